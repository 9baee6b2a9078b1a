"""Triggers, with a real port or socket at the far end."""

import shutil
import struct
import subprocess
import sys
import threading
import time

import pylsl
import pytest
import serial
from support.devices import SerialEnd, UdpEnd
from support.live import PATIENCE, wait_until

from rtcomplexity._core.errors import InputError
from rtcomplexity._live.output import devices as serial_port
from rtcomplexity._live.output import triggers as trigger
from rtcomplexity._live.output.devices import SerialDevice
from rtcomplexity._live.output.triggers import Stimulus, TriggerSet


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
    """The stimuli that were not simply sent."""
    return []


@pytest.fixture
def triggers(dropped, monkeypatch):
    monkeypatch.setattr(serial_port, "_LONGEST_WRITE", 0.5)
    monkeypatch.setattr("rtcomplexity._live.output.devices._RESTART_SECONDS", 0)
    triggers = TriggerSet(lambda stimulus: stimulus.problem and dropped.append(stimulus))
    yield triggers
    triggers.close()


def first(triggers):
    return next(iter(triggers))


def fire(triggers, label, wait=0.0):
    for each in triggers:
        each.fire(Stimulus(label, "marker", pylsl.local_clock() + wait, time.perf_counter() + wait))


def cancel(triggers):
    for each in triggers:
        each.cancel()


def test_the_line_is_idle_from_the_start_and_each_firing_is_one_pulse(triggers, port):
    triggers.use([port.url])
    assert port.read(1) == [0]
    for _ in range(3):
        fire(triggers, "movement")
    assert port.read(6) == [1, 0] * 3


@pytest.mark.parametrize(
    ("options", "expected"),
    [
        ("pulse=0&byte=10&byte.left=13&byte.right=255", b"\x0d\xff\x0a"),
        ("text=AT+GO%0D%0A&hex.right=00ff", b"AT+GO\r\n\x00\xffAT+GO\r\n"),
        ("text.left=L&text.right=R", b"LR"),
        ("hex=6d680100&idle_hex=6d680000", b"mh\0\0" + b"mh\1\0mh\0\0" * 3),
    ],
)
def test_a_port_sends_any_bytes_for_each_label(triggers, port, options, expected):
    triggers.use([f"{port.url}?{options}"])
    for label in ("left", "right", "foot"):
        fire(triggers, label)
    assert bytes(port.read(len(expected))) == expected


@pytest.mark.parametrize(
    ("url", "expected"),
    [
        ("udp://{}?text=go%0A", b"go\n"),
        ("udp://{}?int=7&int.left=-2", b"\xff\xff\xff\xfe"),
        ("udp://{}?float=1", b"\x3f\x80\0\0"),
        ("osc://{}/a?text.left=Fu%C3%9F", b"/a\0\0,s\0\0Fu\xc3\x9f\0\0\0\0"),
        ("osc://{}/a?int=3", b"/a\0\0,i\0\0\0\0\0\3"),
        ("osc://{}/a?float=3", b"/a\0\0,f\0\0" + struct.pack(">f", 3)),
    ],
)
def test_a_datagram_holds_text_an_integer_or_a_float(triggers, listener, url, expected):
    triggers.use([url.format(f"127.0.0.1:{listener.port}")])
    fire(triggers, "left")
    assert listener.read(1) == [expected]


def test_a_stimulus_waits_until_it_is_due_and_can_be_cancelled(triggers, listener, dropped):
    triggers.use([listener.url])
    asked = pylsl.local_clock()
    fire(triggers, "soon", wait=0.2)
    fire(triggers, "later", wait=600)
    assert listener.read(1) == [b"soon"]
    assert pylsl.local_clock() - asked >= 0.2
    cancel(triggers)
    wait_until(lambda: dropped)
    assert (dropped[0].label, dropped[0].outcome, listener.read()) == ("later", "cancelled", [])


def test_a_board_that_may_be_restarting_is_reported(triggers, port, dropped, monkeypatch):
    monkeypatch.setattr("rtcomplexity._live.output.devices._RESTART_SECONDS", 600)
    triggers.use([f"{port.url}?text=T"])
    fire(triggers, "movement")
    wait_until(lambda: dropped)
    assert (dropped[0].outcome, "restarts" in dropped[0].problem) == ("uncertain", True)
    assert port.read(1) == [*b"T"]


KEY_READER = """
from Xlib import X, display
screen = display.Display()
events = X.KeyPressMask | X.KeyReleaseMask
window = screen.screen().root.create_window(0, 0, 9, 9, 0, X.CopyFromParent, event_mask=events)
window.map()
window.set_input_focus(X.RevertToParent, X.CurrentTime)
screen.sync()
print(flush=True)
n_left = 4
while n_left:
    if (event := screen.next_event()).type in (X.KeyPress, X.KeyRelease) and not event.send_event:
        print(chr(screen.keycode_to_keysym(event.detail, 0)), end="+-"[event.type != X.KeyPress])
        n_left -= 1
"""


@pytest.mark.skipif(not shutil.which("Xvfb"), reason="it needs a display of its own")
def test_a_key_arrives_in_another_program(triggers, monkeypatch):
    pipe = {"stdout": subprocess.PIPE, "text": True}
    with subprocess.Popen(
        ["Xvfb", "-displayfd", "1", "-noreset", "-nolisten", "tcp"], **pipe
    ) as server:
        try:
            monkeypatch.setenv("DISPLAY", f":{server.stdout.readline().strip()}")
            reader = subprocess.Popen([sys.executable, "-c", KEY_READER], **pipe)
            reader.stdout.readline()
            triggers.use(["key://space?key.left=A"])
            fire(triggers, "movement")
            fire(triggers, "left")
            assert reader.communicate(timeout=PATIENCE)[0] == " + -a+a-"
        finally:
            triggers.close()
            server.terminate()


def test_a_key_trigger_without_pynput_says_what_to_install(triggers, monkeypatch):
    monkeypatch.setitem(sys.modules, "pynput", None)
    with pytest.raises(InputError, match=r"rtcomplexity\[keys\]"):
        triggers.use(["key://space"])


@pytest.mark.parametrize("ending", [cancel, TriggerSet.close])
def test_a_long_pulse_is_cut_short(triggers, port, ending):
    triggers.use([f"{port.url}?pulse=60&byte=0&idle=255"])
    fire(triggers, "movement")
    assert port.read(2) == [255, 0]
    ending(triggers)
    assert port.read(1) == [255]


def test_cancelling_drops_what_waits_but_not_what_follows(triggers, port, dropped):
    triggers.use([f"{port.url}?pulse=60&byte.waiting=2&byte.later=3"])
    fire(triggers, "first")
    assert port.read(2) == [0, 1]
    fire(triggers, "waiting")
    cancel(triggers)
    fire(triggers, "later")
    assert port.read(2) == [0, 3]
    assert len(dropped) == 1
    cancel(triggers)


def test_udp_sends_the_label_and_osc_a_message(triggers, listener):
    triggers.use([listener.url, f"osc://127.0.0.1:{listener.port}/bci/go"])
    fire(triggers, "Fuß")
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
    fire(triggers, "a")
    assert port.read(3) == [0, 1, 0]
    with pytest.raises(InputError):
        triggers.use(["a slip"])
    triggers.use([f"{port.url}?byte=7", listener.url])
    fire(triggers, "b")
    assert (port.read(3), listener.read(2)) == ([0, 7, 0], [b"a", b"b"])
    wait_until(lambda: [trigger.n_sent for trigger in triggers] == [2, 1])


def test_a_blocked_port_holds_up_no_other_and_fires_nothing_later(
    triggers, port, listener, dropped
):
    triggers.use([f"{port.url}?byte.later=2", listener.url])
    assert port.read(1) == [0]
    port.block()
    fire(triggers, "stale")
    assert listener.read(1) == [b"stale"]
    wait_until(lambda: dropped)
    assert (first(triggers).problem, dropped[0].outcome) == ("the port is blocked", "uncertain")
    port.unblock()
    assert port.read(1) == [0]
    fire(triggers, "later")
    assert port.read(2) == [2, 0]
    wait_until(lambda: not first(triggers).problem)


def test_a_byte_that_stays_in_the_driver_is_taken_back(triggers, port, dropped, monkeypatch):
    """A stalled USB adapter accepts a write, which a pseudo-terminal cannot imitate."""
    held = []
    triggers.use([f"{port.url}?pulse=0"])
    monkeypatch.setattr(serial.Serial, "write", lambda _, data: held.append(data))
    monkeypatch.setattr(serial.Serial, "out_waiting", property(lambda _: len(held)))
    monkeypatch.setattr(serial.Serial, "reset_output_buffer", lambda _: held.clear())
    fire(triggers, "movement")
    wait_until(lambda: dropped)
    assert (held, first(triggers).n_sent) == ([], 0)


def test_what_waited_behind_a_hung_driver_is_dropped(triggers, port, dropped, monkeypatch):
    sent, awake = [], threading.Event()
    monkeypatch.setattr(SerialDevice, "send", lambda _, label: (sent.append(label), awake.wait()))
    triggers.use([port.url])
    fire(triggers, "first")
    wait_until(lambda: sent)
    monkeypatch.setattr(trigger, "_LONGEST_WAIT", 0.01)
    fire(triggers, "second")
    time.sleep(0.02)
    awake.set()
    wait_until(lambda: dropped)
    assert (sent, "late" in dropped[0].problem) == (["first"], True)


def test_an_unplugged_port_is_announced_and_comes_back_idle(triggers, port, dropped, caplog):
    triggers.use([f"{port.url}?pulse=60&byte.later=2"])
    fire(triggers, "first")
    assert port.read(2) == [0, 1]
    port.unplug()
    cancel(triggers)
    wait_until(lambda: "out of order: the port has gone" in caplog.text)
    fire(triggers, "stale")
    wait_until(lambda: dropped)
    port.plug_in()
    assert port.read(1) == [0]
    wait_until(lambda: not first(triggers).problem)
    fire(triggers, "later")
    assert port.read(1) == [2]
    cancel(triggers)


def test_a_port_that_goes_between_markers_is_announced(triggers, port):
    triggers.use([port.url])
    port.unplug()
    wait_until(lambda: first(triggers).problem == "the port has gone")


def test_a_receiver_that_starts_late_misses_only_what_came_before(triggers, listener, dropped):
    triggers.use([listener.url])
    listener.socket.close()
    fire(triggers, "unheard")
    wait_until(lambda: dropped)
    assert "nothing listens" in first(triggers).problem
    late = UdpEnd(listener.port)
    with late.socket:
        fire(triggers, "heard")
        assert late.read(1) == [b"heard"]
    wait_until(lambda: not first(triggers).problem)
