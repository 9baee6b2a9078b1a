"""`study report` over 60 and 240 simulated visits: time, use of the cores, and peak memory.

One visit is really run, and the others are links to its files.
"""

import io
import os
import shutil
import subprocess
import sys
import tempfile
import time
from contextlib import redirect_stdout, suppress
from dataclasses import replace
from pathlib import Path

import psutil

from benchmarks.harness import ROOT, print_table
from rtcomplexity._live.loopback import confine_process_tree

N_VISITS, PEOPLE = 12, (5, 20)
MOST_MEGABYTES, MOST_GROWTH = 500, 1.2  # the latter of the time for each visit
STUDY = """
visits = 12
participants = ["P1"]
settings = {model = "general", emg = "EMG", name = "benchmark"}
"""
PROTOCOL = """
blocks = [
    {kind = "rest", seconds = 60},
    {kind = "test", seconds = 120},
    {kind = "detection", stimuli = 40},
]
"""


def run_one_visit(folder):
    from rtcomplexity._cli.running import run_live
    from rtcomplexity._live.replay import simulated_stream
    from rtcomplexity._live.streams import Finder
    from rtcomplexity._live.watchers import Watchers
    from rtcomplexity._study.files import Study
    from rtcomplexity._study.visits import Overrides, prepare_visit

    (folder / "study.toml").write_text(STUDY, encoding="utf-8")
    (folder / "protocol.toml").write_text(PROTOCOL, encoding="utf-8")
    visit, options, model = prepare_visit(Study.open(folder), "P1", Overrides(), is_attended=False)
    with simulated_stream(watchers := Watchers(), speed=50) as stream:
        options = replace(options, stream=stream)
        run_live(options, model, Finder(), watchers, headless=True, visit=visit)


def megabytes(process):
    """The libraries' pages, which the processes share, count once where the system can tell."""
    memory = process.memory_full_info()
    return getattr(memory, "pss", memory.rss) / 1e6


def cost_of_report(folder):
    """Return the seconds, the CPU seconds and the peak megabytes of all its processes together."""
    command = [sys.executable, "-m", "rtcomplexity", "study", "report", folder, "--out", folder]
    start, process = time.perf_counter(), psutil.Popen(command, cwd=ROOT, stdout=subprocess.DEVNULL)
    cpu, peak = {}, 0.0
    while process.poll() is None:
        with suppress(psutil.Error):
            family = [process, *process.children(recursive=True)]
            cpu |= {each.pid: sum(each.cpu_times()[:2]) for each in family}
            peak = max(peak, sum(map(megabytes, family)))
        time.sleep(0.2)
    if process.wait():
        sys.exit("The report failed.")
    return time.perf_counter() - start, sum(cpu.values()), peak


def main():
    with tempfile.TemporaryDirectory() as scratch:
        confine_process_tree(folder := Path(scratch))
        with redirect_stdout(io.StringIO()):
            run_one_visit(folder)
        first, costs = folder / "data" / "sub-P1" / "visit-01", {}
        for n_people in PEOPLE:
            for person in range(1, n_people + 1):
                for visit in range(1, N_VISITS + 1):
                    copy = folder / "data" / f"sub-P{person}" / f"visit-{visit:02}"
                    if not copy.exists():
                        shutil.copytree(first, copy, copy_function=os.link)
            costs[n_people * N_VISITS] = cost_of_report(folder)
    rows = [(n, *(f"{value:.0f}" for value in cost)) for n, cost in costs.items()]
    print_table(["Visits", "Seconds", "CPU seconds", "Peak MB"], rows)
    few, many = (cpu / n for n, (_, cpu, _) in costs.items())
    if many > MOST_GROWTH * few or max(peak for *_, peak in costs.values()) > MOST_MEGABYTES:
        sys.exit(f"The time grew faster than the visits, or memory passed {MOST_MEGABYTES} MB.")


if __name__ == "__main__":
    main()
