"""Choosing the terms of a channel's model. Only the encoder does this, so floats are safe here."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import cache
from typing import Literal

import numpy as np

from rtcomplexity._compression import predictor
from rtcomplexity._compression.predictor import (
    FIRST_PRODUCT,
    NEIGHBOURS,
    OWN_ROW,
    PRODUCTS,
    Inputs,
    Weights,
)
from rtcomplexity._core.arrays import Floats, Ints
from rtcomplexity._core.jit import aligned_zeros, kernel
from rtcomplexity.measures._omega import add_channel_gram

# What a term's number and weight cost in the file.
_BITS_PER_TERM = 26
# A term with less than this share of its variance left unexplained is only rounding.
_NOTHING_NEW = 1e-10

# With fewer samples for each term, a model would fit the noise.
_SAMPLES_PER_TERM = 8
# So many samples of every term fit in the processor's cache.
_SAMPLES_PER_PIECE = 1000
_SAMPLES_PER_DRAFT = 5000
_ONE = 1 << predictor.WEIGHT_BITS


@dataclass(frozen=True)
class Method:
    """The model, and how much it may use. The defaults allow all that the format has."""

    model: Literal["polynomial", "neighbours"] = "polynomial"
    order: int = 3
    n_references: int = predictor.MOST_REFERENCES

    @property
    def first_weights(self) -> Weights:
        """Predict no change. A weight of 0 still has the neighbours' forecasts recorded."""
        return {FIRST_PRODUCT: _ONE} | ({NEIGHBOURS: 0} if self.model == "neighbours" else {})

    def terms(self, inputs: Inputs) -> list[int]:
        """Return the terms that the model may choose from."""
        known = [predictor.CONSTANT, *range(predictor.FIRST_REFERENCE, inputs.n_terms)]
        if self.model == "neighbours":
            # The forecast's scale and its translation to the last level are all that is fitted.
            return [*known, FIRST_PRODUCT, NEIGHBOURS]
        products = enumerate(PRODUCTS, FIRST_PRODUCT)
        return [*known, *(term for term, lags in products if len(lags) <= self.order)]


def choose_references(
    moments: Floats, earlier: Sequence[int], channel: int, most: int, n_times: int
) -> list[int]:
    """Pick the earlier channels that best explain this one, by the moments of their changes."""
    rows = [*earlier, channel]
    return [earlier[term] for term in select_terms(moments[np.ix_(rows, rows)], n_times, most)]


class Fitter:
    """Fits one channel's predictor and smoother to the levels that a run gave, errors and all."""

    def __init__(self, method: Method, inputs: Inputs, wanted: Ints) -> None:
        self._terms, self._inputs, self._wanted = method.terms(inputs), inputs, wanted.astype(float)
        self._series = inputs.series.astype(float)
        self._table = aligned_zeros(inputs.n_terms + 1, min(_SAMPLES_PER_PIECE, inputs.n_times))

    def predictor(self, levels: Ints, forecasts: Ints, is_draft: bool) -> Weights:
        """Return weights for the terms that are worth their bits.

        A draft takes only a share of the samples. The nonlinear terms seldom help, and those that
        it leaves out are not tried again. Nor is any term that a full fit leaves out.
        """
        terms = [term for term in self._terms if term != NEIGHBOURS or len(forecasts)]
        self._series[OWN_ROW, self._inputs.span(0)] = levels
        factors = np.array(list(map(_factors, terms)), np.int64).reshape(-1, 5)
        scale = 2.0**-self._inputs.shift

        def fill(table: Floats, start: int) -> None:
            _fill_products(table, self._series, factors, scale, start)
            if NEIGHBOURS in terms:
                table[terms.index(NEIGHBOURS)] = forecasts[start : start + table.shape[1]]

        weights = self._fit(terms, fill, self._wanted, is_draft)
        if len(levels) >= 2 * _SAMPLES_PER_DRAFT:  # a short block is quick with all its terms
            self._terms = [t for t in terms if t in weights or (is_draft and _factors(t)[1] == 1)]
        return weights

    def smoother(self, levels: Ints, is_draft: bool) -> Weights:
        self._series[OWN_ROW, self._inputs.span(0)] = levels
        terms = range(self._inputs.n_smoothing_terms)
        taps = np.array(list(map(predictor.smoothing_tap, terms)))
        return self._fit(
            terms,
            lambda table, start: _fill_sums(table, self._series, taps, start),
            self._wanted - levels,
            is_draft,
        )

    def _fit(
        self,
        terms: Sequence[int],
        fill: Callable[[Floats, int], None],
        wanted: Floats,
        is_draft: bool,
    ) -> Weights:
        thinning = max(1, len(wanted) // _SAMPLES_PER_DRAFT) if is_draft else 1
        moments, rows = np.zeros((len(terms) + 1, len(terms) + 1)), np.arange(len(terms) + 1)
        for start in range(0, len(wanted), _SAMPLES_PER_PIECE * thinning):
            piece = wanted[start : start + _SAMPLES_PER_PIECE]
            table = self._table.ravel()[: len(moments) * len(piece)].reshape(len(moments), -1)
            fill(table, start)
            table[-1] = piece
            add_channel_gram(table, rows, np.int64(0), len(piece), moments)
        chosen = select_terms(moments, len(wanted), len(wanted) // _SAMPLES_PER_TERM)
        weights = rounded_weights(moments, chosen, _ONE, predictor.LARGEST_WEIGHT)
        return {terms[i]: w for i, w in zip(chosen.tolist(), weights.tolist(), strict=True) if w}


@cache
def _factors(term: int) -> tuple[int, ...]:
    """Return a term's row of `Inputs.series`, how many factors it has, and three lags."""
    if FIRST_PRODUCT <= term < predictor.FIRST_REFERENCE:
        lags = PRODUCTS[term - FIRST_PRODUCT]
        return (OWN_ROW, len(lags), *lags, 0, 0)[:5]
    row, lag = predictor.known_tap(predictor.CONSTANT if term == NEIGHBOURS else term)
    return row, 1, lag, 0, 0


@kernel
def _fill_products(table: Floats, series: Floats, factors: Ints, scale: float, start: int) -> None:
    for term in range(len(factors)):
        row, now, values = factors[term, 0], predictor.LONGEST_LAG + start, table[term]
        first = series[row, now - factors[term, 2] :]
        for time in range(len(values)):
            values[time] = first[time]
        for further in range(1, factors[term, 1]):
            factor = series[row, now - factors[term, 2 + further] :]
            for time in range(len(values)):
                values[time] *= scale * factor[time]


@kernel
def _fill_sums(table: Floats, series: Floats, taps: Ints, start: int) -> None:
    for term in range(len(taps)):
        row, lag, now, values = (
            taps[term, 0],
            taps[term, 1],
            predictor.LONGEST_LAG + start,
            table[term],
        )
        before, after = series[row, now - lag :], series[row, now + lag :]
        for time in range(len(values)):
            values[time] = before[time] + after[time]


@kernel
def select_terms(moments: Floats, n_times: int, most: int) -> Ints:
    """Return the terms that save more bits than they cost, the most useful first.

    Some terms help only in pairs, so all are taken first and the idle ones then dropped one by one.
    """
    swept, target = moments.copy(), len(moments) - 1
    floor = _NOTHING_NEW * moments[target, target]
    rank = np.zeros(target, np.int64)  # 0 for a term that is not in the model
    for count in range(1, min(most, target) + 1):
        best, best_gain = -1, 0.0
        for term in range(target if swept[target, target] > floor else 0):
            is_new = not rank[term] and swept[term, term] > _NOTHING_NEW * moments[term, term]
            gain = swept[target, term] ** 2 / swept[term, term]
            if is_new and gain > best_gain:
                best, best_gain = term, gain
        if best < 0:
            break
        _sweep(swept, best)
        rank[best] = count

    worthwhile = 2 ** (2 * _BITS_PER_TERM / n_times) - 1
    while True:
        idlest, least_loss = -1, worthwhile * max(swept[target, target], floor)
        for term in range(target):
            loss = swept[target, term] ** 2 / -swept[term, term]
            if rank[term] and loss <= least_loss:
                idlest, least_loss = term, loss
        if idlest < 0:
            break
        _sweep(swept, idlest)
        rank[idlest] = 0

    chosen, n_chosen = np.empty(target, np.int64), 0
    for count in range(1, target + 1):
        for term in range(target):
            if rank[term] == count:
                chosen[n_chosen], n_chosen = term, n_chosen + 1
    return chosen[:n_chosen]


@kernel
def rounded_weights(moments: Floats, chosen: Ints, one: int, largest: int) -> Ints:
    """Return the terms' weights, in units of 1 / `one`.

    Terms are nearly parallel, so each weight makes up for the rounding of those after it.
    """
    size = len(chosen)
    system = np.empty((size, size + 1))
    for row in range(size):
        for column in range(size):
            system[row, column] = moments[chosen[row], chosen[column]]
        system[row, size] = moments[chosen[row], -1] * one
    for pivot in range(size):
        for row in range(pivot + 1, size):
            _subtract(system[row], system[pivot], system[row, pivot] / system[pivot, pivot])
    weights = np.zeros(size, np.int64)
    for row in range(size - 1, -1, -1):
        rest = system[row, size]
        for column in range(row + 1, size):
            rest -= system[row, column] * weights[column]
        weight = rest / system[row, row]
        if np.isfinite(weight):
            weights[row] = np.rint(min(max(weight, -largest), largest))
    return weights


@kernel
def _sweep(moments: Floats, term: int) -> None:
    """Bring a term into the regression or, if it is in, take it out: Beaton's sweep operator.

    The last diagonal entry is then the squared error left, and a term that is in has its weight in
    the last row, up to its sign.
    """
    pivot, row = moments[term, term], moments[term].copy()
    for other in range(len(moments)):
        _subtract(moments[other], row, row[other] / pivot)
    for other in range(len(moments)):
        moments[term, other] = moments[other, term] = row[other] / abs(pivot)
    moments[term, term] = -1 / pivot


@kernel
def _subtract(row: Floats, other: Floats, multiple: float) -> None:
    for column in range(len(row)):
        row[column] -= multiple * other[column]
