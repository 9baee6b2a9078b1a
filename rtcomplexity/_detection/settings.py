"""The detector's settings. ``configs/paper.toml`` spells out the defaults."""

import re
from collections.abc import Mapping
from pathlib import Path
from typing import Annotated, Any, Literal, Self

from pydantic import AfterValidator, Field, model_validator

from rtcomplexity._core.channels import canonical
from rtcomplexity._core.errors import suggestion
from rtcomplexity._core.layout import SFREQ
from rtcomplexity._core.limits import MAX_HOLD_SECONDS, MAX_WINDOW_SECONDS
from rtcomplexity._core.schema import AnyCase, Schema, load_toml, validated
from rtcomplexity._core.shipped import file_or_shipped

BASE_TRACES = ("omega_spatial", "omega_temporal", "omega_spatiotemporal", "mu_power")


def _check_band(band: tuple[float, float]) -> tuple[float, float]:
    if not 0.05 <= band[0] < band[1] <= 60:
        raise ValueError(f"{list(band)} must be [low, high] within 0.05 to 60 Hz.")
    return band


def _check_pair(pair: tuple[str, ...]) -> tuple[str, ...]:
    distinct = {canonical(name).casefold() for name in pair} - {""}
    if len(pair) not in (1, 2) or len(distinct) < len(pair):
        raise ValueError(f"{list(pair)} must name two different channels, or one alone.")
    return pair


def check_label(label: str) -> str:
    if not re.fullmatch(r"\w[\w ./-]{0,63}", label):
        raise ValueError(f"{label!r:.70} must be 1 to 64 letters, digits, spaces or . / - _ signs.")
    return label


Band = Annotated[tuple[float, float], AfterValidator(_check_band)]


class Channels(Schema):
    pair: Annotated[tuple[str, ...], AfterValidator(_check_pair)] = ("C3", "C4")
    spatial: AnyCase[Literal["auto", "all", "pair"] | tuple[str, ...]] = "auto"
    temporal: AnyCase[Literal["focus", "pair"]] = "focus"
    reference: AnyCase[Literal["recorded", "average", "laplacian"]] = "recorded"
    exclude: tuple[str, ...] = ()


class Bands(Schema):
    signal: Band = (1.0, 40.0)
    mu: Band = (8.0, 12.0)


class WindowSettings(Schema):
    length: float = Field(default=4.0, ge=0.25, le=MAX_WINDOW_SECONDS)
    hop: float = Field(default=1.0, ge=0.04, le=MAX_WINDOW_SECONDS)

    @property
    def n_times(self) -> int:
        return round(self.length * SFREQ)


class Embedding(Schema):
    temporal_dim: int = Field(default=20, ge=2, le=200)
    temporal_lag: int = Field(default=1, ge=1)
    spatiotemporal_dim: int = Field(default=5, ge=1, le=100)
    spatiotemporal_lag: int = Field(default=5, ge=1)


class DipTestSettings(Schema):
    trace: AnyCase[str] = "omega_spatiotemporal"
    method: AnyCase[Literal["trailing", "sections", "successive"]] = "trailing"
    direction: AnyCase[Literal["dip", "rise"]] = "dip"
    hold: float = Field(default=0.0, ge=0, le=MAX_HOLD_SECONDS)
    level: float = Field(default=0.05, gt=0, le=0.5)
    section: float = Field(default=1.0, ge=0.25, le=MAX_WINDOW_SECONDS)
    baseline: float = Field(default=2.0, ge=0.25, le=MAX_WINDOW_SECONDS)
    history: int = Field(default=30, ge=5, le=10_000)
    refractory: float = Field(default=1.0, ge=0, le=60)


class Settings(Schema):
    format_version: Literal[1] = 1
    label: Annotated[str, AfterValidator(check_label)] = "movement"
    channels: Channels = Field(default_factory=Channels)
    bands: Bands = Field(default_factory=Bands)
    window: WindowSettings = Field(default_factory=WindowSettings)
    embedding: Embedding = Field(default_factory=Embedding)
    test: DipTestSettings = Field(default_factory=DipTestSettings)
    measures: dict[AnyCase[str], dict[AnyCase[str], bool | int | float | str]] = Field(
        default_factory=dict
    )

    @model_validator(mode="after")
    def _check_together(self) -> Self:
        window, embedding = self.window, self.embedding
        if window.hop > window.length:
            raise ValueError("window.hop is longer than window.length. Shorten the hop.")
        for name, dim, lag in (
            ("temporal", embedding.temporal_dim, embedding.temporal_lag),
            ("spatiotemporal", embedding.spatiotemporal_dim, embedding.spatiotemporal_lag),
        ):
            if (needed := (dim - 1) * lag + dim) > window.n_times:
                raise ValueError(
                    f"the {name} embedding needs a window.length of {needed / SFREQ:g} s. "
                    f"Lengthen the window, or lower embedding.{name}_dim or {name}_lag."
                )
        if self.bands.mu[1] - self.bands.mu[0] < 1 / window.length:
            raise ValueError("bands.mu is narrower than the window can resolve. Widen it.")
        if self.test.hold and self.test.method != "successive":
            raise ValueError('test.hold needs test.method = "successive".')
        if self.test.trace not in (traces := (*BASE_TRACES, *self.measures)):
            raise ValueError(
                f"test.trace '{self.test.trace}' is not computed; a measure needs a table under "
                f"[measures]. {suggestion(self.test.trace, traces)}"
            )
        return self

    def changed(self, source: str, **tables: Mapping[str, Any]) -> "Settings":
        """Return a validated copy, as in ``changed("--pair", channels={"pair": pair})``."""
        content = self.model_dump()
        for name, values in tables.items():
            content[name].update(values)
        return validated(Settings, content, source)


Config = str | Path | Mapping[str, Any] | Settings | None


def load_settings(config: Config) -> Settings:
    """Return the settings for a preset's name, a path, a mapping like the TOML, or None."""
    if isinstance(config, Settings):
        return config
    if config is None or isinstance(config, Mapping):
        return validated(Settings, config or {}, "the settings")
    return load_toml(Settings, file_or_shipped(config, "configs", "preset"))
