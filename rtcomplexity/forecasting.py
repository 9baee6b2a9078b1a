"""The two nonlinear forecasting models of Kavitha and Dutt.

Both work on states of a delay embedding, ``(x[n], x[n + lag], ..., x[n + (dim - 1) * lag])``.

>>> model = PolynomialModel(x[:2000], dim=7, lag=10, order=2)   # doctest: +SKIP
>>> forecast = model.forecast(x[3000:3061:10], n_steps=20)      # doctest: +SKIP
>>> forecast.interpolated  # estimates x[3001:3061]             # doctest: +SKIP
>>> forecast.predicted     # estimates x[3061:3081]             # doctest: +SKIP
"""

import math
from dataclasses import dataclass
from itertools import combinations_with_replacement, product

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view
from numpy.typing import ArrayLike

from rtcomplexity._core.arrays import Floats
from rtcomplexity._core.errors import InputError

__all__ = ["Forecast", "NeighbourModel", "PolynomialModel", "scale_and_translate"]

_MOST_TERMS = 1000
# A monomial with less than this share left after Gram-Schmidt only repeats the earlier ones.
_DEPENDENT = 1e-10


@dataclass(frozen=True)
class Forecast:
    """A model's estimate of the samples that follow the first sample of a state.

    Attributes
    ----------
    interpolated : ndarray, shape ((dim - 1) * lag,)
        The stretch up to the state's last sample. The state holds samples from its end, so this is
        no prediction, however well it fits.
    predicted : ndarray, shape (n_steps,)
        The samples after the state's last one, estimated from their past alone.
    """

    interpolated: Floats
    predicted: Floats


class PolynomialModel:
    """The map from each state of `x` to the next, as a sum of orthonormal polynomials.

    The polynomials are orthonormal over the states of `x`, so each coefficient is a plain mean and
    nothing is optimised. The result is the least-squares polynomial.

    Parameters
    ----------
    x : array_like, shape (n_times,)
        The series to fit.
    dim, lag : int
        The embedding. The paper takes 7 and 10 to 15 for deep sleep.
    order : int
        The highest degree. There are ``comb(dim + order, order)`` terms, and a sound fit needs many
        samples for each.

    References
    ----------
    .. [1] Kavitha and Dutt. Nonlinear dynamical techniques for analysis and modeling of EEG data.
    """

    def __init__(self, x: ArrayLike, dim: int, lag: int = 1, order: int = 2) -> None:
        _check_counts(dim=dim, lag=lag, order=order)
        if (n_terms := math.comb(dim + order, order)) > _MOST_TERMS:
            raise InputError(
                f"dim = {dim} and order = {order} make {n_terms} terms, and the limit is "
                f"{_MOST_TERMS}. Lower one of them."
            )
        self.dim, self.lag, self.order = dim, lag, order
        series = _finite_copy(x)
        # Powers of a series with an offset would be all but parallel.
        self._centre, self._scale = series.mean(), series.std() or 1.0
        states = _states_of((series - self._centre) / self._scale, dim, lag, fewest=n_terms + 1)
        self._terms = monomials(dim, order)
        values = np.column_stack([states[:-1, term].prod(axis=1) for term in self._terms])
        # QR is Gram-Schmidt done stably: the columns of `basis` are the orthonormal polynomials.
        left_over = np.abs(np.diagonal(np.linalg.qr(values, mode="r")))
        is_new = left_over > _DEPENDENT * np.linalg.norm(values, axis=0)
        basis, triangle = np.linalg.qr(values[:, is_new])
        self._weights = np.zeros((n_terms, dim))
        self._weights[is_new] = np.linalg.solve(triangle, basis.T @ states[1:])
        # Each term padded with a coordinate that is always 1, to evaluate them all at once.
        self._factors = np.array([(*term, *[dim] * (order - len(term))) for term in self._terms])

    def forecast(self, state: ArrayLike, n_steps: int = 1) -> Forecast:
        """Iterate the map from a state.

        Parameters
        ----------
        state : array_like, shape (dim,)
            Samples that are `lag` apart, oldest first.
        n_steps : int
            How many samples to predict.

        Returns
        -------
        Forecast
            Its values are NaN once the map has run away.
        """
        _check_counts(n_steps=n_steps)
        span = (self.dim - 1) * self.lag
        point = (_as_state(state, self.dim) - self._centre) / self._scale
        path = np.empty((max(span, n_steps), self.dim))
        with np.errstate(over="ignore", invalid="ignore"):
            for step in range(len(path)):
                point = path[step] = self._advance(point)
            path = path * self._scale + self._centre
        path[~np.isfinite(path)] = np.nan
        return Forecast(interpolated=path[:span, 0], predicted=path[:n_steps, -1])

    def coefficients(self) -> dict[tuple[int, ...], float]:
        """Return the polynomial that predicts the next sample, in the units of `x`.

        Returns
        -------
        dict
            A key lists the coordinates of the state that a term multiplies. The Hénon map is ``{():
            1, (0,): 0.3, (1, 1): -1.4}``, with every other term 0.
        """
        result = dict.fromkeys(self._terms, 0.0)
        result[()] = float(self._centre)
        for term, weight in zip(self._terms, self._weights[:, -1], strict=True):
            # Multiply out the product of (coordinate - centre) / scale.
            for kept in product((True, False), repeat=len(term)):
                factors = tuple(factor for factor, keep in zip(term, kept, strict=True) if keep)
                shift = (-self._centre) ** kept.count(False)
                result[factors] += float(weight * shift * self._scale ** (1 - len(term)))
        return result

    def _advance(self, point: Floats) -> Floats:
        return np.append(point, 1.0)[self._factors].prod(axis=1) @ self._weights


class NeighbourModel:
    """Follows the states of `x` that lie nearest to a given one, and averages where they went.

    A neighbour at Euclidean distance d has the weight ``exp(-decay * d)``. Unlike the paper's, the
    weights sum to 1, so the estimate has about the right size before any scaling.

    Parameters
    ----------
    x : array_like, shape (n_times,)
        The base, in which neighbours are sought.
    dim, lag : int
        The embedding. The paper takes 7 and 13 for deep sleep.
    n_neighbours : int or None
        By default ``dim + 1``, which suits a clean signal. Noise needs more: the paper takes 200.
    decay : float or None
        The paper's A, in the inverse of the unit of `x`. By default it is one over the distance of
        the nearest neighbour, which does not depend on the unit.

    References
    ----------
    .. [1] Kavitha and Dutt. Nonlinear dynamical techniques for analysis and modeling of EEG data.
    """

    def __init__(
        self,
        x: ArrayLike,
        dim: int,
        lag: int = 1,
        n_neighbours: int | None = None,
        decay: float | None = None,
    ) -> None:
        _check_counts(dim=dim, lag=lag)
        self.dim, self.lag, self.decay = dim, lag, decay
        self.n_neighbours = dim + 1 if n_neighbours is None else n_neighbours
        _check_counts(n_neighbours=self.n_neighbours)
        if decay is not None and not 0 <= decay < np.inf:
            raise InputError(f"decay must be 0 or more, but is {decay}.")
        self._base = _finite_copy(x)
        _states_of(self._base, dim, lag, fewest=self.n_neighbours + 1)

    def forecast(self, state: ArrayLike, n_steps: int = 1, *, align: bool = False) -> Forecast:
        """Estimate what follows a state.

        Parameters
        ----------
        state : array_like, shape (dim,)
            Samples that are `lag` apart, oldest first.
        n_steps : int
            How many samples to predict.
        align : bool
            Whether to give the estimate the state's range and last sample. That uses nothing from
            the future, and helps most where the signal is smooth.

        Returns
        -------
        Forecast
            The weighted mean of the neighbours' paths.
        """
        _check_counts(n_steps=n_steps)
        point, span = _as_state(state, self.dim), (self.dim - 1) * self.lag
        # A neighbour is of use only if the base holds all of its future.
        states = _states_of(self._base, self.dim, self.lag, self.n_neighbours + n_steps)[:-n_steps]
        distances = np.linalg.norm(states - point, axis=1)
        nearest = np.argpartition(distances, self.n_neighbours - 1)[: self.n_neighbours]
        weights = self._weights(distances[nearest])
        path = weights @ self._base[nearest[:, None] + np.arange(span + n_steps + 1)]
        if align:
            scale = _range_ratio(point, path[: span + 1 : self.lag])
            path = point[-1] + scale * (path - path[span])
        return Forecast(interpolated=path[1 : span + 1], predicted=path[span + 1 :])

    def _weights(self, distances: Floats) -> Floats:
        least = distances.min()
        if self.decay is None and least == 0:
            weights = (distances == 0).astype(float)
        else:
            decay = 1 / least if self.decay is None else self.decay
            weights = np.exp(-decay * (distances - least))
        return weights / weights.sum()


def scale_and_translate(estimate: ArrayLike, actual: ArrayLike) -> Floats:
    """Give an estimate the range and the mean of the actual samples, as the paper does.

    This looks at the answer: it suits compression, where both factors are stored, and must not
    be used to score a prediction.

    Parameters
    ----------
    estimate : array_like, shape (n_times,)
        What a model gave.
    actual : array_like, shape (n_times,)
        What it should have given.

    Returns
    -------
    ndarray, shape (n_times,)
        The adjusted estimate.

    References
    ----------
    .. [1] Kavitha and Dutt. Nonlinear dynamical techniques for analysis and modeling of EEG data.
    """
    estimated, wanted = _finite_copy(estimate, "estimate"), _finite_copy(actual, "actual")
    return wanted.mean() + _range_ratio(wanted, estimated) * (estimated - estimated.mean())


def monomials(dim: int, order: int) -> list[tuple[int, ...]]:
    """List the monomials by degree, each as the coordinates that it multiplies."""
    return [
        factors
        for degree in range(order + 1)
        for factors in combinations_with_replacement(range(dim), degree)
    ]


def _range_ratio(actual: Floats, estimate: Floats) -> float:
    return float(np.ptp(actual) / np.ptp(estimate)) if np.ptp(estimate) else 1.0


def _finite_copy(x: ArrayLike, name: str = "x") -> Floats:
    """Return a copy as floats, or say why it is no series."""
    series = np.array(x, dtype=float)
    if series.ndim != 1 or not len(series):
        raise InputError(f"{name} must have shape (n_times,), but has {series.shape}.")
    if not np.isfinite(series).all():
        raise InputError(f"{name} holds NaN or infinity. Use a stretch without gaps.")
    return series


def _check_counts(**counts: int) -> None:
    for name, count in counts.items():
        if not isinstance(count, int | np.integer) or count < 1:
            raise InputError(f"{name} must be a whole number, 1 or more, but is {count!r}.")


def _states_of(series: Floats, dim: int, lag: int, fewest: int) -> Floats:
    """Return the states as rows, of which there must be `fewest` or more."""
    span = (dim - 1) * lag
    if len(series) < span + fewest:
        raise InputError(
            f"This model needs {span + fewest} samples or more, but x has {len(series)}. "
            "Give a longer series, or make the model smaller."
        )
    return sliding_window_view(series, span + 1)[:, ::lag]


def _as_state(state: ArrayLike, dim: int) -> Floats:
    point = _finite_copy(state, "state")
    if len(point) != dim:
        raise InputError(f"state must hold dim = {dim} samples, a lag apart, but has {len(point)}.")
    return point
