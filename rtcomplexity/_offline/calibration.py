"""Calibrating a personal model on recordings, and saying what to expect of it."""

import logging
from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np
from threadpoolctl import threadpool_limits

from rtcomplexity._core.errors import InputError, listing
from rtcomplexity._detection.firing import Event
from rtcomplexity._detection.settings import Settings
from rtcomplexity._model.features.kinds import KINDS
from rtcomplexity._model.features.timing import HOP
from rtcomplexity._model.firing import CrossingRule, firing_hops
from rtcomplexity._model.matching import EMISSION_RULE, Rule
from rtcomplexity._model.model import Model
from rtcomplexity._model.personal import PersonalModel
from rtcomplexity._model.resemblance.profile import Profile, profile_of
from rtcomplexity._model.training.courses import n_lags_for
from rtcomplexity._model.training.electrode_shares import electrode_shares
from rtcomplexity._model.training.fit import Fit, fit
from rtcomplexity._model.training.folds import apart_from, outer_folds
from rtcomplexity._model.training.frames import TrainingFrames
from rtcomplexity._model.training.gathering import Progress, gather
from rtcomplexity._model.training.options import CalibrationOptions
from rtcomplexity._offline import wording
from rtcomplexity._offline.evaluation import DetectorRun, Evaluation
from rtcomplexity._offline.onsets import look_cued
from rtcomplexity._recordings.labelled import LabelledRecording


@dataclass(frozen=True)
class Calibration:
    model: PersonalModel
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
    options, settings = options or CalibrationOptions(), settings or Settings()
    with threadpool_limits(1):  # the matrices are small, and a live run may share the machine
        training = _gather(recordings, options, settings, progress)
        expected = _cross_validate(recordings, training, options, settings, options.rule, progress)
        final = fit(training, np.ones_like(training.is_rest), options)
    people = {item.recording.subject for item in recordings} - {""}
    dates = [item.recording.date.date() for item in recordings if item.recording.date]
    model = PersonalModel(
        scorer=final.scorer,
        threshold=final.threshold,
        allowance=final.allowance,
        classes=final.classes,
        ch_names=training.ch_names,
        settings=settings,
        summary=summary(expected, final, training.ch_names, options),
        beats_chance=expected.score.beats_chance,
        fingerprints=tuple(item.fingerprint for item in recordings),
        person=options.person or (people.pop() if len(people) == 1 else ""),
        date=max(dates).isoformat() if dates else "",
        movement=options.movement or ", ".join(final.classes.names if final.classes else ()),
        cued=options.cued,
        profile=_profile(training, options),
        electrode_shares=electrode_shares(final.scorer, final.shares, training.ch_names),
    )
    described = f"{model.summary}\n{provenance(model)}".strip()
    return Calibration(replace(model, summary=described), expected)


def cross_validate(
    recordings: Sequence[LabelledRecording],
    options: CalibrationOptions | None = None,
    settings: Settings | None = None,
    rule: Rule = EMISSION_RULE,
    progress: Progress = lambda seconds: None,
) -> Evaluation:
    """Score each part of the recordings with a detector calibrated wholly on the others."""
    options, settings = options or CalibrationOptions(), settings or Settings()
    with threadpool_limits(1):
        training = _gather(recordings, options, settings, progress)
        return _cross_validate(recordings, training, options, settings, rule, progress)


def _profile(training: TrainingFrames, options: CalibrationOptions) -> Profile:
    """A high-pass filter is of no concern to a model that does not read the slow potential."""
    ignored = {"common_slow"} if "slow" in options.allowed_kinds else {"common_slow", "drift"}
    return {
        name: ends for name, ends in profile_of(training.readings).items() if name not in ignored
    }


def _gather(
    recordings: Sequence[LabelledRecording],
    options: CalibrationOptions,
    settings: Settings,
    progress: Progress,
) -> TrainingFrames:
    check_recordings(recordings, options)
    training = gather(recordings, settings, options.channels, lambda s: progress(s / 2))
    check_frames(training)
    return training


def _cross_validate(
    recordings: Sequence[LabelledRecording],
    training: TrainingFrames,
    options: CalibrationOptions,
    settings: Settings,
    rule: Rule,
    progress: Progress,
) -> Evaluation:
    folds, words = outer_folds(training)
    # Each fold has a threshold of its own, so their scores are joined as margins over it.
    margins, delays = np.full((2, len(training.times)), np.nan)
    labels = np.full(len(margins), settings.label, dtype=object)
    shares = []
    for held_out in filter(np.any, folds):
        fitted = fit(training, apart_from(training, held_out, n_lags_for(options.delays)), options)
        scored = fitted.score(training, held_out)
        margins[held_out] = scored.scores[held_out] - fitted.threshold
        delays[held_out] = scored.delays[held_out]
        above = np.flatnonzero(held_out & (margins > 0))
        labels[above] = fitted.names(training, above) or settings.label
        shares.append(electrode_shares(fitted.scorer, fitted.shares, training.ch_names))
        progress(sum(item.recording.duration for item in recordings) / 2 / len(folds))

    settings = settings.changed("the model", window={"hop": HOP})
    runs = []
    for item, own in zip(recordings, training.recordings(), strict=True):
        hops = own.start + np.flatnonzero(training.is_reported[own])
        times, flagged, traces = training.times, ~training.is_clean[hops], {"margin": margins[hops]}
        events = [
            Event(times[hop] - delays[hop], 0, labels[hop], times[hop], margins[hop])
            for hop in hops[firing_hops(margins[hops], 0.0)]
        ]
        runs.append(
            DetectorRun(item, events, times[hops], flagged, traces, CrossingRule(), settings)
        )
    known = [each for each in shares if each]
    mean = {n: sum(each[n] for each in known) / len(known) for n in (known[0] if known else ())}
    return Evaluation(
        f"calibrated, cross-validated over {words}", runs, rule, electrode_shares=mean
    )


logger = logging.getLogger(__name__)

FEWEST_MOVEMENTS = 10
_FEWEST_OF_A_CLASS = 5
_SHORTEST_USUAL_GAP = 2.0
_REMEDY = f"Calibration needs at least {FEWEST_MOVEMENTS}, and 30 or more do much better."


def check_recordings(recordings: Sequence[LabelledRecording], options: CalibrationOptions) -> None:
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
    seen: dict[str, int] = {}
    for index, item in enumerate(recordings):
        if (first := seen.setdefault(item.fingerprint, index)) != index:
            twin = recordings[first]
            raise InputError(
                f"{twin.recording.name} and {item.recording.name} hold the same signal, so "
                "neither could be held out. Give each recording once."
            )
    if not options.cued and look_cued(recordings):
        logger.warning(
            "The onsets look cued. The model will learn the brain's response to the cue, and "
            "will do worse without it than these figures say. If they are cues, add --cued."
        )


def check_frames(training: TrainingFrames) -> None:
    if (n_usable := int(training.can_decide[training.onset_hops].sum())) < FEWEST_MOVEMENTS:
        raise InputError(
            f"Only {n_usable} of the {len(training.onsets)} movements come after the first 4 s and "
            f"outside flagged time. {_REMEDY} Check the electrodes, and record more."
        )


_NOTABLE_ALLOWANCE = 0.3


def provenance(model: Model) -> str:
    """Say whose model it is, from when and for what, as far as that is known."""
    facts = {"Person": model.person, "Recorded": model.date, "Movement": model.movement}
    return " ".join(f"{name}: {fact.rstrip('.')}." for name, fact in facts.items() if fact)


def summary(
    expected: Evaluation, final: Fit, ch_names: Sequence[str], options: CalibrationOptions
) -> str:
    """Say what to expect of a model, and what it rests on."""
    score, shares = expected.score, final.shares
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
        ranked = sorted(shares, key=shares.__getitem__, reverse=True)
        carriers = (f"{KINDS[kind].title} {wording.percent(shares[kind])}" for kind in ranked)
        lines.append(f"The score is carried by: {', '.join(carriers)}.")
    first, last = final.scorer.delays[0], final.scorer.delays[-1]
    when = f"{last:.2f}" if first == last else f"{first:.2f} to {last:.2f}"
    lines.append(f"It reads {listing(ch_names)}, and decides {when} s after an onset.")
    if final.allowance.size >= _NOTABLE_ALLOWANCE:
        lines.append(
            "It is stricter at rest than in a series of movements like these, so a lone movement, "
            "or the first after a rest, is found less often."
        )
    if options.cued:
        lines.append("It ignores the slow potential, which after a cue is mostly a response to it.")
    return "\n".join(lines + wording.cautions(expected))
