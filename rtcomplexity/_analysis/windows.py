"""Cutting a recording into windows, a bounded piece at a time."""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from rtcomplexity._core.arrays import Bools, Floats, Ints
from rtcomplexity._core.channels import find_channels
from rtcomplexity._core.channels.electrodes import without_common_reference
from rtcomplexity._core.errors import InputError
from rtcomplexity._recordings.recording import Recording

DEFAULT_WINDOW_SECONDS = 4.0

_SAMPLES_PER_READ = 1 << 14
_FILTER_ORDER = 4
# Of the band's lowest frequency, or of its width if that is less.
_CYCLES_TO_SETTLE = 6
# No living EEG holds one value for this long.
_STUCK_SECONDS = 0.25


@dataclass(frozen=True)
class Windowing:
    """Which samples to analyse. Times are in seconds, and None leaves a choice to the default."""

    window: float | None = None
    step: float | None = None
    whole: bool = False
    channels: tuple[str, ...] | None = None
    band: tuple[float, float] | None = None
    sfreq: float | None = None
    labels: tuple[str, ...] | None = None

    def __post_init__(self) -> None:
        if self.whole and (self.window or self.step):
            raise InputError("--whole makes each file one window. Drop it, or --window and --step.")
        if self.band and not 0 < self.band[0] < self.band[1]:
            raise InputError("--band needs two frequencies above 0, the lower first, as in 1,40.")


@dataclass(frozen=True, eq=False)
class Stretch:
    """Some successive windows of one channel: the unit of work that goes to a worker."""

    channel: str
    channel_index: int
    sfreq: float
    starts: range
    length: int
    samples: Floats
    share_of_file: float

    def windows(self) -> Iterator[tuple[int, Floats]]:
        """Yield each window, less its mean, with the number of its first sample."""
        for start in self.starts:
            window = self.samples[start - self.starts[0] :][: self.length]
            if np.isfinite(window).all():
                window = window - window[0]  # so that a flat line becomes exactly zero
                window -= window.mean()
            yield start, window


def cut(recording: Recording, windowing: Windowing, windows_per_stretch: int) -> Iterator[Stretch]:
    """Yield every full window of the chosen channels."""
    sfreq = recording.layout.sfreq
    channels = _channels(recording, windowing.channels)
    length = _window_length(recording, windowing)
    step = max(1, round(windowing.step * sfreq)) if windowing.step else length
    starts = range(0, recording.n_times - length + 1, step)
    for block in _chunks(starts, max(1, _SAMPLES_PER_READ // step)):
        data = _read(recording, list(channels), block[0], block[-1] + length, windowing.band)
        for (index, name), samples in zip(channels.items(), data, strict=True):
            for part in _chunks(block, windows_per_stretch):
                piece = samples[part[0] - block[0] : part[-1] - block[0] + length].copy()
                share = len(part) / len(starts) / len(channels)
                yield Stretch(name, index, sfreq, part, length, piece, share)


def _chunks(starts: range, size: int) -> Iterator[range]:
    return (starts[first : first + size] for first in range(0, len(starts), size))


def _channels(recording: Recording, wanted: tuple[str, ...] | None) -> dict[int, str]:
    """Return the chosen channels by index, named so that files agree and no two are alike."""
    layout = recording.layout
    if wanted:
        indices = find_channels(wanted, layout.ch_names, "Change --channels, or give --labels.")
    elif not (indices := [i for i, kind in enumerate(layout.ch_types) if kind == "eeg"]):
        raise InputError("It has no EEG channel. Name the ones to use with --channels.")
    names = without_common_reference(layout.ch_names)
    unique = {name for name in names if name and names.count(name) == 1}
    return {i: names[i] if names[i] in unique else f"{names[i] or 'ch'}_{i + 1}" for i in indices}


def _window_length(recording: Recording, windowing: Windowing) -> int:
    if windowing.whole:
        return recording.n_times
    if windowing.window is None:
        return min(recording.n_times, round(DEFAULT_WINDOW_SECONDS * recording.layout.sfreq) or 1)
    length = max(1, round(windowing.window * recording.layout.sfreq))
    if length > recording.n_times:
        raise InputError(
            f"It lasts {recording.duration:g} s, less than one window of {windowing.window:g} s. "
            "Shorten --window, or use --whole."
        )
    return length


def _read(
    recording: Recording,
    channels: list[int],
    start: int,
    stop: int,
    band: tuple[float, float] | None,
) -> Floats:
    if band is None:
        return recording.read(start, stop)[channels]
    sfreq = recording.layout.sfreq
    if band[1] >= sfreq / 2:
        raise InputError(f"At {sfreq:g} Hz, --band must end below {sfreq / 2:g} Hz. Lower it.")
    margin = round(_CYCLES_TO_SETTLE * sfreq / min(band[0], band[1] - band[0]))
    first = max(0, start - margin)
    data = recording.read(first, min(stop + margin, recording.n_times))[channels]
    return _band_passed(data, sfreq, band, margin)[:, start - first : stop - first]


def _band_passed(data: Floats, sfreq: float, band: tuple[float, float], margin: int) -> Floats:
    """Filter with zero phase, as a causal filter would itself make time irreversible."""
    from scipy.signal import butter, sosfiltfilt

    sections = butter(_FILTER_ORDER, band, "bandpass", fs=sfreq, output="sos")
    filtered = np.full(data.shape, np.nan)
    for samples, out in zip(data, filtered, strict=True):
        for start, stop in _runs(np.isfinite(samples)):  # a gap must not spread to its neighbours
            run = samples[start:stop] - samples[start]
            padding = min(margin, run.size - 1)
            out[start:stop] = sosfiltfilt(sections, run, padtype="even", padlen=padding)
        for start, stop in _runs(np.diff(samples) == 0):
            if stop - start > _STUCK_SECONDS * sfreq:  # or the filter's ringing would pass for EEG
                out[start : stop + 1] = 0.0
    return filtered


def _runs(mask: Bools) -> Ints:
    """Return the start and stop of each run of True, with shape (n_runs, 2)."""
    return np.flatnonzero(np.diff(mask, prepend=False, append=False)).reshape(-1, 2)
