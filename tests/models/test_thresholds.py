"""The background, the allowance, and the budget of false markers."""

from types import SimpleNamespace

import numpy as np
import pytest
from scipy.ndimage import gaussian_filter1d

from rtcomplexity._models.thresholds import Allowance, AllowanceStream, Background, crossing_level

N_HOPS = 60 * 60 * 25
ONSETS = np.cumsum(np.random.default_rng(1).integers(125, 300, 400))
TRAINING = SimpleNamespace(
    hop=0.04,
    n_hops=lambda seconds: round(seconds / 0.04),
    with_hold=lambda span: span,
    onset_hops=ONSETS,
    control_hops=np.empty(0, int),
    is_clean=np.ones(N_HOPS, bool),
)
BACKGROUND = Background(TRAINING, np.arange(N_HOPS))


@pytest.fixture(scope="module")
def noise():
    smooth = gaussian_filter1d(np.random.default_rng(0).normal(size=N_HOPS), 6)
    return smooth / smooth.std()


@pytest.fixture(scope="module")
def with_movements(noise):
    """Each response lasts 10 s, so it runs into the next."""
    response = 3 * np.sin(np.linspace(0, 2 * np.pi, 250))
    return noise + np.convolve(np.isin(np.arange(N_HOPS), ONSETS), response)[:N_HOPS]


def test_overlapping_responses_are_taken_out(noise, with_movements):
    assert (BACKGROUND.of(with_movements) - noise).std() < 0.1


def test_the_crossings_at_rest_are_predicted_from_a_recording_without_rest(noise, with_movements):
    levels = np.array([1.5, 2.0, 2.5])
    counted = [np.count_nonzero(np.diff((noise > level).astype(int)) == 1) / 60 for level in levels]
    expected = [crossing_level(BACKGROUND.of(with_movements), 0.04, rate) for rate in counted]
    assert expected == pytest.approx(levels, abs=0.07)


def test_the_allowance_is_nil_at_rest_and_whole_among_movements():
    allowance = Allowance(size=0.8, resting=1.2, moving=1.6, memory=24)
    matches = np.random.default_rng(0).normal(size=6000) * np.repeat([1, 2, 1], 2000)
    granted, stream = allowance.over(matches, 0.04), AllowanceStream(allowance, 0.04)
    pieces = [stream.push(piece) for piece in np.array_split(matches, 700)]
    np.testing.assert_array_equal(np.concatenate(pieces), granted)
    assert not granted[:2000].any()
    assert granted[2600:4000] == pytest.approx(0.8)
    assert not granted[5500:].any()
