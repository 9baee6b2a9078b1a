"""What a feed gives its detector, and what it tells the user."""

from types import SimpleNamespace

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from support.clocks import START, Sender

from rtcomplexity._core.layout import Layout
from rtcomplexity._live.input.feed import Feed
from rtcomplexity._live.input.inlet import Arrived
from rtcomplexity._signal.time.stamps import LONGEST_GAP


class Sink:
    source = SimpleNamespace(layout=Layout(250.0, ("C3",), ("eeg",), ("",)))

    def __init__(self):
        self.values, self.stamps = [], []
        self.position = self.n_lost = 0

    def push(self, block, lost):
        assert np.isnan(block.samples).all() == lost
        self.values.append(block.samples[:, 0].copy())
        self.stamps.append(block.stamps)
        self.position += len(block.stamps)
        self.n_lost += len(block.stamps) * lost
        self.last_stamp = block.stamps[-1]


def connect(sink, later=0.0, start_anew=None, **habits):
    """Send each sample's number as its value, through a buffer that is used again."""
    delivery = Sender(**habits).send(20, np.random.default_rng(0))
    feed, ring = Feed(sink, 1.0, start_anew), np.zeros((125, 1))
    for burst, falls_silent in delivery.bursts():
        samples = ring[: burst.stop - burst.start]
        samples[:, 0] = delivery.numbers[burst]
        feed.push(
            Arrived(samples, delivery.stamps[burst] + later, delivery.arrivals[burst] + later)
        )
        if falls_silent:
            feed.flush()
    return feed


@pytest.mark.parametrize(
    ("habits", "n_lost", "message"),
    [
        ({"faults": [("restart", 6, 5)]}, 1250, "Lost 1250 samples"),
        ({"faults": [("step", 8, 0.6)]}, 0, "stepped by +0.6 s"),
        ({"faults": [("loss", 8, 0.004), ("loss", 12, 0.008)]}, 3, "skip 1 sample"),
        ({"faults": [("loss", 8, 2)], "stamping": "counted"}, 500, "would look the same"),
        ({"ticks_a_second": 1e6}, 0, "in microseconds"),
        ({"burst": 0.5, "late_share": 0.2, "stamping": "on arrival"}, 0, ""),
    ],
)
def test_every_sample_takes_its_true_place(habits, n_lost, message, caplog):
    sink = Sink()
    connect(sink, **habits)
    values = np.concatenate(sink.values)
    assert (len(values), sink.n_lost) == (5000, n_lost)
    assert_array_equal(values[np.isfinite(values)], np.flatnonzero(np.isfinite(values)))
    assert_allclose(np.concatenate(sink.stamps), START + np.arange(5000) / 250, atol=0.02, rtol=0)
    assert message in caplog.text
    assert bool(message) == bool(caplog.text)


def test_the_usual_delay_includes_the_burst_and_a_doubtful_one_is_told(caplog):
    sink = Sink()
    connect(sink, burst=0.5, origin=-2.0)
    assert sink.usual_delay == pytest.approx(2.5, abs=0.02)
    assert "2.0 s after their stamps" in caplog.text


def test_a_pause_of_a_day_is_counted_whole_but_not_filled_whole():
    sink = Sink()
    connect(sink)
    connect(sink, later=20 + 86_400)
    assert sink.n_lost == 86_400 * 250
    assert sink.position == 10_000 + LONGEST_GAP * 250


def test_a_connection_that_does_not_follow_a_pause_starts_a_new_time_axis():
    first, second = Sink(), Sink()
    connect(first)
    connect(first, later=10, start_anew=lambda: second)
    assert (first.position, second.position, second.n_lost) == (5000, 5000, 0)
