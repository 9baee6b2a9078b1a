"""Bringing the streams of an XDF file onto one clock, and their markers onto the EEG's grid."""

import logging
from collections.abc import Iterator, Sequence
from itertools import pairwise

import numpy as np

from rtcomplexity._core.arrays import Floats
from rtcomplexity._core.layout import MARKER_TYPE
from rtcomplexity._recordings.formats.grid import Grid
from rtcomplexity._recordings.formats.triggers import code_label, trigger_runs
from rtcomplexity._recordings.formats.xdf.file import XdfStream
from rtcomplexity._recordings.recording import Annotation
from rtcomplexity._signal.time.stamps import SECONDS, Placement, Unit

logger = logging.getLogger(__name__)


@np.errstate(invalid="ignore", over="ignore")
def add_clock_offsets(stream: XdfStream, stamps: Floats) -> None:
    """Move a stream's stamps to the recorder's clock, in place.

    Of the offsets written just before and just after it, a sample takes the one measured nearer
    to its stamp. That is the right one even where the sender's clock was reset between the two.
    """
    offsets = [offset for offset in stream.clock_offsets if np.isfinite(offset).all()]
    if not offsets:
        return
    padded = [(0, *offsets[0][1:]), *offsets, (len(stamps), *offsets[-1][1:])]
    for before, after in pairwise(padded):
        between = stamps[before[0] : after[0]]
        is_early = np.abs(between - before[1]) <= np.abs(between - after[1])
        between += np.where(is_early, before[2], after[2])


class MarkerPlacer:
    """Finds the places of markers on the grid, by the EEG's true times, which it takes over."""

    def __init__(self, placement: Placement, grid: Grid, sfreq: float) -> None:
        self._times, self._grid, self._sfreq = placement.times, grid, sfreq
        np.fmax.accumulate(self._times, out=self._times)  # only jitter keeps them from being sorted
        # The steps cut the EEG into stretches, and in each its clock is off by one amount.
        self._edges = np.array([0, *(step.sample for step in placement.steps), len(self._times)])
        self._errors = np.cumsum([0.0, *(step.seconds for step in placement.steps)])

    @np.errstate(invalid="ignore", over="ignore")
    def places(self, stamps: Floats, near: Sequence[int] | None) -> Floats:
        """Return each marker's place, or NaN where no sample was taken at its time.

        If the EEG's clock steps, that of the markers may step with it or go on steadily. The
        reading wins that places the most markers, and then the one that puts them nearest to the
        samples `near`, which were written beside them.
        """
        readings = [self._locate(stamps - error) for error in self._errors[[0, -1]]]
        if len(self._errors) > 1:
            steps_too = bool((np.diff(stamps) < -1).any())
            readings.insert(0 if steps_too else 2, self._on_the_eegs_clock(stamps, near))
        beside = np.array([self._grid.position(sample) for sample in near or ()])

        def misfit(places: Floats) -> tuple[int, float]:
            distance = float(np.nansum(np.abs(places - beside))) if near else 0.0
            return int(np.isnan(places).sum()), distance

        return min(readings, key=misfit)

    def _on_the_eegs_clock(self, stamps: Floats, near: Sequence[int] | None) -> Floats:
        """A clock that steps back shows some times twice, so the file's order has to choose."""
        starts, ends = self._times[self._edges[:-1]], self._times[self._edges[1:] - 1]
        moments, latest = np.full(len(stamps), np.nan), starts[0]
        for marker, stamp in enumerate(stamps):
            options = stamp - self._errors
            options = options[(starts - 1 / self._sfreq <= options) & (options <= ends)]
            if near and len(options):
                moments[marker] = options[np.abs(options - self._times[near[marker]]).argmin()]
            elif len(options):
                moments[marker] = latest = options[(options >= latest).argmax()]
        return self._locate(moments)

    def _locate(self, moments: Floats) -> Floats:
        times, period = self._times, 1 / self._sfreq
        samples = (np.searchsorted(times, moments, "right") - 1).clip(min=0)
        places = self._grid.positions(samples)
        room = self._grid.positions((samples + 1).clip(max=len(times) - 1)) - places
        places_after = np.rint(((moments - times[samples]) * self._sfreq).clip(0, room))
        is_within = (times[0] - period <= moments) & (moments <= times[-1] + period)
        return np.where(is_within & np.isfinite(moments), places + places_after, np.nan)


def is_markers(stream: XdfStream) -> bool:
    if stream.is_our_output:
        return False
    is_codes = not stream.sfreq and stream.n_channels == 1
    return not stream.sample_type or is_codes or bool(MARKER_TYPE.search(stream.type))


def annotations_of(
    stream: XdfStream, eeg: XdfStream, placer: MarkerPlacer, sfreq: float, eeg_unit: Unit
) -> list[Annotation]:
    markers = [(sample, label) for sample, label in _labels(stream) if label]
    if not markers:
        return []
    samples = [sample for sample, _ in markers]
    before = [eeg.samples_before(stream.place_of(sample)) for sample in samples]
    # Markers that were all written before or after the EEG have no sample beside them.
    near = [max(n - 1, 0) for n in before] if set(before) - {0, len(eeg)} else None
    # The program that stamps the EEG in an odd unit may stamp the markers too.
    for unit in dict.fromkeys((SECONDS, eeg_unit)):
        stamps = np.array(stream.stamps)
        unit.to_seconds(stamps)
        add_clock_offsets(stream, stamps)
        places = placer.places(stamps[samples], near)
        if np.isfinite(places).any():
            return [
                Annotation(place / sfreq, 0.0, label)
                for place, (_, label) in zip(places.tolist(), markers, strict=True)
                if np.isfinite(place)
            ]
    logger.warning(
        f"None of the {len(markers)} markers of '{stream.name}' falls within the EEG of "
        f"{stream.path.name}, so they are left out. The two may use different clocks."
    )
    return []


def _labels(stream: XdfStream) -> Iterator[tuple[int, str]]:
    """Yield the index and the text of each marker."""
    if not stream.sample_type:
        for sample, strings in enumerate(stream.strings):
            yield sample, ",".join(strings).strip(", \t\r\n\0")
    elif len(stream) and stream.sfreq:  # a trigger line, which is 0 at rest
        for line in stream.read(0, len(stream)):
            for sample, _, code in trigger_runs([line]) or ():
                yield sample, code_label(code)
    elif len(stream):
        for sample, codes in enumerate(stream.read(0, len(stream)).T):
            yield sample, ",".join(map(code_label, codes))
