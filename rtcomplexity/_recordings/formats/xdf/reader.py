"""XDF, as LabRecorder and our own sessions write it."""

import logging
from datetime import datetime
from functools import partial
from pathlib import Path

import numpy as np

from rtcomplexity._core.arrays import Ints
from rtcomplexity._core.channels import channel_kind
from rtcomplexity._core.errors import InputError, listing
from rtcomplexity._core.layout import Layout
from rtcomplexity._core.limits import check_size
from rtcomplexity._recordings.formats.grid import Grid, MarkerPlacer, check_rate, place_samples
from rtcomplexity._recordings.formats.xdf.file import XdfFile, XdfStream, index_file
from rtcomplexity._recordings.formats.xdf.further import further_signals
from rtcomplexity._recordings.formats.xdf.markers import (
    add_clock_offsets,
    annotations_of,
    is_markers,
)
from rtcomplexity._recordings.recording import Recording, to_microvolts
from rtcomplexity._signal.time.stamps import (
    LONGEST_GAP,
    SECONDS,
    TOLERANCE,
    Gap,
    Placement,
    Step,
    Unit,
    find_unit,
    measure_pace,
)
from rtcomplexity._signal.time.timeline import pauses_as_gaps

logger = logging.getLogger(__name__)

# In Hz. A slower stream that names no type is more likely motion or a summary.
_SLOWEST_UNTYPED_EEG = 50.0

_MARK = "rtcomplexity"
_VERSION_1_HEADER = b'<?xml version="1.0"?><info><version>1.0</version></info>'
# In version 1, every pause above the first number was a gap, which lasted the second at most.
_VERSION_1_GAPS = 0.25, 600.0
# Since then gaps are written down, and a pause without one is what a failing disk left out.
_UNRECORDED_GAPS = 1.0, LONGEST_GAP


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
    further = further_signals(file, eeg, partial(_further_timing, file), grid, placement, rate)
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
        further=further,
    )


def _timing(
    file: XdfFile, eeg: XdfStream, sfreq: float, *, is_settled: bool
) -> tuple[Grid, Placement, Unit]:
    name, stamps = eeg.path.name, np.frombuffer(eeg.stamps)
    if placement := _session_placement(file, eeg, sfreq):
        grid = Grid.from_gaps(len(stamps), placement.gaps)
        check_rate(name, sfreq, measure_pace(stamps, sfreq), is_settled=True)
        grid.report_gaps(name, sfreq)
        return grid, placement, SECONDS
    if (unit := find_unit(stamps, sfreq)) is not SECONDS:
        logger.warning(f"The time stamps of {name} are in {unit.name}; they were converted.")
        unit.to_seconds(stamps)
    add_clock_offsets(eeg, stamps)
    pace = measure_pace(stamps, sfreq)
    check_rate(name, sfreq, pace, is_settled=is_settled)
    return *place_samples(name, stamps, pace, sfreq), unit


def _further_timing(file: XdfFile, stream: XdfStream) -> tuple[Grid, Placement]:
    """As for the EEG, but a wrong rate does no harm, since the samples keep their true times."""
    stamps, sfreq = np.array(stream.stamps), stream.sfreq
    if file.info.find(_MARK) is not None:
        lost = dict(pauses_as_gaps(stamps, sfreq, *_UNRECORDED_GAPS))
        gaps = [Gap(*gap) for gap in sorted((lost | _lost_to_damage(stream, sfreq)).items())]
        return Grid.from_gaps(len(stamps), gaps), Placement(stamps, gaps, [])
    find_unit(stamps, sfreq).to_seconds(stamps)
    add_clock_offsets(stream, stamps)
    name = f"'{stream.name}' in {stream.path.name}"
    return place_samples(name, stamps, measure_pace(stamps, sfreq), sfreq)


def _date(file: XdfFile) -> datetime | None:
    try:
        return datetime.fromisoformat((file.info.findtext("datetime") or "").strip())
    except ValueError:
        return None


def _choose(path: Path, streams: list[XdfStream], choice: str) -> XdfStream:
    signals = [s for s in streams if s.sample_type and len(s) and not s.is_our_output]
    if choice:
        candidates = [s for s in signals if choice in (s.name, str(streams.index(s) + 1))]
    else:
        candidates = [s for s in signals if s.type.lower() == "eeg"] or [
            s
            for s in signals
            if channel_kind("", s.type) == "eeg" and s.sfreq >= _SLOWEST_UNTYPED_EEG
        ]
        if not candidates and len(signals) == 1 and any(s.is_traces for s in streams):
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


def _session_placement(file: XdfFile, eeg: XdfStream, sfreq: float) -> Placement | None:
    """Return the times and gaps of the live run, or None if another program wrote the file.

    They were settled live, and judging them again could give other events.
    """
    stamps = np.frombuffer(eeg.stamps)
    if file.info.find(_MARK) is not None:
        lost = dict(pauses_as_gaps(stamps, sfreq, *_UNRECORDED_GAPS)) | _recorded_gaps(file, eeg)
    elif _is_version_1(file):
        lost = dict(pauses_as_gaps(stamps, sfreq, *_VERSION_1_GAPS))
    else:
        return None
    lost |= _lost_to_damage(eeg, sfreq)
    falls: Ints = np.flatnonzero(stamps[1:] < stamps[:-1]) + 1
    falls = falls[stamps[falls] < stamps[falls - 1] - TOLERANCE]
    steps = [Step(int(i), float(stamps[i] - stamps[i - 1] - 1 / sfreq)) for i in falls]
    for step, end in zip(steps, [*falls[1:], len(stamps)], strict=False):
        stamps[step.sample : end] -= stamps[step.sample] - stamps[step.sample - 1] - 1 / sfreq
    return Placement(stamps, [Gap(*gap) for gap in sorted(lost.items())], steps)


def _is_version_1(file: XdfFile) -> bool:
    """It had no mark. But a recorder copies each stream's uid into the file, and we did not."""
    return (
        file.header == _VERSION_1_HEADER
        and len(file.streams) > 1
        and file.streams[1].is_traces
        and all(stream.info.find("uid") is None for stream in file.streams)
    )


def _recorded_gaps(file: XdfFile, eeg: XdfStream) -> dict[int, int]:
    """Each record holds a number of samples, which were lost where it stands in the file.

    Since version 3 a second number is 1 if rows of NaN already stand in for them.
    """
    lost: dict[int, int] = {}
    n_filled = 0
    for stream in file.streams:
        if stream.is_our_output and stream.type == "Gaps" and stream.sample_type and len(stream):
            for record, (count, *is_filled) in enumerate(stream.read(0, len(stream)).T.tolist()):
                sample = eeg.samples_before(stream.place_of(record))
                if not (sample and 0 < count < 1 << 31):
                    continue
                if any(is_filled):
                    n_filled += round(count)
                else:
                    lost[sample] = lost.get(sample, 0) + round(count)
    if n_filled:
        logger.warning(f"{eeg.path.name} has gaps, where {n_filled} samples were lost live.")
    return lost


def _lost_to_damage(eeg: XdfStream, sfreq: float) -> dict[int, int]:
    """A session's stamps are true times, so they count what a hole took, however little."""
    lost = {}
    for sample in eeg.breaks:
        if sample < len(eeg):
            before = eeg.stamps[sample - 1] if sample else eeg.first_stamp - 1 / sfreq
            if 1.5 / sfreq < (pause := eeg.stamps[sample] - before) < LONGEST_GAP:
                lost[sample] = round(pause * sfreq) - 1
    return lost
