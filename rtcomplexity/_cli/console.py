"""Showing the package's log messages and progress on the terminal."""

import io
import logging
import os
import sys
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import TYPE_CHECKING, Any, TextIO

from tqdm import tqdm

if TYPE_CHECKING:
    from rtcomplexity._detection.model import Model

logger = logging.getLogger("rtcomplexity")


class _ConsoleHandler(logging.Handler):
    def emit(self, record: logging.LogRecord) -> None:
        prefix = "Warning: " if record.levelno >= logging.WARNING else ""
        with surviving(sys.stderr):
            tqdm.write(printable(prefix + record.getMessage()), file=sys.stderr)


@contextmanager
def surviving(stream: TextIO) -> Iterator[None]:
    """Give up a stream that fails, as a closed pipe or a log on a full disk does, and go on."""
    try:
        yield
    except OSError:
        with Path(os.devnull).open("wb") as nowhere:
            os.dup2(nowhere.fileno(), stream.fileno())


@contextmanager
def attach_console() -> Iterator[None]:
    """Send the package's log to standard error for the length of a command."""
    for stream in (sys.stdout, sys.stderr):
        if isinstance(stream, io.TextIOWrapper):
            # A legacy code page has no Ω, and that must not end a session.
            stream.reconfigure(errors="replace", line_buffering=True)
    handler = _ConsoleHandler()
    logger.setLevel(logging.INFO)
    logger.addHandler(handler)
    try:
        yield
    finally:
        logger.removeHandler(handler)


def say_each_once() -> None:
    """For a command that reads several recordings of one cap, whose faults they all share."""
    said: set[str] = set()

    def is_new(record: logging.LogRecord) -> bool:
        n_before = len(said)
        said.add(record.getMessage())
        return len(said) > n_before

    for handler in logger.handlers:
        if isinstance(handler, _ConsoleHandler):
            handler.addFilter(is_new)


def advise(model: "Model") -> None:
    """Say in a line or two what to expect of the detector."""
    from rtcomplexity._detection.model import describe_hold

    for line in describe_hold(model.hold):
        logger.info("%s", line)
    if not model.is_dip_test:
        for line in model.summary.splitlines()[:1]:
            logger.info("%s", line)
    elif model.settings.test.direction == "dip":
        logger.info(
            "The paper's dip test is at chance on real recordings. `--model general` does much "
            "better for hand movement, with no calibration."
        )


def printable(text: str) -> str:
    """Blank out control characters, which a stream's name could use to drive the terminal."""
    return "".join(char if char.isprintable() or char == "\n" else " " for char in text)


def progress_bar(total: float | None, description: str, unit: str, **style: str) -> Any:
    """Return a tqdm bar on standard error, to be used as a context manager."""
    return tqdm(
        total=total, desc=printable(description), unit=unit, file=sys.stderr, leave=False, **style
    )


@contextmanager
def share_bar(description: str) -> Iterator[Callable[[float], object]]:
    """Show a `progress_bar`, and yield a function that takes the share done, from 0 to 1."""
    with progress_bar(100, description, "%", bar_format="{l_bar}{bar}|") as bar:
        yield lambda share: bar.update(int(100 * share) - bar.n)


def seconds_bar(total: float | None, description: str) -> Any:
    """Return a `progress_bar` that counts the seconds of a recording."""
    layout = "{l_bar}{bar}| {n:.0f}/{total:.0f} s" if total else "{desc}: {n:.0f} s"
    # A hair longer, since tqdm warns when the pieces' rounded sum passes the total.
    return progress_bar(total and total * (1 + 1e-9), description, "s", bar_format=layout)
