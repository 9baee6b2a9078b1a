"""The Output menu: arming, disarming and the triggers."""

from PyQt5.QtCore import QEvent, QObject, Qt
from PyQt5.QtGui import QKeyEvent
from PyQt5.QtWidgets import QApplication, QHBoxLayout, QPlainTextEdit, QWidget

from rtcomplexity._gui import theme, wording
from rtcomplexity._gui.commands import Command, Commands, button_for
from rtcomplexity._gui.dialogs import FormDialog, ask, push_button, spin_box
from rtcomplexity._gui.live.watched_run import WatchedRun
from rtcomplexity._live import messages

_LOOKS = {
    True: f"background: {theme.ARMED}; color: white; border: 1px solid {theme.ARMED};",
    False: f"color: {theme.TEXT}; border: 1px dashed {theme.MUTED};",
}
_ADVICE = (
    "While armed, each marker also fires these triggers, one a line. Applying a change disarms. "
    "A test fires them even while disarmed, so warn the participant first."
)
_EXAMPLES = "for example serial://COM3\nudp://127.0.0.1:5005\nosc://127.0.0.1:9000/movement"


class OutputMenu(QWidget):
    """The menu, and a banner that shows what the run reports and never what was only asked for.

    There are two buttons, so that a double click on Disarm cannot arm again.
    """

    def __init__(self, run: WatchedRun, commands: Commands) -> None:
        super().__init__()
        self._run = run
        self._shown: bool | None = None
        self.arm = commands.add("Output", Command("Arm", self._ask_to_arm, "Ctrl+Shift+A"))
        self.arm.setAutoRepeat(False)
        disarm = commands.add("Output", Command("Disarm", self._disarm, "Esc"))
        commands.add_rule("Output")
        commands.add("Output", Command("Triggers…", self._set_triggers, "Ctrl+T"))
        test = Command("Send a test trigger", lambda: run.send(messages.SendTestTrigger()))
        self._test = commands.add("Output", test)
        self._test.setEnabled(False)
        self.banner = theme.Label()
        self.banner.setFont(theme.font(14, bold=True))
        self.banner.setAlignment(theme.CENTRE)
        self.banner.setFixedWidth(256)
        layout = QHBoxLayout(self)
        layout.setContentsMargins(0, 3, 8, 3)
        layout.setSpacing(4)
        layout.addStretch()
        layout.addWidget(button_for(self.arm, "Arm"))
        layout.addWidget(button_for(disarm, "Disarm (Esc)"))
        layout.addWidget(self.banner)
        run.status_changed.connect(self._show)
        # A shortcut would not be heard while a menu, a dialog or another window has the keyboard.
        application = QApplication.instance()
        assert application
        application.installEventFilter(self)

    def eventFilter(self, _watched: QObject | None, event: QEvent | None) -> bool:  # noqa: N802
        """Esc disarms everywhere. Only while disarmed does it also close a dialog or a menu."""
        if not isinstance(event, QKeyEvent) or event.key() != Qt.Key.Key_Escape:
            return False
        if not self._run.is_armed:
            return False
        if event.type() == QEvent.Type.KeyPress:
            self._disarm()
        event.accept()
        return True

    def _show(self, status: messages.Status) -> None:
        self._test.setEnabled(bool(status.triggers))
        if status.armed != self._shown:
            self._shown = status.armed
            self.banner.setText(
                "ARMED: markers go out" if status.armed else "DISARMED: nothing is sent"
            )
            self.banner.setStyleSheet(f"QLabel {{ {_LOOKS[status.armed]} border-radius: 4px; }}")

    def _set_triggers(self) -> None:
        TriggerDialog(self.window() or self, self._run).show()

    def _ask_to_arm(self) -> None:
        started, status = self._run.started, self._run.status
        if started and status and status.triggers and started.detector == "paper":
            why = "It is at chance on real recordings, so the triggers would fire at random."
            ask(self.window() or self, "Arm the paper's dip test?", why, "Arm anyway", self._arm)
        else:
            self._arm()

    def _arm(self) -> None:
        self._run.send(messages.SetArmed(True))

    def _disarm(self) -> None:
        self._run.send(messages.SetArmed(False))


class TriggerDialog(FormDialog):
    """It stays open after Apply, to show the run's answer and to offer the test."""

    def __init__(self, parent: QWidget, run: WatchedRun) -> None:
        super().__init__(parent, "Triggers", _ADVICE, "Apply")
        self._run = run
        self._refusal = ""
        self.urls = QPlainTextEdit()
        self.urls.setPlaceholderText(_EXAMPLES)
        self.urls.setTabChangesFocus(True)
        self.urls.setFixedHeight(76)
        self.least_interval = spin_box(0, 600, 0.5, " s", decimals=3)
        self.blanking = spin_box(0, 600, 0.1, " s", decimals=3)
        self.add_row("Triggers", self.urls)
        self.add_row("Least time between markers", self.least_interval)
        self.add_row("Ignore the EEG after one for", self.blanking)
        self.test = push_button("Send a test trigger", lambda: run.send(messages.SendTestTrigger()))
        self.buttons.insertWidget(0, self.test)
        self.cancel.setText("Close")
        self.problem.setMinimumHeight(54)
        if status := run.status:
            self.urls.setPlainText("\n".join(status.triggers))
            self.least_interval.setValue(status.least_interval)
            self.blanking.setValue(status.blanking)
            self._show_state(status)
        run.reported.connect(self._receive)

    def confirm(self) -> None:
        self._refusal = ""
        times = self.least_interval.value(), self.blanking.value()
        self._run.send(messages.SetTriggers(self._typed_urls(), *times))

    def _typed_urls(self) -> list[str]:
        return list(filter(None, map(str.strip, self.urls.toPlainText().splitlines())))

    def _receive(self, report: messages.Report) -> None:
        match report:
            case messages.Refused("SetTriggers", problem):
                self._refusal = problem.replace("--trigger ", "")  # here, the URL is typed alone
            case messages.Status():
                self._show_state(report)

    def _show_state(self, status: messages.Status) -> None:
        shown = (self._typed_urls(), self.least_interval.value(), self.blanking.value())
        times = round(status.least_interval, 3), round(status.blanking, 3)
        is_applied = shown == (list(status.triggers), *times)
        self.test.setEnabled(is_applied and bool(status.triggers))
        problems = [self._refusal] * (not is_applied) + list(status.triggers.values())
        if any(problems):
            text, colour = "\n".join(f"▲ {p}" for p in problems if p), theme.YELLOW
        elif not is_applied:
            text, colour = "These changes are not applied yet.", theme.MUTED
        elif status.triggers:
            count = wording.counted(len(status.triggers), "trigger")
            text, colour = (
                f"✓ {count} ready, fired {wording.counted(status.n_triggers, 'time')}.",
                theme.TEXT,
            )
        else:
            text, colour = "There is no trigger. Markers go to LSL only.", theme.MUTED
        self.problem.say(text, colour)
