"""The text exports of particular devices give their EEG alone, and all their events."""

import gzip
from datetime import UTC, datetime, timedelta

import numpy as np
import pytest
from support.files import eeg_of, events_of, noise

from rtcomplexity._core.errors import InputError
from rtcomplexity._recordings.reading import open_recording

DATA = noise(8, 1000)
SITES = ["Fz", "C3", "Cz", "C4", "Pz", "PO7", "Oz", "PO8"]


INDEX = np.arange(1000)
UNIX_TIME = 1.7e9 + INDEX / 250
MARKER = np.where(INDEX == 500, 3, 0)
UNICORN = [*DATA, *noise(6, 1000, seed=1), np.full(1000, 93.3), INDEX + 1, np.ones(1000)]
CYTON = [INDEX % 256, *DATA, *noise(13, 1000, seed=1), UNIX_TIME]
MOTION = [f"{sensor} {axis}" for sensor in ("Accelerometer", "Gyroscope") for axis in "XYZ"]
RECORDER = [*(f"EEG {n}" for n in range(1, 9)), *MOTION, "Battery Level", "Counter"]


def written(path, rows, delimiter=","):
    path.write_text("".join(delimiter.join(map(str, row)) + "\n" for row in rows), "utf-8")
    return path


@pytest.mark.parametrize("ending", [[], [""]])
def test_mind_monitors_event_rows_are_events_even_in_the_first_rows(tmp_path, ending):
    notes = {0: ["/muse/event/connected Muse-1A2B", "/Marker/2"], 512: ["/Marker/1"]}
    raw = [f"RAW_{site}" for site in ("TP9", "AF7", "AF8", "TP10")]
    rows = [["TimeStamp", "Alpha_TP9", *raw, "Battery", "Elements"]]
    for index, sample in enumerate(DATA[:4].T):
        time = datetime(2024, 5, 1, 12) + timedelta(seconds=index / 256)
        stamp = time.isoformat(" ", "milliseconds")
        rows += [[stamp, *[""] * 6, note] for note in notes.get(index, ())]
        rows.append([stamp, 0.5, *sample, 80, *ending])
    recording = open_recording(written(tmp_path / "a.csv", rows))
    assert recording.layout.sfreq == 256
    np.testing.assert_array_equal(eeg_of(recording), DATA[:4])
    assert events_of(recording) == [(0, "/Marker/2"), (0, notes[0][0]), (2, "/Marker/1")]


def mind_monitor():
    raw = [f"RAW_{site}" for site in ("TP9", "AF7", "AF8", "TP10")]
    start = datetime(2024, 5, 1, 12)
    return [["TimeStamp", "Alpha_TP9", *raw, "Battery", "Elements"]] + [
        [(start + timedelta(seconds=i / 256)).isoformat(" ", "milliseconds"), 0.5, *sample, 80]
        for i, sample in enumerate(DATA[:4].T)
    ]


@pytest.mark.parametrize("n_empty", [3, 9])
def test_mind_monitors_event_rows_may_be_of_another_width(tmp_path, n_empty):
    rows = mind_monitor()
    rows.insert(1, [rows[1][0], *[""] * n_empty, "/muse/event/connected"])
    rows.append([rows[-1][0], *[""] * n_empty, "/muse/event/disconnected"])
    recording = open_recording(written(tmp_path / "a.csv", rows))
    np.testing.assert_array_equal(eeg_of(recording), DATA[:4])
    assert [a.onset for a in recording.annotations] == [0, 999 / 256]


def test_a_total_is_no_sample_but_a_row_that_lost_one_electrode_is(tmp_path, caplog):
    rows = [*mind_monitor(), ["Total", "", 1, 2, 3, 4, ""]]
    rows[501][2] = "NaN"
    data = eeg_of(open_recording(written(tmp_path / "a.csv", rows)))
    np.testing.assert_array_equal(data[1:], DATA[1:4])
    assert np.isnan(data[0, 500])
    assert "'Total'" in caplog.text


def test_openvibes_numbered_channels_are_a_header_and_three_codes_no_time_of_day(tmp_path):
    rows = [["Time:128Hz", "Epoch", 1, 2, 3, "Event Id", "Event Date", "Event Duration"]]
    rows += [[i / 128, i // 32, *sample, "", "", ""] for i, sample in enumerate(DATA[:3].T)]
    rows[193][-3:] = "1:12:13", "1.5:1.5:1.5", "0:0:0"
    recording = open_recording(written(tmp_path / "a.csv", rows))
    np.testing.assert_array_equal(eeg_of(recording), DATA[:3])
    assert events_of(recording) == [(1.5, "1"), (1.5, "12"), (1.5, "13")]


def test_openvibes_joined_codes_are_each_an_event_at_their_own_date(tmp_path):
    events = {
        0: ["32769", "0.0000000000", "0.0000000000"],
        128: ["769:33025", "1.0000000000:1.0000000000", "0.0000000000:0.5000000000"],
        129: ["769", "1.0078125000", "0.0000000000"],
        640: ["786:770", "5.0000000000:5.2500000000", "0.0000000000:0.0000000000"],
    }
    rows = [["Time:128Hz", "Epoch", *SITES, "Event Id", "Event Date", "Event Duration"]]
    rows += [
        [f"{index / 128:.10f}", index // 32, *sample, *events.get(index, [""] * 3)]
        for index, sample in enumerate(DATA.T)
    ]
    recording = open_recording(written(tmp_path / "a.csv", rows))
    assert recording.layout.sfreq == 128
    np.testing.assert_array_equal(eeg_of(recording), DATA)
    assert [(a.onset, a.duration, a.label) for a in recording.annotations] == [
        (0, 0, "32769"),
        (1, 0, "769"),
        (1, 0.5, "33025"),
        (129 / 128, 0, "769"),
        (5, 0, "786"),
        (5.25, 0, "770"),
    ]


def test_the_rate_in_an_old_openvibe_file_is_no_event(tmp_path):
    rows = [["Time (s)", *SITES, "Sampling Rate"]]
    rows += [[i / 512, *sample, "" if i else 512] for i, sample in enumerate(DATA.T)]
    recording = open_recording(written(tmp_path / "a.csv", rows, ";"))
    assert (recording.layout.sfreq, recording.annotations) == (512, ())


def easy(path, n_motion):
    rows = [
        [*(sample * 1000).round().astype(int), *[9810 - i % 7] * n_motion, 3 * (i == 500), at]
        for i, (sample, at) in enumerate(zip(DATA.T, range(10**12, 10**13, 2), strict=False))
    ]
    return written(path, rows, "\t")


def info(path, sites):
    montage = [[f"\tChannel {number}: {site}"] for number, site in enumerate(sites, 1)]
    settings = ["EEG sampling rate: 500 Samples/second", "EEG units: nV", "EEG montage: "]
    motion = ["Accelerometer data: ON", "Accelerometer sampling rate: 100 Samples/second"]
    return written(path, [*zip(settings), *montage, *zip(motion)])


@pytest.mark.parametrize("n_motion", [0, 3])
@pytest.mark.parametrize("has_info", [False, True])
def test_an_easy_file_is_in_nanovolts_and_takes_its_labels_from_the_info(
    tmp_path, n_motion, has_info
):
    path = easy(tmp_path / "a.easy", n_motion)
    recording = open_recording(info(tmp_path / "a.INFO", SITES) if has_info else path)
    assert recording.layout.sfreq == 500
    assert list(recording.layout.ch_names[:8]) == (SITES if has_info else [""] * 8)
    np.testing.assert_allclose(eeg_of(recording), DATA)
    assert events_of(recording) == [(1, "3")]
    assert recording.date == datetime.fromtimestamp(10**9, UTC)


def test_a_stimulating_electrode_of_a_starstim_is_not_eeg(tmp_path):
    uses = ["EEG Recording", "Stimulation Anodal", "Return", *["EEG Recording"] * 5]
    lines = [
        [f"Channel {number}: \n Position: {site}\n Type: {use}"]
        for number, (site, use) in enumerate(zip(SITES, uses, strict=True), 1)
    ]
    written(tmp_path / "a.info", [["Total number of channels: 8"], *lines])
    recording = open_recording(easy(tmp_path / "a.easy", 3))
    assert list(recording.layout.ch_names[:8]) == SITES
    np.testing.assert_allclose(eeg_of(recording), DATA[[0, 3, 4, 5, 6, 7]])


def test_a_montage_that_leaves_channels_out_keeps_the_others_in_their_columns(tmp_path):
    lines = ["Total number of channels: 8", "Channel 2: C3", "Channel 3: ", "Channel 7: C4"]
    written(tmp_path / "a.info", zip(lines))
    np.testing.assert_allclose(eeg_of(open_recording(easy(tmp_path / "a.easy", 3))), DATA[[1, 6]])


def test_a_packed_easy_file_finds_its_info(tmp_path):
    (tmp_path / "a.easy.gz").write_bytes(gzip.compress(easy(tmp_path / "b", 0).read_bytes()))
    info(tmp_path / "a.info", SITES)
    assert open_recording(tmp_path / "a.easy.gz").layout.ch_names[1] == "C3"


def test_an_info_file_of_another_recording_is_refused(tmp_path):
    info(tmp_path / "a.info", SITES * 4)
    with pytest.raises(InputError, match=r"32 channels.*10 columns"):
        open_recording(easy(tmp_path / "a.easy", 0))


def test_a_unicorns_table_without_a_header_has_eight_channels_and_no_events(tmp_path):
    index = np.arange(1000)
    extras = [*noise(6, 1000, seed=1) / 100, 80 - index // 600, index + 1, index != 700]
    recording = open_recording(written(tmp_path / "a.csv", np.vstack([DATA, *extras]).T), 250)
    np.testing.assert_array_equal(eeg_of(recording), DATA)
    assert recording.annotations == ()


@pytest.mark.parametrize(
    ("columns", "names"),
    [
        ([INDEX / 250, *UNICORN], []),
        ([UNIX_TIME, *UNICORN], ["timestamps", *(f"ch{n}" for n in range(17))]),
        ([*UNICORN, 4 + DATA[0] / 20], [*RECORDER, "Validation Indicator", "DeltaTime"]),
        ([*UNICORN, UNIX_TIME, MARKER], []),
        (CYTON, []),
        ([*CYTON, MARKER], range(24)),
        ([INDEX, *CYTON, MARKER], ["", *range(24)]),
    ],
)
def test_only_the_eight_electrodes_are_eeg(tmp_path, columns, names):
    header = ",".join(map(str, names))
    np.savetxt(tmp_path / "a.csv", np.transpose(columns), "%.6f", ",", header=header, comments="")
    recording = open_recording(tmp_path / "a.csv")
    assert recording.layout.sfreq == 250
    np.testing.assert_allclose(eeg_of(recording), DATA, atol=1e-6)
    assert events_of(recording) == ([(2.0, "3")] if columns[-1] is MARKER else [])
