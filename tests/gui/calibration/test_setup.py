"""Planning a calibration, and showing its result, against made-up reports."""

import json
from pathlib import Path

import pytest
from support.window import answer, click, model, protocol_state, shown_dialog, status

from rtcomplexity._gui import preferences
from rtcomplexity._gui.calibration.result import ResultDialog
from rtcomplexity._live import messages
from rtcomplexity._live.protocol.file import parse_protocol
from rtcomplexity._live.protocol.messages import Fitted, RunProtocol, Steer
from rtcomplexity._live.protocol.record import Source, save_sources


def plan(live, onsets=None, command="Calibrate…"):
    live.tell(status())
    live.choose(command)
    dialog = live.window.calibration.dialog
    if onsets:
        dialog.onsets.choices[onsets].click()
    return dialog


def start(live, dialog):
    """Return the request, and its protocol as the run reads it."""
    click(dialog.start)
    request = next(each for each in reversed(live.requests) if isinstance(each, RunProtocol))
    sent = messages.decode(messages.encode(request))
    return sent, parse_protocol(sent.content, "the window")


def test_the_run_cannot_be_armed_while_the_dialog_is_open(live):
    dialog = plan(live, "cues")
    live.tell(status(emg="EMG"))
    live.choose("Arm")
    assert live.window.tally.isHidden()
    click(dialog.cancel)
    arming = [r for r in live.requests if not isinstance(r, messages.ChooseTruth)]
    assert arming == [messages.SetCalibrating(True), messages.SetCalibrating(False)]


def test_the_emg_lead_is_checked_before_the_start(live, tmp_path):
    dialog = plan(live, "emg")
    assert live.requests[-1] == messages.ChooseTruth(emg="EMG")
    live.tell(status(emg="EMG", emg_problem="EMG is flat."))
    assert (dialog.advice.text(), dialog.start.isEnabled()) == ("▲ EMG is flat.", False)
    live.tell(status(emg="EMG"))
    click(dialog.start)
    assert "No burst has been seen" in shown_dialog(dialog).text()
    answer(dialog, "Go back")
    live.tell(messages.TrueOnset(21.0))
    dialog.subject.setText("../P07")
    request, protocol = start(live, dialog)
    assert Path(request.folder).parent == tmp_path
    kinds = [block.kind for block in protocol.blocks]
    assert kinds == ["rest", "break", "calibration", "break", "calibration", "fit"]


@pytest.mark.parametrize(
    ("onsets", "manner", "pace_and_onsets", "latency_and_hold"),
    [
        ("keys", 0, ("self", "participant"), (None, None)),
        ("helper", 0, ("self", "operator"), (None, None)),
        ("cues", 1, ("cued", "measured"), (3.8, None)),
        ("countdown", 2, ("countdown", "measured"), (None, 8)),
    ],
)
def test_each_plan_is_a_valid_protocol(live, onsets, manner, pace_and_onsets, latency_and_hold):
    dialog = plan(live, onsets)
    dialog.manner.setCurrentIndex(manner)
    dialog.hold_seconds.setValue(8)
    *_, block, fit = start(live, dialog)[1].blocks
    assert (block.pace, block.onsets) == pace_and_onsets
    assert (fit.max_latency, fit.hold) == latency_and_hold


def test_a_minutes_rest_starts_from_the_detector_in_use(live):
    live.tell(messages.DetectorChanged(20.0, model(detector="general-hold", model_path="")))
    rest, fit = start(live, plan(live, command="Set the threshold from a minute's rest…"))[1].blocks
    assert (rest.kind, rest.seconds, fit.start_from) == ("rest", 60, "general-hold")


@pytest.mark.parametrize("is_listed", [True, False])
def test_a_model_is_topped_up_with_its_recordings_if_it_knows_them(live, tmp_path, is_listed):
    (old := tmp_path / "monday.edf").touch()
    if is_listed:
        save_sources(tmp_path / "model.json", [Source(str(old), ("T1",))])
    live.tell(messages.DetectorChanged(20.0, model(model_path=str(tmp_path / "model.json"))))
    request, protocol = start(live, plan(live, "keys", "Add today's data to this model…"))
    assert [source["path"] for source in request.earlier] == [str(old)] * is_listed
    assert protocol.blocks[-1].start_from == ("" if is_listed else "current")


def test_the_plan_is_remembered(live):
    dialog = plan(live, "keys")
    dialog.movement.setText("Lift your foot")
    dialog.max_latency.setValue(0.5)
    chosen = dialog.plan()
    assert start(live, dialog)[1].blocks[-1].max_latency == 0.5
    assert plan(live).plan() == chosen


def test_a_plan_that_an_earlier_version_remembered_is_fitted_as_it_was(live):
    stored = {"onsets": "cues", "movement": "Imagine", "is_held": True, "n_movement_blocks": 1}
    preferences.preferences_file().write_text(json.dumps({"format_version": 1, "plan": stored}))
    _, _, block, fit = start(live, plan(live))[1].blocks
    assert (block.cue_seconds, fit.movement, fit.max_latency, fit.hold) == (4, "Imagine", 3.8, None)


def test_a_model_at_chance_is_used_only_on_request(live):
    judged = protocol_state(kind="fit", phase="judged", actions=["more", "continue", "give_up"])
    live.tell(Fitted([], "m.json", verdict="It does not beat chance"), judged)
    dialog = shown_dialog(live.window, ResultDialog)
    assert dialog.state.text() == "The detector is unchanged."
    assert not live.requests
    click(dialog.use_anyway)
    assert live.requests == [Steer("continue")]
    live.tell(messages.DetectorChanged(20.0, model(model_path="m.json")))
    assert dialog.state.text() == "The new model is in use."
