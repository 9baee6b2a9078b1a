"""BrainVision files as Recorder, Analyzer and other programs write them."""

import mne
import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from support.files import events_of, everything, noise

from rtcomplexity._core.errors import InputError
from rtcomplexity._recordings.reading import open_recording

DATA = noise(3, 1000).astype("<f4")
NAMES = ("C3", "Cz", "C4")
START = "New Segment,,1,1,0,20240101120000000000"


@pytest.fixture
def write(tmp_path):
    def write(samples=None, common="", more="", markers=(), unit="µV", encoding="utf-8"):
        (tmp_path / "a.eeg").write_bytes(samples or DATA.T.tobytes())
        channels = "".join(f"Ch{n}={name},,1,{unit}\n" for n, name in enumerate(NAMES, 1))
        (tmp_path / "a.vhdr").write_text(
            "Brain Vision Data Exchange Header File Version 1.0\n[Common Infos]\nDataFile=a.eeg\n"
            "MarkerFile=a.vmrk\nDataFormat=BINARY\nDataOrientation=MULTIPLEXED\n"
            f"NumberOfChannels=3\nSamplingInterval=4000\n{common}\n[Binary Infos]\n"
            f"BinaryFormat=IEEE_FLOAT_32\n[Channel Infos]\n{channels}{more}",
            encoding,
        )
        rows = "".join(f"Mk{n}={row}\n" for n, row in enumerate([START, *markers], 1))
        (tmp_path / "a.vmrk").write_text(f"[Marker Infos]\n{rows}", encoding)
        return tmp_path / "a.vhdr"

    return write


def test_a_real_file_gives_mnes_samples_and_events(data_dir):
    path = data_dir / "formats" / "test.vhdr"
    recording, raw = open_recording(path), mne.io.read_raw(path, verbose="error")
    eeg = np.equal(recording.layout.units, "microvolts")
    assert_array_equal(everything(recording)[eeg], raw.get_data()[eeg] * 1e6)
    theirs = sorted((round(a["onset"], 6), a["description"]) for a in raw.annotations)
    assert (events_of(recording), recording.date) == (theirs, raw.info["meas_date"])


def test_a_channel_of_unknown_position_is_still_eeg(write):
    recording = open_recording(write(more="[Coordinates]\nCh1=0,0,0\nCh2=1,0,0\nCh3=1,45,0\n"))
    assert recording.layout.ch_types == ("eeg",) * 3
    assert_allclose(everything(recording), DATA)


@pytest.mark.parametrize(
    ("unit", "encoding", "factor"),
    [("µV", "cp1252", 1), ("μV", "utf-8", 1), ("uv", "utf-8", 1), ("millivolts", "utf-8", 1e3)],
)
def test_the_unit_in_any_spelling(write, unit, encoding, factor):
    recording = open_recording(write(unit=unit, encoding=encoding))
    assert recording.layout.ch_types == ("eeg",) * 3
    assert_allclose(everything(recording), DATA.astype(float) * factor)


def test_a_pause_is_lost_samples_and_events_keep_their_own(write, tmp_path, caplog):
    resumed = "New Segment,,501,1,0,20240101120012000000"
    path = write(markers=["Stimulus,S  1,251,1,0", resumed, "Stimulus,S  2,751,1,0"])
    (tmp_path / "a_events.tsv").write_text("onset\ttrial_type\n1.5\tearly\n2\tlate\n", "utf-8")
    recording = open_recording(path)
    assert_allclose(everything(recording), np.insert(DATA, [500] * 2500, np.nan, axis=1))
    expected = [(1, "Stimulus/S  1"), (1.5, "early"), (12, "late"), (13, "Stimulus/S  2")]
    assert events_of(recording) == expected
    assert "10.0 s in all" in caplog.text


@pytest.mark.parametrize("date", ["", "00000000000000000000", "20240101110000000000"])
def test_a_new_segment_that_does_not_say_when_is_told(write, date, caplog):
    assert open_recording(write(markers=[f"New Segment,,501,1,0,{date}"])).n_times == 1000
    assert "not continuous: it was paused, cut or put together at 2.0 s" in caplog.text


def test_segments_cut_around_markers_are_refused(write):
    with pytest.raises(InputError, match="cut into epochs"):
        open_recording(write(common="SegmentationType=MARKERBASED"))


@pytest.mark.parametrize("mark", ".,")
@pytest.mark.parametrize("order", ["VECTORIZED", "MULTIPLEXED"])
def test_text_exports(write, order, mark):
    by_channel = order == "VECTORIZED"
    lines = ["\t".join(f"{v:.2f}" for v in row) for row in (DATA if by_channel else DATA.T)]
    lines = (
        [*map(" ".join, zip(NAMES, lines, strict=False))] if by_channel else ["C3 Cz C4", *lines]
    )
    skip = "SkipColumns=1" if by_channel else "SkipLines=1"
    path = write(
        "\r\n".join(lines).replace(".", mark).encode(),
        f"DataFormat=ASCII\nDataOrientation={order}",
        f"[ASCII Infos]\nDecimalSymbol={mark}\n{skip}",
    )
    assert_allclose(everything(open_recording(path)), DATA, atol=1e-4)


def test_binary_samples_by_channel(write):
    recording = open_recording(write(DATA.tobytes(), "DataOrientation=VECTORIZED"))
    assert_allclose(recording.read(10, 20), DATA[:, 10:20])


def test_files_that_were_renamed_together_still_find_each_other(write, tmp_path):
    write(markers=["Comment,go,251,1,0", "Comment,torn"])
    for path in list(tmp_path.iterdir()):
        path.rename(path.with_stem("b"))
    assert events_of(open_recording(tmp_path / "b.vhdr")) == [(1, "Comment/go")]
