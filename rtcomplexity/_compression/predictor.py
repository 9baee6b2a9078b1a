"""A channel's model: its terms and weights, and running it on its own output in integers.

A chaotic model doubles a rounding difference every few samples, so the decoder uses no floating
point: every machine gets the same bits. Every constant here is part of the file format.
"""

from collections.abc import Sequence

import numpy as np
from numpy.typing import NDArray

from rtcomplexity._compression.packing import DamagedError, Fields, pack_integers
from rtcomplexity._core.arrays import Ints
from rtcomplexity._core.jit import kernel
from rtcomplexity.forecasting import monomials

# With levels below 2**30, weights below 2**20 and fewer than 2**8 terms, no sum overflows.
LARGEST_LEVEL = (1 << 30) - 1
LARGEST_WEIGHT = (1 << 20) - 1
WEIGHT_BITS = 10
LONGEST_LAG = 32

# The neighbours' model: the changes in a state, and how many past states it searches.
_DIM = 6
_BASE = 1024
_N_NEIGHBOURS = 24
_LARGEST_KEY = 1 << 12
_FAR = 1 << 30
# 1024 * exp(-i / 16), by an integer recurrence
_DECAY = np.array([1024 * 31**i // 33**i for i in range(128)])

MOST_REFERENCES = 8
_NONLINEAR_DIM = 4
_REFERENCE_LAGS = (0, 1, 2, 3)
_SMOOTHING_LAGS = range(7)
_NOTHING = np.zeros(0, np.int64)

# The terms, in the order in which a file numbers them: the constant, the neighbours' forecast,
# the channel's own products by their lags, and then each reference channel at each of its lags.
CONSTANT, NEIGHBOURS, FIRST_PRODUCT = range(3)
PRODUCTS = [(lag,) for lag in range(1, LONGEST_LAG + 1)] + [
    tuple(factor + 1 for factor in term) for term in monomials(_NONLINEAR_DIM, 3) if len(term) > 1
]
FIRST_REFERENCE = FIRST_PRODUCT + len(PRODUCTS)

Weights = dict[int, int]  # by the number of the term; one that is left out is 0

# The rows of `Inputs.series`.
_CONSTANT_ROW, OWN_ROW, _FIRST_REFERENCE_ROW = range(3)
_Tap = tuple[int, int]  # such a row, and a lag


class Inputs:
    """What both sides know before a channel is coded. `shift` is about log2 of its spread."""

    def __init__(self, n_times: int, shift: int, references: Sequence[Ints]) -> None:
        self.n_times, self.shift, self.n_references = n_times, shift, len(references)
        # With zeros beyond either end, a series at any lag is a slice of its row.
        n_rows = _FIRST_REFERENCE_ROW + len(references)
        self.series = np.zeros((n_rows, n_times + 2 * LONGEST_LAG), np.int64)
        self.series[_CONSTANT_ROW] = 1 << shift
        for row, levels in enumerate(references, _FIRST_REFERENCE_ROW):
            self.series[row, self.span(0)] = levels

    def span(self, lag: int) -> slice:
        """Return the columns of `series` that hold each sample's value `lag` samples earlier."""
        return slice(LONGEST_LAG - lag, LONGEST_LAG - lag + self.n_times)

    @property
    def n_terms(self) -> int:
        return FIRST_REFERENCE + self.n_references * len(_REFERENCE_LAGS)

    @property
    def n_smoothing_terms(self) -> int:
        return len(_SMOOTHING_LAGS) + 2 * self.n_references

    def run(
        self, weights: Weights, step: int, codes: Ints, wanted: Ints = _NOTHING
    ) -> tuple[Ints, Ints]:
        """Return the levels, and the neighbours' forecasts if the model uses them."""
        products, known = [], []
        for term, weight in weights.items():
            if FIRST_PRODUCT <= term < FIRST_REFERENCE:
                products.append((weight, *PRODUCTS[term - FIRST_PRODUCT], 0, 0)[:4])
            elif term != NEIGHBOURS:
                known.append((weight, *known_tap(term)))
        drive = self._weighted_sum(known)
        terms = np.array(products, np.int64).reshape(-1, 4)
        forecasts = np.zeros(self.n_times if NEIGHBOURS in weights else 0, np.int64)
        scale = weights.get(NEIGHBOURS, 0)
        return _run(wanted, codes, step, drive, terms, self.shift, scale, forecasts), forecasts

    def smooth(self, weights: Weights, levels: Ints) -> Ints:
        """Estimate each sample anew from those on both sides, which takes away some error."""
        self.series[OWN_ROW, self.span(0)] = levels
        taps = [(weight, *smoothing_tap(term)) for term, weight in weights.items()]
        total = self._weighted_sum([*taps, *((weight, row, -lag) for weight, row, lag in taps)])
        return np.clip(levels + (total >> WEIGHT_BITS), -LARGEST_LEVEL, LARGEST_LEVEL)

    def _weighted_sum(self, taps: Sequence[tuple[int, int, int]]) -> Ints:
        return _sum_taps(self.series, np.array(taps, np.int64).reshape(-1, 3))


def known_tap(term: int) -> _Tap:
    """Return where the constant lies, or a reference channel at one of its lags."""
    if term == CONSTANT:
        return _CONSTANT_ROW, 0
    reference, lag = divmod(term - FIRST_REFERENCE, len(_REFERENCE_LAGS))
    return _FIRST_REFERENCE_ROW + reference, _REFERENCE_LAGS[lag]


def smoothing_tap(term: int) -> _Tap:
    """Return the row whose levels, a lag before and a lag after, a smoothing term adds up."""
    if term in _SMOOTHING_LAGS:
        return OWN_ROW, term
    reference, lag = divmod(term - len(_SMOOTHING_LAGS), 2)
    return _FIRST_REFERENCE_ROW + reference, lag


def pack_weights(weights: Weights) -> bytes:
    return pack_integers(len(weights), *(number for item in weights.items() for number in item))


def unpack_weights(fields: Fields, n_terms: int) -> Weights:
    count = fields.integer(0, n_terms)
    weights = {
        fields.integer(0, n_terms - 1): fields.integer(-LARGEST_WEIGHT, LARGEST_WEIGHT)
        for _ in range(count)
    }
    if len(weights) != count:
        raise DamagedError
    return weights


@kernel
def _run(
    wanted: Ints,
    codes: Ints,
    step: int,
    drive: Ints,
    terms: Ints,
    shift: int,
    neighbour_weight: int,
    forecasts: Ints,
) -> Ints:
    """Return the decoded levels. If `wanted` has any, first choose the `codes` that follow it.

    A prediction is a weighted sum of three parts:
    - `drive`, which is known beforehand;
    - the `terms`, each a weight and up to three lags (0 for none) whose levels are multiplied,
      with `shift` bits dropped at each product;
    - the change that the nearest neighbours forecast, if `forecasts` has room to record it.
    """
    n_times = len(codes)
    levels = np.zeros(LONGEST_LAG + n_times, np.int64)
    keys = np.zeros(_BASE + _DIM + 1 + len(forecasts), np.int32)
    distances = np.zeros(_BASE, np.int32)
    nearest = np.zeros((2, _N_NEIGHBOURS), np.int64)
    for time in range(n_times):
        now, total = LONGEST_LAG + time, drive[time]
        for row in range(len(terms)):
            value = levels[now - terms[row, 1]]
            for column in (2, 3):
                if terms[row, column]:
                    value = _clip(value * levels[now - terms[row, column]] >> shift)
            total += terms[row, 0] * value
        if len(forecasts):
            _slide_distances(distances, keys, time)
            forecasts[time] = _follow_neighbours(distances, levels, time, nearest)
            total += neighbour_weight * forecasts[time]
        prediction = _clip(total >> WEIGHT_BITS)
        if len(wanted):
            miss = wanted[time] - prediction
            # Rounding a little towards 0 saves more bits than it adds error.
            codes[time] = np.sign(miss) * ((abs(miss) + step * 15 // 32) // step)
        levels[now] = _clip(prediction + codes[time] * step)
        if len(forecasts):
            change = (levels[now] - levels[now - 1]) >> max(shift - 8, 0)
            keys[_BASE + _DIM + 1 + time] = min(max(change, -_LARGEST_KEY), _LARGEST_KEY)
    return levels[LONGEST_LAG:]


@kernel
def _sum_taps(series: Ints, taps: Ints) -> Ints:
    """Add up rows of `series`, which is padded by `LONGEST_LAG` at either end.

    Each tap is a weight, a row and a lag. The sum starts at a half, so that dropping the weights'
    bits rounds it.
    """
    total = np.full(series.shape[1] - 2 * LONGEST_LAG, 1 << (WEIGHT_BITS - 1))
    for tap in range(len(taps)):
        weight, delayed = taps[tap, 0], series[taps[tap, 1], LONGEST_LAG - taps[tap, 2] :]
        for time in range(len(total)):
            total[time] += weight * delayed[time]
    return total


@kernel
def _clip(level: int) -> int:
    return min(max(level, -LARGEST_LEVEL), LARGEST_LEVEL)


@kernel
def _slide_distances(distances: NDArray[np.int32], keys: NDArray[np.int32], time: int) -> None:
    """Update the squared distance from the present state to each of the base, oldest first.

    A state is the last few changes, which translates every neighbour to the present level. Both
    states move on by a sample, so a distance gains one term and loses one.
    """
    newest = _BASE + _DIM + time
    entering, leaving = keys[newest], keys[newest - _DIM]
    new, old = keys[newest - _BASE : newest], keys[time : time + _BASE]
    for index in range(_BASE):
        gained, lost = np.int32(new[index] - entering), np.int32(old[index] - leaving)
        distances[index] += np.int32(gained * gained - lost * lost)


@kernel
def _follow_neighbours(distances: NDArray[np.int32], levels: Ints, time: int, nearest: Ints) -> int:
    """Return the exponentially weighted mean of the changes that followed the nearest states."""
    squares, ages = nearest[0], nearest[1]
    # The last sample's neighbours have moved on with it, and bound how far to look.
    limit = _FAR
    if ages[-1]:
        limit = 0
        for age in ages:
            limit = max(limit, distances[_BASE - age] + 1)
    found = 0
    known = distances[max(_BASE - time, 0) :]
    for index in range(len(known)):
        square = known[index]
        if square < limit:
            place = min(found, _N_NEIGHBOURS - 1)
            while place and squares[place - 1] > square:
                squares[place], ages[place] = squares[place - 1], ages[place - 1]
                place -= 1
            squares[place], ages[place] = square, len(known) - index
            found = min(found + 1, _N_NEIGHBOURS)
            if found == _N_NEIGHBOURS:
                limit = squares[-1]
    total = total_weight = 0
    for place in range(found):
        weight = _DECAY[min(16 * (squares[place] - squares[0]) // (squares[0] + 1), 127)]
        then = LONGEST_LAG + time - ages[place]
        total += weight * (levels[then] - levels[then - 1])
        total_weight += weight
    return total // max(total_weight, 1)
