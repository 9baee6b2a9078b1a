"""``rtcomplexity streams``."""

import time

import click

from rtcomplexity._cli import options
from rtcomplexity._cli.console import printable
from rtcomplexity._cli.lsl import start_lsl


@click.command("streams")
@options.local
def command(local: bool) -> None:
    """List the LSL streams on the network."""
    start_lsl(local)
    from rtcomplexity._live.streams import NOTHING_IN_SIGHT, Finder

    finder = Finder()
    time.sleep(finder.time_to_settle + 0.5)
    if not (streams := finder.streams()):
        click.echo(NOTHING_IN_SIGHT, err=True)
        return
    rows = [("Name", "Type", "Channels", "Rate", "Host", "Id")]
    rows += [
        (s.name, s.kind, str(s.n_channels), s.rate, s.host, s.id_among(streams)) for s in streams
    ]
    widths = [max(map(len, column)) for column in zip(*rows, strict=True)]
    for row in rows:
        click.echo(printable("  ".join(map(str.ljust, row, widths)).rstrip()))
