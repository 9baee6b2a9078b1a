"""The calibrated model: a matched filter for each kind of feature, at each of several delays.

Each delay's match asks whether a movement began that long ago, and the best one counts.
"""

import math
from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property
from itertools import compress
from typing import Annotated, Any, Literal, NamedTuple, Self

import numpy as np
from numpy.typing import NDArray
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
from rtcomplexity._models.calibration import CalibrationOptions, apart_from, blocks, evenly
from rtcomplexity._models.classes import Classes, fit_classes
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
from rtcomplexity._models.held import fit_held
from rtcomplexity._models.resemblance import Profile, ResemblanceWatch, signs_of_head
from rtcomplexity._models.rhythms import Patterns, fit_rhythms
from rtcomplexity._models.slow import Projection, fit_slow, usual_power
from rtcomplexity._models.streaming import History
from rtcomplexity._models.templates import Taps
from rtcomplexity._models.thresholds import (
    Allowance,
    AllowanceStream,
    Background,
    choose_threshold,
    crossing,
    crossing_level,
)
from rtcomplexity._signal.quality.cap import Guarding

Spatial = Projection | Patterns


class Kind(NamedTuple):
    """A kind of feature."""

    title: str  # its name for users
    fit: Callable[
        [Training[Frames], CalibrationOptions, Floats | None], tuple[Spatial, Floats, Floats]
    ]
    spread_at_rest: float  # of its match, as a multiple of that between movements
    follows_cues: bool  # what it shows after a cue is mostly the response to the cue itself


# By their names in the model file.
KINDS = {
    "slow": Kind("slow potential", fit_slow, 1.0, follows_cues=True),
    "rhythms": Kind("μ and β rhythms", fit_rhythms, 0.95, follows_cues=False),
}
# A hold is read from the rhythms alone, since the slow potential has no rebound.
_KINDS_OF_A_HOLD = {"rhythms": KINDS["rhythms"]._replace(fit=fit_held, spread_at_rest=0.89)}
_LEAD, _ALLOWANCE = "lead of its class", "recent activity"


@dataclass(frozen=True)
class MixtureSettings:
    hops_for_spread: int = 4000  # more would only take longer
    hops_for_mixture: int = 20_000
    # Every further delay is a further chance of a false marker. So one short of the longest is
    # used only if it finds this share of the movements by itself, and only the earliest few are.
    good_enough: float = 0.7
    most_early: int = 3
    jitter: int = 4  # hops by which a movement's peak may miss its delay
    reaction: int = 6  # steps after a cue in which a match would come from the movement before


_SETTINGS = MixtureSettings()


class MatchedFilter(NamedTuple):
    """The part of a model that reads one kind of feature."""

    spatial: Spatial
    weights: Floats  # (n_delays, n_lags, n_series), the oldest hop first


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
        options, allowed = self.options, _allowed_kinds(self.options)
        kinds = list(allowed)
        if options.onsets_within:
            training = aligned(training, options.onsets_within, self._search)
        mixed, mixtures, gains = _mix(training, _held_out_matches(training, options), options)
        rows = _choose_delays(training, mixed, options)
        shares = np.maximum(gains[rows].sum(axis=0), 0)
        shares /= max(shares.sum(), 1e-12)
        fitted, filters = [matched for matched, _ in _fit_filters(training, options)], {}
        for index in (ranking := np.argsort(-shares, kind="stable")):
            weights = fitted[index].weights * mixtures[:, index, np.newaxis, np.newaxis]
            filters[kinds[index]] = fitted[index]._replace(weights=weights[rows])
        by_kind = dict(zip(kinds, shares if shares.any() else 1 / len(kinds) + shares, strict=True))
        slow_share = by_kind.get("slow", 0.0)
        threshold, allowance = choose_threshold(
            training,
            mixed[:, rows] + _held_out_leads(training, options)[:, np.newaxis],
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
            profile=calibration_profile(training.measured, reads_slow="slow" in kinds),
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
        options, kinds = self.options, _allowed_kinds(self.options)
        mixed, _, gains = _mix(training, _held_out_matches(training, options), options)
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


def calibration_profile(frames: Frames, reads_slow: bool) -> Profile:
    """A high-pass filter is of no concern to a model that does not read the slow potential."""
    ignored = {"common_slow"} if reads_slow else {"common_slow", "drift"}
    return {name: ends for name, ends in frames.profile.items() if name not in ignored}


def _allowed_kinds(options: CalibrationOptions) -> dict[str, Kind]:
    kinds = _KINDS_OF_A_HOLD if options.hold else KINDS
    return {name: kind for name, kind in kinds.items() if not (options.cued and kind.follows_cues)}


def _held_out_matches(
    training: Training[Frames], options: CalibrationOptions
) -> NDArray[np.float32]:
    """Return each block's matches by filters fitted to the others, (n_hops, n_delays, n_kinds)."""
    shape = len(training.times), len(options.delays), len(_allowed_kinds(options))
    matches = np.zeros(shape, np.float32)
    for block in blocks(training, training.is_clean):
        others = apart_from(training, block, options.look_back)
        hops = np.flatnonzero(block & training.can_decide)
        for index, (matched, series) in enumerate(_fit_filters(others, options)):
            series[~training.is_clean] = 0.0
            matches[hops, :, index] = Taps.of(matched.weights).slide(series, hops)
    return matches


def _held_out_leads(training: Training[Frames], options: CalibrationOptions) -> Floats:
    """Return what the classes, if there are any, add to each block's matches."""
    leads = np.zeros(len(training.times))
    for block in blocks(training, training.is_clean) if any(training.classes) else ():
        if classes := fit_classes(apart_from(training, block, options.look_back), options.delays):
            likeness = classes.patterns.apply(training.measured) * training.is_clean[:, np.newaxis]
            hops = np.flatnonzero(block & training.can_decide)
            leads[hops] = classes.judge(likeness, hops)[1]
    return leads


def _fit_filters(
    training: Training[Frames], options: CalibrationOptions
) -> Iterator[tuple[MatchedFilter, Floats]]:
    """Yield each kind's filter and series. At every delay, the background's match deviates by 1."""
    background = Background(training, evenly(training.is_clean, _SETTINGS.hops_for_spread))
    start = options.start_from
    for name, kind in _allowed_kinds(options).items():
        prior = start.method.prior(name, training.ch_names) if start else None
        spatial, weights, series = kind.fit(training, options, prior)
        matches = Taps.of(weights).slide(series * training.is_clean[:, np.newaxis], background.hops)
        spread = np.maximum(background.of(matches).std(axis=0), 1e-9)
        yield MatchedFilter(spatial, weights / spread[:, np.newaxis, np.newaxis]), series


def _mix(
    training: Training[Frames], held_out: NDArray[np.float32], options: CalibrationOptions
) -> tuple[Floats, Floats, Floats]:
    """Return the mixed matches, each kind's weight, and what it adds at a movement, by delay.

    This is a linear discriminant with no negative weight, so a useless kind does no harm.
    """
    from scipy.optimize import nnls

    mixtures, gains = np.zeros((2, *held_out.shape[1:]))
    hops = evenly(training.can_decide, _SETTINGS.hops_for_mixture)
    background = Background(training, hops)
    for row, delay in enumerate(options.delays):
        at_movements, at_controls = (
            held_out[_decidable(training, events + HOPS_A_STEP * delay), row]
            for events in (training.onset_hops, training.control_hops)
        )
        at_cue = np.maximum(at_controls.sum(axis=0) / max(1, len(at_controls)), 0)
        rise = at_movements.sum(axis=0) / max(1, len(at_movements)) - at_cue
        residuals = background.of(held_out[hops, row])
        covariance = residuals.T @ residuals / max(1, len(hops)) + 1e-9 * np.eye(len(rise))
        root = np.linalg.cholesky(covariance)
        # If nothing rises, the small constant leaves an even mixture, which scores at chance.
        mixture = nnls(root.T, np.linalg.solve(root, rise))[0] + 1e-6
        mixtures[row] = mixture / np.sqrt(mixture @ covariance @ mixture)
        gains[row] = mixtures[row] * rise
    return np.einsum("tdk,dk->td", held_out, mixtures.astype(np.float32)), mixtures, gains


def _decidable(training: Training[Frames], hops: Ints) -> Ints:
    return hops[training.can_decide[hops]]


def _choose_delays(training: Training[Frames], mixed: Floats, options: CalibrationOptions) -> Ints:
    """Return rows of the delays: the earliest few that are good enough, and the longest."""
    onsets = _decidable(training, training.onset_hops)
    # Which movement it is shows later than that there is one, so classes wait for the longest.
    if any(training.classes) or not len(onsets):
        return np.array([len(options.delays) - 1])
    background = Background(training, np.flatnonzero(training.can_decide))
    at_rest = background.of(mixed[background.hops])
    around = onsets[:, np.newaxis] + np.arange(-_SETTINGS.jitter, _SETTINGS.jitter + 1)
    early: list[int] = []
    for row, delay in enumerate(options.delays[:-1]):
        if len(early) == _SETTINGS.most_early or (options.cued and delay < _SETTINGS.reaction):
            continue
        peaks = mixed[around + HOPS_A_STEP * delay, row].max(axis=1)
        level = crossing_level(at_rest[:, row], HOP, options.budget)
        if np.quantile(peaks, 1 - _SETTINGS.good_enough) >= level:
            early.append(row)
    return np.array([*early, len(options.delays) - 1])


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
