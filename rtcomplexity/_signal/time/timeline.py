"""Placing samples in time by their stamps alone, as those of a file must be."""

import math
from typing import NamedTuple

import numpy as np

from rtcomplexity._core.arrays import Floats
from rtcomplexity._signal.time.floor import (
    LONGEST_BURST,
    Shift,
    StampFloor,
    count_skipped,
    find_shift,
    lateness_without_strays,
)
from rtcomplexity._signal.time.stamps import (
    LONGEST_GAP,
    SHORTEST_PAUSE,
    TOLERANCE,
    Gap,
    Pace,
    Placement,
    Step,
)

# Seconds. Several bursts in a row can be late, but not for this long.
LONGEST_PATIENCE = 4.0
# Seconds. A wrong rate can add up to this much before it is noticed.
SLIGHT_SHIFT = 0.65
# A rate that differs by more than this share is another one, and no drift.
OTHER_RATE = 0.01


class _Settings(NamedTuple):
    """Times are in seconds."""

    window: float = 2.0  # holds several bursts, so that one is likely to be on time
    skip_patience: float = 1.1  # two of the longest bursts, in which a delay would be made up
    same_pause: float = 0.05  # a pause this near to the shift that follows is the whole of it
    hindsight: float = 4.0  # how far ahead a file's stamps are asked whether they come back
    lossy: float = 0.9  # a file with a smaller share of its declared rate loses samples all along


_SETTINGS = _Settings()
_STAMPS_A_PIECE = 1 << 18


class Timeline:
    """Takes stamps in seconds, and holds back those whose place depends on what follows.

    A late sample is followed by samples on time. After a loss, all that follow are late by the
    same amount. The true times are on the sender's clock, with its steps taken out.
    """

    def __init__(self, first_stamps: Floats, pace: Pace, sfreq: float) -> None:
        self.sfreq = sfreq
        self.offset = 0.0  # from the sender's clock to true time
        self._floor = StampFloor(first_stamps, pace, sfreq)
        self._held: Floats = np.empty(0)
        self._n_window = self._n_left_in_window = math.ceil(_SETTINGS.window * sfreq)
        self._times: list[Floats] = []
        self._n_placed = 0
        self._gaps: list[Gap] = []
        self._steps: list[Step] = []

    def place(self, stamps: Floats, *, is_final: bool = False) -> Placement:
        """Add stamps, which are kept, and place as many as can be. `is_final` places them all."""
        self._held = np.concatenate([self._held, stamps]) if len(self._held) else stamps
        while len(self._held) and self._advance(is_final):
            pass
        times = self._times[0] if len(self._times) == 1 else np.concatenate([[], *self._times])
        placement = Placement(times, self._gaps, self._steps)
        self._times, self._n_placed, self._gaps, self._steps = [], 0, [], []
        return placement

    def _advance(self, is_final: bool) -> bool:
        """Place or explain the first samples that are held, and tell whether that could be done."""
        n_on_time, skip = self._floor.find_breaks(self._held[: self._n_window])
        if skip == 0:
            return self._judge_skip(is_final)
        if self._floor.is_bunched and n_on_time and self._falls_within_burst(n_on_time):
            return True
        if skip > 0 or n_on_time:
            self._take(skip if skip > 0 else n_on_time)
            return True
        shift = self._look_ahead(is_final)
        if shift and shift.seconds:
            self._explain(shift)
        elif shift:
            self._take(shift.reached)
        return shift is not None

    def _look_ahead(self, is_final: bool) -> Shift | None:
        """Looking further only when needed keeps the work linear in the length of a file."""
        reach = 4 * self._n_window
        while reach < len(self._held):
            if shift := find_shift(
                self._held[:reach], self._floor, LONGEST_PATIENCE, is_final=False
            ):
                return shift
            reach *= 4
        return find_shift(self._held, self._floor, LONGEST_PATIENCE, is_final=is_final)

    def _falls_within_burst(self, n_on_time: int) -> bool:
        """Deal with a step back that is shorter than a burst, whose start still seems on time."""
        ahead, floor = self._held[: n_on_time + 2 * self._n_window], self._floor
        late = lateness_without_strays(ahead, floor)
        is_just_under = (-TOLERANCE - 2 * floor.period < late) & (late < -TOLERANCE)
        if not is_just_under[n_on_time : n_on_time + 1].any():
            return False
        if len(starts := np.flatnonzero(np.diff(late[:n_on_time]) > 0)):
            self._take(int(starts[-1]) + 1)
        else:
            self._shift(float(late[late > -LONGEST_BURST - 2 * TOLERANCE].min()), 0.0)
        return True

    def _judge_skip(self, is_final: bool) -> bool:
        n_needed = math.ceil(_SETTINGS.skip_patience * self.sfreq)
        if len(self._held) < n_needed and not is_final:
            return False
        self._skip(count_skipped(self._held[:n_needed], self._floor, self._floor.roughness))
        return True

    def _skip(self, n_lost: int) -> None:
        if n_lost:
            self._floor.jump(n_lost * self._floor.period)
            self._gaps.append(Gap(self._n_placed, n_lost))
            self._take(1)
        else:
            self._floor.distrust_skips()

    def _explain(self, shift: Shift) -> None:
        """Decide what has moved the stamps for good: a loss, the clock, or another rate."""
        floor, seconds = self._floor, shift.seconds
        pause = self._held.item(0) - floor.previous - floor.period
        jump, is_slight = seconds - floor.recent_lateness(), abs(seconds) < SLIGHT_SHIFT
        has_other_rate = (
            is_slight and abs(floor.remeasure(self._held[: shift.end]) - 1) > OTHER_RATE
        )
        if (
            pause > SHORTEST_PAUSE
            and not floor.is_bunched
            and abs(pause - jump) < _SETTINGS.same_pause
        ):
            floor.jump(seconds - pause)
            self._shift(pause, self._believable_loss(pause))
        elif is_slight and (has_other_rate or abs(jump) < TOLERANCE):
            floor.jump(seconds)
            self._take(1)
        else:
            self._shift(seconds, self._believable_loss(seconds))

    def _believable_loss(self, seconds: float) -> float:
        """Return how much of a jump in the stamps is taken for lost time."""
        return seconds if 0 < seconds <= LONGEST_GAP else 0.0

    def _shift(self, seconds: float, lost: float) -> None:
        """Move the line. Whatever part of the move was not lost time is a step of the clock."""
        self._floor.jump(seconds)
        if n_lost := round(lost * self.sfreq):
            self._gaps.append(Gap(self._n_placed, n_lost))
        if abs(seconds - lost) > TOLERANCE / 2:
            self.offset -= seconds - lost
            self._steps.append(Step(self._n_placed, seconds - lost))
        self._take(1)

    def _take(self, n_samples: int) -> None:
        stamps, self._held = self._held[:n_samples], self._held[n_samples:]
        times = self._floor.take(stamps)
        times += self._offset_after(n_samples)
        self._times.append(times)
        self._n_placed += n_samples
        self._n_left_in_window -= n_samples
        if self._n_left_in_window <= 0:
            self._n_left_in_window = self._n_window
            self._end_window()

    def _offset_after(self, n_samples: int) -> float:
        return self.offset

    def _end_window(self) -> None:
        self._floor.end_window()


def place_recorded(stamps: Floats, pace: Pace, sfreq: float) -> Placement:
    """Place a file's stamps, in seconds. The times overwrite them, since a day of them is large."""
    if _is_lossy(stamps, pace, sfreq):
        return Placement(stamps, pauses_as_gaps(stamps, sfreq, SHORTEST_PAUSE, LONGEST_GAP), [])
    timeline = Timeline(stamps, pace, sfreq)
    gaps: list[Gap] = []
    steps: list[Step] = []
    n_placed = 0
    for start in range(0, len(stamps), _STAMPS_A_PIECE):
        stop = start + _STAMPS_A_PIECE
        offset = timeline.offset
        placed = timeline.place(stamps[start:stop].copy(), is_final=stop >= len(stamps))
        own = stamps[n_placed : n_placed + len(placed.times)]
        if not (pace.is_bunched or pace.has_delays):
            own += offset
            for step in placed.steps:
                own[step.sample :] -= step.seconds
            _use_hindsight(placed.times, own, min(1 / sfreq, pace.period(sfreq)))
        own[:] = placed.times
        gaps += [gap._replace(sample=n_placed + gap.sample) for gap in placed.gaps]
        steps += [step._replace(sample=n_placed + step.sample) for step in placed.steps]
        n_placed += len(placed.times)
    return Placement(stamps, gaps, steps)


@np.errstate(invalid="ignore", over="ignore")
def pauses_as_gaps(times: Floats, sfreq: float, shortest: float, longest: float) -> list[Gap]:
    """Return the gaps among times that are true already, each cut to the `longest` seconds."""
    gaps = []
    for start in range(1, len(times), _STAMPS_A_PIECE):
        steps = np.diff(times[start - 1 : start + _STAMPS_A_PIECE])
        for i in np.flatnonzero(steps > shortest + 1 / sfreq).tolist():
            gaps.append(Gap(start + i, round(min(steps.item(i), longest) * sfreq) - 1))
    return gaps


@np.errstate(invalid="ignore", over="ignore")
def _is_lossy(stamps: Floats, pace: Pace, sfreq: float) -> bool:
    """A poor radio link drops samples all along, so no line fits, though each stamp is true."""
    if pace.is_bunched or pace.has_delays or pace.sfreq > _SETTINGS.lossy * sfreq:
        return False
    steps = np.diff(stamps)
    return bool(steps.min() >= 0 and steps.max() < LONGEST_GAP)


def _use_hindsight(times: Floats, stamps: Floats, period: float) -> None:
    """Move times up to the stamps where these never come back, as after a loss too short to count.

    The line follows such stamps only after some seconds, since live they might merely be late.
    """
    size = math.ceil(_SETTINGS.hindsight / period)
    count = len(times) // size * size
    ramp = np.arange(count) * period
    usable = np.where(stamps >= times - TOLERANCE / 4, stamps, np.inf)[:count]
    least = np.minimum.accumulate((usable - ramp).reshape(-1, size)[:, ::-1], axis=1)[:, ::-1]
    latest = np.minimum(least[:-1], least[1:, :1]).ravel() + ramp[:-size]
    rise = latest - times[: len(latest)]
    times[: len(latest)] += np.where((rise > 0) & (rise < 1.5 * TOLERANCE), rise, 0.0)
