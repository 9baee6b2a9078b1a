"""Guided calibration against made-up reports."""

from pathlib import Path

import numpy as np
import pytest
from PyQt5.QtCore import Qt
from support.window import answer, click, model, press, shown_dialog, signal, started, status

from rtcomplexity._core.flags import MISSING
from rtcomplexity._detection.settings import Settings, load_settings
from rtcomplexity._gui.calibration import dialog as dialog_module
from rtcomplexity._gui.calibration.fitting import Outcome, settings_to_fit_with
from rtcomplexity._gui.calibration.plan import CalibrationSource, load_sources, save_sources
from rtcomplexity._live import messages


@pytest.fixture
def fits(monkeypatch):
    """The sources of each fit. Every model is at chance."""
    asked = []

    class AtChance:
        def __init__(self, sources, *_):
            asked.append(sources)
            self.progress, self.outcome = (
                1.0,
                Outcome((), Path("m.json"), "It does not beat chance"),
            )

    monkeypatch.setattr(dialog_module, "CalibrationJob", AtChance)
    return asked


def plan(live, onsets):
    live.choose("Calibrate…")
    dialog = live.window.launcher.dialog
    dialog.setup.onsets.choices[onsets].click()
    dialog.setup.rest_minutes.setValue(0.5)
    dialog.setup.movement_minutes.setValue(2)
    return dialog


def begin(live, onsets):
    dialog = plan(live, onsets)
    live.tell(status(emg="EMG"), messages.TrueOnset(1.0))
    click(dialog.setup.start)
    live.requests.clear()
    live.tell()
    return dialog


def pass_time(live, seconds, **options):
    """Answer as a run does, and return the requests made meanwhile, each with its stream time."""
    made, window = [], live.window
    for _ in range(seconds):
        now = window.history.signal.stop
        window.receive(signal(now, **options))
        window.launcher.next_frame()
        for request in live.requests:
            made.append((now + 1, request))
            if isinstance(request, messages.StopRecording):
                window.receive(messages.RecordingEnded(request.folder, ""))
            elif isinstance(request, messages.Cue):
                window.receive(messages.Incoming(now, "cues", request.label))
        live.requests.clear()
    return made


def times_of(made, kind):
    return [time for time, request in made if isinstance(request, kind)]


def names(sources):
    return [Path(source.path).name for source in sources]


def test_the_run_cannot_be_armed_while_the_dialog_is_open(live):
    dialog = plan(live, "cues")
    live.tell(status())
    live.choose("Arm")
    click(dialog.setup.cancel)
    arming = [r for r in live.requests if not isinstance(r, messages.ChooseTruth)]
    assert arming == [messages.SetCalibrating(True), messages.SetCalibrating(False)]


def test_the_emg_lead_is_checked_before_the_start(live):
    dialog = plan(live, "emg")
    assert live.requests[-1] == messages.ChooseTruth(emg="EMG")
    live.tell(status(emg="EMG", emg_problem="EMG is flat."))
    assert (dialog.setup.advice.text(), dialog.setup.start.isEnabled()) == ("▲ EMG is flat.", False)
    live.tell(status(emg="EMG"))
    click(dialog.setup.start)
    assert "No burst has been seen" in shown_dialog(dialog).text()
    answer(dialog, "Go back")
    live.tell(messages.TrueOnset(21.0))
    click(dialog.setup.start)
    assert dialog.progress.isVisible()


def test_cues_and_control_cues_come_at_random_after_a_break(live, fits):
    dialog = begin(live, "cues")
    made = pass_time(live, 100)
    assert dialog.progress.title.text() == "A break. Next: movement block 1 of 2"
    assert live.window.presenter.screen.isHidden()
    press(dialog, "Return")
    signs = set()
    for _ in range(130):
        made += pass_time(live, 1)
        signs.add(dialog.progress.mirror.scene.sign)
    starts, stops = times_of(made, messages.StartRecording), times_of(made, messages.StopRecording)
    assert np.subtract(stops, starts).tolist() == [30, 120]
    cues = [
        (t, r.label) for t, r in made if isinstance(r, messages.Cue) and "cue" in r.label.split("_")
    ]
    times, labels = zip(*cues, strict=True)
    assert starts[1] + 8 <= times[0] < times[-1] <= stops[1] - 3
    assert 8 <= np.diff(times).min() < np.diff(times).max() <= 12
    assert labels[:8].count("control_cue") == 2
    assert {"MOVE", "STAY", "+"} < signs
    click(dialog.progress.finish)
    pass_time(live, 2)
    assert [(s.events, s.cued) for s in fits[0]] == [((), False), (("cue",), True)]


def test_neither_a_dropout_nor_a_pause_eats_a_block(live, qtbot):
    dialog = begin(live, "emg")
    pass_time(live, 18)
    assert not pass_time(live, 60, flags=MISSING)
    live.tell(status(state="silent"))
    assert "No samples" in dialog.progress.warning.text()
    qtbot.keyClick(live.window.presenter.screen, Qt.Key.Key_P)
    assert times_of(pass_time(live, 60), messages.StopRecording)
    assert dialog.progress.state.text() == "0:20 left"
    click(dialog.progress.pause)
    made = pass_time(live, 60)
    (start,), (stop,) = (
        times_of(made, messages.StartRecording),
        times_of(made, messages.StopRecording),
    )
    assert stop - start == 20
    assert names(take.source for take in dialog.blocks.takes) == ["rest-1", "rest-2"]


def test_on_one_display_a_block_keeps_its_buttons_in_reach_and_hides_what_counts(live):
    dialog = begin(live, "emg")
    pass_time(live, 10)
    assert live.window.tally.isHidden()
    assert dialog.geometry() == live.window.geometry()
    assert (dialog.progress.pause.isVisible(), dialog.progress.state.isVisible()) == (True, False)
    click(dialog.progress.pause)
    pass_time(live, 1)
    assert dialog.progress.state.isVisible()
    assert dialog.height() < live.window.height() / 2


def test_movement_during_rest_is_reported_and_the_block_can_be_repeated(live):
    dialog = begin(live, "emg")
    pass_time(live, 20)
    live.tell(messages.TrueOnset(39.0))
    pass_time(live, 20)
    assert "1 movement during rest" in dialog.progress.warning.text()
    assert dialog.blocks.takes[0].source.emg == "EMG"
    click(dialog.progress.repeat)
    answer(dialog, "Repeat it")
    pass_time(live, 40)
    assert [take.source for take in dialog.blocks.takes] == [
        CalibrationSource(str(dialog.blocks.folder / "rest-2"))
    ]
    click(dialog.progress.pause)
    pass_time(live, 40)
    assert "No movement has been seen" in dialog.progress.warning.text()
    assert names(dialog.blocks.sources) == ["rest-2"]
    live.tell(messages.TrueOnset(130.0))
    assert "1 movement so far" in dialog.progress.state.text()


def test_giving_up_asks_first_and_stops_no_other_recording(live, qtbot):
    dialog = begin(live, "keys")
    folder = pass_time(live, 20)[0][1].folder
    live.tell(status(recordings=["session", folder]))
    for key in (Qt.Key.Key_Space, Qt.Key.Key_Return):  # neither means anything at rest
        qtbot.keyClick(dialog, key)
    for choice in ("Go back", "Give up"):
        assert live.window.launcher.dialog is dialog
        dialog.close()
        answer(dialog, choice)
    ending = [messages.Cue("blocks_end"), messages.SetCalibrating(False)]
    assert live.requests == [messages.StopRecording(folder), *ending]
    assert live.window.presenter.screen.isHidden()


@pytest.mark.parametrize("cause", ["disk", "stream"])
def test_a_failure_ends_the_blocks_with_its_reason(live, cause):
    dialog = begin(live, "emg")
    refusal = messages.RecordingEnded(pass_time(live, 10)[0][1].folder, "The disk is read-only.")
    live.tell(refusal if cause == "disk" else started(ch_names=["C3", "C4"]))
    assert dialog.result_page.isVisible()
    assert cause in dialog.result_page.details.text()
    assert live.requests[-1] == messages.Cue("blocks_end")


def finish_early(live, dialog):
    pass_time(live, 30)
    live.tell(messages.TrueOnset(0.0))
    click(dialog.progress.finish)
    return [request for _, request in pass_time(live, 2)]


def test_a_model_at_chance_is_used_only_on_request(live, fits):
    dialog = begin(live, "emg")
    pass_time(live, 40)
    press(dialog, "Return")
    page = dialog.result_page
    for button in (page.more, page.use_anyway):
        assert messages.UseDetector("m.json") not in finish_early(live, dialog)
        assert "does not beat chance" in page.title.text()
        click(button)
    assert live.requests == [messages.UseDetector("m.json")]
    assert names(fits[-1]) == ["rest-1", "movement-1", "movement-2"]


def test_the_plan_is_remembered(live):
    dialog = plan(live, "keys")
    dialog.setup.movement.setText("Lift your foot")
    click(dialog.setup.start)
    chosen = dialog.blocks.plan
    dialog.close()
    live.choose("Calibrate…")
    assert live.window.launcher.dialog.setup.plan() == chosen


def test_todays_blocks_are_added_to_a_models_recordings(live, fits, tmp_path):
    (old := tmp_path / "monday.edf").touch()
    earlier = CalibrationSource(str(old), ("T1", "T2"))
    save_sources(tmp_path / "model.json", [earlier])
    live.tell(messages.DetectorChanged(20.0, model(model_path=str(tmp_path / "model.json"))))
    live.choose("Add today's data to this model…")
    dialog = begin(live, "emg")
    click(dialog.progress.end_block)
    press(dialog, "Return")
    finish_early(live, dialog)
    assert (fits[0][0], names(fits[0][1:])) == (earlier, ["movement-1"])


def test_a_models_list_of_recordings_moves_with_its_folder(tmp_path):
    (tmp_path / "a" / "rest-1").mkdir(parents=True)
    save_sources(tmp_path / "a" / "model.json", [CalibrationSource(str(tmp_path / "a" / "rest-1"))])
    moved = (tmp_path / "a").rename(tmp_path / "b")
    assert load_sources(moved / "model.json") == [CalibrationSource(str(moved / "rest-1"))]
    (moved / "rest-1").rmdir()
    assert load_sources(moved / "model.json") == []


def test_a_model_takes_the_exclusions_from_a_preset_but_all_from_the_users_settings():
    in_use = load_settings("omega-rise").changed("the test", channels={"exclude": ["Cz"]})
    from_preset, from_file = (
        settings_to_fit_with(started(detector=name, settings=in_use.model_dump(mode="json")))
        for name in ("omega-rise", "mine.toml")
    )
    assert from_preset == Settings().changed("the test", channels={"exclude": ["Cz"]})
    assert from_file == in_use
