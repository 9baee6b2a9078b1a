"""A table of samples as a recording: its rate, its gaps, its events and its channels."""

import logging
import re
from collections.abc import Callable, Iterator
from itertools import groupby
from pathlib import Path

import numpy as np

from rtcomplexity._core.arrays import Floats
from rtcomplexity._core.channels import channel_kind
from rtcomplexity._core.channels.behaviour import is_counter, unix_ticks_a_second
from rtcomplexity._core.errors import InputError
from rtcomplexity._core.layout import Layout
from rtcomplexity._core.limits import check_size
from rtcomplexity._recordings.event_tables import marker_file, stamped_events
from rtcomplexity._recordings.formats.files import warn_joined
from rtcomplexity._recordings.formats.grid import Grid, MarkerPlacer, check_rate, place_samples
from rtcomplexity._recordings.formats.text.devices import (
    apply_device_conventions,
    apply_mentalab_settings,
)
from rtcomplexity._recordings.formats.text.table import (
    TIME,
    Column,
    SampleTable,
    classify,
    read_table,
)
from rtcomplexity._recordings.formats.triggers import run_annotation
from rtcomplexity._recordings.recording import Annotation, Recording, to_microvolts
from rtcomplexity._signal.time.stamps import Pace, find_unit, measure_pace, rough_rate

logger = logging.getLogger(__name__)

# In Hz. Devices write band powers at up to 10 Hz, and no EEG this slowly.
_SLOWEST_EEG = 20.0
_DAY = 86_400.0
_UNIT_NAMES = {1.0: r"s|secs?|seconds", 1e3: r"ms|msec|millis\w*", 1e6: r"[uµμ]s|micros\w*"}


def open_text(path: Path, sfreq: float | None, original: Path | None = None) -> Recording:
    """`original` is the packed file, if `path` is a copy of it."""
    table = read_table(path)
    if {"onset", "duration"} <= {column.name.lower() for column in table.columns}:
        raise InputError(f"{path.name} is a list of events. Give the recording that it belongs to.")
    apply_mentalab_settings(original or path, table)
    return table_as_recording(path.name, table, sfreq, marker_file(original or path))


@np.errstate(invalid="ignore", over="ignore")  # a cell may hold infinity
def table_as_recording(
    name: str, table: SampleTable, sfreq: float | None, markers: Path | None = None
) -> Recording:
    """Find the time, the events and the channels of a table, from a text file or not."""
    apply_device_conventions(name, table)
    columns = table.columns
    if not columns or not len(columns[0].values):
        raise InputError(f"{name} holds no samples. Export it again.")
    for column in columns:
        classify(column, is_alone=len(columns) == 1)
        if table.stated_unit and channel_kind(column.name, column.kind) == "eeg":
            column.unit = column.unit or table.stated_unit
    sfreq, grid, place = _find_timing(name, table, sfreq)
    annotations = tuple(
        annotation
        for column in columns
        if channel_kind(column.name, column.kind) == "stim"
        for annotation in _written_markers(column, grid, sfreq)
    ) + tuple(Annotation(grid.position(e.row) / sfreq, e.duration, e.label) for e in table.events)
    annotations += stamped_events(markers, place) if markers else ()
    # Dates and words are no channels, and neither is a column with no name and nothing in it.
    channels = [
        column
        for column in columns
        if column.content != "clock"
        and (np.isfinite(column.values).any() or (column.name and column.content == "numbers"))
    ]
    scales, units = to_microvolts([column.unit for column in channels])

    def read(start: int, stop: int) -> Floats:
        return np.array([column.values[start:stop] for column in channels]) * scales

    layout = Layout(
        sfreq,
        tuple(column.name for column in channels),
        tuple("misc" if column.kind == TIME else column.kind for column in channels),
        units,
    )
    return Recording(name, layout, grid.n_times, grid.reader(read, len(channels)), annotations)


def _written_markers(column: Column, grid: Grid, sfreq: float) -> Iterator[Annotation]:
    """Yield the markers that are words. One repeated down the rows marks a stretch."""
    rows = enumerate(column.words.items())
    for (_, label), run in groupby(rows, lambda item: (item[1][0] - item[0], item[1][1])):
        held = [row for _, (row, _) in run]
        if len(held) == len(column.values):  # such as the subject's name
            return
        start, last = grid.position(held[0]), grid.position(held[-1])
        yield run_annotation(start, last - start + 1, label, sfreq, column.name)


def _find_timing(
    name: str, table: SampleTable, given: float | None
) -> tuple[float, Grid, Callable[[Floats], Floats] | None]:
    """Return the rate, the grid, and what turns stamps of the table's clock into onsets.

    The user's rate comes first, then the file's own word.
    """
    sfreq, unbroken = given or table.stated_rate, Grid.unbroken(len(table.columns[0].values))
    clocks = [c for c in table.columns if c.kind == TIME and rough_rate(c.values) > 0]
    clock = min(clocks, key=lambda column: column.content == "clock", default=None)
    ticks = _ticks_per_second(clock, sfreq) if clock else None
    if clock is None or ticks is None:
        if sfreq:
            _warn_of_skipped_counts(name, table, sfreq)
            return sfreq, unbroken, None
        reason = f", and the unit of its column '{clock.name}' is unclear" if clock else ""
        raise InputError(f"{name} does not state its sampling rate{reason}. Give it with --sfreq.")

    def in_seconds(stamps: Floats) -> Floats:
        if clock.content != "clock":
            return stamps / ticks
        return stamps + _DAY * np.cumsum(np.diff(stamps, prepend=clock.values[0]) < -_DAY / 2)

    pace = measure_pace(stamps := in_seconds(clock.values), sfreq)
    if pace.sfreq < _SLOWEST_EEG:
        raise InputError(
            f"{name} has a row every {1 / pace.sfreq:.2g} s, so it is not raw EEG; it may hold "
            "band powers or other summaries. Export the raw signal, with a row for every sample."
        )
    if sfreq:
        check_rate(name, sfreq, pace, is_settled=bool(given))
    rate = sfreq or _inferred_rate(name, clock.name, pace, table.board_rate)
    check_size(name, len(table.columns), rate)
    grid, placement = place_samples(name, stamps, pace, rate)
    placer = MarkerPlacer(placement, grid, rate)
    return rate, grid, lambda stamps: placer.places(in_seconds(stamps), None) / rate


def _warn_of_skipped_counts(name: str, table: SampleTable, sfreq: float) -> None:
    """Without stamps, only a counter of samples shows a break, and not for how long it was."""
    for column in table.columns:
        steps = np.diff(values := column.values)
        if column.kind == "misc" and is_counter(values) and np.median(steps) == 1:
            wraps = (values[:-1] == values.max()) & (values[1:] == values.min())
            if len(skips := np.flatnonzero((np.abs(steps - 1) > 0) & ~wraps)):
                warn_joined(name, ((skips + 1) / sfreq).tolist())
            return


def _inferred_rate(name: str, column: str, pace: Pace, board_rate: float | None) -> float:
    if board_rate and pace.nominal < board_rate:
        logger.warning(
            f"{name} comes from a board that samples at {board_rate:g} Hz and is read at that "
            f"rate, but its time stamps show {pace.sfreq:.3g} Hz: about "
            f"{1 - pace.sfreq / board_rate:.0%} of the samples were lost along the way, probably "
            "by radio. --sfreq overrides the rate."
        )
        return board_rate
    logger.info(
        f"{name} does not state its sampling rate. Its column '{column}' shows "
        f"{pace.sfreq:.5g} Hz, so it is read at {pace.nominal:g} Hz; --sfreq overrides that."
    )
    return pace.nominal


def _ticks_per_second(clock: Column, sfreq: float | None) -> float | None:
    """Return the unit of a column of stamps, or None if it cannot be told."""
    values = clock.values
    if clock.content == "clock":
        return 1.0
    words = re.split(r"[\W_]+", clock.name.lower())
    named = (t for t, unit in _UNIT_NAMES.items() if any(re.fullmatch(unit, w) for w in words))
    if ticks := next(named, None) or unix_ticks_a_second(values):
        return ticks
    if sfreq:
        ticks = find_unit(values, sfreq).ticks_a_second
        return ticks if measure_pace(values / ticks, sfreq).sfreq >= _SLOWEST_EEG else None
    if (rate := rough_rate(values)) > 2:
        return 1.0
    # Steps of 1 may count samples, and steps of 100 may be anything; those between are ms.
    return 1e3 if rate > 0.02 and abs(rate - 1) > 0.01 else None
