"""Causal resampling from any rate to the detector's.

One minimum-phase low-pass, defined in seconds, serves every input rate. So the rate does not
shape the spectrum, need not be a ratio of small numbers, and the delay is only about 20 ms.
"""

import math
from functools import lru_cache

import numpy as np

from rtcomplexity._core.arrays import Bytes, Floats
from rtcomplexity._core.jit import kernel, vector_kernel
from rtcomplexity._core.rate import SFREQ

# Flat to 42 Hz, and 80 dB down from 83 Hz, where aliases would land below 42 Hz.
_PULSE_PERIODS = 16
_KAISER_BETA = 8.0
_OVERSAMPLING = 128


class Resampler:
    """Output sample ``k`` stands at the end of the k-th period of `SFREQ`."""

    def __init__(self, sfreq: float, n_channels: int) -> None:
        slower = min(sfreq, SFREQ)
        self.n_taps = math.ceil(_PULSE_PERIODS * sfreq / slower)
        self._sfreq = float(sfreq)
        self._pulse = _minimum_phase_pulse()
        self._pulse_step = _OVERSAMPLING * slower / sfreq
        self._past = np.zeros((self.n_taps, n_channels))
        self._n_in = self._n_out = 0

    def inputs_for(self, n_out: int) -> int:
        """Return how many input samples it takes to give `n_out` output samples."""
        return max(1, int(n_out * self._sfreq / SFREQ))

    def push(self, signal: Floats, flags: Bytes) -> tuple[Floats, Bytes]:
        """Resample (n_times, n_channels). Each output has the flags of its newest input."""
        resampled, newest_flags = _resample(
            signal,
            flags,
            self._past,
            self._pulse,
            self._pulse_step,
            self._sfreq,
            self._n_in,
            self._n_out,
        )
        self._n_in += len(signal)
        self._n_out += len(resampled)
        return resampled, newest_flags


@lru_cache(maxsize=1)
def _minimum_phase_pulse() -> Floats:
    """Fold a Kaiser-windowed sinc's cepstrum, which keeps its gain and moves its weight early."""
    length, n_fft = _PULSE_PERIODS * _OVERSAMPLING + 1, 1 << 16
    periods = np.linspace(-_PULSE_PERIODS / 2, _PULSE_PERIODS / 2, length)
    gain = np.abs(np.fft.rfft(np.sinc(periods) * np.kaiser(length, _KAISER_BETA), n_fft))
    cepstrum = np.fft.irfft(np.log(np.maximum(gain, 1e-8 * gain[0])))
    cepstrum[1 : n_fft // 2] *= 2
    cepstrum[n_fft // 2 + 1 :] = 0
    pulse = np.fft.irfft(np.exp(np.fft.rfft(cepstrum)))[:length]
    return np.concatenate([pulse, np.zeros(2 * _OVERSAMPLING)])


@kernel
def _resample(
    signal: Floats,
    flags: Bytes,
    past: Floats,
    pulse: Floats,
    pulse_step: float,
    sfreq: float,
    n_in: int,
    n_out: int,
) -> tuple[Floats, Bytes]:
    n_times, n_channels = signal.shape
    most = int(n_times * SFREQ / sfreq) + 3
    resampled = np.zeros((most, n_channels))
    newest_flags = np.empty((most, n_channels), np.uint8)
    weights = np.empty(len(past))
    count = 0
    for t in range(n_times):
        slot = (n_in + t) % len(past)
        for c in range(n_channels):
            past[slot, c] = signal[t, c]
        while True:
            needed = (n_out + count + 1) * sfreq / SFREQ
            if int(needed) > n_in + t + 1:
                break
            lateness = needed - int(needed)
            _weigh_past(past, slot, pulse, pulse_step, lateness, weights, resampled[count])
            for c in range(n_channels):
                newest_flags[count, c] = flags[t, c]
            count += 1
    return resampled[:count], newest_flags[:count]


@vector_kernel
def _weigh_past(
    past: Floats,
    newest: int,
    pulse: Floats,
    pulse_step: float,
    lateness: float,
    weights: Floats,
    out: Floats,
) -> None:
    """Apply the pulse at a moment `lateness` input samples after the ring's newest slot."""
    n_taps = len(past)
    total = 0.0
    for age in range(n_taps):
        position = (age + lateness) * pulse_step
        below = np.uint64(position)
        weight = pulse[below] + (position - below) * (pulse[below + np.uint64(1)] - pulse[below])
        weights[newest - age] = weight
        total += weight
    # A gain of exactly 1 at every phase keeps a large offset from turning into ripple.
    scale = 1.0 / total
    for slot in range(n_taps):
        weight = weights[slot] * scale
        for c in range(len(out)):
            out[c] += weight * past[slot, c]
