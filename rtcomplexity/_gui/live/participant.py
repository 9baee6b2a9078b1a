"""The participant's screen: what a protocol shows, and the detector's feedback."""

import math
import statistics
import time
from collections import deque
from functools import partial
from pathlib import Path
from typing import NamedTuple

import numpy as np
from PyQt5.QtCore import QLineF, QPoint, QPointF, QRect, QRectF, Qt, pyqtSignal
from PyQt5.QtGui import (
    QCloseEvent,
    QColor,
    QFontMetricsF,
    QGuiApplication,
    QKeyEvent,
    QMouseEvent,
    QPainter,
    QPaintEvent,
    QPen,
    QPixmap,
    QScreen,
)
from PyQt5.QtWidgets import QAction, QWidget

from rtcomplexity._gui import theme
from rtcomplexity._gui.board import SIDE_WIDTH
from rtcomplexity._gui.commands import Command
from rtcomplexity._gui.dialogs import toggle_full_screen
from rtcomplexity._gui.live.watched_run import WatchedRun
from rtcomplexity._gui.preferences import recall, remember
from rtcomplexity._gui.sound import Sound
from rtcomplexity._gui.window import Window
from rtcomplexity._live import messages
from rtcomplexity._live.protocol.file import BEEP
from rtcomplexity._live.protocol.messages import CROSS, Prompt, ProtocolState

THRESHOLD_LEVEL = 0.75  # where the bar's line is, as a share of its height
# Seconds before the movement in which the ring fades in, and after it in which it fades out.
_RING_FADES_IN, _RING_FADES_OUT = (4.0, 3.0), (0.4, 1.2)
_TITLE_BAR = 40  # pixels that a window's title may need
_MOST_RING_ERROR = 0.5  # seconds from the run's time, beyond which the ring is set right
_FLASH_SECONDS = 0.4
_RESTING_LEVEL = 0.2  # of the bar's height, so that a falling score shows too
_N_RESTING = 750  # hops whose median stands for rest: 30 s of a model's
_FEEDBACK = {
    "bar": "Show the score as a bar, while armed",
    "flash": "Flash at each marker sent",
    "sound": "Sound at each marker sent",
}


class Scene(NamedTuple):
    instruction: str = ""
    sign: str = CROSS  # a cue, a countdown or the cross, in the middle
    is_prominent: bool = False  # whether the instruction is to be read now
    level: float = math.nan  # how full the feedback bar is, from 0 to 1; NaN hides it
    flash: bool = False
    picture: str = ""  # a path; it takes the sign's place
    due: float = math.inf  # when a countdown ends, by `time.monotonic`


class Stage(QWidget):
    """What the participant sees. Little moves, since whatever draws the eye shows in the EEG."""

    def __init__(self) -> None:
        super().__init__()
        self.scene = Scene()
        self._picture = QPixmap()

    def show_scene(self, scene: Scene) -> None:
        """Call it for each frame, which moves the countdown's ring."""
        if scene.picture != self.scene.picture:
            self._picture = QPixmap(scene.picture)
        if scene != self.scene or time.monotonic() < scene.due + _RING_FADES_OUT[1] + 1 < math.inf:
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
            _paint_ring(painter, box, unit, scene.due - time.monotonic())
            painter.setPen(QColor(theme.TEXT if scene.is_prominent else theme.MUTED))
            painter.setFont(theme.font(max(11, round(4 * unit))))
            top = QRectF(4 * unit, 3 * unit, box.width() - 8 * unit, 23 * unit)
            painter.drawText(top, theme.CENTRE | Qt.TextFlag.TextWordWrap, scene.instruction)
            painter.setPen(QColor(theme.TEXT))
            if self._picture.isNull():
                _paint_sign(painter, box, unit, scene.sign)
            else:
                _paint_picture(painter, box, unit, self._picture)


def _paint_sign(painter: QPainter, box: QRectF, unit: float, sign: str) -> None:
    if sign == CROSS:  # a font's would not be in the very middle of the ring
        painter.setPen(QPen(QColor(theme.TEXT), unit))
        for arm in (QPointF(4 * unit, 0), QPointF(0, 4 * unit)):
            painter.drawLine(box.center() - arm, box.center() + arm)
        return
    size = 15 * unit
    width = QFontMetricsF(theme.font(max(1, round(size)))).size(0, sign).width()
    painter.setFont(theme.font(max(11, round(size * min(1, 0.9 * box.width() / max(1, width))))))
    painter.drawText(box, theme.CENTRE, sign)


def _paint_picture(painter: QPainter, box: QRectF, unit: float, picture: QPixmap) -> None:
    """It stays clear of the instruction above it."""
    place = QRectF(picture.rect())
    place.setSize(place.size().scaled(80 * unit, 48 * unit, Qt.AspectRatioMode.KeepAspectRatio))
    place.moveCenter(box.center())
    painter.setRenderHint(QPainter.RenderHint.SmoothPixmapTransform)
    painter.drawPixmap(place, picture, QRectF(picture.rect()))


def _paint_ring(painter: QPainter, box: QRectF, unit: float, countdown: float) -> None:
    """The ring closes on a circle at an even pace and passes through it, so nothing is sudden."""
    times = (-_RING_FADES_OUT[1], -_RING_FADES_OUT[0], *_RING_FADES_IN[::-1])
    if opacity := float(np.interp(countdown, times, (0, 1, 1, 0))):
        for colour, radius in ((theme.FAINT, 9.0), (theme.SKY, 9 + 2.75 * countdown)):
            painter.setPen(QPen(theme.translucent(colour, opacity), 0.6 * unit))
            painter.drawEllipse(box.center(), radius * unit, radius * unit)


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
    """It has no controls. F11 or a double click fills its display, and Esc leaves the only one."""

    closed = pyqtSignal()

    def __init__(self, operator_window: Window) -> None:
        super().__init__()
        self.setWindowTitle("Participant")
        self.setAttribute(Qt.WidgetAttribute.WA_QuitOnClose, False)
        self.setAttribute(Qt.WidgetAttribute.WA_ShowWithoutActivating)
        self._operator_window = operator_window

    @property
    def second_display(self) -> QScreen | None:
        operators = self._operator_window.screen()
        return next((s for s in QGuiApplication.screens() if s is not operators), None)

    def open(self) -> None:
        """Fill the second display. Without one, lie over the plots, and leave the controls free."""
        if display := self.second_display:
            self.winId()  # it makes the native window, which is what belongs to a display
            if native := self.windowHandle():
                native.setScreen(display)
            self.move(display.geometry().topLeft())
            self.showFullScreen()
        else:
            pages = self._operator_window.pages
            room = QRect(pages.mapToGlobal(QPoint()), pages.size())
            self.setGeometry(room.adjusted(0, _TITLE_BAR, -SIDE_WIDTH, -4))
            self.showNormal()

    def keyPressEvent(self, event: QKeyEvent | None) -> None:
        if event is None or event.isAutoRepeat():
            return
        if event.key() == Qt.Key.Key_F11:
            toggle_full_screen(self)
        elif event.key() == Qt.Key.Key_Escape and not self.second_display:
            self.showNormal()

    def mouseDoubleClickEvent(self, _event: QMouseEvent | None) -> None:
        toggle_full_screen(self)

    def closeEvent(self, _event: QCloseEvent | None) -> None:
        self.closed.emit()


class Presenter:
    """Feedback is an output like any other, so there is none while the run is disarmed.

    With one display, a block that needs the participant's eyes gets `page`, in the operator's
    window and above its buttons.
    """

    def __init__(self, window: Window, run: WatchedRun) -> None:
        self.screen, self.page = ParticipantScreen(window), Stage()
        self._window, self._run, self._feedback = window, run, _Feedback(run)
        self._prompt, self._due = Prompt(sign=CROSS), math.inf
        self._sounds: dict[str, Sound] = {}
        self._is_recording = False  # whether a protocol's block is
        self._refused_for = ""  # the folder of a protocol in which the operator put the screen away
        commands = window.commands
        command = Command("Show the participant's screen", self._toggle, "Ctrl+P")
        self._shown = commands.add("Participant", command, checkable=True)
        commands.add_rule("Participant")
        self._wanted: dict[str, QAction] = {}
        for name, title in _FEEDBACK.items():
            command = Command(title, partial(self._choose, name))
            self._wanted[name] = commands.add("Participant", command, checkable=True)
            self._wanted[name].setChecked(recall(f"feedback_{name}", False))
        self.screen.closed.connect(self._forget_screen)
        run.reported.connect(self._receive)
        if self._wanted["sound"].isChecked():
            self._sound(BEEP)  # loaded beforehand, so that the first is as prompt as the others

    @property
    def shares_display(self) -> bool:
        state = self._run.protocol
        needs_eyes = self._is_recording and state is not None and state.kind != "detection"
        return needs_eyes and self._shown.isChecked() and not self.screen.second_display

    def next_frame(self) -> None:
        for stage in (self.screen, self.page):
            if stage.isVisible():
                stage.show_scene(self._scene())

    def _scene(self) -> Scene:
        prompt, state = self._prompt, self._run.protocol
        bar, flash = (self._run.is_armed and self._wanted[n].isChecked() for n in ("bar", "flash"))
        level = self._feedback.level if bar and not (state and state.is_blinded) else math.nan
        flashes = flash and self._feedback.flashes
        words = prompt.instruction, prompt.sign, prompt.is_prominent
        return Scene(*words, level, flashes, prompt.picture, self._due)

    def _receive(self, report: messages.Report) -> None:
        match report:
            case Prompt():
                self._prompt = report
                # The ring goes by the clock, since samples, and so these reports, come in bursts.
                due = math.inf if report.countdown is None else time.monotonic() + report.countdown
                if not abs(due - self._due) < _MOST_RING_ERROR:
                    self._due = due
                if report.sound:
                    self._sound(report.sound).play()
            case ProtocolState():
                self._follow(report)
            case messages.ArmingChanged(armed=True) if not self._run.protocol:
                self._prompt = Prompt(sign=CROSS)  # in place of a protocol's last words
            case messages.MarkerMade(delivery="sent") if self._wanted["sound"].isChecked():
                self._sound(BEEP).play()

    def _follow(self, state: ProtocolState) -> None:
        """Open as a block begins. The only display is the operator's again when it ends."""
        is_recording = state.phase in ("lead_in", "running") and state.kind not in (
            "check",
            "break",
        )
        if is_recording and not self._is_recording:
            self._shown.setChecked(state.folder != self._refused_for)
        elif self._is_recording and not is_recording and not self.screen.second_display:
            self._shown.setChecked(False)
        self._is_recording = is_recording
        self._place()

    def _place(self) -> None:
        if not self._shown.isChecked() or self.shares_display:
            self.screen.hide()
        elif self.screen.isHidden():
            self.screen.open()

    def _toggle(self) -> None:
        state = self._run.protocol
        self._refused_for = state.folder if state and not self._shown.isChecked() else ""
        self._place()

    def _forget_screen(self) -> None:
        self._shown.setChecked(False)
        self._toggle()

    def _choose(self, name: str) -> None:
        is_wanted = self._wanted[name].isChecked()
        remember(f"feedback_{name}", is_wanted)
        if is_wanted and name == "sound":
            self._sound(BEEP)
        elif is_wanted and not self._shown.isChecked():
            self._shown.trigger()

    def _sound(self, name: str) -> Sound:
        if name not in self._sounds:
            window = self._window
            self._sounds[name] = Sound.blip(window) if name == BEEP else Sound(Path(name), window)
            if problem := self._sounds[name].problem:
                window.notices.warn(f"The system's bell rings in place of a sound. {problem}")
        return self._sounds[name]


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
