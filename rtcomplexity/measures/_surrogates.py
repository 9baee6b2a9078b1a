"""Surrogate data, and the test of linearity that ranks a series among its surrogates."""

import math
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass
from typing import Literal, NamedTuple

import numpy as np
from numpy.typing import ArrayLike, NDArray

from rtcomplexity._core.arrays import Floats
from rtcomplexity._core.errors import InputError
from rtcomplexity.measures._estimate import Estimate, check_parameters, explain
from rtcomplexity.measures._series import as_series

Method = Literal["iaaft", "aaft", "random_phase", "phase_shuffle"]
Seed = int | tuple[int, ...]
Tail = Literal["both", "lower", "upper"]


class _Settings(NamedTuple):
    most_iterations: int = 1000  # of iAAFT, which has nearly always stalled long before
    # Shares of the last move and of the new correction that are added to speed it up.
    momentum: float = 0.5
    overshoot: float = 0.4
    # It has stalled when so many rounds have not cut the error to this share.
    patience: int = 4
    progress: float = 0.98
    # To match the ends, up to this share is trimmed from each, but no more than so many samples,
    # since the search is quadratic.
    share_trimmed: float = 0.1
    most_trimmed: int = 200
    samples_matched: int = 3  # so that value, slope and curvature agree


_SETTINGS = _Settings()


def surrogates(
    x: ArrayLike, n_surrogates: int = 1, method: Method = "iaaft", *, seed: int = 0
) -> Floats:
    """Return series that keep the linear properties of `x`, and lose everything else.

    Parameters
    ----------
    x : array_like, shape (n_times,)
        One channel, without gaps.
    n_surrogates : int
        How many to make.
    method : {"iaaft", "aaft", "random_phase", "phase_shuffle"}
        The first two keep the values exactly. ``aaft`` keeps the spectrum roughly, and ``iaaft``
        iterates until it is close. The others keep the spectrum exactly, and draw new phases or
        reorder those of `x`.
    seed : int
        The same seed gives the same rows, however many are asked for.

    Returns
    -------
    ndarray, shape (n_surrogates, n_times)
        One surrogate a row.

    References
    ----------
    .. [1] Theiler, Eubank, Longtin, Galdrikian and Farmer (1992). Testing for nonlinearity in time
       series: the method of surrogate data. Physica D 58, 77-94.
    .. [2] Schreiber and Schmitz (2000). Surrogate time series. Physica D 142, 346-382.
    """
    check_parameters(n_surrogates=n_surrogates, method=method, seed=seed)
    series = as_series(x, 8)
    if not np.isfinite(series).all():
        raise InputError("x has missing or infinite samples. Pass a stretch without gaps.")
    return np.array(list(_each_surrogate(series, n_surrogates, method, seed)))


@dataclass(frozen=True, eq=False)
class RankTest:
    """The outcome of `rank_test`.

    Attributes
    ----------
    value : float
        The statistic of the data.
    surrogate_values : ndarray, shape (n_surrogates,)
        That of each surrogate.
    p_value : float
        NaN if no test could be made.
    rejected : bool
        Whether `p_value` is at most `alpha`.
    reason : str
        Why `p_value` is NaN, or else empty.
    """

    value: float
    surrogate_values: Floats
    p_value: float
    rejected: bool
    reason: str = ""


def rank_test(
    x: ArrayLike,
    statistic: Callable[[Floats], float],
    n_surrogates: int = 49,
    *,
    tail: Tail = "both",
    alpha: float = 0.05,
    method: Method = "iaaft",
    match_ends: bool = True,
    seed: int = 0,
) -> RankTest:
    """Test whether `x` is linear noise, by ranking a statistic among those of its surrogates.

    Parameters
    ----------
    x : array_like, shape (n_times,)
        One channel, in any unit.
    statistic : callable
        Takes a series and returns a number.
    n_surrogates : int
        With 49, the true level at an `alpha` of 0.05 is 4 % for any tail.
    tail : {"both", "lower", "upper"}
        Use "lower" for `prediction_error` and `delay_vector_variance`, which structure can only
        reduce.
    alpha : float
        The level of the test. Ties count against rejection.
    method : str
        As in `surrogates`.
    match_ends : bool
        Whether to trim up to a tenth from each end, to where the two join best. Surrogates treat
        `x` as a loop, and a jump between its ends would make them all rougher than the data.
    seed : int
        The same seed gives the same result.

    Returns
    -------
    RankTest
        The p-value, and the values behind it.

    References
    ----------
    .. [1] Theiler, Eubank, Longtin, Galdrikian and Farmer (1992). Testing for nonlinearity in time
       series: the method of surrogate data. Physica D 58, 77-94.
    .. [2] Schreiber and Schmitz (2000). Surrogate time series. Physica D 142, 346-382.
    """
    check_parameters(n_surrogates=n_surrogates, tail=tail, alpha=alpha, method=method, seed=seed)
    check_surrogate_count(n_surrogates, tail, alpha)
    series = as_series(x, 8)
    return rank_tests(series, [(statistic, tail)], n_surrogates, alpha, method, seed, match_ends)[0]


def rank_tests(
    series: Floats,
    statistics: Sequence[tuple[Callable[[Floats], float], Tail]],
    n_surrogates: int,
    alpha: float,
    method: Method,
    seed: Seed,
    match_ends: bool = True,
) -> list[RankTest]:
    """Test several statistics, each with its tail, on one set of surrogates."""
    if not np.isfinite(series).all():
        reason = "the signal has missing or infinite samples"
        return [RankTest(math.nan, np.empty(0), math.nan, False, reason)] * len(statistics)
    tested = _with_matching_ends(series) if match_ends else series
    try:
        observed = [explain(statistic, tested) for statistic, _ in statistics]
    except InputError as error:
        if tested.size == series.size:
            raise
        raise InputError(f"{error} (Matching its ends trims a window by up to 20 %.)") from error
    values = np.array(
        [
            [explain(statistic, surrogate).value for statistic, _ in statistics]
            for surrogate in _each_surrogate(tested, n_surrogates, method, seed)
        ]
    )
    return [
        _rank(estimate, column, tail, alpha)
        for estimate, column, (_, tail) in zip(observed, values.T, statistics, strict=True)
    ]


def check_surrogate_count(n_surrogates: int, tail: Tail, alpha: float) -> None:
    """Refuse a number of surrogates with which the test could never reject."""
    fewest = math.ceil((2 if tail == "both" else 1) / alpha - 1e-9) - 1
    if n_surrogates < fewest:
        raise InputError(
            f"With {n_surrogates} surrogates the test could never reject at {alpha:g}. "
            f"Use {fewest} or more."
        )


def _rank(observed: Estimate[float], values: Floats, tail: Tail, alpha: float) -> RankTest:
    if math.isnan(observed.value) and np.isnan(values).all():
        return RankTest(math.nan, values, math.nan, False, observed.reason)
    # Measures fail on series too irregular for them, so a missing value ranks above all others.
    ranked = np.where(np.isnan(values), np.inf, values)
    own = math.inf if math.isnan(observed.value) else observed.value
    # A statistic that the surrogates preserve differs from theirs only by rounding.
    tied = np.isclose(ranked, own, rtol=1e-12, atol=0)
    lower = (1 + int((tied | (ranked < own)).sum())) / (1 + values.size)
    upper = (1 + int((tied | (ranked > own)).sum())) / (1 + values.size)
    p_value = {"lower": lower, "upper": upper, "both": min(1.0, 2 * lower, 2 * upper)}[tail]
    return RankTest(float(observed.value), values, p_value, p_value <= alpha)


def _with_matching_ends(series: Floats) -> Floats:
    """Return the stretch whose first samples best repeat those that follow its last."""
    reach = min(int(_SETTINGS.share_trimmed * series.size), _SETTINGS.most_trimmed)
    if reach <= _SETTINGS.samples_matched:
        return series
    runs = np.lib.stride_tricks.sliding_window_view(series, _SETTINGS.samples_matched)
    n_choices = reach - _SETTINGS.samples_matched + 1
    mismatch = ((runs[:n_choices, np.newaxis] - runs[-n_choices:]) ** 2).sum(axis=2)
    start, end = divmod(int(mismatch.argmin()), n_choices)
    return series[start : len(runs) - n_choices + end]


def _each_surrogate(series: Floats, count: int, method: Method, seed: Seed) -> Iterator[Floats]:
    """Yield surrogates of a checked series one at a time."""
    rng = np.random.default_rng(seed)
    return (_METHODS[method](series, rng) for _ in range(count))


def _random_phase(series: Floats, rng: np.random.Generator) -> Floats:
    spectrum = np.fft.rfft(series)
    free = _free_phases(spectrum, series.size)
    free *= np.exp(2j * np.pi * rng.random(free.size))
    return np.fft.irfft(spectrum, series.size)


def _phase_shuffle(series: Floats, rng: np.random.Generator) -> Floats:
    spectrum = np.fft.rfft(series)
    free = _free_phases(spectrum, series.size)
    free[:] = np.abs(free) * np.exp(1j * rng.permutation(np.angle(free)))
    return np.fft.irfft(spectrum, series.size)


def _aaft(series: Floats, rng: np.random.Generator) -> Floats:
    gaussian = np.empty(series.size)
    # Equal values are ranked at random, or their order in time would become a trend.
    ranking = np.lexsort((rng.random(series.size), series))
    gaussian[ranking] = np.sort(rng.normal(size=series.size))
    return _in_order_of(_random_phase(gaussian, rng), np.sort(series))


def _iaaft(series: Floats, rng: np.random.Generator) -> Floats:
    """Impose the spectrum and the values in turn (Schreiber and Schmitz).

    Plain alternation creeps, since imposing the values undoes much of each correction. Here the
    correction overshoots and keeps some momentum, which needs a fraction of the iterations.
    """
    values = np.sort(series)
    if values[0] == values[-1]:
        return values
    mean, extent = series.mean(), values[-1] - values[0]
    amplitudes = np.abs(np.fft.rfft((series - mean) / extent))
    close_enough = _rounding_error(values / extent) * np.sqrt((amplitudes**2).sum())
    aim = previous = amplitudes * np.exp(2j * np.pi * rng.random(amplitudes.size))
    best, least = series, [np.inf] * _SETTINGS.patience
    for _ in range(_SETTINGS.most_iterations):
        candidate = _in_order_of(np.fft.irfft(aim, series.size), values)
        spectrum = np.fft.rfft((candidate - mean) / extent)
        reached = np.abs(spectrum)
        error = np.sqrt(((reached - amplitudes) ** 2).sum())
        if error < least[-1]:
            best = candidate
        least.append(min(error, least[-1]))
        if (
            error <= close_enough
            or least[-1] >= _SETTINGS.progress * least[-1 - _SETTINGS.patience]
        ):
            break
        corrected = spectrum * (amplitudes / np.maximum(reached, 1e-300))
        aim = (
            corrected
            + _SETTINGS.momentum * (corrected - previous)
            + _SETTINGS.overshoot * (corrected - spectrum)
        )
        previous = corrected
    return best


def _rounding_error(sorted_values: Floats) -> float:
    """Return a relative spectral error that is not worth reducing, at most 1 %.

    It lies a little under the noise that the converter's step put into the data itself, or, for
    finer data, under what n values can resolve.
    """
    steps = np.diff(sorted_values)
    noise = np.median(steps[steps > 0]) / np.sqrt(12)
    return float(min(max(0.8 * noise / sorted_values.std(), 2 / sorted_values.size), 0.01))


def _free_phases(spectrum: NDArray[np.complex128], n_times: int) -> NDArray[np.complex128]:
    """Return a view without the mean and the Nyquist term, which must stay real."""
    return spectrum[1 : (n_times + 1) // 2]


def _in_order_of(pattern: Floats, sorted_values: Floats) -> Floats:
    """Arrange the values so that they rise and fall with `pattern`."""
    # With each position written into the last bits of its number, a sort does the work of an
    # argsort several times as fast.
    mask = (1 << pattern.size.bit_length()) - 1
    keys = pattern.view(np.int64) & ~mask | np.arange(pattern.size)
    keys.view(np.float64).sort()
    arranged = np.empty(pattern.size)
    arranged[keys & mask] = sorted_values
    return arranged


_METHODS: dict[str, Callable[[Floats, np.random.Generator], Floats]] = {
    "iaaft": _iaaft,
    "aaft": _aaft,
    "random_phase": _random_phase,
    "phase_shuffle": _phase_shuffle,
}
