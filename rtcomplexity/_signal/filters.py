"""Causal IIR filters, and the bank that splits the signal into the parts that are read."""

from itertools import accumulate

import numpy as np

from rtcomplexity._core.arrays import Bytes, Floats, Index
from rtcomplexity._core.jit import aligned_zeros, kernel, vector_kernel
from rtcomplexity._core.lanes import WIDTH, load, padded, splat, store
from rtcomplexity._core.layout import SFREQ

# SciPy's designs are not used because importing ``scipy.signal`` takes 0.76 s of CPU time. `run`
# needs 0.8 s to listen and must do so within 2 s, which would leave no margin on a slower computer.
# Stored coefficients would not do either, since the settings choose the bands. The tests compare
# every design here with SciPy's.


def lowpass(order: int, cutoff: float) -> Floats:
    """Return a Butterworth low-pass at `SFREQ`, shape (n_sections, 6)."""
    warped = np.tan(np.pi * cutoff / SFREQ)
    dampings = 2 * np.sin(np.pi * (2 * np.arange(order // 2) + 1) / (2 * order))
    sections = [
        [
            *(warped**2, 2 * warped**2, warped**2),
            *(
                warped**2 + damping * warped + 1,
                2 * warped**2 - 2,
                warped**2 - damping * warped + 1,
            ),
        ]
        for damping in dampings
    ]
    if order % 2:
        sections.append([warped, warped, 0, warped + 1, warped - 1, 0])
    sos = np.array(sections)
    return sos / sos[:, 3:4]


def highpass(order: int, cutoff: float) -> Floats:
    """Return a Butterworth high-pass at `SFREQ`: a low-pass mirrored about a quarter of it."""
    return lowpass(order, SFREQ / 2 - cutoff) * [1, -1, 1, 1, -1, 1]


def band_pass(low: float, high: float) -> Floats:
    """Return a Butterworth band-pass of order 2, shape (2, 6).

    In a narrow band it is far more selective than a high-pass followed by a low-pass.
    """
    low, high = np.tan(np.pi * np.array([low, high]) / SFREQ)
    width = high - low
    poles = np.roots([1, -width * np.exp(0.75j * np.pi), low * high])
    sections = np.array(
        [
            [width, 0, -width, abs(1 - pole) ** 2, 2 * abs(pole) ** 2 - 2, abs(1 + pole) ** 2]
            for pole in poles
        ]
    )
    return sections / sections[:, 3:4]


def notch(frequency: float, width: float) -> Floats:
    """Return a notch at `SFREQ` that is `width` Hz wide at half power."""
    gain = 1 / (1 + np.tan(np.pi * width / SFREQ))
    middle = -2 * gain * np.cos(2 * np.pi * frequency / SFREQ)
    return np.array([[gain, middle, gain, 1, middle, 2 * gain - 1]])


class Filter:
    """A cascade of sections that keeps its state between chunks."""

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

# Both mains frequencies, each twice over, so that nobody has to say which or how steady it is.
_NOTCHES = np.vstack([notch(50, 4), notch(50, 4), notch(60, 3), notch(60, 3)])
# What is above 2 Hz stands for the EEG, and what is above 30 Hz for muscle.
_EEG, _RHYTHMS, _EMG = highpass(2, 2.0), band_pass(8.0, 20.0), highpass(2, 30.0)


def _cascades(band: tuple[float, float]) -> tuple[Floats, ...]:
    """Return the filter of each part but HUM."""
    return _NOTCHES, np.vstack([highpass(2, band[0]), lowpass(4, band[1])]), _EEG, _RHYTHMS, _EMG


# Where each part's sections begin, whatever the band. As constants they halve the kernel's time.
_BOUNDS = tuple(accumulate(map(len, _cascades((1.0, 40.0))), initial=0))


class Splitter:
    """A bank of causal filters. `band` gives the edges of the part BANDED."""

    def __init__(self, band: tuple[float, float], n_channels: int) -> None:
        self._sos = np.vstack(_cascades(band))
        self._state = aligned_zeros(2 * len(self._sos), padded(n_channels))

    def push(self, signal: Floats, flags: Bytes) -> Floats:
        """Split a signal (n_times, n_padded) into parts, shape (n_parts, n_times, n_padded)."""
        return _split(signal, flags, self._sos, self._state)


@kernel
def _split(signal: Floats, flags: Bytes, sos: Floats, state: Floats) -> Floats:
    n_times, n_padded = len(signal), state.shape[1]
    parts = np.empty((_N_PARTS * n_times, n_padded))
    for t in range(n_times):
        any_flag = False
        for c in range(flags.shape[1]):
            any_flag |= flags[t, c] != 0
        # A silenced channel starts afresh, so that the filters do not remember its fault.
        for c in range(flags.shape[1] if any_flag else 0):
            if flags[t, c] and signal[t, c] == 0:
                for row in range(len(state)):
                    state[row, c] = 0.0

        for c in range(0, n_padded, WIDTH):
            source = load(signal, t, c)
            for part in range(HUM):
                x = source
                for s in range(_BOUNDS[part], _BOUNDS[part + 1]):
                    y = splat(sos[s, 0]) * x + load(state, 2 * s, c)
                    first = splat(sos[s, 1]) * x + load(state, 2 * s + 1, c)
                    store(state, 2 * s, c, first - splat(sos[s, 4]) * y)
                    store(state, 2 * s + 1, c, splat(sos[s, 2]) * x - splat(sos[s, 5]) * y)
                    x = y
                store(parts, part * n_times + t, c, x)
                if part == BROADBAND:
                    store(parts, HUM * n_times + t, c, source - x)
                    source = x
    return parts.reshape(_N_PARTS, n_times, n_padded)
