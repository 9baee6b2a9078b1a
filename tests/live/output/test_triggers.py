"""Triggers and their URLs, with a real port or socket at the far end."""

import threading
import time

import pytest
import serial
from support.devices import SerialEnd, UdpEnd
from support.live import wait_until

from rtcomplexity._core.errors import InputError
from rtcomplexity._live.output import devices as serial_port
from rtcomplexity._live.output import triggers as trigger
from rtcomplexity._live.output.devices import SerialDevice, parse_url
from rtcomplexity._live.output.triggers import TriggerSet


@pytest.fixture
def port(tmp_path):
    end = SerialEnd(tmp_path)
    yield end
    end.unplug()


@pytest.fixture
def listener():
    end = UdpEnd()
    with end.socket:
        yield end


@pytest.fixture
def dropped():
    return []


@pytest.fixture
def triggers(dropped, monkeypatch):
    # A busy machine must not make a trigger late in the tests that are not about lateness.
    monkeypatch.setattr(trigger, "_LONGEST_WAIT", 2.0)
    monkeypatch.setattr(serial_port, "_LONGEST_WRITE", 0.5)
    triggers = TriggerSet(dropped.append)
    yield triggers
    triggers.close()


@pytest.mark.parametrize(
    "port",
    ["COM3", "COM12", r"\\.\COM12", "/dev/ttyUSB0", "/dev/serial/by-path/pci-0:14.0-usb-0:1"],
)
def test_a_serial_port_is_named_as_its_system_names_it(port):
    target = parse_url(f"Serial://{port}?Baud=9600")
    assert (target.port, target.options.baud) == (port, 9600)


def test_hosts_and_osc_addresses():
    assert parse_url("udp://[::1]:5005/") == ("::1", 5005, None)
    assert parse_url("osc://localhost:9000/a/B") == ("localhost", 9000, "/a/B")


@pytest.mark.parametrize(
    ("url", "reason"),
    [
        ("COM3", "serial://PORT"),
        ("serial://", "serial://PORT"),
        ("tcp://127.0.0.1:5", "udp://HOST:PORT"),
        ("udp://127.0.0.1", "a port from 1 to 65535"),
        ("udp://127.0.0.1:70000", "a port from 1 to 65535"),
        ("udp://:5005", "needs a host"),
        ("udp://[::1:5005", "needs a host"),
        ("udp://127.0.0.1:5005/move", "Only OSC"),
        ("udp://127.0.0.1:5005?pulse=1", "Only a serial trigger"),
        ("osc://127.0.0.1:9000", "OSC address"),
        ("osc://127.0.0.1:9000/a b", "OSC address"),
        ("osc://127.0.0.1:9000/a#b", "OSC address"),
        ("serial://COM3?puls=1", "Did you mean 'pulse'"),
        ("serial://COM3?pulse=nan", "pulse"),
        ("serial://COM3?pulse=100", "less than or equal to 60"),
        ("serial://COM3?baud=0", "baud"),
        ("serial://COM3?byte=256", "255"),
        ("serial://COM3?byte.left=", "integer"),
        ("serial://COM3?byte=1&byte=2", "twice"),
        ("serial://COM3?byte=0", "never change"),
        ("serial://COM3?pulse=0&idle=4", "never be sent"),
    ],
)
def test_a_bad_url_is_refused_with_its_reason(url, reason):
    with pytest.raises(InputError, match=reason):
        parse_url(url)


def first(triggers):
    return next(iter(triggers))


def test_each_firing_is_one_pulse_and_nothing_else_is_written(triggers, port):
    triggers.use([port.url])
    assert port.read() == []
    for _ in range(3):
        triggers.fire("movement")
    triggers.close()
    assert port.read(6) == [1, 0] * 3


def test_a_byte_alone_and_a_byte_for_each_label(triggers, port, caplog):
    triggers.use([f"{port.url}?pulse=0&byte=10&byte.left=13&byte.right=255"])
    for label in ("left", "right", "foot"):
        triggers.fire(label)
    triggers.close()
    assert port.read(3) == [13, 255, 10]
    assert "has no byte.foot" in caplog.text


@pytest.mark.parametrize("ending", ["cancel", "close"])
def test_a_long_pulse_is_cut_short(triggers, port, ending, monkeypatch):
    triggers.use([f"{port.url}?pulse=60&byte=0&idle=255"])
    triggers.fire("movement")
    assert port.read(1) == [0]
    monkeypatch.setattr(trigger, "_LONGEST_WAIT", 0.1)
    getattr(triggers, ending)()
    assert port.read(1) == [255]


def test_cancelling_drops_what_waits_but_not_what_follows(triggers, port, dropped):
    triggers.use([f"{port.url}?pulse=60&byte.waiting=2&byte.later=3"])
    triggers.fire("first")
    assert port.read(1) == [1]
    triggers.fire("waiting")
    triggers.cancel()
    triggers.fire("later")
    assert port.read(2) == [0, 3]
    assert len(dropped) == 1
    triggers.cancel()


def test_udp_sends_the_label_and_osc_a_message(triggers, listener):
    triggers.use([listener.url, f"osc://127.0.0.1:{listener.port}/bci/go"])
    triggers.fire("Fuß")
    # OSC 1.0 ends each of the address, the type tags and a string with nulls, up to 4 bytes.
    assert sorted(listener.read(2)) == [b"/bci/go\0,s\0\0Fu\xc3\x9f\0\0\0\0", b"Fu\xc3\x9f"]


def test_a_missing_or_busy_port_is_refused_and_nothing_stays_open(triggers, port, tmp_path):
    with pytest.raises(InputError, match=r"absent: No such file.*The ports here are"):
        triggers.use([port.url, f"serial://{tmp_path}/absent"])
    with pytest.raises(InputError, match="is in use"):
        triggers.use([port.url, f"{port.url}?byte=2"])
    with pytest.raises(InputError, match="twice"):
        triggers.use([port.url, port.url])
    (tmp_path / "notes").write_text("mine")
    with pytest.raises(InputError, match="Cannot open"):
        triggers.use([f"serial://{tmp_path}/notes"])
    assert not triggers


def test_triggers_can_be_changed_during_a_run(triggers, port, listener):
    triggers.use([port.url, listener.url])
    triggers.fire("a")
    with pytest.raises(InputError):
        triggers.use(["a slip"])
    triggers.use([f"{port.url}?byte=7", listener.url])
    triggers.fire("b")
    assert (port.read(4), listener.read(2)) == ([1, 0, 7, 0], [b"a", b"b"])
    wait_until(lambda: [trigger.n_sent for trigger in triggers] == [2, 1])


def test_a_blocked_port_holds_up_no_other_and_fires_nothing_later(
    triggers, port, listener, dropped
):
    triggers.use([f"{port.url}?byte.later=2", listener.url])
    port.block()
    triggers.fire("stale")
    assert listener.read(1) == [b"stale"]
    wait_until(lambda: dropped)
    assert first(triggers).problem == "the port is blocked"
    port.unblock()
    assert port.read(1) == [0]
    triggers.fire("later")
    assert port.read(2) == [2, 0]
    wait_until(lambda: not first(triggers).problem)


def test_a_byte_that_stays_in_the_driver_is_taken_back(triggers, port, dropped, monkeypatch):
    """A stalled USB adapter accepts a write, which a pseudo-terminal cannot imitate."""
    held = []
    triggers.use([f"{port.url}?pulse=0"])
    monkeypatch.setattr(serial.Serial, "write", lambda _, data: held.append(data))
    monkeypatch.setattr(serial.Serial, "out_waiting", property(lambda _: len(held)))
    monkeypatch.setattr(serial.Serial, "reset_output_buffer", lambda _: held.clear())
    triggers.fire("movement")
    wait_until(lambda: dropped)
    assert (held, first(triggers).n_sent) == ([], 0)


def test_what_waited_behind_a_hung_driver_is_dropped(triggers, port, dropped, monkeypatch):
    sent, awake = [], threading.Event()
    monkeypatch.setattr(SerialDevice, "send", lambda _, label: (sent.append(label), awake.wait()))
    triggers.use([port.url])
    triggers.fire("first")
    wait_until(lambda: sent)
    monkeypatch.setattr(trigger, "_LONGEST_WAIT", 0.01)
    triggers.fire("second")
    time.sleep(0.02)
    awake.set()
    wait_until(lambda: dropped)
    assert (sent, "late" in dropped[0]) == (["first"], True)


def test_an_unplugged_port_is_announced_and_comes_back_idle(triggers, port, dropped, caplog):
    triggers.use([f"{port.url}?pulse=60&byte.later=2"])
    triggers.fire("first")
    assert port.read(1) == [1]
    port.unplug()
    triggers.cancel()
    wait_until(lambda: "out of order: the port has gone" in caplog.text)
    triggers.fire("stale")
    wait_until(lambda: dropped)
    port.plug_in()
    assert port.read(1) == [0]
    wait_until(lambda: not first(triggers).problem)
    triggers.fire("later")
    assert port.read(1) == [2]
    triggers.cancel()


def test_a_port_that_goes_between_markers_is_announced(triggers, port):
    triggers.use([port.url])
    port.unplug()
    wait_until(lambda: first(triggers).problem == "the port has gone")


def test_a_receiver_that_starts_late_misses_only_what_came_before(triggers, listener, dropped):
    triggers.use([listener.url])
    listener.socket.close()
    triggers.fire("unheard")
    wait_until(lambda: dropped)
    assert "nothing listens" in first(triggers).problem
    late = UdpEnd(listener.port)
    with late.socket:
        triggers.fire("heard")
        assert late.read(1) == [b"heard"]
    wait_until(lambda: not first(triggers).problem)
