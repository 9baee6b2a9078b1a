"""A session is one thing, however many parts and detectors it has."""

import shutil
from pathlib import Path

import numpy as np
import pytest
from support.fed import DATA, SUBJECT, assert_detect_repeats, fed_run
from support.reference import read_tsv

from rtcomplexity._core.errors import InputError
from rtcomplexity._live import messages
from rtcomplexity._offline.detecting import detected_stretches, live_stretches, open_runs
from rtcomplexity._recordings.reading import open_parts
from rtcomplexity._recordings.session.reader import joined

VERSION_1 = Path(__file__).parents[1] / "recordings" / "session" / "session_version_1"
FEWER = [SUBJECT.layout.ch_names.index(name) for name in ("C4", "Cz", "C3")]


@pytest.fixture(scope="module")
def session(tmp_path_factory):
    """20 s with two detectors, a pause of 2 s, and 15 s with three of the channels."""
    folder = tmp_path_factory.mktemp("whole") / "monday"
    with fed_run(out=folder) as live:
        live.feed(12)
        live.ask(messages.UseDetector(preset="short-window"), messages.SetThreshold(0.4))
        live.feed(8)
        live.position += 500
        live.connect(FEWER)
        live.feed(15)
    return folder


def test_detect_repeats_every_part_and_clears_a_part_that_is_gone(cli, session, tmp_path):
    assert_detect_repeats(cli, session, tmp_path)
    assert read_tsv(tmp_path / "part-2" / "traces.tsv")["time"][-1] == pytest.approx(15, abs=0.3)
    assert cli("detect", session / "part-2", "--out", tmp_path).exit_code == 0
    assert sorted(path.name for path in tmp_path.iterdir()) == [
        "events.tsv",
        "quality.tsv",
        "traces.tsv",
    ]


def test_each_detector_has_its_stretch_live_and_detected_again(session):
    runs = open_runs(session)
    assert [(run.recording.name, run.offset) for run in runs] == [
        ("monday", 0),
        ("monday/part-2", 22),
    ]
    live = [stretch for run in runs for stretch in live_stretches(run)]
    again = [stretch for run in runs for stretch in detected_stretches(run, lambda _: None)]
    assert [(stretch.start, stretch.stop) for stretch in live] == [(0, 12), (12, 20), (0, 15)]
    assert [stretch.thresholds[-1][1] for stretch in live] == [0.45, 0.4, 0.4]
    assert sum(len(stretch.events) for stretch in live) > 5
    for saved, detected in zip(live, again, strict=True):
        np.testing.assert_allclose(saved.traces["p_value"], detected.traces["p_value"], rtol=1e-10)
        assert [e.emitted for e in saved.events] == [e.emitted for e in detected.events]


def test_other_settings_hold_for_every_part(session):
    for run in open_runs(session, "paper"):
        (stretch,) = detected_stretches(run, lambda _: None)
        assert (np.diff(stretch.traces["time"]).round(2) == 1).all()
        assert stretch.thresholds == [(0, 0.05)]


def test_a_sessions_copy_of_the_general_model_is_not_taken_for_a_persons(tmp_path):
    with fed_run(out=tmp_path / "monday") as live:
        live.ask(messages.UseDetector(model="general"))
        live.feed(12)
    _, model = open_runs(tmp_path / "monday")[0].models[-1]
    assert (model.title, model.path) == ("general", "")


def test_the_parts_are_read_as_one_recording(session):
    parts, recordings, _ = zip(*open_parts(session), strict=True)
    whole = joined(parts[0].folder, parts, recordings)
    expected = np.full((len(DATA), 37 * 250), np.nan)
    expected[:, :5000], expected[FEWER, 5500:] = DATA[:, :5000], DATA[FEWER, 5500:9250]
    np.testing.assert_array_equal(
        np.hstack([whole.read(0, 5200), whole.read(5200, 10**6)]), expected
    )


def test_the_parts_of_a_version_1_session_keep_their_own_thresholds(cli, tmp_path):
    session = shutil.copytree(VERSION_1, tmp_path / "session")
    for number in (2, 10):
        shutil.copytree(VERSION_1, session / f"part-{number}")
    (session / "part-10" / "thresholds.tsv").write_text("time\tthreshold\n0\t0.2\n3\t0.")
    crashed = shutil.copytree(VERSION_1, session / "part-11") / "recording.xdf"
    crashed.write_bytes(crashed.read_bytes()[:2500])
    runs = open_runs(session)
    assert [run.offset for run in runs] == [0, 10, 20]
    assert [live_stretches(run)[0].thresholds for run in runs[1:]] == [
        [(0, 0.05), (6, 0.01)],
        [(0, 0.2)],
    ]
    result = cli("detect", session, "--out", tmp_path / "out")
    assert "in 30 s" in result.stdout
    assert "part-11 is left out" in result.stderr
    assert len(list((tmp_path / "out").rglob("traces.tsv"))) == 3


@pytest.mark.parametrize("table", ["events.tsv", "traces.tsv", "thresholds.tsv", "detectors.tsv"])
@pytest.mark.parametrize("content", [None, "", "time\tscore\n1\n"])
def test_a_damaged_table_is_named(session, tmp_path, table, content):
    damaged = shutil.copytree(session, tmp_path / "copy") / "part-2" / table
    if content is None:
        damaged.unlink()
    else:
        damaged.write_text(content)
    with pytest.raises(InputError, match=f"{table} is missing, or not as"):
        [live_stretches(run) for run in open_runs(tmp_path / "copy")]
