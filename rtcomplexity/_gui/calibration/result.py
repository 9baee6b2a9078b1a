"""The last page of a calibration: its cross-validated result, and what to do with it."""

import html
from pathlib import Path

import numpy as np
import pyqtgraph as pg
from PyQt5.QtCore import Qt
from PyQt5.QtWidgets import QGridLayout, QHBoxLayout, QScrollArea, QVBoxLayout, QWidget

from rtcomplexity._gui import theme, wording
from rtcomplexity._gui.calibration.fitting import Course, Outcome, Trade
from rtcomplexity._gui.dialogs import push_button
from rtcomplexity._gui.live.watched_run import WatchedRun
from rtcomplexity._live import messages

_N_FIGURES = 4
_PLOT_HEIGHT = 240  # pixels
_COLOURS = (theme.SKY, theme.GREEN, theme.ORANGE)
_MOST_FALSE = 6.0  # a minute: the trade's axis ends where nobody would set a threshold


class ResultPage(QWidget):
    """A model that can be relied on is put to use at once, and any other only on request."""

    def __init__(self, run: WatchedRun) -> None:
        super().__init__()
        self._run = run
        self._model: Path | None = None
        self._is_switching = False
        self.title = theme.Label(size=22)
        self.potential = _Plot("Mean potential", "Seconds from the onset")
        self.score = _Plot("Mean score", "Seconds from the onset")
        self.trade = _Plot("Hits (%)", "False markers a minute")
        self.details = theme.Label(wrap=True)
        self.cautions = theme.Label(colour=theme.YELLOW, wrap=True)
        self.state = theme.Label(size=15, wrap=True)
        self._place = theme.Label(size=12, colour=theme.MUTED, wrap=True)
        self.more = push_button("Record more movements")
        self.use_anyway = push_button("Use it anyway", self._use_model)
        self.done = push_button("Close")
        self._figures = [
            (theme.Label(size=30), theme.Label(colour=theme.MUTED)) for _ in range(_N_FIGURES)
        ]
        self._lay_out()
        run.reported.connect(self._receive)

    def show_outcome(self, outcome: Outcome, folder: Path, can_record_more: bool) -> None:
        self._model = outcome.model
        sign, colour = ("✓", theme.GREEN) if outcome.is_good else ("▲", theme.YELLOW)
        self.title.write(f"{sign} {outcome.verdict}", colour)
        figures = [*outcome.figures, *[("", "")] * _N_FIGURES]
        for labels, texts in zip(self._figures, figures, strict=False):
            for label, text in zip(labels, texts, strict=True):
                label.say(text)
        self.potential.show_courses(outcome.potentials)
        self.score.show_courses(outcome.scores, threshold=True)
        self.trade.show_trade(outcome.trade)
        self.details.setText("\n".join(outcome.lines))
        is_simulated = outcome.model and self._run.started and self._run.started.simulated
        self.cautions.say(wording.SIMULATED_NOTE if is_simulated else "")
        saved = f"The recordings and {outcome.model.name} are" if outcome.model else "All of it is"
        self._place.setText(f"{saved} in {folder}" if folder.exists() else "")
        self.state.setText("The detector is unchanged.")
        self.use_anyway.setVisible(bool(outcome.model) and not outcome.is_good)
        self.more.setVisible(can_record_more)
        if outcome.is_good:
            self._use_model()

    def _use_model(self) -> None:
        self._is_switching = True
        self.use_anyway.hide()
        self.state.setText("Switching to the new model…")
        self._run.send(messages.UseDetector(model=str(self._model)))

    def _receive(self, report: messages.Report) -> None:
        match report:
            case messages.DetectorChanged() if self._is_switching:
                self.state.setText("The new model is in use.")
            case messages.Refused("UseDetector") if self._is_switching:
                self.state.setText("The detector is unchanged.")
            case _:
                return
        self._is_switching = False

    def _lay_out(self) -> None:
        figures, plots, buttons = QGridLayout(), QHBoxLayout(), QHBoxLayout()
        figures.setVerticalSpacing(0)
        for column, labels in enumerate(self._figures):
            for row, label in enumerate(labels):
                figures.addWidget(label, row, column)
        for plot in (self.potential, self.score, self.trade):
            plots.addWidget(plot)
        buttons.addWidget(self.state, 1)
        for button in (self.more, self.use_anyway, self.done):
            buttons.addWidget(button)
        self.details.setAlignment(Qt.AlignmentFlag.AlignTop)
        scrolled = QScrollArea()
        scrolled.setWidget(self.details)
        scrolled.setWidgetResizable(True)
        scrolled.setFrameShape(QScrollArea.Shape.NoFrame)
        layout = QVBoxLayout(self)
        layout.setSpacing(10)
        layout.addWidget(self.title)
        layout.addLayout(figures)
        layout.addLayout(plots)
        layout.addWidget(scrolled, 1)
        layout.addWidget(self.cautions)
        layout.addWidget(self._place)
        layout.addLayout(buttons)


class _Plot(pg.PlotWidget):
    """A small picture that takes up no room while it has nothing to show."""

    def __init__(self, title: str, across: str) -> None:
        super().__init__(background=theme.PANEL, enableMenu=False)
        self.setFixedHeight(_PLOT_HEIGHT)
        self.setMouseEnabled(False, False)
        self.hideButtons()
        self._title = title
        self.setLabel("bottom", across)
        self.plotItem.setContentsMargins(0, 0, 10, 4)
        for side in ("left", "bottom"):
            self.getAxis(side).setTextPen(theme.MUTED)
            self.getAxis(side).setStyle(tickFont=theme.font(11), maxTickLevel=0)

    def show_courses(self, courses: tuple[Course, ...], threshold: bool = False) -> None:
        key = {course.name: colour for course, colour in zip(courses, _COLOURS, strict=False)}
        self._begin(bool(courses), {"- - threshold": theme.THRESHOLD} if threshold else key)
        self.addLine(x=0, pen=theme.FAINT)
        if threshold:
            self.addLine(y=0, pen=pg.mkPen(theme.THRESHOLD, style=Qt.PenStyle.DashLine))
            self.plot([0], [0], pen=None)  # keeps the line in view, however far the score is
        for name, times, mean in courses:
            self.plot(
                times, mean, pen=pg.mkPen(key[name], width=1.5), connect="finite", antialias=True
            )

    def show_trade(self, trade: Trade | None) -> None:
        self._begin(bool(trade), {"● threshold": theme.THRESHOLD, "- - chance": theme.MUTED})
        if not trade:
            return
        false, hit_rate = trade.own
        for shares, pen in (
            (trade.chances, pg.mkPen(theme.MUTED, style=Qt.PenStyle.DashLine)),
            (trade.hit_rates, pg.mkPen(theme.SKY, width=1.5)),
        ):
            self.plot(trade.false_per_minute, 100 * np.array(shares), pen=pen, antialias=True)
        self.plot([false], [100 * hit_rate], pen=None, symbolBrush=theme.THRESHOLD)
        self.setRange(xRange=(0, max(_MOST_FALSE, 1.3 * false)), yRange=(0, 100), padding=0.04)

    def _begin(self, is_shown: bool, key: dict[str, str]) -> None:
        """The title holds the key, where it covers no curve."""
        self.clear()
        self.setVisible(is_shown)
        names = (f"<span style='color: {key[name]}'>{html.escape(name)}</span>" for name in key)
        self.setTitle(" &nbsp; ".join([self._title, *names]), color=theme.TEXT, size="12px")
