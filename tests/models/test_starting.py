"""Starting from another model: its threshold from rest, and a refit with it as the prior."""

from dataclasses import replace

import numpy as np
import pytest
from scipy.signal import lfilter
from support.subjects import cued_session, picked, run_model, subject, write_fif

from rtcomplexity import Decider, InputError, calibrate, evaluate, load_model
from rtcomplexity._models.calibration import CalibrationOptions
from rtcomplexity._models.covariance import as_matrices
from rtcomplexity._models.loading import as_model
from rtcomplexity._models.matching import match
from rtcomplexity._offline.calibration import fit_and_validate
from rtcomplexity._recordings.labelled import LabelledRecording

REST = subject(70, seed=4, moving=False)


def started(recordings, model, **options):
    options = CalibrationOptions(start_from=as_model(model), **options)
    return fit_and_validate(recordings, options).model


def with_threshold(model, threshold):
    return replace(model, method=replace(model.method, threshold=threshold))


@pytest.mark.parametrize("name", ["general", "general-hold"])
def test_rest_changes_only_the_threshold_and_the_file_keeps_it(name, tmp_path):
    shipped, path = load_model(name), tmp_path / "mine.json"
    started([REST], with_threshold(shipped, 0.1), person="Ada").save(path)
    mine = load_model(path)
    assert mine.threshold > 0.3
    assert (mine.person, mine.hold, mine.budget) == ("Ada", shipped.hold, shipped.budget)
    assert "Schalk" in mine.summary
    assert started([REST], mine).summary.count("Rest moved") == 1
    np.testing.assert_array_equal(*(run_model(m, REST)[1]["score"] for m in (mine, shipped)))


def test_a_longer_rest_counts_for_more_and_a_smaller_budget_is_stricter(model):
    lax, short = with_threshold(model, 0.0), subject(40, seed=2, moving=False)
    assert 0 < started([short], lax).threshold < started([short, REST], lax).threshold
    strict = started([REST], model, false_per_minute=0.2)
    assert strict.threshold > started([REST], model).threshold + 0.3
    assert started([REST], strict).budget == 0.2


class Skewed(Decider):
    """Its score is smooth noise with a long tail, in a unit of its own."""

    hop, threshold, refractory = 0.2, 0.05, 1.0
    scores = 1e-3 * np.exp(lfilter([1], [1, -0.8], np.random.default_rng(0).normal(size=50_000)))

    def decide(self, hop):
        return self.scores[round(hop.time / self.hop)]


def test_a_score_that_is_far_from_normal_keeps_the_budget():
    rest = picked(subject(180, seed=7, moving=False), ["C3", "C4"])
    threshold = started([rest], Skewed(), false_per_minute=3).threshold
    rises = np.count_nonzero(np.diff((Skewed.scores > threshold).astype(int)) == 1)
    assert 1 < rises / (len(Skewed.scores) * Skewed.hop / 60) < 5


def test_few_faint_movements_are_worth_more_with_yesterdays_model():
    yesterday = fit_and_validate([cued_session(0)], CalibrationOptions(cued=True)).model
    today = cued_session(1, fall=0.15, n_trials=12, controls=False)

    def likeness(model):
        own, true = (m.method.filters["rhythms"].spatial.patterns for m in (model, yesterday))
        return np.vdot(own, true) / np.linalg.norm(own) / np.linalg.norm(true)

    alone = fit_and_validate([today], CalibrationOptions(cued=True)).model
    topped_up = started([today], yesterday, cued=True)
    assert likeness(topped_up) > likeness(alone) + 0.1
    assert set(topped_up.fingerprints) > set(yesterday.fingerprints)


def test_a_model_is_topped_up_on_the_channels_that_are_left(model, later):
    names = [name for name in model.ch_names if name != "Cz"]
    topped_up = started([picked(subject(150, seed=5), names[::-1])], model)
    assert set(topped_up.ch_names) == set(names)
    assert np.isfinite(match(run_model(topped_up, later)[0], later.onsets).latencies).all()


def test_the_general_prior_is_a_fall_at_the_hand_areas():
    names = ("O1", "C4", "Fz", "Cz", "C3", "Pz", "F3", "F4", "unknown")
    changes = as_matrices(load_model("general").method.prior("rhythms", names)).sum(axis=0)
    assert {names[row] for row in changes.diagonal().argsort()[:2]} == {"C3", "C4"}
    assert changes[[0, -1]] == pytest.approx(0)


def test_the_commands_take_it_and_know_what_the_model_has_seen(cli, model, training, tmp_path):
    rest, moving, start = (tmp_path / name for name in ("a_raw.fif", "b_raw.fif", "start.json"))
    write_fif(REST, rest)
    write_fif(training[0], moving)
    result = cli("calibrate", rest, "--from", "general", "--out", start)
    assert "Rest moved the threshold" in result.stdout
    result = cli("evaluate", rest, "--model", start, "--events", "movement")
    assert "too good" in result.stdout
    assert calibrate([rest], start_from=model).expected.rest_minutes > 1
    first = calibrate([moving], "movement")
    assert "too good" in str(evaluate([moving], "movement", cross_validate=True, start_from=first))
    with pytest.raises(InputError, match="`start_from` steers a calibration"):
        evaluate([moving], "movement", start_from=first)


def test_what_it_cannot_do_is_refused(training):
    with pytest.raises(InputError, match="decide in only"):
        started([LabelledRecording(subject(12, seed=2, moving=False).recording)], "general")
    with pytest.raises(InputError, match="Leave out --hold, or add movements"):
        started([REST], "general", hold=4)
    with pytest.raises(InputError, match="Only rest can adapt"):
        started(training, Skewed())
    with pytest.raises(InputError, match="Give `start_from` a file"):
        calibrate(["rest.fif"], start_from="nowhere.json")
