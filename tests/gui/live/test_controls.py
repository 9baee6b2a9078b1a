"""The live window's controls, worked with keys and the mouse."""

from pathlib import Path

import pytest
from PyQt5.QtCore import QEvent, QPointF, Qt
from PyQt5.QtGui import QImage, QMouseEvent
from PyQt5.QtWidgets import QApplication, QLabel, QToolButton
from support.window import (
    answer,
    click,
    model,
    pixels,
    press,
    shown_dialog,
    signal,
    started,
    status,
)

from rtcomplexity._gui.live.detectors import PairDialog
from rtcomplexity._gui.live.session import IdentityDialog, NoteDialog, TruthDialog
from rtcomplexity._live import messages

LEFT = Qt.MouseButton.LeftButton


def drag(qtbot, plots, start, end):
    for kind, point, button, held in (
        (QEvent.Type.MouseMove, start, Qt.MouseButton.NoButton, Qt.MouseButton.NoButton),
        (QEvent.Type.MouseButtonPress, start, LEFT, LEFT),
        (QEvent.Type.MouseMove, end, Qt.MouseButton.NoButton, LEFT),
        (QEvent.Type.MouseButtonRelease, end, LEFT, Qt.MouseButton.NoButton),
    ):
        qtbot.wait(15)  # pyqtgraph drops moves that come faster
        on_screen = plots.viewport().mapToGlobal(point.toPoint())
        event = QMouseEvent(kind, point, on_screen, button, held, Qt.KeyboardModifier.NoModifier)
        QApplication.sendEvent(plots.viewport(), event)


def test_the_picker_refreshes_and_keeps_the_selection(waiting, qtbot):
    chooser = waiting.window.chooser
    waiting.tell(messages.Streams({}))
    assert not chooser.button.isEnabled()
    waiting.tell(messages.Streams({"a": "<b>first</b>", "b": "second"}))
    qtbot.keyClick(chooser.streams, Qt.Key.Key_Down)
    waiting.tell(messages.Streams({"c": "third", "a": "<b>first</b>", "b": "second"}))
    qtbot.mouseClick(chooser.button, LEFT)
    assert chooser.streams.count() == 3
    assert waiting.requests == [messages.ChooseStream("b")]


@pytest.mark.parametrize("is_demo", [False, True])
def test_only_a_run_that_needs_an_amplifier_asks_for_one(waiting, is_demo):
    waiting.tell(status(state="waiting", is_demo=is_demo))
    texts = [label.text() for label in waiting.window.chooser.findChildren(QLabel)]
    assert any("amplifier" in text for text in texts) != is_demo


def test_the_pair_must_be_two_different_channels(waiting, qtbot):
    chooser = waiting.window.chooser
    waiting.tell(messages.NeedPair(["TP10", "Fpz", "TP9"], "No channel C3"))
    assert [side.currentText() for side in chooser.pair_fields.sides] == ["TP9", "TP10"]
    chooser.pair_fields.sides[1].setCurrentText("TP9")
    qtbot.mouseClick(chooser.button, LEFT)
    chooser.pair_fields.sides[1].setCurrentText("TP10")
    qtbot.mouseClick(chooser.button, LEFT)
    assert waiting.requests == [messages.ChoosePair(["TP9", "TP10"])]


def test_no_command_fails_before_there_is_a_stream(waiting):
    for title in sorted(set(waiting.window.commands.actions) - {"Close"}):
        waiting.choose(title)
    waiting.tell(status(state="waiting"))
    assert {type(r) for r in waiting.requests} == {messages.StartRecording, messages.SetArmed}


def test_freezing_holds_the_picture_however_long_it_lasts(live):
    press(live.window, "Space")
    before = pixels(live.plots)
    live.tell(*(signal(second, seconds=100) for second in range(20, 1020, 100)))
    live.window.redraw()
    assert live.window.history.signal.start > 20
    assert (pixels(live.plots) == before).all()
    press(live.window, "Space")
    live.tell()
    assert live.plots.stop == pytest.approx(1020, abs=0.31)
    assert not live.requests


def test_dragging_back_freezes_and_pans(live, qtbot):
    live.stream(20, 60)
    start, stop = live.plots.eeg.geometry().center(), live.plots.stop
    drag(qtbot, live.plots, start, start + QPointF(live.plots.eeg.width() / 4, 0))
    live.stream(60, 62)
    assert live.plots.stop == pytest.approx(stop - 5, abs=0.1)


def test_keys_change_gain_span_and_channels(live):
    plots = live.plots
    spacing, height = plots.eeg.scale_of_eeg.spacing, plots.eeg.height()
    for key in ("Up", "-", "C", "E"):
        press(live.window, key)
    assert plots.eeg.scale_of_eeg.spacing < 0.6 * spacing
    assert plots.stop - plots.start == pytest.approx(10)
    assert plots.eeg.names == ["C3", "C4"]
    assert plots.eeg.height() > 1.8 * height


def test_recording_starts_in_a_fresh_folder_and_stops(live, tmp_path):
    press(live.window, "Ctrl+R")
    (start,) = live.requests
    assert Path(start.folder).parent == tmp_path
    assert start.marker_streams == ["all"]
    live.tell(status(recordings=[start.folder], recorded_seconds={start.folder: 75.8}))
    assert live.window.health.recording.text() == "● Recording 1:15"
    assert Path(start.folder).name in live.window.health.recording.toolTip()
    press(live.window, "Ctrl+R")
    assert live.requests[1:] == [messages.StopRecording(start.folder)]
    live.tell(messages.RecordingEnded(start.folder, "The disk filled up."))
    assert "The disk filled up." in live.window.notices.line.text()


def test_the_level_moves_in_round_steps_and_stays_a_probability(live):
    for key in "[[" + "]" * 7:
        press(live.window, key)
    levels = [request.value for request in live.requests]
    assert levels == [0.02, 0.01, 0.02, 0.05, 0.1, 0.2, 0.5, 0.5, 0.5]


def test_one_key_cannot_move_the_threshold_while_armed(live):
    live.tell(status(armed=True))
    for key in "[]":
        press(live.window, key)
    assert not live.requests
    press(live.window, "Ctrl+Down")
    assert live.requests == [messages.SetThreshold(0.02)]


def test_an_error_goes_once_it_is_mended(live):
    line = live.window.notices.line
    live.tell(messages.Refused("SetThreshold", "It is too low."), messages.Notice("News.", False))
    press(live.window, "Ctrl+E")
    assert "too low" in line.text()
    press(live.window, "]")
    assert "News." in line.text()
    live.tell(messages.Notice("No samples arrive.", True), status(state="silent"))
    assert "No samples" in line.text()
    live.tell(status())
    assert not line.text()


def test_a_models_threshold_moves_by_keys_but_not_by_the_mouse_and_can_be_reset(waiting, qtbot):
    waiting.begin(model())
    waiting.stream(0, 20)
    lane, card = waiting.plots.decision, waiting.window.board.detector
    start, end = (lane.mapViewToScene(QPointF(10, height)) for height in (2.5, 1.5))
    drag(qtbot, waiting.plots, start, end)
    assert not waiting.requests
    assert card.threshold.text() == "Threshold 2.5, as calibrated"
    for key in "]]":
        press(waiting.window, key)
    waiting.tell(status(time=20, threshold=2.7))
    assert card.threshold.text() == "Threshold 2.7 (calibrated 2.5)"
    click(card.findChild(QToolButton))
    assert [request.value for request in waiting.requests] == pytest.approx([2.6, 2.7, 2.5])


def test_the_tick_stays_with_the_detector_that_the_run_uses(live):
    def ticked():
        actions = live.window.commands.menus["Detector"].actions()
        return [action.text() for action in actions if action.isChecked()]

    for title in ("Ω rise", "General model"):
        live.choose(title)
    assert live.requests == [
        messages.UseDetector(preset="omega-rise"),
        messages.UseDetector(model="general"),
    ]
    live.tell(messages.Refused("UseDetector", "It needs <b>C3</b>."))
    assert "It needs <b>C3</b>." in shown_dialog(live.window).text()
    assert ticked() == ["The paper's dip test"]
    live.tell(messages.DetectorChanged(20.0, model(model_path="day-2/model.json")))
    assert ticked() == ["day-2"]
    live.tell(messages.DetectorChanged(20.0, started(detector="omega-rise")))
    live.choose("Saved model")
    assert live.requests[-1] == messages.UseDetector(model="day-2/model.json")


def test_another_pair_can_take_the_place_of_a_bad_electrode(live):
    live.choose("Choose the pair…")
    dialog = shown_dialog(live.window, PairDialog)
    dialog.fields.sides[0].setCurrentText("C1")
    click(dialog.ok)
    assert live.requests == [messages.ChoosePair(["C1", "C4"])]


def test_the_subject_names_the_folder_and_cannot_leave_it(live, qtbot, tmp_path):
    press(live.window, "Ctrl+I")
    dialog = shown_dialog(live.window, IdentityDialog)
    qtbot.keyClicks(dialog.focusWidget(), " ../P:07 ")
    click(dialog.ok)
    assert live.requests == [messages.SetIdentity("../P:07", "", "")]
    live.tell(status(subject="../P:07", task="foot"))
    live.choose("Record")
    folder = Path(live.requests[-1].folder)
    assert folder.parent == tmp_path
    assert folder.name.startswith("P07-foot-session-")


def test_a_note_dates_from_when_it_was_begun(live, qtbot):
    press(live.window, "Ctrl+N")
    assert "needs a recording" in live.window.notices.line.text()
    live.tell(status(recordings=["session"]))
    press(live.window, "Ctrl+N")
    dialog = shown_dialog(live.window, NoteDialog)
    qtbot.wait(50)
    qtbot.keyClicks(dialog.focusWidget(), "coughed + [ c e")  # these are shortcuts elsewhere
    click(dialog.ok)
    (note,) = live.requests
    assert (note.text, note.seconds_ago > 0.04) == ("coughed + [ c e", True)


def test_the_tally_appears_with_its_truth(live):
    assert live.window.tally.isHidden()
    live.choose("Tally against true onsets…")
    click(shown_dialog(live.window, TruthDialog).ok)
    assert live.requests == [messages.ChooseTruth(emg="EMG")]
    live.tell(status(emg="EMG"), messages.Tally(12, 1, 2, 0.83, 0.214))
    tally = live.window.tally
    assert [label.text() for label in tally.counts] == ["12 hit", "1 missed", "2 false"]
    assert tally.details.text() == "Latency 0.21 s · 0.8 false a minute"
    assert tally.isVisible()


def test_closing_during_a_recording_asks_first(live):
    live.tell(status(recordings=["session"]))
    for choice, is_open in (("Go back", True), ("End the run", False)):
        live.window.close()
        answer(live.window, choice)
        assert live.window.isVisible() == is_open


def test_pictures_are_never_overwritten(live, tmp_path):
    press(live.window, "Ctrl+S")
    press(live.window, "Ctrl+S")
    sizes = [QImage(str(path)).size() for path in tmp_path.glob("picture-*.png")]
    assert sizes == [live.window.size()] * 2
    live.window.folder = tmp_path / "absent"
    press(live.window, "Ctrl+S")
    assert "Cannot write" in live.window.notices.line.text()
