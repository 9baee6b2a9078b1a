"""The self-paced foot movements, against their annotations and against the EMG."""

from benchmarks.calibrated.tables import WITH_PAPER, dip_tests, with_paper
from benchmarks.harness import DATA, print_table
from rtcomplexity._models.loading import choose_model
from rtcomplexity._offline.calibration import cross_validate, fit_and_validate
from rtcomplexity._offline.evaluation import Evaluation, evaluate_model
from rtcomplexity._offline.onsets import open_labelled
from rtcomplexity._recordings.labelled import LabelledRecording
from tests.support.recordings import in_memory

SPLIT = 250.0


def forward(whole: LabelledRecording) -> Evaluation:
    """Calibrate on the start of a recording and run on what follows, as a session would."""
    recording, onsets = whole.recording, whole.onsets
    n_before = round(SPLIT * recording.layout.sfreq)
    before, after = (
        in_memory(recording.name, recording.layout, recording.read(start, stop))
        for start, stop in ((0, n_before), (n_before, recording.n_times))
    )
    model = fit_and_validate([LabelledRecording(before, onsets[onsets < SPLIT])]).model
    later = LabelledRecording(after, onsets[onsets >= SPLIT] - SPLIT)
    return evaluate_model([later], choose_model(model=model))


def main() -> None:
    if not (paths := sorted(DATA.glob("selfpaced-foot/*.fif"))):
        return
    truths = {
        "Annotated": open_labelled(paths, ["emg_onset"]),
        "EMG": open_labelled(paths, emg="EMG"),
    }
    rows = []
    for truth, recordings in truths.items():
        results = {
            "Cross-validated": cross_validate(recordings),
            f"First {SPLIT:g} s on the rest": forward(recordings[0]),
            **dip_tests(recordings),
        }
        for name, result in results.items():
            rows.append([f"{truth} ({result.score.n_movements})", name, *with_paper(result)])
    print("### Self-paced foot\n")
    print_table(("Onsets", "Detector", *WITH_PAPER), rows)
