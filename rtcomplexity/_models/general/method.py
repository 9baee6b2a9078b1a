"""The general model's score, a weighted sum of how far the rhythms have just fallen; its file."""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Annotated, Literal, Self

import numpy as np
from pydantic import Field, model_validator

from rtcomplexity._core.arrays import Floats
from rtcomplexity._core.positions import position
from rtcomplexity._core.schema import Schema
from rtcomplexity._detection.decider import Decision, Hop
from rtcomplexity._detection.model import Method, Model
from rtcomplexity._detection.settings import Band
from rtcomplexity._models.general.levels import ELSEWHERE, HOP, LEFT, N_LEVELS, RIGHT, LevelStream
from rtcomplexity._models.general.spatial import Population

# These follow the falls in each band.
OTHER_FEATURES = ("one-sided fall", "fall elsewhere")


@dataclass(frozen=True)
class GeneralSettings:
    n_newest: int = 6  # hops (1.2 s) that are compared with all those before them
    onset_delay: float = 1.1  # seconds: the median latency of its hits
    swing_memory: int = 150  # hops (30 s) over which a person's swing is followed
    prior_swings: int = 15  # hops that the usual swing counts for, so the first cannot mislead
    tolerance: float = 1.25  # times the usual swing that is ignored, since movements add to it
    steepness: int = 5  # the power by which a larger swing holds the score back


_SETTINGS = GeneralSettings()
_REMEDY = "The file was damaged or edited; restore it, or use --model general."


def falls(levels: Floats) -> Floats:
    """Return the fall at the hand areas in each band, and then the `OTHER_FEATURES`.

    They are NaN if the newest hop was flagged, or more than half of either stretch.
    """
    n_newest, n_bands = _SETTINGS.n_newest, levels.shape[1]
    is_known = [not math.isnan(level) for level in levels[:, 0, 0].tolist()]
    n_old, n_new = sum(is_known[:-n_newest]), sum(is_known[-n_newest:])
    if not is_known[-1] or 2 * n_old < len(levels) - n_newest or 2 * n_new < n_newest:
        return np.full(n_bands + len(OTHER_FEATURES), np.nan)
    known = levels if all(is_known) else levels[is_known]
    fall = np.dot([1 / n_old] * n_old + [-1 / n_new] * n_new, known.swapaxes(0, 1)).tolist()
    by_place = [sum(place) / n_bands for place in zip(*fall, strict=True)]
    in_bands = ((band[LEFT] + band[RIGHT]) / 2 for band in fall)
    # A fall everywhere is alertness or a muscle that relaxes. A rise elsewhere is no evidence.
    return np.array([*in_bands, abs(by_place[LEFT] - by_place[RIGHT]), max(by_place[ELSEWHERE], 0)])


def swings(levels: Floats) -> Floats:
    """Return each band's change at the hand areas, between the two newest pairs of hops.

    That is too brief a span for more than a few of the changes to be a movement's.
    """
    return np.dot((-0.25, -0.25, 0.25, 0.25), levels[-4:, :, LEFT] + levels[-4:, :, RIGHT])


class Damping:
    """Holds back the score of a person whose rhythms swing far more than the `usual`.

    Whitening removes a rhythm's size. But one that dwarfs the background waxes and wanes by a
    greater ratio, and takes its harmonics with it, which would pass for movements.
    """

    def __init__(self, usual: float) -> None:
        self._usual, self._mean, self._count = usual, usual, _SETTINGS.prior_swings

    def step(self, swing: float) -> float:
        """Return the factor for this hop's score, which is 1 for most people."""
        if not math.isnan(swing):
            self._count += 1
            self._mean += (abs(swing) - self._mean) / min(self._count, _SETTINGS.swing_memory)
        return max(1.0, self._mean / (_SETTINGS.tolerance * self._usual)) ** -_SETTINGS.steepness


@dataclass(kw_only=True, eq=False, repr=False)
class General(Method):
    name: str = "general model"
    hop: float = HOP
    population: Population
    weights: Floats  # of the `falls`
    usual_swing: float

    def start(self, ch_names: Sequence[str]) -> None:
        in_bands = (f"fall at {low:g}–{high:g} Hz" for low, high in self.population.bands)
        self.features = (*in_bands, *OTHER_FEATURES)
        self._levels = LevelStream(self.population, ch_names)
        self._damping = Damping(self.usual_swing)

    def decide(self, hop: Hop) -> Decision:
        levels, band_weights = self._levels.push(hop), self.weights[: -len(OTHER_FEATURES)]
        factor = self._damping.step(float(swings(levels).dot(band_weights)))
        parts = [factor * part for part in (self.weights * falls(levels)).tolist()]
        score, recent = sum(parts), self._levels.recent
        if math.isnan(score):
            return Decision(score, flagged=recent.latest_flags if recent.n_hops >= N_LEVELS else 0)
        contributions = dict(zip(self.features, parts, strict=True))
        return Decision(score, onset_delay=_SETTINGS.onset_delay, contributions=contributions)

    def stored(self, model: Model) -> "StoredGeneral":
        return StoredGeneral(
            summary=model.summary,
            fingerprints=model.fingerprints,
            threshold=self.threshold,
            weights=self.weights.tolist(),
            usual_swing=self.usual_swing,
            bands=self.population.bands,
            electrodes=self.population.electrodes,
            resting=self.population.resting.tolist(),
            moving=self.population.moving.tolist(),
        )


_Vector = tuple[Annotated[float, Field(ge=-1e6, le=1e6)], ...]
_Covariances = tuple[tuple[_Vector, ...], ...]


class StoredGeneral(Schema):
    """What was learned from other people. A session keeps a copy, so it outlives a refit."""

    format: Literal["rtcomplexity-general-model"] = "rtcomplexity-general-model"
    format_version: Literal[1] = 1
    summary: str
    fingerprints: tuple[str, ...] = ()  # of the recordings that it was fitted to
    threshold: float
    weights: _Vector
    usual_swing: float = Field(ge=1e-6, le=1e6)
    bands: tuple[Band, ...] = Field(min_length=1, max_length=8)
    electrodes: tuple[str, ...] = Field(min_length=5, max_length=128)
    resting: _Covariances
    moving: _Covariances

    def load(self) -> Model:
        resting, moving = np.array(self.resting), np.array(self.moving)
        method = General(
            threshold=self.threshold,
            population=Population(self.bands, self.electrodes, resting, moving),
            weights=np.array(self.weights),
            usual_swing=self.usual_swing,
        )
        return Model.of(method, summary=self.summary, fingerprints=self.fingerprints)

    @model_validator(mode="after")
    def _check_together(self) -> Self:
        places = {position(name) for name in self.electrodes} - {None}
        if len(places) < len(self.electrodes):
            raise ValueError(f"the electrodes must be different 10-20 places. {_REMEDY}")
        square = (len(self.bands), len(places), len(places))
        n_weights = len(self.bands) + len(OTHER_FEATURES)
        for name, shape in {"weights": (n_weights,), "resting": square, "moving": square}.items():
            if np.array(getattr(self, name), dtype=object).shape != shape:
                raise ValueError(f"'{name}' must have shape {shape}. {_REMEDY}")
        if np.linalg.eigvalsh([self.resting, self.moving]).min() < -1e-3:
            raise ValueError(f"'resting' and 'moving' must be covariances. {_REMEDY}")
        return self
