"""``rtcomplexity export``."""

from pathlib import Path

import click

from rtcomplexity._cli import options
from rtcomplexity._cli.console import seconds_bar


@click.command("export")
@click.argument("folder", type=options.PATH, metavar="SESSION")
@click.option(
    "--bids",
    "root",
    type=options.PATH,
    required=True,
    metavar="ROOT",
    help="The data set's folder, new or not.",
)
@click.option("--subject", default="", metavar="LABEL", help="In place of the saved subject.")
@click.option("--session", default="", metavar="LABEL", help="In place of the saved session.")
@click.option("--task", default="", metavar="NAME", help="In place of the saved task.")
def command(folder: Path, root: Path, subject: str, session: str, task: str) -> None:
    """Add a saved session to a BIDS data set.

    Each part becomes a run, with its events, notes, channel types and bad channels. Nothing that
    is already in the data set is overwritten.
    """
    from rtcomplexity._offline.bids.export import BidsExport
    from rtcomplexity._recordings.session.files import Identity

    export = BidsExport(folder, Identity(subject, session, task))
    with seconds_bar(export.duration, folder.name) as bar:
        headers = export.write(root, bar.update)
    for header in headers:
        click.echo(f"Wrote {header}")
