"""Finding lost, flat and railed samples in the raw signal, and keeping them out of the filters."""

import numpy as np

from rtcomplexity._core.arrays import Bytes, Floats
from rtcomplexity._core.flags import FLAT, MISSING, RAILED
from rtcomplexity._core.jit import kernel

_FLAT_SECONDS = 0.1
_RAILED_SECONDS = 0.03
_FADE_SECONDS = 0.5
_STEP_MEMORY_SECONDS = 2.0
# No brain or muscle steps this many times further than usual from one sample to the next.
_JUMP = 200.0
_STEPS_TO_LEARN = 32
_LARGEST = 1e100

_PREVIOUS, _RUN, _PEAK, _USUAL_STEP, _N_STEPS, _ANCHOR, _AGE, _FAULT = range(8)


class Screen:
    """Removes each channel's offset and fades it in, at the start and after every fault.

    The fade keeps an offset or strong mains from ringing in the filters. A faulty channel gives
    zeros for at least `n_silent` samples, and stays flagged until it has faded back in.
    """

    def __init__(self, sfreq: float, n_channels: int, n_silent: int) -> None:
        self._sfreq = float(sfreq)
        self._n_silent = n_silent
        self._state = np.zeros((8, n_channels))
        self._state[_PREVIOUS] = np.nan

    def push(self, signal: Floats) -> Bytes:
        """Clean `signal` (n_times, n_channels) in place, and return its flags."""
        return _screen(signal, self._state, self._sfreq, self._n_silent)


@kernel
def _screen(signal: Floats, state: Floats, sfreq: float, n_silent: int) -> Bytes:
    flags = np.empty(signal.shape, np.uint8)
    flat_run, railed_run = _FLAT_SECONDS * sfreq, max(4.0, _RAILED_SECONDS * sfreq)
    fade_rate, step_memory = 1 / (_FADE_SECONDS * sfreq), _STEP_MEMORY_SECONDS * sfreq
    for t in range(signal.shape[0]):
        for c in range(signal.shape[1]):
            x = signal[t, c] if abs(signal[t, c]) < _LARGEST else np.nan
            step = abs(x - state[_PREVIOUS, c])
            state[_PREVIOUS, c] = x
            run = state[_RUN, c] = state[_RUN, c] + 1 if step == 0 else 0.0
            at_peak = abs(x) >= state[_PEAK, c] and x != 0
            if at_peak:
                state[_PEAK, c] = abs(x)

            usual, n_steps = state[_USUAL_STEP, c], state[_N_STEPS, c]
            jumped = n_steps >= _STEPS_TO_LEARN and step > _JUMP * usual
            if step > 0:
                n_steps = state[_N_STEPS, c] = min(n_steps + 1, step_memory)
                state[_USUAL_STEP, c] += ((_JUMP * usual if jumped else step) - usual) / n_steps

            age = state[_AGE, c]
            if np.isnan(x):
                state[_FAULT, c], age = MISSING, -n_silent
            elif jumped or (at_peak and run >= railed_run):
                state[_FAULT, c], age = RAILED, -n_silent
            elif run >= flat_run:
                state[_FAULT, c], age = FLAT, -n_silent
            state[_AGE, c] = age + 1

            fade = age * fade_rate
            if fade >= 1:
                state[_FAULT, c] = 0
                signal[t, c] = x - state[_ANCHOR, c]
            elif fade > 0:
                signal[t, c] = (x - state[_ANCHOR, c]) * fade * fade * (3 - 2 * fade)
            else:
                state[_ANCHOR, c] = x
                signal[t, c] = 0.0
            flags[t, c] = np.uint8(state[_FAULT, c])
    return flags
