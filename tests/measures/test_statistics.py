import numpy as np
import pytest
from support import dynamics, naive_measures

from rtcomplexity import InputError
from rtcomplexity.measures import (
    delay_vector_variance,
    explain,
    prediction_error,
    third_order_autocovariance,
    time_reversal_asymmetry,
)

X = dynamics.autoregressive(250)


def test_higher_order_statistics_follow_their_definitions():
    z = naive_measures.standardise(X)
    triples = [z[t] * z[t - 3] * z[t - 6] for t in range(6, z.size)]
    cubes = [(z[t] - z[t - 3]) ** 3 for t in range(3, z.size)]
    assert third_order_autocovariance(X, 3) == pytest.approx(np.mean(triples))
    assert time_reversal_asymmetry(X, 3) == pytest.approx(np.mean(cubes))


def test_a_sawtooth_that_drops_suddenly_has_negative_asymmetry():
    assert time_reversal_asymmetry(np.arange(200) % 20) < -1


@pytest.mark.parametrize(("dim", "lag"), [(2, 1), (5, 3)])
def test_delay_vector_variance_follows_its_definition(dim, lag):
    expected = naive_measures.target_variances(X, dim, lag)
    estimate = explain(delay_vector_variance, X, dim, lag)
    assert estimate.curve.y == pytest.approx(expected)
    assert estimate.value == pytest.approx(min(expected))


@pytest.mark.parametrize(("n_neighbours", "k"), [(None, 12), (30, 30)])
def test_prediction_error_follows_its_definition(n_neighbours, k):
    assert prediction_error(X, 3, 2, n_neighbours=n_neighbours) == pytest.approx(
        naive_measures.prediction_error(X, 3, 2, k)
    )


def test_prediction_error_needs_enough_neighbours_to_fit():
    with pytest.raises(InputError, match="4 or more"):
        prediction_error(X, 3, 1, n_neighbours=3)


@pytest.mark.parametrize("statistic", [prediction_error, delay_vector_variance])
def test_determinism_lowers_the_one_tailed_statistics(statistic):
    noise = np.random.default_rng(0).normal(size=600)
    assert statistic(dynamics.henon(600), 2, 1) < 0.15 < 0.75 < statistic(noise, 2, 1)
