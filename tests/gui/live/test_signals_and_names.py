"""Further signal streams and the names of electrodes, in the live window."""

import numpy as np
from PyQt5.QtCore import Qt
from PyQt5.QtTest import QTest
from support.window import click, has_curve, lane_pixels, shown_dialog, started, status

from rtcomplexity._gui.live.naming import NamingDialog
from rtcomplexity._gui.live.session import FurtherDialog, TruthDialog
from rtcomplexity._gui.preferences import recall_labels
from rtcomplexity._live import messages


def myo(state):
    stream = messages.FurtherStream("Myo", state, "EMG", 200.0, ["Myo:Left", "Myo:2"])
    return messages.FurtherStreams([stream])


def test_another_stream_is_offered_drawn_and_missed(waiting):
    live = waiting
    live.begin(started())
    live.tell(myo(None))
    live.choose("Record other signals…")
    dialog = shown_dialog(live.window, FurtherDialog)
    assert dialog.streams.item(0).text() == "Myo (2 channels, 200 Hz)"
    dialog.streams.item(0).setCheckState(Qt.CheckState.Checked)
    click(dialog.ok)
    live.choose("Tally against true onsets…")
    dialog = shown_dialog(live.window, TruthDialog)
    assert dialog.fields.muscles == ["EMG", "Myo:Left", "Myo:2"]
    dialog.fields.choose("emg", "Myo:Left")
    click(dialog.ok)
    assert live.requests == [messages.FollowStreams(["Myo"]), messages.ChooseTruth("Myo:Left")]

    times = np.arange(0, 10, 0.01)
    samples = np.column_stack([np.sin(times), 1e6 + times])
    live.tell(myo("receiving"), messages.FurtherSamples("Myo", ["EMG1", "2"], times, samples))
    live.stream(0, 15)
    (lane,) = (lane for lane in live.plots.shown_lanes if lane.title == "Myo")
    assert has_curve(lane_pixels(live.plots, lane, 6, 9)).all()
    assert not has_curve(lane_pixels(live.plots, lane, 11, 14)).any()
    live.tell(myo("silent"), status())
    assert "Myo is not sending" in live.window.troubles.text()


def test_electrodes_are_named_before_the_start_and_remembered_once_taken(waiting):
    live, numbers = waiting, ["1", "2", "3"]
    live.tell(messages.Electrodes("amp", numbers, numbers), messages.NeedPair(numbers, ""))
    click(live.window.chooser.naming)
    dialog = shown_dialog(live.window, NamingDialog)
    dialog.fields[0].insert("C3, c3, C4")
    assert not dialog.ok.isEnabled()
    QTest.keyClicks(dialog.fields[1], "\bz")
    click(dialog.ok)
    assert live.requests[-1] == messages.NameElectrodes(["C3", "cz", "C4"])
    assert recall_labels() == {}
    live.tell(messages.Electrodes("amp", numbers, ["C3", "Cz", "C4"]))
    assert recall_labels() == {"amp": ["C3", "Cz", "C4"]}
    live.tell(messages.Electrodes("amp", numbers, numbers))
    assert recall_labels() == {}
