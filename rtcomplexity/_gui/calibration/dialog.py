"""The operator's side of a calibration, from the plan to the new model."""

import math
from dataclasses import replace
from pathlib import Path

from PyQt5.QtCore import Qt
from PyQt5.QtGui import QKeyEvent
from PyQt5.QtWidgets import (
    QDialog,
    QHBoxLayout,
    QProgressBar,
    QStackedLayout,
    QVBoxLayout,
    QWidget,
)

from rtcomplexity._gui import theme, wording
from rtcomplexity._gui.calibration.blocks import Blocks, CalibrationBlock, scene_of
from rtcomplexity._gui.calibration.fitting import CalibrationJob, Outcome
from rtcomplexity._gui.calibration.result import ResultPage
from rtcomplexity._gui.calibration.setup import SetupPage
from rtcomplexity._gui.commands import Command
from rtcomplexity._gui.dialogs import ask, push_button
from rtcomplexity._gui.live.participant import Presenter, Stage
from rtcomplexity._gui.live.watched_run import WatchedRun
from rtcomplexity._gui.window import Window
from rtcomplexity._gui.wording import identity_prefix
from rtcomplexity._live import messages
from rtcomplexity._recordings.session.files import fresh_path

_LONGEST_WITHOUT_MOVEMENT = 30.0  # seconds, by which even a slow participant has moved
_WIDTH, _HIGH, _LOW = 820, 600, 290  # pixels


class CalibrationDialog(QDialog):
    def __init__(self, parent: QWidget, run: WatchedRun, presenter: Presenter, place: Path) -> None:
        super().__init__(parent)
        self.setWindowTitle("Calibration")
        self.blocks: Blocks | None = None
        self.outcome: Outcome | None = None
        self._window, self._run, self._presenter, self._place = parent, run, presenter, place
        self._fitting: CalibrationJob | None = None
        self.setup, self.progress, self.result_page = (
            SetupPage(run),
            _ProgressPage(run),
            ResultPage(run),
        )
        self._pages = QStackedLayout(self)
        self._pages.setSizeConstraint(QStackedLayout.SizeConstraint.SetNoConstraint)
        for page in (self.setup, self.progress, self.result_page):
            page.setContentsMargins(10, 6, 10, 4)
            self._pages.addWidget(page)
        self.setup.confirmed.connect(self._start)
        self.result_page.more.clicked.connect(self._record_more)
        self.result_page.done.clicked.connect(self.accept)
        for button in (self.setup.cancel, self.progress.cancel):
            button.clicked.connect(self.reject)
        presenter.screen.key_pressed.connect(self._press)
        self._turn_to(self.setup)

    @property
    def has_work_to_lose(self) -> bool:
        has_model = self.outcome and self.outcome.model
        return bool(self.blocks and any(t.is_usable for t in self.blocks.takes) and not has_model)

    def next_frame(self) -> None:
        if not (blocks := self.blocks) or self.outcome:
            return
        blocks.advance()
        self._prompt(blocks)
        if blocks.problem:
            self._show(blocks, Outcome((blocks.problem,)))
        elif blocks.current:
            self.progress.show_block(blocks, blocks.current)
        elif blocks.is_saved:
            self._fit(blocks)

    def keyPressEvent(self, event: QKeyEvent | None) -> None:
        if event is None or event.isAutoRepeat():
            return
        if self.blocks and self.blocks.current:
            self._press(event.key())
        else:
            super().keyPressEvent(event)

    def reject(self) -> None:
        if self.blocks:
            self.blocks.pause()
        if self.has_work_to_lose:
            details = "Its recordings stay on the disk, but no detector is fitted to them."
            ask(self, "Give up this calibration?", details, "Give up", self._give_up)
        else:
            self._give_up()

    def _give_up(self) -> None:
        if self.blocks:
            self.blocks.finish()
        super().reject()

    def _start(self) -> None:
        folder = fresh_path(self._place, f"{identity_prefix(self.setup.subject.text())}calibration")
        self.blocks = blocks = Blocks(self.setup.plan(), folder, self._run.send)
        self._run.reported.connect(self._receive)
        self._presenter.screen.closed.connect(self._pause)
        self.progress.control(blocks)
        self._turn_to(self.progress)

    def _receive(self, report: messages.Report) -> None:
        if self.blocks:
            self.blocks.receive(report)

    def _press(self, key: int) -> None:
        """No stray key can spoil a block."""
        if not (blocks := self.blocks):
            return
        if key == Qt.Key.Key_Space and blocks.take:
            blocks.take.press_key()
        elif key in (Qt.Key.Key_P, Qt.Key.Key_Escape):
            blocks.pause()
        elif key in (Qt.Key.Key_Return, Qt.Key.Key_Enter):
            blocks.resume()

    def _pause(self) -> None:
        self._press(Qt.Key.Key_P)

    def _prompt(self, blocks: Blocks) -> None:
        scene, is_recording = scene_of(blocks), blocks.take is not None
        self.progress.mirror.show_scene(scene)
        self._presenter.prompt(scene, is_needed=is_recording)
        is_shared = is_recording and not self._presenter.screen.second_display
        if is_shared != self.progress.is_shared:
            self.progress.share(is_shared)
            self._take_place()

    def _fit(self, blocks: Blocks) -> None:
        assert self._run.started
        if not self._fitting:
            sources = self.setup.start_from.recordings + blocks.sources
            subject, started = self.setup.subject.text().strip(), self._run.started
            self._fitting = CalibrationJob(sources, blocks.plan, subject, started, blocks.folder)
        self.progress.show_fitting(self._fitting.progress)
        if self._fitting.outcome:
            self._show(blocks, self._fitting.outcome)

    def _record_more(self) -> None:
        assert self.blocks
        self.blocks.add_movement_block()
        self.outcome = self._fitting = None
        self._turn_to(self.progress)

    def _show(self, blocks: Blocks, outcome: Outcome) -> None:
        if n_stray := sum(
            t.n_movements for t in blocks.takes if t.is_rest and not t.source.is_rest
        ):
            stray = f"The rest held {wording.counted(n_stray, 'movement')}, so it is not rest."
            outcome = replace(outcome, lines=(stray, *outcome.lines))
        self.outcome = outcome
        can_record_more = blocks.plan.n_movement_blocks > 0 and not blocks.problem
        self.result_page.show_outcome(outcome, blocks.folder, can_record_more)
        self._turn_to(self.result_page)

    def _turn_to(self, page: QWidget) -> None:
        self._pages.setCurrentWidget(page)
        self._take_place()
        self.setFocus()  # a late press of the space bar must not land on a button

    def _take_place(self) -> None:
        window = self._window.geometry()
        if self.progress.is_shared:
            self.setGeometry(window)
            return
        height = _LOW if self._pages.currentWidget() is self.progress else _HIGH
        # The EEG and the EMG stay in sight above it while the blocks run.
        self.setGeometry(
            window.left() + 170, max(40, window.bottom() - height - 30), _WIDTH, height
        )


class CalibrationLauncher:
    """Opens a calibration, and keeps the run disarmed for as long as it is open."""

    def __init__(self, window: Window, run: WatchedRun, presenter: Presenter) -> None:
        self.dialog: CalibrationDialog | None = None
        self._window, self._run, self._presenter = window, run, presenter
        commands = window.commands
        self.calibrate = commands.add("Detector", Command("Calibrate…", self._open, "Ctrl+K"))
        command = Command("Add today's data to this model…", self._open_to_add)
        self.add_data = commands.add("Detector", command)
        self.add_data.setEnabled(False)
        run.detector_changed.connect(self._follow)

    @property
    def has_work_to_lose(self) -> bool:
        return bool(self.dialog and self.dialog.has_work_to_lose)

    def owns(self, recording: Path) -> bool:
        blocks = self.dialog.blocks if self.dialog else None
        return blocks is not None and recording.parent == blocks.folder

    def next_frame(self) -> None:
        if self.dialog:
            self.dialog.next_frame()

    def _follow(self, started: messages.Started) -> None:
        self.add_data.setEnabled(bool(started.model_path))

    def _open(self) -> CalibrationDialog:
        if not self.dialog:
            self._run.send(messages.SetCalibrating(True))
            window = self._window
            self.dialog = CalibrationDialog(window, self._run, self._presenter, window.folder)
            self.dialog.finished.connect(self._close)
        self.dialog.show()
        self.dialog.activateWindow()
        return self.dialog

    def _open_to_add(self) -> None:
        self._open().setup.start_from.choose_model_in_use()

    def _open_to_rest(self) -> None:
        self._open().setup.goal.setCurrentIndex(1)

    def _close(self) -> None:
        if self.dialog:
            self.dialog.deleteLater()
        self.dialog = None
        self._presenter.prompt(None)
        self._run.send(messages.SetCalibrating(False))
        self._window.notices.confirm("The run is disarmed. Arm it when the participant is ready.")


class _ProgressPage(QWidget):
    def __init__(self, run: WatchedRun) -> None:
        super().__init__()
        self._run = run
        self.title, self.state = theme.Label(size=22), theme.Label(size=15)
        self.warning = theme.Label(colour=theme.YELLOW, wrap=True)
        self.warning.setMinimumHeight(36)
        self.mirror = Stage()  # what the participant sees
        self._bar = QProgressBar()
        self._bar.setTextVisible(False)
        self._bar.setFixedHeight(6)
        self.cancel, self.repeat = push_button("Give up…"), push_button("Repeat the last block…")
        self.end_block, self.finish = push_button("End this block"), push_button("Finish early")
        self.pause = push_button("")
        buttons = QHBoxLayout()
        for button in (self.cancel, self.repeat, self.end_block, self.finish, self.pause):
            button.setFocusPolicy(Qt.FocusPolicy.NoFocus)  # the space bar marks movements
            buttons.addWidget(button)
        buttons.insertStretch(1)
        self.pause.setMinimumWidth(150)
        self.is_shared = False
        layout = QVBoxLayout(self)
        for widget in (self.title, self.state, self._bar, self.mirror, self.warning):
            layout.addWidget(widget, int(widget is self.mirror))
        layout.addLayout(buttons)

    def share(self, is_shared: bool) -> None:
        """On the participant's display only the buttons stay, and no number that changes.

        The model would learn the response to it.
        """
        self.is_shared = is_shared
        for widget in (self.title, self.state, self._bar):
            widget.setHidden(is_shared)

    def control(self, blocks: Blocks) -> None:
        """Have the buttons act on the blocks."""

        def ask_to_repeat() -> None:
            details = "What it recorded stays on the disk, but is left out of the model."
            ask(self, "Record the last block again?", details, "Repeat it", blocks.repeat_block)

        self.pause.clicked.connect(lambda: blocks.pause() if blocks.take else blocks.resume())
        self.end_block.clicked.connect(lambda _checked: blocks.end_block())
        self.finish.clicked.connect(lambda _checked: blocks.finish())
        self.repeat.clicked.connect(ask_to_repeat)

    def show_block(self, blocks: Blocks, block: CalibrationBlock) -> None:
        name = f"movement block {blocks.n_done} of {len(blocks.all) - 1}"
        name = "rest block" if block.is_rest else name
        if blocks.take:
            self.title.setText(name.capitalize())
        else:
            self.title.setText(f"{'A break. Next' if blocks.is_break else 'Paused'}: {name}")
        state = f"{wording.clock(max(0, math.ceil(block.seconds - block.elapsed)))} left"
        if not block.is_rest:
            state += f" · {wording.counted(blocks.n_movements, 'movement')} so far"
        self.state.setText(state)
        warning = self._trouble(blocks) or _doubt(blocks, block)
        self.warning.setText(warning and f"▲ {warning}")
        self._bar.setValue(round(100 * block.elapsed / block.seconds))
        self.pause.setText("Pause (P)" if blocks.take else "Continue (Enter)")
        self.pause.show()
        self.repeat.setVisible(blocks.is_break)
        self.end_block.setVisible(not blocks.is_break)
        self.finish.show()
        self.finish.setEnabled(blocks.n_movements > 0)

    def show_fitting(self, progress: float) -> None:
        self.title.setText("Fitting the detector")
        self.state.setText("It is tested on parts that it has not seen.")
        self.warning.clear()
        self._bar.setValue(round(100 * progress))
        for button in (self.repeat, self.end_block, self.finish, self.pause):
            button.hide()

    def _trouble(self, blocks: Blocks) -> str:
        if not (self._run.status and self._run.is_receiving):
            return "No samples arrive. The block waits."
        return self._run.status.emg_problem if blocks.plan.onsets == "emg" else ""


def _doubt(blocks: Blocks, current: CalibrationBlock) -> str:
    block = blocks.all[blocks.n_done - 1] if blocks.is_break else current
    if block.is_rest and block.n_movements:
        movements = wording.counted(block.n_movements, "movement")
        return f"{movements} during rest. Ask the participant to keep still, or repeat the block."
    if not (block.is_rest or block.n_movements) and block.elapsed > _LONGEST_WITHOUT_MOVEMENT:
        return "No movement has been seen. Check the source of the onsets, and the instruction."
    return ""
