"""Placing a live stream's samples and markers on our clock, with the help of their arrivals."""

import math
from typing import NamedTuple

import numpy as np

from rtcomplexity._core.arrays import Floats
from rtcomplexity._signal.time.floor import (
    Floor,
    Shift,
    count_skipped,
    find_shift,
    lateness_without_strays,
)
from rtcomplexity._signal.time.stamps import (
    LONGEST_GAP,
    SECONDS,
    TOLERANCE,
    Placement,
    Step,
    find_unit,
    measure_pace,
)
from rtcomplexity._signal.time.timeline import LONGEST_PATIENCE, OTHER_RATE, SLIGHT_SHIFT, Timeline

# Stamps whose age on arrival lies in this range are on our clock, and the age is the amplifier's.
_YOUNGEST, _OLDEST = -0.05, 3.0
_REPLAY_LEAD = 1e6  # a replay at another speed parts from our clock on purpose
# Arrivals jitter more than good stamps do, so they correct only what is further off than this.
_LEEWAY = 0.02
_SECONDS_TO_LEARN_DELAY = 10.0
_OUTRUNNING = 0.6
_LONGEST_SPREAD = 3.0  # more samples at once than this are a backlog, and no burst
_CALM, _CALM_WINDOWS = 0.06, 2


class LocalClock(Floor):
    """The floor of the arrivals, and the offset that keeps true times the usual delay before it.

    Arrivals are evidence only while the stream is paced, which means that it keeps step with our
    clock. A file that is pushed as fast as it can be read is not.
    """

    def __init__(self, arrivals: Floats, stamps: Floor, first_stamp: float, speed: float) -> None:
        super().__init__(0.0, stamps.period)
        late = self.lateness(arrivals)
        # A gap may come early on, but the samples after it can only seem later.
        self.jump(float(late.min()))
        is_backlog = late[0] - late.min() > _LONGEST_SPREAD
        self._highest = 0.0 if is_backlog else float(late[0] - late.min())
        self._stamps, self.is_real_time = stamps, speed == 1
        age, first_age = self.due - stamps.due, arrivals.item(0) - first_stamp
        outruns = age < -TOLERANCE and _YOUNGEST < first_age < _OLDEST
        is_ours = outruns or _YOUNGEST < age < _OLDEST
        if not self.is_real_time:
            is_ours = abs(age) < _REPLAY_LEAD
        self.first_offset = 0.0 if is_ours else age
        self.is_paced = self.is_real_time and not (outruns or is_backlog)
        self.delay = max(age, 0.0) if is_ours and self.is_real_time else 0.0
        self._learned_at = self.due + _SECONDS_TO_LEARN_DELAY
        self.drift = 0.0  # what to add to the times, beyond the steps of the sender's clock
        self._lag = 0.0  # how far the stream has fallen behind its usual delay
        self._haste = 0.0  # how much earlier the arrivals have become within this window
        self._least, self._n_calm = math.inf, 0
        self.is_behind = False
        self.pause = 0.0  # the longest wait for a sample since one was last on time

    @property
    def usual_delay(self) -> float:
        """The seconds from a sample to its arrival when nothing is held up."""
        return self.delay + min(self.spread, _LONGEST_SPREAD) if self.is_real_time else math.inf

    def is_on_time(self, arrival: float, n_samples: int) -> bool:
        """Tell whether the last of the next samples was. A stream that hurries is not paced."""
        late = arrival - (self.due + (n_samples - 1) * self.period)
        if self._haste - late > _OUTRUNNING:
            self.is_paced = False
        return late <= TOLERANCE

    def fall_behind(self) -> None:
        self.is_paced, self.is_behind = False, True

    def take(self, first: float, last: float, n_samples: int, offset: float) -> None:
        """Pass samples by their first and last arrival, and bring `drift` up to date."""
        lowest = last - (self.due + (n_samples - 1) * self.period)
        if not self.is_paced:
            self._least = min(self._least, lowest)
            self.due += n_samples * self.period
            return
        self.pause = max(self.pause, first - self.previous) if lowest > TOLERANCE else 0.0
        self.previous = last
        self.advance(n_samples, min(lowest, TOLERANCE), first - self.due)
        if lowest < 0:
            self._haste -= lowest
        error = self.due - self._stamps.due - offset - self.delay
        if error < 0 and self.delay and last < self._learned_at:
            error, self.delay = min(error + self.delay, 0.0), max(error + self.delay, 0.0)
        if self._lag:
            self._lag = min(self._lag, max(error, 0.0))
            error -= self._lag
            self.is_behind = self._lag > TOLERANCE
        self.drift = 0.0 if abs(error) <= _LEEWAY else error - math.copysign(_LEEWAY, error)

    def end_window(self) -> None:
        self.period, self._haste = self._stamps.period, 0.0
        if self.is_paced:
            super().end_window()
        elif self._least < math.inf:
            self._n_calm = self._n_calm + 1 if abs(self._least) < _CALM else 0
            self.jump(self._least)
            if self.is_real_time and self._n_calm >= _CALM_WINDOWS:
                # If it has fallen behind meanwhile, its samples are old and must not pass for new.
                self.is_paced, self._lag, self._n_calm = True, math.inf, 0
                self.previous = self.due - self.period
        self._least = math.inf


_SHORTEST_PATIENCE, _BURSTS_OF_PATIENCE = 1.0, 8
_SKIP_PATIENCE, _BURSTS_AFTER_SKIP = 0.15, 2.2
_TOO_SHORT_TO_SEE = 0.03  # in the arrivals
_AGREEMENT = 0.15  # between what the stamps and the arrivals say was lost
_SECONDS_ASTRAY = 1.0
_STEEPEST_DRIFT = 0.05
_FUTURE = 0.5  # a time that is further ahead of its arrival is no matter of jitter
_MOST_LOST_RATIO = 10


class StreamTimeline(Timeline):
    """Gives local times. A sample that arrives on time is never held, whatever its stamp says.

    While the stream is not paced, its stamps are judged alone, as those of a file are.
    """

    def __init__(self, stamps: Floats, arrivals: Floats, sfreq: float, speed: float = 1.0) -> None:
        """Take the measure of the first samples. They are placed like any others, by `receive`."""
        super().__init__(stamps, measure_pace(stamps, sfreq), sfreq)
        self.clock = LocalClock(arrivals, self._floor, stamps.item(0), speed)
        self.offset = self.clock.first_offset
        self._arrivals: Floats = np.empty(0)
        self._allowance = LONGEST_GAP  # the seconds that stamps alone may still declare lost

    def receive(self, stamps: Floats, arrivals: Floats, *, is_final: bool = False) -> Placement:
        """As `place`, with the local time at which each sample arrived."""
        is_holding = len(self._arrivals)
        self._arrivals = np.concatenate([self._arrivals, arrivals]) if is_holding else arrivals
        return self.place(stamps, is_final=is_final)

    def _advance(self, is_final: bool) -> bool:
        clock, n_held = self.clock, len(self._held)
        is_on_time = clock.is_on_time(self._arrivals.item(-1), n_held)
        if not clock.is_paced:
            return super()._advance(is_final)
        _, skip = self._floor.find_breaks(self._held)
        if skip == 0:
            return self._judge_skip(is_final)
        if skip > 0 or is_on_time:
            self._take(skip if skip > 0 else n_held)
            if self._floor.n_astray > _SECONDS_ASTRAY * self.sfreq:
                self._follow_clock()
            return True
        patience = np.clip(_BURSTS_OF_PATIENCE * clock.spread, _SHORTEST_PATIENCE, LONGEST_PATIENCE)
        shift = find_shift(self._arrivals, clock, patience, is_final=is_final)
        if shift and shift.seconds > 0:
            self._explain_arrivals(shift)
        elif shift:
            self._take(shift.reached)
        return shift is not None

    def _judge_skip(self, is_final: bool) -> bool:
        floor, clock = self._floor, self.clock
        if not clock.is_paced:
            return super()._judge_skip(is_final)
        n_lost = count_skipped(self._held, floor, floor.roughness)
        seconds = n_lost * floor.period
        if seconds > _TOO_SHORT_TO_SEE and clock.lateness(self._arrivals).min() < seconds / 2:
            n_lost = 0  # the samples came on without a break, so it was the clock that skipped
        is_plain = not n_lost or (floor.is_computed and seconds <= _TOO_SHORT_TO_SEE)
        waited = self._arrivals.item(-1) - self._arrivals.item(0)
        patience = max(_SKIP_PATIENCE, _BURSTS_AFTER_SKIP * clock.spread)
        if not (is_plain or is_final or waited > patience):
            return False
        clock.jump(n_lost * floor.period)
        self._skip(n_lost)
        return True

    def _follow_clock(self) -> None:
        """Samples arrive on time with stamps that are off the line, so the clock has stepped."""
        floor = self._floor
        late, floor.n_astray = floor.past_lateness(floor.n_astray), 0
        if len(late):
            seconds = float(late[np.abs(late - np.sort(late)[len(late) // 2]) < 1].min())
            floor.due += seconds
            self.offset -= seconds
            self._steps.append(Step(self._n_placed, seconds))

    def _explain_arrivals(self, shift: Shift) -> None:
        """Samples have come late for good: some were lost, unless the lateness crept up."""
        floor, clock, arrivals = self._floor, self.clock, self._arrivals[: shift.end]
        is_slight = shift.seconds < SLIGHT_SHIFT
        has_paused = max(clock.pause, arrivals[0] - clock.previous) > TOLERANCE / 2
        growth = clock.lateness(arrivals)[shift.end // 2 :].min() - shift.seconds
        slope = 0.0 if has_paused else 2 * growth / max(arrivals[-1] - arrivals[0], TOLERANCE)
        if is_slight and abs(floor.remeasure(self._held[: shift.end]) - 1) > OTHER_RATE:
            clock.period = floor.period
            self._creep(shift.seconds)
        elif slope > _STEEPEST_DRIFT:
            clock.fall_behind()
        elif slope > OTHER_RATE:
            self._creep(shift.seconds)
        else:
            self._count_loss(shift)

    def _count_loss(self, shift: Shift) -> None:
        """The arrivals show how much was lost. The stamps may show better, and show where."""
        floor, clock, lost = self._floor, self.clock, shift.seconds
        late = lateness_without_strays(self._held[: shift.end], floor)
        on_time = np.flatnonzero(np.abs(late[: shift.reached]) <= TOLERANCE)
        n_before = int(on_time[-1]) + 1 if len(on_time) else 0
        moved = 0.0
        if n_before < shift.reached:
            if n_before:
                self._take(n_before)
            moved = self._stamps_moved()
            if abs(moved - lost) < _AGREEMENT or TOLERANCE < moved < lost - TOLERANCE:
                lost = moved
        elif not clock.pause and np.ptp(self._arrivals[: shift.end]) < TOLERANCE:
            self._take(shift.end)  # the stamps show nothing, and one late burst is too little
            return
        clock.jump(lost)
        self._shift(moved, lost)

    def _stamps_moved(self) -> float:
        shift = find_shift(self._held, self._floor, LONGEST_PATIENCE, is_final=True)
        return shift.seconds if shift else 0.0

    def _creep(self, seconds: float) -> None:
        """Follow arrivals that have grown late little by little."""
        if abs((moved := self._stamps_moved()) - seconds) < _AGREEMENT:
            self._floor.jump(moved)
        self.clock.jump(seconds)
        self._take(1)

    def _believable_loss(self, seconds: float) -> float:
        # No loss reaches into the future, unless the stamps were there already.
        room = self._arrivals.item(0) - (self._floor.due + self.offset + self.clock.drift)
        if self.clock.is_real_time and -_FUTURE < room < seconds - _FUTURE:
            seconds = room if room > TOLERANCE + self.clock.usual_delay else 0.0
        if not 0 < seconds <= min(self._allowance, LONGEST_GAP):
            return 0.0
        self._allowance -= seconds
        self.clock.jump(seconds)
        return seconds

    def _offset_after(self, n_samples: int) -> float:
        arrivals, self._arrivals = self._arrivals, self._arrivals[n_samples:]
        self.clock.take(arrivals.item(0), arrivals.item(n_samples - 1), n_samples, self.offset)
        return self.offset + self.clock.drift

    def _end_window(self) -> None:
        super()._end_window()
        self.clock.end_window()
        self._allowance += _MOST_LOST_RATIO * self._n_window / self.sfreq


# How old a marker can be on our own clock: it may have waited out a long stall of this process.
_OLDEST_MARKERS = 3600.0
_FURTHEST_AHEAD, _FURTHEST_AHEAD_UNPACED = 0.25, 3.0
_PROMPT = 0.15


class SenderClock(NamedTuple):
    """How the EEG's stamps become local time."""

    ticks_a_second: float = 1.0
    offset: float = 0.0
    is_paced: bool = False


def marker_time(stamp: float, correction: float, arrival: float, eeg: SenderClock) -> float | None:
    """Return the local time of a marker, or None if only its arrival says anything of that.

    Its stamp is on LSL's clock or on that of the EEG. A marker is sent as it happens, so the
    second reading is taken only where it makes the marker prompt and the first does not.
    """
    own, as_eeg = stamp + correction, stamp / eeg.ticks_a_second + correction + eeg.offset
    ahead = _FURTHEST_AHEAD if eeg.is_paced else _FURTHEST_AHEAD_UNPACED
    if abs(arrival - as_eeg) < _PROMPT < abs(arrival - own):
        return as_eeg
    return next((time for time in (own, as_eeg) if -ahead < arrival - time < _OLDEST_MARKERS), None)


# The unit and the origin show only from several bursts, and from all of a sender's backlog.
_OPENING_SAMPLES, _OPENING_ARRIVALS = 0.9, 0.3
# No burst is this far from the next, so nothing will come soon to settle the samples held.
LONGEST_HOLD_IN_SILENCE = 1.2


class StreamTime:
    """Turns raw stamps and local arrival times into true local times."""

    def __init__(self, sfreq: float, speed: float = 1.0) -> None:
        self.unit = SECONDS
        self.timeline: StreamTimeline | None = None
        self._sfreq, self._speed = sfreq, speed
        self._opening: list[tuple[Floats, Floats]] = []
        self._n_opening = 0

    @property
    def sender_clock(self) -> SenderClock:
        if not (timeline := self.timeline):
            return SenderClock()
        offset = timeline.offset + timeline.clock.drift
        return SenderClock(self.unit.ticks_a_second, offset, timeline.clock.is_paced)

    def receive(self, stamps: Floats, arrivals: Floats, *, is_final: bool = False) -> Placement:
        """Take both arrays over, and place the oldest samples that are not yet placed."""
        if self.timeline:
            if self.unit is not SECONDS:
                self.unit.to_seconds(stamps)
            return self.timeline.receive(stamps, arrivals, is_final=is_final)
        if len(stamps):
            self._opening.append((stamps, arrivals))
            self._n_opening += len(stamps)
        if not (self._opening and (is_final or self._has_opened())):
            return Placement(np.empty(0), [], [])
        stamps, arrivals = map(np.concatenate, zip(*self._opening, strict=True))
        self._opening.clear()
        self.unit = find_unit(stamps, self._sfreq)
        self.unit.to_seconds(stamps)
        self.timeline = StreamTimeline(stamps, arrivals, self._sfreq, self._speed)
        return self.timeline.receive(stamps, arrivals, is_final=is_final)

    def _has_opened(self) -> bool:
        waited = self._opening[-1][1].item(-1) - self._opening[0][1].item(0)
        return self._n_opening >= _OPENING_SAMPLES * self._sfreq and waited >= _OPENING_ARRIVALS
