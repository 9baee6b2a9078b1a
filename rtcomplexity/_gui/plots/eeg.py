"""The EEG's lane: a channel under a channel, with each one's flagged stretches behind it."""

import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
import pyqtgraph as pg
from PyQt5.QtCore import QLineF, QPointF, QRectF, Qt
from PyQt5.QtGui import QColor, QImage, QPainter, QPainterPath, QPen, QTransform

from rtcomplexity._core.arrays import Floats
from rtcomplexity._gui import theme
from rtcomplexity._gui.history import History
from rtcomplexity._gui.plots.lanes import Lane, Texts
from rtcomplexity._gui.plots.overlay import Frame, shadings
from rtcomplexity._gui.signal_store import Envelope, SignalStore
from rtcomplexity._gui.wording import round_step
from rtcomplexity._recordings.recording import microvolts_in

_MOST_LEGIBLE, _PAGE = 22, 16  # channels whose names fit a laptop's lane, and those on a page
_MARGIN = 0.8  # above the first channel and below the last, in spacings
_REACH = 2.0  # spacings: an artefact may reach over its neighbours, but not over the whole plot
_DEVIATIONS_A_CHANNEL = 7  # standard deviations of clean EEG in a spacing, so that few peaks cross
_SETTLING_SECONDS, _REFIT_RATIO = 3.0, 1.5  # after that, only a change by this factor rescales
# The standard deviations, in µV, that filtered EEG can have. They span less than the 1000
# between two units, so a stream that declares the wrong one falls outside.
_PLAUSIBLE = (0.7, 500.0)
_TILE_WIDTH, _TILE_OVERLAP = 96, 3  # pixels; the newest tile is drawn anew in each frame
_INK, _PAIR_INK = "#a3b0c2", "#ffffff"


class EegLane(Lane):
    def __init__(self, history: History) -> None:
        super().__init__("EEG")
        self._started, self._ch_names = history.started, list(history.ch_names)
        self.stretch = min(12, 4 + len(self._ch_names) / 2)
        self.scale_of_eeg = AmplitudeScale(self._started.unit)
        self._tiles = _Tiles()
        self.setBackgroundColor(None)
        self.show_channels(next(iter(channel_sets(history).values())))

    def show_channels(self, channels: Sequence[int]) -> None:
        self.channels = tuple(channels)
        self.names = [self._ch_names[channel] for channel in channels]
        self._in_pair = tuple(name in self._started.pair for name in self.names)

    def paint_curves(self, painter: QPainter, frame: Frame, history: History) -> None:
        device = painter.device()
        box, ratio = frame.box, device.devicePixelRatioF() if device else 1.0
        # Rounding must not make a new scale of each new start.
        seconds_a_pixel = float(f"{(frame.stop - frame.start) / box.width() / ratio:.6g}")
        spacing, height = self.scale_of_eeg.spacing, round(box.height() * ratio)
        look = _Look(
            history.signal, self.channels, self._in_pair, spacing, seconds_a_pixel, height, ratio
        )
        painter.save()
        painter.setClipRect(box)
        painter.fillRect(box, QColor(theme.PANEL))
        self._tiles.paint(painter, box, frame.start, look)
        painter.restore()

    def texts(self, history: History, moment: float) -> Texts:
        return Texts(self.title, self.scale_of_eeg.describe(), names=tuple(self.names))

    def paint_gutter(self, painter: QPainter, box: QRectF, texts: Texts) -> None:
        pitch = box.height() / (len(self.channels) - 1 + 2 * _MARGIN)
        size = int(np.clip(pitch, 9, 12))
        every = math.ceil(size / pitch)
        pair_rows = np.flatnonzero(self._in_pair).tolist()
        named: list[int] = []
        for row in (*pair_rows, *range(0, len(self.names), every)):
            if all(abs(row - other) >= every for other in named):
                named.append(row)
                painter.setFont(theme.font(size, bold=row in pair_rows))
                painter.setPen(QColor(theme.TEXT if row in pair_rows else theme.MUTED))
                middle, metrics = box.top() + (row + _MARGIN) * pitch, painter.fontMetrics()
                text = metrics.elidedText(self.names[row], Qt.TextElideMode.ElideMiddle, 68)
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


def channel_sets(history: History) -> dict[str, list[int]]:
    """Return the choices of channels, by title. The first is legible and has the pair."""
    started, names = history.started, history.ch_names
    everything = list(range(len(names)))
    pair, spatial = ([names.index(n) for n in some] for some in (started.pair, started.spatial))
    sets = {f"All {len(names)} channels" if names[1:] else names[0]: everything}
    if pair:
        sets[" and ".join(started.pair)] = pair
    if len(names) > _MOST_LEGIBLE:
        used = list(dict.fromkeys(spatial + pair))
        if len(used) > _MOST_LEGIBLE:
            used = sorted({*pair, *spatial[:: math.ceil(len(spatial) / _PAGE)]})
        sets = {f"{len(used)} of {len(names)} channels": used} | sets
        for first in range(0, len(names), _PAGE):
            page = everything[first : first + _PAGE]
            sets[f"{names[page[0]]} to {names[page[-1]]}"] = page
    return sets


class AmplitudeScale:
    """Follows the signal's size, and says µV only if the declared unit fits that size."""

    def __init__(self, unit: str) -> None:
        self.gain = 0  # the operator's steps
        self._unit = unit
        self._amplitude = math.nan

    def fit(self, signal: SignalStore) -> None:
        """Measure the signal. Once there is enough of it, small changes leave the picture alone."""
        amplitude = signal.amplitude()
        is_similar = 1 / _REFIT_RATIO < amplitude / self._amplitude < _REFIT_RATIO
        if amplitude > 0 and (signal.stop < _SETTLING_SECONDS or not is_similar):
            self._amplitude = amplitude

    @property
    def is_known(self) -> bool:
        return math.isfinite(self._amplitude)

    @property
    def spacing(self) -> float:
        """The distance between two channels, in the stream's unit."""
        factor = true_microvolts(self._unit, self._amplitude) or 1.0
        amplitude = self._amplitude if self.is_known else 20.0
        return round_step(_DEVIATIONS_A_CHANNEL * amplitude * factor, -self.gain) / factor

    def describe(self, n_spacings: float = 1) -> str:
        size = n_spacings * self.spacing
        if factor := true_microvolts(self._unit, self._amplitude):
            return f"{size * factor:g} µV"
        return f"{size:g} (unit unknown)" if self.is_known else ""


def true_microvolts(unit: str, amplitude: float) -> float | None:
    """Return how many microvolts a declared unit is, if that gives EEG a plausible amplitude."""
    factor = microvolts_in(unit)
    return factor if factor and _PLAUSIBLE[0] <= amplitude * factor <= _PLAUSIBLE[1] else None


class _Look(NamedTuple):
    """All that a tile depends on. Pixels are the screen's own."""

    signal: SignalStore
    channels: tuple[int, ...]
    in_pair: tuple[bool, ...]
    spacing: float
    seconds_a_pixel: float
    height: int
    pixel_ratio: float


class _Tiles:
    """The curves, drawn once into narrow tiles, so that scrolling only copies pixels."""

    def __init__(self) -> None:
        self._look: _Look | None = None
        self._whole: dict[int, QImage] = {}

    def paint(self, painter: QPainter, box: QRectF, start: float, look: _Look) -> None:
        """Fill `box` with the signal from `start` on."""
        if look != self._look:
            self._look, self._whole = look, {}
        ratio, origin = look.pixel_ratio, round(start / look.seconds_a_pixel)
        numbers = range(
            max(0, origin // _TILE_WIDTH), (origin + int(box.width() * ratio)) // _TILE_WIDTH + 1
        )
        self._whole = {n: tile for n, tile in self._whole.items() if n in numbers}
        left, top = round(box.left() * ratio) - origin, round(box.top() * ratio)
        for number in numbers:
            tile = self._whole.get(number) or self._draw(number, look)
            painter.drawImage(QPointF(left + number * _TILE_WIDTH, top) / ratio, tile)

    def _draw(self, number: int, look: _Look) -> QImage:
        start = number * _TILE_WIDTH * look.seconds_a_pixel
        n_pixels = _TILE_WIDTH + 2 * _TILE_OVERLAP
        first = start - _TILE_OVERLAP * look.seconds_a_pixel
        last = first + n_pixels * look.seconds_a_pixel
        envelope = look.signal.envelope(first, last, n_pixels, look.channels)
        is_whole = last + 2 * envelope.step < look.signal.stop
        pitch = look.height / (len(look.channels) - 1 + 2 * _MARGIN)
        tile = QImage(_TILE_WIDTH, look.height, QImage.Format.Format_RGB32)
        tile.fill(QColor(theme.PANEL))
        with QPainter(tile) as painter:
            # From here on x counts the envelope's bins, and y the channels.
            painter.translate((envelope.start - start) / look.seconds_a_pixel, _MARGIN * pitch)
            painter.scale(envelope.step / look.seconds_a_pixel, pitch)
            _shade_flags(painter, envelope)
            _draw_curves(painter, envelope, look, is_inside=is_whole and envelope.start <= first)
        tile.setDevicePixelRatio(look.pixel_ratio)
        if is_whole:
            self._whole[number] = tile
        return tile


def _shade_flags(painter: QPainter, envelope: Envelope) -> None:
    for is_shaded, colour in shadings(envelope.flags.T, 0.4):
        changes = np.diff(is_shaded, prepend=False, append=False)
        for channel, begin, _, end in np.argwhere(changes).reshape(-1, 4).tolist():
            painter.fillRect(QRectF(begin, channel - 0.5, end - begin, 1), colour)


def _draw_curves(painter: QPainter, envelope: Envelope, look: _Look, is_inside: bool) -> None:
    """`is_inside` says that the signal goes on beyond both edges of the tile."""
    values = _outline(envelope)
    heights = np.arange(len(values))[:, None] - np.clip(values / look.spacing, -_REACH, _REACH)
    in_pair, place = np.array(look.in_pair), painter.transform()
    painter.setRenderHint(QPainter.RenderHint.Antialiasing)
    for ink, lines in ((_INK, heights[~in_pair]), (_PAIR_INK, heights[in_pair])):
        if np.isfinite(lines).any():
            path = _snake(lines, is_inside)
            painter.setPen(QPen(QColor(ink), 0))
            # A hairline drawn twice is many times as fast as a pen two pixels wide.
            for shift in range(max(1, int(look.pixel_ratio))):
                painter.setTransform(place * QTransform.fromTranslate(0, shift))
                painter.drawPath(path)


def _snake(lines: Floats, hides_turns: bool) -> QPainterPath:
    """Run through the lines to and fro, since a path without breaks is much faster to build."""
    x = np.tile(np.arange(lines.shape[1]) / 2, (len(lines), 1))
    points = np.stack([x, lines])
    points[:, 1::2] = points[:, 1::2, ::-1]
    if not hides_turns:
        points = np.pad(points, ((0, 0), (0, 0), (0, 1)), constant_values=np.nan)
    return pg.arrayToQPath(*points.reshape(2, -1), connect="finite")


def _outline(envelope: Envelope) -> Floats:
    """Return two values a bin, shape (n_channels, 2 * n_bins)."""
    low, high = envelope.low.T, envelope.high.T
    # Up in one bin and down in the next, which halves the ink between them.
    is_odd = (round(envelope.start / envelope.step) + np.arange(low.shape[1])) % 2 == 1
    pairs = np.stack([np.where(is_odd, high, low), np.where(is_odd, low, high)], axis=-1)
    return pairs.reshape(len(low), -1)
