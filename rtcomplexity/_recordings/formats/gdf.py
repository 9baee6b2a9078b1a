"""GDF through MNE, which mistakes the unit of many version 1 files and rejects any cut short."""

import struct
from pathlib import Path

from rtcomplexity._core.errors import InputError
from rtcomplexity._core.limits import check_size
from rtcomplexity._recordings.formats import mne_raw
from rtcomplexity._recordings.formats.files import no_samples_error, patched
from rtcomplexity._recordings.recording import Recording

_BYTES_OF_TYPE = {1: 1, 2: 1, 3: 2, 4: 2, 5: 4, 6: 4, 7: 8, 8: 8, 16: 4, 17: 8}
# Version 2 gives units by code. MNE turns millivolts and microvolts into volts, and no other.
_UNIT_OF_CODE = {4256: "V", 4274: "V", 4275: "V", 4276: "nV"}
_RECORD_COUNT_AT = 236
_EMPTY_EVENT_TABLE = b"\x01" + bytes(7)


def open_gdf(path: Path) -> Recording:
    try:
        units, header_bytes, record_bytes, declared_records = _read_header(path)
        n_records = (path.stat().st_size - header_bytes) // record_bytes
    except KeyError as error:
        raise InputError(
            f"{path} has samples of a type that MNE does not read. Export it as EDF."
        ) from error
    except (struct.error, ZeroDivisionError) as error:
        raise InputError(f"{path} has a damaged GDF header. Copy or export it again.") from error
    end = header_bytes + declared_records * record_bytes
    if declared_records >= 0 and path.stat().st_size > end:
        return mne_raw.as_recording(path, mne_raw.read_raw(path), units)
    if n_records < 1:
        raise no_samples_error(path)
    # MNE needs the event table, which comes last. Give it a copy that ends properly.
    count = {_RECORD_COUNT_AT: struct.pack("<q", n_records)}
    copy = patched(path, count, header_bytes + n_records * record_bytes, _EMPTY_EVENT_TABLE)
    raw = mne_raw.read_raw(path, stand_in=copy)
    return mne_raw.as_recording(path, raw, units, is_cut_off=n_records != declared_records)


def _read_header(path: Path) -> tuple[list[str], int, int, int]:
    """Return the units of MNE's numbers, two sizes in bytes and the count of records."""
    with path.open("rb") as file:
        fixed = file.read(256)
        if not fixed.startswith(b"GDF"):
            raise InputError(f"{path} does not begin as a GDF file does. Copy or export it again.")
        is_version_1 = fixed[4:7] < b"1.9"
        (count,) = struct.unpack_from("<I" if is_version_1 else "<H", fixed, 252)
        check_size(path.name, count, 1.0)
        table = file.read(256 * count)
    (header_size,) = struct.unpack_from("<q" if is_version_1 else "<H", fixed, 184)
    (n_records,) = struct.unpack_from("<q", fixed, _RECORD_COUNT_AT)
    lengths = struct.unpack_from(f"<{count}I", table, 216 * count)
    types = struct.unpack_from(f"<{count}I", table, 220 * count)
    record_bytes = sum(n * _BYTES_OF_TYPE[code] for n, code in zip(lengths, types, strict=True))
    if not is_version_1:
        codes = struct.unpack_from(f"<{count}H", table, 102 * count)
        return (
            [_UNIT_OF_CODE.get(code, "") for code in codes],
            256 * header_size,
            record_bytes,
            n_records,
        )
    fields = struct.unpack_from("8s" * count, table, 96 * count)
    spelt = [field.decode("latin-1").strip("\0 ") for field in fields]
    units = ["V" if unit.startswith("uV") else unit for unit in spelt]
    return units, header_size, record_bytes, n_records
