"""The complexity Ω of Roberts, Penny and Rezek.

Ω is the exponential of the Shannon entropy of a matrix's singular values, normalised to sum to 1:
the effective number of components, from 1 to the number of columns.
"""

import math
from collections.abc import Callable
from operator import index

import numpy as np
from numpy.typing import ArrayLike

from rtcomplexity._core.arrays import Floats
from rtcomplexity._core.errors import InputError
from rtcomplexity._core.jit import kernel
from rtcomplexity.measures._eigen import omega_of_gram
from rtcomplexity.measures._gram import add_channel_gram, delay_gram


def spatial_omega(data: ArrayLike) -> float:
    """Return the effective number of independent sources across channels.

    `data` has shape (n_channels, n_times) and is taken as given, with no centring. Data that is
    all zero or not finite gives NaN.

    >>> round(spatial_omega([[1, 0, -1, 0], [0, 1, 0, -1]]), 9)
    2.0
    """
    return _at_any_scale(_spatial_omega, _as_channels(data, min_times=1))


def temporal_omega(x: ArrayLike, dim: int = 20, lag: int = 1) -> float:
    """Return the effective number of components in one series' delay embedding.

    `x` has shape (n_times,). The embedding holds `dim` samples, `lag` apart; choose it to span a
    cycle of the slowest rhythm of interest. A sinusoid gives 2 and white noise nearly `dim`.
    Data that is all zero or not finite gives NaN.
    """
    x = np.asarray(x)
    if x.ndim != 1:
        raise InputError(f"x must have shape (n_times,), not {x.shape}. Pass one channel.")
    return spatiotemporal_omega(x[np.newaxis], dim, lag)


def spatiotemporal_omega(data: ArrayLike, dim: int = 5, lag: int = 5) -> float:
    """Return Ω of several channels' delay embeddings, side by side.

    `data` has shape (n_channels, n_times); the paper uses C3 and C4 at 125 Hz. The result falls
    when the channels couple or each grows more regular, and is at most ``n_channels * dim``.
    Data that is all zero or not finite gives NaN.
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
