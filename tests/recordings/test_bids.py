"""A BIDS data set: its folders, its channel types and its events files."""

import edfio
import pytest
from support.files import events_of, noise, write_binary

from rtcomplexity._core.errors import InputError
from rtcomplexity._core.text import read_text, tsv_line
from rtcomplexity._detection.montage import choose_montage
from rtcomplexity._detection.settings import Channels
from rtcomplexity._recordings.event_tables import read_events
from rtcomplexity._recordings.finding import find_recordings
from rtcomplexity._recordings.reading import open_recording
from rtcomplexity._recordings.recording import Annotation

CLEAN = "onset\tduration\ttrial_type\n1.5\t0.25\tFuß\n1204.125\tn/a\tleft hand\n"
EXPECTED = (Annotation(1.5, 0.25, "Fuß"), Annotation(1204.125, 0.0, "left hand"))
VARIANTS = {
    "clean": CLEAN,
    "mark": CLEAN.encode("utf-8-sig"),
    "utf-16": CLEAN.replace("\n", "\r\n").encode("utf-16"),
    "legacy": CLEAN.encode("cp1252"),
    "commas": CLEAN.replace("\t", ","),
    "spaces": CLEAN.replace("\t", "  ").replace("left hand", '"left hand"'),
    "decimal commas": CLEAN.replace("\t", ";").replace(".", ","),
    "thousands": CLEAN.replace("1204", "1,204"),
    "case": CLEAN.replace("onset", "Onset (s)").replace("trial_type", " TRIAL TYPE"),
    "title": "Events, by onset\n\n" + CLEAN.replace("\n", "\t\n\t\t\n"),
    "milliseconds": "value,onset_ms,duration\nleft hand,1204125,\nFuß,1500,0.25",
}


@pytest.fixture
def events(tmp_path):
    def write_and_read(content):
        path = tmp_path / "events.tsv"
        path.write_bytes(content if isinstance(content, bytes) else content.encode())
        return read_events(path)

    return write_and_read


@pytest.mark.parametrize("content", VARIANTS.values(), ids=VARIANTS)
def test_every_way_of_saving_gives_the_same_events(events, content):
    assert events(content) == EXPECTED


@pytest.mark.parametrize(
    ("content", "message"),
    [
        ("1.5\t0\tgo\n", "no column 'onset'"),
        ("onset\n1\nsoon\n", "Line 3 .* 'soon' as its onset"),
        ("onset\tduration\n1\t-2\n", "'-2' as its duration"),
        ("onset\tlabel\n1,500\tgo\n", "could mean 1.500 or 1500"),
        ("onset,label\n1,5,go\n", "Line 2 .* 3 cells"),
        ('onset,label\n1,"go\n2,stop\n', "Line 2 .* opens a quote"),
        ("onset,onset\n1,2\n", "more than one column"),
        ("onset\n1\n" + 20 * "\0" + "2.5\n", "Line 3 .* has a hole"),
        (b"PK\3\4\0\0\0 a spreadsheet", "not a text file"),
    ],
)
def test_a_doubtful_file_is_refused_with_the_cause(events, content, message):
    with pytest.raises(InputError, match=message):
        events(content)


def test_our_own_tables_read_back(events):
    content = tsv_line(["onset", "duration", "trial_type"]) + tsv_line([1.0, None, "=1+1"])
    assert events(content) == (Annotation(1.0, 0.0, "=1+1"),)


def test_a_guessed_code_page_is_never_silent(events, caplog):
    events(CLEAN.encode("cp1252"))
    assert "Windows-1252. If line 2" in caplog.text


def test_text_past_its_limit_is_refused(tmp_path):
    (tmp_path / "a").write_bytes(b"x" * 101)
    with pytest.raises(InputError, match="larger than the limit"):
        read_text(tmp_path / "a", max_bytes=100)


NAMES = ["C3", "Cz", "C4", "F3", "F4", "Fp1"]
CHANNELS = (
    "name\ttype\tunits\tstatus\nC3\tEEG\tµV\tgood\nCz\tEEG\tµV\tn/a\nC4\tn/a\tµV\tgood\n"
    "F3\tEMG\tµV\tgood\nF4\tVEOG\tµV\tbad\nFP1\tEEG\tµV\tbad\n"
)


def recording_at(path):
    path.parent.mkdir(parents=True, exist_ok=True)
    return write_binary(path, noise(6, 1000), 250, NAMES)


@pytest.mark.parametrize(
    "table",
    [
        "sub-01/eeg/sub-01_task-a_run-1_channels.tsv",
        "sub-01/eeg/sub-01_task-a_channels.tsv",
        "task-a_channels.tsv",
    ],
)
def test_channel_types_and_bad_channels_are_taken_from_the_nearest_table(tmp_path, table):
    path = recording_at(tmp_path / "sub-01/eeg/sub-01_task-a_run-1_eeg.edf")
    (tmp_path / table).write_text(CHANNELS, "utf-8")
    for other in ("channels.tsv", "sub-01/eeg/sub-01_task-b_channels.tsv"):
        (tmp_path / other).write_text("name\ttype\nC3\tMISC\n", "utf-8")
    recording = open_recording(path)
    assert recording.layout.ch_types == ("eeg", "eeg", "eeg", "emg", "eog", "bad")
    assert recording.subject == "01"


def test_an_event_without_an_onset_costs_only_its_own_row(tmp_path, caplog):
    path = recording_at(tmp_path / "sub-1_eeg.edf")
    rows = "onset\tduration\ttrial_type\n1\t0\tleft\nn/a\tn/a\tresponse\n3\t0\tleft\n"
    (tmp_path / "sub-1_events.tsv").write_text(rows, "utf-8")
    assert events_of(open_recording(path)) == [(1, "left"), (3, "left")]
    assert "line 3 ('response')" in caplog.text


def test_our_own_detections_beside_a_recording_are_not_its_events(tmp_path):
    path = recording_at(tmp_path / "sub-1_eeg.edf")
    (tmp_path / "events.tsv").write_text("onset\ttrial_type\n1\tmovement\n", "utf-8")
    assert events_of(open_recording(path)) == []


def test_a_data_set_stands_for_the_raw_eeg_of_all_its_subjects(tmp_path):
    first = recording_at(tmp_path / "sub-01/eeg/sub-01_task-a_eeg.vhdr")
    second = recording_at(tmp_path / "sub-02/ses-1/eeg/sub-02_ses-1_task-a_eeg.edf")
    recording_at(tmp_path / "derivatives/sub-01/eeg/sub-01_task-a_eeg.edf")
    for name in ("participants.tsv", "CHANGES", "README", "sub-01/sub-01_scans.tsv"):
        (tmp_path / name).write_text("text", "utf-8")
    for ending in ("eeg.json", "channels.tsv", "physio.tsv.gz"):
        first.with_name(f"sub-01_task-a_{ending}").write_text("name", "utf-8")
    assert find_recordings([tmp_path]) == find_recordings([tmp_path / "sub-*"]) == [first, second]
    assert find_recordings([first.parent]) == [first]
    assert open_recording(tmp_path / "sub-02").name == second.name
    with pytest.raises(InputError, match=r"Name one recording in it: .*sub-01_task-a_eeg\.vhdr"):
        open_recording(tmp_path)


def test_a_folder_gives_each_recording_once_whatever_files_it_has(tmp_path):
    mains = ["a.cdt", "b.dat", "c.easy", "d.EEG", "e.lay", "f.vhdr"]
    others = ["a.cdt.dpa", "a.cdt.cef", "b.dap", "b.rs3", "c.info", "d.21E", "e.dat", "f.dat"]
    for name in (*mains, *others, "orphan.vmrk"):
        (tmp_path / name).touch()
    assert [path.name for path in find_recordings([tmp_path])] == mains


def test_a_recording_that_git_has_not_fetched_is_called_that(tmp_path):
    (tmp_path / "a.edf").write_text("version https://example.org/git-lfs/spec/v1\n", "ascii")
    with pytest.raises(InputError, match="git lfs pull"):
        open_recording(tmp_path / "a.edf")


def with_channels(folder, labels, rows):
    """Write an EDF file that states no unit, and its table of channels."""
    data = noise(len(labels), 1000)
    signals = [edfio.EdfSignal(x, 250, label=name) for x, name in zip(data, labels, strict=True)]
    edfio.Edf(signals).write(folder / "sub-1_eeg.edf")
    (folder / "sub-1_channels.tsv").write_text("\n".join(["name,type,units", *rows]), "utf-8")
    return open_recording(folder / "sub-1_eeg.edf"), data


def test_the_table_of_channels_overrules_labels_and_supplies_names_and_units(tmp_path):
    rows = ["C3,EEG,mV", "C4,EEG,mV", "EXG1,EEG,mV", "Aux 1,EMG,mV", "Status,MISC,g"]
    recording, data = with_channels(tmp_path, ["C3", "ch2", "EXG1", "Aux 1", "Status"], rows)
    assert recording.layout.ch_names == ("C3", "C4", "EXG1", "Aux 1", "Status")
    assert recording.layout.ch_types == ("eeg", "eeg", "eeg", "emg", "misc")
    assert recording.layout.units == ("microvolts",) * 4 + ("g",)
    assert recording.read(0, 1000)[:4] == pytest.approx(data[:4] * 1e3, abs=10)
    assert choose_montage(recording.layout, Channels()).ch_names == ("C3", "C4", "EXG1")


def test_a_table_that_calls_everything_eeg_does_not_make_the_eyes_so(tmp_path):
    labels = ["C3", "C4", "VEOG"]
    recording, _ = with_channels(tmp_path, labels, [f"{label},EEG,uV" for label in labels])
    assert recording.layout.ch_types == ("eeg", "eeg", "eog")
