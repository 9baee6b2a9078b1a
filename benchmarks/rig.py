"""A test rig for the live benchmarks: a paced amplifier, and the processes under test."""

import os
import shutil
import subprocess
import sys
import tempfile
import time
from contextlib import contextmanager
from functools import cache
from pathlib import Path

import numpy as np
import pylsl
from scipy.signal import lfilter

from benchmarks.harness import ROOT
from rtcomplexity._core.channels import MOTOR_GRID
from rtcomplexity._core.layout import Layout
from rtcomplexity._live.loopback import confine_process_tree
from rtcomplexity._live.streams import StreamHeader, describe_stream

RTCOMPLEXITY = (sys.executable, "-m", "rtcomplexity")


@cache
def scratch():
    """Confine LSL, for this process and its children, and return a folder that lasts as long."""
    scratch.keeper = tempfile.TemporaryDirectory(prefix="rtcomplexity-bench-")
    folder = Path(scratch.keeper.name)
    confine_process_tree(folder)
    # `run` does this for itself, and the peers must not be left to pay for spinning BLAS threads.
    os.environ["OPENBLAS_NUM_THREADS"] = os.environ["OMP_NUM_THREADS"] = "1"
    return folder


def channel_names(n_channels):
    return [*MOTOR_GRID, *(f"E{number}" for number in range(n_channels - len(MOTOR_GRID)))]


class Amplifier:
    """Sends noise in real time. A sample's stamp is its number of periods after `origin`."""

    def __init__(self, name, n_channels, sfreq, chunk_size):
        scratch()
        names = tuple(channel_names(n_channels))
        layout = Layout(sfreq, names, ("eeg",) * n_channels, ("microvolts",) * n_channels)
        self.outlet = pylsl.StreamOutlet(
            describe_stream(name, "EEG", name, "float32", StreamHeader(layout))
        )
        self.sfreq, self.chunk_size = sfreq, chunk_size
        self.push_times = []
        n_times = (1 + 8000 // chunk_size) * chunk_size
        noise = np.random.default_rng(0).standard_normal((n_times, n_channels + 1))
        # Smooth and partly shared, or the models would take it for an empty cap and not decide.
        noise = lfilter([1], [1, -0.95], noise[:, 1:] + noise[:, :1], axis=0)
        self._noise = np.ascontiguousarray(noise, "f").reshape(-1, chunk_size, n_channels)

    def send(self, seconds):
        self.outlet.wait_for_consumers(60)
        self.origin = pylsl.local_clock()
        for number in range(round(seconds * self.sfreq / self.chunk_size)):
            due = self.origin + ((number + 1) * self.chunk_size - 1) / self.sfreq
            time.sleep(max(0, due - pylsl.local_clock()))
            self.push_times.append(pylsl.local_clock())
            self.outlet.push_chunk(self._noise[number % len(self._noise)], due)

    def push_time_of(self, stamp):
        return self.push_times[round((stamp - self.origin) * self.sfreq) // self.chunk_size]


@contextmanager
def running(*command, **options):
    scratch()
    options = {"stdout": subprocess.DEVNULL, "stderr": subprocess.DEVNULL, "cwd": ROOT, **options}
    with subprocess.Popen(list(map(str, command)), **options) as process:
        try:
            yield process
        finally:
            process.terminate()


@contextmanager
def display():
    """Give the environment for a window: the real display, a virtual one, or Qt's offscreen."""
    if sys.platform != "linux" or os.environ.get("DISPLAY"):
        yield dict(os.environ)
    elif shutil.which("Xvfb"):
        screen = ("-screen", "0", "1366x768x24", "-nolisten", "tcp")
        with running("Xvfb", "-displayfd", "1", *screen, stdout=subprocess.PIPE) as server:
            yield {**os.environ, "DISPLAY": f":{int(server.stdout.readline())}"}
    else:
        yield {**os.environ, "QT_QPA_PLATFORM": "offscreen"}
