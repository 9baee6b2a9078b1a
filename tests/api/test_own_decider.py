"""A decider that a user wrote."""

import math
import threading

import numpy as np
import pytest
from support.subjects import samples

from rtcomplexity import Decider, Decision, Detector, InputError, evaluate

NOISE = np.random.default_rng(0).normal(size=(3, 125 * 20))
NAMES = ["C3", "Cz", "C4"]


class Always(Decider):
    hop, refractory = 0.2, 2.0

    def decide(self, hop):
        return 1


class Clock(Decider):
    """Fires at given times, with given labels."""

    def __init__(self, labels_by_time):
        self.due = sorted(labels_by_time.items())

    def decide(self, hop):
        if self.due and hop.time >= self.due[0][0]:
            return Decision(1.0, label=self.due.pop(0)[1], onset_delay=0.5)
        return -1.0


def emitted(decider, data=NOISE):
    return [marker.emitted for marker in Detector(125, NAMES, model=decider).push(data).markers]


def test_it_fires_from_the_first_window_on_and_is_then_refractory():
    assert emitted(Always()) == pytest.approx(np.arange(4, 21, 2) - 1 / 125)


def test_it_needs_only_the_channels_that_it_reads():
    midline = type("Midline", (Always,), {"ch_names": ["Cz"]})()
    detector = Detector(125, ["Fz", "Cz", "Pz"], model=midline)
    markers, _, traces = detector.push(NOISE)
    assert [marker.emitted for marker in markers] == emitted(Always())
    is_known = dict(zip(detector.columns, np.isfinite(traces[-1]), strict=True))
    assert is_known["omega_spatial"]
    assert not is_known["omega_spatiotemporal"]
    with pytest.raises(InputError, match="No channel C5"):
        Detector(125, ["Fz", "Cz", "Pz"], model=midline, pair=["C5", "C6"])


def test_it_gets_each_sample_of_its_own_channels_once_however_they_are_cut():
    seen = []

    class Listener(Decider):
        ch_names = ("c4", "C3")

        def start(self, ch_names):
            seen.append(ch_names)

        def decide(self, hop):
            seen.append(hop.samples)
            return math.nan

    data = np.sin(2 * np.pi * 10 * np.arange(2000) / 125) * [[1], [2], [5]]
    detector = Detector(125, NAMES, model=Listener())
    for chunk in np.array_split(data, 77, axis=1):
        detector.push(chunk)
    samples = np.hstack(seen[1:])
    assert seen[0] == ("C4", "C3")
    assert samples.shape == (2, 2000)
    assert samples[:, 250:].std(axis=1) == pytest.approx(np.array([5, 1]) / 2**0.5, rel=0.01)


def test_it_sends_nothing_while_its_channels_are_dead():
    data = NOISE.copy()
    data[:2, 625:1875] = np.nan
    assert not [time for time in emitted(Always(), data) if 5.3 < time < 15]


def test_a_decision_gives_the_label_and_the_onset_and_each_signal_starts_afresh():
    clock = Clock({7.0: "left"})
    for _ in range(2):
        (event,) = Detector(125, NAMES, model=clock).push(NOISE).events
        assert (event.trial_type, event.onset) == ("left", event.emitted - 0.5)


def test_classes_control_cues_and_a_longer_rule_are_scored():
    import mne

    labels, times = ["T1", "T2", "idle"] * 12, 10.0 + 8 * np.arange(36)
    noise = np.random.default_rng(0).normal(0, 1e-5, (3, 125 * 300))
    raw = mne.io.RawArray(noise, mne.create_info(NAMES, 125, "eeg"), verbose="error")
    raw.set_annotations(mne.Annotations(times, 0, labels))
    answers = ["left", "right", None] * 9 + ["left", "left", "left"] * 3
    clock = Clock({t + 3: answer for t, answer in zip(times, answers, strict=True) if answer})
    truth = {"classes": {"left": "T1", "right": ["T2"]}, "control_events": "idle"}

    assert evaluate(raw, model=clock, **truth).hits == 0
    result = evaluate(raw, model=clock, within=4, **truth)
    assert (result.hits, result.false_markers, result.control_rate) == (24, 3, 0.25)
    assert (result.class_accuracy, result.class_chance) == (21 / 24, 0.5)
    assert "The classes can be told apart" in str(result)
    guesser = Clock(dict.fromkeys(times + 1, "left"))
    assert "cannot be told apart" in str(evaluate(raw, model=guesser, **truth))


def test_only_the_time_in_which_it_could_decide_is_counted(later):
    import mne

    data = samples(later)[:-1]
    data[:, 250 * 35 :] = np.nan
    info = mne.create_info(list(later.recording.layout.ch_names[:-1]), 250, "eeg")
    raw = mne.io.RawArray(data * 1e-6, info, verbose="error")
    result = evaluate(raw, "none", model=Always())
    assert result.minutes == pytest.approx(31 / 60, abs=0.01)
    assert result.false_per_minute == pytest.approx(30, abs=1)


@pytest.mark.parametrize(
    ("attributes", "message"),
    [
        ({"hop": 0.001}, "In the Faulty, window.hop"),
        ({"threshold": None}, "Faulty.threshold must be a number"),
        ({"ch_names": "C3"}, "a list of names"),
        ({"ch_names": ["Oz"]}, "No channel Oz"),
        ({"decide": lambda self, hop: None}, "must return one number"),
        ({"__init__": lambda self: setattr(self, "lock", threading.Lock())}, "cannot be copied"),
    ],
)
def test_a_slip_in_it_is_named(attributes, message):
    with pytest.raises(InputError, match=message):
        emitted(type("Faulty", (Always,), attributes)())


def test_the_class_is_refused_in_place_of_an_instance():
    with pytest.raises(InputError, match=r"`model` takes .* an instance"):
        emitted(Always)
