"""Finding when movements began from a channel of EMG.

This is the truth that a detector is scored against, so it may look ahead, and its filters have
no delay.
"""

import numpy as np
from scipy import ndimage, signal

from rtcomplexity._core.arrays import Floats
from rtcomplexity._core.errors import InputError

_LOWEST_SFREQ = 100.0
_HIGHPASS = 20.0
_ENVELOPE_SECONDS = 0.05
_BURST_SECONDS = 0.25
_QUIET_SECONDS = 1.0
# Ratios of amplitude to the resting level.
_BURST, _EDGE = 4.0, 2.5
# A twitch far weaker than the person's usual burst is not a movement.
_SHARE_OF_USUAL = 0.2


def burst_onsets(emg: Floats, sfreq: float) -> Floats:
    """Return the onset, in seconds, of each burst that follows a second without one."""
    if sfreq < _LOWEST_SFREQ:
        raise InputError(
            f"EMG needs a sampling rate of {_LOWEST_SFREQ:g} Hz or more, not {sfreq:g} Hz. "
            "Take the onsets from --events instead."
        )
    known = np.isfinite(emg)
    if known.sum() < 2 * sfreq or np.ptp(emg[known]) == 0:
        raise InputError("The EMG channel is flat or empty. Check its name and its electrodes.")
    bridged = np.interp(np.arange(len(emg)), np.flatnonzero(known), emg[known])
    # The edges of a gap or of a flat stretch ring in the filters, and are no burst.
    is_flat = ndimage.minimum_filter1d(np.diff(bridged, prepend=np.nan) == 0, round(0.2 * sfreq))
    live = ~ndimage.maximum_filter1d(~known | is_flat, round(0.7 * sfreq))
    power = np.where(live, _muscle_band(bridged, sfreq) ** 2, 0.0)
    fine, coarse = (
        np.sqrt(np.abs(ndimage.uniform_filter1d(power, round(seconds * sfreq))))
        for seconds in (_ENVELOPE_SECONDS, _BURST_SECONDS)
    )
    resting = np.quantile(coarse[live], 0.2) if live.any() else np.inf

    active = np.flatnonzero(coarse > _BURST * resting)
    if not len(active):
        return np.empty(0)
    bursts = np.split(active, np.flatnonzero(np.diff(active) > _QUIET_SECONDS * sfreq) + 1)
    sizes = np.array([coarse[burst].sum() for burst in bursts])
    # The median by size, so that many twitches do not pass for the usual burst.
    ordered = np.sort(sizes)
    usual = ordered[np.searchsorted(ordered.cumsum(), ordered.sum() / 2)]
    usual = min(usual, np.quantile(sizes, 0.9))
    quiet = np.flatnonzero(fine < _EDGE * resting)
    onsets = []
    for burst, size in zip(bursts, sizes, strict=True):
        rise = burst[np.argmax(fine[burst] > _BURST * resting)]
        n_quiet_before = np.searchsorted(quiet, rise)
        if size >= _SHARE_OF_USUAL * usual and n_quiet_before and burst[0] > 0:
            onsets.append((quiet[n_quiet_before - 1] + 1) / sfreq)
    return np.array(onsets)


def _muscle_band(emg: Floats, sfreq: float) -> Floats:
    sections = [signal.butter(4, _HIGHPASS, "highpass", fs=sfreq, output="sos")]
    for mains in (50, 60):
        if mains < sfreq / 2:
            sections.append(signal.tf2sos(*signal.iirnotch(mains, 10, fs=sfreq)))
    return signal.sosfiltfilt(np.vstack(sections), emg - emg[0])
