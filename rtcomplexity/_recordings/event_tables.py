"""Tables of events: BIDS's, and the files of markers that devices save beside their samples."""

import logging
import math
import os
import re
from collections.abc import Callable
from contextlib import suppress
from dataclasses import replace
from pathlib import Path

import numpy as np

from rtcomplexity._core.arrays import Floats
from rtcomplexity._core.errors import InputError, listing
from rtcomplexity._recordings.bids import sidecar
from rtcomplexity._recordings.formats.text import cells
from rtcomplexity._recordings.recording import Annotation

logger = logging.getLogger(__name__)

# How the name of a file of markers ends, after that of its recording.
_MARKER_FILE = r"[_. -](interval)?(markers?|events?|triggers?|annotations?)\.(csv|tsv|txt)"
# How that of the samples may end. The last few are Emotiv's.
_SAMPLES_FILE = re.compile(r"([_. -](exg|i?eeg|raw|data)|(\.(md|pm|bp|mc|fe))+)$", re.IGNORECASE)

_LABEL_COLUMNS = ("trial_type", "label", "description", "event", "type", "marker", "value")
_RARER_LABEL_COLUMNS = ("event_type", "stim_type", "condition", "code", "trigger", "marker_value")
_VALUE_COLUMNS = ("value", "marker_value", "code")
SOURCE_SEPARATOR = " | "  # in the column `source`
_UNLABELLED = "event"
_UNIT = r"(?:_(s|sec|secs|seconds|ms))?"
_ONSET = f"onset{_UNIT}"
_STAMP = r"(lsl_?|unix_?)?time_?(stamps?)?(_s|_ms)?"


def read_events(path: Path) -> tuple[Annotation, ...]:
    """Return the events in order of time. Only the column ``onset``, in seconds, is required."""
    if (events := _read(path, _onset_column(path), cells.refuse)) is None:
        raise InputError(
            f"{path} has no column 'onset'. An events file starts with a line of column names: "
            "onset, duration and trial_type."
        )
    return events


def events_beside(recording: Path, *, has_stamps: bool) -> tuple[Annotation, ...]:
    """Return the events of the tables that belong to a recording and count from its start.

    If it `has_stamps`, its reader has already taken a table that goes by those.
    """
    events: list[Annotation] = []
    for path in dict.fromkeys(filter(None, (sidecar(recording, "events"), marker_file(recording)))):
        try:
            found = _read(path, _onset_column(path), cells.leave_out)
            if found is None and not (has_stamps and cells.read_named_rows(path, _STAMP, ())):
                raise InputError(f"Give {path} a column 'onset', in seconds from the first sample.")
            events += found or ()
        except InputError as error:  # the samples are still of use
            logger.warning(f"The events beside {recording.name} are left out. {error}")
    return tuple(events)


def marker_file(recording: Path) -> Path | None:
    """Return a file such as ``NAME_Marker.csv``, beside ``NAME_ExG.csv`` or ``NAME.edf``."""
    stem = Path(re.sub(r"(?i)\.gz$", "", recording.name)).stem
    stems = "|".join(map(re.escape, (stem, _SAMPLES_FILE.sub("", stem))))
    pattern = re.compile(f"({stems}){_MARKER_FILE}", re.IGNORECASE)
    with suppress(OSError):  # a folder may refuse to be listed
        if names := sorted(filter(pattern.fullmatch, os.listdir(recording.parent))):  # noqa: PTH208
            return recording.with_name(names[0])
    return None


def stamped_events(path: Path, place: Callable[[Floats], Floats] | None) -> tuple[Annotation, ...]:
    """Return the events of a table on the samples' own clock. `place` turns stamps into onsets."""
    try:
        if cells.read_named_rows(path, _onset_column(path), (), lambda problem: None):
            return ()
        events = _read(path, _STAMP, cells.leave_out) or ()
    except InputError:  # `events_beside` says why
        return ()
    stamps = np.array([event.onset for event in events])
    onsets = place(stamps) if place and events else np.full(len(events), np.nan)
    if n_outside := np.isnan(onsets).sum():
        logger.warning(
            f"{n_outside} of the {len(events)} markers in {path.name} are left out, since no "
            "sample has a time stamp near theirs."
        )
    return tuple(
        replace(event, onset=onset)
        for event, onset in zip(events, onsets.tolist(), strict=True)
        if math.isfinite(onset)
    )


def _onset_column(path: Path) -> str:
    """Emotiv's latency is in seconds, but that of other programs may count samples."""
    return f"{_ONSET}|latency" if "intervalmarker" in path.name.lower() else _ONSET


def _read(path: Path, key: str, on_bad_row: Callable[[str], None]) -> tuple[Annotation, ...] | None:
    """Return the events with the column that matches `key` as their onset, if there is one."""
    used = ("onset", "duration", *_LABEL_COLUMNS)
    if not (table := cells.read_named_rows(path, key, used, on_bad_row)):
        return None
    onset = next(name for name in table.names if re.fullmatch(key, name))
    duration = next((name for name in table.names if re.fullmatch(f"duration{_UNIT}", name)), "")
    times = (onset, duration) if duration else (onset,)
    written = (row.get(name, "") for _, row in table.rows for name in times)
    decimal_mark = cells.find_decimal_mark(path.name, written, table.delimiter)

    def seconds(name: str, line: int, row: dict[str, str]) -> float:
        if not name or cells.is_missing(text := row.get(name, "")):
            return 0.0
        value = cells.to_number(text, decimal_mark)
        if key == _STAMP and value is None:
            value = cells.time_of_day(text)
        if value is None or not math.isfinite(value) or (name == duration and value < 0):
            on_bad_row(
                f"Line {line} of {path} has '{text[:40]}' as its {name.partition('_')[0]}. "
                "Write a number of seconds, such as 12.5, with the same decimal mark throughout."
            )
            return math.nan
        return value / 1000 if name.endswith("_ms") and key != _STAMP else value

    # BIDS allows an event whose time is not known, such as a response that never came.
    timeless = {line: row for line, row in table.rows if cells.is_missing(row.get(onset, ""))}
    if timeless:
        described = (f"line {line} ('{_label(row)}')" for line, row in timeless.items())
        logger.warning(f"Left out of {path.name} for want of an onset: {listing(described, 3)}.")
    # The values in our own exports only number the labels.
    value_columns = () if "delivery" in table.names else _VALUE_COLUMNS
    events = [
        Annotation(
            seconds(onset, line, row),
            seconds(duration, line, row),
            label := _label(row),
            sources=tuple(s for c in _filled(row, ("source",)) for s in c.split(SOURCE_SEPARATOR)),
            values=tuple(value for value in _filled(row, value_columns)[:1] if value != label),
        )
        for line, row in table.rows
        if line not in timeless
    ]
    events = [event for event in events if math.isfinite(event.onset + event.duration)]
    return tuple(events if key == _STAMP else sorted(events))


def _label(row: dict[str, str]) -> str:
    return next(iter(_filled(row, (*_LABEL_COLUMNS, *_RARER_LABEL_COLUMNS))), _UNLABELLED)


def _filled(row: dict[str, str], columns: tuple[str, ...]) -> tuple[str, ...]:
    texts = (row.get(name, "") for name in columns)
    return tuple(cells.unguarded(text) for text in texts if text.lower() not in ("", "n/a"))
