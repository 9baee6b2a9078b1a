"""The self-paced foot movements, against their annotations and against the EMG."""

from dataclasses import replace

import numpy as np

from benchmarks.accuracy_tables import FIGURES, cut, figures, pooled
from benchmarks.harness import DATA, print_table
from rtcomplexity._models.calibration import CalibrationOptions
from rtcomplexity._offline.calibration import cross_validate, fit_and_validate
from rtcomplexity._offline.evaluation import Evaluation, evaluate_model
from rtcomplexity._offline.onsets import open_labelled
from rtcomplexity._recordings.labelled import LabelledRecording

SPLIT = 250.0
SHORTER_BY = range(0, 11, 2)
# In seconds, as a helper's key might give them.
LATE, SCATTER, N_SEEDS = 0.35, 0.3, 5


def forward(whole: LabelledRecording, shorter_by: float = 0.0) -> Evaluation:
    """Calibrate on the start of a recording and run on what follows, as a session would."""
    model = fit_and_validate([cut(whole, 0, SPLIT - shorter_by)]).model
    return evaluate_model([cut(whole, SPLIT)], model)


def from_rough_onsets(whole: LabelledRecording, **options: float) -> list[Evaluation]:
    """Calibrate on onsets that are late and scattered, and score on the true ones."""
    results = []
    for seed in range(N_SEEDS):
        errors = np.random.default_rng(seed).normal(LATE, SCATTER, len(whole.onsets))
        rough = LabelledRecording(whole.recording, whole.onsets + errors)
        (run,) = cross_validate([rough], CalibrationOptions(**options)).runs
        results.append(Evaluation("", [replace(run, labelled=whole)]))
    return results


def main() -> None:
    if not (paths := sorted(DATA.glob("selfpaced-foot/*.fif"))):
        return
    truths = {
        "Annotated": open_labelled(paths, ["emg_onset"]),
        "EMG": open_labelled(paths, emg="EMG"),
    }
    rows = []
    for truth, recordings in truths.items():
        later = [forward(recordings[0], seconds) for seconds in SHORTER_BY]
        results = {"Cross-validated": cross_validate(recordings), f"First {SPLIT:g} s": later[0]}
        for name, result in results.items():
            latency = f"{result.score.latency:.2f} s"
            cells = *figures([result])[:-1], latency
            rows.append([f"{truth} ({result.score.n_movements})", name, *cells])
        print(f"{truth}, with {list(SHORTER_BY)} s cut: {[r.score.n_hits for r in later]} hits.\n")
    print("### Self-paced foot\n")
    print_table(("Onsets", "Calibration", *FIGURES), rows)
    rows = []
    for name, options in {"As they are": {}, "`--onsets-within 1`": {"onsets_within": 1}}.items():
        score = pooled(from_rough_onsets(truths["EMG"][0], **options)).score
        rows.append(
            [name, *(f"{x:.2f}" for x in (score.hit_rate, score.false_per_minute, score.latency))]
        )
    print_table(("Rough onsets", "Hit rate", "False a minute", "Latency, s"), rows)
