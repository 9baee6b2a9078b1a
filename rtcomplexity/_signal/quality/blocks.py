"""Summing up the signal in blocks of a quarter of a second, on which the slower checks work."""

import numpy as np

from rtcomplexity._core.arrays import Bools, Bytes, Floats, Ints
from rtcomplexity._core.jit import vector_kernel
from rtcomplexity._signal.filters import BROADBAND, EEG, EMG, RHYTHMS

BLOCK = 32  # samples
BLOCKS_A_SECOND = 4
N_BANDS = 3
# Neighbouring samples say much the same about a covariance, so only every fourth is kept.
_STRIDE = 4
# The swing is the blocks' sums, high-passed twice at about 0.2 Hz, which removes steady drift.
SWING_BLOCKS, _SWING_DECAY = 8, 0.75

# The rows of the sums that follow the bands' energies.
_N_SUMS = N_BANDS + 4
_TOTAL, _LAST_TOTAL, _HIGHPASSED_ONCE, _HIGHPASSED_TWICE = range(N_BANDS, _N_SUMS)


class BlockSummary:
    """What is known of the latest blocks. Each array has a column for each channel.

    Attributes
    ----------
    faults
        Every flag that the screening raised in the block in progress.
    energies
        Those of EEG, RHYTHMS and EMG in that block.
    second
        Their sums over the second in progress. Two more rows hold the swing's energy, and its
        products with the swing one block earlier.
    eeg, swing
        Rings that hold the last second of EEG, and the last two of its slow swings.
    n_sound
        The number of whole blocks since the last fault.
    """

    def __init__(self, n_channels: int) -> None:
        self.n_seen = 0
        self.faults = np.zeros(n_channels, np.uint8)
        self._sums = np.zeros((_N_SUMS, n_channels))
        self.energies = self._sums[:N_BANDS]
        self.second = np.zeros((N_BANDS + 2, n_channels))
        self.eeg = np.zeros((BLOCKS_A_SECOND * BLOCK // _STRIDE, n_channels))
        self.swing = np.zeros((SWING_BLOCKS, n_channels))
        self.n_sound = np.zeros(n_channels, np.int64)
        self._state = self._sums, self.faults, self.second, self.eeg, self.swing, self.n_sound

    def add(self, parts: Floats, flags: Bytes, start: int, stop: int) -> None:
        """Add the samples [start, stop), which must not run past the block's end."""
        _add(parts, flags, start, stop, self.n_seen, *self._state)
        self.n_seen += stop - start

    def restart(self, channels: Bools) -> None:
        """Let the history of some channels begin with the block that has just ended."""
        self.n_sound[channels] = self.faults[channels] == 0
        self._sums[_HIGHPASSED_ONCE:, channels] = 0.0
        self.swing[self.n_seen // BLOCK % SWING_BLOCKS, channels] = 0.0


@vector_kernel
def _add(
    parts: Floats,
    flags: Bytes,
    start: int,
    stop: int,
    n_seen: int,
    sums: Floats,
    faults: Bytes,
    second: Floats,
    eeg: Floats,
    swing: Floats,
    n_sound: Ints,
) -> None:
    n_channels = len(faults)
    for c in range(n_channels if n_seen % BLOCK == 0 else 0):
        faults[c] = sums[0, c] = sums[1, c] = sums[2, c] = sums[_TOTAL, c] = 0
    for t in range(np.uint64(start), np.uint64(stop)):
        for c in range(n_channels):
            faults[c] |= flags[t, c]
        for band, part in enumerate((EEG, RHYTHMS, EMG)):
            for c in range(n_channels):
                sums[band, c] += parts[part, t, c] ** 2
        for c in range(n_channels):
            sums[_TOTAL, c] += parts[BROADBAND, t, c]
        if n_seen % _STRIDE == 0:
            row = n_seen // _STRIDE % len(eeg)
            for c in range(n_channels):
                eeg[row, c] = parts[EEG, t, c]
        n_seen += 1

    row = n_seen // BLOCK % SWING_BLOCKS
    kept = 0.0 if n_seen // BLOCK % BLOCKS_A_SECOND == 1 else 1.0
    for c in range(n_channels if n_seen % BLOCK == 0 else 0):
        # The offset is new after a fault, so the filter starts from rest.
        decay = _SWING_DECAY if n_sound[c] and not faults[c] else 0.0
        once = decay * (sums[_HIGHPASSED_ONCE, c] + sums[_TOTAL, c] - sums[_LAST_TOTAL, c])
        twice = decay * (sums[_HIGHPASSED_TWICE, c] + once - sums[_HIGHPASSED_ONCE, c])
        # A sum over a block is `BLOCK` times its mean, and that mean stands for `BLOCK` samples.
        energy, lagged = twice * twice / BLOCK, twice * sums[_HIGHPASSED_TWICE, c] / BLOCK
        for part, value in enumerate((sums[0, c], sums[1, c], sums[2, c], energy, lagged)):
            second[part, c] = kept * second[part, c] + value
        sums[_LAST_TOTAL, c], sums[_HIGHPASSED_ONCE, c] = sums[_TOTAL, c], once
        swing[row, c] = sums[_HIGHPASSED_TWICE, c] = twice
        n_sound[c] = 0 if faults[c] else n_sound[c] + 1
