"""The first page, on which the operator plans the calibration."""

from pathlib import Path

from PyQt5.QtCore import QObject, pyqtSignal
from PyQt5.QtWidgets import (
    QCheckBox,
    QFormLayout,
    QGridLayout,
    QHBoxLayout,
    QLineEdit,
    QVBoxLayout,
    QWidget,
)

from rtcomplexity._gui import theme, wording
from rtcomplexity._gui.calibration.plan import (
    CAUTIONS,
    CalibrationSource,
    Onsets,
    Plan,
    load_sources,
)
from rtcomplexity._gui.dialogs import ask, choose_path, push_button, spin_box
from rtcomplexity._gui.live.session import OnsetFields
from rtcomplexity._gui.live.watched_run import WatchedRun
from rtcomplexity._gui.preferences import recall, remember
from rtcomplexity._live import messages
from rtcomplexity._live.messages import SetIdentity, Started

_TITLES: dict[Onsets, str] = {
    "emg": "Self-paced, from an EMG channel",
    "markers": "Self-paced, from a marker stream",
    "keys": "Self-paced, from presses of the space bar",
    "cues": "Cued on the participant's screen",
}
_INTRODUCTION = (
    "The participant rests, and then repeats one movement; 30 or more do best. A detector is "
    "fitted, and tested on parts that it has not seen. The run stays disarmed throughout."
)
# The simulated subject is easy to learn, and nobody wants to watch it for long.
_DEFAULTS = {"plan": Plan(), "simulated_plan": Plan(rest_seconds=36, n_movement_blocks=1)}


class SetupPage(QWidget):
    confirmed = pyqtSignal()

    def __init__(self, run: WatchedRun) -> None:
        super().__init__()
        assert run.started
        self._run = run
        # A rehearsal with the simulated subject must not change what a real one starts from.
        self._memory = "simulated_plan" if run.started.simulated else "plan"
        self.onsets, self.emg_check = OnsetFields(run, _TITLES), _EmgCheck(run, self)
        self.advice = theme.Label(wrap=True)
        self.subject = QLineEdit(run.identity[0])
        self.subject.setPlaceholderText("a code, which is saved in the model")
        self.movement = QLineEdit()
        self.movement.setMaxLength(80)
        self.is_held = QCheckBox("and keep it up for 4 s (for imagery; markers come later)")
        self.rest_minutes = spin_box(0.5, 10, 0.5, " min", decimals=1)
        self.n_blocks = spin_box(1, 10, 1, "", decimals=0)
        self.movement_minutes = spin_box(0.5, 30, 0.5, " min each", decimals=1)
        self.false_per_minute = spin_box(0.1, 10, 0.5, " a minute", decimals=1)
        self.earlier = _EarlierData(run.started)
        self.cancel, self.start = push_button("Cancel"), push_button("Start", self._ask_to_start)
        self.start.setDefault(True)
        self._lay_out(has_model=bool(run.started.model_path))
        for part in (self.onsets, self.emg_check, self.earlier):
            part.changed.connect(self._check)
        self._show_plan()

    def plan(self) -> Plan:
        truth = self.onsets.truth
        return Plan(
            self.onsets.kind,
            source=truth.emg or truth.stream,
            labels=tuple(truth.labels),
            movement=self.movement.text().strip(" .") or "Move",
            is_held=self.is_held.isChecked(),
            rest_seconds=60 * self.rest_minutes.value(),
            movement_seconds=60 * self.movement_minutes.value(),
            n_movement_blocks=round(self.n_blocks.value()),
            false_per_minute=self.false_per_minute.value(),
        )

    def _show_plan(self) -> None:
        run, default = self._run, _DEFAULTS[self._memory]
        plan = recall(self._memory, default)
        remembered = plan is not default
        self.movement.setText(plan.movement)
        self.is_held.setChecked(plan.is_held)
        self.rest_minutes.setValue(plan.rest_seconds / 60)
        self.n_blocks.setValue(plan.n_movement_blocks)
        self.movement_minutes.setValue(plan.movement_seconds / 60)
        self.false_per_minute.setValue(plan.false_per_minute)
        if run.status and run.status.emg and (not remembered or plan.onsets == "emg"):
            self.onsets.choose("emg", run.status.emg)
        elif self.onsets.muscles and not remembered:
            self.onsets.choose("emg")
        else:
            self.onsets.choose(plan.onsets, plan.source, plan.labels)

    def _check(self) -> None:
        if not self.isEnabled():  # the blocks have begun
            return
        emg = self.onsets.truth.emg
        self.emg_check.watch(emg)
        problem = self.onsets.problem or self.earlier.problem
        if emg and not problem:
            text, colour = self.emg_check.verdict
        else:
            text, colour = problem or CAUTIONS.get(self.onsets.kind, ""), theme.YELLOW
        self.advice.write(text, colour)
        self.start.setEnabled(not (problem or (emg and self.emg_check.problem)))

    def _ask_to_start(self) -> None:
        if (emg := self.onsets.truth.emg) and not self.emg_check.n_bursts:
            details = "If the lead is loose or on another muscle, the blocks will be wasted."
            ask(self, f"No burst has been seen in {emg}.", details, "Start anyway", self._start)
        else:
            self._start()

    def _start(self) -> None:
        remember(self._memory, self.plan())
        subject, *others = self._run.identity
        if (typed := self.subject.text().strip()) != subject:
            self._run.send(SetIdentity(typed, *others))
        if self.onsets.truth.stream:
            self._run.send(self.onsets.truth)
        self.setEnabled(False)
        self.confirmed.emit()

    def _lay_out(self, has_model: bool) -> None:
        blocks, buttons, form = QHBoxLayout(), QHBoxLayout(), QFormLayout()
        blocks.setSpacing(10)
        blocks.addWidget(self.n_blocks)
        blocks.addWidget(self.movement_minutes)
        blocks.addWidget(theme.Label("with a break before each", colour=theme.MUTED), 1)
        form.setHorizontalSpacing(24)
        for title, field in (
            ("Subject", self.subject),
            ("Tell the participant to", self.movement),
            ("", self.is_held),
            ("Rest block", self.rest_minutes),
            ("Movement blocks", blocks),
            ("False markers to allow", self.false_per_minute),
            *[("Earlier data", self.earlier)] * has_model,
        ):
            form.addRow(theme.Label(title), field)  # type: ignore[call-overload]
        buttons.addStretch()
        buttons.addWidget(self.cancel)
        buttons.addWidget(self.start)
        self.advice.setMinimumHeight(36)
        layout = QVBoxLayout(self)
        layout.setSpacing(8)
        layout.addWidget(theme.Label("Calibrate a personal detector", 22))
        layout.addWidget(theme.Label(_INTRODUCTION, colour=theme.MUTED, wrap=True))
        layout.addWidget(theme.Label("When does each movement begin?", 15))
        layout.addWidget(self.onsets)
        layout.addWidget(self.advice)
        layout.addLayout(form)
        layout.addStretch()
        layout.addLayout(buttons)


class _EarlierData(QWidget):
    """A model from the window knows its recordings. For another, the operator points them out."""

    changed = pyqtSignal()

    def __init__(self, started: Started) -> None:
        super().__init__()
        self._model, self._stream_channels = Path(started.model_path), started.other_ch_names
        self._listed = load_sources(self._model) if started.model_path else []
        self._chosen: list[Path] = []
        self.wanted = QCheckBox()
        self._choose = push_button("Add a recording…", self._choose_recording)
        self.onsets = QLineEdit()
        self.onsets.setPlaceholderText("the labels of their onsets, or their EMG channel")
        grid = QGridLayout(self)
        grid.setContentsMargins(0, 0, 0, 0)
        grid.addWidget(self.wanted, 0, 0, 1, 2)
        grid.addWidget(self._choose, 1, 0)
        grid.addWidget(self.onsets, 1, 1)
        self.wanted.toggled.connect(self._refresh)
        self.onsets.textChanged.connect(self._refresh)
        self._refresh()

    @property
    def sources(self) -> list[CalibrationSource]:
        if not self.wanted.isChecked():
            return []
        text = self.onsets.text().strip()
        if text in self._stream_channels:
            return self._listed or [CalibrationSource(str(path), emg=text) for path in self._chosen]
        labels = tuple(wording.split_labels(text))
        return self._listed or [CalibrationSource(str(path), labels) for path in self._chosen]

    @property
    def problem(self) -> str:
        if not self.wanted.isChecked() or self._listed or (self._chosen and self.onsets.text()):
            return ""
        return "This model does not list its recordings. Add each, and say where its onsets are."

    def add_recording(self, path: Path) -> None:
        self._chosen = list(dict.fromkeys([*self._chosen, path]))
        self._refresh()

    def _choose_recording(self) -> None:
        title = "A recording, or a session's recording.xdf"
        choose_path(self, title, self._model.parent, self.add_recording, "Recordings (*)")

    def _refresh(self) -> None:
        count = len(self._listed or self._chosen)
        recordings = wording.counted(count, "recording") if count else "recordings"
        self.wanted.setText(f"Add today's blocks to the model's {recordings}")
        for widget in (self._choose, self.onsets):
            widget.setVisible(self.wanted.isChecked() and not self._listed)
        self.changed.emit()


class _EmgCheck(QObject):
    """Makes sure that the EMG lead shows a movement, before minutes are spent on it."""

    changed = pyqtSignal()

    def __init__(self, run: WatchedRun, parent: QObject) -> None:
        super().__init__(parent)
        self.n_bursts = 0
        self._run, self._channel = run, ""
        run.reported.connect(self._receive)

    @property
    def problem(self) -> str:
        status = self._run.status
        return status.emg_problem if status and status.emg == self._channel else ""

    @property
    def verdict(self) -> tuple[str, str]:
        """What the operator is told, and its colour."""
        if self.problem:
            return f"▲ {self.problem}", theme.YELLOW
        if self.n_bursts:
            bursts = wording.counted(self.n_bursts, "burst")
            return f"✓ The lead works: {bursts} seen in {self._channel}.", theme.GREEN
        return "To test the lead, ask the participant to relax, and then to move once.", theme.TEXT

    def watch(self, channel: str) -> None:
        if channel and channel != self._channel:
            self._channel, self.n_bursts = channel, 0
            self._run.send(messages.ChooseTruth(emg=channel))

    def _receive(self, report: messages.Report) -> None:
        status = self._run.status
        if isinstance(report, messages.TrueOnset) and status and status.emg == self._channel:
            self.n_bursts += 1
        if isinstance(report, messages.TrueOnset | messages.Status):
            self.changed.emit()
