"""The EEG, a channel under a channel, with each one's flagged stretches behind it."""

import math
from collections.abc import Sequence

import numpy as np
import pyqtgraph as pg
from PyQt5.QtCore import QLineF, QRectF, Qt
from PyQt5.QtGui import QColor, QPainter, QPen

from rtcomplexity._core.arrays import Floats
from rtcomplexity._gui import theme
from rtcomplexity._gui.history import History
from rtcomplexity._gui.plots.lane import Lane
from rtcomplexity._gui.plots.scale import Scale, round_step
from rtcomplexity._gui.signal_store import Envelope
from rtcomplexity._live.messages import Started

_PAGE, _MOST_LEGIBLE = 16, 22
# An artefact may reach over its neighbours, but not over the whole plot.
_REACH = 2.0
_MARGIN = 0.8


def channel_sets(started: Started) -> dict[str, list[int]]:
    """Return the choices of channels, by title. The first is legible and has the pair."""
    names = started.ch_names
    everything = list(range(len(names)))
    pair, spatial = ([names.index(n) for n in some] for some in (started.pair, started.spatial))
    sets = {f"All {len(names)} channels": everything, " and ".join(started.pair): pair}
    if len(names) > _MOST_LEGIBLE:
        used = list(dict.fromkeys(spatial + pair))
        if len(used) > _MOST_LEGIBLE:
            used = sorted({*pair, *spatial[:: math.ceil(len(spatial) / _PAGE)]})
        sets = {f"{len(used)} of {len(names)} channels": used} | sets
        for first in range(0, len(names), _PAGE):
            page = everything[first : first + _PAGE]
            sets[f"{names[page[0]]} to {names[page[-1]]}"] = page
    return sets


class EegLane(Lane):
    stretch = 12

    def __init__(self, started: Started, scale: Scale) -> None:
        super().__init__("EEG")
        self.scale_of_eeg = scale
        self._started = started
        self.shading = pg.ImageItem(axisOrder="col-major", levels=(0, 1))
        self.shading.setLookupTable(
            np.array([(0, 0, 0, 0), theme.translucent(theme.FLAGGED, 0.35).getRgb()], np.uint8)
        )
        self.curves = [pg.PlotCurveItem(pen=pg.mkPen(c)) for c in ("#8f9cad", "#ffffff")]
        for item in (self.shading, *self.curves):
            self.addItem(item, ignoreBounds=True)
        self.invertY()
        self.show_channels(next(iter(channel_sets(started).values())))

    def show_channels(self, channels: Sequence[int]) -> None:
        self.channels = list(channels)
        self.names = [self._started.ch_names[channel] for channel in channels]
        self._in_pair = np.isin(self.names, self._started.pair)
        self.setYRange(-_MARGIN, len(channels) - 1 + _MARGIN)

    def draw(self, history: History, start: float, stop: float) -> None:
        envelope = history.signal.envelope(start, stop, self.n_pixels, self.channels)
        times, heights = self._outline(envelope)
        for curve, chosen in zip(self.curves, (~self._in_pair, self._in_pair), strict=True):
            lines = heights[chosen]
            curve.setData(np.tile(times, len(lines)), lines.ravel(), connect="finite")
        self.shading.setVisible(bool(envelope.flags.any()))
        if self.shading.isVisible():
            self.shading.setImage(np.minimum(envelope.flags, 1), autoLevels=False)
            n_bins, n_channels = envelope.flags.shape
            self.shading.setRect(envelope.start, -0.5, n_bins * envelope.step, n_channels)

    def paint_gutter(self, painter: QPainter, box: QRectF, history: History, moment: float) -> None:
        pitch = box.height() / (len(self.channels) - 1 + 2 * _MARGIN)
        size = int(np.clip(pitch, 9, 12))
        every = math.ceil(size / pitch)
        pair_rows = np.flatnonzero(self._in_pair).tolist()
        for row, name in enumerate(self.names):
            in_pair = row in pair_rows
            if in_pair or not (row % every or any(abs(row - at) < every for at in pair_rows)):
                painter.setFont(theme.font(size, bold=in_pair))
                painter.setPen(QColor(theme.TEXT if in_pair else theme.MUTED))
                middle = box.top() + (row + _MARGIN) * pitch
                text = painter.fontMetrics().elidedText(name, Qt.TextElideMode.ElideMiddle, 64)
                painter.drawText(QRectF(0, middle - 8, box.right() - 6, 16), theme.RIGHT, text)
        self._paint_title(painter, box, pitch)

    def _paint_title(self, painter: QPainter, box: QRectF, pitch: float) -> None:
        low, high = self._started.settings["bands"]["signal"]
        painter.setFont(theme.font(12))
        painter.setPen(QColor(theme.TEXT))
        painter.drawText(QRectF(8, box.top(), 90, 16), theme.LEFT, self.title)
        painter.setPen(QColor(theme.MUTED))
        painter.drawText(QRectF(8, box.top() + 16, 90, 16), theme.LEFT, f"{low:g}–{high:g} Hz")
        # The bar is a round amount of signal, and about 30 pixels long.
        spacing = self.scale_of_eeg.spacing
        n_spacings = round_step(30 / pitch * spacing) / spacing
        if text := self.scale_of_eeg.describe(n_spacings):
            middle, half = box.center().y(), n_spacings * pitch / 2
            painter.setPen(QPen(QColor(theme.TEXT), 2))
            painter.drawLine(QLineF(10, middle - half, 10, middle + half))
            flags = theme.LEFT | Qt.TextFlag.TextWordWrap
            painter.drawText(QRectF(17, middle - 30, 72, 60), flags, text)

    def _outline(self, envelope: Envelope) -> tuple[Floats, Floats]:
        """Return times, and heights of shape (n_channels, n_times) that each end in NaN."""
        n_bins, n_channels = envelope.low.shape
        values = np.full((n_channels, 2 * n_bins + 1), np.nan)
        # Up in one bin and down in the next, which halves the ink between them.
        values[:, 0:-1:4], values[:, 1:-1:4] = envelope.low[::2].T, envelope.high[::2].T
        values[:, 2:-1:4], values[:, 3:-1:4] = envelope.high[1::2].T, envelope.low[1::2].T
        times = envelope.start + np.arange(2 * n_bins + 1) // 2 * envelope.step
        offsets = np.clip(values / self.scale_of_eeg.spacing, -_REACH, _REACH)
        return times, np.arange(n_channels)[:, None] - offsets
