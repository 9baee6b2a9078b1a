"""`rtcomplexity view`, driven from the command line to the keys of its window."""

import csv
import shutil
from dataclasses import replace
from pathlib import Path
from types import SimpleNamespace

import numpy as np
import pytest
from PyQt5.QtCore import QPoint, Qt
from PyQt5.QtWidgets import QApplication
from support.files import Xdf, noise
from support.live import live_run, playing, save_as_fif, unique_name
from support.recordings import in_memory
from support.window import activate, has_curve, is_colour, lane_pixels, press

from rtcomplexity._gui import link, theme
from rtcomplexity._gui.review import loading
from rtcomplexity._gui.review.window import ReviewWindow
from rtcomplexity._live.messages import AddNote, SetThreshold, UseDetector
from rtcomplexity._recordings.simulation.subject import simulate


@pytest.fixture(scope="module")
def recording_file(tmp_path_factory):
    return save_as_fif(simulate(90), tmp_path_factory.mktemp("view") / "subject_raw.fif")


@pytest.fixture
def view(cli, qtbot, monkeypatch):
    """Run the command, and return its window in place of waiting for it to close."""
    monkeypatch.setattr(loading, "report_exceptions", lambda show: None)

    def run(*arguments):
        windows = []
        monkeypatch.setattr(ReviewWindow, "open", lambda self: windows.append(self))  # noqa: PLW0108
        monkeypatch.setattr(QApplication, "exec", lambda *_: 0)
        result = cli("view", *arguments)
        assert result.exit_code == 0, result.output
        (window,) = windows
        qtbot.addWidget(window)
        window.show()
        activate(window)
        return window

    return run


def emitted(folder):
    with (folder / "events.tsv").open(encoding="utf-8") as file:
        return [float(row["emitted"]) for row in csv.DictReader(file, delimiter="\t")]


def times(window, *kinds):
    return [mark.time for mark in window.history.marks if mark.kind in kinds]


def test_it_shows_the_events_of_detect_and_jumps_between_them(view, cli, recording_file, tmp_path):
    cli("detect", recording_file, "--out", tmp_path)
    expected = emitted(tmp_path)
    window = view(recording_file)
    plots, visited = window.board.plots, []
    assert len(expected) > 3
    for key in "N" * (len(expected) + 1) + "P":
        press(window, key)
        visited.append(plots.moment)
        line = lane_pixels(plots, plots.eeg, plots.moment - 0.1, plots.moment + 0.1)
        assert is_colour(line, theme.DETECTION).any()
    assert visited == pytest.approx([*expected, expected[-1], expected[-2]])


def test_the_overview_and_the_keys_move_and_zoom(view, recording_file, qtbot):
    window = view(recording_file)
    plots, strip = window.board.plots, window.overview
    qtbot.mouseClick(strip, Qt.MouseButton.LeftButton, pos=QPoint(round(strip.frame.x(50)), 20))
    press(window, "-")
    assert (plots.start, plots.stop) == pytest.approx((45, 55), abs=0.2)
    press(window, "End")
    assert (plots.start, plots.stop) == pytest.approx((80, 90), abs=0.1)
    press(window, "A")
    assert (plots.start, plots.stop) == pytest.approx((0, 90), abs=0.1)
    assert has_curve(lane_pixels(plots, plots.shown_lanes[3], 5, 88)).mean() > 0.95


def test_hits_false_markers_and_misses_follow_the_rule(view, recording_file, tmp_path):
    first, second, *rest = times(view(recording_file), "detection")
    truth = tmp_path / "truth.tsv"
    truth.write_text(f"onset\ttrial_type\n3\tgo\n{first - 1.9}\tgo\n", encoding="utf-8")
    window = view(recording_file, "--events-file", truth)
    assert times(window, "hit") == [first]
    assert times(window, "false") == [second, *rest]
    assert times(window, "missed") == [3]
    assert "1 of 2 movements hit" in window.summary.text()


def test_a_detector_of_held_movements_is_judged_from_their_release(view, recording_file, tmp_path):
    first, *_ = times(view(recording_file, "--config", "omega-hold"), "detection")
    truth = tmp_path / "truth.tsv"
    truth.write_text(f"onset\ttrial_type\n{first - 6}\tgo\n", encoding="utf-8")
    window = view(recording_file, "--config", "omega-hold", "--events-file", truth)
    assert times(window, "hit") == [first]
    assert "for a held fist" in window.board.detector.title.text()


def test_truth_from_annotations_and_from_emg_agree(view, recording_file):
    noted, from_emg = (
        view(recording_file, *option) for option in (["--events", "movement"], ["--emg", "EMG"])
    )
    assert times(noted, "hit")
    onsets = times(noted, "onset", "missed")
    assert times(from_emg, "onset", "missed")[: len(onsets)] == pytest.approx(onsets, abs=0.1)
    plots = from_emg.board.plots
    assert plots.lanes.emg in plots.shown_lanes
    drawn, _, in_burst = from_emg.history.emg.kept.T
    assert np.interp(np.add(onsets[1:-1], 0.4), drawn, in_burst).all()


def test_a_files_other_signals_are_drawn_in_the_eegs_time(view, tmp_path):
    xdf, seconds = Xdf(), np.arange(-500, 3000) / 500
    eeg = xdf.stream("amp", "EEG", 2, 250, "f8", channels=[("C3", "uV"), ("C4", "uV")])
    xdf.samples(eeg, 100 + np.arange(3000) / 250, noise(2, 3000))
    xdf.samples(xdf.stream("plate", "Force", 1, 500, "f8"), 100 + seconds, seconds[None])
    window = view(xdf.save(tmp_path / "lab.xdf"))
    drawn, values = window.history.further["plate"].rows.kept.T
    assert values == pytest.approx(drawn, abs=0.02)
    plots = window.board.plots
    (lane,) = (lane for lane in plots.shown_lanes if lane.title == "plate")
    assert has_curve(lane_pixels(plots, lane, 1, 5)).all()


def test_a_session_shows_what_was_sent_live(view, cli, tmp_path):
    subject, name = simulate(40), unique_name()
    recording = in_memory(name, subject.layout, subject.read(0, subject.n_times))
    with playing(recording, name, speed=40), live_run(name, out=tmp_path) as watched:
        watched.wait_for_samples(recording.n_times)
    sent = watched.emitted
    # No detector would find this one, so it can only have come from the session's file.
    with (tmp_path / "events.tsv").open("a", encoding="utf-8") as file:
        file.write("1\t0\tmovement\t1.5\t0.01\tsent\n9\t0\tcut off by a cra")
    window = view(tmp_path)
    assert times(window, "detection") == pytest.approx([1.5, *sent])
    p_values = window.history.periods[0].trace("p_value", 0, 40)[1]
    np.testing.assert_allclose(p_values, watched.traces["p_value"], rtol=1e-9)
    assert times(view(tmp_path, "--config", "paper"), "detection") == pytest.approx(sent)

    (tmp_path / "traces.tsv").write_text("time\nsoon\n", encoding="utf-8")
    result = cli("view", tmp_path)
    assert result.exit_code == 2
    assert "traces.tsv is missing, or not as the session wrote it" in result.output


def test_a_session_of_several_parts_and_detectors_is_shown_whole(view, tmp_path):
    subject, name = simulate(24), unique_name()
    recording = in_memory(name, subject.layout, subject.read(0, subject.n_times))
    with live_run(name, out=tmp_path, disarmed=True) as watched:
        with playing(recording, name, speed=40):
            watched.wait_for_samples(recording.n_times)
        for request in (UseDetector(preset="short-window"), SetThreshold(0.5), AddNote("<b>hm")):
            watched.ask(request)
        layout = replace(subject.layout, ch_names=("Oz", *subject.layout.ch_names[1:]))
        with playing(replace(recording, layout=layout), name, speed=40):
            watched.wait_for_samples(2 * recording.n_times)
    window = view(tmp_path)
    history = window.history
    first, last = history.periods[0], history.periods[-1]
    assert history.signal.stop == pytest.approx(last.start + 24, abs=0.1)
    assert history.ch_names[-1] == "Oz"
    assert (first.started.detector, first.threshold_at(20)) == ("paper", 0.05)
    assert (last.started.detector, last.threshold_at(last.start + 20)) == ("short-window", 0.5)
    assert len(times(window, "withheld")) == len(watched.emitted) > 0
    assert "<b>hm" in [mark.label for mark in history.marks]
    press(window, "End")
    assert window.board.detector.note.text() == "short-window"
    assert has_curve(
        lane_pixels(window.board.plots, window.board.plots.eeg, last.start + 9, last.start + 20)
    ).all()


def test_a_session_of_the_first_release_opens_with_its_parts(view, tmp_path):
    saved = Path(__file__).parents[1] / "recordings" / "session" / "session_version_1"
    for folder in (tmp_path / "old", tmp_path / "old" / "part-2"):
        shutil.copytree(saved, folder)
    first, second = view(tmp_path / "old").history.periods
    assert len(first.thresholds) == 2
    moved = [(time + second.start, value) for time, value in first.thresholds]
    np.testing.assert_allclose(second.thresholds, moved)
    np.testing.assert_array_equal(second.traces.kept[:, 1:], first.traces.kept[:, 1:])


def test_a_real_recording_is_drawn_in_microvolts(view, data_dir):
    window = view(data_dir / "eegmmidb" / "S001R03.edf", "--events", "T1,T2")
    assert len(times(window, "onset", "missed")) == 15
    assert window.board.plots.eeg.scale_of_eeg.describe().endswith(" µV")
    assert "Does not beat chance" in window.summary.text()


def test_without_a_display_there_is_one_message(cli, recording_file, monkeypatch):
    monkeypatch.setattr(link, "display_problem", lambda: "there is no display.")
    result = cli("view", recording_file)
    assert result.exit_code == 2
    assert "needs a window, but there is no display" in result.output


def test_a_full_temporary_disk_is_named_before_the_work_starts(cli, recording_file, monkeypatch):
    monkeypatch.setattr(shutil, "disk_usage", lambda folder: SimpleNamespace(free=1000))
    result = cli("view", recording_file)
    assert result.exit_code == 2
    assert "set TMPDIR" in result.output
