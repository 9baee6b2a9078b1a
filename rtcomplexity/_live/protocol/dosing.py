"""A detection block's stimuli: what times them, how many there have been, and who may know."""

import itertools
import logging
import math
import random
import threading
from collections.abc import Iterator, Sequence
from dataclasses import replace
from functools import partial
from pathlib import Path
from typing import Any, NamedTuple, get_args

from rtcomplexity._detection.firing import Marker
from rtcomplexity._live import messages
from rtcomplexity._live.output.gate import Gate
from rtcomplexity._live.output.recorder import Recorder
from rtcomplexity._live.protocol.file import Detection
from rtcomplexity._live.protocol.record import Record, What
from rtcomplexity._live.watchers import Watchers
from rtcomplexity._recordings.session.files import Delivery, LogEntry

logger = logging.getLogger(__name__)

_SHORTEST_SHAM_INTERVAL = 3.0  # s: a detector's own markers hardly come closer
_TELLING = (*get_args(messages.Picture), messages.TrueOnset, messages.Tally)


class Schedule(NamedTuple):
    """What times a block's stimuli. With neither `intervals` nor a rate, the detector does."""

    name: str = "detected"
    intervals: Sequence[float] = ()  # in armed seconds; they repeat if they run out
    per_minute: float = 0.0

    @property
    def is_sham(self) -> bool:
        return bool(self.intervals or self.per_minute)

    def waits(self, n_given: int, least_interval: float) -> Iterator[float]:
        """Yield the time to each stimulus that is still to come, from the one before."""
        if self.intervals:
            yield from itertools.islice(itertools.cycle(self.intervals), n_given, None)
        mean = 60 / self.per_minute if self.per_minute else math.inf
        shortest = min(max(least_interval, _SHORTEST_SHAM_INTERVAL), 0.9 * mean)
        while True:
            yield shortest + (mean - shortest) * random.expovariate(1.0)


class Dosing:
    """Stands between the detector and the gate for one take. It runs on the worker's thread.

    Each stimulus is in the record before it leaves, so a crash can never lead to one too many.
    """

    def __init__(
        self,
        record: Record,
        block: Detection,
        folder: Path,
        schedule: Schedule | None,
        label: str,
        gate: Gate,
        recorder: Recorder,
        watchers: Watchers,
    ) -> None:
        self.is_over = False
        self.is_blinded = schedule is not None
        self._record, self._block, self._folder = record, block, folder
        self._gate, self._recorder, self._watchers = gate, recorder, watchers
        self._label = label
        self._progress = record.progress[block.name]
        self.seconds = self._progress.seconds  # for which the block has been armed
        self._schedule = schedule = schedule or Schedule()
        self._waits = schedule.waits(len(self._progress.stimuli), gate.limits.least_interval)
        self._sham_due = self.seconds + next(self._waits) if schedule.is_sham else math.inf
        self._last_hop = math.inf
        self._counting = threading.Lock()  # a trigger's thread may withdraw a stimulus
        self._tell_interlock()

    def send(
        self, marker: Marker, stamp: float, usual_delay: float, onset_delay: float
    ) -> Delivery:
        """Take a true detection. While blinded, it names no class, since a sham could not."""
        if self._schedule.is_sham:
            return "sham" if self._gate.armed else "disarmed"
        label = self._label if self.is_blinded else marker.trial_type
        return self._give(marker.emitted, label, stamp, usual_delay, onset_delay, "marker")

    def pass_hop(
        self, time: float, stamp: float, usual_delay: float, onset_delay: float, could_decide: bool
    ) -> None:
        """A sham stimulus leaves at a hop, as a marker does, and only where one could have.

        It takes the detector's `onset_delay`, or a delayed trigger would tell the arms apart.
        """
        if self._gate.armed:
            self.seconds += max(0.0, time - self._last_hop)
        self._last_hop = time
        if not (could_decide and self.seconds >= self._sham_due - 1e-6):
            return
        if self._give(time, self._label, stamp, usual_delay, onset_delay, "sham") == "sent":
            self._recorder.add_own_marker("events", self._label, stamp)
            self._recorder.add_entry(LogEntry(time, 0, "sham_stimulus", ""))
            # One that was held up must not bring on a burst of those that follow.
            self._sham_due = self.seconds + next(self._waits)

    def censor(self, report: messages.Report) -> messages.Report | None:
        """Return what is alike in every arm."""
        match report:
            case messages.MarkerMade(score=score) if not math.isnan(score):
                return None
            case messages.Incoming() if not report.stream.endswith("-cues"):
                return None
            case messages.Status():
                return replace(report, n_events=len(self._progress.stimuli), n_withheld=0)
        return None if isinstance(report, _TELLING) else report

    def _give(
        self,
        time: float,
        label: str,
        stamp: float,
        usual_delay: float,
        onset_delay: float,
        cause: str,
    ) -> Delivery:
        part = self._recorder.part_in(self._folder)
        if not part or self.seconds >= (self._block.seconds or math.inf):
            return "disarmed"

        path = part.folder.relative_to(self._record.folder).as_posix()
        facts = {"path": path, "time": time - part.start, "seconds": self.seconds}
        count, withdraw = partial(self._count, "stimulus", facts), partial(self._withdraw, facts)
        try:
            delivery = self._gate.send(
                label, stamp, usual_delay, onset_delay, cause, count, withdraw
            )
        except OSError as error:
            self._gate.disarm("a dose that cannot be counted")
            logger.warning("No stimulus is given while its record cannot be written: %s", error)
            return "disarmed"
        if delivery == "sent" and self.is_blinded:
            self._watchers.post(messages.MarkerMade(time, label, math.nan))
        return delivery

    def _withdraw(self, facts: dict[str, Any]) -> None:
        try:
            self._count("withdrawn", facts)
        except OSError as error:
            logger.warning("A stimulus that was not given still counts: %s", error)

    def _count(self, what: What, facts: dict[str, Any]) -> None:
        with self._counting:
            self._record.add(what, self._block, **facts)
            if not self.is_over:
                self._tell_interlock()

    def _tell_interlock(self) -> None:
        self._gate.leave_dose((self._block.stimuli or math.inf) - len(self._progress.stimuli))
