"""A classifier of scikit-learn's kind as a model, with our folds and our threshold.

It is given either epochs of the filtered signal, as pyRiemann and MNE's CSP expect, or a row of
our own features. One clone of it tells movement from none, and another names the movement.
"""

import math
from abc import abstractmethod
from collections.abc import Collection, Iterable, Iterator, Sequence
from dataclasses import dataclass, field, replace
from typing import Annotated, Any, ClassVar, Literal, Self

import numpy as np
from numpy.typing import NDArray
from pydantic import Field, model_validator

from rtcomplexity._core.arrays import Bools, Floats, Ints
from rtcomplexity._core.errors import InputError, listing
from rtcomplexity._core.layout import SFREQ
from rtcomplexity._detection.bad_channels import ChannelTracker, Tracking, Usable
from rtcomplexity._detection.decider import Decision, Hop
from rtcomplexity._detection.firing import Firing
from rtcomplexity._detection.model import Method, Model
from rtcomplexity._detection.settings import Band
from rtcomplexity._detection.training import Piece, Replayed, Training
from rtcomplexity._models import features, storage
from rtcomplexity._models.calibration import CalibrationOptions, held_out_scores
from rtcomplexity._models.covariance import triangle
from rtcomplexity._models.features import N_BANDS, STEP, FeatureStream, Frames
from rtcomplexity._models.packing import Packed, pack, unpack
from rtcomplexity._models.resemblance import Profile, ResemblanceWatch, signs_of_head
from rtcomplexity._models.streaming import FilterBank, History, RunningMean
from rtcomplexity._models.thresholds import (
    MOVEMENT_SPANS,
    Allowance,
    AllowanceStream,
    NormalScale,
    choose_threshold,
    crossing,
)
from rtcomplexity._signal.filters import band_pass
from rtcomplexity._signal.quality.cap import SWINGS_BELOW, Guarding

SHORTEST_WINDOW, LONGEST_WINDOW = 0.2, 4.0  # seconds


@dataclass(frozen=True)
class EstimatorSettings:
    examples_a_movement: int = 4  # a step apart, up to the longest delay
    class_examples_a_movement: int = 7  # more, since a marker comes before that delay
    background_interval: float = 0.36  # seconds; closer hops are nearly the same example
    hops_a_batch: int = 500  # that a classifier is asked about at once, which bounds the memory
    n_bins: int = 8  # over which features are averaged, so that their course shows
    level_memory: float = 30.0  # seconds of signal by whose amplitude an epoch is divided
    settling: float = 0.5  # seconds that the band's filter needs after a flag


_SETTINGS = EstimatorSettings()


def new_estimator(options: CalibrationOptions) -> "Estimator":
    """Return the method that the options describe, to be calibrated."""
    if options.inputs == "features":
        return FeatureEstimator(classifier=options.estimator, options=options)
    window = EpochEstimator.window if options.window is None else options.window
    if not SHORTEST_WINDOW <= window <= LONGEST_WINDOW:
        raise InputError(
            f"--window must be {SHORTEST_WINDOW:g} to {LONGEST_WINDOW:g} s, not {window:g}."
        )
    band = np.ravel(EpochEstimator.band if options.band is None else options.band).tolist()
    if len(band) != 2 or not 0.05 <= band[0] < band[1] <= 60:
        raise InputError(f"--band must be (low, high) within 0.05 to 60 Hz, not {options.band}.")
    return EpochEstimator(
        classifier=options.estimator, options=options, band=tuple(band), window=window
    )


@dataclass(kw_only=True, eq=False, repr=False)
class Estimator(Method):
    """What both kinds of input share. Each cuts X from a *series*, which has a row a hop."""

    name: str = "calibrated estimator"
    options: CalibrationOptions = field(default_factory=CalibrationOptions)
    classifier: Any  # of movement against none
    namer: Any = None  # of the classes, if there are any
    class_names: tuple[str, ...] = ()
    delay: float = 0.0  # seconds after an onset
    scale: NormalScale | None = None  # without it, the score is the classifier's own output
    allowance: Allowance = field(default_factory=Allowance)
    packed: Packed = field(default_factory=lambda: Packed(""))

    own_keys: ClassVar[tuple[str, ...]]  # the further fields that are stored

    @property
    @abstractmethod
    def _n_lags(self) -> int:
        """The hops that an example spans."""

    @abstractmethod
    def _push(self, hops: Sequence[Hop]) -> Iterator[tuple[Usable, Floats]]:
        """Yield the series of a running signal."""

    @abstractmethod
    def _series(self, training: Training[Any]) -> NDArray[Any]: ...

    @abstractmethod
    def _cut(self, series: NDArray[Any], hops: Ints) -> Floats:
        """Return the classifier's X for the examples that end at some hops."""

    @abstractmethod
    def _background(self, training: Training[Any]) -> Bools:
        """Return the hops that are examples of no movement."""

    @property
    def firing(self) -> Firing:
        return crossing(self.hop)

    @property
    def is_code(self) -> bool:
        return bool(self.packed.foreign or self.packed.problem)

    def start(self, ch_names: Sequence[str]) -> None:
        self._history = History(self._n_lags)
        self._granted = AllowanceStream(self.allowance, self.hop)

    def decide_each(self, hops: Sequence[Hop]) -> Iterator[Decision]:
        for usable, new in self._push(hops) if hops else ():
            series, rows = self._history.push(new), usable.can_decide.nonzero()[0] + self._n_lags
            matches = self._matches(series, rows)
            scores = (matches + self._granted.push(matches)).tolist()
            decisions = map(Decision, scores, self._labels(series, rows), [self.delay] * len(rows))
            for can, flagged in zip(usable.can_decide, usable.blocked_by.tolist(), strict=True):
                yield next(decisions) if can else Decision(math.nan, flagged=flagged)

    def calibrate(self, training: Training[Any]) -> Self:
        """The scale of the match comes from held-out blocks of the training."""
        from mne.utils import use_log_level

        options, delays = self.options, self.options.delays[-_SETTINGS.examples_a_movement :]
        with use_log_level("error"):  # MNE's estimators would narrate each of the many fits
            outputs = held_out_scores(training, self._fitted, options.look_back)
            fitted = self._fitted(training)._with_namer(training)
        scale = NormalScale.of(outputs, training.away_from_onsets(MOVEMENT_SPANS))
        matches = np.nan_to_num(scale.match_of(outputs))[:, np.newaxis]
        threshold, allowance = choose_threshold(training, matches, self.firing, options)
        return replace(
            fitted,
            delay=round(float(delays.mean()) * STEP, 3),
            scale=scale,
            threshold=threshold,
            allowance=allowance,
            packed=pack([fitted.classifier, fitted.namer]),
        )

    def replay(self, training: Training[Any], wanted: Bools) -> Replayed:
        series, replayed = self._series(training), Replayed.blank(len(wanted))
        for own in training.recordings():
            hops = own.start + np.flatnonzero(training.can_decide[own])
            if wanted[hops].any():
                # An allowance depends on all the matches before.
                hops = hops[hops <= hops[wanted[hops]][-1] if self.allowance.size else wanted[hops]]
                matches = self._matches(series, hops)
                replayed.scores[hops] = matches + self.allowance.over(matches, self.hop)
        above = np.flatnonzero(wanted & (replayed.scores > self.threshold))
        replayed.delays[:], replayed.labels[above] = self.delay, self._labels(series, above)
        return replayed

    def describe(self) -> list[str]:
        reads = f"It reads {listing(self.ch_names)}, and decides {self.delay:.2f} s after an onset."
        return [reads, *self.allowance.describe()]

    def stored(self, model: Model) -> "StoredEstimator":
        assert self.scale
        return StoredEstimator.of(
            model,
            class_names=self.class_names,
            delay=self.delay,
            allowance=self.allowance._asdict(),
            estimators=self.packed.checked_text(),
            **storage.as_lists(**self.scale._asdict()),
            **storage.as_lists(**{key: getattr(self, key) for key in self.own_keys}),
        )

    def _fitted(self, training: Training[Any]) -> Self:
        movements, _ = self._after_onsets(training, _SETTINGS.examples_a_movement)
        background = np.flatnonzero(self._background(training) & training.can_decide)
        background = background[background % training.n_hops(_SETTINGS.background_interval) == 0]
        hops = np.union1d(movements, background)
        examples = self._cut(self._series(training), hops)
        is_movement = np.isin(hops, movements).astype(int)
        return replace(self, classifier=_fit_clone(self.classifier, examples, is_movement))

    def _with_namer(self, training: Training[Any]) -> Self:
        hops, onsets = self._after_onsets(training, _SETTINGS.class_examples_a_movement)
        names, classes = np.unique(training.classes[onsets], return_inverse=True)
        if len(names) < 2:
            return self
        namer = _fit_clone(self.classifier, self._cut(self._series(training), hops), classes)
        return replace(self, namer=namer, class_names=tuple(names.tolist()))

    def _after_onsets(self, training: Training[Any], n_each: int) -> tuple[Ints, Ints]:
        """Return the hops that are examples of the movements, and which movement each shows."""
        lags = self.options.delays[-n_each:] * training.n_hops(STEP)
        hops = training.onset_hops[:, np.newaxis] + lags
        return hops[training.can_decide[hops]], training.can_decide[hops].nonzero()[0]

    def _batches(self, series: NDArray[Any], hops: Ints) -> Iterator[Floats]:
        for start in range(0, len(hops), _SETTINGS.hops_a_batch):
            yield self._cut(series, hops[start : start + _SETTINGS.hops_a_batch])

    def _matches(self, series: NDArray[Any], hops: Ints) -> Floats:
        batches = (_evidence(self.classifier, each) for each in self._batches(series, hops))
        outputs = np.concatenate([np.empty(0), *batches])
        return self.scale.match_of(outputs) if self.scale else outputs

    def _labels(self, series: NDArray[Any], hops: Ints) -> Sequence[str | None]:
        if self.namer is None:
            return [None] * len(hops)
        batches = map(self.namer.predict, self._batches(series, hops))
        return [self.class_names[int(index)] for batch in batches for index in batch]


@dataclass(kw_only=True, eq=False, repr=False)
class EpochEstimator(Estimator):
    """X has shape (n_epochs, n_channels, n_times).

    It is divided by the signal's recent amplitude, so that the unit and the gain do not matter.
    """

    hop: float = STEP
    band: tuple[float, float] = (8.0, 30.0)  # Hz: the μ and β rhythms
    window: float = 1.2  # seconds

    own_keys = ("band", "window")

    @property
    def guarding(self) -> Guarding:
        return Guarding(removes_swings=self.band[0] < SWINGS_BELOW)

    @property
    def reads(self) -> str:
        return "the last {:g} s of the signal at {:g}–{:g} Hz".format(self.window, *self.band)

    @property
    def tracking(self) -> Tracking:
        """A classifier cannot do without a channel, so none may be bad anywhere in an epoch."""
        n_settling = self._n_lags + round(_SETTINGS.settling / self.hop)
        return Tracking(settling_hops=n_settling, largest_bad_share=0.0)

    @property
    def _n_lags(self) -> int:
        return math.ceil(round(self.window / self.hop, 6))

    def start(self, ch_names: Sequence[str]) -> None:
        super().start(ch_names)
        self._tracker = ChannelTracker(self.tracking, len(ch_names))
        self._filter = FilterBank([band_pass(*self.band)], len(ch_names))
        self._log_power = RunningMean(1, round(_SETTINGS.level_memory / self.hop))

    def measure(self, pieces: Iterable[Piece], n_hops: int) -> NDArray[np.float32]:
        series = np.zeros((n_hops, round(self.hop * SFREQ), len(self.ch_names) + 1), np.float32)
        latest = None
        for source, rows, hops in pieces:
            if source != latest:
                running, latest = self.started(self.ch_names), source
            ((_, series[rows]),) = running._push(hops)
        return series

    def _push(self, hops: Sequence[Hop]) -> Iterator[tuple[Usable, Floats]]:
        """A hop's row has its filtered samples, and the recent amplitude as a further channel."""
        usable = self._tracker.push(hops)
        signal = self._tracker.levelled(hops, usable.dead, round(self.hop * SFREQ))
        filtered = self._filter.push(signal, usable.dead)[:, 0]
        powers = (filtered**2).reshape(len(hops), -1).mean(axis=1, keepdims=True)
        log_powers = self._log_power.push(np.log(powers + 1e-70), usable.is_clean[:, np.newaxis])
        amplitudes = np.broadcast_to(np.exp(log_powers / 2), filtered.shape[:2])
        yield usable, np.dstack([filtered, amplitudes])

    def _series(self, training: Training[NDArray[np.float32]]) -> NDArray[np.float32]:
        return training.measured

    def _cut(self, series: NDArray[Any], hops: Ints) -> Floats:
        rows = series[hops[:, np.newaxis] + np.arange(1 - self._n_lags, 1)]
        epochs = rows.reshape(len(hops), -1, series.shape[2])[:, -round(self.window * SFREQ) :]
        return np.ascontiguousarray((epochs[..., :-1] / epochs[:, -1:, -1:]).mT, np.float64)

    def _background(self, training: Training[Any]) -> Bools:
        """An epoch has no past by which to tell a held movement from a new one."""
        return training.away_from_onsets(MOVEMENT_SPANS)


@dataclass(kw_only=True, eq=False, repr=False)
class FeatureEstimator(Estimator):
    """A row of X has the standardised features' means over each of the last bins, oldest first.

    The features are each channel's power in each band, and its slow potential unless it is cued.
    """

    hop: float = features.HOP
    n_lags: int = 0
    mean: Floats = field(default_factory=lambda: np.empty(0))  # of each feature
    deviation: Floats = field(default_factory=lambda: np.empty(0))
    profile: Profile = field(default_factory=dict)

    own_keys = ("n_lags", "mean", "deviation", "profile")

    @property
    def reads(self) -> str:
        return "each channel's μ and β power and, of an uncued movement, its slow potential"

    @property
    def guarding(self) -> Guarding:
        reads_slow = len(self.mean) != N_BANDS * len(self.ch_names)  # as an unfitted one may
        return signs_of_head(self.profile)._replace(removes_swings=reads_slow)

    @property
    def tracking(self) -> Tracking:
        return features.TRACKING

    @property
    def _n_lags(self) -> int:
        return self.n_lags

    def start(self, ch_names: Sequence[str]) -> None:
        super().start(ch_names)
        self._stream = FeatureStream(len(ch_names))
        self._watch = ResemblanceWatch(self.profile, self.threshold)

    def measure(self, pieces: Iterable[Piece], n_hops: int) -> Frames:
        return features.measure_frames(pieces, n_hops, len(self.ch_names))

    def calibrate(self, training: Training[Frames]) -> Self:
        reads_slow, turn = not self.options.cued, _SETTINGS.n_bins * N_BANDS
        values = _by_channel(training.measured)[training.can_decide]
        known = np.ma.masked_invalid(values[:, : len(self.ch_names) * (N_BANDS + reads_slow)])
        standardised = replace(
            self,
            # Each bin has a whole number of turns of the bands.
            n_lags=training.n_hops(self.options.look_back) // turn * turn,
            mean=known.mean(axis=0).filled(0.0),
            deviation=np.maximum(known.std(axis=0).filled(1.0), 1e-6),
            profile=training.measured.profile_for(reads_slow=reads_slow),
        )
        return Estimator.calibrate(standardised, training)

    def _push(self, hops: Sequence[Hop]) -> Iterator[tuple[Usable, Floats]]:
        for batch in self._stream.push(hops):
            self._watch.compare(batch.reading)
            self.mismatch = self._watch.mismatch
            yield batch.usable, self._standardised(batch.frames)

    def _series(self, training: Training[Frames]) -> Floats:
        return self._standardised(training.measured) * training.is_clean[:, np.newaxis]

    def _standardised(self, frames: Frames) -> Floats:
        values = _by_channel(frames)[:, : len(self.mean)]
        return np.nan_to_num((values - self.mean) / self.deviation)

    def _cut(self, series: Floats, hops: Ints) -> Floats:
        lags = np.arange(1 - self.n_lags, 1).reshape(_SETTINGS.n_bins, -1)
        sums = sum(series[hops[:, np.newaxis] + column] for column in lags.T)
        return np.reshape(sums, (len(hops), -1)) / lags.shape[1]

    def _background(self, training: Training[Any]) -> Bools:
        before, after = self.options.rule
        return ~training.near_onsets((-before, after + self.hop))


class StoredEstimator(storage.StoredPersonal):
    """It has `band` and `window` for epochs, and else the keys from `n_lags` to `profile`."""

    format: Literal["rtcomplexity-estimator-model"] = "rtcomplexity-estimator-model"
    format_version: Literal[1] = 1
    class_names: tuple[Annotated[str, Field(min_length=1)], ...] = ()
    delay: storage.Delay
    allowance: storage.StoredAllowance
    band: Band | None = None
    window: float | None = Field(default=None, ge=SHORTEST_WINDOW, le=LONGEST_WINDOW)
    n_lags: int = Field(default=0, ge=0, le=storage.MAX_LAGS, multiple_of=_SETTINGS.n_bins)
    mean: storage.Vector = ()
    deviation: tuple[Annotated[float, Field(gt=0)], ...] = ()
    profile: dict[str, tuple[storage.Number, storage.Number]] = Field(default_factory=dict)
    scores: tuple[float, ...] = Field(min_length=1)
    matches: storage.Vector
    estimators: str

    def load(self, source: str, trusted: Collection[str]) -> Model:
        estimators, packed = unpack(self.estimators, trusted, source)
        if not (isinstance(estimators, list) and len(estimators) == 2):
            raise InputError(f"{source} holds no classifier. Calibrate again.")
        kind = EpochEstimator if self.window else FeatureEstimator
        return self.model(
            kind,
            classifier=estimators[0],
            namer=estimators[1] if self.class_names else None,
            class_names=self.class_names,
            delay=self.delay,
            scale=NormalScale(np.array(self.scores), np.array(self.matches)),
            allowance=self.allowance.allowance(),
            packed=packed,
            **{key: getattr(self, key) for key in kind.own_keys},
        )

    @model_validator(mode="after")
    def _check_together(self) -> Self:
        shapes = {"matches": (len(self.scores),), "deviation": (len(self.mean),)}
        storage.check_shapes(self, "the estimator", shapes)
        n_kinds = len(self.mean) / len(self.ch_names)
        if not (self.band if self.window else self.n_lags and n_kinds in (N_BANDS, N_BANDS + 1)):
            raise ValueError("it describes neither epochs nor features. Calibrate again.")
        return self


def _by_channel(frames: Frames) -> Floats:
    """Return each channel's power in each band, and then its slow potential.

    Only a hop's own band has a value, and the others are NaN.
    """
    n_hops, n_channels = frames.slow.shape
    rows, columns, _ = triangle(n_channels)
    diagonals = replace(frames, packed_rhythms=frames.packed_rhythms[:, rows == columns])
    powers = np.full((n_hops, N_BANDS, n_channels), np.nan)
    powers[np.arange(n_hops), frames.band] = diagonals.rhythms(slice(None))
    return np.hstack([powers.reshape(n_hops, -1), frames.slow])


def _fit_clone(estimator: Any, examples: Floats, targets: Ints) -> Any:
    from sklearn.base import clone

    try:
        fresh = clone(estimator)
    except TypeError:
        raise InputError(
            "--estimator takes an instance of a scikit-learn classifier or pipeline, such as "
            f"LogisticRegression(), not {estimator!r:.60}."
        ) from None
    try:
        fresh.fit(examples, targets)
    except (ValueError, IndexError) as error:
        other = "features" if examples.ndim == 3 else "epochs"
        raise InputError(
            f"The estimator cannot be fitted to X of shape {examples.shape}: {error!s:.200} "
            f'If it expects {other}, give inputs="{other}".'
        ) from error
    return fresh


def _evidence(classifier: Any, examples: Floats) -> Floats:
    """Return the finest measure that a classifier gives of how like a movement each example is."""
    if hasattr(classifier, "decision_function"):
        return np.ravel(classifier.decision_function(examples))
    if hasattr(classifier, "predict_proba"):
        return classifier.predict_proba(examples)[:, 1]
    return np.asarray(classifier.predict(examples), dtype=np.float64)
