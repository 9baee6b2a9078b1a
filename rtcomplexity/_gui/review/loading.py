"""From a file or a session, through the detector, to an open review window."""

import logging
import math
import shutil
import signal
import tempfile
from collections.abc import Sequence
from contextlib import suppress
from dataclasses import replace

import numpy as np

from rtcomplexity._core.arrays import Floats
from rtcomplexity._core.errors import InputError
from rtcomplexity._core.layout import SFREQ
from rtcomplexity._detection.pipeline import Pipeline
from rtcomplexity._gui.history import History, Mark
from rtcomplexity._gui.notices import report_exceptions
from rtcomplexity._gui.review.window import ReviewWindow
from rtcomplexity._gui.signal_store import Rows
from rtcomplexity._gui.theme import start_application
from rtcomplexity._live import messages
from rtcomplexity._live.emg import EmgMonitor
from rtcomplexity._live.messages import MarkerMade, NoteAdded
from rtcomplexity._models.matching import Rule, match
from rtcomplexity._offline.detecting import OfflineRun, Progress, live_stretches
from rtcomplexity._offline.onsets import OnsetSource
from rtcomplexity._offline.scoring import MarkersAndOnsets, Score, score
from rtcomplexity._recordings.labelled import LabelledRecording
from rtcomplexity._recordings.session.exported import ExportedPart, is_ours

logger = logging.getLogger(__name__)

_CHANGES = ("armed", "disarmed", "test_trigger", "trigger_failed", "sham_stimulus")
_BYTES_A_SAMPLE = 6.5  # a float32 and its flags, and their share of the coarser levels
_OURS = ("detection", "withheld")


class Review:
    """A recording that has been through the detector, and perhaps been scored."""

    def __init__(
        self,
        runs: Sequence[OfflineRun],
        as_live: bool,
        onsets: OnsetSource | None,
        progress: Progress,
    ) -> None:
        truths = onsets.label([run.recording for run in runs]) if onsets else []
        labelled = list(zip(runs, truths, strict=False))
        for run, truth in labelled:
            run.recording = truth.recording  # it keeps the EMG from the detector
        if not as_live:
            for run in runs:
                run.check_repeatable()
        self.history, self.score = _load_history(runs, as_live, progress), None
        self.origin = "As they were made live." if as_live else "Detected from the file."
        if labelled:
            times = np.concatenate([run.offset + truth.onsets for run, truth in labelled])
            self.score = _mark_truth(self.history, times, Rule.of(runs[-1].models[-1][1].hold))
        if any(_was_fitted_to(run, truth) for run, truth in labelled):
            self.origin += " The model was fitted to this recording, so these figures are too good."

    def show(self, warnings: Sequence[str]) -> None:
        """Return when the window is closed."""
        application = start_application()
        window = ReviewWindow(self.history, self.origin, self.score)
        for text in warnings:
            window.notices.warn(text)
        report_exceptions(window.notices.warn)
        window.open()
        # Python's own handler would not run while Qt waits, and there is nothing to save.
        before = signal.signal(signal.SIGINT, signal.SIG_DFL)
        application.exec()
        signal.signal(signal.SIGINT, before)


def _load_history(runs: Sequence[OfflineRun], as_live: bool, progress: Progress) -> History:
    """With `as_live`, the markers, traces and log are those that the session saved."""
    first, seconds = runs[0], runs[-1].offset + runs[-1].recording.duration
    started = _describe(first, Pipeline(first.recording.layout, first.models[0][1]))
    _check_room(len(started.ch_names), seconds)
    history = History(started, seconds)
    for run in runs:
        _detect(history, run, as_live, progress)
        _add_emg(history, run)
        _add_further(history, run)
        if as_live:
            _restore_live_record(history, run)
        is_export = as_live and isinstance(run.session, ExportedPart)
        notes = [a for a in run.recording.annotations if not (is_export and is_ours(a.label))]
        history.marks += (Mark(run.offset + note.onset, "incoming", note.label) for note in notes)
        history.marks.sort()
    return history


def _detect(history: History, run: OfflineRun, as_live: bool, progress: Progress) -> None:
    starts = {id(model): run.offset + time for time, model in run.models}
    current, position, n_filled = None, 0, 0
    for pipeline, hops, conditioned, _ in run.pieces(progress):
        if pipeline is not current:
            current, start, n_filled = pipeline, starts[id(pipeline.model)], 0
            position = max(history.signal.n_times, round(start * SFREQ))
            if start:
                history.add(messages.DetectorChanged(start, _describe(run, pipeline)))
        history.add(messages.Signal(position, conditioned.banded, conditioned.flags))
        position += len(conditioned.banded)
        for hop in hops:
            time, *values = pipeline.row(hop, skip_slow_measures=as_live)
            time += run.offset
            history.add(messages.Trace.of(pipeline, hop, [time, *values]))
            history.filling.add(time, (hop.n_filled - n_filled) / pipeline.layout.sfreq)
            n_filled = hop.n_filled
            if hop.marker and not as_live:
                history.add(messages.MarkerMade(time, hop.marker.trial_type, hop.marker.score))
    for time, value in run.thresholds:
        # Half a sample's margin keeps a rounded time with the detector that it was given to.
        period = history.period_at(run.offset + time + 0.5 / run.recording.layout.sfreq)
        period.set_threshold(run.offset + time, value)


def _add_emg(history: History, run: OfflineRun) -> None:
    """Draw the first channel of EMG as a live run would. One that is sampled too slowly is not."""
    layout = run.recording.layout
    if "emg" not in layout.ch_types:
        return
    with suppress(InputError):
        monitor, channel, position = EmgMonitor(layout.sfreq), layout.ch_types.index("emg"), 0
        for piece in run.recording.pieces():
            for report in monitor.push(piece[channel], position):
                if isinstance(report, messages.EmgEnvelope):
                    history.add(replace(report, times=run.offset + report.times))
            position += piece.shape[1]


def _add_further(history: History, run: OfflineRun) -> None:
    for further in run.recording.further:
        try:
            timed, position = further.load(), 0
        except InputError as error:
            logger.warning("%s", error)
            continue
        for piece in timed.recording.pieces():
            times = timed.times_of(position + np.arange(piece.shape[1]))
            position += piece.shape[1]
            if (within := (times >= 0) & (times < run.recording.duration)).any():
                times, samples = run.offset + times[within], piece.T[within]
                history.add(
                    messages.FurtherSamples.of(further.name, further.layout, times, samples)
                )


def _describe(run: OfflineRun, pipeline: Pipeline) -> messages.Started:
    number = next(n for n, (_, model) in enumerate(run.models) if model is pipeline.model)
    is_simulated = bool(run.session and run.session.info.simulated)
    started = messages.Started.of(pipeline, run.recording.name, is_simulated)
    if run.saved_detectors and run.saved_detectors[number].is_unsaved:
        # Of a user's code, the session knows only the threshold that it began with.
        levels = (value for time, value in run.thresholds if time >= run.models[number][0])
        level = next(levels, math.nan)
        return replace(started, threshold=level, default_threshold=level)
    return started


def _restore_live_record(history: History, run: OfflineRun) -> None:
    """Put in the traces, markers and log of the part that has just been detected."""
    assert run.session
    for stretch in live_stretches(run):
        period = history.period_at(run.offset + stretch.start)
        times = run.offset + stretch.traces["time"]
        traces, unknown = stretch.traces | {"time": times}, np.full(len(times), np.nan)
        rows = np.column_stack([traces.get(name, unknown) for name in period.started.columns])
        period.traces = Rows(len(rows), rows.shape[1], np.float64)
        period.traces.extend(rows)
    for event in run.session.events():
        time = run.offset + event.emitted
        history.add(MarkerMade(time, event.trial_type, event.score, event.delivery))
    for entry in run.session.log():
        if entry.entry == "note":
            history.add(NoteAdded(run.offset + entry.time, entry.text))
        elif entry.entry in _CHANGES:
            label = entry.entry.replace("_", " ")
            history.marks.append(Mark(run.offset + entry.time, "change", label))
    history.marks.sort()


def _check_room(n_channels: int, seconds: float) -> None:
    """A mapped file that outgrows its disk would kill the process without a word."""
    needed, folder = _BYTES_A_SAMPLE * n_channels * seconds * SFREQ, tempfile.gettempdir()
    if needed > shutil.disk_usage(folder).free:
        raise InputError(
            f"The filtered signal needs {needed / 1e6:.0f} MB in {folder}, which has less room. "
            "Free some, or set TMPDIR to a folder on another disk."
        )


def _mark_truth(history: History, onsets: Floats, rule: Rule) -> Score:
    """Rewrite a history's marks by the scoring rule, and return the score.

    As in `evaluate`, each detector is scored on its own time, and a withheld marker counts.
    """
    true_times, ours = set(onsets.tolist()), [m for m in history.marks if m.kind in _OURS]
    marks = [
        mark
        for mark in history.marks
        if mark.kind not in _OURS and not (mark.kind == "incoming" and mark.time in true_times)
    ]
    scored, ends = [], [*(period.start for period in history.periods[1:]), math.inf]
    for period, end in zip(history.periods, ends, strict=True):
        made = [mark for mark in ours if period.start <= mark.time < end]
        true = onsets[(period.start <= onsets) & (onsets < end)]
        times, values = period.trace(period.decisive, 0, math.inf)
        emitted = np.array([mark.time for mark in made])
        scored.append(MarkersAndOnsets(emitted, true, times[~np.isnan(values)], period.started.hop))
        marks += _judged(made, true, rule)
    history.marks = sorted(marks)
    return score(scored, rule)


def _judged(made: Sequence[Mark], onsets: Floats, rule: Rule) -> list[Mark]:
    is_hit, latencies = match(np.array([mark.time for mark in made]), onsets, rule)
    marks = []
    for mark, hit in zip(made, is_hit, strict=True):
        aside = f", {mark.label}" * (mark.kind == "withheld")
        marks.append(
            Mark(mark.time, "hit", f"hit{aside}")
            if hit
            else Mark(mark.time, "false", f"false{aside}")
        )
    for time, latency in zip(onsets.tolist(), latencies, strict=True):
        is_missed = math.isnan(latency)
        marks.append(Mark(time, "missed", "missed") if is_missed else Mark(time, "onset", "onset"))
    return marks


def _was_fitted_to(run: OfflineRun, truth: LabelledRecording) -> bool:
    return any(truth.fingerprint in model.fingerprints for _, model in run.models)
