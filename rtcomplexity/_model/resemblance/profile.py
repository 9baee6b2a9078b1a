"""A few numbers that an amplifier's set-up changes far more than a person or a day does.

Each is the log of a ratio of powers, so the unit does not matter.
"""

import math
from collections import deque
from collections.abc import Callable, Mapping, Sequence
from statistics import median

import numpy as np

from rtcomplexity._core.arrays import Floats
from rtcomplexity._core.layout import SFREQ
from rtcomplexity._model.features.timing import STEP
from rtcomplexity._signal.filters import Filter, lowpass

# The lowest and the highest value of each measure in a calibration.
Profile = Mapping[str, tuple[float, float]]

STEPS_A_BLOCK = round(10 / STEP)
_BLOCKS_A_READING = 3
# The filters are designed at `SFREQ`, and this one runs on a sample a step.
_DRIFT_BAND = lowpass(4, 0.15 * SFREQ * STEP)
# Below this a share is only rounding, as under an average reference.
_LEAST_SHARE = 0.01
_TINY = 1e-12


def common_share(covariance: Floats) -> float:
    """Return the power that all channels share, over the rest. It is what a reference changes."""
    common = float(covariance.mean())
    own = float(covariance.diagonal().mean()) - common
    floor = _LEAST_SHARE * (abs(common) + abs(own)) + 1e-300
    return math.log(max(common, floor) / max(own, floor))


class ProfileMeter:
    """Gives a reading every 10 s, which is the median over the last half minute."""

    def __init__(self, n_channels: int, more: Callable[[], dict[str, float]] = dict) -> None:
        self._more = more
        self._filter = Filter(_DRIFT_BAND, n_channels)
        self._rows: list[Floats] = []
        self._blocks: deque[dict[str, float]] = deque(maxlen=_BLOCKS_A_READING)

    def push(self, potential: Floats) -> dict[str, float] | None:
        """Take the slow potential of each step that is not blocked, shape (n_channels,)."""
        self._rows.append(potential)
        if len(self._rows) < STEPS_A_BLOCK:
            return None
        block, self._rows = np.array(self._rows), []
        drift = self._filter.push(np.where(np.isnan(block), 0.0, block))
        block -= block.sum(axis=0) / len(block)
        covariance = block.T @ block / len(block)
        shares = (drift**2).sum(axis=0) / len(block) / (covariance.diagonal() + _TINY)
        if not (known := shares[~np.isnan(shares)].tolist()):
            return None
        measures = {"drift": math.log(median(known) + _TINY)}
        # With a channel out, the others no longer sum to zero under an average reference.
        if len(known) == len(shares) > 2:
            measures["common_slow"] = common_share(covariance)
        self._blocks.append(measures | self._more())
        if len(self._blocks) < _BLOCKS_A_READING:
            return None
        names = set(self._blocks[0]).intersection(*self._blocks)
        return {name: median(each[name] for each in self._blocks) for name in names}


def profile_of(recordings: Sequence[Sequence[Mapping[str, float]]]) -> Profile:
    """Take each recording's readings, and return the range of the recordings' medians."""
    medians: dict[str, list[float]] = {}
    for readings in recordings:
        for name in sorted({name for reading in readings for name in reading}):
            values = [reading[name] for reading in readings if name in reading]
            medians.setdefault(name, []).append(round(median(values), 3))
    return {name: (min(values), max(values)) for name, values in medians.items()}
