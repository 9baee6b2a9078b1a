"""The `measure` command's work: a value for each file, channel, window and measure."""

import logging
import math
from collections import Counter, defaultdict
from collections.abc import Mapping, Sequence
from functools import partial
from pathlib import Path
from statistics import fmean
from typing import NamedTuple

from rtcomplexity._analysis.batch import Batch, ResultTable, prepare_folder, write_record
from rtcomplexity._analysis.choices import MeasureChoice
from rtcomplexity._analysis.comparison import Comparison, FileMeans, compare_groups, summary
from rtcomplexity._analysis.windows import Stretch
from rtcomplexity.measures import explain

logger = logging.getLogger(__name__)

DEFAULT_MEASURES = (
    "temporal_omega",
    "sample_entropy",
    "spectral_entropy",
    "correlation_dimension",
    "lyapunov_rosenstein",
    "hurst_exponent",
)

_OUTPUTS = ("measures.tsv", "measures.json", "comparison.tsv", "comparison.png")
_WINDOWS_PER_TASK = 32


class Measurement(NamedTuple):
    channel: str
    onset: float
    duration: float
    measure: str
    value: float
    note: str | None


def measure_files(
    batch: Batch,
    choices: Sequence[MeasureChoice],
    groups: Mapping[Path, str],
    out: Path,
    overwrite: bool,
) -> str:
    """Write the table, and the comparison if there are `groups`. Return a summary to show."""
    prepare_folder(out, _OUTPUTS, overwrite)
    table = ResultTable(out / "measures.tsv", ("file", "group", *Measurement._fields), _OUTPUTS)
    means: dict[str, list[FileMeans]] = {name: [] for name in groups.values()}
    missing: Counter[str] = Counter()
    n_values = 0
    for path, rows in batch.run(partial(_measure, choices), _WINDOWS_PER_TASK):
        table.add((path.as_posix(), groups.get(path), *row) for row in rows)
        missing.update(row.note for row in rows if row.note)
        n_values += len(rows)
        if groups:
            means[groups[path]].append(_file_means(rows))
    write_record(out / "measures.json", batch, choices)
    for reason, count in missing.most_common():
        logger.info(f"No value in {count} of {n_values} rows: {reason}.")
    written = f"Wrote {n_values} rows to {out / 'measures.tsv'}."
    if not groups:
        return written
    return f"{_compare(batch, means, out)}\n{written} The comparison and its plot are beside it."


def _measure(choices: Sequence[MeasureChoice], stretch: Stretch) -> list[Measurement]:
    measures = {choice.label: choice.bind(stretch.sfreq) for choice in choices}
    rows = []
    for start, window in stretch.windows():
        where = (stretch.channel, start / stretch.sfreq, stretch.length / stretch.sfreq)
        for label, measure in measures.items():
            estimate = explain(measure, window)
            rows.append(Measurement(*where, label, estimate.value, estimate.reason or None))
    return rows


def _file_means(rows: Sequence[Measurement]) -> FileMeans:
    values = defaultdict(list)
    for row in rows:
        if math.isfinite(row.value):
            values[row.measure, row.channel].append(row.value)
    return {key: fmean(windows) for key, windows in values.items()}


def _compare(batch: Batch, means: Mapping[str, Sequence[FileMeans]], out: Path) -> str:
    from rtcomplexity._analysis.plots import plot_comparison

    if len(batch.window_shapes) > 1:
        logger.warning(
            "The files differ in sampling rate or window length, and most measures depend on "
            "both. A difference between the groups may come from that alone."
        )
    contrasts = compare_groups(means)
    ResultTable(out / "comparison.tsv", Comparison._fields).add(c.row for c in contrasts)
    overall = [contrast for contrast in contrasts if contrast.overall]
    plot_comparison(overall, out / "comparison.png")
    return summary([contrast.row for contrast in overall])
