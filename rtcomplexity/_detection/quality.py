"""Finding mains, muscle and near silence by comparing powers.

Every check is a ratio, so that the unit does not matter.
"""

import numpy as np

from rtcomplexity._core.arrays import Bytes, Floats
from rtcomplexity._core.flags import FLAT, MAINS, MUSCLE
from rtcomplexity._core.jit import kernel
from rtcomplexity._core.rate import SFREQ
from rtcomplexity._detection.filters import highpass

# What is above 2 Hz stands for the EEG, and what is above 30 Hz for muscle.
EEG_BAND = highpass(2, 2.0)
MUSCLE_BAND = highpass(2, 30.0)

# The notches remove ordinary mains. It is a fault only when it swamps the EEG, or when it marks
# out one electrode as loose. All thresholds are ratios of power.
_SWAMPING_MAINS = 100.0**2
_LOOSE_MAINS = 5.0**2
_MUSCLE = 4.0**2
_NEARLY_FLAT = 0.01**2

_SLOW, _FAST = 1 / (0.5 * SFREQ), 1 / (0.15 * SFREQ)
_SETTLING = 1.5 * SFREQ
# The baseline steps towards the power, so it tracks the median. It only creeps through flagged
# time: a clench cannot poison it, and a lasting change of gain is still accepted in the end.
_STEP, _FLAGGED_STEP = np.exp(0.5 / SFREQ), np.exp(0.03 / SFREQ)

_EEG_POWER, _MAINS_POWER, _MUSCLE_POWER, _BASELINE, _AGE = range(5)
N_STATES = 5


@kernel
def flag_powers(mains: Floats, eeg: Floats, muscle: Floats, state: Floats, flags: Bytes) -> None:
    """Add to `flags` from three parts of the signal, all of shape (n_times, n_channels)."""
    n_times, n_channels = flags.shape
    for t in range(n_times):
        all_mains = 0.0
        for c in range(n_channels):
            alive = 0.0 if flags[t, c] else 1.0
            state[_AGE, c] = alive * (state[_AGE, c] + 1)
            for row, part, rate in (
                (_EEG_POWER, eeg[t, c], _SLOW),
                (_MAINS_POWER, mains[t, c], _SLOW),
                (_MUSCLE_POWER, muscle[t, c], _FAST),
            ):
                state[row, c] = alive * (state[row, c] + rate * (part * part - state[row, c]))
            all_mains += state[_MAINS_POWER, c]

        for c in range(n_channels):
            power, baseline = state[_MUSCLE_POWER, c], state[_BASELINE, c]
            if state[_AGE, c] < _SETTLING:
                state[_BASELINE, c] = power
                continue
            hum, signal = state[_MAINS_POWER, c], state[_EEG_POWER, c]
            others = (all_mains - hum) / max(1, n_channels - 1)
            found = 0
            if hum > _SWAMPING_MAINS * signal or hum > _LOOSE_MAINS * max(signal, others):
                found |= MAINS
            if power > _MUSCLE * baseline:
                found |= MUSCLE
            if power < _NEARLY_FLAT * baseline:
                found |= FLAT
            flags[t, c] = found
            step = _FLAGGED_STEP if found else _STEP
            state[_BASELINE, c] = baseline * step if power > baseline else baseline / step
