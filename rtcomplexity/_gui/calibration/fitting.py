"""Calibrating from the recorded blocks, away from the thread that paints.

The library takes seconds to import, which the window's start must not wait for.
"""

import threading
import traceback
from collections.abc import Sequence
from dataclasses import dataclass, replace
from itertools import count
from pathlib import Path
from typing import TYPE_CHECKING, NamedTuple

import numpy as np

from rtcomplexity._core.arrays import Floats
from rtcomplexity._core.errors import InputError
from rtcomplexity._core.overhearing import overheard_warnings
from rtcomplexity._gui.calibration.plan import CalibrationSource, Plan, save_sources
from rtcomplexity._gui.wording import BUILT_IN_DETECTORS
from rtcomplexity._live.messages import CONTROL_CUE, Started

if TYPE_CHECKING:
    from rtcomplexity._detection.settings import Settings
    from rtcomplexity._offline.evaluation import Evaluation
    from rtcomplexity._recordings.labelled import LabelledRecording

_LATEST_FOR_HELD = 3.8  # seconds from an onset to its marker, while a movement is kept up


class Course(NamedTuple):
    """A mean over the movements."""

    name: str
    times: list[float]  # from the onset
    mean: list[float]


class Trade(NamedTuple):
    """What other thresholds would give, from strict to lax."""

    false_per_minute: list[float]
    hit_rates: list[float]
    chances: list[float]
    own: tuple[float, float]  # the false markers a minute and the hit rate at the model's own


@dataclass(frozen=True)
class Outcome:
    """A saved model with its cross-validated result, or else only `lines` that say why not."""

    lines: tuple[str, ...]
    model: Path | None = None
    verdict: str = "No detector could be fitted"
    is_good: bool = False  # enough to be put to use at once
    figures: tuple[tuple[str, str], ...] = ()  # values and their names
    potentials: tuple[Course, ...] = ()  # by electrode
    scores: tuple[Course, ...] = ()  # as margins over the threshold
    trade: Trade | None = None


class CalibrationJob:
    """Starts at once. `outcome` is set when it is over."""

    def __init__(
        self,
        sources: Sequence[CalibrationSource],
        plan: Plan,
        subject: str,
        started: Started,
        folder: Path,
    ) -> None:
        self.outcome: Outcome | None = None
        self.progress = 0.0  # from 0 to 1
        self._sources, self._plan, self._subject = sources, plan, subject
        self._started, self._folder = started, folder
        threading.Thread(target=self._work, name="calibration", daemon=True).start()

    def _work(self) -> None:
        try:
            with overheard_warnings() as warnings:
                outcome = self._calibrate()
            self.outcome = replace(outcome, lines=(*outcome.lines, *warnings))
        except InputError as error:
            self.outcome = Outcome((error.for_command,))
        except OSError as error:
            self.outcome = Outcome((f"A file could not be read or written: {error}",))
        except Exception as error:
            traceback.print_exc()
            self.outcome = Outcome((f"An internal error: {type(error).__name__}: {error}",))

    def _calibrate(self) -> Outcome:
        from rtcomplexity._api.recordings import counting_seconds
        from rtcomplexity._models.calibration import CalibrationOptions
        from rtcomplexity._offline.calibration import fit_and_validate

        labelled = [item for source in self._sources for item in _open_source(source)]
        plan = self._plan
        is_kept_up = plan.is_held and not plan.at_release
        options = CalibrationOptions(
            false_per_minute=plan.false_per_minute,
            max_latency=plan.max_latency or (_LATEST_FOR_HELD if is_kept_up else None),
            person=self._subject,
            movement=plan.movement,
            cued=any(source.cued for source in self._sources),
        )
        progress = counting_seconds(lambda share: setattr(self, "progress", share), labelled)
        settings = settings_to_fit_with(self._started)
        result = fit_and_validate(labelled, options, settings, progress)
        # A second fit must not overwrite the first, which may be the better one.
        path = _unused_path(self._folder, "model", ".json")
        result.model.save(path)
        save_sources(path, self._sources)
        return _outcome_of(result.expected, result.model.summary, path)


def _outcome_of(expected: "Evaluation", summary: str, model: Path) -> Outcome:
    from rtcomplexity._offline import figures, wording

    score, curve = expected.score, expected.curve()
    # The summary begins by saying in words what the figures say.
    lines = [line for line in summary.splitlines()[1:] if line != wording.verdict(expected)]
    times = np.linspace(-3, expected.rule.after + 2, 120)
    scores = [
        np.interp(onset + times, run.times, run.scores, np.nan, np.nan)
        for run in expected.runs
        for onset in run.labelled.onsets
    ]
    potentials = figures.pooled_potentials(expected)
    at_rest = f" ({score.false_per_minute_at_rest:.1f} at rest)" * bool(score.rest_minutes)
    return Outcome(
        tuple(lines),
        model,
        f"The detector {'beats' if score.beats_chance else 'does not beat'} chance",
        score.beats_chance,
        figures=(
            (wording.percent(score.hit_rate), f"of {score.n_movements} movements hit"),
            (wording.percent(score.chance), f"by chance ({wording.p_value(score.p_value)})"),
            (wording.figure(score.false_per_minute, "{:.1f}"), "false a minute" + at_rest),
            (wording.figure(score.latency, "{:.2f} s"), "median latency"),
        ),
        potentials=tuple(_course(name, figures.TIMES, cuts) for name, cuts in potentials.items()),
        scores=(_course("", times, scores),),
        trade=Trade(
            [point.false_per_minute for point in curve],
            [point.hit_rate for point in curve],
            [point.chance for point in curve],
            (score.false_per_minute, score.hit_rate),
        ),
    )


def _course(name: str, times: Floats, epochs: Sequence[Floats]) -> Course:
    known = np.ma.masked_invalid(np.reshape(epochs, (-1, len(times))))
    return Course(name, times.tolist(), known.mean(axis=0).filled(np.nan).tolist())


def settings_to_fit_with(started: Started) -> "Settings":
    """Keep the user's settings, but not the band and the window that a built-in detector needs."""
    from rtcomplexity._models.loading import choose_model, following

    in_use = choose_model(started.settings)
    is_built_in = started.detector in BUILT_IN_DETECTORS
    return (following(choose_model(), in_use) if is_built_in else in_use).settings


def _open_source(source: CalibrationSource) -> list["LabelledRecording"]:
    """Return a file, or each part of a session."""
    from rtcomplexity._offline.onsets import OnsetSource, from_annotations
    from rtcomplexity._recordings.reading import open_parts, open_recording

    path = Path(source.path)
    recordings = [part.recording for part in open_parts(path)] or [open_recording(path)]
    # The blocks of every calibration have the same names.
    recordings = [replace(each, name=f"{path.parent.name}/{each.name}") for each in recordings]
    if source.emg:
        return OnsetSource(emg=source.emg).label(recordings)
    controls = [CONTROL_CUE] * source.cued
    return [from_annotations(recording, source.events, controls) for recording in recordings]


def _unused_path(folder: Path, stem: str, suffix: str) -> Path:
    """Number a name, if that is needed to keep it from being another file's."""
    paths = (folder / f"{stem}{f'-{n}' * (n > 1)}{suffix}" for n in count(1))
    return next(path for path in paths if not path.exists())
