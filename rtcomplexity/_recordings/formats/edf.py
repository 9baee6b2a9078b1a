"""EDF and BDF through MNE, with care where it would misread: units, mixed rates and pauses."""

import logging
import re
from collections import Counter
from collections.abc import Sequence
from contextlib import suppress
from dataclasses import dataclass, replace
from itertools import takewhile
from pathlib import Path
from typing import Any

import mne
import numpy as np

from rtcomplexity._core.arrays import Floats
from rtcomplexity._core.channels import channel_kind
from rtcomplexity._core.channels.behaviour import without_status_bits
from rtcomplexity._core.errors import InputError, listing
from rtcomplexity._core.layout import Layout
from rtcomplexity._core.limits import MAX_CHANNELS, check_size
from rtcomplexity._recordings.formats import mne_raw
from rtcomplexity._recordings.formats.files import (
    linked,
    no_samples_error,
    warn_cut_off,
    with_holes,
)
from rtcomplexity._recordings.formats.grid import Grid
from rtcomplexity._recordings.formats.mne_raw import explaining_mne_errors
from rtcomplexity._recordings.recording import Annotation, Recording
from rtcomplexity._signal.time.stamps import LONGEST_GAP

logger = logging.getLogger(__name__)

_ANNOTATION_LABELS = ("EDF Annotations", "BDF Annotations")

# MNE turns these into volts, and leaves the numbers of any other unit as they are.
_CONVERTED_BY_MNE = ("uV", "\xb5V", "\x83\xcaV", "mV")


@dataclass(frozen=True)
class _Signal:
    label: str
    unit: str
    samples_per_record: int

    @property
    def is_annotations(self) -> bool:
        return self.label in _ANNOTATION_LABELS


@dataclass(frozen=True)
class _Header:
    signals: tuple[_Signal, ...]
    sample_bytes: int
    declared_records: int  # -1 if the recorder never came back to fill it in
    record_seconds: float
    is_discontinuous: bool

    @property
    def size(self) -> int:
        return 256 * (len(self.signals) + 1)

    @property
    def record_bytes(self) -> int:
        return self.sample_bytes * sum(signal.samples_per_record for signal in self.signals)

    @property
    def annotations_offset(self) -> int | None:
        """Where in each record the annotations start, if it has any."""
        before = list(takewhile(lambda signal: not signal.is_annotations, self.signals))
        if len(before) == len(self.signals):
            return None
        return self.sample_bytes * sum(signal.samples_per_record for signal in before)


def open_edf(path: Path) -> Recording:
    header = _read_header(path)
    n_records = (path.stat().st_size - header.size) // header.record_bytes
    if n_records < 1:
        raise no_samples_error(path)
    if n_records < header.declared_records:
        warn_cut_off(path, n_records * header.record_seconds)
    elif n_records > header.declared_records:
        logger.warning(f"{path.name} was not closed properly. All that it holds is read.")
    signals = [signal for signal in header.signals if not signal.is_annotations]
    raw = _read_raw(path)
    if len({signal.samples_per_record for signal in signals}) == 1:
        recording = _as_recording(path, raw, signals)
    else:
        recording = _at_one_rate(path, raw.ch_names, signals)
    length = recording.n_times // n_records
    holes = [(first * length, end * length) for first, end in _holes(path, header, n_records)]
    return _with_pauses(path, with_holes(recording, holes), header, n_records)


def _read_header(path: Path) -> _Header:
    """Parse the header, and refuse a file that cannot be what it describes."""
    try:
        header = _parse(path)
    except InputError:
        raise
    except ValueError as error:
        raise InputError(
            f"{path} has no valid EDF or BDF header. It may be incomplete, or another format than "
            "its name says. Copy or export it again."
        ) from error
    suffix = ".bdf" if header.sample_bytes == 3 else ".edf"
    if path.suffix.lower() != suffix:
        raise InputError(f"{path} is really a {suffix} file. Rename it to end in {suffix}.")
    check_size(path.name, sum(not signal.is_annotations for signal in header.signals), 1.0)
    surplus = path.stat().st_size - header.size - header.declared_records * header.record_bytes
    if header.declared_records > 0 and surplus > 0 and _has_only_crlf(path):
        raise InputError(
            f"{path} is {surplus} bytes longer than its header says, and every LF byte in it "
            "follows a CR: it was copied as text, which shifts the samples. Copy the original "
            "again in binary mode (FTP), or with line-end conversion off (Git)."
        )
    if header.declared_records > 0 and surplus > 0 and surplus % header.record_bytes:
        problem = (
            f"is {surplus} bytes longer than its header says, which is no whole number of records"
        )
        if _is_out_of_step(path, header):
            raise InputError(f"{path} {problem}, and its samples are shifted. Copy it again.")
        logger.warning(f"{path.name} {problem}. The bytes after the last whole one are left out.")
    return header


def _parse(path: Path) -> _Header:
    with path.open("rb") as file:
        fixed = file.read(256).decode("latin-1").replace("\0", " ")
        count = int(fixed[252:256])
        if not 0 < count <= 2 * MAX_CHANNELS:  # annotation signals are no channels
            check_size(path.name, count, 1.0)
        table = file.read(256 * count).decode("latin-1").replace("\0", " ")

    def column(offset: int, width: int) -> list[str]:
        start = offset * count
        return [table[start + i * width : start + (i + 1) * width].strip() for i in range(count)]

    signals = tuple(map(_Signal, column(0, 16), column(96, 8), map(int, column(216, 8))))
    record_seconds = float(fixed[244:252])
    if min(signal.samples_per_record for signal in signals) < 1 or not 0 <= record_seconds < 1e9:
        raise ValueError("impossible records")
    return _Header(
        signals,
        sample_bytes=3 if fixed.startswith("\xff") else 2,
        declared_records=int(fixed[236:244]),
        record_seconds=record_seconds,
        is_discontinuous=fixed[192:197] in ("EDF+D", "BDF+D"),
    )


def _is_out_of_step(path: Path, header: _Header) -> bool:
    """Each record of EDF+ has its time in a fixed place, which shows whether bytes were added."""
    if (offset := header.annotations_offset) is None:
        return False
    with path.open("rb") as file:
        file.seek(header.size + (header.declared_records - 1) * header.record_bytes + offset)
        return not re.match(rb"[+-][\d.]+\x14\x14", file.read(40))


def _has_only_crlf(path: Path) -> bool:
    with path.open("rb") as file:
        content = file.read(1 << 22)
    return content.count(b"\n") == content.count(b"\r\n") > 0


def _read_raw(path: Path, **options: Any) -> Any:
    try:
        return mne_raw.read_raw(path, **options)
    except InputError:  # older programs write annotations in Latin-1, against the standard
        return mne_raw.read_raw(path, encoding="latin1", **options)


def _as_recording(path: Path, raw: Any, signals: list[_Signal]) -> Recording:
    units = ["V" if signal.unit in _CONVERTED_BY_MNE else signal.unit for signal in signals]
    recording = mne_raw.as_recording(path, raw, units)
    if path.suffix.lower() != ".bdf" or "Status" not in raw.ch_names:
        return recording
    status = raw.ch_names.index("Status")

    def read(start: int, stop: int) -> Floats:
        data = recording.read(start, stop)
        data[status] = without_status_bits(data[status], "Status")
        return data

    return replace(recording, read=read)


def _at_one_rate(path: Path, ch_names: list[str], signals: list[_Signal]) -> Recording:
    """Keep the EEG's rate. MNE would resample it to the highest, with artefacts at every piece."""
    sizes = [signal.samples_per_record for signal in signals]
    of_eeg = [s.samples_per_record for s in signals if channel_kind(s.label) == "eeg"]
    main = Counter(sorted(of_eeg or sizes, reverse=True)).most_common(1)[0][0]
    parts = {}
    for size in set(sizes):
        others = [name for name, other in zip(ch_names, sizes, strict=True) if other != size]
        raw = _read_raw(path, exclude=others, exclude_after_unique=True)
        parts[size] = _as_recording(path, raw, [s for s in signals if s.samples_per_record == size])
    rows = {size: np.flatnonzero(np.equal(sizes, size)) for size in parts}

    def read(start: int, stop: int) -> Floats:
        data = np.empty((len(signals), stop - start))
        for size, part in parts.items():
            held = np.arange(start, stop) * size // main
            data[rows[size]] = part.read(int(held[0]), int(held[-1]) + 1)[:, held - held[0]]
        return data

    types, units = [""] * len(signals), [""] * len(signals)
    for size, part in parts.items():
        for row, kind, unit in zip(
            rows[size], part.layout.ch_types, part.layout.units, strict=True
        ):
            types[row], units[row] = "misc" if size != main and kind == "eeg" else kind, unit
    sfreq = parts[main].layout.sfreq
    off_rate = [name for name, size in zip(ch_names, sizes, strict=True) if size != main]
    logger.info(
        f"{path.name} is read at {sfreq:g} Hz. These channels have another rate, and are not "
        f"used as EEG: {listing(off_rate)}."
    )
    layout = Layout(sfreq, tuple(ch_names), tuple(types), tuple(units))
    return replace(parts[main], layout=layout, read=read)


def _holes(path: Path, header: _Header, n_records: int) -> list[list[int]]:
    """Return each run of records whose times are wiped out, and the next, as first and end."""
    if (offset := header.annotations_offset) is None:
        return []
    is_wiped = np.zeros(n_records, bool)
    with path.open("rb", buffering=0) as file:
        for record in range(n_records):
            file.seek(header.size + record * header.record_bytes + offset)
            is_wiped[record] = file.read(1) == b"\0"
    if 2 * is_wiped.sum() >= n_records:  # some programs write no times
        return []
    is_wiped[1:] |= is_wiped[:-1].copy()  # the time comes last in its record
    return np.flatnonzero(np.diff(is_wiped, prepend=False, append=False)).reshape(-1, 2).tolist()


def _with_pauses(path: Path, recording: Recording, header: _Header, n_records: int) -> Recording:
    """Put the pauses of an EDF+D file back. MNE joins its records as if there were none."""
    sfreq, length = recording.layout.sfreq, recording.n_times // n_records
    if not header.is_discontinuous:  # some programs say so of a file that they paused
        ends = _record_onsets(path, header, (0, n_records - 1))
        if not ends[1] - ends[0] > (n_records - 1) * header.record_seconds * 1.001 + 1:
            return recording
    onsets = _record_onsets(path, header, range(n_records))
    if not (is_known := np.isfinite(onsets))[0]:
        raise InputError(
            f"{path} has pauses (EDF+D), but does not say when each record starts. Export it again."
        )
    last_known = np.maximum.accumulate(np.where(is_known, np.arange(n_records), 0))
    # A record whose time is damaged follows the one before it.
    onsets = onsets[last_known] - onsets[0]
    onsets += (np.arange(n_records) - last_known) * header.record_seconds
    missing = np.rint(np.clip(np.diff(onsets) - header.record_seconds, 0, LONGEST_GAP) * sfreq)
    resumed = np.flatnonzero(missing) + 1
    if not len(resumed):
        return recording
    grid = Grid(
        np.concatenate([[0], resumed, [n_records]]) * length,
        np.concatenate([[0], np.cumsum(missing[resumed - 1])]).astype(np.int64),
    )
    grid.report_gaps(path.name, sfreq)

    def moved(annotation: Annotation) -> Annotation:
        record = max(int(np.searchsorted(onsets, annotation.onset, "right")) - 1, 0)
        start = grid.position(record * length) / sfreq
        return replace(annotation, onset=float(start + annotation.onset - onsets[record]))

    # The Raw has dropped the annotations that lie past the end of the joined records.
    annotations = _all_annotations(path)
    return replace(
        recording,
        n_times=grid.n_times,
        read=grid.reader(recording.read, recording.layout.n_channels),
        annotations=tuple(map(moved, mne_raw.convert_annotations(annotations))),
    )


def _all_annotations(path: Path) -> Any:
    link = None if path.suffix.islower() else linked({path.name.lower(): path})
    with explaining_mne_errors(path):
        try:
            return mne.read_annotations(link.path if link else path)
        except UnicodeError:
            return mne.read_annotations(link.path if link else path, encoding="latin1")


def _record_onsets(path: Path, header: _Header, records: Sequence[int]) -> Floats:
    """Each record's first annotation is its time. It is NaN where there is none."""
    onsets = np.full(len(records), np.nan)
    if (offset := header.annotations_offset) is not None:
        with path.open("rb", buffering=0) as file:
            for index, record in enumerate(records):
                file.seek(header.size + record * header.record_bytes + offset)
                with suppress(ValueError):
                    onsets[index] = float(file.read(40).partition(b"\x14")[0])
    return onsets
