"""Running the detector over a file, or over each part of a session."""

import logging
import math
from collections import deque
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, replace
from functools import partial
from pathlib import Path
from typing import NamedTuple

import numpy as np

from rtcomplexity._core.arrays import Floats
from rtcomplexity._core.errors import InputError
from rtcomplexity._detection.firing import Event
from rtcomplexity._detection.model import Model, Undecided
from rtcomplexity._detection.pipeline import HopResult, Pipeline, SwitchingPipeline
from rtcomplexity._detection.settings import Config, load_settings
from rtcomplexity._models.loading import SHIPPED, ModelArgument, choose_model, fitted_to
from rtcomplexity._recordings.reading import live_record, open_parts, open_recording
from rtcomplexity._recordings.recording import Recording
from rtcomplexity._recordings.session.files import TRACES
from rtcomplexity._recordings.session.reader import SavedDetector, SessionPart, damaged
from rtcomplexity._signal.conditioning import Conditioned

logger = logging.getLogger(__name__)

Progress = Callable[[float], object]


class Piece(NamedTuple):
    """What some samples gave. `pipeline` is another object once the detector has changed."""

    pipeline: Pipeline
    hops: list[HopResult]
    conditioned: Conditioned
    events: list[Event]  # those that ended, also by a change of detector or the recording's end


class OfflineRun:
    """A recording and its detectors. Times count from its first sample.

    A session's part brings its detectors and thresholds, unless `config` or `model` is given. Its
    blanking always holds, since the artefacts are in the samples.
    """

    def __init__(
        self,
        recording: Recording,
        session: SessionPart | None = None,
        config: Config = None,
        model: ModelArgument = None,
        pair: Sequence[str] | None = None,
    ) -> None:
        self.recording, self.session = recording, session
        self.offset = 0.0  # seconds from the session's first sample to this part's
        self.saved_detectors: list[SavedDetector] = []
        self.thresholds: list[tuple[float, float]] = []
        self.models: list[tuple[float, Model]]
        if session and config is None and model is None:
            self.saved_detectors, self.thresholds = session.detectors(), session.thresholds()
            self.models = [
                (saved.time, _saved_model(saved, pair)) for saved in self.saved_detectors
            ]
        else:
            self.models = [(0.0, fitted_to(choose_model(config, model, pair), recording.layout))]

    def check_repeatable(self) -> None:
        """Refuse a session whose decider could not be saved."""
        for saved in self.saved_detectors:
            if saved.is_unsaved:
                raise InputError(
                    f"{self.recording.name} was detected by {saved.name}, which is Python code "
                    "and was not saved with it. Give --model or --config to detect it again."
                )

    def pieces(self, progress: Progress) -> Iterator[Piece]:
        """Read and detect piece by piece. `progress` gets each piece's seconds."""
        layout, n_times = self.recording.layout, self.recording.n_times
        detectors = SwitchingPipeline(Pipeline(layout, self.models[0][1]))
        changes = deque(self._changes(detectors))
        for piece in self.recording.pieces():
            samples = piece
            while samples.shape[1]:
                ended = []
                while changes and changes[0][0] <= detectors.position:
                    ended.append(changes.popleft()[1]())
                until_change = (changes[0][0] if changes else n_times) - detectors.position
                yield _detect(detectors, samples[:, :until_change], ended, n_times)
                samples = samples[:, until_change:]
            progress(piece.shape[1] / layout.sfreq)

    def _changes(
        self, detectors: SwitchingPipeline
    ) -> list[tuple[int, Callable[[], Event | None]]]:
        """Return what was done to the live detector, each with the sample that it came before."""
        layout = self.recording.layout

        def switch(model: Model) -> Event | None:
            return detectors.switch(Pipeline(layout, model))

        def set_threshold(value: float) -> None:
            detectors.current.threshold = value

        timed: list[tuple[float, Callable[[], Event | None]]] = [
            *((time, partial(switch, model)) for time, model in self.models[1:]),
            *((time, partial(set_threshold, value)) for time, value in self.thresholds),
            *(
                (start, partial(detectors.blank, round((stop - start) * layout.sfreq)))
                for start, stop in self.recording.blanked
            ),
        ]
        # The sort is stable, so a new detector comes before the threshold that it was given.
        placed = ((round(time * layout.sfreq), change) for time, change in timed)
        return sorted(placed, key=lambda change: change[0])


def _saved_model(saved: SavedDetector, pair: Sequence[str] | None) -> Model:
    """A user's code is not saved, and of it the session has only the scores and the thresholds."""
    stand_in = None
    if saved.is_unsaved:
        hop = load_settings(saved.settings).window.hop
        stand_in = Model.of(Undecided(name=saved.name, hop=hop))
    model = choose_model(saved.settings, saved.model or stand_in, pair)
    # A session's copy of a model of ours is no file of the user's.
    return replace(model, title=saved.name, path="" if saved.name in SHIPPED else model.path)


def _detect(
    detectors: SwitchingPipeline, samples: Floats, ended: list[Event | None], n_times: int
) -> Piece:
    hops, conditioned = detectors.push(samples)
    events = [*ended, *(hop.event for hop in hops)]
    if detectors.position >= n_times:
        events.append(detectors.finish())
    return Piece(detectors.current, hops, conditioned, list(filter(None, events)))


def open_runs(
    path: Path,
    config: Config = None,
    model: ModelArgument = None,
    pair: Sequence[str] | None = None,
    sfreq: float | None = None,
    labels: Sequence[str] | None = None,
    *,
    as_live: bool = False,
) -> list[OfflineRun]:
    """Return one run for a file, or one for each part of a session.

    With `as_live`, a run that we exported to BIDS counts as a session too.
    """
    runs = []
    for part, recording, offset in open_parts(path, sfreq, labels):
        runs.append(OfflineRun(recording, part, config, model, pair))
        runs[-1].offset = offset
    if not runs:
        recording = open_recording(path, sfreq, labels)
        record = live_record(path, recording) if as_live or config or model else None
        runs = [OfflineRun(recording, record, config, model, pair)]
    if all(_is_shorter_than_a_window(run) for run in runs):
        longest = max(runs, key=lambda run: run.recording.duration)
        raise InputError(
            f"{path} holds {longest.recording.duration:.3g} s, which is shorter than one window "
            f"of {longest.models[0][1].settings.window.length:g} s. Use a longer recording, or a "
            "shorter window such as that of --config short-window."
        )
    return runs


def _is_shorter_than_a_window(run: OfflineRun) -> bool:
    return all(run.recording.duration < model.settings.window.length for _, model in run.models)


@dataclass(frozen=True)
class DetectorStretch:
    """One detector's time in a recording. Times count from the recording's first sample."""

    start: float
    stop: float
    model: Model
    thresholds: list[tuple[float, float]]  # each with the time from which it held
    traces: dict[str, Floats]  # by column; a detector that never filled its window has no rows
    events: list[Event]  # also those whose markers were withheld
    disturbances: Sequence[str] = ()  # of the whole recording, if it was detected afresh


def live_stretches(run: OfflineRun) -> list[DetectorStretch]:
    """Return what a session's part saved. The run must have the session's own detectors."""
    assert run.session
    assert run.saved_detectors
    events, traces = [Event(*saved[:-1]) for saved in run.session.events()], run.session.traces()
    if (
        not len(traces["time"])
        and run.recording.duration > 2 * run.models[0][1].settings.window.length
    ):
        raise damaged(run.session.folder / TRACES)
    # If the EEG was cut short, the true onsets after its end are lost too.
    end = run.recording.duration + 0.5 / run.recording.layout.sfreq
    if n_late := sum(event.emitted > end for event in events):
        logger.warning(f"{n_late} markers are left out, since {run.recording.name} ends earlier.")
    traces = {name: values[traces["time"] <= end] for name, values in traces.items()}
    return _split(run, traces, [event for event in events if event.emitted <= end])


def detected_stretches(run: OfflineRun, progress: Progress) -> list[DetectorStretch]:
    """Detect afresh. The further measures that decide nothing are left out, as NaN."""
    run.check_repeatable()
    rows, events, disturbances = [], [], []
    for piece in run.pieces(progress):
        rows += [piece.pipeline.row(hop, skip_slow_measures=True) for hop in piece.hops]
        events += piece.events
        disturbances += [each for each in piece.pipeline.disturbances if each not in disturbances]
    columns = run.models[0][1].columns
    values = np.array(rows, np.float64).reshape(len(rows), len(columns)).T
    stretches = _split(run, dict(zip(columns, values, strict=True)), events)
    return [replace(stretch, disturbances=disturbances) for stretch in stretches]


def _split(
    run: OfflineRun, traces: dict[str, Floats], events: list[Event]
) -> list[DetectorStretch]:
    starts = [time for time, _ in run.models]
    # Half a sample's margin keeps the rounding of saved times from moving a row across a border.
    borders = np.array([*starts, math.inf]) - 0.5 / run.recording.layout.sfreq
    stretches = []
    for number, (start, model) in enumerate(run.models):
        low, high = borders[number : number + 2]
        rows = (low <= traces["time"]) & (traces["time"] < high)
        thresholds = [change for change in run.thresholds if low <= change[0] < high]
        stretch = DetectorStretch(
            start=start,
            stop=min([*starts, math.inf][number + 1], run.recording.duration),
            model=model,
            thresholds=thresholds or [(start, model.threshold)],
            traces={name: values[rows] for name, values in traces.items()},
            events=[event for event in events if low <= event.emitted < high],
        )
        stretches += [stretch] if stretch.stop > start else []
    return stretches
