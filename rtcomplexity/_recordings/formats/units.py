"""Bringing the many spellings of a voltage to microvolts."""

from collections.abc import Sequence

import numpy as np

from rtcomplexity._core.arrays import Floats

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
