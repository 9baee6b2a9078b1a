"""Eigenvalues of a small Gram matrix.

At this size LAPACK spends longer on its set-up than on the arithmetic (see
``benchmarks/omega.py``). Indices are unsigned, which spares numba's check for negative ones and
lets the loops vectorise.
"""

import numpy as np
from numpy import uint64

from rtcomplexity._core.arrays import Floats
from rtcomplexity._core.jit import vector_kernel

# Both are squared quantities, for a matrix scaled to a trace of 1.
_NEGLIGIBLE = 1e-34
_UNDERFLOW = 1e-100
_MOST_SWEEPS = 60


@vector_kernel
def unit_trace_eigenvalues(gram: Floats) -> Floats:
    """Return the eigenvalues, unordered, of `gram` (n, n) over its trace. Overwrites `gram`.

    They are NaN if the trace is zero or not finite.
    """
    size = len(gram)
    trace = 0.0
    for i in range(size):
        trace += gram[i, i]
    work = np.empty((3, size))
    diagonal, squared_off_diagonal = work[0], work[1]
    if not 0.0 < trace < np.inf:
        for i in range(size):
            diagonal[i] = np.nan
        return diagonal
    scale = 1.0 / trace
    for i in range(size):
        for j in range(size):
            gram[i, j] *= scale
    _tridiagonalise(gram, diagonal, squared_off_diagonal, work[2])
    _diagonalise(diagonal, squared_off_diagonal)
    return diagonal


@vector_kernel
def _tridiagonalise(matrix: Floats, diagonal: Floats, squared_off: Floats, update: Floats) -> None:
    """Apply Householder reflections, last row first. ``squared_off[i]`` joins i - 1 and i."""
    for last in range(len(matrix) - 1, -1, -1):
        row = uint64(last)
        squared_norm = 0.0
        for j in range(row):
            squared_norm += matrix[row, j] ** 2
        diagonal[row], squared_off[row] = matrix[row, row], squared_norm
        if last < 2 or squared_norm < _NEGLIGIBLE:
            continue
        # The row, with its last entry pushed away from zero, becomes the reflection's normal.
        pivot = matrix[row, last - 1]
        shift = np.copysign(np.sqrt(squared_norm), pivot)
        matrix[row, last - 1] = pivot + shift
        scale = 1.0 / (squared_norm + pivot * shift)
        overlap = 0.0
        for i in range(row):
            total = 0.0
            for j in range(row):
                total += matrix[i, j] * matrix[row, j]
            update[i] = total * scale
            overlap += update[i] * matrix[row, i]
        for i in range(row):
            update[i] -= 0.5 * scale * overlap * matrix[row, i]
        for i in range(row):
            normal_i, update_i = matrix[row, i], update[i]
            for j in range(row):
                matrix[i, j] -= normal_i * update[j] + update_i * matrix[row, j]


@vector_kernel
def _diagonalise(diagonal: Floats, squared_off: Floats) -> None:
    """Run the root-free QR iteration of Pal, Walker and Kahan, with Wilkinson's shift."""
    for last in range(len(diagonal) - 1, 0, -1):
        for _ in range(_MOST_SWEEPS):
            first = last
            while first > 0 and squared_off[first] > _NEGLIGIBLE:
                first -= 1
            if first == last:
                break
            half_gap = 0.5 * (diagonal[last - 1] - diagonal[last])
            root = np.copysign(np.sqrt(half_gap**2 + squared_off[last]), half_gap)
            shift = diagonal[last] - squared_off[last] / (half_gap + root)

            cos2, sin2 = 1.0, 0.0
            gamma = diagonal[first] - shift
            pivot2 = gamma**2
            for i in range(first, last):
                coupling, below = squared_off[i + 1], diagonal[i + 1]
                radius2 = pivot2 + coupling
                if i > first:
                    squared_off[i] = sin2 * radius2
                # Arranged so that the next step waits for one division, not two.
                scaled_gamma = pivot2 * (below - shift) - coupling * gamma
                if pivot2 > _UNDERFLOW:
                    next_pivot2 = scaled_gamma**2 / (radius2 * pivot2)
                else:
                    next_pivot2 = cos2 * coupling
                inverse = 1.0 / radius2
                cos2, sin2 = pivot2 * inverse, coupling * inverse
                next_gamma = scaled_gamma * inverse
                diagonal[i] = gamma + (below - next_gamma)
                gamma, pivot2 = next_gamma, next_pivot2
            squared_off[last] = sin2 * pivot2
            diagonal[last] = shift + gamma
