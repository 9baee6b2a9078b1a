import pytest

from rtcomplexity._gui import preferences
from rtcomplexity._gui.calibration.plan import Plan
from rtcomplexity._gui.preferences import recall, remember


def test_choices_come_back_as_they_were():
    plan = Plan("markers", "Gehirn-Ω", ("go", "stop"), n_movement_blocks=3)
    remember("plan", plan)
    remember("other", True)
    assert (recall("plan", Plan()), recall("other", False)) == (plan, True)


@pytest.mark.parametrize(
    "content",
    [
        b"\xff{",
        b"[]",
        b'{"format_version": 2, "plan": {"onsets": "emg"}}',
        b'{"format_version": 1, "plan": {"onsets": "telepathy"}}',
        b'{"format_version": 1, "plan": 7}',
    ],
)
def test_a_damaged_or_newer_file_gives_the_defaults(content):
    preferences.preferences_file().write_bytes(content)
    assert recall("plan", Plan()) == Plan()
