"""The scoring rule: hits, false markers, latency, classes and chance. Times are in seconds."""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from rtcomplexity._core.arrays import Floats, Ints
from rtcomplexity._core.jit import kernel
from rtcomplexity._models.matching import EMISSION_RULE, Rule, match, pair_up

SIGNIFICANCE = 0.05
N_SHUFFLES = 2000


class MarkersAndOnsets(NamedTuple):
    """One recording's markers and true onsets, both in order. Without onsets it is rest."""

    markers: Floats
    onsets: Floats
    decided: Floats  # the times of the hops at which the detector had a score
    hop: float

    @property
    def minutes(self) -> float:
        return len(self.decided) * self.hop / 60


@dataclass(frozen=True)
class Score:
    """The result over one or more recordings. What cannot be known is NaN."""

    n_movements: int
    n_hits: int
    n_false: int
    n_false_at_rest: int
    minutes: float  # in which the detector could decide
    rest_minutes: float
    latency: float
    chance: float
    p_value: float

    @property
    def hit_rate(self) -> float:
        return ratio(self.n_hits, self.n_movements)

    @property
    def false_per_minute(self) -> float:
        return ratio(self.n_false, self.minutes)

    @property
    def false_per_minute_at_rest(self) -> float:
        return ratio(self.n_false_at_rest, self.rest_minutes)

    @property
    def beats_chance(self) -> bool:
        return self.p_value < SIGNIFICANCE


def score(
    recordings: Sequence[MarkersAndOnsets], rule: Rule = EMISSION_RULE, n_shifts: int = N_SHUFFLES
) -> Score:
    """Pool recordings. Chance comes from shifting each one's markers round the hops it decided."""
    latencies = np.concatenate([match(r.markers, r.onsets, rule).latencies for r in recordings])
    n_movements, latencies = len(latencies), latencies[~np.isnan(latencies)]
    rng = np.random.default_rng(0)
    hits, distances = np.sum([_shifted(r, rule, rng, n_shifts) for r in recordings], axis=0)
    # Many shifts tie on a count. Ranking those by how near their hits are keeps the test's level.
    is_as_near = distances <= np.square(latencies).sum() + 1e-6
    n_as_good = np.count_nonzero((hits > len(latencies)) | (hits == len(latencies)) & is_as_near)
    rest = [item for item in recordings if not len(item.onsets)]
    return Score(
        n_movements=n_movements,
        n_hits=len(latencies),
        n_false=sum(len(item.markers) for item in recordings) - len(latencies),
        n_false_at_rest=sum(len(item.markers) for item in rest),
        minutes=sum(item.minutes for item in recordings),
        rest_minutes=sum(item.minutes for item in rest),
        latency=float(np.median(latencies)) if len(latencies) else math.nan,
        chance=ratio(float(hits.mean()), n_movements),
        p_value=(1 + int(n_as_good)) / (1 + n_shifts) if n_movements else math.nan,
    )


def ratio(part: float, whole: float) -> float:
    return part / whole if whole else math.nan


def _shifted(item: MarkersAndOnsets, rule: Rule, rng: np.random.Generator, n_shifts: int) -> Floats:
    """Return the hits after each random shift, and the sum of their squared latencies."""
    markers, onsets, decided, _ = item
    if not (len(markers) and len(onsets) and len(decided)):
        return np.zeros((2, n_shifts))
    # An estimated time lies between hops, and keeps its distance from the nearest one.
    hops = np.searchsorted((decided[1:] + decided[:-1]) / 2, markers)
    shifts = rng.integers(len(decided), size=n_shifts)
    return _count_shifted(hops, markers - decided[hops], decided, shifts, onsets, *rule)


@kernel
def _count_shifted(
    hops: Ints,
    offsets: Floats,
    decided: Floats,
    shifts: Ints,
    onsets: Floats,
    before: float,
    after: float,
) -> Floats:
    totals, markers = np.zeros((2, len(shifts))), np.empty(len(hops))
    for index, shift in enumerate(shifts):
        # Those that wrap round the end come first, which keeps the markers in order.
        n_unwrapped = 0
        while n_unwrapped < len(hops) and hops[n_unwrapped] + shift < len(decided):
            n_unwrapped += 1
        for i in range(len(hops)):
            old = (n_unwrapped + i) % len(hops)
            markers[i] = decided[(hops[old] + shift) % len(decided)] + offsets[old]
        for onset, partner in enumerate(pair_up(markers, onsets, before, after)):
            if partner >= 0:
                totals[0, index] += 1
                totals[1, index] += (markers[partner] - onsets[onset]) ** 2
    return totals


class ClassScore(NamedTuple):
    n_hits: int
    n_right: int
    accuracy: float
    chance: float
    p_value: float

    @property
    def beats_chance(self) -> bool:
        return self.p_value < SIGNIFICANCE


def score_classes(true: Sequence[str], named: Sequence[str]) -> ClassScore:
    """Compare each hit's class with its marker's label. Chance comes from shuffling the labels."""
    if not true:
        return ClassScore(0, 0, math.nan, math.nan, math.nan)
    is_same = np.array(true)[:, np.newaxis] == np.array(named)
    n_right, rows = int(is_same.trace()), np.arange(len(true))
    orders = np.random.default_rng(0).permuted(np.tile(rows, (N_SHUFFLES, 1)), axis=1)
    n_as_good = int(np.count_nonzero(is_same[rows, orders].sum(axis=1) >= n_right))
    p_value = (1 + n_as_good) / (1 + N_SHUFFLES)
    return ClassScore(len(true), n_right, n_right / len(true), float(is_same.mean()), p_value)
