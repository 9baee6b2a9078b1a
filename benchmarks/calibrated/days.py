"""One person on several days: each model is scored on a day that it never saw."""

from dataclasses import replace
from functools import cache

from benchmarks.accuracy_tables import FIGURES, figures, pooled, right_class
from benchmarks.harness import DATA, print_table
from rtcomplexity._detection.model import Model
from rtcomplexity._models.calibration import CalibrationOptions
from rtcomplexity._offline.calibration import fit_and_validate
from rtcomplexity._offline.evaluation import Evaluation, evaluate_model
from rtcomplexity._offline.onsets import from_annotations
from rtcomplexity._offline.scoring import ratio
from rtcomplexity._offline.wording import percent
from rtcomplexity._recordings.labelled import LabelledRecording
from rtcomplexity._recordings.reading import open_recording

Days = tuple[int, ...]

OPTIONS = CalibrationOptions(cued=True, max_latency=3.8)
CLASSES = {"left": ["left"], "right": ["right"]}
PAIRS = (((2,), 3), ((3,), 2), ((2, 3), 6))
# A day on which little is found.
FURTHER = (((2, 3), 5),)


def recordings(days: Days) -> list[LabelledRecording]:
    paths = [path for day in days for path in sorted(DATA.glob(f"several-days/day{day}_*.fif"))]
    return [from_annotations(open_recording(p), list(CLASSES), ["idle"], CLASSES) for p in paths]


@cache
def model_of(days: Days) -> Model:
    return fit_and_validate(recordings(days), OPTIONS).model


def scored(pairs: tuple[tuple[Days, int], ...]) -> dict[str, Evaluation]:
    return {
        f"{' and '.join(map(str, days))} on {day}": evaluate_model(
            recordings((day,)), model_of(days), OPTIONS.rule
        )
        for days, day in pairs
    }


def topped_up() -> dict[str, Evaluation]:
    """Calibrate on the first run of day 3, alone and from day 2, and score the later runs."""
    first, *later = recordings((3,))
    options = replace(OPTIONS, start_from=model_of((2,)))
    models = {
        "Day 2": model_of((2,)),
        "One run of day 3": fit_and_validate([first], OPTIONS).model,
        "That run, `--from` day 2": fit_and_validate([first], options).model,
    }
    return {name: evaluate_model(later, model, OPTIONS.rule) for name, model in models.items()}


def row(name: str, result: Evaluation) -> list[str]:
    idle = percent(ratio(result.n_controls_fired, result.n_controls))
    return [f"{name} ({result.score.n_movements})", *figures([result]), idle, right_class([result])]


def main() -> None:
    if not all(recordings((day,)) for day in (2, 3, 5, 6)):
        return
    results = scored(PAIRS)
    results |= {"**These three**": pooled(results.values())} | scored(FURTHER) | topped_up()
    print("### Another day, within 4 s\n")
    header = ("Days", *FIGURES, "Idle cues", "Left or right, %")
    print_table(header, (row(*item) for item in results.items()))
