"""Measuring the rate at which samples really arrive."""

import logging
import math

logger = logging.getLogger(__name__)

_SPAN = 2.0
_TOLERANCE = 0.1


class RateMeter:
    """Warns, once, when two spans running agree on a rate that is not the declared one."""

    def __init__(self, sfreq: float, speed: float) -> None:
        self.measured = math.nan
        self._sfreq = sfreq
        self._since, self._count_then = math.nan, 0
        self._warned = speed != 1  # a fast replay's pace says nothing about the recording

    def update(self, arrival: float, count: int) -> None:
        """Note that `count` samples, received or known to be lost, were due by `arrival`."""
        if arrival - self._since < _SPAN:
            return
        earlier, self.measured = self.measured, (count - self._count_then) / (arrival - self._since)
        self._since, self._count_then = arrival, count
        steady = abs(self.measured - earlier) < _TOLERANCE * earlier
        rate = (self.measured + earlier) / 2
        if steady and abs(rate / self._sfreq - 1) > _TOLERANCE and not self._warned:
            self._warned = True
            logger.warning(
                "The stream declares %g Hz but sends about %.0f Hz, so Ω and the times are wrong. "
                "Mend the link if it drops samples; if that is the true rate, use --sfreq %.0f.",
                *(self._sfreq, rate, rate),
            )
