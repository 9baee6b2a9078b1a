"""The examples of ``docs/python.md``, run as they stand."""

import re
import runpy
import subprocess
import sys
from pathlib import Path

import pytest
from support.live import PATIENCE, live_run, playing, unique_name
from support.reference import detect, read_tsv
from support.subjects import samples, write_fif

PAGE = Path(__file__).parents[2] / "docs" / "python.md"


@pytest.fixture
def example(tmp_path, monkeypatch, training, later):
    """Write the example under a heading as a script, in a folder with the files that it names."""
    monkeypatch.chdir(tmp_path)
    for name, item in zip(
        ("task", "rest", "later", "recording"), (*training, later, later), strict=True
    ):
        write_fif(item, tmp_path / f"{name}_raw.fif")

    def write(heading, old="", new=""):
        section = PAGE.read_text(encoding="utf-8").partition(f"## {heading}")[2]
        code = re.search(r"```python\n(.*?)```", section, re.DOTALL)[1]
        (tmp_path / "example.py").write_text(code.replace(old, new), encoding="utf-8")
        return "example.py"

    return write


@pytest.mark.parametrize(
    "heading", ["Calibrate and score", "Your own decider", "A decider that learns"]
)
def test_each_detector_finds_most_movements(example, heading):
    result = runpy.run_path(example(heading))["result"]
    assert result.hit_rate >= 0.6
    assert result.false_markers <= 3


def test_a_pyriemann_pipeline_is_calibrated_saved_and_run_live(example, later, capsys):
    script = example("Your own classifier", '"amp"', f'"{(name := unique_name())}"')
    with playing(later.recording, name, speed=10, loop=True):
        assert runpy.run_path(script)["model"].expected.hit_rate >= 0.6
    assert "trial_type='movement'" in capsys.readouterr().out


def test_the_live_loop_gets_a_marker_and_saves_the_session(example, model, later, capsys):
    model.save("model.json")
    script = example("A live loop", '"amp"', f'"{(name := unique_name())}"')
    with playing(later.recording, name, speed=10, loop=True):
        runpy.run_path(script)
    assert "movement at" in capsys.readouterr().out
    assert len(read_tsv(Path("session/events.tsv"))["emitted"])


def test_detecting_in_an_mne_recording(example, later):
    raw = runpy.run_path(example("Detect in an MNE"))["raw"]
    events = detect(samples(later), 250, later.recording.layout.ch_names)[1]
    assert events
    assert raw.annotations.onset == pytest.approx([event.onset for event in events], abs=1e-3)


def test_reacting_to_markers(example, later):
    name = unique_name()
    with live_run(name) as live, playing(later.recording, name, speed=30, loop=True):
        script = example("React to markers", "rtcomplexity-", f"{live.prefix}-")
        done = subprocess.run(
            [sys.executable, script], capture_output=True, timeout=PATIENCE, check=True
        )
    assert done.stdout.count(b"movement") == 3


def test_reading_events_as_annotations(example, cli):
    cli("detect", "later_raw.fif", "--out", ".")
    annotations = runpy.run_path(example("Read `events.tsv`"))["annotations"]
    assert annotations.onset == pytest.approx(read_tsv(Path("events.tsv"))["onset"])
    assert set(annotations.description) == {"movement"}
