"""Planning a calibration, which the run then carries out as a protocol."""

from dataclasses import asdict, replace
from pathlib import Path

from PyQt5.QtCore import QObject, pyqtSignal
from PyQt5.QtWidgets import (
    QComboBox,
    QDialog,
    QHBoxLayout,
    QLineEdit,
    QTabBar,
    QVBoxLayout,
    QWidget,
)

from rtcomplexity._gui import theme, wording
from rtcomplexity._gui.calibration.plan import LATEST_MARKER, Onsets, Plan, protocol_of
from rtcomplexity._gui.commands import Command
from rtcomplexity._gui.dialogs import ask, push_button, spin_box
from rtcomplexity._gui.live.session import OnsetFields
from rtcomplexity._gui.live.watched_run import WatchedRun
from rtcomplexity._gui.preferences import recall, remember
from rtcomplexity._gui.window import Window
from rtcomplexity._live import messages
from rtcomplexity._live.protocol.file import CURRENT
from rtcomplexity._live.protocol.messages import RunProtocol
from rtcomplexity._live.protocol.record import Source, load_sources
from rtcomplexity._recordings.session.files import fresh_path

_GOALS = {
    "Learn a movement": (
        "The participant rests, and then repeats one movement: 30 times or more, or 15 if you "
        "start from a model. The new model is tested on parts that it has not seen."
    ),
    "Set the threshold from rest": (
        "The participant only rests, for a minute. The model stays as it is, but its threshold "
        "is set to this person, today."
    ),
}
_ONSETS: dict[Onsets, str] = {
    "emg": "At a burst in an EMG channel",
    "markers": "At a marker in a stream",
    "keys": "As the participant presses the space bar",
    "helper": "As a helper sees it, and presses the space bar",
    "countdown": "At the end of a smooth countdown",
    "cues": "At a cue on the participant's screen",
}
_ADVICE: dict[Onsets, str] = {
    "keys": "The model learns the key press itself, so press with the movement to be detected.",
    "helper": (
        "Press as soon as you see the movement, silently and out of the participant's sight. "
        "Each movement's own time is then found in the EEG."
    ),
    "countdown": (
        "A ring closes on a circle, and the participant moves as they meet. Nothing is sudden, "
        "so this suits a foot, or an attempt that nobody can see."
    ),
    "cues": (
        "The brain responds to a cue as well as to a movement. One cue in four says STAY, so "
        "that the model can learn to ignore that, but every other way does better."
    ),
}
# Whether the movement is held, and whether the marker waits for its release.
_MANNERS = {
    "Brief: a marker at its onset": (False, False),
    "Kept up: a marker while it lasts (imagery)": (True, False),
    "Held: a marker after its release (a switch)": (True, True),
}
_EARLIEST_MARKER = 0.2  # seconds after an onset
# The simulated subject is easy to learn, and nobody wants to watch it for long.
_DEFAULTS = {"plan": Plan(), "simulated_plan": Plan(rest_seconds=36, n_movement_blocks=1)}
_WIDTH, _HIGH, _LOW, _TITLE_WIDTH = 820, 600, 300, 170  # pixels


class CalibrationMenu:
    """Opens the dialog, and keeps the run disarmed for as long as that is open."""

    def __init__(self, window: Window, run: WatchedRun) -> None:
        self.dialog: SetupDialog | None = None
        self._window, self._run = window, run
        add = window.commands.add
        self.calibrate = add("Detector", Command("Calibrate…", self._open, "Ctrl+K"))
        self._rest = add(
            "Detector", Command("Set the threshold from a minute's rest…", self._rest_alone)
        )
        self._top_up = add("Detector", Command("Add today's data to this model…", self._add_data))
        run.status_changed.connect(self._offer)

    def _offer(self) -> None:
        started = None if self._run.protocol else self._run.started
        for action in (self.calibrate, self._rest):
            action.setEnabled(bool(started))
        self._top_up.setEnabled(bool(started and started.model_path))

    def _open(self) -> "SetupDialog":
        if not self.dialog:
            self._run.send(messages.SetCalibrating(True))
            self.dialog = SetupDialog(self._window, self._run)
            self.dialog.finished.connect(self._close)
        self.dialog.show()
        self.dialog.activateWindow()
        return self.dialog

    def _rest_alone(self) -> None:
        self._open().goal.setCurrentIndex(1)

    def _add_data(self) -> None:
        dialog = self._open()
        dialog.goal.setCurrentIndex(0)
        dialog.start_from.choose_model_in_use()

    def _close(self) -> None:
        if self.dialog:
            self.dialog.deleteLater()
        self.dialog = None
        self._run.send(messages.SetCalibrating(False))


class SetupDialog(QDialog):
    def __init__(self, window: Window, run: WatchedRun) -> None:
        super().__init__(window)
        self.setWindowTitle("Calibration")
        assert run.started
        self._window, self._run = window, run
        # A rehearsal with the simulated subject must not change what a real one starts from.
        self._memory = "simulated_plan" if run.started.simulated else "plan"
        self.goal, self._introduction = QTabBar(), theme.Label(colour=theme.MUTED, wrap=True)
        for title in _GOALS:
            self.goal.addTab(title)
        self.subject = QLineEdit(run.identity[0])
        self.subject.setPlaceholderText("a code, which is saved in the model")
        self.start_from = _StartFrom(run.started)
        self.onsets, self.emg_check = OnsetFields(run, _ONSETS), _EmgCheck(run, self)
        self.advice = theme.Label(wrap=True)
        self.movement = QLineEdit()
        self.movement.setMaxLength(80)
        self.manner = QComboBox()
        self.manner.addItems(_MANNERS)
        self.hold_seconds = spin_box(2, 8, 0.5, " s long", decimals=1)
        self.max_latency = spin_box(0, LATEST_MARKER, 0.1, " s", decimals=1)
        self.max_latency.setSpecialValueText("as usual")
        self.max_latency.setToolTip(
            "After the onset: 1.8 s, or 3.8 s if kept up. Earlier costs hits."
        )
        self.rest_minutes = spin_box(0.5, 10, 0.5, " min", decimals=1)
        self.n_blocks = spin_box(1, 10, 1, "", decimals=0)
        self.movement_minutes = spin_box(0.5, 30, 0.5, " min each", decimals=1)
        self.false_per_minute = spin_box(0, 10, 0.5, " a minute", decimals=1)
        self.false_per_minute.setSpecialValueText("as usual")
        self.false_per_minute.setToolTip(
            "1 a minute, or 0.5 for a switch, or that of the model to start from."
        )
        self.cancel, self.start = (
            push_button("Cancel", self.reject),
            push_button("Start", self._ask_to_start),
        )
        self.start.setDefault(True)
        self._lay_out()
        self.onsets.changed.connect(self._check)
        self.emg_check.changed.connect(self._check)
        self.manner.currentIndexChanged.connect(self._check)
        self.goal.currentChanged.connect(self._show_goal)
        self._show_goal()

    @property
    def is_rest_alone(self) -> bool:
        return self.goal.currentIndex() == 1

    def plan(self) -> Plan:
        plan = Plan(
            rest_seconds=60 * self.rest_minutes.value(),
            n_movement_blocks=0,
            false_per_minute=self.false_per_minute.value() or None,
            start_from=self.start_from.currentData(),
        )
        if self.is_rest_alone:
            return replace(plan, movement="")
        latency = self.max_latency.value() or None
        truth, (is_held, at_release) = self.onsets.truth, _MANNERS[self.manner.currentText()]
        return replace(
            plan,
            onsets=self.onsets.kind,
            source=truth.emg or truth.stream,
            labels=tuple(truth.labels),
            movement=self.movement.text().strip(" .") or "Move",
            is_held=is_held,
            hold_seconds=self.hold_seconds.value(),
            at_release=at_release,
            max_latency=None if at_release else latency and max(latency, _EARLIEST_MARKER),
            movement_seconds=60 * self.movement_minutes.value(),
            n_movement_blocks=round(self.n_blocks.value()),
        )

    def _show_goal(self) -> None:
        self._introduction.setText(list(_GOALS.values())[self.goal.currentIndex()])
        self.start_from.offer(is_needed=self.is_rest_alone)
        for widget in self._for_movements:
            widget.setHidden(self.is_rest_alone)
        self.setFixedSize(_WIDTH, _LOW if self.is_rest_alone else _HIGH)
        default = _DEFAULTS[self._memory]
        plan = recall(self._memory, default)
        self._show_plan(plan, is_remembered=plan is not default)
        if self.is_rest_alone:
            self.rest_minutes.setValue(1)

    def _show_plan(self, plan: Plan, is_remembered: bool) -> None:
        self.movement.setText(plan.movement)
        self.manner.setCurrentIndex(plan.is_held + (plan.is_held and plan.at_release))
        self.hold_seconds.setValue(plan.hold_seconds)
        self.max_latency.setValue(plan.max_latency or 0)
        self.rest_minutes.setValue(plan.rest_seconds / 60)
        self.n_blocks.setValue(plan.n_movement_blocks)
        self.movement_minutes.setValue(plan.movement_seconds / 60)
        self.false_per_minute.setValue(plan.false_per_minute or 0)
        status = self._run.status
        if status and status.emg and (not is_remembered or plan.onsets == "emg"):
            self.onsets.choose("emg", status.emg)
        elif self.onsets.muscles and not is_remembered:
            self.onsets.choose("emg")
        else:
            self.onsets.choose(plan.onsets, plan.source, plan.labels)

    @property
    def _emg(self) -> str:
        return "" if self.is_rest_alone else self.onsets.truth.emg

    def _check(self) -> None:
        is_held, at_release = _MANNERS[self.manner.currentText()]
        self.hold_seconds.setEnabled(is_held)
        self.max_latency.setEnabled(not at_release)
        self.emg_check.watch(self._emg)
        problem = "" if self.is_rest_alone else self.onsets.problem
        if problem:
            self.advice.write(f"▲ {problem}", theme.YELLOW)
        elif self._emg:
            self.advice.write(*self.emg_check.verdict)
        else:
            self.advice.write(_ADVICE.get(self.onsets.kind, ""), theme.SKY)
        self.start.setEnabled(not (problem or (self._emg and self.emg_check.problem)))

    def _ask_to_start(self) -> None:
        if self._emg and not self.emg_check.n_bursts:
            details = "If the lead is loose or on another muscle, the blocks will be wasted."
            ask(
                self,
                f"No burst has been seen in {self._emg}.",
                details,
                "Start anyway",
                self._start,
            )
        else:
            self._start()

    def _start(self) -> None:
        subject, *others = self._run.identity
        if (typed := self.subject.text().strip()) != subject:
            self._run.send(messages.SetIdentity(typed, *others))
        if not self.is_rest_alone:
            remember(self._memory, replace(self.plan(), start_from=""))  # it may be another's
            if self.onsets.truth.stream:
                self._run.send(self.onsets.truth)
        folder = fresh_path(self._window.folder, f"{wording.identity_prefix(typed)}calibration")
        earlier = [asdict(source) for source in self.start_from.recordings]
        self._run.send(RunProtocol(protocol_of(self.plan()), str(folder), earlier))
        self.accept()

    def _lay_out(self) -> None:
        self.goal.setExpanding(False)
        self.goal.setDrawBase(False)
        self.goal.setFont(theme.font(17))
        self._introduction.setFixedHeight(36)
        self.advice.setFixedHeight(36)
        onsets = theme.Label("When does each movement begin?", 15), self.onsets, self.advice
        movement = (
            _row("Tell the participant to", self.movement),
            _row("The movement is", self.manner, self.hold_seconds),
        )
        blocks = theme.Label("Movement blocks"), self.n_blocks, self.movement_minutes
        latency = theme.Label("Latest marker"), self.max_latency
        for title in (blocks[0], latency[0]):
            title.setFixedWidth(_TITLE_WIDTH - 20)
            title.setAlignment(theme.RIGHT)
        self._for_movements = (*onsets, *movement, *blocks, *latency)
        buttons, layout = QHBoxLayout(), QVBoxLayout(self)
        layout.setContentsMargins(20, 14, 20, 14)
        buttons.addWidget(theme.Label("The run stays disarmed throughout.", colour=theme.MUTED), 1)
        buttons.addWidget(self.cancel)
        buttons.addWidget(self.start)
        for widget in (
            self.goal,
            self._introduction,
            _row("Subject", self.subject),
            _row("Start from", self.start_from),
            *onsets,
            *movement,
            _row("Rest block", self.rest_minutes, *blocks),
            _row("False markers to allow", self.false_per_minute, *latency),
        ):
            layout.addWidget(widget)
        layout.addStretch()
        layout.addLayout(buttons)


def _row(title: str, *fields: QWidget) -> QWidget:
    row, label = QWidget(), theme.Label(title)
    label.setFixedWidth(_TITLE_WIDTH)
    layout = QHBoxLayout(row)
    layout.setContentsMargins(0, 0, 0, 0)
    layout.addWidget(label)
    for field in fields:
        layout.addWidget(field, 1)
    layout.addStretch()
    return row


class _StartFrom(QComboBox):
    """What today's blocks build on. A model from the window also knows its recordings."""

    def __init__(self, started: messages.Started) -> None:
        super().__init__()
        self._started = started
        self._recordings = load_sources(Path(started.model_path)) if started.model_path else []
        self._refit = (
            f"The {wording.counted(len(self._recordings), 'recording')} of the model in use"
        )
        self.setSizeAdjustPolicy(self.SizeAdjustPolicy.AdjustToMinimumContentsLengthWithIcon)

    @property
    def recordings(self) -> list[Source]:
        """Those that are fitted together with today's."""
        return self._recordings if self.currentText() == self._refit else []

    def offer(self, is_needed: bool) -> None:
        """List the choices. If a model `is_needed`, the one in use is chosen."""
        started = self._started
        self.clear()
        if not is_needed:
            self.addItem("Nothing", "")
            if self._recordings:
                self.addItem(self._refit, "")
        if started.model_path:
            self.addItem(f"The model in use, {wording.detector_title(started)}", CURRENT)
        for name in wording.SHIPPED_MODELS:
            self.addItem(wording.BUILT_IN_DETECTORS[name][0], name)
        if is_needed:
            self.setCurrentIndex(
                max(0, self.findData(CURRENT if started.model_path else started.detector))
            )

    def choose_model_in_use(self) -> None:
        """Take its recordings where they are known, since they hold all that it does."""
        self.setCurrentIndex(1)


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
