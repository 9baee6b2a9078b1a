"""A recording, whatever file it came from, and the units of its samples."""

import html
import re
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, field, replace
from datetime import datetime
from unicodedata import normalize

import numpy as np
from numpy.typing import ArrayLike

from rtcomplexity._core.arrays import Floats
from rtcomplexity._core.layout import Layout

MICROVOLTS = "microvolts"
# MNE's label for samples that were never acquired.
LOST = "BAD_ACQ_SKIP"
# What EEGLAB, MNE, BrainVision and GDF (as a code) write where two stretches were put together.
JOIN = re.compile(r"((BAD|EDGE)[ _])?boundary|New Segment/?.*|32766", re.IGNORECASE)

# By its prefix. The odd spellings of µ are what a wrong encoding leaves of it.
_MICROVOLTS_IN = {
    "": 1e6,
    "m|milli": 1e3,
    "u|μ|mu|mc|mi[ck]ro|âμ|î1⁄4|\x83ê|\ufffd|\\?|æ": 1.0,
    "n|nano": 1e-3,
}

# The filters' work on a larger piece would not fit in the processor's cache.
_VALUES_PER_PIECE = 1 << 18


@dataclass(frozen=True, order=True)
class Annotation:
    """A labelled moment or stretch, in seconds from the first sample.

    `sources` are the streams or channels that gave it, and `values` its codes in a BIDS table.
    """

    onset: float
    duration: float
    label: str
    sources: tuple[str, ...] = field(default=(), compare=False)
    values: tuple[str, ...] = field(default=(), compare=False)

    @property
    def full_names(self) -> list[str]:
        """The names that tell it from others of its label, such as ``Cue/1`` and ``go/201``."""
        by_source = [f"{source}/{self.label}" for source in self.sources]
        return by_source + [f"{self.label}/{value}" for value in self.values]


@dataclass(frozen=True)
class Recording:
    """Samples on a regular grid: sample ``i`` lies at ``i / sfreq``, and a lost one is NaN.

    ``read(start, stop)`` returns shape (n_channels, stop - start) in the layout's units, which
    are microvolts wherever the file says what its unit is. `date` is when it began, and `subject`
    the code of the person in it, where the file says. `pauses` are those that other programs leave
    out of the file's time: when each came by their count, and its length, in seconds.
    """

    name: str
    layout: Layout
    n_times: int
    read: Callable[[int, int], Floats]
    annotations: tuple[Annotation, ...] = ()
    date: datetime | None = None
    subject: str = ""
    pauses: tuple[tuple[float, float], ...] = ()
    blanked: tuple[tuple[float, float], ...] = ()  # from when to when a stimulus was ignored live
    further: tuple["FurtherSignal", ...] = ()  # the other signal streams of an XDF file

    @property
    def duration(self) -> float:
        return self.n_times / self.layout.sfreq

    def after_pauses(self, event: Annotation) -> Annotation:
        """Bring an event onto the grid from a table that knows nothing of the `pauses`."""
        sample = event.onset + 0.5 / self.layout.sfreq
        paused = sum(length for time, length in self.pauses if time <= sample)
        return replace(event, onset=event.onset + paused)

    def pieces(self) -> Iterator[Floats]:
        """Yield the whole recording in order, a bounded piece at a time."""
        size = max(1, _VALUES_PER_PIECE // self.layout.n_channels)
        for start in range(0, self.n_times, size):
            yield self.read(start, min(start + size, self.n_times))


@dataclass(frozen=True)
class Timed:
    """A signal on its own grid, with the `times` of some of its `samples`, in the EEG's seconds."""

    recording: Recording
    samples: Floats
    times: Floats

    def times_of(self, samples: ArrayLike) -> Floats:
        return np.interp(np.asarray(samples, float), self.samples, self.times)

    def at(self, times: Floats) -> Floats:
        """Return the nearest sample to each of some rising times, shape (n_channels, n_times)."""
        nearest = np.rint(np.interp(times, self.times, self.samples)).astype(int)
        return self.recording.read(nearest[0], nearest[-1] + 1)[:, nearest - nearest[0]]


@dataclass(frozen=True)
class FurtherSignal:
    """A stream beside the EEG, such as EMG or force. Its rate is 0 if it is irregular.

    Several of one name are the stretches of one sender. `load` may raise `InputError`.
    """

    name: str
    layout: Layout
    load: Callable[[], Timed]

    def shifted(self, seconds: float) -> "FurtherSignal":
        return replace(self, load=lambda: replace(t := self.load(), times=t.times + seconds))


def microvolts_in(unit: str) -> float | None:
    """Return how many microvolts the unit is, or None if it is no voltage that we know."""
    text = normalize("NFKC", html.unescape(unit)).casefold().replace("\u2212", "-").strip()
    if text in ("0", "-3", "-6", "-9"):  # mne-lsl gives the power of ten
        return 10.0 ** (6 + int(text))
    if power := re.fullmatch(r"(?:1e|10\^?)(-0?[369])[ *]*v(olts?)?", text):
        return 10.0 ** (6 + int(power[1]))
    text = re.sub(r"[\s_.()\[\]-]", "", text)
    return next(
        (n for prefix, n in _MICROVOLTS_IN.items() if re.fullmatch(f"({prefix})v(olts?)?", text)),
        None,
    )


def to_microvolts(units: Sequence[str]) -> tuple[Floats, tuple[str, ...]]:
    """Return a column of factors, and the units after it is applied. Other units stay."""
    factors = [microvolts_in(unit) for unit in units]
    return (
        np.array([[factor or 1.0] for factor in factors]),
        tuple(MICROVOLTS if factor else unit for factor, unit in zip(factors, units, strict=True)),
    )
