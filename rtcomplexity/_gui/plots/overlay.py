"""What is drawn across all the plots: markers, flagged time and the time axis."""

import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from PyQt5.QtCore import QLineF, QRectF, Qt
from PyQt5.QtGui import QColor, QPainter, QPen

from rtcomplexity._gui import theme, wording
from rtcomplexity._gui.history import History, Mark, MarkKind

LABEL_HEIGHT, AXIS_HEIGHT = 16, 22
_TICK_STEPS = (0.1, 0.2, 0.5, 1, 2, 5, 10, 15, 30, 60, 120, 300, 600, 900, 1800, 3600)
_TICK_ROOM = 70
_WIDEST_LABEL = 130
_MOST_FULL_LINES = 80


class Style(NamedTuple):
    colour: str
    is_ours: bool  # ours are solid and named in the upper row, others dashed and in the lower
    prefix: str = ""


STYLES: dict[MarkKind, Style] = {
    "detection": Style(theme.DETECTION, True),
    "hit": Style(theme.GREEN, True, "✓ "),
    "false": Style(theme.VERMILION, True, "✗ "),
    "incoming": Style(theme.INCOMING, False),
    "onset": Style(theme.INCOMING, False, "▸ "),
    "missed": Style(theme.YELLOW, False, "○ "),
}


class Frame(NamedTuple):
    """Where a span of time lies on the screen."""

    box: QRectF
    start: float
    stop: float

    def x(self, time: float) -> float:
        return self.box.left() + (time - self.start) / (self.stop - self.start) * self.box.width()

    def time(self, x: float) -> float:
        return self.start + (x - self.box.left()) / self.box.width() * (self.stop - self.start)


def paint_time_axis(painter: QPainter, frame: Frame) -> None:
    box = frame.box
    least = (frame.stop - frame.start) * _TICK_ROOM / box.width()
    step = next((step for step in _TICK_STEPS if step >= least), 3600 * math.ceil(least / 3600))
    painter.setFont(theme.font(11))
    painter.setPen(QColor(theme.MUTED))
    for index in range(max(0, math.ceil(frame.start / step)), math.floor(frame.stop / step) + 1):
        x = frame.x(index * step)
        painter.drawLine(QLineF(x, box.bottom(), x, box.bottom() + 4))
        if box.left() + 20 < x < box.right() - 14:
            text = wording.clock(index * step, decimals=int(step < 1))
            painter.drawText(QRectF(x - 40, box.bottom() + 4, 80, LABEL_HEIGHT), theme.CENTRE, text)


def paint_cursor(painter: QPainter, frame: Frame, time: float) -> None:
    box, x = frame.box, frame.x(time)
    painter.setPen(theme.translucent(theme.TEXT, 0.35))
    painter.drawLine(QLineF(x, box.top(), x, box.bottom()))
    tag = QRectF(min(max(x - 38, box.left()), box.right() - 76), box.bottom() + 4, 76, LABEL_HEIGHT)
    painter.fillRect(tag, QColor(theme.RULE))
    painter.setPen(QColor(theme.TEXT))
    painter.drawText(tag, theme.CENTRE, wording.clock(time, 2))


def paint_flagged(painter: QPainter, frame: Frame, history: History) -> None:
    """Shade the hops that flags kept from making a marker."""
    times, flags = history.trace("flagged", frame.start, frame.stop)
    box, colour = frame.box, theme.translucent(theme.FLAGGED, 0.25)
    changes = np.flatnonzero(np.diff(flags > 0, prepend=False, append=False)).reshape(-1, 2)
    painted = box.left()
    for begin, end in zip(times[changes[:, 0]], times[changes[:, 1] - 1], strict=True):
        left = max(painted, frame.x(begin - history.started.hop))
        if (right := min(box.right(), frame.x(end))) > left:
            painted = max(right, left + 1)
            painter.fillRect(QRectF(left, box.top(), painted - left, box.height()), colour)


def paint_marks(painter: QPainter, frame: Frame, marks: Sequence[Mark]) -> None:
    """Draw lines through the frame with labels above it, or mere ticks if they would hide it."""
    painter.setFont(theme.font(11))
    for is_ours in (False, True):
        top = frame.box.top() - LABEL_HEIGHT * (1 + is_ours) - 1
        row = [mark for mark in marks if STYLES[mark.kind].is_ours == is_ours]
        places = [round(frame.x(mark.time)) for mark in row]
        if len(row) > _MOST_FULL_LINES:
            for x, kind in dict.fromkeys(zip(places, (m.kind for m in row), strict=True)):
                painter.fillRect(QRectF(x, top + 3, 1, 11), QColor(STYLES[kind].colour))
            continue
        ends = [*places[1:], frame.box.right()]
        for mark, x, end in zip(row, places, ends, strict=False):
            _paint_mark(painter, mark, QRectF(x, top, end - x, frame.box.bottom() - top))


def _paint_mark(painter: QPainter, mark: Mark, room: QRectF) -> None:
    style = STYLES[mark.kind]
    pen = QPen(QColor(style.colour), 2 if style.is_ours else 1)
    pen.setStyle(Qt.PenStyle.SolidLine if style.is_ours else Qt.PenStyle.DashLine)
    painter.setPen(pen)
    painter.drawLine(QLineF(room.topLeft(), room.bottomLeft()))
    width = min(_WIDEST_LABEL, int(room.width()) - 6)
    text = style.prefix + " ".join(mark.label[:100].split())
    if width > 30:
        text = painter.fontMetrics().elidedText(text, Qt.TextElideMode.ElideRight, width)
    else:
        text = style.prefix
    painter.drawText(QRectF(room.left() + 4, room.top(), width, LABEL_HEIGHT), theme.LEFT, text)
