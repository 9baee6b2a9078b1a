"""Covariance matrices: shrinking them, whitening by them, and taking them to the tangent space."""

import math
from collections.abc import Callable
from functools import cache

import numpy as np

from rtcomplexity._core.arrays import Bools, Floats, Ints
from rtcomplexity._core.jit import kernel

# Entries that were averaged over different stretches need not be positive definite, so no
# eigenvalue counts for less than this share of their mean.
_LEAST_EIGENVALUE = 1e-4
# A direction with less of the usual power than this holds only rounding, and is not raised further.
_LEAST_POWER = 1e-3
_ROOT_2 = math.sqrt(2)


def shrunk(covariance: Floats, share: float) -> Floats:
    """Mix a covariance with the multiple of the identity that has the same trace."""
    size = len(covariance)
    return (1 - share) * covariance + share * np.trace(covariance) / size * np.eye(size)


def of_eigenvalues(matrices: Floats, function: Callable[[Floats], Floats]) -> Floats:
    """Apply a function to symmetric matrices of shape (..., n, n)."""
    values, vectors = np.linalg.eigh(matrices)
    return vectors * function(values)[..., np.newaxis, :] @ vectors.mT


def whitener(covariances: Floats, shrinkage: float) -> Floats:
    """Return the inverse square roots of covariances (..., n, n), after `shrunk`.

    Of all whiteners, this one keeps each output closest to its own channel. Silence gives zeros.
    """

    def inverse_root(values: Floats) -> Floats:
        mean = values.sum(axis=-1, keepdims=True) / values.shape[-1]
        values = np.maximum((1 - shrinkage) * values + shrinkage * mean, _LEAST_EIGENVALUE * mean)
        return np.where(values > 0, values, np.inf) ** -0.5

    return of_eigenvalues(covariances, inverse_root)


def unit_whitener(covariances: Floats, in_use: Bools, shrinkage: float) -> Floats:
    """Return a `whitener` of some channels, whose rows each give a power of 1 despite shrinkage.

    The other channels' rows and columns are zero, so losing one does not move its neighbours.
    """
    if not in_use.all():
        (rows, columns), filters = np.ix_(in_use, in_use), np.zeros(covariances.shape)
        if in_use.any():
            block = covariances[..., rows, columns]
            filters[..., rows, columns] = unit_whitener(block, in_use[in_use], shrinkage)
        return filters
    filters = whitener(covariances, shrinkage)
    powers = (filters @ covariances * filters).sum(axis=-1, keepdims=True)
    return filters / np.sqrt(np.maximum(powers, _LEAST_POWER))


@kernel
def tangent_vectors(covariances: Floats, whiteners: Floats, softness: float) -> Floats:
    """Whiten each covariance to S, and return the vector of (S - I)(S + cI)^-1.

    Near the identity that is the matrix logarithm over 1 + c, as in the Riemannian tangent space.
    It needs no eigenvectors, and it is bounded, so an artefact stays small. c is the `softness`.
    The entries of a channel that its whitener leaves out are NaN.
    """
    count, size, _ = covariances.shape
    vectors = np.empty((count, size * (size + 1) // 2))
    for index in range(count):
        filters, entry = whiteners[index], 0
        matrix = np.dot(np.dot(filters, covariances[index]), filters.T)
        for i in range(size):
            matrix[i, i] += softness
        inverse = np.linalg.inv(matrix)
        for i in range(size):
            for j in range(i, size):
                value = (i == j) - (1 + softness) * inverse[i, j]
                is_known = filters[i, i] != 0 and filters[j, j] != 0
                vectors[index, entry] = value * (1 if i == j else _ROOT_2) if is_known else np.nan
                entry += 1
    return vectors


def n_entries(n_channels: int) -> int:
    return n_channels * (n_channels + 1) // 2


def as_vectors(matrices: Floats) -> Floats:
    """Return the upper triangles of (..., n, n), row by row, scaled to keep each matrix's norm."""
    size = matrices.shape[-1]
    rows, columns, scales = triangle(size)
    return matrices.reshape(*matrices.shape[:-2], size**2).take(rows * size + columns, -1) * scales


def as_matrices(vectors: Floats) -> Floats:
    """Undo `as_vectors`."""
    size = math.isqrt(2 * vectors.shape[-1])
    rows, columns, scales = triangle(size)
    matrices = np.empty((*vectors.shape[:-1], size, size))
    matrices[..., rows, columns] = matrices[..., columns, rows] = vectors / scales
    return matrices


@cache
def triangle(size: int) -> tuple[Ints, Ints, Floats]:
    """Return the row, the column and the scale of each entry of a vector."""
    rows, columns = np.triu_indices(size)
    return rows, columns, np.where(rows == columns, 1, _ROOT_2)
