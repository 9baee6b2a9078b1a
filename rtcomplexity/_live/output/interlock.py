"""Whether a marker or a stimulus may leave, and why not.

This is the only place that decides it. All else reports what has happened.
"""

import math
from dataclasses import replace
from enum import Enum

from rtcomplexity._core.errors import InputError
from rtcomplexity._live.options import Limits
from rtcomplexity._recordings.session.files import Delivery

_WINDOW_PATIENCE = 3.0  # s: six missed signs of life, during which Esc would not have worked
_WINDOW_OUTAGE = 5.0  # s: longer than a radio's dropouts, and shorter than mending a cap
_TRIGGER_BLANKING = 0.5  # s: for a stimulus or a short train, and for an amplifier to recover


class Cause(Enum):
    """Why a run disarms itself, in the words of the terminal, the window and the session."""

    END = "the end of the run"
    CALIBRATION = "calibration"
    PROTOCOL = "the protocol"
    DOSE = "the end of the dose"
    LIMIT = "the limit of triggers"
    OUTAGE = "an outage of the EEG"
    TRIGGERS_CHANGED = "a change of triggers"
    UNFIT_MODEL = "a model that does not fit"
    DETECTOR_CHANGED = "a change of detector"
    SUBJECT_CHANGED = "a change of subject"
    OTHER_AMPLIFIER = "another amplifier"
    WINDOW_FROZEN = "a window that does not answer"
    WINDOW_LOST = "the loss of the window"
    CONTROL_LOST = "the loss of the control stream"


# A device must not act on what nobody has checked. Markers alone go on.
_ONLY_WITH_A_TRIGGER = {
    Cause.DETECTOR_CHANGED,
    Cause.SUBJECT_CHANGED,
    Cause.OTHER_AMPLIFIER,
    Cause.WINDOW_FROZEN,
    Cause.WINDOW_LOST,
    Cause.CONTROL_LOST,
}
# A protocol brings these about itself, between its blocks and with a fit.
_PLANNED = {cause.value for cause in (Cause.PROTOCOL, Cause.DOSE, Cause.DETECTOR_CHANGED)}
# These last, and nothing can be armed or tested meanwhile. Their end never arms.
_REFUSALS = {
    Cause.END: "The run has ended, so it cannot {}.",
    Cause.CALIBRATION: "The run cannot {} during a calibration. End that first.",
    Cause.PROTOCOL: "The run cannot {} outside a detection block of its protocol.",
    Cause.DOSE: "The run cannot {}, since the block's dose has been given.",
    Cause.TRIGGERS_CHANGED: "The run cannot {} while its triggers are being changed.",
    Cause.LIMIT: "The run cannot {}, since it has reached its limit of triggers. Raise that first.",
    Cause.OUTAGE: "The run cannot {} during an outage of the EEG. Check the amplifier and the cap.",
    Cause.WINDOW_FROZEN: "The run cannot {} while its window does not answer.",
}


class Interlock:
    """A state machine with no clock, thread or device. It acts at the time of the last `advance`.

    A stimulus is the firing of all the triggers, if there are any, for one marker.
    """

    def __init__(self, limits: Limits, *, armed: bool, has_trigger: bool) -> None:
        self.limits, self.has_trigger = limits, has_trigger
        self._has_had_trigger = has_trigger
        self.armed, self.cause = armed, "start"  # of the present state
        self.awaited_arming = ""  # the cause of an arming that waits for the window to open
        self.n_disarmings = 0  # also those that found it disarmed
        # The latest of them that no protocol planned. Only a person or a script may arm after it.
        self.objection = ""
        self.n_stimuli = 0  # that the limit counts: delayed ones too, unless they were cancelled
        self.dose_left = math.inf  # the stimuli that a protocol's block may still give
        self._lasting: set[Cause] = set()  # reported, and not yet over
        self.now = self._last_marker = self._last_stimulus = -math.inf
        self._delayed: list[float] = []  # the times of the stimuli that are still to come
        self._was_window_asked_for = self._is_window_opening = False
        self._window_heard = self._eeg_heard = math.inf  # neither is missed before it has come
        self._dead_seconds = 0.0

    def limits_in_force(self, *, has_trigger: bool) -> Limits:
        """Return the limits with their defaults filled in, for a run with a trigger or without."""
        blanking = self.limits.blanking
        return replace(
            self.limits,
            blanking=_TRIGGER_BLANKING * has_trigger if blanking is None else blanking,
            disarm_after=self._longest_outage(has_trigger),
        )

    def refusal(self, action: str = "be armed") -> str:
        """Say why the run cannot be armed now, or nothing if it can."""
        return _REFUSALS[obstacle].format(action) if (obstacle := self._obstacle()) else ""

    # What has happened.

    def advance(self, now: float, *, is_firing: bool = False) -> None:
        """Let time pass. `is_firing` says that a stimulus has yet to leave, or its pulse to end."""
        self.now = now
        while self._delayed and self._delayed[0] <= now:
            del self._delayed[0]
        if not (obstacle := self._obstacle()):
            return
        # The stimulus that reaches the limit is given whole.
        is_last_under_way = obstacle in (Cause.LIMIT, Cause.DOSE) and (is_firing or self._delayed)
        if (self.armed or self.awaited_arming) and not is_last_under_way:
            self.disarm(obstacle.value)

    def report(self, cause: Cause) -> None:
        if cause in _REFUSALS:
            self._lasting.add(cause)
        elif cause is Cause.WINDOW_LOST:
            self._is_window_opening, self._window_heard = False, math.inf
        if self.has_trigger or cause not in _ONLY_WITH_A_TRIGGER:
            self.disarm(cause.value)

    def report_over(self, cause: Cause) -> None:
        self._lasting.discard(cause)

    def use_triggers(self, limits: Limits, *, has_trigger: bool) -> None:
        """End a change of triggers. Markers from before the first trigger were no stimuli."""
        if has_trigger and not self._has_had_trigger:
            self._has_had_trigger, self.n_stimuli = True, 0
        self.limits, self.has_trigger = limits, has_trigger
        self.report_over(Cause.TRIGGERS_CHANGED)

    def expect_window(self) -> None:
        self._was_window_asked_for = self._is_window_opening = True

    def hear_window(self) -> None:
        self._is_window_opening, self._window_heard = False, self.now
        if cause := self.awaited_arming:
            self.armed, self.cause, self.awaited_arming = True, cause, ""

    def hear_eeg(self, seconds: float, *, is_dead: bool) -> None:
        """Samples have come. Dead ones were lost, or hold no EEG in any channel."""
        self._eeg_heard = self.now
        self._dead_seconds = self._dead_seconds + seconds if is_dead else 0.0

    # What is asked.

    def arm(self, cause: str) -> None:
        if refusal := self.refusal():
            raise InputError(refusal)
        self.objection = ""
        if self.armed:
            return
        if self.has_trigger and self._is_window_opening:
            self.awaited_arming = cause
        else:
            self.armed, self.cause = True, cause

    def disarm(self, cause: str) -> None:
        self.n_disarmings += 1
        if cause not in _PLANNED:
            self.objection = cause
        self.awaited_arming = ""
        self.cancel_delayed()
        if self.armed:
            self.armed, self.cause = False, cause

    def cancel_delayed(self) -> None:
        self.n_stimuli -= len(self._delayed)
        self._delayed, self._last_stimulus = [], min(self._last_stimulus, self.now)

    def admit(self, lateness: float = 0.0, wait: float = 0.0) -> Delivery:
        """Decide on a marker whose stimulus is due in `wait` seconds. One that is sent counts."""
        due = self.now + wait
        if not self.armed or self._obstacle():
            return "disarmed"
        if not lateness <= self.limits.max_delay:
            return "late"
        if self._is_too_soon(due):
            return "too_soon"
        self._last_marker, self._last_stimulus = self.now, due
        self.n_stimuli += 1
        if wait:
            self._delayed.append(due)
        return "sent"

    def admit_test(self) -> None:
        """Allow the operator's test, armed or not. The limit does not count it."""
        if refusal := self.refusal("send a test trigger"):
            raise InputError(refusal)
        if not self.has_trigger:
            raise InputError("There is no trigger to test. Set one first.")
        if self._delayed:
            raise InputError("A delayed trigger is still to come. Wait.")
        if self._is_too_soon(self.now):
            interval = self.limits.least_interval
            raise InputError(f"The last trigger was less than {interval:g} s ago. Wait.")
        self._last_stimulus = self.now

    def _longest_outage(self, has_trigger: bool) -> float:
        is_on = has_trigger and self._was_window_asked_for
        return self.limits.disarm_after or (_WINDOW_OUTAGE if is_on else math.inf)

    def _is_too_soon(self, due: float) -> bool:
        interval = min(self.now - self._last_marker, due - self._last_stimulus)
        return interval < self.limits.least_interval

    def _obstacle(self) -> Cause | None:
        if self._lasting:
            return next(cause for cause in _REFUSALS if cause in self._lasting)
        if self.has_trigger and self.now - self._window_heard > _WINDOW_PATIENCE:
            return Cause.WINDOW_FROZEN
        outage = self._dead_seconds + max(0.0, self.now - self._eeg_heard)
        if outage >= self._longest_outage(self.has_trigger):
            return Cause.OUTAGE
        if self.n_stimuli >= (self.limits.max_triggers or math.inf):
            return Cause.LIMIT
        return Cause.DOSE if self.dose_left <= 0 else None
