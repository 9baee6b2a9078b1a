"""The model of time, against senders with every kind of bad clock."""

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from support.clocks import START, Delivery, Sender, through_a_file, through_a_stream

from rtcomplexity._signal.time.stamps import LONGEST_GAP, measure_pace
from rtcomplexity._signal.time.stream import SenderClock, StreamTime, marker_time

both_ways = pytest.mark.parametrize("through", [through_a_stream, through_a_file])


def sent(seconds=30, **habits):
    return Sender(**habits).send(seconds, np.random.default_rng(0))


def without(delivery, dropped):
    kept = np.delete(np.arange(len(delivery.true)), dropped)
    arrays = (delivery.numbers, delivery.true, delivery.stamps, delivery.arrivals)
    ends = np.unique(np.searchsorted(kept, delivery.ends))
    return Delivery(delivery.sfreq, *(array[kept] for array in arrays), ends)


def lost_before(delivery):
    return np.diff(delivery.numbers, prepend=-1) - 1


def test_a_well_behaved_stream_keeps_its_stamps_and_is_never_held():
    delivery, stream = sent(jitter=0.004, drift=1e-4), StreamTime(250)
    for burst, _ in delivery.bursts():
        times = stream.receive(delivery.stamps[burst].copy(), delivery.arrivals[burst]).times
        if burst.start > 250:
            assert_array_equal(times, delivery.stamps[burst])
    assert stream.timeline.clock.usual_delay == pytest.approx(0.05, abs=0.015)


def test_a_clock_that_starts_from_zero_after_a_pause_hides_no_loss():
    delivery = sent(faults=[("restart", 6, 5)])
    times, lost = through_a_stream(delivery)
    assert_allclose(lost, lost_before(delivery), atol=1)
    assert_allclose(times, delivery.true, atol=0.005, rtol=0)


@pytest.mark.parametrize("step", [0.6, -0.6, 0.1, -0.1, 0.22, 5, -5, 1e9])
@pytest.mark.parametrize("stamping", ["exact", "on arrival"])
def test_a_step_of_any_size_loses_nothing_and_moves_no_time(step, stamping):
    delivery = sent(burst=0.2, stamping=stamping, faults=[("step", 8, step)])
    times, lost = through_a_stream(delivery)
    assert not lost.any()
    assert_allclose(times, delivery.true, atol=0.025, rtol=0)


@both_ways
@pytest.mark.parametrize("stamping", ["on arrival", "backdated"])
@pytest.mark.parametrize("burst", [0.036, 0.2, 0.5])
def test_late_bursts_lose_nothing_and_every_sample_gets_its_own_time(through, stamping, burst):
    delivery = sent(burst=burst, stamping=stamping, late_share=0.4 * burst)
    times, lost = through(delivery)
    assert not lost.any()
    assert_allclose(times, delivery.true, atol=0.025, rtol=0)


def test_counted_stamps_show_no_loss_but_the_arrivals_do():
    delivery = sent(stamping="counted", faults=[("loss", 8, 2), ("stall", 15, 3)])
    times, lost = through_a_stream(delivery)
    assert_array_equal(lost, lost_before(delivery))
    assert_allclose(times, delivery.true, atol=0.005, rtol=0)


@pytest.mark.parametrize("drift", [-0.01, -1e-3, 1e-3])
def test_counted_stamps_do_not_drift_from_our_clock(drift):
    delivery = sent(300, burst=0.2, stamping="counted", drift=drift)
    times, lost = through_a_stream(delivery)
    assert not lost.any()
    assert_allclose(times, delivery.true, atol=0.05 + 12 * max(0, -drift), rtol=0)


@both_ways
@pytest.mark.parametrize("stamping", ["exact", "on arrival"])
@pytest.mark.parametrize(("data", "pause"), [(1.5, 4), (0.6, 2)])
def test_pauses_may_be_longer_than_the_data_between_them(through, stamping, data, pause):
    losses = [("loss", data + turn * (data + pause), pause) for turn in range(9)]
    delivery = sent(10 * data + 9 * pause, burst=0.1, stamping=stamping, faults=losses)
    times, lost = through(delivery)
    assert_allclose(lost, lost_before(delivery), atol=1)
    assert_allclose(times, delivery.true, atol=0.01, rtol=0)


@both_ways
@pytest.mark.parametrize("resolution", [1e-9, 1e-3])
def test_regular_stamps_show_single_lost_packets(through, resolution):
    whole = sent(sfreq=256.0)
    whole.stamps = np.round(whole.stamps / resolution) * resolution
    dropped = np.flatnonzero(np.random.default_rng(1).random(7600) < 0.05)
    delivery = without(whole, np.r_[dropped[dropped > 4], 3000:3030])
    assert_array_equal(through(delivery)[1], lost_before(delivery))


@both_ways
@pytest.mark.parametrize("jitter", [2e-5, 2e-4, 2e-3])
@pytest.mark.parametrize("burst", [0.004, 0.04, 0.5])
def test_a_delay_of_whole_periods_is_no_loss(through, jitter, burst):
    delivery = sent(burst=burst, stamping="backdated", jitter=jitter)
    held_up = slice(*delivery.ends[len(delivery.ends) // 2 :][:2])
    delivery.stamps[held_up] += 0.02
    delivery.arrivals[held_up] += 0.02
    delivery.arrivals = np.maximum.accumulate(delivery.arrivals)
    assert not through(delivery)[1].any()


@both_ways
@pytest.mark.parametrize("ticks", [1e3, 1e6, 1e7, 1e9, 32768, 1 / 86400, 250])
def test_stamps_may_be_in_any_unit(through, ticks):
    delivery = sent(ticks_a_second=ticks, faults=[("loss", 8, 1)])
    times, lost = through(delivery)
    assert_array_equal(lost, lost_before(delivery))
    assert_allclose(times - times[0], delivery.true - START, atol=0.001)


@both_ways
@pytest.mark.parametrize("stamping", ["exact", "on arrival", "backdated"])
@pytest.mark.parametrize("burst", [0.04, 0.4])
@pytest.mark.parametrize("error", [-0.08, -0.03, 0.1])
def test_another_rate_than_the_declared_one_is_no_loss(through, stamping, burst, error):
    delivery = sent(60, burst=burst, stamping=stamping, drift=error, jitter=0.001)
    times, lost = through(delivery)
    assert not lost.any()
    assert_allclose(times[5000:], delivery.true[5000:], atol=0.05, rtol=0)


@pytest.mark.parametrize("speed", [2, 40])
def test_a_file_that_is_pushed_fast_keeps_its_stamps_and_its_gaps(speed):
    delivery = sent(60, faults=[("loss", 20, 1)])
    delivery.arrivals = START + (delivery.arrivals - START) / speed
    times, lost = through_a_stream(delivery)
    assert_array_equal(lost, lost_before(delivery))
    assert_array_equal(times, delivery.stamps)


def test_samples_that_fall_ever_further_behind_are_not_passed_off_as_new():
    delivery = sent(60)
    delivery.arrivals += 0.5 * (delivery.arrivals - START - 10).clip(0, 10)
    times, lost = through_a_stream(delivery)
    assert not lost.any()
    assert_allclose(times, delivery.true, atol=0.2, rtol=0)


NONSENSE = {
    "constant": lambda n, rng: np.full(n, 7.0),
    "NaN": lambda n, rng: np.full(n, np.nan),
    "backwards": lambda n, rng: -np.arange(n) / 250,
    "random": lambda n, rng: rng.uniform(0, 1e3, n),
    "any bits": lambda n, rng: np.frombuffer(rng.bytes(8 * n)).copy(),
    "leaps": lambda n, rng: START + np.arange(n) / 250 + np.arange(n) // 10 * 500,
}


@pytest.mark.parametrize("stamps", NONSENSE.values(), ids=NONSENSE)
@pytest.mark.parametrize("first", [0, 2000])
def test_arrivals_alone_give_the_time_when_the_stamps_are_nonsense(stamps, first):
    delivery = sent()
    delivery.stamps[first:] = stamps(7500 - first, np.random.default_rng(0))
    times, lost = through_a_stream(delivery)
    assert not lost.any()
    assert_allclose(times, delivery.true, atol=0.05, rtol=0)


@pytest.mark.parametrize("stamps", NONSENSE.values(), ids=NONSENSE)
def test_stamps_alone_cannot_make_a_stream_endless(stamps):
    delivery = sent()
    delivery.stamps[2000:] = stamps(5500, np.random.default_rng(0))
    delivery.arrivals = START + (delivery.arrivals - START) / 100
    times, lost = through_a_stream(delivery)
    assert len(times) == 7500
    assert lost.sum() / 250 <= LONGEST_GAP + 10 * 30


@pytest.mark.parametrize(
    ("stamp", "eeg", "expected"),
    [
        (99.99, SenderClock(offset=-5.0), 99.99),
        (92.0, SenderClock(), 92.0),
        (100.59, SenderClock(offset=-0.6, is_paced=True), 99.99),
        (94.99, SenderClock(offset=5.0), 99.99),
        (1.7e12, SenderClock(1e3, 99.5 - 1.7e9), 99.5),
        (100.59, SenderClock(is_paced=True), None),
        (1.7e9, SenderClock(), None),
    ],
)
def test_a_marker_is_on_our_clock_or_on_that_of_the_eeg(stamp, eeg, expected):
    assert marker_time(stamp, 0.0, 100.0, eeg) == pytest.approx(expected)


SECONDS = 70
# How long after a fault's start it has passed: the longest lasts 7.4 s, and evidence takes time.
PASSING = 10.0


def check(sender, delivery, times, lost, origin):
    assert len(times) == len(delivery.true)
    seconds = delivery.true - START
    truly_lost = np.diff(delivery.numbers, prepend=-1) - 1
    is_calm = np.ones(len(seconds), bool)
    for _, at, _ in sender.faults:
        during = (seconds > at - 1) & (seconds < at + PASSING)
        is_calm &= ~during
        counted, real = lost[during].sum() / sender.sfreq, truly_lost[during].sum() / sender.sfreq
        assert counted == pytest.approx(real, abs=0.1 if real else 0), f"lost at {at:.1f} s"
    assert not lost[is_calm].any(), f"lost at {seconds[is_calm & (lost > 0)]}"
    errors = np.abs(times - origin - delivery.true) * (is_calm & (seconds > 5))
    assert errors.max() < 0.05, f"{errors.max():.3f} s off at {seconds[errors.argmax()]:.1f} s"


@pytest.mark.parametrize("seed", range(40))
def test_a_stream_keeps_every_sample_counts_every_loss_and_finds_the_true_times(seed):
    rng = np.random.default_rng(seed)
    sender = Sender.drawn(rng, SECONDS)
    delivery = sender.send(SECONDS, rng)
    check(sender, delivery, *through_a_stream(delivery), origin=0)


def shows_in_stamps(fault, sender):
    """Without arrivals, a step forward looks like a loss, and a restart hides one."""
    kind, at, size = fault
    if kind == "restart":
        has_jumped = any(k in ("step", "restart") and t < at for k, t, _ in sender.faults)
        return not (size or has_jumped or sender.origin < 0)  # else it may be a step forward
    return not (kind == "step" and -0.25 < size < 3000)


@pytest.mark.parametrize("seed", range(60))
def test_a_file_does_the_same_with_all_that_stamps_can_show(seed):
    rng = np.random.default_rng(seed)
    sender = Sender.drawn(rng, SECONDS, stamping=["exact", "on arrival", "backdated"][seed % 3])
    sender.faults = [fault for fault in sender.faults if shows_in_stamps(fault, sender)]
    delivery = sender.send(SECONDS, rng)
    pace = measure_pace(delivery.stamps / sender.ticks_a_second, sender.sfreq)
    assert not pace.differs_from(sender.sfreq, 0.02)
    check(sender, delivery, *through_a_file(delivery), origin=sender.origin)
