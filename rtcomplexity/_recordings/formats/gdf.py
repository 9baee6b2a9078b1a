"""GDF through MNE, which takes the microvolts of many version 1 files for volts."""

import struct
from pathlib import Path

from rtcomplexity._core.errors import InputError
from rtcomplexity._core.limits import check_size
from rtcomplexity._recordings.formats import mne_raw
from rtcomplexity._recordings.recording import Recording


def open_gdf(path: Path) -> Recording:
    with path.open("rb") as file:
        fixed = file.read(256)
        if len(fixed) < 256 or not fixed.startswith(b"GDF"):
            raise InputError(f"{path} does not begin as a GDF file does. Copy or export it again.")
        is_version_1 = fixed[4:7] < b"1.9"
        (count,) = struct.unpack_from("<I" if is_version_1 else "<H", fixed, 252)
        check_size(path.name, count, 1.0)
        file.seek(256 + 96 * count)
        spelt = [file.read(8).decode("latin-1").strip("\0 ") for _ in range(count)]
    units = ["V" if unit.startswith("uV") else unit for unit in spelt] if is_version_1 else None
    return mne_raw.as_recording(path, mne_raw.read_raw(path), units)
