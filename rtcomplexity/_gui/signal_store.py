"""The filtered EEG, kept in bounded memory so that any span is drawn in about the same time."""

import math
import tempfile
from bisect import bisect_left
from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import DTypeLike, NDArray

from rtcomplexity._core.arrays import Bytes, Floats
from rtcomplexity._core.flags import MISSING
from rtcomplexity._core.layout import SFREQ

_MOST_BYTES_IN_MEMORY = 1 << 26  # 64 MB, which a live history stays under
_FACTOR, _N_LEVELS = 8, 4  # the coarsest bins, of 4 s, are a pixel wide in an hour's span
_MEDIAN_OF_NORMAL = 0.6745  # the median of |x|, in standard deviations
# fmin and fmax pass over NaN, so one lost sample does not blank its bin.
_REDUCERS = (np.fmin, np.fmax, np.bitwise_or)


class Rows:
    """Rows are numbered from the first ever added. When it is full, the older half goes."""

    def __init__(self, capacity: int, width: int, dtype: DTypeLike) -> None:
        self.start = self.stop = 0
        self._buffer = _allocate((max(2, capacity), width), np.dtype(dtype))

    @property
    def kept(self) -> NDArray[Any]:
        return self._buffer[: self.stop - self.start]

    def between(self, start: int, stop: int) -> NDArray[Any]:
        """Return the rows of [start, stop) that are still kept."""
        return self.kept[max(0, start - self.start) : max(0, stop - self.start)]

    def extend(self, rows: NDArray[Any]) -> None:
        half = len(self._buffer) // 2
        for first in range(0, len(rows), half):
            piece = rows[first : first + half]
            if len(self.kept) + len(piece) > len(self._buffer):
                self._buffer[:half] = self.kept[-half:]
                self.start = self.stop - half
            self.stop += len(piece)
            self.kept[-len(piece) :] = piece

    def widen(self, width: int, fill: float) -> None:
        """Add columns, which hold `fill` in the rows so far."""
        before = self.kept
        self._buffer = _allocate((len(self._buffer), width), self._buffer.dtype)
        self.kept[:] = fill
        self.kept[:, : before.shape[1]] = before


def around(times: NDArray[Any], start: float, stop: float) -> slice:
    """Find the rows of a span, and one beyond each end."""
    # np.searchsorted would copy the whole of a strided column.
    return slice(max(0, bisect_left(times, start) - 1), bisect_left(times, stop) + 1)


def _allocate(shape: tuple[int, int], dtype: np.dtype[Any]) -> NDArray[Any]:
    """Hours of EEG go to a temporary file, of which the system keeps in memory what it can."""
    if shape[0] * shape[1] * dtype.itemsize <= _MOST_BYTES_IN_MEMORY:
        return np.empty(shape, dtype)
    with tempfile.TemporaryFile() as file:
        return np.asarray(np.memmap(file, dtype, "w+", shape=shape))


class Envelope(NamedTuple):
    """The extremes and the flags in bins of time, each of shape (n_bins, n_channels)."""

    start: float
    step: float
    low: NDArray[np.float32]
    high: NDArray[np.float32]
    flags: Bytes


class _Level(NamedTuple):
    low: Rows
    high: Rows
    flags: Rows


class SignalStore:
    """The samples, and their extremes in bins of 8, 64 and 512."""

    def __init__(self, n_channels: int, seconds: float) -> None:
        capacity = math.ceil(seconds * SFREQ) + 2 * _FACTOR**_N_LEVELS
        self._n_channels = n_channels
        self._samples = Rows(capacity, n_channels, np.float32)
        self._flags = Rows(capacity, n_channels, np.uint8)
        self._levels = [_Level(self._samples, self._samples, self._flags)]
        for level in range(1, _N_LEVELS):
            size = capacity // _FACTOR**level
            low, high = (Rows(size, n_channels, np.float32) for _ in range(2))
            self._levels.append(_Level(low, high, Rows(size, n_channels, np.uint8)))

    @property
    def start(self) -> float:
        return self._samples.start / SFREQ

    @property
    def n_times(self) -> int:
        """The samples so far, with those that have been forgotten."""
        return self._samples.stop

    @property
    def stop(self) -> float:
        return self._samples.stop / SFREQ

    def add(self, start: int, samples: Floats, flags: Bytes) -> None:
        """Put shape (n_times, n_channels) at `start`. What the window missed stays blank."""
        while (n_missed := min(start - self._samples.stop, _FACTOR**_N_LEVELS)) > 0:
            shape = (n_missed, self._n_channels)
            self._append(np.full(shape, np.nan), np.zeros(shape, np.uint8))
        self._append(samples, flags)

    def widen(self, n_channels: int) -> None:
        """Make room for more channels, whose past is blank."""
        self._n_channels = n_channels
        for level in self._levels:
            for rows, blank in zip(level, (np.nan, np.nan, 0), strict=True):
                rows.widen(n_channels, blank)

    def envelope(self, start: float, stop: float, n_bins: int, channels: Sequence[int]) -> Envelope:
        """Reduce a span to about `n_bins` or fewer.

        Bins are counted from the first sample, so that peaks do not shimmer as they scroll.
        """
        wanted = max(1.0, (stop - start) * SFREQ / n_bins)
        depth = min(_N_LEVELS - 1, int(math.log(wanted, _FACTOR)))
        level, size = self._levels[depth], _FACTOR**depth
        group = math.ceil(wanted / size)
        step = group * size / SFREQ
        first = max(math.floor(start / step), math.ceil(level.low.start / group))
        last = math.ceil(stop / step) + 1
        low, high, flags = (
            _reduced(reducer, rows.between(first * group, last * group)[:, channels], group)
            for reducer, rows in zip(_REDUCERS, level, strict=True)
        )
        return Envelope(first * step, step, low, high, flags)

    def amplitude(self) -> float:
        """Return a robust standard deviation of the unflagged EEG, or NaN if there is none."""
        stride = max(1, len(self._samples.kept) // 500)
        sizes = np.abs(self._samples.kept[::stride][self._flags.kept[::stride] == 0])
        sizes = sizes[sizes > 0]
        is_enough = len(sizes) > 50 and self.stop >= 0.8  # the filters start from silence
        return float(np.median(sizes)) / _MEDIAN_OF_NORMAL if is_enough else math.nan

    def _append(self, samples: Floats, flags: Bytes) -> None:
        samples = np.where(flags & MISSING, np.nan, samples)
        for first in range(0, len(samples), _FACTOR**_N_LEVELS):
            piece = slice(first, first + _FACTOR**_N_LEVELS)
            self._samples.extend(samples[piece])
            self._flags.extend(flags[piece])
            for fine, coarse in zip(self._levels, self._levels[1:], strict=False):
                start, stop = coarse.low.stop * _FACTOR, fine.low.stop // _FACTOR * _FACTOR
                if start == stop:
                    break
                for reducer, source, target in zip(_REDUCERS, fine, coarse, strict=True):
                    target.extend(_reduced(reducer, source.between(start, stop), _FACTOR))


def _reduced(reducer: np.ufunc, rows: NDArray[Any], group: int) -> NDArray[Any]:
    """Reduce each whole group of rows to one."""
    n_groups = len(rows) // group
    grouped = np.ascontiguousarray(rows[: n_groups * group])
    return reducer.reduce(grouped.reshape(n_groups, group, rows.shape[1]), axis=1)
