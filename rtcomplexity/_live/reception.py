"""Taking blocks from an open inlet, with local stamps and an eye on the stream's health."""

import logging
import math

import pylsl

from rtcomplexity._live.clock import LocalClock
from rtcomplexity._live.inlet import PATIENCE, Inlet
from rtcomplexity._live.rate import RateMeter
from rtcomplexity._live.track import Track

logger = logging.getLogger(__name__)

_SILENCE = 1.5
_SECONDS_TO_LEARN_CLOCK = 0.25


class Reception:
    """One connection's samples, from its ring buffer to a track. Making it opens the inlet."""

    def __init__(self, inlet: Inlet, track: Track) -> None:
        self.inlet = inlet
        self.rate = RateMeter(inlet.layout.sfreq, inlet.header.speed)
        self.silent = False
        self._clock: LocalClock | None = None
        self._n_taken = 0
        # Read by the inlet's thread, so the two change together.
        self._alignment = track.pipeline, track.position
        self._opened = pylsl.local_clock()
        inlet.open(self._samples_until_hop)

    def pass_on(self, track: Track, timeout: float) -> bool:
        """Feed the track the next block, and tell whether there was one."""
        inlet, sfreq = self.inlet, self.inlet.layout.sfreq
        at_least = 1 if self._clock or inlet.ended else math.ceil(_SECONDS_TO_LEARN_CLOCK * sfreq)
        if not (block := inlet.ring.take(timeout, at_least)):
            return False
        if self._clock is None:
            self._clock = LocalClock(
                sfreq, inlet.header.speed, inlet.first_arrival, track.last_stamp
            )
            self._clock.correction = inlet.clock_correction(PATIENCE)
        track.feed(block, self._clock.convert(block.stamps, inlet.last_arrival))
        self._n_taken += len(block.stamps)
        self._alignment = track.pipeline, track.position - self._n_taken
        return True

    def check_health(self) -> None:
        inlet = self.inlet
        if self._clock:
            self._clock.correction = inlet.clock_correction()
            self.rate.update(inlet.last_arrival, inlet.ring.n_written)
        heard = inlet.last_arrival if inlet.ring.n_written else self._opened + 1
        was_silent, self.silent = self.silent, pylsl.local_clock() - heard > _SILENCE
        if self.silent and not was_silent:
            logger.warning("%s has fallen silent. Check the amplifier.", inlet.stream.name)
        elif was_silent and not self.silent:
            logger.info("%s is sending again.", inlet.stream.name)

    def _samples_until_hop(self, n_written: int) -> int:
        pipeline, offset = self._alignment
        return pipeline.samples_until_hop(offset + n_written)
