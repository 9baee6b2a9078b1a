"""The triggers of a run, each on a thread of its own so that its device delays nothing else."""

import logging
import threading
import time
from _thread import LockType
from collections.abc import Callable, Iterator, Sequence
from queue import Empty, SimpleQueue
from typing import NamedTuple

from rtcomplexity._core.errors import InputError
from rtcomplexity._live.output.devices import Device, UncertainError, open_device
from rtcomplexity._live.output.urls import keys_of, parse_url
from rtcomplexity._recordings.session.files import NOT_GIVEN, Outcome, SavedStimulus

logger = logging.getLogger(__name__)

_LONGEST_WAIT = 0.1  # s: a trigger that cannot start by then is dropped, since a late one misleads
_HANDOVER_SECONDS = 0.001  # the longest that a marker waits for a trigger's thread to wake
_CHECK_INTERVAL = 0.25  # s between two checks that a device is still there
_PATIENCE = 0.5  # s for a write that has begun to end, or a line to return to idle

# It is called on a trigger's own thread, with the row's time on the local LSL clock.
OnOutcome = Callable[[SavedStimulus], None]


class Stimulus(NamedTuple):
    label: str
    cause: str  # such as "marker" or "test"
    due: float  # on the local LSL clock
    # The same by `perf_counter`. To read LSL's clock would let another thread in before the write.
    due_by_counter: float
    on_lost: Callable[[], None] | None = None  # each trigger that does not give it calls this


# With the event that cancels it, and a lock that is released when the thread has taken it.
_Order = tuple[Stimulus, threading.Event, LockType]


class Trigger:
    def __init__(self, url: str, device: Device, on_outcome: OnOutcome) -> None:
        self.url, self.keys = url, keys_of(url)
        self.n_sent = 0
        self._device, self._on_outcome = device, on_outcome
        self._line_problem = self._send_problem = ""
        self._waiting: SimpleQueue[_Order | None] = SimpleQueue()
        self._n_given = self._n_done = 0
        self._cancelled = threading.Event()
        self._writing, self._progress = threading.Lock(), threading.Condition()
        self._is_free = False
        self._check()
        self._thread = threading.Thread(target=self._serve, name=f"trigger {url}", daemon=True)
        self._thread.start()

    @property
    def problem(self) -> str:
        """Why the device is out of order, or nothing while all is well."""
        return self._line_problem or self._send_problem

    @property
    def is_firing(self) -> bool:
        """Whether a stimulus has yet to leave, or its pulse to end."""
        return self._n_done < self._n_given

    def fire(self, stimulus: Stimulus) -> None:
        is_free, taken = self._is_free, threading.Lock()
        taken.acquire()
        self._n_given += 1
        self._waiting.put((stimulus, self._cancelled, taken))
        # The thread cannot start while the caller holds the interpreter, so the caller steps
        # aside. It waits for the thread alone, and never for a device.
        if is_free:
            taken.acquire(timeout=_HANDOVER_SECONDS)

    def cancel(self) -> None:
        """Drop what waits, and end a pulse. No write begins after this has returned."""
        cancelled, self._cancelled = self._cancelled, threading.Event()
        cancelled.set()
        if self._writing.acquire(timeout=_PATIENCE):
            self._writing.release()

    def wait_until_idle(self) -> None:
        with self._progress:
            is_idle = self._progress.wait_for(lambda: not self.is_firing, _PATIENCE)
        if not is_idle:
            logger.warning("The trigger %s does not answer. Check that its line is idle.", self.url)

    def close(self) -> None:
        self.cancel()
        self._waiting.put(None)
        self.wait_until_idle()
        self._thread.join(_PATIENCE)

    def _serve(self) -> None:
        while True:
            try:
                order = self._next()
            except Empty:
                self._check()
                continue
            if order is None:
                break
            stimulus, cancelled, taken = order
            taken.release()
            self._give(stimulus, cancelled)
            self._check()
            with self._progress:
                self._n_done += 1
                self._progress.notify_all()
        if problem := _failure_of(self._device.release):
            logger.warning("The line of %s may not be idle, since %s.", self.url, problem)
        self._device.close()

    def _next(self) -> _Order | None:
        self._is_free = True
        try:
            return self._waiting.get(timeout=_CHECK_INTERVAL)
        finally:
            self._is_free = False

    def _give(self, stimulus: Stimulus, cancelled: threading.Event) -> None:
        due = stimulus.due_by_counter
        while (wait := due - time.perf_counter()) > 0 and not cancelled.wait(wait):
            pass
        moment = stimulus.due + time.perf_counter() - due
        n_before, (outcome, problem) = self.n_sent, self._write(stimulus, cancelled)
        if problem:
            verdict = "may or may not have fired" if outcome == "uncertain" else "did not fire"
            problem = f"The trigger {self.url} {verdict}: {problem}."
            logger.warning("%s", problem)
        self._on_outcome(
            SavedStimulus(moment, stimulus.label, stimulus.cause, self.url, outcome, problem)
        )
        if stimulus.on_lost and outcome in NOT_GIVEN:
            stimulus.on_lost()
        if self.n_sent > n_before:
            cancelled.wait(self._device.pulse)

    def _write(self, stimulus: Stimulus, cancelled: threading.Event) -> tuple[Outcome, str]:
        """Return what became of a stimulus, and why if it was not simply sent."""
        try:
            with self._writing:
                if cancelled.is_set():
                    return "cancelled", "it was cancelled"
                if time.perf_counter() - stimulus.due_by_counter > _LONGEST_WAIT:
                    return "failed", f"it would have been over {_LONGEST_WAIT:g} s late"
                self._device.send(stimulus.label)
            doubt = self._device.confirm()
        except OSError as error:
            self._send_problem = problem = error.strerror or str(error)
            if isinstance(error, UncertainError):
                return "uncertain", f"{problem}, and its driver may have sent it or still hold it"
            return "failed", problem
        self.n_sent += 1
        if self._send_problem:
            self._send_problem = ""
            logger.info("The trigger %s fires again.", self.url)
        return "uncertain" if doubt else "sent", doubt

    def _check(self) -> None:
        """Return the line to idle, and announce a device that goes or comes back."""
        problem = _failure_of(self._device.check) or _failure_of(self._device.release)
        earlier, self._line_problem = self._line_problem, problem
        if problem and problem != earlier:
            logger.warning(
                "The trigger %s is out of order: %s. Check its cable and its device. "
                "LSL markers and the recording go on.",
                self.url,
                problem,
            )
        elif earlier and not problem:
            self._send_problem = ""
            logger.info("The trigger %s is back.", self.url)


class TriggerSet:
    """Any thread may change it or go through it."""

    def __init__(self, on_outcome: OnOutcome) -> None:
        self._on_outcome = on_outcome
        self._open: tuple[Trigger, ...] = ()
        self._changing = threading.Lock()

    def __iter__(self) -> Iterator[Trigger]:
        return iter(self._open)

    def __len__(self) -> int:
        return len(self._open)

    def use(self, urls: Sequence[str]) -> None:
        """Have these triggers from now on. If one cannot be opened, none is added."""
        targets = {url: parse_url(url) for url in urls}
        if len(targets) < len(urls):
            raise InputError("The same --trigger is given twice, and would fire twice. Keep one.")
        with self._changing:
            # The old ones close first, because a port may come back with other options.
            removed = [trigger for trigger in self._open if trigger.url not in targets]
            self._open = tuple(trigger for trigger in self._open if trigger.url in targets)
            _close(removed)
            kept, added = {trigger.url for trigger in self._open}, []
            try:
                for url, target in targets.items():
                    if url not in kept:
                        added.append(Trigger(url, open_device(target), self._on_outcome))
            except InputError:
                _close(added)
                raise
            self._open = (*self._open, *added)

    def close(self) -> None:
        """Return each line to idle, and let go of the devices."""
        self.use(())


def _close(triggers: Sequence[Trigger]) -> None:
    for trigger in triggers:
        trigger.close()


def _failure_of(action: Callable[[], None]) -> str:
    try:
        action()
    except OSError as error:
        return error.strerror or str(error)
    return ""
