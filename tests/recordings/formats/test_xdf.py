"""XDF files: their streams, their markers, damage and bad clocks."""

import tracemalloc
from pathlib import Path

import numpy as np
import pytest
import pyxdf
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose, assert_array_equal
from support.clocks import Sender
from support.files import Xdf, eeg_of, events_of, everything, noise

from rtcomplexity._core.errors import InputError
from rtcomplexity._recordings.formats.xdf.file import index_file
from rtcomplexity._recordings.reading import open_recording

DATA = noise(2, 2000).astype("f4")
STAMPS = 500 + np.arange(2000) / 200

LONG = noise(2, 7500).astype("f4")
EXACT = 1000 + np.arange(7500) / 250
ON_ARRIVAL = EXACT[124::125].repeat(125) + np.tile(np.arange(125) * 1e-6, 60)


def eeg_file(stamps=STAMPS, sfreq=200, data=DATA, unit="microvolts", markers=()):
    xdf = Xdf()
    channels = [("C3", unit), ("C4", unit)]
    eeg = xdf.stream("amp", "EEG", 2, sfreq, data.dtype.str[1:], channels=channels)
    xdf.samples(eeg, stamps, data)
    if markers:
        xdf.samples(xdf.stream("cues", "Anything"), *zip(*markers, strict=True))
    return xdf


@pytest.fixture
def path(tmp_path):
    return tmp_path / "a.xdf"


@pytest.mark.parametrize("dtype", ["f4", "f8", "i2", "i4"])
def test_samples_equal_those_of_pyxdf_wherever_a_read_starts(path, dtype):
    some_left_out = [stamp if index % 7 == 0 else None for index, stamp in enumerate(STAMPS)]
    eeg_file(some_left_out, data=DATA.astype(dtype)).save(path)
    expected = pyxdf.load_xdf(path)[0][0]["time_series"].T
    recording = open_recording(path)
    assert recording.n_times == 2000
    for start, stop in [(0, 2000), (99, 101), (100, 200), (1234, 1235), (1990, 3000), (5, 5)]:
        assert recording.read(start, stop).dtype == np.float64
        assert_array_equal(recording.read(start, stop), expected[:, start:stop])


@pytest.mark.parametrize(("unit", "factor"), [("volts", 1e6), ("mV", 1e3), ("0", 1e6), ("µV", 1)])
def test_voltages_become_microvolts(path, unit, factor):
    recording = open_recording(eeg_file(unit=unit).save(path))
    assert recording.layout.units == ("microvolts",) * 2
    assert_array_equal(everything(recording), DATA.astype(float) * factor)


@given(st.dictionaries(st.integers(4, 1995), st.integers(1, 1200), max_size=4))
def test_exact_stamps_give_every_loss_to_the_sample(tmp_path_factory, losses):
    places = np.arange(2000)
    for index, n_lost in losses.items():
        places[index:] += n_lost
    expected = np.full((2, places[-1] + 1), np.nan)
    expected[:, places] = DATA
    path = tmp_path_factory.mktemp("x") / "a.xdf"
    recording = open_recording(eeg_file(500 + places / 200).save(path))
    pieces = [recording.read(start, start + 333) for start in range(0, recording.n_times, 333)]
    assert_array_equal(np.hstack(pieces), expected)


def test_markers_stay_with_their_samples_through_drift_and_a_gap(path, caplog):
    stamps = 500 + np.arange(2000) / 201.0
    stamps[1000:] += 1
    markers = [
        (499.0, "before"),
        (stamps[900], "a"),
        (stamps[999] + 0.5, "gap"),
        (stamps[1900], "b"),
    ]
    recording = open_recording(eeg_file(stamps, markers=markers).save(path))
    assert events_of(recording) == [(4.5, "a"), (5.495, "gap"), (10.5, "b")]
    assert "1 gap(s)" in caplog.text


@pytest.mark.parametrize("period", [9, 100])
def test_bunched_stamps_are_no_gaps(path, period):
    bunched = 500 + np.arange(2000) // period * period / 200 + np.arange(2000) % period * 1e-5
    assert_array_equal(everything(open_recording(eeg_file(bunched).save(path))), DATA)


@pytest.mark.parametrize(("declared", "sent"), [(200, 110), (0, 200)])
def test_a_wrong_or_missing_rate_is_refused_with_the_measured_one(path, declared, sent):
    eeg_file(np.arange(2000) / sent, declared).save(path)
    with pytest.raises(InputError, match=f"show {sent} Hz.*--sfreq"):
        open_recording(path)
    assert open_recording(path, sfreq=sent).duration == 2000 / sent


def test_stamps_in_milliseconds_are_converted(path, caplog):
    recording = open_recording(eeg_file(STAMPS * 1000, markers=[(502.0, "go")]).save(path))
    assert (recording.n_times, events_of(recording)) == (2000, [(2.0, "go")])
    assert "milliseconds" in caplog.text


def test_markers_on_another_clock_are_left_out_with_a_warning(path, caplog):
    recording = open_recording(eeg_file(STAMPS + 1.7e9, markers=[(502.0, "go")]).save(path))
    assert (recording.n_times, recording.annotations) == (2000, ())
    assert "different clocks" in caplog.text


def test_a_marker_after_a_step_back_goes_to_the_later_samples(path, caplog):
    xdf = Xdf()
    eeg, cues = xdf.stream("amp", "EEG", 2, 200, "f4"), xdf.stream("cues", "Markers")
    xdf.samples(eeg, STAMPS[:400], DATA[:, :400])
    xdf.samples(cues, [502.0], ["first"])
    xdf.samples(eeg, STAMPS[400:1200], DATA[:, 400:1200])
    xdf.samples(eeg, STAMPS[1200:1400] - 5, DATA[:, 1200:1400])
    xdf.samples(cues, [502.0], ["second"])
    xdf.samples(eeg, STAMPS[1400:] - 5, DATA[:, 1400:])
    assert events_of(open_recording(xdf.save(path))) == [(2.0, "first"), (7.0, "second")]
    assert "steps back" in caplog.text


def test_clock_offsets_bring_two_computers_together(path):
    xdf = eeg_file(markers=[(9003.0, "go")])
    xdf.clock_offset(1, 505, 100.0)
    xdf.clock_offset(2, 9005, -8400.0)
    assert events_of(open_recording(xdf.save(path))) == [(3.0, "go")]


def test_numeric_markers_are_labelled_with_their_code(path):
    xdf = eeg_file()
    xdf.samples(xdf.stream("codes", "", 1, 0, "i4"), [501.0], np.array([[12]], "i4"))
    line = np.array([[0, 0, 3, 3, 0]], "f4")
    xdf.samples(xdf.stream("line", "Markers", 1, 1, "f4"), STAMPS[:1000:200], line)
    assert events_of(open_recording(xdf.save(path))) == [(1.0, "12"), (2.0, "3")]


def test_two_eeg_streams_are_listed_and_either_can_be_chosen(path):
    xdf = eeg_file()
    xdf.samples(xdf.stream("other", "EEG", 1, 200, "f4"), STAMPS, DATA[:1])
    xdf.save(path)
    with pytest.raises(InputError, match=r"more than one EEG.*#1 'amp'.*#2 'other'.*a\.xdf#1"):
        open_recording(path)
    assert open_recording(path.with_name("a.xdf#1")).layout.n_channels == 2
    assert open_recording(path.with_name("a.xdf#other")).layout.n_channels == 1


def test_a_session_folder_gives_its_eeg_and_none_of_our_detections(tmp_path):
    xdf = Xdf()
    traces = xdf.stream("t", "Complexity", 2, 100, "f4", "rtcomplexity:x:traces")
    xdf.samples(traces, STAMPS, DATA * 2)
    xdf.samples(xdf.stream("amp", "", 2, 200, "f4"), STAMPS, DATA)
    xdf.samples(xdf.stream("e", "Markers", source_id="rtcomplexity:x:events"), [501], ["movement"])
    xdf.samples(xdf.stream("cues", "Markers"), [502], ["go"])
    xdf.save(tmp_path / "recording.xdf")
    recording = open_recording(tmp_path)
    assert_array_equal(everything(recording), DATA)
    assert events_of(recording) == [(2.0, "go")]


@pytest.mark.parametrize(("cut", "n_times"), [(1, 1999), (17 * 50 + 3, 1949), (17 * 100 + 9, 1900)])
def test_a_file_cut_off_gives_every_whole_sample(path, caplog, cut, n_times):
    path.write_bytes(eeg_file().content[:-cut])
    assert_array_equal(everything(open_recording(path)), DATA[:, :n_times])
    assert "cut off" in caplog.text


def test_reading_resumes_after_damage(path, caplog):
    xdf = eeg_file(STAMPS[:1000], data=DATA[:, :1000])
    xdf.content += b"\x08" + b"\x7f" * 500  # a chunk that claims exabytes
    xdf.boundary()
    xdf.samples(1, STAMPS[1200:], DATA[:, 1200:])
    expected = DATA.copy()
    expected[:, 1000:1200] = np.nan
    assert_array_equal(everything(open_recording(xdf.save(path))), expected)
    assert "damaged" in caplog.text


@given(st.lists(st.tuples(st.integers(0, 3000), st.integers(0, 255)), min_size=1, max_size=6))
def test_any_damage_gives_samples_or_a_message(tmp_path_factory, changes):
    xdf = eeg_file(STAMPS[:120], data=DATA[:, :120], markers=[(500.2, "go")])
    for place, value in changes:
        xdf.content[place % len(xdf.content)] = value
    try:
        recording = open_recording(xdf.save(tmp_path_factory.mktemp("x") / "a.xdf"))
    except InputError:
        return
    assert sum(piece.shape[1] for piece in recording.pieces()) == recording.n_times


def test_a_huge_channel_count_is_refused(path):
    xdf = Xdf()
    xdf.samples(xdf.stream("amp", "EEG", 10**9, 200, "f4"), STAMPS, DATA)
    with pytest.raises(InputError, match="1000000000 channels"):
        open_recording(xdf.save(path))


def test_gaps_cost_no_memory_and_endless_ones_are_refused(path):
    stamps = STAMPS + np.arange(2000) // 100 * 500
    eeg_file(stamps).save(path)
    tracemalloc.start()
    recording = open_recording(path)
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert recording.duration == 9510
    assert peak < 2**21
    with pytest.raises(InputError, match="gaps"):
        open_recording(eeg_file(STAMPS + np.arange(2000) // 10 * 1e9).save(path))


@pytest.mark.parametrize("name", ["switch_example", "clock_resets", "eeglab_test", "minimal"])
def test_real_files_agree_with_pyxdf(data_dir, name):
    path = data_dir / "formats" / f"{name}.xdf"
    streams, _ = pyxdf.load_xdf(path, dejitter_timestamps=False)
    (eeg,) = [stream for stream in streams if stream["info"]["type"] == ["EEG"]]
    recording = open_recording(path)
    data = everything(recording)
    held = np.flatnonzero(np.isfinite(data[0]))
    assert_array_equal(data[:, held], eeg["time_series"].T)
    if name in ("switch_example", "clock_resets"):
        stamps = np.sort(np.concatenate([s["time_stamps"] for s in streams if s is not eeg]))
        stamps = stamps[stamps <= eeg["time_stamps"][-1]]
        expected = np.interp(stamps, eeg["time_stamps"], held) / recording.layout.sfreq
        onsets = [annotation.onset for annotation in recording.annotations]
        assert_allclose(onsets, expected, atol=1.5 / recording.layout.sfreq)


def recorded(path, stamps, kept=slice(None), markers=(), ours=()):
    """Write as a recorder does: each (sample, stamp, label) marker beside its sample."""
    xdf = Xdf()
    eeg, cues = xdf.stream("amp", "EEG", 2, 250, "f4"), xdf.stream("cues", "Markers")
    for outlet, kind in ours:
        number = xdf.stream(outlet, kind, source_id=f"rtcomplexity:lab:{outlet}")
        xdf.samples(number, [1010.0], ["movement"])
    stamps, data, start = stamps[kept], LONG[:, kept], 0
    for sample, stamp, label in markers:
        xdf.samples(eeg, stamps[start:sample], data[:, start:sample])
        xdf.samples(cues, [stamp], [label])
        start = sample
    xdf.samples(eeg, stamps[start:], data[:, start:])
    return open_recording(xdf.save(path / "a.xdf"))


def test_a_recorders_file_that_holds_our_outlets_is_an_ordinary_file(tmp_path):
    ours = [("events", "Markers"), ("traces", "Complexity")]
    recording = recorded(tmp_path, ON_ARRIVAL, ours=ours)
    assert_array_equal(everything(recording), LONG)
    assert not recording.annotations


def test_a_dropout_among_bursts_is_a_gap_and_markers_keep_their_samples(tmp_path, caplog):
    markers = [(300, 1001.2, "before"), (4000, 1021.1, "after")]
    recording = recorded(tmp_path, ON_ARRIVAL, np.r_[:2500, 3750:7500], markers)
    expected = LONG.copy()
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
    assert_array_equal(everything(recording), LONG)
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
    assert_array_equal(everything(recorded(tmp_path, np.zeros(7500))), LONG)
    assert "cannot show whether samples were lost" in caplog.text


@pytest.mark.parametrize("stamping", ["exact", "on arrival", "backdated"])
@pytest.mark.parametrize("states_rate", [True, False])
def test_text_and_xdf_agree_with_the_truth(tmp_path, stamping, states_rate):
    faults = [("loss", 5, 2), ("stray", 10, -1e5), ("stall", 13, 2), ("restart", 22, 0)]
    sender = Sender(burst=0.2, stamping=stamping, late_share=0.1, origin=1.7e9, faults=faults)
    delivery = sender.send(30, np.random.default_rng(1))
    stamps = np.zeros(7500)
    stamps[delivery.numbers] = delivery.stamps
    expected = np.full(LONG.shape, np.nan)
    expected[:, delivery.numbers] = LONG[:, delivery.numbers]
    assert_array_equal(everything(recorded(tmp_path, stamps, delivery.numbers)), expected)

    header = "Sampling rate: 250 Hz\n" * states_rate + "time (s),C3,C4"
    rows = np.c_[delivery.stamps, LONG.T[delivery.numbers]]
    np.savetxt(tmp_path / "a.csv", rows, "%.6f", ",", header=header, comments="")
    assert_allclose(eeg_of(open_recording(tmp_path / "a.csv")), expected, atol=1e-5)


@pytest.mark.parametrize(("uid", "n_times"), [(b"", 1250), (b"<uid>1</uid>", 1251)])
def test_an_old_session_is_known_by_how_we_wrote_it(tmp_path, uid, n_times):
    """One stamp is made to skip a sample, which the old live run would not have counted."""
    content = (Path(__file__).parents[1] / "session/session_version_1/recording.xdf").read_bytes()
    (tmp_path / "old.xdf").write_bytes(content)
    stamps = np.frombuffer(index_file(tmp_path / "old.xdf").streams[0].stamps)
    for stamp in stamps[:500:-1]:
        content = content.replace(stamp.tobytes(), (stamp + 1 / 125).tobytes())
    # A recorder's copy of a stream's header has a uid, which here takes the declaration's place.
    opening = b"<?xml version='1.0' encoding='utf-8'?>\n<info>"
    content = content.replace(opening, (b"<info>" + uid).ljust(len(opening)))
    (tmp_path / "old.xdf").write_bytes(content)
    assert open_recording(tmp_path / "old.xdf").n_times == n_times


@pytest.mark.parametrize("size", [10, 2000])
@pytest.mark.parametrize("fill", [b"\0", b"\xff"])
@pytest.mark.parametrize("start", range(15_000, 15_170, 23))
def test_a_hole_costs_only_its_own_samples_even_without_boundaries(path, caplog, size, fill, start):
    xdf = Xdf()
    xdf.samples(xdf.stream("amp", "EEG", 2, 200, "f4"), STAMPS, DATA, size)
    xdf.content[start : start + 4096] = fill * 4096
    read = everything(open_recording(xdf.save(path)))
    held = np.isfinite(read[0])
    assert_array_equal(read[:, held], DATA[:, held])
    assert held.sum() > 2000 - 4096 / 17 - 22
    assert "damaged" in caplog.text
