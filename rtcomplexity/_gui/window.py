"""What the live window and the viewer share: a board, and the ways to look at it."""

from collections.abc import Callable
from pathlib import Path

from PyQt5.QtCore import Qt, QTimer
from PyQt5.QtGui import QColor, QPainter, QPaintEvent, QPen
from PyQt5.QtWidgets import (
    QComboBox,
    QHBoxLayout,
    QMainWindow,
    QStackedWidget,
    QVBoxLayout,
    QWidget,
)

from rtcomplexity._gui import wording
from rtcomplexity._gui.board import Board
from rtcomplexity._gui.commands import Command, Commands
from rtcomplexity._gui.dialogs import choose_path, toggle_full_screen
from rtcomplexity._gui.notices import Notices
from rtcomplexity._gui.plots.eeg import channel_sets
from rtcomplexity._gui.plots.stack import Shown
from rtcomplexity._recordings.session.files import fresh_path

_MOST_GAIN = 9  # steps of 1, 2, 5 to either side: a factor of 1000
_SPAN_SECONDS = (1, 2, 5, 10, 20, 30, 60, 120, 300, 600, 1800, 3600, 7200, 14400, 28800, 86400)
_SIZE = (1366, 768)  # pixels: a small laptop's screen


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
        self.border = _Border()
        self.column = column = QVBoxLayout(self.border)
        column.setContentsMargins(*[_Border.WIDTH] * 4)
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
        self.view_choices = _ViewChoices(commands, self.changed)
        self._span_label = commands.add_stepper(
            "Span",
            Command("Show less time", lambda: self._step_span(-1), "-"),
            Command("Show more time", lambda: self._step_span(1), "+ ="),
            widest=" 8.88 min ",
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
        span = min(max(self.span * factor, _SPAN_SECONDS[0]), self._longest_span)
        self.stop = anchor + (self.stop - anchor) * span / self.span
        self.span = span
        self.changed()

    def anchor(self) -> float:
        """Return the time that stays in place when the span is changed from the keyboard."""
        return self.stop

    def _step_span(self, direction: int) -> None:
        further = (s for s in _SPAN_SECONDS[::direction] if (s / self.span - 1) * direction > 0.01)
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


class _ViewChoices:
    """What the operator chose to see: channels, gain and lanes. It outlasts a change of board."""

    def __init__(self, commands: Commands, changed: Callable[[], None]) -> None:
        self._changed = changed
        self._board: Board | None = None
        self._gain, self._has_emg = 0, False
        self._further: tuple[str, ...] | None = None
        self._is_model: bool | None = None
        self.channels = QComboBox()
        self.channels.setFocusPolicy(Qt.FocusPolicy.NoFocus)
        self.channels.setFixedWidth(148)
        self.channels.currentIndexChanged.connect(lambda _index: self._apply())
        commands.toolbar.addWidget(self.channels)
        commands.add("View", Command("Show other channels", self._next_channels, "C"))
        self._eeg_only = commands.add("View", Command("EEG only", self._apply, "E"), checkable=True)
        self._omega = commands.add("View", Command("Ω traces", self._apply, "O"), checkable=True)
        self._shows_further = commands.add(
            "View", Command("Other signals", self._apply), checkable=True
        )
        self._shows_further.setChecked(True)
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

    def show_further(self, names: tuple[str, ...]) -> None:
        """Show these signal streams, in place of all that the history holds."""
        if names != self._further:
            self._further = names
            self._apply()

    def _apply(self) -> None:
        if board := self._board:
            traces, omega = not self._eeg_only.isChecked(), self._omega.isChecked()
            further = tuple(board.plots.history.further) if self._further is None else self._further
            further *= self._shows_further.isChecked()
            board.show_lanes(Shown(traces, omega, self._has_emg, further))
            board.plots.eeg.show_channels(self.channels.currentData())
            board.plots.eeg.scale_of_eeg.gain = self._gain
            self._changed()

    def _step_gain(self, steps: int) -> None:
        self._gain = min(max(self._gain + steps, -_MOST_GAIN), _MOST_GAIN)
        self._apply()

    def _next_channels(self) -> None:
        if count := self.channels.count():
            self.channels.setCurrentIndex((self.channels.currentIndex() + 1) % count)


class _Border(QWidget):
    """A band of colour around the whole window, which can be seen from across the room."""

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
