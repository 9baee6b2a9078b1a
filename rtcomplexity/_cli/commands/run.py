"""``rtcomplexity run``."""

from pathlib import Path
from typing import Any

import click

from rtcomplexity._cli import options
from rtcomplexity._cli.lsl import start_lsl


def _seconds(flag: str, default: float | None, help_text: str) -> Any:
    return click.option(
        flag, type=float, default=default, show_default=True, metavar="S", help=help_text
    )


@click.command("run")
@click.option("--stream", metavar="NAME", help="The EEG stream's name or id, if there are several.")
@options.config
@options.model
@options.pair
@options.sfreq
@options.labels
@options.headless
@options.duration
@click.option("--out", type=options.PATH, metavar="DIR", help="Save the session in a new folder.")
@click.option(
    "--markers",
    multiple=True,
    metavar="NAME",
    help="A marker stream to save with it, or `all`. May be repeated.",
)
@click.option(
    "--name",
    default="rtcomplexity",
    callback=options.stream_name,
    metavar="PREFIX",
    help="Publish as PREFIX-events and PREFIX-traces.",
    show_default=True,
)
@options.local
@click.option("--disarmed", is_flag=True, help="Score and record, but send nothing until armed.")
@click.option(
    "--control",
    metavar="STREAM",
    help="Obey this marker stream's arm, disarm, record and stop.",
)
@click.option(
    "--trigger",
    multiple=True,
    metavar="URL",
    help="Fire serial://PORT, udp://HOST:PORT or osc://HOST:PORT/ADDRESS at each marker. May be "
    "repeated. With a window, the run then starts disarmed.",
)
@_seconds("--least-interval", 0, "Withhold a marker that follows another within S seconds.")
@_seconds(
    "--blanking",
    None,
    "Ignore the EEG for S seconds after a marker, for a stimulus artefact.  [default: 0.5 with "
    "a trigger, else 0]",
)
@_seconds("--max-delay", 1, "Withhold a marker that is S seconds later than the stream's usual.")
@click.option("--emg", metavar="CHANNEL", help="Tally the markers against this channel's bursts.")
@click.option("--subject", default="", metavar="ID", help="Who is recorded. It is saved.")
@click.option("--session", default="", metavar="ID", help="Which of their sessions it is.")
@click.option("--task", default="", metavar="NAME", help="What they do.")
def command(
    stream: str | None,
    config: str | None,
    model: Path | None,
    pair: tuple[str, ...] | None,
    sfreq: float | None,
    labels: tuple[str, ...] | None,
    headless: bool,
    duration: float | None,
    out: Path | None,
    markers: tuple[str, ...],
    name: str,
    local: bool,
    disarmed: bool,
    control: str | None,
    trigger: tuple[str, ...],
    least_interval: float,
    blanking: float | None,
    max_delay: float,
    emg: str | None,
    subject: str,
    session: str,
    task: str,
) -> None:
    """Detect movement in a live EEG stream, and publish markers."""
    if markers and not out:
        raise click.UsageError("--markers chooses what to save, so it needs --out DIR.")
    start_lsl(local)
    from rtcomplexity._live.streams import Finder

    finder = Finder()  # it searches while the rest loads

    from rtcomplexity._cli.advice import advise
    from rtcomplexity._cli.running import run_live
    from rtcomplexity._live.options import RunOptions, Timing
    from rtcomplexity._live.watchers import Watchers
    from rtcomplexity._model.choice import Choice
    from rtcomplexity._recordings.session.files import Identity

    run_options = RunOptions(
        stream=stream,
        sfreq=sfreq,
        labels=labels,
        name=name,
        duration=duration,
        out=out,
        markers=markers,
        disarmed=disarmed,
        control=control,
        triggers=trigger,
        timing=Timing(max_delay, least_interval, blanking),
        emg=emg,
        identity=Identity(subject, session, task),
    )
    choice = Choice.of(config, model, pair)
    advise(choice.setup)
    run_live(run_options, choice, finder, Watchers(), headless=headless)
