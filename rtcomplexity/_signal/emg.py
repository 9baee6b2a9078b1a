"""Where the EMG is, and what counts as a burst of it, in a file and in a stream alike."""

import re
from collections.abc import Collection, Mapping
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np

from rtcomplexity._core.arrays import Floats
from rtcomplexity._core.channels import canonical, channel_kind, find_channels
from rtcomplexity._core.errors import InputError, listing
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


@dataclass(frozen=True)
class _EnvelopeSettings:
    """For EMG that its device has already rectified and smoothed."""

    lowest_sfreq: float = 5.0
    most_negative: float = 0.1  # the share of its samples: smoothing may undershoot
    longest_rise: float = 1.0  # s from rest to a burst, which no drift of an electrode makes
    longest_burst: float = 15.0  # s
    # Within a burst, its second differences over this span are under this share of its size.
    bend_span: float = 0.01  # s
    roughest: float = 0.15
    # Its rest may lie on an offset, so the rise that counts is bounded by the spread at rest.
    least_spreads: float = 8.0
    most_spreads: float = 30.0


_ENVELOPE = _EnvelopeSettings()
_ENVELOPE_LABEL = re.compile(r"envelope|(?<![a-z])(env|rms)(?![a-z])", re.IGNORECASE)


class EmgPlace(NamedTuple):
    stream: str  # a further stream's name, or "" for the EEG's own stream
    channel: int


class NoEmgError(InputError):
    """No stream has the channel, though one that comes later may."""


def find_emg(wanted: str, eeg: Layout, further: Mapping[str, Layout]) -> EmgPlace:
    """Find ``CHANNEL``, ``STREAM:CHANNEL`` or ``STREAM``. The EEG's own channels come first."""
    if is_among(wanted, eeg):
        return EmgPlace("", with_emg(eeg, wanted)[1])
    found = [
        EmgPlace(name, index)
        for name, layout in further.items()
        for index in _meant_in(name, layout, wanted)
    ]
    if len(found) == 1:
        return found[0]
    if found:
        choices = (full_names(name, further[name])[index] for name, index in found)
        raise InputError(f"{wanted} fits several channels. Give --emg one of: {listing(choices)}.")
    elsewhere = (full for name, layout in further.items() for full in full_names(name, layout))
    raise NoEmgError(
        f"No channel {wanted} among: {listing([*eeg.numbered_names, *elsewhere], 100)}. "
        "Give --emg the name of the EMG channel."
    )


def full_names(stream: str, layout: Layout) -> list[str]:
    """Name a further stream's channels so that `find_emg` can take each for no other."""
    names = layout.numbered_names
    return [
        f"{stream}:{name if names.count(name) == 1 else number}"
        for number, name in enumerate(names, 1)
    ]


def is_among(channel: str, layout: Layout) -> bool:
    try:
        with_emg(layout, channel)
    except InputError:
        return bool(_labelled(channel, layout))  # more than once
    return True


def _meant_in(stream: str, layout: Layout, wanted: str) -> list[int]:
    everything = range(layout.n_channels)
    if wanted.casefold().startswith(f"{stream}:".casefold()):
        channel = wanted[len(stream) + 1 :]
        return _labelled(channel, layout) or [i for i in everything if str(i + 1) == channel]
    if (labelled := _labelled(wanted, layout)) or wanted.casefold() != stream.casefold():
        return labelled
    kinds = map(channel_kind, layout.ch_names, layout.ch_types)
    return [index for index, kind in enumerate(kinds) if kind == "emg"] or list(everything)


def _labelled(channel: str, layout: Layout) -> list[int]:
    key = canonical(channel).casefold()
    return [i for i, name in enumerate(layout.ch_names) if canonical(name).casefold() == key]


def with_emg(layout: Layout, channel: str) -> tuple[Layout, int]:
    """Type a channel as EMG, which keeps it from the detector, and return its index too."""
    remedy = "Give --emg the name of the EMG channel."
    (index,) = find_channels([channel], layout.numbered_names, remedy)
    types = (*layout.ch_types[:index], "emg", *layout.ch_types[index + 1 :])
    return replace(layout, ch_types=types), index


def is_declared_envelope(label: str, sfreq: float) -> bool:
    """Tell whether its name or its rate leaves no doubt. Raises `InputError` if it is too slow."""
    if sfreq < _ENVELOPE.lowest_sfreq:
        rate = f"{sfreq:g} Hz" if sfreq else "an irregular one"
        raise InputError(
            f"EMG needs a sampling rate of {BURSTS.lowest_sfreq:g} Hz or more, and its envelope "
            f"one of {_ENVELOPE.lowest_sfreq:g} Hz, not {rate}. Take the onsets from markers."
        )
    return sfreq < BURSTS.lowest_sfreq or bool(_ENVELOPE_LABEL.search(label))


def too_slow_for_raw(samples: Floats, sfreq: float) -> str:
    """Say so if what had to be taken for an envelope swings to both sides of zero."""
    known = samples[np.isfinite(samples)]
    if sfreq >= BURSTS.lowest_sfreq or len(known) < BURSTS.least_span * sfreq:
        return ""
    lowest, highest = known.min(), known.max()
    middle = np.median(known)
    if not (_is_often_negative(known) and highest > 0 and 2 * (middle - lowest) > highest - middle):
        return ""
    return (
        f"The EMG is no envelope, and raw EMG needs a sampling rate of {BURSTS.lowest_sfreq:g} Hz "
        f"or more, not {sfreq:g} Hz. Raise the rate, or take the onsets from markers instead."
    )


def shows_envelope(samples: Floats, sfreq: float) -> bool:
    """Tell whether the signal rises in smooth bursts. At rest, an envelope looks like raw EMG."""
    size = round(BURSTS.loss_span * sfreq)
    frames = samples[: len(samples) // size * size].reshape(-1, size)
    frames = frames[np.isfinite(frames).all(axis=1)]
    if not len(frames) or _is_often_negative(frames):
        return False
    means = frames.mean(axis=1)
    rest = abs(float(np.quantile(means, BURSTS.resting_rank)))
    is_at_rail = frames.min(axis=1) == frames.max()
    level = max(BURSTS.over_rest * rest, BURSTS.share_of_usual * means.max())
    loud, quiet = np.flatnonzero((means > level) & ~is_at_rail), np.flatnonzero(means <= level / 2)
    # The loud frames between two quiet ones make a burst.
    after, firsts, counts = np.unique(
        np.searchsorted(quiet, loud), return_index=True, return_counts=True
    )
    edges = np.concatenate([[-np.inf], quiet, [np.inf]])
    is_burst = (
        (counts * BURSTS.loss_span >= BURSTS.coarse_span)
        & ((loud[firsts] - edges[after]) * BURSTS.loss_span <= _ENVELOPE.longest_rise)
        & ((edges[after + 1] - edges[after]) * BURSTS.loss_span <= _ENVELOPE.longest_burst)
    )
    if 2 * counts[is_burst].sum() <= len(loud):
        return False
    # The mean of raw EMG may rise too, as the movement pulls at its electrodes.
    bends = np.diff(frames[loud, :: round(_ENVELOPE.bend_span * sfreq)], 2)
    return bool(np.abs(bends).mean() < _ENVELOPE.roughest * means[loud].mean())


def _is_often_negative(samples: Floats) -> bool:
    return bool(np.mean(samples < 0) > _ENVELOPE.most_negative)


def muscle_band(sfreq: float) -> tuple[Floats, Floats]:
    """Return the sections of a high-pass, and those of the mains notches."""
    notches = [notch(f, f / BURSTS.notch_quality, sfreq) for f in (50, 60) if f < sfreq / 2]
    return highpass(4, BURSTS.highpass, sfreq), np.reshape(notches, (-1, 6))


def tolerated_loss(muscle: float, mains: float) -> float:
    """Return the share of `BURSTS.loss_span` that may be filled in, given these two amplitudes.

    A filled-in stretch lacks the mains, which makes the notches ring like a burst.
    """
    return BURSTS.loss_with_mains if mains > BURSTS.over_rest * muscle else BURSTS.loss


class Levels(NamedTuple):
    zero: float  # from which a burst's size counts
    activity: float  # which sets activity apart from rest

    @classmethod
    def of(cls, coarse: Floats, *, is_envelope: bool) -> "Levels":
        low, rest, high = np.quantile(coarse, [0.05, BURSTS.resting_rank, 0.3]).tolist()
        if not is_envelope:
            return cls(0.0, BURSTS.over_rest * rest)
        least, most = _ENVELOPE.least_spreads, _ENVELOPE.most_spreads
        rise = min(
            max((BURSTS.over_rest - 1) * abs(rest), least * (high - low)), most * (high - low)
        )
        # A rest that is rounded to one value has no spread, and rounding errors are no activity.
        return cls(rest, rest + max(rise, 1e-6 * float(np.abs(coarse).max())))

    def of_burst(self, peaks: Collection[float]) -> float:
        """Return the level that a movement passes, given the peak of each stretch of activity."""
        usual = float(np.quantile(list(peaks), BURSTS.usual_rank)) if peaks else self.zero
        return max(self.activity, self.zero + BURSTS.share_of_usual * (usual - self.zero))
