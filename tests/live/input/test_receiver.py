"""Faults of transport and the habits of real senders, over real LSL."""

import logging
import signal
import subprocess
import sys
import time

import numpy as np
import pylsl
import pytest
from support.live import PATIENCE, Client, Command, live_run, playing, unique_name, wait_until
from support.recordings import in_memory
from support.reference import detect, noise

from rtcomplexity import InputError
from rtcomplexity._core.layout import Layout
from rtcomplexity._core.shipped import shipped_files
from rtcomplexity._live import messages
from rtcomplexity._live.input.receiver import RateMeter
from rtcomplexity._live.streams import Finder, eeg_candidates
from rtcomplexity._models.loading import choose_model
from rtcomplexity._recordings.reading import open_recording
from rtcomplexity._recordings.session.writer import SessionWriter
from rtcomplexity._recordings.simulation.scenario import load_source
from rtcomplexity._recordings.simulation.subject import simulate

SUBJECT = simulate(60)
NAMES, DATA = SUBJECT.layout.ch_names, SUBJECT.read(0, SUBJECT.n_times)
TRACES, EVENTS = detect(DATA, 250, NAMES)


@pytest.fixture(autouse=True)
def notices(caplog):
    caplog.set_level(logging.INFO, "rtcomplexity")


def play_through(n_samples=SUBJECT.n_times, name=None, **scenario):
    name = name or unique_name()
    with playing(SUBJECT, name, speed=40, **scenario), live_run(name) as live:
        live.wait_for_samples(n_samples)
    return live


def test_an_odd_amplifier_gives_the_same_omega_and_events(caplog):
    scenario, _ = load_source(shipped_files("replay")["odd-amplifier"])
    live = play_through(name=f"{unique_name()} Zoë's <amp>", stream=scenario.stream)
    np.testing.assert_allclose(live.traces["omega_spatial"], TRACES["omega_spatial"], rtol=1e-3)
    assert live.emitted == [event.emitted for event in EVENTS]
    assert "Left out: EMG (emg), Counter (misc), TRIGGER (stim)" in caplog.text


@pytest.mark.parametrize("sample_type", ["int16", "float32"])
def test_bunched_stamps_are_not_gaps(sample_type):
    live = play_through(stream={"burst": 9, "sample_type": sample_type, "scale": 4})
    assert live.run.last_status.n_lost == 0
    assert live.emitted == [event.emitted for event in EVENTS]


def test_a_dropout_gives_what_a_file_with_the_same_gap_gives():
    live = play_through(
        SUBJECT.n_times - 250, faults=[{"kind": "dropout", "at": 20, "duration": 1}]
    )
    gapped = DATA.copy()
    gapped[:, 5000:5250] = np.nan
    traces, events = detect(gapped, 250, NAMES)
    np.testing.assert_equal(live.traces, traces)
    assert live.emitted == [event.emitted for event in events]
    assert live.run.last_status.n_lost == 250


def test_losses_past_the_buffers_are_counted(monkeypatch, caplog):
    monkeypatch.setattr("rtcomplexity._live.input.inlet._RING_SECONDS", 1)
    monkeypatch.setattr("rtcomplexity._live.input.inlet._BACKLOG_SECONDS", 10)
    name = unique_name()
    with playing(simulate(600), name, speed=20) as player, live_run(name) as live:
        live.wait_for_samples(1)
        stalled_at = player.n_sent
        live.run.jobs.later(lambda: wait_until(lambda: player.n_sent > stalled_at + 10_000))
        live.wait_for(lambda status: status.n_lost)
    status = live.run.last_status
    assert status.n_received + status.n_lost == round(status.time * 250)
    assert "Lost" in caplog.text


@pytest.mark.parametrize("source_id", ["own", "none"])
def test_a_restart_is_reconnected_with_the_outlets_kept_open(source_id):
    name, restart = unique_name(), {"kind": "restart", "at": 20, "duration": 1}
    with live_run(name) as live:
        client = Client(f"{live.prefix}-traces")
        with playing(SUBJECT, name, speed=10, stream={"source_id": source_id}, faults=[restart]):
            rows, stamps = client.gather(57)
            live.wait_for_samples(SUBJECT.n_times - 250)
    assert np.all(np.diff(stamps) > 0)
    assert rows[17:21, client.info.get_channel_labels().index("flagged")].all()
    assert not [time for time in live.emitted if 20 < time < 26]
    assert live.emitted[-1] > 30


@pytest.mark.parametrize(
    ("channels", "message"),
    [(["C3", "Cz", "C4"], "Detection starts anew"), (["Fp1", "Fp2"], "is refused. No channel C3")],
)
def test_a_changed_layout_is_set_up_anew_or_refused(channels, message, caplog, tmp_path):
    name, restart = unique_name(), {"kind": "restart", "at": 10, "channels": channels}
    with playing(SUBJECT, name, 40, faults=[restart]), live_run(name, out=tmp_path) as live:
        wait_until(lambda: message in caplog.text)
        if "C3" in channels:
            live.wait_for_samples(SUBJECT.n_times - 1)
        assert not live.run.wait(0)
    assert (tmp_path / "part-2" / "recording.xdf").exists() == ("C3" in channels)


def test_a_sender_that_went_silent_is_replaced_by_its_successor():
    name, silence = unique_name(), {"kind": "dropout", "at": 10, "duration": 1e5}
    with playing(SUBJECT, name, 40, faults=[silence]), live_run(name) as live:
        live.wait_for(lambda status: status.state == "silent" and status.n_received)
        with playing(SUBJECT, name, 40):
            live.wait_for_samples(2500 + SUBJECT.n_times)
    assert live.run.last_status.n_received == 2500 + SUBJECT.n_times


@pytest.mark.parametrize(
    ("scenario", "message"),
    [
        ({"stream": {"clock": "unix"}}, "from another clock"),
        ({"stream": {"clock": "milliseconds"}}, "in milliseconds"),
        ({"faults": [{"kind": "clock_step", "at": 2, "step": 5}]}, "stepped by +5.0 s"),
        ({"faults": [{"kind": "clock_step", "at": 2, "step": -5}]}, "stepped by -5.0 s"),
    ],
)
def test_markers_stay_in_local_time_whatever_the_senders_clock(scenario, message, caplog):
    name = unique_name()
    with live_run(name, choose_model("short-window")) as live:
        client = Client(f"{live.prefix}-traces")
        started = pylsl.local_clock()
        with playing(SUBJECT, name, **scenario):
            _, stamps = client.gather(18)
    assert started < stamps[0] < stamps[-1] < pylsl.local_clock() + 0.1
    np.testing.assert_allclose(np.diff(stamps), 0.125, atol=0.01)
    assert live.run.last_status.n_lost == 0
    assert message in caplog.text


def test_markers_stay_aligned_through_an_hour_of_drift():
    pair = simulate(20, sfreq=1000)
    layout = Layout(1000.0, ("C3", "C4"), ("eeg",) * 2, ("",) * 2)
    pair = in_memory("pair", layout, pair.read(0, pair.n_times)[[7, 10]])
    name = unique_name()
    with live_run(name) as live:
        client = Client(f"{live.prefix}-traces")
        with playing(pair, name, speed=300, loop=True, stream={"drift_ppm": 12}):
            _, stamps = client.gather(3600)
    np.testing.assert_allclose(stamps[:3600] - stamps[0], np.arange(3600) / 1.000012, atol=0.005)


def test_a_wrong_rate_is_told_with_the_measured_one(caplog):
    name = unique_name()
    with playing(simulate(60, sfreq=110), name, stream={"declared_sfreq": 200}), live_run(name):
        wait_until(lambda: "declares 200 Hz" in caplog.text)
    measured = float(caplog.text.split("sends about ")[1].split()[0])
    assert measured == pytest.approx(110, rel=0.1)


@pytest.mark.parametrize(
    ("stream", "message"),
    [
        ({"declared_sfreq": 0}, r"no sampling rate, and sends about 2\d\d Hz.*--sfreq"),
        ({"labels": []}, "no labels.*--pair.*--labels"),
        ({"labels": ["C3"] * 22}, "More than one channel.*--labels"),
        ({"twin": True}, r"(?s)more than one EEG stream.*--stream.*:twin"),
    ],
)
def test_an_unusable_stream_is_refused_with_the_remedy(stream, message):
    name = unique_name()
    with (
        playing(SUBJECT, name, stream=stream),
        pytest.raises(InputError, match=message),
        live_run(name) as live,
    ):
        live.run.wait(PATIENCE)


def test_sfreq_and_labels_supply_what_a_stream_leaves_out():
    name, stream = unique_name(), {"declared_sfreq": 0, "labels": []}
    with (
        playing(SUBJECT, name, 10, stream=stream),
        live_run(name, sfreq=250, labels=NAMES) as live,
    ):
        live.wait_for_samples(2500)
    np.testing.assert_equal(live.traces["omega_spatial"][:7], TRACES["omega_spatial"][:7])


def test_a_window_chooses_the_stream_and_the_pair():
    name, stream = unique_name(), {"twin": True, "labels": []}
    with playing(SUBJECT, name, 40, stream=stream), live_run(name, window=True) as live:
        offered = wait_until(lambda: live.reports(messages.Streams))[-1].descriptions
        (uid,) = [uid for uid, text in offered.items() if text.endswith(f"replay:{name})")]
        live.run.submit(messages.ChooseStream(uid))
        assert wait_until(lambda: live.reports(messages.NeedPair))[0].ch_names[:2] == ["1", "2"]
        live.run.submit(messages.ChoosePair(["8", "11"]))
        live.wait_for_samples(SUBJECT.n_times)
    assert live.emitted == [event.emitted for event in EVENTS]


def test_the_only_eeg_stream_is_taken_without_a_name():
    name = unique_name()
    kinds = {"eeg": "float32", "Markers": "string", "Gaze": "float32", "": "float32"}
    infos = [pylsl.StreamInfo(name, kind, 2, 100, form, name) for kind, form in kinds.items()]
    outlets, finder = [pylsl.StreamOutlet(info) for info in infos], Finder()
    wait_until(lambda: sum(stream.name == name for stream in finder.streams()) == len(outlets))
    streams = [stream for stream in finder.streams() if stream.name == name]
    assert [stream.kind for stream in eeg_candidates(streams, None)] == ["eeg"]
    untyped = [stream for stream in streams if not stream.is_eeg]
    assert [stream.kind for stream in eeg_candidates(untyped, None)] == [""]


def test_a_slow_measure_never_delays_a_marker(monkeypatch):
    released = []

    def slow_measure(*_):
        return float(wait_until(lambda: len(released)))

    name, model = unique_name(), choose_model({"measures": {"sample_entropy": {}}})
    with live_run(name, model) as live:
        monkeypatch.setattr("rtcomplexity._detection.traces.TraceMeter.measure", slow_measure)
        markers, traces = Client(f"{live.prefix}-events"), Client(f"{live.prefix}-traces")
        with playing(SUBJECT, name, 40):
            markers.gather(len(EVENTS))
            assert not live.reports(messages.Trace)
            released.append(True)
            rows, _ = traces.gather(57)
    assert traces.info.get_channel_labels()[-1] == "sample_entropy"
    np.testing.assert_equal(rows[:, 0], TRACES["omega_spatial"])


SAMPLES = noise(2, 2500).T


def amplifier(name, source_id="amplifier"):
    info = pylsl.StreamInfo(name, "EEG", 2, 250, "float32", source_id)
    info.set_channel_labels(["C3", "C4"])
    return pylsl.StreamOutlet(info)


def send(outlet, n_samples, first_stamp=None):
    assert outlet.wait_for_consumers(PATIENCE)
    first_stamp = first_stamp or pylsl.local_clock() - n_samples / 250
    outlet.push_chunk(SAMPLES[:n_samples], (first_stamp + np.arange(n_samples) / 250).tolist())


def test_half_second_bursts_stamped_on_arrival_lose_nothing(tmp_path, caplog):
    name = unique_name()
    outlet = amplifier(name)
    with live_run(name, choose_model("short-window"), out=tmp_path) as live:
        assert outlet.wait_for_consumers(PATIENCE)
        start = pylsl.local_clock()
        for number, burst in enumerate(np.split(SAMPLES[:1000], 8)):
            arrival = start + number / 2
            time.sleep(max(0, arrival - pylsl.local_clock()))
            outlet.push_chunk(burst, (arrival + 2e-5 * np.arange(125)).tolist())
        live.wait_for_samples(1000)
    assert live.run.last_status.n_lost == 0
    assert not live.traces["flagged"].any()
    assert open_recording(tmp_path).n_times == 1000
    assert "--sfreq" not in caplog.text


def test_single_lost_samples_are_counted_and_detect_repeats_the_run(cli, tmp_path):
    name, session = unique_name(), tmp_path / "session"
    outlet, kept = amplifier(name), np.delete(np.arange(2500), [300, 301, 777, 1500, 2222])
    with live_run(name, choose_model("short-window"), out=session) as live:
        assert outlet.wait_for_consumers(PATIENCE)
        outlet.push_chunk(SAMPLES[kept], (pylsl.local_clock() - 10 + kept / 250).tolist())
        live.wait_for_samples(len(kept))
    assert live.run.last_status.n_lost == 5
    assert np.isfinite(open_recording(session).read(0, 2500)[0]).nonzero()[0].tolist() == [*kept]
    assert cli("detect", session, "--out", tmp_path).exit_code == 0
    assert (tmp_path / "traces.tsv").read_bytes() == (session / "traces.tsv").read_bytes()


@pytest.mark.parametrize(
    ("rate", "stamp_pace", "warns"), [(250, 1, False), (232, 1, True), (750, 3, False)]
)
def test_only_a_truly_other_rate_is_warned_of(rate, stamp_pace, warns, caplog):
    meter = RateMeter(250, speed=1)
    for second in range(30):
        meter.update(second, second * stamp_pace, second * rate)
    assert meter.measured == rate
    assert (f"--sfreq {rate}" in caplog.text) == warns


def test_a_namesake_that_appears_later_is_never_taken_for_our_sender(caplog):
    caplog.set_level(logging.INFO, "rtcomplexity")
    name = unique_name()
    with live_run(name) as live:
        with playing(simulate(60), name):
            live.wait_for_samples(1)
            other = amplifier(name, "another person")
            wait_until(lambda: "another person" in live.run._selection._namesakes)
        live.wait_for(lambda status: status.state == "reconnecting")
        assert not other.wait_for_consumers(1)


def test_stamps_that_start_over_begin_a_new_part_and_are_not_moved(tmp_path):
    name = unique_name()
    outlet = amplifier(name)
    with live_run(name, choose_model("short-window"), out=tmp_path) as live:
        assert outlet.wait_for_consumers(PATIENCE)
        traces = Client(f"{live.prefix}-traces")
        send(outlet, 2500, first_stamp=pylsl.local_clock())
        live.wait_for_samples(2500)
        del outlet
        outlet = amplifier(name)
        send(outlet, 250)
        _, stamps = traces.gather(74)
    assert stamps[-1] < pylsl.local_clock()
    assert len(live.reports(messages.Started)) == 2
    assert open_recording(tmp_path / "part-2").n_times == 250


def test_a_sampled_trigger_line_is_saved_by_its_changes_with_its_own_stamps(tmp_path):
    name = unique_name()
    line = pylsl.StreamOutlet(pylsl.StreamInfo(f"{name}-line", "Trigger", 1, 100, "int32", "t"))
    outlet = amplifier(name)
    with live_run(name, out=tmp_path, markers=[f"{name}-line"]) as live:
        assert line.wait_for_consumers(PATIENCE)
        assert outlet.wait_for_consumers(PATIENCE)
        start = pylsl.local_clock() - 2
        send(outlet, 500, start)
        live.wait_for_samples(500)
        line.push_chunk([[0], [5], [5], [0], [7]], start + 1.04)
        wait_until(lambda: len(live.reports(messages.Incoming)) == 2)
    notes = open_recording(tmp_path).annotations
    assert [note.label for note in notes] == ["5", "7"]
    assert [note.onset for note in notes] == pytest.approx([1.01, 1.04], abs=0.006)


def test_mne_lsls_annotations_are_saved_by_the_names_of_their_channels(tmp_path):
    name = unique_name()
    info = pylsl.StreamInfo(f"{name}-annotations", "annotations", 2, 0, "double64", name)
    info.set_channel_labels(["left", "right"])
    notes, outlet = pylsl.StreamOutlet(info), amplifier(name)
    with live_run(name, out=tmp_path, markers=[f"{name}-annotations"]) as live:
        assert notes.wait_for_consumers(PATIENCE)
        assert outlet.wait_for_consumers(PATIENCE)
        start = pylsl.local_clock() - 2
        send(outlet, 500, start)
        live.wait_for_samples(500)
        notes.push_chunk([[0, -1], [0.5, 0]], [start + 1, start + 1.5])
        wait_until(lambda: len(live.reports(messages.Incoming)) == 2)
    assert [note.label for note in open_recording(tmp_path).annotations] == ["right", "left"]


def test_a_folder_is_claimed_at_once_and_given_back_if_unused(tmp_path):
    first = SessionWriter(tmp_path)
    with pytest.raises(InputError, match="never overwritten"):
        SessionWriter(tmp_path)
    first.close()
    assert SessionWriter(tmp_path).close() == ""
    assert not list(tmp_path.iterdir())


def test_a_closed_output_does_not_end_the_run():
    name = unique_name()
    command = [sys.executable, "-m", "rtcomplexity", "run", "--headless", "--stream", name]
    with subprocess.Popen(
        [*command, "--name", name], stdout=subprocess.PIPE, stderr=subprocess.STDOUT
    ) as run:
        try:
            run.stdout.close()
            markers = Client(f"{name}-events")
            with playing(simulate(600), name, speed=40):
                markers.gather(8)
            assert run.poll() is None
        finally:
            run.kill()


@pytest.mark.skipif(sys.platform == "win32", reason="the test itself sends signals")
def test_a_closed_terminal_and_a_second_interrupt_still_save_the_session(tmp_path):
    name = unique_name()
    with Command("run", "--headless", "--stream", name, "--name", name, "--out", tmp_path) as run:
        traces = Client(f"{name}-traces")
        with playing(simulate(600), name, speed=10):
            traces.gather(3)
            run.process.send_signal(signal.SIGTERM)
            run.process.send_signal(signal.SIGHUP)
            assert run.finish() == 0
    assert f"Received {open_recording(tmp_path).n_times} samples" in run.output
