"""Counting a dose at a real run, when a trigger or the disk fails."""

from contextlib import closing

import pytest
from support.devices import UdpEnd
from support.live import live_run, playing, unique_name, wait_until

from rtcomplexity._live import messages
from rtcomplexity._live.output import triggers
from rtcomplexity._live.protocol.course import Visit
from rtcomplexity._live.protocol.dosing import Schedule
from rtcomplexity._live.protocol.file import parse_protocol
from rtcomplexity._live.protocol.record import RECORD, Record, begin_record, read_record
from rtcomplexity._recordings.simulation.subject import simulate

PROTOCOL = 'blocks = [{kind = "detection", stimuli = 4, blinded = true}]'
CONTENT = {"blocks": [{"kind": "detection", "stimuli": 4, "blinded": True}]}


@pytest.fixture
def give_dose(tmp_path):
    """Run a block of sham stimuli to its end, and return its record and what the device got."""

    def run():
        record = begin_record(tmp_path, parse_protocol(CONTENT, "it"), PROTOCOL)
        visit = Visit(record, "", person="P1", schedule=lambda _: Schedule("sham", [5.0]))
        stream, device = unique_name(), UdpEnd()
        with closing(device.socket), live_run(stream, triggers=[device.url]) as watched:
            watched.run.conductor.begin(visit, is_whole_run=True)
            with playing(simulate(120), stream, 40, loop=True):
                wait_until(lambda: watched.reports(messages.Ended))
            return read_record(tmp_path), device.read()

    return run


def test_a_stimulus_that_reached_no_device_is_given_again(give_dose, monkeypatch):
    write, n_calls = triggers.Trigger._write, iter(range(100))

    def failing_twice(*arguments):
        return ("failed", "unplugged") if next(n_calls) in (1, 4) else write(*arguments)

    monkeypatch.setattr(triggers.Trigger, "_write", failing_twice)
    record, received = give_dose()
    assert len(received) == len(record.progress["detection"].stimuli) == 4
    assert len(record.of_kind("withdrawn")) >= 2


def test_no_stimulus_leaves_that_could_not_be_counted(give_dose, monkeypatch):
    add = Record.add

    def until_the_disk_is_full(record, what, *others, **facts):
        if what == "stimulus" and len(record.progress["detection"].stimuli) == 2:
            raise OSError(28, "No space left on device")
        add(record, what, *others, **facts)

    monkeypatch.setattr(Record, "add", until_the_disk_is_full)
    record, received = give_dose()
    assert len(received) == len(record.progress["detection"].stimuli) <= 2
    assert record.current


def test_a_record_of_version_1_still_opens(tmp_path):
    (tmp_path / "protocol.toml").write_text(PROTOCOL, encoding="utf-8")
    lines = [
        '"what":"plan","visit":3',
        '"what":"run","text":"0.1.0"',
        '"what":"take","block":"detection","source":{"path":"detection-1","emg":"E"},"rule":[1,2]',
        '"what":"stimulus","block":"detection","path":"detection-1","time":5.9,"seconds":5.5',
    ]
    head = '{"format_version":1,"at":"2026-01-31T14:25:00Z",'
    (tmp_path / RECORD).write_text("\n".join(f"{head}{line}}}" for line in lines), encoding="utf-8")
    progress = read_record(tmp_path).progress["detection"]
    assert (len(progress.stimuli), progress.seconds, progress.takes[0].source.emg) == (1, 5.5, "E")
