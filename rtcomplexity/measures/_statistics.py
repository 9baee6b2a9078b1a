"""Statistics that tell a series from its linear surrogates."""

import numpy as np
from numpy.typing import ArrayLike

from rtcomplexity._core.arrays import Floats
from rtcomplexity._core.jit import kernel, vector_kernel
from rtcomplexity.measures._estimate import Curve, Estimate, NoEstimateError, scalar_measure
from rtcomplexity.measures._series import as_columns, embed, span, squared_distances, standardised

_FEWEST_TERMS = 8
# The choices of Gautama, Mandic and Van Hulle.
_DEVIATIONS_COVERED = 4.0
_N_RADII = 25
_SMALLEST_SET = 30


@scalar_measure
def third_order_autocovariance(x: ArrayLike, lag: int = 1) -> Estimate[float]:
    """Return the mean of x(t) x(t - lag) x(t - 2 lag) for standardised `x`.

    Parameters
    ----------
    x : array_like, shape (n_times,)
        One channel, in any unit.
    lag : int
        In samples.

    Returns
    -------
    float
        0 for a linear Gaussian process.

    References
    ----------
    .. [1] Schreiber and Schmitz (2000). Surrogate time series. Physica D 142, 346-382.
    """
    series = standardised(x, 2 * lag + _FEWEST_TERMS)
    return Estimate(float((series[2 * lag :] * series[lag:-lag] * series[: -2 * lag]).mean()))


@scalar_measure
def time_reversal_asymmetry(x: ArrayLike, lag: int = 1) -> Estimate[float]:
    """Return the mean of (x(t) - x(t - lag))³ for standardised `x`.

    Parameters
    ----------
    x : array_like, shape (n_times,)
        One channel, in any unit.
    lag : int
        In samples.

    Returns
    -------
    float
        Positive if `x` rises faster than it falls, and 0 for a linear Gaussian process.

    References
    ----------
    .. [1] Schreiber and Schmitz (2000). Surrogate time series. Physica D 142, 346-382.
    """
    series = standardised(x, lag + _FEWEST_TERMS)
    changes = series[lag:] - series[:-lag]
    return Estimate(float((changes * changes * changes).mean()))


@scalar_measure
def delay_vector_variance(x: ArrayLike, dim: int, lag: int) -> Estimate[float]:
    """Return the least variance of the next sample among similar delay vectors.

    For each of 25 radii, the variance of what follows the vectors within that radius of each point
    is averaged over the sets of at least 30. The result is the lowest point of that curve.

    Parameters
    ----------
    x : array_like, shape (n_times,)
        One channel, in any unit.
    dim, lag : int
        A delay vector holds `dim` samples, `lag` apart.

    Returns
    -------
    float
        A share of the variance of `x`: near 0 if the past decides the future, near 1 if not.

    References
    ----------
    .. [1] Gautama, Mandic and Van Hulle (2003). Indications of nonlinear structures in brain
       electrical activity. Physical Review E 67, 046204.
    """
    series = standardised(x, span(dim, lag) + 2 * _SMALLEST_SET)
    columns = as_columns(embed(series[:-1], dim, lag))
    mean, spread = _distance_moments(columns)
    if not spread > 0:
        raise NoEstimateError("the delay vectors are all equally far apart")
    reach = _DEVIATIONS_COVERED * spread
    radii = np.linspace(max(0.0, mean - reach), mean + reach, _N_RADII)
    totals, n_sets = _set_variances(columns, series[span(dim, lag) + 1 :], radii)
    valid = n_sets > 0
    variances = totals[valid] / n_sets[valid]
    lowest = int(variances.argmin())
    curve = Curve(
        (radii[valid] - mean) / spread,
        variances,
        "standardised radius",
        "variance of the next sample",
        slice(lowest, lowest + 1),
    )
    return Estimate(max(float(variances[lowest]), 0.0), curve)


@vector_kernel
def _distance_moments(columns: Floats) -> tuple[float, float]:
    n_points = columns.shape[1]
    distances = np.empty(n_points)
    total = squares = 0.0
    for i in range(n_points - 1):
        later = distances[: n_points - i - 1]
        squared_distances(columns, i + 1, columns[:, i].copy(), later)
        for j in range(later.size):
            total += np.sqrt(later[j])
            squares += later[j]
    n_pairs = n_points * (n_points - 1) / 2
    return total / n_pairs, np.sqrt(squares / n_pairs - (total / n_pairs) ** 2)


@kernel
def _set_variances(columns: Floats, futures: Floats, radii: Floats) -> tuple[Floats, Floats]:
    """Return, for each radius, the sum of the variances of the valid sets and their number."""
    n_points = columns.shape[1]
    totals, n_sets = np.zeros(radii.size), np.zeros(radii.size)
    distances, shells = np.empty(n_points), np.empty(n_points, np.uint32)
    moments = np.empty((radii.size + 1, 3))  # of each shell between two radii, and of the rest
    innermost, density = radii[0], 1 / (radii[1] - radii[0])
    for i in range(n_points):
        squared_distances(columns, 0, columns[:, i].copy(), distances)
        for j in range(n_points):
            shell = np.ceil((np.sqrt(distances[j]) - innermost) * density)
            shells[j] = min(max(shell, 0.0), _N_RADII)
        shells[i] = _N_RADII
        moments[:] = 0.0
        for j in range(n_points):
            inside, future = shells[j], futures[j]
            moments[inside, 0] += 1
            moments[inside, 1] += future
            moments[inside, 2] += future * future
        count = total = squares = 0.0
        for radius in range(radii.size):
            count += moments[radius, 0]
            total += moments[radius, 1]
            squares += moments[radius, 2]
            if count >= _SMALLEST_SET:
                totals[radius] += (squares - total * total / count) / (count - 1)
                n_sets[radius] += 1
    return totals, n_sets
