"""Making the training frames, with the code that runs live."""

from collections.abc import Callable, Sequence
from dataclasses import replace

import numpy as np

from rtcomplexity._core.arrays import Bools, Floats
from rtcomplexity._core.errors import InputError
from rtcomplexity._detection.pipeline import HopStream
from rtcomplexity._detection.settings import Settings
from rtcomplexity._model.features.stream import FeatureStream, Frames
from rtcomplexity._model.features.timing import HOP
from rtcomplexity._model.training.channels import choose_channels, working_channels
from rtcomplexity._model.training.frames import GAP_HOPS, TrainingFrames
from rtcomplexity._recordings.labelled import LabelledRecording
from rtcomplexity._recordings.recording import Recording

Progress = Callable[[float], object]


def gather(
    recordings: Sequence[LabelledRecording],
    settings: Settings,
    channels: Sequence[str] | None,
    progress: Progress,
) -> TrainingFrames:
    """Compute the frames that a live model would see. `progress` gets seconds of recording."""
    signals = [item.recording for item in recordings]
    for recording in signals:
        if recording.duration < settings.window.length + 1:
            raise InputError(
                f"{recording.name} holds only {recording.duration:.3g} s. Leave it out."
            )
    settings = settings.changed("the model", window={"hop": HOP})
    names = choose_channels([each.layout for each in signals], settings.channels, channels)
    training, is_flagged = _measure(recordings, settings, names, progress)
    if (working := working_channels(names, is_flagged)) != names:
        del training  # or both would be in memory at once
        training, _ = _measure(recordings, settings, working, lambda seconds: None)
    return training


def _measure(
    recordings: Sequence[LabelledRecording],
    settings: Settings,
    names: list[str],
    progress: Progress,
) -> tuple[TrainingFrames, Bools]:
    """Return the frames, and which channels were flagged in each hop that has one."""
    training = _blank(tuple(names), recordings)
    onsets, controls, flags = [], [], []
    for item, own in zip(recordings, training.recordings(), strict=True):
        first = own.start + GAP_HOPS
        flags.append(_fill(training, first, item.recording, settings))
        grid = (first, training.times[first], len(flags[-1]))
        onsets.append(_as_hops(item.onsets, *grid))
        controls.append(_as_hops(item.controls, *grid))
        progress(item.recording.duration)
    training = replace(training, onsets=np.concatenate(onsets), controls=np.concatenate(controls))
    return training, np.concatenate(flags)


def _as_hops(times: Floats, first_hop: int, first_time: float, n_hops: int) -> Floats:
    return first_hop + np.clip((times - first_time) / HOP, 0, n_hops - 1)


def _blank(ch_names: tuple[str, ...], recordings: Sequence[LabelledRecording]) -> TrainingFrames:
    sizes = [int(item.recording.duration / HOP) + 2 + 2 * GAP_HOPS for item in recordings]
    n_hops = sum(sizes)
    return TrainingFrames(
        ch_names,
        Frames.blank(n_hops, len(ch_names)),
        times=np.full(n_hops, np.nan),
        source=np.repeat(np.arange(len(sizes)), sizes),
        is_rest=np.repeat([item.is_rest for item in recordings], sizes),
        is_reported=np.zeros(n_hops, bool),
        is_warm=np.zeros(n_hops, bool),
        is_clean=np.zeros(n_hops, bool),
        onsets=np.empty(0),
        classes=np.array([name for item in recordings for name in item.classes], dtype=np.str_),
        controls=np.empty(0),
        readings=tuple([] for _ in recordings),
    )


def _fill(training: TrainingFrames, first: int, recording: Recording, settings: Settings) -> Bools:
    """Write one recording's hops from the row `first` on. Return each one's flagged channels."""
    hops = HopStream(recording.layout, settings, training.ch_names)
    features, start, is_flagged = FeatureStream(len(training.ch_names)), first, []
    for piece in recording.pieces():
        steps = [(s.hop, s.ends_window) for s in hops.cut(hops.condition(piece)) if s.hop]
        rows = slice(start, start + len(steps))
        training.times[rows] = [hop.time for hop, _ in steps]
        training.is_reported[rows] = [ends_window for _, ends_window in steps]
        for batch, frames, reading in features.push([hop for hop, _ in steps]):
            rows = slice(start, start := start + len(batch.band))
            training.frames.store(rows, frames)
            training.is_warm[rows] = batch.is_warm & training.is_reported[rows]
            training.is_clean[rows] = batch.is_clean
            is_flagged.append(batch.flagged)
            if reading:
                training.readings[training.source[first]].append(reading)
    return np.concatenate(is_flagged) if is_flagged else np.zeros((0, len(training.ch_names)), bool)
