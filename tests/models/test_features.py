"""What a calibrated model sees, against SciPy and the formulas."""

import numpy as np
import pytest
from scipy import linalg, signal

from rtcomplexity._detection.decider import Hop
from rtcomplexity._detection.training import Piece
from rtcomplexity._models.covariance import (
    as_matrices,
    as_vectors,
    tangent_vectors,
    unit_whitener,
    whitener,
)
from rtcomplexity._models.features import BANDS, BandBaseline, FeatureStream, measure_frames
from rtcomplexity._models.streaming import FilterBank


def covariance(rng, n_times=50):
    """Return one of strongly correlated channels, as on a scalp."""
    samples = rng.normal(size=(n_times, 4)) + 5 * rng.normal(size=(n_times, 1))
    return samples.T @ samples


def as_hops(samples, flags):
    """Take arrays of shape (n_hops, n_times, n_channels)."""
    return [Hop(0.0, x.T, bits.astype(np.uint8).T) for x, bits in zip(samples, flags, strict=True)]


@pytest.mark.parametrize("size", [1, 4, 21, 64])
def test_the_whitener_is_scipys_inverse_root(size):
    samples = np.random.default_rng(0).normal(size=(500, size))
    matrix = samples.T @ samples
    shrunk = 0.9 * matrix + 0.1 * np.trace(matrix) / size * np.eye(size)
    expected = linalg.fractional_matrix_power(shrunk, -0.5)
    np.testing.assert_allclose(whitener(matrix, 0.1), expected, atol=1e-12)


def test_a_channel_that_is_left_out_moves_no_other():
    matrix, in_use = covariance(np.random.default_rng(0)), np.array([True, False, True, True])
    spoilt = matrix * np.outer([1, 99, 1, 1], [1, 99, 1, 1])
    filters = unit_whitener(spoilt, in_use, 0.05)
    np.testing.assert_array_equal(filters, unit_whitener(matrix, in_use, 0.05))
    assert np.diag(filters @ matrix @ filters.T) == pytest.approx([1, 0, 1, 1])


def test_the_tangent_vector_follows_its_formula():
    white = covariance(np.random.default_rng(0)) / 400
    naive = (white - np.eye(4)) @ np.linalg.inv(white + 1.5 * np.eye(4))
    vector = tangent_vectors(white[None], np.eye(4)[None], 1.5)[0]
    np.testing.assert_allclose(as_matrices(vector), naive)
    assert np.linalg.norm(vector) == pytest.approx(np.linalg.norm(naive))


def test_near_the_baseline_it_is_the_matrix_logarithm():
    change = np.random.default_rng(0).normal(0, 0.01, (4, 4))
    logarithm = change + change.T
    vector = tangent_vectors(linalg.expm(logarithm)[None], np.eye(4)[None], 1.5)[0]
    np.testing.assert_allclose(2.5 * vector, as_vectors(logarithm), atol=3e-4)


def test_a_bank_filters_as_scipy_does_and_restarts_a_dead_channel():
    data, restarts = np.random.default_rng(0).normal(size=(40, 5, 21)), np.zeros((40, 21), bool)
    restarts[19, 0] = True
    designs = [signal.butter(2, band, "bandpass", fs=125, output="sos") for band in BANDS]
    filtered = FilterBank(designs, 21).push(data, restarts)
    for sos, ours in zip(designs, filtered.swapaxes(0, 1), strict=True):
        expected = signal.sosfilt(sos, data.reshape(200, 21), axis=0)
        expected[100:, 0] = signal.sosfilt(sos, data[20:, :, 0].ravel())
        np.testing.assert_allclose(ours.reshape(200, 21), expected, atol=1e-12)


@pytest.mark.parametrize(("start", "stop"), [(0, 60), (5, 20), (100, 110), (100, 200)])
def test_the_baseline_still_whitens_once_a_channel_is_back(start, stop):
    rng, baseline = np.random.default_rng(0), BandBaseline(4)
    for update in range(stop + 45):
        good = np.arange(4) >= (start <= update < stop)
        # The power triples meanwhile, which entries from different stretches would not agree on.
        gain = 1 + 2 * (update >= start + 5)
        matrix = gain * covariance(rng) * np.outer(good, good)
        baseline.update(matrix, np.trace(matrix) / good.sum(), good)
        assert good[0] or not baseline.in_use[0]
    assert baseline.in_use.all()
    white = baseline.whitener @ covariance(rng, 50_000) @ baseline.whitener.T
    assert np.linalg.cond(white) < 2


def test_nothing_is_decided_until_the_baselines_have_seen_enough():
    """The first 6 s are missing here, so the first window of the traces is long past."""
    flags = np.zeros((300, 5, 4))
    flags[:150] = 1
    hops = as_hops(np.random.default_rng(0).normal(size=flags.shape) * (1 - flags), flags)
    warm = np.concatenate([batch.usable.can_decide for batch in FeatureStream(4).push(hops)])
    assert np.argmax(warm) * 0.04 == pytest.approx(10, abs=0.1)


def test_a_byte_an_entry_holds_the_most_extreme_vectors_and_the_missing_ones():
    samples, flags = np.random.default_rng(0).normal(size=(400, 5, 4)), np.zeros((400, 5, 4))
    samples[200:230] *= 1e-3
    samples[300:330, :, :2] *= 1e3
    flags[350:, :, 3] = 1
    hops = as_hops(samples, flags)
    exact = np.vstack([batch.frames.packed_rhythms for batch in FeatureStream(4).push(hops)])
    kept = measure_frames([Piece(0, slice(0, 400), hops)], 400, 4).rhythms(slice(None))
    np.testing.assert_allclose(kept, exact, atol=0.005)
