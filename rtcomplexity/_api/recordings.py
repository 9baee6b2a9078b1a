"""Recordings and their onsets, as Python callers see them and pass them."""

from collections import Counter
from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from dataclasses import replace
from os import PathLike
from pathlib import Path
from typing import Any, NamedTuple, TypeAlias

from rtcomplexity._core.arrays import Floats
from rtcomplexity._core.errors import InputError, naming_arguments
from rtcomplexity._detection.settings import check_label
from rtcomplexity._offline.onsets import OnsetSource, Origin
from rtcomplexity._recordings.finding import find_recordings
from rtcomplexity._recordings.labelled import LabelledRecording
from rtcomplexity._recordings.reading import (
    live_record,
    open_parts,
    open_recording,
    recording_from_mne,
)
from rtcomplexity._recordings.recording import Recording
from rtcomplexity._recordings.session.reader import SessionPart

# One name, or several. A trigger code may be given as a number.
Names = str | int | Iterable[str | int]
Paths = str | PathLike[str] | Sequence[str | PathLike[str]]
ShareDone = Callable[[float], object]


def names(given: Names | None) -> tuple[str, ...]:
    """Return a tuple of names. A string is cut at its commas, as an option's value is."""
    if given is None:
        return ()
    if isinstance(given, Iterable) and not isinstance(given, str):
        return tuple(map(str, given))
    return tuple(part.strip() for part in str(given).split(","))


def onset_source(
    events: Names | None,
    emg: str | None,
    events_files: Paths,
    control_events: Names | None,
    classes: Mapping[str, Names] | None,
    is_optional: bool = False,
) -> OnsetSource:
    if not isinstance(classes, Mapping | None):
        raise InputError('--classes maps names to labels, as in {"left": "T1", "right": "T2"}.')
    try:
        by_class = {check_label(name): names(labels) for name, labels in (classes or {}).items()}
    except ValueError as error:
        raise InputError(f"In --classes, the name {error}") from None
    paths = [events_files] if isinstance(events_files, str | PathLike) else events_files
    files, controls = list(map(Path, paths)), names(control_events)
    return OnsetSource(names(events), emg, files, controls, by_class, is_optional)


def counting_seconds(
    progress: ShareDone | None, recordings: Sequence[LabelledRecording]
) -> Callable[[float], None]:
    """Return a function that adds up seconds of the recordings, and passes on the share done."""
    total, done = sum(item.recording.duration for item in recordings), 0.0

    def advance(seconds: float) -> None:
        nonlocal done
        done += seconds
        if progress:
            progress(min(1.0, done / total))

    return advance


# Any stands for an MNE Raw, since importing MNE takes a second.
RecordingArgument: TypeAlias = "str | PathLike[str] | RecordingView | Any"


class RecordingView:
    """What `read_recording` returns. Samples are read from the file only when they are asked for.

    Attributes
    ----------
    name : str
    sfreq : float
        The sampling rate, in Hz.
    n_times : int
        The number of samples, lost ones included, so that sample ``i`` lies at ``i / sfreq`` s.
    ch_names, ch_types, units : list of str
        For each channel. Voltages are in microvolts wherever the file gives their unit.
    annotations : list
        The events, each with an ``onset`` and a ``duration`` in seconds, and a ``label``.
    """

    def __init__(
        self, source: RecordingArgument, sfreq: float | None, labels: Sequence[str] | None
    ) -> None:
        self._source, self._sfreq, self._labels = source, sfreq, labels
        self._recording = recording = _open(source, sfreq, labels)
        layout = recording.layout
        self.name, self.sfreq, self.n_times = recording.name, layout.sfreq, recording.n_times
        self.ch_names, self.ch_types = list(layout.ch_names), list(layout.ch_types)
        self.units, self.annotations = list(layout.units), list(recording.annotations)

    def __repr__(self) -> str:
        size = f"{len(self.ch_names)} channels, {self._recording.duration:.1f} s"
        return f"<Recording {self.name}: {size} at {self.sfreq:g} Hz>"

    def get_data(self, start: int = 0, stop: int | None = None) -> Floats:
        """Return samples of shape (n_channels, n_times), in `units`, with NaN for lost ones.

        Parameters
        ----------
        start, stop : int
            The first sample and the one after the last, as in a slice. By default, all.
        """
        start, stop, _ = slice(start, stop).indices(self.n_times)
        return self._recording.read(start, stop)

    def to_mne(self) -> Any:
        """Return an ``mne.io.Raw`` with the samples in volts, the types and the annotations."""
        from rtcomplexity._recordings.mne_export import to_mne

        return to_mne(self._recording)


@naming_arguments()
def read_recording(
    path: RecordingArgument, *, sfreq: float | None = None, labels: Sequence[str] | None = None
) -> RecordingView:
    """Open a recording in any format that the commands read, or a saved session.

    Parameters
    ----------
    path : path or mne.io.Raw
        A file, the folder of a session, or a recording that MNE has read.
    sfreq : float, optional
        The sampling rate in Hz, if the file's is missing or wrong.
    labels : sequence of str, optional
        A name for each channel, or for each EEG channel, if the file's are missing or wrong.

    Returns
    -------
    recording
        It has ``sfreq``, ``ch_names``, ``ch_types``, ``units``, ``n_times``, ``annotations``,
        ``get_data()`` and ``to_mne()``. `calibrate` and `evaluate` take it.
    """
    return as_view(path, sfreq, labels)


def as_view(
    source: RecordingArgument, sfreq: float | None, labels: Sequence[str] | None
) -> RecordingView:
    if not isinstance(source, RecordingView):
        return RecordingView(source, sfreq, names(labels))
    if sfreq is None and labels is None:
        return source
    return RecordingView(source._source, sfreq or source._sfreq, names(labels) or source._labels)


def _open(source: Any, sfreq: float | None, labels: Sequence[str] | None) -> Recording:
    if isinstance(source, str | PathLike):
        return open_recording(Path(source), sfreq, labels)
    from mne.io import BaseRaw

    if not isinstance(source, BaseRaw):
        raise InputError(
            f"A recording is a path, an MNE Raw or what read_recording returns, not a "
            f"{type(source).__name__}. Wrap an array in mne.io.RawArray."
        )
    return recording_from_mne(source, sfreq, labels)


# A sender that comes and goes can leave a part that is too short for any detector.
_SHORTEST_PART = 5.0


class _Opened(NamedTuple):
    recording: Recording
    origin: Origin
    part: SessionPart | None
    full_name: str


def open_and_label(
    recordings: "RecordingArgument | Sequence[RecordingArgument]",
    onsets: OnsetSource,
    sfreq: float | None,
    labels: Sequence[str] | None,
) -> tuple[list[LabelledRecording], list[SessionPart | None]]:
    """A folder or a pattern stands for the recordings in it, and a session for each of its parts.

    The second list has the part of a session that each recording is, if it is one.
    """
    opened = [
        item
        for number, source in enumerate(_sources(recordings))
        for item in _open_parts(number, source, sfreq, labels)
    ]
    counts = Counter(item.recording.name for item in opened)
    named = [
        replace(recording, name=full_name) if counts[recording.name] > 1 else recording
        for recording, _, _, full_name in opened
    ]
    return onsets.label(named, [item.origin for item in opened]), [item.part for item in opened]


def _sources(recordings: Any) -> Iterator[RecordingArgument]:
    given = list(recordings) if isinstance(recordings, list | tuple | Iterator) else [recordings]
    if not given:
        raise InputError("--recordings is empty. Give one or more.")
    for source in given:
        yield from (
            find_recordings([Path(source)]) if isinstance(source, str | PathLike) else [source]
        )


def _open_parts(
    number: int, source: RecordingArgument, sfreq: float | None, labels: Sequence[str] | None
) -> list[_Opened]:
    view = as_view(source, sfreq, labels)
    if not isinstance(view._source, str | PathLike):
        return [_Opened(view._recording, Origin(number), None, f"{view.name} ({number + 1})")]
    parts = open_parts(path := Path(view._source), view._sfreq, view._labels)
    parts = [part for part in parts if part.recording.duration > _SHORTEST_PART] or parts
    return [
        _Opened(recording, Origin(number, offset), part, str(part.folder))
        for part, recording, offset in parts
    ] or [_Opened(view._recording, Origin(number), live_record(path, view._recording), str(path))]
