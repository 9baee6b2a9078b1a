"""Finding each movement's own time, from onsets that are known only roughly.

A helper's key or a countdown gives onsets that are late and scattered, and their mean blurs the
slow potential away. Each onset is moved to where filters fitted to the *other* movements find it,
and the filters are fitted again. Where they find nothing, the onsets stay as they were given.
"""

from collections.abc import Callable
from dataclasses import dataclass, replace

import numpy as np

from rtcomplexity._core.arrays import Floats, Ints
from rtcomplexity._detection.training import Training
from rtcomplexity._models.features import Frames
from rtcomplexity._models.slow import background_whitening


@dataclass(frozen=True)
class AlignmentSettings:
    n_rounds: int = 3  # after which the onsets hardly move
    deviation: float = 0.5  # of a given onset's error, as a share of the largest
    # A movement begins where the energy of its mean wave first reaches this share of its peak.
    rise: float = 0.5


_SETTINGS = AlignmentSettings()

# Returns each hop's held-out match for an onset there, and the slow potential's share in it.
Search = Callable[[Training[Frames]], tuple[Floats, float]]


def aligned(training: Training[Frames], within: float, search: Search) -> Training[Frames]:
    """Return the training with each onset moved, by about `within` seconds at the most."""
    reach = max(1, training.n_hops(within))
    shifts, given = np.arange(-reach, reach + 1), training.onsets
    candidates = training.onset_hops[:, np.newaxis] + shifts
    log_prior = -((shifts / (_SETTINGS.deviation * reach)) ** 2) / 2
    for _ in range(_SETTINGS.n_rounds):
        matches, slow_share = search(training)
        # A match has a variance of 1, so its log-likelihood is itself times its usual height.
        height = max(float(matches[training.onset_hops].mean()), 0.0)
        log_odds = height * matches[candidates] + log_prior
        odds = np.exp(log_odds - log_odds.max(axis=1, keepdims=True))
        training = replace(training, onsets=given + odds @ shifts / odds.sum(axis=1))
    # The onsets now agree, but may all be late. Only a slow wave that stands clear can tell.
    trust = slow_share * min(1.0, height / 2)
    return replace(training, onsets=training.onsets + trust * _rise(training, shifts))


def _rise(training: Training[Frames], shifts: Ints) -> int:
    """Return the hops from the onsets to the rise of their mean slow wave."""
    around = training.onset_hops[:, np.newaxis] + shifts
    white = background_whitening(training)[0].whiten(training.measured.slow[around.ravel()])
    waves = white.reshape(*around.shape, -1) * training.is_clean[around, np.newaxis]
    energy = (waves.mean(axis=0) ** 2).sum(axis=1)
    return int(shifts[np.argmax(energy >= _SETTINGS.rise * energy.max())])
