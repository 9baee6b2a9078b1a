"""Any format that MNE reads, a piece at a time, with its failures put into plain words."""

import html
import logging
import math
import re
import struct
import traceback
import warnings
from bisect import bisect_left
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from datetime import datetime, timedelta
from pathlib import Path
from typing import Any

import mne

from rtcomplexity._core.arrays import Floats
from rtcomplexity._core.errors import InputError
from rtcomplexity._core.layout import BAD, Layout
from rtcomplexity._core.limits import check_size
from rtcomplexity._recordings.formats.files import (
    StandIn,
    in_lower_case,
    patched,
    warn_cut_off,
    with_holes,
    without,
)
from rtcomplexity._recordings.recording import LOST, Annotation, Recording, to_microvolts

logger = logging.getLogger(__name__)

_INSTALL = re.compile(r"pip install (\S+)")
_FOR_PROGRAMMERS = re.compile(r"Traceback|File \"|Error\b|mne\.|\w=|\w_\w+\(")

# MNE's warnings that matter to our users, and how we put them.
_WARNINGS = {
    "Split raw file detected": "is one of several parts, and the next is missing",
    "Omitted": "has markers outside its samples, which are left out; it may be incomplete",
}
# A tag's kind, type and size, and where the next is if it does not follow.
_FIF_TAG, _FIF_BUFFER = struct.Struct(">4i"), 300
_FIF_CUT_OFF = "Invalid tag with only"
_OPTIONS: dict[str, dict[str, Any]] = {
    ".fif": {"on_split_missing": "warn"},
    ".data": {"ch_type": "eeg"},  # Nicolet
}


def open_with_mne(path: Path) -> Recording:
    """Open a file whose units MNE gets right."""
    options = _OPTIONS.get(Path(path.name.lower().removesuffix(".gz")).suffix, {})
    copy, holes = _mended_fif(path) if path.suffix.lower() == ".fif" else (None, [])
    raw, remarks = _read_with_remarks(path, mne.io.read_raw, copy, options)
    is_cut_off = any(_FIF_CUT_OFF in remark for remark in remarks)
    recording = as_recording(path, raw, is_cut_off=is_cut_off)
    size = round(raw.buffer_size_sec * recording.layout.sfreq) if holes else 0
    return with_holes(recording, [(first * size, end * size) for first, end in holes])


def _mended_fif(path: Path) -> tuple[StandIn | None, list[tuple[int, int]]]:
    """Return a copy with the tags that a hole took, at which MNE would stop without a word.

    Also return the first buffer of each hole and the one after it. They are all of one size.
    """
    patches: dict[int, bytes] = {}
    holes: list[tuple[int, int]] = []
    place, n_buffers, last, end = 0, 0, b"", path.stat().st_size
    with path.open("rb") as file:
        while len(tag := file.read(_FIF_TAG.size)) == _FIF_TAG.size:
            if last and not any(tag[:4]):
                if place + _FIF_TAG.size + _FIF_TAG.unpack(last)[2] > end:
                    break
                tag = patches[place] = last
                is_going_on = holes and holes[-1][1] == n_buffers
                holes.append((holes.pop()[0] if is_going_on else n_buffers - 1, n_buffers + 1))
            kind, _, size, following = _FIF_TAG.unpack(tag)
            if size < 0 or following:
                break
            last = tag if kind == _FIF_BUFFER else b""
            n_buffers += bool(last)
            place = file.seek(place + _FIF_TAG.size + size)
    return patched(path, patches, end, b"") if patches else None, holes


def read_raw(
    path: Path,
    reader: Callable[..., Any] = mne.io.read_raw,
    stand_in: StandIn | None = None,
    **options: Any,
) -> Any:
    """Return MNE's Raw of a file or of its stand-in, with no samples loaded."""
    return _read_with_remarks(path, reader, stand_in, options)[0]


def _read_with_remarks(
    path: Path, reader: Callable[..., Any], stand_in: StandIn | None, options: dict[str, Any]
) -> tuple[Any, list[str]]:
    stand_in = stand_in or in_lower_case(path)
    with explaining_mne_errors(path), warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        with mne.utils.catch_logging():  # MNE also prints its warnings on standard output
            raw = reader(stand_in.path if stand_in else path, verbose="warning", **options)
    if stand_in:
        stand_in.keep_for(raw)
    remarks = [str(warning.message) for warning in caught]
    for start, meaning in _WARNINGS.items():
        if any(remark.startswith(start) for remark in remarks):
            logger.warning(f"{path.name} {meaning}.")
    return raw, remarks


def as_recording(
    path: Path, raw: Any, units: Sequence[str] | None = None, *, is_cut_off: bool = False
) -> Recording:
    """Wrap a Raw. `units` are those of the numbers that MNE returns, if not what it says."""
    with explaining_mne_errors(path):
        sfreq, types = float(raw.info["sfreq"]), tuple(raw.get_channel_types())
    check_size(path.name, len(types), 1.0)
    if units is None:
        volts = mne.io.constants.FIFF.FIFF_UNIT_V
        units = ["V" if channel["unit"] == volts else "" for channel in raw.info["chs"]]
    scales, units = to_microvolts(
        ["" if kind == "stim" else unit for unit, kind in zip(units, types, strict=True)]
    )

    annotations = convert_annotations(raw.annotations, raw.first_time)
    # MNE fills a pause with zeros and marks it. Some readers put the mark half a sample early.
    pauses = [
        (first := math.ceil(a.onset * sfreq - 0.25), first + round(a.duration * sfreq))
        for a in annotations
        if a.label == LOST
    ]

    def read(start: int, stop: int) -> Floats:
        with explaining_mne_errors(path):
            return raw.get_data(start=start, stop=stop, verbose="error") * scales

    def is_lost(sample: int) -> bool:
        try:
            return read(sample, sample + 1).shape[1] != 1
        except InputError:
            return True

    n_times = int(raw.n_times)
    if n_times and is_lost(n_times - 1):
        n_times, is_cut_off = bisect_left(range(n_times), True, key=is_lost), True
    if is_cut_off:
        warn_cut_off(path, n_times / sfreq)
    kinds = tuple(
        BAD if kind == "eeg" and name in raw.info["bads"] else kind
        for name, kind in zip(raw.ch_names, types, strict=True)
    )
    recording = Recording(
        path.name,
        Layout(sfreq, tuple(map(_unescaped, raw.ch_names)), kinds, units),
        n_times,
        read,
        annotations,
        _first_sample_date(raw),
        _subject(raw),
    )
    return without(recording, pauses)


def convert_annotations(annotations: Any, first_time: float = 0.0) -> tuple[Annotation, ...]:
    """Return MNE's annotations as ours, which count from the first sample."""
    return tuple(
        Annotation(float(onset - first_time), float(duration), _unescaped(str(label)))
        for onset, duration, label in zip(
            annotations.onset, annotations.duration, annotations.description, strict=True
        )
    )


@contextmanager
def explaining_mne_errors(path: Path) -> Iterator[None]:
    """MNE meets a file that it cannot read with any kind of error, even a failed assertion."""
    try:
        yield
    except InputError:
        raise
    except FileNotFoundError as error:
        missing = Path(error.filename).name if error.filename else error
        raise InputError(
            f"{path.name} needs another file, which is missing: {missing}. "
            "Keep the files of a recording together, under their original names."
        ) from error
    except PermissionError:
        raise
    except Exception as error:
        raise InputError(_explanation(path, error)) from error


def _explanation(path: Path, error: Exception) -> str:
    reason = " ".join(str(error).split())
    advised = _INSTALL.search(reason)
    if package := advised[1] if advised else isinstance(error, ImportError) and error.name:
        return f"Reading {path} needs the package {package}. Install it: pip install {package}"
    if reason.startswith("Unsupported file type"):
        return (
            f"{path} is of no type that we read. Give EDF, BDF, GDF, BrainVision (.vhdr), FIF, "
            "EEGLAB (.set), XDF, .cnt, Curry, EGI, BCI2000, .mat, .easy, or text (.csv, .tsv, "
            ".txt). A .rtcz needs `decompress` first."
        )
    is_for_users = _is_deliberate(error) and not _FOR_PROGRAMMERS.search(reason)
    detail = f" (MNE says: {reason[:300].rstrip('.')})" if is_for_users else ""
    remedy = "Copy it again, or export it from its own program as EDF."
    if path.suffix.lower() == ".eeg":
        remedy = "If it is BrainVision's, its .vhdr is missing."
    return (
        f"Cannot read {path} as a {path.suffix.lower()} file{detail}. It may be incomplete, a "
        f"variant that MNE does not know, or another format than its name says. {remedy}"
    )


def _is_deliberate(error: Exception) -> bool:
    """Tell a sentence that MNE's authors wrote from an accident inside their code."""
    frame = traceback.extract_tb(error.__traceback__)[-1]
    is_raised = (frame.line or "").startswith("raise ") and not isinstance(error, LookupError)
    return is_raised and "mne" in Path(frame.filename).parts


def _first_sample_date(raw: Any) -> datetime | None:
    date = raw.info["meas_date"]
    return date and date + timedelta(seconds=raw.first_time)


def _subject(raw: Any) -> str:
    code = str((raw.info["subject_info"] or {}).get("his_id", "")).strip()
    return "" if code == "X" else code  # EDF+ writes X for what is unknown


def _unescaped(text: str) -> str:
    """FIF holds few characters, and MNE saves the others as ``&#20208;`` and leaves them so."""
    return re.sub(r"&#\d{3,6};", lambda match: html.unescape(match[0]), text)
