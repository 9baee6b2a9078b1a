"""Results in plain words, the same for the terminal, the report and the window."""

import math
from collections.abc import Sequence

from rtcomplexity._core.errors import listing
from rtcomplexity._models.matching import EMISSION_RULE
from rtcomplexity._offline.evaluation import Evaluation
from rtcomplexity._offline.onsets import have_fixed_pace

TABLE_HEADER = ("Recording", "Hits", "Chance", "False a minute", "Latency", "Flagged")


def percent(share: float) -> str:
    return figure(100 * share, "{:.0f} %")


def figure(value: float, pattern: str) -> str:
    return "n/a" if math.isnan(value) else pattern.format(value)


def p_value(p: float) -> str:
    return "p < 0.001" if p < 0.001 else f"p = {p:.3f}"


def verdict(result: Evaluation) -> str:
    """Say whether the result beats chance."""
    score = result.score
    if not score.n_movements:
        return "There are no movements here, so only false markers were counted."
    within = f" within {result.rule.after:g} s" if result.rule != EMISSION_RULE else ""
    if hold := result.rule.hold:
        within = f" within {result.rule.after - hold:g} s after a hold of {hold:g} s"
    comparison = (
        f"{percent(score.hit_rate)} of the movements were hit{within}, against "
        f"{percent(score.chance)} with the same markers shifted at random "
        f"({p_value(score.p_value)})."
    )
    return f"This {'beats' if score.beats_chance else 'does not beat'} chance: {comparison}"


def verdicts(result: Evaluation) -> list[str]:
    """Return the `verdict`, and those on the control cues and the classes if there are any."""
    lines = [verdict(result)]
    if result.n_controls:
        lines.append(f"It fired at {_controls(result)} control cues, which had no movement.")
    if (classes := result.class_score) and classes.n_hits:
        lines.append(
            f"The classes {'can' if classes.beats_chance else 'cannot'} be told apart: "
            f"{percent(classes.accuracy)} of the hits had the right label, against "
            f"{percent(classes.chance)} by chance ({p_value(classes.p_value)})."
        )
    return lines


def figures(result: Evaluation) -> list[tuple[str, str]]:
    """Return the pooled result, as names and values."""
    score, paper = result.score, result.paper_score
    seconds = sum(stop - start for start, stop in (run.span for run in result.runs))
    flagged = f"{result.flagged_seconds:.0f} s ({percent(result.flagged_seconds / seconds)})"
    if result.n_missed_in_flagged:
        flagged += f"; {result.n_missed_in_flagged} of the missed movements touch it"
    rows = [
        ("False markers", _rate(score.n_false, score.minutes)),
        ("At rest", _rate(score.n_false_at_rest, score.rest_minutes)),
    ]
    if result.n_controls:
        rows.append(("Control cues", f"{_controls(result)} had a marker"))
    if classes := result.class_score:
        right = f"{classes.n_right} of {classes.n_hits} hits ({percent(classes.accuracy)})"
        rows.append(("Right class", f"{right}, against {percent(classes.chance)} by chance"))
    rows.append(("Flagged time", flagged))
    found = dict.fromkeys(each for run in result.runs for each in run.disturbances)
    rows += [("Disturbed", disturbance) for disturbance in found]
    if not score.n_movements:
        return rows
    return [
        ("Hits", f"{score.n_hits} of {score.n_movements} ({percent(score.hit_rate)})"),
        ("Chance", f"{percent(score.chance)}, {p_value(score.p_value)}"),
        ("Median latency", figure(score.latency, "{:.2f} s")),
        *rows,
        (
            "Paper's ±3 s rule",
            f"{percent(paper.hit_rate)} against {percent(paper.chance)} by chance, "
            f"{p_value(paper.p_value)}",
        ),
    ]


def _controls(result: Evaluation) -> str:
    fired, total = result.n_controls_fired, result.n_controls
    return f"{fired} of {total} ({percent(fired / total)})"


def _rate(count: int, minutes: float) -> str:
    return f"{count / minutes:.1f} a minute ({count} in {minutes:.1f} min)" if minutes else "n/a"


def table(result: Evaluation) -> list[tuple[str, ...]]:
    """Return a row for each recording, under `TABLE_HEADER`."""
    return [
        (
            item.name,
            "rest" if item.labelled.is_rest else f"{score.n_hits} of {score.n_movements}",
            percent(score.chance),
            figure(score.false_per_minute, "{:.1f}"),
            figure(score.latency, "{:.2f} s"),
            f"{item.flagged_seconds:.0f} s",
        )
        for item, score in zip(result.runs, result.scores, strict=True)
    ]


def cautions(result: Evaluation) -> list[str]:
    """Return what could make the figures mislead."""
    notes = list(result.notes)
    if result.seen:
        notes.append(
            f"The model was fitted to {listing(result.seen, 5)}, so these figures are too good. "
            "Use other recordings, or cross-validate."
        )
    if have_fixed_pace(result.recordings):
        notes.append(
            "The movements come at a fixed pace, as if cued. The brain's response to a cue can "
            "inflate the hits. Shifted markers often fall in step with such a pace, so it takes "
            "three or more recordings to tell even a good detector from chance."
        )
    if result.score.n_movements and not result.score.rest_minutes:
        notes.append(
            "Every recording holds movements, so false markers at rest were not counted. "
            "They may be more frequent."
        )
    return notes


def aligned(rows: Sequence[Sequence[str]]) -> str:
    """Lay rows out in columns, for a terminal."""
    widths = [max(map(len, column)) for column in zip(*rows, strict=True)]
    return "\n".join("   ".join(map(str.ljust, row, widths)).rstrip() for row in rows)


def as_text(result: Evaluation) -> str:
    """Return what `evaluate` prints."""
    pooled = aligned([("Detector", result.detector), *figures(result)])
    remarks = "\n".join([*verdicts(result), *cautions(result)])
    return "\n\n".join([aligned([TABLE_HEADER, *table(result)]), pooled, remarks])
