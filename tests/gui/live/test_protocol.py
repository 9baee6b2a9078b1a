"""A protocol's strip, keys and screens, against made-up reports."""

import time

import numpy as np
import pytest
from PyQt5.QtCore import Qt
from PyQt5.QtGui import QColor, QImage
from PyQt5.QtWidgets import QLabel
from support.window import (
    activate,
    answer,
    click,
    is_colour,
    pixels,
    press,
    protocol_state,
    shown_dialog,
    status,
)

from rtcomplexity._gui import theme
from rtcomplexity._gui.live.protocol import ReasonDialog
from rtcomplexity._gui.picker import Picker
from rtcomplexity._live.messages import CheckElectrodes, Cue, SetArmed
from rtcomplexity._live.protocol.messages import GiveReason, NeedReason, Prompt, Steer


def visible_texts(window):
    return [each.text() for each in window.findChildren(QLabel) if each.isVisible() and each.text()]


def test_a_key_works_only_while_the_run_offers_it(live):
    live.tell(protocol_state(keys=["key_press"]))
    for key in ("Space", "Return", "A", "P"):
        press(live.window, key)
    assert live.requests == [Cue("key_press"), Steer("pause")]
    assert not live.window.is_frozen
    live.requests.clear()
    live.tell(protocol_state(phase="waiting", actions=["continue"]))
    for key in ("P", "Space", "Return"):
        press(live.window, key)
    assert live.requests == [Steer("continue")]
    assert live.window.is_frozen


def test_enter_neither_arms_nor_overrules_a_failure(live):
    for state in (
        protocol_state(kind="detection", actions=["end_block"]),
        protocol_state(kind="test", phase="judged", actions=["continue"]),
    ):
        live.tell(state)
        press(live.window, "Return")
    assert not live.requests


def test_on_one_display_a_block_keeps_its_buttons_and_shows_nothing_that_counts(live):
    live.tell(protocol_state(elapsed=20, seconds=60, n_movements=3), Prompt("Bewegen", "+"))
    assert live.window.presenter.page.isVisible()
    assert live.window.protocol.isVisible()
    assert visible_texts(live.window) == []
    live.tell(protocol_state(phase="waiting", elapsed=20, seconds=60, n_movements=3))
    assert "Paused · 0:40 left · 3 movements so far" in visible_texts(live.window)
    assert live.window.board.isVisible()


def test_a_blinded_block_shows_the_count_and_nothing_of_the_detector(live):
    state = protocol_state(kind="detection", keys=["attempted", "false"], n_stimuli=23, dose=40)
    live.tell(state, status(armed=True))
    assert "23 of 40" in visible_texts(live.window)
    live.tell(protocol_state(**vars(state) | {"is_blinded": True}))
    assert "23 of 40" in visible_texts(live.window)
    assert not live.window.board.isVisible()
    activate(screen := live.window.presenter.screen)
    for key in ("A", "F", "Esc"):
        press(screen, key)
    assert live.requests == [Cue("attempted"), Cue("false"), SetArmed(False)]


def test_leaving_the_electrodes_ends_only_a_block_that_checks_them(live):
    live.tell(protocol_state(index=0, kind="check", phase="waiting", actions=["continue"]))
    press(live.window.focusWidget(), "Return")
    assert live.requests == [CheckElectrodes(True), CheckElectrodes(False), Steer("continue")]
    live.tell(protocol_state(kind="break", phase="waiting", actions=["continue"]))
    live.requests.clear()
    press(live.window, "Ctrl+E")
    press(live.window.focusWidget(), "Return")
    assert live.requests == [CheckElectrodes(True), CheckElectrodes(False)]


def test_giving_up_pauses_and_asks_and_so_does_closing(live):
    live.tell(protocol_state(actions=["pause", "give_up"], is_study=True))
    live.choose("Give up…")
    assert live.requests == [Steer("pause")]
    answer(live.window, "Give up")
    assert live.requests[1:] == [Steer("give_up")]
    live.window.close()
    assert "can be resumed" in shown_dialog(live.window).text()
    answer(live.window, "Go back")


def test_an_override_needs_a_reason(live, qtbot):
    live.tell(NeedReason("Move the threshold to 3.1"))
    dialog = shown_dialog(live.window, ReasonDialog)
    for text in (" ", "fatigue"):
        qtbot.keyClicks(dialog.reason, text)
        qtbot.keyClick(dialog.reason, Qt.Key.Key_Return)
    assert live.requests == [GiveReason("fatigue")]


def test_a_picture_takes_the_signs_place(live, tmp_path):
    picture = QImage(30, 10, QImage.Format.Format_RGB32)
    picture.fill(QColor(theme.GREEN))
    picture.save(str(tmp_path / "hand.png"))
    live.tell(protocol_state(), Prompt(sign="MOVE", picture=str(tmp_path / "hand.png")))
    rows, columns = np.nonzero(is_colour(pixels(live.window.presenter.page), theme.GREEN))
    assert np.ptp(columns) / np.ptp(rows) == pytest.approx(3, rel=0.05)


def test_nothing_is_sudden_near_the_end_of_a_countdown(live, monkeypatch):
    now = [time.monotonic()]
    monkeypatch.setattr(time, "monotonic", lambda: now[0])
    live.tell(protocol_state(), Prompt(countdown=4))
    page, begun, widths = live.window.presenter.page, now[0], []
    for seconds in np.arange(3, 4.31, 0.1):
        now[0] = begun + seconds
        live.tell(Prompt(countdown=4 - seconds + np.sin(40 * seconds) / 5))  # they come unevenly
        widths.append(np.ptp(np.nonzero(is_colour(pixels(page), theme.SKY))[1]))
    steps = -np.diff(widths)
    assert 0 < steps.min() <= steps.max() <= steps.min() + 2


def test_the_picker_begins_with_nobody_and_skips_the_finished(qtbot):
    picker = Picker("<b>Trial", [["P01", "", ""], ["P&2", "Visit 3 of 12", "interrupted"]])
    qtbot.addWidget(picker)
    picker.show()
    activate(picker)
    qtbot.keyClick(picker.table, Qt.Key.Key_Return)
    assert picker.isVisible()
    for row in range(2):
        place = picker.table.visualItemRect(picker.table.topLevelItem(row)).center()
        qtbot.mouseClick(picker.table.viewport(), Qt.MouseButton.LeftButton, pos=place)
        click(picker.begin)
    assert (picker.result(), picker.code) == (1, "P&2")
