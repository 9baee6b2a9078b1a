"""A user's decider that has a `fit`, from Python and from the command line."""

import sys
from pathlib import Path

import numpy as np
import pytest
from support.subjects import cued_session, picked, write_fif

from rtcomplexity import Decider, InputError, calibrate, evaluate, load_model

SOURCE = '''
import numpy as np
from rtcomplexity import Decider


class Quiet(Decider):
    """Learns how far the power falls on each channel."""

    hop = 0.2

    def fit(self, examples):
        def contrast(example, start):
            power = np.diff(example.samples - example.samples.mean(axis=0)) ** 2
            return np.log(power[:, start + 60 : start + 220].mean(axis=1) / power.mean(axis=1))

        self.weights = np.mean(
            [contrast(e, round(t * 125)) for e in examples for t in e.onsets], axis=0
        )

    def start(self, ch_names):
        self.recent = []

    def decide(self, hop):
        samples = hop.samples - hop.samples.mean(axis=0)
        self.recent = [*self.recent[-4:], (np.diff(samples) ** 2).sum(axis=1) + 1e-9]
        return 1000 * self.weights @ np.log(np.mean(self.recent, axis=0))
'''


@pytest.fixture(scope="module")
def days(tmp_path_factory):
    folder = tmp_path_factory.mktemp("days")
    sessions = (cued_session(seed, n_trials=16, fall=0.9, controls=False) for seed in (0, 1))
    return [write_fif(day, folder / f"{n}_raw.fif") for n, day in enumerate(sessions)]


@pytest.fixture
def module(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    monkeypatch.setattr(sys, "path", sys.path.copy())
    Path("my_deciders.py").write_text(SOURCE, encoding="utf-8")
    yield "my_deciders"
    sys.modules.pop("my_deciders", None)


def test_it_is_calibrated_saved_and_run_from_the_command_line(module, days, cli):
    own = "--decider", f"{module}:Quiet"
    result = cli("calibrate", days[0], "--events", "movement", *own, "--out", "quiet.json")
    assert "This beats chance" in result.stdout
    scored = cli("evaluate", days[1], "--events", "movement", *own, "--model", "quiet.json")
    assert "This beats chance" in scored.stdout
    assert abs(load_model("quiet.json", trusted=[f"{module}.Quiet"]).threshold) > 100

    del sys.modules[module]
    alone = cli("detect", days[1], "--model", "quiet.json", "--out", "out")
    assert alone.exit_code == 2
    assert "--decider MODULE:CLASS" in alone.stderr
    assert module not in sys.modules


@pytest.mark.parametrize(
    ("named", "message"),
    [
        ("my_deciders", "takes MODULE:CLASS"),
        ("no_such_module:Quiet", "cannot be imported"),
        ("my_deciders.py:np", "no class np that subclasses"),
        ("rtcomplexity:Decider", "needs a decide method"),
    ],
)
def test_a_wrong_name_gets_one_message(module, days, cli, named, message):
    result = cli("detect", days[0], "--decider", named, "--out", "out")
    assert result.exit_code == 2
    assert message in result.stderr


class Memoriser(Decider):
    """It would be perfect on any signal that it was fitted to."""

    hop = 0.2

    def fit(self, examples):
        self.known = set()
        for example in examples:
            assert example.samples.shape == example.flags.shape
            assert len(example.traces["omega_spatial"]) == len(example.traces["time"])
            for start in np.rint(example.onsets * 125).astype(int):
                self.known |= set(example.samples[0, start : start + 60].tolist())

    def decide(self, hop):
        return float(hop.samples[0, -1] in self.known) + 1e-3 * np.tanh(hop.samples[1, -1] / 30)


def test_nothing_that_is_scored_was_given_to_fit(days):
    model = calibrate(days[0], "movement", decider=Memoriser())
    assert not model.beats_chance
    assert evaluate(days[0], "movement", model=model).hit_rate > 0.8


def test_an_example_places_its_onsets_and_labels_on_its_samples(tmp_path):
    day, given = cued_session(0, n_trials=16, fall=0.95), []

    class Listener(Decider):
        ch_names, hop = ("Cz", "C4"), 0.3

        def fit(self, examples):
            given[:] = examples

        def decide(self, hop):
            return hop.samples[0, -1]

    path = write_fif(picked(day, ["Cz", "C4"]), tmp_path / "day_raw.fif", day.classes)
    calibrate(path, classes={"L": "left", "R": "right"}, decider=Listener())
    (whole,) = given
    assert whole.ch_names == ("Cz", "C4")
    assert whole.onsets == pytest.approx(day.onsets, abs=0.05)
    assert whole.labels == tuple(name[0].upper() for name in day.classes)


def test_one_that_never_has_a_score_is_refused(days):
    class Mute(Decider):
        def decide(self, hop):
            return np.nan

    with pytest.raises(InputError, match="no score but NaN"):
        calibrate(days[0], "movement", decider=Mute())
