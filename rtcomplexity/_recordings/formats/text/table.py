"""Reading a table of samples into columns, and telling times, counters and markers from EEG."""

import logging
import math
import re
from array import array
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field
from itertools import chain, islice
from pathlib import Path
from typing import NamedTuple

import numpy as np

from rtcomplexity._core.arrays import Bools, Floats
from rtcomplexity._core.channels import channel_kind, is_electrode
from rtcomplexity._core.channels.behaviour import (
    FEWEST_SAMPLES,
    behaviours,
    is_counter,
    rises,
    unix_ticks_a_second,
)
from rtcomplexity._core.errors import InputError
from rtcomplexity._core.limits import MAX_TEXT_RECORDING_BYTES
from rtcomplexity._core.text import read_lines
from rtcomplexity._recordings.formats.text import cells
from rtcomplexity._recordings.formats.text.shape import Content, Shape, find_shape, has_late_marker
from rtcomplexity._recordings.recording import microvolts_in

logger = logging.getLogger(__name__)

_LINES_FOR_SHAPE = 200
_CELLS_PER_BLOCK = 1 << 17
_NOTHING = ' \t\n,;|"\u00a0'

_Row = tuple[int, list[str]]  # the number of its line, and its cells

TIME = "time"

_UNIT = re.compile(
    r"(.*?)(?:\s*[(\[]([^()\[\]]+)[)\]]|(?:\s+in)?[\s_/]+(\w*V(?:olts?)?))", re.IGNORECASE
)
_TIME_NAME = re.compile(r"time|stamp|^(t|ts|s|secs?|seconds|ms|millis\w*|zeit|temps)(\W|_[a-z]|$)")
_INTERVAL_NAME = re.compile(r"delta|diff|interval|reaction|response")


@dataclass
class Column:
    """A cell that holds no number is NaN in `values`; its text, if any, is in `words` by row."""

    name: str
    content: Content
    values: Floats
    words: dict[int, str] = field(default_factory=dict)
    kind: str = ""
    unit: str = ""


class RowEvent(NamedTuple):
    row: int
    label: str
    duration: float = 0.0


@dataclass
class SampleTable:
    preamble: str
    columns: list[Column]
    has_header: bool
    board_rate: float | None = None  # the device's usual rate, if we recognise it
    stated_rate: float | None = None
    stated_unit: str = ""  # of the EEG columns that name none themselves
    events: list[RowEvent] = field(default_factory=list)

    def keep_rows(self, is_kept: Bools) -> None:
        new_rows = np.cumsum(is_kept) - 1
        for column in self.columns:
            column.values = column.values[is_kept]
            column.words = {int(new_rows[r]): w for r, w in column.words.items() if is_kept[r]}


def read_table(path: Path) -> SampleTable:
    numbered = enumerate(read_lines(path, MAX_TEXT_RECORDING_BYTES), 1)
    lines = ((number, line) for number, line in numbered if line.strip(_NOTHING))
    head = list(islice(lines, _LINES_FOR_SHAPE))
    shape = find_shape(path.name, [line for _, line in head])
    names = shape.names or ("",) * len(shape.contents)
    columns = [
        Column(name, content, np.empty(0))
        for name, content in zip(names, shape.contents, strict=True)
    ]
    columns.append(late := Column("Marker", "blank", np.empty(0), kind="stim"))
    stores = [array("d") for _ in columns]
    rows = _whole_rows(path.name, chain(head[shape.n_lines_above :], lines), shape)
    while block := list(islice(rows, _CELLS_PER_BLOCK // len(columns))):
        numbers, cut = zip(*block, strict=True)
        for column, store, texts in zip(columns, stores, zip(*cut, strict=True), strict=True):
            values = _parse(texts, column.content, shape.decimal_mark)
            for index in (index for index, value in enumerate(values) if value is None):
                _keep_word(path.name, column, len(store) + index, texts[index], numbers[index])
            store.frombytes(np.array(values, dtype=float).tobytes())
    for column, store in zip(columns, stores, strict=True):
        column.values = np.frombuffer(store)
        if column.content == "blank":
            column.content = "words" if column.words else "numbers"
    if not (late.words or np.isfinite(late.values).any()):
        columns.pop()
    table = SampleTable(shape.preamble, columns, bool(shape.names))
    _drop_summary(path.name, table)
    return table


def _drop_summary(name: str, table: SampleTable) -> None:
    """Leave out the last rows if they have a word, such as Total, in place of a time or a count."""
    first = table.columns[0]
    if first.content == "words" or channel_kind(first.name) == "stim":
        return
    end = len(first.values)
    while end - 1 in first.words:
        end -= 1
    if end in first.words:
        logger.warning(f"{name} ends with a row '{first.words[end][:40]}', which is no sample.")
        table.keep_rows(np.arange(len(first.values)) < end)


def _whole_rows(name: str, lines: Iterator[tuple[int, str]], shape: Shape) -> Iterator[_Row]:
    """Yield rows of the table's width, and one cell more for a marker that the header lacks.

    Only the last may be too short, and it is dropped.
    """
    width, short, usual = len(shape.contents), None, list[str]()
    for number, line in lines:
        if cells.is_comment(line):
            continue
        if "\0" in line:
            logger.warning(
                f"{name} is damaged: line {number} has a hole, and the rows that were there are "
                "lost. Only time stamps can show how many they were."
            )
            continue
        row = cells.split(line, shape.delimiter)
        if len(row) != width and "/" in row[-1] and cells.is_note(note := cells.trimmed(row)):
            # Mind Monitor writes its first notes before it knows how many columns there will be.
            row = [note[0], *[""] * (width - 2), note[-1]]
        if not short and shape.names and has_late_marker(row, usual):
            yield number, row[: width + 1]
            continue
        if short or (len(row) > width and len(cells.trimmed(row)) > width):
            at, odd = short or (number, cells.trimmed(row))
            raise InputError(
                f"Line {at} of {name} has {len(odd)} cells, but the table has {width} "
                "columns. Mend or remove that line."
            )
        is_cut = not line.endswith("\n") and row[-1].strip() in ("-", "+")
        if len(row) < shape.n_required or is_cut:
            short = number, row
        else:
            usual = row if len(row) == width else (row + [""] * width)[:width]
            yield number, [*usual, ""]
    if short:
        logger.warning(f"{name} is cut off in line {short[0]}, which is left out.")


def _parse(texts: Sequence[str], content: Content, decimal_mark: str) -> Sequence[float | None]:
    if content == "clock":
        return [math.nan if cells.is_missing(text) else cells.time_of_day(text) for text in texts]
    try:  # most columns are clean, and this is ten times as fast
        if decimal_mark == ".":
            return list(map(float, texts))
        return [float(text.replace(".", "?").replace(",", ".")) for text in texts]
    except ValueError:
        return [cells.to_number(text, decimal_mark) for text in texts]


def _keep_word(name: str, column: Column, row: int, text: str, line: int) -> None:
    if column.content == "numbers" and channel_kind(column.name) == "eeg":
        where = f" in the column '{column.name}'" if column.name else ""
        raise InputError(
            f"Line {line} of {name} has '{text.strip()[:40]}'{where}, where a number should be. "
            "Mend it, or write NaN for a lost sample."
        )
    column.words[row] = text.strip()


def classify(column: Column, *, is_alone: bool) -> None:
    """Fill in the column's kind and unit. The kind stays empty where its label will tell."""
    if (match := _UNIT.fullmatch(column.name)) and microvolts_in(match[2] or match[3]):
        column.name, column.unit = match[1], match[2] or match[3]
    by_name = channel_kind(column.name)
    if column.content == "clock" or (_names_a_clock(column.name.lower()) and by_name != "stim"):
        column.kind = TIME
    elif column.kind or is_alone or is_electrode(column.name):
        return
    elif column.content == "words":
        column.kind = "stim" if by_name in ("eeg", "stim") else "misc"
    elif by_name == "eeg":
        column.kind, role = _judge_content(column.values)
        column.name = column.name or role
    elif by_name == "misc" and _counts_rows(column.values):
        column.kind = "misc"


def _names_a_clock(name: str) -> bool:
    return bool(_TIME_NAME.search(name)) and not _INTERVAL_NAME.search(name)


def is_unix_time(values: Floats) -> bool:
    return unix_ticks_a_second(values) is not None and rises(values)


def _judge_content(values: Floats) -> tuple[str, str]:
    """Return the kind of a column that the reader itself needs, and a name for it."""
    finite = values[np.isfinite(values)]
    if not len(finite):
        return "misc", ""
    if len(values) < FEWEST_SAMPLES:
        return "", ""
    if _counts_rows(finite):
        return "misc", "Counter"
    if is_codes(values):
        return "stim", "Marker"
    if rises(finite):
        return TIME, "Time"
    return "", ""


def _counts_rows(values: Floats) -> bool:
    """Tell a row counter. One with larger steps than 1 or 2 may be a time in milliseconds."""
    return is_counter(values) and np.median(np.diff(values)) in (1, 2)


def is_codes(values: Floats) -> bool:
    """Tell a column of marker codes, in which the cells between them may be 0 or empty."""
    finite = values[np.isfinite(values)]
    is_sparse = (
        len(finite) < 0.1 * len(values) and ((finite % 1 == 0) & (abs(finite) < 65536)).all()
    )
    return bool(is_sparse) or behaviours([values[np.newaxis]], [0], 0.0)[0] == "codes"
