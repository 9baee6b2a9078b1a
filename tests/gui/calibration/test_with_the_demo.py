"""Guided calibration of the demo's subject, over real LSL."""

import pytest
from PyQt5.QtCore import Qt
from support.live import Client, unique_name
from support.window import click, open_window

from rtcomplexity import load_model
from rtcomplexity._gui.calibration.plan import load_sources
from rtcomplexity._gui.live.window import LiveWindow
from rtcomplexity._live import messages
from rtcomplexity._live.options import RunOptions
from rtcomplexity._live.replay import simulated_stream
from rtcomplexity._live.runner import Runner
from rtcomplexity._live.streams import Finder
from rtcomplexity._live.watchers import Mailbox, Watchers
from rtcomplexity._models.loading import choose_model


@pytest.mark.parametrize("onsets", ["emg", "markers", "cues", "keys"])
def test_from_a_fresh_stream_to_a_personal_detector(qtbot, tmp_path, onsets):
    watchers, prefix = Watchers(), unique_name()
    mailbox, deliveries, pressed_at = watchers.add(Mailbox()), set(), [0.0]

    def until(condition):
        def frame():
            dialog = window.launcher.dialog
            for report in mailbox.collect():
                window.receive(report)
                if isinstance(report, messages.MarkerMade) and dialog and dialog.blocks:
                    deliveries.add(report.delivery)
            if dialog and dialog.blocks:
                dialog.next_frame()
                qtbot.keyClick(dialog, Qt.Key.Key_Return)  # it ends a break
                if window.history.signal.stop > pressed_at[-1] + 7:
                    pressed_at.append(window.history.signal.stop)
                    qtbot.keyClick(dialog, Qt.Key.Key_Space)
            return bool(condition())

        qtbot.waitUntil(frame, timeout=180_000)

    with simulated_stream(watchers, speed=60) as stream:
        run = Runner(RunOptions(stream, name=prefix), choose_model(), watchers, Finder())
        run.expect_window()
        cue_client, window = Client(f"{prefix}-cues"), LiveWindow(run.submit)
        open_window(qtbot, window).folder = tmp_path
        with run:
            until(lambda: window.history and window.run.status.marker_streams)
            window.launcher.calibrate.trigger()
            dialog = window.launcher.dialog
            setup, page = dialog.setup, dialog.result_page
            setup.onsets.choices[onsets].click()
            setup.subject.setText("P07")
            until(lambda: not window.run.is_armed and (onsets != "emg" or setup.emg_check.n_bursts))
            click(setup.start)
            until(page.isVisible)
            # At this speed a busy machine makes cues and key presses scarce and late.
            while "too few" in page.details.text() and page.isVisible():
                page.more.click()
                until(page.isVisible)
            assert dialog.outcome.model, dialog.outcome.lines
            assert all(plot.isVisible() for plot in (page.potential, page.score, page.trade))
            assert dialog.outcome.is_good or onsets in ("cues", "keys")
            if not dialog.outcome.is_good:
                page.use_anyway.click()
            until(lambda: window.run.started.calibrated)

    assert page.state.text() == "The new model is in use."
    assert deliveries == {"disarmed"}
    assert window.board.detector.note.text().startswith("P07-calibration-")
    assert load_sources(dialog.outcome.model) == dialog.blocks.sources
    saved = load_model(dialog.outcome.model)
    assert (saved.person, saved.movement) == ("P07", "Clench your right hand")
    assert (bool(saved.date), saved.cued) == (True, onsets == "cues")
    n_ours = dialog.blocks.n_movements * (onsets in ("cues", "keys"))
    published = cue_client.gather(3 + n_ours)[0].ravel().tolist()
    assert published[0] == "rest_block"
    assert ("control_cue" in published) == (onsets == "cues")
