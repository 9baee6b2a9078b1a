"""What a trigger's URL means, and what a bad one is answered with."""

import re

import pytest

from rtcomplexity import InputError
from rtcomplexity._live.output.urls import NAMED_DEVICES, keys_of, parse_url


@pytest.mark.parametrize(
    "port",
    ["COM3", "COM12", r"\\.\COM12", "/dev/ttyUSB0", "/dev/serial/by-path/pci-0:14.0-usb-0:1"],
)
def test_a_serial_port_is_named_as_its_system_names_it(port):
    target = parse_url(f"Serial://{port}?Baud=9600")
    assert (target.port, target.baud) == (port, 9600)


def test_hosts_osc_addresses_and_keys():
    assert parse_url("udp://[::1]:5005/") == ("::1", 5005, None, None)
    assert parse_url("osc://localhost:9000/a/B") == ("localhost", 9000, "/a/B", None)
    assert keys_of("key://Space?key.left+hand=F1") == ["space", "f1"]


@pytest.mark.parametrize(
    ("url", "reason"),
    [
        ("COM3", "not a trigger's URL"),
        ("serial://", "not a trigger's URL"),
        ("tcp://127.0.0.1:5", "not a trigger's URL"),
        ("udp://127.0.0.1", "a port from 1 to 65535"),
        ("udp://127.0.0.1:70000", "a port from 1 to 65535"),
        ("udp://:5005", "needs a host"),
        ("udp://[::1:5005", "needs a host"),
        ("udp://127.0.0.1:5005/move", "Only OSC"),
        ("udp://127.0.0.1:5005?pulse=1", "no option 'pulse'"),
        ("udp://127.0.0.1:5005?int=1.5", "an integer"),
        ("udp://127.0.0.1:5005?int=1&float=1", "Keep one"),
        ("udp://127.0.0.1:5005?float=1e39", "a number"),
        ("osc://127.0.0.1:9000", "OSC address"),
        ("osc://127.0.0.1:9000/a b", "OSC address"),
        ("osc://127.0.0.1:9000/a#b", "OSC address"),
        ("osc://127.0.0.1:9000/a?text=%00", "control characters"),
        ("serial://COM3?puls=1", "Did you mean 'pulse'"),
        ("serial://COM3?pulse=nan", "pulse"),
        ("serial://COM3?pulse=100", "from 0 to 60"),
        ("serial://COM3?baud=0", "baud"),
        ("serial://COM3?byte=256", "255"),
        ("serial://COM3?byte.left=", "integer"),
        ("serial://COM3?byte=1&Byte=2", "twice"),
        ("serial://COM3?byte=0", "never change"),
        ("serial://COM3?pulse=0&idle=4", "never be sent"),
        ("serial://COM3?hex=6d6", "two digits"),
        ("serial://COM3?text=", "1 to 1024 bytes"),
        ("key://esc", "not a key"),
        ("key://a?key=b", "key.LABEL"),
    ],
)
def test_a_bad_url_is_refused_with_its_reason_and_a_working_example(url, reason):
    with pytest.raises(InputError, match=reason) as refusal:
        parse_url(url)
    assert parse_url(re.findall(r"\w+://\S+", str(refusal.value))[-1])


@pytest.mark.parametrize("device", NAMED_DEVICES, ids=lambda device: device.name)
def test_a_named_device_has_a_url_that_the_manual_gives_too(device, pytestconfig):
    url = device.url.format(port="COM3")
    assert parse_url(url)
    assert url in (pytestconfig.rootpath / "docs" / "triggers.md").read_text(encoding="utf-8")
