"""A protocol as its operator sees it: where it stands, and its buttons and keys.

The run decides what comes next and what may be asked of it. A guided calibration is one too.
"""

import math
from functools import partial

from PyQt5.QtCore import Qt
from PyQt5.QtWidgets import (
    QAction,
    QHBoxLayout,
    QLineEdit,
    QProgressBar,
    QSizePolicy,
    QToolBar,
    QVBoxLayout,
    QWidget,
)

from rtcomplexity._gui import theme, wording
from rtcomplexity._gui.calibration.result import ResultDialog
from rtcomplexity._gui.commands import Command
from rtcomplexity._gui.dialogs import FormDialog, ask
from rtcomplexity._gui.live.electrode_check import ElectrodeCheck
from rtcomplexity._gui.live.participant import Presenter
from rtcomplexity._gui.live.watched_run import WatchedRun
from rtcomplexity._gui.window import Window
from rtcomplexity._live import messages
from rtcomplexity._live.protocol.messages import (
    ATTEMPTED,
    FALSE,
    Action,
    Fitted,
    GiveReason,
    NeedReason,
    ProtocolState,
    Steer,
)

_BUTTONS: dict[Action, tuple[str, str]] = {
    "give_up": ("Give up…", ""),
    "repeat": ("Repeat the last block…", ""),
    "more": ("Record more movements", ""),
    "end_block": ("End this block", ""),
    "skip_to_fit": ("Finish early", ""),
    "pause": ("Pause", "P"),
}
_QUESTIONS: dict[Action, tuple[str, str, str]] = {
    "give_up": ("Give up for good?", "What has been recorded stays on the disk.", "Give up"),
    "repeat": (
        "Record the last block again?",
        "What it recorded stays on the disk, but is left out.",
        "Repeat it",
    ),
}
_MARKS = {ATTEMPTED: ("Attempted", "A"), FALSE: ("False", "F")}


class ProtocolPanel(QWidget):
    """A strip under the plots, which takes up no room while there is no protocol."""

    def __init__(
        self, window: Window, run: WatchedRun, presenter: Presenter, check: ElectrodeCheck
    ) -> None:
        super().__init__()
        self._window, self._run, self._presenter, self._check = window, run, presenter, check
        self._place: tuple[str, int] | None = None  # the folder and the block that were last shown
        self._is_dismissed = False
        self.title, self.block = theme.Label(size=12, colour=theme.MUTED), theme.Label(size=20)
        self.state, self.remark = theme.Label(size=14), theme.Label(wrap=True)
        self.count, self.blinded = theme.Label(size=48), _BlindedPage()
        self._bar, self._toolbar = QProgressBar(), QToolBar()
        self._marks = {
            label: self._add(Command(title, partial(self._mark, label), key))
            for label, (title, key) in _MARKS.items()
        }
        self._steering = {
            action: self._add(Command(title, partial(self._steer, action), key))
            for action, (title, key) in _BUTTONS.items()
        }
        self._overrule = self._add(Command("Go on all the same", partial(self._steer, "continue")))
        self._continue = self._add(
            Command("Continue", partial(self._steer, "continue"), "Enter Return")
        )
        self._dismiss = self._add(Command("Hide this", self._hide_when_over))
        self.space_bar = self._add(
            Command("Mark a movement", self._press, "Space"), has_button=False
        )
        self._lay_out()
        self.hide()
        window.commands.actions["Disarm"].triggered.connect(self._pause)
        check.continued.connect(self._leave_check)
        check.turned.connect(self._offer)
        run.reported.connect(self._receive)

    def _add(self, command: Command, has_button: bool = True) -> QAction:
        """Its key is heard on the participant's screen too, and only while it is offered."""
        action = self._window.commands.add(None, command)
        action.setAutoRepeat(False)
        action.setVisible(False)
        self._presenter.screen.addAction(action)
        if has_button:
            key = f" ({command.keys.split()[0]})" if command.keys else ""
            action.setIconText(command.title + key)
            self._toolbar.addAction(action)
        return action

    def _receive(self, report: messages.Report) -> None:
        match report:
            case ProtocolState():
                self._is_dismissed &= report.phase == "over"
                self.setHidden(self._is_dismissed)
                self._show(report)
                self._follow_check(report)
                self._offer()
            case Fitted():
                dialog = ResultDialog(self._window, self._run, report)
                dialog.accepted.connect(self._hide_when_over)
                dialog.show()
            case NeedReason(what):
                ReasonDialog(self._window, self._run, what).show()

    def _show(self, state: ProtocolState) -> None:
        is_over = state.phase == "over"
        place = f" · block {state.index + 1} of {len(state.blocks)}" * (not is_over)
        self.title.setText(state.title + place)
        name = "finished" if is_over else state.blocks[state.index]
        self.block.setText(name[:1].upper() + name[1:])
        self.state.setText(_progress(state, self._run.is_armed))
        self._bar.setValue(round(100 * state.elapsed / state.seconds))
        count = f"{state.n_stimuli} of {state.dose}" if state.dose else str(state.n_stimuli)
        self.blinded.count.setText(count)
        self.count.say(count * (state.kind == "detection"))
        if state.dose:
            self._bar.setValue(max(self._bar.value(), round(100 * state.n_stimuli / state.dose)))
        # The model would learn the response to a number that changes before the participant's eyes.
        is_shared = self._presenter.shares_display
        for widget in (self.title, self.block, self.state, self._bar):
            widget.setHidden(is_shared)
        if state.warning:
            self.remark.write(f"▲ {state.warning}", theme.YELLOW)
        else:
            colour = theme.YELLOW if state.phase == "judged" else theme.TEXT
            self.remark.write(state.result * (state.phase not in ("lead_in", "running")), colour)

    def _offer(self) -> None:
        if not (state := self._run.last_protocol):
            return
        for name, action in self._steering.items():
            action.setVisible(name in state.actions)
        for label, action in self._marks.items():
            action.setVisible(label in state.keys)
        is_judged = state.phase == "judged"
        self._overrule.setVisible("continue" in state.actions and is_judged)
        # The page of the electrodes has a button and an Enter of its own.
        self._continue.setVisible(
            "continue" in state.actions and not (is_judged or self._check.page)
        )
        self._dismiss.setVisible(state.phase == "over")
        self.space_bar.setVisible(bool(_label_of_space_bar(state)))

    def _follow_check(self, state: ProtocolState) -> None:
        """A block opens on the electrodes if it is their check, and otherwise leaves them."""
        if self._run.started and (place := (state.folder, state.index)) != self._place:
            self._place = place
            self._check.show(state.kind == "check")

    def _leave_check(self) -> None:
        if (state := self._run.protocol) and state.kind == "check":
            self._steer("continue")

    def _steer(self, action: Action) -> None:
        send = partial(self._run.send, Steer(action))
        if action in _QUESTIONS:
            self._pause()
            ask(self._window, *_QUESTIONS[action], send)
        else:
            send()

    def _pause(self) -> None:
        if (state := self._run.protocol) and "pause" in state.actions and state.kind != "detection":
            self._run.send(Steer("pause"))

    def _mark(self, label: str) -> None:
        self._run.send(messages.Cue(label))
        self._window.notices.confirm(f"Marked as {label}.")

    def _press(self) -> None:
        if self._run.protocol and (label := _label_of_space_bar(self._run.protocol)):
            self._run.send(messages.Cue(label))

    def _hide_when_over(self) -> None:
        if not self._run.protocol:
            self._is_dismissed = True
            self.hide()

    def _lay_out(self) -> None:
        self.setAttribute(Qt.WidgetAttribute.WA_StyledBackground)
        self.setStyleSheet(f"ProtocolPanel {{ border-top: 1px solid {theme.RULE}; }}")
        self._bar.setTextVisible(False)
        self._bar.setFixedHeight(4)
        self.remark.setAlignment(theme.RIGHT)
        self.remark.setFixedHeight(36)
        where, doing, layout = QVBoxLayout(), QVBoxLayout(), QHBoxLayout(self)
        where.setSpacing(2)
        doing.setSpacing(0)
        for widget in (self.title, self.block, self.state, self._bar):
            widget.setFixedWidth(340)
            where.addWidget(widget)
        self.remark.setSizePolicy(QSizePolicy.Policy.Ignored, QSizePolicy.Policy.Fixed)
        doing.addWidget(self.remark)
        doing.addWidget(self._toolbar, alignment=Qt.AlignmentFlag.AlignRight)
        layout.setContentsMargins(8, 6, 5, 2)
        layout.setSpacing(24)
        layout.addLayout(where)
        layout.addWidget(self.count)
        layout.addLayout(doing, 1)


def _progress(state: ProtocolState, is_armed: bool) -> str:
    match state.phase:
        case "over":
            return ""
        case "fitting":
            return "It is tested on parts that it has not seen."
        case "judged":
            return "It waits for your decision."
    parts = []
    if state.phase == "waiting" and state.kind not in ("check", "break"):
        parts.append("Paused" if state.elapsed else "Ready")
    elif state.kind == "detection" and not is_armed:
        parts.append("Arm to go on" if state.elapsed else "Arm to begin")
    if math.isfinite(state.seconds):
        parts.append(f"{wording.clock(max(0, math.ceil(state.seconds - state.elapsed)))} left")
    if state.kind == "break" and state.index + 1 < len(state.blocks):
        parts.append(f"Next: {state.blocks[state.index + 1]}")
    if state.n_movements or state.kind == "calibration":
        parts.append(f"{wording.counted(state.n_movements, 'movement')} so far")
    return " · ".join(parts)


def _label_of_space_bar(state: ProtocolState) -> str:
    """It is the participant's own key or, while calibrating, a helper's who cannot look down."""
    labels = [messages.KEY_PRESS, *[ATTEMPTED] * (state.kind == "calibration")]
    return next((label for label in labels if label in state.keys), "")


class _BlindedPage(QWidget):
    """It stands in for the plots and the tally, which would tell the arms apart."""

    def __init__(self) -> None:
        super().__init__()
        self.count = theme.Label(size=150)
        note = "This block is blinded, so the signal and the detector are not shown."
        layout = QVBoxLayout(self)
        layout.addStretch()
        for label in (self.count, theme.Label("stimuli", 28), theme.Label(note, 14, theme.MUTED)):
            label.setAlignment(theme.CENTRE)
            layout.addWidget(label)
        layout.addStretch()


class ReasonDialog(FormDialog):
    def __init__(self, parent: QWidget, run: WatchedRun, what: str) -> None:
        advice = "This departs from the study's plan. It is saved with your reason, and reported."
        super().__init__(parent, "Override", advice, "Do it")
        self._run, self.reason = run, QLineEdit()
        self.form.addRow(theme.Label(what, 16, wrap=True))
        self.add_row("Reason", self.reason)
        self.reason.setFocus()
        self.ok.setEnabled(False)
        self.reason.textChanged.connect(lambda text: self.ok.setEnabled(bool(text.strip())))

    def confirm(self) -> None:
        self._run.send(GiveReason(self.reason.text().strip()))
        self.accept()
