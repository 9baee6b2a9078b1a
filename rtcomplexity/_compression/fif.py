"""Saving a decoded recording as FIF, in double precision so that no error is added."""

import shutil
from pathlib import Path
from typing import Any

import mne
import numpy as np
from mne.io.constants import FIFF

from rtcomplexity._compression.archive import new_file
from rtcomplexity._core.arrays import Floats
from rtcomplexity._core.errors import InputError
from rtcomplexity._recordings.mne_export import distinct_names, with_events_and_date
from rtcomplexity._recordings.recording import MICROVOLTS, Recording

_MOST_SAMPLES = 2**31 - 1
_VALUES_PER_BUFFER = 1 << 17


def write_fif(recording: Recording, path: Path, description: str) -> None:
    """Microvolts become MNE's volts. Numbers in any other unit stay, and the unit is described."""
    if not path.name.endswith((".fif", ".fif.gz")):
        raise InputError(f"The result is a FIF file, so end its name in .fif, unlike {path.name}.")
    layout = recording.layout
    with new_file(path) as scratch:
        needed, free = (
            8 * layout.n_channels * recording.n_times,
            shutil.disk_usage(path.parent).free,
        )
        if needed > free or recording.n_times > _MOST_SAMPLES:
            raise InputError(
                f"{recording.name} holds {recording.n_times} samples a channel, or "
                f"{needed / 1e9:.1f} GB. FIF takes up to {_MOST_SAMPLES}, and {path.parent} has "
                f"{free / 1e9:.1f} GB free. Choose a larger disk with --out."
            )
        with mne.use_log_level("error"):
            raw = with_events_and_date(_Raw(recording, _info(recording, description)), recording)
            seconds = min(_VALUES_PER_BUFFER // layout.n_channels, recording.n_times) / layout.sfreq
            raw.save(scratch, fmt="double", buffer_size_sec=seconds)


class _Raw(mne.io.BaseRaw):
    """Lets MNE save a recording without holding all of it."""

    def __init__(self, recording: Recording, info: Any) -> None:
        super().__init__(
            info, last_samps=[recording.n_times - 1], raw_extras=[{"recording": recording}]
        )

    def _read_segment_file(
        self, data: Floats, idx: Any, fi: int, start: int, stop: int, cals: Any, mult: Any
    ) -> None:
        recording = self._raw_extras[fi]["recording"]
        divisors = [[1e6 if unit == MICROVOLTS else 1.0] for unit in recording.layout.units]
        with np.errstate(invalid="ignore"):
            data[:] = (recording.read(start, stop) / divisors)[idx]


def _info(recording: Recording, description: str) -> Any:
    layout = recording.layout
    known_types = mne.io.get_channel_type_constants()
    names = [name or f"Channel {n}" for n, name in enumerate(layout.ch_names, 1)]
    # FIF holds ASCII alone, so other characters are escaped as MNE does in annotations.
    names = distinct_names([name.encode("ascii", "xmlcharrefreplace").decode() for name in names])
    types = [kind if kind in known_types else "misc" for kind in layout.ch_types]
    info = mne.create_info(names, layout.sfreq, types)
    remarks = []
    for channel, unit in zip(info["chs"], layout.units, strict=True):
        if unit == MICROVOLTS:
            channel["unit"] = FIFF.FIFF_UNIT_V
        elif channel["unit"] == FIFF.FIFF_UNIT_V:
            channel["unit"] = FIFF.FIFF_UNIT_NONE
        if unit not in (MICROVOLTS, ""):
            remarks.append(f"{channel['ch_name']} is in {unit}.")
    info["description"] = " ".join([description, *remarks])
    return info
