"""What a trigger's URL means: where it leads, and what it sends for each label.

Nothing is opened here, so the window can use it too.
"""

import logging
import math
import string
from collections.abc import Callable, Iterable, Mapping
from dataclasses import dataclass, field
from functools import partial
from typing import Generic, NamedTuple, TypeVar
from urllib.parse import unquote, unquote_plus, unquote_to_bytes, urlsplit

from rtcomplexity._core.errors import InputError, suggestion

logger = logging.getLogger(__name__)

_EXAMPLES = {
    "serial": "serial://COM3?byte=8 or serial:///dev/ttyACM0?text=T&baud=9600",
    "udp": "udp://127.0.0.1:5005 or udp://127.0.0.1:5005?int.left=1&int.right=2",
    "osc": "osc://127.0.0.1:9000/movement or osc://127.0.0.1:9000/go?float=1",
    "key": "key://space or key://space?key.left=a&key.right=d",
}
_NOT_IN_OSC_ADDRESS = set(" #*,?[]{}")
# As pynput names them. Esc is not among them, since it disarms.
_NAMED_KEYS = "space enter tab backspace left right up down page_up page_down home end".split()  # noqa: SIM905
_KEYS = {*_NAMED_KEYS, *string.ascii_lowercase, *string.digits, *(f"f{n}" for n in range(1, 13))}

_LONGEST_PULSE = 60  # s
_SERIAL_PULSE = 0.01  # s: an amplifier that samples its trigger lines at 200 Hz sees it
_KEY_PULSE = 0.05  # s: a game that looks once a frame sees it
_LONGEST_CONTENT = 1024  # bytes, which fit in one packet

Content = TypeVar("Content")
Value = bytes | str | int | float


class NamedDevice(NamedTuple):
    name: str
    url: str  # with ``{port}`` if it is on a serial port
    note: str

    @property
    def needs_port(self) -> bool:
        return "{port}" in self.url


# From their makers' manuals and users' code. None has been tried.
NAMED_DEVICES = (
    NamedDevice(
        "Arduino Uno",
        "serial://{port}?text=T&baud=9600",
        "It restarts when the port opens, and pulses pin 13 then, armed or not.",
    ),
    NamedDevice(
        "Brain Products TriggerBox", "serial://{port}?byte=1", "It raises bit 0 for 10 ms."
    ),
    NamedDevice(
        "Brain Products TriggerBox Plus",
        "serial://{port}?byte=1&baud=2000000",
        "It raises bit 0 for 10 ms.",
    ),
    NamedDevice(
        "Neurospec MMBT-S",
        "serial://{port}?byte=1&baud=9600",
        "In its factory mode a pulse lasts 8 ms. 1200 baud starts its bootloader.",
    ),
    NamedDevice(
        "Cedrus StimTracker or c-pod",
        "serial://{port}?hex=6d680100&idle_hex=6d680000",
        "It raises line 0 with the command mh, and discards single bytes.",
    ),
    NamedDevice(
        "OpenBCI GUI",
        "udp://127.0.0.1:12350?float=1",
        "Give the port that its Marker widget shows.",
    ),
    NamedDevice("A key press", "key://space", "It goes to the program that has the keyboard."),
)


@dataclass
class ByLabel(Generic[Content]):
    """What a trigger sends for each label, and for any other."""

    own: dict[str, Content]
    other: Content | None
    _warned: set[str] = field(default_factory=set)

    @property
    def all(self) -> list[Content]:
        return [each for each in (self.other, *self.own.values()) if each is not None]

    def get(self, label: str) -> Content:
        if label in self.own:
            return self.own[label]
        if self.other is None:
            raise OSError(f"its URL gives nothing to send for '{label}'")
        if self.own and label not in self._warned:
            self._warned.add(label)
            logger.warning("A trigger's URL does not name '%s', so it sends its default.", label)
        return self.other


class SerialTarget(NamedTuple):
    port: str
    baud: int
    content: ByLabel[bytes]
    pulse: float  # seconds until `idle` follows; 0 sends the content alone
    idle: bytes


class NetworkTarget(NamedTuple):
    host: str
    port: int
    osc_address: str | None
    content: ByLabel[Value] | None  # by default, the label as text


class KeyTarget(NamedTuple):
    content: ByLabel[str]
    pulse: float  # seconds for which the key is held


Target = SerialTarget | NetworkTarget | KeyTarget


def parse_url(url: str) -> Target:
    location, _, query = url.strip().partition("?")
    scheme, _, place = location.partition("://")
    scheme = scheme.lower()
    if scheme not in _EXAMPLES or not place:
        raise InputError(
            f"'{url}' is not a trigger's URL. Give --trigger serial://COM3, "
            "udp://127.0.0.1:5005, osc://127.0.0.1:9000/movement or key://space"
        )
    try:
        options = _options(query)
        if scheme == "serial":
            return _serial_target(unquote(place), options)
        if scheme == "key":
            return _key_target(place, options)
        return _network_target(place, options, is_osc=scheme == "osc")
    except InputError as error:
        raise InputError(
            f"The trigger {url} will not do. {error} For example: {_EXAMPLES[scheme]}"
        ) from None


def keys_of(url: str) -> list[str]:
    """Return the keys that a trigger presses, if any."""
    target = parse_url(url)
    return target.content.all if isinstance(target, KeyTarget) else []


def serial_ports() -> dict[str, str]:
    """Return this computer's serial ports, each with its description."""
    from serial.tools.list_ports import comports

    return {port.device: port.description for port in sorted(comports())}


def _serial_target(port: str, options: dict[str, str]) -> SerialTarget:
    kinds: dict[str, Callable[[str], bytes]] = {"byte": _byte, "hex": _hex, "text": _bytes}
    idles = {"idle": _byte, "idle_hex": _hex, "idle_text": _bytes}
    _check_names(options, labelled=kinds, plain=[*idles, "pulse", "baud"])
    content, idle = _content(options, kinds), _content(options, idles).other
    # A command has no default, and no pulse unless it is given an end.
    is_command = any(name.partition(".")[0] in ("hex", "text") for name in options)
    if content.other is None and not is_command:
        content.other = b"\x01"
    default = 0.0 if is_command and idle is None else _SERIAL_PULSE
    pulse = _number(options.get("pulse", default), 0, _LONGEST_PULSE, "pulse")
    if idle and not pulse:
        raise InputError("With pulse=0, idle would never be sent. Leave one of them out.")
    idle = idle or b"\x00"
    if pulse and idle in content.all:
        raise InputError(
            "It sends its idle value, so the line would never change. Give another, or pulse=0."
        )
    baud = _whole(options.get("baud", 115_200), 300, 12_000_000, "baud")
    return SerialTarget(port, baud, content, pulse, idle)


def _network_target(place: str, options: dict[str, str], *, is_osc: bool) -> NetworkTarget:
    try:
        parts = urlsplit(f"//{place}", allow_fragments=False)
        host, port, path = parts.hostname, parts.port, unquote(parts.path)
    except ValueError:
        host = port = None
    if not host or not port or "@" in parts.netloc:
        raise InputError("It needs a host, and a port from 1 to 65535.")
    if not is_osc and path.strip("/"):
        raise InputError("Only OSC has an address after the port.")
    is_plain = path.isascii() and path.isprintable() and not _NOT_IN_OSC_ADDRESS & set(path)
    if is_osc and not (path.strip("/") and is_plain):
        raise InputError("It needs an OSC address in ASCII, without spaces or any of #*,?[]{}.")
    kinds: dict[str, Callable[[str], Value]] = {
        "int": partial(_whole, least=-(2**31), most=2**31 - 1, name="int"),
        "float": partial(_number, least=-3e38, most=3e38, name="float"),
        **({"text": _osc_text} if is_osc else {"text": _bytes, "hex": _hex}),
    }
    _check_names(options, labelled=kinds, plain=[])
    content = _content(options, kinds) if options else None
    return NetworkTarget(host, port, path if is_osc else None, content)


def _key_target(key: str, options: dict[str, str]) -> KeyTarget:
    _check_names(options, labelled=["key"], plain=["pulse"])
    own = _content(options, {"key": _key})
    if own.other:
        raise InputError("The key stands before the '?', and that of a label is key.LABEL.")
    pulse = _number(options.get("pulse", _KEY_PULSE), 0, _LONGEST_PULSE, "pulse")
    return KeyTarget(ByLabel(own.own, _key(key.rstrip("/"))), pulse)


def _options(query: str) -> dict[str, str]:
    """Names are in any case, apart from their label. Values stay as they were written."""
    options = {}
    for name, _, value in (pair.partition("=") for pair in query.split("&") if pair):
        kind, dot, label = unquote_plus(name).partition(".")
        if (name := kind.strip().lower() + dot + label) in options:
            raise InputError(f"'{name}' stands twice. Keep one of them.")
        options[name] = value
    return options


def _check_names(options: dict[str, str], labelled: Iterable[str], plain: list[str]) -> None:
    for name in options:
        if name not in plain and (kind := name.partition(".")[0]) not in labelled:
            raise InputError(f"It has no option '{name}'. {suggestion(kind, [*labelled, *plain])}")


def _content(
    options: dict[str, str], kinds: Mapping[str, Callable[[str], Content]]
) -> ByLabel[Content]:
    """Gather the options ``KIND`` and ``KIND.LABEL``."""
    found: dict[str, Content] = {}
    for name, value in options.items():
        kind, _, label = name.partition(".")
        if kind in kinds:
            if label in found:
                raise InputError(f"'{name}' and another option both say what to send. Keep one.")
            found[label] = kinds[kind](value)
    other = found.pop("", None)
    return ByLabel(found, other)


def _number(
    text: str | float, least: float, most: float, name: str, kind: str = "a number"
) -> float:
    try:
        number = float(unquote(str(text)))
    except ValueError:
        number = math.nan
    if not least <= number <= most or (kind == "an integer" and number % 1):
        raise InputError(f"{name} must be {kind} from {least} to {most}, not '{text}'.")
    return number


def _whole(text: str | int, least: int, most: int, name: str) -> int:
    return int(_number(text, least, most, name, "an integer"))


def _byte(text: str) -> bytes:
    return bytes([_whole(text, 0, 255, "A byte")])


def _hex(text: str) -> bytes:
    try:
        content = bytes.fromhex(unquote_plus(text))
    except ValueError:
        raise InputError(f"hex must be two digits for each byte, not '{text}'.") from None
    return _of_usable_length(content)


def _bytes(text: str) -> bytes:
    return _of_usable_length(unquote_to_bytes(text))


def _osc_text(text: str) -> str:
    if not (decoded := _bytes(text).decode("utf-8", "replace")).isprintable():
        raise InputError("OSC text cannot hold control characters.")
    return decoded


def _of_usable_length(content: bytes) -> bytes:
    if not 0 < len(content) <= _LONGEST_CONTENT:
        raise InputError(f"What it sends must be 1 to {_LONGEST_CONTENT} bytes long.")
    return content


def _key(name: str) -> str:
    if (key := name.lower()) not in _KEYS:
        raise InputError(
            f"'{name}' is not a key that it can press. Those are a to z, 0 to 9, f1 to f12, "
            f"{', '.join(_NAMED_KEYS)}."
        )
    return key
