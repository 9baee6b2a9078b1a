"""The detectors that need no movements to calibrate: their tables in ``docs/accuracy.md``.

Each person of ``eegmmidb`` is scored by a general model that was fitted to the other people.
"""

import logging
from collections.abc import Callable, Sequence
from functools import cache

from benchmarks.accuracy_tables import (
    EXECUTED,
    FIGURES,
    IMAGINED,
    REST,
    People,
    cut,
    eegmmidb,
    false_rate,
    figures,
    hit_range,
    hits,
    one_file_each,
    worst_rate,
)
from benchmarks.calibrated import days
from benchmarks.harness import DATA, print_table
from rtcomplexity._core.channels import electrode_names
from rtcomplexity._detection.model import Model
from rtcomplexity._models.calibration import CalibrationOptions
from rtcomplexity._models.general.fitting import TrainingRun, fit_general
from rtcomplexity._models.loading import GENERAL, choose_model
from rtcomplexity._offline.calibration import fit_and_validate
from rtcomplexity._offline.evaluation import Evaluation, evaluate_model
from rtcomplexity._offline.fit_general import read_eegmmidb, training_run

ModelFor = Callable[[str], Model]

EIGHT = ("F3", "F4", "C3", "Cz", "C4", "P3", "Pz", "P4")
FIRST_MINUTE = 60.0


@cache
def training_runs() -> list[TrainingRun]:
    return [training_run(person, run) for person, _, run in read_eegmmidb(DATA / "eegmmidb")]


@cache
def general_for(person: str) -> Model:
    if person not in eegmmidb(EXECUTED):
        return choose_model(model=GENERAL)
    return fit_general([run for run in training_runs() if run.person != person])


def evaluated(people: People, model_for: ModelFor, keep: Sequence[str] = ()) -> list[Evaluation]:
    """Score a detector, on all the electrodes or only on those in `keep`."""
    results = []
    for person, recordings in people.items():
        model, names = model_for(person), electrode_names(recordings[0].recording.layout.ch_names)
        if keep:
            model = model.excluding([name for name in names if name not in keep])
        results.append(evaluate_model(recordings, model))
    return results


def print_detectors() -> None:
    detectors: dict[str, ModelFor] = {
        "`general`": general_for,
        "`omega-rise`": lambda person: choose_model("omega-rise"),
        "Dip test": lambda person: choose_model(),
    }
    variants = [(name, model_for, ()) for name, model_for in detectors.items()]
    on_eight = [(f"{name}, 8 electrodes", model_for, EIGHT) for name, model_for, _ in variants[:2]]
    rest = eegmmidb(REST) | one_file_each("still/*.edf")
    resting = {name: evaluated(rest, *how) for name, *how in variants + on_eight}
    moving = {
        "Executed fist": (eegmmidb(EXECUTED), variants + on_eight),
        "Imagined fist": (eegmmidb(IMAGINED), variants + on_eight),
        "Grasp": (one_file_each("grasp/*.fif", ["grasp_cue"]), variants),
        "Several days": ({"": days.recordings((2, 3))}, variants),
        "Self-paced foot": (one_file_each("selfpaced-foot/*.fif", ["emg_onset"]), variants),
    }
    rows = []
    for title, (people, tried) in moving.items():
        for name, *how in tried if any(people.values()) else ():
            results = evaluated(people, *how)
            idle = sum(each.n_controls_fired for each in results)
            cells = *figures(results, resting[name]), worst_rate(resting[name]), hit_range(results)
            rows.append([title, name, *cells, idle])
    print(f"### Without calibration; {len(rest)} people at rest\n")
    header = "Recordings", "Detector", *FIGURES, "Worst at rest", "People", "Idle cues that fired"
    print_table(header, rows)


def print_first_minute() -> None:
    """Nobody has both movements and a long rest, so hits and rest are those of different people."""
    still = one_file_each("still/*.edf")
    first = {person: [cut(whole, 0, FIRST_MINUTE)] for person, (whole,) in still.items()}
    remainder = {person: [cut(whole, FIRST_MINUTE)] for person, (whole,) in still.items()}
    first |= eegmmidb("01")
    moving = {person: runs for person, runs in eegmmidb(EXECUTED).items() if person in first}

    def adapted(person: str) -> Model:
        options = CalibrationOptions(start_from=general_for(person))
        return fit_and_validate(first[person], options).model

    rows = []
    for name, model_for in {"`general`": general_for, "`--from general`": adapted}.items():
        resting = evaluated(remainder, model_for)
        found = hits(evaluated(moving, model_for))
        rows.append([name, found, false_rate(resting), worst_rate(resting)])
    print(f"### From a minute's rest; {len(moving)} people move, and {len(still)} rest\n")
    print_table(("Detector", *FIGURES[:2], "Worst at rest"), rows)


def main() -> None:
    if not eegmmidb(EXECUTED):
        print(f"Skipped: no eegmmidb in {DATA}. docs/accuracy.md says how to get it.")
        return
    logging.disable(logging.WARNING)
    if any(DATA.glob("still/*.edf")):
        print_first_minute()
    print_detectors()


if __name__ == "__main__":
    main()
