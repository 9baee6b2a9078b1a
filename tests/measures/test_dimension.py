import math

import numpy as np
import pytest
from support import dynamics, naive_measures

from rtcomplexity.measures import (
    capacity_dimension,
    correlation_dimension,
    explain,
    hurst_exponent,
    information_dimension,
)


@pytest.mark.parametrize("seed", range(3))
def test_correlation_dimension_of_known_attractors(seed):
    assert correlation_dimension(dynamics.henon(4000, seed), 2, 1) == pytest.approx(1.21, abs=0.06)
    assert correlation_dimension(dynamics.lorenz(8000, seed), 5, 8) == pytest.approx(2.05, abs=0.12)


@pytest.mark.parametrize("dim", [1, 2, 5])
def test_the_curve_is_the_correlation_sum_and_the_value_its_slope(dim):
    x = dynamics.autoregressive(400)
    estimate = explain(correlation_dimension, x, dim, 2, theiler=9)
    curve = estimate.curve
    assert np.exp(curve.y) == pytest.approx(
        naive_measures.correlation_sums(x, dim, 2, 9, np.exp(curve.x))
    )
    slope = np.polyfit(curve.x[curve.fitted], curve.y[curve.fitted], 1)[0]
    assert estimate.value == pytest.approx(slope, rel=0.05)


def test_temporal_neighbours_do_not_fake_a_low_dimension():
    slow = dynamics.autoregressive(3000, coefficients=(1.96, -0.9608))
    assert correlation_dimension(slow, 6, 30, theiler=0) < 2.5 < correlation_dimension(slow, 6, 30)


def test_a_coarse_converter_does_not_flatten_the_slope():
    x = np.round(30 * np.random.default_rng(0).normal(size=3000))
    assert correlation_dimension(x, 2, 1) == pytest.approx(2, abs=0.15)


def test_a_few_repeating_points_have_no_scaling_region():
    estimate = explain(correlation_dimension, np.tile([0.0, 1.0, 3.0], 100), 2, 1)
    assert math.isnan(estimate.value)
    assert "no scaling region" in estimate.reason
    assert estimate.curve.x[estimate.curve.fitted].size == 0


def test_healthy_eeg_has_a_high_dimension(data_dir):
    for path in sorted((data_dir / "bonn" / "A").iterdir())[:5]:
        assert 5 < correlation_dimension(np.loadtxt(path), 10, 5) < 10


@pytest.mark.parametrize("measure", [capacity_dimension, information_dimension])
def test_box_dimensions_of_known_sets(measure):
    rng = np.random.default_rng(0)
    cantor = rng.choice([0, 2], (8000, 15)) @ 3.0 ** -np.arange(1, 16)
    assert measure(cantor, 1) == pytest.approx(math.log(2, 3), abs=0.05)
    assert measure(rng.random(5000), 2) == pytest.approx(2, abs=0.06)
    assert measure(dynamics.henon(5000), 2) == pytest.approx(1.26, abs=0.08)
    assert "more samples" in explain(measure, rng.random(500), 6).reason


@pytest.mark.parametrize("hurst", [0.1, 0.3, 0.5, 0.7, 0.9])
def test_hurst_exponent_of_fractional_noise(hurst):
    # The correction's constant was chosen on seeds below 30.
    values = [hurst_exponent(dynamics.fractional_noise(4096, hurst, s)) for s in range(100, 105)]
    assert values == pytest.approx([hurst] * 5, abs=0.1)


def test_hurst_exponent_passes_over_flat_blocks():
    x = np.random.default_rng(0).normal(size=4096)
    x[1000:1200] = 0.0
    assert hurst_exponent(x) == pytest.approx(0.5, abs=0.1)
