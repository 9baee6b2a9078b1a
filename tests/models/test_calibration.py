"""Fitting a model: its folds, its channels, and what it says to expect."""

from dataclasses import replace

import numpy as np
import pytest
from support.subjects import CHANNELS, picked, run_model, samples, subject, with_samples

from rtcomplexity import Model
from rtcomplexity._core.errors import InputError
from rtcomplexity._core.layout import Layout
from rtcomplexity._detection.settings import Channels, Settings, load_settings
from rtcomplexity._models.calibration import (
    CalibrationOptions,
    Signal,
    apart_from,
    gather,
    outer_folds,
)
from rtcomplexity._models.channels import choose_channels
from rtcomplexity._models.loading import choose_model
from rtcomplexity._models.matched_filters import MatchedFilters
from rtcomplexity._models.matching import match
from rtcomplexity._models.mixture import KINDS
from rtcomplexity._models.thresholds import Allowance
from rtcomplexity._offline.calibration import cross_validate, fit_and_validate, prepare
from rtcomplexity._offline.evaluation import evaluate_model
from rtcomplexity._offline.onsets import from_annotations, open_labelled
from rtcomplexity._recordings.labelled import LabelledRecording
from rtcomplexity._recordings.simulation.subject import simulate


def prepared(recordings):
    return prepare(recordings, CalibrationOptions(), Settings(), lambda seconds: None)


def fitted(frames, **options):
    method = MatchedFilters(ch_names=frames.ch_names, options=CalibrationOptions(**options))
    return Model.of(method.calibrate(frames))


@pytest.fixture(scope="module")
def frames(training):
    return prepared(training)[1]


def test_it_says_what_to_expect(calibration):
    score = calibration.expected.score
    assert score.hit_rate > 0.9
    assert score.false_per_minute <= 1
    for words in ("This beats chance", "at rest", "carried by", "5 blocks"):
        assert words in calibration.model.summary


def test_made_up_onsets_score_at_chance_and_it_says_so(training, tmp_path, caplog):
    recording = subject(180, seed=7, moving=False).recording
    made_up = np.cumsum(np.random.default_rng(0).uniform(5, 12, 19))
    result = fit_and_validate([LabelledRecording(recording, made_up), training[1]])
    assert result.expected.score.hit_rate <= result.expected.score.chance + 0.1
    assert "does not beat chance" in result.model.summary
    result.model.save(tmp_path / "model.json")
    choose_model(model=tmp_path / "model.json")
    assert "did not beat chance" in caplog.text


@pytest.mark.parametrize("config", [None, "short-window"])
def test_calibration_scores_as_the_live_detector_does(model, later, config):
    method = replace(model.method, allowance=Allowance(1, 1, 3), settings=load_settings(config))
    data = samples(later)
    data[2, 4000:6000] = data[:, 9000:9300] = np.nan
    spoiled = with_samples(later, data)
    markers, traces = run_model(Model.of(method), spoiled)

    own = spoiled.recording
    signal = Signal(
        own.layout, own.pieces, own.duration, later.onsets, later.classes, later.controls
    )
    frames, _ = gather([signal], Model.of(method), lambda seconds: None)
    times, scores = frames.times, method.replay(frames, frames.is_reported).scores
    np.testing.assert_array_equal(times[frames.is_reported], traces["time"])
    # Keeping the rhythms in a byte moves a score by a small share of the background's deviation.
    np.testing.assert_allclose(scores[frames.is_reported], traces["score"], atol=0.1)
    assert np.nanstd(scores[frames.is_reported] - traces["score"]) < 0.02
    assert times[method.firing.hops(times, scores, method.threshold)] == pytest.approx(
        markers, abs=0.041
    )


def test_nothing_that_is_scored_touches_the_fit(frames):
    frames = replace(
        frames, classes=np.resize(["a", "b"], len(frames.onsets)), controls=frames.onsets + 100
    )
    held_out, options = outer_folds(frames)[0][2], CalibrationOptions()
    n_lags = frames.n_hops(options.look_back)
    looked_at = np.convolve(held_out & frames.can_decide, np.ones(n_lags))[n_lags - 1 :] > 0
    rng, slow, rhythms = (
        np.random.default_rng(0),
        frames.measured.slow,
        frames.measured.packed_rhythms,
    )
    slow, rhythms = (np.where(looked_at[:, None], rng.permutation(x), x) for x in (slow, rhythms))
    changed = replace(
        frames,
        measured=replace(frames.measured, slow=slow, packed_rhythms=rhythms),
        onsets=frames.onsets + 4 * held_out[frames.onset_hops],
    )
    first, second = (
        fitted(apart_from(each, held_out, options.look_back)) for each in (frames, changed)
    )
    assert first.to_json() == second.to_json()


def test_whole_files_are_held_out_and_rest_is_shared_out():
    frames = prepared([subject(40, 2, moving=False), subject(120, 5), subject(120, 6)])[1]
    folds, words = outer_folds(frames)
    assert words == "2 files"
    assert (np.sum(folds, axis=0) == 1).all()
    for source, fold in enumerate(folds, 1):
        assert fold[frames.source == source].all()
        assert fold[frames.is_rest & frames.is_reported].mean() == pytest.approx(0.5, abs=0.01)


def test_a_rebound_that_outweighs_the_fall_does_not_raise_the_threshold():
    """The full simulated cap shows the rebound so clearly that a strict level fires only then."""
    score = cross_validate([from_annotations(simulate(200), ["movement"])]).score
    assert score.hit_rate > 0.9
    assert score.latency < 0.8


def test_latency_can_be_capped(frames, later):
    model = fitted(frames, max_latency=0.5)
    assert max(model.method.delays) == 0.48
    assert np.median(match(run_model(model, later)[0], later.onsets).latencies) < 0.7


@pytest.mark.parametrize("budget", [2, 5])
def test_the_budget_holds_on_new_data(budget, monkeypatch):
    """On white noise every marker outside a hit's window is false, and there are many."""
    monkeypatch.delitem(KINDS, "rhythms")
    rng, layout = np.random.default_rng(0), Layout(125.0, ("C3", "C4"), ("", ""), ("", ""))
    noise = with_samples(subject(70, 3), rng.normal(size=(2, 125 * 600)), **vars(layout))
    onsets = np.cumsum(rng.uniform(10, 20, 36))
    result = cross_validate(
        [LabelledRecording(noise.recording, onsets)], CalibrationOptions(budget)
    )
    assert 0.5 * budget < result.score.false_per_minute < 1.5 * budget


def test_too_few_movements_or_a_repeated_recording_is_refused(training, later):
    with pytest.raises(InputError, match="too few movements: 5"):
        fit_and_validate([later])
    with pytest.raises(InputError, match="too close"):
        fit_and_validate([LabelledRecording(later.recording, np.arange(5, 20, 0.5))])
    with pytest.raises(InputError, match="the same signal"):
        fit_and_validate([training[0], training[0]])


def test_a_dead_channel_is_left_out(training, caplog):
    data = samples(training[0])
    data[CHANNELS.index("C3")] = 0
    assert "C3" not in prepared([with_samples(training[0], data)])[0].ch_names
    assert "flagged most of the time: C3" in caplog.text
    with pytest.raises(InputError, match="Every channel is flagged"):
        prepared([with_samples(training[0], 0 * data)])


def test_one_channel_is_enough(training):
    result = cross_validate([picked(training[0], ["C3"])])
    assert result.score.beats_chance


def test_only_central_eeg_is_chosen():
    names = ("Fp1", "C3", "Cz", "C4", "T7", "Pz", "O1", "EOG", "EMG", "Status")
    layout = Layout(250.0, names, ("",) * 10, ("",) * 10)
    assert choose_channels([layout], Channels(), ()) == ["C3", "Cz", "C4", "Pz"]
    assert choose_channels([layout], Channels(), ["t7", "cz"]) == ["Cz", "T7"]
    with pytest.raises(InputError, match="takes EEG channels"):
        choose_channels([layout], Channels(), ["C3", "EMG"])


def test_a_movement_in_flagged_time_is_missed(model, later):
    data, lost = samples(later), round(later.onsets[1] * 250)
    data[:, lost - 500 : lost + 750] = np.nan
    result = evaluate_model([with_samples(later, data)], choose_model(model=model))
    assert (result.score.n_hits, result.score.n_movements) == (4, 5)
    assert result.n_missed_in_flagged == 1
    assert 5 < result.flagged_seconds < 7


def test_real_self_paced_movements_are_found(data_dir):
    path = data_dir / "selfpaced-foot" / "dorsiflexion_raw.fif"
    score = cross_validate(open_labelled([path], ["emg_onset"])).score
    assert score.hit_rate >= 0.85
    assert score.false_per_minute <= 1.2
    assert score.latency <= 0.2


def test_a_real_cued_model_keeps_its_budget_at_rest_that_it_never_saw(data_dir):
    paths = [data_dir / "eegmmidb" / f"S002R{run:02}.edf" for run in (1, 3, 7, 11)]
    rest, *runs = open_labelled(paths, ["T1", "T2"])
    result = fit_and_validate(runs, CalibrationOptions(cued=True))
    assert result.expected.score.hit_rate >= 0.6
    assert result.expected.score.false_per_minute <= 1.2
    assert evaluate_model([rest], choose_model(model=result.model)).score.false_per_minute <= 2
