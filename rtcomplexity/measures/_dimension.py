"""Fractal measures: correlation, capacity and information dimension, and the Hurst exponent."""

import math
from collections.abc import Callable

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view
from numpy.typing import ArrayLike

from rtcomplexity._core.arrays import Floats, Ints
from rtcomplexity._core.jit import kernel
from rtcomplexity.measures._estimate import Curve, Estimate, scalar_measure
from rtcomplexity.measures._series import (
    FEWEST_POINTS,
    as_columns,
    embed,
    fit_scaling_region,
    resolution,
    shannon_entropy,
    span,
    squared_distances,
    standardised,
    theiler_window,
)

_REMEDY = "use more samples or a lower dim"

# A float's exponent and first two mantissa bits number its bin on a log scale. Shifting them
# out is much faster than taking a logarithm.
_BIN_SHIFT = 50
_N_BINS = 1 << (63 - _BIN_SHIFT)
_SMALLEST_RADIUS = 1e-6
_FEWEST_PAIRS = 50
_LARGEST_SHARE = 0.1
# Below a few steps of the converter the points form a lattice, and C(r) is a staircase.
_FEWEST_STEPS = 3

_GRID_RATIO = 1.15
_FEWEST_BOXES = 8
_FEWEST_POINTS_A_BOX = 4


@scalar_measure
def correlation_dimension(
    x: ArrayLike, dim: int, lag: int, *, theiler: int | None = None
) -> Estimate[float]:
    """Return the Grassberger-Procaccia dimension of `x`, shape (n_times,).

    C(r) is the share of pairs of delay vectors closer than r, leaving out pairs within `theiler`
    samples of each other (by default, the mean period). The dimension is the slope of ln C(r)
    against ln r, over its longest straight stretch between sampling noise and saturation.

    Noise fills any space, so a result near `dim` means no low-dimensional structure was seen.
    """
    series = standardised(x, span(dim, lag) + 2 * (theiler or 0) + FEWEST_POINTS)
    window = theiler_window(series, dim, lag, theiler)
    counts = _count_pairs(as_columns(embed(series, dim, lag)), window)
    bins = np.flatnonzero(counts)
    radii = np.sqrt(((bins + 1) << _BIN_SHIFT).view(np.float64))
    pairs = np.cumsum(counts[bins])
    shares = pairs / pairs[-1]

    copies = counts[bins][radii < _SMALLEST_RADIUS].sum()
    smallest = max(_FEWEST_STEPS * resolution(series), _SMALLEST_RADIUS)
    start = max(
        np.searchsorted(pairs, max(_FEWEST_PAIRS, 10 * copies)), np.searchsorted(radii, smallest)
    )
    candidates = slice(start, np.searchsorted(shares, _LARGEST_SHARE))
    curve = Curve(np.log(radii), np.log(shares), "ln r", "ln C(r)", candidates)
    # A radius with fewer pairs than there are points gives a noisy count, so it weighs less.
    trust = pairs / (pairs + series.size)
    return fit_scaling_region(curve, fewest=4, scatter=0.025, remedy=_REMEDY, weights=trust)


@scalar_measure
def capacity_dimension(x: ArrayLike, dim: int = 2, lag: int = 1) -> Estimate[float]:
    """Return the box-counting dimension: the slope of ln(boxes occupied) against ln(1 / size).

    Rarely visited boxes are missed, so it reads low, and the samples needed grow about tenfold
    with each dimension. Prefer `correlation_dimension` above a `dim` of 3.
    """
    return _box_dimension(x, dim, lag, lambda counts: math.log(counts.size), "ln N(size)")


@scalar_measure
def information_dimension(x: ArrayLike, dim: int = 2, lag: int = 1) -> Estimate[float]:
    """Return the slope of the entropy of the boxes' occupancy against ln(1 / size).

    It needs as many samples as `capacity_dimension`, but rarely visited boxes matter less.
    """
    return _box_dimension(
        x, dim, lag, lambda counts: shannon_entropy(counts / counts.sum()), "entropy (nats)"
    )


@kernel
def _count_pairs(columns: Floats, theiler: int) -> Ints:
    """Return a histogram of the squared distances, binned by their leading bits."""
    n_points = columns.shape[1]
    counts = np.zeros(_N_BINS, np.int64)
    distances = np.empty(n_points)
    bits = distances.view(np.uint64)
    for i in range(n_points - theiler - 1):
        n_later = n_points - i - theiler - 1
        squared_distances(columns, i + theiler + 1, columns[:, i].copy(), distances[:n_later])
        for j in range(n_later):
            counts[bits[j] >> np.uint64(_BIN_SHIFT)] += 1
    return counts


def _box_dimension(
    x: ArrayLike, dim: int, lag: int, score: Callable[[Ints], float], label: str
) -> Estimate[float]:
    series = standardised(x, span(dim, lag) + FEWEST_POINTS)
    extent = float(np.ptp(series))
    # Grids divide the range exactly, as a part-filled row of boxes would flatten the slope.
    points = embed((series - series.min()) / extent * (1 - 1e-12), dim, lag)
    finest = extent / max(_FEWEST_STEPS * resolution(series), _SMALLEST_RADIUS)
    sizes, scores, too_coarse = [], [], 0
    divisions = 2
    while divisions <= finest:
        counts = _occupancy(points * divisions)
        if counts.size * _FEWEST_POINTS_A_BOX > len(points):
            break
        sizes.append(extent / divisions)
        scores.append(score(counts))
        too_coarse += counts.size < _FEWEST_BOXES
        divisions = math.ceil(divisions * _GRID_RATIO)
    curve = Curve(-np.log(sizes), np.array(scores), "ln(1 / size)", label, slice(too_coarse, None))
    return fit_scaling_region(curve, fewest=4, scatter=0.04, remedy=_REMEDY)


def _occupancy(positions: Floats) -> Ints:
    """Return how many points lie in each occupied box of the unit grid."""
    boxes = np.zeros(len(positions), np.int64)
    for cells in positions.T.astype(np.int64):
        # Renumbering after each axis keeps the labels from overflowing.
        boxes = np.unique(boxes * (cells.max() + 1) + cells, return_inverse=True)[1]
    return np.bincount(boxes)


_SHORTEST_BLOCK = 8
_FEWEST_BLOCKS = 4
_LENGTHS_AN_OCTAVE = 2
_FEWEST_LENGTHS = 4
_FLAT = 1e-12


@scalar_measure
def hurst_exponent(x: ArrayLike) -> Estimate[float]:
    """Return the Hurst exponent of `x`, shape (n_times,), from its rescaled range R/S.

    White noise gives 0.5, a persistent series more and an alternating one less; about 1 or more
    means that `x` drifts like a random walk. The slope is that of R/S, relative to white noise's,
    over its longest straight stretch, corrected for the finite length of the blocks.
    """
    series = standardised(x, 128)
    octaves = math.log2(series.size / _FEWEST_BLOCKS / _SHORTEST_BLOCK)
    n_lengths = 1 + round(_LENGTHS_AN_OCTAVE * octaves)
    lengths = np.round(_SHORTEST_BLOCK * np.logspace(0, octaves, n_lengths, base=2))
    ratios = np.array([_rescaled_range(series, n) / _of_white_noise(n) for n in map(int, lengths)])
    defined = ratios > 0
    curve = Curve(
        np.log(lengths[defined]),
        np.log(ratios[defined]),
        "ln block length",
        "ln R/S, less that of white noise",
        slice(None),
    )
    fit = fit_scaling_region(
        curve,
        fewest=max(_FEWEST_LENGTHS, n_lengths // 2),
        scatter=0.04,
        remedy="the signal is flat in most blocks",
    )
    assert fit.curve is not None
    # Blocks of length n show only about 1 - 1 / ln n of the distance from 0.5. This rule is
    # empirical, from exact fractional Gaussian noise with H from 0.1 to 0.9.
    shown = 1 - 1 / curve.x[fit.curve.fitted].mean()
    return Estimate(float(0.5 + fit.value / shown), fit.curve)


def _rescaled_range(series: Floats, length: int) -> float:
    """Return the mean R/S of half-overlapping blocks, or 0 if all are flat."""
    blocks = sliding_window_view(series, length)[:: length // 2]
    blocks = blocks - blocks.mean(axis=1, keepdims=True)
    spreads = np.sqrt((blocks * blocks).mean(axis=1))
    varied = spreads > _FLAT
    ranges = np.ptp(blocks[varied].cumsum(axis=1), axis=1)
    return float((ranges / spreads[varied]).mean()) if varied.any() else 0.0


def _of_white_noise(length: int) -> float:
    """Return Anis and Lloyd's expected R/S of independent Gaussian samples."""
    index = np.arange(1, length)
    scale = math.exp(math.lgamma((length - 1) / 2) - math.lgamma(length / 2)) / math.sqrt(math.pi)
    return scale * float(np.sqrt((length - index) / index).sum())
