"""The tables of Kannathal et al. (2005), recomputed from the Bonn and UCI recordings."""

import math
import warnings
from dataclasses import dataclass
from pathlib import Path

import numpy as np
from scipy import stats
from sklearn.discriminant_analysis import LinearDiscriminantAnalysis
from sklearn.metrics import roc_auc_score
from sklearn.model_selection import LeaveOneGroupOut, LeaveOneOut, cross_val_predict

from benchmarks.harness import DATA, print_table
from rtcomplexity import measures
from rtcomplexity._recordings.reading import open_recording

DIM, LAG = 10, 5
N_SURROGATE_SEGMENTS = 20
FEATURES = {
    "Correlation dimension": lambda x: measures.correlation_dimension(x, DIM, LAG),
    "Lyapunov exponent": lambda x: measures.lyapunov_wolf(x, DIM, LAG) / math.log(2),
    "Hurst exponent": measures.hurst_exponent,
    "Kolmogorov entropy": lambda x: measures.kolmogorov_entropy(x) / math.log(2),
}
# Control, patient and p, in the order of FEATURES.
PAPER_TABLE_2 = (
    ("4.92 ± 0.37", "3.39 ± 0.26", "0.0001"),
    ("0.204 ± 0.016", "0.215 ± 0.032", "0.089"),
    ("0.325 ± 0.059", "0.356 ± 0.061", "0.047"),
    ("0.625 ± 0.071", "0.467 ± 0.047", "0.0001"),
)
PAPER_TABLE_3 = (
    ("4.88 ± 0.16", "3.94 ± 0.14", "0.0001"),
    ("0.204 ± 0.028", "0.185 ± 0.034", "0.049"),
    ("0.316 ± 0.059", "0.247 ± 0.070", "0.0001"),
    ("0.603 ± 0.039", "0.493 ± 0.047", "0.0001"),
)


@dataclass(frozen=True)
class Study:
    """Recordings of shape (n_channels, n_times), and each one's features averaged over channels."""

    paths: list[Path]
    recordings: list[np.ndarray]
    is_patient: np.ndarray
    features: np.ndarray


def main() -> None:
    if not ((DATA / "bonn").is_dir() and (DATA / "uci").is_dir()):
        print("The Bonn and UCI recordings are absent; set RTCOMPLEXITY_DATA to their folder.")
        return
    # A few one-second channels give no estimate, and are left out of their trial's mean.
    warnings.simplefilter("ignore", measures.NoEstimateWarning)
    bonn = _load(DATA / "bonn" / "A", DATA / "bonn" / "E", 173.61)
    uci = _load(DATA / "uci" / "control", DATA / "uci" / "alcoholic", 256.0)
    _surrogates_and_embedding(bonn)
    _groups(bonn, "seizure", PAPER_TABLE_2)
    _groups(uci, "alcoholic", PAPER_TABLE_3)
    people = [path.stem.partition("_")[0] for path in uci.paths]
    print_table(
        ["Features", "Bonn, a segment left out", "UCI, a person left out"],
        [
            (name, _accuracy(bonn, columns, None), _accuracy(uci, columns, people))
            for name, columns in (*((n, [i]) for i, n in enumerate(FEATURES)), ("All four", ...))
        ],
    )


def _load(controls: Path, patients: Path, sfreq: float) -> Study:
    paths = [path for folder in (controls, patients) for path in sorted(folder.iterdir())]
    recordings = [np.hstack(list(open_recording(path, sfreq).pieces())) for path in paths]
    features = [
        [np.nanmean([measure(x) for x in channels]) for measure in FEATURES.values()]
        for channels in recordings
    ]
    return Study(
        paths, recordings, np.array([p.parent == patients for p in paths]), np.array(features)
    )


def _surrogates_and_embedding(bonn: Study) -> None:
    dimension = FEATURES["Correlation dimension"]
    columns = []
    for patients in (False, True):
        series = [bonn.recordings[i][0] for i in np.flatnonzero(bonn.is_patient == patients)]
        some = series[:N_SURROGATE_SEGMENTS]
        copies = [measures.surrogates(x, 1, "random_phase", seed=s)[0] for s, x in enumerate(some)]
        own, theirs = (np.mean([dimension(x) for x in group]) for group in (some, copies))
        lags = [measures.lag_by_mutual_information(x) for x in series]
        dims = [measures.explain(measures.dim_by_saturation, x, LAG, 11).value for x in series]
        columns.append(
            (
                f"{own:.2f}",
                f"{theirs:.2f}",
                f"{100 * (theirs / own - 1):+.0f} %",
                "{:.0f} ({:.0f} to {:.0f})".format(*np.percentile(lags, [50, 25, 75])),
                f"{sum(dim is not None for dim in dims)} of {len(dims)}",
            )
        )
    paper = (
        ("Correlation dimension of the data", "4.87", "3.29"),
        ("Of random-phase surrogates", "2.24", "1.54"),
        ("Difference", "−54 %", "−53 %"),
        ("First minimum of mutual information", "5", "5"),
        ("Dimension saturates by an embedding of 10", "yes", "yes"),
    )
    print_table(
        ["", "Paper, healthy", "Paper, seizure", "Ours, healthy", "Ours, seizure"],
        [(*row, *ours) for row, *ours in zip(paper, *columns, strict=True)],
    )


def _groups(study: Study, patients: str, paper: tuple[tuple[str, str, str], ...]) -> None:
    rows = []
    for name, values, printed in zip(FEATURES, study.features.T, paper, strict=True):
        groups = values[~study.is_patient], values[study.is_patient]
        means = (f"{group.mean():#.3g} ± {group.std(ddof=1):#.2g}" for group in groups)
        p_value = stats.ttest_ind(*groups, equal_var=False).pvalue
        auc = roc_auc_score(study.is_patient, values)
        rows.append((name, *printed, *means, f"{p_value:.1g}", f"{auc:.2f}"))
    sides = [f"{who}, {what}" for who in ("Paper", "Ours") for what in ("control", patients, "p")]
    print_table(["Measure", *sides, "AUC"], rows)


def _accuracy(study: Study, columns: object, people: list[str] | None) -> str:
    """Return the share of recordings that a linear discriminant gets right without seeing them."""
    guesses = cross_val_predict(
        # With the priors of the training fold, a useless feature would score far below chance.
        LinearDiscriminantAnalysis(priors=[0.5, 0.5]),
        study.features[:, columns],
        study.is_patient,
        groups=people,
        cv=LeaveOneGroupOut() if people else LeaveOneOut(),
    )
    return f"{100 * (guesses == study.is_patient).mean():.0f} %"


if __name__ == "__main__":
    main()
