"""Giving recordings their true onsets, from annotations, an events file or EMG."""

import logging
import re
from bisect import bisect_right
from collections import Counter
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import NamedTuple

import numpy as np

from rtcomplexity._core.arrays import Floats
from rtcomplexity._core.errors import InputError, listing
from rtcomplexity._recordings.event_tables import read_events
from rtcomplexity._recordings.labelled import LabelledRecording
from rtcomplexity._recordings.reading import open_recording
from rtcomplexity._recordings.recording import JOIN, Annotation, Recording
from rtcomplexity._recordings.session.exported import is_ours
from rtcomplexity._signal.emg import find_emg, with_emg


def label_key(label: str) -> str:
    """Return what a label is known by, whatever its case and spacing."""
    return "".join(label.split()).casefold()


logger = logging.getLogger(__name__)

# A file with this many other events is more likely a task with a misspelt label than rest.
_EVENTS_OF_A_TASK = 4


class Origin(NamedTuple):
    """Where a recording lies among those that the user gave. A session has several parts."""

    source: int  # its index there
    offset: float = 0.0  # seconds from the session's first sample to this part's


@dataclass(frozen=True)
class OnsetSource:
    """What the user said of where the true onsets are."""

    events: Sequence[str] = ()
    emg: str | None = None
    events_files: Sequence[Path] = ()  # for the first recordings, in order
    control_events: Sequence[str] = ()
    classes: Mapping[str, Sequence[str]] = field(default_factory=dict)  # the labels of each
    is_optional: bool = False  # without any, the recordings are then rest

    def __post_init__(self) -> None:
        n_ways = bool(self.emg) + bool(self.events or self.events_files or self.classes)
        if n_ways > 1 or not (n_ways or self.is_optional):
            raise InputError(
                "Say where the true onsets are, in one way: --events for the labels of "
                "annotations, triggers or markers, or --emg for a channel with bursts of EMG."
            )
        if len(self.classes) == 1:
            raise InputError("--classes needs two or more movements to tell apart.")
        in_classes = [label_key(label) for labels in self.classes.values() for label in labels]
        if len(set(in_classes)) < len(in_classes):
            raise InputError("--classes gives one label to two classes. Give each its own.")
        movements = {*in_classes, *map(label_key, self.events)}
        if both := [label for label in self.control_events if label_key(label) in movements]:
            raise InputError(
                f"{listing(both)} cannot mark both a movement and a cue without one. "
                "Take it out of --control-events, or out of the movements."
            )

    def label(
        self, recordings: Sequence[Recording], origins: Sequence[Origin] = ()
    ) -> list[LabelledRecording]:
        origins = origins or list(map(Origin, range(len(recordings))))
        if len(self.events_files) > origins[-1].source + 1:
            raise InputError(
                "There are more events files than recordings. Give at most one for each."
            )
        from_files = [
            replace(
                recording,
                annotations=tuple(
                    map(recording.after_pauses, _events_of(self.events_files, origin, origins))
                ),
            )
            for recording, origin in zip(recordings, origins, strict=True)
            if origin.source < len(self.events_files)
        ]
        recordings = [*from_files, *recordings[len(from_files) :]]
        present = {a.label for recording in recordings for a in recording.annotations}
        controls = _rejoined(self.control_events, present)
        _check_labels(recordings, controls, "--control-events the labels of cues with no movement")
        if self.emg:
            return [from_emg(recording, self.emg, controls) for recording in recordings]
        events = self._events(from_files, present, controls)
        if not events and (tasks := [r.name for r in recordings if _is_task(r)]):
            logger.warning(
                f"{listing(tasks, 5)} counts as rest, though it has events. If the person moved, "
                "give --events their labels."
            )
        option = "--classes" if self.classes else "--events"
        _check_labels(recordings, events, f"{option} the labels of the movements")
        return [from_annotations(r, events, controls, self.classes) for r in recordings]

    def _events(
        self, from_files: Sequence[Recording], present: set[str], controls: Sequence[str]
    ) -> list[str]:
        named = _rejoined(self.events, present)
        if self.classes:
            classed = [label for labels in self.classes.values() for label in labels]
            if others := [
                label for label in named if label_key(label) not in map(label_key, classed)
            ]:
                raise InputError(f"{listing(others)} belongs to no class. Add it to --classes.")
            return classed
        rows = dict.fromkeys(a.label for r in from_files for a in r.annotations)
        is_export = "detector" in rows and "threshold" in rows
        return named or [
            label
            for label in filter(_is_happening, rows)
            if label_key(label) not in map(label_key, controls)
            and not (is_export and is_ours(label))
        ]


def from_annotations(
    recording: Recording,
    events: Sequence[str],
    control_events: Sequence[str] = (),
    classes: Mapping[str, Sequence[str]] | None = None,
) -> LabelledRecording:
    """Take the annotations with these names as onsets, whatever their case and spacing."""
    class_of = dict.fromkeys(events, "")
    class_of |= {label: name for name, labels in (classes or {}).items() for label in labels}
    # Where two names choose one event, the first counts, so those with a class come first.
    named = sorted(class_of.items(), key=lambda item: not item[1])
    found = [(a.onset, name) for label, name in named for a in _named(recording, label)]
    return LabelledRecording(
        recording,
        [onset for onset, _ in found],
        [name for _, name in found],
        _times_of(control_events, recording),
    )


def from_emg(
    recording: Recording, channel: str, control_events: Sequence[str] = ()
) -> LabelledRecording:
    """Take a channel's bursts as onsets, and keep it from the detector whatever its label."""
    from rtcomplexity._offline.emg_onsets import channel_onsets, further_onsets

    further = {signal.name: signal.layout for signal in recording.further}
    stream, index = find_emg(channel, recording.layout, further)
    if stream:
        onsets = further_onsets(recording, stream, channel)
    else:
        recording = replace(recording, layout=with_emg(recording.layout, channel)[0])
        onsets = channel_onsets(recording, index)
    return LabelledRecording(recording, onsets, controls=_times_of(control_events, recording))


def open_labelled(
    paths: Sequence[Path],
    events: Sequence[str] | None = None,
    *,
    emg: str | None = None,
    events_files: Sequence[Path] = (),
    sfreq: float | None = None,
    labels: Sequence[str] | None = None,
) -> list[LabelledRecording]:
    """Open files and give them their onsets."""
    source = OnsetSource(events or (), emg, events_files)
    return source.label([open_recording(path, sfreq, labels) for path in paths])


def _events_of(
    files: Sequence[Path], origin: Origin, origins: Sequence[Origin]
) -> tuple[Annotation, ...]:
    """A file's times count from a session's first sample, and each part takes its own rows."""
    starts = [other.offset for other in origins if other.source == origin.source]
    return tuple(
        replace(event, onset=event.onset - origin.offset)
        for event in read_events(files[origin.source])
        if starts[max(0, bisect_right(starts, event.onset) - 1)] == origin.offset
    )


def _named(recording: Recording, name: str) -> list[Annotation]:
    """Return the events with this label or, if there are none, this source, value or both."""
    key, events = label_key(name), recording.annotations
    return [a for a in events if label_key(a.label) == key] or [
        a for a in events if key in map(label_key, (*a.full_names, *a.sources, *a.values))
    ]


def _times_of(names: Sequence[str], recording: Recording) -> list[float]:
    return [a.onset for name in names for a in _named(recording, name)]


def _is_happening(label: str) -> bool:
    """Tell an event from a row that marks bad samples or a join."""
    return not (label.upper().startswith("BAD_") or JOIN.fullmatch(label))


def _rejoined(parts: Sequence[str], labels: set[str]) -> list[str]:
    """Put together again a label that holds commas, at which ``--events`` was split."""
    keys, joined, start = set(map(label_key, labels)), [], 0
    while start < len(parts):
        stops = range(len(parts), start, -1)
        stop = next((s for s in stops if label_key(",".join(parts[start:s])) in keys), start + 1)
        joined.append(",".join(parts[start:stop]))
        start = stop
    return joined


def _is_task(recording: Recording) -> bool:
    return len(recording.annotations) >= _EVENTS_OF_A_TASK


def _check_labels(recordings: Sequence[Recording], names: Sequence[str], remedy: str) -> None:
    unknown = []
    for name in dict.fromkeys(names):
        if not (found := [a for recording in recordings for a in _named(recording, name)]):
            unknown.append(f"'{name}'")
        by_source = Counter(f"{source}/{a.label}" for a in found for source in a.sources)
        is_label = bool(found) and label_key(found[0].label) == label_key(name)
        if is_label and any(_mixes_sources(_named(each, name)) for each in recordings):
            logger.warning(
                f"'{name}' comes from several sources, and all are used: {_counted(by_source)}. "
                "Name one of those to take it alone."
            )
    if not unknown:
        return
    events = [a for recording in recordings for a in recording.annotations]
    counts = Counter(a.label for a in events)
    narrower = Counter((a.label, name) for a in events for name in a.full_names)
    counts.update({name: n for (label, name), n in narrower.items() if n < counts[label]})
    problem = f"No recording has an event {listing(unknown)}. The events are: {_counted(counts)}."
    if len(unknown) == len(set(names)) and any(map(_is_task, recordings)):
        raise InputError(f"{problem} Give {remedy}.")
    logger.warning(problem)


def _mixes_sources(events: Sequence[Annotation]) -> bool:
    return len({event.sources for event in events if event.sources}) > 1


def _counted(counts: Counter[str]) -> str:
    return listing((f"'{label}' ({n})" for label, n in counts.most_common()), 20) or "none"


_CUE_LABEL = re.compile(r"(?<![a-z])(cue|stim)", re.IGNORECASE)
# People who pace themselves vary by far more than this share of their usual interval.
_STEADY = 0.03
_FEWEST_INTERVALS = 4


def have_fixed_pace(recordings: Sequence[LabelledRecording]) -> bool:
    """Tell whether most onsets keep to a beat, on which other cues may take some of the turns."""
    intervals = np.concatenate([np.diff(item.onsets) for item in recordings])
    if len(intervals) < _FEWEST_INTERVALS:
        return False
    beat = _shortest_usual(intervals)
    off_beat = np.abs(intervals / beat - np.rint(intervals / beat).clip(min=1))
    return bool(np.mean(off_beat < _STEADY) >= 0.75)


def look_cued(recordings: Sequence[LabelledRecording]) -> bool:
    return have_fixed_pace(recordings) or any(
        _CUE_LABEL.search(annotation.label) and annotation.onset in item.onsets
        for item in recordings
        for annotation in item.recording.annotations
    )


def _shortest_usual(intervals: Floats) -> float:
    short = np.quantile(intervals, 0.2, method="lower")
    return float(np.median(intervals[np.abs(intervals / short - 1) < 0.2]))
