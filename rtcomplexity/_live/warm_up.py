"""Compiling, or loading, every kernel before a stream is opened."""

import logging
import threading

import numpy as np

from rtcomplexity._core.layout import Layout
from rtcomplexity._core.rate import SFREQ
from rtcomplexity._detection.pipeline import Pipeline
from rtcomplexity._detection.setup import Setup
from rtcomplexity._live.clock import LocalClock

logger = logging.getLogger(__name__)

_LONGER_THAN_LOADING = 1.5


def warm_up(setup: Setup) -> None:
    """Run a detector over a window of noise. An inlet would drop samples while numba compiles."""
    note = "Compiling the detector for this computer. It takes some seconds, and only this once."
    explanation = threading.Timer(_LONGER_THAN_LOADING, logger.info, [note])
    explanation.start()
    try:
        names = setup.model.ch_names if setup.model else ("C3", "C4")
        channels = {"pair": names[:2], "spatial": "all", "exclude": ()}
        rehearsal = Setup(setup.settings.changed("the settings", channels=channels), setup.model)
        layout = Layout(SFREQ, tuple(names), ("eeg",) * len(names), ("",) * len(names))
        n_times = setup.settings.window.n_times + round(5 * SFREQ)
        noise = np.random.default_rng(0).standard_normal((len(names), n_times))
        Pipeline(layout, rehearsal).push(noise)
        LocalClock(SFREQ, 1.0).convert(np.zeros(2))
    finally:
        explanation.cancel()
