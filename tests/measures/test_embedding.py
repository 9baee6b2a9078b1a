from itertools import product

import numpy as np
import pytest
from scipy.linalg import svdvals
from support import dynamics
from support.naive_measures import delay_vectors

from rtcomplexity.measures import (
    NoEstimateWarning,
    dim_by_false_neighbours,
    dim_by_saturation,
    dim_by_singular_spectrum,
    embedding_by_prediction,
    explain,
    lag_by_mutual_information,
    prediction_error,
)

NOISE = np.random.default_rng(0).normal(size=1500)


def test_the_lag_of_a_noisy_tone_is_a_quarter_period():
    x = np.sin(2 * np.pi * np.arange(1500) / 40) + 0.2 * NOISE
    assert lag_by_mutual_information(x) == pytest.approx(10, abs=1)


def test_the_lag_of_lorenz_is_the_published_one():
    lag = lag_by_mutual_information(dynamics.lorenz(8000, 0))
    assert lag * dynamics.LORENZ_STEP == pytest.approx(0.17, abs=0.035)


def test_a_search_that_is_too_short_finds_no_lag():
    estimate = explain(lag_by_mutual_information, dynamics.lorenz(8000, 0), 3)
    assert estimate.value is None
    assert (np.diff(estimate.curve.y) < 0).all()


def test_false_neighbours_find_known_dimensions():
    assert dim_by_false_neighbours(dynamics.henon(1500), 1) == 2
    assert dim_by_false_neighbours(dynamics.lorenz(8000, 0), 8) == 3


def test_the_correlation_dimension_of_henon_saturates_at_two():
    assert dim_by_saturation(dynamics.henon(3000), 1, 6) == 3


@pytest.mark.parametrize("choose", [dim_by_false_neighbours, dim_by_saturation])
def test_noise_has_no_embedding(choose):
    with pytest.warns(NoEstimateWarning, match="as in noise"):
        assert choose(NOISE, 1, 7) is None


def test_the_singular_spectrum_has_settled_at_the_chosen_size():
    x = dynamics.autoregressive(3000, coefficients=(1.6, -0.75))

    def change(size):
        small, large = (svdvals(delay_vectors(x - x.mean(), m, 1)) for m in (size, size + 1))
        return np.linalg.norm(large / large.sum() - np.append(small / small.sum(), 0))

    size = dim_by_singular_spectrum(x, threshold=0.02)
    assert change(size) < 0.02 < change(size - 1)
    assert explain(dim_by_singular_spectrum, x, max_dim=5).value is None


def test_the_genetic_search_finds_what_an_exhaustive_one_does():
    x = dynamics.henon(400)
    errors = {
        (dim, lag): prediction_error(x[30 - (dim - 1) * lag :], dim, lag)
        for dim, lag in product(range(1, 7), repeat=2)
    }
    for seed in range(3):
        estimate = explain(embedding_by_prediction, x, 6, 6, seed=seed)
        assert estimate.value == min(errors, key=errors.get)
        assert (np.diff(estimate.curve.y) <= 0).all()
