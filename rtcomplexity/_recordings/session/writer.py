"""Saving a session as it happens, in one part for each layout of its stream."""

import json
from collections.abc import Sequence
from contextlib import suppress
from datetime import datetime
from pathlib import Path

import tomli_w

from rtcomplexity._core.errors import InputError
from rtcomplexity._core.text import Cell, tsv_line
from rtcomplexity._core.version import __version__
from rtcomplexity._detection.firing import Event
from rtcomplexity._detection.model import Model
from rtcomplexity._detection.pipeline import shifted
from rtcomplexity._recordings.session import files
from rtcomplexity._recordings.session.files import Delivery, Identity, LogEntry, SavedEvent
from rtcomplexity._recordings.session.spool import Spool
from rtcomplexity._recordings.session.xdf_writer import Source, XdfWriter

_HEADERS = {
    files.EVENTS: SavedEvent._fields,
    files.LOG: LogEntry._fields,
    files.DETECTORS: ("time", "name", "model", "person"),
    files.THRESHOLDS: ("time", "threshold"),
    files.TRIGGERS: files.SavedTrigger._fields,
    files.STIMULI: files.SavedStimulus._fields,
}
_TABLE_OF = {
    LogEntry: files.LOG,
    files.SavedStimulus: files.STIMULI,
    files.SavedTrigger: files.TRIGGERS,
}


class PartWriter:
    """Takes times as the detector counts them, and saves them as seconds after `start`."""

    def __init__(
        self,
        spool: Spool,
        folder: Path,
        source: Source,
        prefix: str,
        start: float,
        identity: Identity,
        from_start: bool,
    ) -> None:
        self.start = start
        self._spool, self.folder = spool, folder
        self._n_detectors = 0
        self._info = files.SessionInfo(
            format_version=2,
            rtcomplexity_version=__version__,
            started=datetime.now().astimezone().isoformat(timespec="milliseconds"),
            stream=source.name,
            simulated=source.simulated,
            from_start=from_start,
        )
        self.identify(identity)
        for name, header in _HEADERS.items():
            self._add_row(name, header, essential=True)
        self.xdf = XdfWriter(spool, folder / files.RECORDING, source, prefix)

    def identify(self, identity: Identity) -> None:
        content = self._info.model_dump() | identity._asdict()
        text = json.dumps(content, indent=2, ensure_ascii=False) + "\n"
        self._spool.replace(self.folder / files.SESSION, text.encode("utf-8", "replace"))

    def add_detector(self, time: float, model: Model, threshold: float) -> None:
        """Every detector of a part must have the same columns."""
        self._n_detectors = number = self._n_detectors + 1
        if number == 1:
            self._add_row(files.TRACES, model.columns, essential=True)
        settings = tomli_w.dumps(model.settings.model_dump(mode="json"))
        self._add_text(files.of_detector(files.SETTINGS, number), settings, essential=True)
        kept = files.UNSAVED_MODEL if model.method.is_code else files.NO_MODEL
        if not model.method.is_code and (text := model.to_json()):
            self._add_text(files.of_detector(files.MODEL, number), text, essential=True)
            kept = files.SAVED_MODEL
        row = time - self.start, model.title, kept, model.person or None
        self._add_row(files.DETECTORS, row, essential=True)
        self.add_threshold(time, threshold)
        self.xdf.fit_traces(model.trace_layout)

    def add_threshold(self, time: float, value: float) -> None:
        # Every digit is kept, so that `detect` compares with the very same number.
        line = f"{time - self.start:.12g}\t{float(value)!r}\n"
        self._add_text(files.THRESHOLDS, line, essential=True)

    def add_trace(self, row: list[float], stamp: float) -> None:
        time, *values = row
        if time >= self.start:
            self._add_row(files.TRACES, (time - self.start, *values))
            self.xdf.add_trace(values, stamp)

    def add_event(self, event: Event, delivery: Delivery) -> None:
        if event.emitted >= self.start:
            self._add_row(files.EVENTS, (*shifted(event, -self.start), delivery), essential=True)

    def add_entry(self, entry: LogEntry | files.SavedStimulus | files.SavedTrigger) -> None:
        time = max(0.0, entry.time - self.start)
        self._add_row(_TABLE_OF[type(entry)], entry._replace(time=time), essential=True)

    def _add_row(self, name: str, cells: Sequence[Cell], *, essential: bool = False) -> None:
        self._add_text(name, tsv_line(cells), essential=essential)

    def _add_text(self, name: str, text: str, *, essential: bool) -> None:
        content = text.encode("utf-8", "replace")
        self._spool.append(self.folder / name, content, essential=essential)


def refuse_session_in(folder: Path) -> None:
    if any((folder / name).exists() for name in (*files.SESSION_FILES, "part-2")):
        raise InputError(
            f"{folder} already holds a session, which is never overwritten. Choose a new folder."
        )


class SessionWriter:
    """Claims the folder at once, against another run, and gives it back if nothing is recorded."""

    def __init__(self, folder: Path) -> None:
        refuse_session_in(folder)
        self.folder = folder
        self._parts: list[PartWriter] = []
        self._made_folder = not folder.exists()
        self._recording = folder / files.RECORDING
        self._least_size = 0
        try:
            self._spool = Spool(self._recording)
        except OSError as error:
            raise InputError(
                f"Cannot record into {folder}: {error.strerror}. Choose another folder."
            ) from error

    @property
    def in_trouble(self) -> bool:
        return self._spool.in_trouble

    @property
    def is_empty(self) -> bool:
        return not self._least_size

    def begin_part(
        self, source: Source, prefix: str, start: float, identity: Identity, from_start: bool = True
    ) -> PartWriter:
        """Start a whole session of its own, for one layout."""
        folder = files.part_folder(self.folder, len(self._parts) + 1)
        self._parts.append(
            PartWriter(self._spool, folder, source, prefix, start, identity, from_start)
        )
        return self._parts[-1]

    def identify(self, identity: Identity) -> None:
        for part in self._parts:
            part.identify(identity)

    def note_first_samples(self) -> None:
        """The session can be opened once all that it has been given so far is on disk."""
        self._least_size = self._least_size or self._spool.n_given(self._recording)

    def close(self) -> str:
        """Return what went wrong, or nothing if all is on disk."""
        for part in self._parts:
            part.xdf.finish()
        loss = self._spool.close()
        if self._least_size and self._size_on_disk() >= self._least_size:
            return loss and (
                f"The recording in {self.folder} {loss}. What was written can be opened."
            )
        self._give_back_folder()
        if self.is_empty:
            return ""
        return f"Nothing was saved: the recording in {self.folder} {loss}. Record to another disk."

    def _size_on_disk(self) -> int:
        try:
            return self._recording.stat().st_size
        except OSError:
            return 0

    def _give_back_folder(self) -> None:
        with suppress(OSError):
            # If only the first file has gone from the disk, the rest is still worth keeping.
            if self._recording.exists():
                self._spool.remove_files()
            if self._made_folder:
                self.folder.rmdir()
