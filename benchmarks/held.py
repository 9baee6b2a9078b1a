"""The detectors for a held movement: their table in ``docs/accuracy.md``.

Each person of ``eegmmidb`` is scored by a general model that was fitted to the other people, and
no model has seen the rest that it is scored on.
"""

import logging
from dataclasses import replace
from functools import cache

import numpy as np

from benchmarks.accuracy_tables import (
    EXECUTED,
    FIGURES,
    IMAGINED,
    REST,
    People,
    eegmmidb,
    figures,
    one_file_each,
    pooled,
)
from benchmarks.harness import DATA, print_table
from benchmarks.uncalibrated import EIGHT, evaluated, training_runs
from rtcomplexity._detection.model import Model
from rtcomplexity._models.calibration import CalibrationOptions
from rtcomplexity._models.general.fitting import FOR_A_HOLD, fit_general
from rtcomplexity._models.loading import GENERAL_HOLD, choose_model
from rtcomplexity._offline.calibration import fit_and_validate
from rtcomplexity._offline.onsets import from_annotations

FISTS_AND_FEET = "05 09 13"


@cache
def general_hold_for(person: str) -> Model:
    if person not in eegmmidb(EXECUTED):
        return choose_model(model=GENERAL_HOLD)
    return fit_general([run for run in training_runs() if run.person != person], FOR_A_HOLD)


def general_rows(rest: People) -> list[list[str]]:
    resting = {keep: evaluated(rest, general_hold_for, keep) for keep in ((), EIGHT)}
    tests = {
        "Fist": (eegmmidb(EXECUTED), ()),
        "Fist, 8 electrodes": (eegmmidb(EXECUTED), EIGHT),
        "Imagined fist": (eegmmidb(IMAGINED), ()),
        "Grasp": (one_file_each("grasp/*.fif", ["grasp_cue"]), ()),
    }
    return [
        ["`general-hold`", title, *figures(evaluated(who, general_hold_for, keep), resting[keep])]
        for title, (who, keep) in tests.items()
        if who
    ]


def calibrated_row(title: str, people: People) -> list[str]:
    options = CalibrationOptions(cued=True, hold=4)
    fits = {person: fit_and_validate(own, options) for person, own in people.items()}
    rest = {person: own for person, own in eegmmidb(REST).items() if person in fits}
    resting = evaluated(rest, lambda person: fits[person].model)
    return ["`--cued --hold 4`", title, *figures([fit.expected for fit in fits.values()], resting)]


def omega_rows(rest: People) -> list[list[str]]:
    """`omega-rise` gets the strictest level at which it sends as many markers at rest."""
    held, rise = choose_model("omega-hold"), choose_model("omega-rise")
    rate = pooled(resting := evaluated(rest, lambda _: held)).score.false_per_minute
    at_rest = pooled(evaluated(rest, lambda _: rise))

    def rate_at(level: float) -> float:
        markers = (run.firing.hops(run.times, run.scores, level) for run in at_rest.runs)
        return sum(map(len, markers)) / at_rest.score.minutes

    level = next(level for level in np.geomspace(1e-6, 0.05, 200) if rate_at(level) >= rate)
    strict = replace(rise, method=replace(rise.method, threshold=float(level)))
    by_rise = (evaluated(people, lambda _: strict) for people in (eegmmidb(EXECUTED), rest))
    return [
        ["`omega-hold`", "Fist", *figures(evaluated(eegmmidb(EXECUTED), lambda _: held), resting)],
        [f"`omega-rise` at {level:.1g}", "Fist", *figures(*by_rise)],
    ]


def main() -> None:
    if not (eegmmidb(EXECUTED) and eegmmidb(REST)):
        print(f"Skipped: no eegmmidb in {DATA}. docs/accuracy.md says how to get it.")
        return
    logging.disable(logging.WARNING)  # every recording would repeat those about its electrodes
    rest = eegmmidb(REST) | one_file_each("still/*.edf")
    feet = {
        person: [from_annotations(run.recording, ["T2"]) for run in runs]
        for person, runs in eegmmidb(FISTS_AND_FEET).items()
    }
    moving = {"Fist": eegmmidb(EXECUTED), "Imagined fist": eegmmidb(IMAGINED), "Feet": feet}
    calibrated = [calibrated_row(title, people) for title, people in moving.items() if people]
    rows = [*general_rows(rest), *calibrated, *omega_rows(rest)]
    print_table(("Detector", "Movement", *FIGURES), rows)


if __name__ == "__main__":
    main()
