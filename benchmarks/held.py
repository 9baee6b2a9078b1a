"""The detectors for a held movement: the table of ``docs/switch.md``.

Each person of ``eegmmidb`` is scored by a general model that was fitted to the other people, and
no model has seen the rest that it is scored on.
"""

import logging
from collections import defaultdict
from collections.abc import Callable, Iterable, Mapping, Sequence
from dataclasses import replace

import numpy as np

from benchmarks.harness import DATA, print_table
from rtcomplexity._core.channels import electrode_names
from rtcomplexity._detection.model import Model
from rtcomplexity._models.calibration import CalibrationOptions
from rtcomplexity._models.general.fitting import FOR_A_HOLD, fit_general
from rtcomplexity._models.loading import GENERAL_HOLD, choose_model
from rtcomplexity._models.matching import Rule
from rtcomplexity._offline.calibration import fit_and_validate
from rtcomplexity._offline.evaluation import DetectorRun, Evaluation, run_detector
from rtcomplexity._offline.fit_general import read_eegmmidb, training_run
from rtcomplexity._offline.scoring import score
from rtcomplexity._offline.wording import percent
from rtcomplexity._recordings.labelled import LabelledRecording
from rtcomplexity._recordings.reading import open_recording

Recordings = Mapping[str, Sequence[LabelledRecording]]  # by person
Runs = Mapping[str, Sequence[DetectorRun]]

HEADER = ("Detector", "Movements", "Hits", "Chance", "Latency", "At rest")
HELD = Rule.of(4)
EIGHT = ("F3", "F4", "C3", "Cz", "C4", "P3", "Pz", "P4")
EXECUTED, IMAGINED = (
    "eegmmidb/*R0[37].edf eegmmidb/*R11.edf",
    "eegmmidb/*R0[48].edf eegmmidb/*R12.edf",
)


def read(patterns: str, *events: str) -> Recordings:
    people = defaultdict(list)
    for path in sorted(path for pattern in patterns.split() for path in DATA.glob(pattern)):
        recording = open_recording(path)
        onsets = [item.onset for item in recording.annotations if item.label in events]
        people[path.stem.split("R")[0]].append(LabelledRecording(recording, onsets))
    return people


def detect(people: Recordings, model_for: Callable[[str], Model], keep: Sequence[str] = ()) -> Runs:
    """Run each person's detector, on all the electrodes or only on those in `keep`."""

    def run(item: LabelledRecording, model: Model) -> DetectorRun:
        names = electrode_names(item.recording.layout.ch_names)
        others = [name for name in names if keep and name not in keep]
        return run_detector(item, model.excluding(others), lambda seconds: None)

    return {name: [run(item, model_for(name)) for item in own] for name, own in people.items()}


def with_interval(counts: Iterable[tuple[float, float]], pattern: str) -> str:
    """Pool each person's part and whole, with a 95 % interval from resampling the people."""
    people = np.array(list(counts))
    draws = np.random.default_rng(0).choice(people, (2000, len(people))).sum(axis=1)
    low, high = np.quantile(draws[:, 0] / draws[:, 1], (0.025, 0.975))
    return pattern.format(np.divide(*people.sum(axis=0)), low, high)


def row(detector: str, title: str, moving: Runs, resting: Runs, rule: Rule = HELD) -> list[str]:
    scores, at_rest = (
        [Evaluation("", own, rule).score for own in runs.values()] for runs in (moving, resting)
    )
    pooled = Evaluation("", [run for own in moving.values() for run in own], rule).score
    hits = ((100 * own.n_hits, own.n_movements) for own in scores)
    false = ((own.n_false, own.minutes) for own in at_rest)
    return [
        *(detector, f"{title} ({pooled.n_movements})"),
        *(with_interval(hits, "{:.0f} % ({:.0f}–{:.0f})"), percent(pooled.chance)),
        *(f"{pooled.latency:.1f} s", with_interval(false, "{:.2f} ({:.2f}–{:.2f})")),
    ]


def general_rows(executed: Recordings, rest: Recordings) -> list[list[str]]:
    runs = [training_run(person, item) for person, _, item in read_eegmmidb(DATA / "eegmmidb")]
    unseen = {
        name: fit_general([run for run in runs if run.person != name], FOR_A_HOLD)
        for name in executed
    }
    shipped = choose_model(model=GENERAL_HOLD)

    def detected(people: Recordings, keep: Sequence[str] = ()) -> Runs:
        return detect(people, lambda name: unseen.get(name, shipped), keep)

    name, resting = "`general-hold`", detected(rest)
    return [
        row(name, "Fist", detected(executed), resting),
        row(name, "Fist, 8 electrodes", detected(executed, EIGHT), detected(rest, EIGHT)),
        row(name, "Imagined fist", detected(read(IMAGINED, "T1", "T2")), resting),
        row(name, "Grasp", detected(read("grasp/*.fif", "grasp_cue")), resting),
    ]


def calibrated_row(title: str, people: Recordings, rest: Recordings) -> list[str]:
    options = CalibrationOptions(cued=True, hold=HELD.hold)
    fits = {name: fit_and_validate(own, options) for name, own in people.items()}
    own_rest = {name: rest[name] for name in fits if name in rest}
    moving = {name: fit.expected.runs for name, fit in fits.items()}
    return row("`--cued --hold 4`", title, moving, detect(own_rest, lambda name: fits[name].model))


def omega_rows(executed: Recordings, rest: Recordings) -> list[list[str]]:
    """`omega-rise` gets the strictest level at which it sends as many markers at rest."""
    held, rise = choose_model("omega-hold"), choose_model("omega-rise")
    resting, rise_resting = (detect(rest, lambda _, m=model: m) for model in (held, rise))
    rate = Evaluation("", [run for own in resting.values() for run in own]).score.false_per_minute

    def rate_at(level: float) -> float:
        runs = [run for own in rise_resting.values() for run in own]
        markers = [r.against_onsets(r.times[r.firing.hops(r.times, r.scores, level)]) for r in runs]
        return score(markers, n_shifts=1).false_per_minute

    level = next(level for level in np.geomspace(1e-6, 0.05, 200) if rate_at(level) >= rate)
    strict = replace(rise, method=replace(rise.method, threshold=float(level)))
    moving, rise_resting = (detect(people, lambda _: strict) for people in (executed, rest))
    return [
        row("`omega-hold`", "Fist", detect(executed, lambda _: held), resting),
        row(f"`omega-rise` at {level:.1g}", "Fist", moving, rise_resting, Rule.of(0)),
    ]


def main() -> None:
    executed = read(EXECUTED, "T1", "T2")
    rest = read("eegmmidb/*R0[12].edf more-rest/*.edf still/*.edf")
    feet = read("fists-and-feet/*.edf", "T2")
    if not (executed and rest and feet and any(DATA.glob("grasp/*.fif"))):
        print(f"Skipped: recordings are missing from {DATA}. docs/accuracy.md names them.")
        return
    logging.disable(logging.WARNING)  # every recording would repeat those about its electrodes
    rows = [
        *general_rows(executed, rest),
        calibrated_row("Fist", executed, rest),
        calibrated_row("Imagined fist", read(IMAGINED, "T1", "T2"), rest),
        calibrated_row("Feet", feet, rest),
        *omega_rows(executed, rest),
    ]
    print_table(HEADER, rows)


if __name__ == "__main__":
    main()
