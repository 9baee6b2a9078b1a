"""Writing files from a thread of its own, so that no disk can hold up detection."""

import logging
import math
import os
import sys
import threading
import time
from collections import Counter, deque
from contextlib import suppress
from io import FileIO
from pathlib import Path
from typing import NamedTuple

logger = logging.getLogger(__name__)

# In seconds: what a killed process can lose, and what a power cut can.
_WRITE_INTERVAL = 0.2
_SYNC_INTERVAL = 2.0
# Seconds that one round of writing may take before the user is told.
_SLOW = 3.0
# In bytes, which is half an hour of 64 channels at 500 Hz.
_MOST_PENDING = 256 << 20
# Seconds to wait at the end for a disk that hangs.
_CLOSING_PATIENCE = 30.0


class _Piece(NamedTuple):
    path: Path
    content: bytes
    replaces: bool = False


class Spool:
    """What a full or slow disk does not take waits in memory and is tried again.

    Past a limit, whole pieces are dropped, so that the files stay readable.
    """

    def __init__(self, first_file: Path) -> None:
        self._folder = first_file.parent
        self._lock = threading.Lock()
        self._pending: deque[_Piece] = deque()
        self._n_pending = self._n_dropped = 0
        self._n_given: Counter[Path] = Counter()
        self._files = {first_file: GrowingFile(first_file)}
        self._replaced: set[Path] = set()
        self._busy_since = math.inf
        self._error = ""
        self._said_slow = False
        self._closing = threading.Event()
        self._thread = threading.Thread(target=self._run, name="recorder", daemon=True)
        self._thread.start()

    @property
    def in_trouble(self) -> bool:
        return bool(self._error or self._said_slow)

    def n_given(self, path: Path) -> int:
        """Return the size that a file will have when all that is queued has been written."""
        return self._n_given[path]

    def append(self, path: Path, content: bytes, *, essential: bool = False) -> None:
        """Queue a piece of a new file. An `essential` one, such as a header, is never dropped."""
        self._queue(_Piece(path, content), essential)

    def replace(self, path: Path, content: bytes) -> None:
        """Queue the whole content of a small file."""
        self._queue(_Piece(path, content, replaces=True), essential=True)

    def close(self) -> str:
        """Write what is left. Return how the recording falls short, or nothing if it is whole."""
        self._closing.set()
        self._thread.join(_CLOSING_PATIENCE)
        cause = self._error or "the disk did not keep up"
        if unsaved := self._n_pending + self._n_dropped:
            return f"lacks {max(unsaved / 1e6, 0.01):.2f} MB ({cause})"
        return f"may not be whole ({cause})" if self._error or self._thread.is_alive() else ""

    def remove_files(self) -> None:
        for path in (*self._files, *self._replaced):
            path.unlink(missing_ok=True)

    def _queue(self, piece: _Piece, essential: bool) -> None:
        with self._lock:
            if self._n_pending > _MOST_PENDING and not essential:
                if not self._n_dropped:
                    logger.warning("The recording in %s is now losing data.", self._folder)
                self._n_dropped += len(piece.content)
                return
            self._pending.append(piece)
            self._n_pending += len(piece.content)
            self._n_given[piece.path] += len(piece.content)
        if time.monotonic() - self._busy_since > _SLOW and not self.in_trouble:
            self._said_slow = True
            logger.warning(
                "The disk under %s is too slow, and the recording waits in memory. Detection "
                "goes on. Record to a local disk next time.",
                self._folder,
            )

    def _run(self) -> None:
        sync_at, closing = 0.0, False
        while not closing:
            closing = self._closing.wait(_WRITE_INTERVAL)
            self._busy_since = time.monotonic()
            try:
                self._write_pending()
                if closing or self._error or time.monotonic() > sync_at:
                    sync_at = time.monotonic() + _SYNC_INTERVAL
                    for file in self._files.values():
                        file.sync()
            except OSError as error:
                self._report(error)
            else:
                if self.in_trouble:
                    logger.info("The recording in %s has caught up.", self._folder)
                self._error, self._said_slow = "", False
            self._busy_since = math.inf
        for file in self._files.values():
            with suppress(OSError):  # the last sync has already said what is wrong
                file.close()

    def _write_pending(self) -> None:
        # What is queued meanwhile waits for the next round, or a slow disk would never be synced.
        for _ in range(len(self._pending)):
            path, content, replaces = self._pending[0]
            if replaces:
                _replace_whole(path, content)
                self._replaced.add(path)
                self._advance(len(content))
                continue
            if path not in self._files:
                self._files[path] = GrowingFile(path)
            while self._advance(self._files[path].write(self._pending[0].content)):
                pass

    def _advance(self, n_written: int) -> bool:
        """Take bytes off the first piece, and tell whether some of it is left."""
        with self._lock:
            self._n_pending -= n_written
            piece = self._pending.popleft()
            if rest := piece.content[n_written:]:
                self._pending.appendleft(piece._replace(content=rest))
        return bool(rest)

    def _report(self, error: OSError) -> None:
        if not self._error:
            remedy = "The recording waits in memory. Free some space, and it will catch up."
            if isinstance(error, FileNotFoundError):
                remedy = "Its folder or its disk has gone. Start a new recording."
            logger.warning(
                "Cannot write the recording in %s: %s. Detection goes on. %s",
                *(self._folder, error.strerror, remedy),
            )
        self._error = error.strerror or "it cannot be written"


class GrowingFile:
    """A new file, which never replaces an earlier one."""

    def __init__(self, path: Path) -> None:
        path.parent.mkdir(parents=True, exist_ok=True)
        self._path, self._file = path, FileIO(path, "x")
        self._n_written = self._n_synced = 0

    def write(self, piece: bytes) -> int:
        """Return how many bytes the disk took."""
        n_taken = self._file.write(piece)
        self._n_written += n_taken
        return n_taken

    def sync(self) -> None:
        """Make what was written survive a power cut. A killed process needs none of this."""
        if self._n_synced < self._n_written:
            _sync(self._file.fileno())
            self._n_synced = self._n_written
        # POSIX lets us write on into a file that has been deleted, or whose disk has gone.
        if self._path.stat().st_size < self._n_written:
            raise OSError(0, f"{self._path.name} was replaced or cut short")

    def close(self) -> None:
        self._file.close()


def _replace_whole(path: Path, content: bytes) -> None:
    """Write a small file so that a crash leaves either its old content or the new."""
    unfinished = path.with_suffix(".unfinished")
    path.parent.mkdir(parents=True, exist_ok=True)
    try:
        with FileIO(unfinished, "w") as file:
            while content:
                content = content[file.write(content) :]
            _sync(file.fileno())
        unfinished.replace(path)
    finally:
        unfinished.unlink(missing_ok=True)


def _sync(descriptor: int) -> None:
    if sys.platform == "darwin":
        import fcntl

        # There fsync stops at the drive's cache. Network disks refuse this call, and get fsync.
        with suppress(OSError):
            fcntl.fcntl(descriptor, fcntl.F_FULLFSYNC)
            return
    os.fsync(descriptor)
