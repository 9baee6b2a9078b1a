"""What is drawn across all the plots: markers, flagged time and the time axis."""

import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from PyQt5.QtCore import QLineF, QRectF, Qt
from PyQt5.QtGui import QColor, QPainter, QPen

from rtcomplexity._core.arrays import Bools, Bytes
from rtcomplexity._core.flags import BLANKED
from rtcomplexity._gui import theme, wording
from rtcomplexity._gui.history import History, Mark, MarkKind, Period

LABEL_HEIGHT, AXIS_HEIGHT = 16, 22  # pixels
_TICK_SECONDS = (0.1, 0.2, 0.5, 1, 2, 5, 10, 15, 30, 60, 120, 300, 600, 900, 1800, 3600)
_TICK_ROOM, _WIDEST_LABEL = 70, 220  # pixels
_MOST_BOLD_LINES, _MOST_FULL_LINES = 15, 80  # markers in view; more would hide the curves


class Style(NamedTuple):
    colour: str
    is_ours: bool  # ours are named in the upper row, and others in the lower
    prefix: str = ""
    line: Qt.PenStyle = Qt.PenStyle.DashLine


STYLES: dict[MarkKind, Style] = {
    "withheld": Style(theme.MUTED, True, "⊘ ", Qt.PenStyle.DotLine),
    "detection": Style(theme.DETECTION, True, "", Qt.PenStyle.SolidLine),
    "hit": Style(theme.GREEN, True, "✓ ", Qt.PenStyle.SolidLine),
    "false": Style(theme.VERMILION, True, "✗ ", Qt.PenStyle.SolidLine),
    "incoming": Style(theme.INCOMING, False),
    "onset": Style(theme.INCOMING, False, "▸ "),
    "missed": Style(theme.YELLOW, False, "○ "),
    "note": Style(theme.TEXT, False, "✎ "),
    "change": Style(theme.TEXT, False, "◆ ", Qt.PenStyle.DashDotLine),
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
    step = next((step for step in _TICK_SECONDS if step >= least), 3600 * math.ceil(least / 3600))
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
    for period in history.periods_between(frame.start, frame.stop):
        _paint_flagged_hops(painter, frame, period)


def _paint_flagged_hops(painter: QPainter, frame: Frame, period: Period) -> None:
    times, flags = period.trace("flagged", frame.start, frame.stop)
    box = frame.box
    for is_shaded, colour in shadings(np.nan_to_num(flags).astype(np.uint8), 0.25):
        changes = np.flatnonzero(np.diff(is_shaded, prepend=False, append=False)).reshape(-1, 2)
        painted = box.left()
        for begin, end in zip(times[changes[:, 0]], times[changes[:, 1] - 1], strict=True):
            left = max(painted, frame.x(begin - period.started.hop))
            if (right := min(box.right(), frame.x(end))) > left:
                painted = max(right, left + 1)
                painter.fillRect(QRectF(left, box.top(), painted - left, box.height()), colour)


def shadings(flags: Bytes, opacity: float) -> list[tuple[Bools, QColor]]:
    """Return where to shade, and in what colour. Blanking is asked for, so it is grey."""
    is_blanked = flags & BLANKED > 0
    return [
        ((flags > 0) & ~is_blanked, theme.translucent(theme.FLAGGED, opacity)),
        (is_blanked, theme.translucent(theme.MUTED, opacity / 2)),
    ]


def paint_marks(painter: QPainter, frame: Frame, marks: Sequence[Mark]) -> None:
    """Draw lines through the frame with labels above it, or mere ticks if they would hide it."""
    painter.setFont(theme.font(11))
    rows = []
    for is_ours in (False, True):
        top = frame.box.top() - LABEL_HEIGHT * (1 + is_ours) - 1
        row = [(round(frame.x(m.time)), m) for m in marks if STYLES[m.kind].is_ours == is_ours]
        if len(row) > _MOST_FULL_LINES:
            for x, kind in {(x, mark.kind): None for x, mark in row}:
                painter.fillRect(QRectF(x, top + 3, 1, 11), QColor(STYLES[kind].colour))
            continue
        is_bold = len(row) <= _MOST_BOLD_LINES
        for x, mark in row:
            colour = theme.translucent(STYLES[mark.kind].colour, 1 if is_bold else 0.6)
            pen = QPen(colour, 2 if is_ours and is_bold else 1)
            pen.setStyle(STYLES[mark.kind].line)
            painter.setPen(pen)
            painter.drawLine(QLineF(x, top, x, frame.box.bottom()))
        rows.append((top, row))
    for top, row in rows:
        ends = [*(x for x, _ in row[1:]), frame.box.right()]
        for (x, mark), end in zip(row, ends, strict=False):
            _paint_label(painter, mark, QRectF(x + 4, top, end - x - 6, LABEL_HEIGHT))


def _paint_label(painter: QPainter, mark: Mark, room: QRectF) -> None:
    style, metrics = STYLES[mark.kind], painter.fontMetrics()
    text = style.prefix + " ".join(mark.label[:100].split())
    width = min(_WIDEST_LABEL, int(room.width()))
    if metrics.horizontalAdvance(text) > width:
        elided = metrics.elidedText(text, Qt.TextElideMode.ElideRight, width)
        text = elided if width > 40 else style.prefix.strip() * (width > 8)
    room.setWidth(metrics.horizontalAdvance(text) + 1)
    painter.fillRect(room.adjusted(0, 2, 0, -1), QColor(theme.BACKGROUND))
    painter.setPen(QColor(style.colour))
    painter.drawText(room, theme.LEFT, text)
