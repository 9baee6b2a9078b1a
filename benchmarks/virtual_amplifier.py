"""An amplifier with a bad clock, on a simulated clock that runs as fast as the samples are taken.

LSL cannot deliver a day's arrival times in minutes, so this stands in for the inlet alone.
"""

import time
from collections import namedtuple

import numpy as np
import psutil

from rtcomplexity._live.input.inlet import Arrived
from rtcomplexity._live.streams import StreamHeader
from tests.support.clocks import STAMPING, START, Sender

HOUR, SPACING, RECONNECTION = 3600, 60.0, 3.0
BURSTS = (0.1, 0.2, 0.5)
NONSENSE = {
    "random": lambda n, rng: rng.uniform(0, 1e9, n),
    "leaping": lambda n, rng: np.arange(n) / 250 + np.arange(n) // 10 * 500,
    "constant": lambda n, rng: np.zeros(n),
}

Cost = namedtuple("Cost", "burst is_nonsense seconds n_samples megabytes")


class VirtualAmplifier:
    """Each hour it connects anew, with other habits, and it has a fault every minute."""

    def __init__(self, recording, hours, on_minute):
        self.now, self.hour, self.hours = START, 0, hours
        self.costs, self.n_sent = [], 0
        self.sender = self.delivery = None
        self.layout, self.on_minute = recording.layout, on_minute
        self._samples = recording.read(0, recording.n_times).T.astype("f4", order="C")

    def connect(self, stream, *_):
        return VirtualInlet(self, stream)

    def arrivals(self):
        """Yield an hour's bursts, and None for each silence, while the clock keeps up."""
        rng, burst = np.random.default_rng(self.hour), BURSTS[self.hour % len(BURSTS)]
        habits = {"sfreq": self.layout.sfreq, "burst": burst, "stamping": STAMPING[self.hour % 4]}
        self.sender = Sender.drawn(rng, HOUR, SPACING, late_share=0.2 * burst, **habits)
        self.delivery = sent = self.sender.send(HOUR, rng)
        if is_nonsense := self.hour % 7 == 5:
            nonsense = list(NONSENSE.values())[self.hour // 7 % len(NONSENSE)]
            sent.stamps = nonsense(len(sent.stamps), rng)
        shift = self.now + RECONNECTION - START
        sent.true, sent.arrivals = sent.true + shift, sent.arrivals + shift
        if not is_nonsense:
            sent.stamps += shift * self.sender.ticks_a_second
        began, minute = time.thread_time(), 0
        for samples, falls_silent in sent.bursts():
            self.now = sent.arrivals.item(samples.start)
            if (first := sent.numbers[samples.start]) >= minute * 60 * sent.sfreq:
                self.on_minute(self.hour, minute)
                minute = int(first / sent.sfreq // 60) + 1
            self.n_sent += samples.stop - samples.start
            values = self._samples[sent.numbers[samples] % len(self._samples)]
            yield Arrived(values, sent.stamps[samples], sent.arrivals[samples])
            if falls_silent:
                self.now += 1.201
                yield None
        seconds, memory = time.thread_time() - began, psutil.Process().memory_info().rss / 1e6
        self.costs.append(Cost(burst, is_nonsense, seconds, len(sent.true), memory))
        self.hour += 1


class VirtualInlet:
    """It has what a connection uses of an inlet and of its ring buffer."""

    dtype, failure = np.dtype("f4"), None

    def __init__(self, amplifier, stream):
        self.stream, self.layout, self.ring = stream, amplifier.layout, self
        self.header = StreamHeader(self.layout, simulated=True)
        self.ended = amplifier.hour >= amplifier.hours
        self.n_written, self.last_arrival = 0, amplifier.now
        self._arrivals = amplifier.arrivals()

    def take(self, timeout):
        arrived = None if self.ended else next(self._arrivals, False)
        if arrived:
            self.n_written += len(arrived.stamps)
            self.last_arrival = arrived.arrivals.item(-1)
        self.ended |= arrived is False
        return arrived or None

    def identify(self, labels):
        return self.layout

    def clock_correction(self, wait=False):
        return 0.0

    def open(self):
        pass

    def close(self):
        self.ended = True
