"""The three Ω of a sliding window, and v*, the direction on which temporal Ω is measured.

v* is the most localised singular vector of the spatial matrix, taken from the past alone.
"""

from functools import partial
from typing import NamedTuple

import numpy as np

from rtcomplexity._core.arrays import Bytes, Floats, Ints
from rtcomplexity._core.flags import MUSCLE
from rtcomplexity._core.jit import kernel, vector_kernel
from rtcomplexity._core.layout import SFREQ
from rtcomplexity._detection.settings import Embedding
from rtcomplexity._detection.window import SlidingWindow
from rtcomplexity.measures._omega import add_channel_gram, delay_gram, omega_of_gram


class _FocusSettings(NamedTuple):
    memory: int = 180 * int(SFREQ)  # samples; the paper takes v* from a whole recording
    # Brain activity spreads over neighbours. A vector with more than this share of its power on
    # one electrode is that electrode's noise.
    one_electrode: float = 0.7
    rival_margin: float = 1.5  # times as localised; temporal Ω steps whenever v* is replaced
    # For each channel with muscle. Not zero, or a run that starts with a clench would have no v*.
    muscle_weight: float = 0.01


_FOCUS = _FocusSettings()
_BLOCK = int(SFREQ)  # the samples whose Gram matrix overlapping windows share
# Directions that an average reference or a duplicated channel has emptied hold only rounding.
_EMPTY = 1e-9


class OmegaStream:
    """Measures a window whose first rows are the spatial channels.

    Overlapping windows share the Gram matrices of their whole seconds. Each window's is summed
    afresh from those, so nothing drifts and an artefact is forgotten as it leaves.
    """

    def __init__(
        self,
        window: SlidingWindow,
        n_spatial: int,
        pair_rows: Ints,
        embedding: Embedding,
        is_temporal_of_pair: bool = False,
    ) -> None:
        self.focus = np.zeros(n_spatial)
        self.temporal_gram = np.zeros((embedding.temporal_dim, embedding.temporal_dim))
        self._window = window
        n_blocks = window.n_times // _BLOCK + 1
        self._covariance = np.zeros((n_spatial, n_spatial))
        self._three_omegas = partial(
            _three_omegas,
            window.buffer,
            np.zeros((n_blocks, n_spatial, n_spatial)),
            np.full(n_blocks, -1, np.int64),
            self._covariance,
            np.zeros((1, window.n_times)),
            self.temporal_gram,
            pair_rows,
            is_temporal_of_pair,
            embedding.temporal_dim,
            embedding.temporal_lag,
            embedding.spatiotemporal_dim,
            embedding.spatiotemporal_lag,
        )
        self._measured_at = self._refocus_at = 0
        self._focus_flags = b""

    def measure(self, flags: Bytes) -> tuple[float, float, float]:
        """Return spatial, temporal and spatio-temporal Ω, given the spatial channels' flags."""
        if self._window.n_seen < self._refocus_at and flags.tobytes() == self._focus_flags:
            return self._measure(flags, False)
        self._refocus(flags)
        return self._measure(flags, True)

    def _refocus(self, flags: Bytes) -> None:
        is_known, is_spoilt = _review_focus(self._covariance, flags, self.focus)
        if not is_known:
            self._measure(flags, False)
        if (n_seen := self._window.n_seen) >= self._refocus_at or is_spoilt:
            self.focus, is_found = choose_focus(self._covariance, flags, self.focus)
            # Often while the covariance is young, and seldom once it has settled.
            self._refocus_at = n_seen + is_found * min(n_seen, _FOCUS.memory)
        self._focus_flags = flags.tobytes()

    def _measure(self, flags: Bytes, is_new_focus: bool) -> tuple[float, float, float]:
        window = self._window
        elapsed, self._measured_at = window.n_seen - self._measured_at, window.n_seen
        n_new = window.n_times if is_new_focus else elapsed
        return self._three_omegas(window.stop, window.n_seen, elapsed, flags, self.focus, n_new)


@vector_kernel
def _three_omegas(
    buffer: Floats,
    blocks: Floats,
    block_numbers: Ints,
    covariance: Floats,
    projection: Floats,
    temporal_gram: Floats,
    pair_rows: Ints,
    is_temporal_of_pair: bool,
    dim: int,
    lag: int,
    pair_dim: int,
    pair_lag: int,
    stop: int,
    n_seen: int,
    elapsed: int,
    flags: Bytes,
    focus: Floats,
    n_to_project: int,
) -> tuple[float, float, float]:
    n_times = projection.shape[1]
    start = stop - n_times
    spatial = _shared_gram(buffer, start, stop, n_seen - n_times, blocks, block_numbers)
    _drop_faulty_and_learn(spatial, flags, covariance, elapsed)

    if is_temporal_of_pair:
        series, rows, first = buffer, pair_rows, start
    else:
        _project(buffer, start, focus, n_to_project, projection)
        series, rows, first = projection, np.arange(1), np.int64(0)
    temporal = 0.0
    for i in range(len(rows)):
        gram = delay_gram(series, rows[i : i + 1], first, first + n_times, dim, lag)
        temporal += omega_of_gram(gram) / len(rows)
        _blend(temporal_gram, 1.0 if i else 0.0, gram, 1.0)
    paired = delay_gram(buffer, pair_rows, start, stop, pair_dim, pair_lag)
    return omega_of_gram(spatial), temporal, omega_of_gram(paired)


@vector_kernel
def _project(buffer: Floats, start: int, focus: Floats, n_new: int, projection: Floats) -> None:
    """Slide the window's projection on v* forward by `n_new` samples."""
    n_times = projection.shape[1]
    n_kept = max(0, n_times - n_new)
    for t in range(n_times):
        projection[0, t] = projection[0, np.uint64(t + n_new)] if t < n_kept else 0.0
    for row in range(len(focus)):
        weight = focus[row]
        for t in range(np.uint64(n_kept), np.uint64(n_times)):
            projection[0, t] += weight * buffer[row, np.uint64(start) + t]


@vector_kernel
def _shared_gram(
    buffer: Floats, start: int, stop: int, n_before: int, blocks: Floats, block_numbers: Ints
) -> Floats:
    """Return the Gram matrix of the columns [start, stop), and keep those of whole blocks."""
    size = blocks.shape[1]
    rows = np.arange(size)
    gram = np.zeros((size, size))
    column = start
    while column < stop:
        number, into_block = divmod(n_before + column - start, _BLOCK)
        end = min(stop, column + _BLOCK - into_block)
        if end - column < _BLOCK:
            add_channel_gram(buffer, rows, column, end, gram)
        else:
            slot = number % len(blocks)
            block = blocks[slot]
            if block_numbers[slot] != number:
                block_numbers[slot] = number
                block.fill(0.0)
                add_channel_gram(buffer, rows, column, end, block)
            _blend(gram, 1.0, block, 1.0)
        column = end
    return gram


@vector_kernel
def _drop_faulty_and_learn(gram: Floats, flags: Bytes, covariance: Floats, elapsed: int) -> None:
    """Zero the faulty channels, and blend what is left into the slow covariance."""
    size = len(gram)
    trace, rate = 0.0, min(1.0, elapsed / _FOCUS.memory)
    for i in range(size):
        if flags[i] | MUSCLE != MUSCLE:
            for j in range(size):
                gram[i, j] = gram[j, i] = 0.0
        elif flags[i]:
            rate *= _FOCUS.muscle_weight
        trace += gram[i, i]
    if trace > 1e-250:  # the inverse of a smaller one could overflow
        # Every window weighs the same, so that no artefact can outweigh the rest.
        _blend(covariance, 1 - rate, gram, rate / trace)


@vector_kernel
def _blend(matrix: Floats, keep: float, other: Floats, weight: float) -> None:
    """Do ``matrix[:] = keep * matrix + weight * other``, which numba takes seconds to compile."""
    for i in range(matrix.size):
        matrix.flat[i] = keep * matrix.flat[i] + weight * other.flat[i]


def choose_focus(covariance: Floats, flags: Bytes, previous: Floats) -> tuple[Floats, bool]:
    """Return a unit vector over the sound channels, and whether there is any signal to give one.

    The vector that continues `previous` stays, with its sign, unless a rival is far more
    localised. Localisation is the sum of the weights' fourth powers.

    This runs seldom, and so with the processor's caches cold, where kernels beat NumPy's many small
    calls.
    """
    powers, vectors = np.linalg.eigh(_of_sound_channels(covariance, flags))
    if not powers[-1] > 0:
        return np.zeros(len(covariance)), False
    return _most_localised(powers, vectors, previous), True


@kernel
def _review_focus(covariance: Floats, flags: Bytes, focus: Floats) -> tuple[bool, bool]:
    """Tell whether any sound channel has a covariance yet, and whether v* uses a faulty one."""
    is_known = is_spoilt = False
    for c in range(len(flags)):
        is_faulty = flags[c] | MUSCLE != MUSCLE
        is_known |= not is_faulty and covariance[c, c] != 0
        is_spoilt |= is_faulty and focus[c] != 0
    return is_known, is_spoilt


@kernel
def _of_sound_channels(covariance: Floats, flags: Bytes) -> Floats:
    kept = covariance.copy()
    for i in range(len(flags)):
        for j in range(len(flags)):
            kept[i, j] *= flags[i] | flags[j] | MUSCLE == MUSCLE
    return kept


@kernel
def _most_localised(powers: Floats, vectors: Floats, previous: Floats) -> Floats:
    n_channels, first = len(powers), 0
    while powers[first] <= _EMPTY * powers[-1]:
        first += 1
    localisation, overlaps, peaks = np.zeros(n_channels), np.zeros(n_channels), np.zeros(n_channels)
    lowest_peak = 1.0
    for k in range(first, n_channels):
        for c in range(n_channels):
            localisation[k] += vectors[c, k] ** 4
            overlaps[k] += vectors[c, k] * previous[c]
            peaks[k] = vectors[c, k] if abs(vectors[c, k]) > abs(peaks[k]) else peaks[k]
        lowest_peak = min(lowest_peak, peaks[k] ** 2)
    best = successor = first
    for k in range(first, n_channels):
        localisation[k] *= peaks[k] ** 2 <= max(_FOCUS.one_electrode, lowest_peak + 1e-6)
        best = k if localisation[k] > localisation[best] else best
        successor = k if abs(overlaps[k]) > abs(overlaps[successor]) else successor
    if overlaps[successor] and localisation[successor] * _FOCUS.rival_margin >= localisation[best]:
        return vectors[:, successor] * np.copysign(1.0, overlaps[successor])
    return vectors[:, best] * np.copysign(1.0, peaks[best])
