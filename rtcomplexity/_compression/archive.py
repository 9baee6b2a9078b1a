"""The compressed file, at version 2. Version 1 differs only in never having a date.

Integers are signed, in groups of seven bits. A string is its length and its bytes. In order:

- ``RTCZ``, and the version in one byte.
- A string of deflated JSON: ``[sfreq, n_times, percent, [[name, type, unit], ...],
  [[onset, duration, label], ...], date]``. The date is ISO 8601, and is absent if unknown.
- A string for each block, whose length in samples follows from the header. It holds every channel:

  - An exact one is 0, and then a string of its deflated float64 byte planes.
  - A modelled one is 1, or 2 and a deflated mask of lost samples; its origin, exponent, shift and
    step; the channels that it refers to; the weights of the model and of the smoothing; and a
    string of arithmetic-coded corrections.

- The CRC-32 of all before it, little-endian.
"""

import json
import zlib
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from datetime import datetime
from functools import lru_cache
from pathlib import Path
from typing import Annotated, NamedTuple

import numpy as np
from pydantic import Field, TypeAdapter, ValidationError

from rtcomplexity._compression.codec import decode_block, encode_block
from rtcomplexity._compression.fitting import Method
from rtcomplexity._compression.packing import DamagedError, Fields, deflate, pack_bytes
from rtcomplexity._core.arrays import Floats
from rtcomplexity._core.errors import InputError
from rtcomplexity._core.layout import Layout
from rtcomplexity._core.limits import MAX_CHANNELS, MAX_SFREQ
from rtcomplexity._offline.staging import scratch_folder
from rtcomplexity._recordings.recording import Annotation, Recording

_MOST_BYTES = 32 << 20
# A model is fitted for each block, and a block is all that the decoder holds in memory.
_LONGEST_BLOCK = 1 << 15
_MOST_VALUES_PER_BLOCK = 1 << 22

_Seconds = Annotated[float, Field(allow_inf_nan=False)]

_MARK = b"RTCZ"
_VERSION = 2
_CHECKSUM_BYTES = 4


@dataclass(frozen=True)
class Archive:
    """A compressed file, opened. Its recording decodes blocks as they are read."""

    recording: Recording
    percent: float


class ArchiveHeader(NamedTuple):
    """It is stored as a JSON array, since keys would be a tenth of a short channel's file."""

    sfreq: Annotated[float, Field(gt=0, le=MAX_SFREQ)]
    n_times: Annotated[int, Field(gt=0, lt=1 << 40)]
    percent: Annotated[float, Field(gt=0, le=100)]
    channels: Annotated[list[tuple[str, str, str]], Field(min_length=1, max_length=MAX_CHANNELS)]
    annotations: list[tuple[_Seconds, _Seconds, str]]
    date: datetime | None = None  # since version 2

    @classmethod
    def of(cls, recording: Recording, percent: float) -> "ArchiveHeader":
        layout = recording.layout
        channels = list(zip(layout.ch_names, layout.ch_types, layout.units, strict=True))
        notes = [(a.onset, a.duration, a.label) for a in recording.annotations]
        return cls(layout.sfreq, recording.n_times, percent, channels, notes, recording.date)

    @classmethod
    def unpack(cls, fields: Fields) -> "ArchiveHeader":
        try:
            return _ADAPTER.validate_json(fields.inflate(0, _MOST_BYTES))
        except ValidationError as error:
            raise DamagedError from error

    def pack(self) -> bytes:
        fields = self if self.date else self[:-1]
        content = deflate(
            json.dumps(fields, separators=(",", ":"), default=datetime.isoformat).encode()
        )
        try:
            self.unpack(Fields(content))
        except DamagedError as error:
            raise InputError(
                f"The channel names and annotations take more than {_MOST_BYTES >> 20} MB, or "
                "hold a time or a text that is not valid. Export the recording without them."
            ) from error
        return content

    @property
    def layout(self) -> Layout:
        names, types, units = zip(*self.channels, strict=True)
        return Layout(self.sfreq, names, types, units)

    @property
    def marks(self) -> tuple[Annotation, ...]:
        return tuple(Annotation(*fields) for fields in self.annotations)

    @property
    def block_length(self) -> int:
        """Blocks are about equal, since a short last one could not pay for its model."""
        longest = min(_LONGEST_BLOCK, _MOST_VALUES_PER_BLOCK // len(self.channels))
        n_blocks = -(-self.n_times // longest)
        return -(-self.n_times // n_blocks)

    @property
    def block_starts(self) -> range:
        return range(0, self.n_times, self.block_length)


def exact_channels(layout: Layout) -> list[bool]:
    """Tell which channels are kept exactly: an error in a code, a counter or a time ruins it."""
    exact_types = ("stim", "misc") if "eeg" in layout.ch_types else ("stim",)
    return [kind in exact_types for kind in layout.ch_types]


def compress(
    recording: Recording,
    percent: float,
    method: Method,
    progress: Callable[[float], object] = lambda _seconds: None,
) -> Iterator[bytes]:
    """Yield the file in parts. `progress` is given the seconds of each block that is done."""
    checksum = 0
    for part in _parts(recording, percent, method, progress):
        checksum = zlib.crc32(part, checksum)
        yield part
    yield checksum.to_bytes(_CHECKSUM_BYTES, "little")


def _parts(
    recording: Recording, percent: float, method: Method, progress: Callable[[float], object]
) -> Iterator[bytes]:
    header = ArchiveHeader.of(recording, percent)
    yield _MARK + bytes([_VERSION]) + header.pack()
    percents = [0.0 if is_exact else percent for is_exact in exact_channels(recording.layout)]
    for start in header.block_starts:
        data = recording.read(start, min(start + header.block_length, recording.n_times))
        yield pack_bytes(encode_block(data, percents, method))
        progress(data.shape[1] / header.sfreq)


def open_archive(path: Path) -> Archive:
    try:
        with path.open("rb") as file:
            content = file.read(len(_MARK))
            content += file.read() if content == _MARK else b""
    except OSError as error:
        raise InputError(f"Cannot read {path}: {error.strerror}. Check the path.") from error
    return parse_archive(path.name, content)


def parse_archive(name: str, content: bytes) -> Archive:
    """Check a whole file. What it then decodes at a time is one block, whatever it claims."""
    if not content.startswith(_MARK):
        raise InputError(f"{name} was not made by `rtcomplexity compress`, or its start is lost.")
    if len(content) > len(_MARK) and (version := content[len(_MARK)]) > _VERSION:
        raise InputError(
            f"{name} has format version {version}, and this rtcomplexity reads up to {_VERSION}. "
            "Upgrade rtcomplexity."
        )
    damaged = InputError(f"{name} is damaged or cut off. Copy it again, or compress the original.")
    body, checksum = content[:-_CHECKSUM_BYTES], content[-_CHECKSUM_BYTES:]
    if zlib.crc32(body) != int.from_bytes(checksum, "little"):
        raise damaged
    fields = Fields(body, position=len(_MARK) + 1)
    try:
        header = ArchiveHeader.unpack(fields)
        blocks = [fields.take(least=len(header.channels)) for _ in header.block_starts]
        fields.check_end()
    except DamagedError as error:
        raise damaged from error
    length, n_channels = header.block_length, len(header.channels)

    @lru_cache(maxsize=1)
    def block(index: int) -> Floats:
        try:
            n_times = min(length, header.n_times - index * length)
            return decode_block(blocks[index], n_channels, n_times)
        except DamagedError as error:
            raise damaged from error

    def read(start: int, stop: int) -> Floats:
        pieces = (
            block(first // length)[:, max(start - first, 0) : stop - first]
            for first in range(start - start % length, min(stop, header.n_times), length)
        )
        return np.hstack([np.empty((n_channels, 0)), *pieces])

    return Archive(
        Recording(name, header.layout, header.n_times, read, header.marks, date=header.date),
        header.percent,
    )


@contextmanager
def new_file(path: Path) -> Iterator[Path]:
    """Yield a path to write. On success it moves to `path`, with any files written beside it."""
    _refuse_existing(path)
    with scratch_folder(path.parent, "Choose another place with --out.") as folder:
        yield folder / path.name
        moves = {written: path.with_name(written.name) for written in folder.iterdir()}
        for target in moves.values():
            _refuse_existing(target)
        for written, target in moves.items():
            written.rename(target)


def _refuse_existing(path: Path) -> None:
    if path.exists() or path.is_symlink():
        raise InputError(
            f"{path} exists, and is never overwritten. Choose another name with --out."
        )


_ADAPTER = TypeAdapter(ArchiveHeader)
