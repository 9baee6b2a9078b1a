"""Time stamps for a board that only counts its packets, with a skip for each that was lost."""

import math
from dataclasses import dataclass

import numpy as np

from rtcomplexity._core.arrays import Floats


@dataclass(frozen=True)
class _Settings:
    """Times are in seconds."""

    n_learned: int = 2000  # samples that show how the counter counts
    nearly_full: float = 0.8  # a counter that passes this share of a power of two wraps at that
    slack: float = 0.03  # by which a loss may exceed the time that went by, for the jitter
    window: float = 2.0  # holds several bursts, so that one is likely to be on time
    steering: float = 5.0  # in which the stamps would make up their distance from the arrivals
    most_steering: float = 0.005  # of the period: above any crystal's error, and no other rate
    astray: float = 0.5  # stamps that stay this far off have missed a loss, and are set anew


_SETTINGS = _Settings()


class PacketClock:
    """The stamps are a period apart, and are steered to keep with the earliest arrivals."""

    def __init__(self, sfreq: float) -> None:
        self._nominal = self._period = 1 / sfreq
        self._counter = _PacketCounter()
        self._last = self._window_end = math.nan
        self._least_late = math.inf

    def stamps(self, counts: Floats, arrival: float) -> Floats:
        """Stamp the samples that have just arrived, given the packet counter of each."""
        if math.isnan(self._last):
            self._last = arrival - len(counts) * self._period
            self._window_end = arrival + _SETTINGS.window
        lost = self._counter.losses(counts)
        # A poor link also garbles the counter, so a loss needs the time to have happened in.
        room = (arrival + _SETTINGS.slack - self._last) / self._period - len(counts)
        for index in np.flatnonzero(lost):
            if lost[index] > room:
                lost[index] = 0
            else:
                if (n_cycles := (room - lost[index]) // self._counter.cycle) > 0:
                    lost[index] += n_cycles * self._counter.cycle
                room -= lost[index]
        stamps = self._last + np.cumsum(1 + lost) * self._period
        self._last = stamps.item(-1)
        self._steer(arrival)
        return stamps

    def _steer(self, arrival: float) -> None:
        self._least_late = min(self._least_late, arrival - self._last)
        if arrival < self._window_end:
            return
        late, self._least_late = self._least_late, math.inf
        self._window_end = arrival + _SETTINGS.window
        if abs(late) > _SETTINGS.astray:
            self._last, late = self._last + late, 0.0
        most = _SETTINGS.most_steering
        self._period = self._nominal * (1 + min(max(late / _SETTINGS.steering, -most), most))


class _PacketCounter:
    """Learns how a board counts: a Daisy's goes up in twos, and a Muse's once in 12 samples."""

    def __init__(self) -> None:
        self.cycle = math.inf  # the samples after which it repeats, once it has wrapped
        self._step, self._n_a_packet = math.inf, 1
        self._first_steps: Floats = np.empty(0)
        self._previous = math.nan
        self._lowest, self._highest = math.inf, -math.inf

    def losses(self, counts: Floats) -> Floats:
        """Return how many samples were lost before each, apart from whole cycles."""
        steps = np.nan_to_num(np.diff(counts, prepend=self._previous), posinf=0, neginf=0)
        self._previous = counts.item(-1)
        self._lowest = min(self._lowest, counts.min())
        self._highest = max(self._highest, counts.max())
        if len(self._first_steps) < _SETTINGS.n_learned:
            self._learn(steps)
        if (steps < 0).any() and math.isfinite(self._step):
            span = self._highest - self._lowest + self._step
            power = 2.0 ** np.ceil(np.log2(span))
            span = power if span > _SETTINGS.nearly_full * power else span
            steps[steps < 0] += span
            self.cycle = span / self._step * self._n_a_packet
        return np.maximum(np.rint(steps / self._step) - 1, 0) * self._n_a_packet

    def _learn(self, steps: Floats) -> None:
        self._first_steps = steps = np.concatenate([self._first_steps, steps])
        if len(rises := np.flatnonzero(steps > 0)) > 1:
            self._step = float(np.quantile(steps[rises], 0.5, method="lower"))
            self._n_a_packet = round(np.median(np.diff(rises)))
