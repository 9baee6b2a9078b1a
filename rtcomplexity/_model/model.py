"""What users see of a calibrated detector, whatever the version of its file."""

from abc import ABC, abstractmethod
from collections.abc import Mapping
from dataclasses import dataclass, field
from os import PathLike
from pathlib import Path
from typing import Any, ClassVar

from rtcomplexity._core.errors import InputError, naming_arguments
from rtcomplexity._detection.decider import PipelineDecider
from rtcomplexity._detection.firing import FiringRule
from rtcomplexity._detection.settings import Settings
from rtcomplexity._model.file import write_text
from rtcomplexity._model.stored import StoredHead


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class Model(ABC):
    """A calibrated detector, as `calibrate` and `load_model` return it. Pass it as ``model``.

    Only `save` and the attributes below are public.

    Attributes
    ----------
    summary : str
        What to expect of it, in plain words.
    beats_chance : bool
        Whether it did so when it was cross-validated.
    threshold : float
        The score, in standard deviations of the background, above which it sends a marker.
    ch_names : tuple of str
        The channels that it needs.
    person, date, movement : str
        Whom it was fitted to, the day of the latest recording (YYYY-MM-DD), and what they did.
        Each is empty where it is not known.
    expected : result of `evaluate`, or None
        The cross-validated result. A model that was read from a file has only its `summary`.
    """

    threshold: float
    ch_names: tuple[str, ...]
    settings: Settings
    summary: str = ""
    beats_chance: bool = True
    fingerprints: tuple[str, ...] = ()
    person: str = ""
    date: str = ""
    movement: str = ""
    cued: bool = False
    electrode_shares: Mapping[str, float] = field(default_factory=dict)
    expected: Any = None

    name = "calibrated model"
    column = "score"
    hop: ClassVar[float]
    by_label: ClassVar[bool]

    def __repr__(self) -> str:
        return f"<Model of {len(self.ch_names)} channels, threshold {self.threshold:g}>"

    @naming_arguments(out="path")
    def save(self, path: str | PathLike[str]) -> None:
        """Write the model as JSON, for `load_model` and ``--model``.

        Parameters
        ----------
        path : path
            It may replace an earlier model, and no other kind of file. A failure leaves the
            earlier one as it was.
        """
        if (text := self.to_json()) is None:
            raise InputError(
                "A model with a scikit-learn estimator cannot be saved: that would take pickle, "
                "and opening a pickle runs whatever code is in it. Call calibrate again where you "
                "need it, or calibrate without an estimator."
            )
        write_text(text, Path(path))

    @abstractmethod
    def new_decider(self) -> PipelineDecider: ...

    @abstractmethod
    def new_firing_rule(self, settings: Settings) -> FiringRule: ...

    @abstractmethod
    def to_json(self) -> str | None: ...

    def _head(self) -> dict[str, Any]:
        """Return what every version of the file holds, as its keys."""
        return {name: getattr(self, name) for name in _HEAD} | {
            "summary": self.summary.splitlines()
        }


_HEAD = ("beats_chance", "fingerprints", "threshold", "ch_names", "settings")


def head_of(stored: StoredHead) -> dict[str, Any]:
    """Return what every version of the file holds, as a `Model`'s fields."""
    return {name: getattr(stored, name) for name in _HEAD} | {"summary": "\n".join(stored.summary)}
