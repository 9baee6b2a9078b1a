"""An index of the streams and chunks of an XDF file, so that samples can be read on demand.

pyxdf loads every stream whole, a sample at a time; a day's session would not fit in memory. The
format is described at https://github.com/sccn/xdf/wiki/Specifications.
"""

import logging
import mmap
import struct
from array import array
from bisect import bisect_left, bisect_right
from contextlib import suppress
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any, BinaryIO
from xml.etree.ElementTree import Element, ParseError

import numpy as np
from defusedxml.ElementTree import fromstring
from numpy.typing import NDArray

from rtcomplexity._core.arrays import Floats
from rtcomplexity._core.errors import InputError
from rtcomplexity._core.layout import OUR_SOURCE

logger = logging.getLogger(__name__)

_SAMPLE_TYPES = {
    "int8": "<i1",
    "int16": "<i2",
    "int32": "<i4",
    "int64": "<i8",
    "float32": "<f4",
    "double64": "<f8",
    "string": None,
}

# The tags of the chunks.
FILE_HEADER, STREAM_HEADER, SAMPLES, CLOCK_OFFSET = 1, 2, 3, 4
_BOUNDARY = bytes.fromhex("43a546dccbf5410fb30ed5467383cbe4")
_DAMAGE = (ValueError, LookupError, struct.error, ParseError)


class XdfStream:
    """One stream's header, time stamps and clock offsets, and where its samples are."""

    def __init__(self, path: Path, xml: bytes) -> None:
        self.path = path
        self.info = fromstring(xml.decode("utf-8", "replace"))
        self.name, self.type = self._field("name"), self._field("type")
        self.source_id = self._field("source_id")
        self.n_channels = int(self._field("channel_count"))
        self.sfreq = float(self._field("nominal_srate").replace(",", ".") or 0)
        self.sample_type = _SAMPLE_TYPES[self._field("channel_format")]
        if self.n_channels < 1:
            raise ValueError("a stream without channels")
        self.stamps = array("d")
        self.strings: list[list[str]] = []
        # How many samples came before it, when it was measured, and the offset.
        self.clock_offsets: list[tuple[int, float, float]] = []
        # For each chunk: its first sample, its place in the file and its size.
        self._firsts, self._places, self._sizes = array("q"), array("q"), array("q")

    def __len__(self) -> int:
        return len(self.stamps)

    @property
    def is_traces(self) -> bool:
        return self.source_id.startswith(OUR_SOURCE) and self.type == "Complexity"

    @property
    def is_our_output(self) -> bool:
        """Whether it holds what we made of the EEG, and so nothing that was observed."""
        is_ours = self.source_id.startswith(OUR_SOURCE)
        return self.is_traces or (is_ours and self.source_id.endswith((":events", ":gaps")))

    def _field(self, name: str) -> str:
        return (self.info.findtext(name) or "").strip()

    def channel_fields(self, name: str) -> tuple[str, ...]:
        """Return a field of each channel's description, which may be partial or too long."""
        # Neuroelectrics puts the channels straight under desc, and calls a label its name.
        channels = self.info.findall("desc/channels/channel") or self.info.findall("desc/channel")
        found = [
            (channel.findtext(name) or "").strip()
            or (channel.findtext("name", "").strip() if name == "label" else "")
            for channel in channels
        ]
        return tuple((found + [""] * self.n_channels)[: self.n_channels])

    def place_of(self, sample: int) -> int:
        """Return where in the file a sample's chunk is."""
        return self._places[bisect_right(self._firsts, sample) - 1]

    def samples_before(self, place: int) -> int:
        """Return how many samples were written before a place in the file."""
        chunk = bisect_right(self._places, place)
        return self._firsts[chunk] if chunk < len(self._firsts) else len(self)

    def add_chunk(self, content: bytes, place: int) -> None:
        """Note a chunk of samples, keeping only its stamps and any strings."""
        if self.sample_type:
            stamps, _ = self._numbers(content)
        else:
            stamps, strings = self._strings(content)
            self.strings += strings
        if len(stamps):
            self._firsts.append(len(self))
            self._places.append(place)
            self._sizes.append(len(content))
            self.stamps.frombytes(self._deduced(stamps).tobytes())

    def read(self, start: int, stop: int) -> Floats:
        """Return numeric samples, shape (n_channels, stop - start)."""
        data = np.empty((self.n_channels, stop - start))
        chunks = range(bisect_right(self._firsts, start) - 1, bisect_left(self._firsts, stop))
        with self.path.open("rb") as file, np.errstate(invalid="ignore"):
            for chunk in chunks:
                file.seek(self._places[chunk])
                _, values = self._numbers(file.read(self._sizes[chunk]))
                first = self._firsts[chunk]
                left, right = max(start, first), min(stop, first + len(values))
                data[:, left - start : right - start] = values[left - first : right - first].T
        return data

    def _deduced(self, stamps: Floats) -> Floats:
        """Fill in each stamp that was left out: it follows the last at the declared rate."""
        absent = np.isnan(stamps)
        if not absent.any():
            return stamps
        known = np.concatenate([[self.stamps[-1] if self.stamps else 0.0], stamps])
        index = np.arange(1, len(known))
        last = np.maximum.accumulate(np.where(absent, 0, index))
        return known[last] + (index - last) * (1 / self.sfreq if self.sfreq > 0 else 0.0)

    def _numbers(self, content: bytes) -> tuple[Floats, NDArray[Any]]:
        """Return the stamps and values of the whole samples in a chunk."""
        count, at = _read_length(content, 0)
        dtype = np.dtype(self.sample_type)
        width = dtype.itemsize * self.n_channels
        octets = np.frombuffer(content, np.uint8)
        if len(content) - at == count * (9 + width) and count:  # every sample has its stamp
            rows = octets[at:].reshape(count, -1)
            return rows[:, 1:9].view("<f8")[:, 0], rows[:, 9:].view(dtype)
        stamps: list[float] = []
        values = []
        while len(stamps) < count and at + 1 + width <= len(content):
            start = at + (9 if content[at] else 1)
            if start + width > len(content):
                break
            stamps.append(struct.unpack_from("<d", content, at + 1)[0] if content[at] else np.nan)
            at = start + width
            values.append(content[start:at])
        return np.array(stamps), np.frombuffer(b"".join(values), dtype).reshape(-1, self.n_channels)

    def _strings(self, content: bytes) -> tuple[Floats, list[list[str]]]:
        count, at = _read_length(content, 0)
        stamps, samples = [], []
        for _ in range(count):
            stamps.append(struct.unpack_from("<d", content, at + 1)[0] if content[at] else np.nan)
            at += 9 if content[at] else 1
            sample = []
            for _ in range(self.n_channels):
                length, start = _read_length(content, at)
                at = start + length
                sample.append(content[start:at].decode("utf-8", "replace"))
            samples.append(sample)
        if at > len(content):
            raise ValueError("a string is cut off")
        return np.array(stamps), samples


def _read_length(content: bytes, at: int) -> tuple[int, int]:
    """Return the variable-length integer at a position, and the position after it."""
    code = {1: "<B", 4: "<I", 8: "<Q"}[content[at]]
    return struct.unpack_from(code, content, at + 1)[0], at + 1 + content[at]


@dataclass
class XdfFile:
    header: bytes = b""
    info: Element = field(default_factory=lambda: Element("info"))
    by_key: dict[bytes, XdfStream] = field(default_factory=dict)

    @property
    def streams(self) -> list[XdfStream]:
        return list(self.by_key.values())


def index_file(path: Path) -> XdfFile:
    """Go through a file once, skipping with a warning what is damaged or cut off."""
    xdf = XdfFile()
    size, place, skipped = path.stat().st_size, 4, 0
    with path.open("rb") as file:
        if file.read(4) != b"XDF:":
            raise InputError(
                f"{path} does not begin as an XDF file does. If it is compressed, unpack it first."
            )
        while place < size:
            try:
                place = _take_chunk(file, place, size, path, xdf)
            except _DAMAGE:
                resume = _after_next_boundary(file, place)
                if resume is None:
                    logger.warning(f"{path.name} is cut off, so it is read as far as it goes.")
                    break
                skipped, place = skipped + resume - place, resume
    if skipped:
        logger.warning(
            f"{path.name} is damaged: {skipped} bytes could not be read and were skipped."
        )
    return xdf


def _take_chunk(file: BinaryIO, place: int, size: int, path: Path, xdf: XdfFile) -> int:
    """Add the chunk at `place` to its stream, and return where the next one starts."""
    file.seek(place)
    head = file.read(15)
    length, at = _read_length(head, 0)
    (tag,), key = struct.unpack_from("<H", head, at), head[at + 2 : at + 6]
    start, end = place + at + 6, place + at + length
    is_ours = tag in (STREAM_HEADER, SAMPLES, CLOCK_OFFSET)
    if length < (6 if is_ours else 2) or (end > size and _after_next_boundary(file, place)):
        raise ValueError("a wrong length")
    if tag == FILE_HEADER and end <= size:
        file.seek(place + at + 2)
        xdf.header = file.read(length - 2)
        with suppress(*_DAMAGE):  # the samples can be read without it
            xdf.info = fromstring(xdf.header.decode("utf-8", "replace"))
    elif is_ours:
        streams = xdf.by_key
        file.seek(start)
        content = file.read(max(min(end, size) - start, 0))
        if tag == STREAM_HEADER:
            streams[key] = XdfStream(path, content)
        elif tag == SAMPLES:
            streams[key].add_chunk(content, start)
        else:
            measured_at, offset = struct.unpack("<dd", content)
            streams[key].clock_offsets.append((len(streams[key]), measured_at, offset))
    if end > size:
        raise ValueError("the last chunk is cut off")
    return end


def _after_next_boundary(file: BinaryIO, place: int) -> int | None:
    with mmap.mmap(file.fileno(), 0, access=mmap.ACCESS_READ) as view:
        found = view.find(_BOUNDARY, place)
    return found + len(_BOUNDARY) if found >= 0 else None
