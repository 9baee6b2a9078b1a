"""Opening any recording: choosing its reader, and applying the rules that hold for every format."""

import logging
import re
from collections.abc import Iterable, Mapping, Sequence
from contextlib import suppress
from dataclasses import replace
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from rtcomplexity._core.arrays import Floats
from rtcomplexity._core.channels import identify_channels
from rtcomplexity._core.errors import InputError, listing
from rtcomplexity._core.limits import check_size
from rtcomplexity._recordings import bids
from rtcomplexity._recordings.event_tables import events_beside
from rtcomplexity._recordings.finding import is_recording_folder, recordings_in
from rtcomplexity._recordings.formats import ant, bci2000
from rtcomplexity._recordings.formats.brainvision import open_brainvision
from rtcomplexity._recordings.formats.files import (
    companion,
    is_packed,
    main_file,
    unpacked,
    warn_joined,
)
from rtcomplexity._recordings.formats.text.neuroelectrics import open_easy
from rtcomplexity._recordings.formats.text.reader import open_text
from rtcomplexity._recordings.formats.triggers import trigger_annotations
from rtcomplexity._recordings.formats.xdf.reader import open_xdf
from rtcomplexity._recordings.recording import JOIN, LOST, Annotation, Recording
from rtcomplexity._recordings.session.exported import exported_part
from rtcomplexity._recordings.session.files import (
    RECORDING,
    SESSION,
    block_folders,
    later_part_folders,
)
from rtcomplexity._recordings.session.reader import (
    SessionPart,
    find_part,
    joined,
    part_offsets,
    session_parts,
)

logger = logging.getLogger(__name__)

# A file of these can hold several recordings, and ``NAME#CHOICE`` picks one.
_SUFFIXES_WITH_CHOICE = (".xdf", ".xdfz", ".xdf.gz", ".mat")

_TEXT_SUFFIXES = ("", ".csv", ".tsv", ".txt", ".tab")

_POINTER = re.compile(rb"version \S+git-lfs|\S*/annex/objects/")
_LARGEST_POINTER = 1024


class OpenPart(NamedTuple):
    part: SessionPart
    recording: Recording
    offset: float  # seconds from the session's first sample to this part's


def open_recording(
    path: Path, sfreq: float | None = None, labels: Sequence[str] | None = None
) -> Recording:
    """Open a file, or the folder of a session. `sfreq` and `labels` supply what it leaves out.

    ``NAME.xdf#2`` picks a stream by its number or its name, and ``NAME.mat#data`` a variable.
    """
    if (later_part_folders(path) or block_folders(path)) and len(parts := session_parts(path)) > 1:
        return joined(
            path, parts, [open_recording(p.folder / RECORDING, sfreq, labels) for p in parts]
        )
    name, _, choice = path.name.rpartition("#")
    if name.lower().endswith(_SUFFIXES_WITH_CHOICE) and not path.exists():
        path = path.with_name(name)
    else:
        choice = ""
    try:
        path = _file_to_read(path)
        recording, types = bids.described(_open_format(path, sfreq, choice), path)
        has_stamps = _inner_suffix(path) in (*_TEXT_SUFFIXES, ".dat", ".asc")
        events = list(map(recording.after_pauses, events_beside(path, has_stamps=has_stamps)))
    except OSError as error:
        raise InputError(f"Cannot read {path}: {error.strerror}. Check the path.") from error
    is_session = path.name == RECORDING and path.with_name(SESSION).is_file()
    with suppress(InputError):  # the samples are of use without the session's notes
        if part := find_part(path) if is_session else exported_part(path, recording):
            recording = replace(recording, blanked=_blanked(part))
            if is_session:
                recording = replace(recording, date=part.started, subject=part.info.subject)
    return _finished(recording, sfreq, labels, events, types, is_session=is_session)


def open_parts(
    path: Path, sfreq: float | None = None, labels: Sequence[str] | None = None
) -> list[OpenPart]:
    """Open each of `session_parts`, under a name such as ``monday`` or ``monday/part-2``."""
    parts, recordings = session_parts(path), []
    for part in parts:
        recording = open_recording(part.folder / RECORDING, sfreq, labels)
        top = path if path.is_dir() else path.parent
        name = (top.resolve().name / part.folder.relative_to(top)).as_posix()
        recordings.append(replace(recording, name=name))
    return list(map(OpenPart, parts, recordings, part_offsets(parts, recordings)))


def live_record(path: Path, recording: Recording) -> SessionPart | None:
    """Return what was detected live in the recording at a path, if it is a run that we exported."""
    return exported_part(_file_to_read(path), recording) if path.exists() else None


def recording_from_mne(
    raw: Any, sfreq: float | None = None, labels: Sequence[str] | None = None
) -> Recording:
    """Treat an MNE Raw as the same data in a file is treated. Its samples are not copied."""
    from rtcomplexity._recordings.formats import mne_raw

    path = Path(next(filter(None, raw.filenames), "Raw"))
    return _finished(mne_raw.as_recording(path, raw), sfreq, labels)


def _file_to_read(path: Path) -> Path:
    if blocks := block_folders(path):
        return _file_to_read(blocks[0])
    if (path / RECORDING).is_file():
        return _file_to_read(path / RECORDING)
    if path.is_dir() and not is_recording_folder(path):
        inside = recordings_in(path)
        if len(inside) == 1 and inside[0].name.startswith("sub-"):
            return _file_to_read(inside[0])
        names = listing((str(found.relative_to(path)) for found in inside), 3)
        raise InputError(
            f"{path} is a folder, and no saved session: it has no {RECORDING}. "
            + (f"Name one recording in it: {names}." if inside else "Name a recording.")
        )
    _check_content(path)
    return main_file(path)


def _check_content(path: Path) -> None:
    """Refuse what a copy or a clone of a data set leaves in place of a file."""
    if path.is_symlink() and not path.exists():
        raise InputError(
            f"{path} is a link to a file that is not there. In a data set that was cloned with "
            "DataLad or git-annex, fetch it with `datalad get` or `git annex get`."
        )
    if (size := path.stat().st_size) > _LARGEST_POINTER or not path.is_file():
        return
    if not size:
        raise InputError(f"{path} is empty. Copy or export it again.")
    if _POINTER.match(path.read_bytes()):
        raise InputError(
            f"{path} only points to a recording that Git has not fetched. "
            "Fetch it with `git lfs pull` or `git annex get`."
        )


def _open_format(path: Path, sfreq: float | None, choice: str = "") -> Recording:
    """Open a file as it is, without the rules that hold for every format."""
    if (inner := _inner_suffix(path)) not in (".xdf", ".xdfz", ".easy", *_TEXT_SUFFIXES):
        return _open_other(path, sfreq, choice)
    copy = unpacked(path) if is_packed(path) else None
    source = copy.path if copy else path
    if inner == ".easy":
        info = companion(path.with_suffix("") if path.suffix.lower() == ".gz" else path, ".info")
        return open_easy(source, info, sfreq)
    if inner in _TEXT_SUFFIXES:
        return open_text(source, sfreq, path)
    recording = open_xdf(source, sfreq, choice)
    if copy:
        copy.keep_for(recording.read)
    return recording


def _open_other(path: Path, sfreq: float | None, choice: str) -> Recording:
    suffix = path.suffix.lower()
    is_curry = suffix == ".cdt" or (suffix == ".dat" and companion(path, ".dap"))
    if suffix == ".cnt" and _head(path).startswith(ant.BEGINNINGS):
        return ant.open_ant(path)
    if suffix in (".dat", ".asc") and not is_curry:
        head = _head(path)
        if head.startswith(bci2000.BEGINNINGS):
            return bci2000.open_bci2000(path)
        if b"\0" not in head and not head.startswith(b"**"):  # an eye tracker's file starts so
            return open_text(path, sfreq)
        if suffix == ".dat":
            raise InputError(
                f"{path} is neither text nor BCI2000's, and nothing beside it says how its samples "
                "lie. Keep it with its .vhdr (BrainVision), .dap (Curry) or .lay (Persyst)."
            )
    if suffix == ".vhdr":
        return open_brainvision(path)
    # These import MNE or SciPy, which takes a second.
    if suffix in (".mat", ".set"):
        from rtcomplexity._recordings.formats.matlab import open_eeglab, open_matlab

        return open_matlab(path, sfreq, choice) if suffix == ".mat" else open_eeglab(path)
    from rtcomplexity._recordings.formats import edf, egi, gdf, mne_raw, neuroscan

    openers = {
        ".edf": edf.open_edf,
        ".bdf": edf.open_edf,
        ".gdf": gdf.open_gdf,
        ".cnt": neuroscan.open_neuroscan,
        ".cdt": neuroscan.open_curry,
        ".dat": neuroscan.open_curry,
        ".mff": egi.open_mff,
        ".raw": egi.open_simple_binary,
    }
    return openers.get(suffix, mne_raw.open_with_mne)(path)


def _inner_suffix(path: Path) -> str:
    return Path(path.name.lower().removesuffix(".gz")).suffix


def _head(path: Path) -> bytes:
    with path.open("rb") as file:
        return file.read(4096)


def _finished(
    recording: Recording,
    sfreq: float | None,
    labels: Sequence[str] | None,
    events: Sequence[Annotation] = (),
    settled_types: Mapping[int, str] | None = None,
    *,
    is_session: bool = False,
) -> Recording:
    """Apply the rules that hold for every format."""
    recording = _at_rate(recording, sfreq)
    check_size(recording.name, recording.layout.n_channels, recording.layout.sfreq)
    if not recording.n_times:
        raise InputError(f"{recording.name} holds no samples. Copy or export it again.")
    # A session's channels were judged when it ran, and it must give the same events again.
    layout = identify_channels(recording.layout, labels, () if is_session else recording.pieces())
    if settled_types and not labels:
        types = tuple(settled_types.get(i, kind) for i, kind in enumerate(layout.ch_types))
        layout = replace(layout, ch_types=types, has_final_types=True)
    recording = _bounded(replace(recording, layout=layout))
    sources = (recording.annotations, trigger_annotations(recording), events)
    annotations = [a for a in _merged(sources, layout.sfreq) if a.label != LOST]
    first, last = 1 / layout.sfreq, recording.duration - 1.5 / layout.sfreq
    joins = {a.onset for a in annotations if JOIN.fullmatch(a.label) and first < a.onset < last}
    if joins:
        warn_joined(recording.name, sorted(joins))
    return replace(recording, annotations=tuple(annotations))


def _blanked(part: SessionPart) -> tuple[tuple[float, float], ...]:
    try:
        log = part.log()
    except InputError:
        logger.warning(f"The log of {part.folder} cannot be read, so nothing is blanked.")
        return ()
    return tuple((e.time, e.time + e.duration) for e in log if e.entry == "blanked")


def _at_rate(recording: Recording, sfreq: float | None) -> Recording:
    """Apply the user's rate. Annotations stay with their samples."""
    if not sfreq or sfreq == recording.layout.sfreq:
        return recording
    stretch = recording.layout.sfreq / sfreq
    logger.info(
        f"{recording.name} declares {recording.layout.sfreq:g} Hz; it is read at {sfreq:g} Hz."
    )
    return replace(
        recording,
        layout=replace(recording.layout, sfreq=sfreq),
        blanked=tuple((start * stretch, stop * stretch) for start, stop in recording.blanked),
        annotations=tuple(
            replace(a, onset=a.onset * stretch, duration=a.duration * stretch)
            for a in recording.annotations
        ),
    )


def _bounded(recording: Recording) -> Recording:
    """Let `read` run past either end, as a slice does, whatever the format."""

    def read(start: int, stop: int) -> Floats:
        start, stop = max(start, 0), min(stop, recording.n_times)
        if start >= stop:
            return np.empty((recording.layout.n_channels, 0))
        return recording.read(start, stop)

    return replace(recording, read=read)


def _merged(sources: Iterable[Sequence[Annotation]], sfreq: float) -> list[Annotation]:
    """Join the sources. Where two give one label within a sample, it is one event of both."""
    kept: dict[tuple[str, float], Annotation] = {}
    for source in sources:
        earlier = set(kept)
        for event in source:
            key = label, sample = event.label, round(event.onset * sfreq, 0)
            near = earlier & {(label, sample - 1), (label, sample + 1)}
            same = [kept.pop(other) for other in (*near, key) if other in kept]
            earlier -= {*near, key}
            kept[key] = replace(
                event,
                sources=tuple(dict.fromkeys(s for e in (*same, event) for s in e.sources)),
                values=tuple(dict.fromkeys(v for e in (*same, event) for v in e.values)),
            )
    return sorted(kept.values())
