"""Lyapunov exponents, and the local models that also give the prediction error."""

import math
from collections.abc import Callable
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from rtcomplexity._core.arrays import Floats, Ints
from rtcomplexity._core.errors import InputError
from rtcomplexity._core.jit import kernel
from rtcomplexity.measures._estimate import (
    Curve,
    Estimate,
    NoEstimateError,
    estimator,
    scalar_measure,
)
from rtcomplexity.measures._series import (
    COINCIDENT,
    FEWEST_POINTS,
    as_columns,
    embed,
    fit_scaling_region,
    mean_period,
    nearest_neighbours,
    resolution,
    span,
    squared_distances,
    standardised,
    theiler_window,
)


class _Settings(NamedTuple):
    periods_followed: int = 10  # mean periods; by then neighbours have parted, if they ever do
    # Divergence slows as it nears the attractor's size, so only this share of the way is used.
    unsaturated: float = 0.7
    scatter: float = 0.02  # log units, RMS about the line, for a stretch to count as straight
    fewest_to_fit: int = 50  # points; among fewer, no model is local


_SETTINGS = _Settings()
_VALUES_A_BATCH = 1 << 18
# Keeps a fit defined where the neighbours span fewer directions than the embedding has.
_RIDGE = 1e-12


@scalar_measure
def lyapunov_rosenstein(
    x: ArrayLike, dim: int, lag: int, *, theiler: int | None = None
) -> Estimate[float]:
    """Return the largest Lyapunov exponent by Rosenstein's method.

    Each delay vector is paired with its nearest neighbour. The exponent is the slope of their mean
    log distance against time, over its longest straight stretch before saturation. Neighbours part
    in noise too: a positive value alone is no evidence of chaos.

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
        Nats a sample; multiply by the rate for nats a second. NaN if the data supports none.

    References
    ----------
    .. [1] Rosenstein, Collins and De Luca (1993). A practical method for calculating largest
       Lyapunov exponents from small data sets. Physica D 65, 117-134.
    """
    series = standardised(x, span(dim, lag) + 3 * (theiler or 0) + FEWEST_POINTS)
    points = embed(series, dim, lag)
    n_steps = min(round(_SETTINGS.periods_followed * mean_period(series)), len(points) // 4)
    starts = np.arange(len(points) - n_steps)
    window = theiler_window(series, dim, lag, theiler)
    partners = nearest_neighbours(points, starts, starts.size, 1, window, distinct=True)[:, 0]
    paired = partners >= 0
    if not paired.any():
        raise NoEstimateError("no point has a neighbour other than its own copies")
    unrelated = _typical_log_distance(points)
    divergence = _divergence(
        series, int(dim), int(lag), starts[paired], partners[paired], n_steps // lag, unrelated
    )
    steps = lag * np.arange(float(divergence.size))
    curve = Curve(steps, divergence, "samples ahead", "mean ln distance", slice(None))
    remedy = "neighbours part within one lag, as in white noise; try a shorter lag"
    fewest = max(min(divergence.size, 3), divergence.size // 3, 2)
    return fit_scaling_region(curve, fewest=fewest, scatter=_SETTINGS.scatter, remedy=remedy)


@scalar_measure
def lyapunov_wolf(
    x: ArrayLike,
    dim: int,
    lag: int,
    *,
    evolve: int | None = None,
    min_separation: float | None = None,
    max_separation: float | None = None,
    max_angle: float = 0.3,
    theiler: int | None = None,
) -> Estimate[float]:
    """Return the largest Lyapunov exponent by Wolf's method.

    One neighbour is followed along the whole orbit. Once it is too far, it is replaced by the
    nearest point in about its direction, or failing that by the best aligned.

    Parameters
    ----------
    x : array_like, shape (n_times,)
        One channel, in any unit.
    dim, lag : int
        A delay vector holds `dim` samples, `lag` apart.
    evolve : int or None
        The samples by which it is followed at a time. By default it is `lag`.
    min_separation : float or None
        In standard deviations. By default it is the converter's step.
    max_separation : float or None
        In standard deviations. By default it follows from the spacing of the points.
    max_angle : float
        How far a replacement's direction may differ, in radians.
    theiler : int or None
        Points up to so many samples apart are no neighbours. By default it is the mean period or
        the span of a delay vector, whichever is longer.

    Returns
    -------
    float
        Nats a sample. NaN if the data supports none.

    References
    ----------
    .. [1] Wolf, Swift, Swinney and Vastano (1985). Determining Lyapunov exponents from a time
       series. Physica D 16, 285-317.
    """
    evolve = int(evolve or lag)
    series = standardised(x, span(dim, lag) + 3 * (theiler or 0) + evolve + FEWEST_POINTS)
    points = embed(series, dim, lag)
    window = theiler_window(series, dim, lag, theiler)
    near = min_separation or max(resolution(series), 1e-6)
    far = max_separation or max(0.1 * math.sqrt(dim), 2 * _spacing(points, window), 4 * near)
    if min_separation and max_separation and near >= far:
        raise InputError(f"min_separation ({near:g}) must be below max_separation ({far:g}).")
    growth = _follow_orbit(
        as_columns(points), evolve, float(near), float(far), math.cos(max_angle), window
    )
    growth = growth[np.isfinite(growth)]
    if growth.size == 0:
        raise NoEstimateError("no point has a neighbour beyond min_separation")
    steps = evolve * np.arange(1.0, growth.size + 1)
    running = np.cumsum(growth) / steps
    curve = Curve(steps, running, "samples followed", "running estimate", slice(None))
    return Estimate(float(running[-1]), curve)


@estimator(missing=None)
def lyapunov_spectrum(
    x: ArrayLike, dim: int, lag: int, *, n_neighbours: int | None = None, theiler: int | None = None
) -> Estimate[Floats]:
    """Return all `dim` Lyapunov exponents.

    The Jacobian at each point comes from a quadratic fit to its nearest neighbours, and the
    exponents from their product along the orbit. Keep `dim` as low as unfolds the attractor: each
    dimension too many adds a spurious exponent.

    Parameters
    ----------
    x : array_like, shape (n_times,)
        One channel, in any unit.
    dim, lag : int
        A delay vector holds `dim` samples, `lag` apart.
    n_neighbours : int or None
        In each fit. By default it is twice the number of coefficients.
    theiler : int or None
        Points up to so many samples apart are no neighbours. By default it is the mean period or
        the span of a delay vector, whichever is longer.

    Returns
    -------
    ndarray, shape (dim,)
        Nats a sample, largest first. NaN if the data supports none.

    References
    ----------
    .. [1] Brown, Bryant and Abarbanel (1991). Computing the Lyapunov spectrum of a dynamical system
       from an observed time series. Physical Review A 43.
    """
    k = _checked_neighbours(n_neighbours, (dim + 1) * (dim + 2) // 2)
    try:
        series = standardised(x, dim * lag + 2 * (theiler or 0) + 2 * k + _SETTINGS.fewest_to_fit)
    except NoEstimateError as error:  # the decorator cannot know that `dim` NaNs are due
        return Estimate(np.full(dim, np.nan), reason=str(error))
    # One lag later each coordinate has moved down a place, so only the newest must be fitted.
    points, futures = embed(series[:-lag], dim, lag), series[dim * lag :]
    window = theiler_window(series[:-lag], dim, lag, theiler)
    queries = np.arange(0, len(points), lag)
    _, gradients = _fit_locally(points, futures, queries, len(points), k, window, _quadratic)
    growth = _orthogonal_growth(gradients) / lag
    if not np.isfinite(growth).all():
        reason = "the local maps are singular, as when the orbit repeats exactly or dim is too high"
        return Estimate(np.full(dim, np.nan), reason=reason)
    steps = np.arange(1.0, queries.size + 1)
    running = growth.cumsum(axis=0) / steps[:, np.newaxis]
    running = running[:, np.argsort(-running[-1])]
    curve = Curve(lag * steps, running, "samples followed", "running estimates", slice(None))
    return Estimate(running[-1].copy(), curve)


@scalar_measure
def prediction_error(
    x: ArrayLike, dim: int, lag: int, *, n_neighbours: int | None = None
) -> Estimate[float]:
    """Return the mean absolute error of predicting one sample ahead.

    Each point of the second half is predicted by a linear model of its nearest neighbours in the
    first half.

    Parameters
    ----------
    x : array_like, shape (n_times,)
        One channel, in any unit.
    dim, lag : int
        A delay vector holds `dim` samples, `lag` apart.
    n_neighbours : int or None
        By default a tenth of that half, and at least twice the number of coefficients.

    Returns
    -------
    float
        In standard deviations: near 0 for a deterministic series, and 0.8 or more for Gaussian
        white noise.

    References
    ----------
    .. [1] Balli and Palaniappan. Approximate entropy as an indicator of nonlinearity in self paced
       voluntary finger movement EEG.
    """
    fewest = _checked_neighbours(n_neighbours, dim + 1)
    series = standardised(x, span(dim, lag) + max(2 * fewest + 1, _SETTINGS.fewest_to_fit))
    points, futures = embed(series[:-1], dim, lag), series[span(dim, lag) + 1 :]
    n_library = len(points) // 2
    queries = np.arange(n_library, len(points))
    k = n_neighbours or max(n_library // 10, fewest)
    predictions, _ = _fit_locally(points, futures, queries, n_library, k, 0, _linear)
    return Estimate(float(np.abs(predictions - futures[queries]).mean()))


def _typical_log_distance(points: Floats) -> float:
    """Return the mean log distance of unrelated points, where divergence saturates."""
    partners = np.random.default_rng(0).permutation(len(points))
    squared = ((points - points[partners]) ** 2).sum(axis=1)
    return float(np.log(squared[squared > COINCIDENT]).mean() / 2)


@kernel
def _divergence(
    series: Floats, dim: int, lag: int, starts: Ints, partners: Ints, n_lags: int, limit: float
) -> Floats:
    """Return the pairs' mean log distance after each lag, until it nears `limit`.

    Between whole lags the vectors hold other samples than those for which they were chosen, and
    in a noisy signal that makes the curve a sawtooth.
    """
    curve = np.empty(n_lags + 1)
    for step in range(n_lags + 1):
        total, n_apart = 0.0, 0
        for pair in range(starts.size):
            own, other = starts[pair], partners[pair]
            squared = 0.0
            for ahead in range(step * lag, (step + dim) * lag, lag):
                squared += (series[own + ahead] - series[other + ahead]) ** 2
            if squared > COINCIDENT:
                total += math.log(squared) / 2
                n_apart += 1
        curve[step] = total / n_apart
        if not curve[step] - curve[0] <= _SETTINGS.unsaturated * (limit - curve[0]):
            return curve[:step]
    return curve


def _spacing(points: Floats, theiler: int) -> float:
    """Return the median distance from a point to its nearest neighbour, from a sample."""
    queries = np.arange(0, len(points), max(1, len(points) // 100))
    partners = nearest_neighbours(points, queries, len(points), 1, theiler)[:, 0]
    return float(np.median(np.linalg.norm(points[queries] - points[partners], axis=1)))


@kernel
def _follow_orbit(
    columns: Floats, evolve: int, near: float, far: float, aligned: float, theiler: int
) -> Floats:
    """Return the log growth of the separation over each step, or NaN where there is none."""
    n_usable = columns.shape[1] - evolve
    growth = np.full((n_usable + evolve - 1) // evolve, np.nan)
    direction, distances = np.zeros(columns.shape[0]), np.empty(n_usable)
    partner, separation = -1, 0.0
    for step in range(growth.size):
        time = step * evolve
        if not (0 <= partner < n_usable and near <= separation <= far):
            squared_distances(columns, 0, columns[:, time].copy(), distances)
            distances[max(0, time - theiler) : time + theiler + 1] = 0.0
            partner = _replacement(columns, time, distances, direction, near, far, aligned)
            if partner < 0:
                continue
            separation = math.sqrt(distances[partner])
        partner += evolve
        squared = 0.0
        for axis in range(direction.size):
            direction[axis] = columns[axis, partner] - columns[axis, time + evolve]
            squared += direction[axis] ** 2
        if squared > COINCIDENT:
            growth[step] = math.log(math.sqrt(squared) / separation)
            for axis in range(direction.size):
                direction[axis] /= math.sqrt(squared)
        separation = math.sqrt(squared)
    return growth


@kernel
def _replacement(
    columns: Floats,
    time: int,
    distances: Floats,
    direction: Floats,
    near: float,
    far: float,
    aligned: float,
) -> int:
    """Choose a point: within `far` first, then aligned with `direction`, then nearest."""
    best, best_merit = -1, (-2.0, 0.0)
    for j in range(distances.size):
        if distances[j] < near * near:
            continue
        alignment = -1.0
        if distances[j] <= far * far:
            along = 0.0
            for axis in range(direction.size):
                along += (columns[axis, j] - columns[axis, time]) * direction[axis]
            alignment = min(abs(along) / math.sqrt(distances[j]), aligned)
        if (alignment, -distances[j]) > best_merit:
            best, best_merit = j, (alignment, -distances[j])
    return best


def _checked_neighbours(n_neighbours: int | None, n_coefficients: int) -> int:
    if n_neighbours is not None and n_neighbours < n_coefficients:
        raise InputError(
            f"At this dim, n_neighbours must be {n_coefficients} or more, not {n_neighbours}."
        )
    return n_neighbours or 2 * n_coefficients


def _linear(offsets: Floats) -> Floats:
    return np.concatenate([np.ones_like(offsets[..., :1]), offsets], axis=-1)


def _quadratic(offsets: Floats) -> Floats:
    first, second = np.triu_indices(offsets.shape[-1])
    return np.concatenate([_linear(offsets), offsets[..., first] * offsets[..., second]], axis=-1)


def _fit_locally(
    points: Floats,
    futures: Floats,
    queries: Ints,
    n_library: int,
    k: int,
    theiler: int,
    terms: Callable[[Floats], Floats],
) -> tuple[Floats, Floats]:
    """Return the value and the gradient, at each query, of a polynomial through its neighbours."""
    dim, n_terms = points.shape[1], terms(points[0]).size
    fits = np.empty((queries.size, dim + 1))
    size = max(1, _VALUES_A_BATCH // (k * n_terms))
    for start in range(0, queries.size, size):
        batch = queries[start : start + size]
        near = nearest_neighbours(points, batch, n_library, int(k), theiler)
        offsets = points[near] - points[batch, np.newaxis]
        radii = np.abs(offsets).max(axis=(1, 2), keepdims=True) + _RIDGE
        design = terms(offsets / radii)
        gram = design.mT @ design + _RIDGE * np.eye(n_terms)
        coefficients = np.linalg.solve(gram, design.mT @ futures[near, np.newaxis])
        coefficients[:, 1:] /= radii
        fits[start : start + size] = coefficients[:, : dim + 1, 0]
    return fits[:, 0], fits[:, 1:].copy()


@kernel
def _orthogonal_growth(gradients: Floats) -> Floats:
    """Carry a frame through the maps, and return the log growth of each axis at each step."""
    n_steps, dim = gradients.shape
    frame, growth = np.zeros((dim, dim)), np.empty((n_steps, dim))
    for axis in range(dim):
        frame[axis, dim - 1 - axis] = 1.0
    for step in range(n_steps):
        for axis in range(dim):
            vector = frame[axis]
            newest = _dot(gradients[step], vector)
            for k in range(dim - 1):
                vector[k] = vector[k + 1]
            vector[-1] = newest
            for earlier in range(axis):
                overlap = _dot(frame[earlier], vector)
                for k in range(dim):
                    vector[k] -= overlap * frame[earlier, k]
            length = np.sqrt(_dot(vector, vector))
            growth[step, axis] = np.log(length)
            for k in range(dim):
                vector[k] /= length
    return growth


@kernel
def _dot(a: Floats, b: Floats) -> float:
    total = 0.0
    for k in range(a.size):
        total += a[k] * b[k]
    return total
