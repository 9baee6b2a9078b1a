"""From many people's runs to the general model. Nothing here is needed to run it."""

import re
from collections import defaultdict
from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cache, cached_property

import numpy as np
from sklearn.linear_model import LogisticRegression

from rtcomplexity._core.arrays import Bools, Floats
from rtcomplexity._core.layout import SFREQ
from rtcomplexity._detection.decider import Hop
from rtcomplexity._detection.firing import Firing
from rtcomplexity._detection.model import Model, describe_hold
from rtcomplexity._detection.training import Span
from rtcomplexity._models.calibration import HOLD_BUDGET, USUAL_BUDGET
from rtcomplexity._models.general.levels import HOP, LevelStream, band_filter
from rtcomplexity._models.general.method import (
    Damping,
    General,
    features_of,
    n_levels_for,
    name_for,
    swings,
)
from rtcomplexity._models.general.spatial import Population, is_within_reach, whitener_of
from rtcomplexity._models.matching import Rule, match
from rtcomplexity._signal.filters import Filter


@dataclass(frozen=True)
class GeneralFitSettings:
    """Spans are seconds from a cue. The rhythms have fallen about half a second after it."""

    # In Hz. Nothing below μ is used, because that is where the response to a cue lies.
    bands: tuple[tuple[float, float], ...] = ((8.0, 13.0), (13.0, 20.0), (20.0, 30.0))
    resting: Span = (-1.75, 0.25)
    moving: Span = (0.5, 2.0)
    hold: float = 0.0
    firing: Span = (1.3, 1.9)  # the hops that should fire
    near: Span = (0.3, 2.3)  # those that are not counted against it
    least_fall: float = 0.05  # only such hops could fire, so the weights are fitted to them
    rest_weight: int = 20  # there is little rest among the runs, and most false markers come there
    # How much of the fall elsewhere is taken off. It is not fitted, because a cue brings a
    # widespread fall too, which the regression would learn to take for evidence.
    elsewhere_share: float = 0.65
    inverse_penalty: float = 1.0  # the regression's C
    false_per_minute: float = 0.97  # over all the runs, so that unseen people get about 1
    decimals: int = 6  # of the covariances, which keeps the file small and repeatable


@dataclass(frozen=True, eq=False)
class TrainingRun:
    """A recording as the live front end gives it. Without onsets it is rest."""

    person: str
    fingerprint: str
    ch_names: tuple[str, ...]
    hops: list[Hop]
    onsets: Floats

    @property
    def is_rest(self) -> bool:
        return not len(self.onsets)

    @cached_property
    def times(self) -> Floats:
        return np.array([hop.time for hop in self.hops])


_SETTINGS = GeneralFitSettings()
# The data set's movements are held for 4 s.
FOR_A_HOLD = GeneralFitSettings(
    hold=4.0,
    firing=(6.2, 6.8),
    near=(4.0, 8.0),
    elsewhere_share=1.0,
    inverse_penalty=0.03,  # a long stretch changes slowly, so its hops say much the same
    false_per_minute=0.25,
)
_SUMMARY = (
    "The general model is for hand movement, not for feet, and needs no calibration. A model "
    "calibrated on the person usually finds more."
)
_CREDIT = (
    "It was fitted to {n_people} people of the EEG Motor Movement/Imagery Dataset (Schalk et al. "
    "2004, PhysioNet, ODC-By 1.0)."
)


def fit_general(runs: Sequence[TrainingRun], settings: GeneralFitSettings = _SETTINGS) -> Model:
    """Fit the spatial filters, the weights of the falls and the threshold. Nothing is random."""
    population = fit_population(runs)
    hold = settings.hold
    features, band_swings = zip(*(_measure(run, population, hold) for run in runs), strict=True)
    weights = _fit_weights(runs, features, settings)
    run_swings = [rows @ weights[: len(population.bands)] for rows in band_swings]
    usual_swing = round(float(np.nanmean(np.abs(np.concatenate(run_swings)))), 3)
    scores = [
        rows @ weights * list(map(Damping(usual_swing).step, own.tolist()))
        for rows, own in zip(features, run_swings, strict=True)
    ]
    method = General(
        name=name_for(hold),
        hold=hold,
        population=population,
        weights=weights,
        usual_swing=usual_swing,
    )
    credit = _CREDIT.format(n_people=len({run.person for run in runs}))
    return Model.of(
        replace(method, threshold=_lowest_threshold(runs, scores, method.firing, settings)),
        summary="\n".join([_SUMMARY, *describe_hold(hold), credit]),
        fingerprints=tuple(run.fingerprint for run in runs),
        budget=HOLD_BUDGET if hold else float(USUAL_BUDGET),
    )


def _measure(run: TrainingRun, population: Population, hold: float) -> tuple[Floats, Floats]:
    """Return the falls and the swings, a row a hop."""
    stream = LevelStream(population, run.ch_names, n_levels_for(hold))
    rows = [(features_of(levels, hold), swings(levels)) for levels in map(stream.push, run.hops)]
    return np.array([row[0] for row in rows]), np.array([row[1] for row in rows])


def _fit_weights(
    runs: Sequence[TrainingRun], features: Sequence[Floats], settings: GeneralFitSettings
) -> Floats:
    rows = np.vstack(features)
    should_fire, is_near = (
        np.concatenate([_is_after_cue(run, *span) for run in runs])
        for span in (settings.firing, settings.near)
    )
    is_rest = np.concatenate([np.full(len(run.hops), run.is_rest) for run in runs])
    in_bands, one_sided, elsewhere = np.hsplit(rows, [-2, -1])
    used = (in_bands.mean(axis=1) > settings.least_fall) & (should_fire | ~is_near)
    net_falls = np.hstack([in_bands - settings.elsewhere_share * elsewhere, one_sided])
    regression = LogisticRegression(C=settings.inverse_penalty, solver="newton-cholesky").fit(
        net_falls[used], should_fire[used], np.where(is_rest, settings.rest_weight, 1)[used]
    )
    weights = regression.coef_[0]
    return np.append(weights, -settings.elsewhere_share * weights[:-1].sum()).round(3)


def _is_after_cue(run: TrainingRun, earliest: float, latest: float) -> Bools:
    since = run.times[:, np.newaxis] - run.onsets
    return np.logical_or.reduce((since > earliest) & (since <= latest), axis=1)


def _lowest_threshold(
    runs: Sequence[TrainingRun],
    scores: Sequence[Floats],
    firing: Firing,
    settings: GeneralFitSettings,
) -> float:
    """Lower the threshold for as long as the runs' false markers are within the budget."""
    pooled = np.concatenate(scores)
    rule = Rule.of(settings.hold)
    budget = settings.false_per_minute * np.count_nonzero(np.isfinite(pooled)) * HOP / 60

    def n_false(threshold: float) -> int:
        markers = (
            run.times[firing.hops(run.times, own, threshold)]
            for run, own in zip(runs, scores, strict=True)
        )
        matches = (match(own, run.onsets, rule) for own, run in zip(markers, runs, strict=True))
        return sum(int(np.count_nonzero(~item.is_hit)) for item in matches)

    threshold = round(float(np.nanmax(pooled)), 2)
    while threshold > 0 and n_false(threshold - 0.01) <= budget:
        threshold = round(threshold - 0.01, 2)
    return threshold


def fit_population(runs: Sequence[TrainingRun]) -> Population:
    """Average the people, and their mirror images, over the electrodes that all of them have."""
    shared = set.intersection(*(set(run.ch_names) for run in runs))
    electrodes = tuple(sorted(filter(is_within_reach, shared & set(map(_mirrored, shared)))))
    by_person = defaultdict(list)
    for run in runs:
        if not run.is_rest:
            by_person[run.person].append(_covariances(run, electrodes))
    mean = _aligned_mean(np.array([np.mean(own, axis=0) for own in by_person.values()]))
    mirror = [electrodes.index(_mirrored(name)) for name in electrodes]
    resting, moving = ((mean + mean[..., mirror, :][..., mirror]) / 2).round(_SETTINGS.decimals)
    return Population(_SETTINGS.bands, electrodes, resting, moving)


def _aligned_mean(people: Floats) -> Floats:
    """Average (n_people, 2, ...) after giving everyone the same covariance overall.

    What is averaged is then each person's change as it looks after whitening, which is how the
    model will meet it.
    """
    overall = people.mean(axis=1, keepdims=True)
    alignments = np.linalg.inv(whitener_of(overall.mean(axis=0))) @ whitener_of(overall)
    return (alignments @ people @ alignments.mT).mean(axis=0)


@cache
def _covariances(run: TrainingRun, electrodes: tuple[str, ...]) -> Floats:
    """Return a run's mean before and during its movements, (2, n_bands, n_channels, n_channels)."""
    signal = np.hstack([hop.samples for hop in run.hops])[list(map(run.ch_names.index, electrodes))]
    signal -= signal.mean(axis=0)
    bands = np.array(
        [Filter(band_filter(*band), len(signal)).push(signal.T) for band in _SETTINGS.bands]
    )
    trials = []
    for onset in run.onsets:
        spans = np.round((onset + np.array([_SETTINGS.resting, _SETTINGS.moving])) * SFREQ).astype(
            int
        )
        if spans.min() >= 0 and spans.max() <= signal.shape[1]:
            parts = [bands[:, start:stop] for start, stop in spans]
            trial = np.array([part.mT @ part / part.shape[1] for part in parts])
            # Every movement weighs the same, however loud it or its person is.
            trials.append(trial / np.einsum("sbii->b", trial)[:, np.newaxis, np.newaxis])
    return np.mean(trials, axis=0)


def _mirrored(name: str) -> str:
    """Return the electrode at the same place on the other side: odd is left, and even right."""
    return re.sub(r"\d+", lambda number: str(((int(number[0]) - 1) ^ 1) + 1), name)
