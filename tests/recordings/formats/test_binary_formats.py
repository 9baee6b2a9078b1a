import edfio
import mne
import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from scipy.io import savemat
from support.files import events_of, everything, noise, write_binary

from rtcomplexity._core.errors import InputError
from rtcomplexity._recordings.reading import open_recording

DATA, NAMES = noise(3, 2000), ("C3", "C4", "EOG left")
FILES = ["a.edf", "a.bdf", "a.vhdr", "a_raw.fif"]


def written(path, events=()):
    return write_binary(path, DATA, 200, NAMES, events)


def patched(path, place, content):
    with path.open("r+b") as file:
        file.seek(place)
        file.write(content)
    return path


@pytest.mark.parametrize("name", FILES)
def test_samples_types_and_annotations(tmp_path, name, caplog, capsys):
    recording = open_recording(written(tmp_path / name, [(2.5, "go")]))
    assert recording.layout.ch_types == ("eeg", "eeg", "eog")
    assert recording.layout.units == ("microvolts",) * 3
    assert_allclose(everything(recording), DATA, atol=0.01)
    assert_allclose(recording.read(777, 1234), DATA[:, 777:1234], atol=0.01)
    assert events_of(recording) == [(2.5, "Comment/go" if name == "a.vhdr" else "go")]
    assert (caplog.text, capsys.readouterr().out) == ("", "")


@pytest.mark.parametrize("name", FILES)
def test_a_truncated_file_gives_what_it_holds(tmp_path, name, caplog, capsys):
    path = written(tmp_path / name, [(2.5, "go")])
    samples = path.with_suffix(".eeg") if name == "a.vhdr" else path
    content = samples.read_bytes()
    samples.write_bytes(content[: len(content) * 2 // 3 + 1])
    recording = open_recording(path)
    assert 1100 < recording.n_times < 1400
    assert_allclose(everything(recording), DATA[:, : recording.n_times], atol=0.01)
    assert len(recording.annotations) == 1
    assert caplog.text.count("cut off") == 1
    assert capsys.readouterr().out == ""


def test_a_truncated_eeglab_pair(tmp_path, caplog):
    fields = {"nbchan": 3, "pnts": 2000, "trials": 1, "srate": 200.0, "xmin": 0.0, "xmax": 9.995}
    savemat(tmp_path / "a.set", {**fields, "data": "a.fdt", "chanlocs": [], "event": []})
    (tmp_path / "a.fdt").write_bytes(DATA.T.astype("<f4").tobytes()[: 1500 * 12 + 5])
    assert_allclose(everything(open_recording(tmp_path / "a.fdt")), DATA[:, :1500], atol=0.01)
    assert "cut off" in caplog.text


@pytest.mark.parametrize("name", [*FILES, "a.gdf", "a.set", "a.xdf", "a.csv", "a.xlsx", "a.png"])
@pytest.mark.parametrize("size", [None, 0, 5, 3000])
def test_a_missing_empty_or_foreign_file_gets_a_message(tmp_path, name, size):
    if size is not None:
        (tmp_path / name).write_bytes(np.random.default_rng(0).bytes(size))
    with pytest.raises(InputError, match=name):
        open_recording(tmp_path / name)


def test_a_missing_companion_file_is_named(tmp_path):
    written(tmp_path / "a.vhdr").with_suffix(".eeg").unlink()
    with pytest.raises(InputError, match=r"missing.*a\.eeg"):
        open_recording(tmp_path / "a.vhdr")


@pytest.mark.parametrize(
    ("place", "claim", "message"),
    [
        (252, b"9999", "9999 channels"),
        (244, b"0.000001", "sampling rate"),
        (256 + 4 * 216, b"99999999", "cut off"),
    ],
)
def test_an_edf_header_that_claims_a_huge_size_is_refused(tmp_path, place, claim, message):
    with pytest.raises(InputError, match=message):
        open_recording(patched(written(tmp_path / "a.edf"), place, claim))


@pytest.mark.parametrize("claim", [b"99999999", b"-1      "])
def test_an_edf_with_a_wrong_record_count_gives_what_it_holds(tmp_path, claim, caplog):
    assert open_recording(patched(written(tmp_path / "a.edf"), 236, claim)).n_times == 2000
    assert [record.levelname for record in caplog.records] == ["WARNING"]


def test_a_brainvision_header_that_claims_a_huge_size_is_refused(tmp_path):
    path = written(tmp_path / "a.vhdr")
    path.write_bytes(
        path.read_bytes().replace(b"NumberOfChannels=3", b"NumberOfChannels=900000000")
    )
    with pytest.raises(InputError, match="900000000 channels"):
        open_recording(path)


def test_an_edf_copied_as_text_is_refused(tmp_path):
    path = written(tmp_path / "a.edf")
    path.write_bytes(path.read_bytes().replace(b"\n", b"\r\n"))
    with pytest.raises(InputError, match="copied as text"):
        open_recording(path)


def test_a_bdf_named_edf_is_refused(tmp_path):
    with pytest.raises(InputError, match=r"really a \.bdf"):
        open_recording(written(tmp_path / "a.bdf").rename(tmp_path / "a.edf"))


def test_edf_units_and_mixed_rates(tmp_path):
    emg = noise(1, 10000)[0]
    signals = [
        edfio.EdfSignal(emg, 1000, label="EMG", physical_dimension="uV"),
        edfio.EdfSignal(DATA[0] / 1000, 200, label="C3", physical_dimension="mV"),
        edfio.EdfSignal(DATA[1], 200, label="C4", physical_dimension="UV"),
        edfio.EdfSignal(np.arange(10.0), 1, label="Warmth", physical_dimension="degC"),
    ]
    edfio.Edf(signals).write(tmp_path / "a.edf")
    recording = open_recording(tmp_path / "a.edf")
    assert recording.layout.sfreq == 200
    assert recording.layout.ch_types == ("emg", "eeg", "eeg", "misc")
    assert recording.layout.units == (*["microvolts"] * 3, "degC")
    expected = np.array([emg[::5], DATA[0], DATA[1], np.repeat(np.arange(10), 200)])
    assert_allclose(recording.read(333, 1777), expected[:, 333:1777], atol=0.01)


def test_the_pauses_of_a_discontinuous_edf_are_put_back(tmp_path):
    path = written(tmp_path / "a.edf", [(2.5, "early"), (7.5, "late")])
    content = path.read_bytes().replace(b"EDF+C", b"EDF+D")
    for old, new in [(b"+9\x14\x14\0\0", b"+14\x14\x14\0"), (b"+8\x14\x14\0\0", b"+13\x14\x14\0")]:
        content = content.replace(old, new)
    path.write_bytes(content.replace(b"+7.5\x14", b"+14.\x14"))
    recording = open_recording(path)
    expected = np.hstack([DATA[:, :1600], np.full((3, 1000), np.nan), DATA[:, 1600:]])
    assert_allclose(everything(recording), expected, atol=0.01)
    assert events_of(recording) == [(2.5, "early"), (14.0, "late")]


def test_latin_1_annotations_in_an_edf(tmp_path):
    path = written(tmp_path / "a.edf", [(1.0, "FuX")])
    path.write_bytes(path.read_bytes().replace(b"FuX", b"Fu\xdf"))
    assert events_of(open_recording(path)) == [(1.0, "Fuß")]


def test_trigger_channel_events_are_annotations(tmp_path):
    trigger = np.zeros(2000)
    trigger[[200, 1000]], trigger[1400:1600] = 5, 1024
    info = mne.create_info(["C3", "STI 014"], 200, ["eeg", "stim"])
    raw = mne.io.RawArray([DATA[0] * 1e-6, trigger], info, verbose="error")
    raw.save(tmp_path / "a_raw.fif", verbose="error")
    annotations = open_recording(tmp_path / "a_raw.fif").annotations
    assert [(a.onset, a.duration, a.label) for a in annotations] == [
        (1.0, 0.0, "5"),
        (5.0, 0.0, "5"),
        (7.0, 1.0, "1024"),
    ]


def test_the_users_rate_keeps_annotations_on_their_samples(tmp_path):
    recording = open_recording(written(tmp_path / "a.edf", [(2.5, "go")]), sfreq=100)
    assert (recording.duration, events_of(recording)) == (20, [(5.0, "go")])


def test_a_bids_events_file_is_merged_without_duplicates(tmp_path):
    (tmp_path / "sub-1_events.tsv").write_text("onset\ttrial_type\n2.503\tgo\n4\tstop\n")
    recording = open_recording(written(tmp_path / "sub-1_eeg.edf", [(1.0, "go"), (2.5, "go")]))
    assert events_of(recording) == [(1.0, "go"), (2.503, "go"), (4.0, "stop")]


def test_a_broken_events_file_does_not_block_the_samples(tmp_path, caplog):
    (tmp_path / "a_events.tsv").write_text("onset\nsoon\n")
    assert open_recording(written(tmp_path / "a.edf")).n_times == 2000
    assert "'soon'" in caplog.text


def test_a_real_gdf_is_in_microvolts_and_survives_a_cut(data_dir, tmp_path, caplog):
    path = data_dir / "formats" / "biosig_sample.gdf"
    whole = everything(open_recording(path))
    assert 1 < whole.std() < 100
    (tmp_path / "a.gdf").write_bytes(path.read_bytes()[: 1280 + 8 * 5000 + 3])
    assert_array_equal(everything(open_recording(tmp_path / "a.gdf")), whole[:, :5000])
    assert "cut off" in caplog.text


@pytest.mark.parametrize("name", ["a.edf", "a.bdf", "a_raw.fif"])
def test_a_hole_costs_only_its_own_samples(tmp_path, name, caplog):
    path = written(tmp_path / name)
    read = everything(open_recording(patched(path, path.stat().st_size // 2, bytes(4096))))
    held = np.isfinite(read[0])
    assert_allclose(read[:, held], DATA[:, held], atol=0.01)
    assert held.sum() >= 1000
    assert "is damaged at" in caplog.text
