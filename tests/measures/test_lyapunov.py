import math

import numpy as np
import pytest
from scipy.spatial.distance import cdist
from support import dynamics, naive_measures

from rtcomplexity import InputError
from rtcomplexity.measures import explain, lyapunov_rosenstein, lyapunov_spectrum, lyapunov_wolf
from rtcomplexity.measures._series import nearest_neighbours

both_methods = pytest.mark.parametrize("method", [lyapunov_rosenstein, lyapunov_wolf])


@both_methods
@pytest.mark.parametrize("seed", range(3))
def test_largest_exponent_of_known_maps(method, seed):
    assert method(dynamics.henon(3000, seed), 2, 1) == pytest.approx(0.42, abs=0.04)
    assert method(dynamics.logistic(3000, seed), 2, 1) == pytest.approx(math.log(2), abs=0.02)


@both_methods
def test_largest_exponent_of_a_flow_is_in_nats_a_sample(method):
    expected = 0.906 * dynamics.LORENZ_STEP
    assert method(dynamics.lorenz(8000, 0), 5, 8) == pytest.approx(expected, rel=0.2)


@both_methods
def test_a_cycle_does_not_diverge(method):
    assert method(np.sin(0.2345 * np.arange(2000)), 3, 6) == pytest.approx(0, abs=0.002)


def test_rosenstein_hands_back_the_divergence_that_it_fitted():
    estimate = explain(lyapunov_rosenstein, dynamics.henon(3000), 2, 1)
    curve = estimate.curve
    slope = np.polyfit(curve.x[curve.fitted], curve.y[curve.fitted], 1)[0]
    assert estimate.value == pytest.approx(slope)


def test_rosenstein_gives_no_exponent_for_white_noise():
    noise = np.random.default_rng(0).normal(size=1000)
    assert "white noise" in explain(lyapunov_rosenstein, noise, 2, 1).reason


def test_wolf_checks_its_separations():
    x = dynamics.henon(500)
    with pytest.raises(InputError, match="must be below max_separation"):
        lyapunov_wolf(x, 2, 1, min_separation=0.2, max_separation=0.1)
    assert "no point has a neighbour" in explain(lyapunov_wolf, x, 2, 1, min_separation=50).reason


def test_spectrum_of_known_systems():
    assert lyapunov_spectrum(dynamics.henon(3000), 2, 1) == pytest.approx([0.42, -1.62], abs=0.03)
    flow = lyapunov_spectrum(dynamics.lorenz(8000, 0), 3, 5) / dynamics.LORENZ_STEP
    assert flow[:2] == pytest.approx([0.906, 0], abs=0.15)
    assert flow[2] < -5


def test_a_missing_spectrum_keeps_its_shape():
    estimate = explain(lyapunov_spectrum, np.ones(300), 3, 1)
    assert np.isnan(estimate.value).tolist() == [True] * 3
    assert "flat" in estimate.reason


@pytest.mark.parametrize(("dim", "k"), [(1, 1), (2, 6), (7, 1), (4, 40)])
def test_neighbour_search_agrees_with_brute_force(dim, k):
    points = np.random.default_rng(dim).normal(size=(700, dim))
    distances = cdist(points, points)
    distances[naive_measures.gaps_in_time(700) <= 5] = np.inf
    expected = np.argsort(distances[:, :600], axis=1)[:, :k]
    found = nearest_neighbours(points, np.arange(700), 600, k, 5)
    assert np.array_equal(np.sort(found, axis=1), np.sort(expected, axis=1))
