"""A study's page: each person across visits, with intervals that treat the person as the unit."""

import math
from collections import defaultdict
from collections.abc import Iterable, Sequence
from html import escape
from typing import NamedTuple

import numpy as np
from matplotlib.figure import Figure
from matplotlib.ticker import MaxNLocator
from scipy.special import stdtrit

from rtcomplexity._core.version import __version__
from rtcomplexity._live.protocol.file import Protocol
from rtcomplexity._offline import figures, wording
from rtcomplexity._offline.html import element, head, image, table
from rtcomplexity._study.allocation import Allocation
from rtcomplexity._study.files import PastVisit, Study
from rtcomplexity._study.methods import methods
from rtcomplexity._study.tables import BlockRow, VisitRows

_COLOURS = {"detected": figures.BLUE, "yoked": figures.VERMILION, "random": figures.GREEN}
_EVERYONE, _PERCENT = "everyone", (0.0, 100.0)
_INTERVALS = (
    "Each person's visits are averaged first, so that everyone counts once. In brackets is the "
    "95 % t interval over people, and then their number. The thin lines are people."
)
_BLIND = (
    "This report is blind. Of a blinded block it gives only the dose, the threshold, the flagged "
    "time and the overrides, since its other figures would tell the arms apart."
)


class Measure(NamedTuple):
    """A column's mean over a visit's blocks of one kind, weighted by another column."""

    title: str
    kind: str
    column: str
    weight: str
    pattern: str = "{:.0f}"
    bounds: tuple[float, float] = (0.0, math.inf)

    def of(self, rows: Iterable[BlockRow]) -> float:
        own = (row for row in rows if row.kind == self.kind)
        pairs = [(getattr(row, self.column), getattr(row, self.weight)) for row in own]
        known = [(value, weight) for value, weight in pairs if value is not None and weight]
        if not known:
            return math.nan
        values, weights = np.transpose(known)
        if self.bounds == _PERCENT:  # the column counts a part of the weight
            return float(100 * values.sum() / weights.sum())
        return float(np.average(values, weights=weights))


def _detector_measures(kind: str) -> list[Measure]:
    name, unbounded = kind.capitalize(), (-math.inf, math.inf)
    return [
        Measure(f"{name}: hits (%)", kind, "hits", "movements", bounds=_PERCENT),
        Measure(f"{name}: false a minute", kind, "false_per_minute", "minutes", "{:.1f}"),
        Measure(f"{name}: latency (s)", kind, "latency", "hits", "{:.2f}", unbounded),
    ]


_MEASURES = [
    Measure("Dose given (%)", "detection", "stimuli", "dose", bounds=_PERCENT),
    Measure(
        "Stimuli on a movement (%)", "detection", "stimuli_on_movement", "stimuli", bounds=_PERCENT
    ),
    *(each for kind in ("detection", "test", "practice") for each in _detector_measures(kind)),
]

_ByVisit = dict[int, list[BlockRow]]


def interval(values: Iterable[float]) -> tuple[float, float, float, int]:
    """Return the mean of those that are known, its 95 % t interval, and their number."""
    known = [value for value in values if math.isfinite(value)]
    n, mean = len(known), float(np.mean(known)) if known else math.nan
    half = stdtrit(n - 1, 0.975) * np.std(known, ddof=1) / math.sqrt(n) if n > 1 else math.nan
    return mean, mean - half, mean + half, n


def page(
    study: Study,
    visits: Sequence[PastVisit],
    versions: Sequence[Protocol],
    rows: VisitRows,
    allocation: Allocation | None,
) -> str:
    """`visits` are in the order of their start. The report is unblinded if it has `allocation`."""
    people: dict[str, _ByVisit] = defaultdict(lambda: defaultdict(list))
    groups: dict[str, dict[str, _ByVisit]] = defaultdict(dict)
    for row in rows.blocks:
        people[row.participant][row.visit].append(row)
        groups[row.arm or _EVERYONE][row.participant] = people[row.participant]
    groups = dict(sorted(groups.items()))
    measures = [measure for measure in _MEASURES if math.isfinite(measure.of(rows.blocks))]
    parts = [head(study.design.title or "A study")]
    if any(row.simulated == "yes" for row in rows.blocks):
        parts.append('<p class="chance">SIMULATED data. It says nothing about accuracy.</p>')
    if not allocation and any(visit.record.of_kind("schedule") for visit in visits):
        parts.append(f'<p class="above">{escape(_BLIND)}</p>')
    if measures:
        summary = [[each.title, *(_summary(each, g) for g in groups.values())] for each in measures]
        parts += [
            element("h2", "Across people"),
            table(["", *groups], summary),
            element("p", _INTERVALS),
            image(_figure(measures, groups), "Each person and the mean, across visits"),
        ]
    parts += [element("h2", "Methods"), element("p", methods(visits, versions, rows, allocation))]
    parts += _departures(visits, rows.blocks)
    parts.append(element("h2", "Each person"))
    for arm, members in groups.items():
        for person, by_visit in members.items():
            lines = [_visit_line(number, its, measures) for number, its in by_visit.items()]
            header = ["Visit", "Date", "Stimuli", *(measure.title for measure in measures), "State"]
            title = person if arm == _EVERYONE else f"{person} ({arm})"
            parts += [element("h3", title), table(header, lines)]
    closing = f"rtcomplexity {__version__}, which is not a medical device."
    return "\n".join([*parts, element("p", closing), "</html>\n"])


def _summary(measure: Measure, people: dict[str, _ByVisit]) -> str:
    means = [interval(map(measure.of, visits.values()))[0] for visits in people.values()]
    mean, low, high, n_people = interval(means)
    shown = [
        wording.figure(v, measure.pattern) for v in np.clip([mean, low, high], *measure.bounds)
    ]
    return shown[0] + f" [{shown[1]} to {shown[2]}]" * (n_people > 1) + f", n = {n_people}"


def _visit_line(number: int, rows: Sequence[BlockRow], measures: Sequence[Measure]) -> list[str]:
    n_given, dose = (sum(getattr(row, key) or 0 for row in rows) for key in ("stimuli", "dose"))
    return [
        str(number),
        rows[0].date,
        f"{n_given} of {dose}" if dose else str(n_given),
        *(wording.figure(measure.of(rows), measure.pattern) for measure in measures),
        "done" if all(row.status == "done" for row in rows) else "unfinished",
    ]


def _departures(visits: Sequence[PastVisit], blocks: Sequence[BlockRow]) -> list[str]:
    logged = [
        [visit.person, str(visit.number), f"{e.at:%Y-%m-%d %H:%M}", e.block, e.text, e.reason]
        for visit in visits
        for e in visit.record.of_kind("override", "change")
    ]
    problems = [[r.participant, str(r.visit), r.block, r.problems] for r in blocks if r.problems]
    parts = [element("h2", "Overrides and changes")]
    header = ["Person", "Visit", "When", "Block", "What", "Reason"]
    parts.append(table(header, logged) if logged else element("p", "There were none."))
    if problems:
        parts += [element("h2", "Problems"), table(["Person", "Visit", "Block", ""], problems)]
    return parts


def _figure(measures: Sequence[Measure], groups: dict[str, dict[str, _ByVisit]]) -> Figure:
    n_rows = math.ceil(len(measures) / 4)
    figure = Figure((figures.WIDTH, 2.7 * n_rows), layout="constrained")
    for place, measure in enumerate(measures, 1):
        axes = figures.plain(figure.add_subplot(n_rows, min(4, len(measures)), place))
        for arm, people in groups.items():
            colour = _COLOURS.get(arm, figures.BLUE)
            numbers = sorted({number for visits in people.values() for number in visits})
            values = np.array(
                [[measure.of(p.get(n, ())) for n in numbers] for p in people.values()]
            )
            mean, low, high, _ = np.transpose([interval(column) for column in values.T])
            axes.plot(numbers, values.T, ".-", color=colour, alpha=0.3, linewidth=0.7, markersize=3)
            band = np.clip([low, high], *measure.bounds)
            axes.fill_between(numbers, *band, color=colour, alpha=0.15, linewidth=0)
            axes.plot(numbers, mean, "o-", color=colour, markersize=4, label=arm)
        axes.set_title(measure.title, fontsize=10)
        axes.set_xlabel("Visit")
        axes.xaxis.set_major_locator(MaxNLocator(6, integer=True, min_n_ticks=1))
        if measure.bounds == _PERCENT:
            axes.set_ylim(-4, 104)
        if place == 1 and len(groups) > 1:
            axes.legend(frameon=False, fontsize=9, loc="lower left")
    return figure
