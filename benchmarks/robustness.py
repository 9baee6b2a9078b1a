"""What rough signal costs, and what the checks flag: the tables of ``docs/robustness.md``.

``python -m benchmarks.robustness MODEL.json`` tries a stored model instead of calibrating. It must
have been calibrated on no more than the first 250 s of the foot recording.
"""

import logging
import sys
from collections.abc import Callable, Iterable, Iterator
from functools import partial
from pathlib import Path

import numpy as np
from scipy.signal import butter, lfilter, sosfilt

from benchmarks.harness import DATA, print_table
from rtcomplexity import Detector, load_model
from rtcomplexity._core.arrays import Floats
from rtcomplexity._core.flags import BRIDGED, NOISY
from rtcomplexity._detection.pipeline import HopStream
from rtcomplexity._models.loading import choose_model
from rtcomplexity._models.matching import match
from rtcomplexity._offline.calibration import fit_and_validate
from rtcomplexity._offline.onsets import open_labelled
from rtcomplexity._recordings.labelled import LabelledRecording
from rtcomplexity._recordings.reading import open_recording
from tests.support.recordings import in_memory

FOOT = DATA / "selfpaced-foot" / "dorsiflexion_raw.fif"
SFREQ, N_EEG, SPLIT = 250, 9, 250.0
GAINS = (1 / 24, 0.5, 2, 24)


def with_losses(data: Floats, size: int) -> Iterator[Floats]:
    for seed in range(9):
        is_lost = np.random.default_rng(seed).random(data.shape[1] // size + 1) < 0.05
        yield np.where(np.repeat(is_lost, size)[: data.shape[1]], np.nan, data)


def with_bad_electrode(data: Floats, kind: str, microvolts: float) -> Iterator[Floats]:
    """Spoil each electrode in turn, from the start."""
    for channel in range(N_EEG):
        white = np.random.default_rng(channel).standard_normal(data.shape[1])
        swing = np.sin(2 * np.pi * 0.4 * np.arange(len(white)) / SFREQ)
        noise = {"white": white, "red": lfilter([1], [1, -0.95], white), "swing": swing}[kind]
        spoilt = data.copy()
        spoilt[channel] += microvolts * noise / noise.std()
        yield spoilt


def with_new_gain(data: Floats, channels: Iterable[int], has_offsets: bool) -> Iterator[Floats]:
    """Scaled offsets make a jump. An amplifier that removes them gives no such sign."""
    for gain in GAINS:
        for seconds in (20, 45, 70):
            spoilt = data - (0 if has_offsets else data.mean(axis=1, keepdims=True))
            spoilt[list(channels), seconds * SFREQ :] *= gain
            yield spoilt


def with_slow_noise(
    data: Floats, band: tuple[float, float], microvolts: float, is_shared: bool
) -> Iterator[Floats]:
    """Sweat is each electrode's own. Leads sway together, each by 0.6 to 1.4 of the size."""
    for seed in range(9):
        rng = np.random.default_rng(seed)
        white = rng.standard_normal((1 if is_shared else N_EEG, data.shape[1]))
        slow = sosfilt(butter(2, band, "bandpass", fs=SFREQ, output="sos"), white)
        sizes = rng.uniform(0.6, 1.4, (N_EEG, 1)) if is_shared else 1
        yield data + microvolts * sizes * slow / slow.std()


def without_head(data: Floats) -> Iterator[Floats]:
    """From the start, and from 20 s on: white noise, red noise, and mains over faint noise."""
    white = np.random.default_rng(0).standard_normal(data.shape)
    mains = 100 * np.sin(2 * np.pi * 50 * np.arange(data.shape[1]) / SFREQ)
    for noise in (15 * white, 3 * lfilter([1], [1, -0.95], white), white + mains):
        yield noise
        yield np.hstack([data[:, : 20 * SFREQ], noise[:, 20 * SFREQ :]])


sweat = partial(with_slow_noise, band=(0.03, 0.25), is_shared=False)
sway = partial(with_slow_noise, band=(0.5, 1.5), is_shared=True)

FAULTS: dict[str, Callable[[Floats], Iterable[Floats]]] = {
    "None": lambda data: [data],
    "5 % of single samples lost": partial(with_losses, size=1),
    "5 % of 48 ms packets lost": partial(with_losses, size=12),
    "5 % of 100 ms packets lost": partial(with_losses, size=25),
    "One electrode with 200 µV of white noise": partial(
        with_bad_electrode, kind="white", microvolts=200
    ),
    "One with 20 µV of noise below 2 Hz": partial(with_bad_electrode, kind="red", microvolts=20),
    "One swinging by 50 µV at 0.4 Hz": partial(with_bad_electrode, kind="swing", microvolts=50),
    "A new gain on every channel": partial(with_new_gain, channels=range(N_EEG), has_offsets=True),
    "The same, without offsets": partial(with_new_gain, channels=range(N_EEG), has_offsets=False),
    "A new gain on Cz": partial(with_new_gain, channels=[4], has_offsets=True),
    "The same, without an offset": partial(with_new_gain, channels=[4], has_offsets=False),
    "Sweat: 20 µV at 0.03–0.25 Hz": partial(sweat, microvolts=20),
    "The same, 50 µV": partial(sweat, microvolts=50),
    "All leads sway: 20 µV at 0.5–1.5 Hz": partial(sway, microvolts=20),
    "The same, 100 µV": partial(sway, microvolts=100),
    "No head in the cap, from the start or from 20 s on": without_head,
}


def fault_rows(model_path: Path | None) -> Iterator[list[object]]:
    (foot,) = open_labelled([FOOT], emg="EMG")
    layout, onsets = foot.recording.layout, foot.onsets
    first, rest = np.split(foot.recording.read(0, foot.recording.n_times), [int(SPLIT * SFREQ)], 1)
    calibration = LabelledRecording(in_memory("first", layout, first), onsets[onsets < SPLIT])
    model = load_model(model_path) if model_path else fit_and_validate([calibration]).model
    # The faults are given in microvolts, and the offsets of this recording are about 20 mV.
    rest = rest[:N_EEG] * (1e6 if np.abs(rest).max() < 1 else 1)

    def score(data: Floats) -> tuple[int, float]:
        markers = Detector(SFREQ, layout.ch_names[:N_EEG], model=model).push(data).markers
        is_hit = match([m.emitted for m in markers], onsets[onsets > SPLIT] - SPLIT).is_hit
        return is_hit.sum(), (~is_hit).sum() * 60 * SFREQ / data.shape[1]

    for name, spoil in FAULTS.items():
        hits, false = np.transpose([score(data) for data in spoil(rest)])
        yield [
            *(name, len(hits), f"{hits.mean():.1f} ({hits.min():.0f})"),
            f"{false.mean():.1f} ({false.max():.1f})",
        ]


def flag_row(folder: str) -> list[object]:
    """Count over every EEG channel of every recording, whether it is clean or not."""
    flagged, left_out, n_changed = [], [], 0
    paths = [path for path in sorted((DATA / folder).iterdir()) if path.suffix in (".edf", ".fif")]
    for recording in map(open_recording, paths):
        stream = HopStream(recording.layout, choose_model())
        flags = np.vstack([stream.condition(piece).flags for piece in recording.pieces()])
        flagged += list((flags != 0).mean(axis=0))
        left_out += list((flags & (NOISY | BRIDGED) != 0).mean(axis=0))
        n_changed += (stream.conditioner.gains != 1).any()
    shares = np.mean(np.array(left_out) > 0), np.mean(left_out), np.mean(flagged)
    return [
        f"`{folder}`",
        len(paths),
        len(flagged),
        *(f"{100 * s:.1f} %" for s in shares),
        n_changed,
    ]


def main(model_path: Path | None = None) -> None:
    if not FOOT.exists():
        print(f"Skipped: the public recordings are not in {DATA}.\n")
        return
    logging.disable(logging.WARNING)
    print_table(("Fault", "Runs", "Hits (fewest)", "False a minute (most)"), fault_rows(model_path))
    print_table(
        (
            "Data",
            "Recordings",
            "Channels",
            "Ever noisy or bridged",
            "Time noisy or bridged",
            "Time with any flag",
            "Gains changed",
        ),
        map(flag_row, ("eegmmidb", "several-days", "still", "grasp", "selfpaced-foot")),
    )
    logging.disable(logging.NOTSET)


if __name__ == "__main__":
    main(*map(Path, sys.argv[1:2]))
