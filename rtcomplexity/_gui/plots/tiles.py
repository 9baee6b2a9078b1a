"""The EEG's curves, drawn once into narrow tiles, so that scrolling only copies pixels."""

import math
from typing import NamedTuple

import numpy as np
import pyqtgraph as pg
from PyQt5.QtCore import QPointF, QRectF, Qt
from PyQt5.QtGui import QColor, QImage, QPainter, QPen

from rtcomplexity._core.arrays import Floats
from rtcomplexity._gui import theme
from rtcomplexity._gui.signal_store import Envelope, SignalStore

MARGIN = 0.8  # above the first channel and below the last, in spacings
_WIDTH, _OVERLAP = 64, 3
# An artefact may reach over its neighbours, but not over the whole plot.
_REACH = 2.0
_INK, _PAIR_INK = "#a3b0c2", "#ffffff"


class Look(NamedTuple):
    """All that a tile depends on. Pixels are the screen's own."""

    signal: SignalStore
    channels: tuple[int, ...]
    in_pair: tuple[bool, ...]
    spacing: float
    seconds_a_pixel: float
    height: int
    pixel_ratio: float


class Tiles:
    def __init__(self) -> None:
        self._look: Look | None = None
        self._whole: dict[int, QImage] = {}

    def paint(self, painter: QPainter, box: QRectF, start: float, look: Look) -> None:
        """Fill `box` with the signal from `start` on."""
        if look != self._look:
            self._look, self._whole = look, {}
        ratio, origin = look.pixel_ratio, round(start / look.seconds_a_pixel)
        numbers = range(max(0, origin // _WIDTH), (origin + int(box.width() * ratio)) // _WIDTH + 1)
        self._whole = {n: tile for n, tile in self._whole.items() if n in numbers}
        left, top = round(box.left() * ratio) - origin, round(box.top() * ratio)
        for number in numbers:
            tile = self._whole.get(number) or self._draw(number, look)
            painter.drawImage(QPointF(left + number * _WIDTH, top) / ratio, tile)

    def _draw(self, number: int, look: Look) -> QImage:
        start = number * _WIDTH * look.seconds_a_pixel
        n_pixels = _WIDTH + 2 * _OVERLAP
        first = start - _OVERLAP * look.seconds_a_pixel
        last = first + n_pixels * look.seconds_a_pixel
        envelope = look.signal.envelope(first, last, n_pixels, look.channels)
        pitch = look.height / (len(look.channels) - 1 + 2 * MARGIN)
        tile = QImage(_WIDTH, look.height, QImage.Format.Format_RGB32)
        tile.fill(QColor(theme.PANEL))
        with QPainter(tile) as painter:
            # From here on x counts the envelope's bins, and y the channels.
            painter.translate((envelope.start - start) / look.seconds_a_pixel, MARGIN * pitch)
            painter.scale(envelope.step / look.seconds_a_pixel, pitch)
            _shade_flags(painter, envelope)
            _draw_curves(painter, envelope, look, pitch)
        tile.setDevicePixelRatio(look.pixel_ratio)
        if last + 2 * envelope.step < look.signal.stop:
            self._whole[number] = tile
        return tile


def _shade_flags(painter: QPainter, envelope: Envelope) -> None:
    colour = theme.translucent(theme.FLAGGED, 0.4)
    changes = np.diff(envelope.flags.T > 0, prepend=False, append=False)
    for channel, begin, _, end in np.argwhere(changes).reshape(-1, 4).tolist():
        painter.fillRect(QRectF(begin, channel - 0.5, end - begin, 1), colour)


def _draw_curves(painter: QPainter, envelope: Envelope, look: Look, pitch: float) -> None:
    bins, values = _outline(envelope)
    heights = np.arange(len(values))[:, None] - np.clip(values / look.spacing, -_REACH, _REACH)
    in_pair = np.array(look.in_pair)
    painter.setRenderHint(QPainter.RenderHint.Antialiasing)
    painter.setBrush(Qt.BrushStyle.NoBrush)
    for ink, lines in ((_INK, heights[~in_pair]), (_PAIR_INK, heights[in_pair])):
        if lines.size:
            path = pg.arrayToQPath(np.tile(bins, len(lines)), lines.ravel(), connect="finite")
            painter.setPen(QPen(QColor(ink), 0))
            # A hairline drawn twice is many times as fast as a pen two pixels wide.
            for shift in range(math.floor(look.pixel_ratio)):
                painter.drawPath(path.translated(0, shift / pitch))


def _outline(envelope: Envelope) -> tuple[Floats, Floats]:
    """Return bin numbers, and values of shape (n_channels, n_points) that each end in NaN."""
    low, high = envelope.low.T, envelope.high.T
    # Up in one bin and down in the next, which halves the ink between them.
    is_odd = (round(envelope.start / envelope.step) + np.arange(low.shape[1])) % 2 == 1
    values = np.full((len(low), 2 * low.shape[1] + 1), np.nan)
    values[:, 0:-1:2], values[:, 1:-1:2] = np.where(is_odd, high, low), np.where(is_odd, low, high)
    return np.arange(values.shape[1]) / 2, values
