"""Leading a run through a protocol's blocks, with no thread, clock or device of its own.

Time passes only as samples arrive, so a dropout shortens no block.
"""

import logging
import math
import typing
from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from itertools import count
from pathlib import Path
from typing import Self

import numpy as np

from rtcomplexity._core.errors import InputError, counted, listing
from rtcomplexity._core.flags import BLANKED, MISSING
from rtcomplexity._core.layout import SFREQ
from rtcomplexity._core.limits import MAX_SETTINGS_BYTES
from rtcomplexity._core.text import read_text
from rtcomplexity._core.version import __version__
from rtcomplexity._detection.model import Model
from rtcomplexity._live import messages
from rtcomplexity._live.protocol.dosing import Schedule
from rtcomplexity._live.protocol.file import (
    CURRENT,
    SHORTEST_TAKE,
    Block,
    Break,
    Calibration,
    Check,
    Detection,
    Fit,
    Practice,
    Recorded,
    Rest,
    Test,
    find_protocol,
    load_protocol,
)
from rtcomplexity._live.protocol.messages import Action, Fitted, Phase, Prompt, ProtocolState
from rtcomplexity._live.protocol.record import Progress, Record, Source, begin_record, read_record
from rtcomplexity._live.protocol.take import Take, judge, prompt_of
from rtcomplexity._models.loading import as_model
from rtcomplexity._recordings.session.files import is_same_person
from rtcomplexity._recordings.session.writer import refuse_session_in

logger = logging.getLogger(__name__)

_CHECK_SECONDS = 8.0  # for which a run with no operator watches the electrodes
_LONGEST_WITHOUT_MOVEMENT = 30.0  # s, by which even a slow participant has moved
_AFTER_LAST_STIMULUS = 3.0  # s that are still recorded, for its movement and its response
_LASTING_FLAG = 3.0  # s: a shorter flag may come from a movement, and so betray a sham
_FOLDERS = {"calibration": "movement"}  # of a block's takes, where that is not its kind


@dataclass(frozen=True)
class Visit:
    """One passage through a protocol, in a study or by itself."""

    record: Record
    title: str
    media: Path = Path()  # where the protocol's pictures and sounds are
    earlier: Sequence[Source] = ()  # recordings that its fits learn from as well
    # Only a study has these: whose visit it is, and what times each blinded block's stimuli.
    person: str = ""
    schedule: Callable[[Detection], Schedule] | None = None
    warnings: Sequence[str] = ()  # for the operator, as it begins

    @classmethod
    def of_file(cls, name: str, folder: Path, in_use: Model) -> Self:
        """Begin a protocol in a folder, or resume the one that was interrupted there."""
        path = find_protocol(name)
        protocol = load_protocol(path)
        for number, fit in enumerate(b for b in protocol.at_visit(1).blocks if isinstance(b, Fit)):
            if fit.start_from == CURRENT and in_use.is_dip_test and not number:
                raise InputError(f"The block '{fit.name}' starts from a model. Give --model.")
            if fit.start_from not in ("", CURRENT):
                as_model(fit.start_from)
        refuse_session_in(folder)
        record = read_record(folder)
        if record and not (record.current and record.protocol == protocol.at_visit(1)):
            raise InputError(
                f"{folder} holds a protocol that is over, or another one. Choose a new folder."
            )
        record = record or begin_record(folder, protocol, read_text(path, MAX_SETTINGS_BYTES))
        return cls(record, protocol.title or path.stem, path.absolute().parent)


def refuse_another_persons(model: Model, person: str) -> None:
    if model.person and not is_same_person(model.person, person):
        raise InputError(
            f"{model.path or model.title} was fitted to {model.person}, and this visit is "
            f"{person}'s. A study never uses another person's model. Choose one of their own."
        )


class Run(typing.Protocol):
    """What a course needs of a live run."""

    is_attended: bool  # by an operator at a window

    @property
    def truth(self) -> messages.ChooseTruth: ...
    @property
    def hold(self) -> float: ...
    @property
    def armed_seconds(self) -> float: ...
    @property
    def marker_streams(self) -> list[str]: ...
    @property
    def cue_stream(self) -> str: ...
    def recorded_seconds(self, folder: Path) -> float: ...
    def send(self, request: messages.Request) -> None: ...
    def fit(self, block: Fit, sources: Sequence[Source]) -> None: ...
    def begin_dosing(self, block: Detection, folder: Path) -> None: ...
    def end_dosing(self) -> None: ...


class Course:
    """The record says which block is under way, so a course goes on from where another stopped."""

    def __init__(self, visit: Visit, run: Run) -> None:
        self.visit, self.record, self._run = visit, visit.record, run
        self.phase: Phase = "waiting"
        self.result = self.failure = ""  # a failure ends a run that has no operator
        self.fit_progress = 0.0
        self._take: Take | None = None
        self._scored: list[Take] = []  # the earlier takes of a test or a practice
        self._fitted: Fitted | None = None
        self._is_fit_due = False
        self._unsaved: set[str] = set()
        self._armed_before = 0.0  # s of a detection block before this take
        self._waited = 0.0  # s in a check or a break, or since a detection block's end
        self._status: messages.Status | None = None
        self._ch_names: list[str] = []
        self._flagged_seconds = np.zeros(0)  # for which each channel has been flagged, unbroken
        self.record.add("run", text=__version__)
        for warning in visit.warnings:
            logger.warning("%s", warning)
        if isinstance(self.block, Test | Practice) and self._progress.takes:
            self.record.add("repeat", self.block)  # its markers went with the earlier run

    @property
    def block(self) -> Block | None:
        return self.record.current

    @property
    def actions(self) -> list[Action]:
        block, phase = self.block, self.phase
        is_recording = isinstance(block, Recorded) and phase != "judged"
        can_go_back = phase in ("waiting", "judged") or (
            phase == "over" and not (self.visit.person or self.record.of_kind("given_up"))
        )
        can_go_on = not isinstance(block, Fit) or bool(self._fitted and self._fitted.model)
        allowed: dict[Action, object] = {
            "continue": phase == "waiting" or (phase == "judged" and can_go_on),
            "pause": self._take,
            "end_block": is_recording,
            "skip_to_fit": phase != "judged" and self._blocks_before_fit() and self._n_calibrated,
            "repeat": can_go_back and phase != "over" and self._last(Recorded),
            "more": can_go_back and phase != "waiting" and self._last(Calibration),
            "give_up": block,
        }
        return [action for action, is_allowed in allowed.items() if is_allowed]

    def state(self) -> ProtocolState:
        block, take, blocks = self.block, self._take, self.record.protocol.blocks
        elapsed, seconds = self._elapsed, getattr(block, "seconds", None) or math.inf
        if self.phase == "fitting":
            elapsed, seconds = self.fit_progress, 1.0
        n_movements = self._progress.n_movements + (len(take.onsets) if take else 0)
        if isinstance(block, Calibration) or (
            isinstance(block, Break) and self._blocks_before_fit()
        ):
            n_movements = self._n_calibrated
        return ProtocolState(
            title=self.visit.title,
            folder=str(self.record.folder),
            blocks=[each.name for each in blocks],
            index=blocks.index(block) if block else len(blocks),
            kind=block.kind if block else "",
            phase=self.phase,
            actions=self.actions,
            keys=take.keys if take else [],
            elapsed=elapsed,
            seconds=seconds,
            n_movements=0 if self.is_blinded else n_movements,
            n_stimuli=len(self._progress.stimuli),
            dose=getattr(block, "stimuli", None) or 0,
            is_blinded=self.is_blinded,
            is_study=bool(self.visit.person),
            result=self.result,
            warning=self._trouble() or self._doubt(),
        )

    @property
    def is_blinded(self) -> bool:
        return bool(self.visit.schedule and self._take and getattr(self.block, "blinded", False))

    def prompt(self) -> Prompt:
        block, words, media = self.block, self.record.protocol.words, self.visit.media
        if isinstance(block, Detection) and self._take and not self._is_armed:
            return prompt_of(block, media)
        if self._take:
            return self._take.prompt(media)
        if isinstance(block, Check | Break | Fit) and block.say + block.picture + block.sound:
            return prompt_of(block, media)
        is_last = not block or (block == self.record.protocol.blocks[-1] and isinstance(block, Fit))
        return Prompt(words.end if is_last else words.pause, is_prominent=True)

    def doubts(self, fit: Fit) -> list[str]:
        """Return what the reader of a fit's result should know of its recordings."""
        rests = (b for b in self.record.protocol.fitted_by(fit) if isinstance(b, Rest))
        n_stray = sum(self.record.progress[block.name].n_movements for block in rests)
        return (
            [f"The rest held {counted(n_stray, 'movement')}, so it is not rest."] if n_stray else []
        )

    def check_rest(self, fit: Fit) -> None:
        """Rest alone is to set a threshold. With movements in it, it would refit the model."""
        is_rest_alone = all(isinstance(b, Rest) for b in self.record.protocol.fitted_by(fit))
        if is_rest_alone and self.doubts(fit):
            raise InputError("Ask the participant to keep still, and repeat the block.")

    def describe(self, ch_names: Sequence[str]) -> None:
        self._ch_names, self._flagged_seconds = list(ch_names), np.zeros(len(ch_names))

    def receive(self, report: messages.Report) -> None:
        # Another run on the network has cues of the same labels.
        streams = (self._run.cue_stream, self._run.truth.stream)
        if self._take and (not isinstance(report, messages.Incoming) or report.stream in streams):
            self._take.receive(report)
        match report:
            case messages.Signal(flags=flags):
                self._pass_time(np.count_nonzero(~(flags & MISSING).all(axis=1)) / SFREQ)
                if flags.shape[1] == len(self._ch_names):
                    self._flagged_seconds += len(flags) / SFREQ
                    self._flagged_seconds *= (flags & (255 - BLANKED)).any(axis=0)
            case messages.Status():
                self._status = report
            case messages.Started():
                self.describe(report.ch_names)
                if self._take and self._take.has_begun:
                    self._interrupt("The stream's channels or rate changed.")
            case messages.DetectorChanged(started=started):
                self.describe(started.ch_names)
                if self._fitted and self.phase == "fitting":
                    self._adopt(self._fitted, started)
            case messages.Refused("UseDetector", problem) if self.phase == "fitting":
                self._fail(problem)
            case messages.RecordingEnded(folder, problem) if folder in self._unsaved:
                self._unsaved.remove(folder)
                if self._take and self._take.folder == Path(folder):
                    self._interrupt(problem or "The block's recording was stopped.")
            case Fitted() if self.phase == "fitting":
                self._fitted = report
                if report.is_good:
                    self._run.send(messages.UseDetector(model=report.model))
                else:
                    self._fail(" ".join([f"{report.verdict}.", *report.lines[:2]]))

    def advance(self) -> None:
        """Do what is due. Call it once after a backlog of reports, which must not bunch cues."""
        block = self.block
        if take := self._take:
            self._advance_take(take)
        elif isinstance(block, Fit) and self._is_fit_due and not self._unsaved:
            self._is_fit_due = False
            self._run.fit(block, [*self.visit.earlier, *self._sources(block)])
        elif isinstance(block, Check | Break):
            unattended = _CHECK_SECONDS if isinstance(block, Check) else 0.0
            usual = math.inf if self._run.is_attended else unattended
            if self._waited >= (getattr(block, "seconds", None) or usual):
                self.steer("continue")

    def steer(self, action: Action) -> None:
        """Carry out one of `actions`."""
        block = self.block
        match action:
            case "continue" if isinstance(block, Check):
                faults = listing(self._flagged, 8)
                self._finish(f"Flagged: {faults}." if faults else "No electrode is flagged.")
            case "continue" if isinstance(block, Break):
                self._finish()
            case "continue" if self.phase != "judged":
                self.enter()
            case "continue" if self._fitted:
                self.phase = "fitting"
                self._run.send(messages.UseDetector(model=self._fitted.model))
            case "continue":
                self._finish(self.result)
            case "pause":
                self.pause()
            case "end_block":
                self._end_block()
            case "skip_to_fit":
                self.pause()
                for skipped in self._blocks_before_fit():
                    self.record.add("done", skipped, text="Cut short.")
                self.enter()
            case "repeat" | "more":
                self.record.add(action, self._last(Recorded if action == "repeat" else Calibration))
                self._scored, self.result = [], ""
                self.enter()
            case "give_up":
                self.pause()
                self.record.add("given_up")
                self.enter()

    def pause(self) -> None:
        """End the take under way, and keep it if it is long enough."""
        take, self._take = self._take, None
        if not take:
            return
        self.phase = "waiting"
        if not take.has_begun:
            return
        seconds = self._progress.seconds + take.elapsed
        if is_detection := isinstance(take.block, Detection):
            self._run.end_dosing()
            seconds = self._run.armed_seconds
        self._run.send(messages.StopRecording(str(take.folder)))
        if is_detection or take.elapsed >= min(SHORTEST_TAKE, take.seconds):
            self._scored.append(take)
            facts = {"source": take.source, "rule": take.rule, "n_movements": len(take.onsets)}
            self.record.add("kept", take.block, seconds=seconds, **facts)

    def enter(self) -> None:
        """Begin the block that is due, or take it up again."""
        block, self._waited, self._fitted = self.block, 0.0, None
        if block is None:
            self.phase = "over"
            self._run.send(messages.Cue(messages.BLOCKS_END))
        elif isinstance(block, Fit):
            self.phase, self._is_fit_due, self.fit_progress = "fitting", True, 0.0
        elif isinstance(block, Check | Break):
            self.phase = "waiting"
        else:
            stem, taken = _FOLDERS.get(block.kind, block.kind), self.record.of_kind("take")
            folders = (self.record.folder / f"{stem}-{number}" for number in count(1))
            names = {entry.source.path for entry in taken if entry.source}
            folder = next(each for each in folders if not (each.name in names or each.exists()))
            left = (block.seconds or math.inf) - self._progress.seconds
            self._take = Take(
                self.record.protocol, block, folder, left, self._run.truth, self._run.hold
            )
            self.phase = "lead_in"

    def _pass_time(self, seconds: float) -> None:
        take = self._take
        if take and not take.has_begun:
            take.elapsed += seconds
        elif not take or self.is_dose_given:
            self._waited += seconds

    def _advance_take(self, take: Take) -> None:
        block = take.block
        if not take.has_begun:
            if take.elapsed >= 0 and self._ch_names:
                self._begin(take)
            return
        take.elapsed = self._run.recorded_seconds(take.folder) or take.elapsed
        if isinstance(block, Detection):
            take.elapsed = self._run.armed_seconds - self._armed_before
            # A run disarms itself once the last stimulus, which may be delayed, has been given.
            is_given = self.is_dose_given and not self._is_armed
            if is_given and self._waited >= _AFTER_LAST_STIMULUS:
                take.seconds = take.elapsed
        if take.elapsed >= take.seconds:
            self._end_block()
        elif label := take.due_label():
            self._run.send(messages.Cue(label))

    def _begin(self, take: Take) -> None:
        take.has_begun, take.elapsed, self.phase = True, 0.0, "running"
        self._armed_before = self._progress.seconds
        self.record.add("take", take.block, source=take.source, rule=take.rule)
        self._unsaved.add(str(take.folder))
        self._run.send(messages.StartRecording(str(take.folder), self._run.marker_streams))
        if isinstance(take.block, Detection):
            self._run.begin_dosing(take.block, take.folder)

    def _end_block(self) -> None:
        self.pause()
        block = self.block
        if isinstance(block, Test | Practice):
            result, has_passed = judge(block, [t for t in self._scored if t.block == block])
            (self._finish if has_passed else self._fail)(result)
        elif isinstance(block, Detection):
            dose = f" of {block.stimuli}" if block.stimuli else ""
            self._finish(f"{len(self._progress.stimuli)}{dose} stimuli given.")
        else:
            self._finish()

    def _adopt(self, fitted: Fitted, started: messages.Started) -> None:
        model = Path(fitted.model)
        if started.model_path and Path(started.model_path) == model.absolute():
            self.record.add("model", self.block, path=model.name)
            figures = ", ".join(" ".join(figure) for figure in fitted.figures)
            self._finish(f"{fitted.verdict}: {figures}." if figures else f"{fitted.verdict}.")

    def _finish(self, result: str = "") -> None:
        if not isinstance(self.block, Break):
            self.result = result
        self.record.add("done", self.block, text=result)
        self.enter()

    def _fail(self, result: str) -> None:
        self.phase, self.result = "judged", result
        if not self._run.is_attended:
            self.failure = result
            # The next run must not meet the same failure with the same recordings.
            if more := isinstance(self.block, Fit) and self._last(Calibration):
                self.record.add("more", more)
            elif isinstance(self.block, Fit):
                self.record.add("repeat", self._last(Recorded))

    def _interrupt(self, problem: str) -> None:
        self.pause()
        if self._run.is_attended:
            logger.warning("%s The block is paused.", problem)
        else:
            self.failure = problem

    def _sources(self, fit: Fit) -> list[Source]:
        return [
            replace(take.source, path=str(self.record.folder / take.source.path))
            for block in self.record.protocol.fitted_by(fit)
            for take in self.record.progress[block.name].takes
            if take.source
        ]

    def _last(self, kind: typing.Any) -> Block | None:
        """Return the latest block of a kind that was begun. No detection is ever gone back over."""
        for block in reversed(self.record.protocol.blocks):
            progress = self.record.progress[block.name]
            was_begun = progress.is_done or progress.takes or progress.stimuli
            if was_begun or (block == self.block and self.phase == "judged"):
                if isinstance(block, Detection):
                    return None
                if isinstance(block, kind):
                    return block
        return None

    def _blocks_before_fit(self) -> list[Block]:
        """Return what is left to do before a fit, if that is only calibration, rest and breaks."""
        blocks = self.record.protocol.blocks
        left = list(blocks[blocks.index(self.block) :]) if self.block else []
        for number, block in enumerate(left):
            if not isinstance(block, Rest | Calibration | Break):
                return left[:number] if isinstance(block, Fit) else []
        return []

    @property
    def _progress(self) -> Progress:
        return self.record.progress[self.block.name] if self.block else Progress()

    @property
    def _elapsed(self) -> float:
        if not (take := self._take):
            return self._progress.seconds if isinstance(self.block, Recorded) else self._waited
        if isinstance(take.block, Detection) and take.has_begun:
            return self._run.armed_seconds
        return self._progress.seconds + max(0.0, take.elapsed)

    @property
    def _n_calibrated(self) -> int:
        """The movements of all calibration blocks so far."""
        blocks = (b for b in self.record.protocol.blocks if isinstance(b, Calibration))
        n_kept = sum(self.record.progress[block.name].n_movements for block in blocks)
        take = self._take
        return n_kept + (len(take.onsets) if take and isinstance(take.block, Calibration) else 0)

    @property
    def _is_armed(self) -> bool:
        return bool(self._status and self._status.armed)

    @property
    def is_dose_given(self) -> bool:
        return len(self._progress.stimuli) >= (getattr(self.block, "stimuli", None) or math.inf)

    @property
    def _flagged(self) -> list[str]:
        is_lasting = self._flagged_seconds >= _LASTING_FLAG
        return [name for name, lasts in zip(self._ch_names, is_lasting, strict=True) if lasts]

    def _trouble(self) -> str:
        if not (self._take and self._status):
            return ""
        if self._status.state in ("silent", "reconnecting"):
            return "No samples arrive. The block waits."
        if self.is_blinded and self._flagged:
            return f"Flagged: {listing(self._flagged, 8)}. Disarm, and check the electrodes."
        return self._status.emg_problem if self._take.source.emg else ""

    def _doubt(self) -> str:
        """Say what looks wrong with the block under way or, in a break, with the one before."""
        block = self._last(Recorded) if isinstance(self.block, Break) else self.block
        if not isinstance(block, Rest | Calibration):
            return ""
        progress, take = self.record.progress[block.name], self._take
        n_movements = progress.n_movements + (len(take.onsets) if take else 0)
        seconds = progress.seconds + (take.elapsed if take else 0.0)
        if isinstance(block, Rest) and n_movements:
            return (
                f"{counted(n_movements, 'movement')} during rest. Ask the participant to keep "
                "still, or repeat the block."
            )
        if isinstance(block, Rest) or n_movements or seconds < _LONGEST_WITHOUT_MOVEMENT:
            return ""
        return "No movement has been seen. Check the source of the onsets, and the instruction."
