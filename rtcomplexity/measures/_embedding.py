"""Choosing the lag and the dimension of a delay embedding from the data.

Each function returns None where its criterion is never met; `explain` gives the curve either way.
"""

import functools
import math
from collections.abc import Sequence

import numpy as np
from numpy.typing import ArrayLike

from rtcomplexity._core.arrays import Floats
from rtcomplexity.measures._dimension import correlation_dimension
from rtcomplexity.measures._estimate import Curve, Estimate, estimator, explain
from rtcomplexity.measures._lyapunov import prediction_error
from rtcomplexity.measures._series import (
    FEWEST_POINTS,
    embed,
    nearest_neighbours,
    resolution,
    shannon_entropy,
    span,
    standardised,
    theiler_window,
)

# Kennel, Brown and Abarbanel's limits: on the growth of a distance, and on its size.
_FALSE_GROWTH = 15.0
_FALSE_DISTANCE = 2.0
# Eckmann and Ruelle show that n points cannot give a dimension above 2 log10(n). That of noise
# levels off somewhat below this, and must not pass for a plateau.
_CREDIBLE_DIMENSIONS_A_DECADE = 1.5
_SETTLED_SIZES = 5  # in a row, since a single change can be small by chance
_MUTATION_RATE = 0.3  # for each gene; high, since there are only two


@estimator(missing=None)
def lag_by_mutual_information(
    x: ArrayLike, max_lag: int | None = None, *, bins: int | None = None
) -> Estimate[int | None]:
    """Return the first lag at which the mutual information of x(t) and x(t + lag) has a minimum.

    It suits sampled flows such as EEG. For a map, where the information only decays, use a lag of
    1.

    Parameters
    ----------
    x : array_like, shape (n_times,)
        One channel, in any unit.
    max_lag : int or None
        The longest lag to try. By default it is a quarter of the series.
    bins : int or None
        Of each histogram. By default it is 1.5 times the cube root of `n_times`.

    Returns
    -------
    int or None
        The lag in samples, or None if there is no minimum.

    References
    ----------
    .. [1] Fraser and Swinney (1986). Independent coordinates for strange attractors from mutual
       information. Physical Review A 33, 1134-1140.
    """
    series = standardised(x, (max_lag or 0) + FEWEST_POINTS)
    bins = bins or round(1.5 * series.size ** (1 / 3))
    # Each sample is shared between its two nearest bins. Hard edges make false minima.
    position = (series - series.min()) / np.ptp(series) * (bins - 1)
    shares = np.maximum(0, 1 - np.abs(position[:, np.newaxis] - np.arange(bins)))
    information: list[float] = []
    for lag in range(1, (max_lag or series.size // 4) + 2):
        joint = shares[:-lag].T @ shares[lag:] / (series.size - lag)
        apart = shannon_entropy(joint.sum(axis=0)) + shannon_entropy(joint.sum(axis=1))
        information.append(apart - shannon_entropy(joint))
        if lag > 1 and information[-1] > information[-2]:
            return _chosen(lag - 1, information, "lag", "mutual information (nats)")
    reason = "the mutual information has no minimum up to max_lag"
    return _chosen(None, information, "lag", "mutual information (nats)", reason)


@estimator(missing=None)
def dim_by_false_neighbours(
    x: ArrayLike, lag: int, max_dim: int = 10, *, threshold: float = 0.02
) -> Estimate[int | None]:
    """Return the lowest dimension in which at most `threshold` of nearest neighbours are false.

    A neighbour is false if one more coordinate throws it far away: it was close only in
    projection. Noise keeps many false neighbours in every dimension.

    Parameters
    ----------
    x : array_like, shape (n_times,)
        One channel, in any unit.
    lag : int
        The samples between the coordinates of a delay vector.
    max_dim : int
        The highest dimension to try.
    threshold : float
        The share of false neighbours that is tolerated.

    Returns
    -------
    int or None
        The dimension, or None if none up to `max_dim` will do.

    References
    ----------
    .. [1] Kennel, Brown and Abarbanel (1992). Determining embedding dimension for phase-space
       reconstruction using a geometrical construction. Physical Review A 45.
    """
    series = standardised(x, max_dim * lag + FEWEST_POINTS)
    shares: list[float] = []
    for dim in range(1, max_dim + 1):
        shares.append(_false_share(series, dim, lag))
        if shares[-1] <= threshold:
            return _chosen(dim, shares, "dim", "share of false neighbours")
    reason = (
        f"over {threshold:.0%} of neighbours are false in every dimension, as in noise; the fewest "
        f"are {min(shares):.1%}, at dim {np.argmin(shares) + 1}"
    )
    return _chosen(None, shares, "dim", "share of false neighbours", reason)


@estimator(missing=None)
def dim_by_saturation(
    x: ArrayLike, lag: int, max_dim: int = 10, *, threshold: float = 0.05
) -> Estimate[int | None]:
    """Return one more than the dimension above which the correlation dimension stops growing.

    Noise also levels off, for want of points, so a plateau counts only below 1.5 log10(n_times).

    Parameters
    ----------
    x : array_like, shape (n_times,)
        One channel, in any unit.
    lag : int
        The samples between the coordinates of a delay vector.
    max_dim : int
        The highest dimension to try.
    threshold : float
        It has stopped if the next two dimensions raise it by less than this share.

    Returns
    -------
    int or None
        The dimension, or None if none up to `max_dim` will do.

    References
    ----------
    .. [1] Kannathal, Acharya, Lim and Sadasivan (2005). Characterization of EEG: a comparative
       study. Computer Methods and Programs in Biomedicine 80.
    """
    series = standardised(x, span(max_dim, lag) + FEWEST_POINTS)
    values = [explain(correlation_dimension, series, d, lag).value for d in range(1, max_dim + 1)]
    highest = _CREDIBLE_DIMENSIONS_A_DECADE * math.log10(series.size)
    for dim in range(1, max_dim - 1):
        plateau = values[dim - 1]
        if plateau < highest and all(v < (1 + threshold) * plateau for v in values[dim : dim + 2]):
            return _chosen(dim + 1, values, "dim", "correlation dimension")
    reason = "the correlation dimension has no credible plateau up to max_dim, as in noise"
    return _chosen(None, values, "dim", "correlation dimension", reason)


@estimator(missing=None)
def dim_by_singular_spectrum(
    x: ArrayLike, lag: int = 1, max_dim: int = 150, *, threshold: float = 0.01
) -> Estimate[int | None]:
    """Return the embedding size at which the singular spectrum converges.

    That is the first of five sizes in a row at which one more coordinate barely moves the spectrum.

    Parameters
    ----------
    x : array_like, shape (n_times,)
        One channel, in any unit.
    lag : int
        The samples between the coordinates of a delay vector.
    max_dim : int
        The highest dimension to try.
    threshold : float
        The Euclidean distance by which the spectrum, normalised to sum 1, may still move.

    Returns
    -------
    int or None
        The dimension, or None if none up to `max_dim` will do.

    References
    ----------
    .. [1] Germuska (2000). Complexity analysis of electroencephalographic data. MSc thesis, Aston
       University.
    """
    largest = max_dim + _SETTLED_SIZES
    points = embed(standardised(x, span(largest, lag) + largest), largest, lag)
    gram = points.T @ points
    changes: list[float] = []
    previous = np.ones(1)
    for size in range(2, largest + 1):
        spectrum = np.sqrt(np.maximum(np.linalg.eigvalsh(gram[:size, :size])[::-1], 0))
        spectrum /= spectrum.sum() or 1.0
        changes.append(math.dist(spectrum, [*previous, 0.0]))
        previous = spectrum
        if size > _SETTLED_SIZES and max(changes[-_SETTLED_SIZES:]) < threshold:
            return _chosen(size - _SETTLED_SIZES, changes, "dim", "change in the spectrum")
    reason = "the singular spectrum still changes at max_dim"
    return _chosen(None, changes, "dim", "change in the spectrum", reason)


@estimator(missing=None)
def embedding_by_prediction(
    x: ArrayLike,
    max_dim: int = 10,
    max_lag: int = 10,
    *,
    population: int = 12,
    generations: int = 10,
    seed: int = 0,
) -> Estimate[tuple[int, int] | None]:
    """Return the (dim, lag) with the least `prediction_error` that a genetic search finds.

    Parents win tournaments of two, children mix their genes and sometimes mutate, and the best
    pair always survives. Smooth signals such as EEG favour a lag of 1 and a high dimension.

    Parameters
    ----------
    x : array_like, shape (n_times,)
        One channel, in any unit.
    max_dim : int
        The highest dimension to try.
    max_lag : int
        The longest lag to try, in samples.
    population : int
        The candidates in each generation.
    generations : int
        How many of those to breed.
    seed : int
        The same seed gives the same result.

    Returns
    -------
    tuple of (int, int), or None
        The dimension and the lag, or None if the signal is flat or has gaps.

    References
    ----------
    .. [1] Balli and Palaniappan (2009). Minimising prediction error for optimal nonlinear modelling
       of EEG signals using genetic algorithm. IEEE EMBS Conference on Neural Engineering, 363-366.
    """
    longest = span(max_dim, max_lag)
    series = standardised(x, longest + max(FEWEST_POINTS, 4 * max_dim + 5))

    @functools.cache
    def error(pair: tuple[int, int]) -> float:
        # Every candidate predicts the same samples, whatever history it needs.
        value = explain(prediction_error, series[longest - span(*pair) :], *pair).value
        return math.inf if math.isnan(value) else value

    rng = np.random.default_rng(seed)
    limits = np.array([max_dim, max_lag])
    genes = rng.integers(1, limits, (population, 2), endpoint=True)
    history = []
    for _ in range(generations):
        genes = np.array(sorted(map(tuple, genes.tolist()), key=error))
        dim, lag = genes[0].tolist()
        history.append(error((dim, lag)))
        # The population is in order, so the lower of two places wins its tournament.
        parents = rng.integers(population, size=(2, population - 1, 2)).min(axis=0)
        children = genes[parents, [0, 1]]
        leaps = rng.choice([-3, -2, -1, -1, 1, 1, 2, 3], children.shape)
        children += leaps * (rng.random(children.shape) < _MUTATION_RATE)
        genes[1:] = np.clip(children, 1, limits)
    steps = np.arange(1.0, generations + 1)
    curve = Curve(steps, np.array(history), "generation", "least prediction error", slice(-1, None))
    return Estimate((dim, lag), curve)


def _false_share(series: Floats, dim: int, lag: int) -> float:
    longer = embed(series, dim + 1, lag)
    window = theiler_window(series, dim + 1, lag, None)
    partners = nearest_neighbours(longer[:, :-1], np.arange(len(longer)), len(longer), 1, window)
    gaps = longer - longer[partners[:, 0]]
    before = np.maximum(np.linalg.norm(gaps[:, :-1], axis=1), max(resolution(series) / 2, 1e-9))
    thrown = np.abs(gaps[:, -1]) > _FALSE_GROWTH * before
    return float((thrown | (np.linalg.norm(gaps, axis=1) > _FALSE_DISTANCE)).mean())


def _chosen(
    choice: int | None, values: Sequence[float], x_label: str, y_label: str, reason: str = ""
) -> Estimate[int | None]:
    """Wrap a choice with the values that were tried, which are for 1, 2, 3 and so on."""
    fitted = slice(choice - 1, choice) if choice else slice(0, 0)
    curve = Curve(np.arange(1.0, len(values) + 1), np.array(values), x_label, y_label, fitted)
    return Estimate(choice, curve, reason)
