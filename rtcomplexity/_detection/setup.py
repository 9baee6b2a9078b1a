"""What a detector is made from, before it meets a signal."""

from collections.abc import Sequence
from dataclasses import dataclass

from rtcomplexity._core.layout import Layout
from rtcomplexity._detection.dip import DipMethod
from rtcomplexity._detection.method import DetectionMethod
from rtcomplexity._detection.settings import Settings


@dataclass(frozen=True)
class Setup:
    """The settings, and whatever was given as ``model`` to take the dip test's place."""

    settings: Settings
    model: DetectionMethod | None = None

    @property
    def method(self) -> DetectionMethod:
        return self.model or DipMethod(self.settings)

    @property
    def columns(self) -> tuple[str, ...]:
        """The names of the traces. `score` is always there, so that outlets outlive a new model."""
        return (
            *("time", "omega_spatial", "omega_temporal", "omega_spatiotemporal", "mu_power"),
            *("p_value", "score", "flagged", "bad_channels", *self.settings.measures),
        )

    @property
    def trace_layout(self) -> Layout:
        """The traces as a stream, whose stamps take the place of `time`."""
        names = self.columns[1:]
        rate = 1 / self.settings.window.hop
        return Layout(rate, names, ("misc",) * len(names), ("none",) * len(names))

    def with_pair(self, pair: Sequence[str]) -> "Setup":
        return Setup(self.settings.changed("--pair", channels={"pair": pair}), self.model)
