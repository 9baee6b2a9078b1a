"""Slow and obvious twins of the Ω kernels, and signals to try a detector on."""

import numpy as np

from rtcomplexity import Detector


def svd_omega(matrix):
    values = np.linalg.svd(np.asarray(matrix, float), compute_uv=False)
    shares = values[values > 0] / values.sum()
    return np.exp(-np.sum(shares * np.log(shares)))


def embedding(channels, dim, lag):
    n_rows = len(channels[0]) - (dim - 1) * lag
    return np.column_stack([x[k * lag : k * lag + n_rows] for x in channels for k in range(dim)])


def noise(n_channels, n_times, exponent=0, seed=0):
    """Noise of unit variance whose power falls as 1 / f ** exponent."""
    white = np.random.default_rng(seed).standard_normal((n_channels, n_times))
    gain = np.maximum(np.fft.rfftfreq(n_times), 1e-4) ** (-exponent / 2)
    coloured = np.fft.irfft(np.fft.rfft(white) * gain, n_times)
    return coloured / coloured.std()


def detect(data, sfreq, ch_names, config=None, cuts=(), **options):
    """Return a detector's traces, by column, and its events."""
    detector = Detector(sfreq, ch_names, config, **options)
    outputs = [*map(detector.push, np.split(data, cuts, axis=1)), detector.finish()]
    rows = np.vstack([output.traces for output in outputs])
    events = [event for output in outputs for event in output.events]
    return dict(zip(detector.columns, rows.T, strict=True)), events


def read_tsv(path):
    """Return a table's numeric columns by name; text and n/a come back as NaN."""
    table = np.genfromtxt(path, delimiter="\t", names=True, encoding="utf-8", ndmin=1)
    return {name: table[name] for name in table.dtype.names}
