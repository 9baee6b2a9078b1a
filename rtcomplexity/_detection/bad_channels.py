"""Which channels a method can use at each hop, and whether enough of them are left to decide."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from rtcomplexity._core.arrays import Bools, Bytes, Floats, Ints
from rtcomplexity._core.flags import DEAD
from rtcomplexity._core.jit import kernel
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
    dead: Bools
    is_clean: Bools  # (n_hops,), as are the rest: enough channels are good
    can_decide: Bools  # it is clean, and the warm-up is over
    n_clean: Ints  # the clean hops so far, this one included
    blocked_by: Ints  # the flags for which it is not clean, or 0


class ChannelTracker:
    """Follows the flags of one signal."""

    def __init__(self, tracking: Tracking, n_channels: int) -> None:
        self.n_clean_hops = self._latest_flags = 0
        self._rules = (
            *(tracking.settling_hops, tracking.settles_after, tracking.warm_up_hops),
            tracking.largest_bad_share * n_channels,
        )
        n_waiting = 0 if tracking.starts_settled else tracking.settling_hops + 1
        self._bad_for, self._offsets = np.full(n_channels, n_waiting), np.zeros(n_channels)

    def push(self, hops: Sequence[Hop]) -> Usable:
        flags = np.ascontiguousarray(np.concatenate([hop.flags.T for hop in hops]))
        lengths = np.array([hop.flags.shape[1] for hop in hops])
        *arrays, self.n_clean_hops, self._latest_flags = _judge(
            flags, lengths, self._bad_for, self.n_clean_hops, self._latest_flags, *self._rules
        )
        return Usable._make(arrays)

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


@kernel
def _judge(
    flags: Bytes,
    lengths: Ints,
    bad_for: Ints,
    n_clean_hops: int,
    latest_flags: int,
    settling_hops: int,
    settles_after: int,
    warm_up_hops: int,
    most_bad: float,
) -> tuple[Bytes, Bools, Bools, Bools, Bools, Ints, Ints, int, int]:
    """Take flags of shape (n_times, n_channels). Return a `Usable`'s fields, and both counters."""
    shape = n_hops, n_channels = len(lengths), len(bad_for)
    raised, good, dead = (
        np.empty(shape, np.uint8),
        np.empty(shape, np.bool),
        np.empty(shape, np.bool),
    )
    is_clean, can_decide = np.empty(n_hops, np.bool), np.empty(n_hops, np.bool)
    n_clean, blocked_by, start = np.empty(n_hops, np.int64), np.empty(n_hops, np.int64), 0
    for hop in range(n_hops):
        n_bad = all_flags = 0
        for c in range(n_channels):
            own = 0
            for t in range(start, start + lengths[hop]):
                own |= flags[t, c]
            bad_for[c] = settling_hops if own & settles_after else bad_for[c] - (bad_for[c] > 0)
            raised[hop, c], dead[hop, c] = own, own & DEAD != 0
            good[hop, c] = own == 0 and bad_for[c] == 0
            n_bad, all_flags = n_bad + (not good[hop, c]), all_flags | own
        start += lengths[hop]
        is_clean[hop] = n_bad <= most_bad
        n_clean[hop] = n_clean_hops = n_clean_hops + is_clean[hop]
        can_decide[hop] = is_clean[hop] and n_clean_hops > warm_up_hops
        # A method stays blocked for a while after the flags that blocked it have cleared.
        latest_flags = all_flags or latest_flags
        blocked_by[hop] = 0 if is_clean[hop] else latest_flags
    return raised, good, dead, is_clean, can_decide, n_clean, blocked_by, n_clean_hops, latest_flags
