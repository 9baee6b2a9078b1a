"""The Detector menu: which detector is in use, its pair and its threshold."""

from collections.abc import Callable
from functools import partial
from pathlib import Path

from PyQt5.QtWidgets import QWidget

from rtcomplexity._gui import wording
from rtcomplexity._gui.board import describe_detector
from rtcomplexity._gui.commands import Command, Commands
from rtcomplexity._gui.dialogs import FormDialog, choose_path, explain
from rtcomplexity._gui.live.chooser import PairFields
from rtcomplexity._gui.live.watched_run import WatchedRun
from rtcomplexity._gui.plots.overlay import round_step
from rtcomplexity._live import messages
from rtcomplexity._live.messages import ChoosePair, UseDetector

_BUILT_IN = {
    "paper": UseDetector(preset="paper"),
    "omega-rise": UseDetector(preset="omega-rise"),
    "general": UseDetector(model="general"),
}


class DetectorMenu:
    """The tick stands beside the detector that the run reports."""

    def __init__(
        self, window: QWidget, run: WatchedRun, commands: Commands, folder: Callable[[], Path]
    ) -> None:
        self._window, self._run, self._folder = window, run, folder
        self._model_path = ""  # of the last saved model that was in use
        self._choices = {
            name: commands.add(
                "Detector",
                Command(wording.BUILT_IN_DETECTORS[name][0], partial(self._use, request)),
                checkable=True,
            )
            for name, request in _BUILT_IN.items()
        }
        self._saved = commands.add(
            "Detector", Command("Saved model", self._use_saved), checkable=True
        )
        self._saved.setVisible(False)
        commands.add("Detector", Command("Load a model…", self._choose_model, "Ctrl+L"))
        commands.add(
            "Detector", Command("Choose the pair…", lambda: PairDialog(window, run).show())
        )
        commands.add("Detector", Command("About this detector", self._describe))
        run.detector_changed.connect(self._tick)

    def _tick(self, *_started: object) -> None:
        if not (started := self._run.started):
            return
        for name, action in self._choices.items():
            action.setChecked(name == started.detector and not started.model_path)
        self._saved.setChecked(bool(started.model_path))
        if started.model_path:
            self._model_path = started.model_path
            self._saved.setText(wording.detector_title(started).replace("&", "&&"))
            self._saved.setVisible(True)

    def _use(self, request: UseDetector) -> None:
        self._tick()  # the click moved it, though the run may yet refuse
        self._run.send(request)

    def _use_saved(self) -> None:
        self._use(UseDetector(model=self._model_path))

    def _choose_model(self) -> None:
        def use(path: Path) -> None:
            self._use(UseDetector(model=str(path)))

        choose_path(self._window, "Load a model", self._folder(), use, "Models (*.json)")

    def _describe(self) -> None:
        if started := self._run.started:
            explain(self._window, wording.detector_title(started), describe_detector(started))


class PairDialog(FormDialog):
    def __init__(self, parent: QWidget, run: WatchedRun) -> None:
        advice = "Ω is measured on two channels, which should lie over the motor cortex."
        super().__init__(parent, "Choose the pair", advice, "Use these")
        assert run.started
        self._run, self.fields = run, PairFields()
        self.form.addRow(self.fields)
        self.fields.checked.connect(self.ok.setEnabled)
        self.fields.offer(run.started.ch_names, run.started.pair)

    def confirm(self) -> None:
        self._run.send(ChoosePair(self.fields.pair))
        self.accept()


_SCORE_STEP = 0.1
_LOWEST_LEVEL, _HIGHEST_LEVEL = 0.001, 0.5


class ThresholdControl:
    def __init__(self, run: WatchedRun, commands: Commands) -> None:
        self._run = run
        self._reported = 0.0
        self._asked = 0.0  # quick presses add up before the run has answered the first
        for title, steps, keys in (
            ("Raise the threshold", 1, "Ctrl+Up ]"),
            ("Lower the threshold", -1, "Ctrl+Down ["),
        ):
            action = commands.add("Detector", Command(title, partial(self._step, steps), keys))
            action.setAutoRepeat(False)
        self.reset = commands.add("Detector", Command("Reset the threshold", self._reset, "Ctrl+0"))
        run.detector_changed.connect(self._follow)
        run.status_changed.connect(self._follow)

    def _follow(self, report: messages.Started | messages.Status) -> None:
        if isinstance(report, messages.Started) or report.threshold != self._reported:
            self._asked = self._reported = report.threshold

    def _step(self, steps: int) -> None:
        if not (started := self._run.started):
            return
        if started.calibrated:
            n_steps = round((self._asked - started.default_threshold) / _SCORE_STEP) + steps
            self._set(started.default_threshold + n_steps * _SCORE_STEP)
        else:
            lowest = min(_LOWEST_LEVEL, started.default_threshold / 10)
            self._set(min(max(round_step(self._asked, steps), lowest), _HIGHEST_LEVEL))

    def _reset(self) -> None:
        if self._run.started:
            self._set(self._run.started.default_threshold)

    def _set(self, value: float) -> None:
        self._asked = value
        self._run.send(messages.SetThreshold(value))
