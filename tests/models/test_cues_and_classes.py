"""Recordings in which the response to a cue, the movement and its side are each known."""

from dataclasses import replace
from datetime import datetime

import pytest
from support.subjects import cued_session

from rtcomplexity import evaluate, load_model
from rtcomplexity._core.errors import InputError
from rtcomplexity._models.calibration import CalibrationOptions
from rtcomplexity._models.loading import choose_model
from rtcomplexity._offline.calibration import fit_and_validate
from rtcomplexity._offline.evaluation import evaluate_model
from rtcomplexity._recordings.labelled import LabelledRecording


def only_onsets(labelled):
    return LabelledRecording(labelled.recording, labelled.onsets)


def scored(model, labelled, options=None):
    return evaluate_model(
        [labelled], choose_model(model=model), (options or CalibrationOptions()).rule
    )


def test_a_cued_model_does_not_learn_the_screen():
    only_cues = only_onsets(cued_session(0, cue=10, fall=0))
    assert fit_and_validate([only_cues]).expected.score.hit_rate > 0.9
    assert not fit_and_validate([only_cues], CalibrationOptions(cued=True)).model.beats_chance


def test_control_cues_teach_it_to_ignore_the_cue():
    calibration, later = cued_session(0, cue=15, fall=0.6), cued_session(1, cue=15, fall=0.6)
    taught = LabelledRecording(
        calibration.recording, calibration.onsets, None, calibration.controls
    )
    naive = fit_and_validate([only_onsets(cued_session(0, cue=15, fall=0.6, controls=False))]).model
    assert scored(naive, later).n_controls_fired >= 6
    model = fit_and_validate([taught]).model
    assert scored(model, later).n_controls_fired <= 1
    assert scored(model, cued_session(2, fall=0.6)).score.hit_rate > 0.8


def test_markers_name_their_class_on_another_day(tmp_path):
    first = cued_session(0)
    first.recording = replace(first.recording, subject="P07", date=datetime(2024, 5, 6, 9, 30))
    fit_and_validate([first], CalibrationOptions(cued=True)).model.save(tmp_path / "model.json")
    model = load_model(tmp_path / "model.json")
    assert (model.person, model.date, model.movement) == ("P07", "2024-05-06", "left, right")
    assert "can be told apart" in model.summary
    assert "Person: P07. Recorded: 2024-05-06." in model.summary
    assert sum(model.method.electrode_shares[name] for name in ("C3", "C4")) > 0.8

    result = scored(model, cued_session(1, gains=[0.7, 1, 1.4, 1]))
    assert result.score.hit_rate > 0.8
    assert result.class_score.accuracy > 0.8


def test_classes_that_do_not_differ_are_said_to():
    real = cued_session(0)
    made_up = LabelledRecording(real.recording, real.onsets, ["a", "b"] * 12)
    assert "cannot be told apart" in fit_and_validate([made_up]).model.summary
    with pytest.raises(InputError, match="class b has too few"):
        fit_and_validate([LabelledRecording(real.recording, real.onsets, ["a"] * 22 + ["b"] * 2)])


def test_waiting_longer_finds_faint_imagery_that_lasts():
    calibration, later = (
        only_onsets(cued_session(s, fall=0.3, seconds=4, n_trials=48)) for s in (0, 1)
    )
    hit_rates = []
    for latency in (1.2, 3.8):
        options = CalibrationOptions(max_latency=latency, cued=True)
        model = fit_and_validate([calibration], options).model
        hit_rates.append(scored(model, later, options).score.hit_rate)
    assert "within 4 s" in model.summary
    assert hit_rates[1] > hit_rates[0] + 0.15


def test_real_fists_are_told_from_feet(data_dir):
    paths = sorted((data_dir / "fists-and-feet").glob("S042*.edf"))
    result = evaluate(paths, classes={"fists": "T1", "feet": "T2"}, cross_validate=True, cued=True)
    assert result.hit_rate >= 0.5
    assert result.class_accuracy >= 0.85
