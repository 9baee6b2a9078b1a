"""BrainVision through MNE, which believes any header and says nothing of a file cut short."""

import re
from pathlib import Path

from rtcomplexity._core.errors import InputError
from rtcomplexity._core.limits import check_size
from rtcomplexity._recordings.formats import mne_raw
from rtcomplexity._recordings.recording import Recording

_HEADER_BYTES = 1 << 20
_BYTES_OF_FORMAT = {"INT_16": 2, "INT_32": 4, "IEEE_FLOAT_32": 4}


def open_brainvision(path: Path) -> Recording:
    with path.open("rb") as file:
        text = file.read(_HEADER_BYTES).decode("latin-1")
    fields = dict(re.findall(r"^(\w+) *[=:] *(\w+)", text.upper(), re.MULTILINE | re.ASCII))
    n_channels, n_times = (
        _count(fields.get(key, "")) for key in ("NUMBEROFCHANNELS", "DATAPOINTS")
    )
    check_size(path.name, n_channels or 1, 1.0)
    raw = mne_raw.read_raw(path)
    is_cut_off = raw.n_times < n_times
    if fields.get("DATAFORMAT") == "BINARY" and n_channels:
        sample_bytes = n_channels * _BYTES_OF_FORMAT.get(fields.get("BINARYFORMAT", ""), 1)
        size = Path(raw.filenames[0]).stat().st_size
        is_cut_off = size % sample_bytes != 0 or size < n_times * sample_bytes
    if is_cut_off and fields.get("DATAORIENTATION") == "VECTORIZED":
        raise InputError(
            f"The samples of {path} are cut off. They are stored one channel after another, so "
            "the last channels are lost. Copy or export it again."
        )
    return mne_raw.as_recording(path, raw, is_cut_off=is_cut_off)


def _count(text: str) -> int:
    return int(text[:30]) if text.isdigit() else 0
