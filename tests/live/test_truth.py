import numpy as np
import pytest

from rtcomplexity._core.errors import InputError
from rtcomplexity._live.input.further import FurtherInlets
from rtcomplexity._live.messages import ChooseTruth, Incoming, Tally, TrueOnset
from rtcomplexity._live.truth import RunningTally, Truth
from rtcomplexity._models.matching import Rule, match
from rtcomplexity._recordings.simulation.subject import simulate


def alone(reports, choice):
    """A truth with no other stream in sight."""
    return Truth(reports.append, choice, FurtherInlets(None, reports.append, ()))


def counts(tally):
    return tally.n_hits, tally.n_misses, tally.n_false


def run_until(tally, start, stop, markers=(), is_scored=True):
    for time in np.arange(start, stop, 0.25) + 0.25:
        tally.add_hop(time, has_marker=time in markers, is_scored=is_scored)
    return counts(tally.count())


def test_nothing_is_counted_while_its_partner_may_still_come():
    tally = RunningTally()
    assert run_until(tally, 0, 6, markers=[5]) == (0, 0, 0)
    assert run_until(tally, 6, 7) == (0, 0, 1)
    tally.add_onset(10)
    assert run_until(tally, 7, 12) == (0, 0, 1)
    assert run_until(tally, 12, 13) == (0, 1, 1)
    tally.add_onset(20)
    assert run_until(tally, 13, 20.5, markers=[20.5]) == (1, 1, 1)
    assert run_until(tally, 20.5, 30.25, markers=[21]) == (1, 1, 2)
    assert tally.count() == Tally(1, 1, 2, false_per_minute=4, latency=0.5)


def test_a_hold_is_tallied_at_its_release():
    tally = RunningTally(Rule.of(4))
    tally.add_onset(10)
    assert run_until(tally, 0, 15, markers=[11]) == (0, 0, 1)
    assert run_until(tally, 15, 18, markers=[16]) == (1, 0, 1)
    tally.add_onset(20)
    assert run_until(tally, 18, 27.5) == (1, 0, 1)
    assert run_until(tally, 27.5, 120) == (1, 1, 1)


def test_an_onset_that_arrives_late_turns_a_false_marker_into_a_hit():
    tally = RunningTally()
    assert run_until(tally, 0, 20, markers=[5]) == (0, 0, 1)
    tally.add_onset(5.5)
    assert counts(tally.count()) == (1, 0, 0)


def test_time_that_is_not_scored_does_not_flatter():
    tally = RunningTally()
    tally.add_onset(50)
    run_until(tally, 0, 30.25, markers=[5])
    assert run_until(tally, 30.25, 200, markers=[70], is_scored=False) == (0, 1, 1)
    assert tally.count().false_per_minute == 2


@pytest.mark.parametrize("seed", range(3))
def test_the_running_count_is_that_of_the_whole(seed):
    rng = np.random.default_rng(seed)
    onsets = np.sort(rng.uniform(2, 390, 150))
    markers = np.unique(rng.integers(4, 1560, 150) / 4)
    tally = RunningTally()
    for second in range(400):
        for onset in onsets[np.floor(onsets) == second - 1]:
            tally.add_onset(onset)
        result = run_until(tally, second, second + 1, markers)
    is_hit, latencies = match(markers, onsets)
    assert result == (is_hit.sum(), np.isnan(latencies).sum(), (~is_hit).sum())
    assert tally.count().latency == pytest.approx(np.nanmedian(latencies))


def test_only_the_chosen_labels_of_the_chosen_stream_are_onsets():
    reports = []
    truth = alone(reports, ChooseTruth(stream="task", labels=["S 1", "go"]))
    for marker in [(1, "task", "s  1"), (1.1, "task", "go"), (4, "task", "rest"), (7, "x", "go")]:
        truth.add_incoming(Incoming(*marker))
    truth.add_hop(1.5, has_marker=True, could_decide=True)
    assert (reports[0], len(reports), counts(reports[1])) == (TrueOnset(1), 2, (1, 0, 0))


def test_emg_chosen_in_mid_run_keeps_the_time_and_stops_counting_when_its_lead_dies(caplog):
    recording, reports = simulate(90), []
    samples = recording.read(0, recording.n_times).T.copy()
    onsets = [note.onset for note in recording.annotations if 23 < note.onset < 60]
    samples[250 * 60 :, -1] = 0
    truth = alone(reports, ChooseTruth())
    truth.begin(recording.layout)
    assert truth.tally is None
    truth.choose(ChooseTruth(emg="emg"))
    with pytest.raises(InputError, match="No channel Leg"):
        truth.choose(ChooseTruth(emg="Leg"))
    for second in range(20, 90):
        truth.add_samples(samples[250 * second :][:250], 250 * second)
        has_marker = second + 1 in np.ceil([*onsets, 70])
        truth.add_hop(second + 1, has_marker=has_marker, could_decide=True)
    found = [report.time for report in reports if isinstance(report, TrueOnset)]
    assert found == pytest.approx(onsets, abs=0.1)
    assert counts(truth.tally) == (len(onsets), 0, 0)
    assert caplog.text.count(truth.problem) == 1
