"""A study's two tables: a row for each block of each visit, and one for each stimulus.

What cannot be known, or would tell the arms apart in a report that is still blind, is None.
"""

import math
import statistics
from collections.abc import Sequence
from dataclasses import dataclass, field
from datetime import date

from rtcomplexity._core.errors import InputError
from rtcomplexity._core.overhearing import overheard_warnings
from rtcomplexity._live.protocol.file import Block, Break, Detection, Recorded
from rtcomplexity._live.protocol.record import Progress
from rtcomplexity._study.files import PastVisit
from rtcomplexity._study.scoring import ScoredTake, score_take


@dataclass
class BlockRow:
    participant: str
    visit: int
    date: str
    arm: str | None
    protocol: int  # its version, in the order of first use
    block: str
    kind: str
    status: str
    attempts: int
    schedule: str | None = None
    seconds: float | None = None
    dose: int | None = None
    stimuli: int | None = None
    stimuli_on_movement: int | None = None
    onsets: str | None = None
    movements: int | None = None
    bursts_in_blanking: int | None = None
    markers: int | None = None
    hits: int | None = None
    false_markers: int | None = None
    marked_false: int | None = None
    minutes: float | None = None  # in which the detector could decide, and was armed if it could be
    hit_rate: float | None = None
    chance: float | None = None
    false_per_minute: float | None = None
    latency: float | None = None
    detector: str | None = None
    threshold: float | None = None
    flagged_seconds: float | None = None
    simulated: str | None = None
    n_overrides: int = 0
    overrides: str | None = None
    result: str | None = None
    notes: str | None = None
    problems: str | None = None


@dataclass
class StimulusRow:
    participant: str
    visit: int
    arm: str | None
    block: str
    number: int
    recording: str | None = None
    time: float | None = None  # of its marker, in that recording
    fired: float | None = None  # when it reached the first trigger
    outcome: str | None = None
    on_movement: int | None = None
    latency: float | None = None
    marked_false: int | None = None


@dataclass
class VisitRows:
    blocks: list[BlockRow] = field(default_factory=list)
    stimuli: list[StimulusRow] = field(default_factory=list)
    signals: set[str] = field(default_factory=set)  # such as "32 EEG channels at 500 Hz"


def visit_rows(visit: PastVisit, version: int, arm: str | None, is_blind: bool) -> VisitRows:
    """Score one visit. A recording that cannot be read costs only its own block's figures."""
    rows, record = VisitRows(), visit.record
    for block in record.protocol.blocks:
        progress = record.progress[block.name]
        # An override from the command line belongs to no block, and stands with the first.
        names = (block.name, "") if not rows.blocks else (block.name,)
        overrides = [entry for entry in record.of_kind("override") if entry.block in names]
        if isinstance(block, Break) and not overrides:
            continue
        days = [entry.at.date() for entry in record.entries if entry.block == block.name]
        row = BlockRow(
            *visit[:2],
            date=date.isoformat(days[0] if days else record.entries[0].at.date()),
            arm=arm,
            protocol=version,
            block=block.name,
            kind=block.kind,
            status="done" if progress.is_done else "unfinished" if days else "not begun",
            attempts=progress.n_attempts if days else 0,
            n_overrides=len(overrides),
            overrides="; ".join(f"{entry.text} ({entry.reason})" for entry in overrides) or None,
            result=progress.result or None,
        )
        rows.blocks.append(row)
        if isinstance(block, Recorded):
            _add_figures(rows, visit, block, is_hidden=is_blind and bool(progress.schedule))
    return rows


def _add_figures(rows: VisitRows, visit: PastVisit, block: Block, is_hidden: bool) -> None:
    row, progress = rows.blocks[-1], visit.record.progress[block.name]
    takes: list[ScoredTake] = []
    problems: list[str] = []
    for take in progress.takes:
        with overheard_warnings() as warnings:
            try:
                takes += score_take(visit.record.folder, block, take, progress.stimuli)
            except (InputError, OSError) as error:
                problems.append(str(error))
        problems += warnings
    row.problems = " ".join(dict.fromkeys(problems)) or None
    if isinstance(block, Detection):
        row.dose, row.stimuli = block.stimuli, len(progress.stimuli)
        rows.stimuli += _stimulus_rows(row, progress, takes, is_hidden)
    if not takes:
        return
    rows.signals.update(take.signal for take in takes)
    row.detector = ", ".join(dict.fromkeys(name for take in takes for name in take.detectors))
    row.threshold = takes[-1].threshold
    row.flagged_seconds = round(sum(take.flagged_seconds for take in takes), 2)
    row.simulated = "yes" if any(take.is_simulated for take in takes) else "no"
    row.notes = "; ".join(note for take in takes for note in take.notes) or None
    if not is_hidden:
        row.schedule, row.seconds = progress.schedule or None, round(progress.seconds, 2)
        _add_scores(row, takes, isinstance(block, Detection))


def _add_scores(row: BlockRow, takes: Sequence[ScoredTake], has_stimuli: bool) -> None:
    row.markers = sum(take.n_markers for take in takes)
    row.minutes = round(sum(take.minutes for take in takes), 4)
    if row.kind in ("test", "detection"):
        row.marked_false = sum(take.n_marked_false for take in takes)
    known = [take for take in takes if take.onsets]
    if not known:
        return
    row.onsets, row.movements = known[-1].onsets, sum(take.n_movements for take in known)
    latencies = [latency for take in known for latency in take.latencies]
    row.hits = len(latencies)
    row.false_markers = sum(take.n_markers for take in known) - row.hits
    if minutes := sum(take.minutes for take in known):
        row.false_per_minute = round(row.false_markers / minutes, 4)
    if row.movements:
        row.hit_rate = round(row.hits / row.movements, 4)
        row.chance = round(sum(take.hits_by_chance for take in known) / row.movements, 4)
    if latencies and known[-1].are_onsets_exact:
        row.latency = round(statistics.median(latencies), 3)
    if has_stimuli:
        row.bursts_in_blanking = sum(take.n_evoked for take in known)
        given = (each for take in known for each in take.stimuli.values())
        row.stimuli_on_movement = sum(not math.isnan(each.latency) for each in given)


def _stimulus_rows(
    block: BlockRow, progress: Progress, takes: Sequence[ScoredTake], is_hidden: bool
) -> list[StimulusRow]:
    rows, by_path = [], {take.path: take for take in takes}
    for number, entry in enumerate(progress.stimuli, 1):
        rows.append(
            row := StimulusRow(block.participant, block.visit, block.arm, block.block, number)
        )
        take = by_path.get(entry.path)
        scored = take.stimuli[entry.time] if take else None
        row.outcome = scored.outcome if scored else None
        if is_hidden:
            continue
        row.recording, row.time = entry.path, round(entry.time, 3)
        if take and scored:
            row.fired, row.marked_false = round(scored.fired, 3), int(scored.is_marked_false)
            row.on_movement = int(not math.isnan(scored.latency)) if take.onsets else None
            row.latency = round(scored.latency, 3) if take.are_onsets_exact else None
    return rows
