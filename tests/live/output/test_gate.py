"""When a marker leaves, and when it is withheld."""

import threading

import pylsl
import pytest
from support.devices import UdpEnd
from support.fed import assert_detect_repeats, fed_run
from support.live import PATIENCE, live_run, unique_name, wait_until

from rtcomplexity._core.errors import InputError
from rtcomplexity._core.flags import BLANKED
from rtcomplexity._live import messages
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


@pytest.mark.parametrize("has_trigger", [True, False])
def test_no_device_stays_live_when_the_experiment_has_gone(has_trigger):
    name = unique_name()
    control = pylsl.StreamOutlet(pylsl.StreamInfo(name, "Markers", 1, 0, "string", name))
    triggers = [UdpEnd().url] * has_trigger
    with live_run(name + "-eeg", control=name, disarmed=True, triggers=triggers) as live:
        assert control.wait_for_consumers(PATIENCE)
        control.push_sample(["arm"])
        live.wait_for(lambda status: status.armed)
        del control
        wait_until(lambda: not live.reports(messages.Status)[-1].marker_streams)
        n_reports = len(live.reports(messages.Status))
        wait_until(lambda: len(live.reports(messages.Status)) > n_reports)
        assert live.run.gate.armed != has_trigger
