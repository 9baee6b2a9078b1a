"""Collecting the warnings of a piece of work, to show them with its result."""

import logging
from collections.abc import Iterator
from contextlib import contextmanager


@contextmanager
def overheard_warnings() -> Iterator[list[str]]:
    """Collect the warnings that the package logs meanwhile, each once."""
    logger, collector = logging.getLogger("rtcomplexity"), _Collector()
    logger.addHandler(collector)
    try:
        yield collector.texts
    finally:
        logger.removeHandler(collector)


class _Collector(logging.Handler):
    def __init__(self) -> None:
        super().__init__(logging.WARNING)
        self.texts: list[str] = []

    def emit(self, record: logging.LogRecord) -> None:
        if (text := record.getMessage()) not in self.texts:
            self.texts.append(text)
