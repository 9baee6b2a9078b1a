"""What the live window shows, judged by its pixels."""

import math

import numpy as np
import pytest
from PyQt5.QtCore import Qt
from PyQt5.QtWidgets import QLabel
from support.window import (
    has_curve,
    is_colour,
    lane_pixels,
    model,
    pixels,
    press,
    signal,
    started,
    status,
    trace,
)

from rtcomplexity._core.flags import MISSING, MUSCLE
from rtcomplexity._gui import theme
from rtcomplexity._live.messages import DetectorChanged, EmgEnvelope, Incoming, MarkerMade, Notice


def test_nan_leaves_a_gap_and_the_rest_of_each_curve(live):
    run = live.window.history.started
    lost = dict.fromkeys(run.columns[1:6], math.nan)
    live.tell(signal(20, flags=MISSING, seconds=3), *(trace(run, t, **lost) for t in (21, 22, 23)))
    live.stream(23, 30)
    plots = live.plots
    for lane in (plots.eeg, *plots.shown_lanes[2:]):
        assert has_curve(lane_pixels(plots, lane, 11, 19.9)).all(), lane.title
        assert not has_curve(lane_pixels(plots, lane, 20.2, 22.8)).any(), lane.title
        assert has_curve(lane_pixels(plots, lane, 24.1, 29)).all(), lane.title


def test_markers_cross_every_plot_at_their_time(live):
    live.tell(MarkerMade(12.0, "movement", 0.01), Incoming(15.0, "task", "go"))
    live.stream(20, 21)
    for lane in live.plots.shown_lanes:
        for time, colour in ((12, theme.DETECTION), (15, theme.INCOMING)):
            assert is_colour(lane_pixels(live.plots, lane, time - 0.1, time + 0.1), colour).any()
            assert not is_colour(lane_pixels(live.plots, lane, 12.2, 14.8), colour).any()


def test_the_scale_bar_is_true_to_the_curves(waiting):
    waiting.begin(started(ch_names=["C3"], pair=["C3"]))
    waiting.stream(0, 20, size=40.0)
    plots = waiting.plots
    rows = np.flatnonzero(has_curve(lane_pixels(plots, plots.eeg, 5, 10).transpose(1, 0, 2)))
    spacing = plots.eeg.scale_of_eeg.spacing
    assert plots.eeg.scale_of_eeg.describe() == f"{spacing:g} µV"
    assert np.ptp(rows) / (plots.eeg.height() / 1.6) * spacing == pytest.approx(80, rel=0.1)


@pytest.mark.parametrize(
    ("unit", "size", "label"),
    [
        ("microvolts", 10, "100 µV"),
        ("0", 10e-6, "100 µV"),
        ("microvolts", 10e-6, "0.0001 (unit unknown)"),
        ("volts", 10, "100 (unit unknown)"),
        ("", 10, "100 (unit unknown)"),
    ],
)
def test_microvolts_are_claimed_only_where_unit_and_size_agree(waiting, unit, size, label):
    waiting.tell(started(unit=unit))
    waiting.stream(0, 3, size=size)
    assert waiting.plots.eeg.scale_of_eeg.describe() == label


def test_flags_are_shaded_and_named(live):
    run, plots = live.window.history.started, live.plots
    flags = MUSCLE * (np.array(run.ch_names) == "C3")
    for second in (20, 21, 22):
        live.tell(signal(second, flags=flags), trace(run, second + 1, flags, flagged=MUSCLE))

    def is_tinted(lane, start, stop):
        picture = lane_pixels(plots, lane, start, stop)
        return (picture[..., 0] > picture[..., 1] + 8).any(axis=1)

    (rows,) = np.nonzero(is_tinted(plots.eeg, 20.5, 22))
    pitch = plots.eeg.height() / 18.6
    assert rows.mean() / pitch - 0.8 == pytest.approx(run.ch_names.index("C3"), abs=0.2)
    assert is_tinted(plots.decision, 20.5, 22).mean() > 0.8
    assert not is_tinted(plots.eeg, 5, 19.5).any()
    live.tell(status(time=23))
    assert live.window.board.quality.summary.text() == "Muscle: C3."
    assert live.window.activity.indicator.text == "Blocked: muscle"


def test_what_decides_gets_the_room(waiting):
    waiting.begin(model(columns=[*started().columns, "sample_entropy"]))
    waiting.stream(0, 20)
    plots = waiting.plots
    titles = [lane.texts(plots.history, 20).title for lane in plots.shown_lanes]
    assert titles == ["EEG", "Sample entropy", "Slow potential", "μ and β rhythms", "Model score"]
    assert all(has_curve(lane_pixels(plots, lane, 2, 19)).all() for lane in plots.shown_lanes)
    score = lane_pixels(plots, plots.decision, 2, 19)
    threshold_row = is_colour(score, theme.THRESHOLD).sum(axis=1).argmax()
    assert 0 < threshold_row < (score.min(axis=-1) > 150).sum(axis=1).argmax()
    assert not any("chance" in label.text() for label in waiting.window.findChildren(QLabel))
    press(waiting.window, "O")
    assert "Ω temporal" in [lane.title for lane in plots.shown_lanes]


def test_a_new_detector_keeps_the_plots_and_restarts_the_count(live):
    live.tell(MarkerMade(12.0, "movement", 0.01))
    names = live.window.history.ch_names
    live.tell(DetectorChanged(20.0, model(ch_names=[*names[1:], "Cz"], hop=0.5)))
    live.stream(20, 28)
    plots = live.plots
    assert is_colour(lane_pixels(plots, plots.eeg, 11.9, 12.1), theme.DETECTION).any()
    assert has_curve(lane_pixels(plots, plots.decision, 13, 19.5)).all()
    assert has_curve(lane_pixels(plots, plots.decision, 21.1, 27)).all()
    assert [plots.decision.texts(plots.history, t).title for t in (15, 25)] == [
        "P-value",
        "Model score",
    ]
    first, last = (plots.history.signal.envelope(t, t + 1, 9, [0, 1, 18]).high for t in (15, 25))
    assert np.isnan([first[0], last[0]]).tolist() == [[False, False, True], [True, False, False]]
    live.tell(MarkerMade(40.0, "movement", 3.0), status(time=50, n_events=1))
    assert live.window.activity.count.text() == "1 marker · 2.0 a minute"


def test_a_withheld_marker_does_not_look_like_one_that_was_sent(live):
    live.tell(MarkerMade(12.0, "movement", 0.01, "late"), status(n_events=1, n_withheld=1))
    live.window.redraw()
    activity = live.window.activity
    assert not is_colour(pixels(live.window.board), theme.DETECTION).any()
    assert activity.indicator.text == "movement\nnot sent: too late"
    assert activity.withheld.text() == "1 of them not sent"
    assert live.window.history.marks[0].label == "not sent: too late"


def test_the_emg_is_drawn_with_its_bursts(live):
    times = np.arange(0, 20, 0.01)
    in_burst = (times > 12) & (times < 13)
    live.tell(EmgEnvelope(times, 2.0 + 20 * in_burst, in_burst.astype(np.uint8), math.nan))
    live.tell(status(time=20, emg="EMG"))
    lane = live.plots.lanes.emg

    def is_blue(start, stop):
        picture = lane_pixels(live.plots, lane, start, stop)
        return (picture[..., 2] > picture[..., 0] + 60).any()

    assert is_blue(12.2, 12.8)
    assert not is_blue(2, 11.5)


def test_the_dip_test_and_simulated_data_are_owned_up_to(waiting):
    waiting.tell(started(simulated=True))
    shown = " ".join(label.text() for label in waiting.window.findChildren(QLabel))
    assert "at chance on real recordings" in shown
    assert "SIMULATED" in shown
    assert "SIMULATED" in waiting.window.windowTitle()


def test_the_map_puts_a_weight_on_its_own_side_of_the_head(live):
    run = live.window.history.started
    focus = (np.array(run.spatial) == "FC5") - 1.0 * (np.array(run.spatial) == "CP6")
    live.tell(signal(20, seconds=2), trace(run, 21, focus=focus))
    picture = pixels(live.window.board.head_map)[:, :-20]
    warmth = picture[..., 0] - picture[..., 2]
    positive, negative = (np.argwhere(sign * warmth > 100).mean(axis=0) for sign in (1, -1))
    assert (positive < np.array(warmth.shape) / 2).all()
    assert (negative > np.array(warmth.shape) / 2).all()


def test_names_are_plain_text_and_cannot_widen_the_window(waiting):
    name = "<img src=x><h1>loud</h1>" * 20
    waiting.window.resize(1366, 700)
    waiting.tell(started(stream=name, ch_names=[name, "<b>", "&amp;"]), Notice(name, True))
    waiting.tell(DetectorChanged(0.0, model(stream=name, ch_names=[name, "<b>"], model_path=name)))
    waiting.stream(0, 3, flags=MUSCLE)
    texts = dict.fromkeys(("subject", "task", "emg", "mismatch"), name)
    waiting.tell(
        Incoming(1.0, name, name), status(recordings=[name], triggers={name: name}, **texts)
    )
    labels = waiting.window.findChildren(QLabel)
    assert all(label.textFormat() == Qt.TextFormat.PlainText for label in labels)
    assert name in waiting.window.health.stream.text()
    assert "<h1>" not in waiting.window.notices.line.toolTip()
    assert waiting.window.minimumSizeHint().width() <= 1366
    assert waiting.window.minimumSizeHint().height() <= 680


def test_the_indicator_and_the_health_follow_the_run_while_frozen(live):
    window = live.window
    press(window, "Space")
    live.tell(MarkerMade(20.0, "movement", 0.01), status(time=30, n_events=1, n_lost=7))
    assert is_colour(pixels(window.activity.indicator), theme.DETECTION).mean() > 0.7
    assert window.activity.count.text() == "1 marker · 2.0 a minute"
    shown = [label.text() for label in window.health.findChildren(QLabel)]
    assert {"250 Hz, measured 250.1", "Latency 2 ms", "7 samples lost"} <= set(shown)
    live.tell(status(state="reconnecting"))
    assert "Reconnecting" in window.health.state.text()


def test_a_warning_outlasts_plain_news(live):
    live.tell(Notice("The disk is full.", True), Notice("Connected.", False))
    assert "The disk is full." in live.window.notices.line.text()
    assert "Connected." in live.window.notices.log.toPlainText()


def test_scrolling_leaves_the_same_picture_as_drawing_afresh(live):
    for tenth in range(200, 230, 2):
        live.tell(signal(tenth / 10, seconds=0.2, size=tenth / 10))
    scrolled = pixels(live.plots)
    for key in ("Up", "Down"):
        press(live.window, key)
        assert (pixels(live.plots) == scrolled).all() == (key == "Down")
