"""Handing a recording to MNE."""

from collections import Counter
from datetime import UTC, datetime
from typing import Any

import mne
import numpy as np
from numpy.typing import NDArray

from rtcomplexity._core.arrays import Floats
from rtcomplexity._core.layout import BAD
from rtcomplexity._recordings.recording import MICROVOLTS, Recording

_BIOPOTENTIALS = ("eeg", "eog", "emg", "ecg")
# From one sample to the next, EEG moves by more than this in microvolts and by less in volts.
_STEP_BETWEEN_UNITS = 0.005


def to_mne(recording: Recording) -> Any:
    """Return an MNE Raw with all the samples, in volts. A lost sample stays NaN."""
    info, in_microvolts = mne_info(recording)
    data = np.hstack(list(recording.pieces()))
    data[in_microvolts] /= 1e6
    return with_events_and_date(mne.io.RawArray(data, info, verbose="error"), recording)


def with_events_and_date(raw: Any, recording: Recording) -> Any:
    raw.set_meas_date(recording.date and _in_utc(recording.date))
    notes = recording.annotations
    annotations = mne.Annotations(
        [a.onset for a in notes], [a.duration for a in notes], [a.label for a in notes]
    )
    return raw.set_annotations(annotations, emit_warning=False, verbose="error")


def _in_utc(date: datetime) -> datetime:
    """Many formats keep local time and no zone, and MNE calls that UTC."""
    return date.astimezone(UTC) if date.tzinfo else date.replace(tzinfo=UTC)


def mne_info(recording: Recording) -> tuple[Any, NDArray[np.bool_]]:
    """Return MNE's Info, and which channels must be divided by a million to suit it.

    Where the file names no unit, the size of the EEG tells whether it is in volts or microvolts.
    """
    layout = recording.layout
    known = mne.io.get_channel_type_constants()
    types = ["eeg" if k == BAD else k if k in known else "misc" for k in layout.ch_types]
    names = distinct_names([name or str(n) for n, name in enumerate(layout.ch_names, 1)])
    info = mne.create_info(names, layout.sfreq, types)
    info["bads"] = [name for name, kind in zip(names, layout.ch_types, strict=True) if kind == BAD]
    if recording.subject:
        info["subject_info"] = {"his_id": recording.subject}

    in_microvolts = np.equal(layout.units, MICROVOLTS)
    unstated = np.isin(types, _BIOPOTENTIALS) & ~in_microvolts
    if not _looks_like_volts(next(recording.pieces())[unstated]):
        in_microvolts |= unstated
    for index in np.flatnonzero(in_microvolts):
        info["chs"][index]["unit"] = mne.io.constants.FIFF.FIFF_UNIT_V
    return info, in_microvolts


def distinct_names(names: list[str]) -> list[str]:
    counts = Counter(names)
    return [name if counts[name] == 1 else f"{name} #{n}" for n, name in enumerate(names, 1)]


def _looks_like_volts(data: Floats) -> bool:
    steps = np.abs(np.diff(data))
    steps = steps[steps > 0]
    return bool(len(steps) and np.median(steps) < _STEP_BETWEEN_UNITS)
