"""Germuska's measures of the singular spectrum of a delay embedding."""

from typing import Literal

import numpy as np
from numpy.typing import ArrayLike

from rtcomplexity._core.arrays import Floats
from rtcomplexity._core.errors import InputError
from rtcomplexity.measures._estimate import Curve, Estimate, NoEstimateError, scalar_measure
from rtcomplexity.measures._series import embed, shannon_entropy, span, standardised

Basis = Literal["svd", "ica"]
Derivative = Literal["five_point", "forward", "spline"]

_ROUNDING = 1e-12
_FIVE_POINT_FILTER = np.array([2, 1, 0, -1, -2]) / 8
# De Boor's weight p = 1 / (1 + 1/16) for unit spacing, as SciPy's penalty (1 - p) / p.
_SPLINE_PENALTY = 1 / 16
_ICA_ITERATIONS, _ICA_TOLERANCE = 200, 1e-4  # scikit-learn's defaults


@scalar_measure
def singular_entropy(
    x: ArrayLike, dim: int = 20, lag: int = 1, *, basis: Basis = "svd"
) -> Estimate[float]:
    """Return the entropy of the singular spectrum normalised to sum 1.

    The mean of `x` is removed first; after that this is the log of `temporal_omega`.

    Parameters
    ----------
    x : array_like, shape (n_times,)
        One channel, in any unit.
    dim, lag : int
        A delay vector holds `dim` samples, `lag` apart.
    basis : {"svd", "ica"}
        With ICA the spectrum is the RMS of each independent component, largest first.

    Returns
    -------
    float
        The entropy, in nats. NaN if the data supports none.

    References
    ----------
    .. [1] Germuska (2000). Complexity analysis of electroencephalographic data. MSc thesis, Aston
       University.
    """
    spectrum = _spectrum(x, dim, lag, basis)
    spectrum /= spectrum.sum()
    return Estimate(shannon_entropy(spectrum), _curve(spectrum, "share of the sum"))


@scalar_measure
def first_value_entropy(
    x: ArrayLike, dim: int = 100, lag: int = 1, *, basis: Basis = "svd"
) -> Estimate[float]:
    """Return -Σ s ln s over the singular spectrum normalised to a first value of 1.

    Muscle noise lifts the tail of the spectrum to where -s ln s is largest, so this rises far
    more than `singular_entropy` does. It falls again where s nears 1, so `dim` must be large
    enough for the spectrum to have a tail: Germuska uses 150, on 299 samples.

    Parameters
    ----------
    x : array_like, shape (n_times,)
        One channel, in any unit.
    dim, lag : int
        A delay vector holds `dim` samples, `lag` apart.
    basis : {"svd", "ica"}
        With ICA the spectrum is the RMS of each independent component, largest first.

    Returns
    -------
    float
        The entropy, in nats. NaN if the data supports none.

    References
    ----------
    .. [1] Germuska (2000). Complexity analysis of electroencephalographic data. MSc thesis, Aston
       University.
    """
    spectrum = _spectrum(x, dim, lag, basis)
    spectrum /= spectrum[0]
    return Estimate(shannon_entropy(spectrum), _curve(spectrum, "share of the first"))


@scalar_measure
def fisher_information(
    x: ArrayLike,
    dim: int = 20,
    lag: int = 1,
    *,
    derivative: Derivative = "five_point",
    basis: Basis = "svd",
) -> Estimate[float]:
    """Return Σ s'² / s over the singular spectrum normalised to sum 1.

    It is large where the spectrum has a sharp kink.

    Parameters
    ----------
    x : array_like, shape (n_times,)
        One channel, in any unit.
    dim, lag : int
        A delay vector holds `dim` samples, `lag` apart.
    derivative : {"five_point", "forward", "spline"}
        How the slope s' is found. The five-point filter is the least noisy.
    basis : {"svd", "ica"}
        With ICA the spectrum is the RMS of each independent component, largest first.

    Returns
    -------
    float
        The information. NaN if the data supports none.

    References
    ----------
    .. [1] Germuska (2000). Complexity analysis of electroencephalographic data. MSc thesis, Aston
       University.
    """
    fewest = 2 if derivative == "forward" else 5
    if dim < fewest:
        raise InputError(f"The {derivative} derivative needs a dim of {fewest} or more, not {dim}.")
    spectrum = _spectrum(x, dim, lag, basis)
    spectrum /= spectrum.sum()
    slopes, where = _differentiate(spectrum, derivative)
    curve = _curve(spectrum, "share of the sum", where)
    values = spectrum[where]
    # A forward difference is never larger than its value, so it vanishes with it.
    if derivative != "forward" and values.min() < _ROUNDING:
        raise NoEstimateError("the spectrum falls to zero, as it does without noise", curve)
    return Estimate(float((slopes**2 / np.maximum(values, _ROUNDING)).sum()), curve)


def _spectrum(x: ArrayLike, dim: int, lag: int, basis: Basis) -> Floats:
    points = embed(standardised(x, span(dim, lag) + max(dim, 2)), dim, lag)
    if basis == "ica":
        return _independent_amplitudes(points)
    return np.linalg.svd(points, compute_uv=False).astype(np.float64)


def _curve(spectrum: Floats, label: str, fitted: slice = slice(None)) -> Curve:
    return Curve(np.arange(1.0, spectrum.size + 1), spectrum, "component", label, fitted)


def _differentiate(spectrum: Floats, derivative: Derivative) -> tuple[Floats, slice]:
    """Return the slopes, and the components that they belong to."""
    if derivative == "forward":
        return np.diff(spectrum), slice(0, -1)
    if derivative == "five_point":
        return np.convolve(spectrum, _FIVE_POINT_FILTER, "valid"), slice(2, -2)
    from scipy.interpolate import make_smoothing_spline

    index = np.arange(spectrum.size, dtype=float)
    return make_smoothing_spline(index, spectrum, lam=_SPLINE_PENALTY)(index, nu=1), slice(None)


def _independent_amplitudes(points: Floats) -> Floats:
    """Return the RMS of each column of the ICA mixing matrix, largest first."""
    scores, singular, _ = np.linalg.svd(points - points.mean(axis=0), full_matrices=False)
    rank = int((singular > _ROUNDING * singular[0]).sum())
    if rank == 0:
        raise NoEstimateError("every delay vector is the same")
    rotation = fast_ica(scores[:, :rank].T * np.sqrt(len(points)))
    amplitudes = np.zeros(singular.size)
    amplitudes[:rank] = np.sort(np.linalg.norm(rotation * singular[:rank], axis=1))[::-1]
    return amplitudes


def fast_ica(white: Floats) -> Floats:
    """Return the rotation that unmixes whitened rows, starting from the rows themselves.

    scikit-learn's FastICA gives the same rotation, but is slower, and takes a second to import.
    It also warns whenever it runs to its limit, as it often does on EEG, and a worker thread
    cannot silence that safely.
    """
    rotation = np.eye(len(white))
    for _ in range(_ICA_ITERATIONS):
        contrast = np.tanh(rotation @ white)
        gain = 1 - (contrast**2).mean(axis=1, keepdims=True)
        left, _, right = np.linalg.svd(contrast @ white.T / white.shape[1] - gain * rotation)
        previous, rotation = rotation, left @ right
        if np.abs((rotation * previous).sum(axis=1)).min() > 1 - _ICA_TOLERANCE:
            break
    return rotation
