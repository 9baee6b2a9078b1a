"""The cued grasps. Each person has too few for a model, so it is fitted to the other people."""

from benchmarks.accuracy_tables import FIGURES, figures
from benchmarks.harness import DATA, print_table
from rtcomplexity._models.calibration import CalibrationOptions
from rtcomplexity._offline.calibration import cross_validate
from rtcomplexity._offline.evaluation import Evaluation
from rtcomplexity._offline.onsets import open_labelled


def main() -> None:
    if not (paths := sorted(DATA.glob("grasp/*.fif"))):
        return
    result = cross_validate(open_labelled(paths, ["grasp_cue"]), CalibrationOptions(cued=True))
    print("### Grasp, calibrated on other people\n")
    print_table(FIGURES, [figures([Evaluation("", [run]) for run in result.runs])])
