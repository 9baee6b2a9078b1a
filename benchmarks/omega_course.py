"""The mean course of Ω around a movement: the figure of ``docs/methods.md``."""

import logging
from collections.abc import Sequence

import numpy as np
from matplotlib.figure import Figure

from benchmarks.accuracy_tables import eegmmidb
from benchmarks.harness import DATA, ROOT
from rtcomplexity._core.arrays import Floats
from rtcomplexity._models.loading import choose_model
from rtcomplexity._offline.evaluation import run_detector
from rtcomplexity._offline.fit_general import EXECUTED, IMAGINED

PICTURE = ROOT / "docs" / "images" / "omega-course.png"
TIMES = np.linspace(-2, 8, 101)
MOVEMENT_SECONDS = 4.1
PANELS = {
    "omega-rise: temporal Ω over 0.48 s,\nLaplacian C3 and C4, 10–40 Hz": "omega-rise",
    "The paper's: spatio-temporal Ω over 4 s,\nC3 and C4 as recorded, 1–40 Hz": {
        "window": {"hop": 0.2}
    },
}


def course(person: str, numbers: Sequence[int], config: object) -> Floats:
    """Return one person's mean of the tested trace, in per cent of its level before the cue."""
    model, epochs = choose_model(config), []
    for number in numbers:
        for labelled in eegmmidb(f"{number:02}").get(person, ()):
            run = run_detector(labelled, model, lambda seconds: None)
            trace = run.traces[model.settings.test.trace]
            epochs += [
                np.interp(cue + TIMES, run.times, trace, np.nan, np.nan) for cue in labelled.onsets
            ]
    mean = np.nanmean(epochs, axis=0)
    return 100 * (mean / mean[TIMES <= 0].mean() - 1)


def main() -> None:
    people = sorted(path.name[:4] for path in DATA.glob("eegmmidb/S???R03.edf"))
    if not people:
        print(f"Skipped: no eegmmidb in {DATA}. docs/accuracy.md says how to get it.")
        return
    logging.getLogger("rtcomplexity._signal").setLevel(logging.ERROR)
    figure = Figure(figsize=(9, 3.6), layout="constrained")
    panels = figure.subplots(1, 2, sharey=True)
    for axes, (title, config) in zip(panels, PANELS.items(), strict=True):
        axes.axvspan(0, MOVEMENT_SECONDS, color="0.92", label="Cue shown")
        axes.axhline(0, color="0.6", linewidth=0.6)
        for label, numbers in (("Executed", EXECUTED), ("Imagined", IMAGINED)):
            courses = np.array([course(person, numbers, config) for person in people])
            mean, error = courses.mean(axis=0), courses.std(axis=0, ddof=1) / len(people) ** 0.5
            (line,) = axes.plot(TIMES, mean, label=label)
            axes.fill_between(TIMES, mean - error, mean + error, color=line.get_color(), alpha=0.2)
        axes.set_title(title, fontsize="medium")
        axes.set(xlabel="End of the window, in seconds from the cue", xlim=TIMES[[0, -1]])
    panels[0].set_ylabel("Change in Ω (%)")
    panels[1].legend(frameon=False)
    figure.savefig(PICTURE, dpi=110)
    print(f"Drew {len(people)} people in {PICTURE.relative_to(ROOT)}.")


if __name__ == "__main__":
    main()
