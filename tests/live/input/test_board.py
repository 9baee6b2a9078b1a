"""BrainFlow's synthetic and playback boards. The others would search the network, or a port."""

import sys

import numpy as np
import pytest
from support.live import Client, live_run

from rtcomplexity import LiveRun
from rtcomplexity._core.errors import InputError
from rtcomplexity._live import messages
from rtcomplexity._live.input.board import Board
from rtcomplexity._recordings.reading import open_recording

EIGHT = ["FC3", "FC4", "C3", "Cz", "C4", "CP3", "CPz", "CP4"]


def cyton_file(path, numbers):
    """Its first channel holds each sample's number."""
    rows = np.zeros((len(numbers), 24))
    rows[:, 1:9] = np.random.default_rng(0).normal(0, 20, (len(numbers), 8))
    rows[:, 0], rows[:, 1], rows[:, 22] = numbers % 256, numbers, 1.7e9 + numbers / 250
    np.savetxt(path, rows, "%.6f", "\t")
    return str(path)


def test_the_synthetic_board_is_published_with_names_and_units():
    with live_run(None, board="SYNTHETIC_BOARD") as live:
        live.wait_for_samples(1)
        client = Client("synthetic")
        samples, stamps = client.gather(50)
    (started,) = live.reports(messages.Started)
    assert (started.simulated, started.pair, started.unit) == (True, ["C3", "C4"], "microvolts")
    assert client.info.get_channel_labels()[:3] == ["Fz", "C3", "Cz"]
    assert (client.info.type(), client.info.nominal_srate(), samples.shape[1]) == ("EEG", 250, 16)
    assert np.median(np.diff(stamps)) == pytest.approx(1 / 250, rel=0.01)


def test_a_board_that_falls_silent_is_opened_anew_and_the_outage_is_counted(monkeypatch):
    opened, open_board = [], Board._open
    monkeypatch.setattr(Board, "_open", lambda *both: (open_board(*both), opened.append(both[1])))
    monkeypatch.setattr("rtcomplexity._live.input.board._REOPEN_AFTER", 0.5)
    with live_run(None, board="synthetic") as live:
        live.wait_for_samples(1)
        opened[-1].stop_stream()
        live.wait_for(lambda status: status.n_lost > 250)
    assert len(live.reports(messages.Started)) == 1


def test_lost_packets_are_counted_and_leave_every_sample_in_its_place(tmp_path):
    numbers = np.arange(250 * 60)
    numbers = numbers[~np.isin(numbers % 256, [100, 255, 0])]
    port, out = cyton_file(tmp_path / "raw.csv", numbers), tmp_path / "session"
    with live_run(None, board="playback", port=port, labels=EIGHT, out=out) as live:
        live.wait_for_samples(600)
    recording = open_recording(out)
    saved = recording.read(0, recording.n_times)[0]
    assert list(recording.layout.ch_names) == EIGHT
    assert live.run.last_status.n_lost == np.isnan(saved).sum() >= 6
    assert np.nanmax(np.abs(saved - saved[0] - np.arange(len(saved)))) == 0


@pytest.mark.parametrize(
    ("port", "parameters"),
    [
        ("COM3", {"serial_port": "COM3"}),
        ("/dev/cu.usbserial-DM01", {"serial_port": "/dev/cu.usbserial-DM01"}),
        ("d2:b4:11:81:48:ad", {"mac_address": "d2:b4:11:81:48:ad"}),
        ("127.0.0.1:6677", {"ip_address": "127.0.0.1", "ip_port": 6677}),
        ("UN-2021.05.36", {"serial_number": "UN-2021.05.36"}),
    ],
)
def test_the_form_of_a_port_says_what_it_is(port, parameters):
    given = vars(Board("cyton-daisy", port, None, None)._parameters)
    assert {name: value for name, value in given.items() if value and value != -100} == parameters


@pytest.mark.parametrize(
    ("options", "words"),
    [
        ({"board": "cytonn"}, "Did you mean 'cyton'"),
        ({"board": "playback", "port": "absent.csv"}, "a file that BrainFlow wrote"),
        ({"board": "playback:ganglion", "port": "raw.csv"}, "for the board ganglion"),
        ({"board": "synthetic", "labels": EIGHT}, "names 8 channels, but there are 16"),
        ({"board": "synthetic", "stream": "other"}, "either `board` or `stream`"),
        ({"port": "COM3"}, "needs `board`"),
    ],
)
def test_what_will_not_do_is_refused_before_anything_is_opened(
    options, words, tmp_path, monkeypatch
):
    monkeypatch.chdir(tmp_path)
    cyton_file("raw.csv", np.arange(9))
    with pytest.raises(InputError, match=words), LiveRun(**options):
        pass


def test_a_board_that_does_not_open_gets_one_message(tmp_path):
    board = Board("playback:cyton", cyton_file(tmp_path / "raw.csv", np.arange(9)), None, None)
    (tmp_path / "raw.csv").unlink()
    with pytest.raises(InputError, match=r"cannot open .*INVALID_ARG.*Switch"), board.streaming():
        pass


def test_without_brainflow_the_message_says_how_to_get_it(monkeypatch):
    monkeypatch.setitem(sys.modules, "brainflow", None)
    with pytest.raises(InputError, match=r"pip install 'rtcomplexity\[boards\]'"):
        Board("synthetic", "", None, None)
