"""The paper's detector: a t-test for a dip in a trace."""

import math
from collections import deque
from dataclasses import dataclass
from typing import Self

import numpy as np
from scipy.special import stdtr

from rtcomplexity._detection.decider import Decision, Hop
from rtcomplexity._detection.firing import Firing
from rtcomplexity._detection.model import Method
from rtcomplexity._detection.settings import DipTestSettings, Settings, WindowSettings
from rtcomplexity._signal.quality.cap import Guarding

# A trace this steady varies only by rounding, which is no evidence.
_RESOLUTION = 1e-6
# A spread is not estimated from fewer changes than this.
_FEWEST_CHANGES = 5
# The `sections` method takes its spread from so many values within each section.
_VALUES_A_SECTION = 8


class SuccessiveTest:
    """Compares the newest section of a trace with the baseline that ends as the section begins.

    The variance is half the mean squared difference between successive windows. A movement
    changes few of those differences, so moving often does not make the test less sensitive.

    With a `hold`, a stretch of that length lies between the two, and is compared with each. The
    trace must have changed and come back, so the p-value is the larger of the two.
    """

    def __init__(self, settings: DipTestSettings, window: WindowSettings) -> None:
        self._sign = 1.0 if settings.direction == "dip" else -1.0
        self._n_section = max(1, round(settings.section / window.hop))
        self._n_baseline = max(1, round(settings.baseline / window.hop))
        # Values fewer hops apart than this share samples.
        self._n_overlapping = round(window.length / window.hop)
        n_kept = self._n_baseline + self._n_overlapping - 1 + self._n_section
        self._held = None
        if settings.hold:
            first = self._n_baseline + self._n_overlapping - 1
            self._held = slice(first, first + round((settings.hold + window.length) / window.hop))
            n_kept = self._held.stop + self._n_overlapping - 1 + self._n_section
        self._values = deque([math.nan] * n_kept, maxlen=n_kept)
        self._squared_differences: deque[float] = deque(maxlen=settings.history)

    def step(self, value: float) -> float:
        """Return the p-value with `value` as the newest. Half of an older stretch may be NaN."""
        difference = value - self._values[-self._n_overlapping]
        self._values.append(value)
        if not math.isnan(difference):
            self._squared_differences.append(difference * difference)
        values = list(self._values)
        baseline, section = _known(values[: self._n_baseline]), values[-self._n_section :]
        if not self._held:
            return self._p_value(section, baseline)
        held = _known(values[self._held])
        return float(np.maximum(self._p_value(held, baseline), self._p_value(held, section)))

    def _p_value(self, changed: list[float], usual: list[float]) -> float:
        if (count := len(self._squared_differences)) < _FEWEST_CHANGES:
            return math.nan
        change = sum(changed) / len(changed) - sum(usual) / len(usual)
        variance = sum(self._squared_differences) / count / 2
        variance *= self._variance_of_mean(len(changed)) + self._variance_of_mean(len(usual))
        spread = max(math.sqrt(variance), _RESOLUTION * abs(self._values[-1]))
        return float(stdtr(count, self._sign * change / spread)) if spread > 0 else math.nan

    def _variance_of_mean(self, n_values: int) -> float:
        """Return it as a share of one value's, if values correlate as their windows overlap."""
        lags = range(1, min(n_values, self._n_overlapping))
        shared = sum((n_values - lag) * (1 - lag / self._n_overlapping) for lag in lags)
        return (n_values + 2 * shared) / n_values**2


def _known(values: list[float]) -> list[float]:
    """Return the values that are not NaN, or NaN alone if they are fewer than half."""
    known = [value for value in values if not math.isnan(value)]
    return known if 2 * len(known) >= len(values) else [math.nan]


def steps_a_hop(settings: DipTestSettings, hop: float) -> int:
    """Return how often in a hop the test needs the trace to be measured."""
    if settings.method != "sections":
        return 1
    return math.ceil(_VALUES_A_SECTION * hop / settings.section)


class DipTest:
    """Takes `steps_a_hop` values of the trace each hop, and gives a p-value for each."""

    def __init__(self, settings: DipTestSettings, hop: float) -> None:
        self._trailing = settings.method == "trailing"
        self._sign = 1.0 if settings.direction == "dip" else -1.0
        self._size = max(1, round(settings.section * steps_a_hop(settings, hop) / hop))
        self._values = deque([math.nan] * 2 * self._size, maxlen=2 * self._size)
        self._squared_changes: deque[float] = deque(maxlen=settings.history)
        self._n_steps = 0

    def step(self, value: float) -> float:
        """Return the p-value with `value` as the newest. NaN in either section gives NaN."""
        self._values.append(value)
        self._n_steps += 1
        values = list(self._values)
        older, newer = values[: self._size], values[self._size :]
        change = (sum(newer) - sum(older)) / self._size
        if math.isnan(change):
            return math.nan
        if self._trailing:
            variance, freedom = self._trailing_spread(change)
        else:
            freedom = 2 * self._size - 2
            variance = (_scatter(older) + _scatter(newer)) / freedom * 2 / self._size
        spread = max(math.sqrt(variance), _RESOLUTION * abs(value))
        return (
            float(stdtr(float(freedom), self._sign * change / spread)) if spread > 0 else math.nan
        )

    def _trailing_spread(self, change: float) -> tuple[float, int]:
        """Return the variance of the earlier changes about zero, then remember this one."""
        count = len(self._squared_changes)
        variance = sum(self._squared_changes) / count if count >= _FEWEST_CHANGES else math.nan
        # Once a section, since changes closer than that are nearly the same change.
        if self._n_steps % self._size == 0:
            self._squared_changes.append(change * change)
        return variance, count


def new_test(settings: Settings) -> DipTest | SuccessiveTest:
    """Return the test that the settings name."""
    if settings.test.method == "successive":
        return SuccessiveTest(settings.test, settings.window)
    return DipTest(settings.test, settings.window.hop)


def _scatter(values: list[float]) -> float:
    mean = sum(values) / len(values)
    return sum((value - mean) ** 2 for value in values)


@dataclass(kw_only=True, eq=False)
class DipMethod(Method):
    """Its score is the p-value, which is among the traces whichever method is in use."""

    column = "p_value"
    reads_traces = True

    @classmethod
    def of(cls, settings: Settings) -> Self:
        test = settings.test
        held = f", held for {test.hold:g} s" * bool(test.hold)
        return cls(
            name=f"{test.direction} test ({test.method}) on {test.trace}{held}",
            hop=settings.window.hop,
            threshold=test.level,
            hold=test.hold,
            settings=settings,
        )

    @property
    def firing(self) -> Firing:
        """One marker for each run of significant hops, as in the paper."""
        test, window = self.settings.test, self.settings.window
        # A hop's p-value speaks of its newest section, whose middle lies half a section back.
        delay = test.section / 2
        if test.method == "successive":
            # The evidence is greatest when the change lies between the section and its baseline.
            delay = test.section + window.length / 2
        if test.hold:
            delay = test.section + test.hold + 2 * window.length
        return Firing(
            test.refractory, n_quiet_hops=1, gaps_are_quiet=True, fires_below=True, peak_delay=delay
        )

    @property
    def guarding(self) -> Guarding:
        """It measures the spread of its own trace, so lasting swings do not make it fire more."""
        return Guarding()

    def needs_pair(self, settings: Settings) -> bool:
        trace, channels = settings.test.trace, settings.channels
        if trace == "omega_temporal" and channels.temporal == "pair":
            return True
        return trace not in ("omega_spatial", "omega_temporal") or channels.spatial == "pair"

    def decide(self, hop: Hop) -> Decision:
        if not hop.traces:
            return Decision(math.nan)
        return Decision(hop.traces["p_value"], flagged=int(hop.traces["flagged"]))
