"""Noticing that a signal no longer resembles the one that a model was fitted to.

A *profile* is a few numbers that an amplifier's set-up changes far more than a person or a day
does. Each is the log of a ratio of powers, so the unit does not matter.
"""

import logging
import math
from collections import Counter, deque
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from statistics import median
from typing import NamedTuple

import numpy as np

from rtcomplexity._core.arrays import Floats
from rtcomplexity._signal.filters import Filter, lowpass
from rtcomplexity._signal.quality.cap import Guarding

logger = logging.getLogger(__name__)

# The lowest and the highest value of each measure in a calibration.
Profile = Mapping[str, tuple[float, float]]

# The meter is given the slow potential once in so many samples, a step of 0.12 s.
_SAMPLES_A_STEP = 15
STEPS_A_BLOCK = 83  # 10 s


@dataclass(frozen=True)
class ResemblanceSettings:
    blocks_a_reading: int = 3  # a reading is their median, which one artefact does not move
    readings_in_a_row: int = 3  # that must differ before the user is told
    drift_cutoff: float = 0.15  # Hz; an amplifier's high-pass empties what lies below
    least_share: float = 0.01  # of the power; less is only rounding, as under an average reference
    steps_a_wave: int = 21  # 2.5 s, within which lie a wave and the side lobes of its match
    # The background gives both signs alike, so one upright wave outweighs several inverted ones.
    upright_weight: int = 3
    most_trust: int = 4  # inverted waves that earlier upright ones can excuse
    certain: int = 8  # inverted waves that prove it


class _Tolerance(NamedTuple):
    below: float
    above: float
    cause: str


_SETTINGS = ResemblanceSettings()
_TINY = 1e-12
# These lie beyond what other days, rest and closed eyes do in the public recordings.
_TOLERANCES = {
    "common_slow": _Tolerance(2.0, 3.2, "the reference seems to be another"),
    "common_beta": _Tolerance(1.4, 1.6, "the reference seems to be another"),
    "drift": _Tolerance(3.0, math.inf, "a high-pass filter seems to remove its slow waves"),
    "tilt": _Tolerance(2.2, math.inf, "a low-pass filter seems to remove its β rhythm"),
}


def common_share(covariance: Floats) -> float:
    """Return the power that all channels share, over the rest. It is what a reference changes."""
    common = float(covariance.mean())
    own = float(covariance.diagonal().mean()) - common
    floor = _SETTINGS.least_share * (abs(common) + abs(own)) + 1e-300
    return math.log(max(common, floor) / max(own, floor))


class ProfileMeter:
    """Gives a reading every 10 s, which is the median over the last half minute."""

    def __init__(self, n_channels: int, more: Callable[[], dict[str, float]] = dict) -> None:
        self._more = more
        # Filters are designed at the full rate, and this one runs on a sample a step.
        self._filter = Filter(lowpass(4, _SETTINGS.drift_cutoff * _SAMPLES_A_STEP), n_channels)
        self._rows: list[Floats] = []
        self._blocks: deque[dict[str, float]] = deque(maxlen=_SETTINGS.blocks_a_reading)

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
        if len(self._blocks) < _SETTINGS.blocks_a_reading:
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


def signs_of_head(profile: Profile) -> Guarding:
    """Return which signs of a head a calibration showed, and so a later signal must show too."""
    # White noise has a tilt of 0.47. Unrelated channels have a little in common by chance, but
    # neither as much as a recorded reference gives them nor as little as an average one leaves.
    _, tilt = profile.get("tilt", (0.0, math.inf))
    least, most = profile.get("common_beta", (-1.0, -1.0))
    return Guarding(expects_colour=tilt < 0.2, expects_relation=least > 0 or most < -4)


class PolarityCheck:
    """Tells an inverted signal by the waves whose match goes further below zero than above it."""

    def __init__(self, level: float) -> None:
        self._level = level
        self._peak, self._n_since_peak = 0.0, 0
        self._doubt = 0

    def is_inverted(self, match: float) -> bool:
        """Take each step's match of the slow potential alone."""
        self._n_since_peak += 1
        if abs(match) > max(self._level, abs(self._peak)):
            self._peak, self._n_since_peak = match, 0
        elif self._peak and self._n_since_peak > _SETTINGS.steps_a_wave:
            change = 1 if self._peak < 0 else -_SETTINGS.upright_weight
            self._doubt, self._peak = max(self._doubt + change, -_SETTINGS.most_trust), 0.0
        return self._doubt >= _SETTINGS.certain


class ResemblanceWatch:
    """`mismatch` says how the signal differs from the calibration's, or is empty."""

    def __init__(self, profile: Profile, threshold: float) -> None:
        self.mismatch = ""
        self._profile = {name: ends for name, ends in profile.items() if name in _TOLERANCES}
        self._polarity = PolarityCheck(threshold)
        self._n_outside: Counter[str] = Counter()
        self._is_inverted = self._has_warned = False

    def compare(self, reading: Mapping[str, float] | None) -> None:
        """Take whatever a `ProfileMeter` returns."""
        if reading is None:
            return
        for name in reading.keys() & self._profile.keys():
            (low, high), tolerance = self._profile[name], _TOLERANCES[name]
            is_inside = low - tolerance.below <= reading[name] <= high + tolerance.above
            self._n_outside[name] = 0 if is_inside else self._n_outside[name] + 1
        self._conclude()

    def follow_sign(self, slow_match: float) -> None:
        if self._polarity.is_inverted(slow_match) != self._is_inverted:
            self._is_inverted = not self._is_inverted
            self._conclude()

    def _conclude(self) -> None:
        causes = [
            tolerance.cause
            for name, tolerance in _TOLERANCES.items()
            if self._n_outside[name] >= _SETTINGS.readings_in_a_row
        ]
        causes += ["its polarity seems to be inverted"] * self._is_inverted
        self.mismatch = (
            f"The signal does not resemble the calibration's: {causes[0]}. Set the amplifier as it "
            "was then, or calibrate again."
            if causes
            else ""
        )
        if self.mismatch and not self._has_warned:
            self._has_warned = True
            logger.warning(self.mismatch)
