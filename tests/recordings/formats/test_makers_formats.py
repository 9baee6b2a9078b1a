"""Each maker's format gives the channels, rate, scale and events that were written into it."""

import logging
import sys

import mne
import numpy as np
import pytest
from support import makers_files as makers
from support.files import eeg_of, events_of, noise, write_binary

from rtcomplexity._core.channels import electrode_names
from rtcomplexity._core.errors import InputError
from rtcomplexity._recordings.reading import open_recording

DATA = noise(4, 1000)
COUNTS = np.round(DATA * 2)
NAMES = ["C3", "Cz", "C4", "FCC3h"]
INDEX = np.arange(1000)


def assert_holds(recording, data, sfreq, events, atol=1e-4):
    assert recording.layout.sfreq == sfreq
    assert recording.layout.units[0] == "microvolts"
    np.testing.assert_allclose(eeg_of(recording), data, atol=atol)
    assert events_of(recording) == events


@pytest.mark.parametrize("data_format", ["int16", "int32", "float32"])
def test_bci2000_has_its_gains_labels_and_states(tmp_path, data_format):
    states = {
        "Running": (1, INDEX > 5),
        "SourceTime": (16, INDEX // 20 * 80),
        "StimulusCode": (9, np.where(INDEX // 100 == 2, 300, 0)),
        "TargetCode": (3, np.where(INDEX // 100 == 5, 2, 0)),
    }
    parameters = [
        "float SamplingRate= 250Hz 256 1 %",
        "floatlist SourceChGain= 4 0.5 0.5muV 5e-4mV 0.5 1 % %",
        "floatlist SourceChOffset= 4 10 10 10 10 0 % %",
        "list ChannelNames= 3 C3 Cz my%20C4 % % %",
        "string SubjectName= p07 Name % %",
        "string StorageTime= 2024-05-01T12:00:00 % % %",
    ]
    path = makers.write_bci2000(tmp_path / "A.DAT", COUNTS + 10, states, parameters, data_format)
    recording = open_recording(path)
    assert_holds(recording, COUNTS / 2, 250, [(0.8, "300"), (2.0, "TargetCode 2")])
    assert recording.layout.ch_names == ("C3", "Cz", "my C4", "EEG4")
    assert (recording.subject, recording.date.hour) == ("p07", 12)
    raw = mne.io.read_raw_bci2k(path, preload=True, verbose="error")
    np.testing.assert_allclose(eeg_of(recording), (raw.get_data("eeg") - 10) / 2)
    assert mne.find_events(raw, verbose="error").tolist() == [[200, 0, 300]]


@pytest.mark.parametrize(
    ("gains", "scale", "unit"), [("{ a b c d } 2 2 2 2", 2, "microvolts"), ("1 auto", 1, "")]
)
def test_bci2000s_other_spellings_are_read_and_a_cursor_is_no_event(tmp_path, gains, scale, unit):
    parameters = [
        "int SamplingRate= 250 256 1 %",
        f"floatlist SourceChGain= {gains} 1 % %",
        "string StorageTime= Tue%20Aug%2012%2010:15:57%202008 % % %",
    ]
    states = {"CursorPosX": (12, INDEX // 8)}
    path = makers.write_bci2000(tmp_path / "a.dat", COUNTS, states, parameters, "int16")
    recording = open_recording(path)
    np.testing.assert_array_equal(eeg_of(recording), COUNTS * scale)
    assert (recording.layout.units[0], recording.annotations) == (unit, ())
    assert recording.date.isoformat() == "2008-08-12T10:15:57"


@pytest.mark.parametrize("n_declared", [1000, 0, 77, 123456])
@pytest.mark.parametrize(("width", "offset"), [(2, 0), (4, 0), (4, 500_000)])
def test_neuroscan_is_read_at_its_sample_size_whatever_count_it_declares(
    tmp_path, width, offset, n_declared
):
    path = tmp_path / "a.cnt"
    makers.write_neuroscan(path, COUNTS + offset, 250, NAMES, [(500, 7)], width, n_declared)
    assert_holds(open_recording(path), (COUNTS + offset) / 2, 250, [(2.0, "7")], atol=0.02)


def test_a_neuroscan_file_cut_short_gives_what_it_holds(tmp_path, caplog):
    path = makers.write_neuroscan(tmp_path / "a.cnt", COUNTS, 250, NAMES, [], 4, 1000)
    path.write_bytes(path.read_bytes()[: 900 + 4 * 75 + 16 * 600 + 3])
    assert_holds(open_recording(path), COUNTS[:, :600] / 2, 250, [])
    assert "cut off" in caplog.text


def test_ant_neuros_cnt_is_told_from_neuroscans(tmp_path):
    (tmp_path / "a.trg").write_text("0.002 8\n1.0 4908 7\n", "ascii")
    recording = open_recording(makers.write_ant(tmp_path / "a.CNT", DATA, 500, NAMES))
    assert_holds(recording, DATA, 500, [(1.0, "7")], atol=0.01)
    assert recording.layout.ch_names == tuple(NAMES)


@pytest.mark.parametrize(
    ("written", "given"),
    [("a.cdt", "a.cdt"), ("a.cdt", "a.cdt.dpa"), ("a.dat", "a.dat"), ("a.dat", "a.rs3")],
)
def test_curry_has_each_event_once_and_leaves_logging_alone(tmp_path, monkeypatch, written, given):
    data = np.vstack([DATA, np.where(INDEX == 500, 7, 0)])
    makers.write_curry(tmp_path / written, data, 250, [*NAMES, "Trigger"], [(500, 7), (750, 9)])
    monkeypatch.setattr(logging.getLogger(), "handlers", [])
    assert_holds(open_recording(tmp_path / given), DATA, 250, [(2.0, "7"), (3.0, "9")])
    assert not logging.getLogger().handlers


def test_curry_opens_with_an_events_file_that_lists_none(tmp_path):
    path = makers.write_curry(tmp_path / "a.cdt", DATA, 250, [*NAMES[:3], "VEO"], [])
    assert_holds(open_recording(path), DATA[:3], 250, [])


def test_an_mff_has_its_events_once_and_its_pause_as_lost_samples(tmp_path, capsys):
    data, events = noise(33, 1000), [(1.0, "DIN1"), (1.5, "sync"), (4.0, "left")]
    path = makers.write_mff(tmp_path / "a.mff", np.split(data, 2, axis=1), 250, events)
    recording = open_recording(path)
    assert_holds(recording, np.insert(data, [500] * 250, np.nan, axis=1), 250, events)
    assert electrode_names(recording.layout.ch_names)[4:6] == ["C3", "C4"]
    assert open_recording(path / "signal1.bin").n_times == recording.n_times
    assert not capsys.readouterr().out


@pytest.mark.parametrize(("n_bits", "full_range", "scale"), [(0, 0, 1), (12, 2048, 0.5)])
def test_egis_simple_binary_is_in_microvolts(tmp_path, n_bits, full_range, scale):
    path = tmp_path / "a.raw"
    makers.write_egi_simple(path, COUNTS, 250, "stim", INDEX == 250, n_bits, full_range)
    assert_holds(open_recording(path), COUNTS * scale, 250, [(1.0, "stim")])


@pytest.mark.parametrize(
    "name", ["a.edf", "a.bdf", "a.vhdr", "a_raw.fif", "a_raw.fif.gz", "a.cdt", "a.dat", "a.mff"]
)
def test_the_letter_case_of_the_suffixes_does_not_matter(tmp_path, name):
    path = tmp_path / name
    if path.suffix == ".mff":
        makers.write_mff(path, [noise(33, 1000)], 250, [(2.0, "left")])
    elif path.suffix in (".cdt", ".dat"):
        makers.write_curry(path, DATA, 250, NAMES, [(500, 7)])
    else:
        write_binary(path, DATA, 250, NAMES, [(2.0, "left")])
    lower = open_recording(path)
    expected = eeg_of(lower), 250, events_of(lower)

    def shouted(file):
        stem, dot, suffixes = file.name.partition(".")
        return file.with_name(stem + dot + suffixes.upper())

    for file in list(tmp_path.iterdir()):
        file.rename(shouted(file))
    assert len(expected[2]) == 1
    assert_holds(open_recording(shouted(path)), *expected)


@pytest.mark.parametrize(("name", "package"), [("a.cnt", "antio"), ("a.cdt", "curryreader")])
def test_a_missing_reader_is_named_with_how_to_install_it(tmp_path, monkeypatch, name, package):
    makers.write_ant(tmp_path / "a.cnt", DATA, 500, NAMES)
    makers.write_curry(tmp_path / "a.cdt", DATA, 250, NAMES, [])
    monkeypatch.setitem(sys.modules, package, None)
    with pytest.raises(InputError, match=f"pip install {package}$"):
        open_recording(tmp_path / name)


@pytest.mark.parametrize(
    "suffix", [".cnt", ".dat", ".mat", ".set", ".fif", ".vhdr", ".eeg", ".raw", ".nedf", ".edf"]
)
def test_a_file_of_another_format_is_neither_called_damaged_nor_given_a_python_error(
    tmp_path, suffix
):
    path = tmp_path / f"a{suffix}"
    path.write_bytes(np.random.default_rng(0).bytes(5000))
    with pytest.raises(InputError) as refusal:
        open_recording(path)
    said = str(refusal.value).replace(str(tmp_path), "")
    for word in ("damaged", "Error", "NoneType", "codec", "index", "attribute", "mne.io"):
        assert word not in said
