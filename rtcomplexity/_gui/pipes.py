"""The window's end of the link to its run."""

import threading
from collections.abc import Iterator
from contextlib import suppress
from queue import Queue
from typing import BinaryIO

from rtcomplexity._live.messages import Report, Request, decode, encode

# When this is full the run's mailbox fills in turn, and that knows what is safe to drop.
_MOST_WAITING = 500


class Pipes:
    """A thread reads, because Windows cannot poll a pipe."""

    def __init__(self, reports: BinaryIO, requests: BinaryIO) -> None:
        self._requests = requests
        self._lines: Queue[bytes] = Queue(_MOST_WAITING)
        self._reader = threading.Thread(target=self._read, args=[reports], daemon=True)
        self._reader.start()

    @property
    def ended(self) -> bool:
        return not self._reader.is_alive()

    def collect(self) -> Iterator[Report]:
        for _ in range(self._lines.qsize()):
            yield decode(self._lines.get())

    def send(self, request: Request) -> None:
        with suppress(OSError):  # the run has gone, and `ended` is about to say so
            self._requests.write(encode(request))
            self._requests.flush()

    def _read(self, reports: BinaryIO) -> None:
        for line in reports:
            if line.endswith(b"\n"):
                self._lines.put(line)
