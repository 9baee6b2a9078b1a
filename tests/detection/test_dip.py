"""The dip test and its variants, against SciPy's t-test and on real recordings."""

import math

import numpy as np
import pytest
from scipy import stats
from support.reference import detect, noise

from rtcomplexity import Detector, InputError
from rtcomplexity._core.layout import Layout
from rtcomplexity._detection.dip import DipTest, new_test
from rtcomplexity._detection.montage import choose_montage
from rtcomplexity._detection.pipeline import Pipeline
from rtcomplexity._detection.settings import Channels, DipTestSettings, load_settings
from rtcomplexity._detection.window import ReferencedWindow, reference_weights
from rtcomplexity._models.loading import choose_model
from rtcomplexity._models.matching import Rule, match
from rtcomplexity._recordings.simulation.subject import simulate

PAIR = ["C3", "C4"]


def flagged_share(exponent, config):
    p_values = detect(noise(2, 125 * 2500, exponent), 125, PAIR, config)[0]["p_value"]
    return np.mean(p_values[~np.isnan(p_values)] < 0.05)


@pytest.mark.parametrize("exponent", [0, 1], ids=["white", "pink"])
@pytest.mark.parametrize("config", [None, "short-window", {"test": {"direction": "rise"}}])
def test_trailing_p_values_are_honest_on_noise(exponent, config):
    assert 0.03 < flagged_share(exponent, config) < 0.07


def test_sections_flags_a_third_of_noise_as_the_docs_warn():
    assert 0.28 < flagged_share(0, {"test": {"method": "sections"}}) < 0.39


def test_sections_is_scipys_two_sample_test():
    values = noise(1, 16)[0]
    test = DipTest(DipTestSettings(method="sections"), hop=1.0)
    p_values = [test.step(value) for value in values]
    assert np.isnan(p_values[:-1]).all()
    expected = stats.ttest_ind(values[8:], values[:8], alternative="less").pvalue
    assert p_values[-1] == pytest.approx(expected)


@pytest.mark.parametrize(("direction", "tail"), [("dip", stats.t.cdf), ("rise", stats.t.sf)])
def test_trailing_weighs_the_newest_change_against_the_last_thirty(direction, tail):
    values = noise(1, 50)[0]
    test = DipTest(DipTestSettings(direction=direction), hop=1.0)
    p_value = [test.step(value) for value in values][-1]
    *earlier, newest = np.diff(values)[-31:]
    assert p_value == pytest.approx(tail(newest / np.sqrt(np.mean(np.square(earlier))), 30))


def test_a_perfectly_steady_signal_makes_no_marker():
    t = np.arange(250 * 100) / 250
    assert detect(np.sin(20 * np.pi * t + [[0], [1]]), 250, PAIR)[1] == []


SUBJECT = simulate(90)
NAMES = list(SUBJECT.layout.ch_names[:-1])
EEG = SUBJECT.read(0, SUBJECT.n_times)[:-1]
ONSETS = [annotation.onset for annotation in SUBJECT.annotations]
RISE = load_settings("omega-rise")


def run(eeg=EEG, names=NAMES, config="omega-rise", chunk=100_000):
    """Return the events, and the traces by name."""
    detector = Detector(250, names, config)
    outputs = [detector.push(eeg[:, at : at + chunk]) for at in range(0, eeg.shape[1], chunk)]
    traces = np.vstack([output.traces for output in outputs]).T
    events = [event for output in outputs for event in output.events]
    return events, dict(zip(detector.columns, traces, strict=True))


def weights_of(names, reference):
    layout = Layout(250, tuple(names), ("eeg",) * len(names), ("",) * len(names))
    return reference_weights(choose_montage(layout, Channels()), reference)


EVENTS, TRACES = run()


def test_omega_rises_as_the_subject_starts_and_dips_as_it_stops():
    rises = match([event.emitted for event in EVENTS], ONSETS, Rule(0, 1.5))
    assert rises.is_hit.sum() == len(ONSETS) >= len(EVENTS) - 1
    assert np.array(EVENTS)[rises.is_hit, 0].astype(float) == pytest.approx(ONSETS, abs=0.5)
    dips = [event.emitted for event in run(config="paper")[0]]
    assert match(dips, np.add(ONSETS, 1.5), Rule(0, 1.7)).is_hit.sum() >= len(ONSETS) - 1


def test_order_unit_reference_and_chunking_do_not_matter():
    order = np.random.default_rng(0).permutation(len(NAMES))
    eeg = 1e-6 * (EEG - EEG.mean(axis=0))[order]
    events, traces = run(eeg, [NAMES[index] for index in order], chunk=333)
    assert [event.emitted for event in events] == [event.emitted for event in EVENTS]
    np.testing.assert_allclose(traces["omega_temporal"], TRACES["omega_temporal"], rtol=1e-6)


def test_temporal_omega_of_the_pair_is_the_mean_of_two_svds():
    settings = RISE.changed("test", channels={"reference": "average"})
    hops, conditioned = Pipeline(SUBJECT.layout, choose_model(settings)).push(SUBJECT.read(0, 2000))
    end = hops[-1].sample // 2 + 1
    window = conditioned.banded[end - settings.window.n_times : end]
    omegas = []
    for name in ("C3", "C4"):
        series = window[:, NAMES.index(name)] - window.mean(axis=1)
        embedding = np.lib.stride_tricks.sliding_window_view(series, 16)
        omegas.append(np.exp(stats.entropy(np.linalg.svd(embedding, compute_uv=False))))
    assert hops[-1].values["omega_temporal"] == pytest.approx(np.mean(omegas), rel=1e-6)


def test_a_laplacian_weighs_near_neighbours_most_and_far_ones_not_at_all():
    names = ["C3", "C4", "C1", "C5", "Cz", "O2"]
    c3 = dict(zip(names, weights_of(names, "laplacian")[0], strict=True))
    assert c3["C1"] == pytest.approx(c3["C5"]) == pytest.approx(4 * c3["Cz"])
    assert c3["C3"] == c3["C4"] == c3["O2"] == 0


def test_a_flagged_neighbour_is_left_out_and_the_last_one_passes_its_flags_on():
    window = ReferencedWindow(2, [0], np.array([[0.0, 1, 3], [1, 0, 1], [1, 1, 0]]))
    window.extend(np.array([[10.0, 4, 8]] * 2), np.array([[0, 0, 0], [0, 0, 2]], np.uint8))
    assert window.samples(np.arange(1)).tolist() == [[3, 6]]
    assert window.flags[0] == 0
    window.extend(np.ones((1, 3)), np.array([[0, 16, 2]], np.uint8))
    assert window.flags[0] == 18


def test_too_few_electrodes_for_a_reference_are_owned_up_to(caplog):
    assert not weights_of(["C3", "C4"], "laplacian").any()
    assert "C3 keeps its recorded reference" in caplog.text
    with pytest.raises(InputError, match="average reference needs three"):
        weights_of(["C3", "C4"], "average")


@pytest.mark.parametrize("n_overlapping", [1, 2, 4])
def test_the_successive_test_keeps_its_level_on_overlapping_windows_of_noise(n_overlapping):
    settings = RISE.changed(
        "test", window={"hop": 0.5, "length": 0.5 * n_overlapping}, test={"section": 2.5}
    )
    noise = np.random.default_rng(0).standard_normal(8000)
    trace = np.convolve(noise, np.ones(n_overlapping), "valid")
    p_values = np.array(list(map(new_test(settings).step, trace.tolist())))
    assert np.mean(p_values[50:] < 0.05) == pytest.approx(0.05, abs=0.015)


def test_the_successive_test_needs_a_whole_section_and_half_a_baseline():
    trace = np.random.default_rng(0).standard_normal(80)
    trace[30], trace[50:60] = math.nan, math.nan
    p_values = np.array(list(map(new_test(RISE).step, trace.tolist())))
    assert (20 + np.flatnonzero(np.isnan(p_values[20:]))).tolist() == [
        *range(30, 35),
        *range(50, 70),
    ]
