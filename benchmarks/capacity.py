"""How soon the commands answer, and what a large amplifier costs."""

import re
import subprocess
import time

import psutil

from benchmarks.harness import print_table
from benchmarks.rig import RTCOMPLEXITY, Amplifier, running, scratch

TALKING = {"stderr": subprocess.PIPE, "encoding": "utf-8", "errors": "replace"}


def seconds_until_listening():
    scratch()
    start, said = time.perf_counter(), ""
    with running(*RTCOMPLEXITY, "run", "--headless", **TALKING) as run:
        while "Listening" not in said:
            said += next(run.stderr)
        return time.perf_counter() - start


def seconds_for_help():
    start = time.perf_counter()
    subprocess.run([*RTCOMPLEXITY, "--help"], check=True, capture_output=True)
    return time.perf_counter() - start


def large_amplifier(chunk_size, seconds=30):
    """Record and detect 256 channels at 2048 Hz. Describe the load and the losses."""
    name = f"large-{chunk_size}"
    amplifier = Amplifier(name, n_channels=256, sfreq=2048, chunk_size=chunk_size)
    flags = ("--headless", "--stream", name, "--duration", seconds + 5, "--out", scratch() / name)
    with running(*RTCOMPLEXITY, "run", *flags, **TALKING) as run:
        amplifier.outlet.wait_for_consumers(60)
        watched = psutil.Process(run.pid)
        watched.cpu_percent()
        amplifier.send(seconds)
        load = watched.cpu_percent()
        received = int(re.search(r"Received (\d+) samples", run.stderr.read())[1])
    sent = len(amplifier.push_times) * chunk_size
    return f"{load:.0f} % of a core; {sent - received} of {sent} samples lost"


def main():
    warm = sorted(seconds_until_listening() for _ in range(5))[2]
    helped = sorted(seconds_for_help() for _ in range(5))[2]
    rows = [
        ("`--help`", f"{helped:.2f} s"),
        ("`run` until it listens", f"{warm:.2f} s"),
        *(
            (f"256 channels at 2048 Hz, recorded, {size} a chunk", large_amplifier(size))
            for size in (32, 1)
        ),
    ]
    print_table(("", "Measured"), rows)


if __name__ == "__main__":
    main()
