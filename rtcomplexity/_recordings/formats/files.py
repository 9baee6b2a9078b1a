"""The files of one recording: its companions, temporary stand-ins, and files that are not whole."""

import gzip
import logging
import re
import shutil
import tempfile
import weakref
import zlib
from collections.abc import Mapping, Sequence
from dataclasses import replace
from itertools import product
from pathlib import Path

import numpy as np

from rtcomplexity._core.arrays import Floats
from rtcomplexity._core.errors import InputError, listing
from rtcomplexity._recordings.recording import Recording

logger = logging.getLogger(__name__)

_BLOCK_BYTES = 1 << 16
# Unpacking leaves this much of the disk free, for a session that is being recorded.
_SPARE_BYTES = 1 << 28

FOLDER_FORMATS = (".ds", ".mff", ".mefd")

# Users often pick another file of a recording than the one that its reader starts from.
_MAIN_SUFFIXES = {
    ".eeg": (".vhdr", ".ahdr"),
    ".vmrk": (".vhdr",),
    ".amrk": (".ahdr",),
    ".dat": (".vhdr", ".lay"),
    ".fdt": (".set",),
    **dict.fromkeys((".evt", ".trg", ".seg"), (".cnt",)),
    ".info": (".easy", ".easy.gz"),
    ".head": (".data",),
    **dict.fromkeys((".21e", ".pnt"), (".eeg",)),
    # Curry 7 replaces the suffix of the samples' file, and Curry 8 adds to it.
    **dict.fromkeys((".dap", ".rs3"), (".dat",)),
    **dict.fromkeys((".dpa", ".dpo", ".hpi"), ("",)),
    **dict.fromkeys((".cef", ".ceo"), (".dat", "")),
}
# The formats whose readers want lower case, and the other files that they look for.
_CASE_SENSITIVE = {
    ".ahdr": (".eeg", ".amrk"),
    ".set": (".fdt",),
    ".dat": (".dap", ".rs3", ".cef", ".ceo"),
    ".cdt": (".cdt.dpa", ".cdt.dpo", ".cdt.cef", ".cdt.ceo"),
    ".cnt": (".evt", ".trg", ".seg"),
    ".lay": (".dat",),
    ".data": (".head",),
    **dict.fromkeys((".gz", *FOLDER_FORMATS), ()),
}


def companion(path: Path, *suffixes: str) -> Path | None:
    """Return the first file that has the path's name with one of these for its suffix."""
    spellings = (
        "".join(parts)
        for suffix in suffixes
        for parts in product(*((p, p.upper(), p.title()) for p in re.findall(r"\.\w+", suffix)))
    )
    candidates = (path.with_name(path.stem + suffix) for suffix in spellings)
    return next((candidate for candidate in candidates if candidate.is_file()), None)


def main_file(path: Path) -> Path:
    """Return the file that a recording is opened by, given any of its files."""
    if path.parent.suffix.lower() == ".mff":  # a dialog for files cannot pick the folder itself
        return path.parent
    return companion(path, *_MAIN_SUFFIXES.get(path.suffix.lower(), ())) or path


def is_only_a_companion(path: Path) -> bool:
    """Tell whether a file's type holds no recording without another file."""
    return path.suffix.lower() in _MAIN_SUFFIXES.keys() - {".eeg", ".dat"}


class StandIn:
    """A file in a folder of its own, which goes when nothing needs it any more."""

    def __init__(self, name: str) -> None:
        folder = tempfile.mkdtemp(prefix="rtcomplexity-")
        self.path = Path(folder) / name
        self._remove = weakref.finalize(self, shutil.rmtree, folder, ignore_errors=True)

    def keep_for(self, owner: object) -> None:
        """Keep the folder for as long as `owner` lives, and remove it then."""
        weakref.finalize(owner, self._close)

    def _close(self) -> None:
        self._remove()


def in_lower_case(path: Path) -> StandIn | None:
    """Return a stand-in for the files of a recording, if its reader would miss their suffixes."""
    if (suffix := path.suffix.lower()) not in _CASE_SENSITIVE:
        return None
    others = _CASE_SENSITIVE[suffix]
    files = {path.stem + suffix: path}
    files |= {path.stem + other: file for other in others if (file := companion(path, other))}
    if all(name == file.name for name, file in files.items()):
        return None
    # A header can name files with another stem than its own.
    named = {file.name: file for file in path.parent.iterdir() if file.suffix.lower() in others}
    return linked(files | named)


def patched(path: Path, patches: Mapping[int, bytes], length: int, ending: bytes) -> StandIn:
    """Copy a file's first `length` bytes, with patches by position and with a new ending."""
    copy = StandIn(path.name)
    shutil.copyfile(path, copy.path)
    with copy.path.open("r+b") as file:
        for position, content in (*patches.items(), (length, ending)):
            file.seek(position)
            file.write(content)
        file.truncate()
    return copy


def linked(files: Mapping[str, Path]) -> StandIn:
    """Link to files under other names. The first is the stand-in's own."""
    stand_in = StandIn(next(iter(files)))
    for name, file in files.items():
        if not (link := stand_in.path.with_name(name)).exists():
            try:
                link.symlink_to(file.absolute(), file.is_dir())
            except OSError:  # Windows lets only some users make links
                (shutil.copytree if file.is_dir() else shutil.copyfile)(file, link)
    return stand_in


def is_packed(path: Path) -> bool:
    with path.open("rb") as file:
        return file.read(2) == b"\x1f\x8b"


def unpacked(path: Path) -> StandIn:
    """Unpack a gzip file. If it is cut off, so is the result, and its reader says so."""
    copy = StandIn(path.name)
    room = shutil.disk_usage(copy.path.parent).free - _SPARE_BYTES
    with gzip.open(path) as source, copy.path.open("wb") as target:
        try:
            while block := source.read1(_BLOCK_BYTES):
                if target.write(block) and target.tell() > room:
                    raise InputError(
                        f"There is no room to unpack {path} in {tempfile.gettempdir()}. "
                        "Unpack it elsewhere with gzip, and give the result."
                    )
        except EOFError:
            pass
        except (gzip.BadGzipFile, zlib.error) as error:
            raise InputError(
                f"{path} is damaged: its compressed data do not unpack. Copy it again."
            ) from error
    return copy


def warn_cut_off(path: Path, seconds: float) -> None:
    if seconds:
        logger.warning(f"{path.name} is cut off, so only its first {seconds:.1f} s are read.")


def with_holes(recording: Recording, holes: Sequence[tuple[int, int]]) -> Recording:
    """Return a recording in which the samples of each (start, stop) are lost, and say so."""
    if not holes:
        return recording
    sfreq = recording.layout.sfreq
    logger.warning(
        f"{recording.name} is damaged at {holes[0][0] / sfreq:.1f} s. The samples and any markers "
        f"of {sum(stop - start for start, stop in holes) / sfreq:.1f} s are lost; the rest is read."
    )
    return without(recording, holes)


def without(recording: Recording, stretches: Sequence[tuple[int, int]]) -> Recording:
    """Return a recording with NaN for the samples of each (start, stop)."""

    def read(start: int, stop: int) -> Floats:
        data = recording.read(start, stop)
        for first, end in stretches:
            data[:, max(first - start, 0) : max(end - start, 0)] = np.nan
        return data

    return replace(recording, read=read)


def warn_joined(name: str, times: Sequence[float]) -> None:
    logger.warning(
        f"{name} is not continuous: it was paused, cut or put together at "
        f"{listing((f'{time:.1f}' for time in times), 4)} s. The samples are taken to follow each "
        "other, and a join may look like an event."
    )


def no_samples_error(path: Path) -> InputError:
    return InputError(f"{path} is cut off before its first samples. Copy or export it again.")


def epochs_error(path: Path, n_epochs: int | None = None) -> InputError:
    epochs = f"{n_epochs} epochs" if n_epochs else "epochs"
    return InputError(f"{path} is cut into {epochs}. Give the continuous recording.")
