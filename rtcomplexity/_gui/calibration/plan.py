"""What a calibration remembers: the operator's plan, and the recordings of each model."""

import os
from collections.abc import Sequence
from contextlib import suppress
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Literal

Onsets = Literal["countdown", "cues", "emg", "helper", "keys", "markers"]


@dataclass(frozen=True)
class Plan:
    """With no movement block, the rest only sets the threshold of `start_from`."""

    onsets: Onsets = "cues"
    source: str = ""  # the EMG channel or the marker stream
    labels: tuple[str, ...] = ()  # of the markers that are onsets; none stands for all
    movement: str = "Clench your right hand"
    is_held: bool = False  # for `hold_seconds`, as imagery and a switch should be
    rest_seconds: float = 60.0
    movement_seconds: float = 180.0  # of each block
    n_movement_blocks: int = 2
    false_per_minute: float = 1.0
    hold_seconds: float = 4.0
    at_release: bool = False  # the marker answers the end of a held movement, and not its onset
    max_latency: float | None = None  # seconds from an onset to its marker
    start_from: str = ""  # a model's path, or the name of a shipped one


_SUFFIX = ".recordings"  # the content is JSON, but the file must not be offered as a model


@dataclass(frozen=True)
class CalibrationSource:
    """A recording, and where its onsets are."""

    path: str
    events: tuple[str, ...] = ()
    emg: str = ""
    cued: bool = False
    onsets_within: float = 0.0  # seconds by which the onsets may be off

    @property
    def is_rest(self) -> bool:
        return not (self.events or self.emg)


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
