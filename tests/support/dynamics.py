"""Simulated series whose dimensions and exponents are known."""

import functools

import numpy as np
from scipy.integrate import odeint
from scipy.signal import butter, lfilter, sosfilt

_TRANSIENT = 1000
LORENZ_STEP = 0.02


def henon(n_times, seed=0):
    x, y = np.random.default_rng(seed).uniform(0, 0.1, 2).tolist()
    series = []
    for _ in range(_TRANSIENT + n_times):
        x, y = 1 - 1.4 * x * x + y, 0.3 * x
        series.append(x)
    return np.array(series[_TRANSIENT:])


def logistic(n_times, seed=0):
    series = [np.random.default_rng(seed).uniform(0.1, 0.4)]
    for _ in range(_TRANSIENT + n_times - 1):
        series.append(4 * series[-1] * (1 - series[-1]))
    return np.array(series[_TRANSIENT:])


@functools.cache
def lorenz(n_times, seed=0, step=LORENZ_STEP):
    def flow(state, _time):
        x, y, z = state
        return 10 * (y - x), x * (28 - z) - y, x * y - 8 / 3 * z

    start = np.random.default_rng(seed).uniform(1, 10, 3)
    return odeint(flow, start, step * np.arange(_TRANSIENT + n_times))[_TRANSIENT:, 0]


def autoregressive(n_times, seed=0, coefficients=(0.9, -0.4)):
    noise = np.random.default_rng(seed).normal(size=_TRANSIENT + n_times)
    return lfilter([1], [1, *np.negative(coefficients)], noise)[_TRANSIENT:]


def fractional_noise(n_times, hurst, seed=0):
    """Exact fractional Gaussian noise, by Davies and Harte's circulant embedding."""
    lags = np.arange(n_times + 1.0)
    power = 2 * hurst
    covariance = ((lags + 1) ** power - 2 * lags**power + np.abs(lags - 1) ** power) / 2
    spectrum = np.fft.rfft(np.concatenate([covariance, covariance[-2:0:-1]])).real
    noise = np.random.default_rng(seed).normal(size=2 * n_times)
    return np.fft.irfft(np.sqrt(spectrum) * np.fft.rfft(noise))[:n_times]


def muscle_noise(n_times, sfreq, seed=0):
    noise = np.random.default_rng(seed).normal(size=n_times)
    return sosfilt(butter(2, (20, 0.4 * sfreq), "bandpass", fs=sfreq, output="sos"), noise)
