"""The files of a saved session, and the rows of its tables."""

import re
from datetime import datetime
from itertools import count
from pathlib import Path
from typing import Literal, NamedTuple

from rtcomplexity._core.schema import Schema

SESSION, RECORDING, SETTINGS, MODEL = "session.json", "recording.xdf", "settings.toml", "model.json"
EVENTS, TRACES, LOG = "events.tsv", "traces.tsv", "log.tsv"
DETECTORS, THRESHOLDS = "detectors.tsv", "thresholds.tsv"
TRIGGERS, STIMULI = "triggers.tsv", "stimuli.tsv"
_TABLES = EVENTS, TRACES, LOG, DETECTORS, THRESHOLDS, TRIGGERS, STIMULI
SESSION_FILES = (SESSION, RECORDING, SETTINGS, MODEL, *_TABLES)

# What became of a marker: it was sent, or else why it was withheld.
Delivery = Literal["sent", "disarmed", "late", "too_soon", "sham"]
Outcome = Literal["sent", "uncertain", "failed", "cancelled"]  # of a stimulus, at one trigger
NOT_GIVEN = ("failed", "cancelled")  # the outcomes after which no device can have fired
Entry = Literal[
    "armed", "disarmed", "note", "emg", "blanked", "test_trigger", "trigger_failed", "sham_stimulus"
]
# The `model` column of detectors.tsv. A decider that is Python code cannot be saved.
NO_MODEL, SAVED_MODEL, UNSAVED_MODEL = "none", "saved", "unsaved"
_BLOCK = re.compile(r"(rest|movement)-\d+")

# Three BIDS labels of this length still make a file name that every system takes.
LONGEST_LABEL = 60


class Identity(NamedTuple):
    """Whose session it is. What the user has not said is empty."""

    subject: str = ""
    session: str = ""
    task: str = ""


class SessionInfo(Schema):
    """Version 1 had one detector a part, no log and no identity, and it sent every marker."""

    format_version: Literal[1, 2] = 1
    rtcomplexity_version: str
    started: str
    stream: str
    simulated: bool
    # False if the detector was already running, and so knew a past that the recording lacks.
    from_start: bool
    subject: str = ""
    session: str = ""
    task: str = ""


class SavedEvent(NamedTuple):
    """A row of a session's ``events.tsv``: an `Event`, and what became of its marker."""

    onset: float
    duration: float
    trial_type: str
    emitted: float
    score: float
    delivery: Delivery


class LogEntry(NamedTuple):
    """A row of ``log.tsv``. `text` is a note, or the cause of the entry."""

    time: float
    duration: float
    entry: Entry
    text: str


class SavedStimulus(NamedTuple):
    """A row of ``stimuli.tsv``: what became of one stimulus at one trigger."""

    time: float
    label: str
    cause: str
    trigger: str
    outcome: Outcome
    problem: str


class SavedTrigger(NamedTuple):
    """A row of ``triggers.tsv``: a trigger, or none, and the limits that held from `time` on."""

    time: float
    trigger: str | None
    max_delay: float
    least_interval: float
    blanking: float
    max_triggers: int | None
    disarm_after: float | None
    trigger_delay: float | None


def is_same_person(first: str, second: str) -> bool:
    return first.casefold().removeprefix("sub-") == second.casefold().removeprefix("sub-")


def is_bids_label(text: str) -> bool:
    return text.isascii() and text.isalnum() and len(text) <= LONGEST_LABEL


def fresh_path(folder: Path, kind: str, suffix: str = "") -> Path:
    """Return a path such as ``session-20260131-142500`` that does not exist yet."""
    return unused_path(folder, f"{kind}-{datetime.now():%Y%m%d-%H%M%S}", suffix)


def unused_path(folder: Path, stem: str, suffix: str) -> Path:
    """Number a name, if that is needed to keep it from being another file's."""
    paths = (folder / f"{stem}{f'-{n}' * (n > 1)}{suffix}" for n in count(1))
    return next(path for path in paths if not path.exists())


def part_folder(session: Path, number: int) -> Path:
    """Return the folder of a session's part. Parts count from 1."""
    return session if number == 1 else session / f"part-{number}"


def later_part_folders(session: Path) -> list[Path]:
    """Return the folders of the parts after the first, in order."""
    numbered = {path.name.removeprefix("part-"): path for path in session.glob("part-*/")}
    numbers = sorted(filter(str.isdecimal, numbered), key=int)
    return [numbered[number] for number in numbers if numbered[number].is_dir()]


def block_folders(folder: Path) -> list[Path]:
    """Return the sessions of a calibration's folder, such as ``rest-1``, or none for another."""
    if not folder.is_dir() or (folder / SESSION).exists():
        return []
    sessions = sorted(path.parent for path in folder.glob(f"*/{SESSION}"))
    return sessions if all(_BLOCK.fullmatch(path.name) for path in sessions) else []


def of_detector(name: str, number: int) -> str:
    """Return the name of the settings or the model of a part's detector. They count from 1."""
    return name if number == 1 else name.replace(".", f"-{number}.")
