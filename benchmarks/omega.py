"""The Ω kernels and the whole detector, beside NumPy, SciPy and antropy."""

import time

import antropy
import numpy as np
from numpy.lib.stride_tricks import sliding_window_view
from threadpoolctl import threadpool_limits

from benchmarks.harness import best_times, print_table
from benchmarks.peers.scipy_detector import ScipyDetector, pair_embedding, svd_omega
from benchmarks.rig import channel_names
from rtcomplexity import Detector, spatial_omega, spatiotemporal_omega, temporal_omega
from rtcomplexity._detection.omega import OmegaStream
from rtcomplexity._detection.settings import Embedding
from rtcomplexity._detection.window import SlidingWindow

WINDOW, HOP, N_HOPS = 500, 125, 1200


def svd_omegas(window, focus):
    temporal = sliding_window_view(focus @ window, 20)
    return svd_omega(window.T), svd_omega(temporal), svd_omega(pair_embedding(window[:2]))


def our_omegas(window, focus):
    return spatial_omega(window), temporal_omega(focus @ window), spatiotemporal_omega(window[:2])


def streaming_times(n_channels, rng):
    """Return the mean time a hop of both ways. Ours includes choosing v*; NumPy is given it."""
    data = rng.standard_normal((n_channels, WINDOW + N_HOPS * HOP))
    flags = np.zeros((WINDOW, n_channels), np.uint8)
    window = SlidingWindow(WINDOW, n_channels, range(n_channels))
    stream = OmegaStream(window, n_channels, np.arange(2), Embedding())
    window.extend(data[:, :WINDOW].T.copy(), flags)
    stream.measure(window.flags)
    ours = theirs = 0.0
    # In turns of a minute of signal, so that both meet the machine in the same state.
    for stops in np.arange(WINDOW + HOP, data.shape[1] + 1, HOP).reshape(-1, 60).tolist():
        for stop in stops:
            window.extend(data[:, stop - HOP : stop].T.copy(), flags[:HOP])
            start = time.perf_counter()
            omegas = stream.measure(window.flags)
            ours += time.perf_counter() - start
        for stop in stops:
            samples = data[:, stop - WINDOW : stop].copy()
            start = time.perf_counter()
            expected = svd_omegas(samples, stream.focus)
            theirs += time.perf_counter() - start
    np.testing.assert_allclose(omegas, expected, atol=1e-9)
    return ours / N_HOPS, theirs / N_HOPS


def whole_detector_times(rng):
    """Return the time that each takes for a second of 64 channels at 500 Hz."""
    seconds = np.split(rng.standard_normal((64, 500 * 10)), 10, axis=1)
    detectors = Detector(500, channel_names(64)), ScipyDetector(64)
    jobs = (lambda detector=detector: list(map(detector.push, seconds)) for detector in detectors)
    return np.array(best_times(*jobs, rounds=40, seconds=0.01)) / len(seconds)


def main():
    rng = np.random.default_rng(0)
    window, focus = rng.standard_normal((18, WINDOW)), rng.standard_normal(18)
    short = {"rounds": 60, "seconds": 0.005}
    three = best_times(
        lambda: our_omegas(window, focus), lambda: svd_omegas(window, focus), **short
    )
    one = best_times(
        lambda: temporal_omega(window[0]), lambda: antropy.svd_entropy(window[0], 20), **short
    )
    with threadpool_limits(1):
        streams = [np.median([streaming_times(n, rng) for _ in range(5)], axis=0) for n in (18, 64)]
    whole = whole_detector_times(rng)
    rows = [
        ("Three Ω of one 18 × 500 window", "NumPy SVD", *three),
        ("Three Ω a hop, streaming, 18 channels", "NumPy SVD", *streams[0]),
        ("The same, 64 channels", "NumPy SVD", *streams[1]),
        ("`temporal_omega`, 500 samples", "`antropy.svd_entropy`", *one),
        ("The whole detector, a second of 64 channels at 500 Hz", "SciPy and antropy", *whole),
    ]
    print_table(
        ("Work", "Against", "Ours", "Theirs", "Ratio"),
        [
            (work, peer, f"{ours * 1e6:.1f} µs", f"{theirs * 1e6:.0f} µs", f"{theirs / ours:.1f}")
            for work, peer, ours, theirs in rows
        ],
    )


if __name__ == "__main__":
    main()
