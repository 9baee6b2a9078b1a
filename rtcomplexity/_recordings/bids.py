"""What a BIDS data set keeps beside a recording: its tables, its channels and its subject."""

import logging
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
from rtcomplexity._recordings.recording import Recording, to_microvolts

logger = logging.getLogger(__name__)


# The folders between a data set's root and its recordings.
LEVEL = re.compile(r"(sub|ses)-\w+|eeg")


def described(recording: Recording, path: Path) -> tuple[Recording, dict[int, str]]:
    """Apply the subject's code, and the names, units and types of ``channels.tsv``.

    Also return the types that it settles, by channel, which no label or behaviour overrules.
    """
    if subject := re.match(r"sub-([^_.]+)_", path.name):
        recording = replace(recording, subject=subject[1])
    if not (channels_file := sidecar(path, "channels")):
        return recording, {}
    try:
        rows = _channel_rows(recording.layout, channels_file)
    except InputError as error:  # the samples are still of use
        logger.warning(f"The channel types beside {path.name} are left out. {error}")
        return recording, {}
    layout = recording.layout
    names, types, units = list(layout.ch_names), list(layout.ch_types), list(layout.units)
    settled = {}
    for index, row in rows.items():
        if _key(row["name"]) != _key(names[index]):
            names[index] = row["name"]
        # Converters often write V whatever they stored, so the file's own unit comes first.
        if not units[index] and not cells.is_missing(unit := row.get("units", "")):
            units[index] = unit
        if not cells.is_missing(declared := row.get("type", "")):
            settled[index] = types[index] = channel_kind("", normalize("NFKC", declared).strip("."))
        if row.get("status", "").lower() == BAD and channel_kind("", types[index]) == "eeg":
            settled[index] = types[index] = BAD
    if set(settled.values()) <= {"eeg", BAD}:  # the default of a converter that was told nothing
        settled = {i: k for i, k in settled.items() if channel_kind(names[i]) in ("eeg", "misc")}
    scales, in_microvolts = to_microvolts(units)
    layout = Layout(layout.sfreq, tuple(names), tuple(types), in_microvolts)
    read = recording.read
    if (scales != 1).any():
        recording = replace(recording, read=lambda start, stop: read(start, stop) * scales)
    return replace(recording, layout=layout), settled


def _channel_rows(layout: Layout, channels_file: Path) -> dict[int, dict[str, str]]:
    """Return each channel's row, found by its name, or by its place if the table renames them."""
    used = ("name", "type", "units", "status")
    if not (table := cells.read_named_rows(channels_file, "name", used, cells.leave_out)):
        raise InputError(f"{channels_file} has no column 'name'.")
    rows = [row for _, row in table.rows if row.get("name")]
    exact = {name: index for index, name in enumerate(layout.ch_names)}
    loose = {_key(name): index for name, index in exact.items()}
    places = [exact.get(row["name"], loose.get(_key(row["name"]))) for row in rows]
    unknown = [row["name"] for row, place in zip(rows, places, strict=True) if place is None]
    if len(rows) == layout.n_channels and all(p in (None, i) for i, p in enumerate(places)):
        if unknown:
            logger.info(f"{channels_file.name} gives new names, in order: {listing(unknown, 8)}.")
        return dict(enumerate(rows))
    if unknown:
        logger.warning(
            f"{channels_file.name} lists channels that its recording lacks: {listing(unknown, 8)}."
        )
    return {place: row for place, row in zip(places, rows, strict=True) if place is not None}


def _key(name: str) -> str:
    return canonical(name).casefold()


def sidecar(recording: Path, kind: str) -> Path | None:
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
