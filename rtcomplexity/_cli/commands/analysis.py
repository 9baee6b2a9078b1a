"""The commands that measure many recordings: `measure` and `nonlinearity`."""

import math
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from pathlib import Path
from typing import TYPE_CHECKING, Any, TypeVar

import click

from rtcomplexity._cli import options
from rtcomplexity._cli.console import printable, progress_bar

if TYPE_CHECKING:
    from rtcomplexity._analysis.batch import Batch

Command = TypeVar("Command", bound=Callable[..., None])


def _band(
    _context: click.Context, _parameter: click.Parameter, value: str | None
) -> tuple[float, float] | None:
    if value is None:
        return None
    try:
        low, high = map(float, value.split(","))
    except ValueError:
        raise click.BadParameter("give two frequencies in Hz, as in 1,40.") from None
    return low, high


def _seconds(name: str, text: str) -> Callable[[Command], Command]:
    def refuse_nan(_context: click.Context, _parameter: click.Parameter, value: float) -> float:
        if value is not None and math.isnan(value):
            raise click.BadParameter("give a number of seconds.")
        return value

    return click.option(name, type=options.POSITIVE, callback=refuse_nan, metavar="S", help=text)


def _batch_options(command: Command) -> Command:
    """Add the options that `_open_batch` takes, and those for the output."""
    shared = (
        click.option(
            "--out", type=options.PATH, required=True, metavar="DIR", help="The folder of results."
        ),
        click.option("--overwrite", is_flag=True, help="Replace earlier results in that folder."),
        _seconds("--window", "The length of a window. Default: 4, or the whole of a shorter file."),
        _seconds("--step", "The time from one window to the next. Default: a window's length."),
        click.option("--whole", is_flag=True, help="Take each file as one window."),
        click.option(
            "--channels",
            callback=options.comma_separated,
            metavar="A,B,...",
            help="The channels to analyse. Default: all the EEG.",
        ),
        click.option(
            "--band",
            callback=_band,
            metavar="LOW,HIGH",
            help="Band-pass first, in Hz, against drift and mains. Default: no filter.",
        ),
        options.sfreq,
        options.labels,
        click.option(
            "--jobs",
            type=click.IntRange(-1, 1024),
            default=1,
            metavar="N",
            help="How many processes to use; -1 is one for each core. Default: 1.",
        ),
        click.option("--dask", metavar="ADDRESS", help="Use the Dask scheduler at this address."),
    )
    for option in reversed(shared):
        command = option(command)
    return command


@contextmanager
def _open_batch(
    paths: Sequence[Path], description: str, jobs: int, dask: str | None, **windowing: Any
) -> Iterator["Batch"]:
    """Yield the batch that the options describe, with its progress on show."""
    from rtcomplexity._analysis.batch import Batch
    from rtcomplexity._analysis.windows import Windowing

    if jobs == 0:
        raise click.UsageError("--jobs cannot be 0. Give 1 or more, or -1 for every core.")
    if dask is not None and (jobs != 1 or not dask.strip()):
        raise click.UsageError(
            "--dask needs an address, and its cluster takes the place of --jobs."
        )
    windows = Windowing(**windowing)
    with progress_bar(100, description, "%") as bar:  # unlike `share_bar`, it shows the time left
        yield Batch(paths, windows, jobs, dask, lambda share: bar.update(int(100 * share) - bar.n))


def _list_measures(context: click.Context, _parameter: click.Parameter, wanted: bool) -> None:
    if wanted:
        from rtcomplexity._analysis.choices import describe_measures

        click.echo(describe_measures())
        context.exit()


@click.command("measure")
@click.argument("files", nargs=-1, type=options.PATH)
@click.option(
    "--measure",
    "-m",
    "measures",
    multiple=True,
    metavar="NAME[:OPTION=VALUE,...]",
    help="A measure to compute, or `all`; repeat it for more. Default: six common ones.",
)
@click.option(
    "--group",
    "members",
    multiple=True,
    type=(str, options.PATH),
    metavar="NAME PATH",
    help="Put a file, folder or quoted pattern in one of two groups to compare; repeat it.",
)
@click.option(
    "--list",
    is_flag=True,
    is_eager=True,
    expose_value=False,
    callback=_list_measures,
    help="Show the measures and their options, and exit.",
)
@_batch_options
def measure_command(
    files: tuple[Path, ...],
    measures: tuple[str, ...],
    members: tuple[tuple[str, Path], ...],
    out: Path,
    overwrite: bool,
    **batch_settings: Any,
) -> None:
    """Tabulate complexity measures, or compare two groups.

    FILES are recordings or folders of them. DIR/measures.tsv gets a row for each file, channel,
    window and measure. With two groups, comparison.tsv and comparison.png give their means, tests
    and AUC. A bad file is reported and skipped.

    \b
      rtcomplexity measure rest.edf -m sample_entropy:dim=3 --out results
      rtcomplexity measure --group healthy A --group seizure E --out results
    """
    if bool(files) == bool(members):
        raise click.UsageError("Give either FILES or --group, and quote any pattern after --group.")

    from rtcomplexity._analysis.choices import parse_choices
    from rtcomplexity._analysis.comparison import find_groups
    from rtcomplexity._analysis.measuring import DEFAULT_MEASURES, measure_files
    from rtcomplexity._recordings.finding import find_recordings

    choices = parse_choices(measures or DEFAULT_MEASURES)
    groups = find_groups(members) if members else {}
    with _open_batch(
        list(groups) or find_recordings(files), "Measuring", **batch_settings
    ) as batch:
        summary = measure_files(batch, choices, groups, out, overwrite)
    click.echo(printable(summary))


@click.command("nonlinearity")
@click.argument("files", nargs=-1, required=True, type=options.PATH)
@click.option(
    "--statistic",
    "statistics",
    multiple=True,
    metavar="NAME[:OPTION=VALUE,...]",
    help="A measure from `measure --list`; repeat it for more. Default: seven common ones.",
)
@click.option(
    "--surrogates",
    default=49,
    show_default=True,
    metavar="N",
    help="How many to make for each window.",
)
@click.option(
    "--method",
    type=click.Choice(["iaaft", "aaft", "random_phase", "phase_shuffle"]),
    default="iaaft",
    show_default=True,
    help="How to make them.",
)
@click.option(
    "--alpha", default=0.05, show_default=True, metavar="P", help="The level of each test."
)
@click.option(
    "--seed",
    default=0,
    show_default=True,
    metavar="N",
    help="The same seed gives the same results.",
)
@_batch_options
def nonlinearity_command(
    files: tuple[Path, ...],
    statistics: tuple[str, ...],
    surrogates: int,
    method: Any,
    alpha: float,
    seed: int,
    out: Path,
    overwrite: bool,
    **batch_settings: Any,
) -> None:
    """Test recordings against linear surrogates.

    FILES are recordings or folders of them. Each window of each channel is ranked among its own
    surrogates. DIR/rejections.tsv and rejections.png give the share of windows that reject
    linearity, by channel and statistic. A bad file is reported and skipped.

    \b
      rtcomplexity nonlinearity rest.edf --channels C3,C4 --jobs -1 --out results
    """
    from rtcomplexity._analysis.choices import parse_choices
    from rtcomplexity._analysis.nonlinearity import (
        DEFAULT_STATISTICS,
        SurrogateTest,
        rejection_rates,
    )
    from rtcomplexity._recordings.finding import find_recordings

    choices = parse_choices(statistics or DEFAULT_STATISTICS)
    test = SurrogateTest(surrogates, method, alpha, seed)
    with _open_batch(find_recordings(files), "Testing", **batch_settings) as batch:
        summary = rejection_rates(batch, choices, test, out, overwrite)
    click.echo(printable(summary))
