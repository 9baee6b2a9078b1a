"""Causal resampling from any rate to the detector's.

One minimum-phase low-pass, defined in seconds, serves every input rate. So the rate does not
shape the spectrum, need not be a ratio of small numbers, and the delay is only about 25 ms.
"""

import math
from functools import lru_cache
from typing import NamedTuple

import numpy as np
from numba.extending import register_jitable

from rtcomplexity._core.arrays import Bytes, Floats
from rtcomplexity._core.jit import aligned_zeros, vector_kernel
from rtcomplexity._core.layout import SFREQ


class _PulseSettings(NamedTuple):
    """Flat to 42 Hz, and 80 dB down from 83 Hz, where aliases would land below 42 Hz."""

    n_periods: int = 16  # output periods; the length sets how steep the edge is
    kaiser_beta: float = 8.0  # gives the 80 dB
    n_phases: int = 128  # points of the table in each period; the weights between are interpolated


_PULSE = _PulseSettings()
# So many taps are summed in a register. The usual rates have a multiple of it, or one fewer.
_TAPS_A_PASS = 17
# So many channels are done together. Their past stays in the fastest cache, and rows of a fixed
# length let the compiler run them in parallel.
_GROUP = 64


class Resampler:
    """Gives each output sample with the last input sample of its period."""

    def __init__(self, sfreq: float, n_channels: int) -> None:
        self._sfreq = float(sfreq)
        pulses = _pulses_by_phase(self._sfreq)
        self.n_taps = pulses.shape[1]
        self._pulses = np.pad(pulses, ((0, 0), (-self.n_taps % _TAPS_A_PASS, 0)))
        # A ring for each group. Its first rows stand again at its end, so that no pass wraps round.
        n_rows = self._pulses.shape[1] + _TAPS_A_PASS
        self._past = aligned_zeros(math.ceil(n_channels / _GROUP), n_rows * _GROUP)
        self._n_in = self._n_out = 0

    def inputs_for(self, n_out: int) -> int:
        """Return how many input samples it takes to give `n_out` output samples."""
        return int(_inputs_for(n_out, self._sfreq)) or 1

    def push(self, signal: Floats, flags: Bytes) -> tuple[Floats, Bytes]:
        """Resample (n_times, n_channels). Each output has the flags of its newest input."""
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
    n_taps = 2 * math.ceil((_PULSE.n_periods / periods_a_sample + delay) / 2)
    ages = np.add.outer(np.linspace(0, 1, _PULSE.n_phases + 1), np.arange(n_taps)[::-1]) - delay
    pulse = _minimum_phase_pulse()
    pulses = np.interp(ages * periods_a_sample * _PULSE.n_phases, range(len(pulse)), pulse, 0, 0)
    # A gain of exactly 1 at every phase keeps a large drift from turning into ripple.
    return pulses / pulses.sum(axis=1, keepdims=True)


@lru_cache(maxsize=1)
def _minimum_phase_pulse() -> Floats:
    """Fold a Kaiser-windowed sinc's cepstrum, which keeps its gain and moves its weight early."""
    length, n_fft = _PULSE.n_periods * _PULSE.n_phases + 1, 1 << 16
    periods = np.linspace(-_PULSE.n_periods / 2, _PULSE.n_periods / 2, length)
    gain = np.abs(np.fft.rfft(np.sinc(periods) * np.kaiser(length, _PULSE.kaiser_beta), n_fft))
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
    (n_times, n_channels), n_taps = signal.shape, pulses.shape[1]
    most = int(n_times * SFREQ / sfreq) + 3
    resampled, newest_flags = np.empty((most, n_channels)), np.empty((most, n_channels), np.uint8)
    weights, sums, is_multiple = np.empty(n_taps), np.zeros(_GROUP), sfreq % SFREQ == 0
    for group in range(len(past)):
        ring, offset = past[group], np.uint64(group * _GROUP)
        size, slot, count = min(_GROUP, n_channels - group * _GROUP), n_in % n_taps, 0
        needed = _inputs_for(n_out + 1, sfreq)
        for t in range(n_times):
            for c in range(size):
                ring[np.uint64(slot * _GROUP + c)] = signal[t, offset + np.uint64(c)]
            for c in range(size if slot < _TAPS_A_PASS else 0):
                ring[np.uint64((slot + n_taps) * _GROUP + c)] = signal[t, offset + np.uint64(c)]
            slot = slot + 1 if slot + 1 < n_taps else 0
            while int(needed) <= n_in + t + 1:
                if not (is_multiple and count):  # at a multiple of our rate, all weights are alike
                    _weigh(pulses, (needed - int(needed)) * _PULSE.n_phases, weights)
                _convolve(ring, slot, weights, sums, size)
                for c in range(size):
                    resampled[np.uint64(count), offset + np.uint64(c)] = sums[c]
                for c in range(0 if group else n_channels):
                    newest_flags[np.uint64(count), c] = flags[t, c]
                count += 1
                needed = _inputs_for(n_out + count + 1, sfreq)
    return resampled[:count], newest_flags[:count]


@register_jitable(forceinline=True)
def _weigh(pulses: Floats, phase: float, weights: Floats) -> None:
    for k in range(len(weights)):
        early, late = pulses[int(phase), k], pulses[int(phase) + 1, k]
        weights[k] = early + (phase - int(phase)) * (late - early)


@register_jitable(forceinline=True)
def _convolve(ring: Floats, oldest: int, weights: Floats, sums: Floats, size: int) -> None:
    """Put the weighted sum of the ring's rows into `sums`, for whole vectors of eight channels."""
    for first in range(0, len(weights), _TAPS_A_PASS):
        row = oldest + first if oldest + first < len(weights) else oldest + first - len(weights)
        for c in range((size + 7) // 8 * 8):
            total = sums[c] if first else 0.0
            for k in range(_TAPS_A_PASS):
                total += weights[np.uint64(first + k)] * ring[np.uint64((row + k) * _GROUP + c)]
            sums[c] = total
