"""From scores to markers. Live work, calibration and reports all fire by this one rule."""

import math
from typing import NamedTuple, Protocol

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


class FiringRule(Protocol):
    threshold: float
    fires_below: bool  # whether a low score is the evidence, as a p-value is

    def step(self, time: float, decision: Decision) -> tuple[Marker | None, Event | None]:
        """Return the marker to send at this hop, and the event that is now over."""

    def finish(self) -> Event | None:
        """Return the event that was still open when the signal ended."""

    def replay(self, times: Floats, scores: Floats, threshold: float) -> Floats:
        """Return when markers would have been sent for a whole signal's scores."""


class RefractoryRule:
    """Fires when the score is above the threshold, and then not for some hops."""

    fires_below = False

    def __init__(self, threshold: float, n_refractory_hops: int, label: str) -> None:
        self.threshold = threshold
        self._n_refractory_hops, self._label = n_refractory_hops, label
        self._hops_since_marker = math.inf

    def step(self, time: float, decision: Decision) -> tuple[Marker | None, Event | None]:
        self._hops_since_marker += 1
        score, label = decision.score, decision.label or self._label
        if not _fires(score, self.threshold, self._hops_since_marker, self._n_refractory_hops):
            return None, None
        self._hops_since_marker = 0
        return Marker(time, label, score), Event(time - decision.onset_delay, 0, label, time, score)

    def finish(self) -> None:
        """No event stays open, since each is over with its marker."""

    def replay(self, times: Floats, scores: Floats, threshold: float) -> Floats:
        return times[self.firing_hops(scores, threshold)]

    def firing_hops(self, scores: Floats, threshold: float) -> Ints:
        """Return the hops at which `step` would fire."""
        return _firing_hops(scores, threshold, self._n_refractory_hops)


@register_jitable
def _fires(score: float, threshold: float, hops_since_marker: float, n_refractory: int) -> bool:
    return score > threshold and hops_since_marker >= n_refractory


@kernel
def _firing_hops(scores: Floats, threshold: float, n_refractory: int) -> Ints:
    hops = np.empty(len(scores), np.int64)
    count, last_marker = 0, -np.inf
    for hop in range(len(scores)):
        if _fires(scores[hop], threshold, hop - last_marker, n_refractory):
            hops[count] = last_marker = hop
            count += 1
    return hops[:count]
