"""Placing a live stream's samples and markers on our clock, with the help of their arrivals.

A stream is paced while it keeps step with our clock, as an amplifier does and a fast replay does
not. Only then can its arrivals tell a loss from a step of the sender's clock.
"""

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

# Seconds. No burst is this far from the next, so nothing will come soon to settle the samples held.
LONGEST_HOLD_IN_SILENCE = 1.2
# Seconds. Arrivals jitter more than good stamps, so they correct only an error beyond this.
# A further stream gets less, since its error adds to the EEG's and nothing is fired by its times.
LEEWAY, FURTHER_LEEWAY = 0.02, 0.005


class _ClockSettings(NamedTuple):
    """How the sender's clock is related to ours. Times are in seconds."""

    # Stamps whose age on arrival lies in this range are on our clock. The age is the amplifier's.
    youngest: float = -0.05
    oldest: float = 3.0
    replay_lead: float = 1e6  # a replay at another speed parts from our clock on purpose
    delay_learning: float = 10.0  # so long an earlier arrival shortens the delay, and is no drift
    outrunning: float = 0.6  # a stream that gains more than a burst within a window is not paced
    longest_spread: float = 3.0  # more samples at once than this are a backlog, and no burst
    # A stream is paced again when its earliest arrivals move by less, for so many windows.
    steady: float = 0.06
    steady_windows: int = 2


class _LossSettings(NamedTuple):
    """How a loss is told from a delay, and how long samples wait for that. Times are in seconds."""

    # The unit and the origin show only from several bursts, and from all of a sender's backlog.
    opening_samples: float = 0.9
    opening_arrivals: float = 0.3
    # Late samples follow a loss if none is on time within so many bursts, or this time if longer.
    bursts_of_patience: float = 8
    shortest_patience: float = 1.0
    # The same after a skip of regular stamps, which is itself good evidence.
    bursts_after_skip: float = 2.2
    skip_patience: float = 0.15
    too_short_to_see: float = 0.03  # a loss that the jitter of the arrivals hides
    agreement: float = 0.15  # between what the stamps and the arrivals say was lost
    off_line: float = 1.0  # stamps that stay off their line while samples come on time have stepped
    steepest_drift: float = 0.05  # seconds a second; lateness that grows faster is a slow link
    future: float = 0.5  # a time that is further ahead of its arrival is no matter of jitter
    most_lost_ratio: float = 10  # samples that stamps alone may declare lost for each that came


class _MarkerSettings(NamedTuple):
    """Which times a marker can have, in seconds from its arrival."""

    oldest: float = 3600.0  # it may have waited out a long stall of this process
    furthest_ahead: float = 0.25  # clocks are never matched exactly
    furthest_ahead_unpaced: float = 3.0  # a fast replay sends ahead of time
    prompt: float = 0.15  # a marker is sent as it happens


_CLOCK, _LOSSES, _MARKERS = _ClockSettings(), _LossSettings(), _MarkerSettings()


class SenderClock(NamedTuple):
    """How the EEG's stamps become local time."""

    ticks_a_second: float = 1.0
    offset: float = 0.0
    is_paced: bool = False


class StreamTime:
    """Turns raw stamps and local arrival times into true local times."""

    def __init__(self, sfreq: float, speed: float = 1.0, leeway: float = LEEWAY) -> None:
        self.unit = SECONDS
        self.timeline: StreamTimeline | None = None
        self._sfreq, self._speed, self._leeway = sfreq, speed, leeway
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
        self.timeline.clock.leeway = self._leeway
        return self.timeline.receive(stamps, arrivals, is_final=is_final)

    def _has_opened(self) -> bool:
        waited = self._opening[-1][1].item(-1) - self._opening[0][1].item(0)
        return (
            self._n_opening >= _LOSSES.opening_samples * self._sfreq
            and waited >= _LOSSES.opening_arrivals
        )


def marker_time(stamp: float, correction: float, arrival: float, eeg: SenderClock) -> float | None:
    """Return the local time of a marker, or None if only its arrival says anything of that.

    Its stamp is on LSL's clock or on that of the EEG. A marker is sent as it happens, so the
    second reading is taken only where it makes the marker prompt and the first does not.
    """
    own, as_eeg = stamp + correction, stamp / eeg.ticks_a_second + correction + eeg.offset
    ahead = _MARKERS.furthest_ahead if eeg.is_paced else _MARKERS.furthest_ahead_unpaced
    if abs(arrival - as_eeg) < _MARKERS.prompt < abs(arrival - own):
        return as_eeg
    return next((time for time in (own, as_eeg) if -ahead < arrival - time < _MARKERS.oldest), None)


class LocalClock(Floor):
    """The floor of the arrivals, and the offset that keeps true times the usual delay before it."""

    def __init__(self, arrivals: Floats, stamps: Floor, first_stamp: float, speed: float) -> None:
        super().__init__(0.0, stamps.period)
        late = self.lateness(arrivals)
        # A gap may come early on, but the samples after it can only seem later.
        self.jump(float(late.min()))
        is_backlog = late[0] - late.min() > _CLOCK.longest_spread
        self._highest = 0.0 if is_backlog else float(late[0] - late.min())
        self._stamps, self.is_real_time = stamps, speed == 1
        age, first_age = self.due - stamps.due, arrivals.item(0) - first_stamp
        outruns = age < -TOLERANCE and _CLOCK.youngest < first_age < _CLOCK.oldest
        is_ours = outruns or _CLOCK.youngest < age < _CLOCK.oldest
        if not self.is_real_time:
            is_ours = abs(age) < _CLOCK.replay_lead
        self.first_offset = 0.0 if is_ours else age
        self.is_paced = self.is_real_time and not (outruns or is_backlog)
        self.delay = max(age, 0.0) if is_ours and self.is_real_time else 0.0
        self._learned_at = self.due + _CLOCK.delay_learning
        self.leeway = LEEWAY
        self.drift = 0.0  # what to add to the times, beyond the steps of the sender's clock
        self._lag = 0.0  # how far the stream has fallen behind its usual delay
        self._gained = 0.0  # how much earlier the arrivals have become within this window
        self._least_late = math.inf  # within this window, while the stream is not paced
        self._n_steady = 0  # windows in a row in which it has kept step again
        self.is_behind = False
        self.pause = 0.0  # the longest wait for a sample since one was last on time

    @property
    def usual_delay(self) -> float:
        """The seconds from a sample to its arrival when nothing is held up."""
        return (
            self.delay + min(self.spread, _CLOCK.longest_spread) if self.is_real_time else math.inf
        )

    def is_on_time(self, arrival: float, n_samples: int) -> bool:
        """Tell whether the newest of the next samples is on time. Note a stream that runs ahead."""
        late = arrival - (self.due + (n_samples - 1) * self.period)
        if self._gained - late > _CLOCK.outrunning:
            self.is_paced = False
        return late <= TOLERANCE

    def fall_behind(self) -> None:
        """Stop trusting the arrivals, since they grow ever later."""
        self.is_paced, self.is_behind = False, True

    def take(self, first: float, last: float, n_samples: int, offset: float) -> None:
        """Pass samples by their first and last arrival, and bring `drift` up to date."""
        lowest = last - (self.due + (n_samples - 1) * self.period)
        if not self.is_paced:
            self._least_late = min(self._least_late, lowest)
            self.due += n_samples * self.period
            return
        self.pause = max(self.pause, first - self.previous) if lowest > TOLERANCE else 0.0
        self.previous = last
        self.advance(n_samples, min(lowest, TOLERANCE), first - self.due)
        if lowest < 0:
            self._gained -= lowest
        error = self.due - self._stamps.due - offset - self.delay
        if error < 0 and self.delay and last < self._learned_at:
            error, self.delay = min(error + self.delay, 0.0), max(error + self.delay, 0.0)
        if self._lag:
            self._lag = min(self._lag, max(error, 0.0))
            error -= self._lag
            self.is_behind = self._lag > TOLERANCE
        self.drift = 0.0 if abs(error) <= self.leeway else error - math.copysign(self.leeway, error)

    def end_window(self) -> None:
        self.period, self._gained = self._stamps.period, 0.0
        if self.is_paced:
            super().end_window()
        elif self._least_late < math.inf:
            self._n_steady = self._n_steady + 1 if abs(self._least_late) < _CLOCK.steady else 0
            self.jump(self._least_late)
            if self.is_real_time and self._n_steady >= _CLOCK.steady_windows:
                # If it has fallen behind meanwhile, its samples are old and must not pass for new.
                self.is_paced, self._lag, self._n_steady = True, math.inf, 0
                self.previous = self.due - self.period
        self._least_late = math.inf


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
            if self._floor.n_off_line > _LOSSES.off_line * self.sfreq:
                self._follow_clock()
            return True
        patience = np.clip(
            _LOSSES.bursts_of_patience * clock.spread, _LOSSES.shortest_patience, LONGEST_PATIENCE
        )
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
        if (
            seconds > _LOSSES.too_short_to_see
            and clock.lateness(self._arrivals).min() < seconds / 2
        ):
            n_lost = 0  # the samples came on without a break, so it was the clock that skipped
        is_plain = not n_lost or (floor.is_computed and seconds <= _LOSSES.too_short_to_see)
        waited = self._arrivals.item(-1) - self._arrivals.item(0)
        patience = max(_LOSSES.skip_patience, _LOSSES.bursts_after_skip * clock.spread)
        if not (is_plain or is_final or waited > patience):
            return False
        clock.jump(n_lost * floor.period)
        self._skip(n_lost)
        return True

    def _follow_clock(self) -> None:
        """Samples arrive on time with stamps that are off the line, so the clock has stepped."""
        floor = self._floor
        late, floor.n_off_line = floor.past_lateness(floor.n_off_line), 0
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
        elif slope > _LOSSES.steepest_drift:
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
            if abs(moved - lost) < _LOSSES.agreement or TOLERANCE < moved < lost - TOLERANCE:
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
        if abs((moved := self._stamps_moved()) - seconds) < _LOSSES.agreement:
            self._floor.jump(moved)
        self.clock.jump(seconds)
        self._take(1)

    def _believable_loss(self, seconds: float) -> float:
        # No loss reaches into the future, unless the stamps were there already.
        room = self._arrivals.item(0) - (self._floor.due + self.offset + self.clock.drift)
        if self.clock.is_real_time and -_LOSSES.future < room < seconds - _LOSSES.future:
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
        self._allowance += _LOSSES.most_lost_ratio * self._n_window / self.sfreq
