"""Finding lost, flat and railed samples in the raw signal, and keeping them out of the filters."""

from typing import NamedTuple

import numpy as np
from numba.extending import register_jitable

from rtcomplexity._core.arrays import Bools, Bytes, Floats
from rtcomplexity._core.flags import BLANKED, FLAT, MISSING, RAILED
from rtcomplexity._core.jit import aligned_zeros, kernel, state_parts
from rtcomplexity._core.limits import MAX_CHANNELS


class _Settings(NamedTuple):
    flat: float = 0.1  # seconds; even a coarse converter's EEG does not stand still for so long
    railed: float = 0.03  # seconds at the largest value so far, which a mere crest soon leaves
    fewest_railed: float = 4.0  # samples, for the sake of low rates
    fade: float = 0.5  # seconds; slow enough that strong mains does not ring in the notches
    fade_after_blanking: float = 0.25  # seconds; each one is lost to the detector
    # No brain or muscle steps this many times further than usual from one sample to the next.
    jump: float = 200.0
    step_memory: float = 2.0  # seconds over which the usual step is averaged
    steps_to_learn: int = 32  # samples before it is known


_SETTINGS = _Settings()
# A sample beyond this counts as lost, since its square could overflow.
LARGEST_SAMPLE = 1e100

_PARTS = state_parts(9)
_PREVIOUS, _RUN, _PEAK, _USUAL_STEP, _N_STEPS, _FAULT, _ANCHOR, _AGE, _FLAG = _PARTS


class FaultScreener:
    """Removes each channel's offset and fades it in, at the start and after every fault.

    The fade keeps an offset or strong mains from ringing in the filters. A faulty channel gives
    zeros for at least `n_silent` samples, and stays flagged until it has faded back in.
    Blanked samples are treated as a fault of every channel, with a quicker return.
    """

    def __init__(self, sfreq: float, n_channels: int, n_silent: int) -> None:
        self._sfreq = float(sfreq)
        self._n_silent = n_silent
        self._state = aligned_zeros(_PARTS.stop)
        self._state[_PREVIOUS : _PREVIOUS + n_channels] = np.nan

    def push(self, signal: Floats, is_blanked: Bools) -> Bytes:
        """Clean `signal` (n_times, n_channels) in place, and return its flags."""
        return _screen(signal, is_blanked, self._state, self._sfreq, self._n_silent)


@kernel
def _screen(signal: Floats, is_blanked: Bools, state: Floats, sfreq: float, n_silent: int) -> Bytes:
    flags = np.zeros(signal.shape, np.uint8)
    n_channels = min(signal.shape[1], MAX_CHANNELS)
    is_fading = True
    for t in range(len(signal)):
        if is_blanked[t]:
            for c in range(n_channels):
                signal[t, c] = np.nan
        if _find_faults(signal, t, state, sfreq) or is_fading:
            is_fading = _silence_and_fade(signal, t, is_blanked[t], flags, state, sfreq, n_silent)
    return flags


@register_jitable(forceinline=True)
def _find_faults(signal: Floats, t: int, state: Floats, sfreq: float) -> bool:
    """Remove the offsets at sample `t`, note each channel's fault, and tell if there is any."""
    flat_run, railed_run = (
        _SETTINGS.flat * sfreq,
        max(_SETTINGS.fewest_railed, _SETTINGS.railed * sfreq),
    )
    step_memory, any_fault = _SETTINGS.step_memory * sfreq, False
    # Every choice is an expression and not a branch, so that the channels run in parallel.
    for c in range(min(signal.shape[1], MAX_CHANNELS)):
        x = signal[t, c] if abs(signal[t, c]) < LARGEST_SAMPLE else np.nan
        step = abs(x - state[_PREVIOUS + c])
        run = state[_RUN + c]
        run = run + 1 if step == 0 else 0.0
        peak = state[_PEAK + c]
        at_peak = (abs(x) >= peak) & (x != 0)

        usual, n_steps = state[_USUAL_STEP + c], state[_N_STEPS + c]
        jumped = (n_steps >= _SETTINGS.steps_to_learn) & (step > _SETTINGS.jump * usual)
        n_steps = n_steps + 1 if (step > 0) & (n_steps < step_memory) else n_steps
        learnt = usual + ((_SETTINGS.jump * usual if jumped else step) - usual) / n_steps

        fault = float(FLAT) if run >= flat_run else 0.0
        fault = RAILED if jumped | (at_peak & (run >= railed_run)) else fault
        fault = MISSING if np.isnan(x) else fault
        any_fault |= fault != 0

        state[_PREVIOUS + c], state[_RUN + c], state[_N_STEPS + c] = x, run, n_steps
        state[_PEAK + c] = abs(x) if at_peak else peak
        state[_USUAL_STEP + c] = learnt if step > 0 else usual
        state[_FAULT + c], signal[t, c] = fault, x - state[_ANCHOR + c]
    return any_fault


@kernel
def _silence_and_fade(
    signal: Floats,
    t: int,
    is_blanked: bool,
    flags: Bytes,
    state: Floats,
    sfreq: float,
    n_silent: int,
) -> bool:
    """Clean and flag sample `t`, and tell whether any channel has yet to fade in."""
    fade_rate, quick_rate = (
        1 / (_SETTINGS.fade * sfreq),
        1 / (_SETTINGS.fade_after_blanking * sfreq),
    )
    is_fading = False
    for c in range(min(signal.shape[1], MAX_CHANNELS)):
        x, fault = state[_PREVIOUS + c], state[_FAULT + c]
        age, held, anchor = state[_AGE + c], state[_FLAG + c], state[_ANCHOR + c]
        fault = BLANKED if is_blanked else fault
        # Blanking counts towards the silence, so that the signal returns as soon as it ends.
        is_still_blanked = is_blanked & (held == BLANKED) & (age <= 0)
        age = -n_silent if (fault != 0) & (not is_still_blanked) else age
        flag = fault if fault else held
        fade = min(age * (quick_rate if flag == BLANKED else fade_rate), 1.0)
        # The offset is a mean over the fade, since one sample may sit on a crest of mains.
        mean = anchor + (x - anchor) * 2 / (age + 2) if fade < 1 else anchor
        anchor = mean if fade > 0 else x
        is_fading |= fade < 1

        older = min(age + 1, 0.0) if is_blanked else age + 1
        state[_AGE + c], state[_ANCHOR + c] = older if fade < 1 else np.inf, anchor
        state[_FLAG + c] = flag = flag if fade < 1 else 0.0
        gain = fade**3 * (10 + fade * (6 * fade - 15))  # smooth in slope and curvature
        signal[t, c] = (x - anchor) * gain if fade > 0 else 0.0
        flags[t, c] = np.int32(flag)
    return is_fading
