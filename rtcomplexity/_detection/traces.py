"""What is measured on the sliding window, whichever model decides: Ω, μ power and the dip test."""

import math
from collections.abc import Callable, Mapping
from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np

from rtcomplexity._core.arrays import Bytes, Floats, Ints
from rtcomplexity._core.flags import DEAD, MUSCLE
from rtcomplexity._core.jit import vector_kernel
from rtcomplexity._core.layout import SFREQ
from rtcomplexity._detection.dip import new_test, steps_a_hop
from rtcomplexity._detection.montage import Montage
from rtcomplexity._detection.omega import OmegaStream
from rtcomplexity._detection.settings import BASE_TRACES, Settings
from rtcomplexity._detection.window import ReferencedWindow, SlidingWindow, reference_weights
from rtcomplexity._signal.conditioning import Conditioned

Measure = Callable[[Floats], float]

# At a hop shorter than the first of these, in seconds, the window is measured only as often as the
# second. A window of seconds barely changes in 40 ms.
_SHORT_HOP, _READING_INTERVAL = 1 / 16, 0.2
_STEPS_A_PASS = 16  # of Goertzel's recurrence, which are taken in registers


class WindowValues(NamedTuple):
    values: dict[str, float]  # by trace, without the measures that can wait
    tested: float  # the value for the dip test; NaN if it cannot be trusted
    flags: int  # what is wrong with the channels behind it


class TraceMeter:
    """Measures the sliding window that it owns."""

    def __init__(self, montage: Montage, settings: Settings) -> None:
        kept = list(dict.fromkeys((*montage.spatial, *montage.pair)))
        n_times, reference = settings.window.n_times, settings.channels.reference
        self.window = (
            SlidingWindow(n_times, len(montage.picks), kept)
            if reference == "recorded"
            else ReferencedWindow(n_times, kept, reference_weights(montage, reference))
        )
        self._pair = montage.pair
        self._spatial = np.array(montage.spatial)
        self._pair_rows = np.array([kept.index(channel) for channel in montage.pair], np.int64)
        is_temporal_of_pair = settings.channels.temporal == "pair"
        self.omegas = OmegaStream(
            self.window,
            len(montage.spatial),
            self._pair_rows,
            settings.embedding,
            is_temporal_of_pair,
        )
        self._cosines = _band_cosines(settings.bands.mu, settings.window.n_times)
        self._pair_traces = ["omega_spatiotemporal", "mu_power"]
        if is_temporal_of_pair:
            self._pair_traces.append("omega_temporal")
        self._tested = settings.test.trace
        self._measures = _bind_measures(settings)
        self.later_measures = [name for name in self._measures if name != self._tested]
        self._spatial_faults: list[int] = [0] * len(montage.spatial)

    def read(self) -> WindowValues:
        """Measure the window as it stands."""
        window = self.window
        spatial_flags = window.flags.take(self._spatial)
        omegas = self.omegas.measure(spatial_flags)
        start = window.stop - window.n_times
        mu_power = _band_share(window.buffer, self._pair_rows, start, window.stop, self._cosines)
        values = dict(zip(BASE_TRACES, (*omegas, mu_power), strict=True))
        flags = self._pair_flags()
        if flags & DEAD or not self._pair:
            values |= dict.fromkeys(self._pair_traces, math.nan)
        if self._tested in self._measures:
            values[self._tested] = self.measure(self._tested, self.pair_samples())
        elif self._tested not in self._pair_traces:
            flags = self._flags_for_spatial_test(spatial_flags.tolist())
        return WindowValues(values, math.nan if flags else values[self._tested], flags)

    def pair_samples(self) -> Floats | None:
        """Return a copy of the pair's window, unless there is no pair or one is dead in it."""
        if self._pair_flags() & DEAD or not self._pair:
            return None
        return self.window.samples(self._pair_rows)

    def measure(self, name: str, samples: Floats | None) -> float:
        """Average a further measure over the pair. It has no state, so any thread may call it."""
        if samples is None:
            return math.nan
        return sum(map(self._measures[name], samples)) / len(samples)

    def _pair_flags(self) -> int:
        flags, pair = self.window.flags, self._pair
        return flags.item(pair[0]) | flags.item(pair[-1]) if pair else 0

    def _flags_for_spatial_test(self, flags: list[int]) -> int:
        """A lost channel is left out, so only the step as it goes or returns must be skipped."""
        faults = [flag & ~MUSCLE for flag in flags]
        blocking = 0
        for flag, fault, before in zip(flags, faults, self._spatial_faults, strict=True):
            if all(faults) or not fault:
                blocking |= flag
            if bool(fault) != bool(before):
                blocking |= fault | before
        self._spatial_faults = faults
        return blocking


def _bind_measures(settings: Settings) -> Mapping[str, Measure]:
    """Return the settings' further measures, each tried once so that it is checked and compiled."""
    if not settings.measures:
        return {}
    from rtcomplexity.measures._catalogue import bind_measure

    trial = np.random.default_rng(0).standard_normal(settings.window.n_times).cumsum()
    measures = {name: bind_measure(name, SFREQ, keys) for name, keys in settings.measures.items()}
    for measure in measures.values():
        measure(trial)
    return measures


@dataclass
class Reading:
    """One measurement of the window."""

    values: dict[str, float]  # by column, without the measures that can wait
    channel_flags: Bytes  # within the window, for each channel of the montage
    focus: Floats  # v*, over the montage's spatial channels
    temporal_gram: Floats
    pair_samples: Floats | None  # for the measures that can wait

    @cached_property
    def spectrum(self) -> Floats:
        """The singular values behind temporal Ω, summing to 1. Only pictures need them."""
        values = np.sqrt(np.linalg.eigvalsh(self.temporal_gram).clip(min=0))
        return values / (values.sum() or np.nan)


class WindowReader:
    """Slides the window over each chunk: `begin`, then `read` at each step, then `end`."""

    def __init__(self, montage: Montage, settings: Settings) -> None:
        self.meter = TraceMeter(montage, settings)
        self._steps_a_reading = _steps_a_reading(settings)
        interval = settings.window.hop * self._steps_a_reading
        self._test = new_test(settings.changed("the settings", window={"hop": interval}))
        self._n_steps = 0

    def begin(self, chunk: Conditioned) -> None:
        self._chunk, self._start = chunk, 0

    def read(self, stop: int) -> Reading:
        """Return the reading for the step that ends before the chunk's sample `stop`."""
        if self._n_steps % self._steps_a_reading == 0:
            self._slide_to(stop)
            self._latest = self._measure()
        self._n_steps += 1
        return self._latest

    def end(self) -> None:
        self._slide_to(len(self._chunk.banded))
        del self._chunk  # the next chunk then gets its memory, which is still in the cache

    def _slide_to(self, stop: int) -> None:
        if stop > self._start:
            span, self._start = slice(self._start, stop), stop
            self.meter.window.extend(self._chunk.banded[span], self._chunk.flags[span])

    def _measure(self) -> Reading:
        meter = self.meter
        values, tested, spoiling_flags = meter.read()
        values["p_value"], values["flagged"] = self._test.step(tested), spoiling_flags
        flags = meter.window.flags.copy()
        values["bad_channels"] = len(flags) - flags.tobytes().count(0)
        samples = meter.pair_samples() if meter.later_measures else None
        return Reading(
            values, flags, meter.omegas.focus, meter.omegas.temporal_gram.copy(), samples
        )


def _steps_a_reading(settings: Settings) -> int:
    """Return for how many steps a reading holds."""
    hop = settings.window.hop
    count = round(_READING_INTERVAL / hop) if hop < _SHORT_HOP else 1
    while count > 1 and steps_a_hop(settings.test, hop * count) > 1:
        count -= 1
    return count


def _band_cosines(band: tuple[float, float], n_times: int) -> Floats:
    """Return twice the cosine of each Fourier frequency within the band, edges included."""
    frequencies = np.arange(n_times // 2) * SFREQ / n_times
    inside = frequencies[(frequencies >= band[0]) & (frequencies <= band[1])]
    return 2 * np.cos(2 * np.pi * inside / SFREQ)


@vector_kernel
def _band_share(data: Floats, rows: Ints, start: int, stop: int, cosines: Floats) -> float:
    """Return the band's share of the rows' periodogram over the samples [start, stop).

    Goertzel's recurrence gives the few bins that are needed, and Parseval's theorem the total.
    """
    in_band = total = 0.0
    # Zeros at the end turn each bin's phase, and leave its power as it is.
    samples = np.zeros(stop - start + (start - stop) % _STEPS_A_PASS)
    for row in rows:
        for t in range(stop - start):
            samples[t] = data[row, np.uint64(start + t)]
            total += samples[t] ** 2
        newer, older = np.zeros(len(cosines)), np.zeros(len(cosines))
        for first in range(0, len(samples), _STEPS_A_PASS):
            for k in range(len(cosines)):
                new, old = newer[k], older[k]
                for step in range(_STEPS_A_PASS):
                    new, old = cosines[k] * new + (samples[np.uint64(first + step)] - old), new
                newer[k], older[k] = new, old
        for k in range(len(cosines)):
            in_band += newer[k] ** 2 + older[k] ** 2 - cosines[k] * newer[k] * older[k]
    return 2 * in_band / ((stop - start) * total)
