"""The `nonlinearity` command's work: a surrogate test in every window of every channel."""

import logging
import math
from collections import defaultdict
from collections.abc import Iterable, Sequence
from dataclasses import asdict, dataclass
from functools import partial
from pathlib import Path
from typing import NamedTuple

from rtcomplexity._analysis.batch import Batch, ResultTable, prepare_folder, write_record
from rtcomplexity._analysis.choices import MeasureChoice, aligned
from rtcomplexity._analysis.windows import Stretch
from rtcomplexity.measures._estimate import check_parameters
from rtcomplexity.measures._surrogates import Method, Tail, check_surrogate_count, rank_tests

logger = logging.getLogger(__name__)

# Those of Balli and Palaniappan.
DEFAULT_STATISTICS = (
    "third_order_autocovariance",
    "time_reversal_asymmetry",
    "delay_vector_variance",
    "correlation_dimension",
    "lyapunov_rosenstein",
    "prediction_error",
    "approximate_entropy",
)

# Nonlinear structure can only make a series easier to predict than its surrogates.
LOWER_TAILED = ("prediction_error", "delay_vector_variance")
_OUTPUTS = ("tests.tsv", "rejections.tsv", "rejections.png", "nonlinearity.json")
_WINDOWS_PER_TASK = 2


@dataclass(frozen=True)
class SurrogateTest:
    """How each window is tested."""

    n_surrogates: int = 49
    method: Method = "iaaft"
    alpha: float = 0.05
    seed: int = 0

    def __post_init__(self) -> None:
        check_parameters(**asdict(self))


class Verdict(NamedTuple):
    channel: str
    onset: float
    duration: float
    statistic: str
    tail: Tail
    value: float
    p_value: float
    rejected: bool | None
    note: str | None


@dataclass
class RejectionCount:
    """How many windows were tested, and how many of those rejected linearity."""

    tested: int = 0
    rejected: int = 0

    @property
    def rate(self) -> float:
        return self.rejected / self.tested if self.tested else math.nan


RejectionCounts = defaultdict[tuple[str, str], RejectionCount]  # by channel and statistic


def rejection_rates(
    batch: Batch, choices: Sequence[MeasureChoice], test: SurrogateTest, out: Path, overwrite: bool
) -> str:
    """Write every test, the rates of rejection and their plot. Return a summary to show."""
    from rtcomplexity._analysis.plots import plot_rejections

    for choice in choices:
        check_surrogate_count(test.n_surrogates, _tail(choice), test.alpha)
    prepare_folder(out, _OUTPUTS, overwrite)
    if batch.windowing.band and any(choice.name == "prediction_error" for choice in choices):
        logger.warning(
            "Surrogates cannot copy a filter's empty band exactly, so with --band "
            "prediction_error rejects linear signals too often. Rely on the other statistics."
        )
    tests = ResultTable(out / "tests.tsv", ("file", *Verdict._fields), _OUTPUTS)
    rates = ResultTable(
        out / "rejections.tsv", ("file", "channel", "statistic", "tested", "rejected", "rate")
    )
    pooled: RejectionCounts = defaultdict(RejectionCount)
    for path, verdicts in batch.run(partial(_test, choices, test), _WINDOWS_PER_TASK):
        name = path.as_posix()
        tests.add((name, *verdict) for verdict in verdicts)
        own = _count(verdicts, defaultdict(RejectionCount))
        rates.add((name, *key, t.tested, t.rejected, t.rate) for key, t in own.items())
        _count(verdicts, pooled)
    write_record(out / "nonlinearity.json", batch, choices, **asdict(test))
    title = f"Windows that reject linearity at {test.alpha:g}, by {test.n_surrogates} surrogates"
    plot_rejections({key: t.rate for key, t in pooled.items()}, title, out / "rejections.png")
    return (
        f"{_summary(choices, pooled)}\nLinear noise is rejected in up to {100 * test.alpha:g} % "
        f"of windows. The rates by channel are in {out / 'rejections.tsv'}, with a plot beside it."
    )


def _tail(choice: MeasureChoice) -> Tail:
    return "lower" if choice.name in LOWER_TAILED else "both"


def _test(choices: Sequence[MeasureChoice], test: SurrogateTest, stretch: Stretch) -> list[Verdict]:
    statistics = [(choice.bind(stretch.sfreq), _tail(choice)) for choice in choices]
    verdicts = []
    for start, window in stretch.windows():
        # A window's place fixes its random numbers, whichever worker it goes to.
        seed = (test.seed, stretch.channel_index, start)
        results = rank_tests(window, statistics, test.n_surrogates, test.alpha, test.method, seed)
        where = (stretch.channel, start / stretch.sfreq, stretch.length / stretch.sfreq)
        for choice, result in zip(choices, results, strict=True):
            rejected = None if result.reason else result.rejected
            outcome = (result.value, result.p_value, rejected, result.reason or None)
            verdicts.append(Verdict._make((*where, choice.label, _tail(choice), *outcome)))
    return verdicts


def _count(verdicts: Iterable[Verdict], counts: RejectionCounts) -> RejectionCounts:
    for verdict in verdicts:
        count = counts[verdict.channel, verdict.statistic]
        count.tested += verdict.rejected is not None
        count.rejected += bool(verdict.rejected)
    return counts


def _summary(choices: Sequence[MeasureChoice], counts: RejectionCounts) -> str:
    lines = [("statistic", "tested", "rejected")]
    for choice in choices:
        own = [count for (_, label), count in counts.items() if label == choice.label]
        total = RejectionCount(sum(t.tested for t in own), sum(t.rejected for t in own))
        rate = f"{100 * total.rate:.1f} %" if total.tested else "n/a"
        lines.append((choice.label, str(total.tested), rate))
    return aligned(lines)
