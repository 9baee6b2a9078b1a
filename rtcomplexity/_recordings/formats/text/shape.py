"""Working out, from its first lines, how a text file lays out its table of samples."""

import re
from collections.abc import Sequence
from dataclasses import dataclass
from itertools import zip_longest
from typing import Literal

from rtcomplexity._core.errors import InputError
from rtcomplexity._core.limits import MAX_CHANNELS
from rtcomplexity._recordings.formats.text import cells
from rtcomplexity._recordings.recording import microvolts_in

_ONE_COLUMN = "\x1f"  # a delimiter that no file uses
_LINES_TO_JUDGE = 40
_LIKE_A_NUMBER = re.compile(r"\W{0,2}\d[\d.,]*\W{0,2}")

# "blank" is a column with nothing in its first rows: markers may come later, or samples.
Content = Literal["numbers", "clock", "words", "blank"]


@dataclass(frozen=True)
class Shape:
    """`names` are empty without a header. Every row must have `n_required` cells or more."""

    delimiter: str
    decimal_mark: str
    n_lines_above: int
    preamble: str
    names: tuple[str, ...]
    contents: tuple[Content, ...]
    n_required: int


def find_shape(name: str, lines: Sequence[str]) -> Shape:
    """Judge by the first lines that are not blank. The later ones among them must be samples."""
    plain = [line for line in lines if not cells.is_comment(line)]
    body = plain[len(plain) // 2 :][-_LINES_TO_JUDGE:]
    if any(len(line) > 100 * MAX_CHANNELS for line in body):
        raise _too_wide(name)
    delimiter = max((*cells.DELIMITERS, _ONE_COLUMN), key=lambda mark: _fitness(body, mark))
    if delimiter == "," and _is_one_column_with_commas(name, plain):
        delimiter = _ONE_COLUMN
    rows = [cells.trimmed(cells.split(line, delimiter)) for line in lines]
    later = (cells.trimmed(cells.split(line, delimiter)) for line in body)
    typical = [row for row in later if not cells.is_note(row)]
    if max(map(len, typical), default=0) > MAX_CHANNELS:
        raise _too_wide(name)
    columns = list(zip_longest(*typical, fillvalue=""))
    contents = [_content(column) for column in columns]
    first = next((i for i, row in enumerate(rows) if _is_samples(row, contents)), None)
    if first is None:
        raise InputError(
            f"{name} holds no rows of numbers. A text recording has a row for each sample and a "
            "column for each channel."
        )
    while first and _is_event_row(cells.split(lines[first - 1], delimiter), contents):
        first -= 1
    n_required = min(map(len, typical[:-1] or typical))  # the last may be cut off
    if first and len(contents) == (n_named := len(rows[first - 1])) + 1:
        # Rows that are as wide as the header at first, or now and then, show that it is right.
        usual = next((row for row in rows[first:-1] if len(row) == n_named), [])
        if all(has_late_marker(row, usual) for row in typical if len(row) > n_named):
            contents, n_required = contents[:-1], min(n_required, n_named)
    names, n_header_rows = _find_header(name, rows[:first], n_required)
    width = max(len(names), len(contents))
    blanks: list[Content] = ["blank"] * (width - len(contents))
    numbers = (
        cell
        for row in rows[first:]
        for cell, content in zip(row, contents, strict=False)
        if content == "numbers"
    )
    return Shape(
        delimiter,
        cells.find_decimal_mark(name, numbers, delimiter),
        n_lines_above=first,
        preamble="".join(lines[: first - n_header_rows]),
        names=(*names, *[""] * (width - len(names))) if names else (),
        contents=(*contents, *blanks),
        n_required=n_required,
    )


def _find_header(name: str, above: list[list[str]], width: int) -> tuple[list[str], int]:
    """Return the column names, if the rows above the samples end in some, and their row count."""
    if not above or not above[-1]:
        return [], 0
    if len(above) > 1 and len(above[-2]) >= width and _is_units(above[-1]):
        units = ["" if cells.is_missing(cell) else f" ({cell.strip('()[]')})" for cell in above[-1]]
        return [label + unit for label, unit in zip_longest(above[-2], units, fillvalue="")], 2
    row = [above[-1][0].lstrip("#%/ "), *above[-1][1:]]
    if not row[0] and len(row) > width and above[-1][0]:
        del row[0]
    is_comment = cells.is_comment(above[-1][0])
    if width == len(row) == 1 and (len(row[0].split()) > 2 or re.search("[:=]", row[0])):
        return [], 0  # a title
    if len(row) < width or (is_comment and len(row) > width):
        if not is_comment and len(row) > max(1, width // 2):
            raise InputError(
                f"The header of {name} names {len(row)} columns, but its rows have {width}. "
                "Give each column a name, or remove the header."
            )
        return [], 0
    return row, 1


def counts_up(numbers: Sequence[str]) -> bool:
    """Tell cells that number the columns, from 0 or from 1, and so are no samples."""
    return bool(numbers) and any(
        list(numbers) == [str(start + index) for index in range(len(numbers))] for start in (0, 1)
    )


def _is_units(row: Sequence[str]) -> bool:
    """Tell a second header row such as ``s, uV, uV``."""
    filled = [cell.strip("()[]") for cell in row if cell]
    is_unit = [
        cells.is_missing(cell) or (bool(microvolts_in(cell)) and not cells.is_number(cell))
        for cell in filled
    ]
    return any(is_unit) and 2 * sum(is_unit) >= len(filled)


def has_late_marker(row: Sequence[str], usual: Sequence[str]) -> bool:
    """Tell a row that has a marker after the cells of a `usual` one, as muse-lsl's can.

    A number that was split at a comma would move a fraction or a whole number out of its place.
    """
    if len(row) <= len(usual) or len(row := cells.trimmed(row)) != len(usual) + 1 or not usual:
        return False
    is_code = re.fullmatch(r"-?\d{1,5}(\.0)?", row[-1]) or not cells.is_number(row[-1])
    return bool(is_code) and all(re.search(r"\d[.,]\d", cell) for cell in (row[-2], usual[-1]))


def _too_wide(name: str) -> InputError:
    return InputError(
        f"{name} has more than {MAX_CHANNELS} columns, which is the limit for channels. If its "
        "rows are channels, transpose it: we read a row for each sample."
    )


def _fitness(lines: Sequence[str], delimiter: str) -> float:
    """Return the share of cells that are numbers, if most lines hold the delimiter."""
    rows = [cells.split(line, delimiter) for line in lines]
    if delimiter != _ONE_COLUMN and 2 * sum(len(row) > 1 for row in rows) <= len(rows):
        return -1.0
    filled = [cell for row in rows for cell in row[:50] if not cells.is_missing(cell)]
    share = sum(map(cells.is_number, filled)) / max(len(filled), 1)
    # Spaces also stand inside dates and labels, and commas inside numbers.
    return share + (0.5 if share and delimiter in "\t;" else 0) - 0.3 * (delimiter == cells.SPACES)


def _is_one_column_with_commas(name: str, lines: Sequence[str]) -> bool:
    """Tell whether lines such as ``-12,5`` hold one value with a decimal comma, or two channels."""
    matches = [re.fullmatch(r"(-?\d+)(?:,(\d+))?", line.strip()) for line in lines]
    first = next((index for index, match in enumerate(matches) if match), len(matches))
    pairs = [match.groups("") for match in matches if match]
    if not pairs or not all(matches[first:]):
        return False
    if first and "," in lines[first - 1]:
        return False
    if any(whole == "-0" or not part or re.match(r"0\d", part) for whole, part in pairs):
        return True
    if any(whole.startswith("-") for whole, _ in pairs):
        if first:
            return True
        raise InputError(
            f"In {name}, '{lines[first].strip()}' could be one value with a decimal comma, or two "
            "channels. Add a first line that names the channels."
        )
    return False


def _content(column: Sequence[str]) -> Content:
    filled = [cell for cell in column if not cells.is_missing(cell)]
    if not any(column):
        return "blank"
    # A number that we cannot read, such as (12.5), must stop the reading and not pass for a word.
    n_numbers = sum(cells.is_number(c) or bool(_LIKE_A_NUMBER.fullmatch(c)) for c in filled)
    if 2 * n_numbers >= len(filled):
        return "numbers"
    # A clock fills its column, unlike codes that are joined as in 1:12:13.
    is_clock = 2 * sum(cells.time_of_day(cell) is not None for cell in filled) > len(column)
    return "clock" if is_clock else "words"


def _is_samples(row: Sequence[str], contents: Sequence[Content]) -> bool:
    if not row or cells.is_comment(row[0]) or _is_numbered_header(row):
        return False
    due = [cell for cell, content in zip(row, contents, strict=False) if content == "numbers"]
    numbers = list(filter(cells.is_number, due))
    n_words = len(due) - len(numbers) - sum(map(cells.is_missing, due))
    if n_words and counts_up(numbers):  # a header such as Time,Epoch,1,2,3
        return False
    is_lost = bool(due) and all(cell.lower() == "nan" for cell in due)
    return is_lost or (len(numbers) > n_words and (len(row) > 1 or len(contents) < 3))


def _is_event_row(row: Sequence[str], contents: Sequence[Content]) -> bool:
    """Tell a row that has a time and perhaps a note, and leaves the samples empty."""
    if cells.is_note(cells.trimmed(row)):
        return True
    if len(row) < max(len(contents), 3) or cells.is_comment(row[0]):
        return False
    at = contents.index("clock") if "clock" in contents else 0
    has_time = cells.is_number(row[at]) or cells.time_of_day(row[at]) is not None
    due = (row[i] for i, content in enumerate(contents) if content == "numbers" and i != at)
    return has_time and all(map(cells.is_missing, due))


def _is_numbered_header(row: Sequence[str]) -> bool:
    """Tell a header such as pandas writes for columns without names: ``0,1,2`` or ``,0,1``."""
    return len(row) > 2 and counts_up(row) if row[0].isdigit() else counts_up(row[1:])
