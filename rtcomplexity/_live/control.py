"""What acts on a run from outside: a script, a control stream, and other programs' markers."""

import logging
import threading
from collections.abc import Callable, Collection, Iterator
from contextlib import contextmanager
from pathlib import Path
from queue import SimpleQueue

import pylsl

from rtcomplexity._core.errors import InputError
from rtcomplexity._live.detector import DetectorHost
from rtcomplexity._live.input.marker_inlets import ALL, MarkerInlets
from rtcomplexity._live.messages import ArmingChanged, Incoming, NoteAdded, Refused, Request
from rtcomplexity._live.options import RunOptions
from rtcomplexity._live.output.publisher import Outputs
from rtcomplexity._live.streams import Finder, Stream
from rtcomplexity._live.watchers import Watchers
from rtcomplexity._recordings.session.files import Entry, LogEntry, fresh_path
from rtcomplexity._recordings.session.writer import SessionWriter
from rtcomplexity._signal.time.stream import SenderClock


class Jobs:
    def __init__(self) -> None:
        self._waiting: SimpleQueue[Callable[[], None]] = SimpleQueue()

    def later(self, job: Callable[[], None]) -> None:
        """Have something done between two blocks of samples. Any thread may ask."""
        self._waiting.put(job)

    def do_all(self) -> None:
        while not self._waiting.empty():
            self._waiting.get()()


@contextmanager
def refusing(request: Request, watchers: Watchers) -> Iterator[None]:
    """Turn bad input into a report, since a request that fails must not end the session."""
    try:
        yield
    except InputError as error:
        watchers.post(Refused(type(request).__name__, error.for_command))


class Journal:
    """Gives each entry its time in the EEG, saves it, and tells the watchers."""

    def __init__(self, host: DetectorHost, outputs: Outputs, jobs: Jobs) -> None:
        self._host, self._jobs = host, jobs
        self._recorder, self._watchers = outputs.recorder, outputs.watchers

    def add(self, entry: Entry, text: str) -> None:
        """Any thread may call this."""
        moment = pylsl.local_clock()
        self._jobs.later(lambda: self._write(entry, text, moment))

    def write_note(self, text: str, moment: float) -> None:
        """Call this on the worker's thread."""
        if not self._recorder.seconds:
            raise InputError(f"Nothing is being recorded, so this note was not saved: {text}")
        self._write("note", text, moment)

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


class Listener:
    """Saves markers, shows them, and gives them to the tally."""

    def __init__(
        self,
        finder: Finder,
        options: RunOptions,
        host: DetectorHost,
        outputs: Outputs,
        jobs: Jobs,
    ) -> None:
        self._options, self._host, self._outputs = options, host, outputs
        self._jobs = jobs
        self._obey: Callable[[str, str], None] | None = None
        self._controller = ""  # the name of the control stream, once it has sent something
        self._inlets = MarkerInlets(finder, outputs.outlets.source, self._receive)

    @property
    def names(self) -> list[str]:
        return self._inlets.names

    def listen(self, obey: Callable[[str, str], None]) -> None:
        """Follow the streams that the options name.

        `obey` is given the control stream's name and each of its labels. That happens on the
        stream's own thread, so that a busy worker cannot delay a disarming.
        """
        self._obey = obey
        self.follow([*self._options.markers, *filter(None, [self._options.control])])

    def follow(self, marker_streams: Collection[str]) -> None:
        self._inlets.wanted.update(marker_streams)

    def note_eeg_clock(self, clock: SenderClock) -> None:
        """A program on the amplifier's computer may stamp its markers with the same bad clock."""
        self._inlets.eeg_clock = clock

    def check_control(self) -> None:
        """An experiment that has crashed can no longer disarm, so no device may stay live."""
        if self._controller and self._controller not in self.names:
            self._controller = ""
            self._outputs.gate.disarm_if_triggering("the loss of the control stream")

    def report_absent(self) -> None:
        self._inlets.report_absent()

    def cue(self, label: str, moment: float) -> None:
        """Publish and save one of our cues. Call it on the worker's thread."""
        stamp = self._host.detector.stamp_at(moment) if self._host.detector else moment
        if cues := self._outputs.outlets.cues:
            cues.push_sample([label], stamp)
        self._outputs.recorder.add_own_marker("cues", label, stamp)
        self._show(f"{self._options.name}-cues", stamp, label)

    def close(self) -> None:
        self._inlets.close()

    def _receive(self, stream: Stream, stamp: float, label: str) -> None:
        is_control = bool(self._options.control and stream.answers_to(self._options.control))

        def keep() -> None:
            matters = is_control or stream.name == self._host.truth.choice.stream
            self._outputs.recorder.add_marker(stream, label, stamp, always=matters)
            self._show(stream.name, stamp, label)

        self._jobs.later(keep)
        if is_control and self._obey:
            self._controller = stream.name
            self._obey(stream.name, label)

    def _show(self, stream: str, stamp: float, label: str) -> None:
        if (detector := self._host.detector) and detector.position:
            incoming = Incoming(detector.time_at(stamp), stream, label)
            self._outputs.watchers.post(incoming)
            self._host.truth.add_incoming(incoming)


logger = logging.getLogger(__name__)


class Control:
    """Any thread may call any method."""

    def __init__(
        self, outputs: Outputs, listener: Listener, jobs: Jobs, stopping: threading.Event
    ) -> None:
        self._gate, self._recorder = outputs.gate, outputs.recorder
        self._listener, self._jobs, self._stopping = listener, jobs, stopping
        self._starting = threading.Lock()
        self._latest: SessionWriter | None = None

    @property
    def armed(self) -> bool:
        return self._gate.armed and not self._stopping.is_set()

    def arm(self, cause: str) -> None:
        if self._stopping.is_set():
            raise InputError("The run has ended, so it cannot be armed.")
        self._gate.arm(cause)

    def disarm(self, cause: str) -> None:
        self._gate.disarm(cause)

    def record(self, folder: Path | None, marker_streams: Collection[str] = (ALL,)) -> Path:
        """Begin a recording, by default in a new folder within the working one, and name it."""
        with self._starting:
            if self._stopping.is_set():
                raise InputError("The run has ended, so there is nothing to record.")
            session = SessionWriter(folder or fresh_path(Path.cwd(), "session"))
            self._listener.follow(marker_streams)
            self._jobs.later(lambda: self._recorder.start(session, marker_streams))
            self._latest = session
        return session.folder

    def stop(self) -> None:
        """End the run. A recording that has been begun by now will be closed with the others."""
        with self._starting:
            self._stopping.set()

    def obey(self, stream: str, label: str) -> None:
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
