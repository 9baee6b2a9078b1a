"""Other programs' streams as they come and go, and mne-lsl as a peer."""

import logging

import numpy as np
import pylsl
import pytest
from mne_lsl.player import PlayerLSL
from mne_lsl.stream import StreamLSL
from support.live import PATIENCE, live_run, playing, save_as_fif, unique_name, wait_until
from support.reference import detect

from rtcomplexity._live import messages
from rtcomplexity._live.input.marker_inlets import MarkerInlets
from rtcomplexity._live.streams import Finder, Stream, eeg_candidates, read_header
from rtcomplexity._recordings.formats.xdf.file import XdfStream
from rtcomplexity._recordings.simulation.subject import simulate


def test_a_marker_stream_that_goes_away_is_announced_and_followed_again(caplog):
    caplog.set_level(logging.INFO, "rtcomplexity")
    name, labels = unique_name(), []
    inlets = MarkerInlets(Finder(), "nobody", lambda _stream, _stamp, texts: labels.extend(texts))
    inlets.wanted.add(name)
    for turn in (1, 2):
        outlet = pylsl.StreamOutlet(pylsl.StreamInfo(name, "Markers", 1, 0, "string", name))
        assert outlet.wait_for_consumers(PATIENCE)
        outlet.push_sample([str(turn)])
        wait_until(lambda turn=turn: len(labels) == turn)
        if turn == 1:
            del outlet
            wait_until(lambda: f"{name} has gone" in caplog.text)
    inlets.close()
    assert f"from {name} again" in caplog.text
    assert caplog.text.count("has gone") == 1


def test_a_stream_with_a_channel_for_each_label_gives_whole_labels():
    name, markers = unique_name(), []
    info = pylsl.StreamInfo(name, "annotations", 2, 0, "float32", name)
    info.set_channel_labels(["left", "right"])
    outlet = pylsl.StreamOutlet(info)
    inlets = MarkerInlets(Finder(), "nobody", lambda _stream, _stamp, texts: markers.append(texts))
    inlets.wanted.add(name)
    assert outlet.wait_for_consumers(PATIENCE)
    outlet.push_sample([0, -1])
    assert wait_until(lambda: markers) == [["right"]]
    inlets.close()


def test_twins_are_listed_with_ids_that_tell_them_apart(cli):
    name, finder = unique_name(), Finder()
    infos = [pylsl.StreamInfo(name, "EEG", 2, 250, "float32", name) for _ in range(2)]
    twins = [pylsl.StreamOutlet(info) for info in infos]
    wait_until(lambda: len(eeg_candidates(finder.streams(), name)) == len(twins))
    ids = [row.split()[-1] for row in cli("streams").stdout.splitlines() if row.startswith(name)]
    chosen = [eeg_candidates(finder.streams(), listed) for listed in ids]
    assert len({stream.uid for (stream,) in chosen}) == len(twins)


def test_a_unicorn_is_taken_for_eeg_and_other_data_is_not():
    infos = [pylsl.StreamInfo("UN", "Data", n, 250, "float32", "id") for n in (17, 3)]
    assert [s.n_channels for s in eeg_candidates(list(map(Stream.of, infos)), None)] == [17]


def test_channels_are_read_as_neuroelectrics_describes_them(tmp_path):
    info = pylsl.StreamInfo("Enobio", "EEG", 2, 500, "float32", "nic")
    for name in ("C3", "C4"):
        info.desc().append_child("channel").append_child_value("name", name)
    assert read_header(info).layout.ch_names == ("C3", "C4")
    assert XdfStream(tmp_path, info.as_xml().encode()).channel_fields("label") == ("C3", "C4")


SUBJECT = simulate(60)
DATA = SUBJECT.read(0, SUBJECT.n_times)
TRACES, _ = detect(DATA, 250, SUBJECT.layout.ch_names)


def test_mne_lsls_player_feeds_a_run(tmp_path):
    name, file = unique_name(), save_as_fif(SUBJECT, tmp_path / "subject_raw.fif")
    with PlayerLSL(file, chunk_size=10, name=name), live_run(name) as live:
        wait_until(lambda: live.reports(messages.Trace))
    assert live.reports(messages.Started)[0].other_ch_names == ["EMG"]
    assert live.traces["flagged"][0] == 0
    assert live.traces["omega_spatial"][0] == pytest.approx(TRACES["omega_spatial"][0], rel=0.05)


def gather(stream, count):
    wait_until(lambda: stream.n_new_samples >= count)
    data, stamps = stream.get_data()
    stream.disconnect()
    return data[:, stamps > 0]


def test_mne_lsls_client_reads_our_replay():
    name = unique_name()
    with playing(SUBJECT, name, speed=10):
        stream = StreamLSL(bufsize=60, name=name).connect(timeout=PATIENCE)
        assert stream.ch_names == list(SUBJECT.layout.ch_names)
        assert stream.get_channel_types() == list(SUBJECT.layout.ch_types)
        assert stream.get_channel_units()[0][1] == -6
        data = gather(stream, 1000)
    first = np.flatnonzero(DATA[0] == data[0, 0])[0]
    np.testing.assert_array_equal(data, DATA[:, first : first + data.shape[1]])


def test_mne_lsls_client_reads_our_traces():
    name = unique_name()
    with live_run(name) as live:
        stream = StreamLSL(bufsize=100, name=f"{live.prefix}-traces").connect(timeout=PATIENCE)
        assert stream.ch_names == list(TRACES)[1:]
        with playing(SUBJECT, name, speed=40):
            data = gather(stream, 57)
    np.testing.assert_equal(data, list(TRACES.values())[1:])
