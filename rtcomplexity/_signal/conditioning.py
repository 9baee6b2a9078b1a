"""The front end: from any amplifier's samples to clean, flagged samples at 125 Hz.

Each stage takes samples of shape (n_times, n_channels), so that the channels run in parallel.
"""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from rtcomplexity._core.arrays import Bools, Bytes, Floats
from rtcomplexity._core.jit import kernel
from rtcomplexity._signal.filling import LossFiller
from rtcomplexity._signal.filters import BANDED, BROADBAND, Splitter
from rtcomplexity._signal.quality.cap import Guarding
from rtcomplexity._signal.quality.monitor import QualityMonitor
from rtcomplexity._signal.resampling import Resampler
from rtcomplexity._signal.screening import FaultScreener

# From so many values on, a kernel turns a chunk round sooner than NumPy: up to nine times.
_LARGE_CHUNK = 4096


class Conditioned(NamedTuple):
    """Samples at 125 Hz, each of shape (n_times, n_channels), at the gain of the start."""

    broadband: Floats  # without offset and mains
    banded: Floats  # and limited to the band
    flags: Bytes


class Conditioner:
    """Fills, screens, resamples, filters and flags. The output does not depend on the chunking.

    `ch_names` serve to name an electrode in a warning, and to allow for where it sits.
    `findings` say what spoils the whole cap.
    """

    def __init__(
        self,
        sfreq: float,
        n_channels: int,
        band: tuple[float, float],
        ch_names: Sequence[str] = (),
        guarding: Guarding | None = None,
    ) -> None:
        self._filler = LossFiller(sfreq, n_channels)
        self.n_filled_before = self._filler.n_filled_before
        self._resampler = Resampler(sfreq, n_channels)
        self.inputs_for = self._resampler.inputs_for
        # Long enough for the resampler to give an exact zero, which resets the filters.
        n_silent = self._resampler.n_taps + self.inputs_for(2)
        self._screener = FaultScreener(sfreq, n_channels, n_silent)
        self._splitter = Splitter(band, n_channels)
        self._monitor = QualityMonitor(
            ch_names or [str(n + 1) for n in range(n_channels)], guarding or Guarding()
        )
        self.findings = self._monitor.cap.findings
        self._blanks: list[tuple[int, int]] = []
        self._n_in = 0

    @property
    def gains(self) -> Floats:
        """Each channel's gain relative to the start. The output has been divided by it."""
        return self._monitor.gains

    def blank(self, start: int, stop: int) -> None:
        """Ignore the input samples [start, stop), apart from those that were already pushed."""
        self._blanks.append((start, stop))

    def push(self, chunk: Floats) -> Conditioned:
        """Condition samples of shape (n_channels, n_times). NaN stands for a lost sample."""
        signal = _by_time(chunk)
        self._filler.push(signal)
        flags = self._screener.push(signal, self._next_blanked(len(signal)))
        signal, flags = self._resampler.push(signal, flags)
        parts = self._splitter.push(signal, flags)
        self._monitor.push(parts, flags)
        return Conditioned(parts[BROADBAND], parts[BANDED], flags)

    def _next_blanked(self, n_times: int) -> Bools:
        is_blanked = np.zeros(n_times, bool)
        first, self._n_in = self._n_in, self._n_in + n_times
        if self._blanks:
            self._blanks = [(start, stop) for start, stop in self._blanks if stop > first]
            for start, stop in self._blanks:
                is_blanked[max(0, start - first) : stop - first] = True
        return is_blanked


def _by_time(chunk: Floats) -> Floats:
    """Copy samples of shape (n_channels, n_times) into a C-ordered (n_times, n_channels)."""
    is_by_channel = chunk.dtype == np.float64 and chunk.strides[1] == chunk.itemsize
    if chunk.size >= _LARGE_CHUNK and len(chunk) >= 8 and is_by_channel:
        return _transpose(chunk)
    return np.array(chunk.T, dtype=np.float64, order="C")


@kernel
def _transpose(chunk: Floats) -> Floats:
    """Take eight channels at a time, which fill a cache line. The last eight may overlap."""
    n_channels, n_times = chunk.shape
    signal = np.empty((n_times, n_channels))
    for group in range(0, n_channels, 8):
        first = min(group, n_channels - 8)
        for t in range(n_times):
            for k in range(8):
                signal[t, np.uint64(first + k)] = chunk[np.uint64(first + k), t]
    return signal
