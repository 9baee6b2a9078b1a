"""Turning trigger channels and marker columns into annotations."""

import logging
from collections.abc import Iterable

import numpy as np

from rtcomplexity._core.arrays import Floats
from rtcomplexity._core.channels.behaviour import NO_CHANGE, is_status_word, without_status_bits
from rtcomplexity._core.markers import code_label
from rtcomplexity._recordings.recording import Annotation, Recording

logger = logging.getLogger(__name__)

_Run = tuple[int, int, float]  # its first sample, its length and its code

# A line that changes more often than this is a signal, and its changes are no events.
_MOST_CHANGES_PER_SAMPLE = 0.2
_CHANGES_ALWAYS_ALLOWED = 100
# A code that is held for this share of the time is the line's resting level.
_SHARE_AT_REST = 0.75
_LONGEST_EGI_CODE = 4


def trigger_annotations(recording: Recording) -> list[Annotation]:
    """Read the events of every ``stim`` channel, in one pass."""
    layout = recording.layout
    # EGI's files have a line for each kind of event, which only repeats the annotations.
    known = {annotation.label for annotation in recording.annotations}
    lines = {
        index: _Line(name)
        for index, (name, kind) in enumerate(zip(layout.ch_names, layout.ch_types, strict=True))
        if kind == "stim" and not (name in known and len(name) <= _LONGEST_EGI_CODE)
    }
    for piece in recording.pieces() if lines else ():
        for index, line in lines.items():
            line.add(piece[index])
    annotations = []
    for index, line in lines.items():
        if (runs := line.runs()) is None:
            logger.info(f"'{layout.ch_names[index]}' changes too often to be read as events.")
        annotations += [
            run_annotation(start, length, code_label(code), layout.sfreq, layout.ch_names[index])
            for start, length, code in runs or ()
        ]
    return annotations


def trigger_runs(pieces: Iterable[Floats], label: str = "") -> list[_Run] | None:
    """Return each stretch with a code other than 0, or None if the line is really a signal."""
    line = _Line(label)
    for piece in pieces:
        line.add(piece)
    return line.runs()


def run_annotation(
    start: int, length: int, label: str, sfreq: float, source: str = ""
) -> Annotation:
    """A code on a single sample marks a moment; one that is held marks a stretch."""
    duration = length / sfreq if length > 1 else 0.0
    return Annotation(start / sfreq, duration, label, (source,) if source else ())


class _Line:
    """Collects the changes of one trigger line, piece by piece."""

    def __init__(self, label: str = "") -> None:
        self._label = label
        self._starts: list[int] = []
        self._codes: list[float] = []
        self._length = 0
        self._is_signal = False

    def add(self, piece: Floats) -> None:
        if self._is_signal:
            return
        codes = without_status_bits(piece, self._label)
        changes = np.flatnonzero(np.diff(codes, prepend=self._codes[-1] if self._codes else 0.0))
        self._starts += (self._length + changes).tolist()
        self._codes += codes[changes].tolist()
        self._length += len(piece)
        allowed = max(_CHANGES_ALWAYS_ALLOWED, _MOST_CHANGES_PER_SAMPLE * self._length)
        self._is_signal = len(self._starts) > allowed

    def runs(self) -> list[_Run] | None:
        if self._is_signal:
            return None
        if self._starts == [0]:  # it never moved
            return []
        ends = [*self._starts[1:], self._length]
        runs = [
            (start, end - start, code)
            for start, end, code in zip(self._starts, ends, self._codes, strict=False)
            if code
        ]
        idle = self._idle_code(runs)
        return [run for run in runs if run[2] != idle]

    def _idle_code(self, runs: list[_Run]) -> float:
        """Return the code that the line rests at, which is no event."""
        # -1 can also name a class, but then it is held no longer than the other classes are.
        n_no_change = sum(length for _, length, code in runs if code == NO_CHANGE)
        if n_no_change > _SHARE_AT_REST * self._length:
            return NO_CHANGE
        # The unconnected inputs of a trigger port stay high, so every code has their bits.
        if self._starts[:1] != [0] or max(map(abs, self._codes)) >= 1 << 32:
            return 0.0
        common = int(np.bitwise_and.reduce(np.array(self._codes).astype(np.int64)))
        n_common = sum(length for _, length, code in runs if code == common)
        is_port = is_status_word(self._label) or common >= 1 << 8
        return common if is_port and n_common > _SHARE_AT_REST * self._length else 0.0
