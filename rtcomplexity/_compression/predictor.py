"""What a channel's model may use, and the weights that it gives each of those terms."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from rtcomplexity._compression import loop
from rtcomplexity._compression.fields import DamagedError, Fields, pack_integers
from rtcomplexity._core.arrays import Ints
from rtcomplexity.forecasting._polynomial import monomials

MOST_REFERENCES = 8
_NONLINEAR_DIM = 4
_REFERENCE_LAGS = (0, 1, 2, 3)
_SMOOTHING_LAGS = range(7)
_NOTHING = np.zeros(0, np.int64)

# The terms, in the order in which a file numbers them: the constant, the neighbours' forecast,
# the channel's own products by their lags, and then each reference channel at each of its lags.
CONSTANT, NEIGHBOURS, FIRST_PRODUCT = range(3)
PRODUCTS = [(lag,) for lag in range(1, loop.LONGEST_LAG + 1)] + [
    tuple(factor + 1 for factor in term) for term in monomials(_NONLINEAR_DIM, 3) if len(term) > 1
]
FIRST_REFERENCE = FIRST_PRODUCT + len(PRODUCTS)

Weights = dict[int, int]  # by the number of the term; one that is left out is 0


def delayed(levels: Ints, lag: int) -> Ints:
    """Return the levels `lag` samples earlier, with 0 beyond either end."""
    padded = np.zeros(len(levels) + 2 * abs(lag), np.int64)
    padded[abs(lag) + lag :][: len(levels)] = levels
    return padded[abs(lag) :][: len(levels)]


@dataclass(frozen=True)
class Inputs:
    """What both sides know before a channel is coded. `shift` is about log2 of its spread."""

    n_times: int
    shift: int
    references: Sequence[Ints]

    @property
    def n_terms(self) -> int:
        return FIRST_REFERENCE + len(self.references) * len(_REFERENCE_LAGS)

    @property
    def n_smoothing_terms(self) -> int:
        return len(_SMOOTHING_LAGS) + 2 * len(self.references)

    def known_term(self, term: int) -> Ints:
        """Return the constant, or a reference channel at one of its lags."""
        if term == CONSTANT:
            return np.full(self.n_times, 1 << self.shift)
        reference, lag = divmod(term - FIRST_REFERENCE, len(_REFERENCE_LAGS))
        return delayed(self.references[reference], _REFERENCE_LAGS[lag])

    def smoothing_term(self, term: int, levels: Ints) -> Ints:
        """Return the sum of the levels a lag before and after, in this channel or a reference."""
        if term in _SMOOTHING_LAGS:
            return delayed(levels, term) + delayed(levels, -term)
        reference, lag = divmod(term - len(_SMOOTHING_LAGS), 2)
        return delayed(self.references[reference], lag) + delayed(self.references[reference], -lag)

    def run(
        self, weights: Weights, step: int, codes: Ints, wanted: Ints = _NOTHING
    ) -> tuple[Ints, Ints]:
        """Return the levels, and the neighbours' forecasts if the model uses them."""
        drive = np.full(self.n_times, 1 << (loop.WEIGHT_BITS - 1))
        products = []
        for term, weight in weights.items():
            if FIRST_PRODUCT <= term < FIRST_REFERENCE:
                products.append((weight, *PRODUCTS[term - FIRST_PRODUCT], 0, 0)[:4])
            elif term != NEIGHBOURS:
                drive += weight * self.known_term(term)
        terms = np.array(products, np.int64).reshape(-1, 4)
        forecasts = np.zeros(self.n_times if NEIGHBOURS in weights else 0, np.int64)
        scale = weights.get(NEIGHBOURS, 0)
        return loop.run(wanted, codes, step, drive, terms, self.shift, scale, forecasts), forecasts

    def smooth(self, weights: Weights, levels: Ints) -> Ints:
        """Estimate each sample anew from those on both sides, which takes away some error."""
        total = np.full(self.n_times, 1 << (loop.WEIGHT_BITS - 1))
        for term, weight in weights.items():
            total += weight * self.smoothing_term(term, levels)
        return np.clip(
            levels + (total >> loop.WEIGHT_BITS), -loop.LARGEST_LEVEL, loop.LARGEST_LEVEL
        )


def pack_weights(weights: Weights) -> bytes:
    return pack_integers(len(weights), *(number for item in weights.items() for number in item))


def unpack_weights(fields: Fields, n_terms: int) -> Weights:
    count = fields.integer(0, n_terms)
    weights = {
        fields.integer(0, n_terms - 1): fields.integer(-loop.LARGEST_WEIGHT, loop.LARGEST_WEIGHT)
        for _ in range(count)
    }
    if len(weights) != count:
        raise DamagedError
    return weights
