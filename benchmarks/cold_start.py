"""Four commands in a row with nothing compiled, against the same four afterwards."""

import os
import subprocess
import time

from benchmarks.harness import DATA, print_table
from benchmarks.rig import RTCOMPLEXITY, scratch

RUNS = [DATA / "eegmmidb" / f"S001R{number:02}.edf" for number in (3, 7, 11)]


def seconds_for_each(folder, cache):
    """Return the time that the user waits for each command, by its name."""
    folder.mkdir()
    model, detect = folder / "model.json", ("detect", RUNS[2])
    commands = {
        "`detect`": (*detect, "--out", folder / "dip"),
        "`detect --model general`": (*detect, "--model", "general", "--out", folder / "general"),
        "`calibrate`": ("calibrate", *RUNS[:2], "--events", "T1,T2", "--cued", "--out", model),
        "`detect` with that model": (*detect, "--model", model, "--out", folder / "calibrated"),
    }
    environment, seconds = os.environ | {"NUMBA_CACHE_DIR": str(cache)}, {}
    for name, arguments in commands.items():
        start = time.perf_counter()
        subprocess.run(
            [*RTCOMPLEXITY, *map(str, arguments)], env=environment, check=True, capture_output=True
        )
        seconds[name] = time.perf_counter() - start
    return seconds | {"All four": sum(seconds.values())}


def main():
    if not RUNS[0].exists():
        print(f"Skipped: the public recordings are not in {DATA}.\n")
        return
    cold, warm = (seconds_for_each(scratch() / turn, scratch() / "cache") for turn in ("1", "2"))
    print_table(
        ("Command", "Nothing compiled", "Afterwards", "Ratio"),
        [
            (name, f"{cold[name]:.1f} s", f"{warm[name]:.1f} s", f"{cold[name] / warm[name]:.1f}")
            for name in cold
        ],
    )


if __name__ == "__main__":
    main()
