"""MATLAB files: a plain matrix, or the structures of FieldTrip and EEGLAB."""

import logging
import math
import re
import struct
import warnings
import zlib
from collections.abc import Iterator
from dataclasses import replace
from numbers import Real
from pathlib import Path
from typing import Any

import numpy as np
from pymatreader import read_mat

from rtcomplexity._core.arrays import Floats
from rtcomplexity._core.channels import channel_kind, is_electrode
from rtcomplexity._core.errors import InputError, listing
from rtcomplexity._core.limits import check_size
from rtcomplexity._core.markers import code_label
from rtcomplexity._recordings.formats import mne_raw
from rtcomplexity._recordings.formats.files import epochs_error
from rtcomplexity._recordings.formats.mne_raw import explaining_mne_errors
from rtcomplexity._recordings.formats.text.devices import stated_rate
from rtcomplexity._recordings.formats.text.reader import table_as_recording
from rtcomplexity._recordings.formats.text.table import Column, RowEvent, SampleTable, is_codes
from rtcomplexity._recordings.recording import MICROVOLTS, Recording

logger = logging.getLogger(__name__)

# The file's structure, which is checked first, since SciPy's reader can crash on a wrong byte.
_HEADER_BYTES = 128
# A file of the formats -v6 and -v7 ends its header with its version, in its own byte order.
_BYTE_ORDERS = {b"\x00\x01IM": "<", b"\x01\x00MI": ">"}
_MATRIX, _COMPRESSED = 14, 15
_PLAIN_TYPES = {1, 2, 3, 4, 5, 6, 7, 9, 12, 13, 16, 17, 18}
_COMPLEX = 0x800
# Flags, dimensions, a name and values; a sparse matrix also has its rows and columns.
_PARTS_OF_CLASS = dict.fromkeys(range(4, 16), 4) | {5: 6}

_Variables = dict[str, Any]

# The variable that lists the events' samples, counting from 1, and the fields that may label them.
_LISTS = (
    (re.compile(r"(.*\bevents?\.)(latency|sample)"), ("value", "type")),  # EEGLAB, FieldTrip
    (re.compile(r"(.*\bEVENT\.)POS"), ("TYP",)),  # BioSig
    (re.compile(r"(.*\bmrk\.)pos"), ("y",)),  # BBCI
)

# The names that people give their variables.
_RATE = re.compile(
    r"(eeg)?(fs|sr|sf|srate|sfreq|fsamp\w*|rate|hz|sa?mp(le|ling)?(rate|freq\w*))(eeg|(in)?hz)?"
)
_LABELS = re.compile(
    r"labels?|clab|chans?|channels?|electrodes?|(ch|chan|channel|electrode)s?(name|label)s?"
)
_UNITS = re.compile(r"(ch|chan|channel|data|eeg)?units?|physdim")
_TYPES = re.compile(r"(ch|chan|channel)s?types?")
_TIME = re.compile(r"t|times?|timestamps?")
_EVENTS = re.compile(r"(?i)(^|\.)(mrk|mark\w*|events?|trig\w*|stim\w*|trials?|y)(\.|$)")
_OTHER_KINDS = ("stim", "emg", "eog", "ecg")
# An array this much smaller than the largest cannot be another recording.
_MINOR = 0.5


def open_matlab(path: Path, sfreq: float | None, choice: str = "") -> Recording:
    """Open the largest array, or the variable named `choice`. Its longer side is time."""
    variables = _read_variables(path)
    name = _choose(path, variables, choice)
    near = _nearest_first(variables, name)
    rows = np.atleast_2d(variables[name])
    rows = rows.T if len(rows) > rows.shape[1] else rows
    check_size(path.name, len(rows), 1.0)
    labels = _texts(near, _LABELS, len(rows)) or [""] * len(rows)
    is_eeglab = any(_last_word(other) == "nbchan" for other in variables)
    for_all = _texts(near, _UNITS, 1) or [MICROVOLTS if is_eeglab else ""]
    units = _texts(near, _UNITS, len(rows)) or for_all * len(rows)
    kinds = _texts(near, _TYPES, len(rows)) or [""] * len(rows)
    if len(rows) == 1 and is_electrode(_last_word(name)):
        labels = [name.rpartition(".")[2]]
    columns = [
        Column(label, "numbers", row, kind=kind, unit=unit)
        for label, row, kind, unit in zip(labels, rows.astype(float), kinds, units, strict=True)
    ]
    rates = (_as_rate(value) for other, value in near if _RATE.fullmatch(_last_word(other)))
    table = SampleTable("", columns, any(labels), stated_rate=next(filter(None, rates), None))
    columns += _columns_beside(variables, name, rows.shape, wants_time=not table.stated_rate)
    table.events = list(_listed_events(variables, name, rows.shape[1]))
    unread = [other for other in variables if _EVENTS.search(other) and other != name]
    if unread and not table.events and not any(column.kind == "stim" for column in columns):
        logger.warning(
            f"{path.name} may hold events in {listing(unread, 4)}, in a layout that we do not "
            f"know. To use them, list them in {path.stem}_events.tsv."
        )
    return table_as_recording(path.name, table, sfreq)


def open_eeglab(path: Path) -> Recording:
    _check_soundness(path)
    with explaining_mne_errors(path):
        variables = read_mat(path, variable_names=["EEG", "nbchan", "trials", "chanlocs"])
        fields = variables.get("EEG", variables)
        n_channels, n_trials = int(fields.get("nbchan", 1)), int(fields.get("trials", 1))
        places = fields.get("chanlocs")
        declared = _as_list(places.get("type")) if isinstance(places, dict) else []
    del variables, fields  # older files keep their samples in there
    check_size(path.name, n_channels, 1.0)
    if n_trials > 1:
        raise epochs_error(path, n_trials)
    recording = mne_raw.open_with_mne(path)
    if len(declared) != recording.layout.n_channels:
        return recording
    # MNE takes a type that it does not know, such as VEOG, for EEG.
    kinds = (channel_kind("", _as_label(stated)) for stated in declared)
    types = tuple(
        kind if kind in _OTHER_KINDS else by_mne
        for kind, by_mne in zip(kinds, recording.layout.ch_types, strict=True)
    )
    return replace(recording, layout=replace(recording.layout, ch_types=types))


def _choose(path: Path, variables: _Variables, choice: str) -> str:
    arrays = {name: value for name, value in variables.items() if _is_numeric(value) and value.size}
    largest = max((value.size for value in arrays.values()), default=0)
    major = [name for name, value in arrays.items() if value.size > _MINOR * largest]
    if not arrays:
        raise InputError(f"{path} holds no matrix of samples, only: {listing(variables, 12)}.")
    if choice:
        major = [choice] if choice in arrays else major
    else:  # a time, a marker or ICA's activations can be as long as one channel or as all
        signals = [name for name in major if _could_be_eeg(name, arrays[name])] or major
        major = signals[:1] if all(is_electrode(_last_word(n)) for n in signals) else signals
    if arrays[major[0]].ndim > 2 or re.search(r"\btrial\.\d+$", major[0]):
        raise epochs_error(path)
    if len(major) > 1 or choice not in ("", major[0]):
        shapes = (f"{name} ({' by '.join(map(str, arrays[name].shape))})" for name in major)
        raise InputError(
            f"{path.name} holds {listing(shapes, 12)}. Add the one that is the EEG to the file's "
            f"name: '{path.name}#{major[0]}'."
        )
    return major[0]


def _has_leaps(times: Floats) -> bool:
    steps = np.diff(times)
    return bool(len(steps) and (np.abs(steps - np.median(steps)) > np.median(steps) / 2).any())


def _as_rate(value: Any) -> float | None:
    if isinstance(value, str):
        return stated_rate(f"fs={value}")
    return float(value) if isinstance(value, Real) else None


def _could_be_eeg(name: str, values: Any) -> bool:
    word = _last_word(name)
    is_other = _TIME.fullmatch(word) or word == "icaact" or channel_kind(word) in _OTHER_KINDS
    return not is_other and not (values.ndim == 1 and is_codes(values.astype(float)))


def _texts(variables: list[tuple[str, Any]], names: re.Pattern[str], count: int) -> list[str]:
    """Return the first variable of such a name that has a text for each channel."""
    for name, value in variables:
        texts = value if isinstance(value, list) else [value]
        is_whole = len(texts) == count and all(isinstance(text, str) for text in texts)
        if is_whole and names.fullmatch(_last_word(name)):
            return [text.strip() for text in texts]
    return []


def _columns_beside(
    variables: _Variables, name: str, shape: tuple[int, ...], *, wants_time: bool
) -> Iterator[Column]:
    """Yield the vectors in the same structure that have a value for each sample."""
    for other, values in variables.items():
        parent, _, label = other.rpartition(".")
        is_beside = other != name and parent == name.rpartition(".")[0]
        if is_beside and _is_numeric(values) and values.shape == shape[1:]:
            column = Column(label, "numbers", values.astype(float))
            if is_codes(column.values):
                column.kind = "stim"
                column.name = label if channel_kind(label) != "misc" else f"Marker {label}"
            elif not is_electrode(label):
                column.kind = "misc"
            if wants_time or not _TIME.fullmatch(_last_word(label)) or _has_leaps(column.values):
                yield column


def _check_soundness(path: Path) -> None:
    """Refuse a file whose elements have no known type, overrun or fail their checksum."""
    with path.open("rb") as file:
        if not (order := _BYTE_ORDERS.get(file.read(_HEADER_BYTES)[-4:])):
            return
        content = memoryview(file.read())
    try:
        _count_elements(content, order)
    except (ValueError, struct.error, zlib.error, RecursionError) as error:
        raise InputError(
            f"{path} is damaged or incomplete: its parts do not fit together. Copy it again."
        ) from error


def _count_elements(content: memoryview, order: str) -> int:
    count = at = 0
    while at + 8 <= len(content):
        kind, size = struct.unpack_from(f"{order}II", content, at)
        if is_small := kind >> 16:  # up to four bytes share the tag with their size
            kind, size = kind & 0xFFFF, 0
        body = content[at + 8 : at + 8 + size]
        if len(body) < size:
            raise ValueError("an element overruns")
        if kind == _COMPRESSED and not is_small:
            # Unlike zlib.decompress, this takes a stream with no end mark, as some writers leave.
            _count_elements(memoryview(zlib.decompressobj().decompress(body)), order)
        elif kind == _MATRIX and not is_small:
            _check_matrix(body, order)
        elif kind not in _PLAIN_TYPES:
            raise ValueError("an element of no known type")
        at += 8 + size + (0 if kind == _COMPRESSED else -size % 8)
        count += 1
    return count


def _check_matrix(body: memoryview, order: str) -> None:
    if n_parts := _count_elements(body, order):
        (flags,) = struct.unpack_from(f"{order}I", body, 8)
        n_real = _PARTS_OF_CLASS.get(flags & 0xFF)
        if n_real and n_parts != n_real + bool(flags & _COMPLEX):
            raise ValueError("a matrix lacks a part")


def _read_variables(path: Path) -> _Variables:
    _check_soundness(path)
    try:
        with warnings.catch_warnings(action="ignore"):  # about classes that we have no use for
            content = read_mat(path, ignore_fields=["previous"])  # FieldTrip's history is huge
    except PermissionError:
        raise
    except Exception as error:
        raise InputError(
            f"Cannot read {path} as a MATLAB file. It may be incomplete, or another format than "
            "its name says. Save it again, with save(..., '-v7')."
        ) from error
    return dict(_flattened("", content))


def _flattened(name: str, value: Any) -> Iterator[tuple[str, Any]]:
    if isinstance(value, np.ndarray) and value.dtype.kind in "OUS":
        value = value.tolist()
    elif _is_numeric(value) and value.size == 1:
        value = value.item()
    if isinstance(value, dict):
        parts = {key: part for key, part in value.items() if not key.startswith("__")}
    elif isinstance(value, list) and any(map(_is_nested, value)):
        parts = {str(number): part for number, part in enumerate(value, 1)}
    else:
        yield name, value
        return
    for key, part in parts.items():
        yield from _flattened(f"{name}.{key}" if name else key, part)


def _is_nested(value: Any) -> bool:
    return isinstance(value, dict | list) or (_is_numeric(value) and value.size > 1)


def _is_numeric(value: Any) -> bool:
    return isinstance(value, np.ndarray) and value.dtype.kind in "iufb"


def _last_word(name: str) -> str:
    """Return ``samplerate`` for ``header.Sample_Rate``."""
    return name.rpartition(".")[2].replace("_", "").lower()


def _nearest_first(variables: _Variables, name: str) -> list[tuple[str, Any]]:
    """Return the variables, starting with those in the same structure as the named one."""
    parent = name.split(".")[:-1]

    def distance(other: str) -> tuple[int, int]:
        words = other.split(".")[:-1]
        shared = next((n for n in range(len(parent), 0, -1) if words[:n] == parent[:n]), 0)
        return -shared, len(words)

    return sorted(variables.items(), key=lambda item: distance(item[0]))


def _listed_events(variables: _Variables, name: str, n_times: int) -> Iterator[RowEvent]:
    """Yield the events of the matrix `name`, from the list that lies nearest to it."""
    if not (found := _find_list(variables, name)):
        return
    list_name, label_names = found
    # FieldTrip counts in the original file, of which the matrix may be a part.
    span = variables.get(name.removesuffix("trial") + "sampleinfo", ())
    first = span.flat[0] if _is_numeric(span) and span.size else 1
    samples = _as_list(variables[list_name])
    fields = [_as_labels(variables.get(label_name), len(samples)) for label_name in label_names]
    for sample, *labels in zip(samples, *fields, strict=True):
        if isinstance(sample, Real) and 0 <= float(sample) - first < n_times:
            row = min(round(float(sample) - first), n_times - 1)
            yield RowEvent(row, next(filter(None, labels), "event"))


def _find_list(variables: _Variables, name: str) -> tuple[str, list[str]] | None:
    # BNCI Horizon's data sets have the samples in X, where each trial starts, and its class in y.
    parent = name.removesuffix("X")
    if parent != name and {f"{parent}trial", f"{parent}y"} <= variables.keys():
        return f"{parent}trial", [f"{parent}y"]
    for other, _ in _nearest_first(variables, name):
        for pattern, fields in _LISTS:
            if match := pattern.fullmatch(other):
                return other, [match[1] + field for field in fields]
    return None


def _as_list(value: Any) -> list[Any]:
    return list(value) if isinstance(value, list | np.ndarray) else [value]


def _as_labels(value: Any, count: int) -> list[str]:
    if _is_numeric(value) and value.ndim == 2 and value.any():  # a row of 0 and 1 for each class
        value = np.where(value.any(axis=0), value.argmax(axis=0) + 1, np.nan)
    labels = list(map(_as_label, _as_list(value)))
    return labels if len(labels) == count else [""] * count


def _as_label(value: Any) -> str:
    if isinstance(value, Real):
        return code_label(float(value)) if math.isfinite(value) else ""
    return value.strip() if isinstance(value, str) else ""
