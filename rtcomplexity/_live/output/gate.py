"""The one way out for a marker or a stimulus. It does what the interlock allows."""

import itertools
import logging
import math
import threading
import time
from collections import deque
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from typing import Protocol

import pylsl

from rtcomplexity._core.errors import InputError
from rtcomplexity._live.options import Limits
from rtcomplexity._live.output.interlock import Cause, Interlock
from rtcomplexity._live.output.outlets import Outlets
from rtcomplexity._live.output.triggers import Stimulus, TriggerSet
from rtcomplexity._recordings.session.files import Delivery, SavedStimulus

logger = logging.getLogger(__name__)


class Witness(Protocol):
    """Is told, on any thread, what the session must hold. It must not wait."""

    def add_arming(self, armed: bool, cause: str) -> None: ...

    def add_triggers(self, urls: Sequence[str], limits: Limits) -> None: ...

    def add_stimulus(self, stimulus: SavedStimulus) -> None: ...


class Gate:
    """Any thread may call any method. Once `armed` has been false, nothing more leaves."""

    witness: Witness

    def __init__(self, outlets: Outlets, triggers: TriggerSet, limits: Limits, armed: bool) -> None:
        self._outlets, self._triggers = outlets, triggers
        self._interlock = Interlock(limits, armed=armed, has_trigger=bool(triggers))
        self.is_blinded = False
        self._lock = threading.RLock()
        self._was_armed, self._n_cancelled = armed, 0
        self._counter = 0.0  # the interlock's present, by `perf_counter`
        self._unblanked: deque[float] = deque()  # the times of stimuli, until the detector asks
        self._was_late = self._said_overdue = False

    @contextmanager
    def interlock(self) -> Iterator[Interlock]:
        """Hold the interlock, as it stands now. What it decides meanwhile is then carried out."""
        with self._lock:
            self._advance(is_firing=any(trigger.is_firing for trigger in self._triggers))
            try:
                yield self._interlock
            finally:
                self._carry_out()

    @property
    def armed(self) -> bool:
        with self.interlock() as interlock:
            return interlock.armed

    @property
    def n_disarmings(self) -> int:
        return self._interlock.n_disarmings

    @property
    def limits(self) -> Limits:
        """The limits in force, with the defaults that depend on the run filled in."""
        return self._interlock.limits_in_force(has_trigger=self._interlock.has_trigger)

    def arm(self, cause: str, asked_at: int | None = None) -> None:
        """`asked_at` is what `n_disarmings` was then: an arming undoes no later disarming."""
        with self.interlock() as interlock:
            if asked_at in (None, interlock.n_disarmings):
                interlock.arm(cause)
            if interlock.awaited_arming:
                logger.info("The run will be armed once its window has opened.")

    def disarm(self, cause: str) -> None:
        with self.interlock() as interlock:
            interlock.disarm(cause)

    def report(self, cause: Cause) -> None:
        with self.interlock() as interlock:
            interlock.report(cause)

    def report_over(self, cause: Cause) -> None:
        with self.interlock() as interlock:
            interlock.report_over(cause)

    def set_triggers(self, urls: Sequence[str], limits: Limits) -> None:
        """Disarm, and use these from now on. It waits for the devices."""
        self.report(Cause.TRIGGERS_CHANGED)
        try:
            self._triggers.use(urls)
        except InputError:
            limits = self._interlock.limits
            raise
        finally:
            with self.interlock() as interlock:
                interlock.use_triggers(limits, has_trigger=bool(self._triggers))
            self.describe_triggers()

    def describe_triggers(self) -> None:
        self.witness.add_triggers([trigger.url for trigger in self._triggers], self.limits)

    def leave_dose(self, n_stimuli: float) -> None:
        """Allow only so many more stimuli."""
        self._interlock.dose_left = n_stimuli

    def send(
        self,
        label: str,
        stamp: float,
        usual_delay: float,
        onset_delay: float,
        cause: str = "marker",
        before: Callable[[], None] | None = None,
        if_lost: Callable[[], None] | None = None,
    ) -> Delivery:
        """Send a marker made from the sample of `stamp`, `onset_delay` after a movement began.

        `before` is called once it is admitted. If that raises, nothing leaves. `if_lost` is
        called, on a trigger's thread, if its stimulus reaches none of the devices.
        """
        interlock = self._interlock
        with self._lock:  # `interlock()` would hold the marker up for longer
            self._advance(is_firing=True)
            # The stamps of a replay that does not keep the clock's pace say nothing of their age.
            age = interlock.now - stamp if math.isfinite(usual_delay) else 0.0
            wait = 0.0
            if (delay := interlock.limits.trigger_delay) is not None and interlock.has_trigger:
                wait = delay - onset_delay - max(0.0, age)
            delivery = interlock.admit(age - usual_delay, max(0.0, wait))
            if delivery == "sent":
                if before:
                    before()
                self._outlets.send_marker(label, stamp)
                self._fire(label, cause, max(0.0, wait), if_lost)
        # Only a true detection can be overdue, so in a blinded block that must not be said.
        self._explain(delivery, age - usual_delay, 0.0 if self.is_blinded else wait)
        return delivery

    def test_triggers(self, label: str) -> None:
        with self.interlock() as interlock:
            interlock.admit_test()
            self._fire(label, "test")

    def take_blanking(self) -> float:
        """Return the seconds of EEG to ignore, if a stimulus has come since the last call."""
        if not self._unblanked:
            return 0.0
        with self._lock:
            n_before, now = len(self._unblanked), pylsl.local_clock()
            while self._unblanked and self._unblanked[0] <= now:
                self._unblanked.popleft()
            return (self.limits.blanking or 0.0) if len(self._unblanked) < n_before else 0.0

    @contextmanager
    def paused(self) -> Iterator[None]:
        """Keep every line idle meanwhile, since the process is about to be suspended."""
        with self._lock:
            with self.interlock() as interlock:
                interlock.cancel_delayed()
                self._cancel()
            for trigger in self._triggers:
                trigger.wait_until_idle()
            yield

    def _advance(self, *, is_firing: bool) -> None:
        self._interlock.advance(pylsl.local_clock(), is_firing=is_firing)
        self._counter = time.perf_counter()
        self._carry_out()

    def _carry_out(self) -> None:
        """Act on what the interlock has decided since the last call."""
        interlock = self._interlock
        if interlock.n_disarmings != self._n_cancelled:
            self._n_cancelled = interlock.n_disarmings
            self._cancel()
        if interlock.armed != self._was_armed:
            self._was_armed = interlock.armed
            if interlock.cause != Cause.END.value:  # a session needs no entry to say that it ends
                self.witness.add_arming(interlock.armed, interlock.cause)

    def _fire(
        self, label: str, cause: str, wait: float = 0.0, if_lost: Callable[[], None] | None = None
    ) -> None:
        triggers, losses = list(self._triggers), itertools.count(1)

        def on_lost() -> None:
            if if_lost and next(losses) == len(triggers):
                if_lost()

        stimulus = Stimulus(label, cause, self._interlock.now + wait, self._counter + wait, on_lost)
        for trigger in triggers:
            trigger.fire(stimulus)
        self._unblanked.append(stimulus.due)

    def _cancel(self) -> None:
        for trigger in self._triggers:
            trigger.cancel()
        while self._unblanked and self._unblanked[-1] > pylsl.local_clock():
            self._unblanked.pop()

    def _explain(self, delivery: Delivery, lateness: float, wait: float) -> None:
        if delivery == "late" and not self._was_late:
            logger.warning(
                "A marker came %.1f s late and was not sent, nor are others until the run has "
                "caught up. The computer or the stream was held up. The limit is %g s.",
                *(lateness, self.limits.max_delay),
            )
        if delivery != "disarmed":
            self._was_late = delivery == "late"
        if delivery == "sent" and wait < 0 and not self._said_overdue:
            self._said_overdue = True
            logger.warning(
                "A movement was detected %.2f s after its stimulus was due. Such a stimulus leaves "
                "at once. Lengthen the trigger delay to time them all alike.",
                -wait,
            )
