"""One unbroken recording of a block: its cues, what the participant sees, and its score."""

import math
import random
import statistics
from collections.abc import Sequence
from pathlib import Path

from rtcomplexity._live import messages
from rtcomplexity._live.protocol.file import (
    BEEP,
    Cue,
    Detection,
    Practice,
    Protocol,
    Recorded,
    Rest,
    Shown,
    Test,
)
from rtcomplexity._live.protocol.messages import ATTEMPTED, CROSS, FALSE, Prompt
from rtcomplexity._live.protocol.record import Source
from rtcomplexity._models.matching import Rule, match

# The block's label waits for the recording's first samples, so that it falls among them.
_LABEL_DELAY = 0.25  # s
_AFTER_CUE = 3.5  # s that the last cue needs, for the rhythms' rebound after a release
_SELECTED_SECONDS = 1.0
# Seconds by which an operator's key, or somebody who follows a countdown, may miss the movement.
_ONSETS_WITHIN = 1.0


def cue_label(cue: Cue) -> str:
    if cue.control:
        return messages.CONTROL_CUE
    return f"{messages.CUE}/{cue.movement}" if cue.movement else messages.CUE


def prompt_of(shown: Shown, media: Path) -> Prompt:
    """Return something that is to be read now. `media` is the folder of pictures and sounds."""
    picture = shown.picture and str(media / shown.picture)
    sound = shown.sound if shown.sound in ("", BEEP) else str(media / shown.sound)
    return Prompt(shown.say, "", is_prominent=True, picture=picture, sound=sound)


class Take:
    """A lead-in, and then `seconds` of recording. A pause ends it, so that no pause is learned."""

    def __init__(
        self,
        protocol: Protocol,
        block: Recorded,
        folder: Path,
        seconds: float,
        truth: messages.ChooseTruth,
        hold: float,
    ) -> None:
        self.block, self.folder, self.seconds = block, folder, seconds
        # The operator arms a detection block when the participant is ready.
        self.elapsed = 0.0 if isinstance(block, Detection) else -protocol.lead_in
        self.has_begun = False
        self.onsets: list[float] = []  # in the run's time, as the markers
        self.controls: list[float] = []
        self.markers: list[float] = []
        self._words, self._truth = protocol.words, truth
        self._own_labels, self._block_label = _labels(block, bool(truth.emg or truth.stream))
        self._stream_labels: set[str] = set()
        self._is_labelled = False
        self._first_time, self._last_time = math.inf, -math.inf  # of the detector's hops
        self._round: list[Cue] = []
        self._cue: Cue | None = None
        self._cue_at = self._selected_at = -math.inf
        self.rule = self._rule_for(hold)
        self._next_cue_at = self._plan_cue(0.0)

    @property
    def keys(self) -> list[str]:
        """The labels of the keys that may be pressed now."""
        if not self.has_begun or isinstance(self.block, Rest):
            return []
        own = [label for label in self._own_labels if label in (messages.KEY_PRESS, ATTEMPTED)]
        judging = [ATTEMPTED, FALSE] if isinstance(self.block, Test | Detection) else []
        return list(dict.fromkeys(own + judging))

    @property
    def source(self) -> Source:
        """Say how to read it. A movement during rest is labelled too, where that is possible."""
        name, labels = self.folder.name, self._own_labels
        if labels:
            is_rough = labels[0] in (ATTEMPTED, messages.COUNTDOWN)
            is_cued = not isinstance(self.block, Rest) and self.block.pace == "cued"
            return Source(name, labels, cued=is_cued, onsets_within=_ONSETS_WITHIN * is_rough)
        if isinstance(self.block, Rest) and not self.onsets:
            return Source(name)
        heard = self._truth.labels or sorted(self._stream_labels)
        return Source(name, tuple(heard), self._truth.emg)

    def receive(self, report: messages.Report) -> None:
        if not self.has_begun:
            return
        match report:
            case messages.Trace(row):
                self._first_time, self._last_time = min(self._first_time, row[0]), row[0]
            case messages.TrueOnset(time) if not self._own_labels:
                self.onsets.append(time)
            case messages.Incoming(time, _, label) if label in self._own_labels:
                self.onsets.append(time)
            case messages.Incoming(time, _, messages.CONTROL_CUE):
                self.controls.append(time)
            case messages.Incoming(_, stream, label) if stream == self._truth.stream:
                self._stream_labels.add(label)
            case messages.MarkerMade(time):
                self.markers.append(time)
                if isinstance(self.block, Practice) and self._shown_cue:
                    self._cue, self._selected_at = None, self.elapsed

    def due_label(self) -> str:
        """Return what is to go to the cue outlet now, if anything."""
        if not self._is_labelled and self.elapsed >= _LABEL_DELAY:
            self._is_labelled = True
            return self._block_label
        if isinstance(self.block, Rest) or self.elapsed < self._next_cue_at:
            return ""
        self._cue_at, self._next_cue_at = self.elapsed, self._plan_cue(self.elapsed)
        if self.block.pace == "countdown":
            return messages.COUNTDOWN
        self._round = self._round or random.sample(self.block.cues, len(self.block.cues))
        self._cue = self._round.pop()
        return cue_label(self._cue)

    def prompt(self, media: Path) -> Prompt:
        block, opening = self.block, prompt_of(self.block, media)
        if not self.has_begun:
            number = "" if opening.picture else str(max(1, math.ceil(-self.elapsed)))
            return Prompt(block.say, number, True, opening.picture, opening.sound)
        if cue := self._shown_cue:
            shown = prompt_of(cue, media)
            return Prompt(block.say, cue.say or CROSS, picture=shown.picture, sound=shown.sound)
        if self.elapsed < self._selected_at + _SELECTED_SECONDS:
            return Prompt(block.say, self._words.selected)
        if isinstance(block, Rest):
            return Prompt(block.say, CROSS)
        until_next = self._next_cue_at - self.elapsed
        if block.pace == "countdown":
            nearest = min(until_next, self._cue_at - self.elapsed, key=abs)
            return Prompt(block.say, CROSS, countdown=nearest)
        is_ready = until_next < block.ready_seconds
        return Prompt(block.say, self._words.ready if is_ready else CROSS)

    def latencies(self) -> list[float]:
        """Return one for each movement that could have been hit, and NaN for a miss."""
        onsets = sorted(self.onsets)
        first, last = self._first_time, self._last_time - self.rule.after
        found = zip(onsets, match(self.markers, onsets, self.rule).latencies.tolist(), strict=True)
        return [delay for onset, delay in found if first < onset < last or not math.isnan(delay)]

    @property
    def _shown_cue(self) -> Cue | None:
        is_shown = self.elapsed < self._cue_at + getattr(self.block, "cue_seconds", 0)
        return self._cue if is_shown else None

    def _rule_for(self, hold: float) -> Rule:
        usual = Rule.of(hold)
        if isinstance(self.block, Practice):
            return Rule(0.0, self.block.cue_seconds)
        within = getattr(self.block, "within", None)
        return Rule(usual.before + self.source.onsets_within, within or usual.after)

    def _plan_cue(self, after: float) -> float:
        block = self.block
        if isinstance(block, Rest) or block.pace == "self":
            return math.inf
        planned = after + random.uniform(*block.interval)
        needed = max(block.cue_seconds + _AFTER_CUE, self.rule.after)
        return planned if planned + needed <= self.seconds else math.inf


def _labels(block: Recorded, is_measured: bool) -> tuple[tuple[str, ...], str]:
    """Return our own labels that mark the block's onsets, and the label that announces it."""
    if isinstance(block, Rest):
        return (), messages.REST_BLOCK
    if block.pace == "cued":
        labels = [cue_label(cue) for cue in block.cues if not cue.control] or [messages.CUE]
        return tuple(dict.fromkeys(labels)), messages.CUED_BLOCK
    if block.pace == "countdown":
        return (messages.COUNTDOWN,), messages.COUNTDOWN_BLOCK
    if block.onsets == "participant":
        return (messages.KEY_PRESS,), messages.KEY_PRESS_BLOCK
    is_measured &= block.onsets == "measured"
    return () if is_measured else (ATTEMPTED,), messages.SELF_PACED_BLOCK


def judge(block: Test | Practice, takes: Sequence[Take]) -> tuple[str, bool]:
    """Return a block's result as a sentence, and whether it passes."""
    latencies = [latency for take in takes for latency in take.latencies()]
    hits = [latency for latency in latencies if not math.isnan(latency)]
    n_markers = sum(len(take.markers) for take in takes)
    n_false, minutes = n_markers - len(hits), sum(take.elapsed for take in takes) / 60
    rate = n_false / minutes if minutes else math.inf
    if not minutes:
        text = "Too little was recorded to judge by."
    elif isinstance(block, Practice):
        text = f"{len(hits)} of {len(latencies)} selections made, and {n_false} false."
    elif latencies:
        text = f"{len(hits)} of {len(latencies)} movements hit, {rate:.1f} false markers a minute."
    else:
        text = f"No movement is known. Markers: {n_markers}, or {rate:.1f} a minute."
    if hits:
        text += f" Median latency {statistics.median(hits):.2f} s."
    if n_controls := sum(len(take.controls) for take in takes):
        n_fired = sum(match(t.markers, t.controls, t.rule).is_hit.sum() for t in takes)
        text += f" A marker followed {n_fired} of {n_controls} control cues."
    if isinstance(block, Practice):
        return text, True
    least, most, marks = block.least_hit_rate, block.most_false_per_minute, {}
    if least is not None:
        marks[f"{least:.0%} hit"] = bool(hits) and len(hits) / len(latencies) >= least
    if most is not None:
        marks[f"at most {most:g} false a minute"] = rate <= most
    has_passed = all(marks.values())
    if marks:
        text += f" {'Passed' if has_passed else 'Failed'}: the mark is {' and '.join(marks)}."
    return text, has_passed
