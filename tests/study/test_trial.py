"""A small trial over real LSL, from the allocation to the report."""

import math
import shutil
from contextlib import closing
from types import SimpleNamespace

import numpy as np
import pytest
from click.testing import CliRunner
from support.devices import UdpEnd
from support.live import Client, Command, playing, unique_name, wait_until
from support.studies import DETECTION, read_table, write_study

from rtcomplexity import InputError, evaluate
from rtcomplexity._cli import main
from rtcomplexity._live import messages
from rtcomplexity._live.protocol.messages import GiveReason, NeedReason, ProtocolState, Steer
from rtcomplexity._live.runner import Runner
from rtcomplexity._live.streams import Finder
from rtcomplexity._live.watchers import Mailbox, Watchers
from rtcomplexity._models.matching import match
from rtcomplexity._recordings.reading import open_recording
from rtcomplexity._recordings.session.reader import find_part
from rtcomplexity._recordings.simulation.subject import simulate
from rtcomplexity._study.allocation import allocate, read_allocation
from rtcomplexity._study.files import Study
from rtcomplexity._study.visits import Overrides, prepare_visit

ARMS, DOSE, SPEED = ["detected", "yoked", "random"], 12, 60
NAME = "=<b>block</b>"


@pytest.fixture(scope="module")
def trial(tmp_path_factory):
    """One visit in each arm. The first is killed in the middle of its dose, and resumed."""
    folder, stream, device = tmp_path_factory.mktemp("trial"), unique_name(), UdpEnd()
    settings = {"stream": stream, "name": unique_name(), "triggers": [device.url]}
    block = DETECTION | {"stimuli": DOSE, "name": NAME, "evokes_emg": False}
    allocate(study := Study.open(write_study(folder, [block], settings, arms=ARMS)), 3)
    who = {arm: code for code, arm in read_allocation(study).participants.items()}
    received, said = {}, {}
    with closing(device.socket):
        for seed, arm in enumerate(ARMS):
            command = ["study", "run", str(folder), "--headless", "--subject", who[arm]]
            with playing(simulate(600, seed=seed), stream, SPEED, loop=True):
                received[arm] = []
                if arm == "detected":
                    with Command(*command):
                        received[arm] += device.read(3)
                    assert len(received[arm]) < DOSE
                result = CliRunner().invoke(main, command, catch_exceptions=False)
                assert result.exit_code == 0, result.output
                received[arm] += device.read()
                said[arm] = result.output
    return SimpleNamespace(study=study, who=who, received=received, said=said)


def report(cli, folder, out, *flags):
    assert cli("study", "report", folder, "--out", out, *flags).exit_code == 0
    tables = (read_table(out / name) for name in ("sessions.tsv", "stimuli.tsv"))
    return *tables, (out / "report.html").read_text(encoding="utf-8")


def test_the_dose_is_exact_in_every_arm_and_across_a_crash(trial):
    assert trial.received == {arm: [b"movement"] * DOSE for arm in ARMS}
    for said in trial.said.values():
        armed = said[said.index("Armed") : said.index("the end of the dose")].lower()
        assert not any(word in armed for word in ("score", "withheld", "hit", "ω"))
        assert not any(word in said.lower() for word in (*ARMS, "sham"))


def test_only_the_detected_arms_stimuli_follow_the_movements(trial, cli, tmp_path):
    blocks, stimuli, page = report(cli, trial.study.folder, tmp_path, "--unblind")
    for row in blocks:
        own = [each for each in stimuli if each["arm"] == row["arm"]]
        n_on_movement = sum(int(each["on_movement"]) for each in own)
        assert (int(row["stimuli"]), int(row["stimuli_on_movement"])) == (DOSE, n_on_movement)
        # A quarter of the time lies on a movement, and 10 of 12 would have p < 0.0001.
        assert (n_on_movement >= 10) == (row["arm"] == "detected")
        assert float(row["hit_rate"]) > 0.5  # the true detections are there in every arm
        assert row["block"] == f"'{NAME}"
    assert "<b>" not in page
    assert "3 simulated participants had 3 visits" in page
    assert "1 had to be resumed" in page


def test_the_reports_hits_are_those_against_the_simulations_own_onsets(trial, cli, tmp_path):
    row = next(
        r for r in report(cli, trial.study.folder, tmp_path, "--unblind")[0] if r["arm"] == "yoked"
    )
    folder = trial.study.visit_folder(trial.who["yoked"], 1) / "detection-1"
    truth = simulate(600, seed=1)
    first = open_recording(folder).read(0, 1)[0, 0]
    start = np.argmin(np.abs(truth.read(0, truth.n_times)[0] - first)) / 250
    onsets = [note.onset - start for note in truth.annotations]
    shams = [event.emitted for event in find_part(folder).events() if event.delivery == "sham"]
    assert int(row["markers"]) == len(shams)
    assert abs(int(row["hits"]) - match(shams, onsets).is_hit.sum()) <= 1


def test_a_yoked_arm_repeats_its_donors_times(trial):
    visits = {visit.person: visit.record for visit in trial.study.past_visits()}
    donor, yoked = (
        np.diff([each.seconds for each in visits[trial.who[arm]].progress[NAME].stimuli])
        for arm in ARMS[:2]
    )
    assert np.median(np.abs(donor - yoked)) < 0.1


def test_a_blind_report_is_alike_in_every_arm(trial, cli, tmp_path):
    blocks, stimuli, page = report(cli, trial.study.folder, tmp_path)
    varying = ("participant", "flagged_seconds", "problems", "date", "outcome")
    for rows, n_distinct in ((blocks, 1), (stimuli, DOSE)):
        masked = {tuple(v for key, v in row.items() if key not in varying) for row in rows}
        assert len(masked) == n_distinct
    assert not any(arm in page for arm in ARMS[1:])


def test_evaluate_names_the_people_that_it_pools_and_can_leave_out_what_was_withheld(trial, cli):
    sham = [trial.study.visit_folder(trial.who[arm], 1) / "detection-1" for arm in ARMS[1:]]
    assert "pool 2 people" in cli("evaluate", *sham, "--emg", "EMG").output
    assert evaluate(sham, emg="EMG").hit_rate > 0.5
    assert evaluate(sham, emg="EMG", sent_only=True).hit_rate == 0
    with pytest.raises(InputError, match="detected afresh"):
        evaluate(sham, emg="EMG", sent_only=True, model="general")


def test_a_lost_recording_costs_only_its_own_figures(trial, cli, tmp_path):
    folder = shutil.copytree(trial.study.folder, tmp_path / "copy")
    (folder / "data/sub-P2/visit-01/detection-1/traces.tsv").unlink()
    blocks, stimuli, _ = report(cli, folder, tmp_path, "--unblind")
    assert ["traces.tsv" in row["problems"] for row in blocks] == [False, True, False]
    assert len(stimuli) == 3 * DOSE
    recording = folder / "data/sub-P2/visit-01/detection-1/recording.xdf"
    recording.write_bytes(recording.read_bytes()[:4])
    result = cli("study", "export", folder, "--bids", tmp_path / "bids", "--unblind")
    assert "is left out" in result.output
    assert "Added 3" in result.output


def test_the_export_holds_blinded_blocks_back_and_adds_nothing_twice(trial, cli, tmp_path):
    command = ("study", "export", trial.study.folder, "--bids", tmp_path / "bids")
    assert "Added 0" in cli(*command).output
    assert "Added 4" in cli(*command, "--unblind").output
    assert "Added 0" in cli(*command, "--unblind").output
    (events,) = (tmp_path / "bids").glob(f"sub-{trial.who['random']}/ses-01/eeg/*_events.tsv")
    assert [row["trial_type"] for row in read_table(events)].count("sham_stimulus") >= DOSE


def test_an_operator_is_kept_blind_and_held_to_the_plan(tmp_path):
    stream, blocks = unique_name(), [{"kind": "check"}, DETECTION | {"stimuli": 1000}]
    settings = {"stream": stream, "name": unique_name()}
    allocate(study := Study.open(write_study(tmp_path, blocks, settings, arms=ARMS)), 0)
    person = next(p for p, arm in read_allocation(study).participants.items() if arm == "detected")
    visit, options, model = prepare_visit(study, person, Overrides(), is_attended=True)
    mailbox, seen = (watchers := Watchers()).add(Mailbox()), []

    def next_report(kind, condition=bool):
        seen.clear()

        def found():
            seen.extend(mailbox.collect())
            return next((each for each in seen if isinstance(each, kind) and condition(each)), None)

        return wait_until(found)

    run = Runner(options, model, watchers, Finder())
    run.expect_window()
    run.conductor.begin(visit, is_whole_run=True)
    with playing(simulate(600), stream, 30, loop=True), run:
        next_report(messages.Trace)
        run.submit(messages.SetArmed(True))
        assert "outside a detection block" in next_report(messages.Refused).problem
        run.submit(messages.SetThreshold(2.5))
        assert next_report(NeedReason).what == "Move the threshold to 2.5"
        run.submit(GiveReason("too few hits"))
        next_report(messages.Status, lambda status: status.threshold == 2.5)
        run.submit(Steer("continue"))
        next_report(messages.Status, lambda status: status.recordings and not status.cannot_arm)
        traces = Client(f"{options.name}-traces")
        run.submit(messages.StopRecording(str(visit.record.folder / "detection-1")))
        next_report(messages.Refused)
        run.submit(messages.SetArmed(True))
        next_report(ProtocolState, lambda state: state.n_stimuli >= 3)
        assert not traces.inlet.pull_chunk()[0]
        telling = (messages.Signal, messages.Trace, messages.Tally, messages.TrueOnset)
        assert not any(isinstance(each, (*telling, messages.EmgEnvelope)) for each in seen)
        assert all(math.isnan(each.score) for each in seen if isinstance(each, messages.MarkerMade))
    (override,) = study.past_visits()[0].record.of_kind("override")
    assert (override.block, override.reason) == ("check", "too few hits")


def test_a_rehearsal_fits_a_model_and_keeps_off_the_labs_device_and_data(tmp_path, cli):
    device = UdpEnd()
    blocks = [{"kind": "calibration", "seconds": 170}, {"kind": "fit"}, DETECTION | {"stimuli": 2}]
    write_study(tmp_path, blocks, {"triggers": [device.url], "stream": "amplifier"})
    result = cli("study", "rehearse", tmp_path, "--headless")
    with closing(device.socket):
        assert (result.exit_code, device.read()) == (0, []), result.output
    assert not (tmp_path / "data").exists()
    last = report(cli, tmp_path, tmp_path / "out", "--rehearsal")[0][-1]
    assert (last["detector"], last["stimuli"], last["simulated"]) == ("model.json", "2", "yes")
