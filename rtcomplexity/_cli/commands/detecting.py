"""The commands that run a detector over recordings: `detect`, `view`, `calibrate`, `evaluate`."""

import logging
from pathlib import Path
from typing import Any

import click

from rtcomplexity._cli import options
from rtcomplexity._cli.console import advise, printable, say_each_once, seconds_bar, share_bar
from rtcomplexity._core.errors import InputError

logger = logging.getLogger(__name__)


@click.command("detect")
@click.argument("file", type=options.PATH)
@options.config
@options.model
@options.decider
@options.pair
@options.sfreq
@options.labels
@click.option("--out", type=options.PATH, required=True, metavar="DIR", help="Where to write.")
def detect_command(
    file: Path,
    config: str | None,
    model: Path | None,
    decider: str | None,
    pair: tuple[str, ...] | None,
    sfreq: float | None,
    labels: tuple[str, ...] | None,
    out: Path,
) -> None:
    """Run the detector over a recording or a saved session.

    It writes events.tsv, traces.tsv and quality.tsv. A session is detected as it was live, unless
    --config or --model says otherwise. Its later parts go to part-2 and so on, as in the session.
    """
    from rtcomplexity._cli.deciders import model_or_decider
    from rtcomplexity._offline.detecting import open_runs
    from rtcomplexity._offline.tables import write_results

    runs = open_runs(file, config, model_or_decider(model, decider), pair, sfreq, labels)
    for run in runs:
        run.check_repeatable()
    if runs[0].saved_detectors:
        names = dict.fromkeys(each.title for run in runs for _, each in run.models)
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
        advise(runs[-1].models[-1][1])


@click.command("view")
@click.argument("file", type=options.PATH, metavar="FILE|DIR")
@options.config
@options.model
@options.decider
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
def view_command(
    file: Path,
    config: str | None,
    model: Path | None,
    decider: str | None,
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
    from rtcomplexity._cli.deciders import model_or_decider
    from rtcomplexity._core.overhearing import overheard_warnings
    from rtcomplexity._gui.review.loading import Review
    from rtcomplexity._offline.detecting import open_runs
    from rtcomplexity._offline.onsets import OnsetSource

    with overheard_warnings() as warnings:
        onsets = None
        if events or events_file or emg:
            onsets = OnsetSource(events or (), emg, [events_file] if events_file else [])
        chosen = config, model_or_decider(model, decider), pair, sfreq, labels
        runs = open_runs(file, *chosen, as_live=not any(chosen))
        as_live = bool(runs[0].session) and not any(chosen)
        with seconds_bar(sum(run.recording.duration for run in runs), file.name) as bar:
            review = Review(runs, as_live, onsets, bar.update)
    review.show(warnings)


@click.command("calibrate")
@options.files
@options.events
@options.events_files
@options.emg
@options.control_events
@options.classes
@options.start_from
@options.cued
@options.onsets_within
@options.hold
@options.false_per_minute
@options.max_latency
@options.channels
@options.decider
@options.config
@options.pair
@options.sfreq
@options.labels
@click.option("--out", type=options.PATH, required=True, metavar="MODEL.json", help="The model.")
def calibrate_command(
    files: tuple[Path, ...], out: Path, decider: str | None, **keywords: Any
) -> None:
    """Fit a personal detector to a few minutes of movement and rest.

    Give one person's recordings, with 30 or more movements and a minute of rest. It prints the
    cross-validated result to expect. Use the model with `run --model` or `detect --model`.
    With --from, a minute of rest alone is enough.
    """
    from rtcomplexity._api.calibration import calibrate
    from rtcomplexity._cli.deciders import to_calibrate
    from rtcomplexity._detection.model import check_destination

    check_destination(out)
    keywords |= to_calibrate(keywords["start_from"], decider)
    say_each_once()
    given = {name: value for name, value in keywords.items() if value is not None}
    with share_bar("Calibrating") as progress:
        model = calibrate(files, **given, progress=progress)
    model.save(out)
    usage = f" Use it with --model {out} --decider {decider}." if decider else ""
    click.echo(
        printable(f"{model.expected.table}\n\n{model.summary}\n\nThe model is in {out}.{usage}")
    )
    if not model.beats_chance:
        logger.warning("This model does not beat chance. Its markers may mean nothing.")


@click.command("evaluate")
@options.files
@options.events
@options.events_files
@options.emg
@options.control_events
@options.classes
@click.option(
    "--within",
    type=options.POSITIVE,
    default=2.0,
    metavar="S",
    help="The latest hit after an onset. Give 4 for sustained imagery.  [default: 2]",
)
@options.hold
@options.config
@options.model
@options.decider
@click.option(
    "--cross-validate",
    is_flag=True,
    help="Score the calibrated detector, holding out whole files, or blocks of a single one.",
)
@options.start_from
@options.cued
@options.onsets_within
@options.false_per_minute
@options.max_latency
@options.channels
@options.pair
@options.sfreq
@options.labels
@click.option("--sent-only", is_flag=True, help="Leave out the markers that a session withheld.")
@click.option("--json", "as_json", is_flag=True, help="Print the result as JSON.")
@click.option("--out", type=options.PATH, metavar="DIR", help="Write report.html and result.json.")
def evaluate_command(
    files: tuple[Path, ...], as_json: bool, out: Path | None, decider: str | None, **keywords: Any
) -> None:
    """Score a detector against true onsets, and say whether it beats chance.

    A movement is hit when a marker goes out between 1 s before and 2 s after its onset. Every
    other marker is false. Unless --model, --config or --cross-validate names a detector, a session
    is scored as it was detected live, and any other file with the dip test.
    """
    from rtcomplexity._api.calibration import evaluate
    from rtcomplexity._cli.deciders import model_or_decider, to_calibrate

    if decider and keywords["cross_validate"]:
        keywords |= to_calibrate(keywords["start_from"], decider)
    else:
        keywords["model"] = model_or_decider(keywords["model"], decider)
    say_each_once()
    with share_bar("Scoring") as progress:
        result = evaluate(files, **keywords, progress=progress)
    click.echo(result.to_json() if as_json else printable(str(result)))
    for caution in result.cautions if as_json else ():
        logger.info(caution)
    if out:
        logger.info("The report is in %s.", result.save(out))
