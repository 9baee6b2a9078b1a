"""What the live window and the viewer share: a board, messages, and ways to move through time."""

import logging
import sys
import time
import traceback
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from pathlib import Path
from types import TracebackType

from PyQt5.QtCore import Qt, QTimer
from PyQt5.QtGui import QColor, QPainter, QPaintEvent, QPen
from PyQt5.QtWidgets import (
    QApplication,
    QComboBox,
    QHBoxLayout,
    QMainWindow,
    QPlainTextEdit,
    QSizePolicy,
    QStackedWidget,
    QToolButton,
    QVBoxLayout,
    QWidget,
)

from rtcomplexity._gui import theme, wording
from rtcomplexity._gui.board import Board
from rtcomplexity._gui.commands import Command, Commands
from rtcomplexity._gui.dialogs import choose_path, toggle_full_screen
from rtcomplexity._gui.plots.eeg import channel_sets
from rtcomplexity._gui.plots.stack import Shown
from rtcomplexity._recordings.session.files import fresh_path


def start_application() -> QApplication:
    """Return the themed application. Keep a reference to it for as long as a window is open."""
    application = QApplication.instance()
    if not isinstance(application, QApplication):
        QApplication.setAttribute(Qt.ApplicationAttribute.AA_EnableHighDpiScaling)
        QApplication.setAttribute(Qt.ApplicationAttribute.AA_UseHighDpiPixmaps)
        if sys.platform == "win32":  # rounding 150 % up would push the window off a laptop's screen
            QApplication.setHighDpiScaleFactorRoundingPolicy(
                Qt.HighDpiScaleFactorRoundingPolicy.PassThrough
            )
        application = QApplication(["rtcomplexity"])
    theme.apply(application)
    return application


def report_exceptions(show: Callable[[str], object]) -> None:
    """Show each distinct exception from a slot once. Left alone, PyQt would abort the process."""
    seen: set[str] = set()

    def hook(kind: type[BaseException], error: BaseException, trace: TracebackType | None) -> None:
        if (place := "".join(traceback.format_tb(trace))) not in seen:
            seen.add(place)
            traceback.print_exception(error)
            show(f"The window met an internal error: {kind.__name__}: {error}")

    sys.excepthook = hook


class _Collector(logging.Handler):
    def __init__(self) -> None:
        super().__init__(logging.WARNING)
        self.texts: list[str] = []

    def emit(self, record: logging.LogRecord) -> None:
        if (text := record.getMessage()) not in self.texts:
            self.texts.append(text)


@contextmanager
def overheard_warnings() -> Iterator[list[str]]:
    logger, collector = logging.getLogger("rtcomplexity"), _Collector()
    logger.addHandler(collector)
    try:
        yield collector.texts
    finally:
        logger.removeHandler(collector)


class Border(QWidget):
    WIDTH = 3

    def __init__(self) -> None:
        super().__init__()
        self._colour: str | None = None

    def show_colour(self, colour: str | None) -> None:
        if colour != self._colour:
            self._colour = colour
            self.update()

    def paintEvent(self, _event: QPaintEvent | None) -> None:
        if self._colour:
            with QPainter(self) as painter:
                painter.setPen(QPen(QColor(self._colour), 2 * self.WIDTH))
                painter.drawRect(self.rect())


_WARNING_SECONDS = 30.0


class Notices(QWidget):
    """A warning is not pushed aside by plain news until there has been time to read it."""

    def __init__(self) -> None:
        super().__init__()
        self.line = theme.Label(size=12)
        self.line.setSizePolicy(QSizePolicy.Policy.Ignored, QSizePolicy.Policy.Preferred)
        self.log = QPlainTextEdit(self)
        self.log.setWindowFlag(Qt.WindowType.Dialog)
        self.log.setWindowTitle("Messages")
        self.log.setReadOnly(True)
        self.log.setMaximumBlockCount(1000)
        self.log.resize(760, 320)
        self._button = QToolButton()
        self._button.setText("Messages")
        self._button.setFont(theme.font(11))
        self._button.setStyleSheet("padding: 1px 6px;")
        self._button.clicked.connect(self.log.show)
        self._n_warnings, self._held_until = 0, 0.0
        layout = QHBoxLayout(self)
        layout.setContentsMargins(8, 2, 8, 2)
        layout.addWidget(self.line, 1)
        layout.addWidget(self._button)

    def warn(self, text: str) -> None:
        self._n_warnings += 1
        self._button.setText(f"Messages ({wording.counted(self._n_warnings, 'warning')})")
        self._held_until = time.monotonic() + _WARNING_SECONDS
        self._show(self._logged(f"▲ {text}"), theme.YELLOW)

    def inform(self, text: str) -> None:
        entry = self._logged(text)
        if time.monotonic() > self._held_until:
            self._show(entry, theme.MUTED)

    def confirm(self, text: str) -> None:
        """Answer something that the operator has just done."""
        self._show(self._logged(text), theme.TEXT)

    def _logged(self, text: str) -> str:
        entry = f"{time.strftime('%H:%M:%S')}  {text}"
        self.log.appendPlainText(entry)
        return entry

    def _show(self, entry: str, colour: str) -> None:
        self.line.setText(entry.replace("\n", " "))
        self.line.setToolTip(wording.tooltip(entry))
        self.line.set_colour(colour)


_MOST_GAIN = 9


class ViewChoices:
    def __init__(self, commands: Commands, changed: Callable[[], None]) -> None:
        self._changed = changed
        self._board: Board | None = None
        self._gain, self._has_emg = 0, False
        self._is_model: bool | None = None
        self.channels = QComboBox()
        self.channels.setFocusPolicy(Qt.FocusPolicy.NoFocus)
        self.channels.setFixedWidth(148)
        self.channels.currentIndexChanged.connect(lambda _index: self._apply())
        commands.toolbar.addWidget(self.channels)
        commands.add("View", Command("Show other channels", self._next_channels, "C"))
        self._eeg_only = commands.add("View", Command("EEG only", self._apply, "E"), checkable=True)
        self._omega = commands.add("View", Command("Ω traces", self._apply, "O"), checkable=True)
        commands.add_stepper(
            "Gain",
            Command("Make the EEG smaller", lambda: self._step_gain(-1), "Down"),
            Command("Make the EEG larger", lambda: self._step_gain(1), "Up"),
        )

    def apply_to(self, board: Board) -> None:
        history, chosen = board.plots.history, self.channels.currentText()
        self._board = None  # the list is about to be rebuilt
        self.channels.clear()
        for title, channels in channel_sets(history).items():
            self.channels.addItem(title, channels)
        self.channels.setCurrentText(chosen)
        if history.started.calibrated != self._is_model:  # what decides gets the room
            self._is_model = history.started.calibrated
            self._omega.setChecked(not self._is_model)
        self._board = board
        board.plots.eeg.scale_of_eeg.fit(history.signal)
        self._apply()

    def show_emg(self, has_emg: bool) -> None:
        if has_emg != self._has_emg:
            self._has_emg = has_emg
            self._apply()

    def _apply(self) -> None:
        if board := self._board:
            traces, omega = not self._eeg_only.isChecked(), self._omega.isChecked()
            board.show_lanes(Shown(traces, omega, self._has_emg))
            board.plots.eeg.show_channels(self.channels.currentData())
            board.plots.eeg.scale_of_eeg.gain = self._gain
            self._changed()

    def _step_gain(self, steps: int) -> None:
        self._gain = min(max(self._gain + steps, -_MOST_GAIN), _MOST_GAIN)
        self._apply()

    def _next_channels(self) -> None:
        if count := self.channels.count():
            self.channels.setCurrentIndex((self.channels.currentIndex() + 1) % count)


_SPANS = (1, 2, 5, 10, 20, 30, 60, 120, 300, 600, 1800, 3600, 7200, 14400, 28800, 86400)
_SIZE = (1366, 768)


class Window(QMainWindow):
    """Shows the `span` seconds before `stop`. A subclass says how far the view may go."""

    def __init__(self, longest_span: float, menus: tuple[str, ...]) -> None:
        super().__init__()
        self.board: Board | None = None
        self.folder = Path.cwd()  # where recordings and pictures go
        self.stop = self.span = min(20.0, longest_span)
        self.commands, self.notices = Commands(self, (*menus, "View", "Help")), Notices()
        self.pages = QStackedWidget()
        self._longest_span = longest_span
        self.top_row = QHBoxLayout()
        self.top_row.addWidget(self.commands.toolbar, 1)
        self.border = Border()
        column = QVBoxLayout(self.border)
        column.setContentsMargins(*[Border.WIDTH] * 4)
        column.setSpacing(0)
        column.addLayout(self.top_row)
        column.addWidget(self.pages, 1)
        column.addWidget(self.notices)
        self.setCentralWidget(self.border)
        self.resize(*_SIZE)
        # Many changes between two frames make one redraw.
        self._redraw_soon = QTimer(self)
        self._redraw_soon.setSingleShot(True)
        self._redraw_soon.timeout.connect(self.redraw)

    def open(self) -> None:
        """Show the window, maximised if the screen is no larger than it."""
        screen = self.screen()
        if screen and not screen.availableGeometry().contains(self.rect().adjusted(0, 0, 0, 40)):
            self.resize(self.size().boundedTo(screen.availableSize()))
            self.setWindowState(Qt.WindowState.WindowMaximized)
        self.show()

    def set_board(self, board: Board) -> None:
        before, self.board = self.board, board
        self.pages.addWidget(board)
        if before is None or self.pages.currentWidget() is before:
            self.pages.setCurrentWidget(board)
        if before:
            self.remove_page(before)
        board.plots.panned.connect(self.pan)
        board.plots.zoomed.connect(self.zoom)
        board.plots.touched.connect(self.changed)
        self.view_choices.apply_to(board)

    def remove_page(self, page: QWidget) -> None:
        self.pages.removeWidget(page)
        page.deleteLater()

    def add_view_commands(self) -> None:
        commands = self.commands
        self.view_choices = ViewChoices(commands, self.changed)
        self._span_label = commands.add_stepper(
            "Span",
            Command("Show less time", lambda: self._step_span(-1), "-"),
            Command("Show more time", lambda: self._step_span(1), "+ ="),
            width=52,
        )
        self._span_label.setText(wording.length(self.span))
        commands.add(None, Command("Go back", lambda: self.pan(-self.span / 10), "Left"))
        commands.add(None, Command("Go forward", lambda: self.pan(self.span / 10), "Right"))
        commands.add(None, Command("Go back a page", lambda: self.pan(-self.span), "PgUp"))
        commands.add(None, Command("Go forward a page", lambda: self.pan(self.span), "PgDown"))

    def add_general_commands(self, menu: str) -> None:
        """`menu` is the first, which takes what concerns files."""
        commands = self.commands
        commands.add(menu, Command("Save a picture", self._save_picture, "Ctrl+S"))
        commands.add(menu, Command("Choose where to save…", self._choose_folder, "Ctrl+O"))
        commands.add_rule(menu)
        commands.add(menu, Command("Close", self.close, "Ctrl+Q"))
        commands.add("View", Command("Fill the screen", lambda: toggle_full_screen(self), "F11"))
        commands.add("Help", Command("List the keys", commands.show_shortcuts, "F1 ?"))
        commands.add("Help", Command("List the messages", self.notices.log.show))

    def changed(self) -> None:
        self._redraw_soon.start(0)

    def redraw(self) -> None:
        self._redraw_soon.stop()
        self._span_label.setText(wording.length(self.span))
        if self.board:
            self.show_board(self.board)

    def show_board(self, board: Board) -> None:
        raise NotImplementedError

    def pan(self, seconds: float) -> None:
        self.stop += seconds
        self.changed()

    def zoom(self, factor: float, anchor: float) -> None:
        span = min(max(self.span * factor, _SPANS[0]), self._longest_span)
        self.stop = anchor + (self.stop - anchor) * span / self.span
        self.span = span
        self.changed()

    def anchor(self) -> float:
        """Return the time that stays in place when the span is changed from the keyboard."""
        return self.stop

    def _step_span(self, direction: int) -> None:
        further = (s for s in _SPANS[::direction] if (s / self.span - 1) * direction > 0.01)
        self.zoom(next(further, self.span) / self.span, self.anchor())

    def _save_picture(self) -> None:
        path = fresh_path(self.folder, "picture", ".png")
        if self.grab().save(str(path)):
            self.notices.confirm(f"Saved {path}")
        else:
            self.notices.warn(f"Cannot write {path}. Choose another place to save.")

    def _choose_folder(self) -> None:
        choose_path(self, "Where to save recordings and pictures", self.folder, self._use_folder)

    def _use_folder(self, folder: Path) -> None:
        self.folder = folder
        self.notices.confirm(f"New recordings and pictures go to {folder}")
