"""The complexity Ω of Roberts, Penny and Rezek.

Ω is the exponential of the Shannon entropy of a matrix's singular values, normalised to sum to 1:
the effective number of components, from 1 to the number of columns.

No singular value is ever found. With the eigenvalues λ of the Gram matrix, Ω needs only Σ√λ and
Σ√λ·ln λ. Both are integrals of one function, g(t) = Σ λ / (λ + t), which a tridiagonal matrix
gives by a short recurrence:

    Σ√λ = 1/π ∫ g(t) / √t dt        Σ√λ·ln λ = 1/π ∫ g(t)·ln t / √t dt

Unlike an eigenvalue iteration, whose every step waits for the last, all of this vectorises.
"""

import math
from collections.abc import Callable
from operator import index

import numpy as np
from numpy import uint64
from numpy.typing import ArrayLike

from rtcomplexity._core.arrays import Floats, Index, Ints
from rtcomplexity._core.errors import InputError
from rtcomplexity._core.jit import kernel, vector_kernel
from rtcomplexity.measures._lanes import (
    WIDTH,
    first_lanes,
    load,
    load_before,
    padded,
    splat,
    store,
    total,
)

_NEGLIGIBLE = 1e-34  # a squared entry, in a matrix whose trace is 1


def spatial_omega(data: ArrayLike) -> float:
    """Return the effective number of independent sources across channels.

    Parameters
    ----------
    data : array_like, shape (n_channels, n_times)
        Taken as given, with no centring.

    Returns
    -------
    float
        Ω, or NaN if the data is all zero or not finite.

    References
    ----------
    .. [1] Roberts, Penny and Rezek (1999). Temporal and spatial complexity measures for EEG-based
       brain-computer interfacing. Medical & Biological Engineering & Computing 37.

    Examples
    --------
    >>> round(spatial_omega([[1, 0, -1, 0], [0, 1, 0, -1]]), 9)
    2.0
    """
    return _at_any_scale(_spatial_omega, _as_channels(data, min_times=1))


def temporal_omega(x: ArrayLike, dim: int = 20, lag: int = 1) -> float:
    """Return the effective number of components in one series' delay embedding.

    A sinusoid gives 2, and white noise nearly `dim`.

    Parameters
    ----------
    x : array_like, shape (n_times,)
        Taken as given, with no centring.
    dim : int
        The samples in a delay vector, which should span a cycle of the slowest rhythm of interest.
    lag : int
        The samples from one of those to the next.

    Returns
    -------
    float
        Ω, or NaN if the data is all zero or not finite.

    References
    ----------
    .. [1] Roberts, Penny and Rezek (1999). Temporal and spatial complexity measures for EEG-based
       brain-computer interfacing. Medical & Biological Engineering & Computing 37.
    """
    x = np.asarray(x)
    if x.ndim != 1:
        raise InputError(f"x must have shape (n_times,), not {x.shape}. Pass one channel.")
    return spatiotemporal_omega(x[np.newaxis], dim, lag)


def spatiotemporal_omega(data: ArrayLike, dim: int = 5, lag: int = 5) -> float:
    """Return Ω of several channels' delay embeddings, side by side.

    It falls when the channels couple or each grows more regular, and is at most ``n_channels *
    dim``. The paper uses C3 and C4 at 125 Hz.

    Parameters
    ----------
    data : array_like, shape (n_channels, n_times)
        Taken as given, with no centring.
    dim, lag : int
        A delay vector holds `dim` samples, `lag` apart.

    Returns
    -------
    float
        Ω, or NaN if the data is all zero or not finite.

    References
    ----------
    .. [1] Roberts, Penny and Rezek (1999). Temporal and spatial complexity measures for EEG-based
       brain-computer interfacing. Medical & Biological Engineering & Computing 37.
    """
    dim, lag = index(dim), index(lag)
    if dim < 1 or lag < 1:
        raise InputError(f"dim and lag must be at least 1, not {dim} and {lag}.")
    return _at_any_scale(_embedded_omega, _as_channels(data, (dim - 1) * lag + 1), dim, lag)


def _as_channels(data: ArrayLike, min_times: int) -> Floats:
    data = np.asarray(data)
    if data.ndim != 2 or not len(data) or data.dtype.kind == "c":
        raise InputError(
            f"data must be real, with shape (n_channels, n_times), not {data.dtype} {data.shape}."
        )
    if data.shape[1] < min_times:
        raise InputError(f"Ω needs at least {min_times} samples here, but got {data.shape[1]}.")
    data = np.ascontiguousarray(data, dtype=np.float64)
    # numba would compile everything again for a read-only array.
    return data if data.flags.writeable else data.copy()


def _at_any_scale(omega_of: Callable[..., float], data: Floats, *embedding: int) -> float:
    """Try again at unit scale if the squares overflowed or underflowed."""
    omega = omega_of(data, *embedding)
    if math.isnan(omega) and 0 < (peak := np.abs(data).max()) < np.inf:
        return omega_of(data / peak, *embedding)
    return omega


@kernel
def _spatial_omega(data: Floats) -> float:
    gram = np.zeros((len(data), len(data)))
    add_channel_gram(data, np.arange(len(data)), np.int64(0), data.shape[1], gram)
    return omega_of_gram(gram)


@kernel
def _embedded_omega(data: Floats, dim: int, lag: int) -> float:
    gram = delay_gram(data, np.arange(len(data)), np.int64(0), data.shape[1], dim, lag)
    return omega_of_gram(gram)


# The Gram matrices take `data` of shape (n_channels, n_times), C-ordered, and the samples
# [start, stop). They never build an embedding.


@vector_kernel
def add_channel_gram(data: Floats, rows: Ints, start: Index, stop: int, gram: Floats) -> None:
    """Add the products of the chosen rows to `gram` (n_rows, n_rows)."""
    size = len(rows)
    # Nine sums at a time share six loads. Edge tiles repeat the last row, and drop the repeats.
    for i in range(0, size, 3):
        a0, a1, a2 = _three_rows(rows, i)
        for j in range(0, i + 1, 3):
            b0, b1, b2 = _three_rows(rows, j)
            s00 = s01 = s02 = s10 = s11 = s12 = s20 = s21 = s22 = splat(0.0)
            for t in range(start, stop, WIDTH):
                x0, y0 = load_before(data, a0, t, stop), load_before(data, b0, t, stop)
                x1, y1 = load_before(data, a1, t, stop), load_before(data, b1, t, stop)
                x2, y2 = load_before(data, a2, t, stop), load_before(data, b2, t, stop)
                s00, s01, s02 = s00 + x0 * y0, s01 + x0 * y1, s02 + x0 * y2
                s10, s11, s12 = s10 + x1 * y0, s11 + x1 * y1, s12 + x1 * y2
                s20, s21, s22 = s20 + x2 * y0, s21 + x2 * y1, s22 + x2 * y2
            for entry, lanes in enumerate((s00, s01, s02, s10, s11, s12, s20, s21, s22)):
                p, q = uint64(i + entry // 3), uint64(j + entry % 3)
                if q <= p < uint64(size):
                    gram[p, q] = gram[q, p] = gram[p, q] + total(lanes)


@vector_kernel
def _three_rows(rows: Ints, first: int) -> tuple[uint64, uint64, uint64]:
    last = len(rows) - 1
    second, third = min(first + 1, last), min(first + 2, last)
    return uint64(rows[first]), uint64(rows[second]), uint64(rows[third])


@vector_kernel
def delay_gram(data: Floats, rows: Ints, start: Index, stop: int, dim: int, lag: int) -> Floats:
    """Return the Gram matrix of the rows' delay embeddings, side by side.

    Along a diagonal the sums differ only at their two ends, so each takes one full dot product.
    """
    first, count = uint64(start), uint64(stop - start - (dim - 1) * lag)
    gram = np.empty((len(rows) * dim, len(rows) * dim))
    for a in range(len(rows)):
        for b in range(len(rows)):
            x, y = uint64(rows[a]), uint64(rows[b])
            sums = 0.0, 0.0, 0.0, 0.0, 0.0
            for offset in range(dim):
                if offset % 5 == 0:
                    sums = _five_dots(data, x, y, first, count, offset * lag, (dim - 1) * lag, lag)
                row, column = uint64(a * dim), uint64(b * dim + offset)
                dot = gram[row, column] = gram[column, row] = sums[offset % 5]
                ahead, until_entry = uint64(offset * lag), lag
                for t in range(first, first + uint64((dim - 1 - offset) * lag)):
                    dot += data[x, t + count] * data[y, t + count + ahead]
                    dot -= data[x, t] * data[y, t + ahead]
                    until_entry -= 1
                    if not until_entry:
                        row, column, until_entry = row + uint64(1), column + uint64(1), lag
                        gram[row, column] = gram[column, row] = dot
    return gram


@vector_kernel
def _five_dots(
    data: Floats, x: uint64, y: uint64, first: uint64, count: uint64, near: int, far: int, lag: int
) -> tuple[float, float, float, float, float]:
    """Return row x's dot products with row y at five shifts from `near`, none beyond `far`."""
    d0, d1 = uint64(near), uint64(min(near + lag, far))
    d2, d3 = uint64(min(near + 2 * lag, far)), uint64(min(near + 3 * lag, far))
    d4 = uint64(min(near + 4 * lag, far))
    s0 = s1 = s2 = s3 = s4 = 0.0
    for t in range(first, first + count):
        value = data[x, t]
        s0, s1 = s0 + value * data[y, t + d0], s1 + value * data[y, t + d1]
        s2, s3 = s2 + value * data[y, t + d2], s3 + value * data[y, t + d3]
        s4 += value * data[y, t + d4]
    return s0, s1, s2, s3, s4


def _quadrature() -> tuple[Floats, Floats, Floats]:
    """Return the nodes t, and the weights for the two sums.

    In ln t the trapezoidal rule errs by exp(-2π² / step), here 1e-13. The nodes stop above
    rounding level, so that an eigenvalue rounded below zero does no harm. Below them g is
    constant. Above them t·g is a polynomial in 1 / t, which the last few nodes fix.
    """
    step, n_nodes, n_tail, n_fitted = 0.66, 64, 150, 3
    logs = np.log(2e-15) + step * np.arange(-n_tail, n_nodes + n_tail)
    nodes, highest = np.exp(logs[n_tail:-n_tail]), np.exp(logs[-n_tail - n_fitted :])
    # Each row gives g at one step of the rule, from its values at the nodes.
    from_nodes = np.eye(n_nodes)[np.arange(-n_tail, n_nodes + n_tail).clip(0, n_nodes - 1)]
    powers = (nodes[-1] / highest[:, np.newaxis]) ** np.arange(1, n_fitted + 1)
    from_nodes[-n_tail:, -n_fitted:] = powers[n_fitted:] @ np.linalg.inv(powers[:n_fitted])
    weights = step / np.pi * np.exp(logs / 2)
    return nodes, weights @ from_nodes, weights * logs @ from_nodes


_NODES, _ROOT_WEIGHTS, _LOG_WEIGHTS = _quadrature()


@vector_kernel
def omega_of_gram(gram: Floats) -> float:
    """Return Ω for a Gram matrix (n, n), or NaN if its trace is not an ordinary positive number."""
    size = len(gram)
    trace = 0.0
    for i in range(size):
        trace += gram[i, i]
    if not 1e-250 < trace < 1e250:
        return np.nan
    diagonal, squared_off = _tridiagonalise(gram, 1 / trace)

    # The pivots of T + t multiply to Π (λ + t), and each adds its own share to g(t).
    work = np.zeros((3, len(_NODES)))
    inverse_pivot, share, g = work[0], work[1], work[2]
    for i in range(size):
        entry, coupling = diagonal[i], squared_off[i]
        for k in range(len(_NODES)):
            carried = coupling * inverse_pivot[k]
            inverse_pivot[k] = 1 / (entry - carried + _NODES[k])
            share[k] = (entry - carried * (2 - share[k])) * inverse_pivot[k]
            g[k] += share[k]
    roots = logs = 0.0
    for k in range(len(_NODES)):
        roots += _ROOT_WEIGHTS[k] * g[k]
        logs += _LOG_WEIGHTS[k] * g[k]
    return min(max(roots * np.exp(-0.5 * logs / roots), 1.0), size)


@vector_kernel
def _tridiagonalise(gram: Floats, scale: float) -> tuple[Floats, Floats]:
    """Return the diagonal of ``gram * scale`` after Householder's reflections, and the squares
    of the entries that join each row to the one before."""
    size = len(gram)
    # An odd number of lanes a row keeps a column from crowding into a few cache sets.
    matrix = np.empty((size + 3, padded(size) | WIDTH))
    update, diagonal, squared_off = size, size + 1, size + 2  # the spare rows
    for i in range(size):
        for j in range(0, size, WIDTH):
            store(matrix, i, j, splat(scale) * load_before(gram, i, j, size))

    for row in range(size - 1, -1, -1):
        # Zeros from the diagonal on keep the lanes that reach past it harmless.
        matrix[diagonal, row], squares = matrix[row, row], splat(0.0)
        for j in range(0, row, WIDTH):
            entries = first_lanes(load(matrix, row, j), row - j)
            store(matrix, row, j, entries)
            squares += entries * entries
        squared_norm = matrix[squared_off, row] = total(squares)
        if row < 2 or squared_norm < _NEGLIGIBLE:
            continue
        # The reflection's normal is the row, with `shift` added to its last entry. That part is
        # kept apart, so that the long sums need not wait for the root.
        last = uint64(row - 1)
        pivot = matrix[row, last]
        shift = np.copysign(np.sqrt(squared_norm), pivot)
        weight = 1 / (squared_norm + pivot * shift)

        overlap = splat(0.0)
        for j in range(0, row, WIDTH):
            even = odd = splat(0.0)
            for i in range(0, row - 1, 2):
                even += splat(matrix[row, uint64(i)]) * load(matrix, i, j)
                odd += splat(matrix[row, uint64(i + 1)]) * load(matrix, i + 1, j)
            rest = splat(shift + pivot if row % 2 else shift) * load(matrix, row - 1, j)
            product = (even + odd + rest) * splat(weight)
            store(matrix, update, j, product)
            overlap += product * load(matrix, row, j)
        along_normal = 0.5 * weight * (total(overlap) + shift * matrix[update, last])
        last_change = matrix[update, last] - along_normal * (pivot + shift)
        corner = matrix[last, last] - 2 * (pivot + shift) * last_change
        for j in range(0, row - 1, WIDTH):
            normal = load(matrix, row, j)
            change = load(matrix, update, j) - splat(along_normal) * normal
            store(matrix, update, j, change)
            reflected = load(matrix, row - 1, j) - splat(pivot + shift) * change
            store(matrix, row - 1, j, reflected - splat(last_change) * normal)
        for j in range(0, row - 1, WIDTH):
            normal, change = load(matrix, row, j), load(matrix, update, j)
            for i in range(row - 1):
                reflected = load(matrix, i, j) - splat(matrix[row, i]) * change
                store(matrix, i, j, reflected - splat(matrix[update, i]) * normal)
        matrix[last, last] = corner
    return matrix[diagonal], matrix[squared_off]
