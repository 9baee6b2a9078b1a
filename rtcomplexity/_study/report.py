"""Writing a study's tables and page, and its BIDS data set."""

import logging
import multiprocessing
from collections.abc import Callable, Sequence
from concurrent.futures import Future, ProcessPoolExecutor
from contextlib import suppress
from dataclasses import astuple, fields
from pathlib import Path

from joblib import cpu_count

from rtcomplexity._core.errors import InputError
from rtcomplexity._core.text import tsv_line
from rtcomplexity._live.protocol.file import Protocol, read_protocol
from rtcomplexity._live.protocol.record import PROTOCOL
from rtcomplexity._offline.staging import staging
from rtcomplexity._study.allocation import read_allocation
from rtcomplexity._study.files import REHEARSAL, PastVisit, Study
from rtcomplexity._study.tables import BlockRow, StimulusRow, VisitRows, visit_rows

logger = logging.getLogger(__name__)

_VISITS_FOR_A_HELPER = 20  # fewer are scored sooner than a process starts
_MOST_HELPERS = 2  # each holds its own copy of the libraries, and all must fit in 500 MB

_Task = tuple[PastVisit, int, str | None, bool]  # the arguments of `visit_rows`


def open_visits(folder: Path, *, is_rehearsal: bool) -> tuple[Study, list[PastVisit]]:
    """Return a study or its rehearsal, with the visits that were begun."""
    if is_rehearsal and not (folder / REHEARSAL).is_dir():
        raise InputError(f"{folder} has no rehearsal. Run `rtcomplexity study rehearse` first.")
    study = Study.open(folder / REHEARSAL if is_rehearsal else folder)
    if not (visits := study.past_visits()):
        raise InputError(f"{study.folder} has no visit. Run one, or rehearse and add --rehearsal.")
    return study, visits


def write_report(
    study: Study,
    visits: Sequence[PastVisit],
    out: Path,
    progress: Callable[[int], object],
    *,
    unblind: bool,
) -> list[Path]:
    """Write the two tables and the page, all or none. `progress` gets each visit that is done."""
    allocation = read_allocation(study, visits) if unblind else None
    protocols = {visit[:2]: read_protocol(visit.record.folder / PROTOCOL) for visit in visits}
    by_start = sorted(visits, key=lambda visit: visit.record.entries[0].at)
    versions: list[Protocol] = list(dict.fromkeys(protocols[visit[:2]] for visit in by_start))
    arms = allocation.participants if allocation else {}
    tasks = [
        (visit, versions.index(protocols[visit[:2]]) + 1, arms.get(visit.person), not unblind)
        for visit in visits
    ]
    rows = VisitRows()
    for scored in _score_all(tasks, progress):
        rows.blocks += scored.blocks
        rows.stimuli += scored.stimuli
        rows.signals |= scored.signals

    from rtcomplexity._study.page import page  # by now the helpers have given their memory back

    texts = {
        out / "sessions.tsv": _table(BlockRow, rows.blocks),
        out / "stimuli.tsv": _table(StimulusRow, rows.stimuli),
        out / "report.html": page(study, by_start, versions, rows, allocation),
    }
    with staging(out) as staged:
        for path, text in texts.items():
            with staged.create(path) as file:
                file.write(text)
    return list(texts)


def export_study(
    visits: Sequence[PastVisit], root: Path, progress: Callable[[int], object], *, unblind: bool
) -> tuple[int, int]:
    """Add each recording that counts to a data set, unless it is there already.

    Return how many were added, and how many were held back because their events tell the arm.
    """
    from rtcomplexity._offline.bids.data_set import RepeatError
    from rtcomplexity._offline.bids.export import BidsExport
    from rtcomplexity._recordings.session.files import SESSION, Identity

    n_added = n_held = 0
    for person, number, record in visits:
        for block in record.protocol.blocks:
            done = record.progress[block.name]
            folders = [record.folder / take.source.path for take in done.takes if take.source]
            for folder in filter(lambda each: (each / SESSION).exists(), folders):
                if done.schedule and not unblind:
                    n_held += 1
                    continue
                try:
                    export = BidsExport(folder, Identity(person, f"{number:02}", block.kind))
                except InputError as error:  # a crash can leave a recording with no samples
                    logger.warning("%s is left out. %s", folder, error.for_command)
                    continue
                with suppress(RepeatError):
                    export.write(root, lambda seconds: None)
                    n_added += 1
        progress(1)
    return n_added, n_held


def _score_all(tasks: Sequence[_Task], progress: Callable[[int], object]) -> list[VisitRows]:
    """This process works from the last visit backwards, until it meets its helpers."""
    n_helpers = min(cpu_count() - 1, _MOST_HELPERS, len(tasks) // _VISITS_FOR_A_HELPER)
    own: list[VisitRows] = []
    with ProcessPoolExecutor(max(1, n_helpers), multiprocessing.get_context("spawn")) as pool:
        futures = [pool.submit(visit_rows, *task) if n_helpers else Future() for task in tasks]
        for future in futures:
            future.add_done_callback(lambda _: progress(1))
        try:
            while futures and futures[-1].cancel():
                futures.pop()
                own.append(visit_rows(*tasks[len(futures)]))
            return [future.result() for future in futures] + own[::-1]
        finally:
            pool.shutdown(cancel_futures=True)


def _table(kind: type[BlockRow | StimulusRow], rows: Sequence[BlockRow | StimulusRow]) -> str:
    header = tsv_line(column.name for column in fields(kind))
    return header + "".join(tsv_line(astuple(row)) for row in rows)
