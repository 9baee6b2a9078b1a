"""Finding electrodes that are noisy, swinging, faint or bridged, by comparing them each second."""

import logging
import math
from collections.abc import Sequence

import numpy as np

from rtcomplexity._core.arrays import Bools, Bytes, Floats, Index, Ints
from rtcomplexity._core.errors import listing
from rtcomplexity._core.flags import BRIDGED, FLAT, NOISY
from rtcomplexity._core.jit import Record, Records, kernel, vector_kernel
from rtcomplexity._core.lanes import WIDTH, load, padded, splat, store
from rtcomplexity._core.positions import position
from rtcomplexity._signal.quality.blocks import BLOCK, BLOCKS_A_WINDOW, BlockSummary

# A second adds at most 1 to the evidence, so a pop or a blink cannot make a finding.
ENOUGH_EVIDENCE = 5.0
_FULL_WEIGHT = 4.0

# The case for one finding about one channel.
CASE = np.dtype([("evidence", np.float64), ("n_seconds", np.int64), ("is_found", np.int64)])


@kernel
def weigh(case: Record, factor: float) -> bool:
    """Add a second whose power was `factor` times a limit. Tell whether the finding changed."""
    if np.isnan(factor):
        return False
    was_found = case["is_found"]
    # The limit is halved once it has been passed, or a borderline channel would come and go.
    factor *= 1 + was_found
    weight = -1.0 if factor < 1 / _FULL_WEIGHT else min(1.0, np.log(factor) / np.log(_FULL_WEIGHT))
    case["n_seconds"] += 1
    # What is plain from the very start is found at once, before it can enter a baseline.
    enough = min(ENOUGH_EVIDENCE, case["n_seconds"])
    case["evidence"] = min(max(case["evidence"] + weight, 0.0), enough)
    case["is_found"] = case["evidence"] > 0 if was_found else case["evidence"] == enough
    return bool(case["is_found"] != was_found)


# The electrical distance between two channels is the power of their difference. It needs no
# positions and does not depend on the reference. A noisy electrode is far from every other one, and
# a bridged electrode is too near to one.

# All limits are ratios of power. A noisy channel is this far from its nearest neighbour, beside
# the typical distance and beside the typical power.
_FAR, _FAR_FOR_POWER = 5.0**2, 0.9**2
# Two electrodes that swing together are near each other, so sheer size counts as well.
_LOUD = 8.0**2
_FAINT = 0.05**2
# A bridged channel is this near to its neighbour, beside the usual distance and its own power.
_NEAR, _NEAR_FOR_POWER = 0.05, 0.01
_UNUSUAL = 2.0**2
_FEWEST_CHANNELS = 3


@vector_kernel
def nearest_distances(
    samples: Floats, gains: Floats, n_sound: Ints, n_needed: Index
) -> tuple[Floats, Floats]:
    """Return each channel's power and its distance to its nearest neighbour.

    `samples` has shape (n_times, n_channels), and is divided by `gains`. Both results are NaN for
    a channel that has been sound for fewer than `n_needed` blocks.
    """
    n_times, n_channels = samples.shape
    scaled = np.empty((n_times, padded(n_channels)))
    powers, distances = np.empty(n_channels), np.empty(n_channels)
    for c in range(scaled.shape[1]):
        is_sound = c < n_channels and n_sound[c] >= n_needed
        scale, power = 1 / gains[c] if is_sound else 0.0, 0.0
        for t in range(n_times):
            scaled[t, c] = scale * samples[t, c] if is_sound else 0.0
            power += scaled[t, c] ** 2
        if c < n_channels:
            powers[c], distances[c] = power if power > 0 else np.nan, np.inf

    to_others = np.empty((1, scaled.shape[1]))
    for c in range(n_channels):
        for first in range(0, c if powers[c] > 0 else 0, WIDTH):
            sums = splat(0.0)
            for t in range(n_times):
                difference = load(scaled, t, first) - splat(scaled[t, c])
                sums += difference * difference
            store(to_others, 0, first, sums)
        nearest = np.inf
        for other in range(c if powers[c] > 0 else 0):
            distance = to_others[0, other] if powers[other] > 0 else np.inf
            nearest, distances[other] = min(nearest, distance), min(distances[other], distance)
        distances[c] = nearest
    for c in range(n_channels):
        distances[c] = max(distances[c], 1e-12 * powers[c]) if distances[c] < np.inf else np.nan
    return powers, distances


@vector_kernel
def nearness(powers: Floats, distances: Floats) -> Floats:
    """Return by what factor each channel is past the limit for a bridge, NaN if it is unknown."""
    # A noisy channel must not make the distance between two sound ones look small.
    typical_power, ordinary = _quantile(powers, 0.5), np.empty(len(powers))
    for c in range(len(powers)):
        ordinary[c] = 0.0 if powers[c] > _UNUSUAL * typical_power else distances[c]
    # Above the median, since a bridge makes two distances small, even among three.
    usual, factors = _quantile(ordinary, 0.67), np.empty(len(powers))
    for c in range(len(powers)):
        factors[c] = min(_NEAR * usual, _NEAR_FOR_POWER * powers[c]) / distances[c]
    return factors


@vector_kernel
def remoteness(powers: Floats, distances: Floats, bridges: Floats, rank: float) -> Floats:
    """Return by what factor each channel is past the limit for noise, NaN if it is unknown.

    `rank` is the quantile that stands for the typical channel.
    """
    unbridged = np.empty(len(powers))
    for c in range(len(powers)):
        unbridged[c] = np.nan if bridges[c] > 1 else distances[c]
    typical_power = _quantile(powers, rank)
    limit = max(_FAR * _quantile(unbridged, rank), _FAR_FOR_POWER * typical_power)
    factors = np.empty(len(powers))
    for c in range(len(powers)):
        factors[c] = max(distances[c] / limit, powers[c] / (_LOUD * typical_power))
    return factors


@vector_kernel
def faintness(powers: Floats) -> Floats:
    """Return by what factor each channel is past the limit for carrying no EEG."""
    limit, factors = _FAINT * _quantile(powers, 0.5), np.empty(len(powers))
    for c in range(len(powers)):
        factors[c] = limit / powers[c]
    return factors


@vector_kernel
def _quantile(values: Floats, share: float) -> float:
    """Return a quantile of the values that are not NaN, or NaN if too few are left to compare.

    Counting is quicker than sorting at these sizes, and compiles far sooner.
    """
    count = 0
    for c in range(len(values)):
        count += not np.isnan(values[c])
    rank = int(share * count)
    for candidate in range(len(values) if count >= _FEWEST_CHANNELS else 0):
        value: float = values[candidate]
        n_below = n_up_to = 0
        for c in range(len(values)):
            n_below += values[c] < value
            n_up_to += values[c] <= value
        if n_below <= rank < n_up_to:
            return value
    return np.nan


logger = logging.getLogger(__name__)

# Eyes and muscles lie under the rim of the cap, where a sound electrode is less like the others.
_RIM, _RIM_ALLOWANCE = 0.63, 2.5**2
# The typical channel is the median one. But among channels with no electrode's name, the quietest
# half may be motion sensors or open inputs, beside which all the EEG would look noisy.
_TYPICAL_RANK, _TYPICAL_RANK_IF_UNNAMED = 0.49, 0.65
# In a dense cap gel often joins neighbours, which were much alike anyway. Leaving both out would
# lose more than it mends, so that is done only if they are this much nearer still.
_DENSE_CAP, _DENSE_ALLOWANCE = 32, 50.0

# Each finding's flag, and what the user is told the first time.
_FINDINGS = (
    (NOISY, "Left out as noisy or swinging: %s. Check the contact and the lead."),
    (FLAT, "Left out as far weaker than the other channels: %s. Check the lead."),
    (BRIDGED, "Left out as bridged: %s. Wipe away the gel that joins them."),
    (0, "Probably bridged by gel, but still in use: %s."),
)
# While no evidence is mounting or waning, it is enough to look this often.
_CALM_SECONDS = 3
# The swing is the blocks' means, high-passed twice at about 0.2 Hz, which removes steady drift.
_SWING_BLOCKS, _SWING_DECAY = 8, 0.75


class ElectrodeCheck:
    """Keeps `flags`, the standing verdict on each channel. It needs three working channels."""

    def __init__(self, ch_names: Sequence[str]) -> None:
        n_channels = len(ch_names)
        self.flags = np.zeros(n_channels, np.uint8)
        self.has_flags = False
        self._ch_names = np.array(ch_names, dtype=object)
        places = list(map(position, ch_names))
        on_rim = [place is not None and math.hypot(*place) > _RIM for place in places]
        self._allowances = np.where(on_rim, _RIM_ALLOWANCE, 1.0)
        self._rank = _TYPICAL_RANK if all(places) else _TYPICAL_RANK_IF_UNNAMED
        self._swing = np.zeros((_SWING_BLOCKS, n_channels))
        self._swing_state = np.zeros((3, n_channels))
        self._n_sound = np.zeros(n_channels, np.int64)  # blocks since the channel's last fault
        self._cases = np.zeros((len(_FINDINGS), n_channels), CASE)
        self._next_judgement = BLOCKS_A_WINDOW
        self._was_said = np.zeros(self._cases.shape, bool)

    def push(self, block: BlockSummary, gains: Floats) -> None:
        """Take a finished block."""
        number = block.n_seen // BLOCK
        swing = self._swing[number % _SWING_BLOCKS]
        _follow_swing(block.total, block.faults, self._n_sound, self._swing_state, swing)
        if number < self._next_judgement:
            return
        has_changed, is_calm = _judge(
            block.window,
            self._swing,
            gains,
            self._n_sound,
            self._rank,
            self._allowances,
            self._cases,
        )
        is_calm &= number > ENOUGH_EVIDENCE * BLOCKS_A_WINDOW
        self._next_judgement += BLOCKS_A_WINDOW * (_CALM_SECONDS if is_calm else 1)
        if has_changed:
            self._update_flags()

    def forget(self, channels: Bools) -> None:
        """Judge some channels afresh, since their scale has been corrected."""
        self._n_sound[channels] = 0
        if not channels.all():
            self._cases["evidence"][:, channels] = self._cases["is_found"][:, channels] = 0
            self._update_flags()

    def _update_flags(self) -> None:
        self.flags[:] = 0
        for finding, (flag, advice) in enumerate(_FINDINGS):
            found = (self._cases["is_found"][finding] > 0) & (self.flags == 0)
            if (new := found & ~self._was_said[finding]).any():
                logger.warning(advice, listing(self._ch_names[new], 12))
            self._was_said[finding] |= found
            self.flags[found] = flag
        self.has_flags = bool(self.flags.any())


@kernel
def _follow_swing(
    totals: Floats, faults: Bytes, n_sound: Ints, state: Floats, swing: Floats
) -> None:
    for c in range(len(totals)):
        # The offset is new after a fault, so the filter starts from rest.
        decay = _SWING_DECAY if n_sound[c] and not faults[c] else 0.0
        once = decay * (state[1, c] + totals[c] - state[0, c])
        swing[c] = decay * (state[2, c] + once - state[1, c])
        state[0, c], state[1, c], state[2, c] = totals[c], once, swing[c]
        n_sound[c] = 0 if faults[c] else n_sound[c] + 1


@kernel
def _judge(
    fast: Floats,
    slow: Floats,
    gains: Floats,
    n_sound: Ints,
    rank: float,
    allowances: Floats,
    cases: Records,
) -> tuple[bool, bool]:
    """Weigh the latest samples of the EEG and of the swing.

    Tell whether any finding has changed, and whether every case is settled one way or the other.
    """
    powers, distances = nearest_distances(fast, gains, n_sound, np.int64(BLOCKS_A_WINDOW))
    swing_powers, swing_distances = nearest_distances(slow, gains, n_sound, np.int64(_SWING_BLOCKS))
    bridges, faint = nearness(powers, distances), faintness(powers)
    noise = remoteness(powers, distances, bridges, rank)
    swing = remoteness(swing_powers, swing_distances, bridges, rank)
    density = _DENSE_ALLOWANCE if len(powers) > _DENSE_CAP else 1.0
    has_changed, is_calm = False, True
    for c in range(len(powers)):
        worst = swing[c] if swing[c] > noise[c] else noise[c]
        factors = worst / allowances[c], faint[c], bridges[c] / density, bridges[c]
        for finding, factor in enumerate(factors):
            case = cases[finding, c]
            has_changed |= weigh(case, factor)
            is_calm &= not 0 < case["evidence"] < ENOUGH_EVIDENCE
    return has_changed, is_calm
