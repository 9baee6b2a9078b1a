"""The window of a live run. It shows reports and sends requests, and decides nothing."""

import copy
import time
from collections.abc import Callable

from PyQt5.QtCore import Qt, QTimer
from PyQt5.QtGui import QCloseEvent
from PyQt5.QtWidgets import QWidget

from rtcomplexity._gui import theme, wording
from rtcomplexity._gui.board import Board
from rtcomplexity._gui.calibration.setup import CalibrationMenu
from rtcomplexity._gui.commands import Command, button_for
from rtcomplexity._gui.dialogs import ask, explain
from rtcomplexity._gui.history import History
from rtcomplexity._gui.live.chooser import Chooser
from rtcomplexity._gui.live.detectors import DetectorMenu
from rtcomplexity._gui.live.electrode_check import ElectrodeCheck
from rtcomplexity._gui.live.naming import Namer
from rtcomplexity._gui.live.output import OutputMenu
from rtcomplexity._gui.live.panels import Activity, Health, TallyPanel, Troubles
from rtcomplexity._gui.live.participant import Presenter
from rtcomplexity._gui.live.protocol import ProtocolPanel
from rtcomplexity._gui.live.session import SessionMenu
from rtcomplexity._gui.live.watched_run import Pipes, WatchedRun
from rtcomplexity._gui.window import Window
from rtcomplexity._live import messages

_LONGEST_SPAN = 300.0  # seconds; the history holds up to twice that
_FRAME_MILLISECONDS = 28  # 36 frames a second, which scroll smoothly at a third of a core
# Samples come in bursts. The view glides behind them, by at most this many seconds.
_MOST_LAG = 0.3
_READING_SECONDS = 0.25  # numbers that changed more often could not be read
# The refusals that need more room than the line under the plots.
_REFUSALS = {
    "UseDetector": "That detector cannot be used here.",
    "ChoosePair": "That pair cannot be used.",
    "NameElectrodes": "Those names cannot be used.",
    "RunProtocol": "The calibration cannot begin.",
    "ExcludeChannels": "That electrode cannot be excluded.",
}


class LiveWindow(Window):
    def __init__(self, send: Callable[[messages.Request], None]) -> None:
        super().__init__(_LONGEST_SPAN, ("Session", "Detector", "Output", "Participant"))
        self.setWindowTitle("rtcomplexity")
        self.run = WatchedRun(send)
        self.history: History | None = None
        self._last_frame = time.monotonic()
        self._may_close = False
        self._warning, self._was_healthy = "", True  # the run's newest warning, and its health
        # Another try at what was refused is refused anew, unless the cause is mended.
        self.run.requested.connect(lambda request: self.notices.withdraw(type(request).__name__))
        self.namer = Namer(self, self.run)
        self.chooser, self.health = Chooser(self.run, self.namer.ask), Health(self.run)
        self.pages.addWidget(self.chooser)
        self.setStatusBar(self.health)
        self._add_controls()

    @property
    def is_frozen(self) -> bool:
        return self.freeze.isChecked()

    def follow(self, pipes: Pipes, at_end: Callable[[], object]) -> None:
        """Take the reports frame by frame, until the run goes."""

        def next_frame() -> None:
            if pipes.ended:
                timer.stop()
                at_end()
            for report in pipes.collect():
                self.receive(report)
            self.next_frame()

        timer = QTimer(self)
        timer.setTimerType(Qt.TimerType.PreciseTimer)
        timer.timeout.connect(next_frame)
        timer.start(_FRAME_MILLISECONDS)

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
                while self._needing_a_stream:
                    self._needing_a_stream.pop().setEnabled(True)
                self.check.begin_stream(self.history)
            case messages.DetectorChanged() if self.history:
                self._show_detector(self.history)
            case messages.Status():
                self._show_status(report)
            case messages.Notice(text, warning=True):
                self._warning = text
                self.notices.warn(text, about=text)
            case messages.Notice(text):
                self.notices.inform(text)
            case messages.Refused(request, problem):
                self.notices.warn(problem, about=request)
                if request in _REFUSALS:
                    explain(self, _REFUSALS[request], problem)

    def next_frame(self) -> None:
        """Scroll on. While nothing arrives, or the plots are frozen, nothing is painted."""
        self._turn_page()
        self.presenter.next_frame()
        elapsed = time.monotonic() - self._last_frame
        self._last_frame += elapsed
        if self.history and not self.is_frozen:
            newest = self.history.signal.stop
            stop = min(max(self.stop + elapsed, newest - _MOST_LAG), newest)
            if (
                stop != self.stop
                and self.board
                and self.board.isVisible()
                and not self.isMinimized()
            ):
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
            self.freeze.trigger()
        if self.is_frozen:
            super().pan(seconds)

    def zoom(self, factor: float, anchor: float) -> None:
        super().zoom(factor, anchor if self.is_frozen else self.stop)

    def closeEvent(self, event: QCloseEvent | None) -> None:
        state = self.run.protocol
        if self._may_close or not (state or self.session.folders):
            self.presenter.screen.close()
        elif event:
            event.ignore()
            details = "Detection stops, and what has been recorded is saved."
            if state:
                fate = "can be resumed" if state.is_study else "will be given up"
                details = f"{state.title or 'The protocol'} is not finished, and {fate}. {details}"
            ask(self, "End the run?", details, "End the run", self._close_anyway)

    def _add_controls(self) -> None:
        """Fill the menus, in the order in which they stand."""
        run, commands = self.run, self.commands
        self.session = SessionMenu(self, run)
        self.output = OutputMenu(run, commands)
        self.presenter = Presenter(self, run)
        needing_no_stream = set(commands.actions.values()) - {
            self.session.tally,
            self.session.further,
        }
        self.check = ElectrodeCheck(self, run)
        commands.add("Session", Command("Name the electrodes…", self.namer.ask))
        commands.add_rule("Session")
        self.detectors = DetectorMenu(self, run)
        commands.add_rule("Detector")
        self.calibration = CalibrationMenu(self, run)
        freeze = Command("Freeze the plots", self._freeze, "Space")
        self.freeze = commands.add("View", freeze, checkable=True)
        self._fill_toolbar()
        # Until there is a stream, the arrow keys, among others, belong to the chooser.
        self._needing_a_stream = set(commands.actions.values()) - needing_no_stream
        for action in self._needing_a_stream:
            action.setEnabled(False)
        self.add_general_commands("Session")
        self.protocol = ProtocolPanel(self, run, self.presenter, self.check)
        self.column.insertWidget(self.column.indexOf(self.notices), self.protocol)
        self.pages.addWidget(self.presenter.page)
        self.pages.addWidget(self.protocol.blinded)

    def _fill_toolbar(self) -> None:
        commands = self.commands
        commands.add_button(self.check.action, "Electrodes")
        commands.add_button(self.calibration.calibrate, "Calibrate…")
        commands.add_button(self.session.record, "Record")
        commands.add_button(self.session.note, "Note…")
        commands.toolbar.addSeparator()
        commands.add_button(self.freeze, "Freeze")
        self.add_view_commands()
        # Inside the toolbar, a narrow window would fold the state away.
        self.top_row.addWidget(self.output)

    def _turn_page(self) -> None:
        state, is_shared = self.run.protocol, self.presenter.shares_display
        if is_shared:
            page: QWidget = self.presenter.page
        elif state and state.is_blinded:
            page = self.protocol.blinded
        else:
            page = self.check.page or self.board or self.chooser
        self.pages.setCurrentWidget(page)
        for widget in (self.commands.toolbar, self.output, self.notices, self.health):
            widget.setHidden(is_shared)  # whatever changes on them would draw the eye
        self.freeze.setEnabled(bool(self.history) and not self.protocol.space_bar.isVisible())

    def _close_anyway(self) -> None:
        self._may_close = True
        self.close()

    def _show_detector(self, history: History) -> None:
        self.activity = Activity(self.run, since=history.periods[-1].start)
        self.tally, self.troubles = TallyPanel(self.run), Troubles(self.run)
        board = Board(history, self.activity, self.troubles, self.tally)
        board.detector.offer_reset(button_for(self.detectors.reset_threshold, "Reset"))
        board.show_state(history, history.periods[-1].start)
        self.freeze.setChecked(False)
        self.set_board(board)
        self._freeze()
        self.setWindowTitle(wording.window_title(history.started))

    def _show_status(self, status: messages.Status) -> None:
        self.output.arm.setEnabled(not (status.armed or self.calibration.dialog))
        self.border.show_colour(theme.ARMED if status.armed else None)
        is_healthy = self.run.is_receiving and not (self.run.faults or status.disk_trouble)
        if is_healthy and not self._was_healthy:
            self.notices.withdraw(self._warning)
        self._was_healthy = is_healthy or not self.history
        if self.history and self.board:
            # A detector that is being replaced gets no tally.
            state = self.run.protocol
            is_on_trial = not state or state.kind in ("test", "practice", "detection")
            has_truth = bool(status.emg or status.truth_stream)
            self.tally.setVisible(has_truth and is_on_trial and not self.calibration.dialog)
            self.view_choices.show_emg(bool(status.emg))
            followed = tuple(stream.name for stream in self.run.further if stream.state)
            self.view_choices.show_further(followed)
            self.board.show_state(
                self.history,
                status.time,
                has_samples=self.run.is_receiving,
                is_disturbed=bool(status.disturbance),
            )
            if not self.is_frozen:
                self.board.plots.eeg.scale_of_eeg.fit(self.history.signal)

    def _freeze(self) -> None:
        """Frozen plots have a copy of their own, so they keep what the live history forgets."""
        self.freeze.setIconText("Unfreeze" if self.is_frozen else "Freeze")
        if self.board and self.history:
            shown = copy.deepcopy(self.history) if self.is_frozen else self.history
            self.board.plots.history = shown
            self.changed()
