"""What the benchmarks share: the data folder, fair timing and tables."""

import os
import statistics
import subprocess
import sys
import time
from collections.abc import Callable, Iterable, Sequence
from pathlib import Path

import psutil
from threadpoolctl import threadpool_limits

ROOT = Path(__file__).resolve().parents[1]
DATA = Path(os.environ.get("RTCOMPLEXITY_DATA", ROOT.parent / "shared" / "data"))


def best_times(*jobs: Callable[[], object], rounds: int = 7, seconds: float = 0.05) -> list[float]:
    """Return each job's best time a call, on one thread, after a call to warm it.

    The jobs take turns, so that a busy moment on the machine does not favour one of them.
    """
    for job in jobs:
        job()
    with threadpool_limits(1):
        timings = [[_time_a_call(job, seconds) for job in jobs] for _ in range(rounds)]
    return [min(column) for column in zip(*timings, strict=True)]


def median_cpu_times(*jobs: Callable[[], object], rounds: int = 21) -> list[float]:
    """As `best_times`, for long jobs of unlike lengths.

    The best time would favour the shortest, which alone fits within a quiet moment.
    """

    def cpu_time(job: Callable[[], object]) -> float:
        start = time.process_time()
        job()
        return time.process_time() - start

    with threadpool_limits(1):
        timings = [list(map(cpu_time, jobs)) for _ in range(rounds)]
    return [statistics.median(column) for column in zip(*timings, strict=True)]


def _time_a_call(job: Callable[[], object], seconds: float) -> float:
    start, calls = time.perf_counter(), 0
    while True:
        job()
        calls += 1
        if (elapsed := time.perf_counter() - start) >= seconds:
            return elapsed / calls


def cost_of_command(*arguments: object) -> tuple[float, float]:
    """Return the CPU seconds and peak resident megabytes of a command of ours, on one thread."""
    command = [sys.executable, "-m", "rtcomplexity", *map(str, arguments)]
    environment = os.environ | {"OPENBLAS_NUM_THREADS": "1", "OMP_NUM_THREADS": "1"}
    environment.pop("PYTHONDONTWRITEBYTECODE", None)  # an installed package has its bytecode
    process = psutil.Popen(
        command, cwd=ROOT, env=environment, stdout=subprocess.DEVNULL, stderr=subprocess.DEVNULL
    )
    seconds = peak = 0.0
    while process.poll() is None:
        try:
            peak = max(peak, process.memory_info().rss / 1e6)
            seconds = sum(process.cpu_times()[:2])
        except psutil.NoSuchProcess:
            break
        time.sleep(0.005)
    if status := process.wait():
        raise subprocess.CalledProcessError(status, command)
    return seconds, peak


def print_table(header: Sequence[str], rows: Iterable[Sequence[object]]) -> None:
    """Print a Markdown table, ready for the docs."""
    for row in (header, ["---"] * len(header), *rows):
        print("| " + " | ".join(str(cell) for cell in row) + " |", flush=True)
    print()


def report_checks(checks):
    """Print each (check, found, passed), and end with status 1 if any failed."""
    rows = [(check, found, "yes" if passed else "NO") for check, found, passed in checks]
    print_table(("Check", "Found", "Passed"), rows)
    if not all(passed for *_, passed in checks):
        sys.exit(1)
