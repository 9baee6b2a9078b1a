"""rtcomplexity measure"""

from pathlib import Path
from typing import Any

import click

from rtcomplexity._cli import options
from rtcomplexity._cli.batch_options import batch_options, open_batch
from rtcomplexity._cli.console import printable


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
@batch_options
def command(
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
    with open_batch(list(groups) or find_recordings(files), "Measuring", **batch_settings) as batch:
        summary = measure_files(batch, choices, groups, out, overwrite)
    click.echo(printable(summary))
