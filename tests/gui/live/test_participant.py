"""The participant's screen outside a calibration."""

import math

import pytest
from support.window import is_colour, model, open_window, pixels, status, trace

from rtcomplexity._gui import theme
from rtcomplexity._gui.live.participant import THRESHOLD_LEVEL
from rtcomplexity._gui.live.window import LiveWindow
from rtcomplexity._gui.sound import Sound
from rtcomplexity._live.messages import MarkerMade

BAR, FLASH = "Show the score as a bar, while armed", "Flash at each marker sent"


def test_the_bar_reaches_its_line_at_the_threshold_and_only_while_armed(waiting):
    waiting.begin(run := model())
    waiting.stream(0, 20)
    waiting.choose(BAR)
    screen, heights = waiting.window.presenter.screen, []
    waiting.tell(status(armed=True, threshold=2.5))
    for score in (math.nan, 1.0, 9.0, 2.5):
        waiting.tell(trace(run, 21, score=score))
        heights.append(is_colour(pixels(screen), theme.BLUE).any(axis=1).sum())
    assert heights[0] == 0 < heights[1] < heights[3] < heights[2]
    assert screen.scene.level == pytest.approx(THRESHOLD_LEVEL)
    waiting.tell(status(armed=False))
    assert not is_colour(pixels(screen), theme.BLUE).any()


def test_only_a_marker_that_was_sent_flashes_and_sounds(live, monkeypatch):
    sounds = []
    monkeypatch.setattr(Sound, "play", lambda sound: sounds.append(sound))  # noqa: PLW0108
    live.choose(FLASH)
    live.choose("Sound at each marker sent")
    screen = live.window.presenter.screen
    for delivery, flashes in (("late", False), ("sent", True)):
        live.tell(status(armed=True), MarkerMade(20.0, "movement", 0.01, delivery))
        assert (screen.scene.flash, len(sounds)) == (flashes, flashes)


def test_on_one_display_it_leaves_the_controls_free(live):
    live.choose("Show the participant's screen")
    window = live.window
    for control in (window.output, window.commands.toolbar, window.activity):
        place = control.rect().translated(control.mapToGlobal(control.rect().topLeft()))
        assert not window.presenter.screen.frameGeometry().intersects(place)


def test_the_choice_of_feedback_is_remembered(live, qtbot):
    live.choose(FLASH)
    actions = open_window(qtbot, LiveWindow(live.requests.append)).commands.actions
    assert (actions[BAR].isChecked(), actions[FLASH].isChecked()) == (False, True)
