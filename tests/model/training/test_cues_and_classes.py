"""Recordings in which the response to a cue, the movement and its side are each known."""

from dataclasses import replace
from datetime import datetime

import numpy as np
import pytest
from scipy import signal
from support.recordings import in_memory

from rtcomplexity import load_model
from rtcomplexity._core.errors import InputError
from rtcomplexity._core.layout import Layout
from rtcomplexity._model.loading import load_setup
from rtcomplexity._model.training.options import CalibrationOptions
from rtcomplexity._offline.calibration import fit_and_validate
from rtcomplexity._offline.evaluation import evaluate_setup
from rtcomplexity._recordings.labelled import LabelledRecording

LAYOUT = Layout(125.0, ("C3", "Cz", "C4", "Pz"), ("",) * 4, ("",) * 4)
RHYTHMS = signal.butter(2, (8, 25), "bandpass", fs=125, output="sos")
SIDES = {"left": 2, "right": 0}


def session(seed, *, cue=0.0, fall=0.7, seconds=2.0, n_trials=32, gains=1.0, controls=True):
    """Every fourth trial is a control. The others weaken the rhythm opposite to one hand."""
    rng = np.random.default_rng(seed)
    cues = 8 + np.cumsum(rng.uniform(8, 10, n_trials))
    times = np.arange(round((cues[-1] + 8) * 125)) / 125
    onsets, controls = (np.delete(cues, np.s_[3::4]), cues[3::4]) if controls else (cues, [])
    classes = rng.permutation(np.resize(list(SIDES), len(onsets))).tolist()
    rhythms = 20 * signal.sosfilt(RHYTHMS, rng.normal(size=(4, len(times))))
    for onset, name in zip(onsets, classes, strict=True):
        rhythms[SIDES[name], (times > onset + 0.3) & (times < onset + 0.3 + seconds)] *= 1 - fall
    data = rhythms + rng.normal(0, 2, rhythms.shape) + rng.normal(0, 8, len(times))
    wave = sum(np.exp(-(((times - time - 0.3) / 0.1) ** 2)) for time in cues)
    data += cue * np.outer([0, 0.3, 0, 1], wave)
    recording = in_memory(f"day {seed}", LAYOUT, data * np.reshape(gains, (-1, 1)))
    return LabelledRecording(recording, onsets, classes, controls)


def only_onsets(labelled):
    return LabelledRecording(labelled.recording, labelled.onsets)


def scored(model, labelled, options=None):
    return evaluate_setup(
        [labelled], load_setup(model=model), (options or CalibrationOptions()).rule
    )


def test_a_cued_model_does_not_learn_the_screen():
    only_cues = only_onsets(session(0, cue=10, fall=0))
    assert fit_and_validate([only_cues]).expected.score.hit_rate > 0.9
    assert not fit_and_validate([only_cues], CalibrationOptions(cued=True)).model.beats_chance


def test_control_cues_teach_it_to_ignore_the_cue():
    calibration, later = session(0, cue=15, fall=0.6), session(1, cue=15, fall=0.6)
    taught = LabelledRecording(
        calibration.recording, calibration.onsets, None, calibration.controls
    )
    naive = fit_and_validate([only_onsets(session(0, cue=15, fall=0.6, controls=False))]).model
    assert scored(naive, later).n_controls_fired >= 6
    model = fit_and_validate([taught]).model
    assert scored(model, later).n_controls_fired <= 1
    assert scored(model, session(2, fall=0.6)).score.hit_rate > 0.8


def test_markers_name_their_class_on_another_day(tmp_path):
    first = session(0)
    first.recording = replace(first.recording, subject="P07", date=datetime(2024, 5, 6, 9, 30))
    fit_and_validate([first], CalibrationOptions(cued=True)).model.save(tmp_path / "model.json")
    model = load_model(tmp_path / "model.json")
    assert (model.person, model.date, model.movement) == ("P07", "2024-05-06", "left, right")
    assert "can be told apart" in model.summary
    assert "Person: P07. Recorded: 2024-05-06." in model.summary
    assert model.electrode_shares["C3"] + model.electrode_shares["C4"] > 0.8

    result = scored(model, session(1, gains=[0.7, 1, 1.4, 1]))
    assert result.score.hit_rate > 0.8
    assert result.class_score.accuracy > 0.8


def test_classes_that_do_not_differ_are_said_to():
    real = session(0)
    made_up = LabelledRecording(real.recording, real.onsets, ["a", "b"] * 12)
    assert "cannot be told apart" in fit_and_validate([made_up]).model.summary
    with pytest.raises(InputError, match="class b has too few"):
        fit_and_validate([LabelledRecording(real.recording, real.onsets, ["a"] * 22 + ["b"] * 2)])


def test_waiting_longer_finds_faint_imagery_that_lasts():
    calibration, later = (only_onsets(session(s, fall=0.3, seconds=4, n_trials=48)) for s in (0, 1))
    hit_rates = []
    for latency in (1.2, 3.8):
        options = CalibrationOptions(max_latency=latency, cued=True)
        model = fit_and_validate([calibration], options).model
        hit_rates.append(scored(model, later, options).score.hit_rate)
    assert "within 4 s" in model.summary
    assert hit_rates[1] > hit_rates[0] + 0.15
