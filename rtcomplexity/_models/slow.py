"""The matched filter for the slow potential.

The background is learnt from every hop, so it is well known. The movement's mean course comes from
a few dozen examples, so it is the part that needs denoising.
"""

import math
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from rtcomplexity._core.arrays import Bools, Floats, Ints
from rtcomplexity._core.jit import kernel
from rtcomplexity._detection.training import Span, Training
from rtcomplexity._models import templates
from rtcomplexity._models.calibration import CalibrationOptions, evenly
from rtcomplexity._models.covariance import whitener
from rtcomplexity._models.features import HOPS_A_STEP, N_BANDS, Frames

# A series is scaled up for its missing channels as if at least this share of its power were left.
LEAST_SHARE_LEFT = 0.6


@dataclass(frozen=True)
class SlowFitSettings:
    spatial_shrinkage: float = 0.004  # slight: the wave shows in small differences of neighbours
    temporal_shrinkage: float = 0.3  # strong, or whitening in time would stress the noise
    damping: float = 0.35  # of a frame of the median loudness, so that a blink stays small
    # What a wave may fill, and then what it surely fills. Whitening by those would cancel it.
    wave_spans: tuple[Span, ...] = ((-1.6, 3.0), (-0.5, 1.4))
    hops_for_whitening: int = 8000  # more would only take longer
    most_components: int = 6  # those beyond are noise in a few dozen movements
    n_sign_flips: int = 8  # means with random signs, which tell the size of that noise
    noise_share: float = 0.7  # of that size, at which a component is halved
    smoothing: float = 0.7  # steps; the wave is slow, and its noise is not
    prior_movements: int = 12  # at which what another model's wave lacks counts by half


_SETTINGS = SlowFitSettings()


class Projection(NamedTuple):
    """Reduces a value for each channel to the few components in which a movement shows."""

    mean: Floats  # (n_features,)
    whitener: Floats  # (n_features, n_features)
    damping: float  # the larger, the sooner a loud frame is scaled down; 0 for never
    components: Floats  # (n_features, n_components)

    def apply(self, frames: Frames) -> Floats:
        return self.project(frames.slow)

    def whiten(self, values: Floats) -> Floats:
        """Centre, whiten and damp rows (n_hops, n_features). A wholly missing one gives zeros."""
        return self._replace(components=np.eye(len(self.mean)))._project(values)[0]

    def project(self, values: Floats) -> Floats:
        """Return the components, shape (n_hops, n_components)."""
        series, gaps = self._project(values)
        for rows, free in gaps:
            # Filling in shrinks a component, movement and all, so its spread is restored.
            lost = ((free.T @ self.components) ** 2).sum(axis=0)
            series[rows] /= np.sqrt(np.maximum(1 - lost, LEAST_SHARE_LEFT))
        return series

    def prior(self, weights: Floats, selection: Floats) -> Floats:
        """Return the wave that one delay's weights look for, in each step and other channel."""
        course = weights[N_BANDS - 1 :][HOPS_A_STEP - 1 :: HOPS_A_STEP]
        return course @ self.components.T @ np.linalg.pinv(self.whitener) @ selection

    def energy_by_channel(self, weights: Floats) -> Floats:
        """Each whitened channel stays closest to its electrode, so it counts for that one."""
        return self.components**2 @ (weights**2).sum(axis=(0, 1))

    def _project(self, values: Floats) -> tuple[Floats, list[tuple[list[int], Floats]]]:
        """Give missing features their likeliest values, which make the white row shortest."""
        values, damping = np.ascontiguousarray(values, np.float64), float(self.damping)
        series, has_gaps = _components(values, self.mean, self.whitener, damping, self.components)
        gaps = self._gaps(np.isnan(values)) if has_gaps else []
        for rows, free in gaps:
            rest = self.whitener - self.whitener @ free @ free.T
            series[rows], _ = _components(values[rows], self.mean, rest, damping, self.components)
        return series, gaps

    def _gaps(self, missing: Bools) -> list[tuple[list[int], Floats]]:
        """Return the rows that lack the same features, with the directions that are left free."""
        rows_by_gap: dict[bytes, list[int]] = {}
        for row in np.flatnonzero(missing.any(axis=1) & ~missing.all(axis=1)).tolist():
            rows_by_gap.setdefault(missing[row].tobytes(), []).append(row)
        return [
            (rows, np.linalg.qr(self.whitener[missing[rows[0]]].T).Q)
            for rows in rows_by_gap.values()
        ]


@kernel
def _components(
    values: Floats, mean: Floats, whitener: Floats, damping: float, components: Floats
) -> tuple[Floats, bool]:
    """Missing features stand at their means. Also tell whether a row has only some of them."""
    series, has_gaps = np.empty((len(values), components.shape[1])), False
    centred, white = np.empty(len(mean)), np.empty(len(mean))
    for row in range(len(values)):
        n_missing, energy = 0, 0.0
        for i in range(len(mean)):
            is_missing = math.isnan(values[row, i])
            centred[i] = 0.0 if is_missing else values[row, i] - mean[i]
            n_missing += is_missing
        has_gaps |= 0 < n_missing < len(mean)
        np.dot(centred, whitener, white)
        for value in white:
            energy += value * value
        # As under a Student's t distribution: a blink weighs no more than a large wave.
        scale = 1 / math.sqrt(1 + damping * energy / len(mean))
        for i in range(len(mean)):
            white[i] *= scale
        np.dot(white, components, series[row])
    return series, has_gaps


def usual_power(projection: Projection) -> float:
    """Return the median power of the calibration's whitened frames, by which `damping` was set."""
    return _SETTINGS.damping / projection.damping if projection.damping else 1.0


def fit_slow(
    training: Training[Frames], options: CalibrationOptions, prior: Floats | None
) -> tuple[Projection, Floats, Floats]:
    """Return the projection, its weights in time, and the series that it makes of all frames.

    `prior` is another model's wave, of shape (n_steps, n_channels), from as far before the onset.
    """
    slow, clean, delays = training.measured.slow, training.is_clean, options.delays
    n_channels = slow.shape[1]
    movements = templates.epoch_hops(training, training.onset_hops, delays)
    if len(movements) < 2:
        nothing = Projection(np.zeros(n_channels), np.eye(n_channels), 0, np.zeros((n_channels, 1)))
        no_weights = np.zeros((len(delays), templates.n_lags_for(delays), 1))
        return nothing, no_weights, np.zeros((len(slow), 1))

    projection, level, background = background_whitening(training)

    def epochs(hops: Ints) -> Floats:
        white = projection.whiten(slow[hops.ravel()]).reshape(*hops.shape, n_channels)
        return (white - level) * clean[hops, np.newaxis]

    waves = epochs(movements)
    if len(controls := templates.epoch_hops(training, training.control_hops, delays)) >= 2:
        waves -= _denoised_mean(epochs(controls))
    if prior is not None:
        n_steps = waves.shape[1]
        prior = np.pad(prior, ((0, n_steps), (0, 0)))[:n_steps] @ projection.whitener
    known = templates.along(prior, waves.mean(axis=0))
    trust = len(waves) / (len(waves) + _SETTINGS.prior_movements * (prior is not None))
    wave = known + trust * _denoised_mean(waves - known)
    components = np.linalg.svd(wave, full_matrices=False).Vh[: _SETTINGS.most_components].T
    projection = projection._replace(components=np.ascontiguousarray(components))
    series = projection.project(slow)
    quiet = (series[::HOPS_A_STEP] - level @ components) * background[::HOPS_A_STEP, np.newaxis]
    weights = templates.matched_weights(
        quiet, wave @ components, delays, _SETTINGS.temporal_shrinkage
    )
    return projection, templates.by_hop(weights, delays, np.ones(1)), series


def background_whitening(training: Training[Frames]) -> tuple[Projection, Floats, Bools]:
    """Return what whitens the hops between the waves, their mean after it, and those hops."""
    background = training.away_from_onsets(_SETTINGS.wave_spans)
    hops = evenly(background, _SETTINGS.hops_for_whitening)
    sample = training.measured.slow[hops].astype(np.float64)
    projection = _whitening(sample)
    return projection, projection.whiten(sample).mean(axis=0), background


def _whitening(frames: Floats) -> Projection:
    """Estimate the background across channels, giving loud frames less say."""
    is_complete = ~np.isnan(frames).any(axis=1)
    frames = frames[is_complete] if is_complete.mean() > 0.25 else np.nan_to_num(frames)
    mean = frames.mean(axis=0)
    scale = 1 / np.maximum(frames.std(axis=0), 1e-6)
    standard, weights = (frames - mean) * scale, np.ones(len(frames))
    for _ in range(2):
        covariance = (standard.T * weights) @ standard / weights.sum() + 1e-6 * np.eye(len(mean))
        whitening = whitener(covariance, _SETTINGS.spatial_shrinkage)
        loudness = ((standard @ whitening) ** 2).mean(axis=1) + 1e-12
        weights = np.minimum(1, 2 * np.median(loudness) / loudness)
    damping = _SETTINGS.damping / max(float(np.median(loudness)), 1e-6)
    return Projection(mean, scale[:, None] * whitening, damping, np.eye(len(mean)))


def _denoised_mean(epochs: Floats) -> Floats:
    """Keep each component as far as it stands above means with random signs, which are noise."""
    from scipy.ndimage import gaussian_filter1d

    mean = epochs.mean(axis=0)
    courses, sizes, directions = np.linalg.svd(mean, full_matrices=False)
    signs = np.random.default_rng(0).choice([-1.0, 1.0], (_SETTINGS.n_sign_flips, len(epochs)))
    noise_means = np.tensordot(signs, epochs - mean, axes=1) / len(epochs)
    noise = _SETTINGS.noise_share * np.mean(np.linalg.svd(noise_means, compute_uv=False)[:, 0] ** 2)
    courses = gaussian_filter1d(courses, _SETTINGS.smoothing, axis=0, mode="nearest")
    return courses * sizes**5 / (sizes**4 + noise**2 + 1e-30) @ directions
