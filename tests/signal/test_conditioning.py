"""The front end as a whole: its filters, its rates, its chunking and its blanking."""

import numpy as np
import pytest
from scipy import signal
from support.front_end import SFREQ, between, cap, condition
from support.reference import noise

from rtcomplexity._core.flags import BLANKED, MUSCLE
from rtcomplexity._signal import filters
from rtcomplexity._signal.conditioning import Conditioner


def test_a_filter_gives_scipys_output_however_the_signal_is_cut():
    data, sos = noise(3, 400), filters.lowpass(3, 7.0)
    ours = filters.Filter(sos, 3)
    filtered = np.vstack([ours.push(part) for part in np.split(data.T, [1, 150])])
    np.testing.assert_allclose(filtered.T, signal.sosfilt(sos, data), atol=1e-11)


def passed_tone(frequency, sfreq):
    tone = np.sin(2 * np.pi * frequency * np.arange(round(8 * sfreq)) / sfreq + 0.3)
    return Conditioner(sfreq, 1, (1, 40)).push(tone[np.newaxis]).broadband[-501:-1, 0]


@pytest.mark.parametrize("sfreq", [125, 128, 160, 173.61, 500, 1000.012, 2048])
def test_a_tone_keeps_its_frequency_and_size_at_any_rate(sfreq):
    for frequency in (2, 10, 30):
        amplitudes = np.abs(np.fft.rfft(passed_tone(frequency, sfreq))) / 250
        assert amplitudes[4 * frequency] == pytest.approx(1, abs=0.02)
        assert np.delete(amplitudes, [0, 4 * frequency]).max() < 1e-3


@pytest.mark.parametrize("frequency", [49.9, 50, 60, 60.1, 100, 120, 150, 180])
def test_mains_and_its_harmonics_are_removed(frequency):
    assert passed_tone(frequency, 1000).std() < 3e-3


@pytest.mark.parametrize("sfreq", [100, 125, 160, 173.61, 333.3, 1000.012])
def test_output_comes_with_the_promised_input_sample(sfreq):
    conditioner, n_out = Conditioner(sfreq, 1, (1, 40)), 0
    for n_in, sample in enumerate(noise(1, 1500).T, 1):
        n_out += len(conditioner.push(sample[:, np.newaxis]).broadband)
        assert n_in < conditioner.inputs_for(n_out + 1)
        assert not n_out or conditioner.inputs_for(n_out) <= n_in


@pytest.mark.parametrize("n_channels", [5, 40])
def test_a_rough_signal_gives_the_same_however_it_is_cut_and_whatever_follows(n_channels):
    rng = np.random.default_rng(0)
    data = cap(n_channels, 30)
    data[1] += 200 * rng.standard_normal(data.shape[1])
    data[:, 3000:] *= 24
    data[:, np.repeat(rng.random(750) < 0.05, 10)] = np.nan
    blanks = [(5000, 5100)]
    whole_run, whole = condition(data, blanks=blanks)
    cuts = np.sort([*rng.integers(0, 7000, 300), *range(2990, 3100), 5050, 5050])
    cut_run, cut = condition(data[:, :7000], cuts=cuts, blanks=blanks)
    for ours, theirs in zip(cut, whole, strict=True):
        np.testing.assert_array_equal(ours, theirs[: len(ours)])
    assert cut_run.n_filled_before(7000) == whole_run.n_filled_before(7000) > 0
    assert cut_run.gains == pytest.approx(24, rel=0.2)


@pytest.mark.parametrize("n_channels", [3, 16, 43])
def test_the_filters_are_scipys_in_any_memory_layout(n_channels):
    data = noise(n_channels, 2000)
    result = condition(data, sfreq=125)[1]
    edges = [(2, 1, "highpass"), (4, 40, "lowpass")]
    sos = np.vstack([signal.butter(*edge, fs=125, output="sos") for edge in edges])
    expected = signal.sosfilt(sos, result.broadband, axis=0)
    np.testing.assert_allclose(result.banded, expected, atol=1e-10)
    by_time = condition(np.asfortranarray(data), sfreq=125)[1]
    np.testing.assert_array_equal(by_time.banded, result.banded)


CLEAN = cap(9, 30)


@pytest.mark.parametrize("seconds", [0.02, 0.2, 2.0])
def test_nothing_of_a_blanked_artefact_gets_through(seconds):
    start, stop = 10 * SFREQ, round((10 + seconds) * SFREQ)
    data = CLEAN.copy()
    data[:, start:stop] += 1e5 * np.random.default_rng(0).standard_normal((9, stop - start))
    result, expected = (condition(x, blanks=[(start, stop)])[1] for x in (data, CLEAN))
    for ours, theirs in zip(result, expected, strict=True):
        np.testing.assert_array_equal(ours, theirs)

    back = 10 + max(seconds, 0.19) + 0.26
    assert (between(result.flags, 10, 10 + seconds) == BLANKED).all()
    assert not between(result.flags, 0, 10).any()
    assert not between(result.flags, back).any()
    error = between(result.banded - condition(CLEAN)[1].banded, back + 0.7)
    assert np.abs(error).max() < 0.1 * result.banded.std()


def test_an_offset_that_the_stimulus_leaves_behind_is_removed():
    data = CLEAN.copy()
    data[:, 10 * SFREQ :] += 5e4
    conditioner, result = condition(data, blanks=[(10 * SFREQ, 11 * SFREQ)])
    assert np.abs(result.broadband).max() < 200
    assert set(np.unique(result.flags)) == {0, BLANKED}
    assert conditioner.n_filled_before(data.shape[1]) == 0


def test_the_checks_keep_their_baselines_through_blanking():
    data = CLEAN.copy()
    data[:, 11 * SFREQ : 13 * SFREQ] += 100 * np.random.default_rng(0).standard_normal(2 * SFREQ)
    flags = condition(data, blanks=[(10 * SFREQ, 11 * SFREQ)])[1].flags
    assert (between(flags, 11.4, 13) & MUSCLE).all()
