"""The cued grasps. Each person has too few for a model, so it is fitted to the other people."""

from benchmarks.calibrated.tables import WITH_PAPER, dip_tests, with_paper
from benchmarks.harness import DATA, print_table
from rtcomplexity._models.calibration import CalibrationOptions
from rtcomplexity._offline.calibration import cross_validate
from rtcomplexity._offline.onsets import open_labelled


def main() -> None:
    if not (paths := sorted(DATA.glob("grasp/*.fif"))):
        return
    recordings = open_labelled(paths, ["grasp_cue"])
    results = {"`--cued`": cross_validate(recordings, CalibrationOptions(cued=True))}
    results |= dip_tests(recordings)
    print("### Grasp, calibrated on other people\n")
    print_table(("Detector", *WITH_PAPER), ([k, *with_paper(v)] for k, v in results.items()))
