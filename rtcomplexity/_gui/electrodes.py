"""The electrodes beside the plots: each one's verdict, and its weight in temporal Ω."""

import math
from collections.abc import Collection, Mapping, Sequence
from typing import NamedTuple

import numpy as np
import pyqtgraph as pg
from PyQt5.QtCore import QPointF, QRectF, Qt
from PyQt5.QtGui import QColor, QImage, QLinearGradient, QMouseEvent, QPainter, QPaintEvent, QPen
from PyQt5.QtWidgets import QSizePolicy, QVBoxLayout, QWidget

from rtcomplexity._core.arrays import Floats
from rtcomplexity._core.errors import listing
from rtcomplexity._core.flags import BLANKED, FLAG_NAMES, describe
from rtcomplexity._core.positions import lay_out
from rtcomplexity._gui import theme, wording

_TALLEST, _ROW_HEIGHT = 112, 18  # pixels
_MOST_NAMED = 80  # tiles; more leave no room for their names
_RESOLUTION, _EXTENT = 96, 1.2  # the map's pixels across, and its reach in radii of the head
_COLOURS = (theme.BLUE, "#f2f2f2", theme.VERMILION)


class Verdict(NamedTuple):
    word: str
    ground: str
    ink: str
    flags: int = 0


_GOOD = Verdict("good", theme.HEALTHY, theme.TEXT)
UNKNOWN = Verdict("not measured", theme.PANEL, theme.TEXT)
EXCLUDED = Verdict("excluded", theme.BACKGROUND, theme.MUTED)


def judge(
    ch_names: Sequence[str], flags: Mapping[str, int], excluded: Collection[str]
) -> dict[str, Verdict]:
    """`flags` is empty while no samples arrive, and then no electrode is called good."""

    def verdict(name: str) -> Verdict:
        if name in excluded:
            return EXCLUDED
        if name not in flags:
            return UNKNOWN
        bits = flags[name] & ~BLANKED  # which is no fault of the electrode
        return Verdict(describe(bits), theme.FLAGGED, theme.BACKGROUND, bits) if bits else _GOOD

    return {name: verdict(name) for name in ch_names}


def summarise(verdicts: Mapping[str, Verdict], filled: float, most_named: int) -> tuple[str, str]:
    """Return the verdicts in a few words, and the colour for them.

    `filled` is the share of the recent samples that were lost and filled in.
    """
    groups = {
        fault: [name for name, verdict in verdicts.items() if verdict.flags & bit]
        for bit, fault in FLAG_NAMES.items()
    }
    has_faults = any(groups.values())
    groups["excluded"] = [name for name, verdict in verdicts.items() if verdict is EXCLUDED]
    parts = [
        f"{fault.capitalize()}: {'all' if names[1:] and len(names) == len(verdicts) else listed}."
        for fault, names in groups.items()
        if (listed := listing(names, most_named))
    ]
    if filled:
        parts.insert(0, f"Filling in lost samples: {max(100 * filled, 0.1):.1f} %.")
    elif not has_faults:
        parts.insert(0, "No faults." if _GOOD in verdicts.values() else "Not measured.")
    return " ".join(parts), theme.FLAGGED if has_faults or filled else theme.MUTED


class Quality(QWidget):
    """Each channel's verdict, at a glance and in words."""

    def __init__(self, ch_names: Sequence[str]) -> None:
        super().__init__()
        self.ch_names = ch_names
        self._said: object = None
        self.tiles = _Tiles(ch_names)
        self.summary = theme.Label("Not measured.", 12, theme.MUTED, wrap=True)
        self.summary.setAlignment(Qt.AlignmentFlag.AlignTop)
        self.summary.setFixedHeight(32)
        layout = QVBoxLayout(self)
        layout.setContentsMargins(0, 0, 0, 0)
        layout.setSpacing(3)
        layout.addWidget(self.tiles)
        layout.addWidget(self.summary)

    def show_verdicts(
        self, verdicts: dict[str, Verdict], filled: float, is_disturbed: bool
    ) -> None:
        if (state := (verdicts, filled, is_disturbed)) != self._said:
            self.tiles.verdicts, self._said = verdicts, state
            self.tiles.update()
            if is_disturbed:
                self.summary.say("The whole cap is disturbed.", theme.YELLOW)
            else:
                self.summary.say(*summarise(verdicts, filled, most_named=3))
            self.summary.setToolTip(wording.tooltip(summarise(verdicts, filled, len(verdicts))[0]))


class _Tiles(QWidget):
    """A tile a channel: dark if it is sound, and bright if it is flagged."""

    def __init__(self, ch_names: Sequence[str]) -> None:
        super().__init__()
        self.verdicts = dict.fromkeys(ch_names, UNKNOWN)
        self._names = wording.short_names(ch_names)
        count = len(ch_names)
        self._across = min(count, 6 if count <= 36 else max(8, math.ceil(math.sqrt(count))))
        self._down = math.ceil(count / self._across)
        self.setFixedHeight(min(_TALLEST, _ROW_HEIGHT * self._down))
        self.setMouseTracking(True)

    def paintEvent(self, _event: QPaintEvent | None) -> None:
        with QPainter(self) as painter:
            font = theme.font(11 if self._across <= 6 else 10)
            for index, verdict in enumerate(self.verdicts.values()):
                painter.fillRect(self._tile(index), QColor(verdict.ground))
                if len(self._names) <= _MOST_NAMED:
                    font.setStrikeOut(verdict is EXCLUDED)
                    painter.setFont(font)
                    painter.setPen(QColor(verdict.ink))
                    painter.drawText(self._tile(index), theme.CENTRE, self._names[index])

    def mouseMoveEvent(self, event: QMouseEvent | None) -> None:
        for index, (name, verdict) in enumerate(self.verdicts.items()):
            if event and self._tile(index).contains(event.localPos()):
                self.setToolTip(wording.tooltip(f"{name}: {verdict.word}"))

    def _tile(self, index: int) -> QRectF:
        width, height = self.width() // self._across, self.height() // self._down
        row, column = divmod(index, self._across)
        return QRectF(column * width, row * height, width - 1, height - 1)


class HeadMap(QWidget):
    """The paper's v* over a head. Channels whose names give no place stand in rows, with none."""

    def __init__(self) -> None:
        super().__init__()
        self.setMinimumHeight(40)
        self.setMaximumHeight(240)
        self.setSizePolicy(QSizePolicy.Policy.Preferred, QSizePolicy.Policy.Expanding)
        self.setToolTip("Temporal Ω is measured on the sum of the electrodes with these weights.")
        self._table = pg.ColorMap(None, _COLOURS).getLookupTable(nPts=255, alpha=True)
        self._image = QImage()
        self._focus: Floats | None = None
        self._ch_names: Sequence[str] = ()
        self._labels: list[str] = []
        self._places, self.has_head = np.empty((0, 2)), False

    def show_electrodes(self, ch_names: Sequence[str], pair: Sequence[str]) -> None:
        if ch_names is self._ch_names:
            return
        self._ch_names, self._focus, self._image = ch_names, None, QImage()
        places, self.has_head = lay_out(ch_names)
        self._channels, self._places = list(places), np.array(list(places.values()))
        short = wording.short_names(ch_names)
        self._labels = [short[i] if ch_names[i] in pair else "" for i in places]
        self._blend, self._opacity = _interpolation(self._places)
        self.update()

    def show_focus(self, focus: Floats | None) -> None:
        if np.array_equal(focus, self._focus):  # type: ignore[arg-type]
            return
        self._focus, self._image = None if focus is None else focus.copy(), QImage()
        if focus is not None and (largest := np.abs(focus).max()) > 0:
            field = self._blend @ (focus[self._channels] / largest)
            pixels = self._table[np.rint(127 * (1 + field)).astype(int)]
            pixels[:, 3] = self._opacity
            size, kind = _RESOLUTION, QImage.Format.Format_RGBA8888
            self._image = QImage(pixels.tobytes(), size, size, kind).copy()
        self.update()

    def paintEvent(self, _event: QPaintEvent | None) -> None:
        with QPainter(self) as painter:
            painter.setRenderHint(QPainter.RenderHint.Antialiasing)
            painter.setRenderHint(QPainter.RenderHint.SmoothPixmapTransform)
            radius = min(self.width() - 30, self.height()) / 2 / _EXTENT
            self._paint_key(painter, radius)
            painter.translate((self.width() - 20) / 2, self.height() / 2)
            edge = radius * _EXTENT
            painter.drawImage(QRectF(-edge, -edge, 2 * edge, 2 * edge), self._image)
            if self.has_head:
                paint_head(painter, radius)
            ink = QColor(theme.MUTED if self._image.isNull() else theme.BACKGROUND)
            painter.setFont(theme.font(10, bold=True))
            for (x, y), label in zip(self._places * (radius, -radius), self._labels, strict=True):
                painter.setPen(QPen(ink, 3, cap=Qt.PenCapStyle.RoundCap))
                if label:
                    painter.drawText(QRectF(x - 20, y - 8, 40, 16), theme.CENTRE, label)
                else:
                    painter.drawPoint(QPointF(x, y))

    def _paint_key(self, painter: QPainter, radius: float) -> None:
        bar = QRectF(self.width() - 14, (self.height() - radius) / 2, 7, radius)
        gradient = QLinearGradient(bar.bottomLeft(), bar.topLeft())
        for index, colour in enumerate(_COLOURS):
            gradient.setColorAt(index / 2, QColor(colour))
        painter.fillRect(bar, gradient)
        painter.setPen(QColor(theme.MUTED))
        for sign, top in (("+", bar.top() - 16), ("−", bar.bottom())):
            painter.drawText(QRectF(bar.center().x() - 8, top, 16, 16), theme.CENTRE, sign)


def paint_head(painter: QPainter, radius: float) -> None:
    """Draw a head from above, nose up, around the origin."""
    painter.setPen(QPen(QColor(theme.MUTED), 1.5))
    painter.drawEllipse(QPointF(), radius, radius)
    nose = ((-0.12, -0.99), (0, -1.12), (0.12, -0.99))
    painter.drawPolyline(*(QPointF(x, y) * radius for x, y in nose))


def neighbour_distances(places: Floats) -> Floats:
    """Return how far each place is from the next, in radii of the head. A lone one has room."""
    gaps = np.linalg.norm(places[:, None] - places, axis=-1)
    return (gaps + 9 * np.eye(len(places))).min(axis=1)


def _interpolation(places: Floats) -> tuple[Floats, Floats]:
    """Return each pixel's weights, and its opacity: there is no colour far from an electrode."""
    axis = np.linspace(-_EXTENT, _EXTENT, _RESOLUTION)
    pixels = (axis - 1j * axis[:, None]).reshape(-1, 1)
    points = places[:, 0] + 1j * places[:, 1]
    reach = np.clip(np.median(neighbour_distances(places)), 0.1, 0.22)
    distances = np.abs(pixels - points) / reach
    nearest = distances.min(axis=1, keepdims=True)
    weights = np.exp(-1.8 * (distances**2 - nearest**2))
    opacity = np.clip((1.25 - nearest[:, 0]) * 7, 0, 1)
    return weights / weights.sum(axis=1, keepdims=True), np.rint(255 * opacity)
