"""The matched filter for the μ and β rhythms.

The tangent space is already white, so the best pattern is the mean change itself. Its course is
much the same in everyone, a fall that lasts, so the person's own course only refines that step.
"""

import math
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from rtcomplexity._core.arrays import Floats, Ints
from rtcomplexity._core.jit import vector_kernel
from rtcomplexity._detection.training import Span, Training
from rtcomplexity._models import templates
from rtcomplexity._models.calibration import CalibrationOptions, evenly
from rtcomplexity._models.covariance import as_matrices, as_vectors, of_eigenvalues
from rtcomplexity._models.features import HOP, HOPS_A_STEP, MISSING, N_BANDS, STEP, Frames
from rtcomplexity._models.slow import LEAST_SHARE_LEFT
from rtcomplexity._models.templates import LEAD_STEPS, LEAST_COVERAGE


@dataclass(frozen=True)
class RhythmFitSettings:
    """Times are seconds from the onset. The pattern is the change from before it to after it."""

    before_start: float = -2.4  # as far back as a template reaches
    fall_time: float = 0.5  # that the rhythms take to fall, which belongs to neither side
    lasting_start: float = 0.6  # after a cue, the person has reacted by then
    lasting_earliest_end: float = 2.0
    lasting_overrun: float = 0.4  # beyond the longest delay, since a frame looks back so long
    # Without a cue the rhythms can fall before the movement, and may rebound soon after it.
    self_paced_spans: tuple[Span, ...] = ((-0.4, 0.8), (0.2, 1.4))
    held_end: float = 4.2  # a movement that is held so long shows its pattern for that long
    least_trust: float = 0.2  # added to each band's reliability, which is itself noisy
    rise_weight: float = 0.3  # of a direction whose power rises; most are noise, since rhythms fall
    # A fall in all directions alike is common at rest. It counts as if it were in only so many.
    broad_directions: int = 8
    limit: float = 3.0  # standard deviations at which a band levels off, so that none rules alone
    full_fall: float = 0.28  # from the start of the span until the frames show the whole fall
    # The turns of the bands that the usual course takes after the fall, at least, and before it.
    least_turns_after: int = 2
    turns_before: int = 9
    # A short span after the fall needs as much from before it. A long one says more by its level.
    weight_before: float = 0.7
    own_share: float = 1 / 3  # of the person's own course in the weights, beside the usual step
    temporal_shrinkage: float = 0.5  # strong, or whitening in time would stress the noise
    hops_for_usual: int = 4000  # more would only take longer


_SETTINGS = RhythmFitSettings()
NO_LIMITS = np.full(N_BANDS, 1e9)
# Spreading a step's weight so gives every hop, and so every band, the same say.
_SPREAD = np.convolve(np.ones(HOPS_A_STEP), np.ones(N_BANDS))


class Patterns(NamedTuple):
    """Reduces the rhythms to their likeness to a few patterns."""

    mean: Floats  # (n_bands, n_entries)
    patterns: Floats  # (n_bands, n_patterns, n_entries)
    limits: Floats  # (n_bands,): the size at which a likeness levels off

    def apply(self, frames: Frames) -> Floats:
        """Return each hop's likeness in its own band, shape (n_hops, n_patterns)."""
        return _likeness(frames.packed_rhythms, frames.quantum, frames.band, *self)

    def prior(self, weights: Floats, selection: Floats) -> Floats:
        """Return the pattern on other channels. `selection` maps the present ones to them."""
        return as_vectors(selection.T @ as_matrices(self.patterns[:, 0]) @ selection)

    def energy_by_channel(self, weights: Floats) -> Floats:
        return (as_matrices(self.patterns) ** 2).sum(axis=(0, 1, 2))


@vector_kernel
def _likeness(
    packed: NDArray[Any],
    quantum: float,
    bands: Ints,
    mean: Floats,
    patterns: Floats,
    limits: Floats,
) -> Floats:
    """A missing entry counts as usual, and the rest are scaled up to keep the spread."""
    likeness = np.empty((len(bands), patterns.shape[1]))
    for hop, band in enumerate(bands):
        for k in range(patterns.shape[1]):
            total, energy, lost = 0.0, 1e-300, 0.0
            for i in range(packed.shape[1]):
                weight, is_known = patterns[band, k, i], packed[hop, i] > MISSING  # NaN is not
                total += weight * (quantum * packed[hop, i] - mean[band, i]) if is_known else 0.0
                energy, lost = energy + weight**2, lost + (0.0 if is_known else weight**2)
            total /= math.sqrt(max(1 - lost / energy, LEAST_SHARE_LEFT))
            likeness[hop, k] = limits[band] * math.tanh(total / limits[band])
    return likeness


class EventMeans(NamedTuple):
    """A summary of some events, each of which has a vector in every band."""

    n_events: int
    mean: Floats  # (n_bands, n_entries)
    scatter: Floats  # (n_bands,): the sum of the squared distances from the mean

    @classmethod
    def of(cls, vectors: Floats) -> "EventMeans":
        mean = vectors.sum(axis=0) / max(1, len(vectors))
        return cls(len(vectors), mean, ((vectors - mean) ** 2).sum(axis=(0, 2)))

    @property
    def noise(self) -> Floats:
        """The energy that chance adds to the mean in each band."""
        return self.scatter / max(1, self.n_events * (self.n_events - 1))

    @property
    def clarity(self) -> float:
        """The energy of the mean beyond its noise, over that of the events' differences."""
        beyond = (self.mean**2).sum() - self.noise.sum()
        return float(max(0, self.n_events * beyond) / (self.scatter.sum() + 1e-30))


def event_vectors(
    training: Training[Frames], events: Ints, span: Span, before: Span = (0.0, 0.0)
) -> Floats:
    """Return each event's mean over a span, less that over `before`, if both are mostly clean.

    The shape is (n_events, n_bands, n_entries).
    """
    after, earlier = (events[:, None] + np.arange(*map(training.n_hops, s)) for s in (span, before))
    is_known = np.ones(len(events), bool)
    for hops in (after, earlier):
        is_known &= training.is_clean[hops].sum(axis=1) >= LEAST_COVERAGE * hops.shape[1]
    vectors = [
        _band_means(training, own) - _band_means(training, own_earlier)
        for own, own_earlier in zip(after[is_known], earlier[is_known], strict=True)
    ]
    return np.reshape(vectors, (-1, N_BANDS, training.measured.packed_rhythms.shape[1]))


def lasting_span(delays: Ints) -> Span:
    """Return the seconds from an onset in which a movement that is held shows."""
    end = float(delays[-1]) * STEP + _SETTINGS.lasting_overrun
    return _SETTINGS.lasting_start, max(_SETTINGS.lasting_earliest_end, end)


def fit_rhythms(
    training: Training[Frames], options: CalibrationOptions, prior: Floats | None
) -> tuple[Patterns, Floats, Floats]:
    """Return the patterns, their weights in time, and the series that they make of all frames.

    `prior` is another model's pattern, of shape (n_bands, n_entries).
    """
    clean, delays = training.is_clean, options.delays
    spans = [lasting_span(delays), *(() if options.cued else _SETTINGS.self_paced_spans)]
    changes = [change_at_movements(training, span) for span in spans]
    shares = np.array([max(change.clarity, 1e-6) ** 2 for change in changes])
    shares /= shares.sum()
    held = change_at_movements(training, (_SETTINGS.lasting_start, _SETTINGS.held_end))
    pattern = pattern_of(*_joined(changes, shares, held), prior)
    spatial, series = limited(training, pattern[:, np.newaxis])

    all_bands = np.convolve(series[:, 0] * clean, np.ones(N_BANDS))[: len(series), np.newaxis]
    course = _course(training, all_bands, delays)
    own = templates.matched_weights(
        all_bands[::HOPS_A_STEP], course, delays, _SETTINGS.temporal_shrinkage
    )
    # The end of a rebound is a fall too, and brings a marker before any class shows.
    weight_before = _SETTINGS.weight_before * options.time_to_spare(training)
    steps = [_unit(_usual_weights(delays, span, weight_before)) for span in spans]
    weights = (1 - _SETTINGS.own_share) * np.tensordot(shares, steps, axes=1)
    weights += _SETTINGS.own_share * _unit(templates.by_hop(own, delays, _SPREAD))
    return spatial, weights, series


def limited(training: Training[Frames], patterns: Floats) -> tuple[Patterns, Floats]:
    """Return patterns whose likeness levels off in each band, and their series."""
    frames, clean = training.measured, training.is_clean
    usual = _band_means(training, evenly(clean, _SETTINGS.hops_for_usual))
    likeness = Patterns(usual, patterns, NO_LIMITS).apply(frames)
    powers = np.bincount(frames.band[clean], (likeness[clean] ** 2).mean(axis=1), N_BANDS)
    limits = _SETTINGS.limit * np.sqrt(powers * N_BANDS / max(1, clean.sum())) + 1e-9
    series = limits[frames.band, None] * np.tanh(likeness / limits[frames.band, None])
    return Patterns(usual, patterns, limits), series


def _band_means(training: Training[Frames], hops: Ints) -> Floats:
    """Average the clean hops of each band. A bad channel's entries count as the baseline, 0."""
    frames = training.measured
    counted = (frames.band[hops] == np.arange(N_BANDS)[:, np.newaxis]) & training.is_clean[hops]
    shares = counted / np.maximum(counted.sum(axis=1, keepdims=True), 1)
    return shares @ frames.rhythms(hops, missing=0.0)


def change_at_movements(
    training: Training[Frames], span: Span, before: Span | None = None
) -> EventMeans:
    """Return the change from before a movement to a span of it, less what a cue surely does."""
    before = before or (_SETTINGS.before_start, min(0.0, span[0] - _SETTINGS.fall_time))
    movements, controls = (
        EventMeans.of(event_vectors(training, events, span, before))
        for events in (training.onset_hops, training.control_hops)
    )
    if controls.n_events < 2:
        return movements
    at_cue = _reliability(controls.mean, controls.noise) ** 2 * controls.mean
    return movements._replace(mean=movements.mean - at_cue)


def _joined(changes: list[EventMeans], shares: Floats, held: EventMeans) -> tuple[Floats, Floats]:
    """Return the spans' mean change and its noise. `held` adds to each band as far as it agrees."""
    mean = np.tensordot(shares, [change.mean for change in changes], axes=1)
    noise = shares @ np.array([change.noise for change in changes])
    agreement = np.maximum(0, np.vecdot(_unit(mean), _unit(held.mean)))
    share = agreement / (1 + agreement)
    return mean + share[:, np.newaxis] * (held.mean - mean), noise + share * (held.noise - noise)


def _reliability(mean: Floats, noise: Floats) -> Floats:
    """Return the share of each band's energy that is not noise, shape (n_bands, 1)."""
    return np.maximum(0, 1 - noise / (np.vecdot(mean, mean) + 1e-30))[:, np.newaxis]


def pattern_of(change: Floats, noise: Floats, prior: Floats | None) -> Floats:
    """Keep what agrees with the prior, and the rest of a change as far as it is reliable."""
    known = templates.along(prior, change, axis=1)
    new = change - known
    kept = known + new * (_reliability(new, noise) + _SETTINGS.least_trust)
    return as_vectors(of_eigenvalues(as_matrices(kept), _local_falls))


def _local_falls(changes: Floats) -> Floats:
    """Weigh the changes of power in each band's directions by how well they tell a movement."""
    broad = changes.mean(axis=1, keepdims=True)
    local = (changes - broad) * np.where(changes > broad, _SETTINGS.rise_weight, 1)
    local -= local.mean(axis=1, keepdims=True)
    return local + broad * min(1, _SETTINGS.broad_directions / changes.shape[1])


def _course(training: Training[Frames], series: Floats, delays: Ints) -> Floats:
    from scipy.ndimage import gaussian_filter1d

    epochs = series[templates.epoch_hops(training, training.onset_hops, delays)]
    return gaussian_filter1d(epochs.sum(axis=0) / max(1, len(epochs)), 1.0, axis=0, mode="nearest")


def _usual_weights(delays: Ints, span: Span, weight_before: float) -> Floats:
    """Return each hop's weight in the mean after the fall, less some of the mean before it.

    Both are whole turns of the bands, so that every band has the same say.
    """
    weights = np.zeros((len(delays), templates.n_lags_for(delays), 1))
    for newest_first, delay in zip(weights[:, ::-1, 0], delays * STEP, strict=True):
        end = min(delay, span[1])
        n_turns = round((end - span[0] - _SETTINGS.full_fall) / HOP / N_BANDS)
        n_after = N_BANDS * max(n_turns, _SETTINGS.least_turns_after)
        first = round((delay - end) / HOP)
        newest_first[first : first + n_after] = 1 / n_after
        # A turn is left out, in which the rhythms fall.
        start = first + n_after + N_BANDS
        n_seen = round(delay / HOP) + HOPS_A_STEP * LEAD_STEPS + N_BANDS
        n_before = N_BANDS * min(_SETTINGS.turns_before, (n_seen - start) // N_BANDS)
        weight = min(1, weight_before * math.sqrt(n_before / n_after))
        newest_first[start : start + n_before] = -weight / n_before
    return weights


def _unit(weights: Floats) -> Floats:
    return weights / (np.linalg.norm(weights, axis=1, keepdims=True) + 1e-30)
