"""A script steers a run, and learns what has come of it."""

from dataclasses import replace

import pylsl
import pytest
from support.devices import UdpEnd
from support.fed import fed_run
from support.live import PATIENCE, Client, live_run, unique_name, wait_until

from rtcomplexity._live import messages
from rtcomplexity._live.streams import Stream
from rtcomplexity._recordings.session.files import Identity
from rtcomplexity._recordings.session.reader import find_part

TASK = Stream("task", "Markers", 1, 0, True, "here", "task-id", "uid", None)


def test_words_among_other_channels_are_heard_and_the_state_outlet_says_so(caplog):
    name = unique_name()
    with live_run(name, control=f"{name}-task", triggers=[UdpEnd().url]) as live:
        assert "armed before its control stream" in caplog.text
        state = Client(f"{live.prefix}-state")
        labels = state.info.get_channel_labels()

        def wait_for(**wanted):
            def latest():
                now = dict(zip(labels, state.gather(1)[0][-1], strict=True))
                return wanted.items() <= now.items() and now

            return wait_until(latest)

        assert not Stream.of(state.info).is_markers
        wait_for(armed=1, control_connected=0)
        task = pylsl.StreamOutlet(pylsl.StreamInfo(f"{name}-task", "Task", 2, 10, "string", name))
        wait_for(control_connected=1)
        task.push_chunk([["trial", "Größe"]] * 500 + [["trial 7", " DISARM\r\n"]])
        assert not wait_for(n_words=1)["armed"]
        task.push_sample(["arm", "disarm"])
        assert not wait_for(n_words=2)["armed"]
        task.push_sample(["arm", ""])
        task.push_sample(['{"do": "disarm"}', ""])
        assert wait_for(n_words=3)["armed"]
        wait_until(lambda: "'disarm' within a longer marker" in caplog.text)


@pytest.mark.parametrize("has_trigger", [True, False])
def test_no_device_stays_live_when_the_experiment_has_gone(has_trigger, caplog):
    """It may have said `disarm` as it went, which LSL would have lost."""
    name = unique_name()
    task = pylsl.StreamOutlet(pylsl.StreamInfo(name, "Markers", 1, 0, "int32", name))
    with live_run(f"{name}-eeg", control=name, triggers=[UdpEnd().url] * has_trigger) as live:
        assert task.wait_for_consumers(PATIENCE)
        wait_until(lambda: "carries numbers" in caplog.text)
        del task
        wait_until(lambda: "has gone" in caplog.text)
        assert live.run.gate.armed != has_trigger


def test_a_script_ends_one_recording_and_begins_the_next(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    with fed_run(control="task", out=tmp_path / "first") as live:
        for seconds in (2, 3, 4):
            live.feed(seconds)
            for word in ("record", "end_recording", "record"):
                live.run.control.receive(TASK, live.origin, [word])
    folders = [tmp_path / "first", *sorted(tmp_path.glob("session-*"))]
    assert [find_part(folder).traces()["time"][-1] for folder in folders] == pytest.approx(
        [2, 3, 4], abs=0.26
    )


@pytest.mark.parametrize("preset", ["paper", "short-window", "two-electrodes", "omega-rise"])
def test_a_script_is_warned_when_it_arms_a_preset_with_no_recording(preset, caplog):
    with fed_run(preset, triggers=[UdpEnd().url], disarmed=True, connect=False) as live:
        assert not caplog.text
        for _ in range(2):
            live.run.control.arm("Python")
        assert live.status().armed
    assert (caplog.text.count("at random"), caplog.text.count("not being recorded")) == (1, 1)


@pytest.mark.parametrize(
    ("facts", "subject", "words"),
    [
        ({"person": "P07"}, "sub-p07", []),
        ({"person": "P07"}, "P08", ["fitted to P07, but this session is P08's"]),
        ({"person": "P07"}, "", ["names no subject"]),
        ({"beats_chance": False}, "P08", ["at chance"]),
    ],
)
def test_a_model_is_doubted_by_what_it_is(model, facts, subject, words, tmp_path, caplog):
    options = {"triggers": [UdpEnd().url], "out": tmp_path, "identity": Identity(subject)}
    with fed_run(None, replace(model, **facts), connect=False, **options) as live:
        cautions = live.status().cautions
        live.ask(messages.SetIdentity("P09", "", ""))
        assert live.status().disarmed_by == "a change of subject"
    for caution, expected in zip(cautions, words, strict=True):
        assert expected in caution
        assert caution in caplog.text
