"""All that a study decides before a person is in the cap."""

from collections import Counter
from dataclasses import replace

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from support.studies import DETECTION, write_study

from rtcomplexity._core.errors import InputError
from rtcomplexity._live.protocol.dosing import Schedule
from rtcomplexity._live.protocol.file import read_protocol
from rtcomplexity._study.allocation import allocate, draw_arms, read_allocation
from rtcomplexity._study.files import Study
from rtcomplexity._study.page import interval
from rtcomplexity._study.visits import Overrides, prepare_visit, standing

ARMS = ["detected", "yoked", "random"]
FITTING = [{"kind": "calibration", "seconds": 60, "visits": [1]}, {"kind": "fit", "visits": [1]}]


def begin(folder, person, **overrides):
    return prepare_visit(Study.open(folder), person, Overrides(**overrides), is_attended=False)


def give(visit, *seconds, is_done=True):
    record, block = visit.record, visit.record.protocol.blocks[-1]
    if visit.schedule:
        record.add("schedule", block, text=visit.schedule(block).name)
    for each in seconds:
        record.add("stimulus", block, seconds=each)
    if is_done:
        record.add("done", block)


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({"participants": ["../P1"]}, "participants: '../P1' cannot name a folder"),
        ({"participants": ["P1", "p1"]}, "p1 stands twice"),
        ({"arms": ["yoked"]}, 'arms: a sham is matched to the arm "detected"'),
        ({"arms": ARMS, "blocks": [DETECTION | {"blinded": False}]}, "no block follows the arms"),
        ({"arms": ARMS}, "P1 has no arm yet"),
        ({"blocks": [DETECTION | {"visits": [3]}]}, "there is no visit 3"),
        ({"blocks": [DETECTION | {"visits": [1]}]}, "visit 2 has no block"),
        ({"settings": {"triggers": ["COM3"]}}, "settings: .*serial://"),
        ({"settings": {"least_interval": -1}}, "settings: least_interval must"),
        ({"settings": {"decider": "os:system"}}, "unknown key 'decider'"),
        ({"settings": {"model": "none.json"}}, "settings: There is no model"),
    ],
)
def test_a_fault_is_refused_before_anything_is_written(tmp_path, changes, message):
    with pytest.raises(InputError, match=message):
        begin(write_study(tmp_path, **changes), "P1")
    assert not (tmp_path / "data").exists()


@given(st.integers(0, 2**53), st.lists(st.integers(0, 20), min_size=1, max_size=4))
def test_the_arms_stay_balanced_as_people_are_added(seed, batches):
    arms = []
    for n_new in batches:
        arms += draw_arms(ARMS, arms, n_new, seed)
        counts = [arms.count(arm) for arm in ARMS]
        assert max(counts) - min(counts) <= 1
    assert len(arms) == sum(batches)


def test_each_place_gets_each_arm_equally_often():
    drawn = np.array([draw_arms(["detected", "detected", "yoked"], [], 7, s) for s in range(600)])
    np.testing.assert_allclose((drawn == "yoked").mean(axis=0), 1 / 3, atol=0.07)


def test_allocating_shows_no_arm_and_changes_none(tmp_path, cli):
    write_study(tmp_path, arms=ARMS)
    output = cli("study", "allocate", tmp_path, "--seed", 7).output
    assert not any(arm in output for arm in ARMS)
    first = read_allocation(Study.open(tmp_path)).participants
    assert list(first.values()) == draw_arms(ARMS, [], 3, 7)
    write_study(tmp_path, arms=ARMS, participants=["P0", "P1", "P2", "P3"])
    assert allocate(Study.open(tmp_path), None) == ["P0"]
    assert first.items() < read_allocation(Study.open(tmp_path)).participants.items()


@pytest.mark.parametrize("is_removed", [False, True])
def test_no_edit_turns_a_sham_into_the_real_thing(tmp_path, is_removed):
    allocate(Study.open(write_study(tmp_path, arms=ARMS)), 1)
    give(begin(tmp_path, "P1").visit, 5)
    write_study(tmp_path, arms=["detected"])
    if is_removed:
        (tmp_path / "allocation.toml").unlink()
    with pytest.raises(InputError, match="Restore"):
        begin(tmp_path, "P2")


def test_a_sham_is_matched_to_the_detected_arm_once_there_is_a_session(tmp_path):
    allocate(Study.open(write_study(tmp_path, arms=ARMS)), 1)
    who = {arm: code for code, arm in read_allocation(Study.open(tmp_path)).participants.items()}

    def schedule(arm):
        visit = begin(tmp_path, who[arm]).visit
        return visit.schedule(visit.record.current)

    assert schedule("yoked").per_minute == schedule("random").per_minute == 4
    give(begin(tmp_path, who["detected"]).visit, 5, 12, 30)
    assert schedule("random").per_minute == 6
    waits = schedule("yoked").waits(n_given=1, least_interval=0)
    assert [next(waits) for _ in range(3)] == [7, 18, 5]
    assert not schedule("detected").is_sham


def test_random_stimuli_keep_their_rate_and_the_least_interval():
    waits = Schedule(per_minute=5).waits(0, least_interval=4)
    drawn = [next(waits) for _ in range(20_000)]
    assert min(drawn) >= 4
    assert np.mean(drawn) == pytest.approx(12, abs=0.4)


def test_a_visit_resumes_under_its_own_protocol_and_the_next_notices_the_change(tmp_path):
    give(begin(write_study(tmp_path), "P1").visit, 3, 9, is_done=False)
    study = Study.open(write_study(tmp_path, [DETECTION | {"stimuli": 20}], {"blanking": 1}))
    assert standing(study)[0] == [*("P1", "Visit 1 of 2", "interrupted in 'detection' at 2 of 10")]
    resumed = begin(tmp_path, "P1").visit
    assert resumed.record.current.stimuli == 10
    assert "blanking was None" in resumed.warnings[1]

    with pytest.raises(InputError, match="Add --reason"):
        begin(tmp_path, "P1", gives_up=True)
    second = begin(tmp_path, "P1", gives_up=True, reason="went home")
    assert second.options.identity[:2] == ("P1", "02")
    assert second.visit.warnings == [
        "The protocol has changed in detection. This visit keeps a copy."
    ]
    kept = [read_protocol(study.visit_folder("P1", n) / "protocol.toml") for n in (1, 2)]
    assert [protocol.blocks[0].stimuli for protocol in kept] == [10, 20]
    give(second.visit)
    with pytest.raises(InputError, match="has had all visits"):
        begin(tmp_path, "P1")


def test_a_person_gets_their_own_model_and_never_anothers(tmp_path):
    visit, _, general = begin(write_study(tmp_path, [*FITTING, DETECTION]), "P1")
    record, path = visit.record, visit.record.folder / "model.json"
    replace(general, person="sub-p1").save(path)
    record.add("model", record.protocol.blocks[1], path=path.name)
    record.add("given_up")
    visit, _, model = begin(tmp_path, "P1")
    assert (model.person, Counter(b.kind for b in visit.record.protocol.blocks)) == (
        *("sub-p1", {"detection": 1}),
    )
    assert begin(tmp_path, "P2").model.title == "general"
    with pytest.raises(InputError, match="fitted to sub-p1, and this visit is P2's"):
        begin(tmp_path, "P2", model=path, reason="it is better")


def test_somebody_left_without_a_model_is_calibrated_and_not_given_the_dip_test(tmp_path):
    study_file = write_study(tmp_path, [*FITTING, DETECTION]) / "study.toml"
    study_file.write_text(study_file.read_text().replace('model = "general"', ""))
    begin(tmp_path, "P1").visit.record.add("given_up")
    assert begin(tmp_path, "P1").visit.record.current.kind == "calibration"


def test_the_interval_is_students():
    # The extra sleep of Cushny and Peebles' ten patients, as R's t.test gives it.
    differences = [1.2, 2.4, 1.3, 1.3, 0.0, 1.0, 1.8, 0.8, 4.6, 1.4, np.nan]
    assert interval(differences) == pytest.approx((1.58, 0.7001142, 2.4598858, 10))
