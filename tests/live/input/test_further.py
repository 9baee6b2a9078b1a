"""Signal streams beside the EEG, over real LSL."""

import gzip
import json
from types import SimpleNamespace

import numpy as np
import pylsl
import pytest
import pyxdf
from support.live import live_run, playing, unique_name, wait_until
from support.second_stream import Device, sending, split_off_emg

from rtcomplexity._core.errors import InputError
from rtcomplexity._live import messages
from rtcomplexity._live.emg import EmgMonitor
from rtcomplexity._live.input.further import signal_streams
from rtcomplexity._live.streams import Stream
from rtcomplexity._offline.onsets import from_emg
from rtcomplexity._recordings.reading import open_recording
from rtcomplexity._recordings.simulation.subject import simulate

SUBJECT, DRIFT = simulate(40), 3e-4


def onsets_in(reports):
    return [report.time for report in reports if isinstance(report, messages.TrueOnset)]


def state_of(live, name):
    reports = live.reports(messages.FurtherStreams)
    return next((s.state for r in reports[-1:] for s in r.streams if s.name == name), "absent")


def assert_same_onsets_as_from_one_stream(recording, out, *others, speed, factor=1, **options):
    eeg, emg = split_off_emg(recording, [unique_name(), unique_name()], DRIFT, factor)
    with (
        sending(eeg, emg, *others, speed=speed),
        live_run(eeg.name, emg="tibialis", out=out, **options) as live,
    ):
        live.wait_for_samples(recording.n_times)
        pictures = lambda: live.reports(messages.EmgEnvelope)[-1:]  # noqa: E731
        wait_until(lambda: any(p.times[-1] > recording.duration - 0.5 for p in pictures()))
    alone = recording.read(0, recording.n_times)[recording.layout.ch_names.index("EMG")]
    expected = np.divide(onsets_in(EmgMonitor(250).push(alone, 0)), 1 + DRIFT)
    assert len(expected) >= 2
    assert onsets_in(live.reports(messages.TrueOnset)) == pytest.approx(expected, abs=0.02)
    saved = from_emg(open_recording(out), "Tibialis").onsets
    assert saved == pytest.approx(from_emg(recording, "EMG").onsets / (1 + DRIFT), abs=0.02)
    return live, emg


def test_the_foot_recordings_emg_on_a_drifting_clock_of_its_own(data_dir, tmp_path):
    recording = open_recording(data_dir / "selfpaced-foot" / "dorsiflexion_raw.fif")
    assert_same_onsets_as_from_one_stream(recording, tmp_path / "session", speed=100)


def test_further_streams_are_shown_saved_and_exported(tmp_path, cli):
    ramp = np.arange(2000.0)[:, None]
    force = Device(f"{unique_name()} <force>", "EEG", ["", ""], 50, ramp * [1, -1])
    hand = Device(unique_name(), "Position", ["x"], 10, ramp[:400], is_irregular=True)
    out, also = tmp_path / "session", [force.name, hand.name]
    live, emg = assert_same_onsets_as_from_one_stream(
        SUBJECT, out, force, hand, speed=20, factor=4, also=also, window=True
    )
    drawn = [p for p in live.reports(messages.FurtherSamples) if p.name == force.name]
    assert drawn[-1].samples[:, 0] == pytest.approx(50 * drawn[-1].times, abs=0.1)

    streams = {s["info"]["name"][0]: s for s in pyxdf.load_xdf(out / "recording.xdf")[0]}
    for device in (emg, force):
        saved = streams[device.name]["time_series"]
        assert len(saved) > 0.98 * len(device.samples)
        assert np.array_equal(saved, device.samples[: len(saved)])
    assert hand.name in streams
    assert not open_recording(out).annotations

    root = tmp_path / "bids"
    assert cli("export", out, "--bids", root, "--subject", "1", "--task", "a").exit_code == 0
    assert len(list(root.rglob("*_run-*1_recording-*_physio.tsv.gz"))) == 3
    (sidecar,) = root.rglob("*force_physio.json")
    about = json.loads(sidecar.read_text(encoding="utf-8"))
    with gzip.open(sidecar.with_suffix(".tsv.gz")) as file:
        table = np.loadtxt(file)
    times = about["StartTime"] + np.arange(len(table)) / about["SamplingFrequency"]
    assert about["Columns"] == ["1", "2"]
    assert table[:, 1] == pytest.approx(-50 * times, abs=0.51)


def test_one_that_comes_late_stalls_and_dies_is_announced_and_holds_nothing_up(tmp_path, caplog):
    name, device = unique_name(), Device(unique_name(), "EMG", ["Leg"], 500, None)
    noise = np.random.default_rng(0).standard_normal((500, 1))

    def send_until_received(outlet):
        start, n_sent = pylsl.local_clock(), 0

        def send():
            nonlocal n_sent
            if (count := int(500 * (pylsl.local_clock() - start)) - n_sent) > 0:
                numbers = n_sent + np.arange(count)
                outlet.push_chunk(noise[numbers % 500], (start + numbers / 500).tolist())
                n_sent += count
            return state_of(live, device.name) == "receiving"

        wait_until(send)
        n_before = len(live.reports(messages.EmgEnvelope))
        wait_until(lambda: send() and len(live.reports(messages.EmgEnvelope)) > n_before + 3)

    def eeg_goes_on_while(state):
        wait_until(lambda: state_of(live, device.name) == state)
        count = live.reports(messages.Status)[-1].n_received
        live.wait_for(lambda s: s.n_received > count + 50 and "not sending" in s.emg_problem)

    with (
        playing(SUBJECT, name, loop=True),
        live_run(name, emg=f"{device.name}:Leg", out=tmp_path / "session") as live,
    ):
        live.wait_for_samples(1)
        eeg_goes_on_while("waiting")
        send_until_received(outlet := device.outlet())
        eeg_goes_on_while("silent")
        del outlet
        eeg_goes_on_while("reconnecting")
        send_until_received(device.outlet())
    for words in ("no signal stream", "has fallen silent. The EEG goes on", "has gone. The EEG"):
        assert words in caplog.text
    (further,) = open_recording(tmp_path / "session").further
    saved = further.load().recording
    is_lost = np.isnan(saved.read(0, saved.n_times)[0])
    assert is_lost.sum() > 1.5 * 500
    assert not is_lost[[0, -1]].any()


def test_a_window_is_offered_the_streams_and_an_emg_that_is_nowhere_is_refused():
    name, device = unique_name(), Device(unique_name(), "EMG", ["Left", ""], 500, None)
    outlet = device.outlet()
    with playing(SUBJECT, name, loop=True), live_run(name, window=True) as live:
        wait_until(lambda: state_of(live, device.name) is None)
        live.wait_for_samples(1)
        assert not outlet.have_consumers()
        live.ask(messages.ChooseTruth(emg="Right"), messages.ChooseTruth(emg=device.name))
        nowhere, several = (report.problem for report in live.reports(messages.Refused))
        assert f"{device.name}:Left, {device.name}:2" in nowhere
        assert "several channels" in several
        live.ask(messages.FollowStreams([device.name]))
        wait_until(outlet.have_consumers)
        live.ask(messages.FollowStreams([]))
        wait_until(lambda: not outlet.have_consumers())
    with pytest.raises(InputError, match="is the EEG"), live_run(name, also=[name]):
        pass


def test_an_awaited_stream_that_comes_without_the_emg_is_told():
    name, force = unique_name(), Device(unique_name(), "Force", ["Fz"], 50, np.ones((9000, 1)))
    with playing(SUBJECT, name, loop=True), live_run(name, emg="Leg", also=[force.name]) as live:
        live.wait_for_samples(1)
        with sending(force):
            live.wait_for(lambda status: f"{force.name}:Fz. Give --emg" in status.emg_problem)


def test_namesakes_are_told_apart_and_the_eeg_and_our_own_outlets_are_left_out():
    def stream(name, kind, source_id, sfreq=50):
        info = SimpleNamespace(created_at=float)
        return Stream(name, kind, 3, sfreq, False, "host", source_id, unique_name(), info)

    eeg = stream("Muse", "EEG", "muse")
    others = [
        *(
            stream("Muse", "ACC", "muse"),
            stream("Myo", "EMG", "left"),
            stream("Myo", "EMG", "right"),
        ),
        *(stream("Force", "", ""), stream("Cues", "Markers", "", 0)),
        stream("a-traces", "Complexity", "rtcomplexity:a:traces"),
    ]
    assert list(signal_streams([eeg, *others], eeg)) == [
        "Muse ACC",
        "Myo left",
        "Myo right",
        "Force",
    ]
