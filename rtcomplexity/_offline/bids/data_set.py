"""Naming runs, and adding them to a BIDS data set without overwriting what is in it.

mne-bids would blank a participant's age and sex, or refuse a second run because of them. So it
writes into an empty folder, from which only what is new moves in.
"""

import filecmp
import logging
import re
import unicodedata
from collections.abc import Sequence
from pathlib import Path
from typing import NamedTuple

from rtcomplexity._core.errors import InputError, listing
from rtcomplexity._core.text import MISSING
from rtcomplexity._recordings.session.exported import SOURCE_DATA
from rtcomplexity._recordings.session.files import (
    LONGEST_LABEL,
    Identity,
    SessionInfo,
    is_bids_label,
)

logger = logging.getLogger(__name__)

_DEFAULT_TASK = "movement"


class Labels(NamedTuple):
    subject: str
    session: str | None
    task: str
    task_name: str  # as the user wrote it


def bids_labels(given: Identity, saved: Sequence[SessionInfo]) -> Labels:
    """Take what the user gives now, and the rest from the session's parts."""
    subject, session, task = (
        (getattr(given, field) or _saved_value(field, saved)).strip() for field in Identity._fields
    )
    if not subject:
        raise InputError("The session does not say whose it is. Give --subject, such as 01.")
    task = task or _DEFAULT_TASK
    return Labels(
        subject=_checked(subject.removeprefix("sub-"), "subject"),
        session=_checked(session.removeprefix("ses-"), "session") if session else None,
        # BIDS itself derives a task's label in this way. Two people's codes could become one.
        task=_checked(_alphanumeric(task.removeprefix("task-")) or task, "task"),
        task_name=task,
    )


def _saved_value(field: str, saved: Sequence[SessionInfo]) -> str:
    values = [value for value in dict.fromkeys(getattr(info, field) for info in saved) if value]
    if len(values) > 1:
        raise InputError(
            f"The session's parts differ in their {field}: {listing(values)}. Give --{field} for "
            "all of them, or export each part's recording.xdf by itself."
        )
    return values[0] if values else ""


def _checked(label: str, field: str) -> str:
    if not is_bids_label(label):
        raise InputError(
            f"The {field} {label!r:.80} is no BIDS label, which has up to {LONGEST_LABEL} letters "
            f"A to Z and digits, and nothing else. Give one, such as --{field} "
            f"{_alphanumeric(label)[:LONGEST_LABEL] or '01'}."
        )
    return label


def _alphanumeric(text: str) -> str:
    return re.sub("[^A-Za-z0-9]", "", unicodedata.normalize("NFKD", text))


def next_run(folder: Path, stem: str) -> int:
    """Go on from the last run in `folder` or its scans table."""
    names = [path.name for path in folder.glob(f"{stem}_*")]
    names += [_text(path) for path in _scans(folder)]
    taken = re.findall(rf"{stem}(?:_run-(\d+))?_eeg\.", " ".join(names))
    return 1 + max((int(number or 1) for number in taken), default=0)


def number_first_run(folder: Path, stem: str) -> None:
    """Make a run of ours that has no number ``run-1``, or later runs would inherit its sidecars.

    Earlier releases left the number out of a first run.
    """
    sidecar, numbered = folder / f"{stem}_eeg.json", f"{stem}_run-1"
    if not sidecar.is_file():
        return
    if "by rtcomplexity" not in _text(sidecar) or any(folder.glob(f"{numbered}_*")):
        logger.warning(
            f"{sidecar.name} has no run number, so other programs apply it to the numbered runs "
            "too. Give that recording's files a run number that is free."
        )
        return
    for path in (sidecar.with_suffix(".vhdr"), sidecar.with_suffix(".vmrk"), *_scans(folder)):
        if path.is_file():
            old, new = (f"{name}_eeg.".encode() for name in (stem, numbered))
            path.write_bytes(path.read_bytes().replace(old, new))
    for path in sorted(folder.glob(f"{stem}_*")):
        if re.fullmatch(r"_(eeg|events|channels)\.\w+", ending := path.name.removeprefix(stem)):
            path.rename(folder / (numbered + ending))
    logger.warning(f"{stem} is now {numbered}, since BIDS needs a number once there are two runs.")


def _scans(folder: Path) -> list[Path]:
    return sorted(folder.parent.glob("*_scans.tsv"))


class RepeatError(InputError):
    """A recording is in the data set already."""


def refuse_repeat(samples: Path, folder: Path, stem: str) -> None:
    for earlier in sorted(folder.glob(f"{stem}_*.eeg")):
        if filecmp.cmp(samples, earlier, shallow=False):
            raise RepeatError(
                f"This recording is already in the data set, as {earlier}, and nothing is "
                "overwritten. Export into another folder, or first remove that run's files and "
                "its row of scans.tsv."
            )


def move_in(staging: Path, root: Path) -> None:
    """Check everything, then move the new files and add the new participants and scans."""
    moves, additions = [], []
    for source in sorted(staging.rglob("*")):
        target = root / source.relative_to(staging)
        _refuse_other_case(target)
        if source.is_dir() or (source.name == "README" and any(root.glob("README*"))):
            continue
        # What is in the source data under a new run's name is left from one that was removed.
        if not target.exists() or source.is_relative_to(staging / SOURCE_DATA):
            moves.append((source, target))
        elif source.name == "participants.tsv" or source.name.endswith("_scans.tsv"):
            additions.append((target, _new_rows(source, target)))
        elif source.parent != staging:
            raise InputError(f"{target} is in the way, and is never overwritten. Move it.")
    for source, target in moves:
        target.parent.mkdir(parents=True, exist_ok=True)
        source.replace(target)
    for target, rows in additions:
        with target.open("ab") as table:
            table.write(rows.encode("utf-8"))


def _refuse_other_case(target: Path) -> None:
    for other in target.parent.glob("s[ue][bs]-*"):
        if other.name != target.name and other.name.lower() == target.name.lower():
            raise InputError(
                f"The data set has {other.name}, which Windows and macOS cannot tell from "
                f"{target.name}. Spell the label as it is there, or choose another."
            )


def _new_rows(source: Path, target: Path) -> str:
    """Return the rows that `target` lacks, with its own columns and line ends."""
    header, *rows = (line.split("\t") for line in _text(source).splitlines())
    text, key = _text(target), header[0]
    columns, *present = (line.split("\t") for line in text.splitlines() or [""])
    if columns[0] != key:
        raise InputError(f"{target} must be UTF-8 with tabs, and begin with the column {key}.")
    known = {row[0] for row in present}
    new = [dict(zip(header, row, strict=True)) for row in rows if row[0] not in known]
    lines = ["\t".join(row.get(column, MISSING) for column in columns) for row in new]
    if lines and not text.endswith("\n"):
        lines.insert(0, "")
    return "".join(line + ("\r\n" if "\r\n" in text else "\n") for line in lines)


def _text(table: Path) -> str:
    return table.read_bytes().decode("utf-8-sig", "replace")
