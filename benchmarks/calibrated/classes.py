"""Telling which movement it was: fists from feet, and the left fist from the right."""

from benchmarks.accuracy_tables import (
    EXECUTED,
    FIGURES,
    FISTS_AND_FEET,
    eegmmidb,
    figures,
    right_class,
)
from benchmarks.harness import print_table
from rtcomplexity._models.calibration import CalibrationOptions
from rtcomplexity._offline.calibration import cross_validate
from rtcomplexity._offline.onsets import from_annotations

CLASSES = {"T1": ["T1"], "T2": ["T2"]}
TASKS = {"Fists or feet": FISTS_AND_FEET, "Left or right": EXECUTED}


def main() -> None:
    rows = []
    for task, numbers in TASKS.items():
        results = [
            cross_validate(
                [from_annotations(run.recording, list(CLASSES), (), CLASSES) for run in runs],
                CalibrationOptions(cued=True),
            )
            for runs in eegmmidb(numbers).values()
        ]
        if results:
            rows.append(
                [f"{task} ({len(results)} people)", right_class(results), *figures(results)]
            )
    print("### Which movement\n")
    print_table(("Classes", "Right, %", *FIGURES), rows)
