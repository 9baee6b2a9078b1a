"""Compumedics Neuroscan's two formats through MNE: Scan's .cnt, and Curry."""

import logging
import re
import struct
from pathlib import Path

import mne
import numpy as np

from rtcomplexity._core.errors import InputError
from rtcomplexity._core.limits import MAX_CHANNELS, MAX_EVENTS_BYTES, MAX_SETTINGS_BYTES, check_size
from rtcomplexity._core.text import read_text
from rtcomplexity._recordings.formats import mne_raw
from rtcomplexity._recordings.formats.files import (
    StandIn,
    companion,
    epochs_error,
    linked,
    no_samples_error,
    patched,
)
from rtcomplexity._recordings.recording import Recording

_SETUP_BYTES, _ELECTRODE_BYTES = 900, 75
_N_CHANNELS_AT, _N_TIMES_AT, _EVENT_TABLE_AT = 370, 864, 886
_EMPTY_EVENT_TABLE = b"\x02" + bytes(8)
# A few seconds from the middle of the file show the width of a sample.
_SAMPLES_TO_JUDGE = 2000
_LARGEST_POSITION = 2e9  # the header keeps positions in 32 bits

# Curry's code for its compressed format.
_COMPRESSED = "{2912E8D8-F5C8-4E25-A8E7-A1385967DA09}"
_AN_EVENT = re.compile(r"NUMBER_LIST START_LIST.*\n\s*\d")


def open_neuroscan(path: Path) -> Recording:
    with path.open("rb") as file:
        model = file.read(_SETUP_BYTES)
    if len(model) < _SETUP_BYTES or not _is_plausible(model):
        raise InputError(
            f"{path} begins as neither Neuroscan's nor ANT Neuro's .cnt does. If another program "
            "wrote it, export it from there as EDF."
        )
    (n_channels,) = struct.unpack_from("<H", model, _N_CHANNELS_AT)
    (n_declared,) = struct.unpack_from("<i", model, _N_TIMES_AT)
    (events_at,) = struct.unpack_from("<I", model, _EVENT_TABLE_AT)
    check_size(path.name, n_channels, 1.0)
    start, size = _SETUP_BYTES + _ELECTRODE_BYTES * n_channels, path.stat().st_size
    is_huge = size >= _LARGEST_POSITION
    is_cut_off = not (is_huge or start < events_at <= size - len(_EMPTY_EVENT_TABLE))
    n_bytes = (size if is_huge or is_cut_off else events_at) - start
    if n_bytes < 8 * n_channels:
        raise no_samples_error(path)
    widths = [width for width in (2, 4) if n_bytes == width * n_channels * n_declared]
    width = widths[0] if widths else _sample_width(path, start, n_channels, n_bytes)
    n_held = n_bytes // (width * n_channels)

    copy = None
    if is_cut_off:  # MNE needs the event table, which comes last
        end = start + n_held * width * n_channels
        copy = patched(path, {_EVENT_TABLE_AT: struct.pack("<I", end)}, end, _EMPTY_EVENT_TABLE)
    raw = mne_raw.read_raw(
        path,
        mne.io.read_raw_cnt,
        copy,
        data_format=f"int{8 * width}",
        # Many programs leave the count unset, and some put a little more after the samples.
        recompute_n_samples=not (is_huge or 0.9 * n_held <= n_declared <= n_held),
        header="new",  # otherwise any label of five letters marks its channel as bad
    )
    return mne_raw.as_recording(path, raw, is_cut_off=is_cut_off)


def _is_plausible(model: bytes) -> bool:
    """Other programs write the format too, and not all of them fill in its version."""
    (n_channels,) = struct.unpack_from("<H", model, _N_CHANNELS_AT)
    return model.startswith(b"Version") or 0 < n_channels <= MAX_CHANNELS


def _sample_width(path: Path, start: int, n_channels: int, n_bytes: int) -> int:
    """Return 2 or 4 bytes. Read as 32 bits, a sample's upper half hardly moves if that is right."""
    n_times = min(_SAMPLES_TO_JUDGE, n_bytes // (4 * n_channels))
    middle = start + (n_bytes // (4 * n_channels) - n_times) // 2 * 4 * n_channels
    halves = np.fromfile(path, "<i2", 2 * n_channels * n_times, offset=middle)
    steps = np.diff(halves.reshape(n_times, n_channels, 2).astype(float), axis=0)
    lower, upper = np.mean(np.abs(steps) > 1, axis=(0, 1))
    return 4 if upper < 0.1 * lower else 2


def open_curry(path: Path) -> Recording:
    header = companion(path, ".cdt.dpa", ".cdt.dpo", ".dap")
    if not header:
        raise InputError(
            f"{path.name} needs its header, {path.name}.dpa or {path.name}.dpo, which is missing. "
            "Keep the files of a recording together, under their original names."
        )
    _check_header(path, read_text(header, 16 * MAX_SETTINGS_BYTES))
    # Finding no handler, curryreader would set up the logging of the whole program.
    logging.getLogger().addHandler(placeholder := logging.NullHandler())
    try:
        raw = mne_raw.read_raw(path, mne.io.read_raw_curry, _without_empty_events(path, header))
    finally:
        logging.getLogger().removeHandler(placeholder)
    # MNE has divided every channel in microvolts by a million, the trigger line too.
    stated = [raw._orig_units.get(name, "") for name in raw.ch_names]
    return mne_raw.as_recording(path, raw, ["V" if u in ("uV", "µV") else u for u in stated])


def _without_empty_events(path: Path, header: Path) -> StandIn | None:
    """Return a stand-in without the events file if that lists none, since MNE then fails on it."""
    events = companion(path, ".cdt.cef", ".cdt.ceo", ".cef", ".ceo")
    if not events or _AN_EVENT.search(read_text(events, MAX_EVENTS_BYTES)):
        return None
    files = filter(None, (path, header, companion(path, ".rs3")))
    return linked({f"a{file.name.removeprefix(path.stem).lower()}": file for file in files})


def _check_header(path: Path, text: str) -> None:
    fields = dict(re.findall(r"^\s*(\w+)\s*= *(\S*)", text, re.MULTILINE))
    n_channels, n_trials = (
        int(value) if (value := fields.get(key, "")[:20]).isdigit() else 1
        for key in ("NumChannels", "NumTrials")
    )
    check_size(path.name, n_channels, 1.0)
    if n_trials > 1:
        raise epochs_error(path, n_trials)
    if fields.get("DataGuid") == _COMPRESSED or fields.get("DataSampOrder") == "CHAN":
        raise InputError(
            f"{path} is compressed, or stored one channel after another, and MNE reads neither. "
            "Save it from Curry in the format Raw Float."
        )
