"""Setting a threshold from a budget of false markers.

A *match* is a score in standard deviations of the background, which is what it would be at rest.
The threshold is the level that the background crosses as often as the budget allows. A few minutes
hold too few crossings to count, so that level comes from Rice's formula, which needs only the
background's mean, spread and smoothness. Counts of false markers then serve as a check.
"""

import math
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np

from rtcomplexity._core.arrays import Bools, Floats, Ints
from rtcomplexity._detection.firing import Firing, whole_hops
from rtcomplexity._detection.training import Span, Training
from rtcomplexity._models.calibration import CalibrationOptions
from rtcomplexity._models.features import STEP
from rtcomplexity._models.matching import Rule, pair_up


@dataclass(frozen=True)
class ThresholdSettings:
    """Levels and sizes are in standard deviations of the background."""

    refractory: float = 3.0  # seconds: a movement's match is over by then
    quiet: float = 0.2  # seconds below the threshold; a shorter dip is jitter, and no new crossing

    response: Span = (-2.0, 12.0)  # in which a match may respond to an onset or a cue
    ridge: float = 0.01  # of the regression that separates responses which run into each other

    level_step: float = 0.05  # finer differences are noise
    top_match: float = 7.0  # of an output that only movements reach

    prior_minutes: float = 0.75  # of a person's own rest that an earlier threshold is worth
    # People whose movements stand clear also swing most at rest, and have room to spare. So the
    # threshold rises towards this share of their median peak, though later ones may be fainter.
    share_of_peak: float = 0.79
    largest_margin: float = 0.5
    faint: float = 0.1  # the quantile of the peaks, below that share of which no allowance reaches

    control_share: float = 0.2  # of the control cues that may fire under a budget of 1
    # Times the budget beyond which counted markers raise the threshold. It is lenient, since some
    # of them are movements that nobody marked.
    tolerance: float = 2.0
    largest_rise: float = 3.0

    largest_allowance: float = 1.0  # more sends a marker too early for its movement
    activity_memory: float = 48.0  # seconds over which the spread of the match is followed
    initial_rest: float = 0.25  # share of that for which a new signal counts as having rested
    # The allowance grows between these shares of the way from the spread at rest to that among
    # movements. The two are taken to differ by `least_contrast`, or noise would switch it.
    ramp: tuple[float, float] = (0.2, 0.6)
    least_contrast: float = 0.15
    notable_allowance: float = 0.3  # a model's summary mentions a larger one


_SETTINGS = ThresholdSettings()
# What a movement may fill if it is held, and then what it surely fills.
MOVEMENT_SPANS: tuple[Span, ...] = ((-0.5, 5.0), (-0.5, 3.0), (0.0, 2.0))


def crossing(hop: float) -> Firing:
    """Return how a calibrated model fires: as its score rises through the threshold.

    A score that is already high when the refractory time ends, or decisions begin, sends nothing.
    """
    return Firing(whole_hops(_SETTINGS.refractory, hop), round(_SETTINGS.quiet / hop))


class Allowance(NamedTuple):
    """What is added to the match: nothing at a spread of `resting`, and all of it at `moving`.

    Rhythms wax and wane at rest, and each fall is a chance of a false marker. Among movements there
    are far fewer such chances, so a lower threshold keeps the same budget. The match swings more
    widely then, and its recent spread says which of the two the person is in. The timing of the
    movements plays no part.
    """

    size: float = 0.0
    resting: float = 1.0
    moving: float = 2.0
    memory: float = _SETTINGS.activity_memory

    def over(self, matches: Floats, hop: float) -> Floats:
        """Return what is added to each of one whole signal's matches."""
        return np.array(AllowanceStream(self, hop).push(matches))

    def describe(self) -> list[str]:
        return [
            "It is stricter at rest than in a series of movements like these, so a lone movement, "
            "or the first after a rest, is found less often."
        ] * (self.size >= _SETTINGS.notable_allowance)


class AllowanceStream:
    def __init__(self, allowance: Allowance, hop: float) -> None:
        self._allowance, self._memory = allowance, round(allowance.memory / hop)
        self._power, self._weight = 1.0, self._memory * _SETTINGS.initial_rest

    def push(self, matches: Floats) -> list[float]:
        size, resting, moving, _ = self._allowance
        granted = [0.0] * len(matches)
        for hop, match in enumerate(matches.tolist() if size else ()):
            if not math.isnan(match):
                self._weight += 1 - self._weight / self._memory
                self._power += (match * match - self._power) / self._weight
                share = (math.sqrt(self._power) - resting) / (moving - resting)
                granted[hop] = size * min(max(share, 0.0), 1.0)
        return granted


class NormalScale(NamedTuple):
    """Takes any score to a match, such that the background's matches are normal.

    Probabilities, margins and votes then all get their threshold in the way that our score does.
    """

    scores: Floats  # rising
    matches: Floats

    @classmethod
    def of(cls, held_out: Floats, is_background: Bools) -> "NormalScale":
        """Take each hop's score, of which some must be finite."""
        from scipy.special import ndtri

        is_known = np.isfinite(held_out)
        background = held_out[is_known & is_background]
        scores, counts = np.unique(
            background if len(background) else held_out[is_known], return_counts=True
        )
        matches = ndtri((np.cumsum(counts) - counts / 2) / counts.sum())
        # A point for each step of the level is enough, and keeps a model's file small.
        kept = np.unique((matches / _SETTINGS.level_step).round(), return_index=True)[1]
        scores, matches = scores[kept], matches[kept]
        if (largest := held_out[is_known].max()) > scores[-1]:
            return cls(np.append(scores, largest), np.append(matches, _SETTINGS.top_match))
        return cls(scores, matches)

    def match_of(self, scores: Floats) -> Floats:
        return np.interp(scores, self.scores, self.matches)

    def score_of(self, match: float) -> float:
        return float(np.interp(match, self.matches, self.scores))


class Background:
    """Takes the mean responses to movements and cues out of values at some hops.

    What is left is what they would be at rest, though the recordings need not hold any. One
    response runs into the next, so they are separated by regression.
    """

    def __init__(self, training: Training[Any], hops: Ints) -> None:
        from scipy import linalg, sparse

        self.hops, self._hops_a_step = hops, max(1, training.n_hops(STEP))
        step = self._hops_a_step * training.hop
        first, last = training.with_hold(_SETTINGS.response)
        n_steps = round((last - first) / step)
        events = [each for each in (training.onset_hops, training.control_hops) if len(each) > 1]
        places = self._places([own + training.n_hops(first) for own in events], n_steps)
        shape = len(hops), len(events) * n_steps + 1
        self._design = sparse.csr_array((np.ones(len(places[0])), places), shape=shape)
        gram = (self._design.T @ self._design).toarray()
        factor = linalg.cho_factor(gram + np.diag(_SETTINGS.ridge * gram.diagonal() + 1e-6))
        self._solve = lambda sums: linalg.cho_solve(factor, sums)
        # A mean of few responses takes some of the background with it.
        seconds = max(1, int(training.is_clean.sum())) * training.hop
        self._share_left = 1 - min(len(events) * n_steps * step / seconds, 0.5)

    def of(self, values: Floats) -> Floats:
        """Take and return values with a row for each of the hops."""
        columns = values.reshape(len(values), math.prod(values.shape[1:])).astype(np.float64)
        columns -= columns.sum(axis=0) / max(1, len(columns))
        columns -= self._design @ self._solve(self._design.T @ columns)
        return columns.reshape(values.shape) / math.sqrt(self._share_left)

    def _places(self, starts_by_kind: list[Ints], n_steps: int) -> tuple[Ints, Ints]:
        """Return where the design has a 1: each hop's step of each response, and the constant."""
        hops, size = self.hops, self._hops_a_step
        rows, columns = [np.arange(len(hops))], [np.full(len(hops), len(starts_by_kind) * n_steps)]
        for kind, starts in enumerate(starts_by_kind):
            firsts, lasts = np.searchsorted(hops, [starts, starts + n_steps * size])
            rows.append(np.concatenate(list(map(np.arange, firsts, lasts))))
            steps = (hops[rows[-1]] - np.repeat(starts, lasts - firsts)) // size
            columns.append(kind * n_steps + steps)
        return np.concatenate(rows), np.concatenate(columns)


def crossing_level(scores: Floats, hop: float, per_minute: float) -> float:
    """Return the level that successive scores, if they are normal, rise through so often.

    This is Rice's formula. A score is NaN where there is none.
    """
    lag, mean = max(1, round(STEP / hop)), float(np.nanmean(scores))
    values = scores - mean
    power = np.nanmean(values**2) + 1e-30
    products = values[lag:] * values[:-lag]
    correlation = np.nansum(products) / max(1, np.isfinite(products).sum()) / power
    at_the_mean = 60 / (lag * hop) * math.acos(np.clip(correlation, -1, 1)) / (2 * math.pi)
    return mean + math.sqrt(2 * power * math.log(max(1.0, at_the_mean / per_minute)))


def toward_rest(threshold: float, level_at_rest: float, minutes: float) -> float:
    """Move a threshold towards the level that some rest asks for: the longer it is, the further."""
    return threshold + (level_at_rest - threshold) * minutes / (minutes + _SETTINGS.prior_minutes)


def choose_threshold(
    training: Training[Any],
    by_delay: Floats,
    firing: Firing,
    options: CalibrationOptions,
    *,
    spread_at_rest: float = 1.0,
    margin_share: float = 1.0,
    allowance_share: float = 1.0,
) -> tuple[float, Allowance]:
    """Take held-out matches (n_hops, n_delays), of which the best counts.

    The threshold keeps to the budget at rest, where the match swings `spread_at_rest` times as
    widely as its background. The allowance spends what that leaves of the budget among the
    movements. The two shares scale the largest margin and the largest allowance.
    """
    budget, hops = options.budget, np.flatnonzero(training.can_decide)
    matches = np.where(training.can_decide, by_delay.max(axis=1), np.nan)
    background = Background(training, hops).of(by_delay[hops]).max(axis=1)
    level = crossing_level(spread_at_rest * background, training.hop, budget)
    if minutes := training.minutes(training.can_decide & training.is_rest):
        at_rest = crossing_level(matches[training.is_rest], training.hop, budget)
        level = toward_rest(level, at_rest, minutes)
    faint, usual = (_SETTINGS.share_of_peak * _peaks(training, matches, options.rule)).tolist()
    level += min(max(usual - level, 0), _SETTINGS.largest_margin * margin_share)
    # A switch is used now and then, so it must not lean on a series of movements.
    is_allowed = options.with_allowance and not options.hold
    size = min(max(level - faint, 0), _SETTINGS.largest_allowance * allowance_share * is_allowed)
    allowance = _allowance(size, background, matches[training.can_decide & ~training.is_rest])
    affordable = _affordable(training, matches, level, allowance, firing, options)
    return round(level - min(affordable, 0), 3), allowance._replace(size=max(affordable, 0.0))


def _peaks(training: Training[Any], matches: Floats, rule: Rule) -> Floats:
    """Return how high a faint movement's match rises in time for a hit, and a usual one's."""
    window = np.arange(-training.n_hops(rule.before), training.n_hops(rule.after))
    around = np.nan_to_num(matches).take(training.onset_hops[:, np.newaxis] + window, mode="clip")
    return np.quantile(around.max(axis=1) if len(around) else 0.0, (_SETTINGS.faint, 0.5))


def _allowance(size: float, background: Floats, among_movements: Floats) -> Allowance:
    resting, moving = (
        math.sqrt(np.sum(values**2) / max(1, len(values)))
        for values in (background, among_movements)
    )
    contrast = max(moving - resting, _SETTINGS.least_contrast * resting, 1e-6)
    first, last = (resting + share * contrast for share in _SETTINGS.ramp)
    return Allowance(size, first, last)


def _affordable(
    training: Training[Any],
    matches: Floats,
    level: float,
    allowance: Allowance,
    firing: Firing,
    options: CalibrationOptions,
) -> float:
    """Return how much of the allowance the budget affords, or below 0, how far it is exceeded.

    Go in steps from a much stricter threshold to the whole allowance. Each step counts by the
    chance that a detector which keeps the budget would send as many false markers, and fire at as
    many control cues. So no single marker decides.
    """
    from scipy.special import gammainc

    decided, step = training.can_decide, _SETTINGS.level_step
    times = np.arange(len(matches), dtype=np.float64) * training.hop
    onsets = training.onsets[decided[training.onset_hops]] * training.hop
    controls = training.controls[decided[training.control_hops]] * training.hop
    whole = allowance._replace(size=1.0)
    granted = np.concatenate(
        [whole.over(matches[own], training.hop) for own in training.recordings()]
    )

    def plausibility(scores: Floats, tolerance: float) -> float:
        markers = times[firing.hops(times, scores, level)]
        n_hits, n_at_controls = (
            np.count_nonzero(pair_up(markers, each, *options.rule) >= 0)
            for each in (onsets, controls)
        )
        counts = np.array([len(markers) - n_hits, n_at_controls])
        allowed = tolerance * training.minutes(decided), _SETTINGS.control_share * len(controls)
        # The chance that a Poisson count is at least as large.
        chances = gammainc(counts, options.budget * np.array(allowed))
        return float(np.prod(chances, where=counts > 0))

    rises = np.arange(0, _SETTINGS.largest_rise, step)
    stricter = [plausibility(matches - rise, _SETTINGS.tolerance) for rise in rises]
    # At too strict a level hits come late, and count as false. That is no reason to be stricter.
    needed = step * (1 - np.maximum.accumulate(stricter)).sum()
    sizes = np.linspace(0, allowance.size, round(_SETTINGS.largest_allowance / step) + 1)[1:]
    laxer = [plausibility(matches + size * granted, 1.0) for size in sizes]
    return round(float(allowance.size * np.mean(laxer) - needed), 3)
