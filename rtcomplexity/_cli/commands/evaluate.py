"""``rtcomplexity evaluate``."""

import logging
from pathlib import Path
from typing import Any

import click

from rtcomplexity._cli import labelled_options, options
from rtcomplexity._cli.console import printable, say_each_once, share_bar

logger = logging.getLogger(__name__)


@click.command("evaluate")
@labelled_options.files
@labelled_options.events
@labelled_options.events_files
@labelled_options.emg
@labelled_options.control_events
@labelled_options.classes
@click.option(
    "--within",
    type=options.POSITIVE,
    default=2.0,
    metavar="S",
    help="The latest hit after an onset. Give 4 for sustained imagery.  [default: 2]",
)
@options.config
@options.model
@click.option(
    "--cross-validate",
    is_flag=True,
    help="Score the calibrated detector, holding out whole files, or blocks of a single one.",
)
@labelled_options.cued
@labelled_options.false_per_minute
@labelled_options.max_latency
@labelled_options.channels
@options.pair
@options.sfreq
@options.labels
@click.option("--json", "as_json", is_flag=True, help="Print the result as JSON.")
@click.option("--out", type=options.PATH, metavar="DIR", help="Write report.html and result.json.")
def command(files: tuple[Path, ...], as_json: bool, out: Path | None, **keywords: Any) -> None:
    """Score a detector against true onsets, and say whether it beats chance.

    A movement is hit when a marker goes out between 1 s before and 2 s after its onset. Every
    other marker is false. Unless --model, --config or --cross-validate names a detector, a session
    is scored as it was detected live, and any other file with the dip test.
    """
    from rtcomplexity._api.calibration import evaluate

    say_each_once()
    with share_bar("Scoring") as progress:
        result = evaluate(files, **keywords, progress=progress)
    click.echo(result.to_json() if as_json else printable(str(result)))
    for caution in result.cautions if as_json else ():
        logger.info(caution)
    if out:
        logger.info("The report is in %s.", result.save(out))
