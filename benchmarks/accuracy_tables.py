"""What the tables of ``docs/accuracy.md`` share: the recordings by person, and figures.

A list of results has one for each person. Intervals are of 95 %: from resampling the people, or
exact for the counts of a single one.
"""

from collections import defaultdict
from collections.abc import Iterable, Sequence
from functools import cache

import numpy as np
from scipy import stats

from benchmarks.harness import DATA
from rtcomplexity._offline.evaluation import Evaluation
from rtcomplexity._offline.onsets import from_annotations
from rtcomplexity._offline.wording import figure, percent
from rtcomplexity._recordings.labelled import LabelledRecording
from rtcomplexity._recordings.reading import open_recording
from tests.support.recordings import in_memory

People = dict[str, list[LabelledRecording]]
Results = Sequence[Evaluation]

FIGURES = ("Hits, %", "At rest", "False in the task", "Chance, %", "Latency")
EXECUTED, IMAGINED, FISTS_AND_FEET, REST = "03 07 11", "04 08 12", "05 09 13", "01 02"
_N_RESAMPLES = 10_000


@cache
def eegmmidb(runs: str) -> People:
    people = defaultdict(list)
    for run in runs.split():
        for path in sorted(DATA.glob(f"*/S???R{run}.edf")):
            people[path.name[:4]].append(from_annotations(open_recording(path), ["T1", "T2"]))
    return dict(people)


def one_file_each(pattern: str, events: Sequence[str] = ()) -> People:
    paths = sorted(DATA.glob(pattern))
    return {path.name: [from_annotations(open_recording(path), events)] for path in paths}


def cut(whole: LabelledRecording, start: float, stop: float | None = None) -> LabelledRecording:
    """Return a stretch as a recording of its own, on which a detector starts afresh."""
    recording = whole.recording
    stop, sfreq = stop or recording.duration, recording.layout.sfreq
    data = recording.read(round(start * sfreq), round(stop * sfreq))
    onsets = whole.between(start, stop).onsets - start
    return LabelledRecording(in_memory(recording.name, recording.layout, data), onsets)


def pooled(results: Iterable[Evaluation]) -> Evaluation:
    results = list(results)
    return Evaluation("", [run for result in results for run in result.runs], results[0].rule)


def figures(moving: Results, resting: Results = ()) -> list[str]:
    """Return the cells under `FIGURES`."""
    score = pooled(moving).score
    chance = f"{100 * score.chance:.0f}" + " †" * (not score.beats_chance)
    rates = false_rate(resting), false_rate(moving)
    return [hits(moving), *rates, chance, figure(score.latency, "{:.1f} s")]


def hits(results: Results) -> str:
    return _share(np.array([(each.score.n_hits, each.score.n_movements) for each in results]))


def right_class(results: Results) -> str:
    return _share(np.array([(r.class_score.n_right, r.class_score.n_hits) for r in results]))


def false_rate(results: Results) -> str:
    counts = np.array([(r.score.n_false, r.score.minutes) for r in results if r.score.minutes])
    if not len(counts):
        return "n/a"
    n_false, minutes = counts.sum(axis=0)
    exact = np.nan_to_num(stats.gamma.ppf([0.025, 0.975], [n_false, n_false + 1])) / minutes
    low, high = _resampled(counts) if len(counts) > 1 else exact
    return f"{n_false / minutes:.1f} ({low:.1f}–{high:.1f})"


def worst_rate(results: Results) -> str:
    return f"{np.nanmax([each.score.false_per_minute for each in results]):.1f}"


def hit_range(results: Results) -> str:
    rates = [each.score.hit_rate for each in results]
    return f"{percent(min(rates))} to {percent(max(rates))}"


def _share(counts: np.ndarray) -> str:
    part, whole = counts.sum(axis=0)
    exact = stats.binomtest(part, whole).proportion_ci()
    low, high = _resampled(counts) if len(counts) > 1 else exact
    return f"{100 * part / whole:.0f} ({100 * low:.0f}–{100 * high:.0f})"


def _resampled(counts: np.ndarray) -> np.ndarray:
    """Return the interval of a ratio of sums, from each person's numerator and denominator."""
    chosen = np.random.default_rng(0).integers(len(counts), size=(_N_RESAMPLES, len(counts)))
    return np.quantile(np.divide(*counts[chosen].sum(axis=1).T), [0.025, 0.975])
