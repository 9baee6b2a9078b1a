"""The foot recording's EMG from a second device, in real time over LSL; and what it costs the EEG.

The device's crystal runs 300 ppm fast, and it counts its stamps from that, in Unix time.
"""

import logging
import time

import numpy as np

from benchmarks import latency
from benchmarks.harness import DATA, print_table
from benchmarks.rig import scratch
from rtcomplexity._live import messages
from rtcomplexity._live.emg import EmgMonitor
from rtcomplexity._live.options import RunOptions
from rtcomplexity._live.runner import Runner
from rtcomplexity._live.streams import Finder
from rtcomplexity._live.watchers import Mailbox, Watchers
from rtcomplexity._models.loading import choose_model
from rtcomplexity._offline.onsets import from_emg
from rtcomplexity._recordings.reading import open_recording
from tests.support.second_stream import Device, sending, split_off_emg

DRIFT = 3e-4


def onsets_in(reports):
    return np.array([report.time for report in reports if isinstance(report, messages.TrueOnset)])


def compared(title, found, alone):
    expected = alone / (1 + DRIFT)
    errors = 1000 * np.abs(found[:, None] - expected).min(axis=0)
    return (
        title,
        f"{len(found)} of {len(expected)}",
        *(f"{f(errors):.0f} ms" for f in (np.median, max)),
    )


def print_onsets(recording):
    eeg, emg = split_off_emg(recording, ["foot", "leg"], DRIFT, counts=True, origin=1.7e9)
    out, watchers = scratch() / "foot", Watchers()
    mailbox = watchers.add(Mailbox(unwanted=(messages.Signal, messages.Trace)))
    options = RunOptions("foot", name="foot-run", emg="Tibialis", out=out)
    with sending(eeg, emg), Runner(options, choose_model(), watchers, Finder()):
        time.sleep(recording.duration + 5)
    alone = recording.read(0, recording.n_times)[recording.layout.ch_names.index("EMG")]
    live = onsets_in(mailbox.collect()), onsets_in(EmgMonitor(eeg.sfreq).push(alone, 0))
    saved = from_emg(open_recording(out), "Tibialis").onsets, from_emg(recording, "EMG").onsets
    rows = compared("Live", *live), compared("From the session", *saved)
    print_table(("Against one stream", "Onsets", "Median", "Worst"), rows)


def print_latency(rounds=3, seconds=12):
    noise = np.random.default_rng(0).standard_normal((2000 * (seconds + 30), 8))
    results = {"Alone": [], "With 8 channels of EMG at 2 kHz": []}
    for turn in range(rounds):
        for number, found in enumerate(results.values()):
            name = f"beside-{turn}-{number}"
            flags = ["--headless", "--out", scratch() / name, *["--emg", f"{name}-emg:1"] * number]
            # It sends either way, since it shares this process with the client that is timed.
            with sending(Device(f"{name}-emg", "EMG", [""] * 8, 2000, noise), waits=False):
                command = latency.dip_test(name, *flags)
                found.extend(latency.measure(command, name, "traces", seconds)[0])
    rows = (
        (title, len(found), *(f"{value:.2f} ms" for value in np.percentile(found, [50, 99])))
        for title, found in results.items()
    )
    print_table(("`run --out`, trace", "Count", "Median", "99th percentile"), rows)


if __name__ == "__main__":
    logging.getLogger("rtcomplexity").setLevel(logging.ERROR)
    scratch()
    print_latency()
    for path in DATA.glob("selfpaced-foot/*.fif"):
        print_onsets(open_recording(path))
