"""The recordings that a live run is writing."""

import itertools
import threading
from collections import deque
from collections.abc import Callable, Collection, Sequence
from concurrent.futures import Future, wait
from dataclasses import dataclass, field
from pathlib import Path

from rtcomplexity._detection.pipeline import SwitchingPipeline
from rtcomplexity._live.input.inlet import Block
from rtcomplexity._live.input.marker_inlets import is_asked_for
from rtcomplexity._live.messages import RecordingEnded
from rtcomplexity._live.streams import Stream
from rtcomplexity._live.watchers import Watchers
from rtcomplexity._recordings.session.files import Identity, LogEntry, SavedStimulus, SavedTrigger
from rtcomplexity._recordings.session.writer import PartWriter, SessionWriter
from rtcomplexity._recordings.session.xdf_writer import Source

_Addition = Callable[[PartWriter], None]


@dataclass
class _Recording:
    session: SessionWriter
    marker_streams: Collection[str]
    part: PartWriter | None = None
    seconds: float = 0.0
    # Markers and notes can overtake the first samples, which wait for the clocks to be compared.
    early: deque[_Addition] = field(default_factory=lambda: deque(maxlen=1000))

    def add(self, addition: _Addition) -> None:
        if self.part:
            addition(self.part)
        else:
            self.early.append(addition)


class Recorder:
    """Hands everything to each session. A session's part opens with its first samples."""

    def __init__(self, prefix: str, identity: Identity, armed: bool, watchers: Watchers) -> None:
        self.identity = identity
        self.parts: tuple[PartWriter, ...] = ()
        self._prefix, self._armed, self._watchers = prefix, armed, watchers
        self._emg: list[str] = []
        self._triggers: Sequence[SavedTrigger] = ()
        self._active: dict[Path, _Recording] = {}
        self._closers: list[threading.Thread] = []

    @property
    def seconds(self) -> dict[str, float]:
        """How much EEG each folder holds. Any thread may ask."""
        return {str(folder): recording.seconds for folder, recording in self._active.copy().items()}

    @property
    def in_trouble(self) -> bool:
        return any(recording.session.in_trouble for recording in self._active.values())

    @property
    def needs_part(self) -> bool:
        return len(self.parts) < len(self._active)

    def part_in(self, folder: Path) -> PartWriter | None:
        return recording.part if (recording := self._active.get(folder)) else None

    def start(self, session: SessionWriter, marker_streams: Collection[str]) -> None:
        self._active[session.folder] = _Recording(session, marker_streams)

    def widen(self, folder: Path, marker_streams: Collection[str]) -> None:
        """Save further marker streams in a recording."""
        if recording := self._active.get(folder):
            recording.marker_streams = {*recording.marker_streams, *marker_streams}

    def stop(self, folder: Path, after: Sequence[Future[None]] = ()) -> None:
        """End a recording in the background, since the disk may be slow."""
        if recording := self._active.pop(folder, None):
            self.parts = tuple(part for part in self.parts if part is not recording.part)
            closer = threading.Thread(target=self._close, args=[recording.session, after])
            self._closers = [*filter(threading.Thread.is_alive, self._closers), closer]
            closer.start()

    def close(self) -> None:
        for folder in list(self._active):
            self.stop(folder)
        for closer in self._closers:
            closer.join()

    def end_parts(self) -> None:
        """The layout or the time axis is changing, so what follows goes into new parts."""
        self.parts = ()
        for recording in self._active.values():
            recording.part = None

    def open_parts(self, source: Source, detectors: SwitchingPipeline) -> None:
        """Make sure that each recording has a part for the samples that are about to come."""
        for recording in self._active.values():
            if recording.part is None:
                time, pipeline = detectors.time, detectors.current
                recording.part = part = recording.session.begin_part(
                    source, self._prefix, time, self.identity, detectors.is_fresh
                )
                part.add_detector(time, pipeline.model, pipeline.threshold)
                part.add_entry(LogEntry(time, 0, "armed" if self._armed else "disarmed", "start"))
                for channel in self._emg:
                    part.add_entry(LogEntry(time, 0, "emg", channel))
                for trigger in self._triggers:
                    part.add_entry(trigger._replace(time=time))
                if n_blanked := detectors.n_still_blanked:
                    part.add_entry(
                        LogEntry(time, n_blanked / detectors.sfreq, "blanked", "stimulus")
                    )
                self.parts += (part,)
                while recording.early:
                    recording.early.popleft()(part)

    def add_samples(self, block: Block, sfreq: float) -> None:
        for recording in self._active.values():
            if recording.part:
                recording.part.xdf.add_samples(*block)
                recording.session.note_first_samples()
                recording.seconds += len(block.stamps) / sfreq

    def identify(self, identity: Identity) -> None:
        self.identity = identity
        for recording in self._active.values():
            recording.session.identify(identity)

    def add_arming(self, time: float, armed: bool, cause: str) -> None:
        self._armed = armed
        for part in self.parts:
            part.add_entry(LogEntry(time, 0, "armed" if armed else "disarmed", cause))

    def add_triggers(self, triggers: Sequence[SavedTrigger]) -> None:
        self._triggers = triggers
        for part, trigger in itertools.product(self.parts, triggers):
            part.add_entry(trigger)

    def add_emg(self, time: float, channel: str) -> None:
        """Say that a channel is no EEG, though the stream and so the recordings type it as that."""
        self._emg.append(channel)
        for part in self.parts:
            part.add_entry(LogEntry(time, 0, "emg", channel))

    def add_entry(self, entry: LogEntry | SavedStimulus) -> None:
        for recording in self._active.values():
            if recording.part:
                recording.part.add_entry(entry)
            elif not (isinstance(entry, LogEntry) and entry.entry == "blanked"):
                recording.early.append(lambda part: part.add_entry(entry._replace(time=0.0)))

    def add_own_marker(self, outlet: str, label: str, stamp: float) -> None:
        for recording in self._active.values():
            if recording.part or outlet == "cues":
                recording.add(lambda part: part.xdf.add_own_marker(outlet, label, stamp))

    def add_marker(self, stream: Stream, label: str, stamp: float, *, always: bool) -> None:
        marker = stream.name, stream.source_id, label, stamp
        for recording in self._active.values():
            if always or is_asked_for(stream, recording.marker_streams):
                recording.add(lambda part: part.xdf.add_marker(*marker))

    def _close(self, session: SessionWriter, after: Sequence[Future[None]]) -> None:
        wait(after)
        problem = session.close()
        is_loss = bool(problem)
        if session.is_empty:
            problem = f"Nothing was saved in {session.folder}, since no EEG arrived meanwhile."
        self._watchers.post(RecordingEnded(str(session.folder), problem, is_loss))
