"""Reading text in whatever encoding it was saved, and writing tab-separated tables."""

import codecs
import io
import logging
import math
import re
from collections.abc import Iterable, Iterator
from pathlib import Path
from typing import BinaryIO

from rtcomplexity._core.errors import InputError

log = logging.getLogger(__name__)

_BYTE_ORDER_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)
_LEGACY = "cp1252"
_BLOCK = 1 << 20
# A mark in mid-file, where two were joined, and DOS's end of file.
_INVISIBLE = "\ufeff\x1a"
_HOLE = re.compile(rb"\0{16,}")  # what a power cut or a bad disk leaves in place of some lines


def read_text(path: Path, max_bytes: int) -> str:
    """Return a file's text, with ``\\n`` line ends and no byte-order mark."""
    return "".join(read_lines(path, max_bytes))


def read_lines(path: Path, max_bytes: int) -> Iterator[str]:
    """Yield the lines of `read_text` one by one, each with its line end."""
    try:
        with path.open("rb") as file:
            source = file if path.is_file() else io.BytesIO(file.read(max_bytes + 1))  # a pipe
            if source.seek(0, io.SEEK_END) > max_bytes:
                raise InputError(
                    f"{path} is larger than the limit of {max_bytes / 2**20:g} MB. "
                    "Is it the right file?"
                )
            yield from _decode(source, path)
    except OSError as error:
        raise InputError(f"Cannot read {path}: {error.strerror}. Check the path.") from error


def _decode(file: BinaryIO, path: Path) -> Iterator[str]:
    encoding = _find_encoding(file, path)
    must_warn = encoding == _LEGACY
    file.seek(0)
    with io.TextIOWrapper(file, encoding, errors="replace") as text:
        for number, line in enumerate(text, 1):
            if must_warn and not line.isascii():
                must_warn = False
                log.warning(
                    f"{path.name} is not UTF-8 and does not say what it is, so it was read as "
                    f"Windows-1252. If line {number} should not read '{line.strip()[:80]}', "
                    "save the file as UTF-8."
                )
            # Zeros at the end of the file hide nothing. Others stay, so that the hole is seen.
            yield line.rstrip(_INVISIBLE + "\0").lstrip(_INVISIBLE)


def _find_encoding(file: BinaryIO, path: Path) -> str:
    file.seek(0)
    head = file.read(4096)
    for mark, encoding in _BYTE_ORDER_MARKS:
        if head.startswith(mark):
            return encoding
    if b"\0" in (head := _HOLE.sub(b"", head).rstrip(b"\0")):
        # In UTF-16, every other byte of a digit or a Latin letter is zero.
        even, odd = head[0::2].count(0), head[1::2].count(0)
        if max(even, odd) > len(head) / 4 > 20 * min(even, odd):
            return "utf-16-be" if even > odd else "utf-16-le"
        raise InputError(
            f"{path} is not a text file. If it is a spreadsheet or a document, "
            "save it as CSV or plain text."
        )
    file.seek(0)
    decoder = codecs.getincrementaldecoder("utf-8")()
    try:
        while block := file.read(_BLOCK):
            decoder.decode(block)
    except UnicodeDecodeError:
        return "utf-8-sig" if head.startswith(codecs.BOM_UTF8) else _LEGACY
    return "utf-8-sig"


MISSING = "n/a"
_FORMULA_STARTS = ("=", "+", "-", "@", '"')

Cell = str | float | None


def tsv_line(cells: Iterable[Cell]) -> str:
    """Format one row, with its line end."""
    return "\t".join(_format(cell) for cell in cells) + "\n"


def tsv_text(text: str) -> str:
    """Return text as one cell. An apostrophe keeps a spreadsheet from running it as a formula."""
    text = " ".join(text.split())
    return f"'{text}" if text.startswith(_FORMULA_STARTS) else text


def _format(cell: Cell) -> str:
    if cell is None:
        return MISSING
    if isinstance(cell, str):
        return tsv_text(cell)
    return f"{cell:.12g}" if math.isfinite(cell) else MISSING
