"""Carrying out what a window asks of a run: the one table of requests."""

import logging
import threading
from collections.abc import Callable, Sequence
from dataclasses import replace
from functools import partial
from pathlib import Path
from queue import SimpleQueue
from typing import assert_never

import pylsl

from rtcomplexity._core.errors import InputError
from rtcomplexity._live import messages
from rtcomplexity._live.control import Control, Jobs, Journal
from rtcomplexity._live.detector import DetectorHost
from rtcomplexity._live.input.receiver import Selection
from rtcomplexity._live.options import RunOptions
from rtcomplexity._live.output.interlock import Cause
from rtcomplexity._live.output.publisher import Outputs
from rtcomplexity._live.protocol.conductor import Conductor
from rtcomplexity._live.protocol.messages import GiveReason, RunProtocol, Steer
from rtcomplexity._live.warm_up import warm_up
from rtcomplexity._models.loading import choose_model
from rtcomplexity._recordings.session.files import Identity

logger = logging.getLogger(__name__)

# A step may return another, which the worker then carries out between two blocks of samples.
_Step = Callable[[], "_Step | None"]


class Requests:
    """Takes requests in order on a thread of its own, since loading a model can take seconds.

    Only a disarming overtakes. A request that fails is answered with `Refused`, and ends nothing.
    """

    def __init__(
        self,
        selection: Selection,
        host: DetectorHost,
        outputs: Outputs,
        journal: Journal,
        control: Control,
        jobs: Jobs,
        options: RunOptions,
    ) -> None:
        self._selection, self._host, self._outputs = selection, host, outputs
        self._journal, self._control, self._jobs = journal, control, jobs
        self._waiting: SimpleQueue[tuple[messages.Request, _Step] | None] = SimpleQueue()
        self._is_closed = False
        self.conductor = Conductor(options, host, outputs, control, jobs, self._dispatch)
        threading.Thread(target=self._serve, name="requests", daemon=True).start()

    def submit(self, request: messages.Request) -> None:
        """Take a request, without waiting."""
        if not self.conductor.holds_back(request):
            self._dispatch(request)

    def _dispatch(self, request: messages.Request) -> None:
        host, outputs, gate = self._host, self._outputs, self._outputs.gate
        now = pylsl.local_clock()

        def in_turn(step: _Step) -> None:
            self._waiting.put((request, step))

        def on_worker(step: _Step) -> None:
            in_turn(lambda: step)

        match request:
            case messages.Ready():
                with gate.interlock() as interlock:
                    interlock.hear_window()
            case messages.ChooseStream(uid):
                self._selection.name = uid
            case messages.ChoosePair(pair):
                on_worker(partial(host.use_pair, pair))
            case messages.NameElectrodes(labels):
                on_worker(partial(host.name_electrodes, labels))
            case messages.FollowStreams(names):
                in_turn(partial(host.further.want, names))
            case messages.ExcludeChannels(ch_names):
                on_worker(partial(host.exclude, ch_names))
            case messages.UseDetector(model, preset):
                in_turn(partial(self._load_detector, model, preset))
            case messages.SetThreshold(value):
                on_worker(partial(host.set_threshold, value))
            case messages.SetArmed(armed):
                if armed:
                    in_turn(partial(gate.arm, "window", gate.n_disarmings))
                else:
                    gate.disarm("window")
            case messages.SetCalibrating(calibrating):
                if calibrating:  # at once, and again after any end of one that still waits
                    gate.report(Cause.CALIBRATION)
                in_turn(
                    partial(gate.report if calibrating else gate.report_over, Cause.CALIBRATION)
                )
            case messages.SetTriggers():
                in_turn(partial(self._set_triggers, request))
            case messages.SendTestTrigger():
                in_turn(self._test_triggers)
            case messages.CheckElectrodes(checking):
                outputs.signals.shows_raw = checking
            case messages.ChooseTruth(stream=stream):
                self._control.inlets.wanted.update(filter(None, [stream]))
                on_worker(partial(host.use_truth, request))
            case messages.SetIdentity(subject, session, task):
                on_worker(partial(self._identify, Identity(subject, session, task)))
            case messages.AddNote(text, seconds_ago):
                on_worker(partial(self._journal.add_note, text, now - seconds_ago))
            case messages.StartRecording(folder, marker_streams):
                in_turn(partial(self._start_recording, folder, marker_streams))
            case messages.StopRecording(folder):
                in_turn(partial(self._end_recording, folder))
            case messages.Cue(label):
                on_worker(partial(self._journal.add_cue, label, now))
            case RunProtocol() | Steer() | GiveReason():
                in_turn(partial(self.conductor.take, request))
            case messages.Quit():
                gate.report(Cause.END)
                in_turn(self._control.stop)
            case _:
                assert_never(request)

    def wait_until_done(self) -> None:
        """Wait until the worker has carried out all that was asked so far, or the run ends."""
        done = threading.Event()
        self._waiting.put((messages.Ready(), lambda: done.set))
        while not (done.wait(0.1) or self._is_closed):
            pass

    def close(self) -> None:
        """Drop the requests that still wait."""
        self._is_closed = True
        self._waiting.put(None)

    def _serve(self) -> None:
        while (waiting := self._waiting.get()) and not self._is_closed:
            try:
                self._attempt(*waiting)
            except Exception as error:  # the window must stay in command, whatever went wrong
                logger.warning("The window's %s failed: %r", type(waiting[0]).__name__, error)

    def _attempt(self, request: messages.Request, step: _Step) -> None:
        try:
            if next_step := step():
                self._jobs.later(partial(self._attempt, request, next_step))
        except InputError as error:
            self._outputs.watchers.post(messages.Refused(type(request).__name__, error.for_command))

    def _load_detector(self, model: str, preset: str) -> _Step:
        chosen = choose_model(preset or None, model or None)
        warm_up(chosen)
        return partial(self._host.use, chosen)

    def _set_triggers(self, asked: messages.SetTriggers) -> None:
        gate = self._outputs.gate
        limits = {name: value for name, value in vars(asked).items() if name != "urls"}
        gate.set_triggers(asked.urls, replace(gate.limits, **limits))

    def _test_triggers(self) -> _Step:
        self._outputs.gate.test_triggers(self._host.model.labels[0])
        return partial(self._journal.add_entry, "test_trigger", "window", pylsl.local_clock())

    def _identify(self, identity: Identity) -> None:
        if identity.subject != self._outputs.recorder.identity.subject:
            self._outputs.gate.report(Cause.SUBJECT_CHANGED)
        self._outputs.recorder.identify(identity)

    def _end_recording(self, folder: str) -> None:
        self._control.end_recording(Path(folder))

    def _start_recording(self, folder: str, marker_streams: Sequence[str]) -> None:
        try:
            self._control.record(Path(folder), marker_streams)
        except InputError as error:
            self._outputs.watchers.post(messages.RecordingEnded(folder, str(error)))
