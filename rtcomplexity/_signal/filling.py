"""Filling in short runs of lost samples from the past alone.

A lost sample is predicted from the ones before it. Unlike holding the last value, that carries
mains and rhythms through the loss, so the filters see no click. All channels share one
autoregressive model, which keeps the relations between them that a spatial filter depends on.
"""

from typing import NamedTuple

import numpy as np

from rtcomplexity._core.arrays import Bools, Floats, Ints
from rtcomplexity._core.jit import Record, Records, aligned_zeros, kernel, vector_kernel
from rtcomplexity._signal.screening import LARGEST_SAMPLE


class _Settings(NamedTuple):
    longest_fill: float = 0.2  # seconds: four packets of 48 ms. The rest is flagged as missing.
    # A channel of which more than this share is predicted, over so many seconds, is missing too.
    largest_share: float = 0.3
    share_memory: float = 2.0
    # A signal faster than this, in Hz, is predicted from samples up to `longest_stride` apart, so
    # that the `order` samples span a few cycles of mains.
    predicted_sfreq: float = 500.0
    longest_stride: int = 16
    order: int = 32
    n_past: int = 256  # such samples in a fit: eight for each weight
    most_channels_fitted: int = 16  # more would cost time, and they are much alike
    refit: float = 2.0  # seconds; the spectrum changes slowly, and a fit takes long
    # The fit assumes this share of white noise. A filtered signal would otherwise give a predictor
    # with huge weights, which blows up at the seam that an earlier loss has left.
    noise_floor: float = 3e-3


_SETTINGS = _Settings()

# What is remembered of each channel's losses. Positions and lengths are in samples.
_LOSS = np.dtype([("newest", np.int64), ("length", np.int64), ("share", np.float64)])


class LossFiller:
    """Replaces short runs of NaN, and counts the samples in which it did."""

    def __init__(self, sfreq: float, n_channels: int) -> None:
        self._sfreq = float(sfreq)
        stride = min(max(1, round(sfreq / _SETTINGS.predicted_sfreq)), _SETTINGS.longest_stride)
        self._past = aligned_zeros(stride * _SETTINGS.n_past, n_channels)  # a ring
        self._past[:] = np.nan
        self._losses = np.zeros(n_channels, _LOSS)
        self._predictor = np.zeros(_SETTINGS.order)
        self._refit_at = np.zeros(1, np.int64)
        self._n_in = self._n_filled = 0
        self._was_filled = np.zeros(0, bool)

    def push(self, signal: Floats) -> None:
        """Fill `signal` (n_times, n_channels) in place."""
        self._was_filled, n_filled = _fill(
            signal,
            self._n_in,
            self._sfreq,
            self._past,
            self._losses,
            self._predictor,
            self._refit_at,
        )
        self._n_in += len(signal)
        self._n_filled += n_filled

    def n_filled_before(self, stop: int) -> int:
        """Count the samples filled in before sample `stop`, which is in or after the last chunk."""
        if not self._n_filled:
            return 0
        later = self._was_filled[max(0, stop - self._n_in + len(self._was_filled)) :]
        return self._n_filled - int(np.count_nonzero(later))


@kernel
def _fill(
    signal: Floats,
    n_in: int,
    sfreq: float,
    past: Floats,
    losses: Records,
    predictor: Floats,
    refit_at: Ints,
) -> tuple[Bools, int]:
    n_times, n_channels = signal.shape
    was_filled, n_filled = np.zeros(n_times, np.bool_), 0
    n_lost = 0
    for i in range(signal.size):
        n_lost += np.isnan(signal.flat[i])
    # Without a loss, all there is to do is to remember the newest samples.
    first = 0 if n_lost else max(0, n_times - len(past))
    row = (n_in + first) % len(past)
    for t in range(first, n_times):
        now, any_lost = n_in + t, False
        for c in range(n_channels if n_lost else 0):
            any_lost |= np.isnan(signal[t, c])
        for c in range(n_channels if any_lost else 0):
            if not (np.isnan(signal[t, c]) and np.isfinite(past[row - 1, c])):
                continue
            if now >= refit_at[0]:
                _fit_predictor(past, row, predictor)
                refit_at[0] = now + min(now, int(_SETTINGS.refit * sfreq))
            value = _predict(past, row, c, predictor)
            if np.isfinite(value) and _admit(losses[c], now, sfreq):
                signal[t, c], was_filled[t] = value, True
        n_filled += was_filled[t]
        for c in range(n_channels):
            past[np.uint64(row), c] = signal[np.uint64(t), c]
        row = row + 1 if row + 1 < len(past) else 0
    return was_filled, n_filled


@kernel
def _admit(loss: Record, now: int, sfreq: float) -> bool:
    """Tell whether one more lost sample of a channel may be filled in, and if so count it."""
    length = loss["length"] + 1 if loss["newest"] == now - 1 else 1
    rate = 1 / (_SETTINGS.share_memory * sfreq)
    share = loss["share"] * np.exp(rate * (loss["newest"] - now)) + rate
    if length > _SETTINGS.longest_fill * sfreq or share > _SETTINGS.largest_share:
        return False
    loss["newest"], loss["length"], loss["share"] = now, length, share
    return True


@kernel
def _predict(past: Floats, next_row: int, channel: int, predictor: Floats) -> float:
    """Return a channel's next sample, or NaN if the one a stride before it is missing.

    `next_row` is where that sample will go in the ring `past`.
    """
    value: float = past[next_row - len(past) // _SETTINGS.n_past, channel]
    for lag in range(_SETTINGS.order):
        value += predictor[lag] * _change(past, next_row, lag, channel)
    return value


@kernel
def _change(past: Floats, next_row: int, lag: int, channel: int) -> float:
    """Return a change between past samples. Predicting changes ignores offset and drift."""
    stride = len(past) // _SETTINGS.n_past
    row = next_row - (lag + 1) * stride
    step: float = past[row, channel] - past[row - stride, channel]
    return step if abs(step) < LARGEST_SAMPLE else 0.0


@vector_kernel
def _fit_predictor(past: Floats, next_row: int, predictor: Floats) -> None:
    """Fit by Burg's method, whose predictor is always stable. Each channel weighs the same."""
    n_fitted = min(past.shape[1], _SETTINGS.most_channels_fitted)
    n_changes, noise = _SETTINGS.n_past - 1, 2 * _SETTINGS.noise_floor * n_fitted
    forward, backward = np.empty((n_fitted, n_changes)), np.empty((n_fitted, n_changes))
    for row in range(n_fitted):
        energy = 1e-300
        for t in range(n_changes):
            forward[row, t] = _change(
                past, next_row, n_changes - 1 - t, row * past.shape[1] // n_fitted
            )
            energy += forward[row, t] ** 2
        for t in range(n_changes):
            forward[row, t] = backward[row, t] = forward[row, t] / np.sqrt(energy)

    for order in range(_SETTINGS.order):
        lag, cross, energy = np.uint64(order + 1), 0.0, noise
        for k in range(order):
            energy += noise * predictor[k] ** 2
        n_pairs = np.uint64(n_changes - 1 - order)
        for row in range(n_fitted):
            for t in range(n_pairs):
                cross += forward[row, t + lag] * backward[row, t]
                energy += forward[row, t + lag] ** 2 + backward[row, t] ** 2
        reflection = 2 * cross / energy
        for row in range(n_fitted):
            for t in range(n_pairs):
                ahead, behind = forward[row, t + lag], backward[row, t]
                forward[row, t + lag] = ahead - reflection * behind
                backward[row, t] = behind - reflection * ahead
        for k in range((order + 1) // 2):
            near, far = predictor[k], predictor[order - 1 - k]
            predictor[k], predictor[order - 1 - k] = (
                near - reflection * far,
                far - reflection * near,
            )
        predictor[order] = reflection
