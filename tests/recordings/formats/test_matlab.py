"""MATLAB files as people, FieldTrip and EEGLAB save them."""

import mne
import numpy as np
import pytest
from scipy.io import savemat
from support.files import eeg_of, events_of, noise

from rtcomplexity._core.errors import InputError
from rtcomplexity._recordings.reading import open_recording

DATA = noise(3, 1000)
NAMES = ("C3", "Cz", "C4")
LABELS = np.array(NAMES, dtype=object)
TIME = np.arange(1000) / 250
MARKER = np.where(TIME == 2, 5, 0)


def cell(*contents):
    array = np.empty(len(contents), dtype=object)
    for index, content in enumerate(contents):
        array[index] = content
    return array


def structures(fields, *rows):
    return np.array(list(rows), dtype=[(field, object) for field in fields])


@pytest.fixture
def saved(tmp_path):
    def save(**variables):
        savemat(tmp_path / "a.MAT", variables, appendmat=False)
        return tmp_path / "a.MAT"

    return save


@pytest.mark.parametrize(
    "variables",
    [
        {"data": DATA, "fs": 250},
        {"x": DATA.T, "Fs": 250.0, "weights": np.eye(3)},
        {"session": {"eeg": DATA, "header": {"sampling_rate": np.uint16(250)}}},
        {"eeg": DATA, "t": TIME},
        {"table": np.vstack([TIME, DATA]).T},
    ],
)
def test_a_matrix_is_read_either_way_round_with_its_rate(saved, variables):
    recording = open_recording(saved(**variables), labels=NAMES)
    assert recording.layout.sfreq == 250
    np.testing.assert_array_equal(eeg_of(recording), DATA)


@pytest.mark.parametrize(
    "variables",
    [
        {"data": DATA, "channels": LABELS, "y": MARKER},
        {"data": np.vstack([DATA, MARKER]), "ch_names": np.array([*NAMES, "Trigger"])},
        {**dict(zip(NAMES, DATA, strict=True)), "trig": MARKER},
    ],
)
def test_labels_and_a_marker_line_are_found(saved, variables):
    recording = open_recording(saved(srate=250, **variables))
    assert recording.layout.ch_names[:3] == NAMES
    np.testing.assert_array_equal(eeg_of(recording), DATA)
    assert events_of(recording) == [(2.0, "5")]


def test_fieldtrips_structure_gives_what_mne_reads_and_its_events(saved):
    event = structures(("type", "sample", "value"), ("STATUS", 601, 5), ("pause", 851, []))
    data = {"label": LABELS, "trial": cell(DATA), "time": cell(TIME), "fsample": 250}
    path = saved(clean=data | {"sampleinfo": [101, 1100], "cfg": {"event": event}})
    recording = open_recording(path)
    with mne.use_log_level("error"):
        raw = mne.io.read_raw_fieldtrip(path, None, "clean")
    assert (recording.layout.sfreq, list(recording.layout.ch_names)) == (250, raw.ch_names)
    np.testing.assert_array_equal(eeg_of(recording), raw.get_data())
    assert events_of(recording) == [(2.0, "5"), (3.0, "pause")]


def test_eeglabs_structure_is_read_from_a_mat_file_too(saved):
    eeg = {
        "nbchan": 3,
        "srate": 250,
        "data": DATA,
        "icaact": DATA[::-1],
        "times": TIME * 1000,
        "chanlocs": structures(["labels"], *zip(NAMES, strict=True)),
        "event": structures(("type", "latency"), ("left", 501.0), (7, 751.0)),
    }
    recording = open_recording(saved(EEG=eeg))
    assert (recording.layout.ch_names, recording.layout.units[0]) == (NAMES, "microvolts")
    np.testing.assert_array_equal(eeg_of(recording), DATA)
    assert events_of(recording) == [(2.0, "left"), (3.0, "7")]


def test_one_of_several_runs_is_chosen_by_name_and_unknown_events_are_mentioned(saved, caplog):
    path = saved(data=cell({"X": DATA.T, "fs": 100}, {"X": -DATA.T, "fs": 250, "trial": [9, 99]}))
    with pytest.raises(InputError, match=r"data.2.X \(1000 by 3\).*'a.MAT#data.1.X'"):
        open_recording(path)
    recording = open_recording(path.with_name("a.MAT#data.2.X"))
    assert recording.layout.sfreq == 250
    np.testing.assert_array_equal(eeg_of(recording), -DATA)
    assert "events in data.2.trial" in caplog.text


@pytest.mark.parametrize(
    ("variables", "message"),
    [
        ({"data": DATA}, "does not state its sampling rate.*--sfreq"),
        ({"data": np.stack([DATA, DATA]), "fs": 250}, "epochs"),
        ({"data": {"trial": cell(DATA, DATA[:, 1:]), "label": LABELS, "fsample": 250}}, "epochs"),
        ({"note": "nothing here"}, "no matrix of samples, only: note"),
    ],
)
def test_what_cannot_be_read_is_refused_with_the_reason(saved, variables, message):
    with pytest.raises(InputError, match=message):
        open_recording(saved(**variables))


@pytest.mark.parametrize(
    "variables",
    [
        {"cnt": DATA.T, "nfo": {"fs": 250}, "mrk": {"pos": [501, 751], "y": [1, 2]}},
        {"cnt": DATA.T, "nfo": {"fs": 250}, "mrk": {"pos": [501, 751], "y": np.eye(2)}},
        {"s": DATA.T, "h": {"SampleRate": 250, "EVENT": {"POS": [501, 751], "TYP": [1, 2]}}},
        {"data": {"X": DATA.T, "fs": 250, "trial": [501, 751], "y": [1, 2]}},
    ],
)
def test_the_event_lists_of_bbci_biosig_and_bnci_are_read(saved, variables):
    assert events_of(open_recording(saved(**variables))) == [(2.0, "1"), (3.0, "2")]


@pytest.mark.parametrize(("place", "byte"), [(176, 0), (176, 99), (145, 8), (144, 5), (132, 0xFF)])
def test_a_wrong_byte_is_refused_before_scipy_can_crash_on_it(saved, place, byte):
    path = saved(data=DATA)
    content = bytearray(path.read_bytes())
    content[place] = byte
    path.write_bytes(content)
    with pytest.raises(InputError, match="damaged or incomplete"):
        open_recording(path)
