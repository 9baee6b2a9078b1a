"""An EMG channel during a run: its envelope, its onsets, and whether its lead works."""

import logging
import math
from collections import deque
from collections.abc import Iterator
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from rtcomplexity._core.arrays import Floats, Ints
from rtcomplexity._live.messages import EmgEnvelope, TrueOnset
from rtcomplexity._signal.emg import (
    BURSTS,
    Levels,
    is_declared_envelope,
    muscle_band,
    shows_envelope,
    tolerated_loss,
    too_slow_for_raw,
)
from rtcomplexity._signal.filters import Filter

logger = logging.getLogger(__name__)


@dataclass(frozen=True)
class _Tuning:
    """What a live EMG needs beside the filters and levels that it shares with files."""

    # A step is the stretch over which a loss is judged. With coarser frames, where they happen to
    # begin would move a doubtful onset by tens of milliseconds.
    frames_a_step: int = 25
    drawn_a_step: int = 10  # frames
    settling_steps: int = 5  # for which the filters ring after a gap
    mains_cycle: float = 0.1  # s after which mains of 50 Hz and of 60 Hz both repeat
    filter_delay: float = 0.015  # s: their group delay, within the band of most EMG
    # The levels follow the recent past, since electrodes settle and dry.
    history: float = 120.0  # s of envelope
    n_peaks: int = 20  # of the latest bursts
    level_interval: float = 1.0  # s between two updates, which cost a sort each
    recent_frames: int = 500  # in which a burst's onset is sought: about 2 s
    least_fault: float = 1.0  # s that a fault must last, so that a lost packet raises no alarm
    longest_burst: float = 15.0  # s: longer than a movement is held
    # A loose electrode picks up mains far above the level of a burst. So may a sound one, but that
    # one shows bursts too.
    loud_mains: float = 10.0  # times the level of activity
    trust_after_burst: float = 60.0  # s
    # Whether it is raw or an envelope is judged on the latest samples, until bursts have shown it.
    judged_seconds: float = 20.0
    judging_interval: float = 1.0  # s
    bursts_to_be_sure: int = 10


_TUNING = _Tuning()

_NO_SAMPLES = "The EMG channel has no samples. Check the amplifier and its connection."
_FLAT = "The EMG channel is flat, or at the amplifier's limit. Check its electrodes and its cable."
_RESTLESS = (
    f"The EMG has not been quiet for {_TUNING.longest_burst:g} s. Have the participant relax, and "
    "check the electrodes."
)
_MAINS = (
    "The EMG is almost all mains, so an electrode may be loose. Have the participant move once, "
    "and look for a burst."
)


class _EnvelopeStep(NamedTuple):
    """About 0.1 s of envelope. The arrays have a value for each frame of about 4 ms."""

    times: Floats  # of the middle of what `fine` averages
    fine: Floats  # the mean amplitude over `BURSTS.fine_span`
    coarse: Floats  # the median of `fine` over the last `BURSTS.coarse_span`
    mains: float  # the amplitude that the notches took out
    is_live: bool  # if not, the amplitude counts as 0
    fault: str


class _EnvelopeFilter:
    """Works in whole steps, so the chunking does not matter."""

    def __init__(self, sfreq: float, is_envelope: bool) -> None:
        if not is_envelope:
            # Each filter runs twice, to match the forward and backward pass over a file.
            self._highpass, self._notches = (
                Filter(np.vstack([sos, sos]), 1) for sos in muscle_band(sfreq)
            )
        self._sfreq, self._is_envelope = sfreq, is_envelope
        self._n_frame = max(1, round(BURSTS.loss_span / _TUNING.frames_a_step * sfreq))
        frame = self._n_frame / sfreq
        self._n_frames = min(_TUNING.frames_a_step, math.ceil(BURSTS.loss_span * sfreq))
        self.step_seconds = self._n_frames * frame
        self._n_fine = max(1, round(BURSTS.fine_span / frame))
        self._n_coarse = round(BURSTS.coarse_span / frame) | 1
        self._frames = np.zeros(self._n_fine + self._n_coarse - 2)
        delay = 0.5 / sfreq if is_envelope else _TUNING.filter_delay
        self._frame_times = (np.arange(1, self._n_frames + 1) - self._n_fine / 2) * frame - delay
        self._waiting = np.empty(0)
        self._latest = np.zeros(max(1, round(_TUNING.mains_cycle * sfreq)))
        self._offset = 0.0
        self._tolerated_loss = tolerated_loss(muscle=0.0, mains=0.0)
        self._n_sound_steps = 0

    def push(self, samples: Floats, start: int) -> Iterator[_EnvelopeStep]:
        """Take the samples from index `start` on, where NaN stands for a lost one."""
        start -= len(self._waiting)
        samples = np.concatenate([self._waiting, samples])
        n_step = self._n_frames * self._n_frame
        n_whole = len(samples) - len(samples) % n_step
        self._waiting = samples[n_whole:]
        for first in range(0, n_whole, n_step):
            yield self._step(samples[first : first + n_step], (start + first) / self._sfreq)

    def _step(self, samples: Floats, time: float) -> _EnvelopeStep:
        known = np.flatnonzero(np.isfinite(samples))
        fault = _NO_SAMPLES if 1 - len(known) / len(samples) > self._tolerated_loss else ""
        if not (fault or self._is_envelope) and np.ptp(samples[known]) == 0:
            fault = _FLAT
        amplitude, mains = np.zeros(self._n_frames), 0.0
        is_live = not fault and self._n_sound_steps >= _TUNING.settling_steps
        if not fault:
            filled = self._filled(samples, known)
            if self._is_envelope:
                amplitude = filled.reshape(self._n_frames, -1).mean(axis=1)
            else:
                muscle, hum = self._filtered(filled)
                if is_live:
                    amplitude = np.abs(muscle).reshape(self._n_frames, -1).mean(axis=1)
                    mains = float(np.abs(hum).mean())
                    self._tolerated_loss = tolerated_loss(amplitude.mean(), mains)
        self._n_sound_steps = 0 if fault else self._n_sound_steps + 1
        frames = np.concatenate([self._frames, amplitude])
        self._frames = frames[self._n_frames :]
        fine = np.convolve(frames, np.full(self._n_fine, 1 / self._n_fine), "valid")
        coarse = np.sort(sliding_window_view(fine, self._n_coarse))[:, self._n_coarse // 2]
        return _EnvelopeStep(
            time + self._frame_times, fine[-self._n_frames :], coarse, mains, is_live, fault
        )

    def _filled(self, samples: Floats, known: Ints) -> Floats:
        """Go on with the mains where samples were lost, or the notches would ring like a burst."""
        if len(known) < len(samples):
            has_past = self._n_sound_steps > 1 and not self._is_envelope
            earlier = np.resize(self._latest, len(samples)) * has_past
            change = (samples - earlier)[known]
            samples = earlier + np.interp(np.arange(len(samples)), known, change)
        self._latest = np.concatenate([self._latest, samples])[len(samples) :]
        return samples

    def _filtered(self, samples: Floats) -> tuple[Floats, Floats]:
        """Return the muscle's signal and the mains."""
        # The first step after a fault may hold the jump back from the amplifier's limit.
        if self._n_sound_steps <= 1:
            self._offset = samples[0]
            self._highpass.state[:] = self._notches.state[:] = 0
        high = self._highpass.push(samples[:, None] - self._offset)
        muscle = self._notches.push(high)
        return muscle, high - muscle


class _BurstFinder:
    """The rule for files, with its levels taken from the past and not from the whole."""

    def __init__(self, step_seconds: float, is_envelope: bool) -> None:
        self._is_envelope = is_envelope
        self.activity = self.level = math.nan
        self.burst_start = self.burst_end = -math.inf  # of the latest burst, as far as it has come
        self._history: deque[float] = deque(maxlen=round(_TUNING.history / step_seconds))
        self._n_least = round(BURSTS.least_span / step_seconds)
        self._recent: deque[tuple[float, float]] = deque(maxlen=_TUNING.recent_frames)
        self._peaks: deque[float] = deque(maxlen=_TUNING.n_peaks)
        self._last_active = self._levels_due = -math.inf

    def push(self, step: _EnvelopeStep) -> float | None:
        """Return the onset of a burst that this step has made certain, if there is one."""
        self._recent.extend(zip(step.times.tolist(), step.fine.tolist(), strict=True))
        if not step.is_live:
            return None
        self._follow_levels(step)
        active = step.times[step.coarse > self.level]
        if not len(active):
            return None
        is_new = active[0] - self.burst_end > BURSTS.quiet_span
        self.burst_end = active.item(-1)
        if not is_new:
            return None
        self.burst_start = active.item(0)
        return self._onset(self.burst_start - BURSTS.coarse_span / 2)

    def _follow_levels(self, step: _EnvelopeStep) -> None:
        now, peak = step.times.item(-1), float(step.coarse.max())
        self._history.append(step.coarse.item(-1))
        if peak > self.activity:
            if now - self._last_active > BURSTS.quiet_span:
                self._peaks.append(peak)
            self._peaks[-1], self._last_active = max(self._peaks[-1], peak), now
        if len(self._history) >= self._n_least and now >= self._levels_due:
            self._levels_due = now + _TUNING.level_interval
            levels = Levels.of(np.array(self._history), is_envelope=self._is_envelope)
            self.activity, self.level = levels.activity, levels.of_burst(self._peaks)

    def _onset(self, middle: float) -> float | None:
        """Go back from the middle of the median's window to where the fine envelope rose."""
        times, fine = np.array(self._recent).T
        is_loud = fine > self.level
        rise = np.argmax(is_loud & (times >= middle))
        quiet = np.flatnonzero(~is_loud[:rise])
        return times.item(quiet[-1] + 1) if len(quiet) else None


class EmgMonitor:
    """Follows raw EMG, or its envelope. Raises `InputError` if the rate will do for neither."""

    def __init__(self, sfreq: float, label: str = "") -> None:
        self.problem = ""
        self.sees_movement = False  # whether a movement would be found now
        self._sfreq = sfreq
        self._start(is_envelope=is_declared_envelope(label, sfreq))
        self._judged: Floats = np.empty(0)
        self._judging_due = self._last_onset = -math.inf
        self._n_onsets = 0
        self._fault = self._wrong_rate = ""

    def push(self, samples: Floats, start: int) -> Iterator[EmgEnvelope | TrueOnset]:
        """Take the samples from index `start` on. An onset is found about 0.3 s after it."""
        steps, levels, shown_from = [], [], -math.inf
        if self._n_onsets < _TUNING.bursts_to_be_sure and self._turns_out_an_envelope(
            samples, start
        ):
            logger.info("The EMG is an envelope, and is taken as it is.")
            self._start(is_envelope=True)
            shown_from = start / self._sfreq
            samples, start = self._judged, start + len(samples) - len(self._judged)
        for step in self._envelope.push(samples, start):
            onset = self._bursts.push(step)
            if onset is not None and onset > self._last_onset + BURSTS.quiet_span / 2:
                self._last_onset, self._n_onsets = onset, self._n_onsets + 1
                yield TrueOnset(onset)
            self._check_lead(step)
            if step.times.item(0) > shown_from:
                steps.append(step)
                levels.append(self._bursts.level)
        if steps:
            drawn = slice(None, None, math.ceil(len(steps[0].times) / _TUNING.drawn_a_step))
            yield EmgEnvelope(
                times=np.concatenate([step.times[drawn] for step in steps]),
                values=np.concatenate([step.fine[drawn] for step in steps]),
                in_burst=np.ravel(
                    [step.coarse[drawn] > level for step, level in zip(steps, levels, strict=True)]
                ).astype(np.uint8),
                threshold=levels[-1],
            )

    def _start(self, *, is_envelope: bool) -> None:
        self._is_envelope = is_envelope
        self._envelope = _EnvelopeFilter(self._sfreq, is_envelope)
        self._bursts = _BurstFinder(self._envelope.step_seconds, is_envelope)
        self._seconds_dead = self._mains = 0.0

    def _turns_out_an_envelope(self, samples: Floats, start: int) -> bool:
        kept = self._judged[-round(_TUNING.judged_seconds * self._sfreq) :]
        self._judged = np.concatenate([kept, samples])
        if (now := start / self._sfreq) < self._judging_due:
            return False
        self._judging_due = now + _TUNING.judging_interval
        self._wrong_rate = too_slow_for_raw(self._judged, self._sfreq)
        return not self._is_envelope and shows_envelope(self._judged, self._sfreq)

    def _check_lead(self, step: _EnvelopeStep) -> None:
        bursts, now, seconds = self._bursts, step.times.item(-1), self._envelope.step_seconds
        self._fault = step.fault or self._fault
        self._seconds_dead = 0.0 if step.is_live else self._seconds_dead + seconds
        self._mains += seconds * (step.mains - self._mains)  # a mean over about a second
        since_burst = now - bursts.burst_end
        self.problem = self._wrong_rate
        if self._seconds_dead >= _TUNING.least_fault:
            self.problem = self._fault
        elif since_burst < _TUNING.least_fault and now - bursts.burst_start > _TUNING.longest_burst:
            self.problem = _RESTLESS
        self.sees_movement = not (self.problem or math.isnan(bursts.level))
        is_mostly_mains = self._mains > _TUNING.loud_mains * bursts.activity
        if self.sees_movement and is_mostly_mains and since_burst > _TUNING.trust_after_burst:
            self.problem = _MAINS
