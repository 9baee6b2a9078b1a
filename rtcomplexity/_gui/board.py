"""The plots of one history, with the panels that describe one moment of it."""

from PyQt5.QtCore import Qt
from PyQt5.QtWidgets import QHBoxLayout, QScrollArea, QVBoxLayout, QWidget

from rtcomplexity._gui import theme, wording
from rtcomplexity._gui.electrodes import HeadMap, Quality, judge
from rtcomplexity._gui.history import History
from rtcomplexity._gui.plots.stack import Plots, Shown
from rtcomplexity._live.messages import Started

SIDE_WIDTH = 264  # pixels


class Board(QWidget):
    """`headline` goes at the top of the side panel, and `footer` under the plots."""

    def __init__(self, history: History, *headline: QWidget, footer: QWidget | None = None) -> None:
        super().__init__()
        self.plots = Plots(history)
        self.detector, self.head_map = _DetectorCard(), HeadMap()
        self.quality = Quality(history.electrodes)
        self._map_title = theme.Label("Electrode weights in temporal Ω", 12)

        # It scrolls only when a small screen has to hold many warnings and electrodes at once.
        side, content = QScrollArea(), QWidget()
        side.setFixedWidth(SIDE_WIDTH)
        side.setFrameShape(QScrollArea.Shape.NoFrame)
        side.setFocusPolicy(Qt.FocusPolicy.NoFocus)
        side.setHorizontalScrollBarPolicy(Qt.ScrollBarPolicy.ScrollBarAlwaysOff)
        side.setWidgetResizable(True)
        panels = QVBoxLayout(content)
        panels.setContentsMargins(4, 6, 8, 0)
        panels.setSpacing(6)
        for widget in (*headline, self.detector):
            panels.addWidget(widget)
        if history.started.simulated:
            panels.addWidget(theme.Label(wording.SIMULATED_NOTE, 12, theme.YELLOW, wrap=True))
        panels.addWidget(self._map_title)
        panels.addWidget(self.head_map, 1)
        panels.addStretch(0)
        panels.addWidget(theme.Label("Electrodes", 12))
        panels.addWidget(self.quality)
        side.setWidget(content)

        main = QVBoxLayout()
        main.addWidget(self.plots, 1)
        if footer:
            main.addWidget(footer)
        layout = QHBoxLayout(self)
        layout.setContentsMargins(0, 0, 0, 0)
        layout.setSpacing(0)
        layout.addLayout(main, 1)
        layout.addWidget(side)

    def show_lanes(self, shown: Shown) -> None:
        self.plots.show_lanes(shown)
        channels = self.plots.history.started.settings["channels"]
        for widget in (self._map_title, self.head_map):
            widget.setVisible(shown.omega and channels["temporal"] == "focus")

    def show_span(self, start: float, stop: float, moment: float) -> None:
        self.plots.show_span(start, stop, moment)
        period = self.plots.history.period_at(moment)
        if not self.head_map.isHidden():
            self.head_map.show_electrodes(period.started.spatial, period.started.pair)
            self.head_map.show_focus(period.focus_at(moment))

    def show_state(
        self,
        history: History,
        moment: float,
        *,
        has_samples: bool = True,
        is_disturbed: bool = False,
    ) -> None:
        """Show the detector and the electrodes as they were at a moment."""
        period = history.period_at(moment)
        self.detector.show_detector(period.started, period.threshold_at(moment))
        flags = history.flags_at(moment) if has_samples else {}
        verdicts = judge(self.quality.ch_names, flags, period.started.excluded)
        self.quality.show_verdicts(
            verdicts, history.filling.share_at(moment) * has_samples, is_disturbed
        )


class _DetectorCard(QWidget):
    """Which detector is in use, and at what threshold."""

    def __init__(self) -> None:
        super().__init__()
        self.title, self.threshold = theme.Label(size=14), theme.Label(size=12)
        self.note = theme.Label(size=12, colour=theme.MUTED, wrap=True)
        for label in (self.title, self.note, self.threshold):
            label.setMinimumWidth(1)  # a long name must not widen the panel
        self._threshold_row = QHBoxLayout()
        self._threshold_row.addWidget(self.threshold, 1)
        layout = QVBoxLayout(self)
        layout.setContentsMargins(0, 4, 0, 4)
        layout.setSpacing(2)
        layout.addWidget(self.title)
        layout.addWidget(self.note)
        layout.addLayout(self._threshold_row)
        self._started: Started | None = None
        self._reset: QWidget | None = None

    def offer_reset(self, button: QWidget) -> None:
        """Show a button beside the threshold whenever that has been moved."""
        self._reset = button
        button.setFont(theme.font(11))
        button.setStyleSheet("padding: 0px 4px;")
        self._threshold_row.addWidget(button)

    def show_detector(self, started: Started, threshold: float) -> None:
        if started is not self._started:
            self._started = started
            title, note = _name_and_note(started)
            self.title.setText(title)
            self.note.setText(note)
            self.setToolTip(wording.tooltip(describe_detector(started)))
        text = f"Threshold {wording.number(threshold)}"
        origin = "calibrated" if started.calibrated else "preset"
        if is_moved := threshold != started.default_threshold:
            text += f" ({origin} {wording.number(started.default_threshold)})"
        else:
            text += f", as {origin}"
        self.threshold.say(text, theme.YELLOW if is_moved else theme.MUTED)
        if self._reset:
            self._reset.setVisible(is_moved)


def describe_detector(started: Started) -> str:
    """Say all that is known of a detector, in paragraphs."""
    return "\n\n".join(
        filter(None, [started.model_path or _name_and_note(started)[1], *started.summary])
    )


def _name_and_note(started: Started) -> tuple[str, str]:
    if started.model_path or started.detector not in wording.BUILT_IN_DETECTORS:
        kind = "Personal model" if started.calibrated else "Uncalibrated test"
        return kind, wording.detector_title(started)
    return wording.BUILT_IN_DETECTORS[started.detector]
