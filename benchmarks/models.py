"""What a model costs: beside the dip test over a file, and beside SciPy and pyRiemann."""

from functools import partial

import numpy as np

import rtcomplexity
from benchmarks.harness import DATA, median_cpu_times, print_table
from benchmarks.peers.riemann_decider import RiemannDecider
from rtcomplexity import Hop

FOOT = DATA / "selfpaced-foot"


def file_rows(path, model):
    """Time every score and trace of a recording that is already in memory."""
    recording = rtcomplexity.read_recording(path)
    duration = recording.n_times / recording.sfreq
    pieces = np.array_split(recording.get_data(), duration // 10, axis=1)

    def detect(method):
        detector = rtcomplexity.Detector(recording.sfreq, recording.ch_names, model=method)
        return list(map(detector.push, pieces))

    methods = {"The dip test": None, "The general model": "general", "A calibrated model": model}
    times = median_cpu_times(*(partial(detect, method) for method in methods.values()))
    for name, seconds in zip(methods, times, strict=True):
        yield name, f"{duration / seconds:,.0f}", f"{seconds / times[0]:.1f}"


def decision_row(model):
    """Time the decisions alone, on 24 s of noise, after checking that they are the same."""
    n_channels = len(model.ch_names)
    noise = np.random.default_rng(0).standard_normal((600, 5, n_channels))
    hops = [Hop(0.0, samples.T, np.zeros(samples.shape, np.uint8).T) for samples in noise]

    def ours():
        return list(model.method.started(model.ch_names).decide_each(hops))

    def theirs():
        return list(map(RiemannDecider(model).decide, hops))

    matches = [d.score - d.contributions.get("recent activity", 0) for d in ours()]
    np.testing.assert_allclose(matches, theirs(), atol=1e-8)
    our_time, their_time = np.array(median_cpu_times(ours, theirs)) / len(hops)
    return f"{our_time * 1e6:.0f} µs", f"{their_time * 1e6:.0f} µs", f"{their_time / our_time:.1f}"


def main():
    if not FOOT.is_dir():
        print("Skipped: the public recordings are absent; set RTCOMPLEXITY_DATA to their folder.")
        return
    (path,) = FOOT.glob("*.fif")
    model = rtcomplexity.calibrate([path], ["emg_onset"])
    print_table(
        ("Over the foot recording", "× real time", "× the dip test"), file_rows(path, model)
    )
    print_table(("A decision, ours", "SciPy and pyRiemann", "Ratio"), [decision_row(model)])


if __name__ == "__main__":
    main()
