"""What a window asks of a run, and what the session then holds."""

import json

import numpy as np
import pytest
from support.fed import DATA, SUBJECT, assert_detect_repeats, fed_run

from rtcomplexity._core.errors import InputError
from rtcomplexity._detection.pipeline import Pipeline
from rtcomplexity._live import messages
from rtcomplexity._live.streams import Stream
from rtcomplexity._models.loading import choose_model, fitted_to
from rtcomplexity._recordings.reading import open_recording
from rtcomplexity._recordings.session.files import Identity
from rtcomplexity._recordings.session.reader import find_part


@pytest.fixture(scope="module")
def model_file(model, tmp_path_factory):
    path = tmp_path_factory.mktemp("model") / "monday.json"
    model.save(path)
    return path


def test_detectors_take_turns_in_one_part_and_detect_repeats_them(cli, model_file, tmp_path):
    session = tmp_path / "session"
    with fed_run(out=session) as live:
        live.feed(10.1)
        live.ask(messages.SetThreshold(0.4), messages.ExcludeChannels(["fc5"]))
        live.feed(9.9)
        live.ask(messages.UseDetector(preset="short-window"))
        live.feed(5)
        assert live.status().n_events == sum(time > 20 for time in live.emitted)
        live.ask(messages.UseDetector(model=str(model_file)), messages.SetThreshold(-1))
        live.feed(35)
    assert len(live.reports(messages.Started)) == 1
    changes = live.reports(messages.DetectorChanged)
    assert [change.time for change in changes] == [10.1, 20, 25]
    without, preset, personal = (change.started for change in changes)
    assert (without.threshold, without.default_threshold) == (0.4, 0.45)
    assert (preset.detector, preset.threshold, preset.excluded) == ("short-window", 0.01, ["FC5"])
    assert "FC5" not in preset.ch_names
    assert (personal.detector, personal.model_path) == ("monday.json", str(model_file))
    assert max(live.emitted) > 25
    part = find_part(session)
    assert [saved.time for saved in part.detectors()] == [0, 10.1, 20, 25]
    assert not (session / "part-2").exists()
    assert_detect_repeats(cli, session, tmp_path / "again")


def test_what_does_not_fit_is_refused_and_the_run_goes_on(model_file, tmp_path):
    names = SUBJECT.layout.ch_names
    with fed_run(connect=False) as live:
        live.connect([names.index(name) for name in ("C3", "Cz", "C4")])
        live.ask(
            messages.UseDetector(model=str(model_file)),
            messages.UseDetector(model=str(tmp_path / "absent.json")),
            messages.ExcludeChannels(["C3"]),
            messages.ChooseTruth(emg="EMG"),
            messages.ChooseTruth(emg="C4"),
            messages.SetThreshold(np.nan),
            messages.AddNote("too early"),
        )
        live.feed(10)
        assert not live.status().emg
    assert len(live.refusals) == 7
    assert not live.reports(messages.DetectorChanged)
    assert live.emitted


def test_a_first_model_that_does_not_fit_leaves_the_window_open_and_disarmed(model_file):
    names = SUBJECT.layout.ch_names
    with fed_run(None, model_file, window=True, connect=False) as live:
        live.connect([names.index("C3"), names.index("C4")])
        assert not live.status().armed
    assert live.reports(messages.Started)[0].detector == "paper"
    assert "dip test is in use instead" in live.refusals[0]


def test_notes_and_whose_session_it_is_are_saved_as_text(tmp_path):
    with fed_run(out=tmp_path, identity=Identity("P01")) as live:
        live.ask(messages.AddNote("before the first sample"))
        live.feed(10)
        live.ask(messages.AddNote('=cough\tand "sneeze"', seconds_ago=3))
        live.ask(messages.SetIdentity("Zoë", "2", "foot"))
        assert live.status().recorded_seconds == {str(tmp_path): pytest.approx(10)}
    notes = [
        (entry.time, entry.text) for entry in find_part(tmp_path).log() if entry.entry == "note"
    ]
    assert notes == [
        (0, "before the first sample"),
        (pytest.approx(7, abs=0.5), '=cough and "sneeze"'),
    ]
    assert "\t'=cough" in (tmp_path / "log.tsv").read_text(encoding="utf-8")
    info = json.loads((tmp_path / "session.json").read_text(encoding="utf-8"))
    assert [info[key] for key in ("subject", "session", "task")] == ["Zoë", "2", "foot"]


def test_the_electrode_check_gets_every_channel_as_it_arrived():
    with fed_run() as live:
        live.feed(1)
        live.ask(messages.ExcludeChannels(["Cz"]), messages.CheckElectrodes(True))
        live.feed(1)
        live.ask(messages.CheckElectrodes(False))
        live.feed(1)
    raw = live.reports(messages.RawSignal)
    assert raw[0].ch_names == list(SUBJECT.layout.ch_names)
    np.testing.assert_array_equal(np.vstack([each.samples for each in raw]).T, DATA[:, 250:500])


def test_the_tally_counts_against_the_emg():
    with fed_run(emg="EMG") as live:
        live.feed(60)
    onsets = [onset.time for onset in live.reports(messages.TrueOnset)]
    assert onsets == pytest.approx([note.onset for note in SUBJECT.annotations], abs=0.15)
    tally = live.reports(messages.Tally)[-1]
    assert tally.n_hits + tally.n_misses == len(onsets)


def test_a_channel_that_becomes_the_emg_is_kept_from_the_detector(tmp_path):
    with fed_run(out=tmp_path) as live:
        live.ask(messages.ChooseTruth(emg="FC5"), messages.ExcludeChannels([]))
        live.feed(1)
    assert [entry.text for entry in find_part(tmp_path).log() if entry.entry == "emg"] == ["FC5"]
    (change,) = live.reports(messages.DetectorChanged)
    assert "FC5" not in change.started.ch_names
    assert "FC5 is the EMG" in live.refusals[0]


@pytest.mark.parametrize("window", [True, False])
def test_the_markers_that_a_window_shows_are_saved(window, tmp_path):
    task = Stream("task", "Markers", 1, 0, True, "here", "task-id", "uid", None)
    with fed_run(out=tmp_path, window=window) as live:
        live.feed(3)
        live.run.control.receive(task, live.origin + 2, ["go"])
        live.feed(1)
    saved = [(round(note.onset, 3), note.label) for note in open_recording(tmp_path).annotations]
    assert saved == [(2, "go")] * window


def test_a_message_survives_the_pipe():
    with fed_run() as live:
        live.feed(8)
        live.ask(messages.UseDetector(preset="paper"))
    (change,) = live.reports(messages.DetectorChanged)
    assert messages.decode(messages.encode(change)) == change
    trace = live.reports(messages.Trace)[-1]
    np.testing.assert_equal(vars(messages.decode(messages.encode(trace))), vars(trace))


def test_an_exclusion_from_a_model_or_a_window_may_name_a_channel_that_is_not_there(
    model_file, tmp_path
):
    content = json.loads(model_file.read_text(encoding="utf-8"))
    content["settings"]["channels"]["exclude"] = ["P9"]
    (path := tmp_path / "model.json").write_text(json.dumps(content), encoding="utf-8")
    names = SUBJECT.layout.ch_names
    with fed_run(None, path) as live:
        live.ask(messages.UseDetector(preset="paper"), messages.ExcludeChannels(["Cz", "FC5"]))
        live.connect([names.index(name) for name in ("C3", "Cz", "C4")])
    assert [started.excluded for started in live.reports(messages.Started)] == [[], ["Cz"]]


def test_a_misspelt_exclusion_in_the_settings_is_refused():
    with pytest.raises(InputError, match="No channel P9"):
        Pipeline(
            SUBJECT.layout,
            fitted_to(choose_model({"channels": {"exclude": ["P9"]}}), SUBJECT.layout),
        )
