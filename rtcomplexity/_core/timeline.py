"""Placing time-stamped samples on a regular grid, the same way for a stream and for a file."""

import numpy as np

from rtcomplexity._core.arrays import Floats, Ints

# Wireless amplifiers deliver in bursts with bunched stamps, so a shorter pause is no gap.
SHORTEST_GAP = 0.25
# A longer jump is more likely a clock than a pause, and must not be filled without bound.
LONGEST_GAP = 600.0


def missing_before(stamps: Floats, previous: float, sfreq: float) -> Ints:
    """Count the samples lost before each stamp.

    `previous` is the stamp before the first, or NaN at the start. A step backwards loses nothing.
    """
    steps = np.diff(stamps, prepend=previous)
    is_gap = steps > SHORTEST_GAP + 1 / sfreq
    lost = np.rint(np.minimum(steps, LONGEST_GAP) * sfreq) - 1
    return np.where(is_gap, lost, 0).astype(np.int64)
