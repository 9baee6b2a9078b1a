"""The general model's features against plain NumPy and SciPy."""

import numpy as np
import pytest
from scipy.signal import sosfilt

from rtcomplexity import Hop
from rtcomplexity._models.general.levels import (
    LevelStream,
    RecentCovariances,
    band_filter,
)
from rtcomplexity._models.general.method import features_of, swings
from rtcomplexity._models.general.spatial import (
    Population,
    SpatialFilters,
    choose_electrodes,
    interpolation,
)

BANDS = ((8.0, 13.0), (20.0, 30.0))
NAMES = choose_electrodes(["C3", "C4", "Cz", "P3", "P4", "Fz"])
# Both hand areas fall silent as these people move, and nothing else changes.
N_LEVELS = 18
POPULATION = Population(
    BANDS, NAMES, np.array([np.diag([3.0, 3, 1, 1, 1, 1])] * 2), np.array([np.eye(6)] * 2)
)
NOISE = np.random.default_rng(0).standard_normal((200, 25, 6))
NOISE[170] *= 50
CLEAN = np.zeros((25, 6), np.uint8)


def naive_covariances(n_hops):
    signal = NOISE[:n_hops].reshape(-1, 6)
    bands = np.array([sosfilt(band_filter(*band), signal, axis=0) for band in BANDS])
    hops = bands.reshape(2, n_hops, 25, 6).swapaxes(0, 1)
    return hops.mT @ hops / 25


def naive_mean(covariances):
    powers = np.einsum("hbij,ij->hb", covariances, np.eye(6) - 1 / 6)
    weights = np.minimum(1, 2 * np.exp(np.log(powers).mean(axis=0)) / powers)
    return np.einsum("hb,hbij->bij", weights, covariances) / len(covariances)


def test_the_mean_is_of_the_last_30_s_with_loud_hops_limited():
    recent = RecentCovariances(BANDS, 6)
    for samples in NOISE:
        recent.push(Hop(0.0, samples.T, CLEAN.T))
    np.testing.assert_allclose(recent.mean(), naive_mean(naive_covariances(200)[-150:]))


def test_levels_are_log_powers_under_the_newest_filters():
    stream = LevelStream(POPULATION, NAMES, N_LEVELS)
    for samples in NOISE[:40]:
        levels = stream.push(Hop(0.0, samples.T, CLEAN.T))
    covariances = naive_covariances(40)
    filters = SpatialFilters(POPULATION, NAMES).adapted_to(naive_mean(covariances[:38]))
    logs = np.log(np.einsum("bki,hbij,bkj->hbk", filters, covariances[-N_LEVELS:], filters) + 0.5)
    hands = logs[..., :2] + 0.05 * logs[..., 2:4].sum(axis=2, keepdims=True)
    np.testing.assert_allclose(levels, np.dstack([hands, logs[..., 2:].mean(axis=2)]))


def test_the_first_two_filters_are_the_left_and_the_right_hand_area():
    filters = SpatialFilters(POPULATION, NAMES).adapted_to(POPULATION.moving)
    assert [NAMES[index] for index in np.abs(filters[0, :2]).argmax(axis=1)] == ["C3", "C4"]
    np.testing.assert_allclose(filters.sum(axis=2), 0, atol=1e-12)


def test_falls_and_swings_are_differences_of_means():
    levels = np.random.default_rng(1).standard_normal((N_LEVELS, 2, 3))
    levels[:5, :, 2] += 2
    levels[[2, 12]] = np.nan
    fall = np.nanmean(levels[:-6], axis=0) - np.nanmean(levels[-6:], axis=0)
    left, right, elsewhere = fall.mean(axis=0)
    assert features_of(levels, 0) == pytest.approx(
        [*fall[:, :2].mean(axis=1), abs(left - right), elsewhere]
    )
    hands = levels[..., :2].mean(axis=2)
    assert swings(levels) == pytest.approx(hands[-2:].mean(axis=0) - hands[-4:-2].mean(axis=0))
    levels[:7] = np.nan
    assert np.isnan(features_of(levels, 0)).all()


def test_nothing_over_the_eyes_or_the_visual_cortex_is_used():
    names = ["Fp1", "AF3", "PO7", "POz", "O1", "Oz", "F3", "C3", "Cz", "C4", "P4", "EXG1"]
    assert set(choose_electrodes(names)) == {"F3", "C3", "Cz", "C4", "P4"}


def test_interpolation_keeps_known_electrodes_and_blends_the_nearest():
    known, between = interpolation(NAMES, ["P4", "CP3"])
    assert known == pytest.approx(np.eye(6)[NAMES.index("P4")], abs=1e-9)
    assert {NAMES[index] for index in between.argsort()[-2:]} == {"C3", "P3"}
