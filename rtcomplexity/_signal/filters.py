"""Causal IIR filters, and the bank that splits the signal into the parts that are read.

A filter is an array of second-order sections, shape (n_sections, 6), as SciPy designs it.
``scipy.signal`` takes half a second to import, so that waits for the first design.
"""

from itertools import accumulate
from typing import NamedTuple

import numpy as np

from rtcomplexity._core.arrays import Bytes, Floats, Index, Ints
from rtcomplexity._core.jit import aligned_zeros, kernel, vector_kernel
from rtcomplexity._core.layout import SFREQ


def lowpass(order: int, cutoff: float, sfreq: float = SFREQ) -> Floats:
    """Return a Butterworth low-pass."""
    return _butterworth(order, cutoff, "lowpass", sfreq)


def highpass(order: int, cutoff: float, sfreq: float = SFREQ) -> Floats:
    """Return a Butterworth high-pass."""
    return _butterworth(order, cutoff, "highpass", sfreq)


def band_pass(low: float, high: float) -> Floats:
    """Return a Butterworth band-pass of order 2, which has two sections.

    In a narrow band it is far more selective than a high-pass followed by a low-pass.
    """
    return _butterworth(2, (low, high), "bandpass", SFREQ)


def notch(frequency: float, width: float, sfreq: float = SFREQ) -> Floats:
    """Return a notch that is `width` Hz wide at half power."""
    from scipy.signal import iirnotch

    return np.concatenate(iirnotch(frequency, frequency / width, fs=sfreq))[np.newaxis]


def _butterworth(order: int, edges: float | tuple[float, float], kind: str, sfreq: float) -> Floats:
    from scipy.signal import butter

    return np.ascontiguousarray(butter(order, edges, kind, fs=sfreq, output="sos"))


class Filter:
    """A cascade of sections that keeps its state between chunks.

    On a hop of live signal, ``scipy.signal.sosfilt`` spends ten times as long on its checks.
    """

    def __init__(self, sos: Floats, n_channels: int) -> None:
        self.sos = np.ascontiguousarray(sos, dtype=np.float64)
        self.state = np.zeros((len(sos), 2, n_channels))

    def push(self, signal: Floats) -> Floats:
        """Filter samples of shape (n_times, n_channels)."""
        filtered = np.array(signal, dtype=np.float64, order="C")
        filter_in_place(self.sos, self.state, filtered, 0, len(filtered))
        return filtered


@vector_kernel
def filter_in_place(sos: Floats, state: Floats, signal: Floats, start: Index, stop: Index) -> None:
    """Filter the samples [start, stop) of `signal` (n_times, n_channels), channels in parallel."""
    for s in range(len(sos)):
        b0, b1, b2, a1, a2 = sos[s, 0], sos[s, 1], sos[s, 2], sos[s, 4], sos[s, 5]
        for t in range(np.uint64(start), np.uint64(stop)):
            for c in range(signal.shape[1]):
                x = signal[t, c]
                y = b0 * x + state[s, 0, c]
                state[s, 0, c] = b1 * x - a1 * y + state[s, 1, c]
                state[s, 1, c] = b2 * x - a2 * y
                signal[t, c] = y


# BROADBAND is free of mains, and HUM is the mains. The others are bands of BROADBAND.
_N_PARTS = 6
BROADBAND, BANDED, EEG, RHYTHMS, EMG, HUM = range(_N_PARTS)


class _BankSettings(NamedTuple):
    # Hz: each mains frequency and its notch's width. Both are removed, and each twice over, so that
    # nobody has to say which it is or how steady.
    notches: tuple[tuple[float, float], ...] = ((50, 4), (50, 4), (60, 3), (60, 3))
    eeg_above: float = 2.0  # Hz; clear of drift and of most of a blink
    rhythms: tuple[float, float] = (8.0, 20.0)  # Hz; α, μ and low β
    emg_above: float = 30.0  # Hz; from here on muscle outweighs the brain


_BANK = _BankSettings()


class Splitter:
    """A bank of causal filters. `band` gives the edges of the part BANDED."""

    def __init__(self, band: tuple[float, float], n_channels: int) -> None:
        cascades = (
            np.vstack([notch(*each) for each in _BANK.notches]),
            np.vstack([highpass(2, band[0]), lowpass(4, band[1])]),
            highpass(2, _BANK.eeg_above),
            band_pass(*_BANK.rhythms),
            highpass(2, _BANK.emg_above),
        )
        self._sos = np.vstack(cascades)
        self._bounds = np.array(list(accumulate(map(len, cascades), initial=0)))
        self._state = aligned_zeros(len(self._sos), 2, n_channels)

    def push(self, signal: Floats, flags: Bytes) -> Floats:
        """Split a signal (n_times, n_channels) into parts, shape (n_parts, n_times, n_channels)."""
        return _split(signal, flags, self._sos, self._bounds, self._state)


@kernel
def _split(signal: Floats, flags: Bytes, sos: Floats, bounds: Ints, state: Floats) -> Floats:
    n_times, n_channels = signal.shape
    parts = np.empty((_N_PARTS, n_times, n_channels))
    start: Index = np.int64(0)
    while start < n_times:
        # A silenced channel starts afresh, so that the filters do not remember its fault.
        for c in range(n_channels):
            if flags[start, c] and signal[start, c] == 0:
                for s in range(len(state)):
                    state[s, 0, c] = state[s, 1, c] = 0.0
        stop = _next_silence(signal, flags, start)
        run = range(np.uint64(start * n_channels), np.uint64(stop * n_channels))
        for part in range(HUM):
            source, target = signal if part == BROADBAND else parts[BROADBAND], parts[part]
            for i in run:
                target.flat[i] = source.flat[i]
            sections = slice(bounds[part], bounds[part + 1])
            filter_in_place(sos[sections], state[sections], target, start, stop)
        hum, broadband = parts[HUM], parts[BROADBAND]
        for i in run:
            hum.flat[i] = signal.flat[i] - broadband.flat[i]
        start = stop
    return parts


@kernel
def _next_silence(signal: Floats, flags: Bytes, start: Index) -> int:
    """Return the first sample after `start` at which a channel falls silent, or else the end."""
    raised = np.uint8(0)
    for i in range(np.uint64(start * flags.shape[1]), np.uint64(flags.size)):
        raised |= flags.flat[i]
    for t in range(start + 1, len(signal) if raised else 0):
        for c in range(signal.shape[1]):
            if flags[t, c] and signal[t, c] == 0 and (signal[t - 1, c] or not flags[t - 1, c]):
                return t
    return len(signal)
