"""Setting a threshold from held-out scores and a budget of false markers.

A *match* is a score in standard deviations of the background, which is what it would be at rest.
"""

import math
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np

from rtcomplexity._core.arrays import Floats, Ints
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

    levels: tuple[float, float] = (0.8, 15.0)  # between which the threshold is sought
    level_step: float = 0.05
    smoothing: float = 0.12  # of the counts across levels, since false markers are few
    top_match: float = 7.0  # of an output that only movements reach

    formula_minutes: float = 1.0  # of stillness that Rice's formula counts for
    wider_at_rest: float = 1.09  # the rhythms are stronger then than between movements
    # The multiples of the budget at which the threshold is read off, up to `plenty` a minute.
    budget_multiples: tuple[float, ...] = (1, 1.5, 2, 3, 4)
    plenty: float = 5.0  # beyond it the refractory time bites
    control_share: float = 0.12  # of the control cues that may fire under a budget of 1
    prior_controls: int = 10  # the cues that it takes to tell that share
    nearly_all: float = 0.9  # with this share hit, a margin takes the place of an allowance
    largest_margin: float = 0.4  # small, since later movements may stand less clear

    activity_memory: float = 24.0  # seconds over which the spread of the match is followed
    initial_rest: float = 6.0  # seconds for which a new signal counts as having been at rest
    # The allowance grows between these shares of the way from the spread at rest to that among
    # movements. The two are taken to differ by `least_contrast`, or noise would switch it.
    ramp: tuple[float, float] = (0.2, 0.8)
    least_contrast: float = 0.15
    near_the_budget: tuple[float, ...] = (0.7, 1.0, 1.4, 2.0)  # multiples, averaged against noise
    # Runs of cues leave room for few false markers, so their allowance is drawn towards the usual.
    usual_allowance: float = 1.05
    pull_to_usual: float = 0.5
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
        self._allowance, self._memory = allowance, round(_SETTINGS.activity_memory / hop)
        self._power, self._weight = 1.0, float(round(_SETTINGS.initial_rest / hop))

    def push(self, matches: Floats) -> list[float]:
        size, resting, moving = self._allowance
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
    def of(cls, held_out: Floats, training: Training[Any]) -> "NormalScale":
        """Take each hop's score, of which some must be finite."""
        from scipy.special import ndtri

        is_known = np.isfinite(held_out)
        background = held_out[is_known & training.away_from_onsets(MOVEMENT_SPANS)]
        scores, counts = np.unique(
            background if len(background) else held_out[is_known], return_counts=True
        )
        matches = ndtri((np.cumsum(counts) - counts / 2) / counts.sum())
        # A point for each level of the search is enough, and keeps a model's file small.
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
        self._step = self._hops_a_step * training.hop
        first, last = _SETTINGS.response
        n_steps = round((last - first) / self._step)
        events = [each for each in (training.onset_hops, training.control_hops) if len(each) > 1]
        places = self._places([own + training.n_hops(first) for own in events], n_steps)
        shape = len(hops), len(events) * n_steps + 1
        self._design = sparse.csr_array((np.ones(len(places[0])), places), shape=shape)
        gram = (self._design.T @ self._design).toarray()
        factor = linalg.cho_factor(gram + np.diag(_SETTINGS.ridge * gram.diagonal() + 1e-6))
        self._solve = lambda sums: linalg.cho_solve(factor, sums)
        # A mean of few responses takes some of the background with it.
        seconds = max(1, int(training.is_clean.sum())) * training.hop
        self._share_left = 1 - min(len(events) * n_steps * self._step / seconds, 0.5)

    def of(self, values: Floats) -> Floats:
        """Take and return values with a row for each of the hops."""
        columns = values.reshape(len(values), math.prod(values.shape[1:])).astype(np.float64)
        columns -= columns.sum(axis=0) / max(1, len(columns))
        columns -= self._design @ self._solve(self._design.T @ columns)
        return columns.reshape(values.shape) / math.sqrt(self._share_left)

    def crossings_a_minute(self, matches: Floats, levels: Floats, n_delays: int = 1) -> Floats:
        """Return how often the best of some delays would rise through each level.

        `matches` are those of one delay, at every hop of the training. This is Rice's formula.
        """
        values, lag = self.of(matches[self.hops]), self._hops_a_step
        power = float(np.mean(values**2)) + 1e-30
        correlation = np.mean(values[lag:] * values[:-lag]) / power
        zero_crossings = 60 / self._step * math.acos(np.clip(correlation, -1, 1)) / (2 * math.pi)
        # Neighbouring delays mostly cross together, so their number counts for much less.
        return zero_crossings * math.sqrt(n_delays) * np.exp(-(levels**2) / (2 * power))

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


class _Tradeoff(NamedTuple):
    """Arrays with a value for each level, the strictest first. The counts are smoothed."""

    levels: Floats
    hit_rates: Floats
    n_false: Floats
    n_when_still: Floats  # the markers far from any movement
    n_at_rest: Floats
    n_at_controls: Floats

    def hit_rate_at(self, level: float) -> float:
        return float(np.interp(-level, -self.levels, self.hit_rates))

    def last_within(self, rates: Floats, budget: float) -> float:
        """Return the laxest level whose rate of false markers keeps to the budget."""
        return float(self.levels[max(0, int(np.count_nonzero(rates <= budget)) - 1)])


def choose_threshold(
    training: Training[Any], by_delay: Floats, firing: Firing, options: CalibrationOptions
) -> tuple[float, Allowance]:
    """Take held-out matches (n_hops, n_delays), the longest delay last.

    The threshold keeps to the budget at rest. The allowance spends what that leaves of the budget
    among the movements.
    """
    budget, n_delays = options.false_per_minute, by_delay.shape[1]
    matches = np.where(training.can_decide, by_delay.max(axis=1), np.nan)
    plain = _sweep(training, matches, firing, options.rule, None)
    background = Background(training, np.flatnonzero(training.can_decide))
    expected_rates = background.crossings_a_minute(
        by_delay[:, -1], plain.levels / _SETTINGS.wider_at_rest, n_delays
    )
    rates = np.maximum(
        _rates_at_rest(training, plain, expected_rates), _rates_overall(training, plain)
    )
    threshold = _with_margin(plain, _carried_back(plain, rates, budget, training))
    whole = _whole_allowance(training, background, matches, n_delays)
    if not options.with_allowance or plain.hit_rate_at(threshold) >= _SETTINGS.nearly_all:
        return round(threshold, 3), whole._replace(size=0.0)
    granted = [whole.over(matches[own], training.hop) for own in training.recordings()]
    withheld = 1 - np.concatenate(granted)
    allowed = _sweep(
        training, matches, firing, options.rule, lambda level: min(0, level - threshold) * withheld
    )
    rates = _rates_overall(training, allowed)
    level = np.mean([allowed.last_within(rates, budget * m) for m in _SETTINGS.near_the_budget])
    size = max(0.0, threshold - float(level))
    if options.cued:
        size += _SETTINGS.pull_to_usual * (min(_SETTINGS.usual_allowance, 2 * size) - size)
    if rest := training.minutes(training.can_decide & training.is_rest):
        # Rest that swings as widely as movement does would earn the allowance too.
        rates = allowed.n_at_rest / (rest + _SETTINGS.formula_minutes)
        size = min(size, max(0.0, threshold - allowed.last_within(rates, budget)))
    return round(threshold, 3), whole._replace(size=size)


def _sweep(
    training: Training[Any],
    matches: Floats,
    firing: Firing,
    rule: Rule,
    added: Callable[[float], Floats] | None,
) -> _Tradeoff:
    """Fire at every level. `matches` is NaN without a decision. `added` shifts it at a level."""
    from scipy.ndimage import gaussian_filter1d

    decided, times = training.can_decide, np.arange(len(matches), dtype=np.float64) * training.hop
    onsets = training.onsets[decided[training.onset_hops]] * training.hop
    controls = training.controls[decided[training.control_hops]] * training.hop
    top = np.clip(matches.max(initial=0, where=decided), *_SETTINGS.levels)
    levels = np.arange(top + 4 * _SETTINGS.smoothing, _SETTINGS.levels[0], -_SETTINGS.level_step)
    counts = np.zeros((5, len(levels)))
    for index, level in enumerate(levels):
        hops = firing.hops(times, matches + added(level) if added else matches, level)
        n_hits, n_at_controls = (
            np.count_nonzero(pair_up(times[hops], each, *rule) >= 0) for each in (onsets, controls)
        )
        n_when_still = np.count_nonzero(training.is_still[hops])
        n_at_rest = np.count_nonzero(training.is_rest[hops])
        counts[:, index] = n_hits, len(hops) - n_hits, n_when_still, n_at_rest, n_at_controls
    # At too strict a level, hits come late and count as false. That must not tell against the
    # levels at which they come in time, so the counts are made to rise through the best level.
    best = int(np.argmax(counts[0] - counts[1]))
    rising = counts[1:]
    rising[:, best:] = np.maximum.accumulate(rising[:, best:], axis=1)
    rising[:, best::-1] = np.minimum.accumulate(rising[:, best::-1], axis=1)
    width = _SETTINGS.smoothing / _SETTINGS.level_step
    smoothed = gaussian_filter1d(rising, width, axis=1, mode="nearest")
    return _Tradeoff(levels, counts[0] / max(1, len(onsets)), *smoothed)


def _rates_at_rest(training: Training[Any], plain: _Tradeoff, expected_rates: Floats) -> Floats:
    """Count the markers in all the time that is far from a movement, and add Rice's formula.

    A run of cues has no such time, so there the formula alone speaks.
    """
    still, formula = (
        training.minutes(training.can_decide & training.is_still),
        _SETTINGS.formula_minutes,
    )
    return (plain.n_when_still + formula * expected_rates) / (still + formula)


def _rates_overall(training: Training[Any], tradeoff: _Tradeoff) -> Floats:
    """Return the false markers a minute, or their equivalent at control cues if that is more."""
    rates, prior = (
        tradeoff.n_false / max(training.minutes(training.can_decide), 1e-9),
        _SETTINGS.prior_controls,
    )
    at_controls = tradeoff.n_at_controls / _SETTINGS.control_share + prior * rates
    return np.maximum(rates, at_controls / (len(training.controls) + prior))


def _carried_back(plain: _Tradeoff, rates: Floats, budget: float, training: Training[Any]) -> float:
    """Return the level at which `rates` keep to the budget.

    A few minutes hold too few false markers to count at the budget alone, and some of those may be
    movements that nobody marked. So we read off the levels for multiples of it, and carry each
    back by Rice's formula.
    """
    multiples = np.array(_SETTINGS.budget_multiples)
    multiples = multiples[max(budget, _SETTINGS.plenty) >= multiples * budget]
    # A budget that the recordings are too short to test is reached wholly by the formula.
    anchors = multiples * max(budget, 2 / training.minutes(training.can_decide))
    levels = np.array([plain.last_within(rates, anchor) for anchor in anchors])
    return float(np.median(np.sqrt(levels**2 + 2 * np.log(anchors / budget))))


def _with_margin(tradeoff: _Tradeoff, level: float) -> float:
    """Where the movements stand well clear, go towards them and leave the budget unspent."""
    hit_rate = tradeoff.hit_rate_at(level)
    room = float(tradeoff.levels[np.argmax(tradeoff.hit_rates >= hit_rate)]) - level
    margin = float(np.clip(room / 4, 0, _SETTINGS.largest_margin))
    return level + margin * (hit_rate >= _SETTINGS.nearly_all)


def _whole_allowance(
    training: Training[Any], background: Background, matches: Floats, n_delays: int
) -> Allowance:
    """Return an allowance of size 1, with the spreads between which it grows."""
    decided = matches[background.hops]
    # The best of several delays lies above zero even at rest.
    offset = float(np.median(decided)) if n_delays > 1 else 0.0
    resting = math.hypot(background.of(decided).std(), offset)
    among_movements = matches[training.can_decide & ~training.is_rest]
    moving = math.sqrt(np.sum(among_movements**2) / max(1, len(among_movements)))
    contrast = max(moving - resting, _SETTINGS.least_contrast * resting, 1e-6)
    return Allowance(1.0, *(resting + share * contrast for share in _SETTINGS.ramp))
