"""From a participant's code to their next visit, with their model and the locked settings."""

from collections.abc import Sequence
from functools import partial
from pathlib import Path
from typing import NamedTuple

from rtcomplexity._core.errors import InputError, listing
from rtcomplexity._core.limits import MAX_SETTINGS_BYTES
from rtcomplexity._core.text import read_text
from rtcomplexity._detection.model import Model
from rtcomplexity._live.options import RunOptions
from rtcomplexity._live.protocol.course import Visit, refuse_another_persons
from rtcomplexity._live.protocol.file import (
    CURRENT,
    Detection,
    Fit,
    Protocol,
    check_media,
    check_onsets,
    read_protocol,
)
from rtcomplexity._live.protocol.record import PROTOCOL, Record, begin_record
from rtcomplexity._models.loading import SHIPPED, as_model, choose_model, following
from rtcomplexity._recordings.session.files import Identity, unused_path
from rtcomplexity._study.allocation import read_allocation, schedule_for
from rtcomplexity._study.files import STUDY, PastVisit, Settings, Study, kept_settings


class ReadyVisit(NamedTuple):
    visit: Visit
    options: RunOptions
    model: Model


class Overrides(NamedTuple):
    """What the command line asks that the plan does not."""

    model: Path | None = None
    gives_up: bool = False  # the interrupted visit, so that the next one begins
    reason: str = ""


def standing(study: Study) -> list[list[str]]:
    """Return for each participant their code, their next visit if any, and a note."""
    rows, past = [], study.past_visits()
    for person in study.design.participants:
        number, last = _next_visit(person, past)
        note = f"last seen {last.record.entries[-1].at:%Y-%m-%d}" if last else ""
        if last and (block := last.record.current):
            n_given = len(last.record.progress[block.name].stimuli)
            dose = getattr(block, "stimuli", None)
            note = f"interrupted in '{block.name}'" + f" at {n_given} of {dose}" * bool(dose)
        is_due = number <= study.design.visits
        rows.append([person, f"Visit {number} of {study.design.visits}" * is_due, note])
    return rows


def first_model(study: Study) -> Model:
    """Return the detector of a person who has no model yet, and refuse a plan that lacks one."""
    settings = study.design.settings

    def beside(name: str | None) -> str | Path | None:
        return study.folder / name if name and (study.folder / name).is_file() else name

    try:
        model = choose_model(beside(settings.config), beside(settings.model), settings.pair)
    except InputError as error:
        raise InputError(f"In {study.folder / STUDY}, settings: {error.for_command}") from None
    for block in study.protocol.blocks:
        if isinstance(block, Fit) and block.start_from not in ("", CURRENT, *SHIPPED):
            raise InputError(
                f"In {study.folder / PROTOCOL}, block '{block.name}', start_from: a file would be "
                f"another person's model. Choose from: {listing([CURRENT, *SHIPPED])}."
            )
    if _lacks_model(study.protocol.at_visit(1), settings):
        raise InputError(
            f"In {study.folder / PROTOCOL}: visit 1 needs a detector before it has fitted one. "
            f'Put a calibration and a fit first, or set model = "general" in {STUDY}.'
        )
    return model


def prepare_visit(
    study: Study, person: str, overrides: Overrides, *, is_attended: bool
) -> ReadyVisit:
    """Begin a person's next visit, or resume theirs. Nothing is written until all is checked."""
    settings, past, model = study.design.settings, study.past_visits(), first_model(study)
    number, last = _next_visit(person, past)
    unfinished = last.record if last and last.record.current else None
    if (overrides.model or overrides.gives_up) and not overrides.reason.strip():
        raise InputError("That departs from the study's plan, which is logged. Add --reason TEXT.")
    if overrides.gives_up and not unfinished:
        raise InputError(f"{person} has no interrupted visit to give up. Leave out --give-up.")
    allocation = read_allocation(study, past)
    if study.design.has_sham and not (allocation and person in allocation.participants):
        raise InputError(
            f"{person} has no arm yet. Have somebody other than the operator run "
            f"`rtcomplexity study allocate {study.folder}`."
        )
    own = [visit.record.model for visit in past if visit.person == person and visit.record.model]
    if path := overrides.model or (own[-1] if own else None):
        model = following(as_model(path), model)
    refuse_another_persons(model, person)
    resumed = None if overrides.gives_up else unfinished
    protocol = resumed.protocol if resumed else study.protocol
    check_media(protocol, study.folder / PROTOCOL)
    check_onsets(protocol, bool(settings.emg), is_attended)

    if unfinished and overrides.gives_up:
        unfinished.add(
            "override", unfinished.current, text="Give up the visit", reason=overrides.reason
        )
        unfinished.add("given_up")
        number += 1
    if number > study.design.visits:
        raise InputError(f"{person} has had all visits. For more, raise `visits` in {STUDY}.")
    notes = _changes(study, resumed, past)
    record = resumed or _begin(study, person, number, has_model=bool(path))
    _keep_design(study, record.folder)
    for note in notes:
        record.add("change", text=note, reason=overrides.reason)
    if overrides.model:
        record.add("override", text=f"Use the detector {overrides.model}", reason=overrides.reason)
    this = PastVisit(person, number, record)
    visit = Visit(
        record,
        f"{person}, visit {number} of {study.design.visits}",
        study.folder.absolute(),
        person=person,
        schedule=partial(schedule_for, allocation, this, past=past) if allocation else None,
        warnings=notes,
    )
    return ReadyVisit(visit, settings.run_options(Identity(person, f"{number:02}")), model)


def _next_visit(person: str, past: Sequence[PastVisit]) -> tuple[int, PastVisit | None]:
    last = next((visit for visit in reversed(past) if visit.person == person), None)
    return (last.number + (not last.record.current) if last else 1), last


def _lacks_model(protocol: Protocol, settings: Settings) -> bool:
    """Tell whether the dip test, which nobody chose, would fire the device or start a fit."""
    first = next((block for block in protocol.blocks if isinstance(block, Fit | Detection)), None)
    if isinstance(first, Fit):
        return first.start_from == CURRENT and not settings.model
    return bool(first) and not (settings.model or settings.config)


def _begin(study: Study, person: str, number: int, has_model: bool) -> Record:
    """Somebody whose first visit ended without a model has that visit's blocks again."""
    is_lacking = not has_model and _lacks_model(
        study.protocol.at_visit(number), study.design.settings
    )
    text = read_text(study.folder / PROTOCOL, MAX_SETTINGS_BYTES)
    folder = study.visit_folder(person, number)
    return begin_record(folder, study.protocol, text, 1 if is_lacking else number)


def _keep_design(study: Study, folder: Path) -> None:
    if kept_settings(folder)[-1:] != [study.design.settings]:
        text = read_text(study.folder / STUDY, MAX_SETTINGS_BYTES)
        unused_path(folder, "study", ".toml").write_text(text, encoding="utf-8")


def _changes(study: Study, resumed: Record | None, past: Sequence[PastVisit]) -> list[str]:
    """Say how the files differ from those of the visit that resumes, or else of the latest."""
    by_start = sorted((visit.record for visit in past), key=lambda record: record.entries[0].at)
    if not (earlier := resumed or (by_start[-1] if by_start else None)):
        return []
    notes, kept = [], read_protocol(earlier.folder / PROTOCOL)
    if kept != study.protocol:
        blocks = {block.name for block in set(kept.blocks) ^ set(study.protocol.blocks)}
        where = f" in {listing(sorted(blocks))}" if blocks else ""
        effect = "This visit goes on under the old one" if resumed else "This visit keeps a copy"
        notes.append(f"The protocol has changed{where}. {effect}.")
    for before in kept_settings(earlier.folder)[-1:]:
        now = study.design.settings
        if changed := [f"{key} was {was}" for key, was in before if was != getattr(now, key)]:
            notes.append(f"The locked settings have changed: {listing(changed)}.")
    return notes
