"""Scoring one recording of a visit as it was detected live, by the rule of `evaluate`."""

import logging
import math
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import NamedTuple

import numpy as np

from rtcomplexity._core.arrays import Bools, Floats
from rtcomplexity._core.errors import InputError
from rtcomplexity._core.flags import BLANKED
from rtcomplexity._live.messages import COUNTDOWN, KEY_PRESS
from rtcomplexity._live.protocol.file import Block, Detection, Rest
from rtcomplexity._live.protocol.messages import ATTEMPTED, FALSE
from rtcomplexity._live.protocol.record import Entry, Source
from rtcomplexity._models.matching import Rule, match, pair_up
from rtcomplexity._offline.onsets import from_annotations, from_emg
from rtcomplexity._offline.scoring import MarkersAndOnsets, score
from rtcomplexity._recordings.reading import open_parts
from rtcomplexity._recordings.recording import Recording
from rtcomplexity._recordings.session.files import NOT_GIVEN, LogEntry, SavedStimulus

logger = logging.getLogger(__name__)

_N_SHIFTS = 200  # enough for a chance level, since no p-value is given
_ONSET_NAMES = {ATTEMPTED: "operator's key", KEY_PRESS: "participant's key", COUNTDOWN: "countdown"}


class ScoredStimulus(NamedTuple):
    fired: float  # NaN without a trigger
    outcome: str | None
    latency: float  # from the movement that it fell on, or NaN
    is_marked_false: bool


@dataclass(frozen=True)
class ScoredTake:
    path: str
    signal: str
    is_simulated: bool
    detectors: list[str]
    threshold: float
    notes: list[str]
    flagged_seconds: float
    minutes: float
    n_markers: int
    n_marked_false: int
    onsets: str  # where they come from; empty if nothing is known of the movements
    are_onsets_exact: bool
    n_movements: int
    n_evoked: int  # bursts of EMG that a stimulus may have caused, which are no movements
    latencies: list[float]  # of the hits
    hits_by_chance: float
    stimuli: dict[float, ScoredStimulus]  # by their time


def score_take(
    visit: Path, block: Block, take: Entry, stimuli: Sequence[Entry]
) -> Iterator[ScoredTake]:
    """Yield each part of a take. In a detection block, only the armed time counts."""
    assert take.source
    assert take.rule
    source, rule = take.source, Rule(*take.rule)
    if not (parts := open_parts(visit / source.path)):
        raise InputError(f"The recording {source.path} is missing, or got no samples.")
    for part, recording, _ in parts:
        path, log, traces = part.folder.relative_to(visit).as_posix(), part.log(), part.traces()
        times, given = traces["time"], np.array([s.time for s in stimuli if s.path == path])
        hop = float(np.median(np.diff(times))) if len(times) > 1 else 0.0
        can_decide = np.isfinite(traces["score"]) | np.isfinite(traces["p_value"])
        is_flagged = traces["flagged"].astype(int) & ~BLANKED != 0
        events, lost, evoked = part.events(), [], np.empty(0)
        onsets, origin = _true_onsets(recording, source, block)
        if isinstance(block, Detection):
            events = [event for event in events if event.delivery != "disarmed"]
            can_decide &= _is_armed(log, times)
            # A crash can cut off the last marker, whose stimulus the record still holds.
            if not any(entry.entry == "sham_stimulus" for entry in log):
                last = max((event.emitted for event in events), default=-math.inf)
                lost = given[given > last + hop].tolist()
            onsets = onsets[_is_armed(log, onsets) | np.isin(onsets, _hit(given, onsets, rule))]
            if origin == "EMG" and block.evokes_emg and part.stimuli():
                onsets, evoked = (
                    onsets[_is_blanked(log, onsets) == each] for each in (False, True)
                )
        markers = np.array([*(event.emitted for event in events), *lost])
        found = match(markers, onsets, rule).latencies
        scored = score([MarkersAndOnsets(markers, onsets, times[can_decide], hop)], rule, _N_SHIFTS)
        marked = [note.onset for note in recording.annotations if note.label == FALSE]
        layout = recording.layout
        yield ScoredTake(
            path,
            signal=f"{layout.ch_types.count('eeg')} EEG channels at {layout.sfreq:g} Hz",
            is_simulated=part.info.simulated,
            detectors=[detector.name for detector in part.detectors()],
            threshold=next((value for _, value in reversed(part.thresholds())), math.nan),
            notes=[entry.text for entry in log if entry.entry == "note"],
            flagged_seconds=hop * int(is_flagged.sum()),
            minutes=scored.minutes,
            n_markers=len(markers),
            n_marked_false=len(marked),
            onsets=origin,
            are_onsets_exact=bool(origin) and origin != _ONSET_NAMES[ATTEMPTED],
            n_movements=len(onsets),
            n_evoked=len(evoked),
            latencies=found[~np.isnan(found)].tolist(),
            hits_by_chance=scored.chance * len(onsets) if len(onsets) else 0.0,
            stimuli=dict(_score_stimuli(given, onsets, rule, part.stimuli(), marked)),
        )


def _true_onsets(recording: Recording, source: Source, block: Block) -> tuple[Floats, str]:
    """Return them with their origin. The operator's key stands in for an EMG that failed."""
    if source.emg:
        try:
            return from_emg(recording, source.emg).onsets, "EMG"
        except InputError as error:
            logger.warning("%s", error)
    labels = source.events or (ATTEMPTED,)
    onsets = from_annotations(recording, labels).onsets
    if isinstance(block, Rest) and source.is_rest:
        return onsets, "rest"
    # A key that was never pressed says nothing, but a block of control cues is known to be still.
    is_known = len(onsets) or labels[0] not in _ONSET_NAMES
    origin = "cues" if source.cued else _ONSET_NAMES.get(labels[0], "marker stream")
    return onsets, origin if is_known else ""


def _is_armed(log: Sequence[LogEntry], times: Floats) -> Bools:
    changes = [entry for entry in log if entry.entry in ("armed", "disarmed")]
    states = np.array([False, *(entry.entry == "armed" for entry in changes)])
    return states[np.searchsorted([entry.time for entry in changes], times)]


def _is_blanked(log: Sequence[LogEntry], times: Floats) -> Bools:
    spans = np.reshape([entry[:2] for entry in log if entry.entry == "blanked"], (-1, 2))
    since = times[:, np.newaxis] - spans[:, 0]
    return np.count_nonzero((since >= 0) & (since <= spans[:, 1]), axis=1) > 0


def _hit(markers: Floats, onsets: Floats, rule: Rule) -> Floats:
    """Return the onsets that are hit. That of the last stimulus may follow the disarming."""
    return onsets[~np.isnan(match(markers, onsets, rule).latencies)]


def _score_stimuli(
    times: Floats,
    onsets: Floats,
    rule: Rule,
    saved: Sequence[SavedStimulus],
    marked_false: Sequence[float],
) -> Iterator[tuple[float, ScoredStimulus]]:
    """The operator's key is for the latest stimulus. A crash can cut off the last outcomes."""
    partners = pair_up(times.astype(np.float64), onsets, *rule).tolist()
    onset_of = dict(zip(partners, onsets.tolist(), strict=True))
    marked = np.searchsorted(times, marked_false) - 1
    outcomes = _by_stimulus(saved)
    for index, time in enumerate(times.tolist()):
        rows = outcomes[index] if index < len(outcomes) else []
        outcome = ", ".join(dict.fromkeys(row.outcome for row in rows)) or None
        fired, latency = rows[0].time if rows else math.nan, time - onset_of.get(index, math.nan)
        yield time, ScoredStimulus(fired, outcome, latency, index in marked)


def _by_stimulus(saved: Sequence[SavedStimulus]) -> list[list[SavedStimulus]]:
    """Gather the triggers' rows of each stimulus that counts towards the dose."""
    groups: list[list[SavedStimulus]] = []
    for row in (row for row in saved if row.cause != "test"):
        if not groups or row.trigger in (other.trigger for other in groups[-1]):
            groups.append([])
        groups[-1].append(row)
    return [rows for rows in groups if any(row.outcome not in NOT_GIVEN for row in rows)]
