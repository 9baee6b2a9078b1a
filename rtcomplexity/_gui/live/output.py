"""The Output menu: arming, disarming and the triggers."""

import math
import time

from PyQt5.QtCore import QEvent, QObject, Qt
from PyQt5.QtGui import QKeyEvent, QKeySequence
from PyQt5.QtWidgets import (
    QApplication,
    QComboBox,
    QDoubleSpinBox,
    QHBoxLayout,
    QPlainTextEdit,
    QVBoxLayout,
    QWidget,
)

from rtcomplexity._gui import theme, wording
from rtcomplexity._gui.commands import Command, Commands, button_for
from rtcomplexity._gui.dialogs import FormDialog, ask, push_button, spin_box
from rtcomplexity._gui.live.watched_run import WatchedRun
from rtcomplexity._live import messages
from rtcomplexity._live.output.urls import NAMED_DEVICES, serial_ports

_BANNER_WIDTH = 256  # pixels, as the panel under it
_LOOKS = {
    True: f"background: {theme.ARMED}; border: 1px solid {theme.ARMED};",
    False: f"border: 1px dashed {theme.MUTED};",
}
_KEY_ON_ITS_WAY = 1.5  # seconds after a test, or a disarming, in which our key may still arrive
# pynput's names, where Qt has others.
_QT_KEY_NAMES = {"enter": "return", "page_up": "pgup", "page_down": "pgdown"}
_ADVICE = (
    "While armed, each marker also fires these triggers. Applying a change disarms. "
    "A test fires them even while disarmed, so warn the participant first."
)
_EXAMPLES = (
    "Choose a device, or type URLs, one a line:\nserial://COM3\nosc://127.0.0.1:9000/movement"
)


class OutputMenu(QWidget):
    """The menu, and a banner that shows what the run reports and never what was only asked for.

    There are two buttons, so that a double click on Disarm cannot arm again.
    """

    def __init__(self, run: WatchedRun, commands: Commands) -> None:
        super().__init__()
        self._run = run
        self._ignoring_until = 0.0
        self.arm = commands.add("Output", Command("Arm", self._ask_to_arm, "Ctrl+Shift+A"))
        self.arm.setAutoRepeat(False)
        disarm = commands.add("Output", Command("Disarm", self._disarm, "Esc"))
        commands.add_rule("Output")
        commands.add("Output", Command("Triggers…", self._set_triggers, "Ctrl+T"))
        test = Command("Send a test trigger", lambda: run.send(messages.SendTestTrigger()))
        self._test = commands.add("Output", test)
        self._test.setEnabled(False)
        self.banner = _Banner()
        layout = QHBoxLayout(self)
        layout.setContentsMargins(0, 2, 8, 2)
        layout.setSpacing(4)
        layout.addStretch()
        layout.addWidget(button_for(self.arm, "Arm"))
        layout.addWidget(button_for(disarm, "Disarm (Esc)"))
        layout.addWidget(self.banner)
        run.status_changed.connect(self._show)
        run.requested.connect(self._expect_test)
        # A shortcut would not be heard while a menu, a dialog or another window has the keyboard.
        application = QApplication.instance()
        assert application
        application.installEventFilter(self)

    def eventFilter(self, _watched: QObject | None, event: QEvent | None) -> bool:  # noqa: N802
        """Esc disarms everywhere, and a key that a trigger presses does nothing anywhere.

        Only while disarmed does Esc also close a dialog or a menu.
        """
        if not isinstance(event, QKeyEvent):
            return False
        if event.key() == Qt.Key.Key_Escape and self._run.is_armed:
            if event.type() == QEvent.Type.KeyPress:
                self._disarm()
        elif not self._may_be_ours(event):
            return False
        event.accept()
        return True

    def _may_be_ours(self, event: QKeyEvent) -> bool:
        status = self._run.status
        is_expected = self._run.is_armed or time.monotonic() < self._ignoring_until
        if not (status and (is_expected or event.isAutoRepeat())):
            return False
        names = (_QT_KEY_NAMES.get(name, name.replace("_", "")) for name in status.trigger_keys)
        pressed = QKeySequence(event.key())
        return event.text() in status.trigger_keys or pressed in map(QKeySequence, names)

    def _expect_test(self, request: messages.Request) -> None:
        if isinstance(request, messages.SendTestTrigger):
            self._ignoring_until = time.monotonic() + _KEY_ON_ITS_WAY

    def _show(self, status: messages.Status) -> None:
        self._test.setEnabled(bool(status.triggers))
        self.banner.show_status(status)
        if status.armed:
            self._ignoring_until = time.monotonic() + _KEY_ON_ITS_WAY

    def _set_triggers(self) -> None:
        TriggerDialog(self.window() or self, self._run).show()

    def _ask_to_arm(self) -> None:
        status = self._run.status
        if status and status.cautions and not status.cannot_arm:
            cautions = "\n\n".join(f"▲ {caution}" for caution in status.cautions)
            ask(self.window() or self, "Arm the triggers?", cautions, "Arm anyway", self._arm)
        else:
            self._arm()

    def _arm(self) -> None:
        self._run.send(messages.SetArmed(True))

    def _disarm(self) -> None:
        self._run.send(messages.SetArmed(False))


class _Banner(QWidget):
    """Whether the run is armed, and under that how much is left, or why it is not."""

    def __init__(self) -> None:
        super().__init__()
        self.setFixedWidth(_BANNER_WIDTH)
        self.setAttribute(Qt.WidgetAttribute.WA_StyledBackground)
        self.state, self.detail = theme.Label(), theme.Label(size=11)
        self.state.setFont(theme.font(14, bold=True))
        layout = QVBoxLayout(self)
        layout.setContentsMargins(6, 1, 6, 2)
        layout.setSpacing(0)
        for label in (self.state, self.detail):
            label.setAlignment(theme.CENTRE)
            layout.addWidget(label)

    def show_status(self, status: messages.Status) -> None:
        state = "ARMED: markers go out" if status.armed else "DISARMED: nothing is sent"
        if state != self.state.text():
            self.state.write(state, "white" if status.armed else theme.TEXT)
            self.setStyleSheet(f"_Banner {{ {_LOOKS[status.armed]} border-radius: 4px; }}")
        if status.armed:
            detail = f"{status.n_stimuli} of {status.max_triggers} triggers fired"
            detail, colour = detail * bool(status.triggers and status.max_triggers), "white"
        else:
            is_news = status.disarmed_by not in ("", "start", "window")
            detail, colour = f"by {status.disarmed_by}" * is_news, theme.YELLOW
        self.setToolTip(wording.tooltip(status.cannot_arm or detail or state))
        room, metrics = _BANNER_WIDTH - 14, self.detail.fontMetrics()
        self.detail.say(metrics.elidedText(detail, Qt.TextElideMode.ElideRight, room), colour)


class TriggerDialog(FormDialog):
    """It stays open after Apply, to show the run's answer and to offer the test."""

    def __init__(self, parent: QWidget, run: WatchedRun) -> None:
        super().__init__(parent, "Triggers", _ADVICE, "Apply")
        self._run = run
        self._refusal = ""
        self._refused: list[str] = []  # the URLs that it was about
        self.chooser = _DeviceChooser()
        self.least_interval = spin_box(0, 600, 0.5, " s", decimals=3)
        self.blanking = spin_box(0, 600, 0.1, " s", decimals=3)
        self.delay = _optional(spin_box(0, 60, 0.1, " s", decimals=3), "none")
        self.max_triggers = _optional(spin_box(0, 1e6, 5, "", decimals=0), "no limit")
        self.disarm_after = _optional(spin_box(0, 3600, 1, " s", decimals=1), "never")
        self.form.addRow(self.chooser)
        self.add_row("Delay from the estimated onset", self.delay)
        self.add_row("Least time between markers", self.least_interval)
        self.add_row("Ignore the EEG after one for", self.blanking)
        self.add_row("Most triggers in this run", self.max_triggers)
        self.add_row("Disarm after an outage of", self.disarm_after)
        self.test = push_button("Send a test trigger", lambda: run.send(messages.SendTestTrigger()))
        self.buttons.insertWidget(0, self.test)
        self.cancel.setText("Close")
        self.problem.setMinimumHeight(54)
        self.chooser.device.setFocus()
        if status := run.status:
            self.chooser.urls.setPlainText("\n".join(status.triggers))
            for box, value in self._limits(status).items():
                box.setValue(value)
            self._show_state(status)
        run.reported.connect(self._receive)

    def confirm(self) -> None:
        self._refusal = ""
        self._run.send(
            messages.SetTriggers(
                self.chooser.typed,
                self.least_interval.value(),
                self.blanking.value(),
                max_triggers=round(self.max_triggers.value()) or None,
                disarm_after=self.disarm_after.value() or math.inf,
                trigger_delay=self.delay.value() or None,
            )
        )

    def _limits(self, status: messages.Status) -> dict[QDoubleSpinBox, float]:
        """Return what each box shows once it is applied. Zero stands for none."""
        limits = {
            self.least_interval: status.least_interval,
            self.blanking: status.blanking,
            self.delay: status.trigger_delay or 0,
            self.max_triggers: status.max_triggers or 0,
            self.disarm_after: status.disarm_after if math.isfinite(status.disarm_after) else 0,
        }
        return {box: round(value, box.decimals()) for box, value in limits.items()}

    def _receive(self, report: messages.Report) -> None:
        match report:
            case messages.Refused("SetTriggers", problem):
                self._refusal = problem.replace("--trigger ", "")  # here, the URL is typed alone
                self._refused = self.chooser.typed
            case messages.Status():
                self._show_state(report)

    def _show_state(self, status: messages.Status) -> None:
        is_applied = self.chooser.typed == list(status.triggers) and all(
            box.value() == value for box, value in self._limits(status).items()
        )
        if self._refusal and (is_applied or self.chooser.typed != self._refused):
            self._refusal = ""
        self.test.setEnabled(is_applied and bool(status.triggers))
        if problems := list(filter(None, [self._refusal, *status.triggers.values()])):
            self.problem.say("\n".join(f"▲ {problem}" for problem in problems), theme.YELLOW)
        elif not is_applied:
            self.problem.say("These changes are not applied yet.", theme.MUTED)
        elif status.triggers:
            count = wording.counted(len(status.triggers), "trigger")
            fired = wording.counted(status.n_triggers, "time")
            self.problem.say(f"✓ {count} ready, fired {fired}.", theme.TEXT)
        else:
            self.problem.say("There is no trigger. Markers go to LSL only.", theme.MUTED)


class _DeviceChooser(QWidget):
    """A device and a port write the last of the URLs, which may then be edited."""

    def __init__(self) -> None:
        super().__init__()
        self.device, self.port, self.urls = QComboBox(), QComboBox(), QPlainTextEdit()
        self.note = theme.Label(colour=theme.MUTED, wrap=True)
        self.note.setFixedHeight(36)
        self.note.setAlignment(Qt.AlignmentFlag.AlignTop)
        self.another = push_button("Another", self._begin_another)
        self._ports: dict[str, str] | None = None
        self.device.addItem("Choose a device")
        for device in NAMED_DEVICES:
            self.device.addItem(device.name, device)
        self.port.setSizeAdjustPolicy(
            self.port.SizeAdjustPolicy.AdjustToMinimumContentsLengthWithIcon
        )
        self.port.setMinimumContentsLength(24)
        self.urls.setPlaceholderText(_EXAMPLES)
        self.urls.setTabChangesFocus(True)
        self.urls.setFixedHeight(64)
        row, layout = QHBoxLayout(), QVBoxLayout(self)
        layout.setContentsMargins(0, 0, 0, 0)
        for widget in (self.device, self.port, self.another):
            row.addWidget(widget, int(widget is self.port))
        layout.addLayout(row)
        layout.addWidget(self.urls)
        layout.addWidget(self.note)
        self.device.activated.connect(self._write_url)
        self.port.activated.connect(self._write_url)
        self.urls.textChanged.connect(self._forget_device)
        self._list_ports()
        self._write_url()
        self.startTimer(1000)  # a device may be plugged in while the dialog is open

    @property
    def typed(self) -> list[str]:
        return list(filter(None, map(str.strip, self.urls.toPlainText().splitlines())))

    def timerEvent(self, _event: QEvent | None) -> None:
        had_port = self.port.currentData()
        self._list_ports()
        if self.port.isEnabled() and self.port.currentData() and not had_port:
            self._write_url()

    def _list_ports(self) -> None:
        if (ports := serial_ports()) != self._ports:
            self._ports, chosen = ports, self.port.currentData()
            self.port.clear()
            for port, description in ports.items():
                self.port.addItem(port + f": {description}" * (description != "n/a"), port)
            if not ports:
                self.port.addItem("No serial port is in sight")
            self.port.setCurrentIndex(max(0, self.port.findData(chosen)))

    def _write_url(self) -> None:
        device, port = self.device.currentData(), self.port.currentData()
        self.port.setEnabled(bool(device and device.needs_port))
        self.note.setText(device.note if device else "")
        if device:
            earlier = self.urls.toPlainText().split("\n")[:-1]
            self.urls.setPlainText(
                "\n".join([*earlier, device.url.replace("{port}", port or "PORT")])
            )

    def _forget_device(self) -> None:
        """What was typed in its place may be for another kind of device altogether."""
        device, last = self.device.currentData(), self.urls.toPlainText().split("\n")[-1]
        if device and not last.startswith(device.url.partition("//")[0]):
            self.device.setCurrentIndex(0)
            self._write_url()

    def _begin_another(self) -> None:
        self.urls.setPlainText("\n".join([*self.typed, ""]))
        self.device.showPopup()


def _optional(box: QDoubleSpinBox, without: str) -> QDoubleSpinBox:
    box.setSpecialValueText(without)
    return box
