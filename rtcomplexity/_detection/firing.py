"""From scores to markers. Live work, calibration and reports all fire by this one rule."""

import math
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from numba.extending import register_jitable

from rtcomplexity._core.arrays import Floats, Ints
from rtcomplexity._core.jit import kernel
from rtcomplexity._detection.decider import Decision


class Marker(NamedTuple):
    """A detection at the moment that it is made."""

    emitted: float
    trial_type: str
    score: float


class Event(NamedTuple):
    """A detection once its extent is known: a row of ``events.tsv``."""

    onset: float
    duration: float
    trial_type: str
    emitted: float
    score: float


@dataclass(frozen=True)
class Firing:
    """When a score beyond the threshold becomes a marker. A hop within it is *quiet*."""

    refractory: float  # seconds after a marker in which no other is sent
    # The quiet hops that must come just before. With 0, a score that stays high fires again.
    n_quiet_hops: int = 0
    gaps_are_quiet: bool = False  # whether a hop without a decision counts among them
    fires_below: bool = False  # whether a low score is the evidence, as a p-value is
    # If set, an event lasts as long as its peak, and began this many seconds before its centre.
    peak_delay: float | None = None

    def hops(self, times: Floats, scores: Floats, threshold: float) -> Ints:
        """Return the hops of a whole signal at which a `FiringRule` would send a marker."""
        excess = threshold - scores if self.fires_below else scores - threshold
        rule = float(self.refractory), self.n_quiet_hops, self.gaps_are_quiet
        return _firing_hops(np.ascontiguousarray(times), excess, *rule)


def whole_hops(seconds: float, hop: float) -> float:
    """Return a refractory time that ends midway between two hops, where no rounding moves it."""
    return (math.ceil(round(seconds / hop, 6)) - 0.5) * hop


@dataclass
class _Peak:
    marker: Marker
    n_hops: int = 0
    mass: float = 0.0
    moment: float = 0.0


class FiringRule:
    """Follows one signal's decisions. Its threshold may be changed at any hop."""

    def __init__(self, firing: Firing, threshold: float, label: str, hop: float) -> None:
        self.threshold, self._firing, self._label, self._hop = threshold, firing, label, hop
        self._rule = firing.refractory, firing.n_quiet_hops, firing.gaps_are_quiet
        self._n_quiet = firing.n_quiet_hops * firing.gaps_are_quiet
        self._last_marker = -math.inf
        self._peak: _Peak | None = None

    def step(self, time: float, decision: Decision) -> tuple[Marker | None, Event | None]:
        """Return the marker to send at this hop, and the event that is now over."""
        score, marker = decision.score, None
        excess = self.threshold - score if self._firing.fires_below else score - self.threshold
        fires, self._n_quiet = _advance(
            excess, time - self._last_marker, self._n_quiet, *self._rule
        )
        if not excess > 0:
            return None, self.finish()
        if fires:
            self._last_marker, marker = time, Marker(time, decision.label or self._label, score)
            if self._firing.peak_delay is None:
                return marker, Event(time - decision.onset_delay, 0, marker.trial_type, time, score)
            self._peak = _Peak(marker)
        if peak := self._peak:
            confidence = 1 - score  # only a p-value has peaks
            peak.n_hops += 1
            peak.mass += confidence
            peak.moment += confidence * time
        return marker, None

    def finish(self) -> Event | None:
        """Close the open peak, if there is one, and return its event."""
        peak, self._peak = self._peak, None
        if peak is None:
            return None
        onset = peak.moment / peak.mass - (self._firing.peak_delay or 0.0)
        emitted, trial_type, score = peak.marker
        return Event(onset, peak.n_hops * self._hop, trial_type, emitted, score)


@register_jitable
def _advance(
    excess: float,
    since_marker: float,
    n_quiet: int,
    refractory: float,
    n_quiet_hops: int,
    gaps_are_quiet: bool,
) -> tuple[bool, int]:
    """Return whether a hop fires, and the count of quiet hops after it."""
    if excess > 0:
        return n_quiet >= n_quiet_hops and since_marker >= refractory, 0
    return False, n_quiet + 1 if gaps_are_quiet or excess <= 0 else 0


@kernel
def _firing_hops(
    times: Floats, excess: Floats, refractory: float, n_quiet_hops: int, gaps_are_quiet: bool
) -> Ints:
    hops = np.empty(len(times), np.int64)
    count, n_quiet, last_marker = 0, n_quiet_hops * gaps_are_quiet, -np.inf
    for hop in range(len(times)):
        fires, n_quiet = _advance(
            excess[hop], times[hop] - last_marker, n_quiet, refractory, n_quiet_hops, gaps_are_quiet
        )
        if fires:
            hops[count], last_marker = hop, times[hop]
            count += 1
    return hops[:count]
