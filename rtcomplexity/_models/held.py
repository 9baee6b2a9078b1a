"""The matched filter for a movement that is held and then released.

The rhythms fall as it begins and rebound after it ends, and rest seldom shows both. The two have
sources and bands of their own, most of all for the feet, so each has its own pattern.
"""

from dataclasses import dataclass

import numpy as np

from rtcomplexity._core.arrays import Floats
from rtcomplexity._detection.training import Span, Training
from rtcomplexity._models.calibration import CalibrationOptions
from rtcomplexity._models.features import HOPS_A_STEP, N_BANDS, Frames
from rtcomplexity._models.rhythms import Patterns, change_at_movements, limited, pattern_of


@dataclass(frozen=True)
class HeldFitSettings:
    """Times are those at which frames show a change, which is some 0.3 s after it."""

    before: Span = (-1.4, 0.4)  # seconds from the onset; with a frame's own window, 2 s before it
    fallen: float = 0.7  # seconds after the onset
    still_low: float = 1.0  # seconds after the release
    rebounding: float = 1.3  # seconds after the release; from then until the decision
    turns_a_sample: int = 5  # of the bands (1 s), over which the background is averaged
    most_samples: int = 400  # of the background; more would only take longer
    shrinkage: float = 3.0  # of the background's covariance, in units of its mean eigenvalue


_SETTINGS = HeldFitSettings()


def fit_held(
    training: Training[Frames], options: CalibrationOptions, prior: Floats | None
) -> tuple[Patterns, Floats, Floats]:
    """Return the patterns, their weights in time, and the series that they make of all frames."""
    (delay,) = HOPS_A_STEP * options.delays
    held = _SETTINGS.fallen, options.hold + _SETTINGS.still_low
    sides = _SETTINGS.before, (options.hold + _SETTINGS.rebounding, delay * training.hop)
    at_movements = (change_at_movements(training, held, side) for side in sides)
    changes = [pattern_of(change.mean, change.noise, prior) for change in at_movements]
    patterns = _against_background(training, np.stack(changes, axis=1))
    spatial, series = limited(training, patterns)
    lags = np.arange(training.n_hops(_SETTINGS.before[0]), delay) * training.hop
    weights = np.column_stack([_mean_over(lags, held) - _mean_over(lags, side) for side in sides])
    return spatial, weights[np.newaxis], series


def _mean_over(lags: Floats, span: Span) -> Floats:
    """Return the weights of a mean over a span, in which every band has the same say."""
    is_within = (lags >= span[0]) & (lags < span[1])
    spread = np.convolve(is_within, np.ones(N_BANDS))[N_BANDS - 1 :]
    return spread / spread.sum()


def _against_background(training: Training[Frames], patterns: Floats) -> Floats:
    """Turn patterns (n_bands, n, n_entries) away from what waxes and wanes by itself.

    Over seconds, a few sources such as α and muscle swing far more than the rest. This is a linear
    discriminant, solved among the samples since they are fewer than the entries.
    """
    frames, size = training.measured, _SETTINGS.turns_a_sample
    by_band = [np.flatnonzero(training.is_clean & (frames.band == band)) for band in range(N_BANDS)]
    n_samples = min(map(len, by_band)) // size
    if n_samples < 2:
        return patterns
    hops = np.array([own[: n_samples * size].reshape(n_samples, size) for own in by_band])
    hops = hops[:, :: -(-n_samples // _SETTINGS.most_samples)]
    samples = np.hstack([frames.rhythms(own, missing=0.0).mean(axis=1) for own in hops])
    samples -= samples.mean(axis=0)
    flat = np.hstack(list(patterns))
    gram = samples @ samples.T
    gram += (_SETTINGS.shrinkage * gram.diagonal().mean() + 1e-12) * np.eye(len(gram))
    flat -= np.linalg.solve(gram, samples @ flat.T).T @ samples
    return np.array(np.hsplit(flat, N_BANDS))
