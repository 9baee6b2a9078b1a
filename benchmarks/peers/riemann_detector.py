"""A detector as one would build it from pyRiemann, with our channels, folds and threshold.

It is the tangent-space classifier, given what a cue-free detector needs and a trial classifier
lacks: it is recentred on the last 30 s, and sees the change from the seconds before.
"""

from collections import deque
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
from pyriemann.geometry.base import invsqrtm, logm
from pyriemann.geometry.covariance import covariances
from pyriemann.geometry.tangentspace import upper
from scipy import signal
from sklearn.linear_model import LogisticRegression

from benchmarks.peers.scipy_detector import SFREQ, StatefulFilter
from rtcomplexity import Decision
from rtcomplexity._detection.model import Method
from rtcomplexity._detection.training import Replayed
from rtcomplexity._models.calibration import CalibrationOptions, held_out_scores
from rtcomplexity._models.thresholds import choose_threshold, crossing

BANDS = ((8, 13), (13, 30))
# In hops of 0.2 s.
WINDOW, MEMORY, REFRESH, EARLIER, AFTER_ONSET = 5, 150, 8, slice(-15, -5), np.arange(7, 11)
SHRINKAGE, INVERSE_PENALTY = 0.005, 0.003


class TangentVectors:
    def __init__(self, n_channels):
        filters = (signal.butter(4, band, "bandpass", fs=SFREQ, output="sos") for band in BANDS)
        self.filters = [StatefulFilter(sos, n_channels) for sos in filters]
        self.samples, self.vectors = deque(maxlen=WINDOW), deque(maxlen=-EARLIER.start)
        self.baseline, self.count, self.identity = 0.0, 0, np.eye(n_channels)

    def push(self, hop):
        self.samples.append([each(hop.samples) for each in self.filters])
        present = covariances(np.concatenate(self.samples, axis=2), "scm", assume_centered=True)
        self.count += 1
        self.baseline += (present - self.baseline) / min(self.count, MEMORY)
        if self.count <= 2 * REFRESH or self.count % REFRESH == 0:
            power = self.baseline.trace(axis1=1, axis2=2)[:, None, None] / len(self.identity)
            self.whitener = invsqrtm(self.baseline + (SHRINKAGE * power + 1e-9) * self.identity)
        # A second of one band has fewer degrees of freedom than there are channels.
        white = (self.whitener @ present @ self.whitener + self.identity) / 2
        self.vectors.append(upper(logm(white)).ravel())
        earlier = list(self.vectors)[EARLIER]
        return self.vectors[-1] - sum(earlier) / max(1, len(earlier))


@dataclass(kw_only=True, eq=False, repr=False)
class RiemannDetector(Method):
    name: str = "pyRiemann"
    hop: float = 0.2
    options: CalibrationOptions
    classifier: Any = None
    spread: float = 1.0

    @property
    def firing(self):
        return crossing(self.hop)

    def start(self, ch_names):
        self._vectors = TangentVectors(len(ch_names))

    def decide(self, hop):
        return Decision(self._scores(self._vectors.push(hop)))

    def measure(self, pieces, n_hops):
        n_channels, streams = len(self.ch_names), {}
        vectors = np.zeros((n_hops, len(BANDS) * n_channels * (n_channels + 1) // 2))
        for source, rows, hops in pieces:
            stream = streams.setdefault(source, TangentVectors(n_channels))
            vectors[rows] = list(map(stream.push, hops))
        return vectors

    def calibrate(self, training):
        scores = held_out_scores(training, self._fitted, self.options.look_back)
        spread = np.nanstd(scores)
        matches = np.nan_to_num(scores / spread)[:, np.newaxis]
        threshold, _ = choose_threshold(training, matches, self.firing, self.options)
        return replace(self._fitted(training), spread=spread, threshold=threshold)

    def replay(self, training, wanted):
        scores = np.where(training.can_decide, self._scores(training.measured), np.nan)
        return Replayed.blank(len(wanted))._replace(scores=scores)

    def _scores(self, vectors):
        return vectors @ self.classifier.coef_[0] / self.spread

    def _fitted(self, training):
        is_movement = np.zeros(len(training.times), bool)
        is_movement[training.onset_hops[:, np.newaxis] + AFTER_ONSET] = True
        is_used = training.can_decide & (is_movement | ~training.near_onsets((0.4, 3.0)))
        classifier = LogisticRegression(C=INVERSE_PENALTY, class_weight="balanced")
        classifier.fit(training.measured[is_used], is_movement[is_used])
        return replace(self, classifier=classifier)
