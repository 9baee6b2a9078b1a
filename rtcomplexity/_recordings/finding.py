"""Finding the recordings that a folder or a pattern stands for."""

import glob
import re
from collections.abc import Iterable
from pathlib import Path

from rtcomplexity._core.errors import InputError
from rtcomplexity._recordings.bids import LEVEL
from rtcomplexity._recordings.event_tables import marker_file
from rtcomplexity._recordings.formats.files import FOLDER_FORMATS, is_only_a_companion, main_file
from rtcomplexity._recordings.session.files import RECORDING

_NOT_A_RECORDING = re.compile(
    r"(\.|license|readme|changes$).*|.*\.(json|md|png|toml|log|recordings|html)|"
    r".*(events|channels|electrodes|participants|scans|sessions)\.tsv|.*_physio\.tsv\.gz|"
    r".*(?-i:_Meta|_ORN)\.csv",  # Mentalab's
    re.IGNORECASE,
)


def find_recordings(paths: Iterable[Path]) -> list[Path]:
    """Expand folders and patterns, which Windows shells leave alone, and drop repeats.

    A path that matches nothing is kept, to be reported when it is opened.
    """
    found: dict[Path, Path] = {}
    for path in paths:
        for recording in _expand(path):
            found.setdefault(recording.resolve(), recording)
    return list(found.values())


def recordings_in(folder: Path) -> list[Path]:
    """Return the recordings in a folder, or the EEG of a BIDS data set, subject or session."""
    entries = sorted(folder.iterdir())
    levels = [entry for entry in entries if LEVEL.fullmatch(entry.name) and _is_plain_folder(entry)]
    below = [path for level in levels for path in recordings_in(level) if _is_bids_eeg(path)]
    here = _among(entries)
    is_bids = LEVEL.fullmatch(folder.name) or (folder / "dataset_description.json").is_file()
    return (is_bids and [*filter(_is_bids_eeg, here), *below]) or here + below


def is_recording_folder(path: Path) -> bool:
    return path.suffix.lower() in FOLDER_FORMATS or (path / RECORDING).is_file()


def _expand(path: Path) -> list[Path]:
    if _is_plain_folder(path):
        if not (inside := recordings_in(path)):
            raise InputError(f"{path} holds no recordings. Name the folder that has the files.")
        return inside
    if path.exists() or path.is_symlink():
        return [main_file(path)]
    matches = sorted(map(Path, glob.glob(str(path))))  # noqa: PTH207 (the pattern may be absolute)
    subjects = [m for m in matches if LEVEL.fullmatch(m.name) and _is_plain_folder(m)]
    return _among(matches) + [r for subject in subjects for r in recordings_in(subject)] or [path]


def _among(paths: list[Path]) -> list[Path]:
    """Keep one file for each recording, and nothing else."""
    candidates = (
        path if path.is_dir() else main_file(path)
        for path in paths
        if not (_is_plain_folder(path) or _NOT_A_RECORDING.fullmatch(path.name))
    )
    kept = [path for path in dict.fromkeys(candidates) if not is_only_a_companion(path)]
    markers = set(map(marker_file, kept))
    return [path for path in kept if path not in markers]


def _is_plain_folder(path: Path) -> bool:
    return path.is_dir() and not is_recording_folder(path)


def _is_bids_eeg(path: Path) -> bool:
    return "_eeg." in path.name.lower()
