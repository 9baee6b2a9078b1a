"""A recording, whatever file it came from, and the units of its samples."""

from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass
from datetime import datetime

import numpy as np

from rtcomplexity._core.arrays import Floats
from rtcomplexity._core.layout import Layout

MICROVOLTS = "microvolts"
_IN_MICROVOLTS = {
    spelling.casefold(): factor
    for factor, spellings in {
        1e6: ("V", "volt"),
        1e3: ("mV", "millivolt"),
        1.0: ("uV", "µV", "microvolt", "microV", "muV", "\x83\xcaV"),  # the last is Shift JIS
        1e-3: ("nV", "nanovolt"),
    }.items()
    for spelling in spellings
} | {"0": 1e6, "-3": 1e3, "-6": 1.0}  # mne-lsl gives the power of ten

# The filters' work on a larger piece would not fit in the processor's cache.
_VALUES_PER_PIECE = 1 << 18


@dataclass(frozen=True, order=True)
class Annotation:
    """A labelled moment or stretch, in seconds from the first sample."""

    onset: float
    duration: float
    label: str


@dataclass(frozen=True)
class Recording:
    """Samples on a regular grid: sample ``i`` lies at ``i / sfreq``, and a lost one is NaN.

    ``read(start, stop)`` returns shape (n_channels, stop - start) in the layout's units, which
    are microvolts wherever the file says what its unit is. `date` is when it began, and `subject`
    the code of the person in it, where the file says.
    """

    name: str
    layout: Layout
    n_times: int
    read: Callable[[int, int], Floats]
    annotations: tuple[Annotation, ...] = ()
    date: datetime | None = None
    subject: str = ""

    @property
    def duration(self) -> float:
        return self.n_times / self.layout.sfreq

    def pieces(self) -> Iterator[Floats]:
        """Yield the whole recording in order, a bounded piece at a time."""
        size = max(1, _VALUES_PER_PIECE // self.layout.n_channels)
        for start in range(0, self.n_times, size):
            yield self.read(start, min(start + size, self.n_times))


def microvolts_in(unit: str) -> float | None:
    """Return how many microvolts the unit is, or None if it is no voltage that we know."""
    return _IN_MICROVOLTS.get(unit.strip().casefold().removesuffix("s"))


def to_microvolts(units: Sequence[str]) -> tuple[Floats, tuple[str, ...]]:
    """Return a column of factors, and the units after it is applied. Other units stay."""
    factors = [microvolts_in(unit) for unit in units]
    return (
        np.array([[factor or 1.0] for factor in factors]),
        tuple(MICROVOLTS if factor else unit for factor, unit in zip(factors, units, strict=True)),
    )
