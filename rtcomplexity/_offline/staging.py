"""Replacing several files together: all of them, or none."""

import secrets
import shutil
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager, suppress
from pathlib import Path
from typing import TextIO

from rtcomplexity._core.errors import InputError


class Staging:
    """New files wait under other names. Should one fail to go in, the earlier ones are put back."""

    def __init__(self, undo: ExitStack) -> None:
        self._undo = undo
        self._changes: dict[Path, Path | None] = {}

    def create(self, path: Path) -> TextIO:
        """Open the new content of a file. Close it before the staging ends."""
        for folder in reversed(path.parents):
            if not folder.is_dir():
                folder.mkdir()
                self._undo.callback(_remove, folder)
        unfinished = self._changes[path] = path.with_suffix(".unfinished")
        self._undo.callback(_remove, unfinished)
        return unfinished.open("w", encoding="utf-8", newline="")

    def remove(self, path: Path) -> None:
        self._changes[path] = None

    def commit(self) -> None:
        copies = {path: path.with_suffix(".earlier") for path in self._changes if path.exists()}
        for path, copy in copies.items():
            self._undo.callback(_remove, copy)
            with explaining_failure(path):
                shutil.copy2(path, copy)
        for path, unfinished in self._changes.items():
            with explaining_failure(path):
                if unfinished:
                    unfinished.replace(path)
                else:
                    path.unlink()
            if path in copies:
                self._undo.callback(copies[path].replace, path)
            else:
                self._undo.callback(_remove, path)
        self._undo.pop_all()
        for path, copy in copies.items():
            _remove(copy)
            if not self._changes[path]:
                _remove(path.parent)


@contextmanager
def staging(folder: Path) -> Iterator[Staging]:
    """Give a `Staging`, and put its files in place unless something is raised."""
    with ExitStack() as undo:
        staged = Staging(undo)
        try:
            yield staged
        except BrokenPipeError:
            raise
        except OSError as error:
            raise InputError(
                f"Cannot write in {folder}: {error.strerror}. Nothing there was changed. "
                "Choose another --out."
            ) from error
        staged.commit()


@contextmanager
def scratch_folder(parent: Path, remedy: str) -> Iterator[Path]:
    """Give a folder within `parent`, for files that will be moved out of it, and then remove it.

    On Windows, what is made in a `TemporaryDirectory` stays readable by its owner alone.
    """
    folder = parent / f".rtcomplexity-{secrets.token_hex(4)}"
    try:
        folder.mkdir(parents=True)
        yield folder
    except BrokenPipeError:
        raise
    except OSError as error:
        raise InputError(f"Cannot write into {parent}: {error.strerror}. {remedy}") from error
    finally:
        shutil.rmtree(folder, ignore_errors=True)


@contextmanager
def explaining_failure(path: Path) -> Iterator[None]:
    try:
        yield
    except OSError as error:
        cause, remedy = error.strerror, "Choose another --out."
        if isinstance(error, PermissionError):
            cause = "it is read-only, or open in another program such as Excel"
            remedy = "Close it, or choose another --out."
        raise InputError(
            f"Cannot replace {path}: {cause}. No file was changed. {remedy}"
        ) from error


def _remove(path: Path) -> None:
    """Remove a file, or a folder if it is empty."""
    with suppress(OSError):
        if path.is_dir():
            path.rmdir()
        else:
            path.unlink()
