"""The lanes, one above another, on one time axis."""

import math
from collections.abc import Sequence

import pyqtgraph as pg
from PyQt5.QtCore import QEvent, QLineF, QRectF, pyqtSignal
from PyQt5.QtGui import QColor, QMouseEvent, QPainter, QWheelEvent

from rtcomplexity._gui import theme, wording
from rtcomplexity._gui.history import History
from rtcomplexity._gui.plots.eeg import EegLane
from rtcomplexity._gui.plots.lane import Lane
from rtcomplexity._gui.plots.overlay import LABEL_HEIGHT, Frame, paint_flagged, paint_marks
from rtcomplexity._gui.plots.scale import Scale
from rtcomplexity._gui.plots.spectrum import SpectrumLane
from rtcomplexity._gui.plots.traces import DecisionLane, measure_lanes

GUTTER, RIGHT_MARGIN = 164, 8
_TICK_STEPS = (0.1, 0.2, 0.5, 1, 2, 5, 10, 15, 30, 60, 120, 300, 600, 900, 1800, 3600, 7200)


class _TimeAxis(pg.AxisItem):
    def tickSpacing(self, low: float, high: float, size: float) -> list[tuple[float, float]]:  # noqa: N802
        least = (high - low) * 80 / max(1, size)
        return [(next((s for s in _TICK_STEPS if s >= least), 3600 * math.ceil(least / 3600)), 0)]

    def tickStrings(self, values: Sequence[float], scale: float, spacing: float) -> list[str]:  # noqa: N802
        return [wording.clock(value, int(spacing < 1)) if value >= 0 else "" for value in values]


class Plots(pg.GraphicsLayoutWidget):
    """Shows the span that it is told to, and passes on what the mouse asks for."""

    panned = pyqtSignal(float)  # by so many seconds
    zoomed = pyqtSignal(float, float)  # the span's factor, and the time that stays in place
    pointed = pyqtSignal()

    def __init__(self, history: History) -> None:
        super().__init__()
        self.setBackground(theme.BACKGROUND)
        self.setViewportUpdateMode(self.ViewportUpdateMode.FullViewportUpdate)
        self.history, self.start, self.stop = history, 0.0, 1.0
        self.moment = 0.0  # the time whose values stand in the gutter
        self.shows_moment = False
        self._pointer: float | None = None
        started = history.started
        self.eeg = EegLane(started, Scale(started.unit))
        self.decision = DecisionLane(started)
        self.lanes: list[Lane] = [
            *(self.eeg, SpectrumLane(history)),
            *(*measure_lanes(started), self.decision),
        ]
        for lane in self.lanes:
            lane.dragged.connect(self.panned)
        self._axis = _TimeAxis("bottom", pen=theme.RULE, textPen=theme.MUTED, maxTickLength=4)
        self._axis.setStyle(tickFont=theme.font(11))
        self._axis.setHeight(20)
        self.ci.setContentsMargins(GUTTER, 2 * LABEL_HEIGHT + 3, RIGHT_MARGIN, 0)
        self.ci.setSpacing(4)
        self.show_traces(True)

    @property
    def frame(self) -> Frame:
        box = self.eeg.geometry().united(self._shown[-1].geometry())
        return Frame(box, self.start, self.stop)

    @property
    def pointed_time(self) -> float | None:
        """The time under the mouse."""
        return None if self._pointer is None else self.frame.time(self._pointer)

    def show_traces(self, shown: bool) -> None:
        """Without the traces, the EEG has the whole height."""
        self._shown = self.lanes if shown else self.lanes[:1]
        self.ci.clear()
        for row, item in enumerate((*self._shown, self._axis)):
            self.ci.addItem(item, row, 0)
            self.ci.layout.setRowStretchFactor(row, getattr(item, "stretch", 0))

    def show_span(self, start: float, stop: float, moment: float) -> None:
        self.start, self.stop, self.moment = start, stop, moment
        for lane in self._shown:
            lane.setXRange(start, stop)
            lane.draw(self.history, start, stop)
        self._axis.setRange(start, stop)
        self.viewport().update()

    def drawForeground(self, painter: QPainter, _exposed: QRectF) -> None:  # noqa: N802
        frame = self.frame
        for lane in self._shown:
            box = lane.geometry()
            gutter = QRectF(0, box.top(), GUTTER, box.height())
            lane.paint_gutter(painter, gutter, self.history, self.moment)
        below_eeg = frame.box.adjusted(0, self.eeg.height(), 0, 0)
        paint_flagged(painter, frame._replace(box=below_eeg), self.history)
        paint_marks(painter, frame, self.history.marks_between(self.start, self.stop))
        painter.setFont(theme.font(11))
        painter.setPen(QColor(theme.MUTED))
        for row, title in enumerate(("Detections", "Other markers")):
            box = QRectF(0, 2 + row * LABEL_HEIGHT, GUTTER - 6, LABEL_HEIGHT)
            painter.drawText(box, theme.RIGHT, title)
        if self.shows_moment:
            x, bottom = frame.x(self.moment), frame.box.bottom()
            painter.drawText(
                QRectF(8, bottom + 6, GUTTER, 16), theme.LEFT, f"at {wording.clock(self.moment, 2)}"
            )
            painter.setPen(theme.translucent(theme.TEXT, 0.35))
            painter.drawLine(QLineF(x, frame.box.top(), x, bottom))

    def wheelEvent(self, event: QWheelEvent) -> None:
        turn = event.angleDelta()
        if abs(turn.x()) > abs(turn.y()):
            self.panned.emit(-turn.x() / 1200 * (self.stop - self.start))
        else:
            self.zoomed.emit(0.8 ** (turn.y() / 120), self.frame.time(event.pos().x()))

    def mouseMoveEvent(self, event: QMouseEvent) -> None:
        super().mouseMoveEvent(event)
        self._pointer = event.x() if self.frame.box.contains(event.localPos()) else None
        self.pointed.emit()

    def leaveEvent(self, event: QEvent) -> None:
        super().leaveEvent(event)
        self._pointer = None
        self.pointed.emit()
