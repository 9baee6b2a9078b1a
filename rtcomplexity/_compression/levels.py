"""Between a channel's samples and the integer levels that the models work on."""

import math
from dataclasses import dataclass

import numpy as np

from rtcomplexity._compression.loop import LARGEST_LEVEL
from rtcomplexity._core.arrays import Floats, Ints

# The accepted error is 256 to 512 levels, so that rounding to a level costs next to nothing.
_ERROR_BITS = 9
# Past this, the rounding of a later change of unit would no longer be small beside the error.
LARGEST_ORIGIN = 1 << 40
EXPONENTS = (-900, 900)


@dataclass(frozen=True)
class Scale:
    """A sample is ``(origin + level) * 2**exponent``, which a float holds without rounding."""

    origin: int
    exponent: int

    @classmethod
    def for_error(cls, samples: Floats, percent: float) -> "Scale | None":
        """Return a scale for these finite samples, or None if only an exact copy will do."""
        with np.errstate(all="ignore"):
            error, mean = samples.std() * percent / 100, samples.mean()
        if not 1e-150 < error < 1e150:
            return None
        exponent = math.frexp(error)[1] - _ERROR_BITS
        origin, reach = np.ldexp([mean, np.abs(samples - mean).max()], -exponent)
        if abs(origin) > LARGEST_ORIGIN or reach > LARGEST_LEVEL / 2:
            return None
        return cls(round(origin), exponent)

    def to_levels(self, samples: Floats) -> Floats:
        """Return the samples in levels, not yet rounded."""
        return np.ldexp(samples, -self.exponent) - self.origin

    def to_samples(self, levels: Ints) -> Floats:
        return np.ldexp((levels + self.origin).astype(float), self.exponent)
