"""Approximate, sample, spectral and Kolmogorov entropy."""

import math
from typing import Literal

import numpy as np
from numpy.typing import ArrayLike

from rtcomplexity._core.arrays import Floats, Ints
from rtcomplexity._core.jit import kernel
from rtcomplexity.measures._estimate import Estimate, NoEstimateError, scalar_measure
from rtcomplexity.measures._series import (
    embed,
    shannon_entropy,
    span,
    standardised,
    theiler_window,
    usable,
)

Metric = Literal["chebyshev", "euclidean"]

# With fewer of either, the counts are too small to take a ratio of.
_FEWEST_TEMPLATES, _FEWEST_CLOSE_PAIRS = 8, 10


@scalar_measure
def approximate_entropy(
    x: ArrayLike,
    dim: int = 2,
    tolerance: float = 0.2,
    *,
    lag: int = 1,
    metric: Metric = "chebyshev",
) -> Estimate[float]:
    """Return Pincus's approximate entropy.

    It is Φ(dim) - Φ(dim + 1), where Φ is the mean log share of delay vectors that match each one. A
    vector matches itself, so short series read low: compare windows of one length only.

    Parameters
    ----------
    x : array_like, shape (n_times,)
        One channel, in any unit.
    dim : int
        The samples in a delay vector.
    tolerance : float
        The distance up to which vectors match, in standard deviations.
    lag : int
        The samples between the coordinates of a delay vector.
    metric : {"chebyshev", "euclidean"}
        How distance is measured. Balli and Palaniappan use the Euclidean one.

    Returns
    -------
    float
        The entropy, in nats. NaN if the data supports none.

    References
    ----------
    .. [1] Pincus (1991). Approximate entropy as a measure of system complexity. PNAS 88, 2297-2301.
    """
    series = usable(x, span(dim + 1, lag) + _FEWEST_TEMPLATES)
    # The last templates have no further sample, and infinity matches nothing.
    templates = embed(np.append(series, np.full(lag, np.inf)), dim + 1, lag)
    short, long = _matches(templates, tolerance * series.std(), metric)
    phi = [np.log((counts + 1) / counts.size).mean() for counts in (short, long[:-lag])]
    return Estimate(float(phi[0] - phi[1]))


@scalar_measure
def sample_entropy(
    x: ArrayLike,
    dim: int = 2,
    tolerance: float = 0.2,
    *,
    lag: int = 1,
    metric: Metric = "chebyshev",
) -> Estimate[float]:
    """Return Richman and Moorman's sample entropy.

    It is minus the log of the chance that two matching delay vectors still match when each gains a
    sample. It depends little on the length of `x`.

    Parameters
    ----------
    x : array_like, shape (n_times,)
        One channel, in any unit.
    dim : int
        The samples in a delay vector.
    tolerance : float
        The distance up to which vectors match, in standard deviations.
    lag : int
        The samples between the coordinates of a delay vector.
    metric : {"chebyshev", "euclidean"}
        How distance is measured.

    Returns
    -------
    float
        The entropy, in nats. NaN if the data supports none.

    References
    ----------
    .. [1] Richman and Moorman (2000). Physiological time-series analysis using approximate entropy
       and sample entropy. American Journal of Physiology: Heart and Circulatory Physiology 278.
    """
    series = usable(x, span(dim + 1, lag) + _FEWEST_TEMPLATES)
    radius = math.nextafter(tolerance * series.std(), 0)
    short, long = _matches(embed(series, dim + 1, lag), radius, metric)
    if not long.any():
        raise NoEstimateError(f"no two runs of {dim + 1} samples match; raise the tolerance")
    return Estimate(math.log(short.sum() / long.sum()))


@scalar_measure
def spectral_entropy(x: ArrayLike) -> Estimate[float]:
    """Return the Shannon entropy of the periodogram.

    Parameters
    ----------
    x : array_like, shape (n_times,)
        One channel, in any unit.

    Returns
    -------
    float
        From 0 for a tone to 1 for a flat spectrum. NaN if the data supports none.

    References
    ----------
    .. [1] Rezek and Roberts (1998). Stochastic complexity measures for physiological signal
       analysis. IEEE Transactions on Biomedical Engineering 45, 1186-1191.
    """
    series = standardised(x, 8)
    power = np.abs(np.fft.rfft(series)) ** 2
    power[1 : (series.size + 1) // 2] *= 2  # these bins stand for their negative twins too
    return Estimate(shannon_entropy(power / power.sum()) / math.log(power.size))


@scalar_measure
def kolmogorov_entropy(
    x: ArrayLike, dim: int = 5, lag: int = 1, *, tolerance: float = 0.5, theiler: int | None = None
) -> Estimate[float]:
    """Return the rate at which close orbits part, in nats a sample.

    Each pair of delay vectors within `tolerance` standard deviations (Chebyshev) is followed
    until it parts. The times fall off as exp(-K t), and K is their maximum-likelihood rate.
    This is the order-2 entropy, a lower bound on the Kolmogorov-Sinai entropy.

    The true value is the limit as `tolerance` shrinks. The default is wide enough for noisy EEG,
    and reads about 15 % low on clean maps: 0.54 for the tent map's 0.642, and 0.61 for the
    logistic map's 0.693. At a `tolerance` of 0.05, and 4,000 samples, both are within 4 %.

    Parameters
    ----------
    x : array_like, shape (n_times,)
        One channel, in any unit.
    dim, lag : int
        A delay vector holds `dim` samples, `lag` apart.
    tolerance : float
        The distance up to which vectors are close, in standard deviations.
    theiler : int or None
        Points up to so many samples apart are no neighbours. By default it is the mean period or
        the span of a delay vector, whichever is longer.

    Returns
    -------
    float
        K, in nats a sample. NaN if the data supports none.

    References
    ----------
    .. [1] Schouten, Takens and van den Bleek (1994). Maximum-likelihood estimation of the entropy
       of an attractor. Physical Review E 49.
    """
    series = standardised(x, span(dim, lag) + 2 * (theiler or 0) + 50)
    window = theiler_window(series, dim, lag, theiler)
    steps, partings = _follow_close_pairs(series, int(dim), int(lag), float(tolerance), window)
    if steps - partings < _FEWEST_CLOSE_PAIRS:
        raise NoEstimateError("too few pairs of points stay close; raise the tolerance")
    return Estimate(math.log(steps / (steps - partings)))


def _matches(templates: Floats, radius: float, metric: Metric) -> Ints:
    """Count the others that each template matches: without its last sample, and with it."""
    order = np.argsort(templates[:, 0])
    columns = np.ascontiguousarray(templates[order].T)
    counts = np.empty((2, order.size), np.int64)
    counts[:, order] = _count_sorted(columns, float(radius), metric == "euclidean")
    return counts


@kernel
def _count_sorted(columns: Floats, radius: float, euclidean: bool) -> Ints:
    # Sorted by their first sample, the templates that can match form one short run.
    length, n_templates = columns.shape
    counts = np.zeros((2, n_templates), np.int64)
    distances = np.empty(n_templates)
    limit = radius * radius if euclidean else radius
    stop = 0
    for i in range(n_templates):
        while stop < n_templates and columns[0, stop] - columns[0, i] <= radius:
            stop += 1
        n_run = stop - i - 1
        distances[:n_run] = 0.0
        for axis in range(length):
            own, others = columns[axis, i], columns[axis, i + 1 : stop]
            if euclidean:
                for j in range(n_run):
                    distances[j] += (others[j] - own) ** 2
            else:
                for j in range(n_run):
                    distances[j] = max(distances[j], abs(others[j] - own))
            row = axis - (length - 2)
            if row >= 0:
                theirs, found = counts[row, i + 1 : stop], 0
                for j in range(n_run):
                    match = distances[j] <= limit
                    theirs[j] += match
                    found += match
                counts[row, i] += found
    return counts


@kernel
def _follow_close_pairs(
    series: Floats, dim: int, lag: int, radius: float, theiler: int
) -> tuple[int, int]:
    """Return how many steps all close pairs were followed for, and how many pairs parted."""
    n_points = series.size - (dim - 1) * lag
    followed = np.zeros(n_points, np.int64)  # pairs still together, by their gap in time
    distances = np.empty(n_points)
    steps = partings = 0
    for i in range(n_points - theiler - 1):
        first = i + theiler + 1
        n_later = n_points - first
        distances[:n_later] = 0.0
        for axis in range(dim):
            own, others = series[i + axis * lag], series[first + axis * lag :]
            for j in range(n_later):
                distances[j] = max(distances[j], abs(others[j] - own))
        for j in range(n_later):
            close = distances[j] <= radius
            steps += followed[j]
            partings += 0 if close else followed[j]
            followed[j] = followed[j] + 1 if close else 0
    return steps, partings
