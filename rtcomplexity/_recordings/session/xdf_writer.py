"""Writing a session's ``recording.xdf`` as it happens. A file is its chunks in a row."""

import io
import math
import re
import struct
from collections.abc import Sequence
from contextlib import suppress
from dataclasses import dataclass
from pathlib import Path
from typing import Any, NamedTuple
from xml.etree import ElementTree

import numpy as np
from numpy.typing import ArrayLike, NDArray

from rtcomplexity._core.arrays import Floats
from rtcomplexity._core.errors import InputError
from rtcomplexity._core.layout import MARKER_LAYOUT, OUR_SOURCE, Layout
from rtcomplexity._recordings.formats.xdf.file import (
    BOUNDARY,
    BOUNDARY_MARK,
    CLOCK_OFFSET,
    FILE_HEADER,
    FOOTER,
    SAMPLES,
    STREAM_HEADER,
    UNLABELLED,
    index_file,
)
from rtcomplexity._recordings.recording import MICROVOLTS, microvolts_in
from rtcomplexity._recordings.session.spool import Spool

_FORMAT_NAMES = {"float32": "float32", "float64": "double64"}
_NOT_IN_XML = re.compile("[\x00-\x08\x0b\x0c\x0e-\x1f\ufffe\uffff]")

_GAP_LAYOUT = Layout(0.0, ("n_lost", "is_filled"), ("misc", "misc"), ("samples", ""))
# The most NaN that is written for one loss: 8 minutes of 64 channels at 500 Hz. It comes all at
# once when the stream is back, and must leave room in the spool.
_MOST_FILLED_BYTES = 64 << 20
# In seconds of EEG. After damage, other programs read on from the next boundary.
_BOUNDARY_INTERVAL = 1.0


class Source(NamedTuple):
    """The stream that is recorded."""

    name: str
    layout: Layout
    dtype: np.dtype[Any]
    simulated: bool


@dataclass
class _Stream:
    """What has been written of a stream."""

    number: int
    layout: Layout
    dtype: np.dtype[Any] | None  # None for strings
    count: int = 0
    first: float = 0.0
    last: float = 0.0
    n_filled: int = 0  # the rows of NaN since its last sample


class XdfWriter:
    """The EEG is the file's first stream. The others are added as they come.

    Other programs take a stream's samples to be evenly spaced, so a row of NaN stands in for each
    that was lost. Integers are therefore saved as the floats that hold them exactly.
    """

    def __init__(self, spool: Spool, path: Path, source: Source, prefix: str) -> None:
        self._spool, self._path, self._prefix = spool, path, prefix
        self._streams: list[_Stream] = []
        self._marker_streams: dict[tuple[str, str], _Stream] = {}
        self._further: dict[Source, _Stream] = {}
        self._traces: _Stream | None = None
        self._gaps: _Stream | None = None
        self._last_boundary = -math.inf
        spool.append(path, _file_header(), essential=True)
        dtype = np.promote_types(source.dtype, np.float32)
        self._eeg = self._open(source.name, "EEG", source.name, dtype, source.layout)

    def fit_traces(self, layout: Layout) -> None:
        """Begin a stream for the traces, unless the present one has their rate."""
        if not self._traces or layout != self._traces.layout:
            name, source_id = self._own("traces")
            self._traces = self._open(name, "Complexity", source_id, np.dtype(float), layout)

    def add_samples(self, samples: NDArray[Any], stamps: Floats) -> None:
        self._add_numbers(self._eeg, samples, stamps)
        self._eeg.n_filled = 0
        if abs(self._eeg.last - self._last_boundary) >= _BOUNDARY_INTERVAL:
            self._last_boundary = self._eeg.last
            self._spool.append(self._path, _chunk(BOUNDARY, BOUNDARY_MARK))

    def add_gap(self, stamps: Floats) -> None:
        """Stand in for the samples that were lost at these times, and record how many they are."""
        eeg = self._eeg
        if not eeg.count:
            return
        if not self._gaps:
            name, source_id = self._own("gaps")
            self._gaps = self._open(name, "Gaps", source_id, np.dtype(float), _GAP_LAYOUT)
        is_filled = self._fill(eeg, stamps)
        self._add_numbers(self._gaps, [[len(stamps), is_filled]], stamps[:1], essential=True)

    def add_further(
        self, source: Source, kind: str, samples: NDArray[Any] | None, stamps: Floats
    ) -> None:
        """Add to a signal stream beside the EEG. `samples` is None for those that were lost."""
        stream = self._further.get(source)
        if samples is not None:
            if not stream:
                kind = "ExG" if kind.lower() == "eeg" else kind  # readers look for the one EEG
                stream = self._open(source.name, kind, source.name, source.dtype, source.layout)
                self._further[source] = stream
            self._add_numbers(stream, samples, stamps)
            stream.n_filled = 0
        elif stream:
            self._fill(stream, stamps)

    def add_trace(self, values: list[float], stamp: float) -> None:
        assert self._traces
        self._add_numbers(self._traces, [values], [stamp])

    def add_own_marker(self, outlet: str, label: str, stamp: float) -> None:
        self.add_marker(*self._own(outlet), label, stamp)

    def add_marker(self, name: str, source_id: str, label: str, stamp: float) -> None:
        if not (stream := self._marker_streams.get((name, source_id))):
            stream = self._open(name, "Markers", source_id, None, MARKER_LAYOUT)
            self._marker_streams[name, source_id] = stream
        text = label.encode("utf-8", "replace")
        self._add(stream, [stamp], struct.pack("<Bd", 8, stamp) + _length(len(text)) + text)

    def finish(self) -> None:
        """Write each stream's footer, which some programs need."""
        for stream in self._streams:
            footer = _element(
                "info",
                first_timestamp=repr(stream.first),
                last_timestamp=repr(stream.last),
                sample_count=str(stream.count),
            )
            self._spool.append(self._path, _xml_chunk(FOOTER, stream, footer), essential=True)

    def _own(self, outlet: str) -> tuple[str, str]:
        return f"{self._prefix}-{outlet}", f"{OUR_SOURCE}{self._prefix}:{outlet}"

    def _open(
        self, name: str, kind: str, source_id: str, dtype: np.dtype[Any] | None, layout: Layout
    ) -> _Stream:
        self._streams.append(stream := _Stream(len(self._streams) + 1, layout, dtype))
        self._spool.append(self._path, _header(stream, name, kind, source_id), essential=True)
        return stream

    def _fill(self, stream: _Stream, stamps: Floats) -> bool:
        """Add rows of NaN, and tell whether the loss was still short enough for that."""
        stream.n_filled += len(stamps)
        rows = np.full((1, stream.layout.n_channels), np.nan, stream.dtype)
        if is_filled := stream.n_filled * rows.nbytes <= _MOST_FILLED_BYTES:
            self._add_numbers(stream, rows, stamps)
        return is_filled

    def _add_numbers(
        self,
        stream: _Stream,
        samples: ArrayLike,
        stamps: Floats | Sequence[float],
        *,
        essential: bool = False,
    ) -> None:
        """Add samples of shape (n_times, n_channels), each with its stamp."""
        assert stream.dtype is not None
        values = ("values", stream.dtype.newbyteorder("<"), (stream.layout.n_channels,))
        rows = np.empty(len(stamps), [("stamp_size", "u1"), ("stamp", "<f8"), values])
        rows["stamp_size"], rows["stamp"], rows["values"] = 8, stamps, samples
        self._add(stream, stamps, rows.tobytes(), essential=essential)

    def _add(
        self,
        stream: _Stream,
        stamps: Floats | Sequence[float],
        rows: bytes,
        *,
        essential: bool = False,
    ) -> None:
        chunk = _chunk(SAMPLES, struct.pack("<I", stream.number) + _length(len(stamps)) + rows)
        if not stream.count:  # tell readers that the stamps are already in the recorder's time
            stream.first = float(stamps[0])
            chunk = _chunk(CLOCK_OFFSET, struct.pack("<Idd", stream.number, stamps[0], 0)) + chunk
        stream.count, stream.last = stream.count + len(stamps), float(stamps[-1])
        self._spool.append(self._path, chunk, essential=essential)


def first_stamp(path: Path) -> float:
    """Return the stamp of the first EEG sample in a file that we wrote, or NaN if it has none."""
    with suppress(OSError, struct.error), path.open("rb") as file:
        file.seek(len(b"XDF:"))
        while True:
            width, length, tag, number = struct.unpack("<BIHI", file.read(11))
            if width != 4 or length < 6:
                return _first_stamp_past_damage(path)
            if (tag, number) == (CLOCK_OFFSET, 1):
                # The first samples follow their clock offset, unless a crash cut them short.
                stamp, _, _, length = struct.unpack("<ddBI", file.read(21))
                return stamp if file.tell() + length <= path.stat().st_size else math.nan
            file.seek(length - 6, io.SEEK_CUR)
    return math.nan


def _first_stamp_past_damage(path: Path) -> float:
    with suppress(InputError, IndexError):
        eeg = index_file(path).streams[0]
        return float(np.fmin(eeg.first_stamp, eeg.stamps[0]))
    return math.nan


def _file_header() -> bytes:
    """Readers know a session of ours by the last element, which holds its format's version."""
    xml = b'<?xml version="1.0"?><info><version>1.0</version><rtcomplexity>3</rtcomplexity></info>'
    return b"XDF:" + _chunk(FILE_HEADER, xml)


def _header(stream: _Stream, name: str, kind: str, source_id: str) -> bytes:
    layout = stream.layout
    info = _element(
        "info",
        name=name,
        type=kind,
        channel_count=str(layout.n_channels),
        nominal_srate=repr(float(layout.sfreq)),
        channel_format="string" if stream.dtype is None else _FORMAT_NAMES[stream.dtype.name],
        source_id=source_id,
    )
    channels = ElementTree.SubElement(ElementTree.SubElement(info, "desc"), "channels")
    described = zip(layout.ch_names, layout.ch_types, layout.units, strict=True)
    for number, (label, ch_type, unit) in enumerate(described, 1):
        # Other programs know few spellings of a unit, and take an empty element for text.
        fields = {
            "label": label or str(number),
            "type": ch_type,
            "unit": MICROVOLTS if microvolts_in(unit) == 1 else unit,
            UNLABELLED: "" if label else "true",
        }
        channels.append(_element("channel", **{tag: text for tag, text in fields.items() if text}))
    return _xml_chunk(STREAM_HEADER, stream, info)


def _xml_chunk(tag: int, stream: _Stream, info: ElementTree.Element) -> bytes:
    xml = ElementTree.tostring(info, encoding="utf-8", xml_declaration=True)
    return _chunk(tag, struct.pack("<I", stream.number) + xml)


def _element(tag: str, **children: str) -> ElementTree.Element:
    element = ElementTree.Element(tag)
    for child, text in children.items():
        ElementTree.SubElement(element, child).text = _NOT_IN_XML.sub("\ufffd", text)
    return element


def _chunk(tag: int, content: bytes) -> bytes:
    return _length(len(content) + 2) + struct.pack("<H", tag) + content


def _length(count: int) -> bytes:
    return struct.pack("<BI", 4, count)
