"""Fitting a matched filter to each kind of feature, and mixing them on held-out blocks."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from rtcomplexity._core.arrays import Floats, Ints
from rtcomplexity._detection.training import Training
from rtcomplexity._models.calibration import CalibrationOptions, apart_from, blocks, evenly
from rtcomplexity._models.features import (
    HOP,
    HOPS_A_STEP,
    Frames,
)
from rtcomplexity._models.held import fit_held
from rtcomplexity._models.rhythms import Patterns, fit_rhythms
from rtcomplexity._models.slow import Projection, fit_slow
from rtcomplexity._models.templates import Taps
from rtcomplexity._models.thresholds import (
    Background,
    crossing_level,
)

Spatial = Projection | Patterns


class Kind(NamedTuple):
    """A kind of feature."""

    title: str  # its name for users
    fit: Callable[
        [Training[Frames], CalibrationOptions, Floats | None], tuple[Spatial, Floats, Floats]
    ]
    spread_at_rest: float  # of its match, as a multiple of that between movements
    follows_cues: bool  # what it shows after a cue is mostly the response to the cue itself


# By their names in the model file.
KINDS = {
    "slow": Kind("slow potential", fit_slow, 1.0, follows_cues=True),
    "rhythms": Kind("μ and β rhythms", fit_rhythms, 0.95, follows_cues=False),
}
# A hold is read from the rhythms alone, since the slow potential has no rebound.
_KINDS_OF_A_HOLD = {"rhythms": KINDS["rhythms"]._replace(fit=fit_held, spread_at_rest=0.89)}


@dataclass(frozen=True)
class MixtureSettings:
    hops_for_spread: int = 4000  # more would only take longer
    hops_for_mixture: int = 20_000
    # Every further delay is a further chance of a false marker. So one short of the longest is
    # used only if it finds this share of the movements by itself, and only the earliest few are.
    good_enough: float = 0.7
    most_early: int = 3
    jitter: int = 4  # hops by which a movement's peak may miss its delay
    reaction: int = 6  # steps after a cue in which a match would come from the movement before


_SETTINGS = MixtureSettings()


class MatchedFilter(NamedTuple):
    """The part of a model that reads one kind of feature."""

    spatial: Spatial
    weights: Floats  # (n_delays, n_lags, n_series), the oldest hop first


def allowed_kinds(options: CalibrationOptions) -> dict[str, Kind]:
    kinds = _KINDS_OF_A_HOLD if options.hold else KINDS
    return {name: kind for name, kind in kinds.items() if not (options.cued and kind.follows_cues)}


def _held_out_matches(
    training: Training[Frames], options: CalibrationOptions
) -> NDArray[np.float32]:
    """Return each block's matches by filters fitted to the others, (n_hops, n_delays, n_kinds)."""
    shape = len(training.times), len(options.delays), len(allowed_kinds(options))
    matches = np.zeros(shape, np.float32)
    for block in blocks(training, training.is_clean):
        others = apart_from(training, block, options.look_back)
        hops = np.flatnonzero(block & training.can_decide)
        for index, (matched, series) in enumerate(fit_filters(others, options)):
            series[~training.is_clean] = 0.0
            matches[hops, :, index] = Taps.of(matched.weights).slide(series, hops)
    return matches


def fit_filters(
    training: Training[Frames], options: CalibrationOptions
) -> Iterator[tuple[MatchedFilter, Floats]]:
    """Yield each kind's filter and series. At every delay, the background's match deviates by 1."""
    background = Background(training, evenly(training.is_clean, _SETTINGS.hops_for_spread))
    start = options.start_from
    for name, kind in allowed_kinds(options).items():
        prior = start.method.prior(name, training.ch_names) if start else None
        spatial, weights, series = kind.fit(training, options, prior)
        matches = Taps.of(weights).slide(series * training.is_clean[:, np.newaxis], background.hops)
        spread = np.maximum(background.of(matches).std(axis=0), 1e-9)
        yield MatchedFilter(spatial, weights / spread[:, np.newaxis, np.newaxis]), series


def held_out_mixture(
    training: Training[Frames], options: CalibrationOptions
) -> tuple[Floats, Floats, Floats]:
    """Return the mixed matches, each kind's weight, and what it adds at a movement, by delay.

    This is a linear discriminant with no negative weight, so a useless kind does no harm.
    """
    from scipy.optimize import nnls

    held_out = _held_out_matches(training, options)
    mixtures, gains = np.zeros((2, *held_out.shape[1:]))
    hops = evenly(training.can_decide, _SETTINGS.hops_for_mixture)
    background = Background(training, hops)
    for row, delay in enumerate(options.delays):
        at_movements, at_controls = (
            held_out[_decidable(training, events + HOPS_A_STEP * delay), row]
            for events in (training.onset_hops, training.control_hops)
        )
        at_cue = np.maximum(at_controls.sum(axis=0) / max(1, len(at_controls)), 0)
        rise = at_movements.sum(axis=0) / max(1, len(at_movements)) - at_cue
        residuals = background.of(held_out[hops, row])
        covariance = residuals.T @ residuals / max(1, len(hops)) + 1e-9 * np.eye(len(rise))
        root = np.linalg.cholesky(covariance)
        # If nothing rises, the small constant leaves an even mixture, which scores at chance.
        mixture = nnls(root.T, np.linalg.solve(root, rise))[0] + 1e-6
        mixtures[row] = mixture / np.sqrt(mixture @ covariance @ mixture)
        gains[row] = mixtures[row] * rise
    return np.einsum("tdk,dk->td", held_out, mixtures.astype(np.float32)), mixtures, gains


def _decidable(training: Training[Frames], hops: Ints) -> Ints:
    return hops[training.can_decide[hops]]


def choose_delays(training: Training[Frames], mixed: Floats, options: CalibrationOptions) -> Ints:
    """Return rows of the delays: the earliest few that are good enough, and the longest."""
    onsets = _decidable(training, training.onset_hops)
    # Which movement it is shows later than that there is one, so classes wait for the longest.
    if any(training.classes) or not len(onsets):
        return np.array([len(options.delays) - 1])
    background = Background(training, np.flatnonzero(training.can_decide))
    at_rest = background.of(mixed[background.hops])
    around = onsets[:, np.newaxis] + np.arange(-_SETTINGS.jitter, _SETTINGS.jitter + 1)
    early: list[int] = []
    for row, delay in enumerate(options.delays[:-1]):
        if len(early) == _SETTINGS.most_early or (options.cued and delay < _SETTINGS.reaction):
            continue
        peaks = mixed[around + HOPS_A_STEP * delay, row].max(axis=1)
        level = crossing_level(at_rest[:, row], HOP, options.budget)
        if np.quantile(peaks, 1 - _SETTINGS.good_enough) >= level:
            early.append(row)
    return np.array([*early, len(options.delays) - 1])
