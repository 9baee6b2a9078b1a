"""An amplifier with a bad clock, on a simulated clock that runs as fast as the samples are taken.

LSL cannot deliver a day's arrival times in minutes, so this stands in for the inlet alone.
"""

import time
from collections import deque, namedtuple

import numpy as np
import psutil

from rtcomplexity._core.layout import Layout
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
        self.second = SecondDevice(recording)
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
            self.second.send_until(self.now)
            self.n_sent += samples.stop - samples.start
            values = self._samples[sent.numbers[samples] % len(self._samples)]
            yield Arrived(values, sent.stamps[samples], sent.arrivals[samples])
            if falls_silent:
                self.now += 1.201
                yield None
        seconds, memory = time.thread_time() - began, psutil.Process().memory_info().rss / 1e6
        self.costs.append(Cost(burst, is_nonsense, seconds, len(sent.true), memory))
        self.hour += 1


class SecondDevice:
    """The subject's EMG from a device that counts its stamps on a drifting crystal.

    It stalls for 3 s every ten minutes. It stands in for an inlet and its ring, for another thread.
    """

    dtype, failure, ended = np.dtype("f4"), None, False
    DRIFT, BURST = 1e-4, 50

    def __init__(self, recording):
        self.layout = Layout(recording.layout.sfreq, ("Muscle",), ("emg",), ("microvolts",))
        self.header, self.ring = StreamHeader(self.layout, simulated=True), self
        self.stream, self.n_written, self.last_arrival = None, 0, START
        self._samples = recording.read(0, recording.n_times)[-1:].T.astype("f4")
        self._bursts, self._start = deque(), None

    def true_time(self, sample):
        return self._start + sample / (self.layout.sfreq * (1 + self.DRIFT))

    def send_until(self, now):
        self._start = self._start or now
        while self.stream:
            numbers = self.n_written + np.arange(self.BURST)
            due = self.true_time(numbers[-1]) + 0.001
            if (arrival := max(due, (due - 300) // 600 * 600 + 303)) > now:
                break
            values = self._samples[numbers % len(self._samples)]
            stamps = self._start + numbers / self.layout.sfreq
            self._bursts.append(Arrived(values, stamps, np.full(self.BURST, arrival)))
            self.n_written, self.last_arrival = self.n_written + self.BURST, arrival

    def connect(self, stream, *_):
        self.stream, self._start = stream, None
        return self

    def __len__(self):
        return self.BURST * len(self._bursts)

    def take(self, timeout):
        return self._bursts.popleft() if self._bursts else None

    def clock_correction(self, wait=False):
        return 0.0

    def open(self):
        pass

    def close(self):
        pass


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
