"""The general model's score, a weighted sum of how far the rhythms have just fallen; its file."""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Annotated, Literal, Self

import numpy as np
from pydantic import Field, model_validator

from rtcomplexity._core.arrays import Floats
from rtcomplexity._core.limits import MAX_HOLD_SECONDS
from rtcomplexity._core.positions import position
from rtcomplexity._core.schema import Schema
from rtcomplexity._detection.decider import Decision, Hop
from rtcomplexity._detection.model import Method, Model
from rtcomplexity._detection.settings import Band, Settings
from rtcomplexity._models.covariance import as_vectors
from rtcomplexity._models.features import BANDS
from rtcomplexity._models.general.levels import ELSEWHERE, HOP, LEFT, RIGHT, LevelStream
from rtcomplexity._models.general.spatial import Population
from rtcomplexity._signal.quality.cap import Guarding

# These follow the falls in each band.
OTHER_FEATURES = ("one-sided fall", "fall elsewhere")


@dataclass(frozen=True)
class GeneralSettings:
    n_newest: int = 6  # hops (1.2 s) that are compared with those before them
    n_before: int = 12
    onset_delay: float = 1.1  # seconds: the median latency of its hits
    # A hold is compared with the hops before it, and with the newest, which have the rebound.
    n_before_hold: int = 9
    n_still_low: int = 3  # hops by which the rhythms' fall outlasts the hold
    n_rising: int = 2  # hops between that and the rebound, which belong to neither
    release_delay: float = 2.1  # seconds: the median latency of its hits, after the release
    swing_memory: int = 150  # hops (30 s) over which a person's swing is followed
    prior_swings: int = 15  # hops that the usual swing counts for, so the first cannot mislead
    tolerance: float = 1.25  # times the usual swing that is ignored, since movements add to it
    steepness: int = 5  # the power by which a larger swing holds the score back


_SETTINGS = GeneralSettings()
# The keys of its file that are a `Model`'s own fields.
_OF_MODEL = ("summary", "fingerprints", "person", "date", "budget")
_REMEDY = "The file was damaged or edited; restore it, or use --model general."


def name_for(hold: float) -> str:
    return "general model" + f" for a hold of {hold:g} s" * bool(hold)


def n_levels_for(hold: float) -> int:
    """Return the hops that a score looks back on."""
    if not hold:
        return _SETTINGS.n_before + _SETTINGS.n_newest
    n_held = round(hold / HOP) + _SETTINGS.n_still_low
    return _SETTINGS.n_before_hold + n_held + _SETTINGS.n_rising + _SETTINGS.n_newest


def features_of(levels: Floats, hold: float) -> Floats:
    """Return the `falls` into the newest hops, or those into a hold from both its sides.

    They are NaN if the newest hop was flagged.
    """
    n_newest, n_before = _SETTINGS.n_newest, _SETTINGS.n_before_hold
    if math.isnan(levels[-1, 0, 0]):
        return np.full(levels.shape[1] + len(OTHER_FEATURES), np.nan)
    if not hold:
        return falls(levels[:-n_newest], levels[-n_newest:])
    held = levels[n_before : -n_newest - _SETTINGS.n_rising]
    return (falls(levels[:n_before], held) + falls(levels[-n_newest:], held)) / 2


def falls(high: Floats, low: Floats) -> Floats:
    """Return the fall between two stretches at the hand areas by band, and the `OTHER_FEATURES`.

    They are NaN if more than half of either stretch was flagged.
    """
    fall = (_mean_level(high) - _mean_level(low)).tolist()
    by_place = [sum(place) / len(fall) for place in zip(*fall, strict=True)]
    in_bands = ((band[LEFT] + band[RIGHT]) / 2 for band in fall)
    # A fall everywhere is alertness or a muscle that relaxes. A rise elsewhere is no evidence.
    return np.array([*in_bands, abs(by_place[LEFT] - by_place[RIGHT]), max(by_place[ELSEWHERE], 0)])


def _mean_level(levels: Floats) -> Floats:
    total = np.add.reduce(levels)
    if not math.isnan(total[0, 0]):
        return total / len(levels)
    known = levels[~np.isnan(levels[:, 0, 0])]
    return known.mean(axis=0) if 2 * len(known) >= len(levels) else total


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

    @property
    def guarding(self) -> Guarding:
        return Guarding(expects_colour=True, expects_relation=True)

    @property
    def reads(self) -> str:
        course = "fall and rebound" if self.hold else "fall"
        return f"the {course} of the μ and β rhythms at the hand areas"

    def start(self, ch_names: Sequence[str]) -> None:
        in_bands = (f"fall at {low:g}–{high:g} Hz" for low, high in self.population.bands)
        self.features = (*in_bands, *OTHER_FEATURES)
        self._levels = LevelStream(self.population, ch_names, n_levels_for(self.hold))
        self._damping = Damping(self.usual_swing)

    def decide(self, hop: Hop) -> Decision:
        levels, band_weights = self._levels.push(hop), self.weights[: -len(OTHER_FEATURES)]
        factor = self._damping.step(float(swings(levels).dot(band_weights)))
        parts = [factor * part for part in (self.weights * features_of(levels, self.hold)).tolist()]
        score, recent = sum(parts), self._levels.recent
        if math.isnan(score):
            return Decision(
                score, flagged=recent.latest_flags if recent.n_hops >= len(levels) else 0
            )
        contributions = dict(zip(self.features, parts, strict=True))
        delay = self.hold + _SETTINGS.release_delay if self.hold else _SETTINGS.onset_delay
        return Decision(score, onset_delay=delay, contributions=contributions)

    def prior(self, kind: str, ch_names: Sequence[str]) -> Floats | None:
        if kind != "rhythms":
            return None
        distances = np.subtract.outer(np.mean(BANDS, 1), np.mean(self.population.bands, 1))
        return as_vectors(self.population.falls(ch_names)[np.abs(distances).argmin(axis=1)])

    def stored(self, model: Model) -> "StoredGeneral":
        return StoredGeneral(
            **{key: getattr(model, key) for key in _OF_MODEL},
            threshold=self.threshold,
            hold=self.hold,
            settings=None if self.settings == Settings() else self.settings,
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
    hold: float = Field(default=0.0, ge=0, le=MAX_HOLD_SECONDS)
    budget: float = Field(default=1.0, gt=0, le=20)
    # Those of a person whose rest set the threshold.
    person: str = ""
    date: str = ""
    settings: Settings | None = None
    weights: _Vector  # of the features, by logistic regression
    usual_swing: float = Field(ge=1e-6, le=1e6)  # the population's mean
    bands: tuple[Band, ...] = Field(min_length=1, max_length=8)
    electrodes: tuple[str, ...] = Field(min_length=5, max_length=128)
    # The mean covariances, with each person first aligned to the overall mean, and left and right
    # mirrored into each other.
    resting: _Covariances
    moving: _Covariances

    def load(self) -> Model:
        resting, moving = np.array(self.resting), np.array(self.moving)
        method = General(
            name=name_for(self.hold),
            threshold=self.threshold,
            hold=self.hold,
            settings=self.settings or Settings(),
            population=Population(self.bands, self.electrodes, resting, moving),
            weights=np.array(self.weights),
            usual_swing=self.usual_swing,
        )
        return Model.of(method, **{key: getattr(self, key) for key in _OF_MODEL})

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
