"""Options that several commands share."""

from pathlib import Path

import click

PATH = click.Path(path_type=Path)
POSITIVE = click.FloatRange(min=0, max=1e9, min_open=True)


def comma_separated(
    _context: click.Context, _parameter: click.Parameter, value: str | None
) -> tuple[str, ...] | None:
    """Split an option's value at its commas."""
    return None if value is None else tuple(part.strip() for part in value.split(","))


sfreq = click.option(
    "--sfreq", type=POSITIVE, metavar="HZ", help="The sampling rate, if it is missing or wrong."
)
labels = click.option(
    "--labels",
    callback=comma_separated,
    metavar="A,B,...",
    help="A name for each channel, if they are missing or wrong.",
)
pair = click.option(
    "--pair", callback=comma_separated, metavar="A,B", help="Two channels to use for C3,C4."
)
config = click.option(
    "--config", metavar="C", help="A preset (paper, short-window, two-electrodes) or a TOML file."
)
model = click.option("--model", type=PATH, metavar="M", help="A model made by `calibrate`.")
local = click.option("--local", is_flag=True, help="Confine LSL to this computer.")
headless = click.option("--headless", is_flag=True, help="Show a status line and no window.")
duration = click.option("--duration", type=POSITIVE, metavar="S", help="Stop after S seconds.")
