"""Naming a movement, by the class whose rhythms are nearest to those just seen.

Which movement it is shows later than that there is one. So the best class's *lead* over the next
is added to the score, and a marker tends to wait until its label is clear.
"""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from rtcomplexity._core.arrays import Floats, Ints
from rtcomplexity._detection.training import Span, Training
from rtcomplexity._models.calibration import CalibrationOptions, apart_from, blocks
from rtcomplexity._models.features import N_BANDS, STEP, Frames
from rtcomplexity._models.rhythms import (
    NO_LIMITS,
    EventMeans,
    Patterns,
    event_vectors,
    lasting_span,
)


@dataclass(frozen=True)
class ClassSettings:
    # In seconds. A marker comes before the delay that it points to, so the evidence is shorter.
    shorter_by: float = 1.0
    least_evidence: float = 0.8
    lead_weight: float = 0.8  # in the score, of a lead of the usual size (its root mean square)


_SETTINGS = ClassSettings()


class Classes(NamedTuple):
    names: tuple[str, ...]
    patterns: Patterns  # one for each name
    biases: Floats
    n_lags: int  # the hops over which the likeness is averaged
    lead_weight: float = 0.0
    mean_lead: float = 0.0

    def judge(self, likeness: Floats, hops: Ints) -> tuple[Ints, Floats]:
        """Return the best class at some hops, and what its lead adds to the score.

        Take what `patterns` gave, and rows of it that are not within `n_lags` of its start.
        """
        recent = likeness[hops[:, np.newaxis] - np.arange(self.n_lags)]
        evidence = recent.sum(axis=1) / self.n_lags + self.biases
        ranked = np.sort(evidence)
        lead = ranked[:, -1] - ranked[:, max(0, len(self.names) - 2)]
        return evidence.argmax(axis=1), self.lead_weight * (lead - self.mean_lead)


def fit_classes(training: Training[Frames], delays: Ints) -> Classes | None:
    """Return each class's mean after an onset, or None if the onsets have no classes."""
    names = sorted(set(training.classes.tolist()) - {""})
    if not names:
        return None
    onsets, span = training.onset_hops, lasting_span(delays)
    groups = [
        EventMeans.of(event_vectors(training, onsets[training.classes == name], span))
        for name in names
    ]
    means = np.array([group.mean for group in groups])
    # The mean of fewer examples is longer by its noise, which must not count against its class.
    noise = [group.noise.sum() for group in groups]
    centre = means.mean(axis=0)
    patterns = np.ascontiguousarray((means - centre).swapaxes(0, 1))
    biases = -((means**2).sum(axis=(1, 2)) - noise) / 2 + (means * centre).sum(axis=(1, 2))
    seconds = max(_SETTINGS.least_evidence, float(delays[-1]) * STEP - _SETTINGS.shorter_by)
    classes = Classes(
        tuple(names),
        Patterns(centre, patterns, NO_LIMITS),
        (biases - biases.mean()) / N_BANDS,
        training.n_hops(seconds) // N_BANDS * N_BANDS,
    )
    # By the release of a hold, its class has long been clear.
    return classes if training.hold else _with_lead(classes, training, (span[0], span[1] + seconds))


def held_out_leads(training: Training[Frames], options: CalibrationOptions) -> Floats:
    """Return what the classes, if there are any, add to each block's matches."""
    leads = np.zeros(len(training.times))
    for block in blocks(training, training.is_clean) if any(training.classes) else ():
        if classes := fit_classes(apart_from(training, block, options.look_back), options.delays):
            likeness = classes.patterns.apply(training.measured) * training.is_clean[:, np.newaxis]
            hops = np.flatnonzero(block & training.can_decide)
            leads[hops] = classes.judge(likeness, hops)[1]
    return leads


def _with_lead(classes: Classes, training: Training[Frames], fitted: Span) -> Classes:
    """The usual lead is measured outside the span that the patterns were fitted to."""
    likeness = classes.patterns.apply(training.measured) * training.is_clean[:, np.newaxis]
    hops = np.flatnonzero(training.away_from_onsets([fitted]))
    _, leads = classes._replace(lead_weight=1.0).judge(likeness, hops)
    usual = float(np.sqrt(np.mean(leads**2)))
    weight = _SETTINGS.lead_weight / usual if usual else 0.0
    return classes._replace(lead_weight=weight, mean_lead=float(leads.mean()))
