"""The one way out for a marker: to LSL and the triggers together, or not at all."""

import logging
import math
import threading
from collections.abc import Callable

import pylsl

from rtcomplexity._core.errors import InputError
from rtcomplexity._live.options import Timing
from rtcomplexity._live.output.outlets import Outlets
from rtcomplexity._live.output.triggers import TriggerSet
from rtcomplexity._recordings.session.files import Delivery, Entry

logger = logging.getLogger(__name__)


class Gate:
    """Any thread may arm or disarm. Once `disarm` has returned, no marker leaves.

    `on_change` is told the new state and its cause. It must not wait.
    """

    def __init__(
        self,
        outlets: Outlets,
        triggers: TriggerSet,
        timing: Timing,
        armed: bool,
        on_change: Callable[[Entry, str], None],
    ) -> None:
        self.timing, self.armed = timing, armed
        self.n_disarmings = 0  # also those of a gate that was disarmed already
        self._outlets, self._triggers, self._on_change = outlets, triggers, on_change
        self._lock = threading.RLock()
        self._calibrating = self._was_late = False
        self._last_sent = -math.inf

    @property
    def blanking(self) -> float:
        """For how many seconds the EEG is ignored after a marker that was sent."""
        return self.timing.seconds_blanked(has_trigger=bool(self._triggers))

    def arm(self, cause: str, asked_at: int | None = None) -> None:
        """`asked_at` is what `n_disarmings` was then: an arming undoes no later disarming."""
        with self._lock:
            if asked_at not in (None, self.n_disarmings):
                return
            self._refuse_while_calibrating("be armed")
            self._change(True, cause)

    def disarm(self, cause: str) -> None:
        with self._lock:
            self.n_disarmings += 1
            self._change(False, cause)
            self._triggers.cancel()

    def disarm_if_triggering(self, cause: str) -> None:
        """Disarm if there is a trigger, whose device must not act on what nobody has checked."""
        if self._triggers:
            self.disarm(cause)

    def set_calibrating(self, calibrating: bool) -> None:
        with self._lock:
            self._calibrating = calibrating
            if calibrating:
                self.disarm("calibration")

    def send(self, label: str, stamp: float, usual_delay: float) -> Delivery:
        """Send a marker made from the sample of `stamp`, unless there is a reason not to."""
        with self._lock:
            now = pylsl.local_clock()
            lateness = now - stamp - usual_delay
            if not self.armed:
                return "disarmed"
            if lateness <= self.timing.max_delay:
                self._was_late = False
                if now - self._last_sent < self.timing.least_interval:
                    return "too_soon"
                self._outlets.events.push_sample([label], stamp)
                self._triggers.fire(label)
                self._last_sent = now
                return "sent"
        if not self._was_late:
            self._was_late = True
            logger.warning(
                "A marker came %.1f s late and was not sent, nor are others until the run has "
                "caught up. The computer or the stream was held up. The limit is %g s.",
                *(lateness, self.timing.max_delay),
            )
        return "late"

    def test_triggers(self, label: str) -> None:
        """Fire the triggers alone, armed or not. The least interval holds for a test too."""
        with self._lock:
            self._refuse_while_calibrating("send a test trigger")
            if not self._triggers:
                raise InputError("There is no trigger to test. Set one first.")
            now, interval = pylsl.local_clock(), self.timing.least_interval
            if now - self._last_sent < interval:
                raise InputError(f"The last trigger was less than {interval:g} s ago. Wait.")
            self._triggers.fire(label)
            self._last_sent = now

    def _change(self, armed: bool, cause: str) -> None:
        if armed != self.armed:
            self.armed = armed
            self._on_change("armed" if armed else "disarmed", cause)

    def _refuse_while_calibrating(self, action: str) -> None:
        if self._calibrating:
            raise InputError(f"The run cannot {action} during a calibration. End that first.")
