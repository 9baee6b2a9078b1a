"""Ω from a small Gram matrix, without finding its eigenvalues.

With the eigenvalues λ, Ω needs only Σ√λ and Σ√λ·ln λ. Both are integrals of one function,
g(t) = Σ λ / (λ + t), which a tridiagonal matrix gives by a short recurrence:

    Σ√λ = 1/π ∫ g(t) / √t dt        Σ√λ·ln λ = 1/π ∫ g(t)·ln t / √t dt

Unlike an eigenvalue iteration, whose every step waits for the last, all of this vectorises.
"""

import numpy as np

from rtcomplexity._core.arrays import Floats
from rtcomplexity._core.jit import vector_kernel
from rtcomplexity._core.lanes import WIDTH, load, padded, splat, store, total

_NEGLIGIBLE = 1e-34  # a squared entry, in a matrix whose trace is 1


def _quadrature() -> tuple[Floats, Floats, Floats]:
    """Return the nodes t, and the weights for the two sums.

    In ln t the trapezoidal rule errs by exp(-2π² / step), here 1e-13. The nodes stop above
    rounding level, so that an eigenvalue rounded below zero does no harm. Beyond them g is
    constant on one side and falls as 1 / t on the other, which the end weights take in.
    """
    step, n_nodes, n_tail = 0.66, 80, 150
    logs = np.log(2e-15) + step * np.arange(-n_tail, n_nodes + n_tail)
    weights = step / np.pi * np.exp(logs / 2 - np.maximum(0, logs - logs[-n_tail - 1]))
    groups = [0, *range(n_tail + 1, n_tail + n_nodes)]
    nodes = np.exp(logs[n_tail:-n_tail])
    return nodes, np.add.reduceat(weights, groups), np.add.reduceat(weights * logs, groups)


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
    matrix = np.zeros((size + 3, padded(size) | WIDTH))
    update, diagonal, squared_off = size, size + 1, size + 2  # the spare rows
    for i in range(size):
        for j in range(size):
            matrix[i, j] = gram[i, j] * scale

    for row in range(size - 1, -1, -1):
        # The row becomes the reflection's normal. Zeros from the diagonal on keep the lanes that
        # reach past it harmless.
        matrix[diagonal, row] = matrix[row, row]
        for j in range(row, padded(row)):
            matrix[row, j] = 0.0
        squares = splat(0.0)
        for j in range(0, row, WIDTH):
            squares += load(matrix, row, j) * load(matrix, row, j)
        squared_norm = matrix[squared_off, row] = total(squares)
        if row < 2 or squared_norm < _NEGLIGIBLE:
            continue
        pivot = matrix[row, row - 1]
        shift = np.copysign(np.sqrt(squared_norm), pivot)
        matrix[row, row - 1] = pivot + shift
        weight = 1 / (squared_norm + pivot * shift)

        overlap = splat(0.0)
        for j in range(0, row, WIDTH):
            even = odd = splat(0.0)
            for i in range(0, row, 2):
                even += splat(matrix[row, i]) * load(matrix, i, j)
                odd += splat(matrix[row, i + 1] * (i + 1 < row)) * load(matrix, i + 1, j)
            product = (even + odd) * splat(weight)
            store(matrix, update, j, product)
            overlap += product * load(matrix, row, j)
        along_normal = splat(0.5 * weight * total(overlap))
        for j in range(0, row, WIDTH):
            store(matrix, update, j, load(matrix, update, j) - along_normal * load(matrix, row, j))
        for j in range(0, row, WIDTH):
            normal, change = load(matrix, row, j), load(matrix, update, j)
            for i in range(row):
                reflected = load(matrix, i, j) - splat(matrix[row, i]) * change
                store(matrix, i, j, reflected - splat(matrix[update, i]) * normal)
    return matrix[diagonal], matrix[squared_off]
