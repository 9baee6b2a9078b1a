"""The cued fist movements of ``eegmmidb``, with the controls for the response to the cue."""

from dataclasses import replace
from typing import NamedTuple

from benchmarks.calibrated.tables import WITH_PAPER, dip_tests, pooled, with_paper
from benchmarks.harness import DATA, print_table
from rtcomplexity._models.calibration import CalibrationOptions
from rtcomplexity._models.loading import choose_model
from rtcomplexity._offline.calibration import fit_and_validate
from rtcomplexity._offline.evaluation import Evaluation, evaluate_model
from rtcomplexity._offline.onsets import open_labelled
from rtcomplexity._offline.wording import percent
from rtcomplexity._recordings.labelled import LabelledRecording
from rtcomplexity._recordings.reading import open_recording

FOLDER = DATA / "eegmmidb"
TASKS = {"Executed": (3, 7, 11), "Imagined": (4, 8, 12)}
OCCIPITAL = ("P7", "Pz", "P8", "PO7", "POz", "PO8", "O1", "Oz", "O2")
CUED = CalibrationOptions(cued=True)
VARIANTS = {
    "**`--cued`**": CUED,
    "`--cued`, occipital": replace(CUED, channels=OCCIPITAL),
    "`--cued`, no allowance": replace(CUED, with_allowance=False),
    "`--cued --max-latency 1`": replace(CUED, max_latency=1.0),
    "Without `--cued`": CalibrationOptions(),
    "Without `--cued`, occipital": CalibrationOptions(channels=OCCIPITAL),
}


class PersonResult(NamedTuple):
    moving: Evaluation  # cross-validated over the runs
    resting: Evaluation | None  # the model of all the runs, which saw no rest


def runs_by_person(numbers: tuple[int, ...]) -> dict[str, list[LabelledRecording]]:
    people = sorted({path.name[:4] for path in FOLDER.glob("S???R??.edf")})
    paths = {person: [FOLDER / f"{person}R{n:02}.edf" for n in numbers] for person in people}
    return {
        person: open_labelled(own, ["T1", "T2"])
        for person, own in paths.items()
        if all(path.exists() for path in own)
    }


def measure(
    person: str, runs: list[LabelledRecording], options: CalibrationOptions
) -> PersonResult:
    calibration = fit_and_validate(runs, options)
    rest = [
        LabelledRecording(open_recording(p)) for p in sorted(FOLDER.glob(f"{person}R0[12].edf"))
    ]
    resting = evaluate_model(rest, choose_model(model=calibration.model)) if rest else None
    return PersonResult(calibration.expected, resting)


def at_rest(results: list[PersonResult]) -> str:
    resting = [result.resting for result in results if result.resting]
    return f"{pooled(resting).score.false_per_minute:.1f}" if resting else "n/a"


def person_cells(result: PersonResult) -> list[str]:
    score = result.moving.score
    hits = f"{percent(score.hit_rate)} ({percent(score.chance)})"
    return [hits, f"{score.false_per_minute:.1f}", at_rest([result])]


def main() -> None:
    by_person: dict[str, list[str]] = {}
    for task, numbers in TASKS.items():
        if not (people := runs_by_person(numbers)):
            return
        rows = []
        for name, options in VARIANTS.items():
            results = [measure(person, runs, options) for person, runs in people.items()]
            rows.append([name, *with_paper(pooled(r.moving for r in results)), at_rest(results)])
            for person, result in zip(people, results, strict=True) if options is CUED else ():
                by_person.setdefault(person, []).extend(person_cells(result))
        everyone = [run for runs in people.values() for run in runs]
        rows += [[name, *with_paper(result), ""] for name, result in dip_tests(everyone).items()]
        print(f"### {task} fist ({sum(len(run.onsets) for run in everyone)} movements)\n")
        print_table(("Detector", *WITH_PAPER, "At rest"), rows)
    print("### Each person, with `--cued`\n")
    header = [cell for task in TASKS for cell in (f"{task} (chance)", "False a minute", "At rest")]
    print_table(("Person", *header), ([person, *cells] for person, cells in by_person.items()))
