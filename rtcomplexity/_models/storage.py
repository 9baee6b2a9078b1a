"""What the files of calibrated models share. Each is one JSON object, in UTF-8.

With C channels, a band's covariance has E = C (C + 1) / 2 entries: the upper triangle, row by row,
with those off the diagonal times √2.
"""

from collections.abc import Mapping
from typing import Annotated, Any, Self

import numpy as np
from pydantic import Field, field_validator, model_validator

from rtcomplexity._core.limits import MAX_HOLD_SECONDS
from rtcomplexity._core.schema import Schema
from rtcomplexity._detection.model import Method, Model
from rtcomplexity._detection.settings import Settings
from rtcomplexity._models.covariance import n_entries
from rtcomplexity._models.features import N_BANDS
from rtcomplexity._models.rhythms import Patterns
from rtcomplexity._models.slow import Projection
from rtcomplexity._models.thresholds import Allowance

MAX_MODEL_CHANNELS = 64
MAX_LAGS = 400  # hops that a model remembers: enough for the longest hold

Number = Annotated[float, Field(ge=-1e12, le=1e12)]
Vector = tuple[Number, ...]
Matrix = tuple[Vector, ...]
Delay = Annotated[float, Field(ge=0, le=MAX_HOLD_SECONDS + 4)]
Delays = Annotated[tuple[Delay, ...], Field(min_length=1)]

# The keys that are a `Model`'s own fields, and those that are its method's.
_OF_MODEL = ("beats_chance", "fingerprints", "person", "date", "movement", "cued", "budget")
_OF_METHOD = ("threshold", "ch_names", "settings", "hold")


class StoredHead(Schema):
    """What every version holds."""

    format: str
    format_version: int
    summary: tuple[str, ...] = ()  # what `calibrate` reported
    beats_chance: bool = True  # when it was cross-validated
    fingerprints: tuple[str, ...] = ()  # of the recordings that it was fitted to
    threshold: float  # on the score
    ch_names: tuple[str, ...] = Field(min_length=1, max_length=MAX_MODEL_CHANNELS)
    settings: Settings  # of the traces beside the score, and the marker's label

    @classmethod
    def of(cls, model: Model, **body: Any) -> Self:
        head = {key: getattr(model, key) for key in _OF_MODEL if key in cls.model_fields}
        head |= {key: getattr(model.method, key) for key in _OF_METHOD if key in cls.model_fields}
        return cls.model_validate(body | head | {"summary": model.summary.splitlines()})

    def model(self, kind: type[Method], **fields: Any) -> Model:
        """Return the model of a method that has these fields beside those of the head."""
        method = kind(**{key: value for key, value in self if key in _OF_METHOD}, **fields)
        facts = {key: value for key, value in self if key in _OF_MODEL}
        return Model.of(method, summary="\n".join(self.summary), **facts)

    @field_validator("ch_names")
    @classmethod
    def _check_distinct(cls, ch_names: tuple[str, ...]) -> tuple[str, ...]:
        if len(set(ch_names)) < len(ch_names):
            raise ValueError("they must all differ. Calibrate again.")
        return ch_names


class StoredAllowance(Schema):
    """It grows to `size` as the match's spread over `memory` s goes from `resting` to `moving`."""

    size: Number = Field(ge=0)
    resting: Number
    moving: Number
    memory: float = Field(default=24.0, ge=1, le=3600)  # as it was before it was stored

    def allowance(self) -> Allowance:
        return Allowance(self.size, self.resting, self.moving, self.memory)

    @model_validator(mode="after")
    def _check_order(self) -> Self:
        if self.moving <= self.resting:
            raise ValueError("'moving' must be above 'resting'. Calibrate again.")
        return self


class StoredPersonal(StoredHead):
    """What all but version 1 hold."""

    person: str = ""
    date: str = ""
    movement: str = ""
    cued: bool = False
    hold: float = Field(default=0.0, ge=0, le=MAX_HOLD_SECONDS)  # s; 0 if it marks the start
    budget: float = Field(default=1.0, gt=0, le=20)  # false markers a minute, behind the threshold


class StoredProjection(Schema):
    """A hop's C features x give ``w = (x - mean) @ whitener``, and then the K series
    ``w / sqrt(1 + damping * mean(w²)) @ components``.
    """

    mean: Vector
    whitener: Matrix
    damping: float = Field(ge=0)
    components: Matrix

    def spatial(self) -> Projection:
        return Projection(
            np.array(self.mean), np.array(self.whitener), self.damping, np.array(self.components)
        )

    def check(self, what: str, size: int) -> int:
        """Check the shapes for `size` features, and return how many series it gives."""
        n_series = row_length(self.components)
        shapes = {"mean": (size,), "whitener": (size, size), "components": (size, n_series)}
        check_shapes(self, what, shapes)
        return n_series


class StoredPatterns(Schema):
    """A hop's E entries v give the series ``limit * tanh((v - mean) @ pattern / limit)``, with the
    arrays of that hop's band. A band has one pattern, two for a hold, or one for each class.
    """

    mean: Matrix
    patterns: tuple[Matrix, ...]
    limits: tuple[Annotated[float, Field(ge=1e-12, le=1e12)], ...]

    def spatial(self) -> Patterns:
        return Patterns(np.array(self.mean), np.array(self.patterns), np.array(self.limits))

    def check(self, what: str, n_channels: int) -> int:
        """Check the shapes for so many channels, and return how many series it gives."""
        size, n_series = n_entries(n_channels), row_length(self.patterns)
        shapes = {"mean": (N_BANDS, size), "patterns": (N_BANDS, n_series, size)}
        check_shapes(self, what, shapes | {"limits": (N_BANDS,)})
        return n_series


def as_lists(**arrays: Any) -> dict[str, Any]:
    return {name: np.asarray(value).tolist() for name, value in arrays.items()}


def check_shapes(table: Schema, what: str, shapes: Mapping[str, tuple[int, ...]]) -> None:
    for name, shape in shapes.items():
        if np.array(getattr(table, name), dtype=object).shape != shape:
            raise ValueError(
                f"'{name}' of {what} must have shape {shape}. "
                "The file was damaged or edited; calibrate again."
            )


def row_length(rows: tuple[tuple[Any, ...], ...]) -> int:
    """Return the length that the first row sets for all the others, which is at least 1."""
    return max(1, len(rows[0]) if rows else 0)
