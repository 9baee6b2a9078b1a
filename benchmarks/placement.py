"""Where eight electrodes serve our models best: the table in ``docs/amplifiers.md``.

Each person is scored by a general model that was fitted to the others, and by cross-validation.
"""

import logging
from dataclasses import replace

from benchmarks.calibrated.fists import CUED, FOLDER
from benchmarks.calibrated.tables import pooled
from benchmarks.harness import print_table
from benchmarks.uncalibrated import evaluated
from rtcomplexity._core.errors import InputError
from rtcomplexity._models.general.fitting import fit_general
from rtcomplexity._models.loading import choose_model
from rtcomplexity._offline.calibration import cross_validate
from rtcomplexity._offline.fit_general import EXECUTED, IMAGINED, read_eegmmidb, training_run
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
        score = measure(*arguments).score
    except InputError:
        return "Refused"
    return f"{percent(score.hit_rate)} ({percent(score.chance)}), {score.false_per_minute:.1f}"


def calibrated(data, electrodes):
    options = replace(CUED, channels=electrodes)
    return pooled(
        cross_validate([labelled for name, labelled in data if name == person], options)
        for person in dict(data)
    )


def main():
    if not (found := list(read_eegmmidb(FOLDER))):
        print(f"Skipped: nothing in {FOLDER}. docs/accuracy.md says how to get it.")
        return
    logging.getLogger("rtcomplexity").setLevel(logging.ERROR)
    runs = [training_run(person, labelled) for person, _, labelled in found]
    general = {
        person: choose_model(model=fit_general([run for run in runs if run.person != person]))
        for person in {run.person for run in runs}
    }
    executed, imagined = (
        [(person, labelled) for person, number, labelled in found if number in numbers]
        for numbers in (EXECUTED, IMAGINED)
    )
    print_table(
        ("Electrodes", "`general`, executed", "`general`, imagined", "Calibrated, executed"),
        (
            (
                " ".join(electrodes),
                cell(evaluated, executed, general.get, electrodes),
                cell(evaluated, imagined, general.get, electrodes),
                cell(calibrated, executed, electrodes),
            )
            for electrodes in (tuple(placement.split()) for placement in PLACEMENTS)
        ),
    )


if __name__ == "__main__":
    main()
