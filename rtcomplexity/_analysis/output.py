"""The folder of results."""

import json
import logging
from collections.abc import Iterable, Sequence
from dataclasses import asdict
from pathlib import Path

from rtcomplexity._analysis.batch import Batch
from rtcomplexity._analysis.choices import MeasureChoice
from rtcomplexity._core.errors import InputError, listing
from rtcomplexity._core.text import Cell, tsv_line
from rtcomplexity._core.version import __version__
from rtcomplexity._offline.staging import explaining_failure

log = logging.getLogger(__name__)

FORMAT_VERSION = 1


def prepare_folder(folder: Path, names: Iterable[str], overwrite: bool) -> None:
    """Make the folder, and make sure that old results are neither lost nor mixed with new."""
    present = [name for name in names if (folder / name).exists()]
    if present and not overwrite:
        raise InputError(
            f"{folder} already holds {listing(present)}. Choose another --out, or add --overwrite."
        )
    _check_replaceable(folder / name for name in present)
    try:
        folder.mkdir(parents=True, exist_ok=True)
    except OSError as error:
        raise InputError(f"Cannot make {folder}: {error.strerror}. Change --out.") from error


def _check_replaceable(paths: Iterable[Path]) -> None:
    """Refuse before any old result goes, and not after some of them have."""
    for path in filter(Path.exists, paths):
        with explaining_failure(path):
            path.open("r+b").close()


class ResultTable:
    """A table that reaches the disk as it grows, so that an interruption loses little.

    Nothing is touched until the first rows come. Then the files that it `replaces` are removed.
    """

    def __init__(self, path: Path, header: Sequence[str], replaces: Iterable[str] = ()) -> None:
        self._path = path
        self._header = header
        self._replaces = (path.name, *replaces)
        self._started = False

    def add(self, rows: Iterable[Sequence[Cell]]) -> None:
        if not self._started:
            _check_replaceable(map(self._path.with_name, self._replaces))
            for name in self._replaces:
                self._path.with_name(name).unlink(missing_ok=True)
            rows, self._started = [self._header, *rows], True
        with self._path.open("a", encoding="utf-8", errors="replace", newline="") as file:
            file.writelines(map(tsv_line, rows))


def write_record(
    path: Path, batch: Batch, choices: Sequence[MeasureChoice], **settings: object
) -> None:
    """Write down how the tables were made, and which files were left out."""
    record = {
        "format_version": FORMAT_VERSION,
        "rtcomplexity_version": __version__,
        **asdict(batch.windowing),
        **settings,
        "parameters": [
            {"measure": choice.label, "sfreq": sfreq, **choice.bind(sfreq).parameters}
            for sfreq in sorted({sfreq for sfreq, _ in batch.window_shapes})
            for choice in choices
        ],
        "skipped": {path.as_posix(): problem for path, problem in batch.skipped.items()},
    }
    path.write_text(json.dumps(record, indent=2) + "\n", encoding="utf-8")
    if batch.skipped:
        log.warning(f"{len(batch.skipped)} of {len(batch.paths)} files were skipped; see {path}.")
