"""A protocol's fit: from the recordings of its blocks to a saved model, and what to expect."""

from collections.abc import Callable, Sequence
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np

from rtcomplexity._core.arrays import Floats
from rtcomplexity._core.shipped import shipped_files
from rtcomplexity._detection.model import Model
from rtcomplexity._detection.settings import Settings
from rtcomplexity._live.messages import CONTROL_CUE, CUE
from rtcomplexity._live.protocol.file import CURRENT, Fit
from rtcomplexity._live.protocol.messages import Fitted
from rtcomplexity._live.protocol.record import Source, save_sources
from rtcomplexity._models.calibration import CalibrationOptions
from rtcomplexity._models.loading import SHIPPED, as_model, choose_model, following
from rtcomplexity._offline import figures, wording
from rtcomplexity._offline.calibration import fit_and_validate
from rtcomplexity._offline.evaluation import Evaluation
from rtcomplexity._offline.onsets import from_annotations, from_emg
from rtcomplexity._recordings.labelled import LabelledRecording
from rtcomplexity._recordings.reading import open_parts, open_recording
from rtcomplexity._recordings.session.files import unused_path


def fit_model(
    block: Fit,
    sources: Sequence[Source],
    in_use: Model,
    person: str,
    folder: Path,
    progress: Callable[[float], object],
) -> Fitted:
    """Fit a model and save it in `folder`. `progress` gets the share that is done."""
    labelled = [item for source in sources for item in open_source(source)]
    total, done = sum(item.recording.duration for item in labelled), 0.0

    def advance(seconds: float) -> None:
        nonlocal done
        done += seconds
        progress(min(1.0, done / total))

    asked: dict[str, Any] = {
        "false_per_minute": block.false_per_minute,
        "max_latency": block.max_latency,
        "hold": block.hold,
        "onsets_within": max((source.onsets_within for source in sources), default=0.0),
        "start_from": block.start_from
        and (in_use if block.start_from == CURRENT else as_model(block.start_from)),
    }
    options = CalibrationOptions(
        person=person,
        movement=block.movement,
        cued=any(source.cued for source in sources),
        **{name: value for name, value in asked.items() if value},
    )
    result = fit_and_validate(labelled, options, settings_to_fit_with(in_use), advance)
    # A second fit must not overwrite the first, which may be the better one.
    path = unused_path(folder, "model", ".json")
    result.model.save(path)
    save_sources(path, sources)
    return _described(result.expected, result.model, path)


def settings_to_fit_with(in_use: Model) -> Settings:
    """Keep the user's settings, but not the band and the window that a built-in detector needs."""
    is_built_in = in_use.title in (*SHIPPED, *shipped_files("configs"))
    return (following(choose_model(), in_use) if is_built_in else in_use).settings


def open_source(source: Source) -> list[LabelledRecording]:
    """Return a file, or each part of a session."""
    path = Path(source.path)
    recordings = [part.recording for part in open_parts(path)] or [open_recording(path)]
    # The blocks of every visit have the same names.
    recordings = [replace(each, name=f"{path.parent.name}/{each.name}") for each in recordings]
    if source.emg:
        return [from_emg(recording, source.emg) for recording in recordings]
    controls, prefix = [CONTROL_CUE] * source.cued, f"{CUE}/"
    classes = {e.removeprefix(prefix): [e] for e in source.events if e.startswith(prefix)}
    return [from_annotations(each, source.events, controls, classes) for each in recordings]


def _described(expected: Evaluation, model: Model, path: Path) -> Fitted:
    score, lines = expected.score, model.summary.splitlines()
    if not score.n_movements:
        return Fitted(lines, str(path), "The threshold is set to this rest", model.beats_chance)
    curve, times = expected.curve(), np.linspace(-3, expected.rule.after + 2, 120)
    scores = [
        np.interp(onset + times, run.times, run.scores, np.nan, np.nan)
        for run in expected.runs
        for onset in run.labelled.onsets
    ]
    potentials = figures.pooled_potentials(expected)
    at_rest = f" ({score.false_per_minute_at_rest:.1f} at rest)" * bool(score.rest_minutes)
    return Fitted(
        # The summary begins by saying in words what the figures say.
        [line for line in lines[1:] if line != wording.verdict(expected)],
        str(path),
        f"The detector {'beats' if score.beats_chance else 'does not beat'} chance",
        score.beats_chance,
        figures=[
            [wording.percent(score.hit_rate), f"of {score.n_movements} movements hit"],
            [wording.percent(score.chance), f"by chance ({wording.p_value(score.p_value)})"],
            [wording.figure(score.false_per_minute, "{:.1f}"), "false a minute" + at_rest],
            [wording.figure(score.latency, "{:.2f} s"), "median latency"],
        ],
        potentials=[_mean(name, figures.TIMES, cuts) for name, cuts in potentials.items()],
        scores=[_mean("", times, scores)],
        trade=[
            [point.false_per_minute for point in curve],
            [point.hit_rate for point in curve],
            [point.chance for point in curve],
            [score.false_per_minute, score.hit_rate],
        ],
    )


def _mean(name: str, times: Floats, epochs: Sequence[Floats]) -> list[Any]:
    known = np.ma.masked_invalid(np.reshape(epochs, (-1, len(times))))
    return [name, times.tolist(), known.mean(axis=0).filled(np.nan).tolist()]
