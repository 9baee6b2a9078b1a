import pytest


@pytest.fixture(autouse=True)
def patient_triggers(monkeypatch):
    """A busy machine must not make a trigger late in the tests that are not about lateness."""
    monkeypatch.setattr("rtcomplexity._live.output.triggers._LONGEST_WAIT", 10.0)
