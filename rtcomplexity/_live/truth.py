"""The true movements during a run, from EMG or a marker stream, and the tally against them."""

import logging
import math
import statistics
from bisect import bisect_left, insort
from collections import deque
from collections.abc import Callable, Iterable, Iterator
from dataclasses import replace

import numpy as np

from rtcomplexity._core.arrays import Floats
from rtcomplexity._core.errors import InputError
from rtcomplexity._core.layout import Layout
from rtcomplexity._live.emg import EmgMonitor
from rtcomplexity._live.input.further import FurtherInlets, Piece
from rtcomplexity._live.messages import ChooseTruth, EmgEnvelope, Incoming, Report, Tally, TrueOnset
from rtcomplexity._models.matching import EMISSION_RULE, Rule, match
from rtcomplexity._offline.onsets import label_key
from rtcomplexity._recordings.labelled import SAME_MOVEMENT
from rtcomplexity._recordings.session.xdf_writer import Source
from rtcomplexity._signal.emg import NoEmgError, find_emg, is_among, with_emg

logger = logging.getLogger(__name__)

_ONSET_DELAY = 0.5  # s within which an onset is usually known; a later one corrects the count
_MEMORY = 60.0  # s: what is older is counted for good, so that a long run gets no slower
_TALLY_INTERVAL = 0.25  # s between two reports, as for the status
_LONGEST_LOSS = 2.0  # s of a loss that the EMG's monitor is shown; more would tell it nothing
_N_OFFSETS = 9  # between two streams' times, of which the median takes out the jitter


class RunningTally:
    """A marker or a movement counts once its partner has come, or can no longer come."""

    def __init__(self, rule: Rule = EMISSION_RULE) -> None:
        self._rule = rule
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
        is_hit, latencies = match(self._markers, self._onsets, self._rule)
        markers, onsets = np.array(self._markers), np.array(self._onsets)
        overdue = markers < self._now - self._rule.before - _ONSET_DELAY
        n_false = self._n_false + int(np.count_nonzero(overdue & ~is_hit))
        missed = np.isnan(latencies) & (onsets < self._now - self._rule.after)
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
            is_hit, (latency,) = match(self._markers, [self._onsets.pop(0)], self._rule)
            if math.isnan(latency):
                self._n_misses += 1
            else:
                del self._markers[int(is_hit.argmax())]
                insort(self._latencies, float(latency))
        n_false = bisect_left(self._markers, until - self._rule.before)
        self._n_false += n_false
        del self._markers[:n_false]


class _FurtherEmg:
    """An EMG channel of another stream, followed at its own rate and given the EEG's time.

    `stream` is empty while it is not known which stream will bring the channel.
    """

    def __init__(self, channel: str, stream: str, eeg: Layout, inlets: FurtherInlets) -> None:
        self.stream = stream
        self.monitor: EmgMonitor | None = None
        self._channel, self._eeg, self._inlets = channel, eeg, inlets
        self._source: Source | None = None
        self._lacking: set[str] = set()  # the streams that have come without the channel
        self._refusal = ""
        self._index = self._position = self._n_lost = 0
        self._offsets: deque[float] = deque(maxlen=_N_OFFSETS)

    @property
    def absence(self) -> str:
        """Why no EMG arrives, or nothing."""
        if self._refusal or self._inlets.states.get(self.stream) == "receiving":
            return self._refusal
        return f"The stream with {self._channel} is not sending. Check its device and its program."

    def push(self, piece: Piece, time: float) -> Iterator[EmgEnvelope | TrueOnset]:
        """`time` is the EEG's at the piece's last sample."""
        if self.stream not in ("", piece.source.name) or piece.source.name in self._lacking:
            return
        if piece.source != self._source:
            self._open(piece.source)
        if not self.monitor:
            return
        samples, sfreq = piece.block.samples[:, self._index], piece.source.layout.sfreq
        self._n_lost = self._n_lost + len(samples) if piece.lost else 0
        if self._n_lost > _LONGEST_LOSS * sfreq:
            self._offsets.clear()
            return
        start, self._position = self._position, self._position + len(samples)
        self._offsets.append(time - (self._position - 1) / sfreq)
        offset = statistics.median(self._offsets)
        for report in self.monitor.push(samples.astype(float), start):
            if isinstance(report, TrueOnset):
                yield TrueOnset(report.time + offset)
            else:
                yield replace(report, times=report.times + offset)

    def _open(self, source: Source) -> None:
        name, layout = source.name, source.layout
        self._source, self.monitor, self._position, self._refusal = source, None, 0, ""
        self._offsets.clear()
        try:
            _, self._index = find_emg(self._channel, self._eeg, {name: layout})
            self.stream = name
            self.monitor = EmgMonitor(layout.sfreq, f"{name} {layout.ch_names[self._index]}")
        except InputError as error:
            may_come = not self.stream and isinstance(error, NoEmgError)
            if may_come:
                self._lacking.add(name)
            if not may_come or self._lacking >= self._inlets.states.keys():
                self._refusal = str(error)
                logger.warning("%s", error)
        else:
            logger.info("The EMG is %s of %s.", layout.numbered_names[self._index], name)


class Truth:
    """Posts `EmgEnvelope`, `TrueOnset` and `Tally`. With no truth chosen it does nothing.

    Times and positions count from the first sample since `begin`.
    """

    def __init__(
        self, post: Callable[[Report], None], choice: ChooseTruth, inlets: FurtherInlets
    ) -> None:
        self.choice = choice
        self.rule = EMISSION_RULE  # by which the next tally counts
        self._post, self._inlets = post, inlets
        self._layout: Layout | None = None
        self._own: EmgMonitor | None = None  # of a channel in the EEG's stream
        self._further: _FurtherEmg | None = None
        self._emg_index = 0
        self._running = RunningTally()
        self._last_onset = self._tally_due = -math.inf
        self._announced = ""

    @property
    def problem(self) -> str:
        """Why the EMG may show no movement, or nothing."""
        if self._further and (absence := self._further.absence):
            return absence
        return self._monitor.problem if self._monitor else ""

    @property
    def _monitor(self) -> EmgMonitor | None:
        return self._further.monitor if self._further else self._own

    @property
    def tally(self) -> Tally | None:
        return self._running.count() if self.choice.emg or self.choice.stream else None

    def begin(self, layout: Layout) -> None:
        """Start again with a stream. Raises `InputError` if no stream has such an EMG."""
        self._open_emg(layout, self.choice.emg, patiently=True)
        self._layout = layout
        self.restart_tally()

    def choose(self, choice: ChooseTruth) -> None:
        """Take another truth. If that raises `InputError`, the old one stays."""
        if choice.emg and choice.stream:
            raise InputError("The truth is either the EMG or a marker stream. Choose one of them.")
        if self._layout:
            self._open_emg(self._layout, choice.emg, patiently=False)
        self.choice = choice
        self.restart_tally()

    def restart_tally(self) -> None:
        self._running = RunningTally(self.rule)
        self._last_onset = self._tally_due = -math.inf

    def add_samples(self, samples: Floats, position: int) -> None:
        """Take all channels, shape (n_times, n_channels), with NaN for what was lost."""
        if self._own:
            self._pass_on(self._own.push(samples[:, self._emg_index], position))

    def add_further(self, piece: Piece, time: float) -> None:
        """Take samples of another stream, the last of which has this time."""
        if self._further:
            self._pass_on(self._further.push(piece, time))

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
        if not (self.choice.emg or self.choice.stream):
            return
        is_known = self._monitor.sees_movement if self._monitor else not self.choice.emg
        is_known &= not (self._further and self._further.absence)
        self._running.add_hop(time, has_marker=has_marker, is_scored=could_decide and is_known)
        if time >= self._tally_due:
            self._tally_due = time + _TALLY_INTERVAL
            self._post(self._running.count())

    def _pass_on(self, reports: Iterable[EmgEnvelope | TrueOnset]) -> None:
        for report in reports:
            if isinstance(report, TrueOnset):
                self._running.add_onset(report.time)
            self._post(report)
        if self._monitor and (problem := self._monitor.problem) != self._announced:
            if problem:
                logger.warning("%s", problem)
            self._announced = problem

    def _open_emg(self, layout: Layout, channel: str, *, patiently: bool) -> None:
        own, further = None, None
        if channel and is_among(channel, layout):
            _, index = with_emg(layout, channel)
            own, self._emg_index = EmgMonitor(layout.sfreq, layout.ch_names[index]), index
        elif self._further and channel == self.choice.emg:  # its stream may be away just now
            further = _FurtherEmg(channel, self._further.stream, layout, self._inlets)
        elif channel:
            stream = self._inlets.seek_emg(channel, layout, patiently=patiently)
            further = _FurtherEmg(channel, stream, layout, self._inlets)
        self._own, self._further = own, further
        self._inlets.want_emg(further.stream if further else "")
