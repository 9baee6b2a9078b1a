"""Writing each part of a session as a run of a BIDS data set."""

import itertools
import logging
import math
import re
import warnings
from collections.abc import Callable, Iterable, Iterator
from dataclasses import replace
from datetime import UTC
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import Any, NamedTuple

import mne
import mne_bids
import numpy as np
import pybv
from mne.io.constants import FIFF

from rtcomplexity._core import flags
from rtcomplexity._core.channels import find_channels
from rtcomplexity._core.errors import InputError
from rtcomplexity._core.text import MISSING, tsv_text
from rtcomplexity._core.version import __version__
from rtcomplexity._detection.settings import load_settings
from rtcomplexity._offline.bids import data_set
from rtcomplexity._offline.bids.data_set import bids_labels
from rtcomplexity._recordings.mne_export import mne_info
from rtcomplexity._recordings.reading import OpenPart, open_parts
from rtcomplexity._recordings.recording import Recording
from rtcomplexity._recordings.session.files import SESSION, Identity
from rtcomplexity._recordings.session.reader import SessionPart
from rtcomplexity._signal.conditioning import Conditioner
from rtcomplexity._signal.emg import with_emg

logger = logging.getLogger(__name__)

# MNE's filters and epochs know this label, and leave such a stretch out.
_LOST = "BAD_ACQ_SKIP"
_COLUMNS = {
    "emitted": "For a detection, the time in seconds of the newest sample that its decision used.",
    "score": "For a detection, its score or p-value. For a threshold, its value.",
    "delivery": "For a detection, 'sent', or else why its marker was withheld.",
    "text": "A note, the name of a detector, or the cause of the event.",
}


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
        try:
            root.mkdir(parents=True, exist_ok=True)
            scratch = TemporaryDirectory(prefix=".export-", dir=root)
        except OSError as error:
            raise InputError(
                f"Cannot write into {root}: {error.strerror}. Give --bids another folder."
            ) from error
        with scratch as name:
            staging, labels = Path(name) / "data-set", self._labels
            path = mne_bids.BIDSPath(labels.subject, labels.session, labels.task, root=staging)
            stem = path.basename
            folder = root / path.update(datatype="eeg").directory.relative_to(staging)
            staging.mkdir()
            mne_bids.make_dataset_description(
                path=staging, name=root.resolve().name, verbose="error"
            )
            runs, headers = data_set.run_numbers(folder, stem, len(self._parts)), []
            for run, opened in zip(runs, self._parts, strict=True):
                header = self._write_run(opened, path.copy().update(run=run), Path(name), progress)
                data_set.refuse_repeat(header.with_suffix(".eeg"), folder, stem)
                headers.append(folder / header.name)
            data_set.move_in(staging, root)
        return headers

    def _write_run(
        self,
        opened: OpenPart,
        path: mne_bids.BIDSPath,
        scratch: Path,
        progress: Callable[[float], object],
    ) -> Path:
        part, recording, _ = opened
        for channel in part.emg():
            recording = replace(recording, layout=with_emg(recording.layout, channel)[0])
        raw = _as_brainvision(recording, scratch, progress)
        raw.set_meas_date(part.started.astimezone(UTC))
        raw.set_annotations(_annotations_of(part, recording), emit_warning=False, verbose="error")
        path = mne_bids.write_raw_bids(
            raw,
            path,
            event_id=_event_codes(raw.annotations.description),
            extra_columns_descriptions=_COLUMNS,
            verbose="error",
        )
        if reasons := {raw.ch_names[i]: why for i, why in _bad_channels(part, recording).items()}:
            mne_bids.mark_channels(
                path,
                ch_names=list(reasons),
                status="bad",
                descriptions=list(reasons.values()),
                verbose="error",
            )
            for channel, reason in reasons.items():
                logger.info("%s is marked as bad in %s: %s.", channel, recording.name, reason)
        sidecar = {
            "TaskName": self._labels.task_name,
            "Manufacturer": "n/a",  # mne-bids takes it from the file's format
            "SoftwareVersions": f"Recorded from the LSL stream '{part.info.stream}' by "
            f"rtcomplexity {part.info.rtcomplexity_version}, and exported by {__version__}",
        }
        if part.info.simulated:
            sidecar["TaskDescription"] = "Simulated EEG. No person was recorded."
        mne_bids.update_sidecar_json(
            path.copy().update(extension=".json"), sidecar, verbose="error"
        )
        return path.fpath


def _as_brainvision(recording: Recording, folder: Path, progress: Callable[[float], object]) -> Any:
    """Write the files, and return them as an MNE Raw that has loaded nothing.

    mne-bids would convert a Raw itself, but with several copies in memory, and rounding each value.
    """
    info, in_microvolts = mne_info(recording)
    is_voltage = np.array([channel["unit"] == FIFF.FIFF_UNIT_V for channel in info["chs"]])
    types = info.get_channel_types()
    is_voltage &= np.not_equal(types, "stim")
    with warnings.catch_warnings(action="ignore"):  # of channels that are not in microvolts
        pybv.write_brainvision(
            data=np.zeros((info["nchan"], 1)),
            sfreq=info["sfreq"],
            ch_names=[_as_cell(name) for name in info["ch_names"]],
            fname_base="samples",
            folder_out=folder,
            resolution=1.0,
            unit=["µV" if voltage else "n/a" for voltage in is_voltage],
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
    return raw.set_channel_types(types_by_name, on_unit_change="ignore", verbose="error")


def _bad_channels(part: SessionPart, recording: Recording) -> dict[int, str]:
    """Return the reason for each, by its index."""
    reasons = _mostly_flagged(part, recording)
    remedy = f"Correct channels.exclude in the settings in {part.folder}."
    for index in find_channels(part.excluded(), recording.layout.ch_names, remedy):
        reasons[index] = "excluded by the operator"
    return reasons


def _mostly_flagged(part: SessionPart, recording: Recording) -> dict[int, str]:
    """Repeat the detector's checks. What befalls all channels at once is no channel's fault."""
    layout = recording.layout
    picks = [index for index, kind in enumerate(layout.ch_types) if kind == "eeg"]
    if not picks:
        return {}
    band = load_settings(part.detectors()[0].settings).bands.signal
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


def _as_cell(text: str) -> str:
    """Return text that stays one cell, and is taken for neither a formula nor a missing value."""
    cell = tsv_text("".join(char if char.isprintable() else " " for char in text))
    return f"'{cell}" if cell in ("", MISSING) else cell


class _Row(NamedTuple):
    onset: float
    duration: float
    trial_type: str
    emitted: float = math.nan
    score: float = math.nan
    delivery: str | None = None
    text: str | None = None


def _annotations_of(part: SessionPart, recording: Recording) -> Any:
    """Return MNE annotations, with the `_COLUMNS` as their extras."""
    rows = [*_received(recording), *_lost(recording), *_detected(part), *_operated(part)]
    last = (recording.n_times - 1) / recording.layout.sfreq
    return mne.Annotations(
        # MNE would drop what lies outside the samples, such as a note made just after the last.
        onset=np.clip([row.onset for row in rows], 0, last),
        duration=[row.duration for row in rows],
        description=[_as_cell(row.trial_type) for row in rows],
        extras=[{name: _cell(getattr(row, name)) for name in _COLUMNS} for row in rows],
    )


def _event_codes(labels: Iterable[str]) -> dict[str, int]:
    """Number the labels for the `value` column. A trigger code keeps its own number."""
    distinct = sorted(set(labels))
    codes = {label: int(label) for label in distinct if re.fullmatch("[1-9][0-9]{0,8}", label)}
    free = itertools.count(max(codes.values(), default=0) + 1)
    return {label: codes.get(label) or next(free) for label in distinct}


def _received(recording: Recording) -> Iterator[_Row]:
    return (_Row(note.onset, note.duration, note.label) for note in recording.annotations)


def _lost(recording: Recording) -> Iterator[_Row]:
    is_lost = np.concatenate([~np.isfinite(piece).any(axis=0) for piece in recording.pieces()])
    edges = np.flatnonzero(np.diff(is_lost, prepend=False, append=False)).reshape(-1, 2)
    sfreq = recording.layout.sfreq
    return (_Row(start / sfreq, (stop - start) / sfreq, _LOST) for start, stop in edges)


def _detected(part: SessionPart) -> Iterator[_Row]:
    """The prefixes keep a detection apart from a true movement of the same label."""
    for onset, duration, label, emitted, score, delivery in part.events():
        yield _Row(onset, duration, f"detected_{label}", emitted, score, delivery)
        if delivery == "sent":
            yield _Row(emitted, 0.0, f"sent_{label}")


def _operated(part: SessionPart) -> Iterator[_Row]:
    for detector in part.detectors():
        yield _Row(detector.time, 0.0, "detector", text=detector.name)
    for time, threshold in part.thresholds():
        yield _Row(time, 0.0, "threshold", score=threshold)
    for entry in part.log():
        yield _Row(entry.time, entry.duration, entry.entry, text=entry.text or None)


def _cell(value: float | str | None) -> float | str | None:
    return _as_cell(value) if isinstance(value, str) else value
