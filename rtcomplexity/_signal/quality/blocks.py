"""Summing up the signal in blocks of a quarter of a second, on which the slower checks work."""

import numpy as np

from rtcomplexity._core.arrays import Bytes, Floats
from rtcomplexity._core.jit import vector_kernel
from rtcomplexity._signal.filters import BROADBAND, EEG, EMG, RHYTHMS

BLOCK = 32
BLOCKS_A_WINDOW = 4
N_BANDS = 3
# Neighbouring samples say much the same about a covariance, so only every fourth is kept.
_STRIDE = 4


class BlockSummary:
    """What is known of the block in progress. Each array has a column for each channel."""

    def __init__(self, n_channels: int) -> None:
        self.n_seen = 0
        self.faults = np.zeros(n_channels, np.uint8)  # every flag that the screening raised
        self._sums = np.zeros((N_BANDS + 1, n_channels))
        # The energies of EEG, RHYTHMS and EMG, and the plain sum of BROADBAND.
        self.energies, self.total = self._sums[:N_BANDS], self._sums[N_BANDS]
        self.window = np.zeros((BLOCKS_A_WINDOW * BLOCK // _STRIDE, n_channels))  # 1 s of EEG

    def add(self, parts: Floats, flags: Bytes, start: int, stop: int) -> None:
        """Add the samples [start, stop), which must not run past the block's end."""
        _add(parts, flags, start, stop, self.n_seen, self._sums, self.faults, self.window)
        self.n_seen += stop - start


@vector_kernel
def _add(
    parts: Floats,
    flags: Bytes,
    start: int,
    stop: int,
    n_seen: int,
    sums: Floats,
    faults: Bytes,
    window: Floats,
) -> None:
    n_channels = len(faults)
    if n_seen % BLOCK == 0:
        sums.fill(0.0)
        faults.fill(0)
    for t in range(np.uint64(start), np.uint64(stop)):
        for c in range(n_channels):
            faults[c] |= flags[t, c]
        for band, part in enumerate((EEG, RHYTHMS, EMG)):
            for c in range(n_channels):
                sums[band, c] += parts[part, t, c] ** 2
        for c in range(n_channels):
            sums[N_BANDS, c] += parts[BROADBAND, t, c]
        if n_seen % _STRIDE == 0:
            row = n_seen // _STRIDE % len(window)
            for c in range(n_channels):
                window[row, c] = parts[EEG, t, c]
        n_seen += 1
