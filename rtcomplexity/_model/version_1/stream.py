"""What a version 1 model sees: one frame of scale-free features a hop."""

from collections.abc import Sequence

import numpy as np

from rtcomplexity._core.arrays import Floats
from rtcomplexity._core.flags import DEAD
from rtcomplexity._core.layout import SFREQ
from rtcomplexity._detection.decider import LARGEST_BAD_SHARE, Hop
from rtcomplexity._model.version_1.baselines import RHYTHM_BANDS, UsualPower
from rtcomplexity._model.version_1.kind import FeatureInput, FeatureKind
from rtcomplexity._model.version_1.omega import Omega
from rtcomplexity._model.version_1.rhythms import Rhythms
from rtcomplexity._model.version_1.slow import SlowPotential
from rtcomplexity._signal.filters import Filter, band_pass

HOP = 15 / SFREQ
# The hops that a score looks back on.
N_LAGS = 32

# In the order of their columns in a frame.
KINDS: dict[str, type[FeatureKind]] = {kind.name: kind for kind in (SlowPotential, Rhythms, Omega)}

# The first decision comes just after 4 s.
_WARM_UP_HOPS = 34
# A channel stays bad for this long after its flags clear, while the filters settle.
_SETTLING_HOPS = 6


def columns_of(kind: str, n_channels: int) -> slice:
    """Return where a kind of feature lies in a frame."""
    edges = np.cumsum([0, *(other.n_features(n_channels) for other in KINDS.values())]).tolist()
    index = list(KINDS).index(kind)
    return slice(edges[index], edges[index + 1])


class FeatureStream:
    """Turns each hop's samples into a frame.

    A feature is NaN while a channel behind it is bad, and the whole frame is NaN while more than
    a third of the channels are. What is NaN has not touched a baseline.
    """

    def __init__(self, ch_names: Sequence[str], pair: Sequence[str]) -> None:
        n_channels, rows = len(ch_names), list(map(ch_names.index, pair))
        self._kinds = [kind(n_channels, rows) for kind in KINDS.values()]
        self._n_features = sum(kind.n_features(n_channels) for kind in self._kinds)
        self._rhythm_filters = [Filter(band_pass(*band), n_channels) for band in RHYTHM_BANDS]
        self._usual_power = UsualPower()
        self._offsets = np.zeros(n_channels)
        self._bad_for = np.full(n_channels, _SETTLING_HOPS + 1)
        self._n_hops = 0

    @property
    def is_warm(self) -> bool:
        """Whether enough has been seen to decide on the latest frame."""
        return self._n_hops > _WARM_UP_HOPS

    def push(self, hop: Hop) -> Floats:
        """Return the hop's frame, of shape (n_features,)."""
        self._n_hops += 1
        prepared = self._prepare(hop)
        parts = [part for kind in self._kinds if (part := kind.push(prepared)) is not None]
        return np.concatenate(parts) if parts else np.full(self._n_features, np.nan)

    def _prepare(self, hop: Hop) -> FeatureInput:
        flags = np.bitwise_or.reduce(hop.flags, axis=1)
        self._bad_for = np.where(flags, _SETTLING_HOPS, np.maximum(self._bad_for - 1, 0))
        good, dead = self._bad_for == 0, (flags & DEAD) != 0
        # A dead channel jumps from wherever it had drifted. It starts again from rest.
        signal = np.where(dead, 0.0, hop.samples.T - self._offsets)
        self._offsets[dead] = hop.samples[dead, -1]
        prepared = FeatureInput(signal, dead, good, None)
        bands = np.array([prepared.through(band) for band in self._rhythm_filters])
        if np.count_nonzero(~good) > LARGEST_BAD_SHARE * len(good):
            return prepared
        return prepared._replace(rhythms=self._usual_power.measure(bands, good))
