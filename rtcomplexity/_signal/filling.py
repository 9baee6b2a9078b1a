"""Filling in short runs of lost samples from the past alone."""

import numpy as np

from rtcomplexity._core.arrays import Bools, Floats, Ints
from rtcomplexity._core.jit import Record, Records, aligned_zeros, kernel, vector_kernel
from rtcomplexity._signal.screening import LARGEST_SAMPLE

# `past` is a ring of samples, shape (stride * N_PAST, n_channels), whose oldest is in `next_row`.

ORDER = 32
N_PAST = 256
_MOST_CHANNELS_FITTED = 16
# The fit assumes this share of white noise. A filtered signal would otherwise give a predictor
# with huge weights, which blows up at the seam that an earlier loss has left.
_NOISE_FLOOR = 3e-3


@kernel
def predict(past: Floats, next_row: int, channel: int, predictor: Floats) -> float:
    """Return a channel's next sample, or NaN if the one a stride before it is missing."""
    value: float = past[next_row - len(past) // N_PAST, channel]
    for lag in range(ORDER):
        value += predictor[lag] * _change(past, next_row, lag, channel)
    return value


@kernel
def _change(past: Floats, next_row: int, lag: int, channel: int) -> float:
    """Return a change between past samples. Predicting changes ignores offset and drift."""
    stride = len(past) // N_PAST
    row = next_row - (lag + 1) * stride
    step: float = past[row, channel] - past[row - stride, channel]
    return step if abs(step) < LARGEST_SAMPLE else 0.0


@vector_kernel
def fit_predictor(past: Floats, next_row: int, predictor: Floats) -> None:
    """Fit by Burg's method, whose predictor is always stable. Each channel weighs the same."""
    n_fitted = min(past.shape[1], _MOST_CHANNELS_FITTED)
    forward, backward = np.empty((n_fitted, N_PAST - 1)), np.empty((n_fitted, N_PAST - 1))
    for row in range(n_fitted):
        energy = 1e-300
        for t in range(N_PAST - 1):
            forward[row, t] = _change(
                past, next_row, N_PAST - 2 - t, row * past.shape[1] // n_fitted
            )
            energy += forward[row, t] ** 2
        for t in range(N_PAST - 1):
            forward[row, t] = backward[row, t] = forward[row, t] / np.sqrt(energy)

    for order in range(ORDER):
        lag, cross, energy = np.uint64(order + 1), 0.0, 2 * _NOISE_FLOOR * n_fitted
        for k in range(order):
            energy += 2 * _NOISE_FLOOR * n_fitted * predictor[k] ** 2
        n_pairs = np.uint64(N_PAST - 2 - order)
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


# A lost sample is predicted from the ones before it. Unlike holding the last value, that carries
# mains and rhythms through the loss, so the filters see no click. All channels share one predictor,
# which keeps the relations between them that a spatial filter depends on.

# Four packets of 48 ms in a row. A longer loss is flagged as missing from this point on.
_LONGEST_FILL = 0.2
# A channel of which more than this share is predicted, over about two seconds, is missing too.
_LARGEST_SHARE, _SHARE_SECONDS = 0.3, 2.0
# A fast signal is predicted from samples some way apart, so that they span a few cycles of mains.
_PREDICTED_SFREQ, _LONGEST_STRIDE = 500.0, 16
_REFIT_SECONDS = 2.0

# What is remembered of each channel's losses. Positions and lengths are in samples.
_LOSS = np.dtype([("newest", np.int64), ("length", np.int64), ("share", np.float64)])


class LossFiller:
    """Replaces short runs of NaN, and counts the samples in which it did."""

    def __init__(self, sfreq: float, n_channels: int) -> None:
        self._sfreq = float(sfreq)
        stride = min(max(1, round(sfreq / _PREDICTED_SFREQ)), _LONGEST_STRIDE)
        self._past = aligned_zeros(stride * N_PAST, n_channels)  # a ring
        self._past[:] = np.nan
        self._losses = np.zeros(n_channels, _LOSS)
        self._predictor = np.zeros(ORDER)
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
    row = n_in % len(past)
    for t in range(n_times):
        now, any_lost = n_in + t, False
        for c in range(n_channels):
            any_lost |= np.isnan(signal[t, c])
        for c in range(n_channels if any_lost else 0):
            if not (np.isnan(signal[t, c]) and np.isfinite(past[row - 1, c])):
                continue
            if now >= refit_at[0]:
                fit_predictor(past, row, predictor)
                refit_at[0] = now + min(now, int(_REFIT_SECONDS * sfreq))
            value = predict(past, row, c, predictor)
            if np.isfinite(value) and _admit(losses[c], now, sfreq):
                signal[t, c], was_filled[t] = value, True
        n_filled += was_filled[t]
        for c in range(n_channels):
            past[np.uint64(row), c] = signal[t, c]
        row = row + 1 if row + 1 < len(past) else 0
    return was_filled, n_filled


@kernel
def _admit(loss: Record, now: int, sfreq: float) -> bool:
    """Tell whether one more lost sample of a channel may be filled in, and if so count it."""
    length = loss["length"] + 1 if loss["newest"] == now - 1 else 1
    rate = 1 / (_SHARE_SECONDS * sfreq)
    share = loss["share"] * np.exp(rate * (loss["newest"] - now)) + rate
    if length > _LONGEST_FILL * sfreq or share > _LARGEST_SHARE:
        return False
    loss["newest"], loss["length"], loss["share"] = now, length, share
    return True
