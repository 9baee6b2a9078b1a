"""Bad clocks in files, from the bytes on the disk to the samples and the markers."""

from pathlib import Path

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from support.clocks import Sender
from support.files import Xdf, eeg_of, events_of, everything, noise

from rtcomplexity._recordings.formats.xdf.file import index_file
from rtcomplexity._recordings.reading import open_recording

DATA = noise(2, 7500).astype("f4")
EXACT = 1000 + np.arange(7500) / 250
ON_ARRIVAL = EXACT[124::125].repeat(125) + np.tile(np.arange(125) * 1e-6, 60)


def recorded(path, stamps, kept=slice(None), markers=(), ours=()):
    """Write as a recorder does: each (sample, stamp, label) marker beside its sample."""
    xdf = Xdf()
    eeg, cues = xdf.stream("amp", "EEG", 2, 250, "f4"), xdf.stream("cues", "Markers")
    for outlet, kind in ours:
        number = xdf.stream(outlet, kind, source_id=f"rtcomplexity:lab:{outlet}")
        xdf.samples(number, [1010.0], ["movement"])
    stamps, data, start = stamps[kept], DATA[:, kept], 0
    for sample, stamp, label in markers:
        xdf.samples(eeg, stamps[start:sample], data[:, start:sample])
        xdf.samples(cues, [stamp], [label])
        start = sample
    xdf.samples(eeg, stamps[start:], data[:, start:])
    return open_recording(xdf.save(path / "a.xdf"))


def test_a_recorders_file_that_holds_our_outlets_is_an_ordinary_file(tmp_path):
    ours = [("events", "Markers"), ("traces", "Complexity")]
    recording = recorded(tmp_path, ON_ARRIVAL, ours=ours)
    assert_array_equal(everything(recording), DATA)
    assert not recording.annotations


def test_a_dropout_among_bursts_is_a_gap_and_markers_keep_their_samples(tmp_path, caplog):
    markers = [(300, 1001.2, "before"), (4000, 1021.1, "after")]
    recording = recorded(tmp_path, ON_ARRIVAL, np.r_[:2500, 3750:7500], markers)
    expected = DATA.copy()
    expected[:, 2500:3750] = np.nan
    assert_array_equal(everything(recording), expected)
    assert events_of(recording) == [(1.2, "before"), (21.1, "after")]
    assert "1 gap(s)" in caplog.text
    assert "cannot tell" in caplog.text


@pytest.mark.parametrize("stray", [9000.0, 1.7e9 + 60, 1.7e9 - 60, 3e9, np.inf])
@pytest.mark.parametrize("where", [0, 1, 1400, slice(1400, 1500), 7499])
def test_stray_stamps_change_nothing(tmp_path, stray, where, caplog):
    stamps = 1.7e9 + EXACT
    stamps[where] = stray
    recording = recorded(tmp_path, stamps, markers=[(5000, 1.7e9 + 1020, "go")])
    assert_array_equal(everything(recording), DATA)
    assert events_of(recording) == [(20.0, "go")]
    assert not caplog.text


@pytest.mark.parametrize("step", [-0.7, -5, -1010, 1e6])
@pytest.mark.parametrize("is_shared", [False, True])
def test_markers_keep_their_samples_whether_or_not_their_clock_steps_too(
    tmp_path, step, is_shared, caplog
):
    stamps = EXACT + step * (EXACT >= 1010)
    clock = stamps if is_shared else EXACT
    markers = [(sample, clock[sample], "go") for sample in (500, 2400, 2600, 3000, 7000)]
    recording = recorded(tmp_path, stamps, markers=markers)
    assert recording.n_times == 7500
    assert [onset for onset, _ in events_of(recording)] == [2, 9.6, 10.4, 12, 28]
    assert "does not show for how long" in caplog.text


def test_markers_may_share_the_unit_of_the_eeg(tmp_path):
    recording = recorded(tmp_path, EXACT * 1000, markers=[(500, 1_002_000.0, "go")])
    assert events_of(recording) == [(2.0, "go")]


def test_stamps_that_stand_still_are_said_to_show_nothing(tmp_path, caplog):
    assert_array_equal(everything(recorded(tmp_path, np.zeros(7500))), DATA)
    assert "cannot show whether samples were lost" in caplog.text


@pytest.mark.parametrize("stamping", ["exact", "on arrival", "backdated"])
@pytest.mark.parametrize("states_rate", [True, False])
def test_text_and_xdf_agree_with_the_truth(tmp_path, stamping, states_rate):
    faults = [("loss", 5, 2), ("stray", 10, -1e5), ("stall", 13, 2), ("restart", 22, 0)]
    sender = Sender(burst=0.2, stamping=stamping, late_share=0.1, origin=1.7e9, faults=faults)
    delivery = sender.send(30, np.random.default_rng(1))
    stamps = np.zeros(7500)
    stamps[delivery.numbers] = delivery.stamps
    expected = np.full(DATA.shape, np.nan)
    expected[:, delivery.numbers] = DATA[:, delivery.numbers]
    assert_array_equal(everything(recorded(tmp_path, stamps, delivery.numbers)), expected)

    header = "Sampling rate: 250 Hz\n" * states_rate + "time (s),C3,C4"
    rows = np.c_[delivery.stamps, DATA.T[delivery.numbers]]
    np.savetxt(tmp_path / "a.csv", rows, "%.6f", ",", header=header, comments="")
    assert_allclose(eeg_of(open_recording(tmp_path / "a.csv")), expected, atol=1e-5)


@pytest.mark.parametrize(("uid", "n_times"), [(b"", 1250), (b"<uid>1</uid>", 1251)])
def test_an_old_session_is_known_by_how_we_wrote_it(tmp_path, uid, n_times):
    """One stamp is made to skip a sample, which the old live run would not have counted."""
    content = (Path(__file__).parents[2] / "session/session_version_1/recording.xdf").read_bytes()
    (tmp_path / "old.xdf").write_bytes(content)
    stamps = np.frombuffer(index_file(tmp_path / "old.xdf").streams[0].stamps)
    for stamp in stamps[:500:-1]:
        content = content.replace(stamp.tobytes(), (stamp + 1 / 125).tobytes())
    # A recorder's copy of a stream's header has a uid, which here takes the declaration's place.
    opening = b"<?xml version='1.0' encoding='utf-8'?>\n<info>"
    content = content.replace(opening, (b"<info>" + uid).ljust(len(opening)))
    (tmp_path / "old.xdf").write_bytes(content)
    assert open_recording(tmp_path / "old.xdf").n_times == n_times
