"""Eight hours of 64 channels at 500 Hz, replayed fast over LSL with dropouts and restarts.

The signal is noise, in which the dip test fires now and then. So a marker counts as caused by a
fault if its window holds one, or if the markers just after faults are more frequent than elsewhere.
"""

import re
import subprocess
import sys
import threading

import numpy as np
import psutil
from scipy import stats

from benchmarks.harness import report_checks
from benchmarks.rig import RTCOMPLEXITY, channel_names, running, scratch
from rtcomplexity._core.layout import Layout
from rtcomplexity._live.replay import Player
from rtcomplexity._recordings.reading import open_recording
from rtcomplexity._recordings.recording import Recording
from rtcomplexity._recordings.simulation.scenario import Scenario

SFREQ, N_CHANNELS, SPEED = 500, 64, 100
WINDOW, AFTERMATH = 4, 10
FAULTS = [
    {"kind": "dropout", "at": 100.3, "duration": 1, "every": 211},
    {"kind": "dropout", "at": 400.7, "duration": 20, "every": 1009},
    {"kind": "restart", "at": 900.1, "duration": 5, "every": 1801},
]


def noise(hours):
    def read(start, stop):
        rng = np.random.default_rng(start)
        return 20_000 + 10 * rng.standard_normal((N_CHANNELS, stop - start), np.float32)

    names = tuple(channel_names(N_CHANNELS))
    layout = Layout(SFREQ, names, ("eeg",) * N_CHANNELS, ("microvolts",) * N_CHANNELS)
    return Recording("transport", layout, round(hours * 3600 * SFREQ), read)


def play_into_a_run(recording, scenario, session):
    """Return the samples sent, the run's memory over time in MB, and what it said."""
    player, memory, log = (
        Player(recording, scenario, "transport", SPEED),
        [],
        scratch() / "transport.log",
    )
    # A generous end, since the run has no signal to wait for on every system.
    duration = 1.15 * recording.duration / SPEED + 40
    command = (*RTCOMPLEXITY, "run", "--headless", "--stream", "transport", "--out", session)
    with (
        log.open("wb") as file,
        running(*command, "--duration", duration, stderr=file, stdout=subprocess.DEVNULL) as run,
    ):
        thread = threading.Thread(target=player.play, daemon=True)
        thread.start()
        while thread.is_alive() and run.poll() is None:
            memory.append(psutil.Process(run.pid).memory_info().rss / 1e6)
            thread.join(1)
        run.wait()
    return player.n_sent, memory, log.read_text(encoding="utf-8", errors="replace")


def marker_checks(scenario, recording, session):
    times = np.genfromtxt(session / "traces.tsv", skip_header=1, usecols=0)
    emitted = np.genfromtxt(session / "events.tsv", skip_header=1, usecols=3)
    spans = [span for f in scenario.faults for span in f.spans(SFREQ, 0, recording.n_times)]
    starts, ends = np.array(spans).T / SFREQ

    def within(moments, margin):
        return ((moments[:, None] >= starts) & (moments[:, None] < ends + margin)).any(axis=1)

    touched = within(emitted, WINDOW).sum()
    share_after = (within(times, WINDOW + AFTERMATH) & ~within(times, WINDOW)).mean()
    n_after = int(within(emitted, WINDOW + AFTERMATH).sum())
    p_value = stats.binomtest(n_after, len(emitted), share_after, alternative="greater").pvalue
    return [
        (
            f"Markers whose window holds one of {len(spans)} faults",
            f"{touched} of {len(emitted)}",
            not touched,
        ),
        (
            f"Markers in the {AFTERMATH} s after that, and the number expected",
            f"{n_after}, {share_after * len(emitted):.0f}",
            p_value > 0.01,
        ),
    ]


def main(hours=8.0):
    session, recording = scratch() / "transport", noise(hours)
    scenario = Scenario(stream={"sample_type": "float32"}, faults=FAULTS)
    sent, memory, said = play_into_a_run(recording, scenario, session)
    received, lost = map(int, re.search(r"Received (\d+) samples, lost (\d+)", said).groups())
    saved = sum(np.isfinite(piece[0]).sum() for piece in open_recording(session).pieces())
    quarter = len(memory) // 4
    early, late = np.median(memory[quarter // 2 : quarter]), np.median(memory[-quarter:])
    withheld = recording.n_times - sent
    checks = [
        (
            "Samples sent, received and saved",
            f"{sent}, {received}, {saved}",
            sent == received == saved,
        ),
        ("Samples withheld, and reported lost", f"{withheld}, {lost}", withheld == lost),
        ("Memory, early and late", f"{early:.0f} MB, {late:.0f} MB", late < early + 10),
        *marker_checks(scenario, recording, session),
    ]
    report_checks(checks)


if __name__ == "__main__":
    main(*map(float, sys.argv[1:]))
