import math

import numpy as np
import pytest
from scipy.linalg import svdvals
from scipy.signal import lfilter
from sklearn.decomposition import fastica
from support import dynamics
from support.naive_measures import delay_vectors

from rtcomplexity import InputError
from rtcomplexity.measures import (
    explain,
    first_value_entropy,
    fisher_information,
    singular_entropy,
    temporal_omega,
)
from rtcomplexity.measures._singular import fast_ica

X = dynamics.autoregressive(400, coefficients=(1.6, -0.75))
SPECTRUM = svdvals(delay_vectors(X - X.mean(), 12, 2))
SHARES = SPECTRUM / SPECTRUM.sum()


def test_singular_entropy_is_the_log_of_omega():
    assert singular_entropy(X + 50, 12, 2) == pytest.approx(
        math.log(temporal_omega(X - X.mean(), 12, 2))
    )


def test_first_value_entropy_follows_its_definition():
    scaled = SPECTRUM / SPECTRUM[0]
    assert first_value_entropy(X, 12, 2) == pytest.approx(-(scaled * np.log(scaled)).sum())


def test_fisher_information_by_differences():
    s = SHARES
    forward = sum((s[n] - s[n + 1]) ** 2 / s[n] for n in range(11))
    filtered = sum(
        ((2 * s[n] + s[n + 1] - s[n + 3] - 2 * s[n + 4]) / 8) ** 2 / s[n + 2] for n in range(8)
    )
    assert fisher_information(X, 12, 2, derivative="forward") == pytest.approx(forward)
    assert fisher_information(X, 12, 2) == pytest.approx(filtered)


def test_fisher_information_by_spline_matches_reinsch():
    p = 1 / (1 + 1 / 16)
    second = np.diff(np.eye(12), 2, axis=0)
    overlap = (4 * np.eye(10) + np.eye(10, k=1) + np.eye(10, k=-1)) / 6
    bends = np.linalg.solve(overlap + (1 - p) / p * second @ second.T, second @ SHARES)
    smooth, bends = SHARES - (1 - p) / p * second.T @ bends, np.pad(bends, 1)
    slopes = np.diff(smooth) - (2 * bends[:-1] + bends[1:]) / 6
    slopes = np.append(slopes, slopes[-1] + bends[-2] / 2)
    assert fisher_information(X, 12, 2, derivative="spline") == pytest.approx(
        (slopes**2 / SHARES).sum()
    )


def test_fisher_information_refuses_what_it_cannot_differentiate():
    assert "falls to zero" in explain(fisher_information, np.sin(0.3 * np.arange(200))).reason
    with pytest.raises(InputError, match="dim of 5"):
        fisher_information(X, 4)


def test_ica_agrees_with_scikit_learn():
    rng = np.random.default_rng(0)
    mixed = rng.laplace(size=(2000, 4)) @ rng.normal(size=(4, 4))
    white = np.linalg.svd(mixed - mixed.mean(axis=0), full_matrices=False)[0] * math.sqrt(2000)
    _, expected, _ = fastica(white, whiten=False, w_init=np.eye(4))
    assert fast_ica(white.T) == pytest.approx(expected, abs=1e-6)


def test_ica_components_are_ordered_by_their_rms():
    # Three samples of AR(1) mix three independent sources: the first sample and two shocks.
    x = lfilter([1], [1, -0.5], np.random.default_rng(0).laplace(size=20_000) ** 3)
    mixing = np.array([[1, 0.5, 0.25] / np.sqrt(0.75), [0, 1, 0.5], [0, 0, 1]])
    expected = np.linalg.norm(mixing, axis=1)
    spectrum = explain(first_value_entropy, x, 3, basis="ica").curve.y
    assert spectrum == pytest.approx(expected / expected[0], abs=0.02)


def test_first_value_entropy_separates_simulated_muscle_noise():
    clean = [dynamics.autoregressive(299, s, (1.8, -0.84)) for s in range(8)]
    noisy = [x + x.std() * dynamics.muscle_noise(299, 256, s) for s, x in enumerate(clean)]
    assert min(map(first_value_entropy, noisy)) > max(map(first_value_entropy, clean))


def test_first_value_entropy_separates_real_jaw_clenches(data_dir):
    x = np.loadtxt(data_dir / "formats" / "openbci_v6.txt", delimiter=",", skiprows=5, usecols=3)
    clenched, clean = (
        [first_value_entropy(x[int(250 * second) :][:250]) for second in seconds]
        for seconds in ((8.4, 11.5), range(18, 29))
    )
    assert min(clenched) > 1.5 * max(clean)
