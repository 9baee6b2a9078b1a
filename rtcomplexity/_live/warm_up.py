"""Compiling, or loading, every kernel before a stream is opened."""

import numpy as np

from rtcomplexity._core.channels import MOTOR_GRID
from rtcomplexity._core.layout import SFREQ, Layout
from rtcomplexity._detection.model import Model
from rtcomplexity._detection.pipeline import Pipeline
from rtcomplexity._models.loading import choose_model
from rtcomplexity._models.matching import match
from rtcomplexity._signal.filters import Filter
from rtcomplexity._signal.time.floor import load_kernels

_ANY_MONTAGE = tuple(dict.fromkeys(("C3", "C4", "Cz", *MOTOR_GRID)))


def warm_up(model: Model) -> None:
    """Run a detector over a window of noise. An inlet would drop samples while numba compiles."""
    if model.method.is_code:  # it may have side effects, so it sees nothing but the stream
        model = choose_model(model.settings)
    names = model.ch_names or _ANY_MONTAGE
    channels = {"pair": names[:2], "spatial": "all", "exclude": ()}
    rehearsal = model.using(model.settings.changed("the settings", channels=channels))
    layout = Layout(SFREQ, tuple(names), ("eeg",) * len(names), ("",) * len(names))
    n_times = model.settings.window.n_times + round(5 * SFREQ)
    noise = np.random.default_rng(0).standard_normal((len(names), n_times))
    # Smooth and shared among the channels, or it would be reported as a cap with no head in it.
    noise += 3 * np.convolve(noise[0], np.ones(4), "same")
    Pipeline(layout, rehearsal).push(noise)
    load_kernels()
    # The tally, the EMG and a model's look at the signal first need these in mid-run.
    match([], [])
    Filter(np.zeros((1, 6)), 1).push(np.zeros((1, 1)))
