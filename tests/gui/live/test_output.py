"""Arming, and the triggers' dialog."""

import pytest
from PyQt5.QtCore import Qt
from PyQt5.QtWidgets import QApplication, QDialog, QToolButton
from support.window import answer, click, is_colour, pixels, press, shown_dialog, status

from rtcomplexity._gui import theme
from rtcomplexity._gui.live import output
from rtcomplexity._gui.live.output import TriggerDialog
from rtcomplexity._live.messages import Refused, SendTestTrigger, SetArmed, SetTriggers

URL = "udp://127.0.0.1:5005"


def looks_armed(window):
    is_red = is_colour(pixels(window.border), theme.ARMED)
    assert is_red[:, 1].all() == window.output.banner.state.text().startswith("ARMED")
    return is_red[:, 1].all()


def test_the_window_shows_what_the_run_reports_and_not_what_was_asked(live):
    press(live.window, "Ctrl+Shift+A")
    assert live.requests == [SetArmed(True)]
    assert not looks_armed(live.window)
    live.tell(status(armed=True))
    assert looks_armed(live.window)


def test_the_state_is_shown_before_there_is_a_stream_and_in_a_narrow_window(waiting):
    waiting.tell(status(state="waiting", armed=True))
    waiting.window.resize(800, 600)
    assert looks_armed(waiting.window)
    assert waiting.window.output.banner.visibleRegion().boundingRect().width() == 256


@pytest.mark.parametrize(
    "command",
    ["Freeze the plots", "Add a note…", "Load a model…", "Show the participant's screen", "menu"],
)
def test_escape_disarms_whatever_has_the_keyboard(live, qtbot, command):
    window = live.window
    live.tell(status(armed=True))
    if command == "menu":
        window.commands.menus["View"].popup(window.pos())
    else:
        live.choose(command)
    screen = window.presenter.screen
    target = QApplication.activePopupWidget() or shown_dialog(window, QDialog)
    target = target or (screen if screen.isVisible() else window)
    qtbot.keyClick(target, Qt.Key.Key_Escape)
    assert live.requests == [SetArmed(False)]
    assert target.isVisible()
    target.close()


def test_a_double_click_on_disarm_cannot_arm_again(live):
    live.tell(status(armed=True))
    button = live.window.output.findChildren(QToolButton)[1]
    for _ in range(2):
        click(button)
        live.tell(status(armed=False))
    assert live.requests == [SetArmed(False)] * 2


def test_arming_asks_first_about_the_runs_cautions(live):
    live.tell(status(triggers={URL: ""}, cautions=["It is at chance.", "It is <b>P03's."]))
    live.choose("Arm")
    assert not live.requests
    assert "at chance.\n\n▲ It is <b>P03's." in shown_dialog(live.window).text()
    answer(live.window, "Arm anyway")
    assert live.requests == [SetArmed(True)]


def test_the_banner_counts_towards_the_limit_and_says_what_disarmed(live):
    detail = live.window.output.banner.detail
    live.tell(status(armed=True, triggers={URL: ""}, n_stimuli=3, max_triggers=40))
    assert detail.text() == "3 of 40 triggers fired"
    live.tell(status(disarmed_by="another amplifier"))
    assert "another amplifier" in detail.text()


@pytest.mark.parametrize(
    ("name", "key"), [("space", "Space"), ("page_up", "PgUp"), ("left", "Left")]
)
def test_the_window_does_not_act_on_a_key_that_its_trigger_presses(live, name, key):
    live.tell(status(armed=True, triggers={f"key://{name}": ""}, trigger_keys=[name]))
    press(live.window, key)
    assert not live.window.is_frozen
    live.tell(status(armed=True, triggers={URL: ""}))
    press(live.window, key)
    assert live.window.is_frozen


def test_a_test_of_a_key_cannot_press_its_own_button(live, qtbot):
    live.tell(status(triggers={"key://space": ""}, trigger_keys=["space"]))
    live.choose("Triggers…")
    button = shown_dialog(live.window, TriggerDialog).test
    click(button)
    qtbot.keyClick(button, Qt.Key.Key_Space)
    assert live.requests == [SendTestTrigger()]


def test_a_device_and_a_port_give_the_url(live, qtbot, monkeypatch):
    monkeypatch.setattr(output, "serial_ports", lambda: {"COM3": "", "COM7": "USB Serial"})
    live.choose("Triggers…")
    dialog = shown_dialog(live.window, TriggerDialog)
    qtbot.keyClicks(dialog.chooser.device, "Neurospec")
    qtbot.keyClick(dialog.chooser.port, Qt.Key.Key_Down)
    click(dialog.chooser.another)
    dialog.chooser.device.hidePopup()
    qtbot.keyClick(dialog.chooser.device, Qt.Key.Key_End)
    dialog.max_triggers.setValue(40)
    click(dialog.ok)
    (request,) = live.requests
    assert request.urls == ["serial://COM7?byte=1&baud=9600", "key://space"]
    assert request.max_triggers == 40


def test_triggers_are_applied_refused_and_tested(live):
    live.choose("Triggers…")
    dialog = shown_dialog(live.window, TriggerDialog)
    dialog.chooser.urls.setPlainText("serial://COM9\n\n")
    dialog.blanking.setValue(0.5)
    click(dialog.ok)
    live.tell(Refused("SetTriggers", "There is no port COM9."), status())
    assert "There is no port COM9." in dialog.problem.text()
    assert not dialog.test.isEnabled()
    dialog.chooser.urls.setPlainText(URL)
    click(dialog.ok)
    live.tell(status(triggers={URL: ""}, blanking=0.5))
    click(dialog.test)
    assert live.requests == [
        SetTriggers(["serial://COM9"], 0, 0.5, disarm_after=5),
        SetTriggers([URL], 0, 0.5, disarm_after=5),
        SendTestTrigger(),
    ]


def test_a_trigger_that_fails_stays_in_sight(live):
    live.tell(status(triggers={URL: "The port has gone."}))
    assert live.window.troubles.text() == "▲ A trigger does not work"
    assert "The port has gone." in live.window.troubles.toolTip()
    live.tell(status(triggers={URL: ""}))
    assert live.window.troubles.isHidden()
