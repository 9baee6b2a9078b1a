"""The triggers of a run, each on a thread of its own so that its device delays nothing else."""

import logging
import threading
import time
from collections.abc import Callable, Iterator, Sequence
from contextlib import suppress
from queue import Empty, SimpleQueue
from typing import NamedTuple

from rtcomplexity._core.errors import InputError
from rtcomplexity._live.output.devices import Device, NetworkTarget, SerialTarget, parse_url

logger = logging.getLogger(__name__)

_LONGEST_WAIT = 0.1  # s: a trigger that cannot start by then is dropped, since a late one misleads
_HANDOVER_SECONDS = 0.001  # the longest that a marker waits for a trigger's thread to wake
_CHECK_INTERVAL = 0.25  # s between two checks that a device is still there
_CLOSING_PATIENCE = 1.0  # s for a line to return to idle at the end


class _Request(NamedTuple):
    label: str
    made: float
    cancelled: threading.Event


class Trigger:
    def __init__(self, url: str, device: Device, on_dropped: Callable[[str], None]) -> None:
        self.url = url
        self.n_sent = 0
        self._device, self._on_dropped = device, on_dropped
        self._line_problem = self._send_problem = ""
        self._requests: SimpleQueue[_Request | None] = SimpleQueue()
        self._cancelled = threading.Event()
        self._is_free = False
        self._taken = threading.Event()
        self._thread = threading.Thread(target=self._serve, name=f"trigger {url}", daemon=True)
        self._thread.start()

    @property
    def problem(self) -> str:
        """Why the device is out of order, or nothing while all is well."""
        return self._line_problem or self._send_problem

    def fire(self, label: str) -> None:
        is_free = self._is_free
        self._taken.clear()
        self._requests.put(_Request(label, time.perf_counter(), self._cancelled))
        # The thread cannot start while the caller holds the interpreter, so the caller steps
        # aside. It waits for the thread alone, and never for a device.
        if is_free:
            self._taken.wait(_HANDOVER_SECONDS)

    def cancel(self) -> None:
        cancelled, self._cancelled = self._cancelled, threading.Event()
        cancelled.set()

    def close(self) -> None:
        """Let the last marker's trigger leave, but cut a long pulse short."""
        self._requests.put(None)
        self._thread.join(_LONGEST_WAIT)
        self.cancel()
        self._thread.join(_CLOSING_PATIENCE)
        if self._thread.is_alive():
            logger.warning("The trigger %s does not answer. Check that its line is idle.", self.url)

    def _serve(self) -> None:
        while True:
            with suppress(Empty):
                if (request := self._next_request()) is None:
                    break
                if reason := self._reason_to_drop(request) or self._send(request):
                    self._drop(reason)
            self._check()
        if problem := _failure_of(self._device.release):
            logger.warning("The line of %s may not be idle, since %s.", self.url, problem)
        self._device.close()

    def _next_request(self) -> _Request | None:
        self._is_free = True
        try:
            return self._requests.get(timeout=_CHECK_INTERVAL)
        finally:
            self._is_free = False
            self._taken.set()

    def _reason_to_drop(self, request: _Request) -> str:
        if request.cancelled.is_set():
            return "it was cancelled"
        if time.perf_counter() - request.made > _LONGEST_WAIT:
            return f"it would have been over {_LONGEST_WAIT:g} s late"
        return ""

    def _send(self, request: _Request) -> str:
        """Return why the trigger did not leave, or nothing if it did."""
        if problem := _failure_of(lambda: self._device.send(request.label)):
            self._send_problem = problem
            return problem
        self.n_sent += 1
        if self._send_problem:
            self._send_problem = ""
            logger.info("The trigger %s fires again.", self.url)
        request.cancelled.wait(self._device.pulse)
        return ""

    def _drop(self, reason: str) -> None:
        text = f"The trigger {self.url} did not fire: {reason}."
        logger.warning("%s", text)
        self._on_dropped(text)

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


def _failure_of(action: Callable[[], None]) -> str:
    try:
        action()
    except OSError as error:
        return error.strerror or str(error)
    return ""


class TriggerSet:
    """Any thread may call any method. Only `use` and `close` wait for a device.

    A trigger's own thread calls `on_dropped`, with a sentence, for each one that did not fire.
    """

    def __init__(self, on_dropped: Callable[[str], None]) -> None:
        self._on_dropped = on_dropped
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
                        added.append(Trigger(url, _open_device(target), self._on_dropped))
            except InputError:
                _close(added)
                raise
            self._open = (*self._open, *added)

    def fire(self, label: str) -> None:
        for trigger in self._open:
            trigger.fire(label)

    def cancel(self) -> None:
        """Drop the triggers that still wait, and end every pulse now."""
        for trigger in self._open:
            trigger.cancel()

    def close(self) -> None:
        """Return each line to idle, and let go of the devices."""
        self.use(())


def _open_device(target: SerialTarget | NetworkTarget) -> Device:
    # A run without triggers does not wait for pyserial and python-osc to load.
    from rtcomplexity._live.output.devices import NetworkDevice, SerialDevice

    return SerialDevice(target) if isinstance(target, SerialTarget) else NetworkDevice(target)


def _close(triggers: Sequence[Trigger]) -> None:
    for trigger in triggers:
        trigger.close()
