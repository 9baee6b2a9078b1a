"""Naming a movement, by the class whose rhythms are nearest to those just seen."""

from typing import NamedTuple

import numpy as np

from rtcomplexity._core.arrays import Floats, Ints
from rtcomplexity._detection.training import Training
from rtcomplexity._models.features import N_BANDS, STEP, Frames
from rtcomplexity._models.rhythms import (
    NO_LIMITS,
    EventMeans,
    Patterns,
    event_vectors,
    lasting_span,
)

# In seconds. A marker comes before the delay that it points to, so the evidence is shorter.
_SHORTER_BY, _LEAST_EVIDENCE = 1.0, 1.0


class Classes(NamedTuple):
    names: tuple[str, ...]
    patterns: Patterns  # one for each name
    biases: Floats
    n_lags: int  # the hops over which the likeness is averaged

    def names_at(self, likeness: Floats, hops: Ints) -> list[str]:
        """Take what `patterns` gave, and rows of it that are not within `n_lags` of its start."""
        recent = likeness[hops[:, np.newaxis] - np.arange(self.n_lags)]
        evidence = recent.sum(axis=1) / self.n_lags + self.biases
        return [self.names[best] for best in evidence.argmax(axis=1).tolist()]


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
    evidence = max(_LEAST_EVIDENCE, float(delays[-1]) * STEP - _SHORTER_BY)
    return Classes(
        tuple(names),
        Patterns(centre, patterns, NO_LIMITS),
        (biases - biases.mean()) / N_BANDS,
        training.n_hops(evidence) // N_BANDS * N_BANDS,
    )
