"""Reading back a saved session: its parts, what happened in each, and their one time axis."""

import json
import logging
import math
from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import dataclass, replace
from datetime import datetime
from itertools import chain
from pathlib import Path
from typing import Any, NamedTuple, get_args

import numpy as np

from rtcomplexity._core.arrays import Floats
from rtcomplexity._core.errors import InputError, listing
from rtcomplexity._core.layout import Layout
from rtcomplexity._core.limits import MAX_SETTINGS_BYTES, MAX_TEXT_RECORDING_BYTES
from rtcomplexity._core.schema import validated
from rtcomplexity._core.text import MISSING, read_lines, read_text
from rtcomplexity._detection.settings import BASE_TRACES
from rtcomplexity._recordings.formats.text import cells
from rtcomplexity._recordings.recording import Recording
from rtcomplexity._recordings.session import files
from rtcomplexity._recordings.session.files import RECORDING, LogEntry, SavedEvent, SessionInfo
from rtcomplexity._recordings.session.xdf_writer import first_stamp

logger = logging.getLogger(__name__)

# No time in seconds, and no threshold, comes near this.
_LARGEST = 1e12


class SavedDetector(NamedTuple):
    """A detector that was in use from `time` until the next one."""

    time: float
    name: str
    settings: Path | None
    model: Path | None
    is_unsaved: bool = False  # it had a model or a decider that was Python code


@dataclass(frozen=True)
class SessionPart:
    """What was recorded of one stream with one layout. Times count from its first sample."""

    folder: Path
    info: SessionInfo

    @property
    def started(self) -> datetime:
        return datetime.fromisoformat(self.info.started).astimezone()

    def detectors(self) -> list[SavedDetector]:
        if self.info.format_version == 1:
            has_model = (self.folder / files.MODEL).exists()
            first = ("model", files.SAVED_MODEL) if has_model else ("dip test", files.NO_MODEL)
            rows: list[Any] = [[0.0, *first]]
        else:
            kinds = {"time": float, "name": str, "model": str}
            rows = read_rows(self.folder / files.DETECTORS, kinds, cells.refuse)
        times = [time for time, *_ in rows]
        if not rows or times[0] or times != sorted(times):
            raise damaged(self.folder / files.DETECTORS)
        return [self._detector(number, *row) for number, row in enumerate(rows, 1)]

    def thresholds(self) -> list[tuple[float, float]]:
        """Return each threshold with the time of the first sample that it applied to."""
        rows = read_rows(
            path := self.folder / files.THRESHOLDS, {"time": float, "threshold": float}
        )
        if rows and not rows[-1][1] and not path.read_bytes().endswith(b"\n"):
            rows.pop()  # a crash left only the 0.0 of a number such as 0.01
        return sorted(map(tuple, rows), key=lambda row: row[0])

    def events(self) -> list[SavedEvent]:
        """Return what was detected live, sent or not."""
        path, kinds = self.folder / files.EVENTS, dict(SavedEvent.__annotations__)
        if self.info.format_version == 1:
            del kinds["delivery"]
        always = ["sent"] * ("delivery" not in kinds)
        events = (SavedEvent._make(row + always) for row in read_rows(path, kinds))
        return sorted(events, key=lambda event: event.emitted)

    def traces(self) -> dict[str, Floats]:
        """Return the live traces by column."""
        found = _read_columns(self.folder / files.TRACES, ("time", "p_value", "score", "flagged"))
        absent = (name for name in BASE_TRACES if name not in found)
        return found | dict.fromkeys(absent, np.full(len(found["time"]), np.nan))

    def log(self) -> list[LogEntry]:
        """Return the changes of arming, the notes and what the triggers did, in order of time."""
        if self.info.format_version == 1:
            return []
        rows = read_rows(self.folder / files.LOG, dict(LogEntry.__annotations__) | {"entry": str})
        return sorted(map(LogEntry._make, rows), key=lambda entry: entry.time)

    def stimuli(self) -> list[files.SavedStimulus]:
        """Return each stimulus at each trigger, in order of time. Older sessions have none."""
        if not (path := self.folder / files.STIMULI).exists():
            return []
        rows = read_rows(path, dict(files.SavedStimulus.__annotations__) | {"outcome": str})
        return sorted(map(files.SavedStimulus._make, rows), key=lambda stimulus: stimulus.time)

    def _detector(self, number: int, time: float, name: str, model: str) -> SavedDetector:
        settings_path, model_path = (
            self.folder / files.of_detector(file, number) for file in (files.SETTINGS, files.MODEL)
        )
        if not settings_path.is_file():
            raise damaged(settings_path)
        saved = model_path if model == files.SAVED_MODEL else None
        return SavedDetector(time, name, settings_path, saved, model == files.UNSAVED_MODEL)


def find_part(path: Path) -> SessionPart | None:
    """Return the part that a folder is, or that a ``recording.xdf`` belongs to."""
    folder = path.parent if path.name == files.RECORDING else path
    if not (source := folder / files.SESSION).is_file():
        return None
    try:
        info = validated(
            SessionInfo, json.loads(read_text(source, MAX_SETTINGS_BYTES)), str(source)
        )
        datetime.fromisoformat(info.started)
    except InputError:
        raise
    except ValueError as error:
        raise InputError(
            f"{source} is damaged ({error}). Remove it to read {files.RECORDING} alone."
        ) from None
    return SessionPart(folder, info)


def session_parts(path: Path) -> list[SessionPart]:
    """Return every part of a session's folder, or nothing if `path` is no session.

    The folder of a later part, or any ``recording.xdf``, stands for that part alone. That of a
    calibration stands for the parts of all its blocks, in the order of their recording.
    """
    if blocks := files.block_folders(path):
        parts = [part for block in blocks for part in session_parts(block)]
        return sorted(parts, key=lambda part: part.started)
    if not (first := find_part(path)):
        return []
    parts, later = [first], files.later_part_folders(first.folder)
    if later and not path.is_dir():
        logger.info("This is only the first part of a session. Name its folder to take them all.")
        return parts
    for folder in later:
        if not math.isnan(first_stamp(folder / files.RECORDING)) and (part := find_part(folder)):
            parts.append(part)
        else:
            logger.warning("%s is left out, since it holds no samples of the session.", folder)
    return parts


def part_offsets(parts: Sequence[SessionPart], recordings: Sequence[Recording]) -> list[float]:
    """Return the seconds from the session's first sample to each part's. No two overlap."""
    stamps = [first_stamp(part.folder / RECORDING) for part in parts]
    offsets, end = [], 0.0
    for stamp, recording in zip(stamps, recordings, strict=True):
        offset = stamp - stamps[0]
        offsets.append(offset if math.isfinite(offset) and offset > end else end)
        end = offsets[-1] + recording.duration
    return offsets


def joined(
    folder: Path, parts: Sequence[SessionPart], recordings: Sequence[Recording]
) -> Recording:
    """Return one recording, with NaN between the parts and for a channel that a part lacks."""
    sfreq = recordings[0].layout.sfreq
    layout, rows = _common_layout(parts, recordings)
    starts = [round(offset * sfreq) for offset in part_offsets(parts, recordings)]
    n_times = starts[-1] + recordings[-1].n_times

    def read(start: int, stop: int) -> Floats:
        start, stop = max(start, 0), min(stop, n_times)
        samples = np.full((layout.n_channels, max(0, stop - start)), np.nan)
        for recording, first, channels in zip(recordings, starts, rows, strict=True):
            low, high = max(start, first), min(stop, first + recording.n_times)
            if low < high:
                piece = recording.read(low - first, high - first)
                samples[channels, low - start : high - start] = piece
        return samples

    annotations = (
        replace(annotation, onset=annotation.onset + first / sfreq)
        for recording, first in zip(recordings, starts, strict=True)
        for annotation in recording.annotations
    )
    logger.info(
        "%s has %d parts, which are read as one. What they lack is NaN.", folder, len(parts)
    )
    return replace(
        recordings[0],
        name=folder.resolve().name,
        layout=layout,
        n_times=n_times,
        read=read,
        annotations=tuple(annotations),
        blanked=tuple(
            (start + first / sfreq, stop + first / sfreq)
            for recording, first in zip(recordings, starts, strict=True)
            for start, stop in recording.blanked
        ),
        further=tuple(
            signal.shifted(first / sfreq)
            for recording, first in zip(recordings, starts, strict=True)
            for signal in recording.further
        ),
    )


def _common_layout(
    parts: Sequence[SessionPart], recordings: Sequence[Recording]
) -> tuple[Layout, list[list[int]]]:
    """Return every channel that a part has, and where each part's channels lie among them."""
    layouts = [recording.layout for recording in recordings]
    if all(layout == layouts[0] for layout in layouts):
        return layouts[0], [list(range(layouts[0].n_channels))] * len(layouts)
    channels = [
        list(zip(each.ch_names, each.ch_types, each.units, strict=True)) for each in layouts
    ]
    every = list(dict.fromkeys(channel for part in channels for channel in part))
    names, types, units = zip(*every, strict=True)
    is_named = all(names) and len(set(names)) == len(names)
    is_named &= all(len(set(part)) == len(part) for part in channels)
    if not is_named or len({layout.sfreq for layout in layouts}) > 1:
        raise InputError(
            f"The parts of {parts[0].folder} differ in their rate or in the kind of their "
            "channels, so they cannot be read as one recording. Name one of them: "
            f"{listing((str(part.folder / RECORDING) for part in parts), 5)}."
        )
    rows = [[every.index(channel) for channel in part] for part in channels]
    return Layout(layouts[0].sfreq, names, types, units), rows


def read_rows(
    path: Path,
    kinds: Mapping[str, object],
    on_bad_row: Callable[[str], None] = cells.leave_out,
    where: Callable[[dict[str, str]], bool] = bool,
) -> list[Any]:
    """Return the named columns of each row: a `float`, a `str`, or one word of a `Literal`."""
    key = next(iter(kinds))
    table = path.is_file() and cells.read_named_rows(path, key, kinds, on_bad_row)
    if not table or not kinds.keys() <= set(table.names):
        raise damaged(path)
    numbers = [name for name, kind in kinds.items() if kind is float]
    written = (row.get(name, "") for _, row in table.rows for name in numbers)
    decimal_mark = cells.find_decimal_mark(path.name, written, table.delimiter)

    def parsed(name: str, text: str) -> float | str | None:
        if words := get_args(kinds[name]):
            return text.lower() if text.lower() in words else None
        if kinds[name] is str:
            return cells.unguarded(text)
        number = cells.to_number(text, decimal_mark) if text else None
        return number if number is None or abs(number) < _LARGEST or name == "score" else None

    rows = []
    for line, row in (item for item in table.rows if where(item[1])):
        values = {name: parsed(name, row.get(name, "")) for name in kinds}
        if wrong := [name for name, value in values.items() if value is None]:
            on_bad_row(f"Line {line} of {path} has no valid {wrong[0]}. Mend or restore it.")
        else:
            rows.append(list(values.values()))
    return rows


def _read_columns(path: Path, required: Sequence[str]) -> dict[str, Floats]:
    """Return every column of a large table of numbers by name, in the order of the first."""
    lines = enumerate(read_lines(path, MAX_TEXT_RECORDING_BYTES) if path.is_file() else (), 1)
    first = next((line for _, line in lines if required[0] in line), "")
    delimiter = max(cells.DELIMITERS, key=first.count)
    header = cells.trimmed(cells.split(first, delimiter))
    if not set(required) <= set(header):
        raise damaged(path)
    left_out: list[int] = []

    def rows() -> Iterator[list[float]]:
        for number, line in lines:
            row = cells.trimmed(cells.split(line, delimiter))
            try:
                values = [math.nan if c == MISSING else float(c.replace(",", ".")) for c in row]
            except ValueError:
                values = []
            if len(values) == len(header) and abs(values[header.index(required[0])]) < _LARGEST:
                yield values
            elif row:
                left_out.append(number)

    table = np.fromiter(chain.from_iterable(rows()), np.float64).reshape(-1, len(header))
    if left_out:
        logger.warning(f"Damaged lines of {path} are left out: {listing(map(str, left_out), 4)}.")
    order = np.argsort(table[:, header.index(required[0])], kind="stable")
    return dict(zip(header, table[order].T, strict=True))


def damaged(path: Path) -> InputError:
    return InputError(
        f"{path} is missing, or not as the session wrote it. Restore it, or give --config or "
        "--model to detect afresh."
    )
