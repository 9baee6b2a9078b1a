"""What acts on a run from outside: a script, a control stream, and other programs' markers."""

import logging
import threading
from collections.abc import Callable, Collection
from pathlib import Path
from queue import SimpleQueue

import pylsl

from rtcomplexity._core.errors import InputError
from rtcomplexity._live.detector import DetectorHost
from rtcomplexity._live.input.marker_inlets import ALL, MarkerInlets
from rtcomplexity._live.messages import ArmingChanged, Incoming, NoteAdded
from rtcomplexity._live.options import RunOptions
from rtcomplexity._live.output.publisher import Outputs
from rtcomplexity._live.streams import Finder, Stream
from rtcomplexity._recordings.session.files import Entry, LogEntry, fresh_path
from rtcomplexity._recordings.session.writer import SessionWriter

logger = logging.getLogger(__name__)


class Jobs:
    """How other threads reach the detector and the recordings, which are the worker's."""

    def __init__(self) -> None:
        self._waiting: SimpleQueue[Callable[[], None]] = SimpleQueue()

    def later(self, job: Callable[[], None]) -> None:
        """Have something done between two blocks of samples. Any thread may ask."""
        self._waiting.put(job)

    def do_all(self) -> None:
        while not self._waiting.empty():
            self._waiting.get()()


class Journal:
    """Gives entries, cues and markers their time in the EEG, saves them, and tells the watchers.

    Any thread may call `add`. The other methods are for the worker.
    """

    def __init__(self, host: DetectorHost, outputs: Outputs, jobs: Jobs) -> None:
        self._host, self._jobs, self._outlets = host, jobs, outputs.outlets
        self._recorder, self._watchers = outputs.recorder, outputs.watchers

    def add(self, entry: Entry, text: str) -> None:
        moment = pylsl.local_clock()
        self._jobs.later(lambda: self._write(entry, text, moment))

    def add_note(self, text: str, moment: float) -> None:
        if not self._recorder.seconds:
            raise InputError(f"Nothing is being recorded, so this note was not saved: {text}")
        self._write("note", text, moment)

    def add_cue(self, label: str, moment: float) -> None:
        stamp = self._host.detector.stamp_at(moment) if self._host.detector else moment
        if cues := self._outlets.cues:
            cues.push_sample([label], stamp)
        self._recorder.add_own_marker("cues", label, stamp)
        self._show(f"{self._outlets.prefix}-cues", stamp, label)

    def add_marker(self, stream: Stream, stamp: float, label: str, is_control: bool) -> None:
        always = is_control or stream.name == self._host.truth.choice.stream
        self._recorder.add_marker(stream, label, stamp, always=always)
        self._show(stream.name, stamp, label)

    def _show(self, stream: str, stamp: float, label: str) -> None:
        if (detector := self._host.detector) and detector.position:
            incoming = Incoming(detector.time_at(stamp), stream, label)
            self._watchers.post(incoming)
            self._host.truth.add_incoming(incoming)

    def _write(self, entry: Entry, text: str, moment: float) -> None:
        detector = self._host.detector
        time = max(0.0, detector.time_at(detector.stamp_at(moment))) if detector else 0.0
        if entry in ("armed", "disarmed"):
            self._recorder.add_arming(time, entry == "armed", text)
            self._watchers.post(ArmingChanged(time, entry == "armed", text))
            return
        self._recorder.add_entry(LogEntry(time, 0, entry, text))
        if entry == "note":
            self._watchers.post(NoteAdded(time, text))


class Control:
    """Arms, records and stops, for a script or a control stream. Any thread may call it."""

    def __init__(
        self, options: RunOptions, finder: Finder, outputs: Outputs, journal: Journal, jobs: Jobs
    ) -> None:
        self.stopping = threading.Event()
        self._gate, self._recorder = outputs.gate, outputs.recorder
        self._journal, self._jobs, self._control_stream = journal, jobs, options.control
        self._starting = threading.Lock()
        self._latest: SessionWriter | None = None
        self._controller = ""  # the name of the control stream, once it has sent something
        self.inlets = MarkerInlets(finder, outputs.outlets.source, self.receive)
        self.inlets.wanted.update(options.markers, filter(None, [options.control]))

    @property
    def armed(self) -> bool:
        return self._gate.armed and not self.stopping.is_set()

    def arm(self, cause: str) -> None:
        if self.stopping.is_set():
            raise InputError("The run has ended, so it cannot be armed.")
        self._gate.arm(cause)

    def disarm(self, cause: str) -> None:
        self._gate.disarm(cause)

    def record(self, folder: Path | None, marker_streams: Collection[str] = (ALL,)) -> Path:
        """Begin a recording, by default in a new folder within the working one, and name it."""
        with self._starting:
            if self.stopping.is_set():
                raise InputError("The run has ended, so there is nothing to record.")
            session = SessionWriter(folder or fresh_path(Path.cwd(), "session"))
            self.inlets.wanted.update(marker_streams)
            self._jobs.later(lambda: self._recorder.start(session, marker_streams))
            self._latest = session
        return session.folder

    def stop(self) -> None:
        """End the run. A recording that has been begun by now will be closed with the others."""
        with self._starting:
            self.stopping.set()

    def receive(self, stream: Stream, stamp: float, label: str) -> None:
        """Take a marker on its stream's own thread, so that no busy worker delays a disarming."""
        is_control = bool(self._control_stream and stream.answers_to(self._control_stream))
        self._jobs.later(lambda: self._journal.add_marker(stream, stamp, label, is_control))
        if is_control:
            self._controller = stream.name
            self._obey(stream.name, label)

    def check_stream(self) -> None:
        """An experiment that has crashed can no longer disarm, so no device may stay live."""
        if self._controller and self._controller not in self.inlets.names:
            self._controller = ""
            self._gate.disarm_if_triggering("the loss of the control stream")

    def _obey(self, stream: str, label: str) -> None:
        """Act on a marker of the control stream. Other labels are the experiment's own."""
        try:
            match label.strip().lower():
                case "arm":
                    self.arm(stream)
                case "disarm":
                    self.disarm(stream)
                case "record" if self._is_recording():
                    logger.info("%s says record, and a recording is already under way.", stream)
                case "record":
                    logger.info("Recording to %s, as %s asks.", self.record(None), stream)
                case "stop":
                    logger.info("Stopping, as %s asks.", stream)
                    self.stop()
        except InputError as error:
            logger.warning("%s says '%s', in vain. %s", stream, label.strip(), error)

    def _is_recording(self) -> bool:
        """The latest recording counts even before the worker has begun it."""
        return bool(self._recorder.seconds or (self._latest and not self._latest.is_closed))
