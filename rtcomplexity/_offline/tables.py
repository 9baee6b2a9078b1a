"""Writing what `detect` found."""

import logging
from collections.abc import Iterator, Sequence
from contextlib import ExitStack
from dataclasses import dataclass
from itertools import chain
from pathlib import Path

import numpy as np

from rtcomplexity._core.errors import InputError
from rtcomplexity._core.flags import describe
from rtcomplexity._core.text import MISSING, tsv_line
from rtcomplexity._detection.firing import Event
from rtcomplexity._detection.pipeline import HopResult, Pipeline
from rtcomplexity._offline.detecting import OfflineRun, Progress
from rtcomplexity._offline.staging import Staging, explaining_failure, staging
from rtcomplexity._recordings.session import files

logger = logging.getLogger(__name__)

QUALITY = "quality.tsv"
_QUALITY_COLUMNS = ("time", "channel", "quality")
# A file that begins otherwise is the user's own.
_FIRST_COLUMNS = {
    files.EVENTS: Event._fields,
    files.TRACES: ("time", "omega_spatial", "omega_temporal"),
    QUALITY: _QUALITY_COLUMNS,
}


@dataclass
class Totals:
    n_hops: int = 0
    n_flagged: int = 0
    n_events: int = 0
    n_filled: int = 0  # lost samples that were filled in


def write_results(runs: Sequence[OfflineRun], out: Path, progress: Progress) -> Totals:
    """Write three tables for each run, laid out as a session's parts are.

    Earlier results are replaced only once the new ones are whole, and all together.
    """
    names = [run.session.folder.name for run in runs[1:] if run.session]
    if len(set(names)) < len(names):  # several blocks of a calibration have a part-2
        names = [files.part_folder(out, number).name for number in range(2, len(runs) + 1)]
    folders = [out, *(out / name for name in names)]
    totals = Totals()
    with staging(out) as staged:
        for folder in folders:
            _claim(folder)
        for folder in set(files.later_part_folders(out)) - set(folders):
            for name in filter(lambda name: _is_ours(folder / name), _FIRST_COLUMNS):
                staged.remove(folder / name)
        for run, folder in zip(runs, folders, strict=True):
            _write_run(run, staged, folder, progress, totals)
    return totals


def _write_run(
    run: OfflineRun, staged: Staging, folder: Path, progress: Progress, totals: Totals
) -> None:
    deliveries = _live_deliveries(run)
    with ExitStack() as stack:
        events, traces, quality = (
            stack.enter_context(staged.create(folder / name)) for name in _FIRST_COLUMNS
        )
        events.write(tsv_line((Event if deliveries is None else files.SavedEvent)._fields))
        traces.write(tsv_line(run.models[0][1].columns))
        quality.write(tsv_line(_QUALITY_COLUMNS))
        flags: dict[str, int] = {}
        pipeline, n_filled, described = None, 0, ""
        for piece in run.pieces(progress):
            if piece.pipeline is not pipeline:
                pipeline = piece.pipeline
                if described != (described := pipeline.montage.describe()):
                    logger.info("%s", described)
            if piece.hops:
                traces.write(_lines_of_numbers([pipeline.row(hop) for hop in piece.hops]))
                quality.writelines(_changes_of_quality(pipeline, piece.hops, flags))
                n_filled = piece.hops[-1].n_filled
            totals.n_flagged += sum(bool(hop.values["flagged"]) for hop in piece.hops)
            for event in piece.events:
                sample = round(event.emitted * pipeline.layout.sfreq)
                delivery = () if deliveries is None else (deliveries.get(sample),)
                events.write(tsv_line((*event, *delivery)))
            totals.n_hops += len(piece.hops)
            totals.n_events += len(piece.events)
        totals.n_filled += n_filled


def _live_deliveries(run: OfflineRun) -> dict[int, str] | None:
    """Return what became of each live marker, by its sample, if the session is being repeated."""
    if not (run.session and run.saved_detectors and run.session.info.format_version > 1):
        return None
    sfreq = run.recording.layout.sfreq
    try:
        return {round(event.emitted * sfreq): event.delivery for event in run.session.events()}
    except ValueError:  # `detect` is the remedy for a damaged events.tsv, so it must do without
        return {}


def _lines_of_numbers(rows: list[list[float]]) -> str:
    """Give the same text as `tsv_line`, but fast enough for 25 rows a second of signal."""
    line = "\t".join(["%.12g"] * len(rows[0])) + "\n"
    text = (line * len(rows)) % tuple(chain.from_iterable(rows))
    return text.replace("-inf", "nan").replace("inf", "nan").replace("nan", MISSING)


def _changes_of_quality(
    pipeline: Pipeline, hops: list[HopResult], known: dict[str, int]
) -> Iterator[str]:
    """Yield the lines for these hops. `known` holds each channel's latest flags."""
    names = pipeline.montage.ch_names
    before = np.array([known.get(name, 0) for name in names], np.uint8)
    flags = np.array([before, *(hop.channel_flags for hop in hops)])
    for index, channel in np.argwhere(flags[1:] != flags[:-1]).tolist():
        known[names[channel]] = latest = flags.item(index + 1, channel)
        yield tsv_line((hops[index].values["time"], names[channel], describe(latest) or "good"))


def _claim(folder: Path) -> None:
    if (folder / files.SESSION).exists():
        raise InputError(f"{folder} holds a session, which is never overwritten. Change --out.")
    for name in _FIRST_COLUMNS:
        if (folder / name).exists() and not _is_ours(folder / name):
            raise InputError(f"{folder / name} is not ours to replace. Change --out.")


def _is_ours(path: Path) -> bool:
    if not path.is_file() or (path.parent / files.SESSION).exists():
        return False
    columns = _FIRST_COLUMNS[path.name]
    with explaining_failure(path), path.open(encoding="utf-8", errors="replace") as file:
        return tuple(file.readline(200).split()[: len(columns)]) == columns
