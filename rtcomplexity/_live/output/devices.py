"""The devices that a trigger's URL can name, and how each is written to."""

import errno
import logging
import os
import select
import socket
import sys
import time
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from typing import Annotated, NamedTuple, Protocol
from urllib.parse import parse_qsl, unquote, urlsplit

import serial
from pydantic import Field
from pythonosc.osc_message_builder import OscMessageBuilder

from rtcomplexity._core.errors import InputError, listing
from rtcomplexity._core.schema import Schema, validated

logger = logging.getLogger(__name__)

_FORMS = "Give --trigger serial://PORT, udp://HOST:PORT or osc://HOST:PORT/ADDRESS."
_NOT_IN_OSC_ADDRESS = set(" #*,?[]{}")
_BYTE_OF_LABEL = "byte."
_REFUSAL_SECONDS = 0.003  # for a computer on the lab's network to say that nothing listens
_LARGEST_DATAGRAM = 65_535  # bytes
_LONGEST_WRITE = 0.1  # s for a port to pass a byte on
_DRAIN_POLL = 0.0005  # s between two looks at whether it has


class Device(Protocol):
    """One thread uses a device. Each method raises `OSError`, with a reason for the user."""

    pulse: float  # seconds from `send` to `release`

    def send(self, label: str) -> None:
        """Send at once or never: after a failure, nothing may be left to go out later."""

    def release(self) -> None:
        """Return the line to idle, unless it is idle."""

    def check(self) -> None:
        """Find out whether the device is still there, and open it again if it has come back."""

    def close(self) -> None: ...


Byte = Annotated[int, Field(ge=0, le=255)]


class SerialOptions(Schema):
    byte: Byte = 1
    pulse: float = Field(0.01, ge=0, le=60)  # seconds until `idle` follows; 0 sends the byte alone
    idle: Byte = 0
    baud: int = Field(115_200, ge=300, le=12_000_000)


class SerialTarget(NamedTuple):
    port: str
    bytes_by_label: dict[str, int]
    options: SerialOptions


class NetworkTarget(NamedTuple):
    host: str
    port: int
    osc_address: str | None


def parse_url(url: str) -> SerialTarget | NetworkTarget:
    """Return where a URL leads, without opening anything."""
    location, _, query = url.strip().partition("?")
    scheme, _, place = location.partition("://")
    if scheme.lower() not in ("serial", "udp", "osc") or not place:
        raise InputError(f"'{url}' is not a trigger's URL. {_FORMS}")
    pairs = parse_qsl(query, keep_blank_values=True)
    if len(dict(pairs)) < len(pairs):
        raise InputError(f"An option stands twice in the trigger {url}. Keep one of them.")
    if scheme.lower() == "serial":
        return _serial_target(url, unquote(place), dict(pairs))
    if pairs:
        raise InputError(f"Only a serial trigger takes options. End {url} before its '?'.")
    return _network_target(url, place, scheme.lower() == "osc")


def _serial_target(url: str, port: str, given: dict[str, str]) -> SerialTarget:
    bytes_by_label = {}
    for key in [key for key in given if key.lower().startswith(_BYTE_OF_LABEL)]:
        own = validated(SerialOptions, {"byte": given.pop(key)}, f"the trigger {url}")
        bytes_by_label[key[len(_BYTE_OF_LABEL) :]] = own.byte
    options = validated(SerialOptions, given, f"the trigger {url}")
    if options.pulse and options.idle in (options.byte, *bytes_by_label.values()):
        raise InputError(
            f"The trigger {url} would send {options.idle}, which is also its idle value, so the "
            "line would never change. Give another byte or idle, or pulse=0."
        )
    if not options.pulse and "idle" in options.model_fields_set:
        raise InputError(
            f"The trigger {url} sends a byte alone, so idle would never be sent. "
            "Leave idle out, or give pulse a length in seconds."
        )
    return SerialTarget(port, bytes_by_label, options)


def _network_target(url: str, place: str, is_osc: bool) -> NetworkTarget:
    try:
        parts = urlsplit(f"//{place}", allow_fragments=False)
        host, port, path = parts.hostname, parts.port, unquote(parts.path)
    except ValueError:
        host = port = None
    if not host or not port or "@" in parts.netloc:
        raise InputError(f"The trigger {url} needs a host, and a port from 1 to 65535. {_FORMS}")
    if not is_osc:
        if path.strip("/"):
            raise InputError(f"Only OSC has an address after the port, unlike {url}. {_FORMS}")
        return NetworkTarget(host, port, None)
    is_printable = path.isascii() and path.isprintable()
    if not path.strip("/") or not is_printable or _NOT_IN_OSC_ADDRESS & set(path):
        raise InputError(
            f"The trigger {url} needs an OSC address in ASCII, without spaces or any of "
            "#*,?[]{}. For example: osc://127.0.0.1:9000/movement"
        )
    return NetworkTarget(host, port, path)


class NetworkDevice:
    pulse = 0.0

    def __init__(self, target: NetworkTarget) -> None:
        self._osc_address = target.osc_address
        try:
            self._socket = _connected_socket(target.host, target.port)
        except (OSError, UnicodeError) as error:
            raise InputError(
                f"Cannot send triggers to {target.host}: {getattr(error, 'strerror', error)}. "
                "Check the host in --trigger, and the network."
            ) from None

    def send(self, label: str) -> None:
        datagram = self._encoded(label)
        try:
            self._socket.send(datagram)
        except ConnectionError:  # This is the late refusal of an earlier datagram.
            self._socket.send(datagram)
        try:
            if select.select([self._socket], [], [], _REFUSAL_SECONDS)[0]:
                self._socket.recv(_LARGEST_DATAGRAM)
        except ConnectionError:
            raise OSError("nothing listens on that port") from None

    def release(self) -> None:
        """A datagram leaves no line raised."""

    def check(self) -> None:
        """UDP has no connection to lose."""

    def close(self) -> None:
        self._socket.close()

    def _encoded(self, label: str) -> bytes:
        if self._osc_address is None:
            return label.encode("utf-8")
        message = OscMessageBuilder(self._osc_address)
        message.add_arg(label)
        return message.build().dgram


def _connected_socket(host: str, port: int) -> socket.socket:
    """Look the host up now, so that no trigger waits for a name server."""
    found = socket.getaddrinfo(host, port, type=socket.SOCK_DGRAM)
    # `localhost` often gives IPv6 first, while most receivers listen on IPv4 alone.
    family, kind, _, _, address = min(found, key=lambda entry: entry[0] != socket.AF_INET)
    connected = socket.socket(family, kind)
    try:
        connected.connect(address)
    except OSError:
        connected.close()
        raise
    connected.setblocking(False)
    return connected


if sys.platform == "win32":
    _PORT_ERRORS = (OSError, ValueError)
else:
    import termios

    _PORT_ERRORS = (OSError, ValueError, termios.error)


class SerialDevice:
    def __init__(self, target: SerialTarget) -> None:
        self.pulse = target.options.pulse
        self._name, self._options = target.port, target.options
        self._bytes_by_label = dict(target.bytes_by_label)
        self._is_raised = False
        self._port = serial.Serial(
            baudrate=target.options.baud, timeout=0, write_timeout=_LONGEST_WRITE, exclusive=True
        )
        self._port.port = target.port
        try:
            self._port.open()
        except _PORT_ERRORS as error:
            raise InputError(_why_not_open(target.port, error)) from None

    def send(self, label: str) -> None:
        if not self._port.is_open:
            raise OSError("the port has gone")
        self._is_raised = bool(self.pulse)  # even a write that fails may have reached the line
        self._write(self._bytes_by_label.get(label, self._options.byte))
        if self._bytes_by_label and label not in self._bytes_by_label:
            self._bytes_by_label[label] = self._options.byte
            logger.warning(
                "%s has no byte.%s, so it sends %d for it.", self._name, label, self._options.byte
            )

    def release(self) -> None:
        if self._is_raised:
            self._write(self._options.idle)
            self._is_raised = False

    def check(self) -> None:
        with self._closing_on_failure():
            if not self._port.is_open:
                self._port.open()
            self._port.read(self._port.in_waiting)  # a device may stall if no one reads its replies

    def close(self) -> None:
        with suppress(*_PORT_ERRORS):
            self._port.close()

    def _write(self, byte: int) -> None:
        with self._closing_on_failure():
            if not (has_left := self._has_written(byte)):
                # The driver would keep the byte, and fire the device whenever it woke up.
                self._port.reset_output_buffer()
        if not has_left:
            raise OSError("the port is blocked")

    def _has_written(self, byte: int) -> bool:
        deadline = time.monotonic() + _LONGEST_WRITE
        try:
            self._port.write(bytes([byte]))
        except serial.SerialTimeoutException:
            return False
        while self._port.out_waiting:
            if time.monotonic() > deadline:
                return False
            time.sleep(_DRAIN_POLL)
        return True

    @contextmanager
    def _closing_on_failure(self) -> Iterator[None]:
        """Let go of a port that has gone. Linux gives it another name if the old one is held."""
        try:
            yield
        except _PORT_ERRORS as error:
            self.close()
            raise OSError("the port has gone") from error


def _why_not_open(port: str, error: Exception) -> str:
    from serial.tools.list_ports import comports

    code = getattr(error, "errno", None)
    if code in (errno.EAGAIN, errno.EBUSY):
        return f"The serial port {port} is in use. Close the other program or trigger that has it."
    if code == errno.EACCES:
        return (
            f"You may not use the serial port {port}. On Linux, join the group that owns it "
            "(often `dialout`) and log in again."
        )
    present = listing(sorted(found.device for found in comports())) or "none"
    return (
        f"Cannot open the serial port {port}: {os.strerror(code) if code else error}. Plug it in, "
        "close any other program that has it, and name it as in --trigger serial://COM3 or "
        f"serial:///dev/ttyUSB0. The ports here are: {present}."
    )
