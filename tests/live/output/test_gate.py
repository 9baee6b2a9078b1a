"""When a marker leaves, and when it is withheld."""

import math
import threading
from dataclasses import replace
from types import SimpleNamespace

import numpy as np
import pylsl
import pytest
from support.devices import UdpEnd
from support.fed import DATA, assert_detect_repeats, fed_run
from support.live import Client, wait_until

from rtcomplexity import Decider, Decision
from rtcomplexity._core.errors import InputError
from rtcomplexity._core.flags import BLANKED
from rtcomplexity._live import messages
from rtcomplexity._live.input.inlet import Block
from rtcomplexity._live.options import Limits
from rtcomplexity._recordings.session.reader import find_part


def test_disarmed_it_scores_and_records_and_each_change_is_saved(cli, tmp_path):
    device, session = UdpEnd(), tmp_path / "session"
    limits = Limits(blanking=0)
    with fed_run(out=session, disarmed=True, triggers=[device.url], limits=limits) as live:
        live.feed(20)
        assert set(live.deliveries) == {"disarmed"}
        assert device.read() == []
        live.ask(messages.SetArmed(True))
        live.feed(10)
        n_sent = live.deliveries.count("sent")
        assert device.read(n_sent) == [b"movement"] * n_sent
        live.ask(messages.SetArmed(False))
        live.feed(10)
        status = live.status()
    part = find_part(session)
    assert [(entry.entry, entry.text) for entry in part.log()] == [
        ("disarmed", "start"),
        ("armed", "window"),
        ("disarmed", "window"),
    ]
    assert [entry.time for entry in part.log()] == pytest.approx([0, 20, 30], abs=0.5)
    assert n_sent > 1
    for event in part.events():
        assert event.delivery == ("sent" if 20 <= event.emitted < 30 else "disarmed")
    assert (status.n_events, status.n_withheld) == (len(part.events()), len(part.events()) - n_sent)
    assert_detect_repeats(cli, session, tmp_path / "again")


@pytest.mark.parametrize(("usual_delay", "max_delay"), [(0, 1), (2.5, 1), (0, 4)])
def test_after_a_stall_only_the_fresh_markers_leave(
    usual_delay, max_delay, tmp_path, caplog, monkeypatch
):
    with fed_run(connect=False, out=tmp_path, limits=Limits(max_delay)) as live:
        live.connect(usual_delay=usual_delay)
        # All 30 s arrive at once, and the clock stands still at the moment that they do.
        monkeypatch.setattr(pylsl, "local_clock", lambda: live.origin + 30 + usual_delay)
        live.feed(30)
    events = find_part(tmp_path).events()
    assert [event.delivery for event in events] == [
        "late" if event.emitted < 30 - max_delay else "sent" for event in events
    ]
    assert len(events) > 10
    assert caplog.text.count("late and was not sent") == 1


def test_a_marker_within_the_least_interval_reaches_no_outlet_and_no_trigger(monkeypatch):
    device = UdpEnd()
    with fed_run(triggers=[device.url], limits=Limits(least_interval=5, blanking=0)) as live:
        monkeypatch.setattr(pylsl, "local_clock", lambda: live.detector.pipelines.time)
        live.feed(40)
        sent = [m.time for m in live.reports(messages.MarkerMade) if m.delivery == "sent"]
        assert len(device.read(len(sent))) == len(sent) > 3
    assert set(live.deliveries) == {"sent", "too_soon"}
    assert min(map(float.__sub__, sent[1:], sent)) > 4.8


def test_blanking_follows_each_marker_that_was_sent_and_detect_repeats_it(cli, tmp_path):
    session = tmp_path / "session"
    with fed_run(out=session, limits=Limits(blanking=0.5), disarmed=True) as live:
        live.feed(15)
        live.ask(messages.SetArmed(True))
        live.feed(45)
    part = find_part(session)
    sent = [event.emitted for event in part.events() if event.delivery == "sent"]
    blanked = [entry for entry in part.log() if entry.entry == "blanked"]
    assert len(sent) > 2
    assert [entry.time for entry in blanked] == pytest.approx(sent, abs=0.21)
    assert {entry.duration for entry in blanked} == {0.5}
    traces = part.traces()
    for time in sent:
        after = (traces["time"] > time + 0.4) & (traces["time"] < time + 1)
        assert (traces["flagged"][after].astype(int) & BLANKED).all()
    assert_detect_repeats(cli, session, tmp_path / "again")


def test_a_calibration_disarms_and_nobody_can_arm_until_it_is_over():
    with fed_run(triggers=[UdpEnd().url]) as live:
        live.ask(messages.SetCalibrating(True), messages.SetArmed(True), messages.SendTestTrigger())
        with pytest.raises(InputError, match="during a calibration"):
            live.run.control.arm("experiment")
        live.feed(20)
        live.ask(messages.SetCalibrating(False))
        assert not live.status().armed
        live.ask(messages.SetArmed(True))
        assert live.status().armed
    assert set(live.deliveries) == {"disarmed"}
    assert ["during a calibration" in problem for problem in live.refusals] == [True, True]


@pytest.mark.parametrize("has_trigger", [True, False])
@pytest.mark.parametrize("change", ["detector", "channels", "window"])
def test_what_nobody_has_checked_never_drives_a_trigger(change, has_trigger):
    with fed_run(triggers=[UdpEnd().url] * has_trigger) as live:
        if change == "window":
            live.run.lose_window()
        elif change == "detector":
            live.ask(messages.UseDetector(preset="paper"))
        else:
            live.ask(messages.ExcludeChannels(["Cz"]))
        assert live.status().armed != has_trigger


def test_disarming_overtakes_a_slow_request_and_an_arming_that_waits_behind_it(monkeypatch):
    loaded = threading.Event()
    monkeypatch.setattr("rtcomplexity._live.requests.warm_up", lambda _: loaded.wait() and 1 / 0)
    with fed_run() as live:
        for request in (
            messages.UseDetector(preset="paper"),
            messages.SetArmed(True),
            messages.SetArmed(False),
            messages.SetThreshold(0.25),
        ):
            live.run.submit(request)
        assert not live.status().armed
        loaded.set()
        wait_until(lambda: live.status().threshold == 0.25)
        assert not live.status().armed


def test_triggers_are_set_and_tested_from_the_window(tmp_path):
    device = UdpEnd()
    with fed_run(out=tmp_path) as live:
        live.feed(2)
        live.ask(messages.SendTestTrigger(), messages.SetTriggers([device.url], 60, 0.2))
        live.ask(messages.SendTestTrigger(), messages.SendTestTrigger())
        assert device.read(1) == [b"movement"]
        live.ask(messages.SetTriggers([device.url], -1, 0))
        wait_until(lambda: live.status().n_triggers)
        live.feed(1)
        status = live.status()
    assert (status.armed, status.triggers, status.least_interval) == (False, {device.url: ""}, 60)
    for problem, words in zip(live.refusals, ["no trigger", "60 s ago", "0 or more"], strict=True):
        assert words in problem
    entries = [entry.entry for entry in find_part(tmp_path).log()]
    assert sorted(entries) == ["armed", "blanked", "disarmed", "test_trigger"]


def test_a_missing_port_is_refused_before_anything_is_claimed(tmp_path):
    missing = f"serial://{tmp_path / 'ttyUSB9'}"
    with (
        pytest.raises(InputError, match="ttyUSB9"),
        fed_run(out=tmp_path / "s", triggers=[missing]),
    ):
        pass
    assert not (tmp_path / "s").exists()


@pytest.mark.parametrize(
    ("has_trigger", "blanking", "expected"),
    [(True, None, {0.5}), (False, None, set()), (True, 0, set())],
)
def test_a_trigger_is_blanked_unless_the_user_says_otherwise(
    has_trigger, blanking, expected, tmp_path
):
    triggers = [UdpEnd().url] * has_trigger
    with fed_run(out=tmp_path, triggers=triggers, limits=Limits(blanking=blanking)) as live:
        live.feed(15)
    assert "sent" in live.deliveries
    log = find_part(tmp_path).log()
    assert {entry.duration for entry in log if entry.entry == "blanked"} == expected


def test_nothing_leaves_once_the_run_is_stopping():
    device = UdpEnd()
    with fed_run(triggers=[device.url]) as live:
        gate = live.run.gate
        deliveries = live.do(lambda: (live.run.control.stop(), gate.send("late", 0, math.inf, 0)))
    assert (deliveries[1], device.read()) == ("disarmed", [])


def test_the_session_holds_the_triggers_their_limits_and_each_stimulus(model, tmp_path):
    device, limits = UdpEnd(), Limits(max_triggers=2, least_interval=0)
    with fed_run(
        None, replace(model, person="P07"), out=tmp_path, triggers=[device.url], limits=limits
    ) as live:
        live.feed(1)
        live.ask(messages.SendTestTrigger())
        assert live.run.gate.send("movement", 0, math.inf, 0, "sham") == "sent"
        live.feed(50)
        wait_until(lambda: live.status().disarmed_by == "the limit of triggers")
        live.ask(messages.SetArmed(True), messages.SetTriggers([], 3, 0, disarm_after=9))
    assert (live.deliveries.count("sent"), len(device.read(3))) == (1, 3)
    assert "Raise that first" in live.refusals[0]
    stimuli = find_part(tmp_path).stimuli()
    assert [(each.cause, each.trigger, each.outcome) for each in stimuli] == [
        (cause, device.url, "sent") for cause in ("test", "sham", "marker")
    ]
    rows = (tmp_path / "triggers.tsv").read_text(encoding="utf-8").splitlines()
    assert [row.split("\t")[1:] for row in rows[1:]] == [
        [device.url, "1", "0", "0.5", "2", "n/a", "n/a"],
        ["n/a", "1", "3", "0", "n/a", "9", "n/a"],
    ]
    assert (tmp_path / "detectors.tsv").read_text(encoding="utf-8").endswith("\tP07\n")


@pytest.mark.parametrize("fault", ["lost", "flat"])
@pytest.mark.parametrize(("seconds", "stays_armed"), [(50, True), (70, False)])
def test_an_outage_disarms_and_its_end_does_not_arm(fault, seconds, stays_armed):
    with fed_run(limits=Limits(disarm_after=60)) as live:
        live.feed(2)
        samples = np.full((250 * seconds, len(DATA)), np.nan if fault == "lost" else 7.0)
        block = Block(samples, live.origin + 2 + np.arange(len(samples)) / 250)
        live.do(lambda: live.detector.push(block, fault == "lost"))
        live.feed(2)
        assert (live.status().armed, live.status().cannot_arm) == (stays_armed, "")


def test_an_arming_waits_for_the_window_and_a_frozen_one_disarms(monkeypatch):
    clock = SimpleNamespace(now=0.0)
    monkeypatch.setattr(pylsl, "local_clock", lambda: clock.now)
    with fed_run(triggers=[UdpEnd().url], window=True, disarmed=True) as live:
        live.run.control.arm("experiment")
        assert not live.status().armed
        live.ask(messages.Ready())
        assert (live.status().armed, live.status().disarm_after) == (True, 5)
        clock.now += 3.1
        with pytest.raises(InputError, match="window does not answer"):
            live.run.control.arm("experiment")
        live.ask(messages.Ready())
        assert live.status().disarmed_by == "a window that does not answer"


class SlowToSee(Decider):
    """It sees its first movement 100 s after the onset, and later ones at once."""

    hop, refractory = 0.2, 10.0

    def decide(self, hop):
        return Decision(1.0, onset_delay=100 * (hop.time < 10))


def test_a_delayed_stimulus_is_timed_from_the_onset_and_disarming_cancels_it(tmp_path):
    device, limits = UdpEnd(), Limits(trigger_delay=100.3)
    with fed_run(None, SlowToSee(), out=tmp_path, triggers=[device.url], limits=limits) as live:
        before = pylsl.local_clock()
        live.feed(6)
        assert device.read(1) == [b"movement"]
        assert pylsl.local_clock() - before > 0.29
        live.feed(12)
        live.ask(messages.SetArmed(False))
        assert (live.deliveries, live.status().n_stimuli) == (["sent"] * 2, 1)
    assert device.read() == []
    part = find_part(tmp_path)
    assert [each.outcome for each in part.stimuli()] == ["sent", "cancelled"]
    assert sum(entry.entry == "blanked" for entry in part.log()) == 1


def test_codes_number_the_labels_on_an_int32_outlet():
    with fed_run(codes=True) as live:
        codes = Client(f"{live.prefix}-codes")
        for label in ("other", "movement", "33", "other"):
            live.run.gate.send(label, pylsl.local_clock(), math.inf, 0)
        assert codes.gather(4)[0].ravel().tolist() == [2, 1, 33, 2]
    assert codes.info.channel_format() == pylsl.cf_int32


def test_a_recording_begun_in_mid_run_and_in_a_blanking_replays_exactly(cli, model, tmp_path):
    first, second = tmp_path / "first", tmp_path / "second"
    with fed_run(None, model, out=first, triggers=[UdpEnd().url]) as live:
        live.feed(11.3)
        live.ask(messages.SetThreshold(model.threshold - 0.5), messages.SendTestTrigger())
        live.feed(0.1)
        live.ask(messages.StartRecording(str(second), []))
        live.feed(48)
        assert live.status().armed
    assert len(find_part(second).events()) > 2
    for session in (first, second):
        assert_detect_repeats(cli, session, tmp_path / f"{session.name}-again")


def test_a_users_decider_is_not_started_again_for_a_recording(tmp_path):
    with fed_run(None, SlowToSee()) as live:
        live.feed(6)
        live.ask(messages.StartRecording(str(tmp_path), []))
        live.feed(6)
    assert (len(live.emitted), find_part(tmp_path).info.from_start) == (1, False)
