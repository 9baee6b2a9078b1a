"""Weights in time: fitting them to the mean course around the onsets, and sliding them along."""

from typing import Any, NamedTuple

import numpy as np

from rtcomplexity._core.arrays import Floats, Ints
from rtcomplexity._core.jit import kernel
from rtcomplexity._detection.training import Training
from rtcomplexity._models.covariance import shrunk
from rtcomplexity._models.features import HOPS_A_STEP, N_BANDS

# The steps that a template reaches back before the onset. With a frame's own window it is 2.5 s.
LEAD_STEPS = 16
# An event is left out unless this share of its hops is clean.
LEAST_COVERAGE = 0.6


def n_lags_for(delays: Ints) -> int:
    """Return the hops that the weights of these delays span, with a turn of the bands."""
    return int(HOPS_A_STEP * (LEAD_STEPS + delays[-1] + 1) + N_BANDS - 1)


def epoch_hops(training: Training[Any], events: Ints, delays: Ints) -> Ints:
    """Return a hop for each step of each event that is mostly clean, (n_events, n_steps)."""
    hops = events[:, np.newaxis] + HOPS_A_STEP * np.arange(-LEAD_STEPS, delays[-1] + 1)
    return hops[training.is_clean[hops].mean(axis=1) >= LEAST_COVERAGE]


def along(prior: Floats | None, mean: Floats, axis: int | None = None) -> Floats:
    """Return the part of a mean response that agrees with another model's, whatever its scale.

    That part takes one number to estimate, so a few movements tell it well. A prior that does not
    suit the person explains nothing, and so does no harm.
    """
    if prior is None:
        return np.zeros(mean.shape)
    shared, energy = ((prior * each).sum(axis, keepdims=True) for each in (mean, prior))
    return prior * np.maximum(shared, 0) / (energy + 1e-30)


def matched_weights(background: Floats, template: Floats, delays: Ints, shrinkage: float) -> Floats:
    """Weigh each series' course against its autocorrelation, as far as each delay has seen.

    `background` has a row a step, and is zero where unknown. `template` is (n_steps, n_series).
    The result is (n_delays, n_steps, n_series), and ends with the newest step.
    """
    from scipy.linalg import solve_triangular, toeplitz

    n_steps = len(template)
    n_known = max(1, np.count_nonzero(background.any(axis=1)))
    weights = np.zeros((len(delays), *template.shape))
    for index, series in enumerate(background.T):
        autocovariance = np.correlate(np.append(series, np.zeros(n_steps - 1)), series) / n_known
        covariance = shrunk(toeplitz(autocovariance) + 1e-9 * np.eye(n_steps), shrinkage)
        # A Cholesky factor's leading block is that of a shorter window, so one serves every delay.
        root = solve_triangular(np.linalg.cholesky(covariance), np.eye(n_steps), lower=True)
        partial_sums = np.cumsum(root * (root @ template[:, index])[:, None], axis=0)
        for row, n_seen in enumerate(LEAD_STEPS + delays + 1):
            weights[row, -n_seen:, index] = partial_sums[n_seen - 1, :n_seen]
    return weights


def by_hop(weights: Floats, delays: Ints, spread: Floats) -> Floats:
    """Turn weights a step into weights a hop. `spread` shares each out, from its own hop back."""
    hops = np.zeros((len(delays), n_lags_for(delays), weights.shape[2]))
    newest = hops.shape[1] - 1 - HOPS_A_STEP * np.arange(weights.shape[1])[::-1]
    for age, share in enumerate(spread):
        hops[:, newest - age] += share * weights
    return hops


class Taps(NamedTuple):
    """The weights that are not zero for every output. A slow feature has one only in every step."""

    offsets: Ints  # in the flattened series, from the start of a hop's row
    weights: Floats  # (n_taps, n_outputs)

    @classmethod
    def of(cls, weights: Floats) -> "Taps":
        """Take weights of shape (n_outputs, n_lags, n_series), the oldest hop first."""
        n_outputs, n_lags, n_series = weights.shape
        flat = weights.reshape(n_outputs, -1)
        used = np.flatnonzero(flat.any(axis=0)) if flat.any() else np.arange(1)
        return cls(used - (n_lags - 1) * n_series, np.ascontiguousarray(flat[:, used].T))

    def slide(self, series: Floats, hops: Ints) -> Floats:
        """Return each output at some rows of `series`, none within `n_lags` of its start."""
        hops = np.ascontiguousarray(hops)  # or the kernel would be compiled twice
        return _slide(series.reshape(-1), series.shape[1], hops, self.offsets, self.weights)


@kernel
def _slide(values: Floats, n_series: int, hops: Ints, offsets: Ints, weights: Floats) -> Floats:
    outputs, tapped = np.empty((len(hops), weights.shape[1])), np.empty(len(offsets))
    for row in range(len(hops)):
        for tap in range(len(offsets)):
            tapped[tap] = values[hops[row] * n_series + offsets[tap]]
        np.dot(tapped, weights, outputs[row])
    return outputs
