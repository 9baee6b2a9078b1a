"""The strength of the rhythms at each hand area, and elsewhere, over the last few seconds."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from rtcomplexity._core.arrays import Bools, Floats
from rtcomplexity._core.flags import DEAD
from rtcomplexity._detection.bad_channels import ChannelTracker, Tracking
from rtcomplexity._detection.decider import Hop
from rtcomplexity._models.general.spatial import (
    HAND_ELECTRODES,
    Population,
    SpatialFilters,
    choose_electrodes,
)
from rtcomplexity._models.streaming import FilterBank
from rtcomplexity._signal.filters import band_pass, highpass

HOP = 0.2
LEFT, RIGHT, ELSEWHERE = range(3)
# An electrode that comes back from the dead fades in, and is not like the others until it has.
_TRACKING = Tracking(settling_hops=4, settles_after=DEAD, starts_settled=True)


@dataclass(frozen=True)
class LevelSettings:
    memory: int = 150  # hops (30 s) to which the filters are adapted; a fault is then forgotten
    adapt_every: int = 10  # hops; their mean changes little in that time
    # An electrode that is flagged in this many hops is left out. Until then those hops are.
    lasting: int = 5
    loudest: float = 2.0  # ordinary hops that any one counts for, so no artefact rules the mean
    floor: float = 0.5  # added to a power of about 1 before its log, so that silence is finite
    nearby_share: float = 0.05  # of the next two filters in each hand's, as no two heads are alike


_SETTINGS = LevelSettings()


def band_filter(low: float, high: float) -> Floats:
    """Return a band's filter. Its lower edge is steep, or a strong α rhythm would leak into β."""
    return np.vstack([band_pass(low, high), highpass(4, 0.9 * low)])


class RecentCovariances:
    """A ring of hops, with a covariance for each band. Nothing older has any effect."""

    def __init__(self, bands: Sequence[tuple[float, float]], n_channels: int) -> None:
        self.n_hops = self.latest_flags = 0
        self.matrices = np.zeros((_SETTINGS.memory, len(bands), n_channels, n_channels))
        self.is_clean = np.zeros(_SETTINGS.memory, bool)  # on the electrodes in use
        self.in_use = np.ones(n_channels, bool)
        self._filters = FilterBank([band_filter(*band) for band in bands], n_channels)
        self._no_restarts = np.zeros((1, n_channels), bool)
        self._tracker = ChannelTracker(_TRACKING, n_channels)
        self._is_bad = np.zeros((_SETTINGS.memory, n_channels), bool)
        self._all_clean_at = 0

    def push(self, hop: Hop) -> None:
        slot, usable = self.n_hops % _SETTINGS.memory, self._tracker.push([hop])
        (filtered,) = self._filters.push(hop.samples.T[np.newaxis], self._no_restarts)
        self.matrices[slot] = filtered.mT @ filtered / filtered.shape[1]
        self.is_clean[slot] = True
        if not usable.good.all():
            self._all_clean_at = self.n_hops + _SETTINGS.memory + 1
        if self.n_hops < self._all_clean_at:
            self._is_bad[slot] = ~usable.good[0]
            self._choose_electrodes()
            raised = int(np.bitwise_or.reduce(usable.flags[0, self.in_use]))
            self.latest_flags = raised or self.latest_flags
        self.n_hops += 1

    def mean(self) -> Floats:
        """Return the mean of the clean hops, over the electrodes in use."""
        n_hops, n_bands, size, _ = self.matrices.shape
        flat, n_clean = self.matrices.reshape(n_hops, n_bands, -1), max(1, self.is_clean.sum())
        # The power about the electrodes' average, which no reference changes.
        centring = np.diag(self.in_use) - np.outer(self.in_use, self.in_use) / self.in_use.sum()
        powers = np.maximum(flat @ centring.ravel(), 1e-250)
        typical = np.exp(self.is_clean @ np.log(powers) / n_clean)
        weights = np.minimum(1, _SETTINGS.loudest * typical / powers).T * self.is_clean / n_clean
        mean = (weights[:, np.newaxis] @ flat.swapaxes(0, 1)).reshape(n_bands, size, size)
        return mean[:, self.in_use][:, :, self.in_use]

    def _choose_electrodes(self) -> None:
        # A hop in which many are bad says nothing against any one electrode.
        n_spare = int(_TRACKING.largest_bad_share * len(self.in_use))
        counts = self._is_bad[self._is_bad.sum(axis=1) <= n_spare].sum(axis=0)
        self.in_use = (counts < _SETTINGS.lasting) | (counts <= np.sort(counts)[-n_spare - 1])
        self.is_clean = ~(self._is_bad @ self.in_use)
        self.is_clean[self.n_hops + 1 :] = False


class LevelStream:
    """Takes hops of `ch_names`, and chooses its own electrodes among them."""

    def __init__(self, population: Population, ch_names: Sequence[str], n_levels: int) -> None:
        self._population, self._electrodes = population, choose_electrodes(ch_names)
        self._rows = np.array([list(ch_names).index(name) for name in self._electrodes])
        self.recent = RecentCovariances(population.bands, len(self._rows))
        self._use(self.recent.in_use)
        self._adapt_at = n_levels
        self._levels = np.full((n_levels, len(population.bands), 3), np.nan)

    def push(self, hop: Hop) -> Floats:
        """Return log powers (n_levels, n_bands, 3), oldest first. A flagged hop's are NaN."""
        recent, levels = self.recent, self._levels
        recent.push(Hop(hop.time, hop.samples[self._rows], hop.flags[self._rows]))
        if recent.n_hops < len(levels):
            return levels
        if recent.in_use.tobytes() != self._in_use.tobytes():
            self._use(recent.in_use)
        levels[:-1], n_new = levels[1:], 1
        if recent.n_hops >= self._adapt_at:
            # The older levels are measured again, or the change of filters would look like a fall.
            self._adapt()
            n_new = len(levels)
        slots = np.arange(recent.n_hops - n_new, recent.n_hops) % len(recent.matrices)
        powers = np.vecdot(self._filters @ recent.matrices[slots], self._filters)
        levels[-n_new:] = np.log(np.maximum(powers, 0) + _SETTINGS.floor) @ self._places
        levels[-n_new:][~recent.is_clean[slots]] = np.nan
        if not self._has_a_hand:
            levels.fill(np.nan)
        return levels

    def _use(self, in_use: Bools) -> None:
        self._in_use, self._adapt_at = in_use, 0
        self._has_a_hand = in_use[: len(HAND_ELECTRODES)].any()
        names = np.compress(in_use, self._electrodes).tolist()
        self._spatial = SpatialFilters(self._population, names)
        # Each filter's share in each place.
        self._places = places = np.zeros((len(names) - 1, 3))
        places[LEFT, LEFT] = places[RIGHT, RIGHT] = 1
        places[2:4, :ELSEWHERE], places[2:, ELSEWHERE] = _SETTINGS.nearby_share, 1 / len(places[2:])

    def _adapt(self) -> None:
        filters = self._spatial.adapted_to(self.recent.mean())
        self._filters = np.zeros((*filters.shape[:2], len(self._rows)))
        self._filters[:, :, self._in_use] = filters
        is_settled = np.count_nonzero(self.recent.is_clean) >= len(self._levels)
        self._adapt_at = self.recent.n_hops + (_SETTINGS.adapt_every if is_settled else 1)
