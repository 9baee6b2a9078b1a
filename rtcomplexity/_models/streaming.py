"""The state that models carry from hop to hop, with results that no chunking changes."""

from collections.abc import Sequence

import numpy as np

from rtcomplexity._core.arrays import Bools, Floats
from rtcomplexity._core.jit import kernel


class History:
    """Puts the last `n_lags` rows of a series before the new ones. At first they are zero."""

    def __init__(self, n_lags: int) -> None:
        self._n_lags = n_lags
        self._rows: Floats | None = None

    def push(self, rows: Floats) -> Floats:
        earlier = np.zeros((self._n_lags, *rows.shape[1:])) if self._rows is None else self._rows
        self._rows = np.concatenate([earlier[-self._n_lags :], rows])
        return self._rows


class RunningMean:
    """An exponential mean of each element, over the hops in which it was present.

    Until it has seen `memory` of them, it is their plain mean.
    """

    def __init__(self, size: int, memory: int) -> None:
        self.value, self.counts, self._memory = np.zeros(size), np.zeros(size), float(memory)

    def push(self, values: Floats, present: Bools) -> Floats:
        """Take arrays of shape (n_hops, size), and return the mean after each hop."""
        means, present = np.array(values, order="C"), np.ascontiguousarray(present)
        _follow(means, present, self.value, self.counts, self._memory)
        return means


class FilterBank:
    """Runs filters with the same number of second-order sections side by side."""

    def __init__(self, filters: Sequence[Floats], n_channels: int) -> None:
        self._sos = np.array(filters)
        self._state = np.zeros((*self._sos.shape[:2], 2, n_channels))

    def push(self, signal: Floats, restarts: Bools) -> Floats:
        """Filter (n_hops, n_times, n_channels) into (n_hops, n_filters, n_times, n_channels).

        A channel's filters start again from rest after each hop in which it `restarts`.
        """
        filtered = signal[:, np.newaxis].repeat(len(self._sos), axis=1)
        _filter_hops(self._sos, self._state, filtered, restarts)
        return filtered


@kernel
def _follow(values: Floats, present: Bools, mean: Floats, counts: Floats, memory: float) -> None:
    for hop in range(len(values)):
        for i in range(len(mean)):
            if present[hop, i]:
                counts[i] += counts[i] < memory
                mean[i] += (values[hop, i] - mean[i]) / counts[i]
            values[hop, i] = mean[i]


@kernel
def _filter_hops(sos: Floats, state: Floats, signal: Floats, restarts: Bools) -> None:
    n_hops, n_filters, n_times, n_channels = signal.shape
    for hop in range(n_hops):
        for f in range(n_filters):
            for s in range(sos.shape[1]):
                b0, b1, b2 = sos[f, s, 0], sos[f, s, 1], sos[f, s, 2]
                a1, a2 = sos[f, s, 4], sos[f, s, 5]
                for c in range(n_channels):
                    first, second = state[f, s, 0, c], state[f, s, 1, c]
                    for t in range(n_times):
                        x = signal[hop, f, t, c]
                        y = signal[hop, f, t, c] = b0 * x + first
                        first, second = b1 * x - a1 * y + second, b2 * x - a2 * y
                    kept = 0.0 if restarts[hop, c] else 1.0
                    state[f, s, 0, c], state[f, s, 1, c] = kept * first, kept * second
