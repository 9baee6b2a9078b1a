"""Events keep their identity: each can be chosen alone, and nothing else becomes one."""

import numpy as np
import pytest
from support.files import Xdf, events_of, noise, write_binary

from rtcomplexity._core.errors import InputError
from rtcomplexity._offline.onsets import OnsetSource
from rtcomplexity._recordings.finding import find_recordings
from rtcomplexity._recordings.reading import open_recording

DATA, NAMES = noise(2, 5000), ["C3", "C4"]
TIMES = np.arange(5000) / 250


def chosen(path, *names, **more):
    return OnsetSource(names, **more).label([open_recording(path)])[0].onsets.round(3).tolist()


def with_streams(folder, *streams):
    """Each stream is its name, its type, its channels, and its samples by their time."""
    xdf = Xdf()
    xdf.samples(xdf.stream("amp", "EEG", 2, 250, "f8"), 100 + TIMES, DATA)
    for name, kind, labels, samples in streams:
        stream = xdf.stream(name, kind, len(labels), 0, "f8", channels=[(n, "") for n in labels])
        xdf.samples(stream, np.add(100, [*samples]), np.array([*samples.values()], float).T)
    return xdf.save(folder / "a.xdf")


def save_table(path, header, *columns):
    np.savetxt(path, np.c_[*columns], "%.4f", ",", header=header, comments="")
    return path


def test_two_streams_that_send_one_code(tmp_path, caplog):
    cue = "Cue", "Markers", ["code"], {2: [1], 6: [1], 9: [2]}
    path = with_streams(tmp_path, cue, ("Button", "Markers", ["code"], {3: [1], 6: [1]}))
    assert (chosen(path, "Cue/1"), chosen(path, "button/1")) == ([2, 6], [3, 6])
    assert chosen(path, "Cue") == [2, 6, 9]
    assert not caplog.text
    assert chosen(path, "1") == [2, 3, 6]
    assert "'Cue/1' (2), 'Button/1' (2)" in caplog.text
    with pytest.raises(InputError, match=r"'1' \(3\).*'Cue/1' \(2\)"):
        chosen(path, "go")


def test_mne_lsl_has_a_channel_for_each_label(tmp_path):
    samples = {2: [-1, 0], 4: [0, 1.5], 6: [0, 0]}
    path = with_streams(tmp_path, ("amp-annotations", "annotations", ["left", "right"], samples))
    found = [(a.onset, a.duration, a.label) for a in open_recording(path).annotations]
    assert found == [(2, 0, "left"), (4, 1.5, "right")]


def test_a_column_or_a_channel_for_each_label(tmp_path):
    left, right = (np.isin(TIMES, onsets) for onsets in ([2, 8], [5]))
    path = save_table(tmp_path / "a.csv", "time,C3,C4,left,right", TIMES, DATA.T, left, right)
    assert (chosen(path, "left"), chosen(path, "right")) == ([2, 8], [5])
    path = with_streams(tmp_path, ("Task", "Markers", ["left", "right"], {2: [1, 0], 5: [0, 1]}))
    assert chosen(path, "right") == [5]


def test_emotiv_sends_its_code_between_two_times(tmp_path):
    labels = ["MarkerTime", "MarkerValue", "CurrentTime"]
    path = with_streams(tmp_path, ("Emotiv", "Markers", labels, {2: [1.7e9, 7, 1.7e9]}))
    assert events_of(open_recording(path)) == [(2, "7")]


def test_the_readings_of_a_sensor_are_no_events(tmp_path):
    pulse = "Polar", "HR", ["rate"], {time: [70 + time] for time in range(1, 19)}
    dial = "Dial", "", ["angle"], {time: [time / 7] for time in range(1, 19)}
    assert not open_recording(with_streams(tmp_path, pulse, dial)).annotations


def test_a_value_within_a_trial_type(tmp_path, caplog):
    path = write_binary(tmp_path / "sub-1_eeg.edf", DATA, 250, NAMES)
    rows = "2\tresponse\t201\n5\tresponse\t202\n8\tresponse\t201\n11\tcue\t201\n14\t202\t9\n"
    (tmp_path / "sub-1_events.tsv").write_text(f"onset\ttrial_type\tvalue\n{rows}", "utf-8")
    assert (chosen(path, "response/201"), chosen(path, "201")) == ([2, 8], [2, 8, 11])
    assert (chosen(path, "response"), chosen(path, "202")) == ([2, 5, 8], [14])
    assert not caplog.text


def test_an_events_file_that_is_taken_whole_gives_no_bad_stretch_or_join(tmp_path):
    path = write_binary(tmp_path / "a.edf", DATA, 250, NAMES)
    (tmp_path / "rows.tsv").write_text("onset,label\n2,go\n5,BAD_blink\n8,boundary\n", "utf-8")
    assert chosen(path, events_files=[tmp_path / "rows.tsv"]) == [2]


def test_mentalab_keeps_its_markers_and_its_unit_beside_the_samples(tmp_path, caplog):
    stamps = 5000 + TIMES + 3 * (TIMES >= 10)
    path = save_table(tmp_path / "a_ExG.csv", "TimeStamp,ch1,ch2", stamps, DATA.T)
    (tmp_path / "a_Marker.csv").write_text(
        "TimeStamp,Code\n4000,sw_0\n5002,sw_1\n5015,pb_0\n", "utf-8"
    )
    (tmp_path / "a_Meta.csv").write_text("Device,sr,ExGUnits\nExplore,250,uV\n", "utf-8")
    (tmp_path / "a_ORN.csv").write_text("TimeStamp,ax\n", "utf-8")
    recording = open_recording(path)
    assert events_of(recording) == [(2, "sw_1"), (15, "pb_0")]
    assert recording.layout.units[1:] == ("microvolts",) * 2
    assert "1 of the 3 markers in a_Marker.csv are left out" in caplog.text
    assert find_recordings([tmp_path]) == [path]


@pytest.mark.parametrize(
    ("recording", "markers", "content"),
    [
        ("a.md.edf", "a_intervalMarker.csv", "latency,duration,type,marker_value\n2,0,go,1\n"),
        ("a.edf", "a-events.CSV", "Onset (ms);Label\n2000;go\nsoon;stop\n"),
    ],
)
def test_other_files_of_markers(tmp_path, recording, markers, content):
    (tmp_path / markers).write_text(content, "utf-8")
    path = write_binary(tmp_path / recording, DATA, 250, NAMES)
    assert events_of(open_recording(path)) == [(2, "go")]


def test_markers_that_cannot_be_placed_are_told(tmp_path, caplog):
    (tmp_path / "a_markers.csv").write_text("timestamp,marker\n5002,go\n", "utf-8")
    assert not open_recording(write_binary(tmp_path / "a.edf", DATA, 250, NAMES)).annotations
    assert "a column 'onset'" in caplog.text


@pytest.mark.parametrize("first", [12, 150, 3000])
@pytest.mark.parametrize("is_filled", [True, False])
def test_a_marker_column_that_begins_late_and_has_no_name(tmp_path, first, is_filled):
    ends = [",0" * (is_filled and row >= first) for row in range(5000)]
    ends[first], ends[4000] = ",1", ",2"
    rows = (
        f"{1.7e9 + t:.3f},{a:.3f},{b:.3f}{end}"
        for t, a, b, end in zip(TIMES, *DATA, ends, strict=True)
    )
    (tmp_path / "a.csv").write_text("\n".join(["timestamps,TP9,TP10", *rows]), "utf-8")
    recording = open_recording(tmp_path / "a.csv")
    assert (recording.n_times, events_of(recording)) == (5000, [(first / 250, "1"), (16, "2")])


def test_a_recording_that_is_only_named_like_a_file_of_markers_is_found(tmp_path):
    path = save_table(tmp_path / "with_markers.csv", "time,C3,C4", TIMES, DATA.T)
    assert find_recordings([tmp_path]) == [path]
