"""The paper's detector: a t-test for a dip in a trace."""

import math
from collections import deque
from collections.abc import Mapping
from dataclasses import dataclass, field

import numpy as np
from scipy.special import stdtr

from rtcomplexity._core.arrays import Floats
from rtcomplexity._detection.decider import Decision, Hop, PipelineDecider
from rtcomplexity._detection.firing import Event, Marker
from rtcomplexity._detection.settings import DipTestSettings, Settings, WindowSettings

# A trace this steady varies only by rounding, which is no evidence.
RESOLUTION = 1e-6
_FEWEST_DIFFERENCES = 5


class SuccessiveTest:
    """Compares the newest section of a trace with the baseline that ends as the section begins.

    The variance is half the mean squared difference between successive windows. A movement
    changes few of those differences, so moving often does not make the test less sensitive.
    """

    def __init__(self, settings: DipTestSettings, window: WindowSettings) -> None:
        self._sign = 1.0 if settings.direction == "dip" else -1.0
        self._n_section = max(1, round(settings.section / window.hop))
        self._n_baseline = max(1, round(settings.baseline / window.hop))
        # Values fewer hops apart than this share samples.
        self._n_overlapping = round(window.length / window.hop)
        n_kept = self._n_baseline + self._n_overlapping - 1 + self._n_section
        self._values = deque([math.nan] * n_kept, maxlen=n_kept)
        self._squared_differences: deque[float] = deque(maxlen=settings.history)

    def step(self, value: float) -> float:
        """Return the p-value with `value` as the newest. Half of the baseline may be NaN."""
        difference = value - self._values[-self._n_overlapping]
        self._values.append(value)
        if not math.isnan(difference):
            self._squared_differences.append(difference * difference)
        values, count = list(self._values), len(self._squared_differences)
        baseline = [older for older in values[: self._n_baseline] if not math.isnan(older)]
        if count < _FEWEST_DIFFERENCES or 2 * len(baseline) < self._n_baseline:
            return math.nan
        change = sum(values[-self._n_section :]) / self._n_section - sum(baseline) / len(baseline)
        variance = sum(self._squared_differences) / count / 2
        variance *= self._variance_of_mean(self._n_section) + self._variance_of_mean(len(baseline))
        spread = max(math.sqrt(variance), RESOLUTION * abs(value))
        return float(stdtr(count, self._sign * change / spread)) if spread > 0 else math.nan

    def _variance_of_mean(self, n_values: int) -> float:
        """Return it as a share of one value's, if values correlate as their windows overlap."""
        lags = range(1, min(n_values, self._n_overlapping))
        shared = sum((n_values - lag) * (1 - lag / self._n_overlapping) for lag in lags)
        return (n_values + 2 * shared) / n_values**2


_VALUES_A_SECTION = 8
_FEWEST_CHANGES = 5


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
        spread = max(math.sqrt(variance), RESOLUTION * abs(value))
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


@dataclass
class _Peak:
    marker: Marker
    n_hops: int = 0
    mass: float = 0.0
    moment: float = 0.0


class PeakFinder:
    """Gives a marker at a peak's first significant hop, and its event when the peak is over."""

    fires_below = True

    def __init__(self, settings: Settings) -> None:
        self.threshold = settings.test.level
        self._settings = settings
        self._peak: _Peak | None = None
        self._was_significant = False
        self._last_marker = -math.inf

    def step(self, time: float, decision: Decision) -> tuple[Marker | None, Event | None]:
        p_value = decision.score
        significant = p_value < self.threshold
        begins = significant and not self._was_significant
        self._was_significant = significant
        if not significant:
            return None, self.finish()
        marker = None
        if begins and time - self._last_marker >= self._settings.test.refractory:
            marker = Marker(time, self._settings.label, p_value)
            self._peak, self._last_marker = _Peak(marker), time
        if self._peak:
            self._peak.n_hops += 1
            self._peak.mass += 1 - p_value
            self._peak.moment += (1 - p_value) * time
        return marker, None

    def finish(self) -> Event | None:
        """Close the open peak, if there is one."""
        peak, self._peak = self._peak, None
        if peak is None:
            return None
        onset = peak.moment / peak.mass - _onset_delay(self._settings)
        duration = peak.n_hops * self._settings.window.hop
        emitted, trial_type, score = peak.marker
        return Event(onset, duration, trial_type, emitted, score)

    def replay(self, times: Floats, scores: Floats, threshold: float) -> Floats:
        peaks = PeakFinder(self._settings)
        peaks.threshold = threshold
        hops = zip(times.tolist(), scores.tolist(), strict=True)
        return np.array([time for time, p_value in hops if peaks.step(time, Decision(p_value))[0]])


def _onset_delay(settings: Settings) -> float:
    """Return how long after a change in the signal the peak has its centre."""
    if settings.test.method == "successive":
        # The evidence is greatest when the change lies between the section and its baseline.
        return settings.test.section + settings.window.length / 2
    # A hop's p-value speaks of its newest section, whose middle lies half a section back.
    return settings.test.section / 2


class DipDecider(PipelineDecider):
    """Its score is the p-value, which is among the traces whichever decider is in use."""

    reads_traces = True

    def decide(self, hop: Hop) -> Decision:
        if not hop.traces:
            return Decision(math.nan)
        return Decision(hop.traces["p_value"], flagged=int(hop.traces["flagged"]))


@dataclass(frozen=True)
class DipMethod:
    settings: Settings
    electrode_shares: Mapping[str, float] = field(default_factory=dict)

    column, summary = "p_value", ""
    ch_names = fingerprints = ()
    by_label = False

    @property
    def name(self) -> str:
        test = self.settings.test
        return f"{test.direction} test ({test.method}) on {test.trace}"

    @property
    def hop(self) -> float:
        return self.settings.window.hop

    def new_decider(self) -> PipelineDecider:
        return DipDecider()

    def new_firing_rule(self, settings: Settings) -> PeakFinder:
        return PeakFinder(settings)

    def to_json(self) -> None:
        """The settings say all there is."""
