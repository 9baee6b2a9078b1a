"""What counts towards a dose, and when a block with no operator may arm itself."""

import math
from contextlib import contextmanager

import pytest
from support.devices import UdpEnd
from support.fed import fed_run
from support.live import wait_until

from rtcomplexity import Decider, Decision
from rtcomplexity._detection.firing import Marker
from rtcomplexity._live.options import Limits
from rtcomplexity._live.output.interlock import Cause
from rtcomplexity._live.protocol.course import Visit
from rtcomplexity._live.protocol.dosing import Schedule
from rtcomplexity._live.protocol.file import Detection, parse_protocol
from rtcomplexity._live.protocol.record import begin_record


class Still(Decider):
    """It never fires, and would see a movement 100 s after its onset."""

    hop = 0.2

    def decide(self, hop):
        return Decision(-1.0, onset_delay=100)


@contextmanager
def detection_block(folder, schedule=None, before=None, **options):
    block = {"kind": "detection", "stimuli": 3, "blinded": True}
    protocol = parse_protocol({"blocks": [block]}, "the test")
    record = begin_record(folder, protocol, "")
    with fed_run(None, Still(), **options) as live:
        live.run.gate.report(Cause.PROTOCOL)
        live.feed(5)
        if before:
            before(live.run)
        live.run.conductor.begin(Visit(record, "", schedule=schedule), is_whole_run=True)
        wait_until(lambda: live.status().recordings)
        live.feed(0.2)
        yield live, record.progress["detection"]


def give(live, label, emitted):
    """Pass a marker to the run, and wait until every trigger has dealt with it."""
    outputs = live.run._outputs
    live.do(lambda: outputs.publisher.send_marker(Marker(emitted, label, 1.0), 0, math.inf, 0))
    wait_until(lambda: not any(trigger.is_firing for trigger in outputs.triggers))


def test_a_stimulus_counts_unless_it_is_lost_at_every_trigger(tmp_path):
    left, right = UdpEnd(), UdpEnd()
    triggers = [f"{left.url}?int.left=1", f"{right.url}?int.right=2"]
    with detection_block(tmp_path, triggers=triggers) as (live, progress):
        wait_until(lambda: live.run.gate.armed)
        for emitted, label in enumerate(["left", "right", "neither"], 6):
            give(live, label, emitted)
        assert [stimulus.time for stimulus in progress.stimuli] == [1, 2]


def test_a_sham_waits_for_its_delayed_trigger_no_longer_than_a_detection(tmp_path):
    device, limits = UdpEnd(), Limits(trigger_delay=100.01)
    with detection_block(
        tmp_path, lambda block: Schedule("yoked", [1.0, 99.0]), triggers=[device.url], limits=limits
    ) as (live, _):
        wait_until(lambda: live.run.gate.armed)
        live.feed(2)
        assert len(device.read(1)) == 1


def test_a_block_that_follows_at_once_shows_no_count_from_the_blinded_one(tmp_path):
    with detection_block(tmp_path, lambda block: Schedule("yoked", [99.0])) as (live, _):
        conductor, plain = live.run.conductor, Detection(name="detection", stimuli=3)
        wait_until(lambda: live.run.gate.armed)
        give(live, "movement", 6)
        live.do(lambda: (conductor.end_dosing(), conductor.begin_dosing(plain, tmp_path)))
        assert live.status().n_withheld == 0


@pytest.mark.parametrize(
    "before",
    [lambda run: run.gate.report(Cause.OTHER_AMPLIFIER), lambda run: run.gate.disarm("experiment")],
)
def test_a_block_does_not_arm_itself_after_a_disarming_in_an_earlier_one(before, tmp_path):
    with detection_block(tmp_path, before=before, triggers=[UdpEnd().url]) as (live, _):
        wait_until(lambda: live.run.conductor.failure or live.run.gate.armed)
        assert "nobody is there to arm it" in live.run.conductor.failure
