"""Finding changes of gain, and telling them from all else that changes a channel's amplitude.

A gain scales every band alike, and then stays. Muscle, alpha, blinks and noise each favour a band,
come and go, or make a channel less like its neighbours.

A level is the natural log of a band's amplitude in one block, and a shift is a level less the
channel's usual one. A step is a shift that has been proved to be a change of gain.
"""

from typing import NamedTuple

import numpy as np

from rtcomplexity._core.arrays import Bools, Bytes, Floats, Ints
from rtcomplexity._core.flags import BLANKED, FLAT, NOISY, RAILED
from rtcomplexity._core.jit import Record, Records, kernel
from rtcomplexity._signal.quality.blocks import BLOCK, N_BANDS, BlockSummary


class _Watching(NamedTuple):
    """How the levels are followed. Counts are in blocks, four a second, and sizes are shifts."""

    fade_in: int = 4  # ignored at the start, while the signal fades in
    usual_memory: int = 120  # long beside a movement
    recent_memory: int = 4  # enough to even out single blocks
    to_learn: int = 6  # until a usual level is known
    to_trust: int = 40  # before this, a fall is more likely the end of a restless start
    largest_learnt: float = 0.25  # so that an artefact barely moves the usual level
    suspect: float = np.log(1.2)  # in every band; just under the smallest step
    worth_a_look: float = 6.0  # a shift times its duration; looking is slow, so not for less
    # A channel is flagged while so large a change is being measured, but not for longer than 5 s.
    held_after_fault: float = np.log(1.6)
    held_fall: float = np.log(0.25)
    longest_hold: int = 20
    # A band that is this far off for 16 s, and not through its gain, has a new usual level.
    stale: float = np.log(1.6)
    patience: int = 64


class _Proving(NamedTuple):
    """What a shift must be like to be a step. Spans are in blocks, and sizes are shifts."""

    # The EEG itself varies less over a longer span, so a smaller step must last for longer.
    spans: tuple[int, ...] = (8, 20, 40)
    smallest: tuple[float, ...] = (np.log(3.0), np.log(1.7), np.log(1.35))
    # A new gain makes the offset jump, or comes with a restart, so after a fault less will do.
    smallest_after_fault: float = np.log(1.35)
    # How far the bands may differ: a floor, a share of the step, and a ceiling.
    tolerance: tuple[float, float, float] = (0.08, 0.15, 0.4)
    # Multiples of that. One channel is measured against the others, which is more exact.
    latitude_after_fault: float = 1.5
    latitude_for_one: float = 0.7
    # How far single blocks may differ: a share of the step, between a floor and a ceiling.
    steadiness: tuple[float, float, float] = (0.7, 0.3, 0.5)
    share_for_all: float = 0.75  # of the channels; the rest may be noisy
    # One channel's step must leave it correlated with another, and bring it this much nearer.
    least_correlation: float = 0.7
    nearer: float = 0.9


_WATCHING, _PROVING = _Watching(), _Proving()
_SHORT_SPAN, _LONG_SPAN = _PROVING.spans[0], _PROVING.spans[-1]
_LONG_AGO = 1000  # blocks

_COUNTS = np.dtype(
    [
        ("learnt", np.int64),
        ("sound", np.int64),  # since the last fault
        ("suspect", np.int64),  # in a row with every band shifted the same way
        ("stale", np.int64),
    ]
)


class GainFollower:
    """Finds changes of gain. `flags` marks the channels whose scale is in doubt or just changed."""

    def __init__(self, n_channels: int) -> None:
        self.flags = np.zeros(n_channels, np.uint8)
        self.has_flags = False
        self._counts = np.zeros(n_channels, _COUNTS)
        self._counts["sound"] = _LONG_AGO
        self._usual, self._recent = np.zeros((2, N_BANDS, n_channels))
        self._shifts = np.full((_LONG_SPAN, N_BANDS, n_channels), np.nan)  # a ring
        self._n_blocks = 0

    def push(self, block: BlockSummary, verdicts: Bytes, gains: Floats) -> Floats | None:
        """Take a finished block. If any gain has changed, return each channel's factor."""
        if block.n_seen <= _WATCHING.fade_in * BLOCK or block.faults.item(0) & BLANKED:
            return None
        shifts = self._shifts[self._n_blocks % _LONG_SPAN]
        self._n_blocks += 1
        self.has_flags, is_suspect = _follow(
            block.energies,
            block.faults,
            verdicts,
            self._counts,
            self._usual,
            self._recent,
            shifts,
            self.flags,
        )
        if not is_suspect:
            return None
        in_order = np.roll(self._shifts, -self._n_blocks, axis=0)
        steps = _find_steps(in_order, self._counts["sound"], block.eeg / gains)
        if not (changed := steps != 0).any():
            return None
        self._usual += steps
        self._recent[:, changed], self._shifts[..., changed] = 0.0, np.nan
        self._counts["suspect"][changed] = self._counts["stale"][changed] = 0
        self._counts["sound"][changed] = _LONG_AGO
        # The output jumps as its scale does, so whatever filters it must start afresh.
        self.flags[changed], self.has_flags = RAILED, True
        return np.exp(steps)


@kernel
def _follow(
    energies: Floats,
    faults: Bytes,
    verdicts: Bytes,
    counts: Records,
    usual: Floats,
    recent: Floats,
    shifts: Floats,
    flags: Bytes,
) -> tuple[bool, bool]:
    """Fill in `shifts` and `flags`. Tell whether any flag is set, and whether to look for steps."""
    has_flags = is_suspect = False
    for c in range(len(counts)):
        count, flags[c] = counts[c], 0
        is_known = count["learnt"] >= _WATCHING.to_learn
        if faults[c] or not min(energies[0, c], energies[1, c], energies[2, c]) > 0:
            count["sound"] = count["suspect"] = 0
            count["learnt"] *= is_known
            shifts[0, c] = shifts[1, c] = shifts[2, c] = np.nan
            continue

        # The usual level must not follow a change that is being measured against it.
        is_good = not verdicts[c] & (NOISY | FLAT)
        is_learning = is_good and not 0 < count["suspect"] <= _WATCHING.patience
        count["learnt"] += is_learning
        count["sound"] += 1
        learning_rate = 1 / min(count["learnt"], _WATCHING.usual_memory) if is_learning else 0.0
        recent_rate = 1 / min(count["sound"], _WATCHING.recent_memory)
        limit = _WATCHING.largest_learnt if is_known else np.inf
        for band in range(N_BANDS):
            shift = np.log(energies[band, c]) / 2 - usual[band, c]
            usual[band, c] += learning_rate * min(max(shift, -limit), limit)
            shifts[band, c] = shift if is_known else np.nan
            recent[band, c] += recent_rate * (shift * is_known - recent[band, c])

        newest = max(shifts[0, c], shifts[1, c], shifts[2, c])
        low = min(recent[0, c], recent[1, c], recent[2, c])
        high = max(recent[0, c], recent[1, c], recent[2, c])
        shared = max(low, -high)
        flags[c] = _review(count, shared, max(high, -low), newest, is_good)
        has_flags |= flags[c] != 0
        if _SHORT_SPAN <= count["suspect"] <= _WATCHING.patience:
            is_suspect |= (
                count["suspect"] * shared > _WATCHING.worth_a_look
                or count["sound"] < _WATCHING.patience
            )
    return has_flags, is_suspect


@kernel
def _review(count: Record, shared: float, widest: float, newest: float, is_good: bool) -> int:
    """Count for how long a channel has been off its usual levels, and return its flag.

    Of the recent shifts, `shared` is the size that all bands have and `widest` the largest.
    `newest` is the highest shift in the newest block.
    """
    count["suspect"] = count["suspect"] + 1 if shared > _WATCHING.suspect else 0
    count["stale"] = count["stale"] + 1 if is_good and widest > _WATCHING.stale else 0
    if count["stale"] > _WATCHING.patience:
        count["learnt"] = count["stale"] = 0
        count["suspect"] = _WATCHING.patience + 1
    if count["sound"] < _WATCHING.longest_hold and shared > _WATCHING.held_after_fault:
        return RAILED
    has_fallen = newest < _WATCHING.held_fall and count["learnt"] > _WATCHING.to_trust
    return FLAT if has_fallen and count["suspect"] < _WATCHING.longest_hold else 0


def _find_steps(shifts: Floats, n_sound: Ints, eeg: Floats) -> Floats:
    """Return the log of each channel's change of gain, which is 0 where there is none.

    `shifts` (n_blocks, n_bands, n_channels) are log amplitudes less their usual values, NaN where
    unknown. `n_sound` counts the blocks since each channel's last fault, and `eeg` (n_times,
    n_channels) is the last second.
    """
    for n_blocks, unprompted in zip(_PROVING.spans, _PROVING.smallest, strict=True):
        span, had_fault = shifts[-n_blocks:], n_sound < n_blocks + _SHORT_SPAN
        smallest: Floats = np.where(had_fault, _PROVING.smallest_after_fault, unprompted)
        sizes = np.abs(span.sum(axis=0).sum(axis=0)) / (n_blocks * span.shape[1])
        moved, stayed = sizes > smallest, sizes <= smallest
        if not (n_moved := np.count_nonzero(moved)):
            continue
        if n_moved >= np.count_nonzero(stayed):
            latitude = _PROVING.latitude_after_fault if had_fault[moved].all() else 1.0
            if step := _shared_step(span[..., moved | stayed], latitude):
                return np.full(len(sizes), step)
        if stayed.any() and (steps := _own_steps(span, moved, stayed, smallest, eeg)).any():
            return steps
    return np.zeros(shifts.shape[2])


def _shared_step(span: Floats, latitude: float) -> float:
    """Return the step that nearly all channels have taken together, or 0."""
    typical = np.median(span, axis=2)
    step = typical.mean()
    agree = np.abs(span.mean(axis=(0, 1)) - step) < _tolerance(step)
    return (
        float(step)
        if agree.mean() >= _PROVING.share_for_all and _is_step(typical, latitude)
        else 0.0
    )


def _own_steps(span: Floats, moved: Bools, stayed: Bools, smallest: Floats, eeg: Floats) -> Floats:
    """Return the steps of single channels. Those that stayed show what the brain itself did."""
    relative = span - span[..., stayed].mean(axis=2, keepdims=True)
    steps = relative.mean(axis=(0, 1))
    found = moved & (np.abs(steps) > smallest) & _is_step(relative, _PROVING.latitude_for_one)
    proven = [
        steps[c]
        for c in np.flatnonzero(found)
        if _fits_a_neighbour(eeg[:, c], np.exp(steps[c]), eeg[:, stayed])
    ]
    # When a whole bank of channels changes, only those at its edge have a neighbour that stayed.
    is_like_proven = np.abs(np.subtract.outer(proven, steps)) < _tolerance(steps)
    return np.where(found & is_like_proven.any(axis=0), steps, 0.0)


def _is_step(span: Floats, latitude: float) -> Bools:
    """Tell whether shifts (n_blocks, n_bands, ...) are alike in every band and in every block."""
    step = span.mean(axis=(0, 1))
    is_even = np.abs(span.mean(axis=0) - step).max(axis=0) < latitude * _tolerance(step)
    share, least, most = _PROVING.steadiness
    is_steady = np.abs(span.mean(axis=1) - step).max(axis=0) < np.clip(
        share * np.abs(step), least, most
    )
    return np.asarray(is_even & is_steady)


def _tolerance(step: Floats) -> Floats:
    least, share, most = _PROVING.tolerance
    return np.minimum(least + share * np.abs(step), most)


def _fits_a_neighbour(eeg: Floats, factor: float, others: Floats) -> bool:
    """Tell whether a channel still follows another, and is nearer to one with `factor` undone."""
    correlations = eeg @ others / (np.linalg.norm(eeg) * np.linalg.norm(others, axis=0))
    before, after = (np.linalg.norm(others.T - x, axis=1).min() for x in (eeg, eeg / factor))
    return bool(
        correlations.max() > _PROVING.least_correlation and after < _PROVING.nearer * before
    )
