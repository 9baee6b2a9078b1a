"""What a calibrated model sees at each hop: the slow potential, and the μ and β rhythms.

Both are measured against their own recent past, so a new cap placement, another unit and slow
changes all cancel. Nothing here is learnt, so calibration computes the frames once for all its
folds. A change to any of it changes what saved models mean, and needs a new model format.
"""

import math
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass, field
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from rtcomplexity._core.arrays import Bools, Floats, Ints
from rtcomplexity._core.jit import kernel
from rtcomplexity._core.layout import SFREQ
from rtcomplexity._detection.bad_channels import ChannelTracker, Tracking, Usable
from rtcomplexity._detection.decider import Hop
from rtcomplexity._detection.training import Piece
from rtcomplexity._models.covariance import n_entries, tangent_vectors, unit_whitener
from rtcomplexity._models.resemblance import (
    STEPS_A_BLOCK,
    Profile,
    ProfileMeter,
    common_share,
    profile_of,
)
from rtcomplexity._models.streaming import FilterBank
from rtcomplexity._signal.filters import band_pass, highpass, lowpass

SAMPLES_A_HOP = 5
HOP = SAMPLES_A_HOP / SFREQ  # seconds between decisions
# The features are smooth, so a template needs a point only at every step of so many hops.
HOPS_A_STEP = 3
STEP = HOPS_A_STEP * HOP
# In Hz. One is measured at each hop, in turn, which keeps the work even.
BANDS = ((7.0, 10.0), (10.0, 13.0), (13.0, 18.0), (18.0, 24.0), (24.0, 32.0))
N_BANDS = len(BANDS)
# The filters settle within 0.72 s, and the first decision comes 4 s into a clean signal.
TRACKING = Tracking(settling_hops=18, warm_up_hops=82)


@dataclass(frozen=True)
class SlowSettings:
    # In Hz, each of the first order: a steeper high-pass would change the slow wave's shape.
    band: tuple[float, float] = (0.5, 15.0)
    # In hops (30 s). So gentle a high-pass turns drift into an offset, which this mean takes off.
    memory: int = 750


@dataclass(frozen=True)
class RhythmSettings:
    """An update is a band's turn, of which it has five a second."""

    window: int = 50  # samples in a covariance: three cycles of the lowest band
    softness: float = 1.5  # of the tangent map, which bounds an artefact's size
    memory: int = 150  # updates (30 s): long beside a movement, and short beside a drift
    shrinkage: float = 0.005  # just enough for an average reference, which empties a direction
    loudest: float = 3.0  # times the usual power that a window counts for, so artefacts fade
    young: int = 16  # updates for which a mean still changes enough to be whitened at each
    refresh_every: int = 8  # updates between whiteners after that
    longest_wait: int = 25  # updates for a bad channel, before the mean goes on without it
    enough_to_rejoin: int = 40  # updates for which it must then stay good


_SLOW, _RHYTHMS = SlowSettings(), RhythmSettings()
_TINY = 1e-200

# A calibration keeps hours of tangent vectors, in a byte an entry. No entry exceeds 1.2 in size,
# and the rounding adds less than a thousandth to their variance.
MISSING, _LARGEST = -128, 127
_QUANTUM = 1.2 / _LARGEST


@dataclass
class Frames:
    """The features of one hop or many. A feature is NaN while a channel behind it is bad."""

    slow: NDArray[Any]  # (n_hops, n_channels)
    packed_rhythms: NDArray[Any]  # floats or bytes; `rhythms` reads either
    band: Ints  # (n_hops,): whose turn it is
    profile: Profile = field(default_factory=dict)  # of a whole calibration's signal

    @property
    def quantum(self) -> float:
        """The value of 1 in `packed_rhythms`."""
        return _QUANTUM if self.packed_rhythms.dtype == np.int8 else 1.0

    def profile_for(self, *, reads_slow: bool) -> Profile:
        """A high-pass filter is of no concern to a model that does not read the slow potential."""
        ignored = {"common_slow"} if reads_slow else {"common_slow", "drift"}
        return {name: ends for name, ends in self.profile.items() if name not in ignored}

    def rhythms(self, hops: Ints | slice, missing: float = np.nan) -> Floats:
        """Return the tangent vector of each hop's band, shape (..., n_entries)."""
        packed = self.packed_rhythms[hops]
        if packed.dtype != np.int8:
            return packed if math.isnan(missing) else np.nan_to_num(packed, nan=missing)
        vectors = packed * _QUANTUM
        np.putmask(vectors, packed == MISSING, missing)
        return vectors


class Batch(NamedTuple):
    """Live it is one hop. From a file it is many, which share the cost of each call."""

    usable: Usable
    frames: Frames
    ends_step: Bools
    reading: dict[str, float] | None  # the measures of the set-up, if the last hop renews them


class FeatureStream:
    """While too many channels are bad, the frames are blank and the baselines stand still."""

    def __init__(self, n_channels: int) -> None:
        self._tracker = ChannelTracker(TRACKING, n_channels)
        low, high = _SLOW.band
        slow = np.vstack([highpass(1, low), lowpass(1, high)])
        self._filters = FilterBank([*(band_pass(*band) for band in BANDS), slow], n_channels)
        self._slow, self._rhythms = _SlowPotential(n_channels), _Rhythms(n_channels)
        self._meter = ProfileMeter(n_channels, self._rhythms.profile)

    def push(self, hops: Sequence[Hop]) -> Iterator[Batch]:
        """The meter reads the baselines as a block ends, so no batch goes beyond such an end."""
        stop, hops_a_block = 0, HOPS_A_STEP * STEPS_A_BLOCK
        while (start := stop) < len(hops):
            stop += hops_a_block - self._tracker.n_clean_hops % hops_a_block
            yield self._measure(hops[start:stop])

    def _measure(self, hops: Sequence[Hop]) -> Batch:
        usable = self._tracker.push(hops)
        signal = self._tracker.levelled(hops, usable.dead, SAMPLES_A_HOP)
        filtered = self._filters.push(signal, usable.dead)
        rhythms, band, amplitudes = self._rhythms.push(filtered, usable)
        slow, reading = self._slow.push(filtered, usable.good, amplitudes), None
        counts = zip(usable.is_clean.tolist(), usable.n_clean.tolist(), strict=True)
        steps = [hop for hop, (clean, n) in enumerate(counts) if clean and n % HOPS_A_STEP == 0]
        ends_step = np.zeros(len(hops), bool)
        for hop in steps:
            ends_step[hop], reading = True, self._meter.push(slow[hop])
        return Batch(usable, Frames(slow, rhythms, band), ends_step, reading)


def measure_frames(pieces: Iterable[Piece], n_hops: int, n_channels: int) -> Frames:
    """Return the frames of a whole calibration, at no more precision than a fit needs."""
    slow = np.full((n_hops, n_channels), np.nan, np.float32)
    packed = np.full((n_hops, n_entries(n_channels)), MISSING, np.int8)
    band = np.zeros(n_hops, np.int64)
    readings: dict[int, list[dict[str, float]]] = {}
    for source, rows, hops in pieces:
        if source not in readings:
            stream, readings[source] = FeatureStream(n_channels), []
        start = rows.start
        for _, frames, _, reading in stream.push(hops):
            own = slice(start, start := start + len(frames.band))
            quanta = np.rint(frames.packed_rhythms * (1 / _QUANTUM)).clip(-_LARGEST, _LARGEST)
            slow[own], band[own] = frames.slow, frames.band
            packed[own] = np.where(np.isnan(quanta), MISSING, quanta)
            readings[source] += [reading] if reading else []
    return Frames(slow, packed, band, profile_of(list(readings.values())))


class _SlowPotential:
    """Each channel's mean over the last step, in which the movement-related potential shows."""

    def __init__(self, n_channels: int) -> None:
        self._levels = np.zeros((HOPS_A_STEP, n_channels))
        self._drift, self._counts = np.zeros(n_channels), np.zeros(n_channels)

    def push(self, filtered: Floats, good: Bools, amplitudes: Floats) -> Floats:
        state = self._levels, self._drift, self._counts
        return _potentials(filtered, good, amplitudes, *state, _SLOW.memory)


@kernel
def _potentials(
    filtered: Floats,
    good: Bools,
    amplitudes: Floats,
    levels: Floats,
    drift: Floats,
    counts: Floats,
    memory: int,
) -> Floats:
    """The slow filter is the last of the bank. A hop that is not clean has no amplitude."""
    potentials = np.empty(good.shape)
    for hop in range(len(good)):
        for c in range(len(drift)):
            level = mean = 0.0
            for t in range(SAMPLES_A_HOP):
                level += filtered[hop, N_BANDS, t, c] / SAMPLES_A_HOP
            for age in range(HOPS_A_STEP):
                mean += level / HOPS_A_STEP
                level, levels[age, c] = levels[age, c], level
            potentials[hop, c] = np.nan
            if good[hop, c] and amplitudes[hop]:
                counts[c] += counts[c] < memory
                drift[c] += (mean - drift[c]) / counts[c]
                potentials[hop, c] = (mean - drift[c]) / amplitudes[hop]
    return potentials


class _Rhythms:
    """Each band's newest covariance, in the tangent space at that band's baseline."""

    def __init__(self, n_channels: int) -> None:
        self._windows, self._n_hops = np.zeros((N_BANDS, n_channels, _RHYTHMS.window)), 0
        self._baselines = [BandBaseline(n_channels) for _ in BANDS]
        self._powers = [_TINY] * N_BANDS

    def profile(self) -> dict[str, float]:
        """Return the measures of the set-up that the β bands give."""
        *_, low, middle, high = self._baselines
        measures = {"tilt": math.log(high.power / low.power)}
        if middle.mean.channels.all() and len(middle.mean.channels) > 2:
            measures["common_beta"] = common_share(middle.mean.matrix)
        return measures

    def push(self, filtered: Floats, usable: Usable) -> tuple[Floats, Ints, Floats]:
        """Return the vectors, their bands, and a usual channel's amplitude: the signal's scale."""
        covariances, bands, powers = _covariances(
            filtered, usable.good, usable.n_clean, self._windows, self._n_hops
        )
        self._n_hops += len(bands)
        whiteners, amplitudes = np.zeros(covariances.shape), np.zeros(len(bands))
        turns = zip(usable.is_clean.tolist(), bands.tolist(), powers.tolist(), strict=True)
        for hop, (is_clean, band, power) in enumerate(turns):
            if is_clean:
                baseline = self._baselines[band]
                baseline.update(covariances[hop], power, usable.good[hop])
                whiteners[hop], self._powers[band] = baseline.whitener, baseline.power
                amplitudes[hop] = math.sqrt(sum(self._powers) / _RHYTHMS.window)
        return tangent_vectors(covariances, whiteners, _RHYTHMS.softness), bands, amplitudes


@kernel
def _covariances(
    filtered: Floats, good: Bools, n_clean: Ints, windows: Floats, n_hops_before: int
) -> tuple[Floats, Ints, Floats]:
    """Return each hop's covariance in the band whose turn it is, that band, and the mean power.

    The windows are rings, since a covariance does not depend on the order of its samples.
    """
    n_hops, size = good.shape
    covariances, bands, powers = np.empty((n_hops, size, size)), n_clean.copy(), np.empty(n_hops)
    for hop in range(n_hops):
        slot = (n_hops_before + hop) * SAMPLES_A_HOP % windows.shape[2]
        for band in range(N_BANDS):
            for c in range(size):
                for t in range(SAMPLES_A_HOP):
                    windows[band, c, slot + t] = filtered[hop, band, t, c]
        band = bands[hop] = (n_clean[hop] - 1) % N_BANDS
        np.dot(windows[band], windows[band].T, covariances[hop])
        total = count = 0.0
        for c in range(size):
            total, count = total + good[hop, c] * covariances[hop, c, c], count + good[hop, c]
        powers[hop] = total / count + _TINY
    return covariances, bands, powers


class _RunningCovariance:
    """An exponential mean that holds for `channels`, since all were good in all that it saw."""

    def __init__(self, channels: Bools) -> None:
        self.channels, self.count = channels.copy(), 0
        self.matrix = np.zeros((len(channels), len(channels)))

    def add(self, covariance: Floats, weight: float) -> None:
        self.count += 1
        rate = 1 / min(self.count, _RHYTHMS.memory)
        self.matrix *= 1 - rate
        self.matrix += rate * weight * covariance


class BandBaseline:
    """One band's recent covariance. Its whitener is a spatial filter that needs no positions.

    Entries that were averaged over different stretches would not make a covariance. So the mean
    waits for a bad channel, and then goes on without it. To come back, that channel must stay good
    until a successor has formed.
    """

    def __init__(self, n_channels: int) -> None:
        self.in_use = np.ones(n_channels, bool)
        self.mean, self.whitener = _RunningCovariance(self.in_use), np.zeros((n_channels,) * 2)
        self.power = _TINY  # the geometric mean, of a usual channel
        self._successor: _RunningCovariance | None = None
        self._n_updates = self._n_waited = 0

    def update(self, covariance: Floats, power: float, good: Bools) -> None:
        """Take a window's covariance, and the mean power of its good channels."""
        self._n_updates += 1
        rate = 1 / min(self._n_updates, _RHYTHMS.memory)
        self.power = self.power ** (1 - rate) * power**rate
        weight = min(1.0, _RHYTHMS.loudest * self.power / power)
        if good.tobytes() == self.mean.channels.tobytes():
            self.mean.add(covariance, weight)
            self._successor, self._n_waited, in_use = None, 0, good
        else:
            self._follow_changed_channels(covariance, weight, good)
            in_use = self.mean.channels & good
        is_due = self.mean.count <= _RHYTHMS.young or self._n_updates % _RHYTHMS.refresh_every == 0
        if is_due or in_use.tobytes() != self.in_use.tobytes():
            self.in_use = in_use
            self.whitener = unit_whitener(self.mean.matrix, in_use, _RHYTHMS.shrinkage)

    def _follow_changed_channels(self, covariance: Floats, weight: float, good: Bools) -> None:
        if not (self.mean.channels & good).any():
            self.mean = _RunningCovariance(good)
        mean = self.mean
        self._n_waited = self._n_waited + 1 if (mean.channels & ~good).any() else 0
        if self._n_waited > _RHYTHMS.longest_wait or mean.count < _RHYTHMS.young:
            self._n_waited = 0
            mean.channels &= good
        if not self._n_waited:
            mean.add(covariance, weight)
        if (good & ~mean.channels).any():
            if not self._successor or (self._successor.channels & ~good).any():
                self._successor = _RunningCovariance(good)
            self._successor.add(covariance, weight)
            if self._successor.count >= min(_RHYTHMS.enough_to_rejoin, mean.count):
                self.mean, self._successor = self._successor, None
