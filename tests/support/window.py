"""Made-up reports, and a live window with its requests in a list."""

from dataclasses import fields, replace

import numpy as np
import pytest
from PyQt5.QtCore import Qt
from PyQt5.QtGui import QColor, QImage, QKeySequence
from PyQt5.QtTest import QTest
from PyQt5.QtWidgets import QApplication, QMessageBox

from rtcomplexity._core.channels import MOTOR_GRID
from rtcomplexity._live import messages
from rtcomplexity._live.protocol.messages import ProtocolState
from rtcomplexity._models.loading import choose_model


def started(**changes):
    model = choose_model()
    names = changes.get("ch_names", list(MOTOR_GRID))
    pair = ["C3", "C4"] if "C3" in names else names[:2]
    usual = messages.Started(
        *("amplifier", False, 250.0, names, ["EMG"], "microvolts", pair, names),
        *(list(model.columns), 4.0, 1.0, "omega_spatiotemporal", False, 0.05),
        *(model.settings.model_dump(mode="json"), "paper", [], "", 0.05, [], []),
    )
    return replace(usual, **changes)


def status(**changes):
    given = {"state": None, "max_triggers": None, "trigger_delay": None, "disarm_after": 5.0}
    empty = {f.name: f.type() for f in fields(messages.Status) if f.name not in given} | given
    usual = {"state": "receiving", "measured_sfreq": 250.1, "latency": 0.002, "threshold": 0.05}
    return messages.Status(**empty | usual | changes)


def protocol_state(**changes):
    blocks = ["rest", "calibration", "stimulation"]
    usual = ProtocolState("P07, visit 3", "visit-3", blocks, 1, "calibration", "running", ["pause"])
    return replace(usual, **changes)


def signal(second, n_channels=18, size=10.0, flags=0, seconds=1):
    """A 5 Hz sine whose standard deviation is about `size`."""
    times = second + np.arange(round(125 * seconds)) / 125
    samples = np.tile(size * np.sin(2 * np.pi * 5 * times)[:, None], n_channels)
    all_flags = np.zeros(samples.shape, np.uint8) | np.uint8(flags)
    return messages.Signal(round(125 * second), samples, all_flags)


def trace(run, time, channel_flags=0, focus=None, **values):
    usual = {"time": time, "p_value": 0.5, "score": 1.0, "flagged": 0, "bad_channels": 0}
    row = [(usual | values).get(name, 8 + np.sin(time)) for name in run.columns]
    flags = np.zeros(len(run.ch_names), np.uint8) | np.uint8(channel_flags)
    focus = np.ones(len(run.spatial)) if focus is None else focus
    parts = np.sin(time + np.arange(len(run.features)))
    return messages.Trace([float(value) for value in row], flags, focus, np.full(20, 0.05), parts)


def model(**changes):
    """The description of a personal model."""
    usual = {
        "calibrated": True,
        "threshold": 2.5,
        "default_threshold": 2.5,
        "detector": "model.json",
        "model_path": "calibration-1/model.json",
        "features": ["slow potential", "μ and β rhythms"],
    }
    return started(**usual | changes)


def raw_signal(run, seconds=1, mains=0.0):
    """Unfiltered EEG of 10 µV at 10 Hz on an offset. `mains` may have a size for each channel."""
    times = np.arange(round(run.sfreq * seconds))[:, None] / run.sfreq
    waves = 10 * np.sin(20 * np.pi * times) + mains * np.sin(100 * np.pi * times)
    return messages.RawSignal(run.ch_names, 2e4 + np.sqrt(2) * waves * np.ones(len(run.ch_names)))


def open_window(qtbot, window):
    # Closing may ask a question, so the window is made to forget its run first.
    qtbot.addWidget(window, before_close_func=lambda w: setattr(w, "_may_close", True))
    window.open()
    activate(window)
    return window


def activate(window):
    QApplication.setActiveWindow(window)
    QApplication.processEvents()


def press(window, keys):
    QTest.keySequence(window, QKeySequence(keys))
    QApplication.processEvents()


def click(button):
    assert button.isVisible()
    QTest.mouseClick(button, Qt.MouseButton.LeftButton)
    QApplication.processEvents()


def shown_dialog(window, kind=QMessageBox):
    return next((d for d in window.findChildren(kind) if d.isVisible()), None)


def answer(window, text):
    """Press a button of the question that is open."""
    click(next(button for button in shown_dialog(window).buttons() if button.text() == text))


def pixels(widget):
    """Return what a widget shows, as an array of shape (height, width, 3)."""
    QApplication.processEvents()
    image = widget.grab().toImage().convertToFormat(QImage.Format.Format_RGBA8888)
    data = image.constBits().asstring(image.sizeInBytes())
    return np.frombuffer(data, np.uint8).reshape(image.height(), -1, 4)[..., :3].astype(int)


def lane_pixels(plots, lane, start, stop):
    """Return a lane's picture between two times."""
    box, frame = lane.geometry(), plots.frame
    rows = slice(int(box.top()), int(box.bottom()))
    return pixels(plots.viewport())[rows, round(frame.x(start)) : round(frame.x(stop))]


def is_colour(picture, colour):
    return (np.abs(picture - QColor(colour).getRgb()[:3]) < 12).all(axis=-1)


def has_curve(picture):
    """Tell for each column whether something bright and grey crosses it."""
    return (picture.min(axis=-1) > 80).any(axis=0)


class Operator:
    """A live window, with the run's side of it."""

    def __init__(self, window, requests):
        self.window, self.requests = window, requests

    @property
    def plots(self):
        return self.window.board.plots

    def choose(self, title):
        """Choose a command from a menu."""
        if (action := self.window.commands.actions[title]).isEnabled():
            action.trigger()
        QApplication.processEvents()

    def begin(self, run):
        """Start a stream, and go past the electrode check."""
        self.tell(run)
        self.window.check.show(False)
        self.requests.clear()

    def tell(self, *reports):
        for report in reports:
            self.window.receive(messages.decode(messages.encode(report)))
        self.window.next_frame()
        QApplication.processEvents()

    def stream(self, start, stop, **options):
        run = self.window.history.started
        for second in range(start, stop):
            self.window.receive(signal(second, len(run.ch_names), **options))
            self.window.receive(trace(run, second + 1))
        self.tell(status(time=stop, threshold=run.threshold))
        self.window.redraw()
        assert self.window.history.signal.stop == pytest.approx(stop)
