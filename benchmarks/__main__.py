"""Run every benchmark, or those named, each in a process of its own."""

import subprocess
import sys

from benchmarks.harness import ROOT

BENCHMARKS = (
    *(
        "omega",
        "models",
        "commands",
        "latency",
        "capacity",
        "cold_start",
        "window",
        "long_files",
        "study_report",
    ),
    *("transport", "soak", "triggers", "measures", "known_values", "kannathal", "compression"),
    *("accuracy", "held", "omega_course", "robustness", "placement", "second_stream"),
)

failed = []
for name in sys.argv[1:] or BENCHMARKS:
    print(f"## {name}\n", flush=True)
    if subprocess.run(
        [sys.executable, "-m", f"benchmarks.{name}"], cwd=ROOT, check=False
    ).returncode:
        failed.append(name)
sys.exit(f"Failed: {', '.join(failed)}" if failed else 0)
