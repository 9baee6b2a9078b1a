"""A protocol's sequencing, against a run that only takes notes."""

from collections import Counter
from pathlib import Path
from types import SimpleNamespace

import numpy as np
import pytest
import tomli_w

from rtcomplexity._live import messages
from rtcomplexity._live.protocol.course import Course, Visit
from rtcomplexity._live.protocol.file import parse_protocol
from rtcomplexity._live.protocol.messages import Fitted
from rtcomplexity._live.protocol.record import RECORD, Source, begin_record, read_record

REST = {"kind": "rest", "seconds": 20, "say": "Ruhe"}
MOVING = {"kind": "calibration", "seconds": 30}
BREAK, FIT = {"kind": "break", "say": "Pause"}, {"kind": "fit"}
STEP = 0.2


class FakeRun:
    hold, armed_seconds, marker_streams, cue_stream = 0.0, 0.0, (), "our-cues"

    def __init__(self, folder, *blocks, is_attended=True, emg="EMG"):
        self.is_attended, self.truth = is_attended, messages.ChooseTruth(emg=emg)
        self.time, self.cues, self.prompts, self.fits = 0.0, [], [], []
        self._starts, self._replies = {}, []
        content = {"lead_in": 2, "words": {"ready": "Achtung"}, "blocks": list(blocks)}
        record = read_record(folder) or begin_record(
            folder, parse_protocol(content, "it"), tomli_w.dumps(content)
        )
        self.course = Course(Visit(record, "A title"), self)
        self.course.describe(["C3", "C4"])
        self.course.enter()

    def recorded_seconds(self, folder):
        return self.time - self._starts.get(folder, self.time)

    def fit(self, block, sources):
        self.fits.append({Path(source.path).name: source for source in sources})

    def send(self, request):
        match request:
            case messages.StartRecording(folder):
                self._starts[Path(folder)] = self.time
            case messages.StopRecording(folder):
                self._replies.append(messages.RecordingEnded(folder, ""))
            case messages.Cue(label):
                self.cues.append((self.time, label))
                self._replies.append(messages.Incoming(self.time, self.cue_stream, label))
            case messages.UseDetector(model):
                started = SimpleNamespace(ch_names=["C3", "C4"], model_path=model)
                self._replies.append(messages.DetectorChanged(self.time, started))

    def play(self, seconds, *reports):
        """Report something, and then let samples arrive."""
        self._replies += reports
        for _ in range(round(seconds / STEP)):
            self.time += STEP
            signal = messages.Signal(0, np.zeros((25, 2)), np.zeros((25, 2), np.uint8))
            replies, self._replies = self._replies, []
            for report in [*replies, signal, messages.Trace([self.time], *[None] * 4)]:
                self.course.receive(report)
            self.course.advance()
            self.prompts.append(self.course.prompt())

    def move(self, n_times, *, is_hit=False):
        for _ in range(n_times):
            self.play(1, messages.TrueOnset(self.time))
            self.play(4, *[messages.MarkerMade(self.time, "movement", 3.0)] * is_hit)


def test_a_calibration_waits_in_its_break_and_fits_what_counts(tmp_path):
    run = FakeRun(tmp_path, REST, BREAK, MOVING, FIT)
    run.play(60)
    assert (run.course.state().kind, run.course.prompt().instruction) == ("break", "Pause")
    run.course.steer("repeat")
    run.play(25)
    run.course.steer("continue")
    run.play(3)
    run.move(1)
    run.course.steer("pause")  # too short to teach anything
    run.play(60)
    run.course.steer("continue")
    run.play(3)
    run.move(4)
    assert run.course.state().n_movements == 4
    run.play(15)
    assert {name: source.emg for name, source in run.fits[0].items()} == {
        "rest-2": "",
        "movement-2": "EMG",
    }

    run.play(1, Fitted([], str(tmp_path / "model.json"), is_good=False))
    assert run.course.actions == ["continue", "repeat", "more", "give_up"]
    run.course.steer("more")
    run.play(3)
    run.move(6)
    assert list(run.fits[1]) == ["rest-2", "movement-2", "movement-3"]
    run.play(1, Fitted([], str(tmp_path / "model-2.json"), is_good=True))
    assert (run.course.phase, run.cues[-1][1]) == ("over", messages.BLOCKS_END)
    assert read_record(tmp_path).model == tmp_path / "model-2.json"


def test_cues_come_in_balanced_rounds_and_show_only_the_protocols_words(tmp_path):
    cues = [
        {"say": "LINKS", "movement": "left", "sound": "beep"},
        {"say": "RECHTS", "movement": "right"},
        {"say": "RUHIG", "control": True},
    ]
    block = MOVING | {"pace": "cued", "cues": cues, "seconds": 100, "say": "Bitte"}
    run = FakeRun(tmp_path, block | {"interval": [10, 10], "ready_seconds": 2}, FIT)
    run.play(50)
    run.play(60, messages.Incoming(run.time, "another-cues", "cue/left"))
    (_, announced), *given = run.cues
    assert announced == messages.CUED_BLOCK
    assert Counter(label for _, label in given) == {"cue/left": 3, "cue/right": 3, "control_cue": 3}
    np.testing.assert_allclose(np.diff([time for time, _ in given]), 10, atol=1.1 * STEP)
    shown = {text for prompt in run.prompts for text in (prompt.instruction, prompt.sign)}
    assert {text for text in shown if text.isalpha()} == {
        *("Bitte", "Achtung", "LINKS", "RECHTS", "RUHIG")
    }
    assert {prompt.sign for prompt in run.prompts if prompt.sound} == {"LINKS"}
    assert run.course.record.progress["calibration"].n_movements == 6
    path = str(tmp_path / "movement-1")
    assert run.fits == [{"movement-1": Source(path, ("cue/left", "cue/right"), cued=True)}]


@pytest.mark.parametrize("is_attended", [True, False])
def test_a_failed_test_stops_the_course_and_is_done_again_by_the_next_run(tmp_path, is_attended):
    blocks = {"kind": "test", "seconds": 30, "least_hit_rate": 0.5}, BREAK | {"seconds": 60}
    run = FakeRun(tmp_path, *blocks, is_attended=is_attended)
    run.play(4)
    run.move(1, is_hit=True)
    run.move(3)
    run.play(10, messages.MarkerMade(run.time, "movement", 3.0))
    assert run.course.phase == "judged"
    assert run.course.result.startswith("1 of 4 movements hit, 2.0 false markers a minute.")
    assert bool(run.course.failure) != is_attended

    run = FakeRun(tmp_path, *blocks)
    run.play(4)
    run.move(6, is_hit=True)
    assert "Passed" in run.course.result
    assert run.course.record.progress["test"].n_attempts == 2


def test_without_an_emg_the_operators_key_gives_rough_onsets(tmp_path):
    run = FakeRun(tmp_path, MOVING, FIT, emg="")
    run.play(5)
    assert run.course.state().keys == ["attempted"]
    run.send(messages.Cue("attempted"))
    run.play(30)
    source = run.fits[0]["movement-1"]
    assert (source.events, source.onsets_within) == (("attempted",), 1)


def test_a_practice_counts_selections_and_false_ones(tmp_path):
    block = {"kind": "practice", "seconds": 55, "cues": [{"say": "JA"}], "cue_seconds": 5}
    run = FakeRun(tmp_path, block | {"interval": [15, 15]})
    for seconds in (8, 11, 2, 13):  # before the first cue, during it, after that, during the second
        run.play(seconds)
        run.course.receive(messages.MarkerMade(run.time, "movement", 3.0))
    run.play(30)
    assert run.course.result.startswith("2 of 3 selections made, and 2 false.")
    assert "✓" in {prompt.sign for prompt in run.prompts}


def test_a_block_resumes_after_a_line_that_was_cut_short(tmp_path):
    run = FakeRun(tmp_path, REST | {"seconds": 40})
    run.play(17)
    run.course.pause()
    with (tmp_path / RECORD).open("ab") as file:
        file.write(b'{"format_version":1,"at":"20')
    run = FakeRun(tmp_path)
    run.play(28)
    record = read_record(tmp_path)
    assert not record.current
    assert [take.source.path for take in record.progress["rest"].takes] == ["rest-1", "rest-2"]
    assert record.progress["rest"].seconds == pytest.approx(40, abs=0.5)
