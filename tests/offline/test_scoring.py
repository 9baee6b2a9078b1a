import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy.optimize import linear_sum_assignment

from rtcomplexity._models.matching import PAPER_RULE, match
from rtcomplexity._offline.scoring import MarkersAndOnsets, score

TIMES = st.lists(st.integers(0, 120), max_size=20).map(lambda ticks: np.sort(ticks) / 4)


def track(markers, onsets, duration):
    decided = np.arange(1, 10 * duration + 1) / 10
    return MarkersAndOnsets(np.array(markers, float), np.array(onsets, float), decided, 0.1)


def test_a_worked_example():
    moving = track([9.0, 10.5, 22.0, 32.1, 38.9], [10, 20, 30, 40], 90)
    result = score([moving, track([5.0], [], 30)])
    assert (result.n_hits, result.n_movements, result.hit_rate) == (2, 4, 0.5)
    assert (result.false_per_minute, result.false_per_minute_at_rest) == (2.0, 2.0)
    assert result.latency == 0.5
    assert match(moving.markers, moving.onsets).is_hit.tolist() == [True, False, True, False, False]
    assert score([moving], PAPER_RULE).n_hits == 4


@given(TIMES, TIMES)
def test_the_hits_are_a_largest_one_to_one_matching(markers, onsets):
    delays = markers[:, None] - onsets
    allowed = (delays >= -1) & (delays <= 2)
    most = allowed[linear_sum_assignment(allowed, maximize=True)].sum()
    is_hit, latencies = match(markers, onsets)
    assert is_hit.sum() == np.isfinite(latencies).sum() == most


def test_chance_is_the_share_of_time_that_the_markers_cover():
    onsets = np.cumsum(np.random.default_rng(0).uniform(5, 20, 20))
    result = score([track(onsets + 0.3, onsets, 300)])
    assert result.chance == pytest.approx(20 * 3 / 300, abs=0.015)
    assert result.hit_rate == 1
    assert result.beats_chance


@pytest.mark.parametrize("dead_share", [0, 0.5, 0.9])
@pytest.mark.parametrize("n_stretches", [1, 6])
def test_random_markers_beat_chance_one_time_in_twenty(dead_share, n_stretches):
    rng, hops, beaten = np.random.default_rng(1), np.arange(1, 2401) / 8, []
    decided = hops[hops * n_stretches / 300 % 1 >= dead_share]
    for _ in range(1000):
        onsets = np.cumsum(rng.uniform(4, 12, 75))
        onsets = onsets[onsets < 300]
        markers = np.sort(rng.choice(decided, max(3, len(decided) // 120), replace=False))
        result = score([MarkersAndOnsets(markers, onsets, decided, 1 / 8)], n_shifts=200)
        beaten.append(result.beats_chance)
    assert 0.03 <= np.mean(beaten) <= 0.07


def test_dead_time_lowers_neither_chance_nor_the_false_rate():
    onsets = np.arange(5.0, 600, 10)
    result = score([track(np.arange(9.0, 300, 20), onsets, 300)])
    assert result.minutes == pytest.approx(5)
    assert result.false_per_minute == pytest.approx(3)
    assert result.chance == pytest.approx(15 * 0.3 / len(onsets), abs=0.01)


def test_shifting_is_a_plain_circular_shift():
    rng = np.random.default_rng(0)
    decided = np.sort(rng.choice(np.arange(1200) / 4, 700, replace=False))
    hops, onsets = np.sort(rng.choice(700, 25, replace=False)), np.arange(3.0, 300, 7)
    shifted = (np.sort(decided[(hops + shift) % 700]) for shift in range(700))
    expected = np.mean([match(markers, onsets).is_hit.sum() for markers in shifted]) / len(onsets)
    result = score([MarkersAndOnsets(decided[hops], onsets, decided, 0.25)])
    assert result.chance == pytest.approx(expected, abs=0.005)


def test_silence_and_rest_claim_nothing():
    silent, resting = score([track([], [5, 15], 60)]), score([track([5], [], 60)])
    assert (silent.hit_rate, silent.p_value, silent.beats_chance) == (0, 1, False)
    assert np.isnan([silent.latency, resting.hit_rate, resting.p_value]).all()
    assert not resting.beats_chance
