"""An index of the streams and chunks of an XDF file, so that samples can be read on demand.

pyxdf loads every stream whole, a sample at a time; a day's session would not fit in memory. The
format is described at https://github.com/sccn/xdf/wiki/Specifications.
"""

import logging
import math
import mmap
import re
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
    "float64": "<f8",
    "string": None,
}

# The tags of the chunks.
FILE_HEADER, STREAM_HEADER, SAMPLES, CLOCK_OFFSET, BOUNDARY, FOOTER = range(1, 7)
BOUNDARY_MARK = bytes.fromhex("43a546dccbf5410fb30ed5467383cbe4")
# Our sessions number a channel that has no label, for other readers' sake, and say so with this.
UNLABELLED = "unlabelled"
_FIELD_TAGS = {"label": ("label", "name"), "unit": ("unit", "units")}
# How a chunk begins: the width of its length, that length, and its tag.
_CHUNK_START = re.compile(rb"(?=(?:\x01.|\x04.{4}|\x08.{8})[\x02-\x06]\x00)", re.DOTALL)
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
        self.sample_type = _SAMPLE_TYPES[self._field("channel_format").lower()]
        if self.n_channels < 1:
            raise ValueError("a stream without channels")
        self._n_times = 0
        self.stamps = array("d")
        self.strings: list[list[str]] = []
        # How many samples came before it, when it was measured, and the offset.
        self.clock_offsets: list[tuple[int, float, float]] = []
        self.breaks: list[int] = []  # the samples before which some may be lost to damage
        self.first_stamp = math.nan  # as its footer says
        # For each chunk: its first sample, its place in the file and its size.
        self._firsts, self._places, self._sizes = array("q"), array("q"), array("q")

    def __len__(self) -> int:
        return self._n_times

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
        # Neuroelectrics puts the channels straight under desc.
        channels = self.info.findall("desc/channels/channel") or self.info.findall("desc/channel")
        tags = _FIELD_TAGS.get(name, (name,))
        found = [
            next(filter(None, (channel.findtext(tag, "").strip() for tag in tags)), "")
            if name != "label" or channel.find(UNLABELLED) is None
            else ""
            for channel in channels
        ]
        return tuple((found + [""] * self.n_channels)[: self.n_channels])

    def place_of(self, sample: int) -> int:
        """Return where in the file a sample's chunk is."""
        return self._places[bisect_right(self._firsts, sample) - 1]

    def samples_before(self, place: int) -> int:
        """Return how many samples were written before a place in the file."""
        return self._end_of(bisect_right(self._places, place) - 1)

    def _end_of(self, chunk: int) -> int:
        return self._firsts[chunk + 1] if chunk + 1 < len(self._firsts) else len(self)

    def add_chunk(self, content: bytes, place: int, *, is_torn: bool = False) -> None:
        """Note a chunk of samples, keeping only its stamps and any strings.

        `is_torn` says that a hole begins within it or just after, so its last sample is in doubt.
        """
        strings: list[list[str]] = []
        if self.sample_type:
            stamps, _, breaks = self._numbers(content)
            self.breaks += [len(self) + sample for sample in breaks]
        else:
            stamps, strings = self._strings(content)
        if len(stamps := stamps[: len(stamps) - is_torn]):
            self.strings += strings[: len(stamps)]
            self._firsts.append(len(self))
            self._places.append(place)
            self._sizes.append(len(content))
            self.stamps.frombytes(self._deduced(stamps).tobytes())
            self._n_times += len(stamps)

    def read(self, start: int, stop: int) -> Floats:
        """Return numeric samples, shape (n_channels, stop - start)."""
        data = np.empty((self.n_channels, stop - start))
        chunks = range(bisect_right(self._firsts, start) - 1, bisect_left(self._firsts, stop))
        with self.path.open("rb") as file, np.errstate(invalid="ignore"):
            for chunk in chunks:
                file.seek(self._places[chunk])
                _, values, _ = self._numbers(file.read(self._sizes[chunk]))
                first = self._firsts[chunk]
                left, right = max(start, first), min(stop, self._end_of(chunk))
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

    def _numbers(self, content: bytes) -> tuple[Floats, NDArray[Any], list[int]]:
        """Return the stamps and values of a chunk's whole samples, and where any are left out."""
        count, at = _read_length(content, 0)
        dtype = np.dtype(self.sample_type)
        width = dtype.itemsize * self.n_channels
        if len(content) - at == count * (9 + width) and count:  # every sample has its stamp
            rows, breaks = np.frombuffer(content, np.uint8)[at:].reshape(count, -1), []
            if not (is_sound := rows[:, 0] == 8).all():
                is_sound[:-1] &= is_sound[1:].copy()  # the damage may have begun a sample earlier
                rows, breaks = rows[is_sound], np.unique(np.cumsum(is_sound)[~is_sound]).tolist()
            return rows[:, 1:9].view("<f8")[:, 0], rows[:, 9:].view(dtype), breaks
        stamps: list[float] = []
        values = []
        while len(stamps) < count and at + 1 + width <= len(content):
            if (start := at + 1 + {0: 0, 8: 8}[content[at]]) + width > len(content):
                break
            stamps.append(struct.unpack_from("<d", content, at + 1)[0] if content[at] else np.nan)
            at = start + width
            values.append(content[start:at])
        if len(stamps) == count and at < len(content):
            raise ValueError("the samples are out of step")
        table = np.frombuffer(b"".join(values), dtype).reshape(-1, self.n_channels)
        return np.array(stamps), table, []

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
                if (resume := _next_chunk(file, place, xdf)) is None:
                    logger.warning(f"{path.name} is cut off, so it is read as far as it goes.")
                    break
                skipped, place = skipped + resume - place, resume
                for stream in xdf.streams:
                    stream.breaks.append(len(stream))
    if any(stream.breaks for stream in xdf.streams):
        amount = f"{skipped} bytes" if skipped else "some samples"
        logger.warning(
            f"{path.name} is damaged: {amount} could not be read, and any markers among them are "
            "lost. The rest is read."
        )
    return xdf


def _take_chunk(file: BinaryIO, place: int, size: int, path: Path, xdf: XdfFile) -> int:
    """Add the chunk at `place` to its stream, and return where the next one starts."""
    file.seek(place)
    tag, key, start, end = _chunk_at(file.read(15), place)
    if end > size and _next_chunk(file, place, xdf):
        raise ValueError("a wrong length")
    file.seek(start)
    content = file.read(max(min(end, size) - start, 0))
    if tag == FILE_HEADER:
        xdf.header = content
        with suppress(*_DAMAGE):  # the samples can be read without it
            xdf.info = fromstring(content.decode("utf-8", "replace"))
    elif tag == STREAM_HEADER:
        xdf.by_key[key] = XdfStream(path, content)
    elif tag == SAMPLES:
        after = file.read(1)  # a hole is one byte repeated, and no chunk begins so
        is_torn = after not in (b"", b"\1", b"\4", b"\10") and content.endswith(after)
        xdf.by_key[key].add_chunk(content, start, is_torn=is_torn)
    elif tag == CLOCK_OFFSET:
        stream, (measured_at, offset) = xdf.by_key[key], struct.unpack("<dd", content)
        stream.clock_offsets.append((len(stream), measured_at, offset))
    elif tag == FOOTER:
        with suppress(*_DAMAGE):
            footer = fromstring(content.decode("utf-8", "replace"))
            xdf.by_key[key].first_stamp = float(footer.findtext("first_timestamp", ""))
    if end > size:
        raise ValueError("the last chunk is cut off")
    return end


def _chunk_at(head: bytes, place: int) -> tuple[int, bytes, int, int]:
    """Return a chunk's tag, its stream's key, and where its content starts and ends."""
    length, at = _read_length(head, 0)
    (tag,) = struct.unpack_from("<H", head, at)
    n_before = 6 if tag in (STREAM_HEADER, SAMPLES, CLOCK_OFFSET, FOOTER) else 2
    if length < n_before or not 0 < tag < 256:
        raise ValueError("no chunk")
    return tag, head[at + 2 : at + n_before], place + at + n_before, place + at + length


def _next_chunk(file: BinaryIO, place: int, xdf: XdfFile) -> int | None:
    """Find the next whole chunk after damage. Not every program writes boundaries."""
    with mmap.mmap(file.fileno(), 0, access=mmap.ACCESS_READ) as view:
        while match := _CHUNK_START.search(view, place + 1):
            place = match.start()
            with suppress(*_DAMAGE):
                tag, key, start, end = _chunk_at(view[place : place + 15], place)
                is_known = (
                    key in xdf.by_key
                    or view[start : start + 16] == BOUNDARY_MARK
                    or (tag == STREAM_HEADER and view[start : start + 5] in (b"<?xml", b"<info"))
                )
                if is_known and (end == len(view) or _CHUNK_START.match(view, end)):
                    return place
    return None
