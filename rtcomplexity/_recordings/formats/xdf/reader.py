"""XDF, as LabRecorder and our own sessions write it."""

import logging
from datetime import datetime
from pathlib import Path

import numpy as np

from rtcomplexity._core.channels import channel_kind
from rtcomplexity._core.errors import InputError, listing
from rtcomplexity._core.layout import Layout
from rtcomplexity._core.limits import check_size
from rtcomplexity._recordings.formats.grid import Grid, check_rate, place_samples
from rtcomplexity._recordings.formats.xdf.file import XdfFile, XdfStream, index_file
from rtcomplexity._recordings.formats.xdf.markers import (
    MarkerPlacer,
    add_clock_offsets,
    annotations_of,
    is_markers,
)
from rtcomplexity._recordings.formats.xdf.sessions import (
    is_our_output,
    is_traces,
    session_placement,
)
from rtcomplexity._recordings.recording import Recording, to_microvolts
from rtcomplexity._signal.time.stamps import SECONDS, Placement, Unit, find_unit, measure_pace

log = logging.getLogger(__name__)

_SLOWEST_UNTYPED_EEG = 50.0


def open_xdf(path: Path, sfreq: float | None, choice: str = "") -> Recording:
    """Open the EEG stream, or the one whose name or number is `choice`."""
    file = index_file(path)
    eeg = _choose(path, file.streams, choice)
    check_size(path.name, eeg.n_channels, sfreq or eeg.sfreq or 1.0)
    if not (rate := sfreq or eeg.sfreq):
        pace = measure_pace(np.frombuffer(eeg.stamps), None)
        shown = f"Its time stamps show {pace.sfreq:.4g} Hz. " if pace.sfreq > 0 else ""
        raise InputError(
            f"The stream '{eeg.name}' in {path.name} declares no sampling rate. {shown}"
            "Give the true rate with --sfreq."
        )
    grid, placement, unit = _timing(file, eeg, rate, is_settled=bool(sfreq))
    placer = MarkerPlacer(placement, grid, rate)
    annotations = tuple(
        annotation
        for stream in file.streams
        if stream is not eeg and is_markers(stream)
        for annotation in annotations_of(stream, eeg, placer, rate, unit)
    )
    eeg.stamps = eeg.stamps[:0]  # they are most of the index, and reading needs none
    scales, units = to_microvolts(eeg.channel_fields("unit"))
    return Recording(
        path.name,
        Layout(rate, eeg.channel_fields("label"), eeg.channel_fields("type"), units),
        grid.n_times,
        grid.reader(lambda start, stop: eeg.read(start, stop) * scales, eeg.n_channels),
        annotations,
        date=_date(file),
        subject=(eeg.info.findtext("desc/subject/id") or "").strip(),
    )


def _timing(
    file: XdfFile, eeg: XdfStream, sfreq: float, *, is_settled: bool
) -> tuple[Grid, Placement, Unit]:
    name, stamps = eeg.path.name, np.frombuffer(eeg.stamps)
    if placement := session_placement(file, eeg, sfreq):
        grid = Grid.from_gaps(len(stamps), placement.gaps)
        check_rate(name, sfreq, measure_pace(stamps, sfreq), is_settled=True)
        grid.report_gaps(name, sfreq)
        return grid, placement, SECONDS
    if (unit := find_unit(stamps, sfreq)) is not SECONDS:
        log.warning(f"The time stamps of {name} are in {unit.name}; they were converted.")
        unit.to_seconds(stamps)
    add_clock_offsets(eeg, stamps)
    pace = measure_pace(stamps, sfreq)
    check_rate(name, sfreq, pace, is_settled=is_settled)
    return *place_samples(name, stamps, pace, sfreq), unit


def _date(file: XdfFile) -> datetime | None:
    try:
        return datetime.fromisoformat((file.info.findtext("datetime") or "").strip())
    except ValueError:
        return None


def _choose(path: Path, streams: list[XdfStream], choice: str) -> XdfStream:
    signals = [s for s in streams if s.sample_type and len(s) and not is_our_output(s)]
    if choice:
        candidates = [s for s in signals if choice in (s.name, str(streams.index(s) + 1))]
    else:
        candidates = [s for s in signals if s.type.lower() == "eeg"] or [
            s
            for s in signals
            if channel_kind("", s.type) == "eeg" and s.sfreq >= _SLOWEST_UNTYPED_EEG
        ]
        if not candidates and len(signals) == 1 and any(map(is_traces, streams)):
            candidates = signals  # the user chose it for the session, whatever its type
    if len(candidates) == 1:
        return candidates[0]
    present = listing(
        f"#{number} '{s.name}' (type '{s.type}', {s.n_channels} channels, {s.sfreq:g} Hz, "
        f"{len(s)} samples)"
        for number, s in enumerate(streams, 1)
    )
    wanted = f"stream '{choice}'" if choice else "EEG stream"
    problem = f"more than one {wanted}" if candidates else f"no {wanted} with samples"
    example = streams.index((candidates or signals)[0]) + 1 if signals else None
    remedy = (
        f"To read one of them as EEG, add its number to the file's name: '{path.name}#{example}'."
        if example
        else "Check that the EEG stream was selected for recording."
    )
    raise InputError(f"{path.name} has {problem}. It holds: {present or 'nothing'}. {remedy}")
