import math
from functools import partial

import numpy as np
import pytest
from support import dynamics

from rtcomplexity import InputError
from rtcomplexity.measures import (
    prediction_error,
    rank_test,
    sample_entropy,
    surrogates,
    time_reversal_asymmetry,
)

METHODS = ["random_phase", "phase_shuffle", "aaft", "iaaft"]
SKEWED = np.exp(0.3 * dynamics.autoregressive(600))


def spectral_error(x, surrogate):
    own, other = (np.abs(np.fft.rfft(series - x.mean())) for series in (x, surrogate))
    return np.linalg.norm(own - other) / np.linalg.norm(own)


@pytest.mark.parametrize("method", METHODS)
def test_surrogates_are_seeded_and_unlike_the_data(method):
    made = surrogates(SKEWED, 3, method, seed=4)
    assert np.array_equal(made[:2], surrogates(SKEWED, 2, method, seed=4))
    others = np.vstack([SKEWED, made, surrogates(SKEWED, 1, method, seed=5)])
    assert np.abs(np.corrcoef(others) - np.eye(5)).max() < 0.3


@pytest.mark.parametrize("method", METHODS)
def test_a_flat_series_is_its_own_surrogate(method):
    assert surrogates(np.full(50, 3.0), 1, method)[0] == pytest.approx(np.full(50, 3.0))


@pytest.mark.parametrize("method", METHODS[:2])
@pytest.mark.parametrize("n_times", [599, 600])
def test_fourier_surrogates_keep_the_spectrum(method, n_times):
    assert spectral_error(SKEWED[:n_times], surrogates(SKEWED[:n_times], 1, method)[0]) < 1e-12


def test_phase_shuffle_reuses_the_phases():
    own, other = (
        np.sort(np.angle(np.fft.rfft(x)[1:-1]))
        for x in (SKEWED, surrogates(SKEWED, 1, "phase_shuffle")[0])
    )
    assert other == pytest.approx(own)


@pytest.mark.parametrize("x", [SKEWED, np.round(20 * SKEWED), 1e-6 * SKEWED + 0.3])
def test_adjusted_surrogates_keep_the_values_and_iteration_mends_the_spectrum(x):
    once, iterated = surrogates(x, 1, "aaft")[0], surrogates(x, 1, "iaaft")[0]
    assert np.array_equal(np.sort(once), np.sort(x))
    assert np.array_equal(np.sort(iterated), np.sort(x))
    assert spectral_error(x, iterated) < 0.02 < spectral_error(x, once) < 0.6


def test_surrogates_refuse_a_gap():
    with pytest.raises(InputError, match="missing"):
        surrogates(np.append(SKEWED, np.nan))


def test_the_rank_test_rejects_about_a_twentieth_of_linear_series():
    rejected = [
        rank_test(
            dynamics.autoregressive(128, s), time_reversal_asymmetry, 19, tail="upper", seed=s
        ).rejected
        for s in range(100)
    ]
    assert 0.01 <= np.mean(rejected) <= 0.1


@pytest.mark.parametrize(
    ("statistic", "tail"),
    [(time_reversal_asymmetry, "both"), (partial(prediction_error, dim=2, lag=1), "lower")],
)
def test_the_rank_test_rejects_henon(statistic, tail):
    assert all(rank_test(dynamics.henon(200, s), statistic, tail=tail).rejected for s in range(5))


def test_p_values_count_the_data_among_the_surrogates():
    tests = {
        t: rank_test(dynamics.henon(200), sample_entropy, tail=t)
        for t in ("lower", "both", "upper")
    }
    assert {t: test.p_value for t, test in tests.items()} == {
        "lower": 0.02,
        "both": 0.04,
        "upper": 1,
    }
    assert tests["both"].surrogate_values.shape == (49,)


def test_a_statistic_that_surrogates_preserve_never_rejects():
    assert rank_test(SKEWED[:100], np.var).p_value == 1


def test_matching_the_ends_keeps_smooth_noise_from_being_rejected():
    def roughness(x):
        return np.abs(np.diff(x, 2)).mean()

    def count(match_ends):
        series = (dynamics.autoregressive(200, s, (1.9, -0.92)) for s in range(12))
        return sum(
            rank_test(
                x, roughness, 19, tail="lower", method="random_phase", match_ends=match_ends
            ).rejected
            for x in series
        )

    assert count(match_ends=True) <= 4 < 9 <= count(match_ends=False)


@pytest.mark.parametrize(("x", "reason"), [(np.ones(99), "flat"), (np.full(99, np.nan), "missing")])
def test_an_untestable_series_gives_its_reason(x, reason):
    test = rank_test(x, sample_entropy)
    assert math.isnan(test.p_value)
    assert not test.rejected
    assert reason in test.reason


def test_a_test_that_could_never_reject_is_refused():
    with pytest.raises(InputError, match="39 or more"):
        rank_test(SKEWED, sample_entropy, 19)
