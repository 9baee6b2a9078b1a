"""Bringing the streams of an XDF file onto one clock, and their markers onto the EEG's grid."""

import logging
from collections.abc import Iterator
from dataclasses import replace
from itertools import pairwise

import numpy as np

from rtcomplexity._core.arrays import Floats
from rtcomplexity._core.markers import code_label, holds_markers, labels_by_channel
from rtcomplexity._recordings.formats.grid import MarkerPlacer
from rtcomplexity._recordings.formats.triggers import trigger_runs
from rtcomplexity._recordings.formats.xdf.file import XdfStream
from rtcomplexity._recordings.recording import Annotation
from rtcomplexity._signal.time.stamps import SECONDS, Unit

logger = logging.getLogger(__name__)

# An experiment may have a few codes such as 1.5, and a sensor has many.
_MOST_FRACTIONS = 8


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


def is_markers(stream: XdfStream) -> bool:
    return not stream.is_our_output and holds_markers(
        stream.type, stream.sfreq, stream.n_channels, is_text=not stream.sample_type
    )


def annotations_of(
    stream: XdfStream, eeg: XdfStream, placer: MarkerPlacer, sfreq: float, eeg_unit: Unit
) -> list[Annotation]:
    markers = [(sample, marker) for sample, marker in _markers(stream) if marker.label]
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
                replace(marker, onset=place / sfreq)
                for place, (_, marker) in zip(places.tolist(), markers, strict=True)
                if np.isfinite(place)
            ]
    logger.warning(
        f"None of the {len(markers)} markers of '{stream.name}' falls within the EEG of "
        f"{stream.path.name}, so they are left out. The two may use different clocks."
    )
    return []


def _markers(stream: XdfStream) -> Iterator[tuple[int, Annotation]]:
    """Yield each marker with the index of its sample. Its onset is not yet known."""
    names, sources = stream.channel_fields("label"), (stream.name,)
    if not stream.sample_type:
        for sample, strings in enumerate(stream.strings):
            yield sample, Annotation(0, 0.0, ",".join(strings).strip(", \t\r\n\0"), sources)
        return
    values = stream.read(0, len(stream)) if len(stream) else np.empty((0, 0))
    if stream.sfreq:  # trigger lines, which are 0 at rest
        for name, line in zip(names, values, strict=False):
            own = (name,) if name and len(names) > 1 else sources
            for sample, _, code in trigger_runs([line]) or ():
                yield sample, Annotation(0, 0.0, code_label(code), own)
    elif _is_measured(stream, values):
        logger.info(f"'{stream.name}' holds measurements, which are not read as events.")
    else:
        for sample, codes in enumerate(values.T.tolist()):
            labels = labels_by_channel(codes, names, stream.type)
            if labels is None:
                text = ",".join(map(code_label, codes)) if np.isfinite(codes).any() else ""
                labels = [(text, 0.0)]
            held = tuple(name for name, code in zip(names, codes, strict=True) if name and code)
            own = held if len(held) == 1 < len(names) else sources
            for label, duration in labels:
                yield sample, Annotation(0, duration, label, sources if own == (label,) else own)


def _is_measured(stream: XdfStream, values: Floats) -> bool:
    """Tell a stream that only passed for markers by its shape, and holds many fractions."""
    is_declared = holds_markers(stream.type, 1.0, stream.n_channels, is_text=False)
    return not is_declared and len(np.unique(values[values % 1 > 0])) > _MOST_FRACTIONS
