"""Everything that happened in a part of a session, as the rows of a BIDS events file."""

import itertools
import math
import re
from collections.abc import Iterable, Iterator
from typing import Any, NamedTuple

import mne
import numpy as np

from rtcomplexity._core.text import MISSING, tsv_text
from rtcomplexity._recordings.recording import Recording
from rtcomplexity._recordings.session.reader import SessionPart


def as_cell(text: str) -> str:
    """Return text that stays one cell, and is taken for neither a formula nor a missing value."""
    cell = tsv_text("".join(char if char.isprintable() else " " for char in text))
    return f"'{cell}" if cell in ("", MISSING) else cell


# MNE's filters and epochs know this label, and leave such a stretch out.
_LOST = "BAD_ACQ_SKIP"
COLUMNS = {
    "emitted": "For a detection, the time in seconds of the newest sample that its decision used.",
    "score": "For a detection, its score or p-value. For a threshold, its value.",
    "delivery": "For a detection, 'sent', or else why its marker was withheld.",
    "text": "A note, the name of a detector, or the cause of the event.",
}


class _Row(NamedTuple):
    onset: float
    duration: float
    trial_type: str
    emitted: float = math.nan
    score: float = math.nan
    delivery: str | None = None
    text: str | None = None


def annotations_of(part: SessionPart, recording: Recording) -> Any:
    """Return MNE annotations, with the `COLUMNS` as their extras."""
    rows = [*_received(recording), *_lost(recording), *_detected(part), *_operated(part)]
    last = (recording.n_times - 1) / recording.layout.sfreq
    return mne.Annotations(
        # MNE would drop what lies outside the samples, such as a note made just after the last.
        onset=np.clip([row.onset for row in rows], 0, last),
        duration=[row.duration for row in rows],
        description=[as_cell(row.trial_type) for row in rows],
        extras=[{name: _cell(getattr(row, name)) for name in COLUMNS} for row in rows],
    )


def event_codes(labels: Iterable[str]) -> dict[str, int]:
    """Number the labels for the `value` column. A trigger code keeps its own number."""
    distinct = sorted(set(labels))
    codes = {label: int(label) for label in distinct if re.fullmatch("[1-9][0-9]{0,8}", label)}
    free = itertools.count(max(codes.values(), default=0) + 1)
    return {label: codes.get(label) or next(free) for label in distinct}


def _received(recording: Recording) -> Iterator[_Row]:
    return (_Row(note.onset, note.duration, note.label) for note in recording.annotations)


def _lost(recording: Recording) -> Iterator[_Row]:
    is_lost = np.concatenate([~np.isfinite(piece).any(axis=0) for piece in recording.pieces()])
    edges = np.flatnonzero(np.diff(is_lost, prepend=False, append=False)).reshape(-1, 2)
    sfreq = recording.layout.sfreq
    return (_Row(start / sfreq, (stop - start) / sfreq, _LOST) for start, stop in edges)


def _detected(part: SessionPart) -> Iterator[_Row]:
    """The prefixes keep a detection apart from a true movement of the same label."""
    for onset, duration, label, emitted, score, delivery in part.events():
        yield _Row(onset, duration, f"detected_{label}", emitted, score, delivery)
        if delivery == "sent":
            yield _Row(emitted, 0.0, f"sent_{label}")


def _operated(part: SessionPart) -> Iterator[_Row]:
    for detector in part.detectors():
        yield _Row(detector.time, 0.0, "detector", text=detector.name)
    for time, threshold in part.thresholds():
        yield _Row(time, 0.0, "threshold", score=threshold)
    for entry in part.log():
        yield _Row(entry.time, entry.duration, entry.entry, text=entry.text or None)


def _cell(value: float | str | None) -> float | str | None:
    return as_cell(value) if isinstance(value, str) else value
