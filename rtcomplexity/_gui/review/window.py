"""The window of `view`."""

from typing import TYPE_CHECKING

from PyQt5.QtCore import QRectF, Qt, pyqtSignal
from PyQt5.QtGui import QColor, QMouseEvent, QPainter, QPaintEvent, QPen, QPixmap, QResizeEvent
from PyQt5.QtWidgets import QComboBox, QWidget

from rtcomplexity._gui import theme, wording
from rtcomplexity._gui.board import Board
from rtcomplexity._gui.commands import Command
from rtcomplexity._gui.history import History
from rtcomplexity._gui.plots.overlay import STYLES, Frame, paint_flagged
from rtcomplexity._gui.plots.stack import GUTTER, RIGHT_MARGIN
from rtcomplexity._gui.window import Window

_TARGETS = {
    "Detections": ("detection", "withheld", "hit", "false"),
    "Not sent": ("withheld",),
    "Hits": ("hit",),
    "False markers": ("false",),
    "Missed": ("missed",),
    "True onsets": ("onset", "missed"),
    "Other markers": ("incoming",),
    "Notes": ("note",),
    "Changes": ("change",),
}


if TYPE_CHECKING:
    from rtcomplexity._offline.scoring import Score


class ReviewWindow(Window):
    """`origin` says where the detections came from. `score` is there if the truth is known."""

    def __init__(self, history: History, origin: str, score: "Score | None" = None) -> None:
        super().__init__(history.signal.stop, ("File", "Go"))
        self.setWindowTitle(wording.window_title(history.periods[0].started))
        self.history = history
        self._visited: float | None = None  # the event last jumped to, until the view is moved
        self._add_controls()
        self.overview = _Overview(history)
        self.overview.chosen.connect(self.centre_on)
        n_events = len(self._times_of("Detections"))
        rate = 60 * n_events / history.signal.stop
        count = theme.Label(f"{wording.counted(n_events, 'marker')} · {rate:.1f} a minute", 14)
        self.summary = theme.Label("\n".join([origin, *_score_lines(score)]), 12, wrap=True)
        board = Board(history, count, self.summary, footer=self.overview)
        board.plots.shows_moment = True
        self.set_board(board)
        self.view_choices.show_emg(history.emg.stop > 0)

    def show_board(self, board: Board) -> None:
        self.stop = min(max(self.stop, self.span), self.history.signal.stop)
        start, pointed = self.stop - self.span, board.plots.pointed_time
        moment = self.anchor() if pointed is None else pointed
        board.show_span(start, self.stop, moment)
        board.show_state(self.history, moment)
        self.overview.show_span(start, self.stop)

    def anchor(self) -> float:
        visited = self._visited
        is_in_view = visited is not None and self.stop - self.span <= visited <= self.stop
        return visited if visited is not None and is_in_view else self.stop - self.span / 2

    def pan(self, seconds: float) -> None:
        self._visited = None
        super().pan(seconds)

    def centre_on(self, time: float) -> None:
        self.pan(time + self.span / 2 - self.stop)

    def _add_controls(self) -> None:
        commands, end = self.commands, self.history.signal.stop
        self.targets = QComboBox()
        self.targets.setFocusPolicy(Qt.FocusPolicy.NoFocus)
        self.targets.addItems([title for title in _TARGETS if self._times_of(title)])
        self.targets.setEnabled(self.targets.count() > 0)
        back = commands.add("Go", Command("Go to the previous event", lambda: self._jump(-1), "P"))
        on = commands.add("Go", Command("Go to the next event", lambda: self._jump(1), "N"))
        commands.add("Go", Command("Go to the start", lambda: self.centre_on(0), "Home"))
        commands.add("Go", Command("Go to the end", lambda: self.centre_on(end), "End"))
        commands.add_button(back, "◀")
        commands.toolbar.addWidget(self.targets)
        commands.add_button(on, "▶")
        commands.toolbar.addSeparator()
        self.add_view_commands()
        everything = Command("Show the whole recording", lambda: self.zoom(end, self.stop), "A")
        commands.add_button(commands.add("View", everything), "All")
        self.add_general_commands("File")

    def _times_of(self, title: str) -> list[float]:
        kinds = _TARGETS.get(title, ())
        return sorted({mark.time for mark in self.history.marks if mark.kind in kinds})

    def _jump(self, direction: int) -> None:
        title = self.targets.currentText()
        times, here = self._times_of(title), self.anchor()
        # The view cannot be centred on what lies near an end.
        if self._visited is None and direction > 0 and self.stop <= self.span:
            here = -1.0
        elif self._visited is None and direction < 0 and self.stop >= self.history.signal.stop:
            here = self.stop + 1
        beyond = (time for time in times[::direction] if (time - here) * direction > 0)
        if (time := next(beyond, None)) is None:
            self.notices.confirm(f"There is no {'later' if direction > 0 else 'earlier'} one.")
            return
        self.centre_on(time)
        self._visited = time
        place = f"{times.index(time) + 1} of {len(times)}"
        self.notices.confirm(f"{title}: {place}, at {wording.clock(time, 2)}")


def _score_lines(score: "Score | None") -> list[str]:
    if score is None:
        return []
    false = f"✗ {score.n_false} false, {score.false_per_minute:.1f} a minute"
    if not score.n_movements:
        return ["There are no true onsets here.", false]
    verdict = "Beats" if score.beats_chance else "Does not beat"
    return [
        f"✓ {score.n_hits} of {score.n_movements} movements hit ({100 * score.hit_rate:.0f} %)",
        false,
        f"{verdict} chance ({100 * score.chance:.0f} %, p = {score.p_value:.2g})",
    ]


class _Overview(QWidget):
    """The whole recording in a strip: detections above, other markers below, errors taller."""

    chosen = pyqtSignal(float)

    def __init__(self, history: History) -> None:
        super().__init__()
        self.setFixedHeight(44)
        self.setCursor(Qt.CursorShape.PointingHandCursor)
        self._history = history
        self._span = (0.0, 0.0)
        self._backdrop: QPixmap | None = None

    @property
    def frame(self) -> Frame:
        box = QRectF(self.rect()).adjusted(GUTTER, 4, -RIGHT_MARGIN, -4)
        return Frame(box, 0.0, self._history.signal.stop)

    def show_span(self, start: float, stop: float) -> None:
        if (start, stop) != self._span:
            self._span = start, stop
            self.update()

    def resizeEvent(self, _event: QResizeEvent | None) -> None:
        self._backdrop = None

    def paintEvent(self, _event: QPaintEvent | None) -> None:
        self._backdrop = self._backdrop or self._draw_backdrop()
        frame = self.frame
        left, right = map(frame.x, self._span)
        with QPainter(self) as painter:
            painter.drawPixmap(0, 0, self._backdrop)
            painter.setPen(QPen(QColor(theme.TEXT), 2))
            painter.setBrush(theme.translucent(theme.TEXT, 0.12))
            painter.drawRect(QRectF(left - 1, 2, right - left + 2, self.height() - 4))

    def mousePressEvent(self, event: QMouseEvent | None) -> None:
        if event:
            self.chosen.emit(self.frame.time(event.x()))

    def mouseMoveEvent(self, event: QMouseEvent | None) -> None:
        self.mousePressEvent(event)

    def _draw_backdrop(self) -> QPixmap:
        frame, ratio = self.frame, self.devicePixelRatioF()
        backdrop = QPixmap(self.size() * ratio)
        backdrop.setDevicePixelRatio(ratio)
        backdrop.fill(QColor(theme.BACKGROUND))
        with QPainter(backdrop) as painter:
            painter.fillRect(frame.box, QColor(theme.PANEL))
            paint_flagged(painter, frame, self._history)
            middle, half = frame.box.center().y(), frame.box.height() / 2 - 2
            ticks = {(mark.kind, round(frame.x(mark.time))) for mark in self._history.marks}
            width = 2 if len(ticks) < frame.box.width() / 4 else 1
            for kind, x in sorted(ticks, key=lambda tick: list(STYLES).index(tick[0])):
                style = STYLES[kind]
                height = half * (1 if kind in ("detection", "false", "missed") else 0.5)
                top = middle - 1 - height if style.is_ours else middle + 1
                painter.fillRect(QRectF(x, top, width, height), QColor(style.colour))
            painter.setFont(theme.font(12))
            for text, colour, shift in (
                ("Whole recording", theme.TEXT, -8),
                (wording.clock(frame.stop), theme.MUTED, 8),
            ):
                painter.setPen(QColor(colour))
                painter.drawText(QRectF(8, shift, GUTTER, self.height()), theme.LEFT, text)
        return backdrop
