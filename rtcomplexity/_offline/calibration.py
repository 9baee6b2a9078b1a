"""Calibrating a personal model on recordings, and saying what to expect of it."""

import logging
from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
from threadpoolctl import threadpool_limits

from rtcomplexity._core.errors import InputError, listing
from rtcomplexity._detection.decider import Decider
from rtcomplexity._detection.firing import Event
from rtcomplexity._detection.model import Method, Model, describe_hold
from rtcomplexity._detection.settings import Settings
from rtcomplexity._detection.training import Training
from rtcomplexity._models.calibration import CalibrationOptions, Signal, gather, held_out_decisions
from rtcomplexity._models.channels import choose_channels, working_channels
from rtcomplexity._models.estimators import new_estimator
from rtcomplexity._models.matched_filters import MatchedFilters
from rtcomplexity._models.matching import EMISSION_RULE, Rule
from rtcomplexity._models.user import UserMethod
from rtcomplexity._offline import wording
from rtcomplexity._offline.adapting import adapt_to_rest
from rtcomplexity._offline.detecting import Progress
from rtcomplexity._offline.evaluation import DetectorRun, Evaluation
from rtcomplexity._offline.onsets import look_cued
from rtcomplexity._recordings.labelled import LabelledRecording

logger = logging.getLogger(__name__)

FEWEST_MOVEMENTS = 10
_FEWEST_OF_A_CLASS = 5
# In seconds. Onsets that usually come sooner mark something else than whole movements.
_SHORTEST_USUAL_GAP = 2.0
_REMEDY = f"Calibration needs at least {FEWEST_MOVEMENTS}, and 30 or more do much better."


@dataclass(frozen=True)
class Calibration:
    model: Model
    expected: Evaluation  # cross-validated; `expected.score` has the figures


def fit_and_validate(
    recordings: Sequence[LabelledRecording],
    options: CalibrationOptions | None = None,
    settings: Settings | None = None,
    progress: Progress = lambda seconds: None,
) -> Calibration:
    """Fit a model to one person's recordings of movement and of rest.

    `progress` gets seconds, which add up to the recordings' length.
    """
    options = options or CalibrationOptions()
    if options.start_from and all(item.is_rest for item in recordings):
        return _from_rest(recordings, options.start_from, options, settings, progress)
    with threadpool_limits(1):  # the matrices are small, and a live run may share the machine
        unfitted, training = prepare(recordings, options, settings or Settings(), progress)
        expected = validate(recordings, unfitted, training, options, options.rule, progress)
        method = unfitted.calibrate(training)
    model = Model.of(
        method,
        beats_chance=expected.score.beats_chance,
        movement=options.movement
        or ", ".join(sorted(set(training.classes.tolist()) - {""}))
        or (options.start_from.movement if options.start_from else ""),
        cued=options.cued,
        **_origin(recordings, options),
    )
    return Calibration(replace(model, summary=_summary(model, expected, options)), expected)


def cross_validate(
    recordings: Sequence[LabelledRecording],
    options: CalibrationOptions | None = None,
    settings: Settings | None = None,
    rule: Rule = EMISSION_RULE,
    progress: Progress = lambda seconds: None,
) -> Evaluation:
    """Score each part of the recordings with a detector calibrated wholly on the others."""
    options = options or CalibrationOptions()
    if options.start_from and all(item.is_rest for item in recordings):
        return _from_rest(recordings, options.start_from, options, settings, progress).expected
    with threadpool_limits(1):
        unfitted, training = prepare(recordings, options, settings or Settings(), progress)
        return validate(recordings, unfitted, training, options, rule, progress)


def prepare(
    recordings: Sequence[LabelledRecording],
    options: CalibrationOptions,
    settings: Settings,
    progress: Progress,
) -> tuple[Method, Training[Any]]:
    """Return the method to fit, with its channels, and what it measures of the recordings."""
    method = replace(_new_method(options), settings=settings, hold=options.hold)
    _check_onsets(recordings, options)
    _check_recordings(recordings, settings)
    signals = list(map(as_signal, recordings))
    if not (are_its_own := bool(method.ch_names)):
        layouts, central = [signal.layout for signal in signals], options.decider is None
        earlier = options.start_from.ch_names if options.start_from else ()
        names = choose_channels(
            layouts, settings.channels, options.channels, central=central, earlier=earlier
        )
        method = replace(method, ch_names=tuple(names))
    training, is_flagged = gather(signals, Model.of(method), lambda seconds: progress(seconds / 2))
    if not are_its_own and (working := working_channels(names, is_flagged)) != names:
        del training  # or both would be in memory at once
        method = replace(method, ch_names=tuple(working))
        training, _ = gather(signals, Model.of(method), lambda seconds: None)
    _check_movements(training)
    return method, training


def _from_rest(
    recordings: Sequence[LabelledRecording],
    start: Model,
    options: CalibrationOptions,
    settings: Settings | None,
    progress: Progress,
) -> Calibration:
    """Keep a model as it is, but for its threshold."""
    changes = {
        "--channels": options.channels,
        "--max-latency": options.max_latency,
        "--onsets-within": options.onsets_within,
        "--hold": options.hold != start.hold,
    }
    if flag := next(filter(changes.get, changes), None):
        raise InputError(f"Rest alone sets only the threshold. Leave out {flag}, or add movements.")
    settings = settings or start.method.settings
    start = replace(start, method=replace(start.method, settings=settings)).using(settings)
    _check_recordings(recordings, start.settings)
    model, expected = adapt_to_rest(recordings, start, options.budget, progress)
    model = replace(model, movement=options.movement or start.movement, path="", expected=None)
    return Calibration(replace(model, **_origin(recordings, options)), expected)


def _origin(recordings: Sequence[LabelledRecording], options: CalibrationOptions) -> dict[str, Any]:
    """Return the fields of a `Model` that say what it was fitted to."""
    people = {item.recording.subject for item in recordings} - {""}
    dates = [item.recording.date.date() for item in recordings if item.recording.date]
    start, own = options.start_from, (item.fingerprint for item in recordings)
    people = people or {start.person if start else ""}
    return {
        "fingerprints": tuple(dict.fromkeys([*(start.fingerprints if start else ()), *own])),
        "person": options.person or (people.pop() if len(people) == 1 else ""),
        "date": max(dates).isoformat() if dates else "",
        "budget": options.budget,
    }


def _new_method(options: CalibrationOptions) -> Method:
    if (start := options.start_from) and type(start.method).prior is Method.prior:
        raise InputError(
            f"Only rest can adapt the {start.method.name}, since it is no start for our matched "
            "filters. Leave out the movements, or leave out --from."
        )
    if options.decider is None:
        return (
            MatchedFilters(options=options) if options.estimator is None else new_estimator(options)
        )
    if not isinstance(options.decider, Decider):
        raise InputError(f"--decider takes an instance of a Decider, not {options.decider!r:.60}.")
    method = replace(UserMethod.of(options.decider), options=options)
    if method.ch_names and options.channels:
        raise InputError(f"{method.name} names its own channels. Leave out --channels.")
    return method


def as_signal(item: LabelledRecording) -> Signal:
    own = item.recording
    events = item.onsets, item.classes, item.controls
    return Signal(own.layout, own.pieces, own.duration, *events, own.blanked)


def validate(
    recordings: Sequence[LabelledRecording],
    method: Method,
    training: Training[Any],
    options: CalibrationOptions,
    rule: Rule,
    progress: Progress,
) -> Evaluation:
    seconds = sum(item.recording.duration for item in recordings) / 2
    held_out, folds, shares = held_out_decisions(
        method, training, options.look_back, lambda share: progress(share * seconds)
    )
    runs, settings = [], Model.of(method).settings
    for item, own in zip(recordings, training.recordings(), strict=True):
        hops = own.start + np.flatnonzero(training.is_reported[own])
        times, margins, delays, labels = (each[hops] for each in (training.times, *held_out))
        events = [
            Event(times[at] - delays[at], 0, labels[at] or settings.label, times[at], margins[at])
            for at in method.firing.hops(times, margins, 0.0)
        ]
        flagged, traces = ~training.is_clean[hops], {"margin": margins}
        runs.append(DetectorRun(item, events, times, flagged, traces, method.firing, 0.0, settings))
    name = f"calibrated, cross-validated over {folds}"
    earlier = options.start_from.fingerprints if options.start_from else ()
    seen = [item.recording.name for item in recordings if item.fingerprint in earlier]
    return Evaluation(name, runs, rule, seen=seen, reads=method.reads, electrode_shares=shares)


def _summary(model: Model, expected: Evaluation, options: CalibrationOptions) -> str:
    """Say what to expect of a model, what it rests on, and whose it is."""
    score, shares = expected.score, model.method.feature_shares
    at_rest = f" ({score.false_per_minute_at_rest:.1f} at rest)" if score.rest_minutes else ""
    latency = f", and a median latency of {score.latency:.2f} s" if score.n_hits else ""
    lines = [
        f"Expect {score.n_hits} hits in {score.n_movements} movements, with "
        f"{score.false_per_minute:.1f} false markers a minute{at_rest}{latency} "
        f"({expected.detector.removeprefix('calibrated, ')}).",
        *wording.verdicts(expected),
    ]
    if not score.beats_chance:
        lines.append(
            "Do not rely on this model. Check the electrodes and the onsets, and record more."
        )
    elif any(shares.values()):
        carriers = (f"{title} {wording.percent(share)}" for title, share in shares.items())
        lines.append(f"The score is carried by: {', '.join(carriers)}.")
    if options.onsets_within:
        lines.append(
            f"Each movement was sought within {options.onsets_within:g} s of its given onset. The "
            "latency counts from those rough onsets, so it is off by as much as they are late."
        )
    if options.start_from:
        lines.append(f"It was started from {options.start_from.title}.")
    facts = {"Person": model.person, "Recorded": model.date, "Movement": model.movement}
    whose = " ".join(f"{name}: {fact.rstrip('.')}." for name, fact in facts.items() if fact)
    lines += [*describe_hold(model.hold), *model.method.describe()]
    return "\n".join([*lines, *wording.cautions(expected), whose]).strip()


def _check_onsets(recordings: Sequence[LabelledRecording], options: CalibrationOptions) -> None:
    if (n_movements := sum(len(item.onsets) for item in recordings)) < FEWEST_MOVEMENTS:
        raise InputError(f"There are too few movements: {n_movements}. {_REMEDY} Record more.")
    for name, count in Counter(name for item in recordings for name in item.classes).items():
        if name and count < _FEWEST_OF_A_CLASS:
            raise InputError(
                f"The class {name} has too few movements: {count}. Each needs at least "
                f"{_FEWEST_OF_A_CLASS}. Record more, or leave it out of --classes."
            )
    gaps = np.concatenate([np.diff(item.onsets) for item in recordings])
    if len(gaps) and np.median(gaps) < _SHORTEST_USUAL_GAP:
        raise InputError(
            f"The onsets come about every {np.median(gaps):.1f} s, too close to tell movements "
            "apart. Mark only the start of each, and leave 5 s or more between them."
        )
    if len(gaps) and np.median(gaps) < options.hold + _SHORTEST_USUAL_GAP:
        raise InputError(
            f"The onsets come about every {np.median(gaps):.1f} s, which leaves no time for a hold "
            f"of {options.hold:g} s and its rebound. Mark only the start of each, and leave 5 s or "
            "more after each release."
        )
    # A countdown keeps a fixed pace too, but has nothing sudden to respond to.
    if not (options.cued or options.onsets_within) and look_cued(recordings):
        logger.warning(
            "The onsets look cued. The model will learn the brain's response to the cue, and "
            "will do worse without it than these figures say. If they are cues, add --cued."
        )


def _check_recordings(recordings: Sequence[LabelledRecording], settings: Settings) -> None:
    if len(people := sorted({item.recording.subject for item in recordings} - {""})) > 1:
        logger.warning(
            f"These recordings name different people: {listing(people)}. A model is for one "
            "person, and does worse when it is fitted to several. Give one person's recordings."
        )
    seen: dict[str, int] = {}
    for index, item in enumerate(recordings):
        if (duration := item.recording.duration) < settings.window.length + 1:
            raise InputError(f"{item.recording.name} holds only {duration:.3g} s. Leave it out.")
        if (first := seen.setdefault(item.fingerprint, index)) != index:
            twin = recordings[first]
            raise InputError(
                f"{twin.recording.name} and {item.recording.name} hold the same signal, so "
                "neither could be held out. Give each recording once."
            )


def _check_movements(training: Training[Any]) -> None:
    if (n_usable := int(training.can_decide[training.onset_hops].sum())) < FEWEST_MOVEMENTS:
        raise InputError(
            f"Only {n_usable} of the {len(training.onsets)} movements come after the first 4 s and "
            f"outside flagged time. {_REMEDY} Check the electrodes, and record more."
        )
