"""Series that keep the linear properties of the data and lose everything else."""

from collections.abc import Callable, Iterator
from typing import Literal

import numpy as np
from numpy.typing import ArrayLike, NDArray

from rtcomplexity._core.arrays import Floats
from rtcomplexity._core.errors import InputError
from rtcomplexity.measures._parameters import check_parameters
from rtcomplexity.measures._series import as_series

Method = Literal["iaaft", "aaft", "random_phase", "phase_shuffle"]
Seed = int | tuple[int, ...]

_MOST_ITERATIONS = 1000
_MOMENTUM = 0.5
_OVERSHOOT = 0.4
# The iteration has stalled when this many rounds have not cut the error to this share.
_PATIENCE = 4
_PROGRESS = 0.98


def surrogates(
    x: ArrayLike, n_surrogates: int = 1, method: Method = "iaaft", *, seed: int = 0
) -> Floats:
    """Return surrogates of `x`, with shape (n_surrogates, n_times).

    - ``random_phase`` keeps the spectrum exactly and draws new phases.
    - ``phase_shuffle`` keeps the spectrum exactly and reorders the phases of `x`.
    - ``aaft`` keeps the values exactly, and the spectrum roughly.
    - ``iaaft`` keeps the values exactly, and iterates until the spectrum is close too.

    The same `seed` gives the same rows, however many are asked for.
    """
    check_parameters(n_surrogates=n_surrogates, method=method, seed=seed)
    series = as_series(x, 8)
    if not np.isfinite(series).all():
        raise InputError("x has missing or infinite samples. Pass a stretch without gaps.")
    return np.array(list(each_surrogate(series, n_surrogates, method, seed)))


def each_surrogate(series: Floats, count: int, method: Method, seed: Seed) -> Iterator[Floats]:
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
    best, least = series, [np.inf] * _PATIENCE
    for _ in range(_MOST_ITERATIONS):
        candidate = _in_order_of(np.fft.irfft(aim, series.size), values)
        spectrum = np.fft.rfft((candidate - mean) / extent)
        reached = np.abs(spectrum)
        error = np.sqrt(((reached - amplitudes) ** 2).sum())
        if error < least[-1]:
            best = candidate
        least.append(min(error, least[-1]))
        if error <= close_enough or least[-1] >= _PROGRESS * least[-1 - _PATIENCE]:
            break
        corrected = spectrum * (amplitudes / np.maximum(reached, 1e-300))
        aim = corrected + _MOMENTUM * (corrected - previous) + _OVERSHOOT * (corrected - spectrum)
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
