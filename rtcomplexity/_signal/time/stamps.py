"""What time stamps show by themselves: their unit, their rate and how regular they are."""

import math
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np

from rtcomplexity._core.arrays import Bools, Floats

# The limits that the whole model of time shares, in seconds.
# A sample that is less late than this is on time, so a loss of 0.25 s still shows through jitter.
TOLERANCE = 0.2
# A step from stamp to stamp that is longer than this, beyond one period, is no jitter.
SHORTEST_PAUSE = 0.25
# A longer jump may be a change of time zone, and no gap may be filled without bound.
LONGEST_GAP = 3000.0
# Further off than this, a stamp has too few digits left to tell samples apart.
FURTHEST_CLOCK = 1e12
# Stamps are regular if no single step is further off than this many periods.
REGULAR = 0.3
# In Hz. A slower stream's period is beyond the tolerance, so its stamps are taken as they are.
SLOWEST_SAMPLED = 5.0


class _Settings(NamedTuple):
    # Periods: stamps whose usual step is shorter are bunched. A declared rate may be several times
    # too low, which must not make them seem so.
    spaced: float = 0.33
    spaced_if_declared: float = 0.15
    fastest_spaced: float = 5000.0  # Hz; closer stamps were made by a loop over a burst
    furthest_rate: float = 10  # times the declared rate; beyond that the stamps are nonsense
    block: float = 1.0  # seconds, in which some sample is likely to be on time
    fewest_measurements: int = 4  # from block to block, so that they have quartiles
    stalling: float = 0.003  # the share of time made up in short steps that would bias the rate
    # How far a measured rate may be from a usual one, as a share: for exact stamps, and the least
    # and most for rough ones.
    crystal_error: float = 0.002
    rounded_error: tuple[float, float] = (0.012, 0.05)


_SETTINGS = _Settings()
_STAMPS_TO_MEASURE = 1 << 20
_USUAL_RATES = (100, 125, 128, 160, 200, 220, 250, 256, 300, 500, 512, 1000, 1024, 2000, 2048)


class Gap(NamedTuple):
    """Samples were lost before the one numbered `sample`."""

    sample: int
    n_lost: int


class Step(NamedTuple):
    """The sender's clock jumped before the one numbered `sample`, and no time passed."""

    sample: int
    seconds: float


class Placement(NamedTuple):
    """The true times of some samples, and what happened among them."""

    times: Floats
    gaps: list[Gap]
    steps: list[Step]


class Unit(NamedTuple):
    """What a sender counts its stamps in."""

    name: str
    ticks_a_second: float

    @np.errstate(invalid="ignore", over="ignore")
    def to_seconds(self, stamps: Floats) -> None:
        stamps /= self.ticks_a_second


SECONDS = Unit("seconds", 1.0)
_METRIC = (SECONDS, Unit("milliseconds", 1e3), Unit("microseconds", 1e6), Unit("nanoseconds", 1e9))


@dataclass(frozen=True)
class Pace:
    """The rate that stamps show between their gaps and steps. It is NaN if they do not advance."""

    sfreq: float
    seconds: float = 0.0  # how much of the stamps' time went into it
    error: float = math.inf  # how far off jitter may have put it, as a share
    is_bunched: bool = False  # whether a burst's samples all have about the same stamp
    has_delays: bool = False  # whether some stamps are late, and those after them make up for it
    roughness: float = math.inf  # the furthest that a single step is off the period, in periods

    @property
    def nominal(self) -> float:
        """The rate that the device was probably set to."""
        usual = min(_USUAL_RATES, key=lambda rate: abs(rate - self.sfreq))
        least, most = _SETTINGS.rounded_error
        share = (
            _SETTINGS.crystal_error if self.roughness < 0.5 else max(least, min(self.error, most))
        )
        return float(usual if abs(self.sfreq / usual - 1) < share else f"{self.sfreq:.5g}")

    def differs_from(self, sfreq: float, share: float = 0.0) -> bool:
        """Tell whether the stamps are off a rate by more than a share, and beyond doubt."""
        return abs(self.sfreq / sfreq - 1) > max(share, self.error)

    def period(self, sfreq: float) -> float:
        """Return the seconds from stamp to stamp: the measured ones, if the rate is not `sfreq`."""
        is_believable = 1 / _SETTINGS.furthest_rate < self.sfreq / sfreq < _SETTINGS.furthest_rate
        return 1 / (self.sfreq if is_believable and self.differs_from(sfreq) else sfreq)


@np.errstate(invalid="ignore", over="ignore")
def find_unit(stamps: Floats, sfreq: float) -> Unit:
    """Return the unit in which the stamps come nearest to the rate, or seconds if none does."""
    steps = np.diff(stamps[:_STAMPS_TO_MEASURE])
    steps = steps[np.isfinite(steps)]
    if not steps.any():
        return SECONDS
    # Each is the ticks of a second. Pauses make the first too high, and bunches the second too low.
    overall = sfreq / rough_rate(stamps, math.ceil(4 * sfreq))
    usual = sfreq * float(np.median(steps))
    is_even = np.mean(np.abs(steps * sfreq - usual) < 0.3 * usual) > 0.8
    is_spaced = overall < 100 * usual
    if is_even and is_spaced and usual == sfreq and not _metric_near(usual, 1.001):
        return Unit("sample numbers", sfreq)
    if unit := (is_even and _metric_near(usual, 1.02)) or _metric_near(overall, 1.25):
        return unit
    # Near a metric unit, a wrong rate is likelier than an odd unit.
    if is_spaced and (unit := _metric_near(usual, 5)):
        return unit
    if is_spaced and is_even:
        return Unit(f"ticks of {1 / usual:.3g} s", usual)
    return _metric_near(overall / 2, 32) or SECONDS


def _metric_near(ticks: float, factor: float) -> Unit | None:
    return next((u for u in _METRIC if 1 / factor < ticks / u.ticks_a_second < factor), None)


@np.errstate(invalid="ignore", over="ignore")
def rough_rate(stamps: Floats, longest_span: int = 4096) -> float:
    """Return samples a tick, whatever the tick is, unmoved by bunches and by a few jumps."""
    stamps = stamps[:_STAMPS_TO_MEASURE]
    span = min(max(len(stamps) // 2, 1), longest_span)
    ticks = stamps[span:] - stamps[:-span]
    ticks = ticks[np.isfinite(ticks) & (ticks > 0)]
    return span / float(np.median(ticks)) if len(ticks) else math.nan


@np.errstate(invalid="ignore", over="ignore")
def measure_pace(stamps: Floats, declared: float | None) -> Pace:
    """Measure stamps in seconds. The declared rate only helps to tell bursts from pauses."""
    steps = np.diff(stamps[:_STAMPS_TO_MEASURE])
    # The steps to a stray stamp and back share the time between its neighbours.
    pairs = steps[:-1] + steps[1:]
    strays = np.flatnonzero((np.abs(steps[:-1]) > 10 * np.abs(pairs) + 1) & (pairs >= 0))
    steps[strays] = steps[strays + 1] = pairs[strays] / 2
    steps, rough = steps[np.abs(steps) < FURTHEST_CLOCK], rough_rate(stamps)
    if not ((steps > 0).any() and 1 / FURTHEST_CLOCK < rough < FURTHEST_CLOCK):
        return Pace(math.nan)
    usual = float(np.median(steps))
    period = 1 / (declared or rough)
    # Where no rate is declared, a run of even stamps is a burst only if it is very brief.
    n_runs = 1 + np.count_nonzero(steps > SHORTEST_PAUSE)
    has_long_runs = usual > 1 / _SETTINGS.fastest_spaced and usual * len(steps) / n_runs > TOLERANCE
    shortest = _SETTINGS.spaced_if_declared if declared else _SETTINGS.spaced
    if usual > period * shortest or (has_long_runs and not declared):
        return _of_spaced(steps, usual)
    seconds = len(steps) / rough
    return _of_bunched(steps, period) or Pace(rough, seconds, 2 / seconds, is_bunched=True)


def _of_spaced(steps: Floats, usual: float) -> Pace:
    """Each sample has a stamp of its own, so a long step is a pause or the clock's."""
    is_steady = np.abs(steps - usual) < SHORTEST_PAUSE
    steady = steps[is_steady]
    if not (seconds := float(steady.sum())) > 0:
        return Pace(math.nan)
    singles = steady[np.abs(steady - usual) <= usual / 2]
    single = float(singles.mean()) if len(singles) else usual
    periods = np.maximum(np.rint(steady / single), 1)
    misses = np.abs(steady / single - periods)
    roughness = float(np.percentile(misses[periods == 1], 99.9)) if len(singles) else math.inf
    fits = misses <= leeway(roughness)
    # Regular stamps show where single samples are missing, and those have taken time too.
    if roughness <= REGULAR and np.mean(~fits) < 1e-3 and not (steady < single / 2).any():
        seconds = float(steady[fits].sum())
        error = _error(roughness * single, is_steady, seconds)
        return Pace(float(periods[fits].sum()) / seconds, seconds, error, roughness=roughness)
    # After a stall the stamps make up for the pause, and the mean step would be too short.
    period, made_up = seconds / len(steady), float((usual - steady[steady < usual / 4]).sum())
    is_stalling = made_up > _SETTINGS.stalling * seconds
    if is_stalling and (pace := _of_floor(np.where(is_steady, steps, np.nan), period)):
        return replace(pace, has_delays=True)
    jitter = max(made_up, float(steady.max()) - usual)
    error = _error(jitter, is_steady, seconds)
    return Pace(1 / period, seconds, error, has_delays=is_stalling)


def _of_bunched(steps: Floats, period: float) -> Pace | None:
    """Only a burst's last stamp is near the truth, so measure from one of those to the next."""
    ends = np.flatnonzero(np.abs(steps) > period / 2)
    counts = np.diff(ends)
    spans = np.add.reduceat(steps, ends)[:-1] if len(ends) > 1 else np.empty(0)
    if len(spans) < _SETTINGS.fewest_measurements:
        return None
    low, high = np.percentile(spans / counts, [25, 75])
    is_expected = low <= period * 1.01 and period * 0.99 <= high
    excess = spans - counts * (period if is_expected else np.median(spans / counts))
    unbroken = steps.copy()
    unbroken[ends[:-1][np.abs(excess) > 2 * TOLERANCE]] = np.nan
    if pace := _of_floor(unbroken, float(np.median(spans / counts)), float(np.median(counts))):
        return replace(pace, is_bunched=True)
    is_steady = np.abs(excess) < TOLERANCE
    if not (seconds := float(spans[is_steady].sum())) > 0:
        return None
    error = _error(float(np.abs(excess[is_steady]).max()), is_steady, seconds)
    return Pace(float(counts[is_steady].sum()) / seconds, seconds, error, is_bunched=True)


def _of_floor(steps: Floats, period: float, n_burst: float = 1) -> Pace | None:
    """Measure from each block's least late sample to the next, where no step between is NaN."""
    if not period * len(steps) > _SETTINGS.block * _SETTINGS.fewest_measurements:
        return None
    size = round(max(2 * n_burst, _SETTINGS.block / period))
    blocks = steps[: len(steps) // size * size].reshape(-1, size)
    late = np.nancumsum(blocks - period).reshape(-1, size)
    places = late.argmin(axis=1) + size * np.arange(len(late))
    is_unbroken = np.isfinite(blocks.sum(axis=1))
    is_usable = is_unbroken[1:] & is_unbroken[:-1] & (np.diff(places) > size / 2)
    slopes = period + np.diff(late.min(axis=1)) / np.diff(places)
    if len(slopes := slopes[is_usable & (slopes > period / 2)]) < _SETTINGS.fewest_measurements:
        return None
    low, middle, high = np.percentile(slopes, [25, 50, 75]).tolist()
    seconds = len(slopes) * size * middle
    # A few slopes can agree by chance, so a short time always leaves some doubt.
    error = max(3 * (high - low) / middle / math.sqrt(len(slopes)), TOLERANCE / 2 / seconds)
    return Pace(1 / middle, seconds, error)


def _error(jitter: float, is_steady: Bools, seconds: float) -> float:
    """Jitter cancels within an unbroken stretch, and is left only at its two ends."""
    return 3 * jitter * math.sqrt(np.count_nonzero(~is_steady) + 1) / seconds


def leeway(roughness: float) -> float:
    """Return how far from whole periods a step of regular stamps may lie, in periods."""
    return 1.25 * roughness + 0.02
