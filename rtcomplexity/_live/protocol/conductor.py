"""Joining a protocol's course to a live run, and holding a study's operator to the plan."""

import logging
import threading
from collections.abc import Callable, Sequence
from contextlib import suppress
from dataclasses import replace
from functools import partial
from pathlib import Path
from queue import SimpleQueue

import tomli_w
from pydantic import TypeAdapter

from rtcomplexity._core.errors import InputError
from rtcomplexity._core.overhearing import overheard_warnings
from rtcomplexity._live import messages
from rtcomplexity._live.control import Control, Jobs
from rtcomplexity._live.detector import DetectorHost
from rtcomplexity._live.options import RunOptions
from rtcomplexity._live.output.interlock import Cause
from rtcomplexity._live.output.publisher import Outputs
from rtcomplexity._live.protocol.course import Course, Visit, refuse_another_persons
from rtcomplexity._live.protocol.dosing import Dosing
from rtcomplexity._live.protocol.file import Detection, Fit, parse_protocol
from rtcomplexity._live.protocol.messages import (
    Action,
    Fitted,
    GiveReason,
    NeedReason,
    Prompt,
    ProtocolState,
    RunProtocol,
    Steer,
)
from rtcomplexity._live.protocol.record import Source, begin_record
from rtcomplexity._models.loading import as_model

logger = logging.getLogger(__name__)

_NEVER_IN_A_VISIT = (messages.SetIdentity, messages.StartRecording, messages.StopRecording)
_DEPARTURES: dict[Action, str] = {
    "end_block": "End the block early",
    "skip_to_fit": "Fit to what has been recorded",
    "give_up": "Give up the visit",
}


class Conductor:
    """Runs one course at a time on a thread of its own, which begins with the first.

    `send` carries out a request, as a window's would be.
    """

    def __init__(
        self,
        options: RunOptions,
        host: DetectorHost,
        outputs: Outputs,
        control: Control,
        jobs: Jobs,
        send: Callable[[messages.Request], None],
    ) -> None:
        self.send, self.is_attended = send, False
        self.failure = ""  # why the protocol ended the run before its own end
        self._options, self._host, self._outputs = options, host, outputs
        self._control, self._jobs, self._gate = control, jobs, outputs.gate
        self._inbox: SimpleQueue[messages.Report | Callable[[], None] | None] = SimpleQueue()
        self._thread = threading.Thread(target=self._serve, name="protocol", daemon=True)
        self._course: Course | None = None
        self.is_study = self._is_whole_run = False
        self._pending: tuple[str, messages.Request] | None = None  # until its reason comes
        self._arming: Path | None = None  # the recording that an unattended arming waits for
        self._must_stay_armed = False  # since no operator is there to arm it again
        self._shown: tuple[ProtocolState | None, Prompt] = None, Prompt()

    def begin(self, visit: Visit, *, is_whole_run: bool) -> None:
        """Hold the run disarmed, and lead it through a visit."""
        self.is_study, self._is_whole_run = bool(visit.person), is_whole_run
        self._gate.report(Cause.PROTOCOL)
        if not self._outputs.outlets.cues:
            self._outputs.outlets.open_cues()
        if stream := visit.record.protocol.onset_stream:
            self.send(messages.ChooseTruth("", stream, [*visit.record.protocol.onset_labels]))
        self._inbox.put(partial(self._open, visit))
        if not self._thread.is_alive():
            self._outputs.watchers.add(self, sees_all=True)
            self._thread.start()

    def close(self) -> None:
        """Note how far the block under way has come. The worker calls it as the run ends."""
        if self._thread.is_alive():
            self._inbox.put(None)
            self._thread.join()

    def lose_operator(self) -> None:
        if self._control.stopping.is_set():  # the run has closed the window itself
            return
        if self._is_whole_run:
            self._stop("The window has gone.")
        elif self._course:
            self.take(Steer("give_up"))

    def post(self, report: messages.Report) -> None:
        self._inbox.put(report)

    def take(self, request: RunProtocol | Steer | GiveReason) -> None:
        """Carry out a window's request that concerns the protocol."""
        if not isinstance(request, RunProtocol):
            if self._thread.is_alive():
                self._inbox.put(partial(self._answer, request))
        elif self._course and self._course.block:
            raise InputError("A protocol is under way. End that first.")
        else:
            protocol = parse_protocol(request.content, "the protocol")
            text = tomli_w.dumps(protocol.model_dump(mode="json", exclude_none=True))
            record = begin_record(Path(request.folder), protocol, text)
            earlier = TypeAdapter(list[Source]).validate_python(request.earlier)
            self.begin(Visit(record, protocol.title, earlier=earlier), is_whole_run=False)

    def holds_back(self, request: messages.Request) -> bool:
        """Tell whether a request departs from a study's plan. If so, it is answered here."""
        is_departure = self.is_study and bool(
            _describe(request) or isinstance(request, (*_NEVER_IN_A_VISIT, RunProtocol))
        )
        if is_departure:
            self._inbox.put(partial(self._answer, request))
        return is_departure

    # What a course needs. All that follows runs on the conductor's thread.

    @property
    def truth(self) -> messages.ChooseTruth:
        return self._host.truth.choice

    @property
    def hold(self) -> float:
        return self._host.model.hold

    @property
    def armed_seconds(self) -> float:
        return dosing.seconds if (dosing := self._outputs.publisher.dosing) else 0.0

    @property
    def marker_streams(self) -> list[str]:
        """Those that are saved. Not all, since another run's cues would read as ours."""
        return [*self._options.markers, *filter(None, [self.truth.stream])]

    @property
    def cue_stream(self) -> str:
        return f"{self._options.name}-cues"

    def recorded_seconds(self, folder: Path) -> float:
        return self._outputs.recorder.seconds.get(str(folder), 0.0)

    def fit(self, block: Fit, sources: Sequence[Source]) -> None:
        threading.Thread(target=self._fit, args=[block, sources], name="fit", daemon=True).start()

    def begin_dosing(self, block: Detection, folder: Path) -> None:
        assert self._course
        visit, outputs = self._course.visit, self._outputs
        schedule = visit.schedule(block) if visit.schedule and block.blinded else None
        if schedule:
            visit.record.add("schedule", block, text=schedule.name)
        label, parts = self._host.model.settings.label, (outputs.recorder, outputs.watchers)
        dosing = Dosing(visit.record, block, folder, schedule, label, self._gate, *parts)
        if dosing.is_blinded:
            self._jobs.later(partial(self._blind, dosing))
        outputs.publisher.dosing = dosing
        if self.hold and outputs.triggers:
            logger.warning("This detector answers after a held movement, too late for a stimulus.")
        self._gate.report_over(Cause.PROTOCOL)
        self._arming = None if self.is_attended or self._options.disarmed else folder
        if not (self.is_attended or self._arming):
            logger.info("The block waits until a control stream arms the run.")

    def end_dosing(self) -> None:
        self._gate.report(Cause.PROTOCOL)
        self._arming, self._must_stay_armed = None, False
        if dosing := self._outputs.publisher.dosing:
            dosing.is_over = True
            self._gate.leave_dose(float("inf"))
            if dosing.is_blinded:
                self._jobs.later(self._unblind)

    def _blind(self, dosing: Dosing) -> None:
        """On the worker, as `_unblind`, so that the two keep their order from block to block."""
        self._outputs.watchers.censor, self._gate.is_blinded = dosing.censor, True

    def _unblind(self) -> None:
        self._outputs.publisher.restart_count()  # what was counted meanwhile would tell the arm
        self._host.truth.restart_tally()
        self._outputs.watchers.censor, self._gate.is_blinded = None, False

    def _open(self, visit: Visit) -> None:
        self._course, self._pending = Course(visit, self), None
        # An operator first sees the stream, and then says when to go on.
        if not (self._is_whole_run and self.is_attended):
            self._course.enter()
        if detector := self._host.detector:
            self._course.describe(detector.pipelines.current.montage.ch_names)

    def _serve(self) -> None:
        while (item := self._inbox.get()) is not None:
            try:
                self._handle(item)
            except OSError as error:
                self._stop(f"The protocol's record cannot be written: {error}.")
            except Exception as error:  # a run must not go on with nobody leading it
                self._stop(f"The protocol failed: {error!r}.")
        try:
            if self._course:
                self._course.pause()
                self._course.record.sync()
        except OSError as error:
            logger.warning("The protocol's record cannot be written: %s.", error)

    def _handle(self, item: messages.Report | Callable[[], None]) -> None:
        if callable(item):
            item()
        elif self._course:
            self._course.receive(item)
        if not (course := self._course) or self._control.stopping.is_set():
            return
        is_status = isinstance(item, messages.Status)
        if is_status:
            self._act_as_operator(course)
            course.record.sync()
        if self._inbox.empty() or is_status:
            course.advance()
            self._show(course, is_status)
        if course.failure:
            self._stop(course.failure)
        elif course.phase == "over" and self._is_whole_run and not self.is_attended:
            self._show(course, is_due=False)
            self._control.stop()
        elif course.phase == "over" and not self.is_study:
            self._gate.report_over(Cause.PROTOCOL)

    def _show(self, course: Course, is_due: bool) -> None:
        """Post what has changed. What changes all the time goes with each status."""
        state, prompt, (last_state, last_prompt) = course.state(), course.prompt(), self._shown
        post = self._outputs.watchers.post
        is_new = not last_state or replace(state, elapsed=0) != replace(last_state, elapsed=0)
        if is_new or (is_due and course.block):
            post(state)
        is_counting = is_due and prompt.countdown is not None
        if is_counting or replace(prompt, countdown=0) != replace(last_prompt, countdown=0):
            post(replace(prompt, sound="") if prompt.sound == last_prompt.sound else prompt)
        self._shown = state, prompt

    def _act_as_operator(self, course: Course) -> None:
        """With no window, arm a detection block once, and never after the run has disarmed."""
        if self._arming and self.recorded_seconds(self._arming):
            with self._gate.interlock() as interlock:
                if cause := interlock.objection:
                    logger.warning(
                        "The block is not armed, since the run was disarmed (%s).", cause
                    )
                elif interlock.refusal():
                    return
                else:
                    self._control.arm(Cause.PROTOCOL.value)
            self._arming, self._must_stay_armed = None, True
        elif self._must_stay_armed and not (
            self._gate.armed or course.is_dose_given or self._control.is_connected
        ):
            self._stop("The run has disarmed itself, and nobody is there to arm it again.")

    def _answer(self, request: messages.Request) -> None:
        if not self._course:
            return
        try:
            if isinstance(request, GiveReason):
                self._override(self._course, request.reason.strip())
            elif what := self._departure(self._course, request):
                self._pending = what, request
                self._outputs.watchers.post(NeedReason(what))
            else:
                self._carry_out(self._course, request)
        except InputError as error:
            self._outputs.watchers.post(messages.Refused(type(request).__name__, error.for_command))

    def _departure(self, course: Course, request: messages.Request) -> str:
        match request:
            case Steer(action) if self.is_study and action in course.actions:
                is_overruling = action == "continue" and course.phase == "judged"
                return "Go on after a failure" if is_overruling else _DEPARTURES.get(action, "")
            case Steer():
                return ""
            case messages.UseDetector(model) if model:
                refuse_another_persons(as_model(model), course.visit.person)
        if what := _describe(request):
            return what
        raise InputError("A study names and records its sessions itself. Close the visit first.")

    def _override(self, course: Course, reason: str) -> None:
        pending, self._pending = self._pending, None
        if not (pending and reason):
            raise InputError("Nothing was changed, since a study's log needs a reason.")
        course.record.add("override", course.block, text=pending[0], reason=reason)
        self._carry_out(course, pending[1])

    def _carry_out(self, course: Course, request: messages.Request) -> None:
        if not isinstance(request, Steer):
            self.send(request)
        elif request.action in course.actions:  # a second click may come too late
            self._gate.report(Cause.PROTOCOL)
            course.steer(request.action)

    def _fit(self, block: Fit, sources: Sequence[Source]) -> None:
        from rtcomplexity._live.protocol.fitting import fit_model  # its libraries load slowly

        course = self._course
        assert course
        person = self._outputs.recorder.identity.subject
        progress = partial(setattr, course, "fit_progress")
        try:
            course.check_rest(block)
            with overheard_warnings() as warnings:
                folder = course.record.folder.absolute()
                fitted = fit_model(block, sources, self._host.model, person, folder, progress)
            fitted = replace(fitted, lines=[*fitted.lines, *warnings])
        except InputError as error:
            fitted = Fitted([error.for_command])
        except OSError as error:
            fitted = Fitted([f"A file could not be read or written: {error}"])
        except Exception as error:  # the recordings are whole, and the operator can go on
            fitted = Fitted([f"An internal error: {type(error).__name__}: {error}"])
        if course is self._course and course.phase == "fitting":
            self._outputs.watchers.post(
                replace(fitted, lines=[*course.doubts(block), *fitted.lines])
            )

    def _stop(self, failure: str) -> None:
        """End the run. One that was under way before its protocol began goes on, disarmed."""
        if self._is_whole_run:
            self.failure = self.failure or failure
            self._control.stop()
        elif course := self._course:
            self._course = None
            with suppress(OSError):
                course.pause()
            logger.warning("%s", failure)
            last = replace(course.state(), phase="over", actions=[], warning=failure)
            self._outputs.watchers.post(last)
            self._gate.report_over(Cause.PROTOCOL)


def _describe(request: messages.Request) -> str:
    """Say what a request would change of a study's locked settings, if anything."""
    match request:
        case messages.SetThreshold(value):
            return f"Move the threshold to {value:.3g}"
        case messages.UseDetector(model, preset):
            return f"Use the detector {model or preset}"
        case messages.ChoosePair(pair):
            return f"Use the pair {' and '.join(pair)}"
        case messages.NameElectrodes(labels):
            return f"Name the electrodes {', '.join(labels)}"
        case messages.ChooseTruth(emg, stream):
            return f"Take the true onsets from {emg or stream or 'nowhere'}"
        case messages.SetTriggers(urls):
            limits = (f"{k} {v}" for k, v in vars(request).items() if k != "urls" and v is not None)
            return f"Use the triggers {', '.join(urls) or 'none'}, with {', '.join(limits)}"
    return ""
