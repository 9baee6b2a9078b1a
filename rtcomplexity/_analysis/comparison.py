"""Comparing two groups of files.

Each file counts once, by its mean, because the windows of one recording are not independent.
"""

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from pathlib import Path
from statistics import fmean
from typing import NamedTuple

import numpy as np

from rtcomplexity._analysis.choices import aligned
from rtcomplexity._core.arrays import Floats
from rtcomplexity._core.errors import InputError, listing
from rtcomplexity._recordings.finding import find_recordings

_ALL_CHANNELS = "(mean)"

FileMeans = dict[tuple[str, str], float]  # by measure and channel


def find_groups(members: Sequence[tuple[str, Path]]) -> dict[Path, str]:
    """Return the group of each recording, given pairs of a group's name and a path."""
    names = list(dict.fromkeys(name for name, _ in members))
    if len(names) != 2:
        raise InputError(
            f"A comparison needs two groups, not {len(names)} ({listing(names)}). "
            "Give --group NAME PATH for each of two names."
        )
    first, second = (
        find_recordings(path for name, path in members if name == wanted) for wanted in names
    )
    if shared := {path.resolve() for path in first} & {path.resolve() for path in second}:
        raise InputError(
            f"Both groups hold {listing(sorted(path.name for path in shared), 5)}. "
            "Put each file in one group only."
        )
    return dict.fromkeys(first, names[0]) | dict.fromkeys(second, names[1])


class Comparison(NamedTuple):
    measure: str
    channel: str
    group_a: str
    group_b: str
    n_a: int
    n_b: int
    mean_a: float
    sd_a: float
    mean_b: float
    sd_b: float
    p_welch: float
    p_mann_whitney: float
    p_holm: float
    auc: float


@dataclass(frozen=True, eq=False)
class Contrast:
    """A row of the comparison with the values behind it. `overall` rows speak for a measure."""

    row: Comparison
    a: Floats
    b: Floats
    overall: bool


def compare_groups(groups: Mapping[str, Sequence[FileMeans]]) -> list[Contrast]:
    """Compare each measure on each channel, and on the mean of the channels if there are several.

    Where the groups have channels in common only those enter the mean, so that a difference in
    montage cannot pass for a difference in the EEG.
    """
    for name, files in groups.items():
        if not any(files):
            raise InputError(f"No file of the group '{name}' gave a value. Check its files.")
    keys = [dict.fromkeys(key for file in files for key in file) for files in groups.values()]
    contrasts = []
    for measure in dict.fromkeys(measure for group in keys for measure, _ in group):
        in_a, in_b = ([channel for name, channel in group if name == measure] for group in keys)
        shared = [channel for channel in in_a if channel in in_b]
        if len(shared) != 1:
            pooled = shared or in_a + in_b
            contrasts.append(_contrast(groups, measure, _ALL_CHANNELS, pooled, overall=True))
        contrasts += [_contrast(groups, measure, c, [c], overall=len(shared) == 1) for c in shared]
    adjusted = np.array([contrast.row.p_mann_whitney for contrast in contrasts])
    overall = np.array([contrast.overall for contrast in contrasts])
    for family in (overall, ~overall):  # more channels should not weaken a measure's own test
        adjusted[family] = holm(adjusted[family])
    return [
        replace(contrast, row=contrast.row._replace(p_holm=float(p_holm)))
        for contrast, p_holm in zip(contrasts, adjusted, strict=True)
    ]


def holm(p_values: Floats) -> Floats:
    """Adjust p-values for their number by Holm's step-down method, passing over NaN."""
    order = np.argsort(p_values)[: np.isfinite(p_values).sum()]
    adjusted = np.full(p_values.size, np.nan)
    adjusted[order] = np.maximum.accumulate(p_values[order] * np.arange(order.size, 0, -1))
    return np.minimum(adjusted, 1.0)


def summary(rows: Sequence[Comparison]) -> str:
    """Lay the rows out for the terminal."""
    header = ("measure", rows[0].group_a, rows[0].group_b, "p (Welch)", "p (ranks, Holm)", "AUC")
    lines = [
        (
            row.measure,
            f"{row.mean_a:.4g} ± {row.sd_a:.2g} (n={row.n_a})",
            f"{row.mean_b:.4g} ± {row.sd_b:.2g} (n={row.n_b})",
            f"{row.p_welch:.2g}",
            f"{row.p_holm:.2g}",
            f"{row.auc:.2f}",
        )
        for row in rows
    ]
    key = f"AUC is the chance that a file of '{rows[0].group_b}' has the higher value."
    return f"{aligned([header, *lines])}\n{key}"


def _contrast(
    groups: Mapping[str, Sequence[FileMeans]],
    measure: str,
    label: str,
    channels: Sequence[str],
    overall: bool,
) -> Contrast:
    from scipy import stats

    (name_a, a), (name_b, b) = (
        (name, _values(files, measure, channels)) for name, files in groups.items()
    )
    (mean_a, sd_a), (mean_b, sd_b) = _mean_and_sd(a), _mean_and_sd(b)
    p_welch = p_ranks = auc = math.nan
    if a.size and b.size:
        ranks = stats.mannwhitneyu(b, a)
        p_ranks, auc = float(ranks.pvalue), float(ranks.statistic) / (a.size * b.size)
    if sd_a + sd_b > 0:
        welch = stats.ttest_ind_from_stats(mean_a, sd_a, a.size, mean_b, sd_b, b.size, False)
        p_welch = float(welch.pvalue)
    description = (measure, label, name_a, name_b, a.size, b.size, mean_a, sd_a, mean_b, sd_b)
    return Contrast(Comparison(*description, p_welch, p_ranks, math.nan, auc), a, b, overall)


def _values(files: Sequence[FileMeans], measure: str, channels: Sequence[str]) -> Floats:
    keys = dict.fromkeys((measure, channel) for channel in channels)
    by_file = ([file[key] for key in keys if key in file] for file in files)
    return np.array([fmean(values) for values in by_file if values])


def _mean_and_sd(values: Floats) -> tuple[float, float]:
    mean = float(values.mean()) if values.size else math.nan
    return mean, float(values.std(ddof=1)) if values.size > 1 else math.nan
