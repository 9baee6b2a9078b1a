"""Speed of the measures beside nolds, antropy and NeuroKit2, and on a live window."""

import warnings
from functools import partial

import numpy as np
from scipy.signal import lfilter

from benchmarks.harness import DATA, best_times, print_table
from rtcomplexity import measures
from rtcomplexity.measures._catalogue import SCALAR_MEASURES, bind_measure

N_TIMES = 4097
N_SEEDS = 5


def main() -> None:
    signals = _signals()
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")  # the peers' own
        _compare_measures(next(iter(signals.values())))
        _compare_surrogates(signals)
    window = next(iter(signals.values()))[:500]
    times = best_times(*(partial(bind_measure(n, 125, {}), window) for n in SCALAR_MEASURES))
    rows = [(f"`{name}`", f"{1e3 * t:.2f}") for name, t in zip(SCALAR_MEASURES, times, strict=True)]
    print_table(["Measure", "ms for 500 samples"], rows)


def _signals() -> dict[str, np.ndarray]:
    noise = np.random.default_rng(0).normal(size=N_TIMES)
    simulated = {"AR(2), simulated": lfilter([1], [1, -1.6, 0.75], noise)}
    if not (DATA / "bonn").is_dir():
        print("The Bonn recordings are absent, so only a simulated signal is timed.\n")
        return simulated
    first = {name: min((DATA / "bonn" / name).iterdir()) for name in "AE"}
    return {f"Bonn {name}": np.loadtxt(path) for name, path in first.items()} | simulated


def _compare_measures(x: np.ndarray) -> None:
    import antropy
    import nolds

    theiler = 50  # given to both, as nolds would otherwise choose its own
    contests = [
        *(
            (
                f"Correlation dimension ({dim}, {lag})",
                partial(measures.correlation_dimension, x, dim, lag),
                "nolds",
                partial(nolds.corr_dim, x, dim, lag, fit="poly"),
            )
            for dim, lag in ((10, 5), (2, 1))
        ),
        *(
            (
                f"Rosenstein ({dim}, {lag})",
                partial(measures.lyapunov_rosenstein, x, dim, lag, theiler=theiler),
                "nolds",
                partial(nolds.lyap_r, x, dim, lag, min_tsep=theiler, fit="poly"),
            )
            for dim, lag in ((10, 5), (2, 1))
        ),
        (
            "Approximate entropy",
            partial(measures.approximate_entropy, x),
            "antropy",
            partial(antropy.app_entropy, x),
        ),
        (
            "Sample entropy",
            partial(measures.sample_entropy, x),
            "antropy",
            partial(antropy.sample_entropy, x),
        ),
    ]
    rows = []
    for name, ours, peer, theirs in contests:
        own, other = best_times(ours, theirs, rounds=5)
        rows.append((name, f"{1e3 * own:.1f}", peer, f"{1e3 * other:.0f}", f"{other / own:.0f}×"))
    print_table(["4,097 samples", "Ours, ms", "Peer", "Peer, ms", "Ratio"], rows)


def _compare_surrogates(signals: dict[str, np.ndarray]) -> None:
    import neurokit2

    def ours(x: np.ndarray) -> list[np.ndarray]:
        return [measures.surrogates(x, seed=seed)[0] for seed in range(N_SEEDS)]

    def theirs(x: np.ndarray) -> list[np.ndarray]:
        return [neurokit2.signal_surrogate(x, "IAAFT", random_state=s) for s in range(N_SEEDS)]

    rows = []
    for name, x in signals.items():
        own, other = best_times(partial(ours, x), partial(theirs, x))
        times = (f"{1e3 * seconds / N_SEEDS:.1f}" for seconds in (own, other))
        errors = (f"{_spectral_error(x, make(x)):.2%}" for make in (ours, theirs))
        rows.append((name, *times, f"{other / own:.1f}×", *errors))
    print_table(["iAAFT of", "Ours, ms", "NeuroKit2, ms", "Ratio", "Our error", "Its error"], rows)


def _spectral_error(x: np.ndarray, surrogates: list[np.ndarray]) -> float:
    """Return the mean relative RMS error of the amplitude spectrum, leaving out the mean."""
    target, reached = np.abs(np.fft.rfft(x)[1:]), np.abs(np.fft.rfft(surrogates)[:, 1:])
    return float(np.linalg.norm(reached - target, axis=1).mean() / np.linalg.norm(target))


if __name__ == "__main__":
    main()
