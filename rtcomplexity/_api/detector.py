"""The public `Detector`."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from rtcomplexity._core.arrays import Floats
from rtcomplexity._core.errors import InputError, naming_arguments
from rtcomplexity._core.layout import Layout
from rtcomplexity._detection.firing import Event, Marker
from rtcomplexity._detection.pipeline import Pipeline
from rtcomplexity._detection.settings import Config
from rtcomplexity._models.loading import ModelArgument, choose_model


class Output(NamedTuple):
    """What one chunk gave. Times are seconds from the first sample."""

    markers: list[Marker]  # (emitted, trial_type, score), at once
    events: list[Event]  # (onset, duration, trial_type, emitted, score), once each is over
    traces: Floats  # shape (n_hops, len(columns)); NaN is missing


class Detector:
    """The causal movement detector that every command uses.

    Parameters
    ----------
    sfreq : float
        The sampling rate, in Hz.
    ch_names : list of str
        The label of each channel.
    config : str, path or dict
        A preset's name, the path of a TOML file, or a mapping with the same content.
    model : path, "general", model or Decider
        What decides. Without it the paper's dip test does.
    pair : list of str
        Two channels to use in place of C3 and C4.
    ch_types : list of str
        Each channel's type, for those that are not EEG and whose labels do not show it.

    Raises
    ------
    InputError
        If the settings or the channels will not do.
    """

    @naming_arguments(labels="ch_names")
    def __init__(
        self,
        sfreq: float,
        ch_names: Sequence[str],
        config: Config = None,
        *,
        model: ModelArgument = None,
        pair: Sequence[str] | None = None,
        ch_types: Sequence[str] | None = None,
    ) -> None:
        unknown = ("",) * len(ch_names)
        types = unknown if ch_types is None else tuple(ch_types)
        if len(types) != len(ch_names):
            raise InputError(f"ch_types needs {len(ch_names)} entries, but has {len(types)}.")
        layout = Layout(float(sfreq), tuple(ch_names), types, unknown)
        self._pipeline = Pipeline(layout, choose_model(config, model, pair))

    @property
    def columns(self) -> tuple[str, ...]:
        """The names of the traces' columns, as in ``traces.tsv``."""
        return self._pipeline.columns

    def push(self, chunk: ArrayLike) -> Output:
        """Take the next samples. The result does not depend on how the signal is cut up.

        Parameters
        ----------
        chunk : array, shape (n_channels, n_times)
            In any unit, with NaN for lost samples.

        Returns
        -------
        markers : list of (emitted, trial_type, score)
            Each at the moment that it is made. Times are seconds from the first sample.
        events : list of (onset, duration, trial_type, emitted, score)
            Each once it is over, as in ``events.tsv``.
        traces : ndarray, shape (n_hops, len(columns))
            NaN is missing.
        """
        chunk, n_channels = np.asarray(chunk), self._pipeline.layout.n_channels
        if chunk.ndim != 2 or len(chunk) != n_channels:
            raise InputError(
                f"A chunk must have shape ({n_channels}, n_times), not {chunk.shape}. "
                "Transpose one that comes from pylsl."
            )
        hops, _ = self._pipeline.push(chunk)
        traces = np.array([self._pipeline.row(hop) for hop in hops], dtype=np.float64)
        return Output(
            [hop.marker for hop in hops if hop.marker],
            [hop.event for hop in hops if hop.event],
            traces.reshape(len(hops), len(self.columns)),
        )

    def finish(self) -> Output:
        """End the signal, and return the event of a marker whose peak was still open.

        Returns
        -------
        markers, events, traces
            As from `push`. Only ``events`` can hold anything.
        """
        event = self._pipeline.finish()
        return Output([], [event] if event else [], np.empty((0, len(self.columns))))
