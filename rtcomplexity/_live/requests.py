"""Carrying out what a window asks of a run."""

import logging
import math
import threading
from collections.abc import Callable
from dataclasses import replace
from pathlib import Path
from queue import SimpleQueue

import pylsl

from rtcomplexity._core.errors import InputError
from rtcomplexity._live import messages as requests
from rtcomplexity._live.control import Control, Jobs, Journal, Listener, refusing
from rtcomplexity._live.detector import DetectorHost
from rtcomplexity._live.messages import Quit, RecordingEnded, Request, SetArmed, SetCalibrating
from rtcomplexity._live.output.gate import Gate
from rtcomplexity._live.output.publisher import Outputs
from rtcomplexity._live.warm_up import warm_up
from rtcomplexity._model.choice import Choice
from rtcomplexity._recordings.session.files import Identity


class RequestHandler:
    """What is slow, or must not wait, happens on the caller's thread, and the rest as a job."""

    def __init__(
        self,
        host: DetectorHost,
        outputs: Outputs,
        listener: Listener,
        journal: Journal,
        control: Control,
        jobs: Jobs,
    ) -> None:
        self._host, self._outputs, self._listener = host, outputs, listener
        self._journal, self._control, self._jobs = journal, control, jobs

    def handle(self, request: requests.Request) -> None:
        def attempt(job: Callable[[], None]) -> None:
            with refusing(request, self._outputs.watchers):
                job()

        with refusing(request, self._outputs.watchers):
            self._act_at_once(request)
            if job := self._job_for(request):
                self._jobs.later(lambda: attempt(job))

    def _act_at_once(self, request: requests.Request) -> None:
        outputs, gate = self._outputs, self._outputs.gate
        match request:
            case requests.SetArmed(armed):
                (gate.arm if armed else gate.disarm)("window")
            case requests.SetCalibrating(calibrating):
                gate.set_calibrating(calibrating)
            case requests.SetTriggers(urls, least_interval, blanking):
                timing = replace(gate.timing, least_interval=least_interval, blanking=blanking)
                gate.disarm("a change of triggers")
                outputs.triggers.use(urls)
                gate.timing = timing
            case requests.SendTestTrigger():
                gate.test_triggers(self._host.choice.setup.settings.label)
                self._journal.add("test_trigger", "window")
            case requests.CheckElectrodes(checking):
                outputs.signals.shows_raw = checking
            case requests.ChooseTruth(stream=stream) if stream:
                self._listener.follow([stream])
            case requests.StartRecording(folder, marker_streams):
                try:
                    self._control.record(Path(folder), marker_streams)
                except InputError as error:
                    outputs.watchers.post(RecordingEnded(folder, str(error)))
            case requests.Quit():
                self._control.stop()

    def _job_for(self, request: requests.Request) -> Callable[[], None] | None:
        host, now = self._host, pylsl.local_clock()
        match request:
            case requests.ChoosePair(pair):
                return lambda: host.use_pair(pair)
            case requests.ExcludeChannels(ch_names):
                return lambda: host.exclude(ch_names)
            case requests.UseDetector(model, preset):
                choice = Choice.of(preset or None, model or None)
                warm_up(choice.setup)
                return lambda: host.use(choice)
            case requests.SetThreshold(value):
                return lambda: self._set_threshold(value)
            case requests.SendTestTrigger():
                return self._blank
            case requests.ChooseTruth():
                return lambda: host.use_truth(request)
            case requests.SetIdentity(subject, session, task):
                return lambda: self._outputs.recorder.identify(Identity(subject, session, task))
            case requests.AddNote(text, seconds_ago):
                return lambda: self._journal.write_note(text, now - seconds_ago)
            case requests.StopRecording(folder):
                return lambda: self._stop_recording(Path(folder))
            case requests.Cue(label):
                return lambda: self._listener.cue(label, now)
        return None

    def _set_threshold(self, value: float) -> None:
        if not math.isfinite(value):
            raise InputError(f"A threshold must be a number, not {value}.")
        if self._host.detector:
            self._host.detector.set_threshold(value)

    def _blank(self) -> None:
        if self._host.detector:
            self._host.detector.blank()

    def _stop_recording(self, folder: Path) -> None:
        detector = self._host.detector
        open_event = detector.pipelines.pending_event if detector else None
        self._outputs.publisher.stop_recording(folder, open_event)


logger = logging.getLogger(__name__)


class RequestQueue:
    """Loading a model or opening a port can take seconds, so a thread of its own calls `handle`."""

    def __init__(self, handle: Callable[[Request], None], gate: Gate) -> None:
        self._handle, self._gate = handle, gate
        self._waiting: SimpleQueue[tuple[Request, int] | None] = SimpleQueue()
        self._is_closed = False
        self._arming = threading.Lock()
        threading.Thread(target=self._serve, name="requests", daemon=True).start()

    def submit(self, request: Request) -> None:
        match request:
            case SetArmed(armed=False):
                with self._arming:
                    self._handle(request)
                return
            case SetCalibrating(calibrating=True):
                self._gate.disarm("calibration")
            case Quit():
                self._gate.disarm_if_triggering("the end of the run")
        self._waiting.put((request, self._gate.n_disarmings))

    def close(self) -> None:
        """Drop the requests that still wait."""
        self._is_closed = True
        self._waiting.put(None)

    def _serve(self) -> None:
        while (waiting := self._waiting.get()) and not self._is_closed:
            request, n_disarmings = waiting
            try:
                if isinstance(request, SetArmed):
                    self._arm(request, n_disarmings)
                else:
                    self._handle(request)
            except Exception as error:  # the window must stay in command, whatever went wrong
                logger.warning("The window's %s failed: %r", type(request).__name__, error)

    def _arm(self, request: SetArmed, n_disarmings: int) -> None:
        """An arming that had to wait must not undo a disarming that came after it."""
        with self._arming:
            if self._gate.n_disarmings == n_disarmings:
                self._handle(request)
