"""Running an analysis over many files, in parallel and past any that are bad, into a folder."""

import functools
import json
import logging
import math
from collections.abc import Callable, Iterable, Iterator, Sequence
from contextlib import AbstractContextManager, contextmanager, suppress
from dataclasses import asdict, dataclass, field, replace
from itertools import chain, groupby, islice
from pathlib import Path
from time import perf_counter
from typing import Any, Generic, TypeVar

import joblib
import numpy as np
from threadpoolctl import ThreadpoolController

from rtcomplexity._analysis.choices import MeasureChoice
from rtcomplexity._analysis.windows import Stretch, Windowing, cut
from rtcomplexity._core.errors import InputError, listing
from rtcomplexity._core.text import Cell, tsv_line
from rtcomplexity._core.version import __version__
from rtcomplexity._offline.staging import explaining_failure
from rtcomplexity._recordings.reading import open_recording

logger = logging.getLogger(__name__)

_CONNECT_SECONDS = 10

_SECONDS_WORTH_A_WARNING = 120.0
# Timing takes two windows, so it is not worth it for only a few short ones.
_FEWEST_WINDOWS = 8
# A longer window could take minutes by itself, so its beginning is timed.
_LONGEST_TIMED = 4096
# A timing this long is above the clock's noise.
_SECONDS_TO_EXTRAPOLATE = 0.5

Row = TypeVar("Row")

# Among so many tasks there is nearly always a window with a signal, which can be timed.
_TASKS_TO_CHOOSE_FROM = 16

_FORMAT_VERSION = 1


@dataclass
class Batch:
    """The files to analyse, and where to do the work. `run` fills in the last two fields.

    `progress` is told the share of the work that is done, from 0 to 1.
    """

    paths: Sequence[Path]
    windowing: Windowing
    jobs: int = 1
    dask: str | None = None
    progress: Callable[[float], object] = lambda share: None
    skipped: dict[Path, str] = field(default_factory=dict)
    window_shapes: set[tuple[float, int]] = field(default_factory=set)

    def run(
        self, analyse: Callable[[Stretch], list[Row]], windows_per_task: int
    ) -> Iterator[tuple[Path, list[Row]]]:
        """Yield each good file with its rows, by channel and then by time.

        Files are read here and workers are sent samples, so a cluster needs no shared disk. The
        tasks are the same however many workers there are, and so are the results.
        """
        tasks = (
            (path, task) for path in self.paths for task in self._tasks(path, windows_per_task)
        )
        with _workers(self.jobs, self.dask) as (parallel, n_workers):
            first = list(islice(tasks, _TASKS_TO_CHOOSE_FROM))
            self._announce_duration(analyse, first, n_workers)
            calls = (joblib.delayed(_attempt)(analyse, *task) for task in chain(first, tasks))
            by_file = groupby(parallel(calls), key=lambda outcome: outcome.path)
            for n_done, (path, outcomes) in enumerate(by_file):
                parts = list(self._watched(outcomes, n_done))
                if problem := next((part.problem for part in parts if part.problem), ""):
                    self._skip(path, problem)
                    continue
                self.window_shapes.add(parts[0].shape)
                parts.sort(key=lambda part: part.channel_index)
                yield path, [row for part in parts for row in part.rows]
        if len(self.skipped) == len(self.paths):
            raise InputError("No file could be analysed, for the reasons above.")

    def _announce_duration(
        self,
        analyse: Callable[[Stretch], object],
        tasks: Sequence[tuple[Path, Stretch | str]],
        n_workers: int,
    ) -> None:
        """Time the first window that has a signal, as one that is flat or lost takes no time."""
        for path, task in tasks:
            if isinstance(task, Stretch) and np.ptp(task.samples[: task.length]) > 0:
                n_files = _size_in_files_like(path, self.paths)
                with _one_thread():
                    announce_duration(analyse, task, n_files, n_workers)
                return

    def _tasks(self, path: Path, size: int) -> Iterator[Stretch | str]:
        """Yield a file's stretches, ending with what is wrong with it if anything is."""
        try:
            recording = open_recording(path, self.windowing.sfreq, self.windowing.labels)
            yield from cut(recording, self.windowing, size)
        except InputError as error:
            yield str(error)
        except Exception:  # one odd file must not end a night's work
            logger.debug("Reading %s failed.", path, exc_info=True)
            yield "Its reader failed on it. Copy it again, or export it as EDF."

    def _watched(
        self, outcomes: Iterator["_Outcome[Row]"], n_done: int
    ) -> Iterator["_Outcome[Row]"]:
        share = 0.0
        for outcome in outcomes:
            share = min(1.0, share + outcome.share_of_file)
            self.progress((n_done + share) / len(self.paths))
            yield outcome

    def _skip(self, path: Path, problem: str) -> None:
        message = problem if str(path) in problem else f"{path}: {problem}"
        if len(self.paths) == 1:
            raise InputError(message)
        logger.warning(f"Skipped a file. {message}")
        self.skipped[path] = problem


@dataclass(frozen=True)
class _Outcome(Generic[Row]):
    """What came of one task. `shape` is the rate and the length of its windows."""

    path: Path
    rows: list[Row]
    problem: str = ""
    channel_index: int = 0
    shape: tuple[float, int] = (0.0, 0)
    share_of_file: float = 1.0


def _attempt(
    analyse: Callable[[Stretch], list[Row]], path: Path, task: Stretch | str
) -> _Outcome[Row]:
    if isinstance(task, str):
        return _Outcome(path, [], task)
    try:
        with _one_thread():
            rows = analyse(task)
    except InputError as error:
        return _Outcome(path, [], str(error))
    return _Outcome(
        path, rows, "", task.channel_index, (task.sfreq, task.length), task.share_of_file
    )


@contextmanager
def _workers(jobs: int, dask: str | None) -> Iterator[tuple[Any, int]]:
    """Yield joblib's Parallel, and how many tasks can run at once."""
    if dask is None:
        n_at_once = min(joblib.effective_n_jobs(jobs), joblib.cpu_count())
        yield joblib.Parallel(jobs, return_as="generator", max_nbytes=None), n_at_once
        return
    with _connect(dask) as client, joblib.parallel_config("dask"):
        yield joblib.Parallel(-1, return_as="generator"), sum(client.nthreads().values()) or 1


def _one_thread() -> AbstractContextManager[object]:
    """Keep results the same on any worker: a sum that is split over threads rounds differently."""
    return _thread_pools().limit(limits=1)


@functools.cache
def _thread_pools() -> Any:
    return ThreadpoolController()


def _connect(address: str) -> Any:
    try:
        from distributed import Client
    except ImportError as error:
        raise InputError(
            '--dask needs Dask. In the checkout, run: pip install ".[dask]"'
        ) from error
    try:
        return Client(address, timeout=_CONNECT_SECONDS)
    except (OSError, ValueError) as error:
        raise InputError(
            f"No Dask scheduler answers at {address}. Give an address such as tcp://HOST:8786."
        ) from error


def announce_duration(
    analyse: Callable[[Stretch], object], stretch: Stretch, n_files: float, n_workers: int
) -> None:
    """Warn if `n_files` files like that of the stretch will take minutes."""
    n_windows = n_files * len(stretch.starts) / stretch.share_of_file
    if n_windows < _FEWEST_WINDOWS and stretch.length <= _LONGEST_TIMED:
        return
    try:
        seconds = _seconds_per_window(analyse, stretch) * max(1, n_windows / n_workers)
    except InputError:  # the analysis itself will say what is wrong
        return
    if seconds < _SECONDS_WORTH_A_WARNING:
        return
    amount = f"{seconds / 60:.0f} minutes" if seconds < 7200 else f"{seconds / 3600:.0f} hours"
    remedies = ["choose fewer --channels or measures"]
    if stretch.length > _LONGEST_TIMED:
        remedies.append("use a shorter --window")
    if n_workers < min(joblib.cpu_count(), n_windows):
        remedies.append(f"use all {joblib.cpu_count()} cores with --jobs -1")
    logger.warning(
        f"This will take roughly {amount}, judging by the first window. "
        f"To shorten it, {', or '.join(remedies)}."
    )


def _size_in_files_like(example: Path, paths: Sequence[Path]) -> float:
    """Return how much the files hold, in units of the example. Only sizes of one format compare."""

    def share(path: Path) -> float:
        with suppress(OSError, ZeroDivisionError):
            if path.suffix == example.suffix:
                return path.stat().st_size / example.stat().st_size
        return 1.0

    return sum(map(share, paths))


def _seconds_per_window(analyse: Callable[[Stretch], object], stretch: Stretch) -> float:
    def timed(length: int) -> float:
        beginning = replace(stretch, starts=stretch.starts[:1], length=length)
        began = perf_counter()
        analyse(beginning)
        return max(perf_counter() - began, 1e-9)

    length = stretch.length if stretch.length <= _LONGEST_TIMED else _LONGEST_TIMED // 2
    timed(length)  # the first call compiles the kernels
    seconds, power = timed(length), 0.0
    while length < stretch.length and (not power or seconds < _SECONDS_TO_EXTRAPOLATE):
        longer = min(2 * length, stretch.length)
        slower = timed(longer)
        # The cost of a measure grows between linearly and quadratically with the length.
        power = min(max(math.log(slower / seconds, longer / length), 1.0), 2.0)
        length, seconds = longer, slower
    return seconds * math.pow(stretch.length / length, power)


def prepare_folder(folder: Path, names: Iterable[str], overwrite: bool) -> None:
    """Make the folder, and make sure that old results are neither lost nor mixed with new."""
    present = [name for name in names if (folder / name).exists()]
    if present and not overwrite:
        raise InputError(
            f"{folder} already holds {listing(present)}. Choose another --out, or add --overwrite."
        )
    _check_replaceable(folder / name for name in present)
    try:
        folder.mkdir(parents=True, exist_ok=True)
    except OSError as error:
        raise InputError(f"Cannot make {folder}: {error.strerror}. Change --out.") from error


def _check_replaceable(paths: Iterable[Path]) -> None:
    """Refuse before any old result goes, and not after some of them have."""
    for path in filter(Path.exists, paths):
        with explaining_failure(path):
            path.open("r+b").close()


class ResultTable:
    """A table that reaches the disk as it grows, so that an interruption loses little.

    Nothing is touched until the first rows come. Then the files that it `replaces` are removed.
    """

    def __init__(self, path: Path, header: Sequence[str], replaces: Iterable[str] = ()) -> None:
        self._path = path
        self._header = header
        self._replaces = (path.name, *replaces)
        self._started = False

    def add(self, rows: Iterable[Sequence[Cell]]) -> None:
        if not self._started:
            _check_replaceable(map(self._path.with_name, self._replaces))
            for name in self._replaces:
                self._path.with_name(name).unlink(missing_ok=True)
            rows, self._started = [self._header, *rows], True
        with self._path.open("a", encoding="utf-8", errors="replace", newline="") as file:
            file.writelines(map(tsv_line, rows))


def write_record(
    path: Path, batch: Batch, choices: Sequence[MeasureChoice], **settings: object
) -> None:
    """Write down how the tables were made, and which files were left out."""
    record = {
        "format_version": _FORMAT_VERSION,
        "rtcomplexity_version": __version__,
        **asdict(batch.windowing),
        **settings,
        "parameters": [
            {"measure": choice.label, "sfreq": sfreq, **choice.bind(sfreq).parameters}
            for sfreq in sorted({sfreq for sfreq, _ in batch.window_shapes})
            for choice in choices
        ],
        "skipped": {path.as_posix(): problem for path, problem in batch.skipped.items()},
    }
    path.write_text(json.dumps(record, indent=2) + "\n", encoding="utf-8")
    if batch.skipped:
        logger.warning(
            f"{len(batch.skipped)} of {len(batch.paths)} files were skipped; see {path}."
        )
