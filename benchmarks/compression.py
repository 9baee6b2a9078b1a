"""Compression ratios in real bytes beside a plain baseline, with decoding speed and memory."""

import lzma
import time
import tracemalloc
from functools import partial

import numpy as np
from threadpoolctl import threadpool_limits

from benchmarks.harness import DATA, best_times, print_table
from rtcomplexity._compression.archive import ArchiveHeader, compress, parse_archive
from rtcomplexity._compression.fitting import Method
from rtcomplexity._recordings.reading import open_recording
from tests.support.recordings import in_memory

PERCENTS = (1, 5, 10, 20)
BONN_SFREQ = 173.61
MODELS = {"polynomial": Method("polynomial"), "neighbours": Method("neighbours")}
ABLATIONS = {"polynomial, linear terms only": Method(order=1)}
ONE_CHANNEL_AT_A_TIME = {"polynomial, no other channels": Method(n_references=0)}


def load(pattern, sfreq=None):
    recordings = [open_recording(path, sfreq) for path in sorted(DATA.glob(pattern))]
    return [in_memory(r.name, r.layout, whole(r), r.annotations) for r in recordings]


def whole(recording):
    return recording.read(0, recording.n_times)


def packed(recording, percent, method):
    return b"".join(compress(recording, percent, method))


def errors(data, copy):
    return 100 * np.sqrt(np.mean((copy - data) ** 2, axis=-1)) / data.std(axis=-1)


def model_size(method, recording, percent):
    """Return the size of the file, after checking what it decodes to."""
    content = packed(recording, percent, method)
    worst = errors(whole(recording), whole(parse_archive("", content).recording)).max()
    if worst > percent:
        raise AssertionError(f"{recording.name} came back with {worst} % for {percent} %")
    return len(content)


def baseline_size(recording, percent):
    """Quantise each channel as coarsely as the error allows, take differences, and apply LZMA.

    It gets our header, bare LZMA with no container, and the best of a few settings.
    """
    data = whole(recording)
    centred = data - data.mean(axis=1, keepdims=True)
    fine, coarse = np.zeros((len(data), 1)), data.std(axis=1, keepdims=True) * percent / 10
    for _ in range(14):
        step = (fine + coarse) / 2
        is_within = (errors(centred, np.rint(centred / step) * step) <= percent)[:, None]
        fine, coarse = np.where(is_within, step, fine), np.where(is_within, coarse, step)
    changes = np.diff(np.rint(centred / fine), prepend=0).astype(np.int64).ravel()
    folded = np.where(changes < 0, -2 * changes - 1, 2 * changes)
    # A byte each, with the rare large ones set apart.
    content = (
        np.minimum(folded, 255).astype("u1").tobytes()
        + folded[folded >= 255].astype("<u2").tobytes()
    )
    settings = [{"id": lzma.FILTER_LZMA1, "preset": 6, "lc": lc, "lp": 0, "pb": 0} for lc in (0, 4)]
    size = min(len(lzma.compress(content, lzma.FORMAT_RAW, filters=[s])) for s in settings)
    return size + len(ArchiveHeader.of(recording, percent).pack()) + 8 * len(data)


def ratio_rows(name, recordings, methods):
    sizers = {label: partial(model_size, method) for label, method in methods.items()}
    n_bytes = sum(2 * r.n_times * r.layout.n_channels for r in recordings)
    for label, size in (sizers | {"differences and LZMA": baseline_size}).items():
        ratios = (n_bytes / sum(size(r, percent) for r in recordings) for percent in PERCENTS)
        yield name, label, *(f"{ratio:.1f}" for ratio in ratios)


def speed_rows(recording):
    """Time one channel of seizure EEG, where the neighbours are worth their search."""
    layout = recording.layout
    for label, method in MODELS.items():
        start = time.process_time()
        content = packed(recording, 5, method)
        encoding = time.process_time() - start
        (decoding,) = best_times(lambda c=content: whole(parse_archive("", c).recording))
        yield (
            label,
            f"{layout.n_channels * recording.duration / encoding:,.0f}",
            f"{layout.n_channels * recording.duration / decoding:,.0f}",
            f"{layout.n_channels * recording.n_times / decoding:,.0f}",
        )


def memory_rows(recording):
    for repeats in (8, 80):
        long = in_memory("", recording.layout, np.tile(whole(recording), repeats))
        tracemalloc.start()
        content = packed(long, 5, Method())
        encoding = tracemalloc.get_traced_memory()[1]
        tracemalloc.reset_peak()
        decoded = parse_archive("", content).recording
        for start in range(0, decoded.n_times, 10_000):
            decoded.read(start, start + 10_000)
        decoding = tracemalloc.get_traced_memory()[1]
        tracemalloc.stop()
        yield f"{long.n_times:,}", f"{encoding / 1e6:.1f}", f"{decoding / 1e6:.1f}"


def main():
    if not DATA.is_dir():
        print("Skipped: the public recordings are absent; set RTCOMPLEXITY_DATA to their folder.")
        return
    healthy, seizure = load("bonn/A/*.txt", BONN_SFREQ), load("bonn/E/*.txt", BONN_SFREQ)
    sets = [
        ("Bonn A", healthy, MODELS | ABLATIONS),
        ("Bonn E", seizure, MODELS | ABLATIONS),
        ("eegmmidb", load("eegmmidb/S00[123]R03.edf"), MODELS | ABLATIONS | ONE_CHANNEL_AT_A_TIME),
    ]
    with threadpool_limits(1):
        print(
            "Ratio against 16-bit samples. The paper claims 50 (polynomial) and 15 (neighbours).\n"
        )
        print_table(
            ["Recordings", "Method", *(f"{percent} %" for percent in PERCENTS)],
            (row for entry in sets for row in ratio_rows(*entry)),
        )
        joined = in_memory("", seizure[0].layout, np.hstack([*map(whole, seizure[:8])]))
        print_table(
            ["Model", "Encoding, × real time", "Decoding, × real time", "Decoded samples a second"],
            speed_rows(joined),
        )
        print_table(["Samples", "Encoding peak, MB", "Decoding peak, MB"], memory_rows(seizure[0]))


if __name__ == "__main__":
    main()
