"""The one firing rule, with each method's parameters."""

import numpy as np
import pytest

from rtcomplexity import Decision
from rtcomplexity._detection.firing import Firing, FiringRule, whole_hops
from rtcomplexity._models.loading import choose_model
from rtcomplexity._models.thresholds import crossing

HOP = 0.04


def markers(scores, firing=crossing(HOP)):  # noqa: B008
    """Return the times from the live rule, having checked that its replay agrees."""
    rule, times = FiringRule(firing, 1.0, "movement", HOP), np.arange(len(scores)) / 25
    live = [t for t, score in zip(times, scores, strict=True) if rule.step(t, Decision(score))[0]]
    assert times[firing.hops(times, np.array(scores, float), 1.0)].tolist() == live
    return live


def test_a_score_that_stays_high_sends_one_marker():
    assert markers([0] * 25 + [2] * 500) == [1.0]


def test_a_rise_within_the_refractory_time_is_not_sent_when_that_ends():
    assert markers([0] * 25 + [2] * 10 + [0] * 50 + [2] * 50 + [0] * 15 + [2]) == [1.0, 6.0]


def test_a_score_that_is_high_when_decisions_begin_sends_nothing():
    assert markers([np.nan] * 100 + [2] * 50 + [0] * 2 + [2] * 10) == []


def test_markers_are_3_s_apart_at_the_least():
    assert np.diff(markers(np.random.default_rng(0).normal(size=5000))).min() >= 3 - 1e-9


def test_without_quiet_hops_a_score_that_stays_high_fires_after_each_refractory_time():
    assert markers([2] * 200, Firing(whole_hops(3, HOP))) == [0.0, 3.0, 6.0]


def test_the_dip_test_fires_at_its_first_hop_and_after_a_gap():
    p_values = [0.5] * 50 + [np.nan] + [0.5] * 50
    assert markers(p_values, choose_model().method.firing) == [0.0, 2.04]


def test_a_peak_gives_one_marker_at_once_and_its_centre_of_mass_later():
    rule = FiringRule(choose_model().method.firing, 0.05, "movement", 1.0)
    steps = [rule.step(time, Decision(p)) for time, p in enumerate([0.5, 0.01, 0.001, 0.01, 0.5])]
    assert [bool(marker) for marker, _ in steps] == [False, True, False, False, False]
    assert steps[-1][1] == (pytest.approx(1.5), 3, "movement", 1, 0.01)
