"""What acts on a run from outside: a script, a control stream, and other programs' markers."""

import logging
import math
import re
import string
import threading
from collections.abc import Callable, Collection, Sequence
from functools import partial
from pathlib import Path
from queue import SimpleQueue
from typing import Any

import pylsl

from rtcomplexity._core.errors import InputError
from rtcomplexity._detection.model import Model
from rtcomplexity._live.detector import DetectorHost
from rtcomplexity._live.input.marker_inlets import ALL, MarkerInlets
from rtcomplexity._live.messages import ArmingChanged, Incoming, NoteAdded
from rtcomplexity._live.options import Limits, RunOptions
from rtcomplexity._live.output.interlock import Cause
from rtcomplexity._live.output.publisher import Outputs
from rtcomplexity._live.streams import Finder, Stream
from rtcomplexity._recordings.session.files import (
    Entry,
    LogEntry,
    SavedStimulus,
    SavedTrigger,
    fresh_path,
    is_same_person,
)
from rtcomplexity._recordings.session.writer import SessionWriter

logger = logging.getLogger(__name__)

# In the order in which they are obeyed if one marker has several.
_WORDS = ("disarm", "end_recording", "record", "arm", "stop")
_PADDING = string.whitespace + "\0\ufeff"  # C programs and Windows files leave these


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

    Any thread may call the methods of the gate's `Witness`. The others are for the worker.
    """

    def __init__(self, host: DetectorHost, outputs: Outputs, jobs: Jobs) -> None:
        self._host, self._jobs, self._outlets = host, jobs, outputs.outlets
        self._recorder, self._watchers = outputs.recorder, outputs.watchers

    def add_arming(self, armed: bool, cause: str) -> None:
        def write(time: float) -> None:
            self._recorder.add_arming(time, armed, cause)
            self._watchers.post(ArmingChanged(time, armed, cause))

        self._later(write, pylsl.local_clock())

    def add_triggers(self, urls: Sequence[str], limits: Limits) -> None:
        cells: dict[str, Any] = {k: None if v == math.inf else v for k, v in vars(limits).items()}

        def write(time: float) -> None:
            triggers: Sequence[str | None] = urls or [None]
            self._recorder.add_triggers([SavedTrigger(time, url, **cells) for url in triggers])

        self._later(write, pylsl.local_clock())

    def add_stimulus(self, stimulus: SavedStimulus) -> None:
        def write(time: float) -> None:
            self._recorder.add_entry(stimulus._replace(time=time))
            if stimulus.problem:
                self._recorder.add_entry(LogEntry(time, 0, "trigger_failed", stimulus.problem))

        self._later(write, stimulus.time)

    def add_entry(self, entry: Entry, text: str, moment: float) -> None:
        self._recorder.add_entry(LogEntry(self._time_of(moment), 0, entry, text))

    def add_note(self, text: str, moment: float) -> None:
        if not self._recorder.seconds:
            raise InputError(f"Nothing is being recorded, so this note was not saved: {text}")
        self.add_entry("note", text, moment)
        self._watchers.post(NoteAdded(self._time_of(moment), text))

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

    def _later(self, write: Callable[[float], None], moment: float) -> None:
        self._jobs.later(lambda: write(self._time_of(moment)))

    def _time_of(self, moment: float) -> float:
        detector = self._host.detector
        return max(0.0, detector.time_at(detector.stamp_at(moment))) if detector else 0.0


class Control:
    """Arms, records and stops, for a script or a control stream. Any thread may call it."""

    def __init__(
        self,
        options: RunOptions,
        finder: Finder,
        host: DetectorHost,
        outputs: Outputs,
        journal: Journal,
        jobs: Jobs,
    ) -> None:
        self.stopping = threading.Event()
        self.n_words = 0  # of the control stream, that have been heard and acted on
        self._host, self._gate, self._outputs = host, outputs.gate, outputs
        self._journal, self._jobs, self._control_stream = journal, jobs, options.control
        self._recording = threading.Lock()
        # A recording counts here from when it is asked for, though the worker begins it later.
        self._folders = [options.out] if options.out else []
        self._said: set[str] = set()
        self.inlets = MarkerInlets(finder, outputs.outlets.source, self.receive, self._note_stream)
        self.inlets.wanted.update(options.markers, filter(None, [options.control]))

    @property
    def is_connected(self) -> bool:
        """Whether the control stream's next word would be heard."""
        return any(self._is_control(stream) for stream in self.inlets.connected)

    def cautions(self) -> list[str]:
        """Return what whoever arms a trigger should know first."""
        if not self._outputs.triggers:
            return []
        model, subject = self._host.model, self._outputs.recorder.identity.subject
        unrecorded = "The run is not being recorded, so its stimuli will leave no record."
        found = _doubt_of(model), _doubt_of_person(model, subject), unrecorded * (not self._folders)
        return list(filter(None, found))

    def warn_of_cautions(self) -> None:
        """A window asks about them. A script is warned, once of each."""
        for caution in self.cautions():
            self._warn_once(caution)

    def arm(self, cause: str) -> None:
        self._gate.arm(cause)
        self.warn_of_cautions()

    def record(self, folder: Path | None, marker_streams: Collection[str] = (ALL,)) -> Path:
        """Begin a recording, by default in a new folder within the working one, and name it."""
        with self._recording:
            if self.stopping.is_set():
                raise InputError("The run has ended, so there is nothing to record.")
            session = SessionWriter(folder or fresh_path(Path.cwd(), "session"))
            self.inlets.wanted.update(marker_streams)
            self._jobs.later(lambda: self._outputs.recorder.start(session, marker_streams))
            self._folders.append(session.folder)
        return session.folder

    def end_recording(self, folder: Path | None = None) -> list[Path]:
        """End one recording, or else all, and name them. Each is answered with `RecordingEnded`."""
        with self._recording:
            ending = [each for each in self._folders if folder in (None, each)]
            for each in ending:
                self._folders.remove(each)
                self._jobs.later(partial(self._host.stop_recording, each))
        return ending

    def stop(self) -> None:
        """End the run. A recording that has been begun by now will be closed with the others."""
        self._gate.report(Cause.END)
        with self._recording:
            self.stopping.set()

    def receive(self, stream: Stream, stamp: float, channels: list[str]) -> None:
        """Take a marker on its stream's own thread, so that no busy worker delays a disarming."""
        is_control, label = self._is_control(stream), " ".join(channels)
        self._jobs.later(lambda: self._journal.add_marker(stream, stamp, label, is_control))
        if not is_control:
            return
        texts = {text.strip(_PADDING).lower() for text in channels}
        for word in _WORDS:
            if word in texts and not (word == "arm" and "disarm" in texts):
                self._obey(stream.name, word)
            elif word in re.findall(r"\w+", label.lower()) and not texts & {*_WORDS}:
                self._warn_once(
                    f"{stream.name} sent '{word}' within a longer marker, which is not obeyed. A "
                    "control word must fill a channel alone."
                )

    def _obey(self, stream: str, word: str) -> None:
        try:
            match word:
                case "disarm":
                    self._gate.disarm(stream)
                case "end_recording" if not self.end_recording():
                    logger.info("%s says end_recording, and nothing is being recorded.", stream)
                case "record" if self._folders:
                    logger.info("%s says record, and a recording is already under way.", stream)
                case "record":
                    logger.info("Recording to %s, as %s asks.", self.record(None), stream)
                case "arm":
                    self.arm(stream)
                case "stop":
                    logger.info("Stopping, as %s asks.", stream)
                    self.stop()
        except (InputError, OSError) as error:
            logger.warning("%s says '%s', in vain. %s", stream, word, error)
        self.n_words += 1

    def _note_stream(self, stream: Stream, is_connected: bool) -> None:
        if not self._is_control(stream):
            return
        if not is_connected:  # an experiment that has crashed can no longer disarm
            self._gate.report(Cause.CONTROL_LOST)
        elif not stream.is_text:
            self._warn_once(
                f"The control stream {stream.name} carries numbers, so it can send no control "
                "word. Give it the format 'string'."
            )

    def _is_control(self, stream: Stream) -> bool:
        return bool(self._control_stream and stream.answers_to(self._control_stream))

    def _warn_once(self, text: str) -> None:
        if text not in self._said:
            self._said.add(text)
            logger.warning("%s", text)


def _doubt_of(model: Model) -> str:
    if not model.is_dip_test:
        doubt = "This model was at chance in its calibration, so triggers may fire at random."
        return "" if model.beats_chance else doubt
    if model.settings.test.direction == "dip":
        return "The dip test is at chance on real recordings, so triggers would fire at random."
    return (
        "This detector is not calibrated. Such a test has beaten chance only for hand movements, "
        "and only as omega-rise, so triggers may fire at random."
    )


def _doubt_of_person(model: Model, subject: str) -> str:
    if is_same_person(model.person, subject):
        return ""
    session = f"this session is {subject}'s" if subject else "this session names no subject"
    return f"The model was fitted to {model.person}, but {session}." if model.person else ""
