"""Each detector's accuracy on the public recordings: all the tables of ``docs/accuracy.md``."""

import logging

from benchmarks import uncalibrated
from benchmarks.calibrated import classes, days, fists, foot, grasp
from benchmarks.harness import DATA


def main() -> None:
    if not DATA.is_dir():
        print(f"Skipped: no recordings in {DATA}. docs/accuracy.md says how to get them.")
        return
    # Every recording would repeat the warnings about its cues and its electrodes.
    logging.disable(logging.WARNING)
    for section in (foot, fists, grasp, uncalibrated, classes, days):
        section.main()


if __name__ == "__main__":
    main()
