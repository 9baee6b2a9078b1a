"""Running every check on the filtered signal, and telling the user what they find.

The quickest checks, for mains, muscle and near silence, are made here on every sample.
"""

import logging
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from rtcomplexity._core.arrays import Bytes, Floats
from rtcomplexity._core.errors import listing
from rtcomplexity._core.flags import BLANKED, DEAD, FLAT, MAINS, MUSCLE, NOISY
from rtcomplexity._core.jit import aligned_zeros, state_parts, vector_kernel
from rtcomplexity._core.layout import SFREQ
from rtcomplexity._core.limits import MAX_CHANNELS
from rtcomplexity._signal.filters import BROADBAND, EEG, EMG, HUM, Filter, highpass
from rtcomplexity._signal.quality.blocks import BLOCK, BLOCKS_A_SECOND, BlockSummary
from rtcomplexity._signal.quality.cap import SWINGS_BELOW, CapCheck, Guarding
from rtcomplexity._signal.quality.electrodes import ElectrodeCheck
from rtcomplexity._signal.quality.gain import GainFollower

logger = logging.getLogger(__name__)


class _Settings(NamedTuple):
    """The limits are ratios of power, so that the unit does not matter."""

    # The notches remove ordinary mains. It is a fault only when it swamps the EEG, or when it
    # marks out one electrode as loose, beside both the EEG and the other channels' mains.
    swamping_mains: float = 100.0**2
    loose_mains: float = 5.0**2
    # Of the band above 30 Hz, beside its baseline.
    muscle: float = 4.0**2
    nearly_flat: float = 0.01**2
    # Seconds over which the powers are averaged. Muscle must be caught before the next hop.
    memory: float = 0.5
    muscle_memory: float = 0.15
    settling: float = 1.5  # seconds after a fault, while the signal fades in and the means fill
    # Log units a second. The baseline steps towards the power, so it tracks the median. It only
    # creeps through flagged time: a clench cannot poison it, and a lasting change is accepted.
    baseline_speed: float = 0.5
    flagged_baseline_speed: float = 0.03


_SETTINGS = _Settings()
_PARTS = state_parts(5)
_EEG, _HUM, _EMG, _BASELINE, _AGE = _PARTS


class QualityMonitor:
    """Flags samples and undoes changes of gain. A block's verdict applies to the block after it."""

    def __init__(self, ch_names: Sequence[str], guarding: Guarding) -> None:
        self._ch_names = np.array(ch_names, dtype=object)
        self.gains = np.ones(len(ch_names))
        self._block = BlockSummary(len(ch_names))
        self._electrodes = ElectrodeCheck(ch_names)
        self.cap = CapCheck(len(ch_names), guarding)
        self._swing_filter: Filter | None = None
        self._follower = GainFollower(len(ch_names))
        self._power_state = aligned_zeros(_PARTS.stop)
        self._has_gains = False

    def push(self, parts: Floats, flags: Bytes) -> None:
        """Rescale `parts` (n_parts, n_times, n_channels) and add to `flags`, both in place."""
        block, start = self._block, 0
        while start < len(flags):
            stop = min(len(flags), start + BLOCK - block.n_seen % BLOCK)
            block.add(parts, flags, start, stop)
            if self._has_gains:
                parts[:, start:stop] /= self.gains
            if self._electrodes.has_flags:
                flags[start:stop] |= self._electrodes.flags
            if self._follower.has_flags:
                flags[start:stop] |= self._follower.flags
            if self.cap.flag:
                flags[start:stop] |= self.cap.flag
            if self._swing_filter:
                parts[BROADBAND, start:stop] = self._swing_filter.push(parts[BROADBAND, start:stop])
            if block.n_seen % BLOCK == 0:
                self._end_block()
            start = stop
        _flag_powers(parts, self._power_state, flags)

    def _end_block(self) -> None:
        changes = self._follower.push(self._block, self._electrodes.flags, self.gains)
        if changes is not None:
            self.gains, self._has_gains = self.gains * changes, True
            self._block.restart(changes != 1)
            self._electrodes.forget(changes != 1)
            self._announce(changes)
        self._electrodes.push(self._block, self.gains)
        if self._block.n_seen % (BLOCKS_A_SECOND * BLOCK) == 0:
            self.cap.push(self._block, self._electrodes.flags)
            if not self.cap.is_removing:
                self._swing_filter = None
            elif not self._swing_filter:
                self._swing_filter = Filter(highpass(4, SWINGS_BELOW), len(self.gains))

    def _announce(self, changes: Floats) -> None:
        changed = changes != 1
        logger.warning(
            "The amplitude of %s has changed by a factor of %.2g in every band, as after a change "
            "of gain. That is undone from %.0f s on.",
            "every channel" if changed.all() else listing(self._ch_names[changed]),
            np.median(changes[changed]),
            self._block.n_seen / SFREQ,
        )


@vector_kernel
def _flag_powers(parts: Floats, state: Floats, flags: Bytes) -> None:
    """Add to `flags` the mains, muscle and near silence that the parts of the signal show."""
    mains, eeg, muscle = parts[HUM], parts[EEG], parts[EMG]
    slow, fast = 1 / (_SETTINGS.memory * SFREQ), 1 / (_SETTINGS.muscle_memory * SFREQ)
    step = np.exp(_SETTINGS.baseline_speed / SFREQ)
    creep = np.exp(_SETTINGS.flagged_baseline_speed / SFREQ)
    n_channels = min(flags.shape[1], MAX_CHANNELS)
    share = 1 / max(1, n_channels - 1)
    for t in range(len(flags)):
        if flags[t, 0] & BLANKED:
            continue
        for c in range(n_channels):
            alive = 0.0 if flags[t, c] & DEAD else 1.0
            state[_AGE + c] = alive * (state[_AGE + c] + 1)
            state[_EEG + c] = alive * ((1 - slow) * state[_EEG + c] + slow * eeg[t, c] ** 2)
            state[_HUM + c] = alive * ((1 - slow) * state[_HUM + c] + slow * mains[t, c] ** 2)
            state[_EMG + c] = alive * ((1 - fast) * state[_EMG + c] + fast * muscle[t, c] ** 2)
        all_hum = 0.0
        for c in range(n_channels):
            all_hum += state[_HUM + c]

        for c in range(n_channels):
            hum, signal = state[_HUM + c], state[_EEG + c]
            power, baseline = state[_EMG + c], state[_BASELINE + c]
            # A noisy electrode has no usual level until it is mended.
            baseline = power if flags[t, c] & NOISY else baseline
            is_loose = hum > _SETTINGS.loose_mains * max(signal, share * (all_hum - hum))
            found = (
                MAINS * (is_loose | (hum > _SETTINGS.swamping_mains * signal))
                + MUSCLE * (power > _SETTINGS.muscle * baseline)
                + FLAT * (power < _SETTINGS.nearly_flat * baseline)
            )
            is_settled = state[_AGE + c] >= _SETTINGS.settling * SFREQ
            flags[t, c] |= found * is_settled
            up, down = (creep, 1 / creep) if found else (step, 1 / step)
            stepped = baseline * (up if power > baseline else down)
            state[_BASELINE + c] = stepped if is_settled else power
