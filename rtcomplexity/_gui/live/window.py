"""The window of a live run. It shows reports and sends requests, and decides nothing."""

import copy
import threading
import time
from collections.abc import Callable, Iterator
from contextlib import suppress
from pathlib import Path
from queue import Queue
from typing import BinaryIO

from PyQt5.QtCore import Qt, QTimer
from PyQt5.QtGui import QCloseEvent
from PyQt5.QtWidgets import QAction

from rtcomplexity._gui import theme, wording
from rtcomplexity._gui.board import Board
from rtcomplexity._gui.calibration.dialog import CalibrationLauncher
from rtcomplexity._gui.commands import Command, button_for
from rtcomplexity._gui.dialogs import ask, explain
from rtcomplexity._gui.history import History
from rtcomplexity._gui.live.chooser import Chooser
from rtcomplexity._gui.live.detectors import DetectorMenu, ThresholdControl
from rtcomplexity._gui.live.electrode_check import ElectrodeCheck
from rtcomplexity._gui.live.onsets import TruthDialog
from rtcomplexity._gui.live.output import Arming, TriggerDialog
from rtcomplexity._gui.live.panels import Activity, Health, TallyPanel, Troubles
from rtcomplexity._gui.live.participant import Presenter
from rtcomplexity._gui.live.recording import RecordingControl
from rtcomplexity._gui.live.watched_run import WatchedRun
from rtcomplexity._gui.window import Window
from rtcomplexity._live import messages
from rtcomplexity._live.messages import Report, Request, decode, encode

MENUS = ("Session", "Detector", "Output", "Participant")


class Controls:
    """`freeze` is the window's own command, which has a place among these."""

    def __init__(self, window: Window, run: WatchedRun, freeze: Command) -> None:
        self._window, self._run, commands = window, run, window.commands
        self.recording = RecordingControl(window, run, self._is_calibrations)
        self.arming = Arming(run, commands)
        commands.add_rule("Output")
        commands.add("Output", Command("Triggers…", self._set_triggers, "Ctrl+T"))
        self._test = commands.add("Output", Command("Send a test trigger", self._test_triggers))
        self.presenter = Presenter(window, run, commands)
        needing_no_stream = set(commands.actions.values())

        self.check = ElectrodeCheck(window, run)
        commands.add("Session", Command("Tally against true onsets…", self._choose_truth))
        commands.add_rule("Session")
        self._detectors = DetectorMenu(window, run, commands, lambda: window.folder)
        commands.add_rule("Detector")
        self.launcher = CalibrationLauncher(window, run, self.presenter)
        commands.add_rule("Detector")
        self.threshold = ThresholdControl(run, commands)
        self.freeze = commands.add("View", freeze, checkable=True)
        self._fill_toolbar()

        # Until there is a stream, the arrow keys, among others, belong to the chooser.
        self._needing_a_stream: set[QAction] = set(commands.actions.values()) - needing_no_stream
        self._needing_a_stream.remove(self.launcher.add_data)
        for action in (*self._needing_a_stream, self._test):
            action.setEnabled(False)
        window.add_general_commands("Session")
        run.status_changed.connect(self._follow)

    def enable(self) -> None:
        """Call it when there is a stream."""
        while self._needing_a_stream:
            self._needing_a_stream.pop().setEnabled(True)

    def _fill_toolbar(self) -> None:
        commands = self._window.commands
        commands.add_button(self.check.action, "Electrodes")
        commands.add_button(self.launcher.calibrate, "Calibrate…")
        commands.add_button(self.recording.record, "Record")
        commands.add_button(self.recording.note, "Note…")
        commands.toolbar.addSeparator()
        commands.add_button(self.freeze, "Freeze")
        self._window.add_view_commands()
        # Inside the toolbar, a narrow window would fold the state away.
        self._window.top_row.addWidget(self.arming)

    def _is_calibrations(self, recording: Path) -> bool:
        return self.launcher.owns(recording)

    def _follow(self, status: messages.Status) -> None:
        self._test.setEnabled(bool(status.triggers))
        self.arming.arm.setEnabled(not (status.armed or self.launcher.dialog))

    def _set_triggers(self) -> None:
        TriggerDialog(self._window, self._run).show()

    def _test_triggers(self) -> None:
        self._run.send(messages.SendTestTrigger())

    def _choose_truth(self) -> None:
        TruthDialog(self._window, self._run).show()


_LONGEST_SPAN = 300.0
# Samples come in bursts. The view glides behind them, by at most this many seconds.
_MOST_LAG = 0.3
_READING_SECONDS = 0.25  # numbers that changed more often could not be read
# The refusals that need more room than the line under the plots.
_REFUSALS = {
    "UseDetector": "That detector cannot be used here.",
    "ChoosePair": "That pair cannot be used.",
    "ExcludeChannels": "That electrode cannot be excluded.",
}


class LiveWindow(Window):
    def __init__(self, send: Callable[[messages.Request], None]) -> None:
        super().__init__(_LONGEST_SPAN, MENUS)
        self.setWindowTitle("rtcomplexity")
        self.run = WatchedRun(send)
        self.history: History | None = None
        self._last_frame = time.monotonic()
        self._may_close = False
        self.chooser, self.health = Chooser(send), Health(self.run)
        self.pages.addWidget(self.chooser)
        self.setStatusBar(self.health)
        self.controls = Controls(self, self.run, Command("Freeze the plots", self._freeze, "Space"))

    @property
    def is_frozen(self) -> bool:
        return self.controls.freeze.isChecked()

    def receive(self, report: messages.Report) -> None:
        if self.history:
            self.history.add(report)
        self.run.receive(report)
        match report:
            case messages.Streams() if not self.history:
                self.chooser.offer_streams(report)
            case messages.NeedPair() if not self.history:
                self.chooser.offer_pair(report)
            case messages.Started():
                self.history, self.stop = History(report, 2 * _LONGEST_SPAN), 0.0
                self._show_detector(self.history)
                self.controls.enable()
                self.controls.check.begin_stream(self.history)
            case messages.DetectorChanged() if self.history:
                self._show_detector(self.history)
            case messages.Status():
                self._show_status(report)
            case messages.Notice(text, warning):
                (self.notices.warn if warning else self.notices.inform)(text)
            case messages.Refused(request, problem):
                self.notices.warn(problem)
                if request in _REFUSALS:
                    explain(self, _REFUSALS[request], problem)

    def next_frame(self) -> None:
        """Scroll on. While nothing arrives, or the plots are frozen, nothing is painted."""
        self.controls.launcher.next_frame()
        self.controls.presenter.next_frame()
        elapsed = time.monotonic() - self._last_frame
        self._last_frame += elapsed
        if self.history and not self.is_frozen:
            newest = self.history.signal.stop
            stop = min(max(self.stop + elapsed, newest - _MOST_LAG), newest)
            if stop != self.stop and not (self.isMinimized() or self.controls.check.page):
                self.stop = stop
                self.redraw()

    def show_board(self, board: Board) -> None:
        signal = board.plots.history.signal
        if self.is_frozen:
            self.stop = max(self.stop, signal.start + self.span)
        self.stop = min(self.stop, signal.stop)
        pointed = board.plots.pointed_time if self.is_frozen else None
        board.plots.shows_moment = pointed is not None
        moment = self.stop - self.stop % _READING_SECONDS if pointed is None else pointed
        board.show_span(self.stop - self.span, self.stop, moment)

    def pan(self, seconds: float) -> None:
        if seconds < 0 and not self.is_frozen:
            self.controls.freeze.trigger()
        if self.is_frozen:
            super().pan(seconds)

    def zoom(self, factor: float, anchor: float) -> None:
        super().zoom(factor, anchor if self.is_frozen else self.stop)

    def closeEvent(self, event: QCloseEvent | None) -> None:
        is_calibrating = self.controls.launcher.has_work_to_lose
        if self._may_close or not (is_calibrating or self.controls.recording.folders):
            self.controls.presenter.screen.close()
        elif event:
            event.ignore()
            loss = "The calibration is not finished, and will be given up. " * is_calibrating
            details = f"{loss}Detection stops, and what has been recorded is saved."
            ask(self, "End the run?", details, "End the run", self._close_anyway)

    def _close_anyway(self) -> None:
        self._may_close = True
        self.close()

    def _show_detector(self, history: History) -> None:
        self.activity = Activity(self.run, since=history.periods[-1].start)
        self.tally, self.troubles = TallyPanel(self.run), Troubles(self.run)
        board = Board(history, self.activity, self.troubles, self.tally)
        board.detector.offer_reset(button_for(self.controls.threshold.reset, "Reset"))
        board.show_state(history, history.periods[-1].start)
        self.controls.freeze.setChecked(False)
        self.set_board(board)
        self._freeze()
        self.setWindowTitle(wording.window_title(history.started))

    def _show_status(self, status: messages.Status) -> None:
        self.border.show_colour(theme.ARMED if status.armed else None)
        if self.history and self.board:
            self.view_choices.show_emg(bool(status.emg))
            self.board.show_state(self.history, status.time, has_samples=self.run.is_receiving)
            if not self.is_frozen:
                self.board.plots.eeg.scale_of_eeg.fit(self.history.signal)

    def _freeze(self) -> None:
        """Frozen plots have a copy of their own, so they keep what the live history forgets."""
        self.controls.freeze.setIconText("Unfreeze" if self.is_frozen else "Freeze")
        if self.board and self.history:
            shown = copy.deepcopy(self.history) if self.is_frozen else self.history
            self.board.plots.history = shown
            self.changed()


# When this is full the run's mailbox fills in turn, and that knows what is safe to drop.
_MOST_WAITING = 500
_FRAME_MILLISECONDS = 28


class Pipes:
    """A thread reads, because Windows cannot poll a pipe."""

    def __init__(self, reports: BinaryIO, requests: BinaryIO) -> None:
        self._requests = requests
        self._lines: Queue[bytes] = Queue(_MOST_WAITING)
        self._reader = threading.Thread(target=self._read, args=[reports], daemon=True)
        self._reader.start()

    @property
    def ended(self) -> bool:
        return not self._reader.is_alive()

    def collect(self) -> Iterator[Report]:
        for _ in range(self._lines.qsize()):
            yield decode(self._lines.get())

    def send(self, request: Request) -> None:
        with suppress(OSError):  # the run has gone, and `ended` is about to say so
            self._requests.write(encode(request))
            self._requests.flush()

    def _read(self, reports: BinaryIO) -> None:
        for line in reports:
            if line.endswith(b"\n"):
                self._lines.put(line)


def follow(window: LiveWindow, pipes: Pipes, at_end: Callable[[], object]) -> None:
    """Pass the reports to a window, frame by frame, until the run goes."""

    def next_frame() -> None:
        if pipes.ended:
            timer.stop()
            at_end()
        for report in pipes.collect():
            window.receive(report)
        window.next_frame()

    timer = QTimer(window)
    timer.setTimerType(Qt.TimerType.PreciseTimer)
    timer.timeout.connect(next_frame)
    timer.start(_FRAME_MILLISECONDS)
