"""The electrode check, and the tiles beside the plots."""

import numpy as np
import pytest
from PyQt5.QtCore import Qt
from scipy.signal import welch
from support.window import click, is_colour, pixels, raw_signal, signal, started, status, trace

from rtcomplexity._core.flags import BLANKED, BRIDGED, NOISY
from rtcomplexity._gui import theme
from rtcomplexity._gui.live.electrode_check import ElectrodeMeter
from rtcomplexity._live.messages import CheckElectrodes, DetectorChanged, ExcludeChannels


@pytest.fixture
def page(waiting):
    run = started(ch_names=["C3", "Cz", "C4", "Pz"])
    raw = raw_signal(run, seconds=2, mains=np.array([2, 2, 2, 40]))
    waiting.tell(run, raw, signal(0, 4, seconds=4), trace(run, 4, [0, 0, 0, NOISY]), status(time=4))
    return waiting.window.check.page


def row(page, index):
    return [page.table.item(index, column).text() for column in range(4)]


def test_the_spectrum_is_welchs():
    samples = 1e4 + np.random.default_rng(0).standard_normal((1000, 3))
    meter = ElectrodeMeter(250.0, 3)
    meter.add(samples)
    np.testing.assert_allclose(
        meter.read().densities[1:-1], welch(samples.T, 250, nperseg=250)[1].T[1:-1]
    )


def test_lost_samples_and_a_dead_channel_leave_the_others_measured():
    times = np.arange(2000)[:, None] / 500
    samples = (
        np.sqrt(2)
        * (10 * np.sin(20 * np.pi * times) + 4 * np.sin(120 * np.pi * times))
        * [1, np.nan]
    )
    samples[300:320] = np.inf
    meter = ElectrodeMeter(500.0, 2)
    meter.add(samples)
    readings = meter.read()
    assert readings.mains_frequency == 60
    np.testing.assert_allclose(
        [readings.amplitudes, readings.mains], [[10, np.nan], [4, np.nan]], rtol=0.05
    )


def test_a_real_stream_opens_on_the_check(page, waiting):
    assert page.isVisible()
    assert [row(page, 0), row(page, 3)] == [["C3", "10", "2", "good"], ["Pz", "10", "40", "noisy"]]
    assert page.summary.text() == "Noisy: Pz."
    click(page.done)
    assert waiting.window.board.isVisible()
    waiting.tell(started())  # the amplifier came back with other channels
    assert waiting.window.board.isVisible()
    assert waiting.requests == [CheckElectrodes(True), CheckElectrodes(False)]


def test_a_click_excludes_an_electrode_and_another_takes_it_back(page, waiting, qtbot):
    place = page.cap.disc(3).center().toPoint()
    qtbot.mouseClick(page.cap, Qt.MouseButton.LeftButton, pos=place)
    waiting.tell(DetectorChanged(4.0, started(ch_names=["C3", "Cz", "C4"], excluded=["Pz"])))
    assert row(page, 3) == ["Pz", "10", "40", "excluded"]
    assert row(page, 0)[-1] == "good"  # though the new detector has yet to fill its window
    qtbot.mouseClick(page.cap, Qt.MouseButton.LeftButton, pos=place)
    assert waiting.requests[1:] == [ExcludeChannels(["Pz"]), ExcludeChannels([])]


@pytest.mark.parametrize("state", ["silent", "reconnecting"])
def test_nothing_is_green_while_no_samples_arrive(page, waiting, state):
    def green():
        shown = (page, waiting.window.board.quality)
        return [is_colour(pixels(widget), theme.HEALTHY).mean() > 0.01 for widget in shown]

    assert green() == [True, True]
    waiting.tell(status(state=state, time=4))
    assert green() == [False, False]
    assert row(page, 0) == ["C3", "", "", "not measured"]


def test_filled_losses_and_bridges_are_never_called_no_faults(live):
    run, summary = live.window.history.started, live.window.board.quality.summary
    live.tell(trace(run, 20, BLANKED), status(time=20))
    assert summary.text() == "No faults."
    live.tell(status(time=21, n_filled=125))
    assert summary.text() == "Filling in lost samples: 5.0 %."
    live.tell(trace(run, 40, BRIDGED * np.isin(run.ch_names, ["C1", "C3"])))
    live.tell(status(time=40, n_filled=125))
    assert summary.text() == "Bridged: C3, C1."


def test_what_spoils_the_whole_cap_is_named_with_its_remedy_on_both_pages(page, waiting):
    waiting.tell(status(time=4, disturbance="It is sweat. Cool the room."))
    assert page.summary.text() == waiting.window.troubles.text() == "▲ It is sweat. Cool the room."
    assert "No faults" not in waiting.window.board.quality.summary.text()
