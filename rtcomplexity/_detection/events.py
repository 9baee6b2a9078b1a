"""Turning runs of significant hops into events."""

import math
from dataclasses import dataclass
from typing import NamedTuple

from rtcomplexity._detection.settings import Settings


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


@dataclass
class _Peak:
    marker: Marker
    n_hops: int = 0
    mass: float = 0.0
    moment: float = 0.0


class PeakFinder:
    """Gives a marker at a peak's first significant hop, and its event when the peak is over."""

    def __init__(self, settings: Settings) -> None:
        self.level = settings.test.level
        self._settings = settings
        self._peak: _Peak | None = None
        self._was_significant = False
        self._last_marker = -math.inf

    def step(self, time: float, p_value: float) -> tuple[Marker | None, Event | None]:
        significant = p_value < self.level
        begins = significant and not self._was_significant
        self._was_significant = significant
        if not significant:
            return None, self.finish()
        marker = None
        if begins and time - self._last_marker >= self._settings.test.refractory:
            marker = Marker(time, self._settings.label, p_value)
            self._peak, self._last_marker = _Peak(marker), time
        if self._peak:
            self._peak.n_hops += 1
            self._peak.mass += 1 - p_value
            self._peak.moment += (1 - p_value) * time
        return marker, None

    def finish(self) -> Event | None:
        """Close the open peak, if there is one."""
        peak, self._peak = self._peak, None
        if peak is None:
            return None
        # A hop's p-value speaks of its newest section, whose middle lies half a section back.
        onset = peak.moment / peak.mass - self._settings.test.section / 2
        duration = peak.n_hops * self._settings.window.hop
        emitted, trial_type, score = peak.marker
        return Event(onset, duration, trial_type, emitted, score)
