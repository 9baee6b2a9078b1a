"""A movement that is held and released: its rule, and the three detectors for it."""

import json

import numpy as np
import pytest
from scipy import stats
from support.subjects import cued_session, run_model, write_fif

from rtcomplexity import InputError, calibrate, evaluate, load_model
from rtcomplexity._detection.dip import new_test
from rtcomplexity._detection.settings import load_settings
from rtcomplexity._models.calibration import CalibrationOptions
from rtcomplexity._models.general.method import features_of, n_levels_for
from rtcomplexity._models.loading import choose_model
from rtcomplexity._models.matching import Rule, match
from rtcomplexity._offline.calibration import fit_and_validate
from rtcomplexity._offline.evaluation import evaluate_model
from rtcomplexity._offline.onsets import from_annotations
from rtcomplexity._recordings.simulation.subject import simulate

HELD = Rule.of(4)


def holding(seconds=4):
    return from_annotations(simulate(70, sfreq=125, hold=seconds), ["movement"])


@pytest.fixture(scope="module")
def calibration():
    session = cued_session(1, seconds=4.2, n_trials=20, controls=False)
    return fit_and_validate([session], CalibrationOptions(cued=True, hold=4))


def test_a_hit_comes_within_three_and_a_half_seconds_of_the_release():
    onsets = np.arange(5) * 20.0
    is_hit = match(onsets + np.array([1, 3.9, 4, 7.5, 7.6]), onsets, HELD).is_hit
    assert is_hit.tolist() == [False, False, True, True, False]


@pytest.mark.parametrize("choice", [{"model": "general-hold"}, {"config": "omega-hold"}])
def test_without_calibration_each_release_is_marked_and_dated_to_its_onset(choice):
    result = evaluate_model([holding()], choose_model(**choice))
    assert (result.rule, result.score.n_hits, result.score.n_false) == (HELD, 4, 0)
    np.testing.assert_allclose(result.runs[0].estimated, holding().onsets, atol=1.5)


@pytest.mark.parametrize("seconds", [3.5, 5])
def test_the_hold_need_not_be_exact(seconds):
    markers, _ = run_model("general-hold", holding(seconds))
    assert (
        match(markers, holding(seconds).onsets, Rule.of(seconds)).is_hit.sum() == len(markers) >= 4
    )


def test_general_hold_reads_the_mean_of_the_fall_and_the_rebound():
    levels = np.random.default_rng(0).normal(0, 0.1, (n_levels_for(4), 3, 3))
    levels[[3, 20]] = np.nan
    before, held, after = (
        np.nanmean(part, axis=0) for part in (levels[:9], levels[9:32], levels[34:])
    )
    expected = ((before + after) / 2 - held)[:, :2].mean(axis=1)
    assert features_of(levels, 4)[:3] == pytest.approx(expected)
    levels[9:21] = np.nan
    assert np.isnan(features_of(levels, 4)).all()


def test_omega_hold_needs_both_the_rise_and_the_dip():
    def least_p(*steps):
        trace = np.random.default_rng(0).standard_normal(300)
        for start, size in steps:
            trace[start:] += size
        p_values = list(map(new_test(load_settings("omega-hold")).step, trace.tolist()))
        return stats.norm.isf(np.nanmin(p_values[200:]))

    assert least_p((220, 4), (243, -4)) > 5
    assert max(least_p((220, 4)), least_p((243, -4)), least_p((220, -4), (243, 4))) < 2.5


def test_a_calibrated_model_marks_releases_on_another_day(calibration, tmp_path):
    calibration.model.save(tmp_path / "model.json")
    model, later = load_model(tmp_path / "model.json"), cued_session(2, seconds=4.2, n_trials=12)
    result = evaluate_model([later], model)
    assert (model.hold, result.rule, calibration.expected.rule) == (4, HELD, HELD)
    assert result.score.hit_rate >= 0.85
    assert result.score.n_false <= 1
    np.testing.assert_array_equal(run_model(model, later, chunk=333)[0], result.runs[0].emitted)


def test_each_model_says_that_it_suits_a_switch(calibration):
    for model in (calibration.model, load_model("general-hold")):
        assert "a switch and not a stimulus" in model.summary


def test_evaluate_takes_the_detectors_hold_unless_told_otherwise(cli, tmp_path):
    path = write_fif(holding(), tmp_path / "held_raw.fif")
    arguments = "evaluate", path, "--events", "movement", "--json", "--model"
    own = json.loads(cli(*arguments, "general-hold").stdout)
    assert (own["hold"], own["within"], own["hits"]) == (4, 7.5, 4)
    assert json.loads(cli(*arguments, "general", "--hold", 4).stdout)["hold"] == 4
    assert evaluate([path], ["movement"], model="general-hold", hold=0).hits == 0


@pytest.mark.parametrize(
    ("function", "arguments", "message"),
    [
        (calibrate, {"hold": 1}, "must be from 2 to 10 s"),
        (evaluate, {"hold": float("nan")}, "must be from 2 to 10 s"),
        (calibrate, {"hold": 4, "max_latency": 1}, "decides after the release"),
        (evaluate, {"hold": 4, "within": 3}, "has its own rule"),
        (evaluate, {"config": {"test": {"hold": 4}}}, "needs test.method"),
    ],
)
def test_what_cannot_go_with_a_hold_is_refused(function, arguments, message):
    with pytest.raises(InputError, match=message):
        function([], ["movement"], **arguments)


def test_a_hold_that_runs_into_the_next_movement_is_refused():
    with pytest.raises(InputError, match="no time for a hold of 9 s"):
        fit_and_validate([cued_session(1, n_trials=16)], CalibrationOptions(hold=9))


def test_general_hold_finds_other_peoples_grasps(data_dir):
    result = evaluate(sorted(data_dir.glob("grasp/*.fif")), ["grasp_cue"], model="general-hold")
    assert result.hit_rate >= 0.22
    assert result.false_per_minute <= 0.5
