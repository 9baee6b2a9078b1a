"""An experiment drives `run` over real LSL, with a device at the far end of each trigger."""

import random
import signal
import sys
import time
from contextlib import suppress

import numpy as np
import psutil
import pylsl
import pytest
import tomli_w
from support.devices import SerialEnd, UdpEnd
from support.fed import EAGER
from support.live import PATIENCE, Client, Command, playing, unique_name, wait_until

from rtcomplexity import Decider, InputError, LiveRun
from rtcomplexity._live.output.triggers import Trigger
from rtcomplexity._recordings.reading import open_recording
from rtcomplexity._recordings.session.reader import find_part
from rtcomplexity._recordings.simulation.subject import simulate


@pytest.fixture
def eager(tmp_path):
    path = tmp_path / "eager.toml"
    path.write_text(tomli_w.dumps(EAGER), encoding="utf-8")
    return path


def test_nothing_leaves_disarmed_and_each_marker_has_one_trigger(eager, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    name, serial, udp = unique_name(), SerialEnd(tmp_path), UdpEnd()
    control = pylsl.StreamOutlet(pylsl.StreamInfo(f"{name}-task", "Markers", 1, 0, "string", name))
    flags = ("--headless", "--config", eager, "--stream", name, "--name", name, "--subject", "P7")
    loop = (
        "--disarmed",
        "--control",
        f"{name}-task",
        "--trigger",
        serial.url,
        "--trigger",
        udp.url,
    )
    with Command("run", *flags, *loop) as run:
        listener = Client(f"{name}-events")
        assert control.wait_for_consumers(PATIENCE)

        def say(label, answer):
            control.push_sample([label])
            run.wait_for(answer)

        def wait_for_three_withheld():
            before = run.output.count("withheld while disarmed")
            wait_until(lambda: run.output.count("withheld while disarmed") >= before + 3)

        say("record", "Recording to")
        with playing(simulate(1200), name, speed=5):
            wait_for_three_withheld()
            assert (listener.inlet.samples_available(), serial.read(), udp.read()) == (0, [0], [])
            say("Arm", "Armed (")
            listener.gather(4)
            say("disarm", "Disarmed (")
            wait_for_three_withheld()
            n_markers = len(listener.gather(0)[1])
            say("stop", "Stopping")
            assert run.finish() == 0
    assert serial.read(2 * n_markers) == [1, 0] * n_markers
    assert udp.read(n_markers) == [b"movement"] * n_markers
    assert f"sent {n_markers} markers. Withheld" in run.output

    (session,) = tmp_path.glob("session-*")
    part = find_part(session)
    assert [event.delivery for event in part.events()].count("sent") == n_markers
    entries = [entry.entry for entry in part.log()]
    assert [entry for entry in entries if entry != "blanked"] == ["disarmed", "armed", "disarmed"]
    assert entries.count("blanked") == n_markers
    assert part.info.subject == "P7"
    assert open_recording(session).duration > 10


@pytest.mark.skipif(sys.platform == "win32", reason="the test itself sends signals")
def test_a_run_that_was_held_up_sends_no_stale_marker_and_says_so(eager, tmp_path):
    name, session = unique_name(), tmp_path / "session"
    flags = ("--headless", "--config", eager, "--stream", name, "--name", name, "--out", session)
    with Command("run", *flags) as run:
        listener = Client(f"{name}-events")
        with playing(simulate(600), name):
            listener.gather(1)
            run.process.send_signal(signal.SIGSTOP)
            time.sleep(6)
            n_before, resumed = len(listener.gather(0)[1]), pylsl.local_clock()
            run.process.send_signal(signal.SIGCONT)
            stamps = listener.gather(n_before + 1)[1][n_before:]
            run.process.send_signal(signal.SIGINT)
            assert run.finish() == 0
    assert np.all(stamps > resumed - 2)
    assert "late and was not sent" in run.output
    assert "late" in [event.delivery for event in find_part(session).events()]


@pytest.mark.skipif(sys.platform != "linux", reason="other systems always have a display")
def test_a_window_that_cannot_open_leaves_a_trigger_disarmed_and_an_unfit_label_is_warned_of():
    name, no_display = (
        unique_name(),
        dict.fromkeys(["DISPLAY", "WAYLAND_DISPLAY", "QT_QPA_PLATFORM"], ""),
    )
    flags = ("--stream", name, "--name", name, "--trigger", UdpEnd().url, "--subject", "P_1")
    with Command("run", *flags, **no_display) as run:
        run.wait_for("nothing will be sent")
    assert "give --headless" in run.output
    assert "--subject P_1 is saved as it is" in run.output


@pytest.mark.skipif(sys.platform == "win32", reason="the test itself sends signals")
@pytest.mark.window
def test_ctrl_z_ends_a_pulse_and_a_frozen_window_disarms(eager, tmp_path):
    name, serial = unique_name(), SerialEnd(tmp_path)
    control = pylsl.StreamOutlet(pylsl.StreamInfo(f"{name}-task", "Markers", 1, 0, "string", name))
    flags = ("--config", eager, "--stream", name, "--name", name, "--control", f"{name}-task")
    with (
        Command("run", *flags, "--trigger", f"{serial.url}?pulse=60") as run,
        playing(simulate(1200), name, speed=5),
    ):

        def arm_until_a_pulse():
            wait_until(lambda: control.push_sample(["arm"]) or serial.read()[-1:] == [1])

        arm_until_a_pulse()
        run.process.send_signal(signal.SIGTSTP)
        assert serial.read(1)[0] == 0
        run.process.send_signal(signal.SIGCONT)
        arm_until_a_pulse()
        n_before = run.output.count("Disarmed (a window that does not answer)")
        (window,) = psutil.Process(run.process.pid).children()
        window.suspend()
        try:
            wait_until(lambda: run.output.count("(a window that does not answer)") > n_before)
            assert serial.read(1) == [0]
        finally:
            window.kill()


class Always(Decider):
    hop, refractory = 0.2, 0.2

    def decide(self, hop):
        return 1.0


@pytest.mark.parametrize(
    ("stream", "stays_armed"),
    [({}, True), ({"source_id": "none"}, False), ({"labels": [f"E{n}" for n in range(22)]}, False)],
    ids=["same", "other id", "other channels"],
)
def test_another_amplifier_disarms(stream, stays_armed):
    name, device, subject = unique_name(), UdpEnd(), simulate(600)
    with LiveRun(name, name=name, model=Always(), trigger=device.url, blanking=0) as run:
        traces = Client(f"{name}-traces")
        with playing(subject, name, 20):
            device.read(1)
        wait_until(lambda: not pylsl.resolve_byprop("name", name, timeout=0.5))
        n_hops = len(traces.gather(0)[1])
        with playing(subject, name, 20, stream=stream):
            traces.gather(n_hops + 50)
            assert run.armed == stays_armed


def test_any_order_of_events_at_a_real_run(tmp_path, monkeypatch):
    name, device, dice, limit = unique_name(), UdpEnd(), random.Random(0), 25
    limits = {"least_interval": 0.05, "max_triggers": limit, "blanking": 0, "disarm_after": 3}
    run = LiveRun(name, name=name, model=Always(), trigger=device.url, out=tmp_path, **limits)
    received, due, fire = [], [], Trigger.fire
    monkeypatch.setattr(Trigger, "fire", lambda *call: (due.append(call[1].due), fire(*call)))

    def step():
        was_armed = run.armed
        received.extend(device.read())
        assert was_armed or not device.read()
        with suppress(InputError):
            dice.choice([run.arm, run.arm, run.arm, run.disarm])()
        return len(due) >= limit

    faults = [
        {"kind": "dropout", "at": 10, "duration": 4},
        {"kind": "stall", "at": 30, "duration": 4},
    ]
    with run, playing(simulate(600), name, 20, loop=True, faults=faults):
        wait_until(step)
        wait_until(lambda: not run.armed)
        with pytest.raises(InputError, match="limit"):
            run.arm()
        step()
        run.end_recording()
        stimuli = find_part(tmp_path).stimuli()
    assert len(stimuli) == len(list(run.markers())) == limit
    assert len(received) == sum(each.outcome == "sent" for each in stimuli) > 0
    assert np.diff(due).min() >= 0.05
