"""What BIDS keeps beside a recording: its events, its channel types and its subject."""

import logging
import math
import re
from collections.abc import Iterator
from dataclasses import replace
from pathlib import Path
from unicodedata import normalize

from rtcomplexity._core.channels import canonical, channel_kind
from rtcomplexity._core.errors import InputError, listing
from rtcomplexity._core.layout import BAD, Layout
from rtcomplexity._recordings.formats.files import companion
from rtcomplexity._recordings.formats.text import cells
from rtcomplexity._recordings.formats.text.cells import read_named_rows
from rtcomplexity._recordings.recording import Annotation, Recording

logger = logging.getLogger(__name__)

_LABEL_COLUMNS = ("trial_type", "label", "description", "event", "type", "marker", "value")
_LABEL_COLUMNS_OF_SOME_STUDIES = ("event_type", "stim_type", "condition")
_UNLABELLED = "event"
_UNIT = r"(?:_(s|sec|secs|seconds|ms))?"
_TIME_COLUMN = re.compile(f"(onset|duration){_UNIT}")

# The folders between a data set's root and its recordings.
LEVEL = re.compile(r"(sub|ses)-\w+|eeg")


def described(recording: Recording, path: Path) -> Recording:
    """Apply the channel types and bad channels of ``channels.tsv``, and the subject's code."""
    if subject := re.match(r"sub-([^_.]+)_", path.name):
        recording = replace(recording, subject=subject[1])
    if not (channels_file := _sidecar(path, "channels")):
        return recording
    try:
        return replace(recording, layout=_typed(recording.layout, channels_file))
    except InputError as error:  # the samples are still of use
        logger.warning(f"The channel types beside {path.name} are left out. {error}")
        return recording


def events_beside(path: Path) -> tuple[Annotation, ...]:
    if not (events_file := _sidecar(path, "events")):
        return ()
    try:
        return read_events(events_file)
    except InputError as error:
        logger.warning(f"The events beside {path.name} are left out. {error}")
        return ()


def read_events(path: Path) -> tuple[Annotation, ...]:
    """Return the events in order of time. Only the column ``onset``, in seconds, is required."""
    if not (
        table := read_named_rows(path, f"onset{_UNIT}", ("onset", "duration", *_LABEL_COLUMNS))
    ):
        raise InputError(
            f"{path} has no column 'onset'. An events file starts with a line of column names: "
            "onset, duration and trial_type."
        )
    times = {match[1]: match for name in table.names if (match := _TIME_COLUMN.fullmatch(name))}
    written = (row.get(match[0], "") for _, row in table.rows for match in times.values())
    decimal_mark = cells.find_decimal_mark(path.name, written, table.delimiter)

    def cell(what: str, row: dict[str, str]) -> str:
        return row.get(times[what][0], "") if what in times else ""

    def seconds(what: str, line: int, row: dict[str, str]) -> float:
        if cells.is_missing(text := cell(what, row)):
            return 0.0
        value = cells.to_number(text, decimal_mark)
        if value is None or not math.isfinite(value) or (what == "duration" and value < 0):
            raise InputError(
                f"Line {line} of {path} has '{text[:40]}' as its {what}. "
                "Write a number of seconds, such as 12.5, with the same decimal mark throughout."
            )
        return value / 1000 if times[what][2] == "ms" else value

    # BIDS allows an event whose time is not known, such as a response that never came.
    timeless = {line: row for line, row in table.rows if cells.is_missing(cell("onset", row))}
    if timeless:
        described = (f"line {line} ('{_label(row)}')" for line, row in timeless.items())
        logger.warning(f"Left out of {path.name} for want of an onset: {listing(described, 3)}.")
    return tuple(
        sorted(
            Annotation(seconds("onset", line, row), seconds("duration", line, row), _label(row))
            for line, row in table.rows
            if line not in timeless
        )
    )


def _label(row: dict[str, str]) -> str:
    columns = (*_LABEL_COLUMNS, *_LABEL_COLUMNS_OF_SOME_STUDIES)
    filled = (row[name] for name in columns if row.get(name, "").lower() not in ("", "n/a"))
    return cells.unguarded(next(filled, _UNLABELLED))


def _sidecar(recording: Path, kind: str) -> Path | None:
    """Return the table that is named after a recording, or else the one that it inherits."""
    stem = Path(re.sub(r"(?i)\.gz$", "", recording.name)).stem
    for name in (re.sub(r"(?i)_(i?eeg|meg|raw)$", "", stem), stem):
        if found := companion(recording.with_name(f"{name}_{kind}.tsv"), ".tsv"):
            return found
    return next(_inherited(recording.absolute(), stem, kind), None)


def _inherited(recording: Path, stem: str, kind: str) -> Iterator[Path]:
    """Yield the tables that apply, nearest first: each part of their name is in the recording's."""
    if not stem.startswith("sub-"):
        return
    entities = {*stem.split("_"), kind}
    for folder in recording.parents:
        tables = [t for t in folder.glob(f"*{kind}.tsv") if set(t.stem.split("_")) <= entities]
        if not (folder / "dataset_description.json").is_file():
            tables = [t for t in tables if t.stem != kind]  # `detect` writes an events.tsv too
        yield from sorted(tables, key=lambda table: -table.stem.count("_"))
        if not LEVEL.fullmatch(folder.name):
            return


def _typed(layout: Layout, channels_file: Path) -> Layout:
    if not (table := read_named_rows(channels_file, "name", ("name", "type", "status"))):
        raise InputError(f"{channels_file} has no column 'name'.")
    types, unknown = list(layout.ch_types), []
    exact = {name: index for index, name in enumerate(layout.ch_names)}
    loose = {canonical(name).casefold(): index for name, index in exact.items()}
    for _, row in table.rows:
        name, declared = row.get("name", ""), row.get("type", "")
        if (index := exact.get(name, loose.get(canonical(name).casefold()))) is None:
            unknown.append(name)
            continue
        is_known = not cells.is_missing(declared)
        kind = channel_kind(
            "", normalize("NFKC", declared).strip(".") if is_known else types[index]
        )
        types[index] = BAD if kind == "eeg" and row.get("status", "").lower() == BAD else kind
    if unknown:
        logger.warning(
            f"{channels_file.name} lists channels that its recording lacks: {listing(unknown, 8)}."
        )
    return replace(layout, ch_types=tuple(types))
