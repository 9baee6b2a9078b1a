"""EGI's .mff folders and simple binary files, through MNE."""

import io
import logging
import struct
import warnings
from collections.abc import Iterator
from contextlib import contextmanager, redirect_stdout
from dataclasses import replace
from pathlib import Path

import mne

from rtcomplexity._core.arrays import Floats
from rtcomplexity._core.errors import InputError
from rtcomplexity._recordings.formats import mne_raw
from rtcomplexity._recordings.formats.files import epochs_error
from rtcomplexity._recordings.recording import Recording

logger = logging.getLogger(__name__)

# The version, and after the date and the sizes, the bits and the range of the converter.
_SIMPLE_HEADER = struct.Struct(">i22xhh")
_CONTINUOUS, _SEGMENTED = (2, 4, 6), (3, 5, 7)


def open_mff(path: Path) -> Recording:
    if not path.is_dir():
        raise InputError(f"{path} is a file, but an .mff is a folder. If it is zipped, unzip it.")
    with _quietly():
        raw = mne_raw.read_raw(path, mne.io.read_raw_egi, exclude=[])
        recording = mne_raw.as_recording(path, raw)
    if (net := str((raw.info["device_info"] or {}).get("type"))).startswith("Geodesic"):
        logger.warning(
            f"{path.name} comes from a {net}, but 10-10 names such as C3 are looked up as on a "
            "HydroCel net. Give electrodes by their own labels, with --pair and --channels."
        )

    def read(start: int, stop: int) -> Floats:
        with _quietly():
            return recording.read(start, stop)

    return replace(recording, read=read)


def open_simple_binary(path: Path) -> Recording:
    with path.open("rb") as file:
        head = file.read(_SIMPLE_HEADER.size).ljust(_SIMPLE_HEADER.size, b"\xff")
    version, n_bits, full_range = _SIMPLE_HEADER.unpack(head)
    if version in _SEGMENTED:
        raise epochs_error(path)
    if version not in _CONTINUOUS:
        raise InputError(
            f"{path} is not EGI's simple binary, the only .raw that we read. Export it as EDF."
        )
    raw = mne_raw.read_raw(path, mne.io.read_raw_egi, exclude=[])
    # Where the file holds the converter's counts, MNE returns microvolts and calls them volts.
    units = ["uV"] * len(raw.ch_names) if n_bits and full_range else None
    return mne_raw.as_recording(path, raw, units)


@contextmanager
def _quietly() -> Iterator[None]:
    """mffpy prints remarks on standard output, where our results may be going."""
    with redirect_stdout(io.StringIO()), warnings.catch_warnings(action="ignore"):
        yield
