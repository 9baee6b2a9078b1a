"""The recordings that a method is fitted to, end to end, with what is known of each hop."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from typing import Generic, NamedTuple, Self, TypeVar

import numpy as np
from numpy.typing import NDArray

from rtcomplexity._core.arrays import Bools, Floats, Ints
from rtcomplexity._detection.decider import Hop

Measured = TypeVar("Measured")
Span = tuple[float, float]  # seconds from an event

# Seconds without signal on either side of each recording, so that no match or epoch spans two.
# A hold lengthens this gap, and every response, by its own length.
GAP = 7.0


class Piece(NamedTuple):
    """Some hops of one recording, and where they lie in the training."""

    source: int
    rows: slice
    hops: Sequence[Hop]


class Replayed(NamedTuple):
    """A method's decision at each hop of a training. The score is NaN where there is none."""

    scores: Floats
    delays: Floats
    labels: NDArray[np.object_]  # None where it names no class

    @classmethod
    def blank(cls, n_hops: int) -> Self:
        return cls(np.full(n_hops, np.nan), np.zeros(n_hops), np.full(n_hops, None))


@dataclass(frozen=True)
class Training(Generic[Measured]):
    """Arrays with a row a hop, apart from the events, which are counted in fractional hops."""

    ch_names: tuple[str, ...]
    hop: float
    measured: Measured  # what the method's `measure` returned
    times: Floats  # within the hop's own recording, and NaN in the gaps
    source: Ints  # the index of that recording
    is_rest: Bools
    is_given: Bools  # there is signal, and it is not held out
    is_reported: Bools  # past the recording's first window
    is_clean: Bools  # not blocked by flags
    can_decide: Bools  # clean, reported, and past the method's warm-up
    onsets: Floats
    classes: NDArray[np.str_]  # of each onset, or ""
    controls: Floats
    hold: float = 0.0  # seconds for which each movement is held, if its release is to be marked

    @property
    def onset_hops(self) -> Ints:
        return np.rint(self.onsets).astype(np.int64)

    @property
    def control_hops(self) -> Ints:
        return np.rint(self.controls).astype(np.int64)

    def with_hold(self, span: Span) -> Span:
        """Return a span around an onset, with its end counted from the release of a hold."""
        return span[0], span[1] + self.hold

    def n_hops(self, seconds: float) -> int:
        return round(seconds / self.hop)

    def minutes(self, hops: Bools) -> float:
        return np.count_nonzero(hops) * self.hop / 60

    def recordings(self) -> Iterator[slice]:
        """Yield the hops of each recording."""
        edges = np.searchsorted(self.source, np.arange(self.source[-1] + 2)).tolist()
        return map(slice, edges, edges[1:])

    def near_onsets(self, span: Span) -> Bools:
        is_near = np.zeros(len(self.times), bool)
        is_near[self.onset_hops[:, np.newaxis] + np.arange(*map(self.n_hops, span))] = True
        return is_near

    def away_from_onsets(self, spans: Sequence[Span]) -> Bools:
        """Return the clean hops outside the first of the spans that leaves a quarter of them."""
        for span in spans:
            away = self.is_clean & ~self.near_onsets(self.with_hold(span))
            if away.sum() > self.is_clean.sum() / 4:
                return away
        return self.is_clean

    def only(self, hops: Bools) -> Self:
        """Count all other hops as blocked, and drop their events, so that none can be used."""
        kept = hops[self.onset_hops]
        return replace(
            self,
            is_given=self.is_given & hops,
            is_clean=self.is_clean & hops,
            can_decide=self.can_decide & hops,
            onsets=self.onsets[kept],
            classes=self.classes[kept],
            controls=self.controls[hops[self.control_hops]],
        )
