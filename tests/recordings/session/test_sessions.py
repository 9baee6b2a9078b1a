"""Saving a session and reading it back. What is reported as saved is what is on the disk."""

import errno
import io
import re
import shutil
import sys
import threading
import time
import types
from pathlib import Path

import numpy as np
import pylsl
import pytest
import pyxdf
from support.fed import DATA, EAGER, SUBJECT, assert_detect_repeats, fed_run
from support.live import Client, Command, live_run, playing, unique_name, wait_until
from support.reference import read_tsv

from rtcomplexity._core.layout import Layout
from rtcomplexity._detection.pipeline import Pipeline
from rtcomplexity._detection.settings import load_settings
from rtcomplexity._live import messages
from rtcomplexity._recordings.finding import find_recordings
from rtcomplexity._recordings.reading import open_recording
from rtcomplexity._recordings.session.files import Identity
from rtcomplexity._recordings.session.reader import find_part
from rtcomplexity._recordings.session.spool import GrowingFile
from rtcomplexity._recordings.session.writer import SessionWriter
from rtcomplexity._recordings.session.xdf_writer import Source
from rtcomplexity._recordings.simulation.subject import simulate


def streams_of(folder):
    streams, _ = pyxdf.load_xdf(folder / "recording.xdf", dejitter_timestamps=False)
    return {stream["info"]["name"][0]: stream for stream in streams}


def test_a_session_holds_everything_and_detect_repeats_it(cli, tmp_path):
    name, session = f"{unique_name()} <&>", tmp_path / "séance 1"
    stream = {"sample_type": "int32", "scale": 40}
    faults = [{"kind": "dropout", "at": 30, "duration": 2}]
    with (
        playing(SUBJECT, name, 15, stream=stream, faults=faults),
        live_run(name, out=session, markers=[f"{name}-markers"]) as live,
    ):
        live.wait_for_samples(2000)
        live.run.submit(messages.SetThreshold(0.45))
        live.wait_for_samples(SUBJECT.n_times - 500)

    saved = streams_of(session)
    expected = (DATA * 40).round()
    expected[:, 7500:8000] = np.nan
    np.testing.assert_array_equal(saved[name]["time_series"].T, expected)
    origin = saved[name]["time_stamps"][0]
    own = saved[f"{live.prefix}-events"]["time_stamps"] - origin
    np.testing.assert_allclose(own, live.emitted, atol=0.005)
    np.testing.assert_equal(
        saved[f"{live.prefix}-traces"]["time_series"][:, 0], live.traces["omega_spatial"]
    )
    truth = [note.onset for note in open_recording(session).annotations]
    assert truth == pytest.approx([note.onset for note in SUBJECT.annotations], abs=0.01)
    assert read_tsv(session / "thresholds.tsv")["threshold"].tolist() == [0.05, 0.45]
    assert read_tsv(session / "events.tsv")["score"].max() > 0.05
    assert_detect_repeats(cli, session, tmp_path / "again")

    before = (session / "events.tsv").read_bytes()
    for command in (("run", "--headless"), ("detect", session)):
        result = cli(*command, "--out", session)
        assert (result.exit_code, "never overwritten" in result.stderr) == (2, True)
    assert (session / "events.tsv").read_bytes() == before


def test_calibrate_takes_a_session_and_its_model_is_saved_with_the_next(cli, tmp_path):
    name, subject, model = unique_name(), simulate(200), tmp_path / "model.json"
    with (
        playing(subject, name, 60),
        live_run(name, out=tmp_path / "first", markers=["all"]) as live,
    ):
        live.wait_for_samples(subject.n_times)
    assert (
        cli("calibrate", tmp_path / "first", "--events", "movement", "--out", model).exit_code == 0
    )

    name = unique_name()
    with live_run(name, out=tmp_path / "second") as live, playing(subject, name, 20):
        live.wait_for_samples(2000)
        live.run.submit(messages.UseDetector(model=str(model)))
        (change,) = wait_until(lambda: live.reports(messages.DetectorChanged))
        wait_until(lambda: sum(time > change.time for time in live.emitted) > 1)
    assert (change.started.detector, change.started.calibrated) == ("model.json", True)
    assert len(live.reports(messages.Started)) == 1
    assert not (tmp_path / "second" / "part-2").exists()
    assert (tmp_path / "second" / "model-2.json").read_bytes() == model.read_bytes()
    assert_detect_repeats(cli, tmp_path / "second", tmp_path / "again")


def test_a_recording_begun_in_mid_run_counts_from_its_start_and_replays(
    cli, tmp_path, tmp_path_factory
):
    name = unique_name()
    with live_run(name, window=True) as live, playing(SUBJECT, name, 15):
        live.wait_for_samples(2000)
        live.run.submit(messages.StartRecording(str(tmp_path), []))
        live.wait_for_samples(SUBJECT.n_times)
        live.run.submit(messages.StopRecording(str(tmp_path)))
        assert wait_until(lambda: live.reports(messages.RecordingEnded))[0].problem == ""
    start = 60 - open_recording(tmp_path).duration
    assert start >= 8
    later = [time - start for time in live.emitted if time >= start]
    assert read_tsv(tmp_path / "events.tsv")["emitted"] == pytest.approx(later)
    assert_detect_repeats(cli, tmp_path, tmp_path_factory.mktemp("again"))


def test_bursts_stamped_on_arrival_are_recorded_from_mid_run(tmp_path):
    name = unique_name()
    info = pylsl.StreamInfo(name, "EEG", 2, 250, "double64", name)
    info.set_channel_labels(["C3", "C4"])
    amplifier = pylsl.StreamOutlet(info)
    with live_run(name) as live:
        assert amplifier.wait_for_consumers(60)
        start = pylsl.local_clock()
        for number, burst in enumerate(np.split(DATA[:2, :1500].T, 12)):
            time.sleep(max(0, start + number / 2 - pylsl.local_clock()))
            amplifier.push_chunk(burst.tolist(), [start + number / 2] * 125)
            if number == 6:
                live.run.submit(messages.StartRecording(str(tmp_path), []))
        live.wait_for_samples(1500)
    assert live.reports(messages.RecordingEnded)[0].problem == ""
    saved = streams_of(tmp_path)[name]["time_series"]
    assert len(saved) >= 500
    np.testing.assert_array_equal(saved.T, DATA[:2, 1500 - len(saved) : 1500])


def test_a_killed_run_loses_at_most_the_last_second(cli, tmp_path):
    name, session = unique_name(), tmp_path / "session"
    with Command("run", "--headless", "--stream", name, "--name", name, "--out", session) as run:
        traces = Client(f"{name}-traces")
        with playing(SUBJECT, name):
            traces.gather(2)  # so five seconds have been processed
            run.process.kill()
    saved = streams_of(session)[name]["time_series"]
    assert len(saved) >= 4 * 250
    np.testing.assert_array_equal(saved.T, DATA[:, : len(saved)])
    assert cli("detect", session, "--out", tmp_path / "out").exit_code == 0


def test_a_version_1_session_still_opens_whole(cli, tmp_path):
    """The sample is a sawtooth with a lost second, one marker, and a level moved after 6 s."""
    folder = Path(__file__).with_name("session_version_1")
    recording, session = open_recording(folder), find_part(folder)
    expected = (np.arange(1250) * [[37], [91]] % 201).astype(float)
    expected[:, 1000:1125] = np.nan
    np.testing.assert_array_equal(recording.read(0, recording.n_times), expected)
    assert (recording.layout.ch_names, recording.layout.sfreq) == (("C3", "C4"), 125)
    assert [(round(note.onset, 6), note.label) for note in recording.annotations] == [(2, "go")]
    assert load_settings(session.detectors()[0].settings).window.hop == 0.5
    assert session.thresholds() == [(0, 0.05), (6, 0.01)]
    assert cli("detect", folder, "--out", tmp_path).exit_code == 0
    times = read_tsv(tmp_path / "traces.tsv")["time"]
    np.testing.assert_array_equal(times, read_tsv(folder / "traces.tsv")["time"])


def test_a_version_2_session_still_opens_whole(cli, tmp_path):
    """The sample is the same sawtooth, with another lost second. Never remake it."""
    folder = Path(__file__).with_name("session_version_2")
    recording = open_recording(folder)
    expected = (np.arange(1250) * [[37], [91]] % 201).astype(float)
    expected[:, 750:875] = np.nan
    np.testing.assert_array_equal(recording.read(0, recording.n_times), expected)
    assert (recording.subject, recording.date.year) == ("P01", 2026)
    assert cli("detect", folder, "--out", tmp_path).exit_code == 0
    again, saved = (read_tsv(each / "traces.tsv") for each in (tmp_path, folder))
    for column in ("time", "omega_spatiotemporal"):
        np.testing.assert_allclose(again[column], saved[column], rtol=1e-6)


WITH_A_MEASURE = EAGER | {"measures": {"spectral_entropy": {}}}


@pytest.fixture
def disk(monkeypatch):
    class Disk(io.FileIO):
        room = float("inf")
        responsive = threading.Event()

        def write(self, data):
            Disk.responsive.wait()
            if Disk.room <= 0:
                raise OSError(errno.ENOSPC, "No space left on device")
            written = super().write(data[: min(len(data), Disk.room)])
            Disk.room -= written
            return written

    Disk.responsive.set()
    monkeypatch.setattr("rtcomplexity._recordings.session.spool.FileIO", Disk)
    monkeypatch.setattr("rtcomplexity._recordings.session.spool._SLOW", 0.1)
    yield Disk
    Disk.responsive.set()


def saved_samples(folder):
    recording = open_recording(folder)
    return recording.read(0, recording.n_times)


def ending(live):
    (ended,) = wait_until(lambda: live.reports(messages.RecordingEnded))
    return ended


@pytest.mark.parametrize("trouble", ["No space left", "too slow"])
def test_a_full_or_slow_disk_is_reported_and_nothing_is_lost(disk, trouble, tmp_path, caplog):
    if trouble == "too slow":
        disk.responsive.clear()
    else:
        disk.room = 100_001
    with fed_run(out=tmp_path) as live:
        live.feed(10)
        wait_until(lambda: live.feed(0.02) or live.status().disk_trouble)
        assert trouble in caplog.text
        disk.room = float("inf")
        disk.responsive.set()
    assert ending(live).problem == ""
    np.testing.assert_array_equal(saved_samples(tmp_path), DATA[:, : live.position])


def test_a_disk_that_stays_full_leaves_a_readable_recording_and_says_so(disk, tmp_path):
    disk.room = 300_001
    with fed_run(out=tmp_path) as live:
        live.feed(20)
    assert "lacks" in ending(live).problem
    assert "can be opened" in ending(live).problem
    saved = saved_samples(tmp_path)
    np.testing.assert_array_equal(saved, DATA[:, : saved.shape[1]])


@pytest.mark.parametrize("room", [0, 100, 6000])
def test_a_disk_that_is_full_from_the_start_saves_nothing_and_says_so(disk, room, tmp_path):
    disk.room = room
    with fed_run(out=tmp_path / "session") as live:
        live.feed(5)
    assert ending(live).problem.startswith("Nothing was saved")
    assert ending(live).is_loss
    assert not list(tmp_path.iterdir())


def test_a_recording_without_samples_is_not_called_saved(tmp_path):
    with fed_run(out=tmp_path / "session") as live:
        pass
    assert "no EEG arrived" in ending(live).problem
    assert not list(tmp_path.iterdir())


@pytest.mark.skipif(sys.platform == "win32", reason="Windows does not delete an open file")
def test_a_folder_that_vanishes_is_not_called_saved(tmp_path):
    with fed_run(out=tmp_path / "session") as live:
        live.feed(5)
        wait_until((tmp_path / "session" / "traces.tsv").exists)
        shutil.rmtree(tmp_path / "session", ignore_errors=True)
    assert ending(live).is_loss


def test_a_recording_begun_in_a_gap_starts_with_the_next_sample(tmp_path):
    with fed_run() as live:
        live.feed(5)
        live.ask(messages.StartRecording(str(tmp_path), []))
        live.feed(1, lost=True)
        live.feed(4)
    assert ending(live).problem == ""
    np.testing.assert_array_equal(saved_samples(tmp_path), DATA[:, 1500:2500])


def test_a_recording_that_is_stopped_at_a_marker_holds_it(tmp_path):
    with fed_run(out=tmp_path) as live:
        while not live.emitted:
            live.feed(0.25)
        live.ask(messages.StopRecording(str(tmp_path)))
        ending(live)
        assert [event.emitted for event in find_part(tmp_path).events()] == live.emitted
        live.feed(5)


def test_stopping_waits_for_the_rows_that_are_still_being_measured(tmp_path, monkeypatch):
    may_finish, row = threading.Event(), Pipeline.row
    with fed_run(WITH_A_MEASURE, out=tmp_path) as live:
        monkeypatch.setattr(Pipeline, "row", lambda *a, **k: may_finish.wait() and row(*a, **k))
        live.feed(3)
        live.ask(messages.StopRecording(str(tmp_path)))
        live.feed(1)
        may_finish.set()
        ending(live)
        assert len(find_part(tmp_path).traces()["time"]) == 9


def test_a_measure_that_fails_ends_nothing(tmp_path, monkeypatch, caplog):
    row = Pipeline.row

    def failing(pipeline, hop, skip_slow_measures=False):
        return row(pipeline, hop, skip_slow_measures=True) if skip_slow_measures else 1 / 0

    with fed_run(WITH_A_MEASURE, out=tmp_path) as live:
        monkeypatch.setattr(Pipeline, "row", failing)
        live.feed(20)
        wait_until(lambda: len(live.reports(messages.Trace)) == 77)
    traces = find_part(tmp_path).traces()
    assert np.isnan(traces["spectral_entropy"]).all()
    assert np.isfinite(traces["omega_temporal"]).all()
    assert caplog.text.count("A further measure failed (division by zero)") == 1


def test_macos_is_asked_to_flush_the_drive_itself(tmp_path, monkeypatch):
    calls = []
    fcntl = types.SimpleNamespace(F_FULLFSYNC=51, fcntl=lambda _, command: calls.append(command))
    file = GrowingFile(tmp_path / "file")
    file.write(b"samples")
    with monkeypatch.context() as macos:
        macos.setitem(sys.modules, "fcntl", fcntl)
        macos.setattr(sys, "platform", "darwin")
        file.sync()
    file.close()
    assert calls == [51]


def recorded(folder, *stretches):
    """Save a session of stretches of so many seconds, of which every second one is lost."""
    with fed_run(out=folder) as live:
        for number, seconds in enumerate(stretches):
            live.feed(seconds, lost=bool(number % 2))
    return live


def test_other_programs_keep_the_rate_across_a_loss_and_find_footers(tmp_path):
    recorded(tmp_path, 10, 1.5, 10)
    streams, _ = pyxdf.load_xdf(tmp_path / "recording.xdf")
    assert streams[0]["info"]["effective_srate"] == pytest.approx(250)
    np.testing.assert_array_equal(streams[0]["time_series"].T, saved_samples(tmp_path))
    assert np.flatnonzero(np.isnan(saved_samples(tmp_path)[0])).tolist() == [*range(2500, 2875)]
    for stream in streams:
        assert stream["footer"]["info"]["sample_count"] == [str(len(stream["time_stamps"]))]


def test_a_loss_too_long_to_fill_keeps_its_length(tmp_path, monkeypatch):
    monkeypatch.setattr("rtcomplexity._recordings.session.xdf_writer._MOST_FILLED_BYTES", 60_000)
    recorded(tmp_path, 4, 2, 4)
    assert len(streams_of(tmp_path)["amplifier"]["time_stamps"]) < 2500
    np.testing.assert_array_equal(saved_samples(tmp_path)[:, 1500:], DATA[:, 1500:2500])


def test_a_channel_without_a_label_has_a_number_for_other_programs_only(tmp_path):
    layout, session = Layout(250.0, ("", "2"), ("", ""), ("", "µV")), SessionWriter(tmp_path)
    part = session.begin_part(Source("amp", layout, DATA.dtype, False), "bci", 0.0, Identity())
    part.xdf.add_samples(DATA[:2, :500].T, np.arange(500) / 250)
    session.note_first_samples()
    session.close()
    first, second = streams_of(tmp_path)["amp"]["info"]["desc"][0]["channels"][0]["channel"]
    assert (first["label"], "type" in first, second["unit"]) == (["1"], False, ["microvolts"])
    assert open_recording(tmp_path).layout.ch_names == ("", "2")


def test_a_hole_anywhere_costs_only_its_own_samples(tmp_path, caplog):
    recorded(tmp_path, 4)
    path = tmp_path / "recording.xdf"
    content = path.read_bytes()
    for start in range(4096, len(content) - 16384, 4096):
        caplog.clear()
        path.write_bytes(content[:start] + bytes(4096) + content[start + 4096 :])
        saved = saved_samples(tmp_path)
        held = np.isfinite(saved[0])
        np.testing.assert_array_equal(saved[:, held], DATA[:, :1000][:, held])
        assert (held.sum() > 920, "damaged" in caplog.text) == (True, True)


def test_a_calibrations_folder_is_a_session_of_its_blocks(cli, tmp_path):
    folder = tmp_path / "calibration"
    recorded(folder / "rest-1", 6)
    recorded(folder / "movement-1", 8)
    (folder / "model.recordings").write_text("[]", "utf-8")
    np.testing.assert_array_equal(saved_samples(folder), np.c_[DATA[:, :1500], DATA[:, :2000]])
    assert [path.name for path in find_recordings([folder])] == ["movement-1", "rest-1"]
    assert cli("detect", folder, "--out", tmp_path / "out").exit_code == 0
    again = read_tsv(tmp_path / "out" / "movement-1" / "events.tsv")["emitted"]
    np.testing.assert_array_equal(again, read_tsv(folder / "movement-1" / "events.tsv")["emitted"])
    assert "run-2" in cli("export", folder, "--bids", tmp_path / "bids", "--subject", "1").stdout


@pytest.mark.parametrize(
    ("table", "old", "new", "status"),
    [
        ("traces.tsv", "omega_spatial", "renamed", 0),
        ("traces.tsv", "(?s)\\n.*", "", 2),
        ("traces.tsv", "\\n", "\\nchecked\\n", 0),
        ("detectors.tsv", "\\n0", "\\n99", 2),
        ("thresholds.tsv", "\\n0", "\\nsoon", 0),
    ],
)
def test_an_edited_table_is_scored_or_named(cli, tmp_path, table, old, new, status):
    folder = shutil.copytree(Path(__file__).with_name("session_version_2"), tmp_path / "session")
    (folder / table).write_text(re.sub(old, new, (folder / table).read_text("utf-8")), "utf-8")
    (tmp_path / "true.tsv").write_text("onset\n5\n", "utf-8")
    result = cli("evaluate", folder, "--events-file", tmp_path / "true.tsv")
    assert result.exit_code == status
    assert not status or f"{table} is missing, or not as" in result.stderr
