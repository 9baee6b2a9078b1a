"""A live run from start to end. `LiveRun` is its public face, and the commands use it too."""

import logging
import math
import threading
import time
from contextlib import ExitStack
from dataclasses import replace
from functools import partial
from types import TracebackType
from typing import Self

from rtcomplexity._core.errors import InputError
from rtcomplexity._detection.model import Model
from rtcomplexity._detection.montage import NoPairError
from rtcomplexity._live.control import Control, Jobs, Journal
from rtcomplexity._live.detector import DetectorHost, LiveDetector
from rtcomplexity._live.input.board import Board
from rtcomplexity._live.input.further import FurtherInlets
from rtcomplexity._live.input.marker_inlets import ALL
from rtcomplexity._live.input.receiver import TICK, Receiver, Selection
from rtcomplexity._live.messages import (
    ChooseTruth,
    Ended,
    NeedPair,
    Refused,
    Request,
    SetCalibrating,
    Status,
    UseDetector,
)
from rtcomplexity._live.naming import Naming
from rtcomplexity._live.options import RunOptions
from rtcomplexity._live.output.interlock import Cause
from rtcomplexity._live.output.publisher import Outputs
from rtcomplexity._live.requests import Requests
from rtcomplexity._live.streams import Finder
from rtcomplexity._live.truth import Truth
from rtcomplexity._live.warm_up import warm_up
from rtcomplexity._live.watchers import Watchers
from rtcomplexity._models.loading import choose_model
from rtcomplexity._recordings.session.xdf_writer import Source

logger = logging.getLogger(__name__)

_STATUS_INTERVAL = 0.25  # s: often enough for a display to look live


class Runner:
    """Its worker follows the stream, and attends to all else between two blocks of samples.

    It is a context manager. Leaving it waits until all is saved, and raises what the worker raised.
    """

    def __init__(
        self, options: RunOptions, model: Model, watchers: Watchers, finder: Finder
    ) -> None:
        self._board = None
        if options.board:
            self._board = Board(options.board, options.port or "", options.sfreq, options.labels)
            options = replace(options, labels=None)  # its stream has them
        warm_up(model)
        self._further = further = FurtherInlets(finder, watchers.post, options.also)
        truth = Truth(watchers.post, ChooseTruth(emg=options.emg or ""), further)
        self.last_status: Status | None = None
        self.jobs = jobs = Jobs()
        self._options = options
        self._outputs = outputs = Outputs(options, model, finder, watchers)
        self._host = host = DetectorHost(
            model, outputs, truth, further, Naming(options.known_labels)
        )
        self.gate = outputs.gate
        self.gate.witness = journal = Journal(host, outputs, jobs)
        self.control = control = Control(options, finder, host, outputs, journal, jobs)
        self._stopping, self._ended = control.stopping, threading.Event()
        not_eeg = [*options.also, *(options.emg or "").rsplit(":", 1)[:-1]]
        self._selection = selection = Selection(finder, options.stream, watchers, not_eeg)
        on_other = partial(self.gate.report, Cause.OTHER_AMPLIFIER)
        self._receiver = Receiver(
            selection, options, self._stopping, self.begin, self._attend, on_other
        )
        self.requests = Requests(selection, host, outputs, journal, control, jobs, options)
        self.conductor = self.requests.conductor
        self._can_ask = False  # whether a window is there to choose a stream, a pair or a detector
        self._has_received = False
        self._status_due, self._deadline = -math.inf, math.inf
        self._n_words = 0
        self._last_reported = self.gate.armed, self._n_words
        self._failure: BaseException | None = None

    def __enter__(self) -> Self:
        self.gate.describe_triggers()
        if self.gate.armed:
            self.control.warn_of_cautions()
            if (stream := self._options.control) and not self.control.is_connected:
                logger.warning(
                    "The run is armed before its control stream %s has connected, so it cannot "
                    "hear `disarm` yet. Start it disarmed, and send `arm`.",
                    stream,
                )
        threading.Thread(target=self._work, name="worker", daemon=True).start()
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
        self._can_ask = self.conductor.is_attended = self._further.is_watched = True
        with self.gate.interlock() as interlock:
            interlock.expect_window()
        self.control.inlets.wanted.add(ALL)
        self._outputs.outlets.open_cues()
        if out := self._options.out:
            self.jobs.later(lambda: self._outputs.recorder.widen(out, [ALL]))

    def lose_window(self) -> None:
        """Go on without a window, and so without the key that disarms."""
        self._can_ask = self._further.is_watched = False
        self.gate.report(Cause.WINDOW_LOST)
        self.submit(SetCalibrating(False))
        self.conductor.lose_operator()

    def submit(self, request: Request) -> None:
        """Have a window's request carried out in its turn. A disarming does not wait for that."""
        self.requests.submit(request)

    # The rest runs on the worker's thread.

    def status(self) -> Status:
        detector, truth = self._host.detector, self._host.truth
        recorder, triggers = self._outputs.recorder, self._outputs.triggers
        with self.gate.interlock() as interlock:
            armed, cause, refusal = interlock.armed, interlock.cause, interlock.refusal()
            limits, n_stimuli = interlock.limits_in_force(has_trigger=True), interlock.n_stimuli
        return Status(
            state=self._receiver.state,
            time=detector.pipelines.time if detector else 0.0,
            measured_sfreq=self._receiver.measured_sfreq,
            latency=detector.latency if detector else math.nan,
            n_received=detector.n_received if detector else 0,
            n_lost=detector.n_lost if detector else 0,
            n_filled=detector.pipelines.n_filled if detector else 0,
            n_events=self._outputs.publisher.n_markers,
            n_withheld=self._outputs.publisher.n_withheld,
            threshold=detector.pipelines.current.threshold if detector else math.nan,
            recordings=list(recorder.seconds),
            recorded_seconds=recorder.seconds,
            disk_trouble=recorder.in_trouble,
            marker_streams=sorted({stream.name for stream in self.control.inlets.connected}),
            control_connected=self.control.is_connected,
            n_words=self._n_words,
            armed=armed,
            disarmed_by="" if armed else cause,
            cannot_arm=refusal,
            cautions=self.control.cautions(),
            triggers={trigger.url: trigger.problem for trigger in triggers},
            n_triggers=max((trigger.n_sent for trigger in triggers), default=0),
            trigger_keys=[key for trigger in triggers for key in trigger.keys],
            n_stimuli=n_stimuli,
            least_interval=limits.least_interval,
            blanking=limits.blanking or 0.0,
            max_triggers=limits.max_triggers,
            disarm_after=limits.disarm_after or math.inf,
            trigger_delay=limits.trigger_delay,
            mismatch=detector.pipelines.current.decider.mismatch if detector else "",
            disturbance=detector.pipelines.current.disturbance if detector else "",
            emg=truth.choice.emg,
            emg_problem=truth.problem,
            truth_stream=truth.choice.stream,
            subject=recorder.identity.subject,
            session=recorder.identity.session,
            task=recorder.identity.task,
            is_demo=self._options.is_demo,
        )

    def begin(self, source: Source) -> LiveDetector | None:
        """Set the detector up. For the first stream, a window can mend what does not fit."""
        host, post = self._host, self._outputs.watchers.post
        while not self._stopping.is_set():
            tried = host.model
            try:
                return host.begin(source)
            except InputError as error:
                if host.detector or not self._can_ask or self.conductor.is_study:
                    raise
                if isinstance(error, NoPairError):
                    post(NeedPair(list(error.ch_names), str(error)))
                elif not tried.is_dip_test:
                    return self._begin_with_dip_test(source, error)
                else:
                    raise
            naming = host.naming
            while self._can_ask and host.model is tried and host.naming is naming:
                if self._stopping.wait(TICK):
                    break
                self._attend()
        return None

    def _begin_with_dip_test(self, source: Source, unfit: InputError) -> LiveDetector | None:
        """If the dip test does not fit either, the model was not at fault, and that is raised."""
        wanted, layout = self._host.model, self._host.naming.layout()
        self._host.use(choose_model())
        if detector := self.begin(source):
            if self._host.naming.layout() != layout:  # the operator has named the electrodes
                try:
                    self._host.use(wanted)
                    return detector
                except InputError as error:
                    unfit = error
            self.gate.report(Cause.UNFIT_MODEL)  # in time, since no sample has been taken yet
            problem = f"{unfit} The dip test is in use instead, and the run is disarmed."
            self._outputs.watchers.post(Refused(UseDetector.__name__, problem))
        return detector

    def _work(self) -> None:
        has_failed = False
        try:
            # These happen from the last to the first, and each of them even if another fails.
            with ExitStack() as ending:
                ending.callback(self._outputs.close)
                ending.callback(self._save_the_rest)
                ending.callback(self.control.inlets.close)
                ending.callback(self.conductor.close)
                ending.callback(self._outputs.triggers.close)
                ending.callback(self.requests.close)
                ending.callback(self.control.stop)
                if self._board:
                    self._selection.name = ending.enter_context(self._board.streaming())
                self._follow_streams()
        except BaseException as error:
            self._failure, has_failed = error, True
        finally:
            self._outputs.watchers.post(Ended(has_failed))
            self._ended.set()

    def _follow_streams(self) -> None:
        self._deadline = time.monotonic() + (self._options.duration or math.inf)
        while not self._stopping.is_set():
            self._attend()
            if stream := self._selection.pick(self._can_ask):
                if not self._host.detector:  # its names last, also if it is back with another id
                    self._host.naming = replace(self._host.naming, source_id=stream.source_id)
                self._further.begin(stream)
                self._receiver.follow(stream)
            else:
                self._stopping.wait(TICK)

    def _attend(self) -> None:
        n_words = self.control.n_words  # first, so that their jobs are done before they are counted
        self.jobs.do_all()
        self._receiver.keep_up_with(self._host.detector)
        self._host.add_further(self._further.pieces())
        self._n_words = n_words
        if time.monotonic() >= self._deadline:
            self.control.stop()
        has_news = (self.gate.armed, n_words) != self._last_reported
        if has_news or time.monotonic() >= self._status_due:
            self._status_due = time.monotonic() + _STATUS_INTERVAL
            self._receiver.check_health()
            # A program on the amplifier's computer may stamp its markers with the same bad clock.
            self.control.inlets.eeg_clock = self._receiver.sender_clock
            if self._receiver.state == "receiving" and not self._has_received:
                self._has_received = True
                self.control.inlets.report_absent()
            self._outputs.twins.check()
            self._outputs.watchers.post(self._publish_state())

    def _publish_state(self) -> Status:
        status = self.status()
        self._last_reported = status.armed, status.n_words
        self._outputs.outlets.send_state(status)
        return status

    def _save_the_rest(self) -> None:
        self._n_words = self.control.n_words
        self.jobs.do_all()
        self._host.add_further(self._further.close())
        if self._host.detector:
            self._host.detector.finish()
        self.last_status = self._publish_state()
