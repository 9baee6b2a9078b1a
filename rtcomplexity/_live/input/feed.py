"""One connection's samples, passed on in order and at their true times."""

import logging
import math
from collections import deque
from collections.abc import Callable
from typing import TYPE_CHECKING, Any, Generic, Protocol, TypeVar

import numpy as np
from numpy.typing import NDArray

from rtcomplexity._core.arrays import Floats
from rtcomplexity._live.input.inlet import Arrived, Block
from rtcomplexity._recordings.session.xdf_writer import Source
from rtcomplexity._signal.time.stamps import (
    LONGEST_GAP,
    SECONDS,
    SHORTEST_PAUSE,
    TOLERANCE,
    Gap,
    Placement,
)
from rtcomplexity._signal.time.stream import FURTHER_LEEWAY, LEEWAY, StreamTime

if TYPE_CHECKING:
    from rtcomplexity._live.detector import LiveDetector

logger = logging.getLogger(__name__)

_SECONDS_BETWEEN_STEPS, _SECONDS_BETWEEN_SKIPS = 10.0, 300.0  # between two warnings of each
_DOUBTFUL_DELAY = 0.5  # s: the longest bursts of Bluetooth headsets
_GAP_PIECE = 2048  # samples of NaN at a time, so that a long gap swells no array


class Sink(Protocol):
    """What takes a stream's samples, through its reconnections: the detector, for the EEG."""

    source: Source
    last_stamp: float
    n_lost: int
    usual_delay: float

    @property
    def position(self) -> int: ...

    def push(self, block: Block, lost: bool) -> None: ...


AnySink = TypeVar("AnySink", bound=Sink)


class _ClockNotices:
    """Serves one connection. `name` is that of a further stream, or empty for the EEG."""

    def __init__(self, sfreq: float, name: str) -> None:
        self._sfreq, self._name = sfreq, name
        self._step_told = self._skip_told = -math.inf
        self._was_behind = False

    def of_opening(self, time: StreamTime) -> None:
        if time.timeline and (time.unit is not SECONDS or time.timeline.clock.first_offset):
            self._warn(
                "The stream's time stamps are %s, %.1f s off LSL time. %s in local LSL time, "
                "aligned by when the samples arrive.",
                "from another clock" if time.unit is SECONDS else f"in {time.unit.name}",
                -time.timeline.clock.first_offset,
                "They are put" if self._name else "Markers go out",
            )
        elif time.timeline and time.timeline.clock.delay > _DOUBTFUL_DELAY:
            self._warn(
                "The samples arrive %.1f s after their stamps. That is taken for the amplifier's "
                "delay, but a clock that is behind would look the same.",
                time.timeline.clock.delay,
            )

    def of_placement(self, placed: Placement) -> None:
        now, steps = placed.times.item(-1), dict(placed.steps)
        for gap in placed.gaps:
            # Stamps that count samples leave a loss out, which is as if their clock had stopped.
            is_unstamped = (
                abs(steps.get(gap.sample, math.inf) + gap.n_lost / self._sfreq) < TOLERANCE
            )
            if is_unstamped:
                del steps[gap.sample]
            self._of_gap(gap, now, is_unstamped=is_unstamped)
        if steps and abs(now - self._step_told) > _SECONDS_BETWEEN_STEPS:
            self._step_told = now
            self._warn(
                "The sender's clock stepped by %+.1f s. %s stay in local LSL time.",
                *(sum(steps.values()), "Its samples" if self._name else "Markers"),
            )

    def of_pace(self, is_behind: bool) -> None:
        if is_behind and not self._was_behind:
            self._warn(
                "The samples arrive later than their stamps say, and are not catching up. Either "
                "the link is too slow or the declared rate is too high, and which cannot be told. "
                "They are taken to be as old as their stamps."
            )
        self._was_behind = is_behind

    def _of_gap(self, gap: Gap, now: float, *, is_unstamped: bool) -> None:
        seconds = gap.n_lost / self._sfreq
        if seconds >= SHORTEST_PAUSE or is_unstamped:
            doubt = " Only their arrival shows it, so a lasting delay would look the same."
            cut = f" It takes up {LONGEST_GAP:.0f} s of the session's time."
            self._warn(
                "Lost %d samples (%.2f s). The gap is flagged.%s%s",
                *(gap.n_lost, seconds, doubt * is_unstamped, cut * (seconds > LONGEST_GAP)),
            )
        elif abs(now - self._skip_told) > _SECONDS_BETWEEN_SKIPS:
            self._skip_told = now
            self._warn(
                "The stamps skip %d sample(s). Such short losses are counted and filled in, and "
                "not reported one by one. If there are many, check the wireless link.",
                gap.n_lost,
            )

    def _warn(self, text: str, *values: object) -> None:
        logger.warning("%s%s", f"{self._name}: " if self._name else "", text % values)


class Feed(Generic[AnySink]):
    """Holds samples until their times are known, and puts NaN for what was lost, as a file does.

    `start_anew` gives a detector with a fresh time axis, or None if the run is stopping. A further
    stream has no time axis of its own, and gives its `name` instead, for the warnings.
    """

    def __init__(
        self,
        sink: AnySink,
        speed: float,
        start_anew: Callable[[], AnySink | None] | None = None,
        name: str = "",
    ) -> None:
        self.sink, self._start_anew = sink, start_anew
        self._sfreq = sink.source.layout.sfreq
        self.time = StreamTime(self._sfreq, speed, FURTHER_LEEWAY if name else LEEWAY)
        self.correction = 0.0  # LSL's own estimate of what to add to the sender's clock
        self.n_skipped = 0  # samples lost a few at a time
        self._notices = _ClockNotices(self._sfreq, name)
        self._held: deque[NDArray[Any]] = deque()
        self._n_given = 0
        self._first_position = sink.position  # where sample 0 would be if nothing had been lost

    @property
    def is_holding(self) -> bool:
        return bool(self._held)

    def samples_until_hop(self: "Feed[LiveDetector]", n_arrived: int) -> int:
        """Return how many samples must follow the first `n_arrived` to end a hop."""
        return self.sink.samples_until_hop(self._first_position + n_arrived)

    def push(self, arrived: Arrived) -> None:
        """Take samples, which need not outlast the call."""
        samples, stamps, arrivals = arrived
        placed = self.time.receive(stamps.copy(), arrivals - self.correction)
        is_plain = self._n_given and not (self._held or placed.gaps or placed.steps)
        if is_plain and len(placed.times) == len(samples):
            self._n_given += len(samples)
            self.sink.push(Block(samples, placed.times + self.correction), lost=False)
        else:
            self._held.append(samples.copy())
            self._give(placed)

    def flush(self) -> None:
        """Give up waiting for what would have settled the times of the samples held."""
        self._give(self.time.receive(np.empty(0), np.empty(0), is_final=True))

    def change_sink(self, sink: AnySink) -> None:
        """Go on with one whose time starts anew."""
        self.sink, self._first_position = sink, sink.position - self._n_given

    def note_usual_delay(self) -> None:
        if timeline := self.time.timeline:
            self.sink.usual_delay = timeline.clock.usual_delay
            self._notices.of_pace(timeline.clock.is_behind)

    def _give(self, placed: Placement) -> None:
        if not len(placed.times):
            return
        times = placed.times + self.correction
        if not self._n_given:
            self._notices.of_opening(self.time)
            placed.gaps[:0] = self._join(times.item(0))
            self.note_usual_delay()
        self._notices.of_placement(placed)
        start = 0
        for sample, n_lost in placed.gaps:
            self._give_held(times[start:sample])
            self._give_lost(n_lost, times.item(sample))
            start = sample
        self._give_held(times[start:])
        self._first_position = self.sink.position - self._n_given

    def _join(self, first: float) -> list[Gap]:
        """Return the gap since the connection before this one."""
        if not self.sink.position:
            return []
        if (pause := first - self.sink.last_stamp - 1 / self._sfreq) > SHORTEST_PAUSE:
            return [Gap(0, round(pause * self._sfreq))]
        if self._start_anew:  # the seam must not pass for signal, here or in the recording
            logger.warning("The new stamps do not follow a pause. Detection starts anew.")
            self.sink = self._start_anew() or self.sink
        return []

    def _give_held(self, times: Floats) -> None:
        """Keep to the pieces in which they came, so that a backlog swells no array downstream."""
        while len(times):
            samples = self._held.popleft()
            if len(samples) > len(times):
                self._held.appendleft(samples[len(times) :])
                samples = samples[: len(times)]
            self._n_given += len(samples)
            self.sink.push(Block(samples, times[: len(samples)]), lost=False)
            times = times[len(samples) :]

    def _give_lost(self, n_lost: int, next_time: float) -> None:
        n_filled = min(n_lost, round(LONGEST_GAP * self._sfreq))
        self.sink.n_lost += n_lost - n_filled
        self.n_skipped += n_lost if n_lost < SHORTEST_PAUSE * self._sfreq else 0
        for remaining in range(n_filled, 0, -_GAP_PIECE):
            before = np.arange(remaining, max(0, remaining - _GAP_PIECE), -1) / self._sfreq
            nothing = np.full((len(before), self.sink.source.layout.n_channels), np.nan)
            self.sink.push(Block(nothing, next_time - before), lost=True)
