"""The commands, each in a process of its own, as users run them."""

import signal
import subprocess
import sys

import numpy as np
import psutil
import pytest
from support.live import Client, Command, playing, save_as_fif, unique_name, wait_until
from support.reference import read_tsv

from rtcomplexity._recordings.simulation.subject import simulate

posix_only = pytest.mark.skipif(sys.platform == "win32", reason="the test itself sends signals")


@pytest.fixture(params=["simulated", "real"])
def recording_file(request, tmp_path):
    if request.param == "real":
        return request.getfixturevalue("data_dir") / "eegmmidb" / "S001R03.edf"
    return save_as_fif(simulate(60), tmp_path / "simulated_raw.fif")


def assert_live_equals_offline(cli, file, folder, *flags):
    assert cli("detect", file, "--out", folder, *flags).exit_code == 0
    traces, events = read_tsv(folder / "traces.tsv"), read_tsv(folder / "events.tsv")
    name = unique_name()
    with Command("run", "--stream", name, "--name", name, *flags) as run:
        marker_client, trace_client = Client(f"{name}-events"), Client(f"{name}-traces")
        # A replay that ended would take with it what a busy run had yet to pull.
        with Command("replay", file, "--name", name, "--speed", 40, "--loop"):
            n_hops, n_events = len(traces["time"]), len(events["emitted"])
            rows, stamps = (each[:n_hops] for each in trace_client.gather(n_hops))
            labels, marker_stamps = (each[:n_events] for each in marker_client.gather(n_events))
        assert psutil.Process(run.process.pid).children(), "the window is not open"
        assert "Warning: The window" not in run.output

    time_column, *columns = traces
    assert trace_client.info.get_channel_labels() == columns
    np.testing.assert_allclose(rows.T, [traces[column] for column in columns], rtol=1e-10)
    origin = stamps[0] - traces[time_column][0]
    np.testing.assert_allclose(stamps - origin, traces[time_column], atol=0.005)
    np.testing.assert_allclose(marker_stamps - origin, events["emitted"], atol=0.005)
    assert len(labels) > 2
    assert set(labels.ravel()) == {"movement"}
    assert (marker_client.info.type(), marker_client.info.nominal_srate()) == ("Markers", 0)
    return run.output


@pytest.mark.window
def test_a_plain_client_gets_what_detect_writes(cli, recording_file, tmp_path):
    output = assert_live_equals_offline(cli, recording_file, tmp_path / "out")
    assert "does much better" in output


@pytest.mark.window
def test_a_model_gives_the_same_markers_live_and_offline(cli, tmp_path):
    calibration = save_as_fif(simulate(200, seed=1), tmp_path / "calibration_raw.fif")
    model = tmp_path / "model.json"
    assert cli("calibrate", calibration, "--events", "movement", "--out", model).exit_code == 0
    file = save_as_fif(simulate(60, sfreq=500), tmp_path / "later_raw.fif")
    output = assert_live_equals_offline(cli, file, tmp_path / "out", "--model", model)
    assert "does much better" not in output
    traces = read_tsv(tmp_path / "out" / "traces.tsv")
    assert np.diff(traces["time"]).mean() < 0.126
    assert np.isfinite(traces["score"][-100:]).all()


@pytest.mark.skipif(sys.platform != "linux", reason="other systems always have a display")
def test_the_demo_runs_headless_without_a_display():
    with Command("demo", DISPLAY="", WAYLAND_DISPLAY="", QT_QPA_PLATFORM="") as demo:
        demo.wait_for("movement  (p =")
        demo.process.send_signal(signal.SIGINT)
        assert demo.finish() == 0
    assert "SIMULATED" in demo.output
    assert "headless, since there is no display" in demo.output


@pytest.mark.window
def test_a_window_that_cannot_open_leaves_detection_running():
    name = unique_name()
    with (
        Command("run", "--stream", name, "--name", name, QT_QPA_PLATFORM="no-such-platform") as run,
        playing(simulate(600), name, speed=10),
    ):
        run.wait_for("The window could not open")
        seen = run.output.count("movement  (")
        wait_until(lambda: run.output.count("movement  (") > seen)


@posix_only
@pytest.mark.window
def test_a_frozen_then_crashed_window_stops_nothing(tmp_path):
    name, out = unique_name(), tmp_path / "session"
    with Command("run", "--stream", name, "--name", name, "--out", out) as run:
        traces = Client(f"{name}-traces")
        (window,) = psutil.Process(run.process.pid).children()
        with playing(simulate(300), name, speed=50):
            traces.gather(10)
            window.suspend()
            traces.gather(150)
            window.kill()
            traces.gather(297)
        run.wait_for("Detection and recording go on headless")
        run.process.send_signal(signal.SIGINT)
        assert run.finish() == 0
    assert len(read_tsv(out / "traces.tsv")["time"]) == 297


def test_an_idle_wait_does_not_spin_and_a_run_with_no_eeg_says_so(cli, monkeypatch):
    looks = []
    monkeypatch.setattr(
        "rtcomplexity._live.streams.Finder.streams", lambda _: looks.append(1) or []
    )
    result = cli("run", "--headless", "--name", unique_name(), "--duration", 0.5)
    assert 0 < len(looks) < 30
    assert result.exit_code == 0
    assert "No EEG arrived" in result.stderr


@pytest.mark.parametrize(
    ("statement", "unwanted"),
    [
        ("main(['--help'], standalone_mode=False)", ["numpy", "pydantic"]),
        (
            "main(['run', '--headless', '--duration', '0.1'], standalone_mode=False)",
            ["PyQt5", "mne", "sklearn", "matplotlib", "rtcomplexity.forecasting"],
        ),
    ],
    ids=["help", "headless"],
)
def test_heavy_libraries_load_only_when_needed(statement, unwanted):
    script = f"import sys; from rtcomplexity._cli import main; {statement}; print(*sys.modules)"
    result = subprocess.run([sys.executable, "-c", script], capture_output=True, check=True)
    assert not set(unwanted) & set(result.stdout.decode(errors="replace").split())


@posix_only
def test_silence_is_said_and_ctrl_c_still_ends_the_run():
    name, silence = unique_name(), {"kind": "dropout", "at": 1, "duration": 500}
    with (
        Command("run", "--headless", "--stream", name, "--name", name) as run,
        playing(simulate(600), name, faults=[silence]),
    ):
        run.wait_for("silent 1 s")  # on a busy machine, there is also a silence before the start
        assert "has fallen silent" in run.output
        run.process.send_signal(signal.SIGINT)
        assert run.finish() == 0
    assert "Received 250 samples, lost 0" in run.output


@posix_only
def test_a_stalled_process_catches_up_with_nothing_lost():
    name = unique_name()
    with Command("run", "--headless", "--stream", name, "--name", name) as run:
        traces = Client(f"{name}-traces")
        with playing(simulate(7, sfreq=1000), name) as player:
            wait_until(lambda: player.n_sent > 1500)
            run.process.send_signal(signal.SIGSTOP)
            wait_until(lambda: player.n_sent > 4500)
            run.process.send_signal(signal.SIGCONT)
            traces.gather(4)
        run.process.send_signal(signal.SIGINT)
        run.finish()
    assert "Received 7000 samples, lost 0" in run.output


def test_streams_lists_what_is_there(cli):
    name = unique_name()
    with playing(simulate(10), name):
        (row,) = wait_until(
            lambda: [r for r in cli("streams").stdout.splitlines() if r.startswith(f"{name} ")]
        )
    assert row.split()[:5] == [name, "EEG", "22", "250", "Hz"]


def test_a_workers_failure_reaches_the_user(cli, monkeypatch, tmp_path):
    def fail(*_):
        raise RuntimeError("out of order")

    monkeypatch.setattr("rtcomplexity._live.output.publisher.Publisher.send_hop", fail)
    name = unique_name()
    with playing(simulate(600), name, speed=5), pytest.raises(RuntimeError, match="out of order"):
        cli("run", "--headless", "--stream", name, "--name", name)
