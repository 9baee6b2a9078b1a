"""The mean covariances of many people, just before a movement and during it."""

import re
from collections import defaultdict
from collections.abc import Sequence
from functools import cache

import numpy as np

from rtcomplexity._core.arrays import Floats
from rtcomplexity._core.layout import SFREQ
from rtcomplexity._model.general.covariances import band_filter
from rtcomplexity._model.general.electrodes import is_within_reach
from rtcomplexity._model.general.fitting.runs import TrainingRun
from rtcomplexity._model.general.spatial import Population, whitener_of
from rtcomplexity._signal.filters import Filter

# Nothing below μ is used, because that is where the response to a cue lies.
_BANDS = ((8.0, 13.0), (13.0, 20.0), (20.0, 30.0))
# Seconds from the cue. The rhythms have fallen about half a second after it.
_RESTING, _MOVING = (-1.75, 0.25), (0.5, 2.0)
_DECIMALS = 6


def fit_population(runs: Sequence[TrainingRun]) -> Population:
    """Average the people, and their mirror images, over the electrodes that all of them have."""
    shared = set.intersection(*(set(run.ch_names) for run in runs))
    electrodes = tuple(sorted(filter(is_within_reach, shared & set(map(_mirrored, shared)))))
    by_person = defaultdict(list)
    for run in runs:
        if not run.labelled.is_rest:
            by_person[run.person].append(_covariances(run, electrodes))
    mean = _aligned_mean(np.array([np.mean(own, axis=0) for own in by_person.values()]))
    mirror = [electrodes.index(_mirrored(name)) for name in electrodes]
    resting, moving = ((mean + mean[..., mirror, :][..., mirror]) / 2).round(_DECIMALS)
    return Population(_BANDS, electrodes, resting, moving)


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
    bands = np.array([Filter(band_filter(*band), len(signal)).push(signal.T) for band in _BANDS])
    trials = []
    for onset in run.labelled.onsets:
        spans = np.round((onset + np.array([_RESTING, _MOVING])) * SFREQ).astype(int)
        if spans.min() >= 0 and spans.max() <= signal.shape[1]:
            parts = [bands[:, start:stop] for start, stop in spans]
            trial = np.array([part.mT @ part / part.shape[1] for part in parts])
            # Every movement weighs the same, however loud it or its person is.
            trials.append(trial / np.einsum("sbii->b", trial)[:, np.newaxis, np.newaxis])
    return np.mean(trials, axis=0)


def _mirrored(name: str) -> str:
    """Return the electrode at the same place on the other side: odd is left, and even right."""
    return re.sub(r"\d+", lambda number: str(((int(number[0]) - 1) ^ 1) + 1), name)
