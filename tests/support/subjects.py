"""Simulated recordings for calibration, and ways to spoil them."""

from dataclasses import replace
from functools import cache

import mne
import numpy as np

from rtcomplexity import Detector
from rtcomplexity._offline.onsets import from_annotations
from rtcomplexity._recordings.labelled import LabelledRecording
from rtcomplexity._recordings.simulation.subject import simulate
from support.recordings import in_memory

CHANNELS = ("FC3", "FC4", "C3", "C1", "Cz", "C2", "C4", "CP3", "CP4", "Fp1", "EMG")


@cache
def subject(duration, seed, moving=True):
    """Return a simulated person with few channels, which keeps the tests quick."""
    whole = simulate(duration, seed=seed, moving=moving)
    labelled = from_annotations(whole, ["movement"])
    return picked(labelled, CHANNELS)


def samples(labelled):
    return labelled.recording.read(0, labelled.recording.n_times).copy()


def with_samples(labelled, data, **layout):
    old = labelled.recording
    recording = in_memory(old.name, replace(old.layout, **layout), data)
    return LabelledRecording(recording, labelled.onsets)


def picked(labelled, names):
    layout = labelled.recording.layout
    rows = [layout.ch_names.index(name) for name in names]
    return with_samples(
        labelled,
        samples(labelled)[rows],
        ch_names=tuple(names),
        ch_types=tuple(layout.ch_types[row] for row in rows),
        units=layout.units[: len(rows)],
    )


def run_model(model, labelled, chunk=10_000):
    """Return the markers' times, and the traces by name, from the public detector."""
    layout, data = labelled.recording.layout, samples(labelled)
    detector = Detector(layout.sfreq, layout.ch_names, model=model)
    outputs = [detector.push(data[:, at : at + chunk]) for at in range(0, data.shape[1], chunk)]
    traces = np.vstack([output.traces for output in outputs])
    markers = np.array([marker.emitted for output in outputs for marker in output.markers])
    return markers, dict(zip(detector.columns, traces.T, strict=True))


def write_fif(labelled, path, label="movement"):
    layout = labelled.recording.layout
    info = mne.create_info(list(layout.ch_names), layout.sfreq, list(layout.ch_types))
    raw = mne.io.RawArray(samples(labelled) * 1e-6, info, verbose="error")
    raw.set_annotations(mne.Annotations(labelled.onsets, 0.0, label))
    raw.save(path, verbose="error")
    return path
