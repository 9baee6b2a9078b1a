"""The detectors that need no calibration: their section of ``docs/accuracy.md``.

Each person of ``eegmmidb`` is scored by a general model that was fitted to the other people.
"""

import logging
from collections.abc import Callable, Sequence

from benchmarks.harness import DATA, best_times, print_table
from rtcomplexity._core.channels import electrode_names
from rtcomplexity._detection.model import Model
from rtcomplexity._detection.pipeline import Pipeline
from rtcomplexity._models.general.fitting import fit_general
from rtcomplexity._models.loading import GENERAL, choose_model
from rtcomplexity._offline.evaluation import Evaluation, run_detector
from rtcomplexity._offline.fit_general import (
    EXECUTED,
    EYES_CLOSED,
    IMAGINED,
    REST,
    read_eegmmidb,
    training_run,
)
from rtcomplexity._offline.wording import percent
from rtcomplexity._recordings.labelled import LabelledRecording
from rtcomplexity._recordings.reading import open_recording

# Each recording goes with its person, who is named only if the general model is fitted to them.
DataSet = Sequence[tuple[str, LabelledRecording]]
ModelFor = Callable[[str], Model]

EIGHT = ("F3", "F4", "C3", "Cz", "C4", "P3", "Pz", "P4")
HEADER = ("Recordings", "Detector", "Hits", "Chance", "p", "False a minute", "Latency")


def evaluated(data: DataSet, model_for: ModelFor, keep: Sequence[str] = ()) -> Evaluation:
    """Score a detector, on all the electrodes or only on those in `keep`."""
    runs = []
    for person, labelled in data:
        model = model_for(person)
        if keep:
            names = electrode_names(labelled.recording.layout.ch_names)
            others = [name for name in names if name not in keep]
            model = model.excluding(others)
        runs.append(run_detector(labelled, model, lambda seconds: None))
    return Evaluation("", runs)


def movement_row(title: str, detector: str, result: Evaluation) -> list[str]:
    score = result.score
    return [
        *(f"{title} ({score.n_movements})", detector),
        *(percent(score.hit_rate), percent(score.chance)),
        "< 0.001" if score.p_value < 0.001 else f"{score.p_value:.3f}",
        *(f"{score.false_per_minute:.1f}", f"{score.latency:.1f} s"),
    ]


def rest_row(title: str, detector: str, result: Evaluation) -> list[str]:
    rates = sorted(score.false_per_minute for score in result.scores if score.minutes)
    return [
        *(f"{title} ({len(rates)})", detector, f"{result.score.false_per_minute:.1f}"),
        ", ".join(f"{rate:.1f}" for rate in rates[:-4:-1]),
    ]


def person_row(person: str, results: Sequence[tuple[DataSet, Evaluation]]) -> list[str]:
    cells = [person]
    for data, result in results:
        own = [run for (name, _), run in zip(data, result.runs, strict=True) if name == person]
        score = Evaluation("", own).score
        cells.append(
            f"{percent(score.hit_rate)} ({percent(score.chance)}), {score.false_per_minute:.1f}"
        )
    return cells


def labelled_files(
    pattern: str, events: Sequence[str] = (), controls: Sequence[str] = ()
) -> DataSet:
    data = []
    for recording in map(open_recording, sorted(DATA.glob(pattern))):
        onsets, cues = (
            [item.onset for item in recording.annotations if item.label in labels]
            for labels in (events, controls)
        )
        data.append(("", LabelledRecording(recording, onsets, controls=cues)))
    return data


def print_cost(labelled: LabelledRecording) -> None:
    layout, data = labelled.recording.layout, labelled.recording.read(0, labelled.recording.n_times)
    models = (choose_model(), choose_model(model=GENERAL), choose_model("omega-rise"))
    dip, *others = best_times(*(lambda s=s: Pipeline(layout, s).push(data) for s in models))
    print(
        f"On {layout.n_channels} channels, traces included, `general` costs {others[0] / dip:.1f} "
        f"and `omega-rise` {others[1] / dip:.1f} times as much as the dip test.\n"
    )


def main() -> None:
    if not any(DATA.glob("eegmmidb/*.edf")):
        print(f"Skipped: no eegmmidb in {DATA}. docs/accuracy.md says how to get it.")
        return
    logging.getLogger("rtcomplexity._signal").setLevel(logging.ERROR)
    found_runs = list(read_eegmmidb(DATA / "eegmmidb"))
    runs = [training_run(person, labelled) for person, _, labelled in found_runs]
    people = sorted({run.person for run in runs})
    models = {name: fit_general([run for run in runs if run.person != name]) for name in people}
    detectors: dict[str, ModelFor] = {
        "Dip test": lambda person: choose_model(),
        "`omega-rise`": lambda person: choose_model("omega-rise"),
        "`general`": lambda person: choose_model(model=models.get(person, GENERAL)),
    }

    def fists(numbers: Sequence[int]) -> DataSet:
        return [(person, labelled) for person, number, labelled in found_runs if number in numbers]

    def results(
        data_sets: dict[str, DataSet], n_with_eight: int
    ) -> dict[tuple[str, str], Evaluation]:
        """The first few sets are scored on eight electrodes as well."""
        found = {}
        for index, (title, data) in enumerate(data_sets.items()):
            for name, model_for in detectors.items() if data else ():
                found[title, name] = evaluated(data, model_for)
                if index < n_with_eight and name != "Dip test":
                    found[title, f"{name}, 8 electrodes"] = evaluated(data, model_for, EIGHT)
        return found

    moving = {
        "Executed fist": fists(EXECUTED),
        "Imagined fist": fists(IMAGINED),
        "Grasp": labelled_files("grasp/*.fif", ["grasp_cue"]),
        "Several days": labelled_files("several-days/day[23]*.fif", ["left", "right"], ["idle"]),
        "Self-paced foot": labelled_files("selfpaced-foot/*.fif", ["emg_onset"]),
    }
    resting = {
        "`eegmmidb`, eyes open": fists(REST),
        "`eegmmidb`, eyes closed": fists(EYES_CLOSED),
        "`still`": labelled_files("still/*.edf"),
    }
    found = results(moving, 2)
    print("### Movements\n")
    print_table(HEADER, [movement_row(*key, result) for key, result in found.items()])
    for (title, name), result in found.items():
        if result.n_controls:
            fired = f"{result.n_controls_fired} of {result.n_controls}"
            print(f"- {title}: {name} fired at {fired} idle cues.")
    print("\n### False markers a minute at rest\n")
    rows = [rest_row(*key, result) for key, result in results(resting, 3).items()]
    print_table(("Recordings (people)", "Detector", "All", "The worst people"), rows)
    print("### The general model by person: hits (chance), false a minute\n")
    both = [(moving[title], found[title, "`general`"]) for title in list(moving)[:2]]
    print_table(("Person", *list(moving)[:2]), [person_row(name, both) for name in people])
    print_cost(fists(EXECUTED)[0][1])


if __name__ == "__main__":
    main()
