"""When a calibrated model's score becomes a marker."""

import numpy as np
from numba.extending import register_jitable

from rtcomplexity._core.arrays import Floats, Ints
from rtcomplexity._core.jit import kernel
from rtcomplexity._detection.decider import Decision
from rtcomplexity._detection.firing import Event, Marker
from rtcomplexity._model.features.timing import n_hops

_REFRACTORY_HOPS = n_hops(3.0)
# A shorter dip below the threshold is jitter, and the rise after it is no new crossing.
_HOPS_BELOW = n_hops(0.2)


class CrossingRule:
    """Fires as the score rises through the threshold, and then not for 3 s.

    A score that is already high when that time runs out, or when decisions begin, sends nothing.
    """

    fires_below = False

    def __init__(self, threshold: float = 0.0, label: str = "") -> None:
        self.threshold, self._label = threshold, label
        self._n_below, self._n_since_marker = 0, _REFRACTORY_HOPS

    def step(self, time: float, decision: Decision) -> tuple[Marker | None, Event | None]:
        score, label = decision.score, decision.label or self._label
        self._n_below, self._n_since_marker = _advance(
            score, self.threshold, self._n_below, self._n_since_marker
        )
        if self._n_since_marker:
            return None, None
        return Marker(time, label, score), Event(time - decision.onset_delay, 0, label, time, score)

    def finish(self) -> None:
        """No event stays open, since each is over with its marker."""

    def replay(self, times: Floats, scores: Floats, threshold: float) -> Floats:
        return times[firing_hops(scores, threshold)]


@register_jitable
def _advance(score: float, threshold: float, n_below: int, n_since_marker: int) -> tuple[int, int]:
    """Return both counts after one more hop. The second is 0 if that hop sends a marker."""
    if score > threshold and n_below >= _HOPS_BELOW and n_since_marker + 1 >= _REFRACTORY_HOPS:
        return 0, 0
    return (n_below + 1 if score <= threshold else 0), n_since_marker + 1


@kernel
def firing_hops(scores: Floats, threshold: float) -> Ints:
    """Return the hops at which `CrossingRule` would fire."""
    hops = np.empty(len(scores) // _REFRACTORY_HOPS + 1, np.int64)
    count, n_below, n_since_marker = 0, 0, _REFRACTORY_HOPS
    for hop in range(len(scores)):
        n_below, n_since_marker = _advance(scores[hop], threshold, n_below, n_since_marker)
        if not n_since_marker:
            hops[count] = hop
            count += 1
    return hops[:count]
