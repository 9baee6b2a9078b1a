"""Writing a result so that it never replaces a file and never stands half written."""

import tempfile
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

from rtcomplexity._core.errors import InputError


@contextmanager
def new_file(path: Path) -> Iterator[Path]:
    """Yield a path to write. On success it moves to `path`, with any files written beside it."""
    _refuse_existing(path)
    try:
        path.parent.mkdir(parents=True, exist_ok=True)
        scratch = tempfile.TemporaryDirectory(prefix=".rtcomplexity-", dir=path.parent)
    except OSError as error:
        raise InputError(
            f"Cannot write in {path.parent}: {error.strerror}. Choose another place with --out."
        ) from error
    with scratch as folder:
        yield Path(folder) / path.name
        moves = {written: path.with_name(written.name) for written in Path(folder).iterdir()}
        for target in moves.values():
            _refuse_existing(target)
        for written, target in moves.items():
            written.rename(target)


def _refuse_existing(path: Path) -> None:
    if path.exists() or path.is_symlink():
        raise InputError(
            f"{path} exists, and is never overwritten. Choose another name with --out."
        )
