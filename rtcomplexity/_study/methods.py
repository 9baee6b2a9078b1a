"""A paragraph for a paper's methods, made from the records of what was run."""

import statistics
from collections import Counter
from collections.abc import Iterable, Iterator, Sequence
from itertools import dropwhile

from rtcomplexity._core.errors import counted, listing
from rtcomplexity._live.protocol.file import Block, Detection, Fit, Moving, Protocol, Rest, Test
from rtcomplexity._study.allocation import Allocation
from rtcomplexity._study.files import Arm, PastVisit, kept_settings
from rtcomplexity._study.tables import BlockRow, VisitRows

_PACES = {"self": "self-paced", "countdown": "after a countdown", "cued": "cued"}
_WAYS = {"serial": "a serial port", "udp": "UDP", "osc": "OSC", "key": "a key press"}
_ARMS: dict[Arm, str] = {
    "detected": "stimuli followed the person's own detected movements",
    "yoked": "stimuli repeated the times of an earlier session of the detected arm",
    "random": "stimuli came at random, at the mean rate of the detected arm so far",
}


def methods(
    visits: Sequence[PastVisit],
    versions: Sequence[Protocol],
    rows: VisitRows,
    allocation: Allocation | None,
) -> str:
    sentences = [
        *_who_and_when(visits, rows),
        *_protocols(versions, rows.blocks),
        *_stimuli(visits, rows.blocks),
        *_arms(visits, allocation),
        *_scoring(visits, rows.blocks),
        _departures(visits),
    ]
    return " ".join(sentences)


def _each(values: Iterable[str]) -> str:
    return " or ".join(dict.fromkeys(values))


def _spread(values: Sequence[int]) -> str:
    low, high = min(values), max(values)
    return (
        str(low) if low == high else f"a median of {statistics.median(values):g} ({low} to {high})"
    )


def _who_and_when(visits: Sequence[PastVisit], rows: VisitRows) -> Iterator[str]:
    n_visits, days = Counter(visit.person for visit in visits), [row.date for row in rows.blocks]
    are_simulated = {row.simulated for row in rows.blocks} - {None} == {"yes"}
    programs = _each(entry.text for visit in visits for entry in visit.record.of_kind("run"))
    when = f"on {days[0]}" if len(set(days)) == 1 else f"from {min(days)} to {max(days)}"
    yield (
        f"{counted(len(n_visits), 'simulated ' * are_simulated + 'participant')} had "
        f"{counted(len(visits), 'visit')}, {_spread(list(n_visits.values()))} each, {when}."
    )
    if rows.signals:
        yield f"rtcomplexity {programs} recorded {_each(sorted(rows.signals))}."


def _protocols(versions: Sequence[Protocol], blocks: Sequence[BlockRow]) -> Iterator[str]:
    for number, protocol in enumerate(versions, 1):
        run = [row for row in blocks if row.protocol == number and row.attempts]
        names, n_visits = {row.block for row in run}, len({(r.participant, r.visit) for r in run})
        parts = [text for b in protocol.blocks if b.name in names and (text := _describe(b))]
        which = f"Version {number} of the protocol, used at {counted(n_visits, 'visit')},"
        if parts:
            yield f"{which if len(versions) > 1 else 'The protocol'} had {'; '.join(parts)}."
    used = [row.detector for row in blocks if row.kind in ("test", "detection") and row.detector]
    if used:
        names = {name for each in used for name in each.split(", ")}
        kinds = ("the person's own model" if n.startswith("model") else f"'{n}'" for n in names)
        yield f"The detector was {_each(sorted(kinds))}."


def _describe(block: Block) -> str:
    details = []
    if isinstance(block, Moving):
        details.append(_PACES[block.pace])
    if isinstance(block, Test) and block.least_hit_rate:
        details.append(f"requiring {100 * block.least_hit_rate:g} % hits")
    if isinstance(block, Test) and block.most_false_per_minute is not None:
        details.append(f"allowing {block.most_false_per_minute:g} false markers a minute")
    if isinstance(block, Fit):
        text = "the fit of a personal model"
        details += [f"starting from the {block.start_from} model"] * bool(block.start_from)
        details += [f"for a hold of {block.hold or 0:g} s"] * bool(block.hold)
        if block.false_per_minute:
            details.append(f"set for {block.false_per_minute:g} false a minute")
    elif isinstance(block, Detection):
        ends = [f"{block.stimuli} stimuli"] * bool(block.stimuli)
        ends += [f"{block.seconds or 0:g} s"] * bool(block.seconds)
        text = f"detection until {' or '.join(ends)}"
    elif isinstance(block, Rest | Moving):
        doing = "testing while disarmed" if isinstance(block, Test) else block.kind
        text = f"{block.seconds:g} s of {doing}"
    else:
        return ""
    details += [f"at visit {listing(map(str, block.visits))}"] * bool(block.visits)
    return text + f" ({', '.join(details)})" * bool(details)


def _stimuli(visits: Sequence[PastVisit], blocks: Sequence[BlockRow]) -> Iterator[str]:
    if not (dosed := [row for row in blocks if row.kind == "detection" and row.attempts]):
        return
    settings = [each for visit in visits for each in kept_settings(visit.record.folder)]
    kinds = (
        _WAYS.get(url.partition(":")[0].lower(), "LSL")
        for each in settings
        for url in each.triggers or ["LSL"]
    )
    text = f"Stimuli were sent by {_each(kinds)}"
    if any(each.least_interval for each in settings):
        text += f", at least {_each(f'{each.least_interval:g}' for each in settings)} s apart"
    if delays := [f"{each.trigger_delay:g}" for each in settings if each.trigger_delay is not None]:
        text += f", {_each(delays)} s after the estimated onset"
    n_short = sum((row.stimuli or 0) < (row.dose or 0) for row in dosed)
    yield (
        f"{text}. A block gave {_spread([row.stimuli or 0 for row in dosed])}, and {n_short} of "
        f"{counted(len(dosed), 'block')} fell short of the dose."
    )


def _arms(visits: Sequence[PastVisit], allocation: Allocation | None) -> Iterator[str]:
    schedules = [p.schedule for v in visits for p in v.record.progress.values() if p.schedule]
    if not schedules:
        return
    yield (
        "The arms were allocated by computer in permuted blocks, and the program's displays did "
        "not show them."
    )
    if allocation:
        sizes = Counter(
            allocation.participants.get(person) for person in {v.person for v in visits}
        )
        for arm, text in _ARMS.items():
            if sizes[arm]:
                yield f"In the {arm} arm (n = {sizes[arm]}), {text}."
        if n_unmatched := sum("no session" in schedule for schedule in schedules):
            yield (
                f"In {counted(n_unmatched, 'sham block')} there was no earlier session to match, "
                "and the stimuli came at random, at the protocol's rate."
            )


def _scoring(visits: Sequence[PastVisit], blocks: Sequence[BlockRow]) -> Iterator[str]:
    scored = [row for row in blocks if row.kind in ("test", "detection") and row.onsets]
    rules = {
        take.rule
        for visit in visits
        for name in {row.block for row in scored} & visit.record.progress.keys()
        for take in visit.record.progress[name].takes
        if take.rule
    }
    if scored:
        spans = _each(f"{-before:+g} to {after:+g} s" for before, after in sorted(rules))
        yield (
            f"True onsets came from the {_each(row.onsets or '' for row in scored)}. A marker from "
            f"{spans} around one was a hit, and any other was false."
        )
    if n_evoked := sum(row.bursts_in_blanking or 0 for row in blocks):
        yield (
            f"EMG that began just after a stimulus ({counted(n_evoked, 'burst')}) was not counted "
            "as movement."
        )


def _was_resumed(visit: PastVisit) -> bool:
    since_first_block = dropwhile(lambda entry: not entry.block, visit.record.entries)
    return any(entry.what == "run" for entry in since_first_block)


def _departures(visits: Sequence[PastVisit]) -> str:
    n_overrides = sum(len(visit.record.of_kind("override")) for visit in visits)
    n_resumed = sum(map(_was_resumed, visits))
    n_unfinished = sum(bool(v.record.current or v.record.of_kind("given_up")) for v in visits)
    return (
        f"The operators logged {counted(n_overrides, 'override')}. Of the visits, {n_resumed} "
        f"had to be resumed and {n_unfinished} did not finish."
    )
