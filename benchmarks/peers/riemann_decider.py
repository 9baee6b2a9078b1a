"""A calibrated model's decisions on a clean signal, in SciPy and pyRiemann.

It does the least work that gives the same scores: one band a hop, a whitener that is seldom
refreshed, and none of our handling of bad channels.
"""

import numpy as np
from pyriemann.geometry.base import invsqrtm
from pyriemann.geometry.tangentspace import upper
from scipy import signal

from benchmarks.peers.scipy_detector import SFREQ, StatefulFilter

BANDS = ((7, 10), (10, 13), (13, 18), (18, 24), (24, 32))
WINDOW, SETTLING_HOPS, WARM_UP_HOPS = 50, 18, 82


class Band:
    def __init__(self, edges, n_channels):
        sos = signal.butter(2, edges, "bandpass", fs=SFREQ, output="sos")
        self.filter, self.window = StatefulFilter(sos, n_channels), np.zeros((n_channels, WINDOW))
        self.identity, self.baseline = np.eye(n_channels), np.zeros((n_channels, n_channels))
        self.power, self.count = 1e-200, 0

    def extend(self, samples):
        self.window = np.hstack([self.window, self.filter(samples)])[:, -WINDOW:]

    def tangent_vector(self):
        covariance, self.count = self.window @ self.window.T, self.count + 1
        rate, power = 1 / min(self.count, 150), covariance.trace() / len(covariance)
        self.power = self.power ** (1 - rate) * power**rate
        self.baseline += rate * (min(1, 3 * self.power / power) * covariance - self.baseline)
        if self.count <= 16 or self.count % 8 == 0:
            level = self.baseline.trace() / len(covariance)
            root = invsqrtm(0.995 * self.baseline + 0.005 * level * self.identity)
            self.whitener = root / np.sqrt(np.diag(root @ self.baseline @ root))
        white = self.whitener.T @ covariance @ self.whitener
        return upper(np.linalg.solve(white + 1.5 * self.identity, white - self.identity))


class RiemannDecider:
    def __init__(self, model):
        """Take a calibrated model that uses both the slow potential and the rhythms."""
        n_channels, filters = len(model.ch_names), model.method.filters
        self.slow, self.rhythms = filters["slow"].spatial, filters["rhythms"].spatial
        self.weights = np.concatenate([filters[k].weights for k in ("slow", "rhythms")], axis=2)
        self.history = np.zeros(self.weights.shape[1:])
        self.bands = [Band(edges, n_channels) for edges in BANDS]
        sos = [signal.butter(1, 0.5, "highpass", fs=SFREQ, output="sos")]
        sos.append(signal.butter(1, 15, fs=SFREQ, output="sos"))
        self.filter = StatefulFilter(np.vstack(sos), n_channels)
        self.levels, self.drift = np.zeros((3, n_channels)), np.zeros(n_channels)
        self.count = -SETTLING_HOPS

    def decide(self, hop):
        """Return the best match, before the allowance for recent activity."""
        for band in self.bands:
            band.extend(hop.samples)
        self.levels = np.vstack([self.levels[1:], self.filter(hop.samples).mean(axis=1)])
        turn, self.count = self.count % len(BANDS), self.count + 1
        if self.count <= 0:
            return np.nan
        vector, rhythms = self.bands[turn].tangent_vector(), self.rhythms
        likeness = rhythms.patterns[turn] @ (vector - rhythms.mean[turn])
        likeness = rhythms.limits[turn] * np.tanh(likeness / rhythms.limits[turn])
        self.history = np.vstack([self.history[1:], np.append(self.slow_components(), likeness)])
        matches = self.weights.reshape(len(self.weights), -1) @ self.history.ravel()
        return matches.max() if self.count > WARM_UP_HOPS else np.nan

    def slow_components(self):
        level = self.levels.mean(axis=0)
        self.drift += (level - self.drift) / min(self.count, 750)
        amplitude = np.sqrt(sum(band.power for band in self.bands) / WINDOW)
        white = ((level - self.drift) / amplitude - self.slow.mean) @ self.slow.whitener
        white /= np.sqrt(1 + self.slow.damping * white @ white / len(white))
        return white @ self.slow.components
