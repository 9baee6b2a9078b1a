"""The course of a calibration: its blocks, cues, pauses and prompts."""

import math
import random
from collections import Counter
from collections.abc import Callable
from dataclasses import dataclass, field
from pathlib import Path

import numpy as np

from rtcomplexity._core.flags import MISSING
from rtcomplexity._core.layout import SFREQ
from rtcomplexity._gui.calibration.plan import CalibrationSource, Plan
from rtcomplexity._gui.live.participant import CROSS, Scene
from rtcomplexity._live import messages
from rtcomplexity._live.messages import CONTROL_CUE, CUE

# Intervals and order are random so that nothing can be learned from their rhythm.
_INTERVAL = (8.0, 12.0)  # seconds
_ROUNDS = {"cues": (CUE, CUE, CUE, CONTROL_CUE), "countdown": (messages.COUNTDOWN,)}
_BRIEF_SECONDS, _AFTER_LAST_CUE = 1.5, 1.5
_LEAD_IN = 8.0  # seconds in which to read the instruction
_SHORTEST = 10.0  # seconds that a detector needs to settle, so a shorter take teaches nothing
# The block's label waits for the recording's first samples, so that it falls among them.
_LABEL_DELAY = 0.25  # seconds
_BLOCK_LABELS = {
    "cues": messages.CUED_BLOCK,
    "keys": messages.KEY_PRESS_BLOCK,
    "countdown": messages.COUNTDOWN_BLOCK,
}
_OWN_ONSETS = {
    "cues": messages.CUE,
    "keys": messages.KEY_PRESS,
    "helper": messages.HELPER_KEY,
    "countdown": messages.COUNTDOWN,
}
# Seconds by which a helper, or somebody who follows a countdown, may miss the movement.
_ONSETS_WITHIN = {"helper": 1.0, "countdown": 1.0}
# The two cues look alike, so that only the movement differs in the EEG.
_SIGNS = {CUE: "MOVE", CONTROL_CUE: "STAY"}


class _CueSchedule:
    """The cues or countdowns of a take of `seconds`. A held movement lasts as long as its cue."""

    def __init__(self, plan: Plan, seconds: float) -> None:
        self._labels = _ROUNDS.get(plan.onsets, ())
        self._shown_seconds = plan.hold_seconds if plan.is_held else _BRIEF_SECONDS
        # The rhythms' rebound after a release needs its time too.
        self._hold = plan.hold_seconds * plan.at_release
        self._latest = (
            seconds * bool(self._labels) - self._shown_seconds - _AFTER_LAST_CUE - self._hold
        )
        self._round: list[str] = []
        self._label, self._last, self._next = "", -math.inf, random.uniform(*_INTERVAL)

    def take_due(self, elapsed: float) -> str:
        """Return the label of the cue that is due now, or nothing."""
        if not self._next <= min(elapsed, self._latest):
            return ""
        self._round = self._round or random.sample(self._labels, len(self._labels))
        self._label, self._last = self._round.pop(), elapsed
        self._next = elapsed + self._hold + random.uniform(*_INTERVAL)
        return self._label

    def shown(self, elapsed: float) -> str:
        return self._label if elapsed < self._last + self._shown_seconds else ""

    def countdown(self, elapsed: float) -> float:
        """Return the seconds until the nearest cue, which are negative once it has passed."""
        coming = self._next if self._next <= self._latest else math.inf
        return min(coming - elapsed, self._last - elapsed, key=abs)


class Take:
    """A lead-in, and then `seconds` of unbroken recording.

    A pause ends it, so that nothing in a pause is learned. Time passes only as samples arrive,
    so a dropout does not shorten it.
    """

    def __init__(
        self,
        plan: Plan,
        folder: Path,
        is_rest: bool,
        seconds: float,
        send: Callable[[messages.Request], None],
    ) -> None:
        self.folder, self.is_rest = folder, is_rest
        self.elapsed = -_LEAD_IN
        self.has_begun = False
        self.n_movements = 0
        self._plan, self._seconds, self._send = plan, seconds, send
        self._labels: set[str] = set()  # those that marked an onset
        self._label_to_send = ""
        self.cues = _CueSchedule(plan, 0 if is_rest else seconds)

    @property
    def is_over(self) -> bool:
        return self.elapsed >= self._seconds

    @property
    def is_usable(self) -> bool:
        return self.elapsed >= _SHORTEST

    @property
    def source(self) -> CalibrationSource:
        """Say how to read it. A movement during rest is labelled too, where that is possible."""
        plan, path = self._plan, str(self.folder)
        if plan.onsets == "emg":
            return CalibrationSource(
                path, emg=plan.source if self.n_movements or not self.is_rest else ""
            )
        is_cued = plan.onsets == "cues" and not self.is_rest
        within = 0.0 if self.is_rest else _ONSETS_WITHIN.get(plan.onsets, 0.0)
        return CalibrationSource(path, tuple(sorted(self._labels)), "", is_cued, within)

    def receive(self, report: messages.Report) -> None:
        match report:
            case messages.Signal(flags=flags):
                self.elapsed += np.count_nonzero(~(flags & MISSING).all(axis=1)) / SFREQ
            case messages.Incoming(_, stream, label) if self._marks_onset(stream, label):
                self._labels.add(label)
                self.n_movements += 1
            case messages.TrueOnset() if self.has_begun:
                # During rest, whatever the tally is set to can give a movement away.
                onsets = self._plan.onsets
                self.n_movements += onsets == "emg" or (self.is_rest and onsets != "markers")

    def advance(self) -> None:
        """Do what is due. Call it once a frame, so that a backlog cannot bunch the cues."""
        if not self.has_begun and self.elapsed >= 0:
            self._begin()
        elif self._label_to_send and self.elapsed >= _LABEL_DELAY:
            self._send(messages.Cue(self._label_to_send))
            self._label_to_send = ""
        elif cue := self.cues.take_due(self.elapsed):
            self._send(messages.Cue(cue))

    def press_key(self) -> None:
        if self._plan.onsets in ("keys", "helper") and self.has_begun and not self.is_rest:
            self._send(messages.Cue(_OWN_ONSETS[self._plan.onsets]))

    def end(self) -> None:
        if self.has_begun:
            self._send(messages.StopRecording(str(self.folder)))

    def _marks_onset(self, stream: str, label: str) -> bool:
        plan = self._plan
        if plan.onsets == "markers":
            return self.has_begun and stream == plan.source and label in (plan.labels or [label])
        return self.has_begun and not self.is_rest and label == _OWN_ONSETS.get(plan.onsets)

    def _begin(self) -> None:
        plan = self._plan
        self.has_begun, self.elapsed = True, 0.0
        marker_streams = [plan.source] if plan.onsets == "markers" else []
        self._send(messages.StartRecording(str(self.folder), marker_streams))
        label = _BLOCK_LABELS.get(plan.onsets, messages.SELF_PACED_BLOCK)
        self._label_to_send = messages.REST_BLOCK if self.is_rest else label


@dataclass
class CalibrationBlock:
    is_rest: bool
    seconds: float
    takes: list[Take] = field(default_factory=list)  # those that count, and the one under way

    @property
    def elapsed(self) -> float:
        return sum(max(0.0, take.elapsed) for take in self.takes)

    @property
    def n_movements(self) -> int:
        return sum(take.n_movements for take in self.takes)


class Blocks:
    """A rest block, and then the movement blocks. Between two it waits for `resume`."""

    def __init__(self, plan: Plan, folder: Path, send: Callable[[messages.Request], None]) -> None:
        self.plan, self.folder, self._send = plan, folder, send
        self.all = [CalibrationBlock(True, plan.rest_seconds)]
        self.all += [
            CalibrationBlock(False, plan.movement_seconds) for _ in range(plan.n_movement_blocks)
        ]
        self.n_done = 0
        self.take: Take | None = None  # there is none during a pause or a break
        self.is_break = False
        self.problem = ""
        self._n_takes: Counter[str] = Counter()
        self._unsaved: set[str] = set()
        self.resume()

    @property
    def current(self) -> CalibrationBlock | None:
        """The block under way or, in a break, the next."""
        return self.all[self.n_done] if self.n_done < len(self.all) else None

    @property
    def takes(self) -> list[Take]:
        return [take for block in self.all for take in block.takes]

    @property
    def sources(self) -> list[CalibrationSource]:
        """What to fit. Without a movement, a take's onsets may have failed, so it is no rest."""
        return [take.source for take in self.takes if take.is_rest or take.n_movements]

    @property
    def n_movements(self) -> int:
        return sum(block.n_movements for block in self.all if not block.is_rest)

    @property
    def is_saved(self) -> bool:
        return not (self.current or self._unsaved)

    def receive(self, report: messages.Report) -> None:
        if self.take:
            self.take.receive(report)
        match report:
            case messages.RecordingEnded(folder, problem) if folder in self._unsaved:
                self._unsaved.remove(folder)
                if problem:
                    self.finish(problem)
                else:
                    self._notice_stop(Path(folder))
            case messages.Started() if self.current:
                self.finish("The stream's channels or rate changed, so the blocks do not match.")

    def advance(self) -> None:
        if take := self.take:
            had_begun = take.has_begun
            take.advance()
            if take.has_begun and not had_begun:
                self._unsaved.add(str(take.folder))
            if take.is_over:
                self.end_block()

    def resume(self) -> None:
        if (block := self.current) and not self.take:
            kind = "rest" if block.is_rest else "movement"
            folder = self.folder / f"{kind}-{self._n_takes[kind] + 1}"
            left = block.seconds - block.elapsed
            self.take, self.is_break = (
                Take(self.plan, folder, block.is_rest, left, self._send),
                False,
            )
            block.takes.append(self.take)

    def pause(self) -> None:
        take, self.take = self.take, None
        if take and (block := self.current):
            take.end()
            self._n_takes["rest" if take.is_rest else "movement"] += take.has_begun
            if not take.is_usable:
                block.takes.remove(take)

    def end_block(self) -> None:
        if self.current:
            self.pause()
            self.n_done, self.is_break = self.n_done + 1, True
            if not self.current:
                self._send(messages.Cue(messages.BLOCKS_END))

    def repeat_block(self) -> None:
        """In a break, leave the last block out and record it again. Its files stay."""
        self.n_done -= 1
        self.all[self.n_done].takes.clear()
        self.resume()

    def add_movement_block(self) -> None:
        self.all.append(CalibrationBlock(False, self.plan.movement_seconds))
        self.resume()

    def finish(self, problem: str = "") -> None:
        """Stop early. What was recorded stays on disk."""
        self.problem = problem
        del self.all[self.n_done + 1 :]
        self.end_block()

    def _notice_stop(self, folder: Path) -> None:
        """Somebody else, such as a control stream, may have stopped the recording."""
        if self.take and self.take.folder == folder:
            self.pause()


def scene_of(blocks: Blocks) -> Scene:
    if not blocks.current:
        return Scene("Thank you. You can relax.", "", is_prominent=True)
    if not (take := blocks.take):
        text = "Take a break. You may move." if blocks.is_break else "A short pause. You may move."
        return Scene(text, "", is_prominent=True)
    instruction = _instruction(blocks.plan, take.is_rest)
    if take.has_begun:
        if blocks.plan.onsets == "countdown":
            return Scene(instruction, countdown=take.cues.countdown(take.elapsed))
        return Scene(instruction, _SIGNS.get(take.cues.shown(take.elapsed), CROSS))
    return Scene(instruction, str(max(1, math.ceil(-take.elapsed))), is_prominent=True)


def _instruction(plan: Plan, is_rest: bool) -> str:
    held = f"for {plan.hold_seconds:g} seconds, " * plan.is_held
    if is_rest:
        action, pace = "Sit still and relax.", ""
    elif plan.onsets == "cues":
        when = "for as long as MOVE is shown" if plan.is_held else "when MOVE appears"
        action, pace = f"{plan.movement} {when}.", "Keep still when STAY appears. "
    elif plan.onsets == "countdown":
        action, pace = f"{plan.movement} {held}as the ring meets the circle.", ""
    else:
        key = ", and press the space bar as you do" * (plan.onsets == "keys")
        action = f"{plan.movement} {held}whenever you choose{key}."
        pace = "Rest 5 to 10 seconds in between. "
    return f"{action}\n{pace}Keep your eyes on the cross."
