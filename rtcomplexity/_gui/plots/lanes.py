"""The rows of the plots: traces, the decision, the EMG, other signals and the singular spectrum."""

import math
import textwrap
from collections.abc import Iterable, Iterator
from itertools import zip_longest
from typing import Any, NamedTuple

import numpy as np
import pyqtgraph as pg
from PyQt5.QtCore import QRectF, Qt, pyqtSignal
from PyQt5.QtGui import QColor, QPainter, QTransform

from rtcomplexity._core.arrays import Floats
from rtcomplexity._core.layout import SFREQ
from rtcomplexity._gui import theme, wording
from rtcomplexity._gui.history import History, Period
from rtcomplexity._gui.signal_store import around

_TICK_WIDTH = 40  # pixels
_LOWEST_P = 0.001  # the foot of the p-value's scale, unless a threshold lies lower
_Piece = tuple[Floats, Floats]
_DECADES = (-2.0, -0.6)  # the spectrum's colours run from 1 % to 25 %


class Texts(NamedTuple):
    """What changes in a lane's gutter."""

    title: str
    caption: str  # under the title
    bottom: str = ""
    top: str = ""
    threshold: str = ""
    names: tuple[str, ...] = ()


class Lane(pg.ViewBox):
    """Shows a span of a history, and names itself in the gutter on its left."""

    dragged = pyqtSignal(float)  # by so many seconds
    stretch = 2.0  # its share of the height

    def __init__(self, title: str) -> None:
        super().__init__(enableMenu=False, enableMouse=False, defaultPadding=0)
        self.title = title
        self.disableAutoRange()
        self.setBackgroundColor(theme.PANEL)
        self.setMinimumSize(1, 1)

    def draw(self, history: History, start: float, stop: float) -> None:
        """Bring the lane's items up to date."""

    def texts(self, history: History, moment: float) -> Texts:
        raise NotImplementedError

    def paint_gutter(self, painter: QPainter, box: QRectF, texts: Texts) -> None:
        names = box.adjusted(8, 0, -_TICK_WIDTH, 0)
        painter.setFont(theme.font(12))
        title = painter.fontMetrics().elidedText(
            texts.title, Qt.TextElideMode.ElideMiddle, int(names.width())
        )
        has_room = box.height() >= 28
        painter.setPen(QColor(theme.TEXT))
        painter.drawText(names.translated(0, -8 * has_room), theme.LEFT, title)
        if not has_room:
            return
        painter.setPen(QColor(theme.MUTED))
        painter.drawText(names.translated(0, 8), theme.LEFT, texts.caption)
        if box.height() >= 60:
            painter.setPen(QColor(theme.THRESHOLD))
            painter.drawText(names.translated(0, 24), theme.LEFT, texts.threshold)
        painter.setPen(QColor(theme.MUTED))
        painter.setFont(theme.font(10))
        for text, top in ((texts.bottom, box.bottom() - 12), (texts.top, box.top())):
            painter.drawText(QRectF(box.left(), top, box.width() - 4, 12), theme.RIGHT, text)

    @property
    def n_pixels(self) -> int:
        return max(100, int(self.width()))

    def mouseDragEvent(self, event: Any, axis: int | None = None) -> None:
        event.accept()
        seconds = self.mapToView(event.lastPos()).x() - self.mapToView(event.pos()).x()
        self.dragged.emit(seconds)


class _Curve(pg.PlotCurveItem):
    def boundingRect(self) -> QRectF:  # noqa: N802
        """The lane clips it anyway, and measuring it would cost more than drawing it."""
        return lane.viewRect() if isinstance(lane := self.getViewBox(), Lane) else QRectF()

    def paint(self, painter: QPainter, *arguments: Any) -> None:
        """Draw a hairline a few times over, which is many times as fast as a wide pen."""
        place, ratio = painter.transform(), self.getViewWidget().devicePixelRatioF()
        slant = 0.5 if self.opts["antialias"] else 0
        for shift in np.linspace(-0.35, 0.35, math.ceil(ratio) + 1):
            painter.setTransform(place * QTransform.fromTranslate(slant * shift, shift))
            super().paint(painter, *arguments)

    def set_pieces(self, pieces: Iterable[tuple[Floats, Floats]]) -> Floats:
        """Draw pieces of times and heights with breaks between them. Return the finite heights."""
        broken = [np.append(np.stack(piece), [[np.nan]] * 2, axis=1) for piece in pieces]
        times, heights = np.concatenate([np.empty((2, 0)), *broken], axis=1)
        self.setData(times, heights, connect="finite")
        return heights[np.isfinite(heights)]


class _CurveLane(Lane):
    """A lane that fits its height to a curve."""

    def __init__(self, title: str) -> None:
        super().__init__(title)
        self.curve = self.add_curve(pg.mkPen(theme.TEXT), antialias=True)
        self.limits = (math.nan, math.nan)

    def add_curve(self, pen: Any, *, antialias: bool = False) -> _Curve:
        curve = _Curve(pen=pen, antialias=antialias)
        self.addItem(curve, ignoreBounds=True)
        return curve

    def thinned(self, times: Floats, values: Floats, step: float) -> tuple[Floats, Floats]:
        """Keep each bin's extremes, where there are more values than can be seen."""
        if len(times) <= self.n_pixels:
            return times, values
        group = math.ceil(2 * len(times) / self.n_pixels)
        edges = np.arange(-round(times[0] / step) % group, len(times), group)
        extremes = [reducer.reduceat(values, edges) for reducer in (np.fmin, np.fmax)]
        return times[edges].repeat(2), np.column_stack(extremes).ravel()

    def piece(self, period: Period, name: str, start: float, stop: float) -> tuple[Floats, Floats]:
        return self.thinned(*period.trace(name, start, stop), period.started.hop)

    def ticks(self) -> tuple[str, str]:
        low, high = (wording.number(limit, 4) for limit in self.limits)
        return low, high

    def fit(self, heights: Floats) -> None:
        """Rescale only when the curve leaves the lane or shrinks to little, so that it is calm."""
        if not len(heights):
            return
        low, high = float(heights.min()), float(heights.max())
        extent = max(high - low, 0.02 * abs(high)) or 1.0
        bottom, top = self.limits
        if not (bottom <= low and high <= top and top - bottom < 3 * extent):
            step = wording.round_step(extent / 4)
            self.limits = (math.floor(low / step) * step, (math.floor(high / step) + 1) * step)
            self.setYRange(*self.limits, padding=0.06)


class TraceLane(_CurveLane):
    """A value a hop: a measure, or a feature of a model."""

    def __init__(self, name: str, title: str) -> None:
        super().__init__(title)
        self._name = name

    def draw(self, history: History, start: float, stop: float) -> None:
        periods = history.periods_between(start, stop)
        self.fit(self.curve.set_pieces(self.piece(p, self._name, start, stop) for p in periods))

    def texts(self, history: History, moment: float) -> Texts:
        period = history.period_at(moment)
        started, value = period.started, period.value_at(self._name, moment)
        if self._name in started.features:
            parts = [f"adds {wording.number(round(value, 2) + 0.0)}" * math.isfinite(value)]
        else:
            decides = self._name == started.tested and not started.calibrated
            parts = [wording.number(value), "decides" * decides]
        return Texts(self.title, " · ".join(filter(None, parts)), *self.ticks())


class DecisionLane(_CurveLane):
    """Scores set the lane's scale. P-values fill it on a log scale, so one lane can show both.

    The threshold's line takes no notice of the mouse, since a slip would change what is sent.
    """

    def __init__(self, is_model: bool) -> None:
        super().__init__("Decision")
        self.stretch = 7 if is_model else 3
        self._calibrated = self.add_curve(pg.mkPen(theme.MUTED, style=Qt.PenStyle.DotLine))
        self._earlier = self.add_curve(pg.mkPen(theme.FAINT), antialias=True)
        self._threshold = self.add_curve(pg.mkPen(theme.THRESHOLD, style=Qt.PenStyle.DashLine))
        self.fit(np.array([0.0, 0.9]))

    def draw(self, history: History, start: float, stop: float) -> None:
        periods = history.periods_between(start, stop)
        ends = [*(period.start for period in periods[1:]), stop]
        pieces = [
            (curve, period, piece)
            for period, end in zip(periods, ends, strict=True)
            for curve, piece in self._pieces(period, max(start, period.start), end)
        ]
        # What is on another scale than the newest detector in view is drawn faintly.
        pieces = [
            (curve if period.decisive == periods[-1].decisive else self._earlier, period, piece)
            for curve, period, piece in pieces
        ]
        scores = [values for _, period, (_, values) in pieces if period.started.calibrated]
        heights = np.concatenate([[0.0], *scores]) if scores else np.empty(0)
        self.fit(heights[np.isfinite(heights)])
        for shown in (self.curve, self._earlier, self._calibrated, self._threshold):
            shown.set_pieces(
                (times, self._heights(period, values))
                for curve, period, (times, values) in pieces
                if curve is shown
            )

    def texts(self, history: History, moment: float) -> Texts:
        period = history.period_at(moment)
        value = wording.number(period.value_at(period.decisive, moment))
        threshold = f"threshold {wording.number(period.threshold_at(moment))}"
        if period.started.calibrated:
            return Texts("Model score", value, *self.ticks(), threshold)
        return Texts("P-value", value, f"{_lowest_p(period):g}", "1", threshold)

    def _pieces(self, period: Period, start: float, stop: float) -> Iterator[tuple[object, _Piece]]:
        yield self.curve, self.piece(period, period.decisive, start, stop)
        times, values = np.array(period.thresholds).T
        edges = np.clip([start, *times[1:], stop], start, stop)
        in_view = np.diff(edges) > 0
        spans = np.column_stack([edges[:-1], edges[1:]])[in_view]
        yield self._threshold, (spans.ravel(), values[in_view].repeat(2))
        default = period.started.default_threshold
        for span in spans[values[in_view] != default]:
            yield self._calibrated, (span, np.full(2, default))

    def _heights(self, period: Period, values: Floats) -> Floats:
        if period.started.calibrated:
            return values
        lowest, (bottom, top) = _lowest_p(period), self.limits
        return top - (top - bottom) * np.log(np.maximum(values, lowest)) / math.log(lowest)


def _lowest_p(period: Period) -> float:
    """Return the foot of the scale, a power of ten well under every threshold."""
    least = min(value for _, value in period.thresholds)
    return min(_LOWEST_P, 10.0 ** (math.floor(math.log10(least)) - 1))


class EmgLane(_CurveLane):
    """The EMG's envelope, with its bursts and the level that a burst must pass."""

    stretch = 2.5

    def __init__(self) -> None:
        super().__init__("EMG")
        self.curve.setPen(pg.mkPen(theme.MUTED))
        self._bursts = self.add_curve(pg.mkPen(theme.INCOMING), antialias=True)
        self._threshold = self.add_curve(pg.mkPen(theme.INCOMING, style=Qt.PenStyle.DotLine))

    def draw(self, history: History, start: float, stop: float) -> None:
        rows = history.emg.kept
        times, values, in_burst = rows[around(rows[:, 0], start, stop)].T
        step = float(np.median(np.diff(times[:20]))) if len(times) > 1 else 1.0
        heights = self.curve.set_pieces([self.thinned(times, values, step)])
        self._bursts.set_pieces([self.thinned(times, np.where(in_burst, values, np.nan), step)])
        level = np.full(2, history.emg_threshold)
        levels = self._threshold.set_pieces([(np.array([start, stop]), level)])
        self.fit(np.concatenate([[0.0], heights, levels]))

    def texts(self, history: History, moment: float) -> Texts:
        return Texts(self.title, "bursts are blue", *self.ticks())


class FurtherLane(_CurveLane):
    """A signal stream beside the EEG. Each channel fills a band of its own, the first on top."""

    def __init__(self, name: str) -> None:
        super().__init__(name)
        self.curve.setPen(pg.mkPen(theme.MUTED))
        self.curve.opts["antialias"] = False
        self.setYRange(0, 1, padding=0.04)

    def draw(self, history: History, start: float, stop: float) -> None:
        rows = (
            further.rows.kept if (further := history.further.get(self.title)) else np.empty((0, 1))
        )
        times, *channels = rows[around(rows[:, 0], start, stop)].T
        pieces, self.limits = [], (math.nan, math.nan)
        for number, channel in enumerate(reversed(channels)):
            shown_times, values = self.thinned(times, channel, 1 / SFREQ)
            if len(known := values[np.isfinite(values)]):
                low, high = float(known.min()), float(known.max())
                shares = (values - low) / (high - low) if high > low else values - low + 0.5
                pieces.append((shown_times, (number + 0.05 + 0.9 * shares) / len(channels)))
                self.limits = (low, high) if len(channels) == 1 else self.limits
        self.curve.set_pieces(pieces)

    def texts(self, history: History, moment: float) -> Texts:
        further = history.further.get(self.title)
        names = ", ".join(further.ch_names) if further else ""
        return Texts(self.title, textwrap.shorten(names, 20, placeholder="…"), *self.ticks())


class SpectrumLane(Lane):
    """The largest singular value is on top. Colour is its share of their sum, on a log scale."""

    def __init__(self) -> None:
        super().__init__("Singular spectrum")
        self._images: list[pg.ImageItem] = []  # one for each period in view
        self.invertY()
        self.setYRange(0, 1)

    def draw(self, history: History, start: float, stop: float) -> None:
        periods = history.periods_between(start, stop)
        while len(self._images) < len(periods):
            image = pg.ImageItem(axisOrder="col-major", levels=_DECADES)
            image.setColorMap(pg.colormap.get("viridis"))
            self.addItem(image, ignoreBounds=True)
            self._images.append(image)
        for image, period in zip_longest(self._images, periods):
            image.setVisible(bool(period) and self._fill(image, period, start, stop))

    def texts(self, history: History, moment: float) -> Texts:
        dim = history.period_at(moment).spectra.kept.shape[1]
        return Texts(self.title, "bright is large", f"σ{dim}", "σ1")

    def _fill(self, image: pg.ImageItem, period: Period, start: float, stop: float) -> bool:
        """Draw a period's part of a span, and tell whether it has any."""
        hop, times = period.started.hop, period.hop_times.kept[:, 0]
        chosen = around(times, start, stop)
        times, spectra = times[chosen], period.spectra.kept[chosen]
        if not len(times):
            return False
        # Columns go by time and not by count, so hops that the window missed leave a gap.
        stride = math.ceil((stop - start) / hop / self.n_pixels)
        shown = slice(-round(times[0] / hop) % stride if len(times) > stride else 0, None, stride)
        times, spectra, width = times[shown], spectra[shown], stride * hop
        columns = np.rint((times - times[0]) / width).astype(int)
        shares = np.full((columns[-1] + 1, spectra.shape[1]), np.nan, np.float32)
        shares[columns] = np.log10(np.maximum(spectra, 1e-9))
        image.setImage(shares, autoLevels=False)
        image.setRect(times[0] - width, 0, len(shares) * width, 1)
        return True
