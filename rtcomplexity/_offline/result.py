"""A result as its users get it: in Python, as JSON and as text."""

import json
import math
from os import PathLike
from pathlib import Path
from typing import Any

from rtcomplexity._core.errors import naming_arguments
from rtcomplexity._offline import wording
from rtcomplexity._offline.evaluation import Evaluation
from rtcomplexity._offline.scoring import Score, ratio


class Result:
    """What `evaluate` returns. Each key of ``result.json`` is an attribute, and unknown is None.

    ``print(result)`` gives what the command prints. ``docs/formats.md`` lists every key.

    Attributes
    ----------
    movements, hits, false_markers : int
        Counts over all the recordings.
    hit_rate, chance : float
        The share of movements that were hit, from 0 to 1, and the same after random shifts.
    p_value : float
        Of the hit rate against chance. `beats_chance` tells whether it is under 0.05.
    false_per_minute, false_per_minute_at_rest : float
        False markers in each minute in which the detector could decide.
    latency : float
        The median seconds from an onset to the marker that hit it.
    cautions : list of str
        Whatever could make these figures mislead.
    recordings : list of dict
        The same figures for each recording, with its ``onsets`` and ``markers`` in seconds.
    table : str
        The main figures of each recording, laid out for a terminal.
    """

    def __init__(self, evaluation: Evaluation) -> None:
        self.table = wording.aligned([wording.TABLE_HEADER, *wording.table(evaluation)])
        self._evaluation, self._content = evaluation, _content(evaluation)

    def __getattr__(self, key: str) -> Any:
        if key.startswith("_") or key not in self._content:
            raise AttributeError(f"A result has no {key!r}. dir(result) lists what it has.")
        return self._content[key]

    def __dir__(self) -> list[str]:
        return [*super().__dir__(), *self._content]

    def __repr__(self) -> str:
        return f"<Result: {self.hits} hits in {self.movements} movements>"

    def __str__(self) -> str:
        return wording.as_text(self._evaluation)

    def to_json(self) -> str:
        """Return the text of ``result.json``."""
        return json.dumps(self._content, indent=2)

    @naming_arguments()
    def save(self, out: str | PathLike[str]) -> Path:
        """Write ``report.html`` and ``result.json``, and return the path of the first.

        Parameters
        ----------
        out : path
            The folder, which is made if need be.
        """
        from rtcomplexity._offline.report import write_report

        return write_report(self._evaluation, self.to_json(), Path(out))


def _content(result: Evaluation) -> dict[str, Any]:
    paper, classes = _figures(result.paper_score), result.class_score
    return {
        "format_version": 1,
        "detector": result.detector,
        "within": result.rule.after,
        "hold": result.rule.hold,
        **_figures(result.score),
        "flagged_seconds": round(result.flagged_seconds, 3),
        "missed_in_flagged_time": result.n_missed_in_flagged,
        "control_cues": result.n_controls,
        "control_cues_fired": result.n_controls_fired,
        "control_rate": _known(ratio(result.n_controls_fired, result.n_controls)),
        "class_accuracy": classes and _known(classes.accuracy),
        "class_chance": classes and _known(classes.chance),
        "class_p_value": classes and _known(classes.p_value),
        "paper_rule": {key: paper[key] for key in ("hits", "hit_rate", "chance", "p_value")},
        "cautions": wording.cautions(result),
        "recordings": [
            {
                "name": run.name,
                "rest": run.labelled.is_rest,
                "used_in_calibration": run.labelled.recording.name in result.seen,
                **_figures(own),
                "flagged_seconds": round(run.flagged_seconds, 3),
                "onsets": run.labelled.onsets.round(4).tolist(),
                "markers": run.emitted.round(4).tolist(),
                "labels": [event.trial_type for event in run.events],
            }
            for run, own in zip(result.runs, result.scores, strict=True)
        ],
    }


def _figures(score: Score) -> dict[str, Any]:
    figures = {
        "movements": score.n_movements,
        "hits": score.n_hits,
        "hit_rate": score.hit_rate,
        "false_markers": score.n_false,
        "false_per_minute": score.false_per_minute,
        "false_per_minute_at_rest": score.false_per_minute_at_rest,
        "latency": score.latency,
        "chance": score.chance,
        "p_value": score.p_value,
        "minutes": score.minutes,
        "rest_minutes": score.rest_minutes,
    }
    return {key: _known(value) for key, value in figures.items()} | {
        "beats_chance": score.beats_chance
    }


def _known(value: float) -> float | None:
    return None if math.isnan(value) else round(value, 5)
