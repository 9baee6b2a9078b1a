"""Which channels a method can use at each hop, and whether enough of them are left to decide."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from rtcomplexity._core.arrays import Bools, Bytes, Floats, Ints
from rtcomplexity._core.flags import DEAD
from rtcomplexity._detection.decider import Hop

_ANY_FLAG = 0xFF


@dataclass(frozen=True)
class Tracking:
    """How long a method distrusts a flagged channel, and how many it can do without."""

    # Hops from a flag until its channel is good again, in which the method's filters settle.
    settling_hops: int = 0
    settles_after: int = _ANY_FLAG  # the flags that need that time
    starts_settled: bool = False  # if not, a signal's start needs it too
    warm_up_hops: int = 0  # clean hops that its baselines must see before the first decision
    # With more of the channels bad than this, the rest say too little.
    largest_bad_share: float = 1 / 3


class Usable(NamedTuple):
    """What is known of the channels in some hops."""

    flags: Bytes  # (n_hops, n_channels): all that were raised within the hop
    good: Bools  # the same shape
    is_clean: Bools  # (n_hops,), as are the rest: enough channels are good
    can_decide: Bools  # it is clean, and the warm-up is over
    n_clean: Ints  # the clean hops so far, this one included
    blocked_by: Ints  # the flags for which it is not clean, or 0

    @property
    def dead(self) -> Bools:
        return self.flags & DEAD != 0


class ChannelTracker:
    """Follows the flags of one signal."""

    def __init__(self, tracking: Tracking, n_channels: int) -> None:
        self.n_clean_hops = self._n_hops = self._latest_flags = 0
        self._tracking = tracking
        self._all_settled_at = 0 if tracking.starts_settled else tracking.settling_hops
        self._settled_at = np.full(n_channels, self._all_settled_at)
        self._offsets = np.zeros(n_channels)

    def push(self, hops: Sequence[Hop]) -> Usable:
        flags = _flags_by_hop(hops)
        if self._n_hops >= self._all_settled_at and not np.count_nonzero(flags):
            good, blocked_by = flags == 0, np.zeros(len(hops), np.int64)
            is_clean = good[:, 0]
        else:
            good, is_clean, blocked_by = self._judge(flags)
        n_clean = self.n_clean_hops + is_clean.cumsum()
        self._n_hops, self.n_clean_hops = self._n_hops + len(hops), n_clean.item(-1)
        can_decide = is_clean & (n_clean > self._tracking.warm_up_hops)
        return Usable(flags, good, is_clean, can_decide, n_clean, blocked_by)

    def levelled(self, hops: Sequence[Hop], dead: Bools, n_times: int) -> Floats:
        """Return the samples as (n_hops, n_times, n_channels), and zero where a channel is dead.

        A dead channel jumps from wherever it had drifted, so it starts again from rest.
        """
        samples = np.concatenate([hop.samples.T for hop in hops])
        if n_short := len(hops) * n_times - len(samples):  # a signal's first hop may be short
            samples = np.pad(samples, ((n_short, 0), (0, 0)))
        samples = samples.reshape(len(hops), n_times, -1)
        levelled = np.subtract(samples, self._offsets, order="C")
        for hop, channel in zip(*dead.nonzero(), strict=True):
            self._offsets[channel] = offset = samples[hop, -1, channel]
            levelled[hop, :, channel] = 0.0
            levelled[hop + 1 :, :, channel] = samples[hop + 1 :, :, channel] - offset
        return levelled

    def _judge(self, flags: Bytes) -> tuple[Bools, Bools, Ints]:
        tracking, rows = self._tracking, np.arange(len(flags))
        now = self._n_hops + rows[:, np.newaxis]
        waits = np.where(flags & tracking.settles_after, now + tracking.settling_hops, 0)
        settled_at = np.maximum(np.maximum.accumulate(waits), self._settled_at)
        self._settled_at, self._all_settled_at = settled_at[-1], int(settled_at[-1].max())
        good = (flags == 0) & (now >= settled_at)
        is_clean = (~good).sum(axis=1) <= tracking.largest_bad_share * flags.shape[1]
        # A method stays blocked for a while after the flags that blocked it have cleared.
        raised = np.bitwise_or.reduce(flags, axis=1).astype(np.int64)
        newest = np.maximum.accumulate(np.where(raised, rows, -1))
        latest = np.where(newest < 0, self._latest_flags, raised[newest])
        self._latest_flags = latest.item(-1)
        return good, is_clean, np.where(is_clean, 0, latest)


def _flags_by_hop(hops: Sequence[Hop]) -> Bytes:
    flags = np.concatenate([hop.flags.T for hop in hops])
    if not np.count_nonzero(flags):
        return flags[: len(hops)]
    starts = np.cumsum([0, *(hop.flags.shape[1] for hop in hops[:-1])])
    return np.bitwise_or.reduceat(flags, starts)
