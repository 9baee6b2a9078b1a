"""The surrogate-data test of linearity."""

import math
from collections.abc import Callable
from dataclasses import dataclass
from typing import Literal

import numpy as np
from numpy.typing import ArrayLike

from rtcomplexity._core.arrays import Floats
from rtcomplexity._core.errors import InputError
from rtcomplexity.measures._estimate import explain
from rtcomplexity.measures._parameters import check_parameters
from rtcomplexity.measures._series import as_series
from rtcomplexity.measures._surrogates import Method, each_surrogate

Tail = Literal["both", "lower", "upper"]

_TRIMMED_AT_EACH_END = 0.1
_MOST_TRIMMED = 200
_SAMPLES_MATCHED = 3


@dataclass(frozen=True, eq=False)
class RankTest:
    """The outcome of `rank_test`. If ``p_value`` is NaN, ``reason`` says why."""

    value: float
    surrogate_values: Floats
    p_value: float
    rejected: bool
    reason: str = ""


def rank_test(
    x: ArrayLike,
    statistic: Callable[[Floats], float],
    n_surrogates: int = 49,
    *,
    tail: Tail = "both",
    alpha: float = 0.05,
    method: Method = "iaaft",
    match_ends: bool = True,
    seed: int = 0,
) -> RankTest:
    """Test whether `x` is linear noise, by ranking its `statistic` among those of surrogates.

    Use ``tail="lower"`` for `prediction_error` and `delay_vector_variance`, which structure can
    only reduce. Ties count against rejection. With 49 surrogates the true level at an `alpha` of
    0.05 is 4 % for any tail.

    Surrogates treat `x` as a loop, and a jump between its ends would make them all rougher than
    the data. So `match_ends` first trims up to a tenth from each end, to where the two join best.
    """
    check_parameters(n_surrogates=n_surrogates, tail=tail, alpha=alpha, method=method, seed=seed)
    fewest = check_surrogate_count(n_surrogates, tail, alpha)
    series = as_series(x, 8)
    if not np.isfinite(series).all():
        return _untested(math.nan, np.empty(0), "the signal has missing or infinite samples")
    tested = _with_matching_ends(series) if match_ends else series
    try:
        observed = explain(statistic, tested)
    except InputError as error:
        if tested.size == series.size:
            raise
        raise InputError(f"{error} (Matching the ends leaves as little as 80 % of it.)") from error
    if math.isnan(observed.value):
        return _untested(math.nan, np.empty(0), observed.reason)

    copies = each_surrogate(tested, n_surrogates, method, seed)
    values = np.array([explain(statistic, copy).value for copy in copies])
    defined = values[~np.isnan(values)]
    if defined.size < fewest:
        return _untested(observed.value, values, "too few surrogates gave the statistic a value")
    # A statistic that the surrogates preserve differs from theirs only by rounding.
    tied = np.isclose(defined, observed.value, rtol=1e-12, atol=0)
    lower = (1 + int((tied | (defined < observed.value)).sum())) / (1 + defined.size)
    upper = (1 + int((tied | (defined > observed.value)).sum())) / (1 + defined.size)
    p_value = {"lower": lower, "upper": upper, "both": min(1.0, 2 * lower, 2 * upper)}[tail]
    return RankTest(observed.value, values, p_value, p_value <= alpha)


def check_surrogate_count(n_surrogates: int, tail: Tail, alpha: float) -> int:
    """Return the fewest surrogates with which the test can reject, and refuse fewer."""
    fewest = math.ceil((2 if tail == "both" else 1) / alpha - 1e-9) - 1
    if n_surrogates < fewest:
        raise InputError(
            f"With {n_surrogates} surrogates the test could never reject at {alpha:g}. "
            f"Use {fewest} or more."
        )
    return fewest


def _untested(value: float, surrogate_values: Floats, reason: str) -> RankTest:
    return RankTest(value, surrogate_values, math.nan, False, reason)


def _with_matching_ends(series: Floats) -> Floats:
    """Return the stretch whose first samples best repeat those that follow its last."""
    reach = min(int(_TRIMMED_AT_EACH_END * series.size), _MOST_TRIMMED)
    if reach <= _SAMPLES_MATCHED:
        return series
    runs = np.lib.stride_tricks.sliding_window_view(series, _SAMPLES_MATCHED)
    n_choices = reach - _SAMPLES_MATCHED + 1
    mismatch = ((runs[:n_choices, np.newaxis] - runs[-n_choices:]) ** 2).sum(axis=2)
    start, end = divmod(int(mismatch.argmin()), n_choices)
    return series[start : len(runs) - n_choices + end]
