import pytest

from rtcomplexity._core.errors import InputError
from rtcomplexity._core.text import read_text
from rtcomplexity._core.tsv import tsv_line
from rtcomplexity._recordings.events_file import read_events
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
