"""Fractal measures: correlation, capacity and information dimension, and the Hurst exponent."""

import math
from collections.abc import Callable
from typing import NamedTuple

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


class _Settings(NamedTuple):
    """Where a scaling region may lie, and how straight it must be."""

    fewest_fitted: int = 4  # points of a curve; fewer are always nearly straight
    scatter: float = 0.04  # log units, RMS about the line
    correlation_scatter: float = 0.025  # less, since C(r) is a far smoother curve
    smallest_radius: float = 1e-6  # standard deviations; nearer points are copies
    # Steps of the converter. Below a few the points form a lattice, and C(r) is a staircase.
    fewest_steps: int = 3
    fewest_pairs: int = 50  # a smaller count is mostly noise
    largest_share: float = 0.1  # of all pairs; beyond it the attractor's edge bends C(r)
    grid_ratio: float = 1.15  # from one box size to the next: five to an octave
    fewest_boxes: int = 8  # a coarser grid shows no structure
    fewest_points_a_box: int = 4  # a finer one counts the points, and not the attractor
    shortest_block: int = 8  # samples; R/S of fewer says little of persistence
    fewest_blocks: int = 4  # of the longest length, whose mean R/S is otherwise too noisy
    lengths_an_octave: int = 2  # closer lengths give much the same R/S


_SETTINGS = _Settings()
_REMEDY = "use more samples or a lower dim"
_FLAT = 1e-12  # standard deviations
# A float's exponent and first two mantissa bits number its bin on a log scale. Shifting them
# out is much faster than taking a logarithm.
_BIN_SHIFT = 50
_N_BINS = 1 << (63 - _BIN_SHIFT)


@scalar_measure
def correlation_dimension(
    x: ArrayLike, dim: int, lag: int, *, theiler: int | None = None
) -> Estimate[float]:
    """Return the Grassberger-Procaccia dimension.

    C(r) is the share of pairs of delay vectors closer than r. The dimension is the slope of ln C(r)
    against ln r, over its longest straight stretch between sampling noise and saturation. Noise
    fills any space, so a result near `dim` means that no low-dimensional structure was seen.

    Parameters
    ----------
    x : array_like, shape (n_times,)
        One channel, in any unit.
    dim, lag : int
        A delay vector holds `dim` samples, `lag` apart.
    theiler : int or None
        Points up to so many samples apart are no neighbours. By default it is the mean period or
        the span of a delay vector, whichever is longer.

    Returns
    -------
    float
        The dimension. NaN if the data supports none.

    References
    ----------
    .. [1] Grassberger and Procaccia (1983). Characterization of strange attractors. Physical Review
       Letters 50, 346-349.
    """
    series = standardised(x, span(dim, lag) + 2 * (theiler or 0) + FEWEST_POINTS)
    window = theiler_window(series, dim, lag, theiler)
    counts = _count_pairs(as_columns(embed(series, dim, lag)), window)
    bins = np.flatnonzero(counts)
    radii = np.sqrt(((bins + 1) << _BIN_SHIFT).view(np.float64))
    pairs = np.cumsum(counts[bins])
    shares = pairs / pairs[-1]

    copies = counts[bins][radii < _SETTINGS.smallest_radius].sum()
    smallest = max(_SETTINGS.fewest_steps * resolution(series), _SETTINGS.smallest_radius)
    start = max(
        np.searchsorted(pairs, max(_SETTINGS.fewest_pairs, 10 * copies)),
        np.searchsorted(radii, smallest),
    )
    candidates = slice(start, np.searchsorted(shares, _SETTINGS.largest_share))
    curve = Curve(np.log(radii), np.log(shares), "ln r", "ln C(r)", candidates)
    # A radius with fewer pairs than there are points gives a noisy count, so it weighs less.
    trust = pairs / (pairs + series.size)
    return fit_scaling_region(
        curve,
        fewest=_SETTINGS.fewest_fitted,
        scatter=_SETTINGS.correlation_scatter,
        remedy=_REMEDY,
        weights=trust,
    )


@scalar_measure
def capacity_dimension(x: ArrayLike, dim: int = 2, lag: int = 1) -> Estimate[float]:
    """Return the box-counting dimension: the slope of ln(boxes occupied) against ln(1 / size).

    Rarely visited boxes are missed, so it reads low, and the samples needed grow about tenfold
    with each dimension. Prefer `correlation_dimension` above a `dim` of 3.

    Parameters
    ----------
    x : array_like, shape (n_times,)
        One channel, in any unit.
    dim, lag : int
        A delay vector holds `dim` samples, `lag` apart.

    Returns
    -------
    float
        The dimension. NaN if the data supports none.

    References
    ----------
    .. [1] Farmer, Ott and Yorke (1983). The dimension of chaotic attractors. Physica D 7.
    """
    return _box_dimension(x, dim, lag, lambda counts: math.log(counts.size), "ln N(size)")


@scalar_measure
def information_dimension(x: ArrayLike, dim: int = 2, lag: int = 1) -> Estimate[float]:
    """Return the slope of the entropy of the boxes' occupancy against ln(1 / size).

    It needs as many samples as `capacity_dimension`, but rarely visited boxes matter less.

    Parameters
    ----------
    x : array_like, shape (n_times,)
        One channel, in any unit.
    dim, lag : int
        A delay vector holds `dim` samples, `lag` apart.

    Returns
    -------
    float
        The dimension. NaN if the data supports none.

    References
    ----------
    .. [1] Farmer, Ott and Yorke (1983). The dimension of chaotic attractors. Physica D 7.
    """
    return _box_dimension(
        x, dim, lag, lambda counts: shannon_entropy(counts / counts.sum()), "entropy (nats)"
    )


@scalar_measure
def hurst_exponent(x: ArrayLike) -> Estimate[float]:
    """Return the Hurst exponent, from the rescaled range R/S.

    The slope is that of R/S, relative to white noise's, over its longest straight stretch,
    corrected for the finite length of the blocks.

    Parameters
    ----------
    x : array_like, shape (n_times,)
        One channel, of 128 samples or more.

    Returns
    -------
    float
        0.5 for white noise, more for a persistent series and less for an alternating one. About 1
        or more means that `x` drifts like a random walk.

    References
    ----------
    .. [1] Hurst (1951). Long-term storage capacity of reservoirs. Transactions of the American
       Society of Civil Engineers 116.
    .. [2] Anis and Lloyd (1976). The expected value of the adjusted rescaled Hurst range of
       independent normal summands. Biometrika 63.
    """
    series = standardised(x, 128)
    octaves = math.log2(series.size / _SETTINGS.fewest_blocks / _SETTINGS.shortest_block)
    n_lengths = 1 + round(_SETTINGS.lengths_an_octave * octaves)
    lengths = np.round(_SETTINGS.shortest_block * np.logspace(0, octaves, n_lengths, base=2))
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
        fewest=max(_SETTINGS.fewest_fitted, n_lengths // 2),
        scatter=_SETTINGS.scatter,
        remedy="the signal is flat in most blocks",
    )
    assert fit.curve is not None
    # Blocks of length n show only about 1 - 1 / ln n of the distance from 0.5. This rule is
    # empirical, from exact fractional Gaussian noise with H from 0.1 to 0.9.
    shown = 1 - 1 / curve.x[fit.curve.fitted].mean()
    return Estimate(float(0.5 + fit.value / shown), fit.curve)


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
    finest = extent / max(_SETTINGS.fewest_steps * resolution(series), _SETTINGS.smallest_radius)
    sizes, scores, too_coarse = [], [], 0
    divisions = 2
    while divisions <= finest:
        counts = _occupancy(points * divisions)
        if counts.size * _SETTINGS.fewest_points_a_box > len(points):
            break
        sizes.append(extent / divisions)
        scores.append(score(counts))
        too_coarse += counts.size < _SETTINGS.fewest_boxes
        divisions = math.ceil(divisions * _SETTINGS.grid_ratio)
    curve = Curve(-np.log(sizes), np.array(scores), "ln(1 / size)", label, slice(too_coarse, None))
    return fit_scaling_region(
        curve, fewest=_SETTINGS.fewest_fitted, scatter=_SETTINGS.scatter, remedy=_REMEDY
    )


def _occupancy(positions: Floats) -> Ints:
    """Return how many points lie in each occupied box of the unit grid."""
    boxes = np.zeros(len(positions), np.int64)
    for cells in positions.T.astype(np.int64):
        # Renumbering after each axis keeps the labels from overflowing.
        boxes = np.unique(boxes * (cells.max() + 1) + cells, return_inverse=True)[1]
    return np.bincount(boxes)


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
