"""Telling counters, clocks, batteries, flags, motion and trigger lines from EEG by behaviour.

When in doubt a channel stays EEG: a dead or railed electrode is for the quality checks to flag.
"""

from collections.abc import Collection, Iterable, Sequence
from itertools import chain
from typing import Literal

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view
from numpy.typing import ArrayLike

from rtcomplexity._core.arrays import Floats

# Brain Products' programs send this between codes.
NO_CHANGE = -1

# BioSemi keeps the state of the amplifier in the bits above these.
_N_CODES = 1 << 16
_STATUS_LABELS = ("status", "trig1")

_GRAVITY = (1.0, 9.81, 1000.0, 9810.0)  # in g, m/s², thousandths of g and mm/s²
_GRAVITY_TOLERANCE = 0.1  # a share of it, for a cheap sensor on a head that moves
# Three electrodes' offsets can add up to gravity by chance, but their steps are like the others'.
_UNLIKE_STEPS = 30

Behaviour = Literal["signal", "flat", "counter", "clock", "level", "codes", "motion"]

# Fewer samples than this cannot show how a channel behaves.
FEWEST_SAMPLES = 32

# In samples: the longest that a counter of packets holds one value.
_LONGEST_PACKET = 32
_UNIX_SECONDS = (9e8, 5e9)  # the years 1998 to 2128
_TICKS_PER_SECOND = (1, 1e3, 1e6, 1e9)
# EEG changes at nearly every sample. Codes and levels never do so this many times in a row.
_CHANGES_IN_A_ROW = 8
_MOST_CHANGES_PER_SAMPLE = 0.1
# A battery in per cent or in volts, or a flag that is 1 while all is well.
_LEVELS = (0.9, 100.1)
# In per cent. Smaller whole numbers that only fall are more likely codes.
_LOWEST_BATTERY = 10


def behaviours(pieces: Iterable[Floats], rows: Sequence[int], sfreq: float) -> dict[int, Behaviour]:
    """Judge some rows of the pieces, each (n_channels, n_times).

    The first piece settles the rows that move. Later ones are read only for rows that stand still.
    """
    pieces = iter(pieces)
    if not rows or (first := next(pieces, None)) is None:
        return {}
    found = {row: _judge_trend(_finite(first[row]), sfreq) for row in rows}
    if first.shape[1] >= FEWEST_SAMPLES:
        signals = {row for row in rows if found[row] == "signal"}
        found.update(dict.fromkeys(_accelerometer_rows(first, signals), "motion"))
    still: dict[int, list[Floats]] = {row: [] for row in rows if found[row] == "signal"}
    n_times, n_ones = 0, dict.fromkeys(rows, 0)
    for piece in chain([first], pieces):
        n_times += piece.shape[1]
        for row in list(still):
            if _is_lively(values := _finite(piece[row])):
                del still[row]
            else:
                still[row].append(_without_repeats(values))
                n_ones[row] += int(np.count_nonzero(values == 1))
        if not still:
            break
    for row, levels in still.items() if n_times >= FEWEST_SAMPLES else ():
        found[row] = _judge_levels(np.concatenate(levels), n_ones[row] / n_times)
    return found


def is_counter(values: Floats) -> bool:
    """A counter goes up by equal steps, but for where it wraps or a packet was lost."""
    steps = np.diff(values)
    if not len(steps) or (step := np.median(steps)) <= 0 or values.min() < -step:
        return False
    # A file's or a float's rounding can leave two sizes of step, but noise leaves many.
    counts = np.unique(np.round(steps[steps > 0] / step, 3), return_counts=True)[1]
    return bool(np.sort(counts)[-2:].sum() > 0.85 * len(steps))


def rises(values: Floats) -> bool:
    steps = np.diff(values)
    return bool((steps > 0).sum() > 50 * (steps < 0).sum())


def unix_ticks_a_second(values: Floats) -> float | None:
    """Return 1, 1000 and so on if the values are dates in Unix time."""
    typical = np.median(finite) if len(finite := _finite(values)) else 0.0
    low, high = _UNIX_SECONDS
    return next((ticks for ticks in _TICKS_PER_SECOND if low < typical / ticks < high), None)


def trigger_codes(values: ArrayLike, label: str = "") -> Floats:
    """Return the code at each sample of a trigger line, with 0 where it is at rest."""
    codes = without_status_bits(values, label)
    return np.where(codes == NO_CHANGE, 0.0, codes)


def without_status_bits(values: ArrayLike, label: str = "") -> Floats:
    """Keep the low 16 bits of a status word, known by its label or by its sign. NaN becomes 0."""
    codes = np.nan_to_num(np.asarray(values, dtype=float), posinf=0, neginf=0)
    is_word = (np.abs(codes) if is_status_word(label) else -codes) >= _N_CODES
    return np.where(is_word, codes % _N_CODES, codes)


def is_status_word(label: str) -> bool:
    return label.strip().lower() in _STATUS_LABELS


def _judge_trend(values: Floats, sfreq: float) -> Behaviour:
    if len(values) < FEWEST_SAMPLES:
        return "signal"
    # A counter of packets holds each value for a few samples. A trial's number is held for longer.
    counts = _without_repeats(values)
    if len(counts) >= max(_CHANGES_IN_A_ROW, len(values) / _LONGEST_PACKET) and is_counter(counts):
        return "counter"
    # An amplifier that is settling can rise without a pause too, but not at the pace of time.
    pace = np.ptp(values) * sfreq / len(values)
    keeps_time = rises(values) and any(0.5 < pace / ticks < 2 for ticks in _TICKS_PER_SECOND[:2])
    # In single precision, Unix time stands still for minutes, so a date need not rise. But an
    # electrode at the upper limit of 32 bits would then pass for a date in 2038.
    is_date = unix_ticks_a_second(values) and (np.diff(values) >= 0).all()
    return "clock" if keeps_time or (is_date and abs(values[0] - 2**31) > 256) else "signal"


def _is_lively(values: Floats) -> bool:
    changes = np.diff(values) != 0
    if len(changes) < _CHANGES_IN_A_ROW:
        return False
    is_in_a_row = sliding_window_view(changes, _CHANGES_IN_A_ROW).all(axis=1).any()
    return bool(is_in_a_row or changes.sum() > _MOST_CHANGES_PER_SAMPLE * max(len(changes), 100))


def _judge_levels(levels: Floats, share_of_ones: float) -> Behaviour:
    """Judge a channel that seldom changes by the values that it takes, in order."""
    if not len(levels := _without_repeats(levels)):
        return "flat"
    is_level = _LEVELS[0] <= levels.min() and levels.max() <= _LEVELS[1]
    if len(levels) == 1:
        return "level" if is_level else "codes" if levels[0] == NO_CHANGE else "flat"
    is_whole = np.allclose(levels, np.round(levels), rtol=0, atol=1e-3)
    is_draining = levels.min() >= _LOWEST_BATTERY and (np.diff(levels) < 0).all()
    is_flag = share_of_ones > 0.9 and set(levels) == {0, 1}
    if is_flag or (is_level and (is_draining or not is_whole)):
        return "level"
    is_small = levels.min() > -256 and levels.max() < 1 << 16
    return "codes" if is_whole and is_small else "signal"


def _accelerometer_rows(samples: Floats, rows: Collection[int]) -> set[int]:
    """Return those of `rows` that are axes, in samples of shape (n_channels, n_times)."""
    found: set[int] = set()
    for first in sorted(rows):
        axes = [first, first + 1, first + 2]
        is_free = first > 0 and all(row in rows and row not in found for row in axes)
        if is_free and _feels_gravity(samples[axes]) and _steps_differ(samples, axes):
            found.update(axes)
    return found


def _feels_gravity(axes: Floats) -> bool:
    lengths = np.linalg.norm(axes, axis=0)
    lengths = lengths[lengths > 0]  # OpenBCI sends zeros between its readings
    return any(
        2 * np.count_nonzero(np.abs(lengths / gravity - 1) < _GRAVITY_TOLERANCE) > len(lengths)
        for gravity in _GRAVITY
    )


def _steps_differ(samples: Floats, axes: list[int]) -> bool:
    """Compare the axes with the channels before them, which is where amplifiers put the EEG."""
    steps = np.nansum(np.abs(np.diff(samples[: axes[-1] + 1])), axis=1)
    if not (typical := np.median(steps[: axes[0]])):
        return False
    ratios = steps[axes] / typical
    return bool((ratios < 1 / _UNLIKE_STEPS).all() or (ratios > _UNLIKE_STEPS).all())


def _finite(values: Floats) -> Floats:
    return np.asarray(values[np.isfinite(values)], dtype=float)


def _without_repeats(values: Floats) -> Floats:
    return values[np.diff(values, prepend=np.nan) != 0]
