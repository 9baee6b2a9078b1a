"""The calibrated model: a matched filter for each kind of feature, at each of several delays.

Each delay's match asks whether a movement began that long ago, and the best one counts.
"""

import math
from collections.abc import Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property
from itertools import compress
from typing import Annotated, Any, Literal, Self

import numpy as np
from pydantic import Field, model_validator

from rtcomplexity._core.arrays import Bools, Floats, Ints
from rtcomplexity._core.errors import listing
from rtcomplexity._core.jit import kernel
from rtcomplexity._detection.bad_channels import Tracking
from rtcomplexity._detection.decider import Decision, Hop
from rtcomplexity._detection.firing import Firing
from rtcomplexity._detection.model import Method, Model
from rtcomplexity._detection.training import Piece, Replayed, Training
from rtcomplexity._models import storage
from rtcomplexity._models.alignment import aligned
from rtcomplexity._models.calibration import CalibrationOptions
from rtcomplexity._models.classes import Classes, fit_classes, held_out_leads
from rtcomplexity._models.disturbance import SlowGuard
from rtcomplexity._models.features import (
    HOP,
    HOPS_A_STEP,
    STEP,
    TRACKING,
    Batch,
    FeatureStream,
    Frames,
    measure_frames,
)
from rtcomplexity._models.mixture import (
    KINDS,
    MatchedFilter,
    allowed_kinds,
    choose_delays,
    fit_filters,
    held_out_mixture,
)
from rtcomplexity._models.resemblance import Profile, ResemblanceWatch, signs_of_head
from rtcomplexity._models.slow import Projection, usual_power
from rtcomplexity._models.streaming import History
from rtcomplexity._models.templates import Taps
from rtcomplexity._models.thresholds import (
    Allowance,
    AllowanceStream,
    choose_threshold,
    crossing,
)
from rtcomplexity._signal.quality.cap import Guarding

_LEAD, _ALLOWANCE = "lead of its class", "recent activity"


@dataclass(kw_only=True, eq=False, repr=False)
class MatchedFilters(Method):
    name: str = "calibrated model"
    hop: float = HOP
    options: CalibrationOptions = field(default_factory=CalibrationOptions)
    filters: Mapping[str, MatchedFilter] = field(default_factory=dict)  # the strongest kind first
    delays: tuple[float, ...] = ()  # seconds after an onset
    allowance: Allowance = field(default_factory=Allowance)
    classes: Classes | None = None
    profile: Profile = field(default_factory=dict)  # of the calibration's signal

    @property
    def firing(self) -> Firing:
        return crossing(HOP)

    @property
    def class_names(self) -> tuple[str, ...]:
        return self.classes.names if self.classes else ()

    @property
    def tracking(self) -> Tracking:
        return TRACKING

    @property
    def guarding(self) -> Guarding:
        return signs_of_head(self.profile)

    def start(self, ch_names: Sequence[str]) -> None:
        titles = [KINDS[kind].title for kind in self.filters]
        has_lead = bool(self.classes and self.classes.lead_weight)
        self._parts_shown = [*[True] * len(titles), has_lead, bool(self.allowance.size)]
        self.features = tuple(compress((*titles, _LEAD, _ALLOWANCE), self._parts_shown))
        self._stream = FeatureStream(len(ch_names))
        self._watch = ResemblanceWatch(self.profile, self.threshold)
        self._granted, self._series = AllowanceStream(self.allowance, HOP), History(self._n_lags)
        self._likeness, self._guard = History(self._n_lags), None
        if (slow := self.filters.get("slow")) and isinstance(slow.spatial, Projection):
            usual = usual_power(slow.spatial)
            self._guard = SlowGuard(slow.spatial, slow.weights, HOPS_A_STEP, usual, self.threshold)
            self.findings = self._guard.findings

    def decide_each(self, hops: Sequence[Hop]) -> Iterator[Decision]:
        for batch in self._stream.push(hops):
            decisions = self._decide(batch, batch.usable.can_decide.nonzero()[0])
            self._watch.compare(batch.reading)
            self.mismatch = self._watch.mismatch
            can_decide, flags = batch.usable.can_decide.tolist(), batch.usable.blocked_by.tolist()
            for can, flagged in zip(can_decide, flags, strict=True):
                yield next(decisions) if can else Decision(math.nan, flagged=flagged)

    def measure(self, pieces: Iterable[Piece], n_hops: int) -> Frames:
        return measure_frames(pieces, n_hops, len(self.ch_names))

    def calibrate(self, training: Training[Frames]) -> "MatchedFilters":
        """Fit to the clean hops. All that follows the filters is set on held-out blocks of them."""
        options, allowed = self.options, allowed_kinds(self.options)
        kinds = list(allowed)
        if options.onsets_within:
            training = aligned(training, options.onsets_within, self._search)
        mixed, mixtures, gains = held_out_mixture(training, options)
        rows = choose_delays(training, mixed, options)
        shares = np.maximum(gains[rows].sum(axis=0), 0)
        shares /= max(shares.sum(), 1e-12)
        fitted, filters = [matched for matched, _ in fit_filters(training, options)], {}
        for index in (ranking := np.argsort(-shares, kind="stable")):
            weights = fitted[index].weights * mixtures[:, index, np.newaxis, np.newaxis]
            filters[kinds[index]] = fitted[index]._replace(weights=weights[rows])
        by_kind = dict(zip(kinds, shares if shares.any() else 1 / len(kinds) + shares, strict=True))
        slow_share = by_kind.get("slow", 0.0)
        threshold, allowance = choose_threshold(
            training,
            mixed[:, rows] + held_out_leads(training, options)[:, np.newaxis],
            self.firing,
            options,
            spread_at_rest=sum(share * allowed[k].spread_at_rest for k, share in by_kind.items()),
            # A slow wave takes long to cover a margin, and is as likely to come by chance among
            # movements as at rest.
            margin_share=1 - slow_share / 2,
            allowance_share=(1 - slow_share) * options.time_to_spare(training) ** 2,
        )
        return replace(
            self,
            filters=filters,
            delays=tuple((options.delays[rows] * STEP).round(3).tolist()),
            threshold=threshold,
            allowance=allowance,
            classes=fit_classes(training, options.delays),
            profile=training.measured.profile_for(reads_slow="slow" in kinds),
            feature_shares={KINDS[kinds[i]].title: shares.item(i) for i in ranking},
            electrode_shares=_electrode_shares(filters.values(), shares[ranking], self.ch_names),
        )

    def replay(self, training: Training[Frames], wanted: Bools) -> Replayed:
        series, replayed = self._reduce(training.measured), Replayed.blank(len(wanted))
        likeness = self.classes.patterns.apply(training.measured) if self.classes else series
        for own in training.recordings():
            hops = own.start + np.flatnonzero(training.can_decide[own])
            if wanted[hops].any():
                matches, best = _best_delays(self._parts(series, hops))
                replayed.labels[hops], leads = self._named(likeness, hops)
                matches += leads
                replayed.scores[hops] = matches + self.allowance.over(matches, HOP)
                replayed.delays[hops] = np.take(self.delays, best)
        return replayed

    def prior(self, kind: str, ch_names: Sequence[str]) -> Floats | None:
        if kind not in self.filters:
            return None
        spatial, weights = self.filters[kind]
        return spatial.prior(weights[-1], np.equal.outer(self.ch_names, ch_names).astype(float))

    @property
    def reads(self) -> str:
        fitted = " and ".join(f"the {KINDS[kind].title}" for kind in self.filters)
        return fitted or "the μ and β rhythms and, of a brief uncued movement, the slow potential"

    def describe(self) -> list[str]:
        if self.hold:
            return [f"It reads {listing(self.ch_names)}."]
        first, last = self.delays[0], self.delays[-1]
        when = f"{last:.2f}" if first == last else f"{first:.2f} to {last:.2f}"
        ignored = "It ignores the slow potential, which after a cue is mostly a response to it."
        return [
            f"It reads {listing(self.ch_names)}, and decides {when} s after an onset.",
            *self.allowance.describe(),
            *[ignored] * ("slow" not in self.filters),
        ]

    def stored(self, model: Model) -> "StoredMatchedFilters":
        filters = {
            kind: storage.as_lists(**spatial._asdict(), weights=weights)
            for kind, (spatial, weights) in self.filters.items()
        }
        classes = None
        if self.classes:
            fields = self.classes._asdict()
            classes = storage.as_lists(**fields.pop("patterns")._asdict(), **fields)
        return StoredMatchedFilters.of(
            model,
            delays=self.delays,
            allowance=self.allowance._asdict(),
            electrode_shares=self.electrode_shares,
            profile=self.profile,
            kinds=tuple(filters),
            rhythms=filters.pop("rhythms", None),
            channel_filters=filters,
            classes=classes,
        )

    @cached_property
    def _n_lags(self) -> int:
        n_lags = next(iter(self.filters.values())).weights.shape[1]
        return max(n_lags, self.classes.n_lags if self.classes else 0)

    @cached_property
    def _taps(self) -> Taps:
        """An output for each delay and kind, which has zeros for the other kinds' series."""
        weights = [matched.weights for matched in self.filters.values()]
        joined = np.concatenate(weights, axis=2)
        owners = np.repeat(np.arange(len(weights)), [each.shape[2] for each in weights])
        is_own = owners == np.arange(len(weights))[:, np.newaxis, np.newaxis]
        return Taps.of((joined[:, np.newaxis] * is_own).reshape(-1, *joined.shape[1:]))

    def _reduce(self, frames: Frames) -> Floats:
        """Return the series that are remembered of frames, (n_hops, n_series), with no NaN left."""
        return np.concatenate(
            [each.spatial.apply(frames) for each in self.filters.values()], axis=1
        )

    def _parts(self, series: Floats, hops: Ints) -> Floats:
        """Return what each kind adds to the match, shape (n_hops, n_delays, n_kinds)."""
        return self._taps.slide(series, hops).reshape(-1, len(self.delays), len(self.filters))

    def _named(self, likeness: Floats, hops: Ints) -> tuple[Sequence[str | None], Floats]:
        """Return the class at each hop, and what its lead adds to the score."""
        if not self.classes:
            return [None] * len(hops), np.zeros(len(hops))
        best, leads = self.classes.judge(likeness, hops)
        return [self.classes.names[index] for index in best.tolist()], leads

    def _decide(self, batch: Batch, hops: Ints) -> Iterator[Decision]:
        """Remember a batch's frames, and decide at some of them."""
        rows = hops + self._n_lags
        likeness = series = self._series.push(self._reduce(batch.frames))
        if self.classes:
            likeness = self._likeness.push(self.classes.patterns.apply(batch.frames))
        parts, (labels, leads) = self._parts(series, rows), self._named(likeness, rows)
        drowned: list[int] = []
        if self._guard:
            slow = list(self.filters).index("slow")
            drowned = self._guard.correct(batch.frames.slow, hops, parts, slow)
            for row, hop in enumerate(hops.tolist()):
                if batch.ends_step[hop] and row not in drowned:
                    self._watch.follow_sign(parts.item(row, -1, slow))
        matches, best = _best_delays(parts)
        matches += leads
        scores = matches.tolist()
        if drowned:  # the guard has raised these, and their spread must not pass for movements
            matches[drowned] = np.nan
        columns = scores, self._granted.push(matches), best.tolist(), labels
        return (
            Decision(
                match + granted,
                label,
                self.delays[delay],
                0,
                self._contributions(*parts[row, delay].tolist(), leads.item(row), granted),
            )
            for row, (match, granted, delay, label) in enumerate(zip(*columns, strict=True))
        )

    def _contributions(self, *parts: float) -> dict[str, float]:
        return dict(zip(self.features, compress(parts, self._parts_shown), strict=True))

    def _search(self, training: Training[Frames]) -> tuple[Floats, float]:
        """Return each hop's held-out match for an onset there, and the slow potential's share."""
        options, kinds = self.options, allowed_kinds(self.options)
        mixed, _, gains = held_out_mixture(training, options)
        shares = dict(zip(kinds, np.maximum(gains[-1], 0).tolist(), strict=True))
        slow_share = shares.get("slow", 0.0) / max(sum(shares.values()), 1e-12)
        return np.roll(mixed[:, -1], -HOPS_A_STEP * options.delays[-1]), slow_share


@kernel
def _best_delays(parts: Floats) -> tuple[Floats, Ints]:
    """Take what `_parts` returns. Return each hop's best match, and the index of its delay."""
    matches, best = np.empty(len(parts)), np.empty(len(parts), np.int64)
    for hop in range(len(parts)):
        for delay in range(parts.shape[1]):
            match = 0.0
            for part in parts[hop, delay]:
                match += part
            if delay == 0 or match > matches[hop]:
                matches[hop], best[hop] = match, delay
    return matches, best


def _electrode_shares(
    filters: Iterable[MatchedFilter], kind_shares: Floats, ch_names: Sequence[str]
) -> dict[str, float]:
    """Return how much of the match each electrode carries, or nothing if it never rises."""
    energies = [spatial.energy_by_channel(weights) for spatial, weights in filters]
    shares = kind_shares @ np.array([energy / (energy.sum() or 1.0) for energy in energies])
    total = shares.sum()
    return dict(zip(ch_names, (shares / total).tolist(), strict=True)) if total else {}


class _StoredSlow(storage.StoredProjection):
    weights: tuple[storage.Matrix, ...]  # delays × hops, oldest first × series


class _StoredRhythms(storage.StoredPatterns):
    weights: tuple[storage.Matrix, ...]


class _StoredClasses(storage.StoredPatterns):
    """The class is the one with the largest bias plus mean series over `n_lags` hops. Its lead less
    `mean_lead`, times `lead_weight`, joins the match.
    """

    names: tuple[Annotated[str, Field(min_length=1)], ...]
    biases: storage.Vector
    n_lags: int = Field(ge=1, le=storage.MAX_LAGS)
    lead_weight: storage.Number = 0.0
    mean_lead: storage.Number = 0.0

    def classes(self) -> Classes:
        lead = self.lead_weight, self.mean_lead
        return Classes(self.names, self.spatial(), np.array(self.biases), self.n_lags, *lead)


class StoredMatchedFilters(storage.StoredPersonal):
    """A calibrated model's file, at version 2. The version also fixes the features.

    A delay's match is the sum of its weights times the last hops of each kind's series.
    """

    format: Literal["rtcomplexity-model"] = "rtcomplexity-model"
    format_version: Literal[2] = 2
    delays: storage.Delays  # seconds from an onset to a decision
    allowance: storage.StoredAllowance
    electrode_shares: dict[str, Annotated[float, Field(ge=0, le=1)]] = Field(default_factory=dict)
    # The range of each measure by which a changed signal is noticed.
    profile: dict[str, tuple[storage.Number, storage.Number]] = Field(default_factory=dict)
    kinds: tuple[str, ...] = Field(min_length=1, max_length=len(KINDS))  # the strongest first
    channel_filters: dict[str, _StoredSlow] = Field(default_factory=dict)
    rhythms: _StoredRhythms | None = None
    classes: _StoredClasses | None = None

    def load(self) -> Model:
        parts = {kind: self._parts()[kind] for kind in self.kinds}
        return self.model(
            MatchedFilters,
            filters={k: MatchedFilter(p.spatial(), np.array(p.weights)) for k, p in parts.items()},
            delays=self.delays,
            allowance=self.allowance.allowance(),
            classes=self.classes.classes() if self.classes else None,
            profile=self.profile,
            electrode_shares=self.electrode_shares,
        )

    def _parts(self) -> dict[str, Any]:
        return {"slow": self.channel_filters.get("slow"), "rhythms": self.rhythms}

    @model_validator(mode="after")
    def _check_together(self) -> Self:
        n_channels, n_lags = len(self.ch_names), 0
        for kind in self.kinds:
            if (part := self._parts().get(kind)) is None:
                raise ValueError(f"'{kind}' is among the kinds, but is missing. Calibrate again.")
            what = f"the {kind} filter"
            n_lags = n_lags or min(storage.row_length(part.weights), storage.MAX_LAGS)
            shape = len(self.delays), n_lags, part.check(what, n_channels)
            storage.check_shapes(part, what, {"weights": shape})
        if self.classes:
            each = (self.classes.check("the classes", n_channels),)
            storage.check_shapes(self.classes, "the classes", {"names": each, "biases": each})
        return self
