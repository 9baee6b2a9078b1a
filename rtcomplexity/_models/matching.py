"""Which marker hits which movement. Training, scoring and the live tally share this rule."""

from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from rtcomplexity._core.arrays import Bools, Floats, Ints
from rtcomplexity._core.jit import kernel

_ROUNDING = 1e-9
_AFTER_RELEASE = 3.5  # seconds in which the marker of a held movement may come


class Rule(NamedTuple):
    """How long before and after an onset a marker may come."""

    before: float  # negative for a held movement, whose marker must wait for the release
    after: float

    @classmethod
    def of(cls, hold: float) -> "Rule":
        """Return our rule for a movement that is held so long, or with 0 for its start."""
        return cls(-float(hold), hold + _AFTER_RELEASE) if hold else EMISSION_RULE

    @property
    def hold(self) -> float:
        return max(0.0, -self.before)


EMISSION_RULE = Rule(1.0, 2.0)
PAPER_RULE = Rule(3.0, 3.0)


class Matches(NamedTuple):
    is_hit: Bools  # for each marker; the others are false
    latencies: Floats  # for each onset; NaN if it was missed


def match(markers: ArrayLike, onsets: ArrayLike, rule: Rule = EMISSION_RULE) -> Matches:
    """Mark the hits and the false markers. Both sets of times must be in order."""
    markers, onsets = np.array(markers, dtype=np.float64), np.array(onsets, dtype=np.float64)
    partners = pair_up(markers, onsets, *rule)
    found = partners >= 0
    is_hit, latencies = np.zeros(len(markers), dtype=bool), np.full(len(onsets), np.nan)
    is_hit[partners[found]] = True
    latencies[found] = markers[partners[found]] - onsets[found]
    return Matches(is_hit, latencies)


@kernel
def pair_up(markers: Floats, onsets: Floats, before: float, after: float) -> Ints:
    """Return the marker that hits each onset, or -1. Taking the earliest gives the most hits."""
    partners = np.empty(len(onsets), np.int64)
    free = 0
    for i in range(len(onsets)):
        while free < len(markers) and markers[free] < onsets[i] - before - _ROUNDING:
            free += 1
        partners[i] = -1
        if free < len(markers) and markers[free] <= onsets[i] + after + _ROUNDING:
            partners[i] = free
            free += 1
    return partners
