import subprocess
import sys

import numpy as np
import pytest
from numpy.lib.stride_tricks import sliding_window_view
from numpy.testing import assert_allclose
from support.dynamics import henon, lorenz

from rtcomplexity.forecasting import NeighbourModel, PolynomialModel, scale_and_translate

N_FIT, N_TEST = 5000, 300


def one_step_error(model, x, **options):
    errors = [
        model.forecast(x[t - model.dim : t], **options).predicted[0] - x[t]
        for t in range(N_FIT, len(x))
    ]
    return np.sqrt(np.mean(np.square(errors)))


def autoregressive_error(x, order):
    rows = sliding_window_view(x, order + 1)
    past, fitted = np.column_stack([rows[:, :-1], np.ones(len(rows))]), N_FIT - order
    weights = np.linalg.lstsq(past[:fitted], rows[:fitted, -1])[0]
    return np.sqrt(np.mean((past[fitted:] @ weights - rows[fitted:, -1]) ** 2))


@pytest.mark.parametrize("order", [2, 3, 4])
def test_the_polynomial_recovers_the_henon_map(order):
    coefficients = PolynomialModel(henon(1000), dim=2, order=order).coefficients()
    expected = dict.fromkeys(coefficients, 0.0) | {(): 1.0, (0,): 0.3, (1, 1): -1.4}
    assert coefficients == pytest.approx(expected, abs=1e-8, rel=0)


def test_the_polynomial_follows_the_henon_map_whatever_the_offset_and_unit():
    x = 20_000 + 50 * henon(1100)
    forecast = PolynomialModel(x[:1000], dim=2).forecast(x[1050:1052], n_steps=10)
    assert_allclose(forecast.predicted, x[1052:1062], atol=1e-6, rtol=0)


@pytest.mark.parametrize(
    ("x", "dim"),
    [(henon(N_FIT + N_TEST), 2), (lorenz(N_FIT + N_TEST, step=0.05), 4)],
    ids=["henon", "lorenz"],
)
def test_both_models_beat_the_best_linear_one(x, dim):
    linear = min(autoregressive_error(x, order) for order in range(1, 31))
    assert one_step_error(PolynomialModel(x[:N_FIT], dim, order=3), x) < linear / 10
    assert one_step_error(NeighbourModel(x[:N_FIT], dim), x) < linear


def test_alignment_helps_on_a_smooth_signal():
    x = lorenz(N_FIT + N_TEST)
    model = NeighbourModel(x[:N_FIT], dim=3)
    assert one_step_error(model, x, align=True) < one_step_error(model, x) / 2


@pytest.mark.parametrize("model", [PolynomialModel, NeighbourModel])
def test_interpolation_ends_at_the_states_last_sample_and_prediction_follows(model):
    x = np.sin(np.arange(3000) * 0.1)  # its states are dependent, which the fit must bear
    forecast = model(x[:2000], dim=3, lag=7).forecast(x[2500:2515:7], n_steps=20)
    assert_allclose(forecast.interpolated, x[2501:2515], atol=0.01)
    assert_allclose(forecast.predicted, x[2515:2535], atol=0.01)


def test_neighbours_follow_the_papers_formula():
    x, state = np.random.default_rng(0).normal(size=300), np.array([0.1, -0.2, 0.3])
    starts = range(300 - 4 - 3)
    distance = {k: np.linalg.norm(x[k : k + 5 : 2] - state) for k in starts}
    nearest = sorted(starts, key=distance.get)[:10]
    weights = [np.exp(-0.7 * distance[k]) for k in nearest]
    expected = [np.average([x[k + f] for k in nearest], weights=weights) for f in range(1, 8)]
    forecast = NeighbourModel(x, 3, 2, n_neighbours=10, decay=0.7).forecast(state, n_steps=3)
    assert_allclose([*forecast.interpolated, *forecast.predicted], expected)


def test_scaling_gives_the_actual_range_and_mean():
    assert_allclose(scale_and_translate([0, 1, 2], [10, 16, 10]), [9, 12, 15])


@pytest.mark.parametrize("model", [PolynomialModel, NeighbourModel])
def test_a_flat_series_is_forecast_flat(model):
    assert_allclose(model(np.full(50, 3.0), dim=2).forecast([3, 3], n_steps=4).predicted, 3)


@pytest.mark.filterwarnings("error")
def test_a_polynomial_that_runs_away_gives_nan():
    assert np.isnan(PolynomialModel(henon(500), dim=2).forecast([9, 9], 40).predicted[-1])


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda: PolynomialModel(henon(7), dim=2), "needs 8 samples"),
        (lambda: PolynomialModel(henon(99), dim=20, order=5), "53130 terms"),
        (lambda: PolynomialModel([1, np.nan] * 50, dim=2), "NaN"),
        (lambda: NeighbourModel(henon(99), dim=0), "dim must be"),
        (lambda: NeighbourModel(np.zeros((2, 99)), dim=2), "shape"),
        (lambda: NeighbourModel(henon(99), dim=2).forecast([1, 2, 3]), "dim = 2"),
    ],
)
def test_bad_arguments_are_named(call, message):
    with pytest.raises(ValueError, match=message):
        call()


def test_the_live_path_imports_neither_forecasting_nor_compression():
    code = "import sys, rtcomplexity._live.runner; print(*sys.modules)"
    modules = subprocess.run([sys.executable, "-c", code], capture_output=True, check=True).stdout
    assert b"rtcomplexity._live.runner" in modules
    assert b"rtcomplexity.forecasting" not in modules
    assert b"rtcomplexity._compression" not in modules
