"""The lanes, one above another, on one time axis."""

from collections.abc import Sequence
from typing import NamedTuple

import pyqtgraph as pg
from PyQt5.QtCore import QEvent, QRectF, pyqtSignal
from PyQt5.QtGui import QColor, QMouseEvent, QPainter, QResizeEvent, QWheelEvent
from PyQt5.QtWidgets import QGraphicsScene

from rtcomplexity._gui import theme
from rtcomplexity._gui.history import History
from rtcomplexity._gui.plots.eeg import EegLane
from rtcomplexity._gui.plots.lanes import (
    DecisionLane,
    EmgLane,
    FurtherLane,
    Lane,
    SpectrumLane,
    TraceLane,
)
from rtcomplexity._gui.plots.overlay import (
    AXIS_HEIGHT,
    LABEL_HEIGHT,
    Frame,
    paint_cursor,
    paint_flagged,
    paint_marks,
    paint_time_axis,
)

_OMEGA_TITLES = {
    "omega_spatial": "Ω spatial",
    "omega_temporal": "Ω temporal",
    "omega_spatiotemporal": "Ω spatio-temporal",
    "mu_power": "μ power",
}
_NOT_MEASURES = ("time", "p_value", "score", "flagged", "bad_channels", *_OMEGA_TITLES)
_MOST_FEATURES = 3  # lanes that fit a laptop's screen under the EEG
GUTTER, RIGHT_MARGIN = 164, 8  # pixels
_TOP, _GAP = 2 * LABEL_HEIGHT + 3, 4


class Shown(NamedTuple):
    """The operator's choice of lanes."""

    traces: bool = True  # without them, the EEG has the whole height
    omega: bool = True
    emg: bool = False
    further: tuple[str, ...] = ()  # the signal streams beside the EEG


class Plots(pg.GraphicsView):
    """Shows the span that it is told to, and passes on what the mouse asks for."""

    panned = pyqtSignal(float)  # by so many seconds
    zoomed = pyqtSignal(float, float)  # the span's factor, and the time that stays in place
    touched = pyqtSignal()  # by the mouse or a resize, so that it needs showing again

    shown_lanes: Sequence[Lane] = ()

    def __init__(self, history: History) -> None:
        super().__init__(background=theme.BACKGROUND)
        self.setMinimumSize(480, 320)
        self.setViewportUpdateMode(self.ViewportUpdateMode.NoViewportUpdate)
        self.scene().setItemIndexMethod(QGraphicsScene.ItemIndexMethod.NoIndex)  # all of it moves
        self.history, self.start, self.stop = history, 0.0, 1.0
        self.moment = 0.0  # the time whose values stand in the gutter
        self.shows_moment = False
        self._gutter_content: object = None
        self._pointer: float | None = None
        self.lanes = _Lanes(history)
        self.eeg, self.decision = self.lanes.eeg, self.lanes.decision
        self.show_lanes(Shown())

    @property
    def frame(self) -> Frame:
        box = self.eeg.geometry().united(self.shown_lanes[-1].geometry())
        return Frame(box, self.start, self.stop)

    @property
    def pointed_time(self) -> float | None:
        """The time under the mouse."""
        return None if self._pointer is None else self.frame.time(self._pointer)

    def show_lanes(self, shown: Shown) -> None:
        self.shown_lanes = self.lanes.chosen(shown)
        for lane in self.lanes.all:
            if not lane.scene():
                lane.dragged.connect(self.panned)
                self.addItem(lane)
            lane.setVisible(lane in self.shown_lanes)
        self._gutter_content = None
        self._lay_out()

    def show_span(self, start: float, stop: float, moment: float) -> None:
        self.start, self.stop, self.moment = start, stop, moment
        for lane in self.shown_lanes:
            lane.setXRange(start, stop)
            lane.draw(self.history, start, stop)
        # Text is slow to paint, and the gutter's seldom changes.
        content = [lane.texts(self.history, moment) for lane in self.shown_lanes]
        left = GUTTER if content == self._gutter_content else 0
        self._gutter_content = content
        self.viewport().update(self.viewport().rect().adjusted(left, 0, 0, 0))

    def drawForeground(self, painter: QPainter, exposed: QRectF) -> None:  # noqa: N802
        frame = self.frame
        if exposed.left() < GUTTER / 2:
            self._paint_gutter(painter)
        painter.setClipRect(self.viewport().rect().adjusted(GUTTER, 0, 0, 0))
        self.eeg.paint_curves(painter, frame._replace(box=self.eeg.geometry()), self.history)
        below_eeg = frame.box.adjusted(0, self.eeg.height(), 0, 0)
        paint_flagged(painter, frame._replace(box=below_eeg), self.history)
        paint_marks(painter, frame, self.history.marks_between(self.start, self.stop))
        paint_time_axis(painter, frame)
        if self.shows_moment:
            paint_cursor(painter, frame, self.moment)

    def resizeEvent(self, event: QResizeEvent | None) -> None:
        super().resizeEvent(event)
        self._lay_out()
        self.touched.emit()

    def wheelEvent(self, event: QWheelEvent) -> None:
        turn = event.angleDelta()
        if abs(turn.x()) > abs(turn.y()):
            self.panned.emit(-turn.x() / 1200 * (self.stop - self.start))
        else:
            self.zoomed.emit(0.8 ** (turn.y() / 120), self.frame.time(event.pos().x()))

    def mouseMoveEvent(self, event: QMouseEvent) -> None:
        super().mouseMoveEvent(event)
        self._pointer = event.x() if self.frame.box.contains(event.localPos()) else None
        self.touched.emit()

    def leaveEvent(self, event: QEvent) -> None:
        super().leaveEvent(event)
        self._pointer = None
        self.touched.emit()

    def _lay_out(self) -> None:
        room = self.height() - _TOP - AXIS_HEIGHT - _GAP * (len(self.shown_lanes) - 1)
        total, top = sum(lane.stretch for lane in self.shown_lanes), _TOP
        for lane in self.shown_lanes:
            height = max(1, int(room * lane.stretch / total))
            lane.setGeometry(GUTTER, top, self.width() - GUTTER - RIGHT_MARGIN, height)
            top += height + _GAP

    def _paint_gutter(self, painter: QPainter) -> None:
        for lane in self.shown_lanes:
            gutter = QRectF(0, lane.geometry().top(), GUTTER, lane.height())
            lane.paint_gutter(painter, gutter, lane.texts(self.history, self.moment))
        painter.setFont(theme.font(11))
        painter.setPen(QColor(theme.MUTED))
        for row, title in enumerate(("Detections", "Other markers")):
            box = QRectF(0, 2 + row * LABEL_HEIGHT, GUTTER - 6, LABEL_HEIGHT)
            painter.drawText(box, theme.RIGHT, title)


class _Lanes:
    """The lanes that a history gets, and which of them are shown."""

    def __init__(self, history: History) -> None:
        detectors = [period.started for period in reversed(history.periods)]
        columns = dict.fromkeys(name for started in detectors for name in started.columns)
        features = next((started.features for started in detectors if started.features), [])
        self.eeg, self.emg = EegLane(history), EmgLane()
        self.decision = DecisionLane(history.started.calibrated)
        self._omega = [SpectrumLane(), *(TraceLane(*item) for item in _OMEGA_TITLES.items())]
        self._measures = [_lane_of(name) for name in columns if name not in _NOT_MEASURES]
        self._features = [_lane_of(name) for name in features[:_MOST_FEATURES]]
        self._is_model = history.started.calibrated
        self._further: dict[str, Lane] = {}

    @property
    def all(self) -> list[Lane]:
        signals = [self.eeg, self.emg, *self._further.values()]
        return [*signals, *self._omega, *self._measures, *self._features, self.decision]

    def chosen(self, shown: Shown) -> list[Lane]:
        if not shown.traces:
            return [self.eeg]
        # Under a test, an earlier model's features return only when the Ω traces make way.
        has_features = self._is_model or not shown.omega
        hidden = [self.emg] * (not shown.emg) + self._omega * (not shown.omega)
        hidden += self._features * (not has_features)
        self._further |= {n: FurtherLane(n) for n in shown.further if n not in self._further}
        hidden += [lane for name, lane in self._further.items() if name not in shown.further]
        return [lane for lane in self.all if lane not in hidden]


def _lane_of(name: str) -> TraceLane:
    words = name.replace("_", " ")
    return TraceLane(name, words[0].upper() + words[1:] if words[0].isascii() else words)
