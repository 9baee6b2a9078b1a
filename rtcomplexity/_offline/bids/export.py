"""Writing each part of a session as a run of a BIDS data set."""

import itertools
import json
import logging
import math
import re
import shutil
import warnings
from collections.abc import Callable, Iterable, Iterator
from contextlib import suppress
from dataclasses import replace
from datetime import UTC
from pathlib import Path
from typing import Any, NamedTuple, TypeVar

import mne
import mne_bids
import numpy as np
import pybv
from mne.io.constants import FIFF

from rtcomplexity._core import flags
from rtcomplexity._core.channels import find_channels
from rtcomplexity._core.errors import InputError
from rtcomplexity._core.text import MISSING, tsv_line, tsv_text
from rtcomplexity._core.version import __version__
from rtcomplexity._detection.settings import load_settings
from rtcomplexity._offline.bids import data_set
from rtcomplexity._offline.bids.data_set import bids_labels
from rtcomplexity._offline.bids.physio import write_physio
from rtcomplexity._offline.staging import scratch_folder
from rtcomplexity._recordings.event_tables import SOURCE_SEPARATOR
from rtcomplexity._recordings.mne_export import mne_info
from rtcomplexity._recordings.reading import OpenPart, open_parts
from rtcomplexity._recordings.recording import LOST, MICROVOLTS, Recording
from rtcomplexity._recordings.session.exported import (
    DETECTED,
    FIRED,
    SENT,
    SIMULATED,
    source_folder,
)
from rtcomplexity._recordings.session.files import (
    DETECTORS,
    NOT_GIVEN,
    SESSION,
    STIMULI,
    TRACES,
    TRIGGERS,
    Identity,
    LogEntry,
)
from rtcomplexity._recordings.session.reader import SessionPart
from rtcomplexity._signal.conditioning import Conditioner
from rtcomplexity._signal.emg import with_emg

logger = logging.getLogger(__name__)

_Item = TypeVar("_Item")

_COLUMNS = {
    "onset": "Seconds from the first sample.",
    "duration": "In seconds.",
    "trial_type": "The label of the event.",
    "value": "A number for the label. A trigger code keeps its own.",
    "sample": "The number of the sample at the onset, from 0.",
    "emitted": "For a detection, the time in seconds of the newest sample that its decision used.",
    "score": "For a detection, its score or p-value. For a threshold, its value.",
    "delivery": "For a detection, 'sent', or else why its marker was withheld.",
    "text": "A note, the name of a detector, or the cause of the event.",
    "source": "For a marker that was received, the streams or channels that gave it.",
}
# What a stream may give as its unit when it has none.
_NO_UNIT = ("", "none", "unknown", "n/a", "na")


class _Event(NamedTuple):
    onset: float
    duration: float
    trial_type: str
    emitted: float = math.nan
    score: float = math.nan
    delivery: str | None = None
    text: str | None = None
    source: str | None = None


class BidsExport:
    def __init__(self, session: Path, given: Identity) -> None:
        self._parts = open_parts(session)
        if not self._parts:
            raise InputError(
                f"{session} is no saved session: it has no {SESSION}. Name a folder that "
                "`run --out` or the window's Record button made."
            )
        self._labels = bids_labels(given, [opened.part.info for opened in self._parts])
        self.duration = sum(opened.recording.duration for opened in self._parts)

    def write(self, root: Path, progress: Callable[[float], object]) -> list[Path]:
        """Add the runs to the data set in `root`, all or none, and return their header files."""
        with scratch_folder(root, "Give --bids another folder.") as scratch:
            staging, labels = scratch / "data-set", self._labels
            path = mne_bids.BIDSPath(labels.subject, labels.session, labels.task, root=staging)
            stem = path.basename
            folder = root / path.update(datatype="eeg").directory.relative_to(staging)
            staging.mkdir()
            mne_bids.make_dataset_description(
                path=staging, name=root.resolve().name, verbose="error"
            )
            headers = []
            for run, opened in enumerate(self._parts, data_set.next_run(folder, stem)):
                header = self._write_run(opened, path.copy().update(run=run), scratch, progress)
                data_set.refuse_repeat(header.with_suffix(".eeg"), folder, stem)
                headers.append(folder / header.name)
            data_set.move_in(staging, root)
            data_set.number_first_run(folder, stem)
        return headers

    def _write_run(
        self,
        opened: OpenPart,
        path: mne_bids.BIDSPath,
        scratch: Path,
        progress: Callable[[float], object],
    ) -> Path:
        part, recording, _ = opened
        log = _unless_damaged(part.log)
        for channel in {entry.text for entry in log if entry.entry == "emg"}:
            with suppress(InputError):  # the log may be that of an earlier layout
                recording = replace(recording, layout=with_emg(recording.layout, channel)[0])
        raw, units = _as_brainvision(recording, scratch, progress)
        raw.set_meas_date(part.started.astimezone(UTC))
        path = mne_bids.write_raw_bids(raw, path, verbose="error")
        events = [*_received(recording), *_detected(part), *_operated(part, log)]
        _write_events(_beside(path, "events"), events, recording)
        _describe_channels(_beside(path, "channels"), units, _bad_channels(part, recording))
        write_physio(recording, path.fpath)
        (source := source_folder(path.fpath)).mkdir(parents=True)
        for pattern in (TRACES, DETECTORS, TRIGGERS, STIMULI, "settings*.toml"):
            for file in part.folder.glob(pattern):
                shutil.copyfile(file, source / file.name)
        sidecar = {
            "TaskName": self._labels.task_name,
            "Manufacturer": "n/a",  # mne-bids takes it from the file's format
            "SoftwareVersions": f"Recorded from the LSL stream '{part.info.stream}' by "
            f"rtcomplexity {part.info.rtcomplexity_version}, and exported by {__version__}",
        }
        if part.info.simulated:
            sidecar["TaskDescription"] = SIMULATED
        mne_bids.update_sidecar_json(
            path.copy().update(extension=".json"), sidecar, verbose="error"
        )
        return path.fpath


def _as_brainvision(
    recording: Recording, folder: Path, progress: Callable[[float], object]
) -> tuple[Any, list[str]]:
    """Write the files, and return them as an MNE Raw that has loaded nothing, with their units.

    mne-bids would convert a Raw itself, but with several copies in memory, and rounding each value.
    """
    info, in_microvolts = mne_info(recording)
    is_voltage = np.array([channel["unit"] == FIFF.FIFF_UNIT_V for channel in info["chs"]])
    types = info.get_channel_types()
    stated = [unit if unit.lower() not in _NO_UNIT else "" for unit in recording.layout.units]
    is_voltage &= np.not_equal(types, "stim") & np.isin(stated, ("", MICROVOLTS))
    units = [
        "µV" if voltage else _as_cell(unit.replace(",", " ")) if unit else MISSING
        for voltage, unit in zip(is_voltage, stated, strict=True)
    ]
    with warnings.catch_warnings(action="ignore"):  # of channels that are not in microvolts
        pybv.write_brainvision(
            data=np.zeros((info["nchan"], 1)),
            sfreq=info["sfreq"],
            ch_names=[_as_cell(name) for name in info["ch_names"]],
            fname_base="samples",
            folder_out=folder,
            resolution=1.0,
            unit=units,
            fmt="binary_float32",
            overwrite=True,
        )
    scales = np.where(is_voltage & ~in_microvolts, 1e6, 1.0)
    with (folder / "samples.eeg").open("wb") as file:
        for piece in recording.pieces():
            file.write((piece.T * scales).astype("<f4").tobytes())
            progress(piece.shape[1] / info["sfreq"])
    raw = mne.io.read_raw_brainvision(folder / "samples.vhdr", eog=(), verbose="error")
    types_by_name = dict(zip(raw.ch_names, types, strict=True))
    return raw.set_channel_types(types_by_name, on_unit_change="ignore", verbose="error"), units


def _beside(path: mne_bids.BIDSPath, suffix: str) -> Path:
    return path.copy().update(suffix=suffix, extension=".tsv").fpath


def _unless_damaged(read: Callable[[], list[_Item]]) -> list[_Item]:
    """Return what one of a session's files holds. The samples are worth exporting without it."""
    try:
        return read()
    except InputError as error:
        logger.warning("%s. The export goes on without it.", str(error).partition(". ")[0])
        return []


def _describe_channels(table: Path, units: list[str], bad: dict[int, str]) -> None:
    """Fill in the bad channels, and the units, of which mne-bids knows only a few."""
    header, *lines = (line.split("\t") for line in table.read_text("utf-8-sig").splitlines())
    rows = [dict(zip(header, line, strict=True)) for line in lines]
    for row, unit in zip(rows, units, strict=True):
        row["units"] = unit
    for index, reason in bad.items():
        rows[index] |= {"status": "bad", "status_description": reason}
        logger.info("%s is marked as bad in %s: %s.", rows[index]["name"], table.name, reason)
    _write_table(table, header, (row.values() for row in rows))


def _bad_channels(part: SessionPart, recording: Recording) -> dict[int, str]:
    """Return the reason for each, by its index."""
    settings = _unless_damaged(lambda: [load_settings(d.settings) for d in part.detectors()])
    reasons = _mostly_flagged(recording, (settings or [load_settings(None)])[0].bands.signal)
    for name in {name for each in settings for name in each.channels.exclude}:
        with suppress(InputError):  # it is not in this part
            (index,) = find_channels([name], recording.layout.ch_names, "")
            if recording.layout.ch_types[index] != "emg":
                reasons[index] = "excluded by the operator"
    return reasons


def _mostly_flagged(recording: Recording, band: tuple[float, float]) -> dict[int, str]:
    """Repeat the detector's checks. What befalls all channels at once is no channel's fault."""
    layout = recording.layout
    picks = [index for index, kind in enumerate(layout.ch_types) if kind == "eeg"]
    if not picks:
        return {}
    conditioner = Conditioner(layout.sfreq, len(picks), band, [layout.ch_names[i] for i in picks])
    counts = np.zeros((len(picks), 256), np.int64)  # for each channel and combination of flags
    for piece in recording.pieces():
        found = conditioner.push(piece[picks]).flags
        received = found[~(found & (flags.MISSING | flags.BLANKED)).all(axis=1)]
        counts += [np.bincount(channel, minlength=256) for channel in received.T]
    return {
        index: f"flagged {100 * flagged.sum() / (clean + flagged.sum()):.0f} % of the time, "
        f"mostly as {flags.describe(1 + int(flagged.argmax()))}"
        for index, clean, flagged in zip(picks, counts[:, 0], counts[:, 1:], strict=True)
        if flagged.sum() > clean
    }


def _write_events(table: Path, events: list[_Event], recording: Recording) -> None:
    """Write each at its own time, even past the samples, where mne-bids would drop it."""
    sfreq = recording.layout.sfreq
    if n_late := sum(event.onset > recording.duration + 1 for event in events):
        logger.warning(f"{n_late} events of {recording.name} come after its last sample.")
    # A trigger code keeps its own number.
    labels = sorted({_as_cell(event.trial_type) for event in events})
    codes = {label: int(label) for label in labels if re.fullmatch("[1-9][0-9]{0,8}", label)}
    free = itertools.count(max(codes.values(), default=0) + 1)
    values = {label: codes.get(label) or next(free) for label in labels}

    def cells(event: _Event) -> Iterator[str]:
        onset, duration, label, *further = event
        sample = round(onset * sfreq)
        for cell in (sample / sfreq, duration, label, values[_as_cell(label)], sample, *further):
            yield _as_cell(cell) if isinstance(cell, str) else tsv_line([cell]).strip()

    _write_table(table, _COLUMNS, map(cells, sorted(events, key=lambda event: event.onset)))
    described = {name: {"Description": text} for name, text in _COLUMNS.items()}
    table.with_suffix(".json").write_text(json.dumps(described, indent=4) + "\n", "utf-8")


def _received(recording: Recording) -> Iterator[_Event]:
    for note in recording.annotations:
        source = SOURCE_SEPARATOR.join(note.sources) or None
        yield _Event(note.onset, note.duration, note.label, source=source)
    is_lost = np.concatenate([~np.isfinite(piece).any(axis=0) for piece in recording.pieces()])
    edges = np.flatnonzero(np.diff(is_lost, prepend=False, append=False)).reshape(-1, 2)
    for start, stop in edges / recording.layout.sfreq:
        yield _Event(start, stop - start, LOST)


def _detected(part: SessionPart) -> Iterator[_Event]:
    """The prefixes keep a detection apart from a true movement of the same label."""
    for onset, duration, label, emitted, score, delivery in _unless_damaged(part.events):
        yield _Event(onset, duration, DETECTED + label, emitted, score, delivery)
        if delivery == "sent":
            yield _Event(emitted, 0.0, SENT + label)


def _operated(part: SessionPart, log: list[LogEntry]) -> Iterator[_Event]:
    for detector in _unless_damaged(part.detectors):
        yield _Event(detector.time, 0.0, "detector", text=detector.name)
    for time, threshold in _unless_damaged(part.thresholds):
        yield _Event(time, 0.0, "threshold", score=threshold)
    for stimulus in _unless_damaged(part.stimuli):
        if stimulus.outcome not in NOT_GIVEN:
            yield _Event(stimulus.time, 0.0, FIRED, text=f"{stimulus.cause}: {stimulus.trigger}")
    for entry in log:
        yield _Event(entry.time, entry.duration, entry.entry, text=entry.text or None)


def _write_table(path: Path, header: Iterable[str], rows: Iterable[Iterable[str]]) -> None:
    lines = ("\t".join(row) + "\n" for row in (header, *rows))
    path.write_text("".join(lines), "utf-8", "replace", newline="")


def _as_cell(text: str) -> str:
    """Return text that stays one cell, and is taken for neither a formula nor a missing value."""
    cell = tsv_text("".join(char if char.isprintable() else " " for char in text))
    return f"'{cell}" if cell in ("", MISSING) else cell
