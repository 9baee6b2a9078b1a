"""Finding when movements began from a channel of EMG.

This is the truth that a detector is scored against, so it may look ahead, and its filters have
no delay.
"""

import numpy as np
from scipy import ndimage, signal

from rtcomplexity._core.arrays import Bools, Floats, Ints
from rtcomplexity._core.errors import InputError
from rtcomplexity._signal.emg import (
    BURSTS,
    activity_level,
    burst_level,
    muscle_band,
    tolerated_loss,
)

_DEAD_LEAD = "The EMG channel is flat or empty. Check its name and its electrodes."


def burst_onsets(emg: Floats, sfreq: float) -> Floats:
    """Return the onset, in seconds, of each burst that follows a second without one."""
    amplitude, is_live = _rectified(emg, sfreq)
    fine = ndimage.uniform_filter1d(amplitude, round(BURSTS.fine_span * sfreq))
    coarse = ndimage.median_filter(fine, round(BURSTS.coarse_span * sfreq))
    activity = activity_level(coarse[is_live])
    peaks = [coarse[burst].max() for burst in _bursts(coarse > activity, sfreq)]
    level = burst_level(activity, peaks)
    quiet = np.flatnonzero(fine <= level)
    onsets = []
    for burst in _bursts(coarse > level, sfreq):
        rise = burst[np.argmax(fine[burst] > level)]
        if n_quiet_before := np.searchsorted(quiet, rise):
            onsets.append((quiet[n_quiet_before - 1] + 1) / sfreq)
    return np.array(onsets)


def _bursts(is_active: Bools, sfreq: float) -> list[Ints]:
    active = np.flatnonzero(is_active)
    pauses = np.flatnonzero(np.diff(active) > BURSTS.quiet_span * sfreq)
    return np.split(active, pauses + 1) if len(active) else []


def _rectified(emg: Floats, sfreq: float) -> tuple[Floats, Bools]:
    """Return the amplitude, and where it is known. Filters ring at the ends and around a gap."""
    highpass, notches = muscle_band(sfreq)
    known = np.isfinite(emg)
    if known.sum() < BURSTS.least_span * sfreq:
        raise InputError(_DEAD_LEAD)
    filled = np.interp(np.arange(len(emg)), np.flatnonzero(known), emg[known])
    filled -= filled[0]
    muscle = signal.sosfiltfilt(np.vstack([highpass, notches]), filled)
    mains = signal.sosfiltfilt(highpass, filled) - muscle
    amplitude = np.abs(muscle)
    loss = ndimage.uniform_filter1d(1.0 - known, round(BURSTS.loss_span * sfreq))
    is_lost = loss > tolerated_loss(np.median(amplitude[known]), np.median(np.abs(mains[known])))
    is_flat = ndimage.minimum_filter1d(np.diff(filled, prepend=np.nan) == 0, round(0.2 * sfreq))
    is_live = ~ndimage.maximum_filter1d(
        is_lost | is_flat, round(0.7 * sfreq), mode="constant", cval=1
    )
    if is_live.sum() < BURSTS.least_span * sfreq:
        raise InputError(_DEAD_LEAD)
    return np.where(is_live, amplitude, 0.0), is_live
