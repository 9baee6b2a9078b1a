"""Reading back what was detected live in a run that `export` wrote to a BIDS data set."""

import logging
import math
from dataclasses import dataclass
from datetime import datetime
from pathlib import Path
from typing import Any, get_args

import numpy as np

from rtcomplexity._core.arrays import Floats
from rtcomplexity._core.errors import InputError
from rtcomplexity._detection.settings import BASE_TRACES, Settings
from rtcomplexity._recordings.bids import LEVEL, sidecar
from rtcomplexity._recordings.formats.text import cells
from rtcomplexity._recordings.recording import Recording
from rtcomplexity._recordings.session import files
from rtcomplexity._recordings.session.files import LogEntry, SavedEvent, SessionInfo
from rtcomplexity._recordings.session.reader import SavedDetector, SessionPart, read_rows

logger = logging.getLogger(__name__)

DETECTED, SENT, FIRED = "detected_", "sent_", "trigger_fired"
SIMULATED = "Simulated EEG. No person was recorded."
# BIDS leaves this folder to us.
SOURCE_DATA = Path("sourcedata", "rtcomplexity")


def source_folder(header: Path) -> Path:
    """Return where a run's data set keeps the session's files that BIDS has no form for."""
    root = next(folder for folder in header.absolute().parents if not LEVEL.fullmatch(folder.name))
    return root / SOURCE_DATA / header.stem.removesuffix("_eeg")


def is_ours(label: str) -> bool:
    """Tell the rows that an export adds to the events which the session received."""
    own = ("detector", "threshold", FIRED, *get_args(files.Entry))
    return label.startswith((DETECTED, SENT)) or label in own


@dataclass(frozen=True)
class ExportedPart(SessionPart):
    """A run's events file tells what happened. Models are not exported, so none can run again."""

    table: Path
    duration: float

    def detectors(self) -> list[SavedDetector]:
        if (self.folder / files.DETECTORS).is_file():
            return [
                saved._replace(model=None, is_unsaved=saved.is_unsaved or bool(saved.model))
                for saved in super().detectors()
            ]
        rows = self._rows("detector", text=str) or [[0.0, "detector", "a detector"]]
        return [SavedDetector(time, name, None, None, is_unsaved=True) for time, _, name in rows]

    def thresholds(self) -> list[tuple[float, float]]:
        return [(time, value) for time, _, value in self._rows("threshold", score=float)]

    def events(self) -> list[SavedEvent]:
        kinds = {"duration": float, "emitted": float, "score": float, "delivery": files.Delivery}
        events = (
            SavedEvent(onset, duration, label.removeprefix(DETECTED), emitted, score, delivery)
            for onset, label, duration, emitted, score, delivery in self._rows(DETECTED, **kinds)
        )
        return sorted(events, key=lambda event: event.emitted)

    def log(self) -> list[LogEntry]:
        return [
            LogEntry(time, duration, entry, "" if cells.is_missing(text) else text)
            for time, entry, duration, text in self._rows(
                *get_args(files.Entry), duration=float, text=str
            )
        ]

    def traces(self) -> dict[str, Floats]:
        """Without the saved ones, take a decision to have been made at each of the usual hops."""
        if (self.folder / files.TRACES).is_file():
            return super().traces()
        logger.warning(
            f"{self.table.name} has the live detections but not the traces, so all of its time "
            "counts as watched, and no other threshold can be tried. Export the session again."
        )
        window = Settings().window
        times = np.arange(window.length, self.duration, window.hop)
        unknown = dict.fromkeys((*BASE_TRACES, "p_value"), np.full(len(times), math.nan))
        return unknown | {"time": times, "score": 0 * times, "flagged": 0 * times}

    def _rows(self, *labels: str, **kinds: object) -> list[list[Any]]:
        """Return the onset, the label and more of the rows with these labels, or this prefix."""

        def is_wanted(row: dict[str, str]) -> bool:
            label = row.get("trial_type", "")
            is_received = not cells.is_missing(row.get("source", ""))
            return not is_received and (DETECTED if label.startswith(DETECTED) else label) in labels

        return read_rows(self.table, {"onset": float, "trial_type": str} | kinds, where=is_wanted)


def exported_part(path: Path, recording: Recording) -> ExportedPart | None:
    """Return the live record of a file, if it is a run that we exported."""
    if not (path.suffix.lower() == ".vhdr" and (table := sidecar(path, "events"))):
        return None
    try:
        found = cells.read_named_rows(table, "delivery", (), lambda problem: None)
    except InputError:  # opening the recording has said why
        return None
    if not found or "emitted" not in found.names:
        return None
    description = path.with_suffix(".json")
    info = SessionInfo(
        format_version=2,
        rtcomplexity_version="",
        started=(recording.date or datetime.now()).isoformat(),
        stream=recording.name,
        simulated=description.is_file() and SIMULATED.encode() in description.read_bytes(),
        from_start=False,
        subject=recording.subject,
    )
    return ExportedPart(source_folder(path), info, table, recording.duration)
