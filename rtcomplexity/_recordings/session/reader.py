"""Reading back a saved session: its parts, what happened in each, and their one time axis."""

import json
import logging
import math
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass, replace
from datetime import datetime
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from rtcomplexity._core.arrays import Floats
from rtcomplexity._core.errors import InputError, listing
from rtcomplexity._core.layout import Layout
from rtcomplexity._core.limits import MAX_SETTINGS_BYTES, MAX_TEXT_RECORDING_BYTES
from rtcomplexity._core.schema import validated
from rtcomplexity._core.text import MISSING, read_lines, read_text
from rtcomplexity._detection.settings import load_settings
from rtcomplexity._recordings.formats.text.cells import unguarded
from rtcomplexity._recordings.recording import Recording
from rtcomplexity._recordings.session import files
from rtcomplexity._recordings.session.files import RECORDING, LogEntry, SavedEvent, SessionInfo
from rtcomplexity._recordings.session.xdf_writer import first_stamp

logger = logging.getLogger(__name__)


class SavedDetector(NamedTuple):
    """A detector that was in use from `time` until the next one."""

    time: float
    name: str
    settings: Path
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
            rows = self._timed_rows(files.DETECTORS, name=str, model=str)
        if not rows:
            raise _damaged(self.folder / files.DETECTORS)
        return [self._detector(number, *row) for number, row in enumerate(rows, 1)]

    def thresholds(self) -> list[tuple[float, float]]:
        """Return each threshold with the time of the first sample that it applied to."""
        return [tuple(row) for row in self._timed_rows(files.THRESHOLDS, threshold=float)]

    def events(self) -> list[SavedEvent]:
        """Return what was detected live, sent or not."""
        path, kinds = self.folder / files.EVENTS, dict(SavedEvent.__annotations__)
        if self.info.format_version == 1:
            del kinds["delivery"]
            return [SavedEvent._make([*row, "sent"]) for row in _read_rows(path, **kinds)]
        return [SavedEvent._make(row) for row in _read_rows(path, **kinds)]

    def traces(self) -> dict[str, Floats]:
        """Return the live traces by column."""
        return _read_columns(self.folder / files.TRACES, ("time", "p_value", "score", "flagged"))

    def log(self) -> list[LogEntry]:
        """Return the changes of arming, the notes and what the triggers did, in order of time."""
        if self.info.format_version == 1:
            return []
        rows = self._timed_rows(files.LOG, duration=float, entry=str, text=str)
        return sorted(map(LogEntry._make, rows), key=lambda entry: entry.time)

    def emg(self) -> list[str]:
        """Return the channels that were recorded as EEG, and named as the EMG in mid-run."""
        return list(dict.fromkeys(entry.text for entry in self.log() if entry.entry == "emg"))

    def excluded(self) -> list[str]:
        """Return the channels that were excluded at any time, other than those of `emg`."""
        settings = (load_settings(detector.settings) for detector in self.detectors())
        names = dict.fromkeys(name for each in settings for name in each.channels.exclude)
        emg = self.emg()
        return [name for name in names if name not in emg]

    def _timed_rows(self, table: str, **kinds: type) -> list[Any]:
        rows: list[Any] = _read_rows(self.folder / table, time=float, **kinds)
        if not all(isinstance(cell, str) or math.isfinite(cell) for row in rows for cell in row):
            raise _damaged(self.folder / table)
        return rows

    def _detector(self, number: int, time: float, name: str, model: str) -> SavedDetector:
        settings_path, model_path = (
            self.folder / files.of_detector(file, number) for file in (files.SETTINGS, files.MODEL)
        )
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

    The folder of a later part, or any ``recording.xdf``, stands for that part alone.
    """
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


def joined(parts: Sequence[SessionPart], recordings: Sequence[Recording]) -> Recording:
    """Return one recording, with NaN between the parts and for a channel that a part lacks."""
    folder, sfreq = parts[0].folder, recordings[0].layout.sfreq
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


def _read_rows(path: Path, **kinds: type) -> list[list[float | str]]:
    """Return the named columns of each row, as `float` or `str`."""
    with _explaining_damage(path):
        rows = _cells(path)
        header = next(rows)
        columns = [(header.index(name), kind) for name, kind in kinds.items()]
        return [
            [(_number if kind is float else unguarded)(row[index]) for index, kind in columns]
            for row in rows
        ]


def _read_columns(path: Path, required: Sequence[str]) -> dict[str, Floats]:
    """Return every column of a table of numbers, by name."""
    with _explaining_damage(path):
        rows = _cells(path)
        header = next(rows)
        if not set(required) <= set(header):
            raise ValueError
        values = np.fromiter((_number(cell) for row in rows for cell in row), np.float64)
        return dict(zip(header, values.reshape(-1, len(header)).T, strict=True))


def _cells(path: Path) -> Iterator[list[str]]:
    n_columns = 0
    for line in read_lines(path, MAX_TEXT_RECORDING_BYTES):
        if line.endswith("\n") and line.strip():
            cells = line[:-1].split("\t")
            n_columns = n_columns or len(cells)
            if len(cells) != n_columns:
                raise ValueError
            yield cells


def _number(cell: str) -> float:
    return math.nan if cell == MISSING else float(cell)


@contextmanager
def _explaining_damage(path: Path) -> Iterator[None]:
    try:
        yield
    except (ValueError, StopIteration):
        raise _damaged(path) from None


def _damaged(path: Path) -> InputError:
    return InputError(
        f"{path} is missing, or not as the session wrote it. Restore it, or give --config or "
        "--model to detect afresh."
    )
