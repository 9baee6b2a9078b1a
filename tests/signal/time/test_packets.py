import numpy as np
import pytest

from rtcomplexity._signal.time.packets import PacketClock

COUNTERS = {
    "Cyton": lambda n: n % 256,
    "Daisy": lambda n: 2 * n % 256,
    "Ganglion": lambda n: 101 + n // 2 % 100,
    "Muse": lambda n: n // 12 % 65536,
    "Unicorn": lambda n: n + 1,
}


def stamped(numbers, counts, sfreq=250.0, burst=12):
    """Deliver the samples with these numbers in bursts, each up to 20 ms late."""
    clock, rng = PacketClock(250), np.random.default_rng(0)
    pieces = np.split(np.arange(len(numbers)), np.flatnonzero(np.diff(numbers // burst)) + 1)
    late = np.r_[0, rng.uniform(0, 0.02, len(pieces) - 1)]
    arrivals = [numbers[piece[-1]] / sfreq for piece in pieces] + late
    return np.concatenate(
        [clock.stamps(counts[p].astype(float), at) for p, at in zip(pieces, arrivals, strict=True)]
    )


@pytest.mark.parametrize("board", COUNTERS)
def test_the_stamps_skip_exactly_what_the_counter_does(board):
    lost = np.r_[240:264, 1200:1212, 2400:3360]  # over its first wrap, and over several
    numbers = np.setdiff1d(np.arange(5000), lost)
    steps = 250 * np.diff(stamped(numbers, COUNTERS[board](numbers)))
    assert steps == pytest.approx(np.diff(numbers), rel=0.002)


@pytest.mark.parametrize("drift", [-2e-3, 3e-4])
def test_the_stamps_keep_with_the_clock(drift):
    numbers, sfreq = np.arange(250 * 120), 250 * (1 + drift)
    stamps = stamped(numbers, numbers % 256, sfreq)
    assert stamps == pytest.approx(numbers / sfreq, abs=0.015)


@pytest.mark.parametrize("counter", ["garbled", "constant"])
def test_a_counter_that_cannot_be_believed_makes_no_time(counter):
    numbers = np.arange(5000)
    counts = numbers % 256 * (counter == "garbled")
    counts[1000:2000] *= np.random.default_rng(0).integers(0, 2, 1000)
    assert stamped(numbers, counts) == pytest.approx(numbers / 250, abs=0.06)
