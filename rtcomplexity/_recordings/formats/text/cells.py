"""The cells of a text table, and small tables with named columns, as spreadsheets leave them."""

import csv
import logging
import math
import re
from collections.abc import Callable, Collection, Iterable, Iterator, Sequence
from pathlib import Path
from typing import NamedTuple

from rtcomplexity._core.errors import InputError
from rtcomplexity._core.limits import MAX_EVENTS_BYTES
from rtcomplexity._core.text import read_lines

logger = logging.getLogger(__name__)

SPACES = " "
DELIMITERS = ("\t", ";", ",", "|", SPACES)

_MISSING = {"", "n/a", "na", "#n/a", "nan", "null", "none", "-", "--"}
# Spreadsheets write their errors as #N/A or #DIV/0!, and those are no comments.
_COMMENT = re.compile(r"\s*(%|//|#(?!N/A|[A-Z/0]+[!?]))")
_GROUPING_SPACE = re.compile(r"(?<=\d)[\u00a0\u202f\u2009 '’](?=\d{3}(?!\d))")
_GROUPED = {
    ".": re.compile(r"[+-]?[1-9]\d{0,2}(,\d{3})+(\.\d*)?"),
    ",": re.compile(r"[+-]?[1-9]\d{0,2}(\.\d{3})+(,\d*)?"),
}
_TIME_OF_DAY = re.compile(r"(?<![\d:+])(\d\d?):(\d\d):(\d\d(?:[.,]\d+)?)")

_LINES_ABOVE_HEADER = 100


def split(line: str, delimiter: str) -> list[str]:
    """Return the cells of one line, unquoted but not yet trimmed."""
    if '"' in line:
        try:
            bare = line.strip() if delimiter == SPACES else line
            return next(csv.reader([bare], delimiter=delimiter, skipinitialspace=True))
        except csv.Error:
            return [line]
    return line.split() if delimiter == SPACES else line.split(delimiter)


def trimmed(cells: Iterable[str]) -> list[str]:
    """Trim each cell, and drop the empty ones that a spreadsheet adds at the end."""
    row = [cell.replace("\u00a0", " ").strip() for cell in cells]
    while row and not row[-1]:
        row.pop()
    return row


def is_comment(line: str) -> bool:
    return bool(_COMMENT.match(line))


def is_note(row: Sequence[str]) -> bool:
    """Tell a trimmed row that has only a time and a note such as Mind Monitor's ``/Marker/1``."""
    return len(row) > 2 and row[-1].startswith("/") and not any(row[1:-1])


def is_missing(cell: str) -> bool:
    return cell.strip().lower() in _MISSING


def unguarded(cell: str) -> str:
    """Take off the apostrophe that our tables put before what a spreadsheet would run."""
    return re.sub(r"^'(?=[=+@\"-])", "", cell)


def to_number(cell: str, decimal_mark: str) -> float | None:
    """Return a cell's value, NaN if it is marked as missing, or None if it is no number."""
    if is_missing(cell):
        return math.nan
    text = _GROUPING_SPACE.sub("", cell.strip().replace("\u2212", "-").lstrip("'"))
    grouping_mark = "," if decimal_mark == "." else "."
    if "_" in text or (grouping_mark in text and not _GROUPED[decimal_mark].fullmatch(text)):
        return None
    try:
        return float(text.replace(grouping_mark, "").replace(",", "."))
    except ValueError:
        return None


def is_number(cell: str) -> bool:
    """Tell whether a cell holds a number, with either decimal mark."""
    return not is_missing(cell) and any(to_number(cell, mark) is not None for mark in ".,")


def time_of_day(cell: str) -> float | None:
    """Return the seconds since midnight in a cell such as ``2024-05-01 12:00:53.329``."""
    if not (match := _TIME_OF_DAY.search(cell)):
        return None
    return int(match[1]) * 3600 + int(match[2]) * 60 + float(match[3].replace(",", "."))


def find_decimal_mark(name: str, cells: Iterable[str], delimiter: str) -> str:
    """Tell ``1,5`` from ``1,500`` by the cells that can be read in only one way."""
    votes, doubtful = {".": 0, ",": 0}, None
    for cell in cells:
        marks = [mark for mark in votes if to_number(cell, mark) is not None]
        if len(marks) == 1:
            votes[marks[0]] += 1
        elif marks and "," in cell:
            doubtful = cell.strip()
    if any(votes.values()) or not doubtful:
        return "," if votes[","] > votes["."] else "."
    if delimiter == ";":  # spreadsheets use it where the comma is the decimal mark
        return ","
    raise InputError(
        f"In {name}, '{doubtful}' could mean {doubtful.replace(',', '.')} or "
        f"{doubtful.replace(',', '')}. Save it with decimal points and no thousands separators."
    )


class NamedRows(NamedTuple):
    """`names` are in lower case. Each row has its line number, and its cells by column."""

    delimiter: str
    names: list[str]
    rows: list[tuple[int, dict[str, str]]]


def refuse(problem: str) -> None:
    raise InputError(problem)


def leave_out(problem: str) -> None:
    logger.warning(f"{problem} Until then that row is left out.")


def read_named_rows(
    path: Path, key: str, used: Collection[str], on_bad_row: Callable[[str], None] = refuse
) -> NamedRows | None:
    """Return the table whose header has a column that matches `key`, if there is one.

    The columns in `used` must not be repeated.
    """
    lines = list(read_lines(path, MAX_EVENTS_BYTES))
    if not (header := _find_header(lines, key)):
        return None
    n_above, delimiter, names = header
    if repeated := [name for name in used if names.count(name) > 1]:
        raise InputError(f"{path} has more than one column '{repeated[0]}'. Remove or rename one.")
    rows = []
    for line, row in _rows(path, lines, n_above + 1, delimiter):
        if len(row) > len(names):
            on_bad_row(
                f"Line {line} of {path} has {len(row)} cells, but the header names {len(names)} "
                "columns. Put a cell that holds the separator in double quotes."
            )
        elif "\0" in "".join(row):
            on_bad_row(f"Line {line} of {path} has a hole in it. Restore the file.")
        else:
            rows.append((line, dict(zip(names, row, strict=False))))
    return NamedRows(delimiter, names, rows)


def _find_header(lines: list[str], key: str) -> tuple[int, str, list[str]] | None:
    """Return the number of lines above the header, the delimiter and the column names."""
    # Spaces come last, or a title that has the key among its words would pass for the header.
    for delimiters in (DELIMITERS[:-1], DELIMITERS[-1:]):
        for index, line in enumerate(lines[:_LINES_ABOVE_HEADER]):
            for delimiter in sorted(delimiters, key=line.count, reverse=True):
                names = [
                    re.sub(r"\W+", "_", cell.lower()).strip("_")
                    for cell in trimmed(split(line, delimiter))
                ]
                if any(re.fullmatch(key, name) for name in names):
                    return index, delimiter, names
    return None


def _rows(
    path: Path, lines: list[str], start: int, delimiter: str
) -> Iterator[tuple[int, list[str]]]:
    """Yield the line number and the cells of each row that holds anything."""
    body = [line.lstrip() if delimiter == SPACES else line for line in lines[start:]]
    reader = csv.reader(body, delimiter=delimiter, skipinitialspace=True)
    read_so_far = 0
    try:
        for row in map(trimmed, reader):
            line, read_so_far = start + read_so_far + 1, reader.line_num
            if not row or is_comment(row[0]):
                continue
            if any(delimiter in cell.partition("\n")[2] for cell in row):
                raise InputError(f"Line {line} of {path} opens a quote and does not close it.")
            yield line, row
    except csv.Error as error:
        raise InputError(
            f"Cannot read line {start + reader.line_num} of {path}: {error}."
        ) from error
