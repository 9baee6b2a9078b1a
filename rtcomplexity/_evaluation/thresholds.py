"""Setting a threshold from a budget of false markers."""

from typing import NamedTuple

import numpy as np
from scipy.ndimage import gaussian_filter1d

from rtcomplexity._core.arrays import Bools, Floats, Ints
from rtcomplexity._core.jit import kernel
from rtcomplexity._detection.learned.features import HOP
from rtcomplexity._detection.learned.scorer import REFRACTORY_HOPS
from rtcomplexity._evaluation.material import Material
from rtcomplexity._evaluation.scoring import EMISSION_RULE, pair_up

# Scores are in standard deviations of the background.
_STEP = 0.04
# A few minutes hold only a few false markers. Smoothing the counts over neighbouring thresholds
# keeps the choice from hanging on one of them.
_SMOOTHING = 0.1
_SHORTEST_REST_MINUTES = 0.25


class OperatingPoint(NamedTuple):
    threshold: float
    hit_rate: float


def spend_budget(
    material: Material, scores: Floats, within: Bools, budget: float, *, at_rest_too: bool
) -> OperatingPoint:
    """Find the lowest threshold that keeps held-out scores to `budget` false markers a minute."""
    within = within & material.can_decide
    scores = np.where(within, scores, -np.inf)
    onsets = material.onsets[within[material.onset_hops]] * HOP
    thresholds = np.arange(np.clip(scores.max(), 0, 12) + 4 * _SMOOTHING, 0, -_STEP)
    counts = np.zeros((3, len(thresholds)))
    for index, threshold in enumerate(thresholds):
        hops = firing_hops(scores, threshold)
        n_hits = np.count_nonzero(pair_up(hops * HOP, onsets, *EMISSION_RULE) >= 0)
        counts[:, index] = n_hits, len(hops) - n_hits, np.count_nonzero(material.is_rest[hops])
    counts[1:] = np.maximum.accumulate(counts[1:], axis=1)
    hits, false, at_rest = gaussian_filter1d(counts, _SMOOTHING / _STEP, axis=1, mode="nearest")

    affordable = false <= budget * within.sum() * HOP / 60
    rest_minutes = (within & material.is_rest).sum() * HOP / 60
    if at_rest_too and rest_minutes >= _SHORTEST_REST_MINUTES:
        affordable &= at_rest <= budget * rest_minutes
    chosen = max(0, np.count_nonzero(affordable) - 1)
    return OperatingPoint(float(thresholds[chosen]), float(hits[chosen]) / max(1, len(onsets)))


@kernel
def firing_hops(scores: Floats, threshold: float) -> Ints:
    """Return the hops at which `ModelScorer` would fire."""
    hops = np.empty(len(scores), np.int64)
    count = 0
    for hop in range(len(scores)):
        if scores[hop] > threshold and (count == 0 or hop - hops[count - 1] >= REFRACTORY_HOPS):
            hops[count] = hop
            count += 1
    return hops[:count]
