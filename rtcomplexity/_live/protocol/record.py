"""What a protocol has done so far, kept line by line, and the recordings behind each model."""

import os
import threading
from collections.abc import Sequence
from contextlib import suppress
from dataclasses import dataclass, field, replace
from datetime import datetime
from pathlib import Path
from typing import Any, Literal

from pydantic import TypeAdapter, ValidationError

from rtcomplexity._core.errors import InputError
from rtcomplexity._core.schema import Schema
from rtcomplexity._live.protocol.file import Block, Calibration, Detection, Protocol, read_protocol

RECORD, PROTOCOL = "record.jsonl", "protocol.toml"
_CUT = b" (cut short)"
_ADDING = threading.Lock()
_SOURCES = ".recordings"  # the content is JSON, but the file must not be offered as a model


@dataclass(frozen=True)
class Source:
    """A recording, and where its onsets are."""

    path: str
    events: tuple[str, ...] = ()
    emg: str = ""
    cued: bool = False
    onsets_within: float = 0.0  # seconds by which the onsets may be off

    @property
    def is_rest(self) -> bool:
        return not (self.events or self.emg)


@dataclass(frozen=True)
class _Listing:
    format_version: Literal[1]
    recordings: tuple[Source, ...]


def save_sources(model: Path, sources: Sequence[Source]) -> None:
    """Paths are relative where they can be, so that the folders may be moved together."""

    def relative(source: Source) -> Source:
        with suppress(ValueError):  # on Windows, there is no way from one drive to another
            return replace(source, path=Path(os.path.relpath(source.path, model.parent)).as_posix())
        return source

    listing = _Listing(1, tuple(map(relative, sources)))
    model.with_suffix(_SOURCES).write_bytes(TypeAdapter(_Listing).dump_json(listing, indent=2))


def load_sources(model: Path) -> list[Source]:
    """Return nothing for a model that no protocol fitted, or that has lost its files."""
    try:
        listing = TypeAdapter(_Listing).validate_json(model.with_suffix(_SOURCES).read_bytes())
    except (OSError, ValueError):
        return []
    sources = [replace(s, path=str((model.parent / s.path).resolve())) for s in listing.recordings]
    return sources if all(Path(source.path).exists() for source in sources) else []


What = Literal[
    "plan",  # the blocks are those of this `visit`
    "run",  # a run begins or resumes, with the program's version as `text`
    "take",  # a recording begins
    "kept",  # it has ended, and counts
    "schedule",  # `text` says what times the block's stimuli
    "stimulus",  # it is about to leave
    "withdrawn",  # the one at that time was cancelled, or reached no device
    "model",  # the file in `path` is in use
    "done",  # with the result as `text`
    "repeat",  # the block and those after it begin again
    "more",  # the same, but the block's recordings still count
    "change",  # of a study's files
    "override",
    "given_up",
]


class Entry(Schema):
    format_version: Literal[1] = 1
    at: datetime
    what: What
    visit: int = 0
    block: str = ""
    path: str = ""  # within the protocol's folder
    source: Source | None = None
    rule: tuple[float, float] | None = None  # by which the markers of a take are hits
    time: float = 0.0  # of a stimulus, in the recording at `path`
    seconds: float = 0.0  # of the block so far
    n_movements: int = 0
    text: str = ""
    reason: str = ""


@dataclass
class Progress:
    """What there is of one block."""

    takes: list[Entry] = field(default_factory=list)  # those that count
    seconds: float = 0.0
    n_movements: int = 0
    n_attempts: int = 1
    stimuli: list[Entry] = field(default_factory=list)
    schedule: str = ""
    is_done: bool = False
    result: str = ""


class Record:
    """Reads what `folder` holds, and adds to it. Any thread may add.

    A line is handed to the system before `add` returns, so a killed process loses none.
    """

    def __init__(self, folder: Path, protocol: Protocol) -> None:
        self.folder, self.protocol, self._whole = folder, protocol, protocol
        self.entries: list[Entry] = []
        self.progress = {block.name: Progress() for block in protocol.blocks}
        self._path = folder / RECORD
        content = self._path.read_bytes() if self._path.exists() else b""
        # What a power cut left of a last line is closed with a mark, and never read.
        last = content[content.rfind(b"\n") + 1 :]
        self._line_end = last and (b"\n" if last.endswith(b"}") else _CUT + b"\n")
        self._is_synced = True
        for number, line in enumerate((content + self._line_end).splitlines(), 1):
            try:
                if line.strip() and not line.endswith(_CUT):
                    self._apply(Entry.model_validate_json(line))
            except (ValidationError, LookupError):
                raise InputError(
                    f"Line {number} of {self._path} is damaged, from a newer rtcomplexity, or at "
                    f"odds with the {PROTOCOL} beside it. Restore both files, or upgrade."
                ) from None

    @property
    def current(self) -> Block | None:
        """The first block that is still to be done."""
        blocks = () if self.of_kind("given_up") else self.protocol.blocks
        return next((block for block in blocks if not self.progress[block.name].is_done), None)

    @property
    def model(self) -> Path | None:
        """The newest model that was fitted and put to use."""
        return next((self.folder / each.path for each in reversed(self.of_kind("model"))), None)

    def of_kind(self, *kinds: What) -> list[Entry]:
        return [entry for entry in self.entries if entry.what in kinds]

    def add(self, what: What, block: Block | None = None, **facts: Any) -> None:
        name, now = block.name if block else "", datetime.now().astimezone()
        entry = Entry(at=now, what=what, block=name, **facts)
        line = b'{"format_version":1,' + entry.model_dump_json(exclude_defaults=True).encode()[1:]
        with _ADDING:
            try:
                with self._path.open("ab") as file:
                    file.write(self._line_end + line + b"\n")
            except OSError:  # a full disk may have taken a part
                self._line_end = _CUT + b"\n"
                raise
            self._line_end, self._is_synced = b"", False
            self._apply(entry)

    def sync(self) -> None:
        """Make the lines survive a power cut too. It may wait for the disk."""
        if not self._is_synced:
            self._is_synced = True
            with self._path.open("ab") as file:
                os.fsync(file.fileno())

    def _apply(self, entry: Entry) -> None:
        self.entries.append(entry)
        if entry.what == "plan":
            self.protocol = self._whole.at_visit(entry.visit)
        if not entry.block:
            return
        progress = self.progress[entry.block]
        block = next(block for block in self.protocol.blocks if block.name == entry.block)
        match entry.what:
            case "take" if isinstance(block, Detection):
                progress.takes.append(entry)  # it counts however it ends, since its stimuli do
            case "kept":
                # Without a movement, a calibration's onsets may have failed, so it is no rest.
                is_void = isinstance(block, Calibration) and not entry.n_movements
                if not (is_void or isinstance(block, Detection)):
                    progress.takes.append(entry)
                progress.seconds = entry.seconds
                progress.n_movements += entry.n_movements
            case "schedule":
                progress.schedule = entry.text
            case "stimulus":
                progress.stimuli.append(entry)
                progress.seconds = entry.seconds
            case "withdrawn":
                lost = entry.path, entry.time
                progress.stimuli = [s for s in progress.stimuli if (s.path, s.time) != lost]
            case "done":
                progress.is_done, progress.result = True, entry.text
            case "repeat" | "more":
                self._go_back(block, keeps_takes=entry.what == "more")

    def _go_back(self, first: Block, *, keeps_takes: bool) -> None:
        for block in self.protocol.blocks[self.protocol.blocks.index(first) :]:
            earlier = self.progress[block.name]
            was_tried = bool(earlier.is_done or earlier.takes)
            self.progress[block.name] = fresh = Progress(n_attempts=earlier.n_attempts + was_tried)
            if keeps_takes and isinstance(block, Calibration):
                fresh.takes, fresh.n_movements = earlier.takes, earlier.n_movements


def begin_record(folder: Path, protocol: Protocol, text: str, visit: int = 1) -> Record:
    """Open a folder's record, and keep the protocol's `text` beside it."""
    try:
        folder.mkdir(parents=True, exist_ok=True)
        (folder / PROTOCOL).write_text(text, encoding="utf-8")
        record = Record(folder, protocol)
        record.add("plan", visit=visit)
    except OSError as error:
        raise InputError(
            f"Cannot record into {folder}: {error.strerror}. Choose another folder."
        ) from error
    return record


def read_record(folder: Path) -> Record | None:
    """Return a folder's record, under the protocol that it keeps, if a block was ever begun."""
    if not (folder / RECORD).exists():
        return None
    record = Record(folder, read_protocol(folder / PROTOCOL))
    return record if any(e.block or e.what == "given_up" for e in record.entries) else None
