"""What counts as a burst of EMG, in a file and in a stream alike."""

from collections.abc import Collection
from dataclasses import dataclass, replace

import numpy as np

from rtcomplexity._core.arrays import Floats
from rtcomplexity._core.channels import find_channels
from rtcomplexity._core.errors import InputError
from rtcomplexity._core.layout import Layout
from rtcomplexity._signal.filters import highpass, notch


@dataclass(frozen=True)
class BurstSettings:
    """Spans are in seconds."""

    fine_span: float = 0.05  # of the mean amplitude that times an onset
    coarse_span: float = 0.3  # a median over this long ignores heartbeats, which most leads pick up
    quiet_span: float = 1.0  # activity after a shorter pause belongs to the same burst
    least_span: float = 2.0  # the resting level takes this much signal to be known
    # Lost samples are counted over this span, and these shares of it may be filled in.
    loss_span: float = 0.1
    loss: float = 0.5
    loss_with_mains: float = 0.1
    highpass: float = 20.0  # Hz; below it the leads' own movement outweighs the muscle
    lowest_sfreq: float = 100.0  # Hz; a slower signal has too little left above the high-pass
    notch_quality: float = 10  # a notch's frequency over its width; a narrower one rings for longer
    resting_rank: float = 0.2  # the quantile of the amplitude that is rest even in a busy recording
    over_rest: float = 4.0  # a burst's amplitude is at least this many times that
    # What stays under this share of the usual burst, this quantile of the peaks, is a twitch or has
    # not yet begun.
    share_of_usual: float = 0.2
    usual_rank: float = 0.75


BURSTS = BurstSettings()


def with_emg(layout: Layout, channel: str) -> tuple[Layout, int]:
    """Type a channel as EMG, which keeps it from the detector, and return its index too."""
    remedy = "Give --emg the name of the EMG channel."
    (index,) = find_channels([channel], layout.ch_names, remedy)
    types = (*layout.ch_types[:index], "emg", *layout.ch_types[index + 1 :])
    return replace(layout, ch_types=types), index


def muscle_band(sfreq: float) -> tuple[Floats, Floats]:
    """Return the sections of a high-pass, and those of the mains notches."""
    if sfreq < BURSTS.lowest_sfreq:
        raise InputError(
            f"EMG needs a sampling rate of {BURSTS.lowest_sfreq:g} Hz or more, not {sfreq:g} Hz. "
            "Take the onsets from markers instead."
        )
    notches = [notch(f, f / BURSTS.notch_quality, sfreq) for f in (50, 60) if f < sfreq / 2]
    return highpass(4, BURSTS.highpass, sfreq), np.reshape(notches, (-1, 6))


def tolerated_loss(muscle: float, mains: float) -> float:
    """Return the share of `BURSTS.loss_span` that may be filled in, given these two amplitudes.

    A filled-in stretch lacks the mains, which makes the notches ring like a burst.
    """
    return BURSTS.loss_with_mains if mains > BURSTS.over_rest * muscle else BURSTS.loss


def activity_level(coarse: Floats) -> float:
    """Return the level that sets activity apart from rest."""
    return BURSTS.over_rest * float(np.quantile(coarse, BURSTS.resting_rank))


def burst_level(activity: float, peaks: Collection[float]) -> float:
    """Return the level that a movement passes, given the peak of each stretch of activity."""
    usual = float(np.quantile(list(peaks), BURSTS.usual_rank)) if peaks else 0.0
    return max(activity, BURSTS.share_of_usual * usual)
