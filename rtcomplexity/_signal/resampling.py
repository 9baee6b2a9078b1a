"""Causal resampling from any rate to the detector's.

One minimum-phase low-pass, defined in seconds, serves every input rate. So the rate does not
shape the spectrum, need not be a ratio of small numbers, and the delay is only about 25 ms.
"""

import math
from functools import lru_cache

import numpy as np
from numba.extending import register_jitable

from rtcomplexity._core.arrays import Bytes, Floats, Index, Ints
from rtcomplexity._core.jit import aligned_zeros, vector_kernel
from rtcomplexity._core.lanes import WIDTH, load, splat, store
from rtcomplexity._core.layout import SFREQ

# Flat to 42 Hz, and 80 dB down from 83 Hz, where aliases would land below 42 Hz.
_PULSE_PERIODS = 16
_KAISER_BETA = 8.0
_OVERSAMPLING = _N_PHASES = 128
_GROUP = 4 * WIDTH  # the channels that are summed together
_BATCH = 16  # the outputs whose weights are worked out together


class Resampler:
    """Gives each output sample with the last input sample of its period."""

    def __init__(self, sfreq: float, n_channels: int) -> None:
        self._sfreq = float(sfreq)
        self._pulses = _pulses_by_phase(self._sfreq)
        self.n_taps = self._pulses.shape[1]
        self._past = aligned_zeros(math.ceil(n_channels / _GROUP), 2 * self.n_taps, _GROUP)
        self._n_in = self._n_out = 0

    def inputs_for(self, n_out: int) -> int:
        """Return how many input samples it takes to give `n_out` output samples."""
        return int(_inputs_for(n_out, self._sfreq)) or 1

    def push(self, signal: Floats, flags: Bytes) -> tuple[Floats, Bytes]:
        """Resample (n_times, n_channels). Each output has the flags of its newest input.

        The output has further columns of zeros, up to a whole group.
        """
        resampled, newest_flags = _resample(
            signal, flags, self._past, self._pulses, self._sfreq, self._n_in, self._n_out
        )
        self._n_in += len(signal)
        self._n_out += len(resampled)
        return resampled, newest_flags


@register_jitable(fastmath=False)
def _inputs_for(n_out: int, sfreq: float) -> float:
    """Python and the kernel must agree on this to the last bit."""
    return n_out * sfreq / SFREQ


def _pulses_by_phase(sfreq: float) -> Floats:
    """Return the weights, oldest sample first, for outputs from 0 to 1 input samples late."""
    periods_a_sample = min(sfreq, SFREQ) / sfreq
    # Holding a fast input back to the start of the period samples every rate at the same moments.
    delay = 1 / periods_a_sample - 1
    n_taps = 2 * math.ceil((_PULSE_PERIODS / periods_a_sample + delay) / 2)
    ages = np.add.outer(np.linspace(0, 1, _N_PHASES + 1), np.arange(n_taps)[::-1]) - delay
    pulse = _minimum_phase_pulse()
    pulses = np.interp(ages * periods_a_sample * _OVERSAMPLING, range(len(pulse)), pulse, 0, 0)
    # A gain of exactly 1 at every phase keeps a large drift from turning into ripple.
    return pulses / pulses.sum(axis=1, keepdims=True)


@lru_cache(maxsize=1)
def _minimum_phase_pulse() -> Floats:
    """Fold a Kaiser-windowed sinc's cepstrum, which keeps its gain and moves its weight early."""
    length, n_fft = _PULSE_PERIODS * _OVERSAMPLING + 1, 1 << 16
    periods = np.linspace(-_PULSE_PERIODS / 2, _PULSE_PERIODS / 2, length)
    gain = np.abs(np.fft.rfft(np.sinc(periods) * np.kaiser(length, _KAISER_BETA), n_fft))
    cepstrum = np.fft.irfft(np.log(np.maximum(gain, 1e-8 * gain[0])))
    cepstrum[1 : n_fft // 2] *= 2
    cepstrum[n_fft // 2 + 1 :] = 0
    return np.fft.irfft(np.exp(np.fft.rfft(cepstrum)))[:length]


@vector_kernel
def _resample(
    signal: Floats,
    flags: Bytes,
    past: Floats,
    pulses: Floats,
    sfreq: float,
    n_in: int,
    n_out: int,
) -> tuple[Floats, Bytes]:
    n_times, n_channels = signal.shape
    most = int(n_times * SFREQ / sfreq) + 3
    resampled = np.empty((most, len(past) * _GROUP))
    newest_flags = np.empty((most, n_channels), np.uint8)
    weights, newest = np.empty((min(most, _BATCH), pulses.shape[1])), np.empty(_BATCH, np.int64)
    start, count = np.int64(0), 0
    while True:
        n_due = 0
        while n_due < _BATCH:
            needed = _inputs_for(n_out + count + n_due + 1, sfreq)
            if int(needed) > n_in + n_times or not n_times:
                break
            t = newest[n_due] = max(0, int(needed) - 1 - n_in)
            phase, between = divmod((needed - int(needed)) * _N_PHASES, 1.0)
            early, late = pulses[int(phase)], pulses[int(phase) + 1]
            for k in range(len(early)):
                weights[n_due, k] = early[k] + between * (late[k] - early[k])
            for c in range(n_channels):
                newest_flags[np.uint64(count + n_due), c] = flags[np.uint64(t), c]
            n_due += 1
        stop = newest[n_due - 1] + 1 if n_due == _BATCH else n_times
        _convolve(signal, start, stop, n_in, past, weights, newest[:n_due], resampled[count:])
        start, count = stop, count + n_due
        if n_due < _BATCH:
            return resampled[:count], newest_flags[:count]


@vector_kernel
def _convolve(
    signal: Floats,
    start: Index,
    stop: Index,
    n_in: int,
    past: Floats,
    weights: Floats,
    newest: Ints,
    resampled: Floats,
) -> None:
    """Take in the samples [start, stop), and give an output after each of the `newest`."""
    n_channels, n_taps = signal.shape[1], weights.shape[1]
    # One group of channels at a time, so that its past stays in the fastest cache.
    for group in range(len(past)):
        ring, first = past[group], group * _GROUP
        t, slot = start, (n_in + start) % n_taps
        for output in range(len(newest) + 1):
            while t < (newest[output] + 1 if output < len(newest) else stop):
                # Each sample is kept twice, so that the newest n_taps always lie in a row.
                size = min(_GROUP, n_channels - first)
                for c in range(0, size - size % WIDTH, WIDTH):
                    lanes = load(signal, t, first + c)
                    store(ring, slot, c, lanes)
                    store(ring, slot + n_taps, c, lanes)
                for c in range(size - size % WIDTH, size):
                    ring[slot, c] = ring[slot + n_taps, c] = signal[t, first + c]
                t, slot = t + 1, slot + 1 if slot + 1 < n_taps else 0
            if output < len(newest):
                sum_0 = sum_1 = sum_2 = sum_3 = splat(0.0)
                for k in range(n_taps):
                    weight = splat(weights[output, k])
                    sum_0 += weight * load(ring, slot + k, 0)
                    sum_1 += weight * load(ring, slot + k, WIDTH)
                    sum_2 += weight * load(ring, slot + k, 2 * WIDTH)
                    sum_3 += weight * load(ring, slot + k, 3 * WIDTH)
                store(resampled, output, first, sum_0)
                store(resampled, output, first + WIDTH, sum_1)
                store(resampled, output, first + 2 * WIDTH, sum_2)
                store(resampled, output, first + 3 * WIDTH, sum_3)
