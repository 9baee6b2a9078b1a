"""Signals for the front end, and a short way through it."""

import numpy as np
from scipy import signal

from rtcomplexity._signal.conditioning import Conditioned, Conditioner
from support.reference import noise

SFREQ = 250


def cap(n_channels, seconds, seed=0):
    """About 10 µV of 1/f noise on a line of electrodes, each much like its neighbours."""
    n_times = seconds * SFREQ
    places = np.linspace(0, 0.3 * n_channels, n_channels)
    mixing = np.exp(-(np.subtract.outer(places, places) ** 2))
    mixing /= np.linalg.norm(mixing, axis=1, keepdims=True)
    shared, own = np.split(noise(2 * n_channels, n_times, 1, seed), 2)
    return 15 * mixing @ shared + 2 * own


def slow_noise(n_sources, like, band, seed=0):
    """Noise in a band, of unit size and as long as `like`: sweat, or the sway of the leads."""
    white = np.random.default_rng(seed).standard_normal((n_sources, like.shape[1]))
    slow = signal.sosfilt(signal.butter(2, band, "bandpass", fs=SFREQ, output="sos"), white)
    return slow / slow.std()


def times_of(data, sfreq=SFREQ):
    return np.arange(data.shape[-1]) / sfreq


def condition(data, ch_names=(), cuts=(), blanks=(), sfreq=SFREQ):
    """Return a conditioner that has taken `data`, and all that it gave."""
    conditioner = Conditioner(sfreq, len(data), (1, 40), ch_names)
    for span in blanks:
        conditioner.blank(*span)
    outputs = map(conditioner.push, np.split(data, cuts, axis=1))
    return conditioner, Conditioned(*map(np.concatenate, zip(*outputs, strict=True)))


def between(samples, start, stop=None):
    """Cut conditioned samples by seconds."""
    return samples[round(125 * start) : stop and round(125 * stop)]
