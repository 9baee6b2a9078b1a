"""The newest window of the conditioned signal, in its reference, and which faults it holds."""

import logging
import math
from collections.abc import Sequence

import numpy as np

from rtcomplexity._core.arrays import Bytes, Floats, Ints
from rtcomplexity._core.errors import InputError, listing
from rtcomplexity._core.flags import FLAG_NAMES
from rtcomplexity._core.jit import kernel, vector_kernel
from rtcomplexity._core.positions import position
from rtcomplexity._detection.montage import Montage

logger = logging.getLogger(__name__)

# In the units of `position`. From C3 this reaches the eight 10-20 places around it.
_NEIGHBOURHOOD = 0.58
_N_FLAGS = len(FLAG_NAMES)


class SlidingWindow:
    """Keeps the samples of `channels` as rows of `buffer`, whose window ends at column `stop`.

    `flags` holds, for every channel, each flag that was raised within the window.
    """

    def __init__(self, n_times: int, n_channels: int, channels: Sequence[int]) -> None:
        self.n_times = n_times
        self.n_seen = 0
        self.stop = 0
        # Sliding back now and then keeps the window contiguous, which a ring would not.
        self.buffer = np.zeros((len(channels), 3 * n_times))
        self.flags = np.zeros(n_channels, np.uint8)
        self._channels = np.array(channels, np.int64)
        self._flag_expiry = np.zeros((n_channels, _N_FLAGS), np.int64)

    def extend(self, signal: Floats, flags: Bytes) -> None:
        """Add at most a window of samples, shape (n_times, n_channels)."""
        self.stop = _append(self.buffer, self.stop, self.n_times, signal, self._channels)
        _track_flags(flags, self.n_seen, self.n_times, self._flag_expiry, self.flags)
        self.n_seen += len(signal)

    def samples(self, rows: Ints) -> Floats:
        """Return a copy of the window of some rows."""
        return self.buffer[rows, self.stop - self.n_times : self.stop]


@kernel
def _append(buffer: Floats, stop: int, n_keep: int, signal: Floats, channels: Ints) -> int:
    if stop + len(signal) > buffer.shape[1]:
        for row in range(len(buffer)):
            for t in range(n_keep):
                buffer[row, t] = buffer[row, np.uint64(stop - n_keep + t)]
        stop = n_keep
    for row in range(len(buffer)):
        channel = np.uint64(channels[row])
        for t in range(len(signal)):
            buffer[row, np.uint64(stop + t)] = signal[t, channel]
    return stop + len(signal)


@kernel
def _track_flags(flags: Bytes, n_seen: int, n_times: int, expiry: Ints, in_window: Bytes) -> None:
    raised = np.uint8(0)
    for t in range(len(flags)):
        for c in range(flags.shape[1]):
            raised |= flags[t, c]
    for t in range(len(flags) if raised else 0):
        for c in range(flags.shape[1]):
            for bit in range(_N_FLAGS if flags[t, c] else 0):
                if flags[t, c] >> bit & 1:
                    expiry[c, bit] = n_seen + t + n_times + 1
    for c in range(len(in_window)):
        may_hold_flags, in_window[c] = raised or in_window[c], 0
        for bit in range(_N_FLAGS if may_hold_flags else 0):
            in_window[c] |= (expiry[c, bit] > n_seen + len(flags)) << bit


def reference_weights(montage: Montage, reference: str) -> Floats:
    """Return the weight of each channel (columns) in each channel's reference (rows).

    A Laplacian weighs the neighbours by their inverse squared distance. A channel with none
    gets the average, unless it is one of the pair, whose own signal is then the better one.
    """
    names = montage.ch_names
    weights = np.ones((len(names), len(names)))
    if reference == "average":
        if len(names) < 3:
            raise InputError(
                f"An average reference needs three EEG channels, and there are only "
                f'{listing(names)}. Set channels.reference to "recorded".'
            )
        return weights
    places = [position(name) for name in names]
    for row, place in enumerate(places):
        distances = [math.dist(place, other) if place and other else 0 for other in places]
        near = [distance**-2 if 0 < distance < _NEIGHBOURHOOD else 0 for distance in distances]
        if any(near):
            weights[row] = near
        elif row in montage.pair:
            weights[row] = 0
            logger.warning(
                f"{names[row]} keeps its recorded reference, because a Laplacian needs 10-20 "
                "electrodes around it. Expect fewer hits, or add such electrodes."
            )
    return weights


class ReferencedWindow(SlidingWindow):
    """A window of re-referenced samples. A flagged sample is no part of any reference."""

    def __init__(self, n_times: int, channels: Sequence[int], weights: Floats) -> None:
        super().__init__(n_times, len(weights), channels)
        self._referenced, self._weights = np.array(channels, np.int64), weights

    def extend(self, signal: Floats, flags: Bytes) -> None:
        super().extend(*_rereference(signal, flags, self._referenced, self._weights))


@vector_kernel
def _rereference(
    signal: Floats, flags: Bytes, channels: Ints, weights: Floats
) -> tuple[Floats, Bytes]:
    """Both arrays are (n_times, n_channels). A channel with no reference left takes its flags."""
    referenced, new_flags = signal.copy(), flags.copy()
    for t in range(len(signal)):
        for c in channels:
            total = mass = 0.0
            for other in range(signal.shape[1]):
                weight = 0.0 if flags[t, other] else weights[c, other]
                total += weight * signal[t, other]
                mass += weight
            if mass > weights[c, c]:
                referenced[t, c] -= total / mass
            else:
                for other in range(signal.shape[1]):
                    if weights[c, other] > 0:
                        new_flags[t, c] |= flags[t, other]
    return referenced, new_flags
