"""Writing to what a trigger's URL names: a serial port, a UDP or OSC receiver, or the keyboard."""

import errno
import logging
import os
import select
import socket
import struct
import sys
import time
from contextlib import suppress
from typing import Any

import serial
from pythonosc.osc_message_builder import OscMessageBuilder

from rtcomplexity._core.errors import InputError, listing
from rtcomplexity._live.output.urls import (
    KeyTarget,
    NetworkTarget,
    SerialTarget,
    Target,
    serial_ports,
)

if sys.platform == "win32":
    _PORT_ERRORS = (OSError, ValueError)
else:
    import termios

    _PORT_ERRORS = (OSError, ValueError, termios.error)

logger = logging.getLogger(__name__)

_REFUSAL_SECONDS = 0.003  # for a computer on the lab's network to say that nothing listens
_LARGEST_DATAGRAM = 65_535  # bytes
_LONGEST_WRITE = 0.1  # s for a port to pass its bytes on, beyond what its speed needs
_DRAIN_POLL = 0.0005  # s between two looks at whether it has
_RESTART_SECONDS = 2.0  # for which an Arduino Uno loses what is sent, once its port has opened


class UncertainError(OSError):
    """A write has failed, but the device may have got it, or may yet."""


class Device:
    """One thread uses a device. Each method raises `OSError`, with a reason for the user."""

    pulse = 0.0  # seconds from `send` to `release`

    def send(self, label: str) -> None:
        raise NotImplementedError

    def confirm(self) -> str:
        """After `send`, return why the device may have lost it, or nothing."""
        return ""

    def release(self) -> None:
        """Return the line to idle, unless it is idle."""

    def check(self) -> None:
        """Find out whether the device is still there, and open it again if it has come back."""

    def close(self) -> None:
        """Let go of it."""


def open_device(target: Target) -> Device:
    match target:
        case SerialTarget():
            return SerialDevice(target)
        case NetworkTarget():
            return NetworkDevice(target)
    return KeyDevice(target)


class SerialDevice(Device):
    """Bytes on a serial port, which idle bytes may follow to make a pulse."""

    def __init__(self, target: SerialTarget) -> None:
        self.pulse, self._target = target.pulse, target
        self._port = serial.Serial(
            baudrate=target.baud, timeout=0, write_timeout=_LONGEST_WRITE, exclusive=True
        )
        self._port.port = target.port
        try:
            self._open()
        except _PORT_ERRORS as error:
            raise InputError(_why_not_open(target.port, error)) from None

    def send(self, label: str) -> None:
        content = self._target.content.get(label)
        if not self._port.is_open:
            raise OSError("the port has gone")
        self._is_raised = bool(self.pulse)  # even a write that fails may have reached the line
        self._write(content)

    def confirm(self) -> str:
        if (age := time.monotonic() - self._opened) < _RESTART_SECONDS:
            return f"its port opened {age:.1f} s ago, and a board that restarts then has lost it"
        return ""

    def release(self) -> None:
        if self._is_raised:
            self._write(self._target.idle)
            self._is_raised = False

    def check(self) -> None:
        try:
            if not self._port.is_open:
                self._open()
            self._port.read(self._port.in_waiting)  # a device may stall if no one reads its replies
        except _PORT_ERRORS as error:
            raise self._gone() from error

    def close(self) -> None:
        with suppress(*_PORT_ERRORS):
            self._port.close()

    def _open(self) -> None:
        self._port.open()
        self._opened = time.monotonic()
        self._is_raised = bool(self.pulse)  # a box keeps its last byte, or starts with lines high

    def _write(self, content: bytes) -> None:
        try:
            if not (has_left := self._has_written(content)):
                # The driver would fire the device whenever it woke up. Not all can take it back.
                self._port.reset_output_buffer()
        except _PORT_ERRORS as error:
            raise self._gone() from error
        if not has_left:
            raise UncertainError("the port is blocked")

    def _has_written(self, content: bytes) -> bool:
        deadline = time.monotonic() + _LONGEST_WRITE + 10 * len(content) / self._target.baud
        try:
            self._port.write(content)
        except serial.SerialTimeoutException:
            return False
        while self._port.out_waiting:
            if time.monotonic() > deadline:
                return False
            time.sleep(_DRAIN_POLL)
        return True

    def _gone(self) -> UncertainError:
        """Let go of a port that has gone. Linux gives it another name if the old one is held."""
        self.close()
        return UncertainError("the port has gone")


def _why_not_open(port: str, error: Exception) -> str:
    code = getattr(error, "errno", None)
    if code in (errno.EAGAIN, errno.EBUSY):
        return f"The serial port {port} is in use. Close the other program or trigger that has it."
    if code == errno.EACCES:
        return (
            f"You may not use the serial port {port}. On Linux, join the group that owns it "
            "(often `dialout`) and log in again."
        )
    return (
        f"Cannot open the serial port {port}: {os.strerror(code) if code else error}. Plug it in, "
        "close any other program that has it, and name it as in --trigger serial://COM3 or "
        f"serial:///dev/ttyUSB0. The ports here are: {listing(serial_ports()) or 'none'}."
    )


class NetworkDevice(Device):
    """One UDP datagram: bare, or an OSC message."""

    def __init__(self, target: NetworkTarget) -> None:
        self._target = target
        self._datagrams: dict[str, bytes] = {}
        try:
            self._socket = _connected_socket(target.host, target.port)
        except (OSError, UnicodeError) as error:
            raise InputError(
                f"Cannot send triggers to {target.host}: {getattr(error, 'strerror', error)}. "
                "Check the network, and name the host as in --trigger udp://127.0.0.1:5005"
            ) from None

    def send(self, label: str) -> None:
        if label not in self._datagrams:
            self._datagrams[label] = self._encoded(label)
        try:
            self._socket.send(self._datagrams[label])
        except ConnectionError:  # This is the late refusal of an earlier datagram.
            self._socket.send(self._datagrams[label])

    def confirm(self) -> str:
        try:
            if select.select([self._socket], [], [], _REFUSAL_SECONDS)[0]:
                self._socket.recv(_LARGEST_DATAGRAM)
        except ConnectionError:
            raise OSError("nothing listens on that port") from None
        return ""

    def close(self) -> None:
        self._socket.close()

    def _encoded(self, label: str) -> bytes:
        value = self._target.content.get(label) if self._target.content else label
        if address := self._target.osc_address:
            message = OscMessageBuilder(address)
            message.add_arg(value)
            return message.build().dgram
        if isinstance(value, str | bytes):
            return value.encode("utf-8") if isinstance(value, str) else value
        return struct.pack("!i" if isinstance(value, int) else "!f", value)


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


class KeyDevice(Device):
    """A key press, for whichever program has the keyboard."""

    def __init__(self, target: KeyTarget) -> None:
        self.pulse, self._names = target.pulse, target.content
        try:
            from pynput import keyboard

            self._keyboard = keyboard.Controller()
        except ModuleNotFoundError:
            raise InputError(
                'A key trigger needs pynput. Install it with: pip install "rtcomplexity[keys]"'
            ) from None
        except Exception:  # each system's backend fails in its own way
            raise InputError(
                "A key trigger needs a desktop, and none can be reached. On Linux, run it within "
                "an X11 session, where DISPLAY is set."
            ) from None
        self._keys = {name: _key_named(keyboard, name) for name in target.content.all}
        self._held: object = None
        if sys.platform == "linux" and os.environ.get("WAYLAND_DISPLAY"):
            logger.warning(
                "Under Wayland a key reaches only X11 programs. Log in to an X11 session."
            )

    def send(self, label: str) -> None:
        self._held = self._keys[self._names.get(label)]
        self._touch(is_press=True)

    def release(self) -> None:
        if self._held:
            self._touch(is_press=False)
            self._held = None

    def _touch(self, *, is_press: bool) -> None:
        try:
            self._keyboard.touch(self._held, is_press)
        except Exception as error:
            raise OSError("the desktop does not take the key") from error


def _key_named(keyboard: Any, name: str) -> object:
    if len(name) > 1:
        return keyboard.Key[name]
    # On X11 pynput sends a character as a synthetic event, which many programs ignore.
    return keyboard.KeyCode.from_vk(ord(name)) if sys.platform == "linux" else name
