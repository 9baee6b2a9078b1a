"""Guided calibration of the demo's subject, over real LSL."""

from pathlib import Path

import pytest
from support.live import Client, unique_name
from support.window import click, open_window, shown_dialog

from rtcomplexity import load_model
from rtcomplexity._gui.calibration.result import ResultDialog
from rtcomplexity._gui.live.window import LiveWindow
from rtcomplexity._live import messages
from rtcomplexity._live.options import RunOptions
from rtcomplexity._live.protocol.record import load_sources
from rtcomplexity._live.replay import simulated_stream
from rtcomplexity._live.runner import Runner
from rtcomplexity._live.streams import Finder
from rtcomplexity._live.watchers import Mailbox, Watchers
from rtcomplexity._models.loading import choose_model


@pytest.fixture
def demo(qtbot, tmp_path):
    """A window on the demo, a way to wait on it, and the run's name."""
    watchers, prefix = Watchers(), unique_name()
    mailbox = watchers.add(Mailbox())

    def until(condition):
        def frame():
            for report in mailbox.collect():
                window.receive(report)
                if isinstance(report, messages.MarkerMade) and window.run.protocol:
                    assert report.delivery == "disarmed"
            return bool(condition())

        qtbot.waitUntil(frame, timeout=180_000)

    with simulated_stream(watchers, speed=60) as stream:
        run = Runner(RunOptions(stream, name=prefix), choose_model(), watchers, Finder())
        run.expect_window()
        window = LiveWindow(run.submit)
        open_window(qtbot, window).folder = tmp_path
        with run:
            until(lambda: window.history and window.run.status.marker_streams)
            yield window, until, prefix


def see_through(window, until):
    """End each break, and record more for as long as a busy machine leaves too few movements."""
    breaks = set()

    def is_fitted():
        state, result = window.run.last_protocol, shown_dialog(window, ResultDialog)
        if state and state.kind == "break" and state.index not in breaks:
            breaks.add(state.index)
            window.commands.actions["Continue"].trigger()
        return result and state.phase in ("judged", "over")

    until(is_fitted)
    while "too few" in (result := shown_dialog(window, ResultDialog)).details.text():
        result.more.click()
        until(lambda: not shown_dialog(window, ResultDialog))
        until(is_fitted)
    return result


@pytest.mark.parametrize("onsets", ["markers", "cues"])
def test_from_a_fresh_stream_to_a_personal_detector(demo, onsets):
    window, until, prefix = demo
    cue_client = Client(f"{prefix}-cues")
    window.calibration.calibrate.trigger()
    setup = window.calibration.dialog
    setup.onsets.choices[onsets].click()
    setup.subject.setText("P07")
    until(lambda: not window.run.is_armed)
    click(setup.start)
    result = see_through(window, until)
    assert len(result.plots) == 3, result.details.text()
    if result.use_anyway.isVisible():  # at this speed, a busy machine makes the subject late
        assert onsets == "cues"
        result.use_anyway.click()
    until(lambda: window.run.started.calibrated)

    assert result.state.text() == "The new model is in use."
    assert window.board.detector.note.text().startswith("P07-calibration-")
    path = Path(window.run.started.model_path)
    assert [Path(source.path).name for source in load_sources(path)][:2] == ["rest-1", "movement-1"]
    saved = load_model(path)
    assert (saved.person, saved.movement) == ("P07", "Clench your right hand")
    assert (bool(saved.date), saved.cued) == (True, onsets == "cues")
    published = cue_client.gather(8 if onsets == "cues" else 3)[0].ravel().tolist()
    assert published[0] == "rest_block"
    assert ("control_cue" in published) == (onsets == "cues")


def test_a_minutes_rest_sets_the_general_models_threshold(demo):
    window, until, _ = demo
    window.commands.actions["Set the threshold from a minute's rest…"].trigger()
    click(window.calibration.dialog.start)
    result = see_through(window, until)
    assert result.state.text() == "The new model is in use.", result.details.text()
    assert window.run.started.threshold != load_model("general").threshold
