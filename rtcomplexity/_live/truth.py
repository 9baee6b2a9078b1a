"""The true movements during a run, from EMG or a marker stream, and the tally against them."""

import logging
import math
import statistics
from bisect import bisect_left, insort
from collections.abc import Callable

import numpy as np

from rtcomplexity._core.arrays import Floats
from rtcomplexity._core.errors import InputError
from rtcomplexity._core.layout import Layout
from rtcomplexity._live.emg import EmgMonitor
from rtcomplexity._live.messages import ChooseTruth, Incoming, Report, Tally, TrueOnset
from rtcomplexity._models.matching import EMISSION_RULE, match
from rtcomplexity._offline.onsets import label_key
from rtcomplexity._recordings.labelled import SAME_MOVEMENT
from rtcomplexity._signal.emg import with_emg

logger = logging.getLogger(__name__)

_ONSET_DELAY = 0.5  # s within which an onset is usually known; a later one corrects the count
_MEMORY = 60.0  # s: what is older is counted for good, so that a long run gets no slower
_TALLY_INTERVAL = 0.25  # s between two reports, as for the status


class RunningTally:
    """A marker or a movement counts once its partner has come, or can no longer come."""

    def __init__(self) -> None:
        self._markers: list[float] = []
        self._onsets: list[float] = []
        self._latencies: list[float] = []
        self._n_misses = self._n_false = 0
        self._seconds = 0.0
        self._now = math.nan

    def add_onset(self, time: float) -> None:
        insort(self._onsets, time)

    def add_hop(self, time: float, *, has_marker: bool, is_scored: bool) -> None:
        """A hop is scored if the detector could decide, and a movement would have been seen."""
        if is_scored:
            self._seconds += 0.0 if math.isnan(self._now) else time - self._now
            if has_marker:
                self._markers.append(time)
        self._now = time

    def count(self) -> Tally:
        self._forget(self._now - _MEMORY)
        is_hit, latencies = match(self._markers, self._onsets)
        markers, onsets = np.array(self._markers), np.array(self._onsets)
        overdue = markers < self._now - EMISSION_RULE.before - _ONSET_DELAY
        n_false = self._n_false + int(np.count_nonzero(overdue & ~is_hit))
        missed = np.isnan(latencies) & (onsets < self._now - EMISSION_RULE.after)
        hits = self._latencies + latencies[~np.isnan(latencies)].tolist()
        return Tally(
            n_hits=len(hits),
            n_misses=self._n_misses + int(np.count_nonzero(missed)),
            n_false=n_false,
            false_per_minute=60 * n_false / self._seconds if self._seconds else math.nan,
            latency=statistics.median(hits) if hits else math.nan,
        )

    def _forget(self, until: float) -> None:
        """Count the oldest for good. The rule pairs in order, so the rest is not affected."""
        while self._onsets and self._onsets[0] < until:
            is_hit, (latency,) = match(self._markers, [self._onsets.pop(0)])
            if math.isnan(latency):
                self._n_misses += 1
            else:
                del self._markers[int(is_hit.argmax())]
                insort(self._latencies, float(latency))
        n_false = bisect_left(self._markers, until - EMISSION_RULE.before)
        self._n_false += n_false
        del self._markers[:n_false]


class Truth:
    """Posts `EmgEnvelope`, `TrueOnset` and `Tally`. With no truth chosen it does nothing.

    Times and positions count from the first sample since `begin`.
    """

    def __init__(self, post: Callable[[Report], None], choice: ChooseTruth) -> None:
        self.choice = choice
        self._post = post
        self._layout: Layout | None = None
        self._monitor: EmgMonitor | None = None
        self._emg_index = 0
        self._running = RunningTally()
        self._last_onset = self._tally_due = -math.inf
        self._announced = ""

    @property
    def problem(self) -> str:
        """Why the EMG may show no movement, or nothing."""
        return self._monitor.problem if self._monitor else ""

    @property
    def tally(self) -> Tally | None:
        return self._running.count() if self.choice.emg or self.choice.stream else None

    def begin(self, layout: Layout) -> None:
        """Start again with a stream. Raises `InputError` if it has no such EMG."""
        self._open_emg(layout, self.choice.emg)
        self._layout = layout
        self.restart_tally()

    def choose(self, choice: ChooseTruth) -> None:
        """Take another truth. If that raises `InputError`, the old one stays."""
        if choice.emg and choice.stream:
            raise InputError("The truth is either the EMG or a marker stream. Choose one of them.")
        if self._layout:
            self._open_emg(self._layout, choice.emg)
        self.choice = choice
        self.restart_tally()

    def restart_tally(self) -> None:
        self._running = RunningTally()
        self._last_onset = self._tally_due = -math.inf

    def add_samples(self, samples: Floats, position: int) -> None:
        """Take all channels, shape (n_times, n_channels), with NaN for what was lost."""
        if not self._monitor:
            return
        for report in self._monitor.push(samples[:, self._emg_index], position):
            if isinstance(report, TrueOnset):
                self._running.add_onset(report.time)
            self._post(report)
        if self.problem != self._announced:
            if self.problem:
                logger.warning("%s", self.problem)
            self._announced = self.problem

    def add_incoming(self, marker: Incoming) -> None:
        wanted = set(map(label_key, self.choice.labels))
        if (
            marker.stream == self.choice.stream
            and (not wanted or label_key(marker.label) in wanted)
            and abs(marker.time - self._last_onset) > SAME_MOVEMENT
        ):
            self._last_onset = marker.time
            self._running.add_onset(marker.time)
            self._post(TrueOnset(marker.time))

    def add_hop(self, time: float, *, has_marker: bool, could_decide: bool) -> None:
        if not (self._monitor or self.choice.stream):
            return
        is_known = self._monitor.sees_movement if self._monitor else True
        self._running.add_hop(time, has_marker=has_marker, is_scored=could_decide and is_known)
        if time >= self._tally_due:
            self._tally_due = time + _TALLY_INTERVAL
            self._post(self._running.count())

    def _open_emg(self, layout: Layout, channel: str) -> None:
        index = with_emg(layout, channel)[1] if channel else 0
        self._monitor = EmgMonitor(layout.sfreq) if channel else None
        self._emg_index = index
