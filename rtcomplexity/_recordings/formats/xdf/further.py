"""The signal streams beside an XDF file's EEG, each on its own grid and timed by the EEG's."""

from collections import Counter
from collections.abc import Callable
from functools import cache, partial

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from rtcomplexity._core.arrays import Floats
from rtcomplexity._core.errors import InputError
from rtcomplexity._core.layout import Layout
from rtcomplexity._core.limits import check_size
from rtcomplexity._recordings.formats.grid import Grid
from rtcomplexity._recordings.formats.xdf.file import XdfFile, XdfStream
from rtcomplexity._recordings.formats.xdf.markers import add_clock_offsets, is_markers
from rtcomplexity._recordings.recording import FurtherSignal, Recording, Timed, to_microvolts
from rtcomplexity._signal.time.stamps import SHORTEST_PAUSE, SLOWEST_SAMPLED, Placement

# Two clocks are compared this often, in seconds, and the median of so many takes out the jitter.
_KNOT_INTERVAL, _N_SMOOTHED = 0.1, 11

Timing = Callable[[XdfStream], tuple[Grid, Placement]]


def further_signals(
    file: XdfFile, eeg: XdfStream, timing: Timing, grid: Grid, placement: Placement, sfreq: float
) -> tuple[FurtherSignal, ...]:
    """`timing` places any stream's samples. The last three are those of the EEG."""
    streams = [
        stream
        for stream in file.streams
        if len(stream) and not (stream is eeg or stream.is_our_output or is_markers(stream))
    ]
    if not streams:
        return ()
    clock = _EegClock(grid, placement, sfreq)
    return tuple(
        FurtherSignal(name, _layout(stream), cache(partial(_load, name, stream, timing, clock)))
        for name, stream in zip(_distinct_names(file, streams), streams, strict=True)
    )


class _EegClock:
    def __init__(self, grid: Grid, placement: Placement, sfreq: float) -> None:
        positions, self._times = _knots(grid, placement, sfreq)
        self._origins = self._times - positions / sfreq
        self._stepped = sum(step.seconds for step in placement.steps)

    def seconds(self, times: Floats) -> Floats | None:
        """Return the EEG's own time at some of the recorder's, or None if they are all outside it.

        The EEG's steps have been taken out, which a stream that began after them cannot show.
        """
        first, last = self._times[[0, -1]]
        times = max(
            (times, times - self._stepped), key=lambda t: min(t[-1], last) - max(t[0], first)
        )
        if times[-1] < first or times[0] > last:
            return None
        return times - np.interp(times, self._times, self._origins)


def _load(name: str, stream: XdfStream, timing: Timing, clock: _EegClock) -> Timed:
    check_size(f"The stream '{name}'", stream.n_channels, stream.sfreq or 1.0)
    if stream.sfreq >= SLOWEST_SAMPLED:
        grid, placement = timing(stream)
        positions, times = _knots(grid, placement, stream.sfreq)
    else:
        grid, times = Grid.unbroken(len(stream)), np.array(stream.stamps)
        add_clock_offsets(stream, times)
        positions = np.flatnonzero(np.isfinite(times)).astype(float)
        times = np.maximum.accumulate(times[np.isfinite(times)])
    if not len(times) or (seconds := clock.seconds(times)) is None:
        raise InputError(
            f"No sample of '{name}' falls within the EEG of {stream.path.name}. If the two keep "
            "different clocks, record them with `run --also`, which aligns them as they arrive."
        )
    stream.stamps = stream.stamps[:0]  # they are most of the index, and reading needs none
    scales, _ = to_microvolts(stream.channel_fields("unit"))
    read = grid.reader(lambda start, stop: stream.read(start, stop) * scales, stream.n_channels)
    return Timed(Recording(name, _layout(stream), grid.n_times, read), positions, seconds)


@np.errstate(invalid="ignore", over="ignore")
def _knots(grid: Grid, placement: Placement, sfreq: float) -> tuple[Floats, Floats]:
    """Return some places on the grid with their true times, between which time runs evenly."""
    n_stored = len(placement.times)
    pauses = [gap.sample for gap in placement.gaps if gap.n_lost > SHORTEST_PAUSE * sfreq]
    edges = np.array([n_stored, *pauses]) - [[1], [0]]
    spaced = np.arange(0, n_stored, max(1, round(_KNOT_INTERVAL * sfreq)))
    stored = np.union1d(spaced, edges.clip(0, n_stored - 1))
    stored = stored[np.isfinite(placement.times[stored])]
    positions = grid.positions(stored).astype(float)
    if not len(stored):
        return np.zeros(1), np.zeros(1)
    origins = np.pad(placement.times[stored] - positions / sfreq, _N_SMOOTHED // 2, "edge")
    origins = np.median(sliding_window_view(origins, _N_SMOOTHED), axis=1)
    return positions, np.maximum.accumulate(origins + positions / sfreq)


def _layout(stream: XdfStream) -> Layout:
    _, units = to_microvolts(stream.channel_fields("unit"))
    return Layout(
        stream.sfreq, stream.channel_fields("label"), stream.channel_fields("type"), units
    )


def _distinct_names(file: XdfFile, streams: list[XdfStream]) -> list[str]:
    """Tell namesakes apart by their type or number. A sender that restarted keeps its name."""
    numbers = [file.streams.index(stream) + 1 for stream in streams]
    senders = [
        (s.name, s.type, s.source_id or str(n)) for s, n in zip(streams, numbers, strict=True)
    ]
    names = Counter(name for name, _, _ in set(senders))
    kinds = Counter((name, kind) for name, kind, _ in set(senders))

    def distinct(sender: tuple[str, str, str]) -> str:
        name, kind, _ = sender
        if names[name] == 1:
            return name
        mark = kind if kinds[name, kind] == 1 else f"#{numbers[senders.index(sender)]}"
        return f"{name} {mark}".strip()

    return list(map(distinct, senders))
