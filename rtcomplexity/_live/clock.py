"""Turning a sender's time stamps into local LSL time, whatever its clock does."""

import logging
import math

import numpy as np

from rtcomplexity._core.arrays import Floats
from rtcomplexity._core.jit import kernel
from rtcomplexity._core.timeline import SHORTEST_GAP

logger = logging.getLogger(__name__)

# Stamps further than these from the local clock, or from each other, show another clock.
_FUTURE, PAST, _BACKWARDS = 0.5, 3.0, 1.0
_REPLAY_LEAD = 1e6  # a replay at another speed parts from the clock on purpose
_UNITS = {1: "milliseconds", 2: "microseconds", 3: "nanoseconds"}
_SECONDS_BETWEEN_WARNINGS = 10.0


class LocalClock:
    """Serves one connection. `previous` is the last stamp of the one before, or NaN."""

    def __init__(self, sfreq: float, speed: float, first_arrival: float, previous: float) -> None:
        self.correction = 0.0  # LSL's own estimate
        self._period = 1 / sfreq
        self._first_arrival = first_arrival
        self._lead_range = (-PAST, _FUTURE) if speed == 1 else (-_REPLAY_LEAD, _REPLAY_LEAD)
        self._previous = previous
        self._scale = math.nan
        self._offset = 0.0
        self._warned_at = -math.inf

    def convert(self, stamps: Floats, now: float) -> bool:
        """Make `stamps` local, in place, and tell whether they may hold a gap.

        The first call needs enough samples to show the stamps' pace.
        """
        if math.isnan(self._scale):
            self._learn(stamps)
        shift = self._offset + self.correction
        has_jump = _rescale(stamps, self._scale, shift, self._previous) > SHORTEST_GAP
        if has_jump:
            self._undo_clock_steps(stamps, now)
        self._previous = stamps.item(-1)
        return has_jump

    def _learn(self, stamps: Floats) -> None:
        pace = (stamps[-1] - stamps[0]) / (len(stamps) * self._period)
        thousands = round(math.log(pace, 1000) - 0.2) if 1 < pace < 1e11 else 0
        self._scale = 1000.0**-thousands
        first = stamps[0] * self._scale + self.correction
        if thousands or not self._lead_range[0] < first - self._first_arrival < self._lead_range[1]:
            self._offset = self._first_arrival - first
            clock = f"in {_UNITS[thousands]}" if thousands in _UNITS else "from another clock"
            logger.warning(
                "The stream's time stamps are %s, %.1f s off LSL time. Markers go out in local "
                "LSL time, aligned by when the first sample arrived.",
                *(clock, -self._offset),
            )
        # A reconnection must show as a gap, so that the seam is flagged here and in the recording.
        earliest = self._previous + 2 * SHORTEST_GAP
        if first + self._offset < earliest:
            self._offset = earliest - first
        self._previous = math.nan

    def _undo_clock_steps(self, stamps: Floats, now: float) -> None:
        """A dropout never runs backwards or into the future, so what does is the clock."""
        steps = np.diff(stamps, prepend=self._previous)
        for index in np.flatnonzero(np.abs(steps) > SHORTEST_GAP):
            step = steps[index]
            overtakes_clock = stamps[index] - step <= now + _FUTURE < stamps[index]
            if step < -_BACKWARDS or overtakes_clock:
                stamps[index:] -= step - self._period
                self._offset -= step - self._period
                if now - self._warned_at > _SECONDS_BETWEEN_WARNINGS:
                    self._warned_at = now
                    logger.warning(
                        "The sender's clock stepped by %+.1f s. Markers stay in local LSL time.",
                        step,
                    )


@kernel
def _rescale(stamps: Floats, scale: float, shift: float, previous: float) -> float:
    """Rescale in place, and return the largest step. It is compiled since markers wait for it."""
    largest = 0.0 if np.isfinite(previous) else np.inf
    for i in range(len(stamps)):
        stamps[i] = stamps[i] * scale + shift
        if abs(stamps[i] - previous) > largest:
            largest = abs(stamps[i] - previous)
        previous = stamps[i]
    return largest
