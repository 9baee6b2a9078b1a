"""The run, as every part of the live window knows it, and the pipes to it."""

import math
import threading
from collections.abc import Callable, Iterator
from contextlib import suppress
from queue import Queue
from typing import BinaryIO

from PyQt5.QtCore import QObject, pyqtSignal

from rtcomplexity._gui.history import decisive_trace
from rtcomplexity._live import messages
from rtcomplexity._live.protocol.messages import ProtocolState

# Reports. Beyond these the run's mailbox fills in turn, and that knows what is safe to drop.
_MOST_WAITING = 500


class WatchedRun(QObject):
    """Keeps the newest description, status and hop, and hands each report to whoever listens."""

    reported = pyqtSignal(object)  # every report
    requested = pyqtSignal(object)  # every request
    status_changed = pyqtSignal(messages.Status)
    detector_changed = pyqtSignal(messages.Started)  # also for a new stream

    def __init__(self, send: Callable[[messages.Request], None]) -> None:
        super().__init__()
        self._send = send
        self.started: messages.Started | None = None
        self.status: messages.Status | None = None
        self.further: list[messages.FurtherStream] = []
        self.last_protocol: ProtocolState | None = None
        self.decision, self.flags = math.nan, 0  # the newest hop's score or p-value, and its flags

    @property
    def is_receiving(self) -> bool:
        return self.status is not None and self.status.state == "receiving"

    @property
    def is_armed(self) -> bool:
        return self.status is not None and self.status.armed

    @property
    def protocol(self) -> ProtocolState | None:
        """The one that is under way."""
        state = self.last_protocol
        return state if state and state.phase != "over" else None

    @property
    def identity(self) -> tuple[str, str, str]:
        """The subject, the session and the task."""
        status = self.status
        return (status.subject, status.session, status.task) if status else ("", "", "")

    @property
    def faults(self) -> dict[str, str]:
        """What is wrong now, each with its cause and remedy."""
        if not (status := self.status):
            return {}
        faults = {
            "A trigger does not work": " ".join(filter(None, status.triggers.values())),
            status.disturbance: status.disturbance,  # only its own words name it
            "The signal is unlike the calibration's": status.mismatch,
            "The EMG lead has a fault": status.emg_problem,
        }
        for stream in self.further:
            if stream.state not in (None, "receiving"):
                faults[f"{stream.name} is not sending"] = f"Check the device behind {stream.name}."
        return {name: cause for name, cause in faults.items() if cause}

    def send(self, request: messages.Request) -> None:
        self._send(request)
        self.requested.emit(request)

    def receive(self, report: messages.Report) -> None:
        match report:
            case messages.Status():
                self.status = report
                self.status_changed.emit(report)
            case (messages.Started() as started) | messages.DetectorChanged(started=started):
                self.started, self.decision, self.flags = started, math.nan, 0
                self.detector_changed.emit(started)
            case messages.FurtherStreams(streams):
                self.further = streams
            case ProtocolState():
                self.last_protocol = report
            case messages.Trace(row) if self.started:
                values = dict(zip(self.started.columns, row, strict=True))
                self.decision = values[decisive_trace(self.started)]
                self.flags = int(values["flagged"])
        self.reported.emit(report)


class Pipes:
    """The window's end of the link. A thread reads, because Windows cannot poll a pipe."""

    def __init__(self, reports: BinaryIO, requests: BinaryIO) -> None:
        self._requests = requests
        self._lines: Queue[bytes] = Queue(_MOST_WAITING)
        self._reader = threading.Thread(target=self._read, args=[reports], daemon=True)
        self._reader.start()

    @property
    def ended(self) -> bool:
        return not self._reader.is_alive()

    def collect(self) -> Iterator[messages.Report]:
        for _ in range(self._lines.qsize()):
            yield messages.decode(self._lines.get())

    def send(self, request: messages.Request) -> None:
        with suppress(OSError):  # the run has gone, and `ended` is about to say so
            self._requests.write(messages.encode(request))
            self._requests.flush()

    def _read(self, reports: BinaryIO) -> None:
        for line in reports:
            if line.endswith(b"\n"):
                self._lines.put(line)
