"""Finding when movements began from a channel of EMG.

This is the truth that a detector is scored against, so it may look ahead, and its filters have
no delay.
"""

import logging

import numpy as np
from scipy import ndimage, signal

from rtcomplexity._core.arrays import Bools, Floats, Ints
from rtcomplexity._core.errors import InputError
from rtcomplexity._recordings.recording import Recording
from rtcomplexity._signal.emg import (
    BURSTS,
    Levels,
    find_emg,
    is_declared_envelope,
    muscle_band,
    shows_envelope,
    tolerated_loss,
    too_slow_for_raw,
)

logger = logging.getLogger(__name__)

_LEAST_COVERED = 0.95  # of the EEG's time, below which the EMG's absence is worth a warning
_DEAD_LEAD = "The EMG channel is flat or empty. Check its name and its electrodes."


def channel_onsets(recording: Recording, index: int) -> Floats:
    """Return the onsets of a channel's bursts, in seconds of its own recording."""
    layout = recording.layout
    return burst_onsets(_channel(recording, index), layout.sfreq, layout.ch_names[index])


def further_onsets(recording: Recording, stream: str, channel: str) -> Floats:
    """Find the bursts at the rate of the stream that has them, and give them the EEG's time."""
    onsets, covered, problems = [], 0.0, []
    for stretch in (each for each in recording.further if each.name == stream):
        try:
            _, index = find_emg(channel, recording.layout, {stream: stretch.layout})
            timed, sfreq = stretch.load(), stretch.layout.sfreq
            emg = _channel(timed.recording, index)
            own = burst_onsets(emg, sfreq, f"{stream} {stretch.layout.ch_names[index]}")
        except InputError as error:  # another stretch of the same sender may do
            problems.append(error)
            continue
        onsets.append(timed.times_of(own * sfreq))
        first, last = np.interp([0, recording.duration], timed.times, timed.samples).astype(int)
        covered += np.isfinite(emg[first : last + 1]).sum() / sfreq
    if not onsets:
        raise problems[0]
    if covered < _LEAST_COVERED * recording.duration:
        logger.warning(
            f"The EMG covers only {covered:.0f} of the {recording.duration:.0f} s of "
            f"{recording.name}. The person is taken to have kept still wherever it is missing."
        )
    times = np.concatenate(onsets)
    return times[(times >= 0) & (times < recording.duration)]


def _channel(recording: Recording, index: int) -> Floats:
    return np.concatenate([piece[index].copy() for piece in recording.pieces()] or [[]])


def burst_onsets(emg: Floats, sfreq: float, label: str = "") -> Floats:
    """Return the onset, in seconds, of each burst that follows a second without one."""
    is_envelope = is_declared_envelope(label, sfreq) or shows_envelope(emg, sfreq)
    known = np.isfinite(emg)
    if known.sum() < BURSTS.least_span * sfreq or not np.ptp(emg[known]):
        raise InputError(_DEAD_LEAD)
    if problem := too_slow_for_raw(emg, sfreq):
        raise InputError(problem)
    filled = np.interp(np.arange(len(emg)), np.flatnonzero(known), emg[known])
    amplitude, is_live = (_as_it_is if is_envelope else _rectified)(filled, known, sfreq)
    fine = ndimage.uniform_filter1d(amplitude, max(1, round(BURSTS.fine_span * sfreq)))
    coarse = ndimage.median_filter(fine, round(BURSTS.coarse_span * sfreq))
    levels = Levels.of(coarse[is_live], is_envelope=is_envelope)
    peaks = [coarse[burst].max() for burst in _bursts(coarse > levels.activity, sfreq)]
    level = levels.of_burst(peaks)
    quiet = np.flatnonzero(fine <= level)
    onsets = []
    for burst in _bursts(coarse > level, sfreq):
        rise = burst[np.argmax(fine[burst] > level)]
        if n_quiet_before := np.searchsorted(quiet, rise):
            onsets.append((quiet[n_quiet_before - 1] + 1) / sfreq)
    return np.array(onsets)


def _bursts(is_active: Bools, sfreq: float) -> list[Ints]:
    active = np.flatnonzero(is_active)
    pauses = np.flatnonzero(np.diff(active) > BURSTS.quiet_span * sfreq)
    return np.split(active, pauses + 1) if len(active) else []


def _as_it_is(filled: Floats, known: Bools, sfreq: float) -> tuple[Floats, Bools]:
    """Return an envelope, and where it is known. It may well be flat at rest."""
    size = max(1, round(BURSTS.loss_span * sfreq))
    is_live = ndimage.uniform_filter1d(1.0 - known, size) <= tolerated_loss(muscle=0.0, mains=0.0)
    return np.where(is_live, filled, filled.min()), is_live


def _rectified(filled: Floats, known: Bools, sfreq: float) -> tuple[Floats, Bools]:
    """Return the amplitude, and where it is known. Filters ring at the ends and around a gap."""
    highpass, notches = muscle_band(sfreq)
    filled = filled - filled[0]
    muscle = signal.sosfiltfilt(np.vstack([highpass, notches]), filled)
    mains = signal.sosfiltfilt(highpass, filled) - muscle
    amplitude = np.abs(muscle)
    loss = ndimage.uniform_filter1d(1.0 - known, round(BURSTS.loss_span * sfreq))
    is_lost = loss > tolerated_loss(np.median(amplitude[known]), np.median(np.abs(mains[known])))
    is_flat = ndimage.minimum_filter1d(np.diff(filled, prepend=np.nan) == 0, round(0.2 * sfreq))
    is_live = ~ndimage.maximum_filter1d(
        is_lost | is_flat, round(0.7 * sfreq), mode="constant", cval=1
    )
    if is_live.sum() < BURSTS.least_span * sfreq:
        raise InputError(_DEAD_LEAD)
    return np.where(is_live, amplitude, 0.0), is_live
