"""What the benchmarks share: the data folder, fair timing and tables."""

import os
import time
from collections.abc import Callable, Iterable, Sequence
from pathlib import Path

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


def _time_a_call(job: Callable[[], object], seconds: float) -> float:
    start, calls = time.perf_counter(), 0
    while True:
        job()
        calls += 1
        if (elapsed := time.perf_counter() - start) >= seconds:
            return elapsed / calls


def print_table(header: Sequence[str], rows: Iterable[Sequence[object]]) -> None:
    """Print a Markdown table, ready for the docs."""
    for row in (header, ["---"] * len(header), *rows):
        print("| " + " | ".join(str(cell) for cell in row) + " |", flush=True)
    print()
