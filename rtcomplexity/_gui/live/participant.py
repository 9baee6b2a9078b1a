"""The participant's screen: a calibration's prompts, or else the feedback."""

import math
import statistics
import time
from collections import deque
from functools import partial
from typing import NamedTuple

from PyQt5.QtCore import QLineF, QRectF, Qt, pyqtSignal
from PyQt5.QtGui import (
    QCloseEvent,
    QColor,
    QGuiApplication,
    QKeyEvent,
    QMouseEvent,
    QPainter,
    QPaintEvent,
    QPen,
    QScreen,
)
from PyQt5.QtWidgets import QAction, QWidget

from rtcomplexity._gui import theme
from rtcomplexity._gui.commands import Command, Commands
from rtcomplexity._gui.dialogs import toggle_full_screen
from rtcomplexity._gui.live.watched_run import WatchedRun
from rtcomplexity._gui.preferences import recall, remember
from rtcomplexity._live import messages

CROSS = "+"
THRESHOLD_LEVEL = 0.75  # where the bar's line is, as a share of its height
_FLASH_SECONDS = 0.4
_RESTING_LEVEL = 0.2  # of the bar's height, so that a falling score shows too
_N_RESTING = 750  # hops whose median stands for rest: 30 s of a model's
_FEEDBACK = {"bar": "Show the score as a bar, while armed", "flash": "Flash at each marker sent"}


class Scene(NamedTuple):
    instruction: str = ""
    sign: str = CROSS  # a cue, a countdown or the cross, in the middle
    is_prominent: bool = False  # whether the instruction is to be read now
    level: float = math.nan  # how full the feedback bar is, from 0 to 1; NaN hides it
    flash: bool = False
    hint: str = ""  # for an operator who shares the display


class Stage(QWidget):
    """Little moves on it during a block, since whatever draws the eye shows in the EEG."""

    def __init__(self) -> None:
        super().__init__()
        self.scene = Scene()

    def show_scene(self, scene: Scene) -> None:
        if scene != self.scene:
            self.scene = scene
            self.update()

    def paintEvent(self, _event: QPaintEvent | None) -> None:
        scene, box = self.scene, QRectF(self.rect())
        unit = min(box.height(), box.width() * 9 / 16) / 100
        with QPainter(self) as painter:
            painter.setRenderHint(QPainter.RenderHint.Antialiasing)
            painter.fillRect(box, QColor(theme.STAGE))
            if scene.flash:
                painter.setPen(Qt.PenStyle.NoPen)
                painter.setBrush(QColor(theme.DETECTION))
                painter.drawEllipse(box.center(), 36 * unit, 36 * unit)
            if math.isfinite(scene.level):
                _paint_bar(painter, box, unit, scene.level)
            painter.setPen(QColor(theme.TEXT if scene.is_prominent else theme.MUTED))
            painter.setFont(theme.font(max(11, round(4 * unit))))
            top = QRectF(4 * unit, 3 * unit, box.width() - 8 * unit, 28 * unit)
            painter.drawText(top, theme.CENTRE | Qt.TextFlag.TextWordWrap, scene.instruction)
            painter.setPen(QColor(theme.TEXT))
            painter.setFont(theme.font(max(11, round(15 * unit))))
            painter.drawText(box, theme.CENTRE, scene.sign)
            painter.setPen(QColor(theme.MUTED))
            painter.setFont(theme.font(12))
            painter.drawText(QRectF(12, box.bottom() - 28, box.width(), 20), theme.LEFT, scene.hint)


def _paint_bar(painter: QPainter, box: QRectF, unit: float, level: float) -> None:
    """The bar stands behind the cross, so that the eyes can stay where they are."""
    bar = QRectF(0, 0, 14 * unit, 60 * unit)
    bar.moveCenter(box.center())
    painter.fillRect(bar, QColor(theme.PANEL))
    painter.fillRect(bar.adjusted(0, (1 - level) * bar.height(), 0, 0), QColor(theme.BLUE))
    line = bar.bottom() - THRESHOLD_LEVEL * bar.height()
    painter.setPen(QPen(QColor(theme.THRESHOLD), unit / 2))
    painter.drawLine(QLineF(bar.left() - 2 * unit, line, bar.right() + 2 * unit, line))


class ParticipantScreen(Stage):
    """It has no controls. F11 or a double click fills its display, and other keys are passed on."""

    key_pressed = pyqtSignal(int)
    closed = pyqtSignal()

    def __init__(self, operator_window: QWidget) -> None:
        super().__init__()
        self.setWindowTitle("Participant")
        self.setAttribute(Qt.WidgetAttribute.WA_QuitOnClose, False)
        self.setAttribute(Qt.WidgetAttribute.WA_ShowWithoutActivating)
        self.resize(800, 450)
        self._operator_window = operator_window

    @property
    def second_display(self) -> QScreen | None:
        operators = self._operator_window.screen()
        return next((s for s in QGuiApplication.screens() if s is not operators), None)

    def open(self) -> None:
        """Fill the second display. Without one, open as a window that can be moved."""
        if display := self.second_display:
            self._fill(display)
        else:
            self.showNormal()

    def cover_operator(self) -> None:
        """Fill the operator's display, and take the keyboard."""
        if display := self._operator_window.screen():
            self._fill(display)
        self.raise_()
        self.activateWindow()

    def keyPressEvent(self, event: QKeyEvent | None) -> None:
        if event is None or event.isAutoRepeat():
            return
        if event.key() == Qt.Key.Key_F11:
            toggle_full_screen(self)
        else:
            self.key_pressed.emit(event.key())

    def mouseDoubleClickEvent(self, _event: QMouseEvent | None) -> None:
        toggle_full_screen(self)

    def closeEvent(self, _event: QCloseEvent | None) -> None:
        self.closed.emit()

    def _fill(self, display: QScreen) -> None:
        self.winId()  # it makes the native window, which is what belongs to a display
        if native := self.windowHandle():
            native.setScreen(display)
        self.move(display.geometry().topLeft())
        self.showFullScreen()


class Presenter:
    """Feedback is an output like any other, so there is none while the run is disarmed."""

    def __init__(self, window: QWidget, run: WatchedRun, commands: Commands) -> None:
        self.screen = ParticipantScreen(window)
        self.covers_operator = False
        self._run, self._feedback = run, _Feedback(run)
        self._prompt: Scene | None = None
        command = Command("Show the participant's screen", self._toggle, "Ctrl+P")
        self._shown = commands.add("Participant", command, checkable=True)
        commands.add_rule("Participant")
        self._wanted: dict[str, QAction] = {}
        for name, title in _FEEDBACK.items():
            command = Command(title, partial(self._choose, name))
            self._wanted[name] = commands.add("Participant", command, checkable=True)
            self._wanted[name].setChecked(recall(f"feedback_{name}", False))
        self.screen.closed.connect(self._forget_screen)
        self.screen.key_pressed.connect(self._leave_full_screen)

    def prompt(self, scene: Scene | None, *, is_needed: bool = False) -> None:
        """Show a calibration's scene, or with `None` go back to the feedback.

        With one display, the screen covers the operator's windows while it `is_needed`.
        """
        self._prompt, screen = scene, self.screen
        if is_needed and screen.isHidden():
            self.covers_operator = screen.second_display is None
            (screen.cover_operator if self.covers_operator else screen.open)()
            self._shown.setChecked(True)
        elif self.covers_operator and not is_needed:
            screen.hide()
            self._forget_screen()
        self.next_frame()

    def next_frame(self) -> None:
        if self.screen.isVisible():
            self.screen.show_scene(self._prompt or self._feedback_scene())

    def _feedback_scene(self) -> Scene:
        bar, flash = (self._run.is_armed and a.isChecked() for a in self._wanted.values())
        level = self._feedback.level if bar else math.nan
        return Scene(level=level, flash=flash and self._feedback.flashes)

    def _toggle(self) -> None:
        (self.screen.open if self._shown.isChecked() else self.screen.close)()

    def _choose(self, name: str) -> None:
        is_wanted = self._wanted[name].isChecked()
        remember(f"feedback_{name}", is_wanted)
        if is_wanted and not self._shown.isChecked():
            self._shown.trigger()

    def _forget_screen(self) -> None:
        self.covers_operator = False
        self._shown.setChecked(False)

    def _leave_full_screen(self, key: int) -> None:
        if key == Qt.Key.Key_Escape and not (self._prompt or self.screen.second_display):
            self.screen.showNormal()


class _Feedback:
    """The bar is low at the recent median, and reaches its line at the threshold."""

    def __init__(self, run: WatchedRun) -> None:
        self._run = run
        self._recent: deque[float] = deque(maxlen=_N_RESTING)
        self._flash_until = 0.0
        run.reported.connect(self._receive)

    @property
    def flashes(self) -> bool:
        return time.monotonic() < self._flash_until

    @property
    def level(self) -> float:
        status = self._run.status
        if not (status and self._run.is_receiving and math.isfinite(self._run.decision)):
            return 0.0
        threshold = self._evidence(status.threshold)
        resting = min(statistics.median(self._recent), threshold - 0.5)
        progress = (self._evidence(self._run.decision) - resting) / (threshold - resting)
        return min(max(_RESTING_LEVEL + progress * (THRESHOLD_LEVEL - _RESTING_LEVEL), 0.0), 1.0)

    def _receive(self, report: messages.Report) -> None:
        match report:
            case messages.Trace() if math.isfinite(self._run.decision):
                self._recent.append(self._evidence(self._run.decision))
            case messages.MarkerMade(delivery="sent"):
                self._flash_until = time.monotonic() + _FLASH_SECONDS
            case messages.Started() | messages.DetectorChanged():
                self._recent.clear()

    def _evidence(self, value: float) -> float:
        """Turn a score or a p-value into something that rises towards a marker."""
        is_score = self._run.started and self._run.started.calibrated
        return value if is_score else -math.log10(max(value, 1e-12))
