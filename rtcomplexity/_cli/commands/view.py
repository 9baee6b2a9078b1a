"""``rtcomplexity view``."""

from pathlib import Path

import click

from rtcomplexity._cli import options
from rtcomplexity._cli.console import seconds_bar
from rtcomplexity._core.errors import InputError


@click.command("view")
@click.argument("file", type=options.PATH, metavar="FILE|DIR")
@options.config
@options.model
@options.pair
@options.sfreq
@options.labels
@click.option(
    "--events",
    callback=options.comma_separated,
    metavar="LABEL[,LABEL]",
    help="The labels of the true onsets, so that hits and false markers are marked.",
)
@click.option(
    "--events-file", type=options.PATH, metavar="TSV", help="Take the true onsets from this file."
)
@click.option("--emg", metavar="CHANNEL", help="Take the true onsets from bursts in this channel.")
def command(
    file: Path,
    config: str | None,
    model: Path | None,
    pair: tuple[str, ...] | None,
    sfreq: float | None,
    labels: tuple[str, ...] | None,
    events: tuple[str, ...] | None,
    events_file: Path | None,
    emg: str | None,
) -> None:
    """Look through a recording or a saved session in the window.

    A session is shown whole, with the markers and traces of its live run, unless an option
    changes how it is detected.
    """
    from rtcomplexity._gui.link import display_problem

    if problem := display_problem():
        raise InputError(
            f"`view` needs a window, but {problem}\n"
            "`rtcomplexity detect` and `rtcomplexity evaluate --out DIR` work without one."
        )
    from rtcomplexity._gui.review.loading import Review
    from rtcomplexity._gui.window import overheard_warnings
    from rtcomplexity._offline.detecting import open_runs
    from rtcomplexity._offline.onsets import OnsetSource

    with overheard_warnings() as warnings:
        onsets = None
        if events or events_file or emg:
            onsets = OnsetSource(events or (), emg, [events_file] if events_file else [])
        runs = open_runs(file, config, model, pair, sfreq, labels)
        as_live = bool(runs[0].session) and not (config or model or pair or sfreq or labels)
        with seconds_bar(sum(run.recording.duration for run in runs), file.name) as bar:
            review = Review(runs, as_live, onsets, bar.update)
    review.show(warnings)
