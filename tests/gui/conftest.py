import pytest
from PyQt5.QtCore import QEvent
from support.window import Operator, open_window, started

from rtcomplexity._gui import preferences
from rtcomplexity._gui.live.window import LiveWindow
from rtcomplexity._gui.theme import start_application


@pytest.fixture(scope="session", autouse=True)
def _themed(qapp):
    start_application()


@pytest.fixture(autouse=True)
def _no_earlier_windows(qapp):
    """A closed window that still exists would go on filtering every event for Esc."""
    qapp.sendPostedEvents(None, QEvent.Type.DeferredDelete)


@pytest.fixture(autouse=True)
def _no_remembered_choices(tmp_path, monkeypatch):
    monkeypatch.setattr(preferences, "preferences_file", lambda: tmp_path / "window.json")


@pytest.fixture
def waiting(qtbot, tmp_path):
    """A live window that has no stream yet."""
    requests = []
    window = open_window(qtbot, LiveWindow(requests.append))
    window.folder = tmp_path
    return Operator(window, requests)


@pytest.fixture
def live(waiting):
    """A live window that has shown 20 s of a stream."""
    waiting.begin(started())
    waiting.stream(0, 20)
    return waiting
