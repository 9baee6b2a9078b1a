"""Writing each part of a session as a run of a BIDS data set."""

import logging
import warnings
from collections.abc import Callable
from dataclasses import replace
from datetime import UTC
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import Any

import mne
import mne_bids
import numpy as np
import pybv
from mne.io.constants import FIFF

from rtcomplexity._core.channels import find_channels
from rtcomplexity._core.errors import InputError
from rtcomplexity._core.flags import BLANKED, MISSING, describe
from rtcomplexity._core.version import __version__
from rtcomplexity._detection.settings import load_settings
from rtcomplexity._offline.bids import data_set
from rtcomplexity._offline.bids.data_set import bids_labels
from rtcomplexity._offline.bids.events import COLUMNS, annotations_of, as_cell, event_codes
from rtcomplexity._recordings.mne_export import mne_info
from rtcomplexity._recordings.reading import OpenPart, open_parts
from rtcomplexity._recordings.recording import Recording
from rtcomplexity._recordings.session.files import SESSION, Identity
from rtcomplexity._recordings.session.reader import SessionPart
from rtcomplexity._signal.conditioning import Conditioner
from rtcomplexity._signal.emg import with_emg


def as_brainvision(recording: Recording, folder: Path, progress: Callable[[float], object]) -> Any:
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
            ch_names=[as_cell(name) for name in info["ch_names"]],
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


def bad_channels(part: SessionPart, recording: Recording) -> dict[int, str]:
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
        flags = conditioner.push(piece[picks]).flags
        received = flags[~(flags & (MISSING | BLANKED)).all(axis=1)]
        counts += [np.bincount(channel, minlength=256) for channel in received.T]
    return {
        index: f"flagged {100 * flagged.sum() / (clean + flagged.sum()):.0f} % of the time, "
        f"mostly as {describe(1 + int(flagged.argmax()))}"
        for index, clean, flagged in zip(picks, counts[:, 0], counts[:, 1:], strict=True)
        if flagged.sum() > clean
    }


logger = logging.getLogger(__name__)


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
        raw = as_brainvision(recording, scratch, progress)
        raw.set_meas_date(part.started.astimezone(UTC))
        raw.set_annotations(annotations_of(part, recording), emit_warning=False, verbose="error")
        path = mne_bids.write_raw_bids(
            raw,
            path,
            event_id=event_codes(raw.annotations.description),
            extra_columns_descriptions=COLUMNS,
            verbose="error",
        )
        if reasons := {raw.ch_names[i]: why for i, why in bad_channels(part, recording).items()}:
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
