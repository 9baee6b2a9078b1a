"""The measures on systems whose answers are known, and the rank test's true error rates."""

import math
from collections.abc import Callable
from functools import partial

import numpy as np
from scipy.signal import butter, iirnotch, sosfiltfilt, tf2sos
from sklearn.metrics import roc_auc_score

from benchmarks.harness import DATA, print_table
from rtcomplexity import measures
from rtcomplexity._analysis.nonlinearity import DEFAULT_STATISTICS, LOWER_TAILED
from rtcomplexity._recordings.reading import open_recording
from rtcomplexity.measures._catalogue import bind_measure
from rtcomplexity.measures._surrogates import rank_tests
from tests.support import dynamics

N_SEEDS = 20
N_TESTED = 200


def main() -> None:
    _known_values()
    _muscle()
    _rejection_rates()


def _known_values() -> None:
    henon, logistic = partial(dynamics.henon, 5000), partial(dynamics.logistic, 5000)
    lorenz = partial(dynamics.lorenz, 10_000)
    step = dynamics.LORENZ_STEP
    cases: list[tuple[str, Callable[[int], np.ndarray], Callable[..., float], tuple, float]] = [
        ("Hénon", henon, measures.correlation_dimension, (2, 1), 1.21),
        ("Lorenz", lorenz, measures.correlation_dimension, (5, 8), 2.05),
        ("Hénon", henon, measures.capacity_dimension, (2, 1), 1.26),
        ("Hénon", henon, measures.information_dimension, (2, 1), 1.26),
        ("Hénon", henon, measures.kolmogorov_entropy, (8, 1), 0.32),
        *(
            (name, make, method, embedding, truth)
            for method in (measures.lyapunov_rosenstein, measures.lyapunov_wolf)
            for name, make, embedding, truth in (
                ("Hénon", henon, (2, 1), 0.42),
                ("Logistic", logistic, (2, 1), math.log(2)),
                ("Lorenz", lorenz, (5, 8), 0.906 * step),
            )
        ),
        *(
            (
                "Fractional noise",
                partial(dynamics.fractional_noise, 4096, h),
                measures.hurst_exponent,
                (),
                h,
            )
            for h in (0.1, 0.3, 0.5, 0.7, 0.9)
        ),
    ]
    rows = []
    for name, make, measure, embedding, truth in cases:
        values = np.array([measure(make(seed), *embedding) for seed in range(N_SEEDS)])
        rows.append(
            (name, f"`{measure.__name__}`", embedding or "", f"{truth:.3g}", *_spread(values))
        )
    spectra = np.array([measures.lyapunov_spectrum(henon(seed), 2, 1) for seed in range(N_SEEDS)])
    for truth, values in zip((0.42, -1.62), spectra.T, strict=True):
        rows.append(("Hénon", "`lyapunov_spectrum`", (2, 1), truth, *_spread(values)))
    print_table(["System", "Measure", "(dim, lag)", "Known", "Mean", "Range"], rows)


def _spread(values: np.ndarray) -> tuple[str, str]:
    return f"{values.mean():#.3g}", f"{values.min():#.3g} to {values.max():#.3g}"


def _muscle() -> None:
    """Score first-value entropy on jaw clenches, which are found by their 70-110 Hz power."""
    path = DATA / "formats" / "openbci_v6.txt"
    if not path.exists():
        print("The OpenBCI recording is absent, so the jaw clenches are left out.\n")
        return
    recording = open_recording(path)
    eeg = [i for i, kind in enumerate(recording.layout.ch_types) if kind == "eeg"]
    raw = recording.read(0, recording.n_times)[eeg]

    def band(low: float, high: float) -> np.ndarray:
        return sosfiltfilt(butter(4, (low, high), "bandpass", fs=250, output="sos"), raw)

    def windows(data: np.ndarray) -> np.ndarray:
        return np.lib.stride_tricks.sliding_window_view(data, 299, axis=1)[:, 250:-250:125]

    muscle = windows(band(70, 110)).std(axis=2)
    muscle /= np.median(muscle, axis=1, keepdims=True)
    clenched, clean = muscle > 3, muscle < 1.2
    labels = clenched[clenched | clean]
    versions = {
        "As recorded": raw,
        "1–100 Hz, mains removed": sosfiltfilt(tf2sos(*iirnotch(60, 10, 250)), band(1, 100)),
        "1–40 Hz": band(1, 40),
    }
    rows = []
    for name, data in versions.items():
        chosen = windows(data)[clenched | clean]
        scores = [[measures.first_value_entropy(x, dim) for x in chosen] for dim in (20, 100, 150)]
        rows.append((name, *(f"{roc_auc_score(labels, score):.3f}" for score in scores)))
    print(f"{labels.sum()} clenched and {(~labels).sum()} clean windows\n")
    print_table(["Signal", "AUC, dim 20", "dim 100", "dim 150"], rows)


def _rejection_rates() -> None:
    low_pass = butter(4, 40, fs=250, output="sos")
    cases = {
        "AR(2)": (partial(dynamics.autoregressive, 256), N_TESTED),
        "Resonant AR(2)": (
            partial(dynamics.autoregressive, 256, coefficients=(1.8, -0.9)),
            N_TESTED,
        ),
        "Low-passed AR(2)": (
            lambda seed: sosfiltfilt(low_pass, dynamics.autoregressive(456, seed))[100:-100],
            N_TESTED,
        ),
        "Hénon": (partial(dynamics.henon, 256), N_TESTED // 4),
    }
    statistics = []
    for name in DEFAULT_STATISTICS:
        options = {"dim": 3, "lag": 1} if "dim" in bind_measure(name, 1, {}).parameters else {}
        tail = "lower" if name in LOWER_TAILED else "both"
        statistics.append((bind_measure(name, 1, options), tail))
    columns = []
    for make, count in cases.values():
        tests = (rank_tests(make(s), statistics, 49, 0.05, "iaaft", (s, 1)) for s in range(count))
        rates = np.mean([[test.rejected for test in series] for series in tests], axis=0)
        columns.append([f"{100 * rate:.1f} %" for rate in rates])
    names = [f"`{name}`" for name in DEFAULT_STATISTICS]
    print_table(["Statistic", *cases], zip(names, *columns, strict=True))


if __name__ == "__main__":
    main()
