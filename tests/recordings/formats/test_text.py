import logging

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from support.files import eeg_of, events_of, everything, noise

from rtcomplexity._core.errors import InputError
from rtcomplexity._recordings.reading import open_recording

N = 600
DATA = noise(2, N)
TIME = np.arange(N) / 250
MARKS = np.where(np.arange(N) == 500, 7, 0)


def table(header, *columns):
    rows = [",".join(map(str, row)) for row in zip(*columns, strict=True)]
    return "\n".join([header, *rows] if header else rows) + "\n"


CLEAN = table("time,C3,C4,marker", TIME, *DATA, MARKS)


@pytest.fixture
def opened(tmp_path):
    def write_and_open(content, **options):
        path = tmp_path / "a.csv"
        path.write_bytes(content if isinstance(content, bytes) else content.encode())
        return open_recording(path, **options)

    return write_and_open


VARIANTS = {
    "clean": CLEAN,
    "mark": CLEAN.encode("utf-8-sig"),
    "utf-16": CLEAN.replace("\n", "\r\n").encode("utf-16"),
    "bare utf-16": CLEAN.encode("utf-16-be"),
    "legacy": CLEAN.replace("C3,C4", "C3 (µV),C4 (µV)").encode("cp1252"),
    "old mac": CLEAN.replace("\n", "\r"),
    "tabs": CLEAN.replace(",", "\t"),
    "spaces": CLEAN.replace(",", "   "),
    "padded": CLEAN.replace(",", " , "),
    "decimal commas": CLEAN.replace(",", ";").replace(".", ","),
    "quoted commas": '"'
    + CLEAN.replace(",", '"|"').replace(".", ",").replace("|", ",").replace("\n", '"\n"')[:-1],
    "upper case": CLEAN.upper(),
    "empty rows": CLEAN.replace("\n", "\n\n,,,\n"),
    "title": "Subject 12, run 3,,\n2024\n\n" + CLEAN,
    "excel hint": "sep=;\n" + CLEAN.replace(",", ";"),
    "commented header": "# " + CLEAN,
    "units row": CLEAN.replace("marker\n", "marker\ns,uV,uV,\n"),
    "dashes for units": CLEAN.replace("marker\n", "marker\n-,-,-,-\n"),
    "trailing commas": CLEAN.replace("\n", ",,\n"),
    "blank markers": CLEAN.replace(",0\n", ",\n"),
    "typeset minus": CLEAN.replace("-", "\u2212"),
    "no header": CLEAN.partition("\n")[2],
    "pandas": table(",0,1,2,3", range(N), TIME, *DATA, MARKS),
    "milliseconds": table("t,C3,C4,marker", range(0, 4 * N, 4), *DATA, MARKS),
    "unix": table("Timestamp,C3,C4,marker", 1.7e12 + TIME * 1000, *DATA, MARKS),
    "over midnight": table(
        "when,C3,C4,marker",
        np.datetime64("2024-05-01T23:59:59.000") + np.arange(0, 4 * N, 4),
        *DATA,
        MARKS,
    ),
    "stated rate": "Sampling rate: 250 Hz\n" + table("C3,C4,marker", *DATA, MARKS),
}


@pytest.mark.parametrize("content", VARIANTS.values(), ids=VARIANTS)
def test_every_way_of_saving_gives_the_same_recording(opened, content):
    recording = opened(content)
    assert recording.layout.sfreq == 250
    assert_array_equal(eeg_of(recording), DATA)
    assert events_of(recording) == [(2.0, "7")]


@pytest.mark.parametrize("above", ["", "Fz\n", "Sample data from the lab\n", "# a comment\n"])
@pytest.mark.parametrize("mark", ".,")
def test_one_column(opened, above, mark):
    recording = opened(above + table("", DATA[0]).replace(".", mark), sfreq=173.61)
    assert_array_equal(eeg_of(recording), DATA[:1])


def test_whole_numbers_in_two_columns_are_not_decimals(opened):
    whole = DATA.astype(int)
    assert_array_equal(eeg_of(opened(table("", *whole), sfreq=100)), whole)
    with pytest.raises(InputError, match="decimal comma, or two channels"):
        opened(table("", whole[0], abs(whole[1])), sfreq=100)


def test_a_rate_from_the_stamps_is_announced(opened, caplog):
    caplog.set_level(logging.INFO)
    recording = opened(table("time,Fz", (np.arange(N) / 173.61).round(6), DATA[0]))
    assert recording.layout.sfreq == 173.61
    assert "read at 173.61 Hz" in caplog.text


@pytest.mark.parametrize(
    ("content", "message"),
    [
        (table("C3,C4", *DATA), "does not state its sampling rate. Give it with --sfreq"),
        (table("time,C3", range(N), DATA[0]), "unit of its column 'time' is unclear"),
        (table("time (s),C3", range(N), DATA[0]), "not raw EEG"),
        ("Sample rate = 500 Hz\n" + CLEAN, "declares 500 Hz, but its time stamps show 250 Hz"),
        (CLEAN.replace(f"1.6,{DATA[0, 400]}", "1.6,oops"), "Line 402 .* 'oops' in the column 'C3'"),
        (CLEAN.replace(f"0.0,{DATA[0, 0]}", "0.0,oops", 1), "Line 2 .* 'oops'"),
        (CLEAN.replace(f"1.6,{DATA[0, 400]}", "1.6"), "Line 402 .* 3 cells"),
        (CLEAN.replace("\n1.6,", "\n1.6,1,"), "Line 402 .* 5 cells"),
        (CLEAN.replace("time,", ""), "names 3 columns, but its rows have 4"),
        ("C3\tC4\n" + "1,234\t5,678\n" * 9, "could mean 5.678 or 5678"),
        (CLEAN.replace("\n1.6,", "\n#DIV/0!,").replace("time", "Cz"), "Line 402 .* '#DIV/0!'"),
        (table("", *DATA, [f"({value})" for value in abs(DATA[1])]), "where a number should be"),
        (table("", *noise(1500, 3)), "transpose"),
        ("onset,duration\n1,2\n", "list of events"),
        ("time,C3\n", "no rows of numbers"),
    ],
    ids=lambda value: value[:25],
)
def test_a_doubtful_file_is_refused_with_the_cause(opened, content, message):
    with pytest.raises(InputError, match=message):
        opened(content)


def test_a_cut_off_line_is_dropped_with_a_warning(opened, caplog):
    assert_array_equal(eeg_of(opened(CLEAN[:-12])), DATA[:, :-1])
    assert "cut off in line 601" in caplog.text


def test_gaps_and_missing_cells_are_nan(opened):
    kept = np.r_[:200, 400:N]
    content = table("time,C3,C4,marker", TIME[kept], *DATA[:, kept], MARKS[kept])
    recording = opened(content.replace(f"0.4,{DATA[0, 100]}", "0.4,n/a"))
    expected = DATA.copy()
    expected[:, 200:400] = expected[0, 100] = np.nan
    assert_array_equal(eeg_of(recording), expected)
    assert events_of(recording) == [(2.0, "7")]


def test_stamps_in_whole_seconds_show_no_gaps(opened):
    data = noise(1, 5000)
    recording = opened(table("time,Fz", 1_700_000_000 + np.arange(5000) // 250, *data), sfreq=250)
    assert_array_equal(eeg_of(recording), data)


def test_words_in_a_column_are_annotations(opened):
    words = [""] * 250 + ["left hand"] * 125 + [""] * 125 + ["=beep"] + [""] * 99
    annotations = opened(table("time,C3,C4,note", TIME, *DATA, words)).annotations
    assert [(a.onset, a.duration, a.label) for a in annotations] == [
        (1.0, 0.5, "left hand"),
        (2.0, 0.0, "=beep"),
    ]


def test_a_unit_in_the_header_is_applied(opened):
    recording = opened(table("C3 [mV],C4_uV,Cz", *DATA, DATA[0]), sfreq=250)
    assert recording.layout.ch_names == ("C3", "C4", "Cz")
    assert recording.layout.units == ("microvolts", "microvolts", "")
    assert_allclose(everything(recording)[:2], DATA * [[1000], [1]])


def test_labels_name_the_eeg_alone_or_every_column(opened):
    content = table("", np.arange(N) % 256, *DATA, TIME)
    assert opened(content, labels=["C3", "C4"]).layout.ch_names == ("Counter", "C3", "C4", "Time")
    layout = opened(content, labels=["n", "C3", "EOG", "t"]).layout
    assert layout.ch_types == ("misc", "eeg", "eog", "misc")
    with pytest.raises(InputError, match="each of those 2, or for all 4, counting Counter, Time"):
        opened(content, labels=["C3"])


@pytest.mark.parametrize("start", [305, 9005])
@pytest.mark.parametrize("is_at_line_start", [False, True])
def test_a_hole_costs_only_its_own_rows(start, is_at_line_start, tmp_path, caplog):
    rows = "".join(f"{n / 250:.3f},{a:.2f},{b:.2f}\n" for n, (a, b) in enumerate(noise(2000, 2)))
    start = rows.index("\n", start) + 1 if is_at_line_start else start
    (tmp_path / "a.csv").write_text(
        "time,C3,C4\n" + rows[:start] + "\0" * 4096 + rows[start + 4096 :], "utf-8"
    )
    read = open_recording(tmp_path / "a.csv").read(0, 2000)[1:]
    held = np.isfinite(read[0])
    np.testing.assert_allclose(read[:, held], noise(2000, 2).T[:, held])
    assert held.sum() > 1740
    assert "has a hole" in caplog.text
