"""The Detector menu: which detector is in use, its pair and its threshold."""

from functools import partial
from pathlib import Path

from PyQt5.QtWidgets import QWidget

from rtcomplexity._gui import wording
from rtcomplexity._gui.board import describe_detector
from rtcomplexity._gui.commands import Command
from rtcomplexity._gui.dialogs import FormDialog, choose_path, explain
from rtcomplexity._gui.live.chooser import PairFields
from rtcomplexity._gui.live.watched_run import WatchedRun
from rtcomplexity._gui.window import Window
from rtcomplexity._live import messages
from rtcomplexity._live.messages import ChoosePair, UseDetector

_SCORE_STEP = 0.1  # of a model's score, whose thresholds lie around 2 to 4
_LOWEST_LEVEL, _HIGHEST_LEVEL = 0.001, 0.5  # p-values, between which a test's level may be set


class DetectorMenu:
    """The tick stands beside the detector that the run reports."""

    def __init__(self, window: Window, run: WatchedRun) -> None:
        self._window, self._run = window, run
        self._model_path = ""  # of the last saved model that was in use
        self._reported = 0.0  # the threshold
        self._asked = 0.0  # quick presses add up before the run has answered the first
        add = partial(window.commands.add, "Detector")
        self._choices = {
            name: add(Command(title, partial(self._use_built_in, name)), checkable=True)
            for name, (title, _) in wording.BUILT_IN_DETECTORS.items()
        }
        self._saved = add(Command("Saved model", self._use_saved), checkable=True)
        self._saved.setVisible(False)
        add(Command("Load a model…", self._choose_model, "Ctrl+L"))
        add(Command("Choose the pair…", lambda: PairDialog(window, run).show()))
        add(Command("About this detector", self._describe))
        window.commands.add_rule("Detector")
        for verb, steps, chord, key in (
            ("Raise", 1, "Ctrl+Up", "]"),
            ("Lower", -1, "Ctrl+Down", "["),
        ):
            title = f"{verb} the threshold"
            add(Command(title, partial(self._step_threshold, steps), chord)).setAutoRepeat(False)
            alone = Command(f"{title}, while disarmed", partial(self._step_by_one_key, steps), key)
            window.commands.add(None, alone).setAutoRepeat(False)
        self.reset_threshold = add(Command("Reset the threshold", self._reset_threshold, "Ctrl+0"))
        run.detector_changed.connect(self._tick)
        run.detector_changed.connect(self._follow_threshold)
        run.status_changed.connect(self._follow_threshold)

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

    def _use_built_in(self, name: str) -> None:
        self._use(
            UseDetector(model=name) if name in wording.SHIPPED_MODELS else UseDetector(preset=name)
        )

    def _use_saved(self) -> None:
        self._use(UseDetector(model=self._model_path))

    def _choose_model(self) -> None:
        def use(path: Path) -> None:
            self._use(UseDetector(model=str(path)))

        choose_path(self._window, "Load a model", self._window.folder, use, "Models (*.json)")

    def _describe(self) -> None:
        if started := self._run.started:
            explain(self._window, wording.detector_title(started), describe_detector(started))

    def _follow_threshold(self, report: messages.Started | messages.Status) -> None:
        if isinstance(report, messages.Started) or report.threshold != self._reported:
            self._asked = self._reported = report.threshold

    def _step_by_one_key(self, steps: int) -> None:
        """A slip of the hand must not change when a device fires."""
        if self._run.is_armed:
            self._window.notices.confirm(
                "While armed, the threshold moves only by Ctrl+↑ or Ctrl+↓."
            )
        else:
            self._step_threshold(steps)

    def _step_threshold(self, steps: int) -> None:
        if not (started := self._run.started):
            return
        default = started.default_threshold
        if started.calibrated:
            n_steps = round((self._asked - default) / _SCORE_STEP) + steps
            self._set_threshold(default + n_steps * _SCORE_STEP)
        else:
            level, lowest = wording.round_step(self._asked, steps), min(_LOWEST_LEVEL, default / 10)
            self._set_threshold(min(max(level, lowest), _HIGHEST_LEVEL))

    def _reset_threshold(self) -> None:
        if self._run.started:
            self._set_threshold(self._run.started.default_threshold)

    def _set_threshold(self, value: float) -> None:
        self._asked = value
        self._run.send(messages.SetThreshold(value))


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
