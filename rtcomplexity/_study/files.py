"""A study's folder: the protocol, the locked settings, the participants and their visits."""

import re
from dataclasses import dataclass
from pathlib import Path
from typing import Literal, NamedTuple, Self

from pydantic import Field, field_validator, model_validator

from rtcomplexity._core.errors import InputError, suggestion
from rtcomplexity._core.limits import MAX_SETTINGS_BYTES
from rtcomplexity._core.schema import AnyCase, Schema, load_toml
from rtcomplexity._core.text import read_text
from rtcomplexity._live.options import DEFAULT_NAME, RunOptions
from rtcomplexity._live.output.urls import parse_url
from rtcomplexity._live.protocol.file import Detection, Protocol, find_protocol, load_protocol
from rtcomplexity._live.protocol.record import PROTOCOL, Record, read_record
from rtcomplexity._recordings.session.files import (
    LONGEST_LABEL,
    Identity,
    is_bids_label,
    is_same_person,
)

STUDY, DATA, REHEARSAL = "study.toml", "data", "rehearsal"
Arm = Literal["detected", "yoked", "random"]

_EXAMPLE = """\
# A study. Its blocks, and all that the participant is shown, are in protocol.toml.
# rtcomplexity is not a medical device: a stimulator needs limits and a stop of its own.
format_version = 1
title = "My study"
visits = 12  # for each participant

# Codes of letters and digits, and never names. More may be added at any time.
participants = ["P01", "P02", "P03", "P04", "P05", "P06"]

# What times the stimuli of a blinded block: "detected" (the person's own movements), "yoked" (an
# earlier session of the detected arm) or "random" (at that arm's rate). An arm that stands twice
# gets twice the people. With "detected" alone there is no sham, and nothing to allocate.
arms = ["detected", "yoked", "random"]

# These are options of `rtcomplexity run`. The operator can change one only by giving a reason.
[settings]
emg = "EMG"  # without it, the operator's key A marks each attempt
least_interval = 3  # seconds between two stimuli
blanking = 0.5  # seconds of EEG that are ignored after one
# triggers = ["serial://COM3"]  # without one, a stimulus is only a marker on LSL
# trigger_delay = 0.3
# stream = "MyAmplifier"
# model = "general"  # in use until the protocol has fitted the person's own
"""


class Settings(Schema):
    """Named after the options of `run`."""

    stream: str | None = None
    board: str | None = None
    port: str | None = None
    also: tuple[str, ...] = ()
    sfreq: float | None = None
    labels: tuple[str, ...] | None = None
    emg: str | None = None
    name: str = DEFAULT_NAME
    control: str | None = None
    markers: tuple[str, ...] = ()
    disarmed: bool = False
    codes: bool = False
    triggers: tuple[str, ...] = ()
    max_delay: float = 1.0
    least_interval: float = 0.0
    blanking: float | None = None
    max_triggers: int | None = None
    disarm_after: float | None = None
    trigger_delay: float | None = None
    model: str | None = None
    config: str | None = None
    pair: tuple[str, str] | None = None

    @model_validator(mode="after")
    def _check_as_run_would(self) -> Self:
        try:
            self.run_options(Identity())
            for url in self.triggers:
                parse_url(url)
        except InputError as error:
            field = re.sub(r"^--(\S+)", lambda flag: flag[1].replace("-", "_"), error.for_command)
            raise ValueError(field) from None
        return self

    def run_options(self, identity: Identity) -> RunOptions:
        named = self.model_dump(exclude={"model", "config", "pair"})
        return RunOptions.of(**named, **identity._asdict())


class Design(Schema):
    """The content of ``study.toml``."""

    format_version: Literal[1] = 1
    title: str = Field(default="", max_length=200)
    visits: int = Field(ge=1, le=999)
    participants: tuple[str, ...] = Field(min_length=1)
    arms: tuple[AnyCase[Arm], ...] = Field(default=("detected",), min_length=1, max_length=12)
    settings: Settings = Field(default_factory=Settings)

    @field_validator("participants")
    @classmethod
    def _check_codes(cls, codes: tuple[str, ...]) -> tuple[str, ...]:
        seen: set[str] = set()
        for code in codes:
            if not is_bids_label(code):
                raise ValueError(
                    f"{code!r:.70} cannot name a folder, or a subject in BIDS. Use a code of up to "
                    f'{LONGEST_LABEL} letters A to Z and digits, such as "P07".'
                )
            if code.casefold() in seen:
                raise ValueError(f"{code} stands twice, if letter case is ignored. Remove one.")
            seen.add(code.casefold())
        return codes

    @field_validator("arms")
    @classmethod
    def _check_arms(cls, arms: tuple[Arm, ...]) -> tuple[Arm, ...]:
        if "detected" not in arms:
            raise ValueError('a sham is matched to the arm "detected". Add that.')
        return arms

    @property
    def has_sham(self) -> bool:
        return len(set(self.arms)) > 1


class PastVisit(NamedTuple):
    person: str
    number: int
    record: Record


@dataclass(frozen=True)
class Study:
    folder: Path
    design: Design
    protocol: Protocol

    @classmethod
    def open(cls, folder: Path) -> Self:
        """Read a study's two files, and refuse what does not fit together."""
        if not (folder / STUDY).is_file():
            raise InputError(f"{folder} has no {STUDY}. Make one with `rtcomplexity study init`.")
        design, protocol = load_toml(Design, folder / STUDY), load_protocol(folder / PROTOCOL)
        where = f"In {folder / PROTOCOL}"
        for block in protocol.blocks:
            if late := [visit for visit in block.visits if visit > design.visits]:
                raise InputError(
                    f"{where}, block '{block.name}', visits: there is no visit {late[0]}. Remove "
                    f"it, or raise `visits` in {STUDY}."
                )
        for visit in range(1, design.visits + 1):
            if not protocol.at_visit(visit).blocks:
                raise InputError(f"{where}: visit {visit} has no block. Add it to one's `visits`.")
        if design.has_sham and not any(
            isinstance(block, Detection) and block.blinded for block in protocol.blocks
        ):
            raise InputError(
                f"{where}: no block follows the arms of {STUDY}. Add `blinded = true` to a "
                'detection block, or set arms = ["detected"].'
            )
        return cls(folder, design, protocol)

    def person(self, typed: str) -> str:
        """Return a participant's code as the study spells it."""
        for code in self.design.participants:
            if is_same_person(code, typed.strip()):
                return code
        raise InputError(
            f"{typed} is none of the participants in {self.folder / STUDY}. "
            f"{suggestion(typed, self.design.participants)}"
        )

    def visit_folder(self, person: str, number: int) -> Path:
        return self.folder / DATA / f"sub-{person}" / f"visit-{number:02}"

    def past_visits(self) -> list[PastVisit]:
        """Return all that were begun, by person and number, also of people no longer listed."""
        visits = []
        for folder in self.folder.glob(f"{DATA}/sub-*/visit-*/"):
            number = folder.name.removeprefix("visit-")
            if number.isdecimal() and (record := read_record(folder)):
                visits.append(
                    PastVisit(folder.parent.name.removeprefix("sub-"), int(number), record)
                )
        return sorted(visits, key=lambda visit: visit[:2])


def kept_settings(visit: Path) -> list[Settings]:
    """Return those that a visit began with, and any that it was resumed with."""
    paths = sorted(visit.glob("study*.toml"), key=lambda path: (len(path.name), path.name))
    return [load_toml(Design, path).settings for path in paths]


def write_example(folder: Path) -> list[Path]:
    """Write a commented study, and return its files."""
    protocol = read_text(find_protocol("stimulation"), MAX_SETTINGS_BYTES)
    texts = {folder / STUDY: _EXAMPLE, folder / PROTOCOL: protocol}
    if taken := [path for path in texts if path.exists()]:
        raise InputError(f"{taken[0]} exists, and is never overwritten. Choose a new folder.")
    try:
        folder.mkdir(parents=True, exist_ok=True)
        for path, text in texts.items():
            path.write_text(text, encoding="utf-8")
    except OSError as error:
        raise InputError(f"Cannot write in {folder}: {error.strerror}. Choose another.") from error
    return list(texts)
