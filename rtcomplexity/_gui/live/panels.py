"""What a live run is doing: the indicator, the tally, lasting faults and the status bar."""

import math
import time
from collections import deque
from pathlib import Path

from PyQt5.QtCore import QRectF, Qt
from PyQt5.QtGui import QColor, QFontMetrics, QPainter, QPaintEvent
from PyQt5.QtWidgets import QGridLayout, QSizePolicy, QStatusBar, QVBoxLayout, QWidget

from rtcomplexity._core.flags import BLANKED, describe
from rtcomplexity._gui import theme, wording
from rtcomplexity._gui.live.watched_run import WatchedRun
from rtcomplexity._live import messages
from rtcomplexity._live.messages import Started, Status

_LIT_SECONDS = 1.0
_RATE_SECONDS, _LEAST_FOR_A_RATE = 300.0, 20.0  # over less, one marker would read as many
_COLUMNS = (("hit", theme.GREEN), ("missed", theme.YELLOW), ("false", theme.VERMILION))
_STATES = {
    "waiting": ("○ Waiting", theme.MUTED),
    "receiving": ("● Receiving", theme.GREEN),
    "silent": ("▲ No samples", theme.YELLOW),
    "reconnecting": ("▲ Reconnecting", theme.YELLOW),
}
_RATE_TOLERANCE = 0.02  # of the nominal rate; clocks drift far less, so more is a fault


class Activity(QWidget):
    """It follows the run even while the plots are frozen. It starts afresh with each detector."""

    def __init__(self, run: WatchedRun, since: float) -> None:
        super().__init__()
        self._run, self._since = run, since
        self.indicator = _Indicator()
        self.count = theme.Label(size=14)
        self.count.setAlignment(theme.CENTRE)
        self.count.setToolTip("This detector's markers, and their rate over the last 5 minutes.")
        self.withheld = theme.Label(size=12, colour=theme.MUTED)
        self.withheld.setAlignment(theme.CENTRE)
        self.withheld.hide()
        layout = QVBoxLayout(self)
        layout.setContentsMargins(0, 0, 0, 0)
        layout.setSpacing(2)
        for widget in (self.indicator, self.count, self.withheld):
            layout.addWidget(widget)
        self._recent: deque[float] = deque()
        self._marker: messages.MarkerMade | None = None
        self._lit_until = 0.0
        run.reported.connect(self._receive)

    def _receive(self, report: messages.Report) -> None:
        match report:
            case messages.MarkerMade():
                self._recent.append(report.time)
                self._marker, self._lit_until = report, time.monotonic() + _LIT_SECONDS
            case messages.Status():
                self._show_count(report)
        if isinstance(report, messages.MarkerMade | messages.Trace | messages.Status):
            self._show_state()

    def _show_state(self) -> None:
        run, marker, show = self._run, self._marker, self.indicator.show_state
        if marker and time.monotonic() < self._lit_until:
            if marker.delivery == "sent":
                show(marker.label.upper(), theme.DETECTION, lit=True)
            else:
                why = wording.WHY_WITHHELD[marker.delivery]
                show(f"{marker.label}\nnot sent: {why}", theme.MUTED, lit=True)
        elif run.status and not run.is_receiving:
            show("No samples" if run.status.state == "silent" else "Reconnecting", theme.YELLOW)
        elif run.flags & BLANKED:
            show("Blanking", theme.MUTED)
        elif run.flags:
            show(f"Blocked: {describe(run.flags)}", theme.FLAGGED)
        else:
            show("Listening" if math.isfinite(run.decision) else "Warming up", theme.MUTED)

    def _show_count(self, status: messages.Status) -> None:
        while self._recent and self._recent[0] < status.time - _RATE_SECONDS:
            self._recent.popleft()
        text, seconds = wording.counted(status.n_events, "marker"), status.time - self._since
        if seconds >= _LEAST_FOR_A_RATE:
            text += f" · {60 * len(self._recent) / min(seconds, _RATE_SECONDS):.1f} a minute"
        self.count.setText(text)
        self.withheld.say(f"{status.n_withheld} of them not sent" if status.n_withheld else "")


class _Indicator(QWidget):
    """A lamp to be read across the room. Lit, it is dark type on a bright ground of any hue."""

    def __init__(self) -> None:
        super().__init__()
        self.setFixedHeight(88)
        self.text, self._colour, self.is_lit = "", theme.MUTED, False

    def show_state(self, text: str, colour: str, *, lit: bool = False) -> None:
        if (text, colour, lit) != (self.text, self._colour, self.is_lit):
            self.text, self._colour, self.is_lit = text, colour, lit
            self.update()

    def paintEvent(self, _event: QPaintEvent | None) -> None:
        with QPainter(self) as painter:
            painter.setRenderHint(QPainter.RenderHint.Antialiasing)
            painter.setPen(Qt.PenStyle.NoPen)
            painter.setBrush(QColor(self._colour if self.is_lit else theme.PANEL))
            painter.drawRoundedRect(QRectF(self.rect()), 8, 8)
            largest = 56 if self.is_lit else 28
            natural = QFontMetrics(theme.font(largest, bold=True)).size(0, self.text).width()
            size = largest * (self.width() - 20) // max(1, natural)
            painter.setFont(theme.font(max(14, min(largest, size)), bold=True))
            painter.setPen(QColor(theme.BACKGROUND if self.is_lit else self._colour))
            painter.drawText(self.rect(), theme.CENTRE, self.text)


class TallyPanel(QWidget):
    """Hits, misses and false markers. It is hidden until there is a truth to tally against."""

    def __init__(self, run: WatchedRun) -> None:
        super().__init__()
        self.title = theme.Label(size=12)
        self.title.setSizePolicy(QSizePolicy.Policy.Ignored, QSizePolicy.Policy.Preferred)
        self.counts = [theme.Label(size=14, colour=colour) for _, colour in _COLUMNS]
        self.details = theme.Label(size=12, colour=theme.MUTED, wrap=True)
        grid = QGridLayout(self)
        grid.setContentsMargins(0, 4, 0, 0)
        grid.setSpacing(2)
        grid.addWidget(self.title, 0, 0, 1, len(_COLUMNS))
        for column, label in enumerate(self.counts):
            grid.addWidget(label, 1, column)
        grid.addWidget(self.details, 2, 0, 1, len(_COLUMNS))
        self._show_tally(messages.Tally(0, 0, 0, math.nan, math.nan))
        self.hide()
        run.reported.connect(self._receive)

    def _receive(self, report: messages.Report) -> None:
        match report:
            case messages.Tally():
                self._show_tally(report)
            case messages.Status():
                self.title.setText(f"Against {report.emg or report.truth_stream}")

    def _show_tally(self, tally: messages.Tally) -> None:
        counts = (tally.n_hits, tally.n_misses, tally.n_false)
        for label, count, (name, _) in zip(self.counts, counts, _COLUMNS, strict=True):
            label.setText(f"{count} {name}")
        latency = f"Latency {tally.latency:.2f} s"
        rate = f"{tally.false_per_minute:.1f} false a minute"
        known = [(latency, tally.latency), (rate, tally.false_per_minute)]
        self.details.say(" · ".join(text for text, value in known if math.isfinite(value)))


class Troubles(theme.Label):
    """The faults that last, a line each. Pointing at them gives the cause and the remedy."""

    def __init__(self, run: WatchedRun) -> None:
        super().__init__(size=12, colour=theme.YELLOW, wrap=True)
        self._run = run
        self.hide()
        run.status_changed.connect(self._show)

    def _show(self) -> None:
        faults = self._run.faults
        self.say("\n".join(f"▲ {name}" for name in faults))
        self.setToolTip(wording.tooltip("\n".join(faults.values())))


class Health(QStatusBar):
    def __init__(self, run: WatchedRun) -> None:
        super().__init__()
        self._run = run
        self.setSizeGripEnabled(False)
        labels = [theme.Label(size=12) for _ in range(8)]
        self.state, self.stream, self.rate, self.latency, self.lost = labels[:5]
        self.triggers, self.identity, self.recording = labels[5:]
        for label in labels:
            label.setContentsMargins(8, 2, 8, 2)
            (self.addWidget if label in labels[:5] else self.addPermanentWidget)(label)
        for label in (self.stream, self.identity):  # a long name must not widen the window
            label.setMinimumWidth(1)
            label.setMaximumWidth(220)
        self.latency.setToolTip("From the newest hop's last sample to its decision.")
        run.status_changed.connect(self._show)

    def _show(self, status: Status) -> None:
        self.state.write(*_STATES[status.state])
        self._show_recordings(status)
        self._show_triggers(status)
        self.identity.say(" · ".join(filter(None, self._run.identity)))
        if self._run.started:
            self._show_stream(status, self._run.started)

    def _show_stream(self, status: Status, started: Started) -> None:
        name = " ".join(started.stream.split())
        self.stream.setText(f"{name} · {wording.counted(len(started.ch_names), 'channel')}")
        measured = f", measured {status.measured_sfreq:.1f}" * math.isfinite(status.measured_sfreq)
        is_off = abs(status.measured_sfreq / started.sfreq - 1) > _RATE_TOLERANCE
        self.rate.write(f"{started.sfreq:g} Hz{measured}", theme.YELLOW if is_off else theme.TEXT)
        # A fast replay's stamps run ahead of the clock.
        self.latency.say(f"Latency {1000 * status.latency:.0f} ms" * (status.latency >= 0))
        self.lost.write(
            f"{wording.counted(status.n_lost, 'sample')} lost",
            theme.YELLOW if status.n_lost else theme.TEXT,
        )

    def _show_triggers(self, status: Status) -> None:
        text = f"{wording.counted(len(status.triggers), 'trigger')}, fired {status.n_triggers}×"
        colour = theme.YELLOW if any(status.triggers.values()) else theme.TEXT
        self.triggers.say(text if status.triggers else "", colour)
        self.triggers.setToolTip(wording.tooltip("\n".join(status.triggers)))

    def _show_recordings(self, status: Status) -> None:
        folders = [Path(folder).absolute() for folder in status.recordings]
        if status.disk_trouble:
            text, colour = "▲ The disk is full or slow", theme.YELLOW
        elif folders:
            seconds = math.floor(max(status.recorded_seconds.values(), default=0))
            text, colour = f"● Recording {wording.clock(seconds)}", theme.ORANGE
        else:
            text, colour = "Not recording", theme.MUTED
        self.recording.write(text, colour)
        self.recording.setToolTip(wording.tooltip("\n".join(map(str, folders)) or text))
