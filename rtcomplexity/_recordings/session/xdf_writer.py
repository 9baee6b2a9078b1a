"""Writing a session's ``recording.xdf`` as it happens. A file is its chunks in a row."""

import io
import math
import re
import struct
from collections.abc import Sequence
from contextlib import suppress
from pathlib import Path
from typing import Any, NamedTuple
from xml.etree import ElementTree

import numpy as np
from numpy.typing import NDArray

from rtcomplexity._core.arrays import Floats
from rtcomplexity._core.layout import MARKER_LAYOUT, OUR_SOURCE, Layout
from rtcomplexity._recordings.formats.xdf.file import (
    CLOCK_OFFSET,
    FILE_HEADER,
    SAMPLES,
    STREAM_HEADER,
)
from rtcomplexity._recordings.session.spool import Spool

_FORMAT_NAMES = {"float64": "double64"}
_NOT_IN_XML = re.compile("[\x00-\x08\x0b\x0c\x0e-\x1f\ufffe\uffff]")

_GAP_LAYOUT = Layout(0.0, ("n_lost",), ("misc",), ("samples",))


class Source(NamedTuple):
    """The stream that is recorded."""

    name: str
    layout: Layout
    dtype: np.dtype[Any]
    simulated: bool


class XdfWriter:
    """The EEG is the file's first stream. The others are added as they come."""

    def __init__(self, spool: Spool, path: Path, source: Source, prefix: str) -> None:
        self._spool, self._path, self._prefix = spool, path, prefix
        self._n_streams = 0
        self._marker_streams: dict[tuple[str, str], int] = {}
        self._synchronised: set[int] = set()
        self._trace_layout: Layout | None = None
        self._traces = self._gaps = 0
        spool.append(path, _file_header(), essential=True)
        self._eeg = self._open(source.name, "EEG", source.name, source.dtype.name, source.layout)

    def fit_traces(self, layout: Layout) -> None:
        """Begin a stream for the traces, unless the present one has their rate."""
        if layout != self._trace_layout:
            name, source_id = self._own("traces")
            self._traces = self._open(name, "Complexity", source_id, "float64", layout)
            self._trace_layout = layout

    def add_samples(self, samples: NDArray[Any], stamps: Floats) -> None:
        self._add(self._eeg, stamps[0], _numeric_samples(self._eeg, samples, stamps))

    def add_gap(self, n_lost: int, stamp: float) -> None:
        """Say how many samples are missing here. Stamps alone could not show a short gap."""
        if not self._gaps:
            name, source_id = self._own("gaps")
            self._gaps = self._open(name, "Gaps", source_id, "float64", _GAP_LAYOUT)
        chunk = _double_sample(self._gaps, [n_lost], stamp)
        self._add(self._gaps, stamp, chunk, essential=True)

    def add_trace(self, values: list[float], stamp: float) -> None:
        self._add(self._traces, stamp, _double_sample(self._traces, values, stamp))

    def add_own_marker(self, outlet: str, label: str, stamp: float) -> None:
        self.add_marker(*self._own(outlet), label, stamp)

    def add_marker(self, stream: str, source_id: str, label: str, stamp: float) -> None:
        if not (number := self._marker_streams.get((stream, source_id))):
            number = self._open(stream, "Markers", source_id, "string", MARKER_LAYOUT)
            self._marker_streams[stream, source_id] = number
        self._add(number, stamp, _marker_sample(number, label, stamp))

    def _own(self, outlet: str) -> tuple[str, str]:
        return f"{self._prefix}-{outlet}", f"{OUR_SOURCE}{self._prefix}:{outlet}"

    def _open(self, name: str, kind: str, source_id: str, sample_type: str, layout: Layout) -> int:
        self._n_streams = number = self._n_streams + 1
        header = _stream_header(number, name, kind, source_id, sample_type, layout)
        self._spool.append(self._path, header, essential=True)
        return number

    def _add(self, number: int, stamp: float, chunk: bytes, *, essential: bool = False) -> None:
        if number not in self._synchronised:
            self._synchronised.add(number)
            chunk = _no_clock_offset(number, stamp) + chunk
        self._spool.append(self._path, chunk, essential=essential)


def first_stamp(path: Path) -> float:
    """Return the stamp of the first EEG sample in a file that we wrote, or NaN if it has none."""
    with suppress(OSError, struct.error), path.open("rb") as file:
        file.seek(len(b"XDF:"))
        while True:
            width, length, tag, number = struct.unpack("<BIHI", file.read(11))
            if width != 4 or length < 6:
                break
            if (tag, number) == (CLOCK_OFFSET, 1):
                # The first samples follow their clock offset, unless a crash cut them short.
                stamp, _, _, length = struct.unpack("<ddBI", file.read(21))
                return stamp if file.tell() + length <= path.stat().st_size else math.nan
            file.seek(length - 6, io.SEEK_CUR)
    return math.nan


def _file_header() -> bytes:
    """Readers know a session of ours by the last element, which holds its format's version."""
    xml = b'<?xml version="1.0"?><info><version>1.0</version><rtcomplexity>2</rtcomplexity></info>'
    return b"XDF:" + _chunk(FILE_HEADER, xml)


def _stream_header(
    number: int, name: str, kind: str, source_id: str, sample_type: str, layout: Layout
) -> bytes:
    """`sample_type` is ``string`` or the name of a NumPy type."""
    info = _element(
        "info",
        name=name,
        type=kind,
        channel_count=str(layout.n_channels),
        nominal_srate=repr(float(layout.sfreq)),
        channel_format=_FORMAT_NAMES.get(sample_type, sample_type),
        source_id=source_id,
    )
    channels = ElementTree.SubElement(ElementTree.SubElement(info, "desc"), "channels")
    for label, ch_type, unit in zip(layout.ch_names, layout.ch_types, layout.units, strict=True):
        channels.append(_element("channel", label=label, type=ch_type, unit=unit))
    xml = ElementTree.tostring(info, encoding="utf-8", xml_declaration=True)
    return _chunk(STREAM_HEADER, struct.pack("<I", number) + xml)


def _numeric_samples(number: int, samples: NDArray[Any], stamps: Floats) -> bytes:
    """Encode (n_times, n_channels) samples in their own type, each with its stamp."""
    values = ("values", samples.dtype.newbyteorder("<"), samples.shape[1:])
    rows = np.empty(len(stamps), [("stamp_size", "u1"), ("stamp", "<f8"), values])
    rows["stamp_size"], rows["stamp"], rows["values"] = 8, stamps, samples
    return _chunk(SAMPLES, struct.pack("<I", number) + _length(len(rows)) + rows.tobytes())


def _double_sample(number: int, values: Sequence[float], stamp: float) -> bytes:
    sample = struct.pack(f"<Bd{len(values)}d", 8, stamp, *values)
    return _chunk(SAMPLES, struct.pack("<I", number) + _length(1) + sample)


def _marker_sample(number: int, label: str, stamp: float) -> bytes:
    text = label.encode("utf-8")
    sample = struct.pack("<Bd", 8, stamp) + _length(len(text)) + text
    return _chunk(SAMPLES, struct.pack("<I", number) + _length(1) + sample)


def _no_clock_offset(number: int, stamp: float) -> bytes:
    """Tell readers that a stream's stamps are already in the recorder's time."""
    return _chunk(CLOCK_OFFSET, struct.pack("<Idd", number, stamp, 0.0))


def _element(tag: str, **children: str) -> ElementTree.Element:
    element = ElementTree.Element(tag)
    for child, text in children.items():
        ElementTree.SubElement(element, child).text = _NOT_IN_XML.sub("\ufffd", text)
    return element


def _chunk(tag: int, content: bytes) -> bytes:
    return _length(len(content) + 2) + struct.pack("<H", tag) + content


def _length(count: int) -> bytes:
    return struct.pack("<BI", 4, count)
