"""A live run from start to end. `LiveRun` is its public face, and the commands use it too."""

import math
import threading
import time
from contextlib import ExitStack
from types import TracebackType
from typing import Self

from rtcomplexity._core.errors import InputError
from rtcomplexity._detection.montage import NoPairError
from rtcomplexity._live.control import Control, Jobs, Journal, Listener
from rtcomplexity._live.detector import DetectorHost, LiveDetector
from rtcomplexity._live.input.marker_inlets import ALL
from rtcomplexity._live.input.receiver import TICK, Receiver, Selection
from rtcomplexity._live.messages import (
    ChooseStream,
    ChooseTruth,
    Ended,
    NeedPair,
    Refused,
    Request,
    SetCalibrating,
    Status,
    UseDetector,
)
from rtcomplexity._live.options import RunOptions
from rtcomplexity._live.output.publisher import Outputs
from rtcomplexity._live.requests import RequestHandler, RequestQueue
from rtcomplexity._live.streams import Finder
from rtcomplexity._live.truth import Truth
from rtcomplexity._live.warm_up import warm_up
from rtcomplexity._live.watchers import Watchers
from rtcomplexity._model.choice import Choice
from rtcomplexity._recordings.session.files import Entry
from rtcomplexity._recordings.session.xdf_writer import Source


def status_of(
    receiver: Receiver, host: DetectorHost, outputs: Outputs, marker_streams: list[str]
) -> Status:
    detector, truth = host.detector, host.truth
    recorder, gate, triggers = outputs.recorder, outputs.gate, outputs.triggers
    return Status(
        state=receiver.state,
        time=detector.pipelines.time if detector else 0.0,
        measured_sfreq=receiver.measured_sfreq,
        latency=detector.latency if detector else math.nan,
        n_received=detector.n_received if detector else 0,
        n_lost=detector.n_lost if detector else 0,
        n_filled=detector.pipelines.n_filled if detector else 0,
        n_events=outputs.publisher.n_markers,
        n_withheld=outputs.publisher.n_withheld,
        threshold=detector.pipelines.current.threshold if detector else math.nan,
        recordings=list(recorder.seconds),
        recorded_seconds=recorder.seconds,
        disk_trouble=recorder.in_trouble,
        marker_streams=marker_streams,
        armed=gate.armed,
        triggers={trigger.url: trigger.problem for trigger in triggers},
        n_triggers=max((trigger.n_sent for trigger in triggers), default=0),
        least_interval=gate.timing.least_interval,
        blanking=gate.timing.seconds_blanked(has_trigger=True),
        mismatch=detector.pipelines.current.decider.mismatch if detector else "",
        emg=truth.choice.emg,
        emg_problem=truth.problem,
        truth_stream=truth.choice.stream,
        subject=recorder.identity.subject,
        session=recorder.identity.session,
        task=recorder.identity.task,
    )


_STATUS_INTERVAL = 0.25


class Worker:
    """Other threads reach the detector and the recordings only through its `jobs`."""

    def __init__(
        self,
        finder: Finder,
        options: RunOptions,
        host: DetectorHost,
        outputs: Outputs,
        listener: Listener,
        jobs: Jobs,
        stopping: threading.Event,
    ) -> None:
        self._host, self._outputs, self._listener = host, outputs, listener
        self._jobs, self._stopping = jobs, stopping
        self._selection = Selection(finder, options.stream, outputs.watchers)
        self._receiver = Receiver(self._selection, options, stopping, self._begin, self._attend)
        self._can_ask = self._has_received = False
        self._duration = options.duration
        self._status_due, self._deadline = -math.inf, math.inf

    def allow_asking(self, can_ask: bool) -> None:
        """Say whether a window is there to choose a stream, a pair or a detector."""
        self._can_ask = can_ask

    def choose_stream(self, uid: str) -> None:
        self._selection.name = uid

    def report_at_once(self) -> None:
        self._status_due = -math.inf

    def status(self) -> Status:
        return status_of(self._receiver, self._host, self._outputs, self._listener.names)

    def run(self) -> None:
        """Work until the run is stopped, or its time is up."""
        self._deadline = time.monotonic() + (self._duration or math.inf)
        while not self._stopping.is_set():
            self._attend()
            if stream := self._selection.pick(self._can_ask):
                self._receiver.follow(stream)
            else:
                self._stopping.wait(TICK)

    def _attend(self) -> None:
        self._jobs.do_all()
        if time.monotonic() >= self._deadline:
            self._stopping.set()
        if time.monotonic() >= self._status_due:
            self._status_due = time.monotonic() + _STATUS_INTERVAL
            self._receiver.check_health()
            self._listener.note_eeg_clock(self._receiver.sender_clock)
            if self._receiver.state == "receiving" and not self._has_received:
                self._has_received = True
                self._listener.report_absent()
            self._listener.check_control()
            self._outputs.twins.check()
            self._outputs.watchers.post(self.status())

    def _begin(self, source: Source) -> LiveDetector | None:
        """Set the detector up. For the first stream, a window can mend what does not fit."""
        host, post = self._host, self._outputs.watchers.post
        while not self._stopping.is_set():
            tried = host.choice
            try:
                return host.begin(source)
            except InputError as error:
                if host.detector or not self._can_ask:
                    raise
                if isinstance(error, NoPairError):
                    post(NeedPair(list(error.ch_names), str(error)))
                elif tried.setup.model:
                    return self._begin_with_dip_test(source, error)
                else:
                    raise
            while self._can_ask and host.choice is tried and not self._stopping.wait(TICK):
                self._attend()
        return None

    def _begin_with_dip_test(self, source: Source, unfit: InputError) -> LiveDetector | None:
        """If the dip test does not fit either, the model was not at fault, and that is raised."""
        self._outputs.gate.disarm("a model that does not fit")
        self._host.use(Choice.of())
        if detector := self._begin(source):
            problem = f"{unfit} The dip test is in use instead, and the run is disarmed."
            self._outputs.watchers.post(Refused(UseDetector.__name__, problem))
        return detector


class Runner:
    """A context manager. Leaving it waits until all is saved, and raises what the worker raised."""

    def __init__(
        self, options: RunOptions, choice: Choice, watchers: Watchers, finder: Finder
    ) -> None:
        warm_up(choice.setup)
        truth = Truth(watchers.post, ChooseTruth(emg=options.emg or ""))
        self.last_status: Status | None = None
        self._options = options
        self._stopping = stopping = threading.Event()
        self._ended = threading.Event()
        self._jobs = jobs = Jobs()
        self._outputs = outputs = Outputs(options, choice.setup, finder, watchers, self._note)
        self._host = host = DetectorHost(choice, outputs, truth)
        self._journal = Journal(host, outputs, jobs)
        self._listener = listener = Listener(finder, options, host, outputs, jobs)
        self.control = Control(outputs, listener, jobs, stopping)
        listener.listen(self.control.obey)
        self._requests = RequestHandler(host, outputs, listener, self._journal, self.control, jobs)
        self._worker = Worker(finder, options, host, outputs, listener, jobs, stopping)
        self._queue = RequestQueue(self.handle, outputs.gate)
        self._thread = threading.Thread(target=self._work, name="worker", daemon=True)
        self._failure: BaseException | None = None

    def __enter__(self) -> Self:
        self._thread.start()
        return self

    def __exit__(
        self, kind: type | None, error: BaseException | None, traceback: TracebackType | None
    ) -> None:
        self.close()

    def close(self) -> None:
        """End the run, and wait until all is saved. What the worker raised is raised once."""
        self.control.stop()
        try:
            self._ended.wait()
        except KeyboardInterrupt:  # saving takes a moment, and must not be cut short
            self._ended.wait()
            raise
        failure, self._failure = self._failure, None
        if failure:
            raise failure

    def wait(self, seconds: float) -> bool:
        """Sleep, and tell whether the run is ending or has ended."""
        return self._stopping.wait(seconds)

    def expect_window(self) -> None:
        """Leave the choice of stream and pair to a window. What it shows is also saved."""
        self._worker.allow_asking(True)
        self._listener.follow([ALL])
        self._outputs.outlets.open_cues()
        if out := self._options.out:
            self._jobs.later(lambda: self._outputs.recorder.widen(out, [ALL]))

    def lose_window(self) -> None:
        """Go on without a window, and so without the key that disarms."""
        self._worker.allow_asking(False)
        self._outputs.gate.disarm_if_triggering("the loss of the window")
        self.submit(SetCalibrating(False))

    def submit(self, request: Request) -> None:
        """Have a window's request handled in its turn. A disarming does not wait for that."""
        self._queue.submit(request)

    def handle(self, request: Request) -> None:
        """Carry out a window's request, or hand it to the worker. That can take seconds."""
        if isinstance(request, ChooseStream):
            self._worker.choose_stream(request.uid)
        else:
            self._requests.handle(request)

    def _note(self, entry: Entry, text: str) -> None:
        self._journal.add(entry, text)
        self._jobs.later(self._worker.report_at_once)

    def _work(self) -> None:
        has_failed = False
        try:
            # These happen from the last to the first, and each of them even if another fails.
            with ExitStack() as ending:
                ending.callback(self._outputs.close)
                ending.callback(self._save_the_rest)
                ending.callback(self._listener.close)
                ending.callback(self._outputs.triggers.close)
                ending.callback(self._queue.close)
                ending.callback(self.control.stop)
                self._worker.run()
        except BaseException as error:
            self._failure, has_failed = error, True
        finally:
            self._outputs.watchers.post(Ended(has_failed))
            self._ended.set()

    def _save_the_rest(self) -> None:
        self._jobs.do_all()
        if self._host.detector:
            self._host.detector.finish()
        self.last_status = self._worker.status()
