"""A calibrated model at work: other amplifiers, faults, and its file."""

import json
from pathlib import Path

import numpy as np
import pytest
from scipy import signal
from support.subjects import CHANNELS, picked, run_model, samples, subject, with_samples

from rtcomplexity import load_model
from rtcomplexity._core.errors import InputError
from rtcomplexity._detection.decider import Hop
from rtcomplexity._models.features import Frames
from rtcomplexity._models.matching import match
from rtcomplexity._models.rhythms import Patterns
from rtcomplexity._models.slow import Projection
from rtcomplexity._models.templates import Taps


@pytest.fixture(scope="module")
def plain(model, later):
    return run_model(model, later)


def started(model):
    return model.method.started(model.ch_names)


def finds_all_and_no_more(markers, labelled):
    is_hit, latencies = match(markers, labelled.onsets)
    return is_hit.all() and np.isfinite(latencies).all()


def test_it_finds_movements_that_it_has_not_seen(plain, later):
    markers, traces = plain
    assert finds_all_and_no_more(markers, later)
    assert np.diff(traces["time"]).max() == pytest.approx(0.04)


def test_it_is_causal_and_the_chunking_does_not_matter(model, later, plain):
    _, traces = run_model(model, with_samples(later, samples(later)[:, :7000]), chunk=37)
    np.testing.assert_array_equal(traces["score"], plain[1]["score"][: len(traces["score"])])


@pytest.mark.parametrize("gain", [1e-6, 1e3])
def test_the_unit_and_the_channel_order_do_not_matter(model, later, plain, gain):
    reordered = picked(later, CHANNELS[::-1])
    _, traces = run_model(model, with_samples(reordered, gain * samples(reordered)))
    np.testing.assert_allclose(traces["score"], plain[1]["score"], atol=1e-6)


def test_it_works_at_another_rate(model, later, plain):
    data = samples(later)
    faster = signal.resample_poly(data - data.mean(axis=1, keepdims=True), 256, 125, axis=1)
    markers, _ = run_model(model, with_samples(later, faster, sfreq=512.0))
    assert markers == pytest.approx(plain[0], abs=0.13)


def test_electrode_drift_does_not_blind_it(model, later):
    data = samples(later)
    microvolts_a_second = np.random.default_rng(0).normal(0, 20, (len(data), 1))
    data += microvolts_a_second * np.arange(data.shape[1]) / 250
    assert finds_all_and_no_more(run_model(model, with_samples(later, data))[0], later)


def test_emg_and_frontal_channels_play_no_part(model, later, plain):
    data = samples(later)
    data[-2:] = np.random.default_rng(0).normal(0, 30, data[-2:].shape)
    markers, traces = run_model(model, with_samples(later, data))
    np.testing.assert_array_equal(traces["score"], plain[1]["score"])
    np.testing.assert_array_equal(markers, plain[0])


def test_a_missing_channel_is_named(model, later):
    with pytest.raises(InputError, match="No channel CP4"):
        run_model(model, picked(later, [name for name in CHANNELS if name != "CP4"]))


@pytest.mark.parametrize(("start", "value"), [(0, 0.0), (5000, np.nan), (5000, 187_500.0)])
def test_losing_one_channel_does_not_stop_it(model, later, plain, start, value):
    data = samples(later)
    data[CHANNELS.index("C3"), start:] = value
    markers, traces = run_model(model, with_samples(later, data))
    is_hit, latencies = match(markers, later.onsets)
    assert np.isfinite(latencies).all()
    assert np.count_nonzero(~is_hit) <= later.recording.duration / 60  # the budget
    assert np.nanstd(traces["score"] - plain[1]["score"]) < 0.4 * np.nanstd(plain[1]["score"])
    assert not traces["flagged"].any()


def test_faults_are_flagged_and_make_no_marker(model):
    resting = subject(70, seed=4, moving=False)
    data = samples(resting)
    data[:, 2500:3000] = np.nan
    data[:, 3000:] += 40_000
    data[:, 6000:6500] += np.random.default_rng(0).normal(0, 300, (len(data), 500))
    data[:, 10_000:11_000] = data[:, 10_000, None]
    markers, traces = run_model(model, with_samples(resting, data))
    # Rest itself may come near the threshold, and then any change of the baselines can tip it.
    unspoiled = run_model(model, resting)[1]["score"][np.searchsorted(traces["time"], markers)]
    assert (unspoiled > 0.95 * model.threshold).all()
    for time in (11, 25, 42):
        hop = np.searchsorted(traces["time"], time)
        assert traces["flagged"][hop]
        assert np.isnan(traces["score"][hop])
    assert np.isfinite(traces["score"][traces["time"] > 47]).all()


def test_a_missing_feature_gets_its_conditional_mean():
    rng = np.random.default_rng(0)
    whitener, frame = rng.normal(size=(5, 5)), rng.normal(size=(1, 5))
    covariance = np.linalg.inv(whitener @ whitener.T)
    frame[0, :2] = covariance[:2, 2:] @ np.linalg.solve(covariance[2:, 2:], frame[0, 2:])
    holed = np.where(np.arange(5) < 2, np.nan, frame)
    projection = Projection(np.zeros(5), whitener, 0.0, np.eye(5))
    np.testing.assert_allclose(projection.whiten(holed), frame @ whitener)


def test_a_match_is_the_weighted_sum_of_the_history():
    rng = np.random.default_rng(0)
    weights, series = rng.normal(size=(11, 7, 2)), rng.normal(size=(30, 2))
    weights[:, 1::3], hops = 0, np.array([6, 7, 12, 20, 29])
    naive = [(weights * series[hop - 6 : hop + 1]).sum(axis=(1, 2)) for hop in hops]
    np.testing.assert_allclose(Taps.of(weights).slide(series, hops), naive)


def test_a_likeness_keeps_its_spread_when_entries_are_missing():
    rng = np.random.default_rng(0)
    patterns = Patterns(rng.normal(size=(5, 10)), np.ones((5, 1, 10)), np.full(5, 20.0))
    bands, changes = np.arange(4000) % 5, rng.normal(size=(4000, 10))
    frames = Frames(np.empty(0), patterns.mean[bands] + changes, bands)
    whole = patterns.apply(frames)[:, 0]
    np.testing.assert_allclose(whole, 20 * np.tanh(changes.sum(axis=1) / 20))
    frames.packed_rhythms[:, :3] = np.nan
    assert patterns.apply(frames).std() == pytest.approx(whole.std(), rel=0.03)


def test_a_batch_gives_what_its_hops_give_one_by_one(model):
    """Single channels drop out here, and then all of them."""
    rng, shape = np.random.default_rng(0), (900, 5, len(model.ch_names))
    flags = np.zeros(shape, np.uint8)
    flags[150:170, :, 0] = flags[300:500, :, 1] = flags[700:720] = 1
    samples = rng.normal(size=shape) * (1 - flags)
    hops = [Hop(0.0, x.T, bits.T) for x, bits in zip(samples, flags, strict=True)]
    together = list(started(model).decide_each(hops))
    np.testing.assert_equal(list(map(started(model).decide, hops)), together)
    assert 0 < np.isnan([decision.score for decision in together]).sum() < 200


def test_the_file_gives_the_same_model(model, tmp_path):
    path = tmp_path / "new" / "model.json"
    for _ in range(2):
        model.save(path)
    assert load_model(path).to_json() == model.to_json()
    assert [file.name for file in path.parent.iterdir()] == ["model.json"]


def test_a_version_1_file_keeps_its_meaning():
    """If this fails, users' saved models have changed: the format needs a new version."""
    decider = started(load_model(Path(__file__).with_name("version_1.json")))
    chirps = np.sin(np.arange(300 * 15 * 3.0).reshape(300, 15, 3) ** 2 / 1000)
    hops = (Hop(0.0, hop.T, np.zeros((3, 15), np.uint8)) for hop in chirps)
    scores = [decider.decide(hop).score for hop in hops]
    assert scores[99::100] == pytest.approx([-1.27835, -3.65725, 4.28492], abs=1e-4)


def test_a_version_2_file_keeps_its_meaning():
    """If this fails, users' saved models have changed: the format needs a new version."""
    decider = started(load_model(Path(__file__).with_name("version_2.json")))
    chirps = np.sin(np.arange(900 * 5 * 3.0).reshape(900, 5, 3) ** 2 / 1000)
    decisions = [decider.decide(Hop(0.0, hop.T, np.zeros((3, 5), np.uint8))) for hop in chirps]
    scores = [decision.score for decision in decisions[299::300]]
    assert scores == pytest.approx([-3.9095, 4.44313, 1.14157], abs=1e-4)
    assert [decision.label for decision in decisions[299::300]] == ["left", "left", "left"]


def test_a_version_1_model_is_saved_as_it_was(tmp_path):
    path = Path(__file__).with_name("version_1.json")
    load_model(path).save(tmp_path / "again.json")
    old, new = (json.loads(each.read_text()) for each in (path, tmp_path / "again.json"))
    for key in ("format_version", "threshold", "ch_names", "pair", "delays", "matchers"):
        assert new[key] == old[key]


def test_saving_never_replaces_another_kind_of_file(model, tmp_path):
    path = tmp_path / "session.edf"
    path.write_bytes(b"precious")
    with pytest.raises(InputError, match="is not a model"):
        model.save(path)
    assert path.read_bytes() == b"precious"


@pytest.mark.parametrize(
    ("change", "message"),
    [
        ({"format": "other"}, "is not a model"),
        ({"format_version": 3}, "newer"),
        ({"threshold": float("nan")}, "threshold"),
        ({"ch_names": ["C3", "C4"]}, "must have shape"),
        ({"rhythms": None}, "'rhythms' is among the kinds"),
        ({"allowance": {"size": 1, "resting": 2, "moving": 2}}, "above 'resting'"),
        ({"delays": [0.1] * 40}, "'weights'"),
        ({"treshold": 2}, "Did you mean 'threshold'"),
    ],
)
def test_a_wrong_file_is_refused_with_its_cause(model, tmp_path, change, message):
    path = tmp_path / "model.json"
    path.write_text(json.dumps(json.loads(model.to_json()) | change))
    with pytest.raises(InputError, match=message):
        load_model(path)


@pytest.mark.parametrize(
    ("text", "times", "message"),
    [
        ('{"format": ', 1, "not valid JSON"),
        ("[", 10**5, "not valid JSON"),
        (" ", 17 << 20, "limit"),
    ],
)
def test_a_broken_or_huge_file_is_refused(tmp_path, text, times, message):
    path = tmp_path / "model.json"
    path.write_text(text * times)
    with pytest.raises(InputError, match=message):
        load_model(path)
