"""BCI2000's own format. MNE's reader leaves out its gains, offsets, labels and most events."""

import logging
import re
from collections.abc import Iterator
from contextlib import suppress
from datetime import datetime
from email.utils import parsedate_to_datetime
from pathlib import Path
from typing import Any, NamedTuple
from urllib.parse import unquote

import numpy as np
from numpy.typing import NDArray

from rtcomplexity._core.arrays import Floats
from rtcomplexity._core.errors import InputError
from rtcomplexity._core.layout import Layout
from rtcomplexity._core.limits import check_size
from rtcomplexity._core.markers import code_label
from rtcomplexity._recordings.formats.files import warn_cut_off, warn_joined
from rtcomplexity._recordings.formats.triggers import run_annotation, trigger_runs
from rtcomplexity._recordings.recording import MICROVOLTS, Annotation, Recording, to_microvolts

logger = logging.getLogger(__name__)

_SAMPLE_TYPES = {"int16": "<i2", "int32": "<i4", "float32": "<f4"}
_MOST_HEADER_BYTES = 64 << 20
# A state's name, length in bits, first value, byte and bit.
_STATE = re.compile(r"^(\S+) +(\d+) +\d+ +(\d+) +(\d+)\s*$", re.MULTILINE)
# A parameter's section, type, name, values and comment.
_PARAMETER = re.compile(r"^\S+ +\S+ +(\w+)= *(.*?)(?: //.*)?\r?$", re.MULTILINE)
_QUANTITY = re.compile(r"([-+]?(?:\d+\.?\d*|\.\d+)(?:e[-+]?\d+)?)(\D*)", re.IGNORECASE)

_Parameters = dict[str, list[str]]

BEGINNINGS = (b"BCI2000V=", b"HeaderLen=")

_SAMPLES_PER_READ = 1 << 14
_BOOKKEEPING = re.compile(r"Running|Recording|\w*Time|__pad\d*")
# A state that takes more values than this is a measurement, such as a cursor's position.
_MOST_CODES = 64
# In milliseconds. A block that comes this much later than usual follows a pause.
_LONGEST_DELAY = 1000


class _Header(NamedTuple):
    """A sample in the layout's unit is the stored number less its offset, times its gain."""

    size: int
    frame: np.dtype[Any]  # one sample of each channel, then the state vector
    layout: Layout
    offsets: Floats
    gains: Floats
    states: dict[str, range]  # the bits of each
    date: datetime | None
    subject: str


def open_bci2000(path: Path) -> Recording:
    try:
        header = _read_header(path)
    except InputError:
        raise
    except (LookupError, ValueError, OverflowError) as error:
        raise InputError(
            f"{path} begins as a BCI2000 file does, but its header does not give the sizes and "
            "the rate. Copy it again."
        ) from error
    n_times, rest = divmod(max(path.stat().st_size - header.size, 0), header.frame.itemsize)
    if n_times and rest:
        warn_cut_off(path, n_times / header.layout.sfreq)

    def frames(start: int, stop: int) -> NDArray[Any]:
        position = header.size + start * header.frame.itemsize
        return np.fromfile(path, header.frame, min(stop, n_times) - start, offset=position)

    def read(start: int, stop: int) -> Floats:
        return ((frames(start, stop)["samples"] - header.offsets) * header.gains).T

    starts = range(0, n_times, _SAMPLES_PER_READ)
    vectors = [frames(start, start + _SAMPLES_PER_READ)["states"].copy() for start in starts]
    if joins := _joins(header, vectors):
        warn_joined(path.name, joins)
    events = tuple(_events(header, vectors))
    return Recording(path.name, header.layout, n_times, read, events, header.date, header.subject)


def _state(bits: range, vectors: list[NDArray[np.uint8]]) -> Iterator[Floats]:
    """Yield a state's value at each sample, piece by piece."""
    for piece in vectors:
        yield np.sum([(piece[:, b // 8] >> b % 8 & 1) * 2.0**i for i, b in enumerate(bits)], axis=0)


def _events(header: _Header, vectors: list[NDArray[np.uint8]]) -> Iterator[Annotation]:
    """A stimulus goes by its code, as on a trigger line. Other states carry their name."""
    for name, bits in header.states.items():
        if _BOOKKEEPING.fullmatch(name) or not 0 < len(bits) <= 32:
            continue
        runs = trigger_runs(_state(bits, vectors)) or []
        prefix = "" if name == "StimulusCode" else f"{name} "
        if prefix and len({code for *_, code in runs}) > _MOST_CODES:
            continue
        for start, length, code in runs:
            yield run_annotation(start, length, prefix + code_label(code), header.layout.sfreq)


def _joins(header: _Header, vectors: list[NDArray[np.uint8]]) -> list[float]:
    """Return when the source's clock leaps. It stamps each block, in milliseconds of 16 bits."""
    if not (vectors and len(bits := header.states.get("SourceTime", range(0))) == 16):
        return []
    steps = np.diff(np.concatenate(list(_state(bits, vectors)))) % (1 << 16)
    if not len(blocks := np.flatnonzero(steps)):
        return []
    is_leap = steps[blocks] > np.median(steps[blocks]) + _LONGEST_DELAY
    return ((blocks[is_leap] + 1) / header.layout.sfreq).tolist()


def _read_header(path: Path) -> _Header:
    """Raise LookupError, ValueError or OverflowError if a size or the rate is missing."""
    with path.open("rb") as file:
        sizes = dict(re.findall(r"(\w+)= *(\S+)", file.readline(1024).decode("latin-1").lower()))
        size, n_channels = int(sizes["headerlen"]), int(sizes["sourcech"])
        file.seek(0)
        text = file.read(min(max(size, 0), _MOST_HEADER_BYTES)).decode("latin-1")
    parameters = {
        name: ["" if value == "%" else unquote(value) for value in values.split()]
        for name, values in _PARAMETER.findall(text)
    }
    rate, rate_unit = _quantity(parameters["SamplingRate"][0])
    sfreq = rate * (1000 if rate_unit.lower() == "khz" else 1)
    check_size(path.name, n_channels, sfreq)
    offsets, gains, units = _calibration(path.name, parameters, n_channels)
    given = _listed(parameters, "ChannelNames")[:n_channels]
    names = (*given, *(f"EEG{index + 1}" for index in range(len(given), n_channels)))
    scales, units = to_microvolts(units)
    kinds = tuple("eeg" if unit in ("", MICROVOLTS) else "misc" for unit in units)
    samples = ("samples", _SAMPLE_TYPES[sizes.get("dataformat", "int16")], (n_channels,))
    n_bytes = int(sizes.get("statevectorlen") or sizes["statevectorlength"])
    states = {
        name: range(first := 8 * int(byte) + int(bit), min(first + int(length), 8 * n_bytes))
        for name, length, byte, bit in _STATE.findall(text)
    }
    return _Header(
        size,
        np.dtype([samples, ("states", "u1", (n_bytes,))]),
        Layout(sfreq, names, kinds, units),
        offsets,
        gains * scales[:, 0],
        states,
        _date(parameters),
        next(iter(parameters.get("SubjectName", ())), ""),
    )


def _calibration(
    name: str, parameters: _Parameters, n_channels: int
) -> tuple[Floats, Floats, tuple[str, ...]]:
    """Return the offsets, the gains and their units. A gain without a unit is in microvolts."""
    offsets, gains = (
        _quantities(parameters, parameter, n_channels)
        for parameter in ("SourceChOffset", "SourceChGain")
    )
    if not gains:
        logger.warning(f"{name} gives no gain for each channel, so its samples have no unit.")
    return (
        np.array([offset for offset, _ in offsets] or [0.0] * n_channels),
        np.array([gain for gain, _ in gains] or [1.0] * n_channels),
        tuple(unit or "uV" for _, unit in gains) or ("",) * n_channels,
    )


def _quantities(parameters: _Parameters, name: str, count: int) -> list[tuple[float, str]]:
    """Return a list's first values, or none if it is too short or says ``auto``."""
    values = _listed(parameters, name)[:count]
    is_whole = len(values) == count and all(map(_QUANTITY.fullmatch, values))
    return list(map(_quantity, values)) if is_whole else []


def _listed(parameters: _Parameters, name: str) -> list[str]:
    """A list begins with its length, or with a label for each entry between braces."""
    first, *rest = parameters.get(name) or ["0"]
    if first == "{" and "}" in rest:
        length = rest.index("}")
        return rest[length + 1 :][:length]
    return rest[: int(first)] if first.isdigit() else []


def _quantity(text: str) -> tuple[float, str]:
    """Split ``0.1muV`` or ``256Hz``."""
    if not (match := _QUANTITY.fullmatch(text)):
        raise ValueError(f"{text} is no number")
    return float(match[1]), match[2]


def _date(parameters: _Parameters) -> datetime | None:
    """Older versions write a date as ``Tue Aug 12 10:15:57 2008``, in English everywhere."""
    text = next(iter(parameters.get("StorageTime", ())), "").strip()
    with suppress(ValueError):
        return datetime.fromisoformat(text)
    with suppress(ValueError):
        return parsedate_to_datetime(text)
    return None
