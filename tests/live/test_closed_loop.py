"""An experiment drives `run` over real LSL, with a device at the far end of each trigger."""

import signal
import sys
import time

import numpy as np
import pylsl
import pytest
import tomli_w
from support.devices import SerialEnd, UdpEnd
from support.fed import EAGER
from support.live import PATIENCE, Client, Command, playing, unique_name, wait_until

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


def test_a_trigger_with_a_window_starts_disarmed_and_a_label_unfit_for_bids_is_warned_of():
    with Command(
        "run", "--stream", unique_name(), "--trigger", UdpEnd().url, "--subject", "P_1"
    ) as run:
        run.wait_for("Disarmed: nothing is sent")
    assert "--subject P_1 is saved as it is" in run.output
