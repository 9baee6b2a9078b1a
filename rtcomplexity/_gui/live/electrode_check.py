"""The electrode check, which is the first thing that the operator sees of a stream."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
import pyqtgraph as pg
from numpy.lib.stride_tricks import sliding_window_view
from PyQt5.QtCore import QObject, QPointF, QRectF, Qt, pyqtSignal
from PyQt5.QtGui import QColor, QKeyEvent, QMouseEvent, QPainter, QPaintEvent, QPen
from PyQt5.QtWidgets import (
    QHBoxLayout,
    QHeaderView,
    QTableWidget,
    QTableWidgetItem,
    QVBoxLayout,
    QWidget,
)

from rtcomplexity._core.arrays import Floats
from rtcomplexity._core.positions import lay_out
from rtcomplexity._gui import theme, wording
from rtcomplexity._gui.commands import Command
from rtcomplexity._gui.dialogs import push_button
from rtcomplexity._gui.electrodes import (
    EXCLUDED,
    UNKNOWN,
    Verdict,
    judge,
    neighbour_distances,
    paint_head,
    summarise,
)
from rtcomplexity._gui.history import History
from rtcomplexity._gui.live.watched_run import WatchedRun
from rtcomplexity._gui.plots.eeg import true_microvolts
from rtcomplexity._gui.window import Window
from rtcomplexity._live import messages
from rtcomplexity._live.messages import CheckElectrodes

_SECONDS = 4  # that a reading covers: steady, yet quick to show a drop of gel
_EEG_BAND = (2.0, 40.0)  # hertz, above drift and below mains
_MAINS = (50.0, 60.0)  # hertz
# A Hann window of one second spreads a line over this many hertz to either side.
_LINE_WIDTH = 2.0
_EXTENT = 1.14  # the picture's reach in radii of the head, with the nose
_SMALLEST, _LARGEST = 0.045, 0.16  # a disc's radius, as a share of the head's
_N_COLUMNS = 4
_LOWEST, _HIGHEST = 1.0, 70.0  # hertz; the top leaves room for mains of 60
_ADVICE = (
    "Each electrode shows its amplitude from 2 to 40 Hz, and then its mains. Click one to "
    "exclude it from the detector, or to take it back. It is recorded either way."
)
# The table of electrodes needs the keys that otherwise move the plots.
_PLOT_COMMANDS = ("Make the EEG smaller", "Make the EEG larger", "Go back", "Go back a page")


class ElectrodeCheck(QObject):
    """The page exists only while it is shown, and only then does the run send unfiltered signal."""

    turned = pyqtSignal()  # to the page, or away from it
    continued = pyqtSignal()  # by the page's own button

    def __init__(self, window: Window, run: WatchedRun) -> None:
        super().__init__(window)
        self._window, self._run = window, run
        self._history: History | None = None
        self.page: _CheckPage | None = None
        command = Command("Check the electrodes", lambda: self.show(not self.page), "Ctrl+E")
        self.action = window.commands.add("Session", command, checkable=True)

    def begin_stream(self, history: History) -> None:
        """A real cap is checked first. A stream that comes back must not hide the plots."""
        is_wanted = bool(self.page) or not (self._history or history.started.simulated)
        self._history = history
        self.show(False)
        self.show(is_wanted)

    def show(self, shown: bool) -> None:
        window = self._window
        if shown == bool(self.page) or not (self._history and window.board):
            return
        if self.page:
            window.remove_page(self.page)
        self.page = _CheckPage(self._run, self._history) if shown else None
        if self.page:
            self.page.done.clicked.connect(lambda: self.show(False))
            self.page.done.clicked.connect(self.continued)
            window.pages.addWidget(self.page)
            self.page.table.setFocus()
        window.pages.setCurrentWidget(self.page or window.board)
        for title in _PLOT_COMMANDS:
            window.commands.actions[title].setEnabled(not shown)
        self.action.setChecked(shown)
        self._run.send(CheckElectrodes(shown))
        self.turned.emit()


class _Readings(NamedTuple):
    """Amplitudes are root mean squares, in the stream's unit. NaN stands for no samples."""

    amplitudes: Floats  # from 2 to 40 Hz
    mains: Floats  # NaN also where the rate is too low to show it
    mains_frequency: float
    frequencies: Floats
    densities: Floats  # of power, shape (n_frequencies, n_channels)


class ElectrodeMeter:
    """Measures the last seconds of the unfiltered signal."""

    def __init__(self, sfreq: float, n_channels: int) -> None:
        self._sfreq, self._size = sfreq, round(sfreq)
        self._samples = np.empty((0, n_channels))

    def add(self, samples: Floats) -> None:
        """Take shape (n_times, n_channels)."""
        self._samples = np.concatenate([self._samples, samples])[-_SECONDS * self._size :]

    def clear(self) -> None:
        self._samples = self._samples[:0]

    def read(self) -> _Readings | None:
        """Return nothing until there is a second of signal."""
        if len(self._samples) < self._size:
            return None
        frequencies = np.arange(self._size // 2 + 1) * np.float64(self._sfreq / self._size)
        densities = self._welch()

        def amplitudes(low: float, high: float) -> Floats:
            band = (low <= frequencies) & (frequencies <= high)
            return np.sqrt(densities[band].sum(axis=0) * frequencies[1])

        lines = {f: amplitudes(f - _LINE_WIDTH, f + _LINE_WIDTH) for f in _MAINS}
        frequency = max(lines, key=lambda f: np.nansum(lines[f]))
        mains = lines[frequency] if 2 * frequency < self._sfreq else lines[frequency] * np.nan
        return _Readings(amplitudes(*_EEG_BAND), mains, frequency, frequencies, densities)

    def _welch(self) -> Floats:
        """Welch's estimate, written out because scipy.signal takes a second to import."""
        samples = np.where(np.isfinite(self._samples), self._samples, np.nan)
        segments = sliding_window_view(samples, self._size, axis=0)[:: self._size // 2]
        is_lost = np.isnan(segments)
        n_kept = (~is_lost).sum(axis=-1, keepdims=True)
        means = np.nansum(segments, axis=-1, keepdims=True) / np.maximum(1, n_kept)
        taper = np.hanning(self._size + 1)[:-1]
        spectra = np.fft.rfft(np.where(is_lost, 0, segments - means) * taper)
        powers = 2 * np.abs(spectra) ** 2 / (self._sfreq * (taper**2).sum())
        share_kept = n_kept.sum(axis=0) / self._size
        return (powers.sum(axis=0) / np.where(share_kept > 0, share_kept, np.nan)).T


class _ElectrodeEntry(NamedTuple):
    """An electrode's readings in words."""

    amplitude: str = ""
    mains: str = ""
    verdict: Verdict = UNKNOWN


class _Cap(QWidget):
    """Channels whose names give no place stand in rows, or only in the table beside the head."""

    clicked = pyqtSignal(int)
    pointed = pyqtSignal(int)

    def __init__(self, ch_names: Sequence[str]) -> None:
        super().__init__()
        self.setMinimumSize(300, 300)
        self.setMouseTracking(True)
        self.entries = [_ElectrodeEntry()] * len(ch_names)
        self.selected = 0
        self._names = wording.short_names(ch_names)
        self._places, self._has_head = lay_out(ch_names)
        gaps = neighbour_distances(np.array(list(self._places.values())))
        self._size = float(np.clip(0.49 * np.quantile(gaps, 0.2), _SMALLEST, _LARGEST))

    def disc(self, channel: int) -> QRectF:
        x, y = self._places[channel]
        disc = QRectF(0, 0, 2 * self._size * self._radius, 2 * self._size * self._radius)
        disc.moveCenter(QRectF(self.rect()).center() + QPointF(x, -y) * self._radius)
        return disc

    def paintEvent(self, _event: QPaintEvent | None) -> None:
        with QPainter(self) as painter:
            painter.setRenderHint(QPainter.RenderHint.Antialiasing)
            if self._has_head:
                painter.translate(QRectF(self.rect()).center())
                paint_head(painter, self._radius)
                painter.resetTransform()
            for channel in self._places:
                self._paint_electrode(painter, channel)

    def mouseMoveEvent(self, event: QMouseEvent | None) -> None:
        channel = self._channel_under(event)
        shapes = Qt.CursorShape
        self.setCursor(shapes.ArrowCursor if channel is None else shapes.PointingHandCursor)
        if channel is not None:
            self.pointed.emit(channel)

    def mousePressEvent(self, event: QMouseEvent | None) -> None:
        if (channel := self._channel_under(event)) is not None:
            self.clicked.emit(channel)

    def mouseDoubleClickEvent(self, _event: QMouseEvent | None) -> None:
        """A second press must not undo the first."""

    @property
    def _radius(self) -> float:
        return min(self.width(), self.height()) / 2 / _EXTENT

    def _channel_under(self, event: QMouseEvent | None) -> int | None:
        under = (c for c in self._places if event and self.disc(c).contains(event.localPos()))
        return next(under, None)

    def _paint_electrode(self, painter: QPainter, channel: int) -> None:
        (amplitude, mains, verdict), disc = self.entries[channel], self.disc(channel)
        is_selected = channel == self.selected
        painter.setPen(QPen(QColor(theme.TEXT if is_selected else theme.RULE), 1 + is_selected))
        painter.setBrush(QColor(verdict.ground))
        painter.drawEllipse(disc)
        readings = f"{amplitude} · {mains}" if amplitude else ""
        word = "" if verdict is UNKNOWN else verdict.word.split("+")[0]
        if disc.height() >= 64:
            lines, size = [self._names[channel], readings, word], 12
        else:
            lines, size = [self._names[channel], word if verdict.flags else readings], 9
        lines = lines[: max(1, int(disc.height() / 18))]
        painter.setPen(QColor(verdict.ink))
        for row, line in enumerate(lines):
            font = theme.font(size + 2 * (row == 0 and len(lines) > 1), bold=row == 0)
            font.setStrikeOut(row == 0 and verdict is EXCLUDED)
            painter.setFont(font)
            shift = (row - (len(lines) - 1) / 2) * (size + 5)
            painter.drawText(disc.adjusted(-9, shift, 9, shift), theme.CENTRE, line)


class _ElectrodeTable(QTableWidget):
    def __init__(self, ch_names: Sequence[str]) -> None:
        super().__init__(len(ch_names), _N_COLUMNS)
        self._ch_names = ch_names
        self._items = [[QTableWidgetItem() for _ in range(_N_COLUMNS)] for _ in ch_names]
        for row, items in enumerate(self._items):
            for column, item in enumerate(items):
                item.setTextAlignment(theme.CENTRE)
                self.setItem(row, column, item)
        self.setEditTriggers(self.EditTrigger.NoEditTriggers)
        self.setSelectionBehavior(self.SelectionBehavior.SelectRows)
        self.setSelectionMode(self.SelectionMode.SingleSelection)
        self.setTabKeyNavigation(False)
        self.setShowGrid(False)
        across, down = self.horizontalHeader(), self.verticalHeader()
        assert across is not None
        assert down is not None
        across.setSectionResizeMode(QHeaderView.ResizeMode.Stretch)
        across.setHighlightSections(False)
        down.setDefaultSectionSize(22)
        down.hide()

    def show_entries(self, entries: Sequence[_ElectrodeEntry], unit: str, mains: str) -> None:
        self.setHorizontalHeaderLabels(["Electrode", f"Amplitude{unit}", mains + unit, "Verdict"])
        for name, entry, items in zip(self._ch_names, entries, self._items, strict=True):
            texts = (name, entry.amplitude, entry.mains, entry.verdict.word)
            for item, text in zip(items, texts, strict=True):
                item.setText(text)
            items[-1].setBackground(QColor(entry.verdict.ground))
            items[-1].setForeground(QColor(entry.verdict.ink))


class _PowerSpectrum(pg.PlotWidget):
    """One electrode's spectrum, beside the median of them all."""

    def __init__(self) -> None:
        super().__init__(background=theme.PANEL, enableMenu=False)
        self.setMouseEnabled(False, False)
        self.hideButtons()
        self.setXRange(0, _HIGHEST, padding=0)
        self.setLabel("bottom", "Hz")
        self.setLabel("left", "dB")
        self._median = self.plot(pen=pg.mkPen(theme.MUTED), connect="finite", antialias=True)
        self.curve = self.plot(pen=pg.mkPen(theme.SKY, width=2), connect="finite", antialias=True)

    def show_readings(self, readings: _Readings | None, channel: int, factor: float) -> None:
        """`factor` turns the stream's unit into the one that is shown."""
        if readings is None or not (readings.densities > 0).any():
            self.curve.clear()
            self._median.clear()
            return
        shown = (readings.frequencies >= _LOWEST) & (readings.frequencies <= _HIGHEST)
        densities = readings.densities[shown] * factor**2
        decibels = 10 * np.log10(np.where(densities > 0, densities, np.nan))
        median = np.ma.median(np.ma.masked_invalid(decibels), axis=1).filled(np.nan)
        self._median.setData(readings.frequencies[shown], median)
        self.curve.setData(readings.frequencies[shown], decibels[:, channel])
        # Limits in whole tens keep the axis still from one reading to the next.
        both = np.concatenate([median, decibels[:, channel]]) / 10
        self.setYRange(10 * np.floor(np.nanmin(both)), 10 * np.ceil(np.nanmax(both)), padding=0.03)


class _CheckPage(QWidget):
    def __init__(self, run: WatchedRun, history: History) -> None:
        super().__init__()
        self._run, self._history = run, history
        self._ch_names = history.electrodes
        self._meter = ElectrodeMeter(history.started.sfreq, len(self._ch_names))
        self._stream_names: list[str] = []
        self._columns: list[int] = []  # where each electrode is in a `RawSignal`
        self._readings: _Readings | None = None
        self._factor = 1.0
        self.cap, self.table = _Cap(self._ch_names), _ElectrodeTable(self._ch_names)
        self.spectrum, self._spectrum_title = _PowerSpectrum(), theme.Label(size=12)
        self.summary = theme.Label(size=14, wrap=True)
        self.summary.setMinimumHeight(38)
        self.exclude = push_button("Exclude", lambda: self._toggle(self.cap.selected))
        self.done = push_button("Continue (Enter)")
        self._lay_out()
        self.cap.clicked.connect(self._toggle)
        self.cap.pointed.connect(self.table.selectRow)
        self.table.currentCellChanged.connect(self._select)
        self.table.selectRow(0)
        run.reported.connect(self._receive)
        self._measure()

    def keyPressEvent(self, event: QKeyEvent | None) -> None:
        if event and event.key() in (Qt.Key.Key_Return, Qt.Key.Key_Enter):
            self.done.click()

    def _receive(self, report: messages.Report) -> None:
        match report:
            case messages.RawSignal(names, samples):
                if names != self._stream_names:
                    found = {name: column for column, name in enumerate(names)}
                    self._stream_names = names
                    self._columns = [found.get(name, -1) for name in self._ch_names]
                self._meter.add(
                    np.where(np.array(self._columns) < 0, np.nan, samples[:, self._columns])
                )
            case messages.Status() | messages.DetectorChanged():
                self._measure()

    def _measure(self) -> None:
        history, is_receiving = self._history, self._run.is_receiving
        if not is_receiving:
            self._meter.clear()
        self._readings = readings = self._meter.read()
        flags = history.flags_at(history.now) if is_receiving else {}
        verdicts = judge(self._ch_names, flags, history.started.excluded)
        entries = [_ElectrodeEntry(verdict=verdict) for verdict in verdicts.values()]
        unit, mains = "", "Mains"
        if readings and (known := readings.amplitudes[readings.amplitudes > 0]).size:
            factor = true_microvolts(history.started.unit, float(np.median(known)))
            self._factor, unit = factor or 1.0, " (µV)" * bool(factor)
            mains = f"Mains, {readings.mains_frequency:g} Hz"
            sizes = self._factor * np.column_stack([readings.amplitudes, readings.mains])
            entries = [
                _ElectrodeEntry(_size(amplitude), _size(hum), verdict)
                for (amplitude, hum), verdict in zip(sizes, verdicts.values(), strict=True)
            ]
        self.cap.entries = entries
        self.table.show_entries(entries, unit, mains)
        if is_receiving and self._run.status and self._run.status.disturbance:
            self.summary.say(f"▲ {self._run.status.disturbance}", theme.YELLOW)
        elif is_receiving:
            filled = history.filling.share_at(history.now)
            self.summary.say(*summarise(verdicts, filled, most_named=8))
        else:
            self.summary.say("▲ No samples arrive.", theme.YELLOW)
        self._select(self.cap.selected)

    def _select(self, channel: int, *_cell: int) -> None:
        self.cap.selected = channel
        self.cap.update()
        self.spectrum.show_readings(self._readings, channel, self._factor)
        name = self._ch_names[channel][:24]
        self._spectrum_title.setText(f"The spectrum of {name} (blue), and the median of all")
        verb = "Take back" if self.cap.entries[channel].verdict is EXCLUDED else "Exclude"
        self.exclude.setText(f"{verb} {name.replace('&', '&&')}")

    def _toggle(self, channel: int) -> None:
        excluded = set(self._history.started.excluded) ^ {self._ch_names[channel]}
        self._run.send(messages.ExcludeChannels(sorted(excluded)))

    def _lay_out(self) -> None:
        buttons, side, layout = QHBoxLayout(), QVBoxLayout(), QHBoxLayout(self)
        buttons.addWidget(self.exclude)
        buttons.addStretch()
        buttons.addWidget(self.done)
        side.addWidget(theme.Label("Check the electrodes", 22))
        side.addWidget(theme.Label(_ADVICE, colour=theme.MUTED, wrap=True))
        side.addWidget(self.summary)
        side.addWidget(self.table, 4)
        side.addWidget(self._spectrum_title)
        self.spectrum.setFixedHeight(170)
        side.addWidget(self.spectrum)
        side.addLayout(buttons)
        layout.setContentsMargins(8, 6, 16, 4)
        layout.addWidget(self.cap, 6)
        layout.addLayout(side, 5)


def _size(value: float) -> str:
    return f"{value:.0f}" if 10 <= value < 1e4 else wording.number(value, 1 if value < 1 else 2)
