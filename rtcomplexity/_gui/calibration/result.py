"""What a protocol's fit gave: the cross-validated result, and what to do with it."""

import html
from collections.abc import Sequence
from pathlib import Path
from typing import Any

import numpy as np
import pyqtgraph as pg
from PyQt5.QtCore import Qt
from PyQt5.QtWidgets import QDialog, QGridLayout, QHBoxLayout, QScrollArea, QVBoxLayout, QWidget

from rtcomplexity._gui import theme, wording
from rtcomplexity._gui.dialogs import push_button
from rtcomplexity._gui.live.watched_run import WatchedRun
from rtcomplexity._live import messages
from rtcomplexity._live.protocol.messages import Fitted, ProtocolState, Steer

_WIDTH, _HIGH, _LOW, _PLOT_HEIGHT = 860, 600, 320, 240  # pixels
_COLOURS = (theme.SKY, theme.GREEN, theme.ORANGE)
_MOST_FALSE = 6.0  # a minute: the trade's axis ends where nobody would set a threshold


class ResultDialog(QDialog):
    """The run puts a model that can be relied on to use at once, and any other only on request."""

    def __init__(self, parent: QWidget, run: WatchedRun, fitted: Fitted) -> None:
        super().__init__(parent)
        self.setWindowTitle("Calibration")
        self.setAttribute(Qt.WidgetAttribute.WA_DeleteOnClose)
        self._run, self._fitted = run, fitted
        sign, colour = ("✓", theme.GREEN) if fitted.is_good else ("▲", theme.YELLOW)
        self.title = theme.Label(f"{sign} {fitted.verdict}", 22, colour)
        self.plots = []
        if fitted.potentials:
            self.plots.append(_courses_plot("Mean potential", fitted.potentials))
        if fitted.scores:
            self.plots.append(_score_plot(fitted.scores))
        if fitted.trade:
            self.plots.append(_trade_plot(*fitted.trade))
        self.details = theme.Label("\n".join(fitted.lines), wrap=True)
        self.state = theme.Label(size=15)
        self.more = push_button("Record more movements", lambda: run.send(Steer("more")))
        self.use_anyway = push_button("Use it anyway", lambda: run.send(Steer("continue")))
        self.close_button = push_button("Close", self.accept)
        self._lay_out()
        self.resize(_WIDTH, _HIGH if self.plots else _LOW)
        self.setFocus()  # a late press of the space bar must not land on a button
        self._follow(None)
        run.reported.connect(self._follow)

    def _follow(self, report: messages.Report | None) -> None:
        if isinstance(report, ProtocolState) and report.phase in ("lead_in", "running"):
            self.close()
        state, started, model = self._run.last_protocol, self._run.started, self._fitted.model
        actions = state.actions if state else []
        is_in_use = bool(
            model and started and Path(started.model_path).absolute() == Path(model).absolute()
        )
        self.state.setText(
            "The new model is in use." if is_in_use else "The detector is unchanged."
        )
        self.more.setVisible("more" in actions)
        is_judged = bool(state and state.phase == "judged")
        self.use_anyway.setVisible(is_judged and bool(model) and "continue" in actions)

    def _lay_out(self) -> None:
        figures, plots, buttons = QGridLayout(), QHBoxLayout(), QHBoxLayout()
        figures.setVerticalSpacing(0)
        for column, (value, name) in enumerate(self._fitted.figures):
            figures.addWidget(theme.Label(value, 30), 0, column)
            figures.addWidget(theme.Label(name, colour=theme.MUTED), 1, column)
        for plot in self.plots:
            plots.addWidget(plot)
        buttons.addWidget(self.state, 1)
        for button in (self.more, self.use_anyway, self.close_button):
            buttons.addWidget(button)
        self.details.setAlignment(Qt.AlignmentFlag.AlignTop)
        scrolled = QScrollArea()
        scrolled.setWidget(self.details)
        scrolled.setWidgetResizable(True)
        scrolled.setFrameShape(QScrollArea.Shape.NoFrame)
        layout = QVBoxLayout(self)
        layout.setContentsMargins(20, 14, 20, 14)
        layout.setSpacing(10)
        layout.addWidget(self.title)
        layout.addLayout(figures)
        layout.addLayout(plots)
        layout.addWidget(scrolled, 1)
        if model := self._fitted.model:
            if self._run.started and self._run.started.simulated:
                layout.addWidget(theme.Label(wording.SIMULATED_NOTE, colour=theme.YELLOW))
            layout.addWidget(theme.Label(f"It is saved as {model}", 12, theme.MUTED, wrap=True))
        layout.addLayout(buttons)


def _courses_plot(title: str, courses: Sequence[Sequence[Any]]) -> pg.PlotWidget:
    key = {name: colour for (name, _, _), colour in zip(courses, _COLOURS, strict=False)}
    plot = _plot(title, key, "Seconds from the onset")
    plot.addLine(x=0, pen=theme.FAINT)
    for name, times, mean in courses:
        plot.plot(times, mean, pen=pg.mkPen(key[name], width=1.5), connect="finite", antialias=True)
    return plot


def _score_plot(margins: Sequence[Sequence[Any]]) -> pg.PlotWidget:
    plot = _courses_plot("Mean score, against the threshold", margins)
    plot.addLine(y=0, pen=pg.mkPen(theme.THRESHOLD, style=Qt.PenStyle.DashLine))
    plot.plot([0], [0], pen=None)  # keeps the line in view, however far off the score is
    return plot


def _trade_plot(
    false_per_minute: list[float], hit_rates: list[float], chances: list[float], own: list[float]
) -> pg.PlotWidget:
    key = {"● threshold": theme.THRESHOLD, "- - chance": theme.MUTED}
    plot, (false, hit_rate) = _plot("Hits (%)", key, "False markers a minute"), own
    for shares, pen in (
        (chances, pg.mkPen(theme.MUTED, style=Qt.PenStyle.DashLine)),
        (hit_rates, pg.mkPen(theme.SKY, width=1.5)),
    ):
        plot.plot(false_per_minute, 100 * np.array(shares), pen=pen, antialias=True)
    plot.plot([false], [100 * hit_rate], pen=None, symbolBrush=theme.THRESHOLD)
    plot.setRange(xRange=(0, max(_MOST_FALSE, 1.3 * false)), yRange=(0, 100), padding=0.04)
    return plot


def _plot(title: str, key: dict[str, str], across: str) -> pg.PlotWidget:
    """The title holds the key of names and colours, where that covers no curve."""
    plot = pg.PlotWidget(background=theme.PANEL, enableMenu=False)
    plot.setFixedHeight(_PLOT_HEIGHT)
    plot.setMouseEnabled(False, False)
    plot.hideButtons()
    names = (f"<span style='color: {key[name]}'>{html.escape(name)}</span>" for name in key if name)
    plot.setTitle(" &nbsp; ".join([title, *names]), color=theme.TEXT, size="12px")
    plot.setLabel("bottom", across)
    plot.plotItem.setContentsMargins(0, 0, 10, 4)
    for side in ("left", "bottom"):
        plot.getAxis(side).setTextPen(theme.MUTED)
        plot.getAxis(side).setStyle(tickFont=theme.font(11), maxTickLevel=0)
    return plot
