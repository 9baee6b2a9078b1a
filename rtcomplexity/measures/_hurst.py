"""The Hurst exponent by rescaled range."""

import math

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view
from numpy.typing import ArrayLike

from rtcomplexity._core.arrays import Floats
from rtcomplexity.measures._estimate import Curve, Estimate, scalar_measure
from rtcomplexity.measures._scaling import fit_scaling_region
from rtcomplexity.measures._series import standardised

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
