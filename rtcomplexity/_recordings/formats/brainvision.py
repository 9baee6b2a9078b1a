"""BrainVision's header, markers and samples.

MNE's reader joins the stretches of a paused recording, takes a channel with no position or an
unusual spelling of its unit for no EEG, and refuses most text exports.
"""

import logging
import re
from collections.abc import Callable, Iterator
from contextlib import suppress
from datetime import UTC, datetime
from itertools import pairwise
from pathlib import Path, PureWindowsPath
from typing import NamedTuple

import numpy as np

from rtcomplexity._core.arrays import Floats
from rtcomplexity._core.errors import InputError
from rtcomplexity._core.layout import Layout
from rtcomplexity._core.limits import MAX_EVENTS_BYTES, MAX_TEXT_RECORDING_BYTES, check_size
from rtcomplexity._core.text import read_lines
from rtcomplexity._recordings.formats.files import (
    companion,
    epochs_error,
    no_samples_error,
    warn_cut_off,
)
from rtcomplexity._recordings.formats.grid import Grid
from rtcomplexity._recordings.recording import MICROVOLTS, Annotation, Recording, microvolts_in
from rtcomplexity._signal.time.stamps import LONGEST_GAP, Gap

logger = logging.getLogger(__name__)

_SAMPLE_TYPES = {"INT_16": "i2", "UINT_16": "u2", "INT_32": "i4", "IEEE_FLOAT_32": "f4"}
_NEW_SEGMENT = "New Segment"
_KEEP_TOGETHER = "Keep the files of a recording together, under their original names."

# The values of a header or a marker file, by section and key in lower case.
_Sections = dict[str, dict[str, str]]


class _Marker(NamedTuple):
    sample: int
    length: int
    label: str
    date: datetime | None  # of a new segment


def open_brainvision(path: Path) -> Recording:
    try:
        return _open(path, _read_sections(path))
    except InputError:
        raise
    except (LookupError, ValueError, ArithmeticError) as error:
        raise InputError(
            f"Cannot read {path} as BrainVision: its header does not give the channels, the rate "
            "and a format that fits the samples. Copy or export it again."
        ) from error


def _open(path: Path, header: _Sections) -> Recording:
    common = header["common infos"]
    n_channels, sfreq = int(common["numberofchannels"]), 1e6 / _number(common["samplinginterval"])
    check_size(path.name, n_channels, 1.0)
    if common.get("segmentationtype", "").upper() in ("MARKERBASED", "FIXTIME"):
        raise epochs_error(path)
    if not common.get("datatype", "TIMEDOMAIN").upper().startswith("TIME"):
        raise InputError(f"{path} holds spectra. Export the raw recording.")
    if not (samples := _named_file(path, common.get("datafile", ""), ".eeg", ".dat")):
        raise InputError(
            f"{path.name} needs another file, which is missing: {common.get('datafile')}. "
            + _KEEP_TOGETHER
        )
    layout, gains = _channels(header.get("channel infos", {}), n_channels, sfreq)
    is_text = common.get("dataformat", "").upper() == "ASCII"
    n_stored, read_numbers = (_text if is_text else _binary)(samples, header, n_channels)
    if not n_stored:
        raise no_samples_error(path)
    if n_stored < int(common.get("datapoints") or 0):
        warn_cut_off(path, n_stored / sfreq)
    # Going by way of volts gives MNE's numbers to the last bit, by which models know a recording.
    scales = np.where(np.equal(layout.units, MICROVOLTS), 1e6, 1.0)[:, np.newaxis]

    def read(start: int, stop: int) -> Floats:
        return read_numbers(start, stop) * gains * scales

    markers = list(_markers(path, common.get("markerfile", "")))
    if any(marker.sample > n_stored for marker in markers):
        logger.warning(
            f"{path.name} has markers outside its samples, which are left out. It may be cut off."
        )
    markers = [marker for marker in markers if 0 <= marker.sample <= n_stored]
    gaps = _pauses(markers, sfreq, n_stored)
    grid = Grid.from_gaps(n_stored, [gap for gap in gaps if gap.n_lost])
    grid.report_gaps(path.name, sfreq)
    # The marker of any other new segment stays, and is reported as a join.
    explained = {0, *(gap.sample for gap in gaps)}
    annotations = tuple(
        Annotation(grid.position(sample) / sfreq, min(length, n_stored - sample) / sfreq, label)
        for sample, length, label, _ in markers
        if not (label.startswith(_NEW_SEGMENT) and sample in explained)
    )
    return Recording(
        path.name,
        layout,
        grid.n_times,
        grid.reader(read, n_channels),
        annotations,
        date=next((marker.date for marker in markers if marker.date), None),
        pauses=tuple((gap.sample / sfreq, gap.n_lost / sfreq) for gap in gaps),
    )


def _read_sections(path: Path) -> _Sections:
    with path.open("rb") as file:
        content = file.read(MAX_EVENTS_BYTES)
    try:
        text = content.decode("utf-16" if content[1:2] in (b"\xfe", b"\xff") else "utf-8-sig")
    except UnicodeDecodeError:  # older programs write the code page that they call ANSI
        text = content.decode("cp1252", "replace")
    sections: _Sections = {}
    section: dict[str, str] = {}
    for line in map(str.strip, re.split(r"[\r\n\0]+", text)):
        if line.startswith("["):
            section = sections.setdefault(line.strip("[]").lower(), {})
        elif "=" in line and not line.startswith(";"):
            key, _, value = line.partition("=")
            section[key.strip().lower()] = value.strip()
    return sections


def _named_file(header: Path, name: str, *suffixes: str) -> Path | None:
    """Return the file that a header names. If they were all renamed, it has the header's name."""
    name = PureWindowsPath(name.replace("$b", header.stem)).name
    if name and (named := header.with_name(name)).is_file():
        return named
    other_case = (file for file in header.parent.iterdir() if file.name.lower() == name.lower())
    return next(other_case, None) or companion(header, *suffixes)


def _channels(lines: dict[str, str], n_channels: int, sfreq: float) -> tuple[Layout, Floats]:
    """Return the layout, and a column of the factors that give volts or the channel's own unit."""
    names, types, units, gains = [], [], [], []
    for number in range(1, n_channels + 1):
        name, _, resolution, unit, *_ = [*lines[f"ch{number}"].split(","), "", "", ""]
        microvolts = microvolts_in(unit or MICROVOLTS)
        names.append(name.replace("\\1", ","))
        types.append("eeg" if microvolts else "misc")
        units.append(MICROVOLTS if microvolts else "" if unit == "n/a" else unit)
        gains.append([float(resolution or 1) * (microvolts / 1e6 if microvolts else 1)])
    return Layout(sfreq, tuple(names), tuple(types), tuple(units)), np.array(gains)


def _binary(
    path: Path, header: _Sections, n_channels: int
) -> tuple[int, Callable[[int, int], Floats]]:
    """Return how many samples there are, and their reader."""
    common, binary = header["common infos"], header["binary infos"]
    order = ">" if binary.get("usebigendianorder", "").upper() == "YES" else "<"
    dtype = np.dtype(order + _SAMPLE_TYPES[binary["binaryformat"].upper()])
    n_times, rest = divmod(path.stat().st_size, n_channels * dtype.itemsize)
    if _is_by_channel(header) and (rest or n_times < int(common.get("datapoints") or 0)):
        raise _lost_channels_error(path)
    if rest and n_times >= int(common.get("datapoints") or 0):
        warn_cut_off(path, n_times * _number(common["samplinginterval"]) / 1e6)

    def numbers(first: int, count: int) -> Floats:
        return np.fromfile(path, dtype, count, offset=first * dtype.itemsize).astype(float)

    @np.errstate(invalid="ignore")
    def read(start: int, stop: int) -> Floats:
        if _is_by_channel(header):
            return np.array([numbers(c * n_times + start, stop - start) for c in range(n_channels)])
        return numbers(start * n_channels, (stop - start) * n_channels).reshape(-1, n_channels).T

    return n_times, read


def _text(
    path: Path, header: _Sections, n_channels: int
) -> tuple[int, Callable[[int, int], Floats]]:
    options = header.get("ascii infos", {})
    n_lines, n_columns = (int(options.get(key) or 0) for key in ("skiplines", "skipcolumns"))
    has_decimal_comma = options.get("decimalsymbol") == ","
    rows = []
    for number, line in enumerate(read_lines(path, MAX_TEXT_RECORDING_BYTES), 1):
        cells = re.findall(r"[^\s;,]+", line.replace(",", ".") if has_decimal_comma else line)
        if number > n_lines and cells:
            try:
                rows.append(np.array(cells[n_columns:], float))
            except ValueError as error:
                raise InputError(
                    f"Line {number} of {path} holds more than numbers. Correct SkipLines or "
                    "SkipColumns in its header, or mend the line."
                ) from error
    if _is_by_channel(header):
        if len(rows) < n_channels or len(rows[-1]) < len(rows[0]):
            raise _lost_channels_error(path)
        data = np.array(rows)
    else:
        if rows and len(rows[-1]) < n_channels:
            logger.warning(f"{path.name} is cut off in its last line, which is left out.")
            rows.pop()
        data = np.array(rows).reshape(len(rows), n_channels).T
    data = data.reshape(n_channels, data.shape[1])
    return data.shape[1], lambda start, stop: data[:, start:stop]


def _is_by_channel(header: _Sections) -> bool:
    return header["common infos"].get("dataorientation", "").upper() == "VECTORIZED"


def _lost_channels_error(path: Path) -> InputError:
    return InputError(
        f"The samples of {path} are cut off. They are stored one channel after another, so "
        "the last channels are lost. Copy or export it again."
    )


def _markers(header: Path, name: str) -> Iterator[_Marker]:
    if not (path := _named_file(header, name, ".vmrk")):
        if name:
            logger.warning(f"{header.name} has no events, as {name} is missing. {_KEEP_TOGETHER}")
        return
    for key, line in _read_sections(path).get("marker infos", {}).items():
        kind, description, place, length, _, stamp, *_ = [*line.split(","), *[""] * 5]
        if not re.fullmatch(r"-?\d{1,15}", place.strip()):
            logger.warning(f"The marker {key:.20} of {path.name} is damaged, and is left out.")
            continue
        date = None
        with suppress(ValueError):
            date = datetime.strptime(stamp.strip(), "%Y%m%d%H%M%S%f").replace(tzinfo=UTC)
        yield _Marker(
            max(int(place), 1) - 1,
            int(length[:15]) if length.isdecimal() else 0,
            f"{kind}/{description}".replace("\\1", ","),
            date if kind == _NEW_SEGMENT else None,
        )


def _pauses(markers: list[_Marker], sfreq: float, n_stored: int) -> list[Gap]:
    """Return the pause before each new segment, where its date and the one before show it."""
    gaps = []
    segments = sorted((m for m in markers if m.label.startswith(_NEW_SEGMENT)), key=lambda m: m[0])
    for before, after in pairwise(segments):
        if before.date and after.date and before.sample < after.sample < n_stored:
            elapsed = (after.date - before.date).total_seconds()
            if (pause := elapsed - (after.sample - before.sample) / sfreq) > -0.5 / sfreq:
                gaps.append(Gap(after.sample, round(min(pause, LONGEST_GAP) * sfreq)))
    return gaps


def _number(text: str) -> float:
    return float(text.replace(",", "."))
