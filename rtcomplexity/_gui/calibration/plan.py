"""What a calibration remembers: the operator's plan, and the recordings of each model."""

import os
from collections.abc import Sequence
from contextlib import suppress
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Literal

Onsets = Literal["cues", "emg", "keys", "markers"]

CAUTIONS: dict[Onsets, str] = {
    "cues": (
        "The brain responds to a cue as well as to a movement. One cue in four says STAY, so "
        "that the model can learn to ignore that, but self-paced movements do better."
    ),
    "keys": "The model learns the key press itself, so press with the movement to be detected.",
}


@dataclass(frozen=True)
class Plan:
    onsets: Onsets = "cues"
    source: str = ""  # the EMG channel or the marker stream
    labels: tuple[str, ...] = ()  # of the markers that are onsets; none stands for all
    movement: str = "Clench your right hand"
    is_held: bool = False  # for 4 s, as imagery should be
    rest_seconds: float = 60.0
    movement_seconds: float = 180.0  # of each block
    n_movement_blocks: int = 2
    false_per_minute: float = 1.0


_SUFFIX = ".recordings"  # the content is JSON, but the file must not be offered as a model


@dataclass(frozen=True)
class CalibrationSource:
    """A recording, and where its onsets are. With neither `events` nor `emg`, it is rest."""

    path: str
    events: tuple[str, ...] = ()
    emg: str = ""
    cued: bool = False


@dataclass(frozen=True)
class _Listing:
    format_version: Literal[1]
    recordings: tuple[CalibrationSource, ...]


def save_sources(model: Path, sources: Sequence[CalibrationSource]) -> None:
    """Paths are relative where they can be, so that the folders may be moved together."""
    from pydantic import TypeAdapter

    def relative(source: CalibrationSource) -> CalibrationSource:
        with suppress(ValueError):  # on Windows, there is no way from one drive to another
            return replace(source, path=Path(os.path.relpath(source.path, model.parent)).as_posix())
        return source

    listing = _Listing(1, tuple(map(relative, sources)))
    model.with_suffix(_SUFFIX).write_bytes(TypeAdapter(_Listing).dump_json(listing, indent=2))


def load_sources(model: Path) -> list[CalibrationSource]:
    """Return nothing for a model that was not calibrated in the window, or has lost its files."""
    from pydantic import TypeAdapter

    try:
        listing = TypeAdapter(_Listing).validate_json(model.with_suffix(_SUFFIX).read_bytes())
    except (OSError, ValueError):
        return []
    sources = [replace(s, path=str((model.parent / s.path).resolve())) for s in listing.recordings]
    return sources if all(Path(source.path).exists() for source in sources) else []
