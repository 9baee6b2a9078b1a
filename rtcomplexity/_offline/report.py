"""A result as one HTML page that needs no other file and no network."""

from datetime import date
from html import escape
from itertools import chain
from pathlib import Path

from rtcomplexity._core.errors import InputError, listing
from rtcomplexity._core.version import __version__
from rtcomplexity._detection.model import Model, Undecided
from rtcomplexity._detection.settings import BASE_TRACES
from rtcomplexity._offline import figures, wording
from rtcomplexity._offline.evaluation import DetectorRun, Evaluation, run_detector
from rtcomplexity._offline.html import element, head, image, table

_RULE = (
    "A movement is hit when a marker is emitted {}. "
    "Every other marker is false. Minutes count only the time in which the detector could decide, "
    "and chance is the hit rate of the same markers after random circular shifts within that time. "
    "The paper's rule asks only for an event's estimated time within 3 s of an onset."
)
_TRADEOFF = (
    "The threshold is swept afterwards, so only the dot is a fair test. Hits can fall again as the "
    "threshold is loosened: a false marker just before a movement starts the refractory time, "
    "in which the movement's own marker cannot be sent."
)


def write_report(result: Evaluation, as_json: str, folder: Path) -> Path:
    """Write report.html and result.json, and return the path of the first."""
    page, path = _page(result), folder / "report.html"
    try:
        folder.mkdir(parents=True, exist_ok=True)
        path.write_text(page, encoding="utf-8", errors="replace")
        (folder / "result.json").write_text(as_json + "\n", encoding="utf-8")
    except OSError as error:
        raise InputError(
            f"Cannot write the report in {folder}: {error.strerror}. Give --out another folder."
        ) from error
    return path


def _page(result: Evaluation) -> str:
    recordings = [(item, _traces(item)) for item in result.runs]
    tone = "above" if result.score.beats_chance else "chance"
    parts = [
        head("rtcomplexity evaluation"),
        element("p", f"Detector: {result.detector}. {_dates(result)}"),
        f'<p class="{tone}">{escape(wording.verdict(result))}</p>',
        *(
            element("p", caution)
            for caution in [*wording.verdicts(result)[1:], *wording.cautions(result)]
        ),
        table((), wording.figures(result)),
        table(wording.TABLE_HEADER, wording.table(result)),
        element("p", _RULE.format(_hit_window(result))),
    ]
    if result.score.n_movements:
        sections = _movements(result), _tradeoff(result)
        parts += chain(*(sections if result.reads else reversed(sections)))
        parts += [
            element("h2", "Averages around the onsets"),
            element(
                "p",
                "Mean and standard error. Each value stands at the end of the signal that it used: "
                f"for Ω and μ power, a window of {result.runs[0].settings.window.length:g} s.",
            ),
            image(
                figures.locked_figure(recordings, result.rule.hold),
                "Onset-locked averages of the traces",
            ),
        ]
    parts.append(element("h2", "Traces"))
    for item, traces in recordings:
        title = item.name + " (rest)" * item.labelled.is_rest
        parts += [
            element("h3", title),
            image(figures.trace_figure(item, traces, result.rule), title),
        ]
    return "\n".join([*parts, element("p", f"rtcomplexity {__version__}"), "</html>\n"])


def _movements(result: Evaluation) -> list[str]:
    figure = image(figures.movement_figure(result), "Movement potential, latencies and electrodes")
    if not result.reads:
        return [element("h2", "The movements"), figure, *_electrodes(result)]
    reads = element("p", f"Its score is made of {result.reads}.")
    return [element("h2", "What the model reads"), reads, *_electrodes(result), figure]


def _tradeoff(result: Evaluation) -> list[str]:
    return [
        element("h2", "Hits against false markers"),
        element("p", _TRADEOFF),
        image(figures.tradeoff_figure(result), "Hits against false markers a minute"),
    ]


def _hit_window(result: Evaluation) -> str:
    before, after = rule = result.rule
    if rule.hold:
        return f"within {after - rule.hold:g} s after the end of its hold of {rule.hold:g} s"
    return f"between {before:g} s before and {after:g} s after its onset"


def _dates(result: Evaluation) -> str:
    days = sorted({f"{day:%Y-%m-%d}" for i in result.recordings if (day := i.recording.date)})
    recorded = f"Recorded on {listing(days, 8)}. " if days else ""
    return f"{recorded}Scored on {date.today():%Y-%m-%d}."


def _electrodes(result: Evaluation) -> list[str]:
    """Give the shares in words too, since not every channel has a place on the head."""
    shares = result.electrode_shares
    ranked = sorted(shares, key=shares.__getitem__, reverse=True)
    words = listing((f"{name} {wording.percent(shares[name])}" for name in ranked), 8)
    return [element("p", f"The score is carried by {words}.")] if shares else []


def _traces(item: DetectorRun) -> figures.Traces:
    """Return a recording's traces. Cross-validation has only its score, so measure the others."""
    sources = [item]
    if not set(BASE_TRACES) <= set(item.traces):
        fine = Model.of(Undecided(name="report", hop=0.25, settings=item.settings))
        sources.append(run_detector(item.labelled, fine, lambda seconds: None))
    traces = {name: (item.times, values) for name, values in item.traces.items()}
    return traces | {name: (sources[-1].times, sources[-1].traces[name]) for name in BASE_TRACES}
