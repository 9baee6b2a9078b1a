"""Simulated recordings for calibration, and ways to spoil them."""

from dataclasses import replace
from functools import cache

import mne
import numpy as np
from scipy import signal

from rtcomplexity import Detector
from rtcomplexity._core.layout import Layout
from rtcomplexity._offline.onsets import from_annotations
from rtcomplexity._recordings.labelled import LabelledRecording
from rtcomplexity._recordings.simulation.subject import simulate
from support.recordings import in_memory

CHANNELS = ("FC3", "FC4", "C3", "C1", "Cz", "C2", "C4", "CP3", "CP4", "Fp1", "EMG")
_LAYOUT = Layout(125.0, ("C3", "Cz", "C4", "Pz"), ("",) * 4, ("",) * 4)
_RHYTHMS = signal.butter(2, (8, 25), "bandpass", fs=125, output="sos")
_SIDES = {"left": 2, "right": 0}


@cache
def subject(duration, seed, moving=True):
    """Return a simulated person with few channels, which keeps the tests quick."""
    whole = simulate(duration, seed=seed, moving=moving)
    labelled = from_annotations(whole, ["movement"])
    return picked(labelled, CHANNELS)


def cued_session(seed, *, cue=0.0, fall=0.7, seconds=2.0, n_trials=32, gains=1.0, controls=True):
    """Every fourth trial is a control. The others weaken the rhythm opposite to one hand."""
    rng = np.random.default_rng(seed)
    cues = 8 + np.cumsum(rng.uniform(8, 10, n_trials))
    times = np.arange(round((cues[-1] + 8) * 125)) / 125
    onsets, controls = (np.delete(cues, np.s_[3::4]), cues[3::4]) if controls else (cues, [])
    classes = rng.permutation(np.resize(list(_SIDES), len(onsets))).tolist()
    rhythms = 20 * signal.sosfilt(_RHYTHMS, rng.normal(size=(4, len(times))))
    for onset, name in zip(onsets, classes, strict=True):
        rhythms[_SIDES[name], (times > onset + 0.3) & (times < onset + 0.3 + seconds)] *= 1 - fall
    data = rhythms + rng.normal(0, 2, rhythms.shape) + rng.normal(0, 8, len(times))
    wave = sum(np.exp(-(((times - time - 0.3) / 0.1) ** 2)) for time in cues)
    data += cue * np.outer([0, 0.3, 0, 1], wave)
    recording = in_memory(f"day {seed}", _LAYOUT, data * np.reshape(gains, (-1, 1)))
    return LabelledRecording(recording, onsets, classes, controls)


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
    info = mne.create_info(
        list(layout.ch_names), layout.sfreq, [kind or "eeg" for kind in layout.ch_types]
    )
    raw = mne.io.RawArray(samples(labelled) * 1e-6, info, verbose="error")
    raw.set_annotations(mne.Annotations(labelled.onsets, 0.0, label))
    raw.save(path, verbose="error")
    return path
