"""What counts as a burst of EMG, in a file and in a stream alike."""

from collections.abc import Collection
from dataclasses import replace

import numpy as np

from rtcomplexity._core.arrays import Floats
from rtcomplexity._core.channels import find_channels
from rtcomplexity._core.errors import InputError
from rtcomplexity._core.layout import Layout
from rtcomplexity._signal.filters import highpass, notch

FINE_SECONDS = 0.05
# A median over this long ignores heartbeats, which most EMG leads pick up.
COARSE_SECONDS = 0.3
# Activity after a shorter pause belongs to the same burst.
QUIET_SECONDS = 1.0
# The resting level takes this much signal to be known.
LEAST_SECONDS = 2.0
# Lost samples are counted over this long.
LOSS_SECONDS = 0.1
_LOWEST_SFREQ = 100.0
_HIGHPASS = 20.0
_NOTCH_QUALITY = 10
# A burst's amplitude is at least this many times the resting level.
_BURST = 4.0
# What stays under this share of the person's usual burst is a twitch, or has not yet begun.
_SHARE_OF_USUAL = 0.2


def with_emg(layout: Layout, channel: str) -> tuple[Layout, int]:
    """Type a channel as EMG, which keeps it from the detector, and return its index too."""
    remedy = "Give --emg the name of the EMG channel."
    (index,) = find_channels([channel], layout.ch_names, remedy)
    types = (*layout.ch_types[:index], "emg", *layout.ch_types[index + 1 :])
    return replace(layout, ch_types=types), index


def muscle_band(sfreq: float) -> tuple[Floats, Floats]:
    """Return the sections of a high-pass, and those of the mains notches."""
    if sfreq < _LOWEST_SFREQ:
        raise InputError(
            f"EMG needs a sampling rate of {_LOWEST_SFREQ:g} Hz or more, not {sfreq:g} Hz. "
            "Take the onsets from markers instead."
        )
    notches = [notch(f, f / _NOTCH_QUALITY, sfreq) for f in (50, 60) if f < sfreq / 2]
    return highpass(4, _HIGHPASS, sfreq), np.reshape(notches, (-1, 6))


def tolerated_loss(muscle: float, mains: float) -> float:
    """Return the share of `LOSS_SECONDS` that may be filled in, given these two amplitudes.

    A filled-in stretch lacks the mains, which makes the notches ring like a burst.
    """
    return 0.1 if mains > _BURST * muscle else 0.5


def activity_level(coarse: Floats) -> float:
    """Return the level that sets activity apart from rest."""
    return _BURST * float(np.quantile(coarse, 0.2))


def burst_level(activity: float, peaks: Collection[float]) -> float:
    """Return the level that a movement passes, given the peak of each stretch of activity."""
    usual = float(np.quantile(list(peaks), 0.75)) if peaks else 0.0
    return max(activity, _SHARE_OF_USUAL * usual)
