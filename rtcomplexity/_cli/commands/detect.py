"""``rtcomplexity detect``."""

import logging
from pathlib import Path

import click

from rtcomplexity._cli import options
from rtcomplexity._cli.console import seconds_bar

logger = logging.getLogger(__name__)


@click.command("detect")
@click.argument("file", type=options.PATH)
@options.config
@options.model
@options.pair
@options.sfreq
@options.labels
@click.option("--out", type=options.PATH, required=True, metavar="DIR", help="Where to write.")
def command(
    file: Path,
    config: str | None,
    model: Path | None,
    pair: tuple[str, ...] | None,
    sfreq: float | None,
    labels: tuple[str, ...] | None,
    out: Path,
) -> None:
    """Run the detector over a recording or a saved session.

    It writes events.tsv, traces.tsv and quality.tsv. A session is detected as it was live, unless
    --config or --model says otherwise. Its later parts go to part-2 and so on, as in the session.
    """
    from rtcomplexity._cli.advice import advise
    from rtcomplexity._offline.detecting import open_runs
    from rtcomplexity._offline.tables import write_results

    runs = open_runs(file, config, model, pair, sfreq, labels)
    for run in runs:
        run.check_repeatable()
    if runs[0].saved_detectors:
        names = dict.fromkeys(name for run in runs for name in run.names)
        logger.info("Using the session's own settings and detectors: %s.", ", ".join(names))
        if runs[0].session and not runs[0].session.info.from_start:
            logger.info("It began in mid-run, so the events can differ from the live ones.")
    seconds = sum(run.recording.duration for run in runs)
    with seconds_bar(seconds, file.name) as bar:
        totals = write_results(runs, out, bar.update)
    parts = f" The session has {len(runs)} parts, and the later ones have folders there."
    click.echo(
        f"{totals.n_events} events in {seconds:.0f} s, with {totals.n_flagged} of "
        f"{totals.n_hops} hops flagged. Results are in {out}.{parts * (len(runs) > 1)}"
    )
    if totals.n_filled:
        share = totals.n_filled / sum(run.recording.n_times for run in runs)
        logger.info("Filled in %d lost samples (%.1f %%).", totals.n_filled, 100 * share)
    if totals.n_flagged == totals.n_hops:
        logger.warning("Every hop was flagged; quality.tsv says why. Try another --pair.")
    else:
        advise(runs[-1].setups[-1][1])
