"""What the measures share: a checked series, its delay vectors, their neighbours, and slopes."""

from dataclasses import replace

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view
from numpy.typing import ArrayLike

from rtcomplexity._core.arrays import Floats, Ints
from rtcomplexity._core.errors import InputError
from rtcomplexity._core.jit import kernel, vector_kernel
from rtcomplexity.measures._estimate import Curve, Estimate, NoEstimateError

# The delay vectors that a dimension, an exponent or the choice of an embedding needs.
FEWEST_POINTS = 100
# Squared distances below this, in a standardised series, are rounding and not separation.
COINCIDENT = 1e-24
_BLOCK = 128  # points whose distances are worked out together


def as_series(x: ArrayLike, needed: int) -> Floats:
    """Return one channel as floats, or say what is wrong with its shape."""
    try:
        series = np.asarray(x).astype(np.float64, casting="same_kind", copy=False)
    except (TypeError, ValueError) as error:
        raise InputError("x must be an array of real numbers, of shape (n_times,).") from error
    if series.ndim != 1:
        raise InputError(
            f"x must have shape (n_times,), not {series.shape}. Pass one channel at a time."
        )
    if series.size < needed:
        raise InputError(
            f"With these parameters at least {needed} samples are needed, and there are "
            f"{series.size}. Use a longer window."
        )
    return series


def usable(x: ArrayLike, needed: int) -> Floats:
    """As `as_series`, but a series with a gap or with no variation has no estimate."""
    series = as_series(x, needed)
    if not np.isfinite(series).all():
        raise NoEstimateError("the signal has missing or infinite samples")
    if series.min() == series.max():
        raise NoEstimateError("the signal is flat")
    return series


def standardised(x: ArrayLike, needed: int) -> Floats:
    """As `usable`, with mean 0 and standard deviation 1, so that the unit cannot matter."""
    series = usable(x, needed)
    centred = series - series.mean()
    centred /= np.abs(centred).max()  # or the squares of an extreme unit could overflow
    return centred / centred.std()


def span(dim: int, lag: int) -> int:
    """Return the number of steps from the first sample of a delay vector to its last."""
    return int(dim - 1) * int(lag)


def embed(series: Floats, dim: int, lag: int) -> Floats:
    """Return the delay vectors as a view of shape (n_points, dim), oldest sample first."""
    return sliding_window_view(series, span(dim, lag) + 1)[:, ::lag]


def mean_period(series: Floats) -> float:
    """Return the reciprocal of the power spectrum's mean frequency, in samples."""
    power = np.abs(np.fft.rfft(series)[1:]) ** 2
    return float(series.size * power.sum() / (power * np.arange(1, power.size + 1)).sum())


def theiler_window(series: Floats, dim: int, lag: int, theiler: int | None) -> int:
    """Return the gap in time up to which two points do not count as neighbours.

    Points on one pass of the orbit are close whatever the dynamics, and pull a dimension to 1.
    """
    if theiler is not None:
        return int(theiler)
    n_points = series.size - span(dim, lag)
    return min(max(round(mean_period(series)), span(dim, lag)), n_points // 10)


def resolution(series: Floats) -> float:
    """Return the smallest step between values, which for a recording is the converter's."""
    return float(np.diff(np.unique(series)).min())


def shannon_entropy(weights: Floats) -> float:
    """Return -Σ w ln w over the weights as they are."""
    positive = weights[weights > 0]
    return 0.0 - float((positive * np.log(positive)).sum())


def as_columns(points: Floats) -> Floats:
    """Lay points out as (dim, n_points), the order in which the kernels vectorise."""
    return np.array(points.T, order="C")


@vector_kernel
def squared_distances(columns: Floats, first: int, point: Floats, out: Floats) -> None:
    """Fill `out` with the squared distances from `point` to the points from `first` on."""
    for j in range(out.size):
        out[j] = 0.0
    paired = point.size - point.size % 2
    for axis in range(0, paired, 2):  # taking two axes at once halves the passes over `out`
        a, b = columns[axis, first:], columns[axis + 1, first:]
        own_a, own_b = point[axis], point[axis + 1]
        for j in range(out.size):
            out[j] += (a[j] - own_a) ** 2 + (b[j] - own_b) ** 2
    for axis in range(paired, point.size):
        a, own_a = columns[axis, first:], point[axis]
        for j in range(out.size):
            out[j] += (a[j] - own_a) ** 2


def nearest_neighbours(
    points: Floats, queries: Ints, n_library: int, k: int, theiler: int, *, distinct: bool = False
) -> Ints:
    """Return the `k` nearest of ``points[:n_library]`` to each query, or -1 where there is none.

    Points within `theiler` steps of the query are passed over, and with `distinct` so are its
    exact copies. The result has shape (n_queries, k), in no order.
    """
    times = np.argsort(points[:n_library, 0], kind="stable")
    columns = as_columns(points[times])
    targets = np.array(points[queries], order="C")
    homes = np.minimum(np.searchsorted(columns[0], targets[:, 0]), n_library - 1) // _BLOCK
    found = np.full((queries.size, k), -1)
    _search(
        columns, times, targets, queries, homes, theiler, COINCIDENT if distinct else -1.0, found
    )
    return found


@kernel
def _search(
    columns: Floats,
    times: Ints,
    targets: Floats,
    queries: Ints,
    homes: Ints,
    theiler: int,
    floor: float,
    found: Ints,
) -> None:
    # The library is sorted on its first axis. Blocks are visited outwards from the query's own,
    # until the gap on that axis alone rules the rest out.
    n_blocks = (times.size + _BLOCK - 1) // _BLOCK
    buffer, heap = np.empty(_BLOCK), np.empty(found.shape[1])
    for row in range(queries.size):
        target, members = targets[row], found[row]
        heap[:] = np.inf
        for visit in range(2 * n_blocks):
            block = homes[row] + (visit + 1) // 2 * (1 if visit % 2 else -1)
            if not 0 <= block < n_blocks:
                continue
            first, stop = block * _BLOCK, min((block + 1) * _BLOCK, times.size)
            gap = max(columns[0, first] - target[0], target[0] - columns[0, stop - 1], 0.0)
            if gap * gap >= heap[0]:
                continue
            distances = buffer[: stop - first]
            squared_distances(columns, first, target, distances)
            worst, n_closer = heap[0], 0
            for j in range(distances.size):  # this pass vectorises, and rules most blocks out
                n_closer += distances[j] < worst
            for j in range(distances.size if n_closer else 0):
                if distances[j] < worst:
                    time = times[first + j]
                    if distances[j] > floor and abs(time - queries[row]) > theiler:
                        _replace_worst(heap, members, distances[j], time)
                        worst = heap[0]


@kernel
def _replace_worst(heap: Floats, members: Ints, distance: float, member: int) -> None:
    """Put a point at the root of a max-heap and let it sink to its place."""
    place = 0
    while 2 * place + 1 < heap.size:
        child = 2 * place + 1
        if child + 1 < heap.size and heap[child + 1] > heap[child]:
            child += 1
        if heap[child] <= distance:
            break
        heap[place], members[place] = heap[child], members[child]
        place = child
    heap[place], members[place] = distance, member


def fit_scaling_region(
    curve: Curve, *, fewest: int, scatter: float, remedy: str, weights: Floats | None = None
) -> Estimate[float]:
    """Return the slope of the longest straight stretch within ``curve.fitted``.

    A stretch is straight if its RMS distance from its own line is at most `scatter`. Where none
    of `fewest` points is, the straightest of that length is taken. `weights` say how far to trust
    each point, both in the fit and in the length of a stretch.
    """
    first, stop, _ = curve.fitted.indices(curve.x.size)
    if stop - first < fewest:
        raise NoEstimateError(
            f"there is no scaling region; {remedy}", replace(curve, fitted=slice(0, 0))
        )
    weights = np.ones(curve.x.size) if weights is None else weights
    start, end, slope = _straightest(curve.x, curve.y, weights, first, stop, fewest, scatter)
    return Estimate(slope, replace(curve, fitted=slice(start, end)))


@kernel
def _straightest(
    x: Floats, y: Floats, weights: Floats, first: int, stop: int, fewest: int, scatter: float
) -> tuple[int, int, float]:
    best, best_merit = (0, 0, 0.0), (-1.0, 0.0)
    for start in range(first, stop - fewest + 1):
        total = mean_x = mean_y = xx = xy = yy = 0.0
        for last in range(start, stop):  # West's updates, which lose no precision
            dx, dy = x[last] - mean_x, y[last] - mean_y
            share = weights[last] / (total + weights[last])
            xx += total * share * dx * dx
            xy += total * share * dx * dy
            yy += total * share * dy * dy
            mean_x += share * dx
            mean_y += share * dy
            total += weights[last]
            length = last - start + 1
            if length < fewest:
                continue
            variance = (yy - xy * xy / xx) / total
            straight = variance <= scatter * scatter
            merit = (total if straight else 0.0, -variance)
            if (straight or length == fewest) and merit > best_merit:
                best, best_merit = (start, last + 1, xy / xx), merit
    return best
