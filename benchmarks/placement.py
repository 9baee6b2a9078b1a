"""Where eight electrodes serve our models best: the table in ``docs/robustness.md``.

Each person is scored by a general model that was fitted to the others, and by cross-validation.
"""

import logging
from dataclasses import replace

from benchmarks.accuracy_tables import EXECUTED, IMAGINED, eegmmidb, pooled
from benchmarks.calibrated.fists import CUED
from benchmarks.harness import DATA, print_table
from benchmarks.uncalibrated import evaluated, general_for
from rtcomplexity._core.errors import InputError
from rtcomplexity._offline.calibration import cross_validate
from rtcomplexity._offline.wording import percent

PLACEMENTS = (
    "FC3 FC4 C3 Cz C4 CP3 CPz CP4",
    "FC3 FC4 C3 Cz C4 P3 Pz P4",
    "FC1 FC2 C3 Cz C4 CP5 CPz CP6",
    "C5 C3 C1 C2 C4 C6 CP3 CP4",
    "F3 F4 C3 Cz C4 P3 Pz P4",  # all that a 10-20 cap has near the motor strip
    "Fz C3 Cz C4 Pz PO7 Oz PO8",  # g.tec's Unicorn
    "Fp1 Fp2 C3 C4 P7 P8 O1 O2",  # OpenBCI's default
)


def cell(measure, *arguments):
    try:
        score = pooled(measure(*arguments)).score
    except InputError:
        return "Refused"
    return f"{percent(score.hit_rate)} ({percent(score.chance)}), {score.false_per_minute:.1f}"


def calibrated(people, electrodes):
    return [cross_validate(runs, replace(CUED, channels=electrodes)) for runs in people.values()]


def main():
    logging.getLogger("rtcomplexity").setLevel(logging.ERROR)
    executed, imagined = eegmmidb(EXECUTED), eegmmidb(IMAGINED)
    if not executed:
        print(f"Skipped: no eegmmidb in {DATA}. docs/accuracy.md says how to get it.")
        return
    print_table(
        ("Electrodes", "`general`, executed", "`general`, imagined", "Calibrated, executed"),
        (
            (
                " ".join(electrodes),
                cell(evaluated, executed, general_for, electrodes),
                cell(evaluated, imagined, general_for, electrodes),
                cell(calibrated, executed, electrodes),
            )
            for electrodes in (tuple(placement.split()) for placement in PLACEMENTS)
        ),
    )


if __name__ == "__main__":
    main()
