"""Keeping a model that reads the slow potential quiet, and useful, under sweat and swaying leads.

The model's whitener says how large the background was in each direction when it was calibrated.
So it can tell a disturbance that the front end could not tell from another person's moving eyes.
"""

from collections import deque
from dataclasses import dataclass
from statistics import median
from typing import NamedTuple

import numpy as np

from rtcomplexity._core.arrays import Floats, Ints
from rtcomplexity._models.slow import LEAST_SHARE_LEFT, Projection
from rtcomplexity._models.streaming import History
from rtcomplexity._models.templates import Taps
from rtcomplexity._signal.quality.cap import SWAY, SWEAT, Findings


@dataclass(frozen=True)
class DisturbanceSettings:
    """Counts are in steps of 0.12 s. Powers are multiples of the calibration's median."""

    review_every: int = 8
    # The median power over so many steps, which no blink or movement shifts, but at least over
    # those before the first decision.
    span: int = 66
    least_span: int = 24
    # A person's later runs stay under 5, unless an electrode swings.
    disturbed: float = 7.0
    settled: float = 3.5
    # Another person or cap raises the power too, up to this much, but in every direction and at
    # every frequency. So less counts only if it is smooth, or one direction has this share of it.
    gross: float = 30.0
    one_direction: float = 0.88
    memory: int = 1500  # of the disturbance's covariance, and of the match's spread
    loudest: float = 4.0  # times its median power that a step counts for, so that blinks fade
    tolerated: float = 2.0  # a direction with more power is turned down in proportion
    least_kept: float = 0.5  # of the weights; with less, turning down directions is not enough
    # From step to step, the background correlates by the first, sway by 0.55 and sweat by 0.94.
    usual_smoothness: float = 0.35
    sweat_smoothness: float = 0.83
    # The new match is scaled by its own spread, which takes so many steps to be known.
    least_for_spread: int = 100
    doubt: int = 75  # over their number, it is the share added to a variance that may be too low
    # One slow match has far fewer chances to cross a threshold than the best of several quick ones.
    # So it is raised by up to this factor, but fires at no fewer standard deviations than these.
    largest_boost: float = 1.6
    least_deviations: float = 2.1
    damping: float = 0.1  # as in `Projection`; more would spread the drift over all frequencies


_SETTINGS = DisturbanceSettings()
_TURNED_DOWN = "Meanwhile the model leaves out the disturbed directions."
_DROWNED = "Meanwhile the model finds fewer movements, and later."


class _Remedy(NamedTuple):
    """What takes the place of the slow potential's matched filter."""

    projection: Projection
    taps: Taps
    gains: Floats  # of the whole match, at each delay
    is_drowned: bool = True


class SlowGuard:
    """Follows one signal, and mends the model's matches while its slow potential is disturbed.

    While few directions are disturbed, they are turned down. When most are, the weights are matched
    to the new background, only the longest delay is used, and the rhythms count for more.

    `weights` (n_delays, n_lags, n_components) are zero except at every `stride`-th hop from the
    newest. `usual` is the median power of the calibration's whitened frames.
    """

    def __init__(
        self, projection: Projection, weights: Floats, stride: int, usual: float, threshold: float
    ) -> None:
        self.findings = Findings()
        self._projection, self._weights, self._stride = projection, weights, stride
        self._plain = projection._replace(whitener=projection.whitener / usual**0.5, damping=0.0)
        self._usual = usual
        self._boost = min(max(threshold / _SETTINGS.least_deviations, 1), _SETTINGS.largest_boost)
        self._period, self._n_hops = stride * _SETTINGS.review_every, 0
        self._n_lags = max(weights.shape[1], self._period)
        self._frames, self._others = History(self._n_lags), History(self._n_lags)
        self._unread: list[tuple[Floats, Ints, Floats]] = []
        self._powers: deque[float] = deque(maxlen=_SETTINGS.span)
        self._white: deque[Floats] = deque(maxlen=_SETTINGS.memory)
        self._other_matches: deque[float] = deque(maxlen=_SETTINGS.memory)
        self._remedy: _Remedy | None = None

    def correct(self, frames: Floats, hops: Ints, parts: Floats, kind: int) -> list[int]:
        """Take the slow potential (n_hops, n_channels), and mend the matches at some of its hops.

        `parts` has shape (len(hops), n_delays, n_kinds), and `kind` is the slow potential's.
        Return the rows of `parts` in which that was drowned.
        """
        self._unread.append((frames, hops, parts))
        first, self._n_hops = self._n_hops, self._n_hops + len(frames)
        if not self._remedy and first // self._period == self._n_hops // self._period:
            return []  # markers wait for this, so all else waits for the next review
        past, others = self._read(len(frames), kind)
        stop, drowned = 0, list[int]()
        while (start := stop) < len(frames):
            stop = min(len(frames), start + self._period - (first + start) % self._period)
            end = self._n_lags + stop
            if remedy := self._remedy:
                low, high = hops.searchsorted((start, stop)).tolist()
                series, rows = remedy.projection.project(past[start:end]), hops[low:high] - start
                parts[low:high, :, kind] = remedy.taps.slide(series, rows + self._n_lags)
                parts[low:high] *= remedy.gains[:, np.newaxis]
                drowned += range(low, high) if remedy.is_drowned else ()
            if (first + stop) % self._period == 0:
                steps = slice(end - self._period + self._stride - 1, end, self._stride)
                self._review(past[steps], others[steps])
        return drowned

    def _read(self, n_newest: int, kind: int) -> tuple[Floats, Floats]:
        """Return the newest frames after their past, and the other kinds' match at each, or NaN."""
        frames, hops, parts = zip(*self._unread, strict=True)
        self._unread = []
        starts = np.cumsum([0, *map(len, frames)])
        decided = np.concatenate(hops) + np.repeat(starts[:-1], list(map(len, hops)))
        others, longest = np.full(starts[-1], np.nan), np.concatenate(parts)[:, -1]
        others[decided] = longest.sum(axis=1) - longest[:, kind]
        kept = slice(-self._n_lags - n_newest, None)
        return self._frames.push(np.concatenate(frames))[kept], self._others.push(others)[kept]

    def _review(self, frames: Floats, others: Floats) -> None:
        white = self._plain.whiten(frames[~np.isnan(frames).all(axis=1)])
        self._white.extend(white)
        self._powers.extend((np.vecdot(white, white) / white.shape[1]).tolist())
        self._other_matches.extend(others[~np.isnan(others)].tolist())
        if len(self._powers) < _SETTINGS.least_span:
            return
        if median(self._powers) < (_SETTINGS.settled if self._remedy else _SETTINGS.disturbed):
            self._remedy = None
            self.findings.update("")
            return
        while not self._remedy and len(self._white) > _SETTINGS.span // 2:
            self._white.popleft()  # these came before the disturbance
        self._adapt(np.array(self._white))

    def _adapt(self, white: Floats) -> None:
        loudness = np.vecdot(white, white)
        white *= np.sqrt(np.minimum(1, _SETTINGS.loudest * np.median(loudness) / loudness))[:, None]
        powers, directions = np.linalg.eigh(white.T @ white / len(white))
        smoothness = np.vdot(white[1:], white[:-1]) / np.vdot(white, white)
        is_smooth = smoothness > _SETTINGS.sweat_smoothness
        is_narrow = powers[-1] > _SETTINGS.one_direction * powers.sum()
        if not (self._remedy or is_smooth or is_narrow or median(self._powers) > _SETTINGS.gross):
            return
        powers = np.maximum(powers, 1.0)
        weights = self._weights @ (self._projection.components.T @ directions)
        gains, energies = np.minimum(1, _SETTINGS.tolerated / powers), (weights**2).sum(axis=(0, 1))
        kept = gains @ energies / (energies.sum() or 1.0)
        if kept >= _SETTINGS.least_kept:
            self._remedy = self._turned_down(directions * gains @ directions.T, kept)
        else:
            self._remedy = self._matched_anew(white, powers, directions, weights)
        cause = SWEAT if is_smooth else SWAY
        self.findings.update(f"{cause} {_DROWNED if self._remedy.is_drowned else _TURNED_DOWN}")

    def _turned_down(self, gains: Floats, kept: float) -> _Remedy:
        projection = self._projection._replace(whitener=self._projection.whitener @ gains)
        taps = Taps.of(self._weights / np.sqrt(max(kept, LEAST_SHARE_LEFT)))
        return _Remedy(projection, taps, np.ones(len(self._weights)), is_drowned=False)

    def _matched_anew(
        self, white: Floats, powers: Floats, directions: Floats, weights: Floats
    ) -> _Remedy:
        """Weights w suit a background of covariance B. For one of covariance C, C⁻¹Bw do."""
        whitener = self._plain.whitener @ directions / np.sqrt(powers)
        projection = Projection(self._plain.mean, whitener, _SETTINGS.damping, np.eye(len(powers)))
        matched, gains = np.zeros(weights.shape), np.zeros(len(weights))
        if min(len(white), len(self._other_matches)) < _SETTINGS.least_for_spread:
            return _Remedy(projection, Taps.of(matched), gains + 1)

        old = weights[-1, :: -self._stride].T * self._usual**0.5  # (n_directions, n_steps)
        steps = np.arange(old.shape[1])
        apart = np.abs(steps[:, np.newaxis] - steps)
        usual = _SETTINGS.usual_smoothness**apart
        spectra = np.abs(np.fft.rfft(directions.T @ white.T, 2 * len(white))) ** 2
        # The usual background is added, since a short stretch makes some frequencies look empty.
        now = (np.fft.irfft(spectra) / len(white))[:, apart] + usual / 2
        new = np.linalg.solve(now, (old @ usual)[..., np.newaxis])[..., 0]
        matched[-1, :: -self._stride] = new.T * np.sqrt(powers)
        # Movements only raise the other kinds' match, so its lower half shows the background.
        below = np.minimum(np.array(self._other_matches) - np.median(self._other_matches), 0)
        variance = np.vdot(new, old @ usual) + 2 * np.mean(below**2)
        doubt = 1 + _SETTINGS.doubt / min(len(white), len(self._other_matches))
        gains[-1] = self._boost / np.sqrt(doubt * variance + 1e-12)
        return _Remedy(projection, Taps.of(matched), gains)
