"""`evaluate` and `calibrate` on files and sessions."""

import json
import re
from datetime import date

import pytest
from support.fed import SUBJECT, fed_run
from support.reference import read_tsv
from support.subjects import write_fif

from rtcomplexity import evaluate, read_recording
from rtcomplexity._live import messages


@pytest.fixture(scope="module")
def files(tmp_path_factory, training, later, model):
    folder = tmp_path_factory.mktemp("recordings")
    recordings = {"task": training[0], "rest": training[1], "R&D $x^$": later}
    paths = [write_fif(item, folder / f"{name}_raw.fif") for name, item in recordings.items()]
    model.save(folder / "model.json")
    return *paths, folder / "model.json"


def test_calibrate_then_evaluate(cli, files, tmp_path):
    task, rest, later, _ = files
    out = tmp_path / "me.json"
    made = cli("calibrate", task, rest, "--emg", "EMG", "--max-latency", 1, "--out", out)
    assert made.exit_code == 0
    assert re.search(r"rest_raw.fif +rest", made.stdout)
    assert "This beats chance" in made.stdout

    scored = cli("evaluate", later, rest, "--events", "movement", "--model", out, "--json")
    result = json.loads(scored.stdout)
    assert (result["hits"], result["movements"]) == (5, 5)
    assert [(r["rest"], r["used_in_calibration"]) for r in result["recordings"]] == [
        (False, False),
        (True, True),
    ]
    assert "was fitted to rest_raw.fif" in scored.stderr


def test_the_markers_are_those_of_detect(cli, files, tmp_path):
    later = files[2]
    cli("detect", later, "--out", tmp_path)
    rows = [line.split("\t") for line in (tmp_path / "events.tsv").read_text().splitlines()]
    emitted = [float(row[rows[0].index("emitted")]) for row in rows[1:]]
    result = json.loads(cli("evaluate", later, "--events", "movement", "--json").stdout)
    assert emitted
    assert result["recordings"][0]["markers"] == pytest.approx(emitted)


def test_the_report_stands_alone_and_keeps_names_as_text(cli, files, tmp_path):
    task, _, later, _ = files
    result = cli(
        "evaluate", later, task, "--events", "movement", "--cross-validate", "--out", tmp_path
    )
    assert "Paper's ±3 s rule" in result.stdout
    page = (tmp_path / "report.html").read_text(encoding="utf-8")
    assert "R&amp;D $x^$" in page
    assert "R&D" not in page
    assert re.findall(r'(?:src|href)="(.{14})', page) == ["data:image/png"] * 5
    assert re.findall("<h2>(.*?)<", page)[0] == "What the model reads"
    assert "refractory time" in page
    assert f"Scored on {date.today().year}-" in page
    assert json.loads((tmp_path / "result.json").read_text())["beats_chance"]


def test_a_rest_recording_can_be_scored_alone(cli, files, tmp_path):
    result = cli("evaluate", files[1], "--events", "movement", "--out", tmp_path)
    assert result.exit_code == 0
    assert "only false markers were counted" in result.stdout
    assert "No recording has an event 'movement'" in result.stderr


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ("evaluate", "Say where the true onsets are"),
        ("evaluate --events movement --emg EMG", "in one way"),
        ("evaluate --events movment", "The events are: 'movement'"),
        ("evaluate --events movement --config paper --cross-validate", "Give one"),
        ("evaluate --events movement --max-latency 1", "Add --cross-validate"),
        ("evaluate --events movement --within 60", "--within must be"),
        ("evaluate --events movement --control-events Movement", "cannot mark both"),
        ("evaluate --events movement --control-events idle", "Give --control-events"),
        ("evaluate --classes left", "NAME=LABEL"),
        ("evaluate --classes left=movement", "two or more"),
        ("evaluate --classes left=movement,right=movement", "one label to two classes"),
        ("evaluate --classes left=a,right=b --events movement", "belongs to no class"),
        ("calibrate --events movement --out m.json", "too few movements"),
        ("calibrate --events movement --out m.json --max-latency 0.01", "0.12 s or more"),
        ("calibrate --events movement --out .", "is a folder"),
    ],
)
def test_bad_input_gets_one_message(cli, files, arguments, message):
    result = cli(*arguments.split(), files[2])
    assert result.exit_code == 2
    assert message in result.stderr


@pytest.fixture(scope="module")
def session(tmp_path_factory):
    """20 s with two detectors, a pause of 2 s, and 15 s with three of the channels."""
    folder = tmp_path_factory.mktemp("scored") / "monday"
    with fed_run(out=folder) as live:
        live.feed(12)
        live.ask(messages.UseDetector(preset="short-window"), messages.SetThreshold(0.4))
        live.feed(8)
        live.position += 500
        live.connect([SUBJECT.layout.ch_names.index(name) for name in ("C4", "Cz", "C3")])
        live.feed(15)
    (folder.parent / "truth.tsv").write_text("onset\n6\n17\n30\n", encoding="utf-8")
    return folder


def test_every_part_and_detector_is_scored_as_it_was_live(session, tmp_path):
    result = evaluate(session, events_files=session.parent / "truth.tsv")
    rows = result.recordings
    assert [row["name"] for row in rows] == ["monday", "monday from 12 s", "monday/part-2"]
    assert [row["onsets"] for row in rows] == [[6], [17], [8]]
    saved = [read_tsv(part / "events.tsv")["emitted"] for part in (session, session / "part-2")]
    assert rows[0]["markers"] + rows[1]["markers"] == pytest.approx(saved[0])
    assert rows[2]["markers"] == pytest.approx(saved[1])
    assert "as detected live" in result.detector
    assert "monday/part-2" in result.save(tmp_path).read_text(encoding="utf-8")


def test_other_settings_are_scored_over_every_part(session):
    truth = session.parent / "truth.tsv"
    result = evaluate(read_recording(session), events_files=truth, config="paper")
    assert [row["name"] for row in result.recordings] == ["monday", "monday/part-2"]
    assert result.movements == 3
    assert "live" not in result.detector
