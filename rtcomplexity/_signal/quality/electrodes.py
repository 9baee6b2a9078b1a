"""Finding electrodes that are noisy, swinging, faint or bridged, by comparing them each second.

The electrical distance between two channels is the power of their difference. It needs no
positions and does not depend on the reference. A noisy electrode is far from every other one, and
a bridged electrode is too near to one. Each second adds evidence for or against such a finding.
"""

import logging
import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from rtcomplexity._core.arrays import Bools, Floats, Index, Ints
from rtcomplexity._core.errors import listing
from rtcomplexity._core.flags import BRIDGED, FLAT, NOISY
from rtcomplexity._core.jit import Record, Records, kernel, vector_kernel
from rtcomplexity._core.positions import position
from rtcomplexity._signal.quality.blocks import BLOCK, BLOCKS_A_SECOND, SWING_BLOCKS, BlockSummary

logger = logging.getLogger(__name__)


class _Settings(NamedTuple):
    """The limits are ratios of power, chosen so that the public recordings pass."""

    # A noisy channel is this far from its nearest neighbour, beside the typical distance and
    # beside the typical power.
    far: float = 5.0**2
    far_for_power: float = 0.9**2
    # Beside the typical power. Two electrodes that swing together are near each other, so sheer
    # size counts as well.
    loud: float = 8.0**2
    faint: float = 0.05**2
    # In µV², not a ratio. Inputs that float are louder, and may be the majority. If two channels
    # are below it and not faint beside it, it stands for the typical power in judging faintness.
    loudest_eeg: float = 40.0**2
    # A bridged channel is this near to its neighbour, beside the usual distance and its own power.
    near: float = 0.05
    near_for_power: float = 0.01
    # The usual distance is this quantile: above the median, since a bridge makes two distances
    # small even among three. Channels with more than `unusual` times the typical power are no
    # part of it, or they would make the distance between two sound ones look small.
    usual_rank: float = 0.67
    unusual: float = 2.0**2
    # The typical channel is the median one. But among channels with no electrode's name, the
    # quietest half may be motion sensors or open inputs, beside which all EEG would look noisy.
    typical_rank: float = 0.49
    typical_rank_if_unnamed: float = 0.65
    # Eyes and muscles lie under the rim of the cap, which begins this far from Cz in the units of
    # `position`. A sound electrode there is less like the others.
    rim: float = 0.63
    rim_allowance: float = 2.5**2
    # Among more channels than this, gel often joins neighbours that were much alike anyway.
    # Leaving both out would lose more than it mends, unless they are this much nearer still.
    dense_cap: int = 32
    dense_allowance: float = 50.0
    # Seconds. Each adds at most 1 to the evidence, so a pop or a blink cannot make a finding.
    enough_evidence: float = 5.0
    full_weight: float = 4.0  # a second that is this many times past a limit adds the whole 1
    calm_seconds: int = 3  # how often it is enough to look while no evidence mounts or wanes


_SETTINGS = _Settings()
_FEWEST_CHANNELS = 3
# So many samples are summed in a register. The EEG and the swing both hold a multiple of it.
_SAMPLES_A_PASS = 8

# Each finding's flag, and what the user is told the first time.
_FINDINGS = (
    (NOISY, "Left out as noisy or swinging: %s. Check the contact and the lead."),
    (FLAT, "Left out as far weaker than the other channels: %s. Check the lead."),
    (BRIDGED, "Left out as bridged: %s. Wipe away the gel that joins them."),
    (0, "Probably bridged by gel, but still in use: %s."),
)
# The case for one finding about one channel.
_CASE = np.dtype([("evidence", np.float64), ("n_seconds", np.int64), ("is_found", np.int64)])


class ElectrodeCheck:
    """Keeps `flags`, the standing verdict on each channel. It needs three working channels."""

    def __init__(self, ch_names: Sequence[str]) -> None:
        self.flags = np.zeros(len(ch_names), np.uint8)
        self.has_flags = False
        self._ch_names = np.array(ch_names, dtype=object)
        places = list(map(position, ch_names))
        on_rim = [place is not None and math.hypot(*place) > _SETTINGS.rim for place in places]
        self._allowances = np.where(on_rim, _SETTINGS.rim_allowance, 1.0)
        self._rank = _SETTINGS.typical_rank if all(places) else _SETTINGS.typical_rank_if_unnamed
        self._cases = np.zeros((len(_FINDINGS), len(ch_names)), _CASE)
        self._was_said = np.zeros(self._cases.shape, bool)
        self._next_judgement = BLOCKS_A_SECOND

    def push(self, block: BlockSummary, gains: Floats) -> None:
        """Take a finished block."""
        number = block.n_seen // BLOCK
        if number < self._next_judgement:
            return
        has_changed, is_calm = _judge(
            block.eeg, block.swing, gains, block.n_sound, self._rank, self._allowances, self._cases
        )
        is_calm &= number > _SETTINGS.enough_evidence * BLOCKS_A_SECOND
        self._next_judgement += BLOCKS_A_SECOND * (_SETTINGS.calm_seconds if is_calm else 1)
        if has_changed:
            self._update_flags()

    def forget(self, channels: Bools) -> None:
        """Judge some channels afresh, since their scale has been corrected."""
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
def _judge(
    eeg: Floats,
    swing: Floats,
    gains: Floats,
    n_sound: Ints,
    rank: float,
    allowances: Floats,
    cases: Records,
) -> tuple[bool, bool]:
    """Weigh the latest samples of the EEG and of the swing.

    Tell whether any finding has changed, and whether every case is settled one way or the other.
    """
    powers, distances = _nearest_distances(eeg, gains, n_sound, np.int64(BLOCKS_A_SECOND))
    swing_powers, swing_distances = _nearest_distances(
        swing, gains, n_sound, np.int64(SWING_BLOCKS)
    )
    median_power = _typical(powers, 0.5)
    bridges = _nearness(powers, distances, median_power)
    noise = _remoteness(powers, distances, bridges, rank)
    swings = _remoteness(swing_powers, swing_distances, bridges, rank)
    density = _SETTINGS.dense_allowance if len(powers) > _SETTINGS.dense_cap else 1.0
    loudest, n_like_eeg = _SETTINGS.loudest_eeg * len(eeg), 0
    for power in powers:
        n_like_eeg += _SETTINGS.faint * loudest < power < loudest
    typical_power = min(median_power, loudest) if n_like_eeg > 1 else median_power
    has_changed, is_calm = False, True
    for c in range(len(powers)):
        worst = swings[c] if swings[c] > noise[c] else noise[c]
        faintness = _SETTINGS.faint * typical_power / powers[c]
        factors = worst / allowances[c], faintness, bridges[c] / density, bridges[c]
        for finding, factor in enumerate(factors):
            case = cases[finding, c]
            has_changed |= _weigh(case, factor)
            is_calm &= not 0 < case["evidence"] < _SETTINGS.enough_evidence
    return has_changed, is_calm


@kernel
def _weigh(case: Record, factor: float) -> bool:
    """Add a second whose power was `factor` times a limit. Tell whether the finding changed."""
    if np.isnan(factor):
        return False
    was_found, full = case["is_found"], _SETTINGS.full_weight
    # The limit is halved once it has been passed, or a borderline channel would come and go.
    factor *= 1 + was_found
    weight = -1.0 if factor < 1 / full else min(1.0, np.log(factor) / np.log(full))
    case["n_seconds"] += 1
    # What is plain from the very start is found at once, before it can enter a baseline.
    enough = min(_SETTINGS.enough_evidence, case["n_seconds"])
    case["evidence"] = min(max(case["evidence"] + weight, 0.0), enough)
    case["is_found"] = case["evidence"] > 0 if was_found else case["evidence"] == enough
    return bool(case["is_found"] != was_found)


@vector_kernel
def _nearest_distances(
    samples: Floats, gains: Floats, n_sound: Ints, n_needed: Index
) -> tuple[Floats, Floats]:
    """Return each channel's power and its distance to its nearest neighbour.

    `samples` has shape (n_times, n_channels), and is divided by `gains`. Both results are NaN for
    a channel that has been sound for fewer than `n_needed` blocks.
    """
    n_times, n_channels = samples.shape
    scaled, to_others = np.empty((n_times, n_channels)), np.empty(n_channels)
    powers, distances = np.empty(n_channels), np.empty(n_channels)
    for c in range(n_channels):
        scale, power = 1 / gains[c] if n_sound[c] >= n_needed else 0.0, 0.0
        for t in range(n_times):
            scaled[t, c] = scale * samples[t, c]
            power += scaled[t, c] ** 2
        powers[c], distances[c] = power if power > 0 else np.nan, np.inf

    for c in range(n_channels):
        n_others = c if powers[c] > 0 else 0
        for other in range(n_others):
            to_others[other] = 0.0 if powers[other] > 0 else np.inf
        for first in range(0, n_times, _SAMPLES_A_PASS):
            for other in range(n_others):
                total = 0.0
                for k in range(_SAMPLES_A_PASS):
                    row = np.uint64(first + k)
                    total += (scaled[row, other] - scaled[row, c]) ** 2
                to_others[other] += total
        nearest = np.inf
        for other in range(n_others):
            nearest = min(nearest, to_others[other])
            distances[other] = min(distances[other], to_others[other])
        distances[c] = nearest
    for c in range(n_channels):
        distances[c] = max(distances[c], 1e-12 * powers[c]) if distances[c] < np.inf else np.nan
    return powers, distances


@vector_kernel
def _nearness(powers: Floats, distances: Floats, median_power: float) -> Floats:
    """Return by what factor each channel is past the limit for a bridge, NaN if it is unknown."""
    factors = np.empty(len(powers))
    for c in range(len(powers)):
        factors[c] = 0.0 if powers[c] > _SETTINGS.unusual * median_power else distances[c]
    limit = _SETTINGS.near * _typical(factors, _SETTINGS.usual_rank)
    for c in range(len(powers)):
        factors[c] = min(limit, _SETTINGS.near_for_power * powers[c]) / distances[c]
    return factors


@vector_kernel
def _remoteness(powers: Floats, distances: Floats, bridges: Floats, rank: float) -> Floats:
    """Return by what factor each channel is past the limit for noise, NaN if it is unknown.

    `rank` is the quantile that stands for the typical channel.
    """
    factors = np.empty(len(powers))
    for c in range(len(powers)):
        factors[c] = np.nan if bridges[c] > 1 else distances[c]
    typical_power = _typical(powers, rank)
    limit = max(_SETTINGS.far * _typical(factors, rank), _SETTINGS.far_for_power * typical_power)
    for c in range(len(powers)):
        factors[c] = max(distances[c] / limit, powers[c] / (_SETTINGS.loud * typical_power))
    return factors


@vector_kernel
def _typical(values: Floats, share: float) -> float:
    """Return a `quantile` of the channels, or NaN if too few are left to compare."""
    count = 0
    for c in range(len(values)):
        count += not np.isnan(values[c])
    return quantile(values, share) if count >= _FEWEST_CHANNELS else np.nan


@vector_kernel
def quantile(values: Floats, share: float) -> float:
    """Return a quantile of the values that are not NaN, or NaN if there are none.

    Counting is quicker than sorting at these sizes, and compiles far sooner.
    """
    count = 0
    for c in range(len(values)):
        count += not np.isnan(values[c])
    rank = int(share * count)
    low, high = -np.inf, np.inf  # the answer lies between them, so most values need no count
    for candidate in range(len(values)):
        value: float = values[candidate]
        if not low < value <= high:
            continue
        n_below = n_up_to = 0
        for c in range(len(values)):
            n_below += values[c] < value
            n_up_to += values[c] <= value
        if n_below <= rank < n_up_to:
            return value
        low, high = (value, high) if n_up_to <= rank else (low, value)
    return np.nan
