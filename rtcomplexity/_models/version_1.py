"""Running models of format version 1. It is frozen: a change would alter what users' files mean.

Such a model fires whenever its score is above the threshold and 3 s have passed, and has no
allowance. Each matcher reads one kind of feature, of C channels:

- ``slow``: C, each channel's potential at 0.25-5 Hz.
- ``rhythms``: 3 C, each channel's log power at 8-13, 13-20 and 20-30 Hz, after whitening by the
  band's recent covariance.
- ``omega``: 4, log Ω over 1 s at 6-35 Hz with an average reference: spatial, the pair's
  spatio-temporal, and temporal on each side.
"""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Literal, Self

import numpy as np
from pydantic import Field, model_validator

from rtcomplexity._core.arrays import Bools, Floats
from rtcomplexity._core.layout import SFREQ
from rtcomplexity._detection.bad_channels import ChannelTracker, Tracking
from rtcomplexity._detection.decider import Decision, Hop
from rtcomplexity._detection.model import Method, Model
from rtcomplexity._models import storage
from rtcomplexity._models.covariance import unit_whitener
from rtcomplexity._models.disturbance import SlowGuard
from rtcomplexity._models.resemblance import Profile, ProfileMeter, ResemblanceWatch, common_share
from rtcomplexity._models.streaming import RunningMean
from rtcomplexity._signal.filters import Filter, band_pass, highpass, lowpass
from rtcomplexity._signal.quality.cap import Guarding
from rtcomplexity.measures._omega import spatial_omega, spatiotemporal_omega, temporal_omega

_TITLES = {"slow": "slow potential", "rhythms": "μ and β rhythms", "omega": "Ω"}
_BANDS = ((8.0, 13.0), (13.0, 20.0), (20.0, 30.0))
_TINY = 1e-200


@dataclass(frozen=True)
class Version1Settings:
    """Counts are in hops of 0.12 s."""

    n_lags: int = 32  # that a score looks back on
    warm_up: int = 34  # so that the first decision comes just after 4 s
    settling: int = 6  # for which a channel stays bad, while the filters settle
    memory: int = 250  # of each baseline
    refresh_every: int = 8  # between whiteners
    shrinkage: float = 0.05
    slow_shrinkage: float = 0.015  # what calibration added to the slow whitener's covariance
    damping: float = 1.0  # which calibration divided by the median power of its whitened frames
    # A channel that has missed so many hops, and such a share, has the covariance start again.
    long_absence: int = 15
    largest_missed_share: float = 0.2
    loudest: float = 3.0  # times the usual power that a hop counts for, so artefacts fade
    largest_log_rise: float = 1.0  # or the end of a burst would look like a rhythm's fall
    power_floor: float = 0.4  # added before the log, or a chance trough would count as a deep one


_SETTINGS = Version1Settings()


def _n_features(n_channels: int) -> dict[str, int]:
    return {"slow": n_channels, "rhythms": len(_BANDS) * n_channels, "omega": 4}


class _Baseline(RunningMean):
    def __init__(self, size: int) -> None:
        super().__init__(size, _SETTINGS.memory)

    def after(self, values: Floats, present: Bools) -> Floats:
        """Take one hop's values, of any shape."""
        present = np.broadcast_to(present, values.shape).flatten()
        return self.push(values.reshape(1, -1), present[np.newaxis]).reshape(values.shape)

    def log_change(self, values: Floats) -> Floats:
        """Return each log less its running mean. NaN stays NaN, and leaves the mean alone."""
        logs = np.log(values)
        return np.minimum(logs - self.after(logs, ~np.isnan(logs)), _SETTINGS.largest_log_rise)


class _Features:
    """A feature is NaN while a channel behind it is bad, and has then not touched a baseline."""

    def __init__(self, n_channels: int, pair: list[int]) -> None:
        slow = np.vstack([highpass(1, 0.25), lowpass(1, 5.0)])
        designs = slow, band_pass(6.0, 35.0), *(band_pass(*band) for band in _BANDS)
        self._filters, self._pair = [Filter(sos, n_channels) for sos in designs], pair
        self._baselines = {kind: _Baseline(n) for kind, n in _n_features(n_channels).items()}
        self._log_power, self._covariance = (
            _Baseline(len(_BANDS)),
            _Baseline(len(_BANDS) * n_channels**2),
        )
        self._good, self._n_whitened = np.zeros(n_channels, bool), 0
        self._last_second = np.full((n_channels, round(SFREQ)), np.nan)

    def push(self, signal: Floats, dead: Bools, good: Bools | None) -> dict[str, Floats]:
        """Return each kind's features, or none while too many channels are bad for any `good`."""
        for each in self._filters:
            each.state[..., dead] = 0.0
        slow, broad, *bands = (each.push(signal) for each in self._filters)
        if good is None:
            self._last_second[:] = np.nan
            return {}
        powers, amplitude = self._relative_powers(np.array(bands), good)
        level = slow.mean(axis=0)
        level -= self._baselines["slow"].after(level, good)
        return {
            "slow": np.where(good, level / amplitude, np.nan),
            "rhythms": self._baselines["rhythms"].log_change(
                powers.ravel() + _SETTINGS.power_floor
            ),
            "omega": self._baselines["omega"].log_change(self._omegas(broad, good)),
        }

    def _relative_powers(self, bands: Floats, good: Bools) -> tuple[Floats, float]:
        """Return each whitened channel's power in each band, and a usual channel's amplitude."""
        products = bands.mT @ bands / bands.shape[1]
        power = products.diagonal(axis1=1, axis2=2)[:, good].mean(axis=1) + _TINY
        usual = np.exp(self._log_power.after(np.log(power), power > _TINY))
        products *= np.minimum(1, _SETTINGS.loudest * usual / power)[:, np.newaxis, np.newaxis]
        counts = self._covariance.counts.reshape(products.shape)[0].diagonal()[good]
        missed = max(_SETTINGS.long_absence, _SETTINGS.largest_missed_share * counts.max())
        if (good & ~self._good).any() and np.ptp(counts) > missed:
            # Entries that cover such different stretches do not make one covariance.
            self._covariance.counts[:] = self._n_whitened = 0
        covariance = self._covariance.after(products, good & good[:, np.newaxis])
        n_refreshes, since_refresh = divmod(self._n_whitened, _SETTINGS.refresh_every)
        if n_refreshes < 2 or not since_refresh or (good != self._good).any():
            self._whitener, self._good = unit_whitener(covariance, good, _SETTINGS.shrinkage), good
        self._n_whitened += 1
        powers = ((bands @ self._whitener.mT) ** 2).mean(axis=1)
        return np.where(good, powers, np.nan), float(np.sqrt(usual.sum()))

    def _omegas(self, signal: Floats, good: Bools) -> Floats:
        """Return spatial Ω, the pair's spatio-temporal Ω, and temporal Ω on each side."""
        if len(good) > 3:  # with fewer, an average reference would leave too little
            signal = signal - signal[:, good].mean(axis=1, keepdims=True)
        newest = np.where(good, signal, np.nan).T
        window = self._last_second = np.hstack([self._last_second[:, len(signal) :], newest])
        pair = window[self._pair]
        temporal = (temporal_omega(pair[side], dim=5, lag=5) for side in (0, -1))
        return np.array([spatial_omega(window), spatiotemporal_omega(pair), *temporal])


@dataclass(kw_only=True, eq=False, repr=False)
class Version1(Method):
    """Each delay's match asks whether a movement began that long ago. The score is the best."""

    name: str = "calibrated model"
    hop: float = 15 / SFREQ
    file: "StoredVersion1"

    by_label = True

    @property
    def reads(self) -> str:
        return "the slow potential, the μ and β rhythms and Ω"

    @property
    def tracking(self) -> Tracking:
        return Tracking(settling_hops=_SETTINGS.settling)

    @property
    def guarding(self) -> Guarding:
        is_related = self._profile().get("common_slow", (0.0,))[0] > 0  # and so it was EEG
        return Guarding(expects_colour=is_related, expects_relation=is_related)

    def start(self, ch_names: Sequence[str]) -> None:
        matchers, n_channels = self.file.matchers, len(self.ch_names)
        self.features = tuple(_TITLES[matcher.kind] for matcher in matchers)
        self._tracker, self._n_hops = ChannelTracker(self.tracking, n_channels), 0
        self._features = _Features(n_channels, list(map(self.ch_names.index, self.file.pair)))
        self._projections = [(matcher.kind, matcher.spatial()) for matcher in matchers]
        self._weights = np.concatenate([matcher.weights for matcher in matchers], axis=2)
        self._history = np.zeros(self._weights.shape[1:])
        self._starts = np.cumsum([0, *(len(each.components[0]) for each in matchers[:-1])])
        self._meter, self._guards = ProfileMeter(n_channels), {}
        for index, (kind, projection) in enumerate(self._projections):
            if kind == "slow" and projection.damping:
                weights = np.array(matchers[index].weights)
                usual = _SETTINGS.damping / projection.damping
                self._guards[index] = SlowGuard(projection, weights, 1, usual, self.threshold)
                self.findings = self._guards[index].findings
        self._watch = ResemblanceWatch(self._profile(), self.threshold)

    def decide(self, hop: Hop) -> Decision:
        usable = self._tracker.push([hop])
        (signal,) = self._tracker.levelled([hop], usable.dead, hop.samples.shape[1])
        good = usable.good[0] if usable.is_clean[0] else None
        frame = self._features.push(signal, usable.dead[0], good)
        self._n_hops += 1
        self._history[:-1], self._history[-1] = self._history[1:], 0.0
        if frame:
            series = [each.project(frame[kind][np.newaxis]) for kind, each in self._projections]
            self._history[-1:] = np.hstack(series)
        parts = np.add.reduceat((self._weights * self._history).sum(axis=1), self._starts, axis=1)
        can_decide = bool(frame) and self._n_hops > _SETTINGS.warm_up
        for index, guard in self._guards.items():
            slow = frame.get("slow", np.full(len(self.ch_names), np.nan))
            hops = np.flatnonzero(can_decide)
            guard.correct(slow[np.newaxis], hops, parts[np.newaxis][: len(hops)], index)
            if can_decide and not self.findings.now:
                self._watch.follow_sign(parts.item(-1, index))
        if not can_decide:
            return Decision(math.nan, flagged=usable.blocked_by.item())
        if not self.findings.now:
            self._watch.compare(self._meter.push(frame["slow"]))
        self.mismatch = self._watch.mismatch
        best = int(parts.sum(axis=1).argmax())
        contributions = dict(zip(self.features, parts[best].tolist(), strict=True))
        return Decision(float(parts[best].sum()), None, self.file.delays[best], 0, contributions)

    def stored(self, model: Model) -> "StoredVersion1":
        return StoredVersion1.of(model, **dict(self.file))

    def _profile(self) -> Profile:
        """The file holds no profile, but the slow potential's whitener implies its covariance."""
        for matcher in self.file.matchers:
            if matcher.kind == "slow" and np.any(matcher.weights):
                whitener = np.array(matcher.whitener)
                covariance = np.linalg.pinv(whitener @ whitener.T)
                # Undo the shrinkage, which hides how little an average reference leaves in common.
                covariance -= _SETTINGS.slow_shrinkage * np.diag(covariance.diagonal())
                return {"common_slow": (common_share(covariance),) * 2}
        return {}


class _StoredMatcher(storage.StoredProjection):
    kind: str
    weights: tuple[storage.Matrix, ...]  # (n_delays, n_lags, n_components), the oldest hop first


class StoredVersion1(storage.StoredHead):
    """Saved again, it is still version 1."""

    format: Literal["rtcomplexity-model"] = "rtcomplexity-model"
    format_version: Literal[1] = 1
    delays: storage.Delays
    pair: tuple[str, ...] = Field(min_length=1, max_length=2)
    matchers: tuple[_StoredMatcher, ...] = Field(min_length=1)

    def load(self) -> Model:
        return self.model(Version1, file=self)

    @model_validator(mode="after")
    def _check_together(self) -> Self:
        if set(self.pair) - set(self.ch_names):
            raise ValueError("ch_names must include the pair. Calibrate again.")
        for matcher in self.matchers:
            if matcher.kind not in _TITLES:
                raise ValueError(f"'{matcher.kind}' is no kind of feature. Calibrate again.")
            what = f"the {matcher.kind} matcher"
            n_series = matcher.check(what, _n_features(len(self.ch_names))[matcher.kind])
            shape = len(self.delays), _SETTINGS.n_lags, n_series
            storage.check_shapes(matcher, what, {"weights": shape})
        return self
