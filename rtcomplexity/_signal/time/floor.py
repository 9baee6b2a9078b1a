"""The line on which samples would be stamped, or would arrive, if none were ever late.

Samples that leave the line either come back to it, or show that it has moved.
"""

import math
from collections import deque
from statistics import median
from typing import NamedTuple

import numpy as np

from rtcomplexity._core.arrays import Floats
from rtcomplexity._core.jit import kernel
from rtcomplexity._signal.time.stamps import (
    FURTHEST_CLOCK,
    REGULAR,
    TOLERANCE,
    Pace,
    leeway,
    measure_pace,
)

LONGEST_BURST = 0.55  # seconds; some amplifiers send twice a second


class _Settings(NamedTuple):
    """Times are in seconds."""

    windows_remembered: int = 6  # of 2 s; a busy sender can be late for several in a row
    latest_burst: float = 0.45  # a burst that is later is taken for a loss, however they jitter
    slack: float = 0.025  # a stamp this near to the line knows best, unless it is bunched
    # A longer skip is past the tolerance, and so is found whether or not the stamps are regular.
    longest_skip: float = 0.3
    new_low: float = 0.02  # a step back to this far under the line is judged on its own
    opening: float = 2.0  # of stamps that place the first line; some of them will be on time
    recent: float = 1.1  # two of the longest bursts
    history: float = 16.0  # of stamps kept, which give the rate to within a per cent
    wander_to_remeasure: float = 0.01  # a line that has had to follow so far may have a wrong rate
    windows_of_roughness: int = 4  # so long a rough step is held against the stamps
    computed: float = 0.01  # periods; no clock that is read gives smoother stamps
    clock_fall: float = 1.0  # lateness does not end this abruptly, so it is the clock that fell
    same_level: float = 0.03  # a new line that sinks by less is still the same one
    longest_wait: float = 30.0  # for a new line to settle, so that no stamps can hold samples up
    fewest_samples: int = 4  # on a new line; fewer are strays
    most_strays: int = 64  # looked at in one go, which bounds the work on nonsense


_SETTINGS = _Settings()


class Floor:
    """The lower edge of a series of times. Nothing comes early, so that edge is the truth.

    It falls at once to an earlier time, and rises only when a whole window, or several, was late.
    """

    def __init__(self, first: float, period: float) -> None:
        self.due, self.period = first, period  # `due` is where the next sample would lie
        self.previous = first - period  # where the last one did
        self.wander = 0.0  # how far the line has had to follow since this was last cleared
        self._lowest, self._highest = math.inf, -math.inf
        self._lows: deque[float] = deque(maxlen=_SETTINGS.windows_remembered)
        self._highs: deque[float] = deque(maxlen=_SETTINGS.windows_remembered)

    @property
    def spread(self) -> float:
        """How late the latest sample of a window usually is: the length of a burst."""
        return max(median(self._highs) if self._highs else self._highest, 0.0)

    @property
    def worst_lateness(self) -> float:
        """How late a burst may plausibly be: half as much again as any has been of late."""
        return min(1.5 * max([self._highest, *self._highs]), _SETTINGS.latest_burst)

    def lateness(self, times: Floats) -> Floats:
        """Return how far above the line the next samples lie."""
        return times - (self.due + np.arange(len(times)) * self.period)

    def advance(self, n_samples: int, lowest: float, highest: float) -> None:
        """Pass some samples, given their least and greatest lateness."""
        self.due += n_samples * self.period
        if highest > self._highest:
            self._highest = highest
        if lowest < self._lowest:
            self._lowest = lowest
            if lowest < 0:
                self._follow(lowest)

    def jump(self, seconds: float) -> None:
        """Move the line by a gap or by a step of the clock, keeping what is known of lateness."""
        self.due += seconds
        self.previous += seconds

    def end_window(self) -> None:
        """Raise the line if no sample of the last windows has touched it."""
        if self._lowest < math.inf:
            # Samples that are all equally late are not being held up: the line itself has moved.
            if self._highest - self._lowest < self._lowest / 4:
                self._lows.clear()
            self._lows.append(self._lowest)
            self._highs.append(self._highest)
            self._follow(min(self._lows))
        self._lowest, self._highest = math.inf, -math.inf

    def _follow(self, seconds: float) -> None:
        self.due += seconds
        self.wander += abs(seconds)
        self._lowest -= seconds
        self._highest -= seconds
        self._lows = deque([low - seconds for low in self._lows], _SETTINGS.windows_remembered)


class StampFloor(Floor):
    """The floor of a sender's stamps, with what they show of its rate and its regularity.

    It begins under the first `stamps`, which are not yet taken.
    """

    def __init__(self, stamps: Floats, pace: Pace, sfreq: float) -> None:
        super().__init__(0.0, pace.period(sfreq))
        self.jump(_opening_level(self.lateness(stamps[: math.ceil(_SETTINGS.opening * sfreq)])))
        if abs(stamps.item(0) - self.due) <= TOLERANCE:  # nothing is skipped before the first
            self.previous = stamps.item(0) - self.period
        self._sfreq, self.is_bunched = sfreq, pace.is_bunched
        self.n_off_line = 0  # how many samples have been taken since the last one on time
        self.roughness = pace.roughness
        self._roughnesses = deque([pace.roughness, 0.0], _SETTINGS.windows_of_roughness)
        self._history: list[Floats] = []

    @property
    def is_computed(self) -> bool:
        """Whether the stamps have proved too regular to be measured, so no delay shows in them."""
        return self.roughness < _SETTINGS.computed and len(self._roughnesses) > 2

    def find_breaks(self, stamps: Floats) -> tuple[int, int]:
        """Return the samples up to the last on time, and the place of a skip or else -1."""
        n_on_time, skip = _find_breaks(stamps, self.previous, self.due, self.period)
        return n_on_time, skip if self.roughness <= REGULAR else -1

    def take(self, stamps: Floats) -> Floats:
        """Pass samples among which nothing was lost, and return their times on this clock."""
        times, slack = np.empty(len(stamps)), 0.0 if self.is_bunched else _SETTINGS.slack
        lowest, highest, roughness, n_off_line = _read_off(
            stamps, self.previous, self.due, self.period, slack, times
        )
        self.advance(len(stamps), lowest, highest)
        self.previous = stamps.item(-1)
        self.n_off_line = n_off_line + self.n_off_line * (n_off_line == len(stamps))
        if roughness > self._roughnesses[-1]:
            self._roughnesses[-1] = roughness
            self.roughness = max(self._roughnesses)
        self._history.append(stamps)
        return times

    def distrust_skips(self) -> None:
        """Take skips for jitter, until the stamps have been regular for some windows."""
        self.roughness = self._roughnesses[-1] = math.inf

    @np.errstate(invalid="ignore", over="ignore")
    def past_lateness(self, n_samples: int) -> Floats:
        """Return the lateness of the last samples that were taken, apart from nonsense."""
        stamps = self._past()[-n_samples:]
        late = self.lateness(stamps) + len(stamps) * self.period
        return late[np.abs(late) < FURTHEST_CLOCK]

    def recent_lateness(self) -> float:
        """Return how far from the line the stamps had crept, apart from any late burst."""
        late = self.past_lateness(math.ceil(_SETTINGS.recent / self.period))
        return float(min(late[np.abs(late) <= TOLERANCE], default=0.0))

    def end_window(self) -> None:
        super().end_window()
        self._roughnesses.append(0.0)
        self.roughness = max(self._roughnesses)
        history = self._past()
        if self.wander > _SETTINGS.wander_to_remeasure:
            self.remeasure(history)

    def remeasure(self, stamps: Floats) -> float:
        """Take up another period if the stamps prove one, and return its share of the old one."""
        pace, before = measure_pace(stamps, 1 / self.period), self.period
        self.wander, self.is_bunched = 0.0, pace.is_bunched
        if pace.differs_from(1 / before):
            self.period = pace.period(self._sfreq)
        return self.period / before

    def _past(self) -> Floats:
        self._history = [
            np.concatenate([[], *self._history])[-math.ceil(_SETTINGS.history / self.period) :]
        ]
        return self._history[0]


@np.errstate(invalid="ignore", over="ignore")
def _opening_level(late: Floats) -> float:
    """Return the least lateness of the first stamps, before any jump and apart from strays."""
    late = late[np.abs(late) < FURTHEST_CLOCK]
    if not len(late):
        return 0.0
    first = float(np.sort(late[:9])[len(late[:9]) // 2])
    lows = np.maximum(late[1:], late[:-1] - TOLERANCE / 100) if len(late) > 1 else late
    # A burst may be late, but a fall that is further or more abrupt is a step of the clock.
    has_fallen = np.diff(lows, prepend=lows[0]) < -5 * TOLERANCE
    has_fallen[:9] = False
    near = lows[(np.cumsum(has_fallen) == 0) & (lows > first - 12 * TOLERANCE)]
    return float(near.min(initial=first))


class Shift(NamedTuple):
    """How far the line has moved before the first sample. It is 0 if the samples come back."""

    seconds: float
    reached: int  # the number of samples up to the first on the new line, or back on the old one
    end: int  # the number of samples that were looked at


@np.errstate(invalid="ignore", over="ignore")
def find_shift(times: Floats, floor: Floor, patience: float, *, is_final: bool) -> Shift | None:
    """Judge stamps or arrivals that begin off the line, or return None if it is too soon.

    A new line counts once it has held for `patience` seconds, or when no more will follow.
    """
    late = lateness_without_strays(times, floor)
    if not len(known := np.flatnonzero(np.isfinite(late))):
        return Shift(0.0, len(times), len(times))
    if known[0]:
        return Shift(0.0, int(known[0]), len(times))
    # A pause is no evidence that the line holds, so it counts for no more than a burst.
    steps = np.nan_to_num(np.diff(times, prepend=times[0]))
    elapsed = np.cumsum(steps.clip(0, LONGEST_BURST))
    lowest = np.fmin.accumulate(late)
    reached = np.searchsorted(-lowest, -lowest - _SETTINGS.same_level)
    is_decided = (elapsed - elapsed[reached] >= patience) | (elapsed > _SETTINGS.longest_wait)
    is_decided[int(_SETTINGS.longest_wait / floor.period) :] |= (
        late[0] < 0
    )  # stamps that stand still

    has_returned = (np.abs(late) <= TOLERANCE) & (late[0] >= -TOLERANCE)
    has_fallen = (late < np.r_[np.nan, lowest[:-1]] - _SETTINGS.clock_fall) | (
        (late < -TOLERANCE) & (late[0] > 0)
    )
    events = has_returned | has_fallen | is_decided
    if not (events.any() or is_final):
        return None
    last = int(events.argmax()) if events.any() else len(times) - 1
    if has_returned[last]:
        return Shift(0.0, last + 1, last + 1)
    end = last if has_fallen[last] else last + 1
    seconds = float(lowest[end - 1])
    # A line that only a burst or two lay on, before the end or the next fault, may be their delay.
    on_line = np.flatnonzero(late[:end] <= seconds + TOLERANCE / 2)
    is_brief = (on_line[-1] - on_line[0]) * floor.period < 2 * LONGEST_BURST
    if end < _SETTINGS.fewest_samples or (is_brief and 0 < seconds < floor.worst_lateness):
        return Shift(0.0, int(on_line[-1]) + 1, end)
    return Shift(seconds, int(reached[end - 1]) + 1, end)


@np.errstate(invalid="ignore", over="ignore")
def lateness_without_strays(times: Floats, floor: Floor) -> Floats:
    """Return the lateness, with NaN for stamps that drop out of line and at once come back."""
    late = floor.lateness(times)
    late[~(np.abs(late) < FURTHEST_CLOCK)] = np.nan
    steps = np.diff(times, prepend=floor.previous)
    for fall in np.flatnonzero(steps < -TOLERANCE / 2)[: _SETTINGS.most_strays]:
        is_far = steps[fall] < -_SETTINGS.clock_fall or late[fall] < -TOLERANCE
        longest = int(LONGEST_BURST / floor.period) + 1 if is_far else _SETTINGS.fewest_samples
        rises = np.flatnonzero(steps[fall + 1 : fall + 1 + longest] > -0.8 * steps[fall])
        if len(rises):
            late[fall : fall + 1 + rises[0]] = np.nan
    return late


@np.errstate(invalid="ignore", over="ignore")
def count_skipped(stamps: Floats, floor: Floor, roughness: float) -> int:
    """Return how many samples regular stamps skip before the first, or 0 if it may be jitter.

    The samples after a loss keep to whole periods, whereas those after a delay make up for it.
    """
    steps = np.diff(stamps, prepend=floor.previous)
    periods = steps[
        np.logical_and.accumulate(np.abs(steps) < floor.period + _SETTINGS.longest_skip)
    ]
    periods /= floor.period
    misses = periods - np.maximum(np.rint(periods), 1)
    # Misses that add up show that the period is wrong, and then any step may look whole.
    fits = np.abs(misses).max() <= leeway(roughness) and abs(misses.sum()) < 1
    return round(periods[0]) - 1 if fits else 0


def load_kernels() -> None:
    """Compile the loops, or load them from the cache, before a stream is opened."""
    _find_breaks(np.zeros(1), 0.0, 0.0, 1.0)
    _read_off(np.zeros(1), 0.0, 0.0, 1.0, 0.0, np.zeros(1))


# Every sample passes through these two loops. They are compiled, since markers wait for them.


@kernel
def _find_breaks(stamps: Floats, previous: float, due: float, period: float) -> tuple[int, int]:
    """Return how many samples lead up to the last one on time, and where the stamps first skip.

    A skip is a short step of two periods or more. If there is none, the second number is -1.
    """
    n_on_time, skip = 0, -1
    for i in range(len(stamps)):
        late, step = stamps[i] - (due + i * period), stamps[i] - previous
        if skip < 0 and n_on_time == i and 1.5 * period < step < period + _SETTINGS.longest_skip:
            skip = i
        if late < -TOLERANCE or (i and late < -_SETTINGS.new_low and step < 0):
            break
        if late <= TOLERANCE:
            n_on_time = i + 1
        previous = stamps[i]
    return n_on_time, skip


@kernel
def _read_off(
    stamps: Floats, previous: float, due: float, period: float, slack: float, times: Floats
) -> tuple[float, float, float, int]:
    """Fill `times` from the line, but keep each stamp that lies within `slack` of it.

    Return the least and greatest lateness, the roughness, and the number of samples that follow
    the last one on time.
    """
    lowest, highest, roughness, n_off_line = np.inf, -np.inf, 0.0, 0
    for i in range(len(stamps)):
        late, step = stamps[i] - (due + i * period), stamps[i] - previous
        previous = stamps[i]
        n_off_line = 0 if abs(late) <= TOLERANCE else n_off_line + 1
        if not n_off_line and step > -period:  # one stray stamp must not pull the line down
            lowest = min(lowest, late)
        if highest < late < 10 * TOLERANCE:
            highest = late
        if -_SETTINGS.longest_skip < step < 1.5 * period:
            roughness = max(roughness, abs(step / period - 1))
    due += min(lowest, 0.0)
    for i in range(len(stamps)):
        on_line = due + i * period
        times[i] = stamps[i] if abs(stamps[i] - on_line) <= slack else on_line
    return lowest, highest, roughness, n_off_line
