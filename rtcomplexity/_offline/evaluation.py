"""What a detector did on a set of recordings, scored against their onsets."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from itertools import pairwise

import numpy as np

from rtcomplexity._core.arrays import Bools, Floats
from rtcomplexity._core.errors import InputError, listing
from rtcomplexity._detection.firing import Event, Firing
from rtcomplexity._detection.model import Model
from rtcomplexity._detection.settings import BASE_TRACES, Settings
from rtcomplexity._models.matching import EMISSION_RULE, PAPER_RULE, Rule, match, pair_up
from rtcomplexity._offline.detecting import (
    DetectorStretch,
    OfflineRun,
    Progress,
    detected_stretches,
    live_stretches,
)
from rtcomplexity._offline.scoring import ClassScore, MarkersAndOnsets, Score, score, score_classes
from rtcomplexity._recordings.labelled import LabelledRecording


@dataclass(frozen=True)
class DetectorRun:
    labelled: LabelledRecording
    events: Sequence[Event]  # in the order of their markers
    times: Floats  # of the hops
    flagged: Bools
    traces: dict[str, Floats]  # the score comes first, and is NaN where there was no decision
    firing: Firing  # on that score
    threshold: float
    settings: Settings  # with the hop of these times
    # A session has a run for each detector that was used, over that detector's time.
    start: float = 0.0
    stop: float = math.inf
    disturbances: Sequence[str] = ()  # what spoilt the whole signal at times, with the remedies

    @property
    def name(self) -> str:
        return self.labelled.recording.name + f" from {self.start:.0f} s" * (self.start > 0)

    @property
    def span(self) -> tuple[float, float]:
        return self.start, min(self.stop, self.labelled.recording.duration)

    @property
    def scores(self) -> Floats:
        return next(iter(self.traces.values()))

    @property
    def emitted(self) -> Floats:
        """When each marker went out."""
        return np.array([event.emitted for event in self.events])

    @property
    def estimated(self) -> Floats:
        """When the detector thinks that each event happened."""
        return np.array([event.onset for event in self.events])

    @property
    def flagged_seconds(self) -> float:
        return float(np.diff(self.times, prepend=self.times[:1])[self.flagged].sum())

    def against_onsets(self, markers: Floats) -> MarkersAndOnsets:
        decided = self.times[~np.isnan(self.scores)]
        return MarkersAndOnsets(
            np.sort(markers), self.labelled.onsets, decided, self.settings.window.hop
        )


def runs_of(labelled: LabelledRecording, stretches: Sequence[DetectorStretch]) -> list[DetectorRun]:
    """Return a run for each detector that filled its window. Every onset belongs to one of them."""
    kept = [stretch for stretch in stretches if len(stretch.traces["time"])]
    if not kept:
        recording, window = labelled.recording, stretches[0].model.settings.window
        raise InputError(
            f"{recording.name} holds {recording.duration:.3g} s, which is shorter than one window "
            f"of {window.length:g} s. Leave it out."
        )
    borders = [0.0, *(stretch.start for stretch in kept[1:]), math.inf]
    return [
        DetectorRun(
            labelled.between(start, stop),
            stretch.events,
            stretch.traces["time"],
            stretch.traces["flagged"] != 0,
            {name: stretch.traces[name] for name in (stretch.model.method.column, *BASE_TRACES)},
            stretch.model.method.firing,
            stretch.thresholds[-1][1],
            stretch.model.settings,
            start,
            stop,
            stretch.disturbances,
        )
        for stretch, (start, stop) in zip(kept, pairwise(borders), strict=True)
    ]


def run_detector(labelled: LabelledRecording, model: Model, progress: Progress) -> DetectorRun:
    """Run a detector as it would run live. `progress` gets seconds of recording."""
    offline = OfflineRun(labelled.recording, model=model)
    return runs_of(labelled, detected_stretches(offline, progress))[0]


_LONGEST_WITHIN = 10.0
# The shares of all hops whose scores pass the thresholds of `Evaluation.curve`.
_CURVE_SHARES = np.geomspace(1e-3, 0.6, 25)


def rule_within(seconds: float, hold: float = 0.0) -> Rule:
    """Return the rule under which a hit may come so long after its onset, or that of a hold."""
    if hold and seconds != EMISSION_RULE.after:
        raise InputError("--hold has its own rule for a hit. Leave out --within.")
    if hold:
        return Rule.of(hold)
    if not 0 < seconds <= _LONGEST_WITHIN:
        raise InputError(
            f"--within must be above 0 and at most {_LONGEST_WITHIN:g} s, not {seconds:g}."
        )
    return EMISSION_RULE._replace(after=float(seconds))


class Evaluation:
    """Runs of a detector, scored under our rule and the paper's, pooled and by recording."""

    def __init__(
        self,
        detector: str,
        runs: Sequence[DetectorRun],
        rule: Rule = EMISSION_RULE,
        *,
        seen: Sequence[str] = (),
        notes: Sequence[str] = (),
        reads: str = "",
        electrode_shares: Mapping[str, float] | None = None,
    ) -> None:
        self.detector, self.runs, self.rule = detector, tuple(runs), rule
        self.seen = tuple(seen)  # the recordings that the model was fitted to
        self.notes = tuple(notes)  # what the reader must know of how the runs came about
        self.reads = reads  # what a model's score is made of
        self.electrode_shares = dict(electrode_shares or {})  # of the score, summing to 1
        emitted = [run.against_onsets(run.emitted) for run in runs]
        self.score = score(emitted, rule)
        self.scores = [score([one], rule) for one in emitted]
        self.paper_score = score([run.against_onsets(run.estimated) for run in runs], PAPER_RULE)
        self.flagged_seconds = sum(run.flagged_seconds for run in runs)
        self.n_missed_in_flagged = sum(map(self._n_missed_in_flagged, runs))
        self.n_controls = sum(len(run.labelled.controls) for run in runs)
        self.n_controls_fired = sum(map(self._n_controls_fired, runs))
        self.class_score = self._score_classes()

    @property
    def recordings(self) -> list[LabelledRecording]:
        return [run.labelled for run in self.runs]

    def curve(self) -> list[Score]:
        """Return the score at each of a ladder of thresholds, from strict to lax."""
        # The scores of different detectors share no scale, so a session's last one is swept.
        runs = [run for run in self.runs if run.traces.keys() == self.runs[-1].traces.keys()]
        scores = np.concatenate([run.scores for run in runs])
        if not len(scores := scores[np.isfinite(scores)]):
            return []
        shares = _CURVE_SHARES if runs[0].firing.fires_below else 1 - _CURVE_SHARES
        return [self._score_at(runs, threshold) for threshold in np.quantile(scores, shares)]

    def _score_at(self, runs: Sequence[DetectorRun], threshold: float) -> Score:
        replayed = [
            r.against_onsets(r.times[r.firing.hops(r.times, r.scores, threshold)]) for r in runs
        ]
        return score(replayed, self.rule, n_shifts=200)

    def _n_missed_in_flagged(self, run: DetectorRun) -> int:
        onsets = run.labelled.onsets
        missed = onsets[np.isnan(match(run.emitted, onsets, self.rule).latencies)]
        edges = [missed - self.rule.before, missed + self.rule.after]
        first, last = np.searchsorted(run.times[run.flagged], edges)
        return int(np.count_nonzero(last > first))

    def _n_controls_fired(self, run: DetectorRun) -> int:
        """Count the control cues that would be hits if they were movements."""
        false = run.emitted[~match(run.emitted, run.labelled.onsets, self.rule).is_hit]
        return int(match(false, run.labelled.controls, self.rule).is_hit.sum())

    def _score_classes(self) -> ClassScore | None:
        if not any(any(item.classes) for item in self.recordings):
            return None
        true, named = [], []
        for run in self.runs:
            partners = pair_up(run.emitted, run.labelled.onsets, *self.rule)
            for name, partner in zip(run.labelled.classes, partners, strict=True):
                if partner >= 0:
                    true.append(name)
                    named.append(run.events[partner].trial_type)
        return score_classes(true, named)


def evaluate_model(
    recordings: Sequence[LabelledRecording], model: Model, rule: Rule | None = None
) -> Evaluation:
    """Score one detector on files."""
    offline = [OfflineRun(item.recording, model=model) for item in recordings]
    return evaluate_offline(recordings, offline, rule)


def evaluate_offline(
    recordings: Sequence[LabelledRecording],
    offline: Sequence[OfflineRun],
    rule: Rule | None,
    progress: Progress = lambda seconds: None,
    *,
    as_live: bool = False,
    sent_only: bool = False,
) -> Evaluation:
    """Score each recording's own detectors. With `as_live`, a session is taken as it was saved.

    Without a `rule`, it is the one that suits the last of the detectors.
    """
    runs, names, seen, n_withheld = [], [], [], 0
    for item, run in zip(recordings, offline, strict=True):
        if as_live and run.session:
            stretches = live_stretches(run)
            withheld = {event.emitted for event in run.session.events() if event.delivery != "sent"}
            if sent_only:
                stretches = [
                    replace(each, events=[e for e in each.events if e.emitted not in withheld])
                    for each in stretches
                ]
            names += [f"{stretch.model.title} as detected live" for stretch in stretches]
            n_withheld += len(withheld)
            progress(item.recording.duration)
        elif sent_only:
            raise InputError(
                f"--sent-only takes sessions as they were saved, and {item.recording.name} would "
                "be detected afresh. Name only sessions, and no detector."
            )
        else:
            stretches = detected_stretches(run, progress)
            names += [stretch.model.method.name for stretch in stretches]
        runs += runs_of(item, stretches)
        if any(item.fingerprint in stretch.model.fingerprints for stretch in stretches):
            seen.append(item.recording.name)
    names, notes = list(dict.fromkeys(names)), []
    if len(names) > 1:
        notes.append("These figures pool different detectors. The table has a row for each.")
    if len(people := sorted({item.recording.subject for item in recordings} - {""})) > 1:
        notes.append(
            f"These figures pool {len(people)} people ({listing(people, 8)}), and the one with the "
            "most movements counts most. Score each alone, or use `study report`."
        )
    if n_withheld:
        fate = "are left out" if sent_only else "count as if they were sent"
        notes.append(f"{n_withheld} of the markers were withheld, and {fate}.")
    last = offline[-1].models[-1][1]
    rule, shares = rule or Rule.of(last.hold), last.method.electrode_shares
    name, reads = "; ".join(names), last.method.reads if len(names) == 1 else ""
    return Evaluation(
        name, runs, rule, seen=seen, notes=notes, reads=reads, electrode_shares=shares
    )
