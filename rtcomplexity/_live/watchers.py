"""Passing a run's reports to a terminal, a window or a script, without ever waiting for them."""

import logging
import time
from collections import deque
from collections.abc import Callable, Collection, Iterator
from pathlib import Path
from queue import Empty, SimpleQueue
from typing import Protocol, TypeVar, get_args

from rtcomplexity._detection.firing import Marker
from rtcomplexity._live.messages import (
    Ended,
    MarkerMade,
    Notice,
    Picture,
    RecordingEnded,
    Report,
    Status,
    Streams,
)

logger = logging.getLogger(__name__)

_PERISHABLE = (*get_args(Picture), Status, Streams)
_MOST_PERISHABLE, _MOST = 1000, 100_000  # reports that wait: some seconds of pictures, and a bound
_LONGEST_WAIT = 0.2  # s: on Windows, Ctrl-C does not get through while a thread waits for a lock


class Watcher(Protocol):
    def post(self, report: Report) -> None:
        """Take a report, on any of the run's threads, without waiting."""


AnyWatcher = TypeVar("AnyWatcher", bound=Watcher)


class Mailbox:
    """A bounded queue. A watcher that falls behind loses pictures first, and events last."""

    def __init__(self, unwanted: tuple[type, ...] = ()) -> None:
        self._unwanted = unwanted
        self._reports: deque[Report] = deque(maxlen=_MOST)

    def post(self, report: Report) -> None:
        crowded = len(self._reports) >= _MOST_PERISHABLE
        if not isinstance(report, self._unwanted + _PERISHABLE if crowded else self._unwanted):
            self._reports.append(report)

    def collect(self) -> Iterator[Report]:
        for _ in range(len(self._reports)):
            yield self._reports.popleft()


class Watchers(logging.Handler):
    """Posts reports to every watcher. As a log handler, it posts messages as notices."""

    def __init__(self) -> None:
        super().__init__()
        # In a blinded block, it returns what may be known of a report.
        self.censor: Callable[[Report], Report | None] | None = None
        self._watchers: tuple[tuple[Watcher, bool], ...] = ()

    def add(self, watcher: AnyWatcher, *, sees_all: bool = False) -> AnyWatcher:
        """Only a watcher that shows nothing to anyone may see past the censor."""
        self._watchers = (*self._watchers, (watcher, sees_all))
        return watcher

    def remove(self, watcher: Watcher) -> None:
        self._watchers = tuple(other for other in self._watchers if other[0] is not watcher)

    def post(self, report: Report) -> None:
        censored = censor(report) if (censor := self.censor) else report
        for watcher, sees_all in self._watchers:
            if seen := report if sees_all else censored:
                watcher.post(seen)

    def emit(self, record: logging.LogRecord) -> None:
        self.post(Notice(record.getMessage(), record.levelno >= logging.WARNING))


class Inbox:
    """Keeps the markers that were sent, and what could not be saved."""

    def __init__(self, max_delay: float) -> None:
        self._max_delay = max_delay
        self._markers: SimpleQueue[tuple[Marker, float]] = SimpleQueue()  # with when each came
        self._problems: list[str] = []
        self._closed: set[Path] = set()  # the recordings that have ended
        self._has_ended = self._said_behind = False

    @property
    def is_drained(self) -> bool:
        """Whether the run is over and all its markers have been taken."""
        return self._has_ended and self._markers.empty()

    def post(self, report: Report) -> None:
        match report:
            case MarkerMade(emitted, label, score, delivery="sent"):
                self._markers.put((Marker(emitted, label, score), time.monotonic()))
            case RecordingEnded(folder, problem, is_loss):
                self._problems += [problem] * is_loss
                self._closed.add(Path(folder))
            case Ended(has_failed):
                self._has_ended = True
                if has_failed:  # a script that only waits would else go on unaware
                    logger.warning(
                        "The run has failed, and no longer detects or records. The error is "
                        "raised by `markers`, or at the end of the `with` block."
                    )

    def markers_until(self, deadline: float) -> Iterator[Marker]:
        """Yield the markers that wait, then others until a time of `time.monotonic` or the end."""
        n_waiting = self._markers.qsize()
        while not self.is_drained:
            remaining = deadline - time.monotonic()
            if remaining <= 0 and not n_waiting:
                return
            n_waiting = max(0, n_waiting - 1)
            try:
                marker, came = self._markers.get(timeout=min(max(0, remaining), _LONGEST_WAIT))
            except Empty:
                continue
            self._warn_if_behind(time.monotonic() - came)
            yield marker

    def wait_until_closed(self, folders: Collection[Path]) -> None:
        while not (self._has_ended or self._closed.issuperset(folders)):
            time.sleep(0.01)
        self._closed.clear()

    def take_problems(self) -> list[str]:
        problems, self._problems = self._problems, []
        return problems

    def _warn_if_behind(self, waited: float) -> None:
        if waited > self._max_delay and not (self._said_behind or self._has_ended):
            self._said_behind = True
            logger.warning(
                "A marker waited %.1f s until `markers` was asked for it. A loop that acts on "
                "markers must keep up, or else leave that to a `trigger`.",
                waited,
            )
