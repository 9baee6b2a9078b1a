"""The commands that use LSL: `run`, `demo`, `replay` and `streams`."""

import logging
import time
from contextlib import suppress
from dataclasses import replace
from pathlib import Path
from typing import Any

import click

from rtcomplexity._cli import options
from rtcomplexity._cli.console import advise, printable, seconds_bar
from rtcomplexity._cli.process import start_lsl

logger = logging.getLogger(__name__)


def _seconds(flag: str, default: float | None, help_text: str) -> Any:
    return click.option(
        flag, type=float, default=default, show_default=True, metavar="S", help=help_text
    )


@click.command("run")
@click.option("--stream", metavar="NAME", help="The EEG stream's name or id, if there are several.")
@click.option("--board", metavar="NAME", help="Read this BrainFlow board, such as cyton, instead.")
@click.option("--port", metavar="PORT", help="The board's serial port or address.")
@options.config
@options.model
@options.decider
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
    help="Publish as PREFIX-events, PREFIX-traces and PREFIX-state.",
    show_default=True,
)
@options.local
@click.option("--disarmed", is_flag=True, help="Score and record, but send nothing until armed.")
@click.option(
    "--control",
    metavar="STREAM",
    help="Obey this marker stream's arm, disarm, record, end_recording and stop.",
)
@click.option(
    "--trigger",
    "triggers",
    multiple=True,
    metavar="URL",
    help="Fire serial://PORT, udp://HOST:PORT, osc://HOST:PORT/ADDRESS or key://KEY at each "
    "marker. May be repeated. Without --headless, the run then starts disarmed.",
)
@_seconds("--trigger-delay", None, "Fire S seconds after the estimated onset.  [default: at once]")
@click.option("--max-triggers", type=int, metavar="N", help="Disarm for good after N markers.")
@_seconds(
    "--disarm-after",
    None,
    "Disarm after S seconds without EEG; inf for never.  [default: 5 with a trigger and a window]",
)
@click.option(
    "--codes", is_flag=True, help="Also publish each marker as an int32, on PREFIX-codes."
)
@_seconds("--least-interval", 0, "Withhold a marker that follows another within S seconds.")
@_seconds(
    "--blanking",
    None,
    "Ignore the EEG for S seconds after a marker, for a stimulus artefact.  [default: 0.5 with "
    "a trigger, else 0]",
)
@_seconds("--max-delay", 1, "Withhold a marker that is S seconds later than the stream's usual.")
@click.option(
    "--emg",
    metavar="[STREAM:]CHANNEL",
    help="Tally the markers against this channel's bursts. It may be in any stream.",
)
@click.option(
    "--also",
    multiple=True,
    metavar="STREAM",
    help="Show and save this signal stream too, such as force or motion. May be repeated.",
)
@click.option("--subject", default="", metavar="ID", help="Who is recorded. It is saved.")
@click.option("--session", default="", metavar="ID", help="Which of their sessions it is.")
@click.option("--task", default="", metavar="NAME", help="What they do.")
@click.option(
    "--protocol",
    metavar="FILE",
    help="Go through this protocol's blocks, or those of `paper`, `stimulation` or `switch`. They "
    "are saved in --out, where an interrupted one resumes.",
)
def run_command(
    config: str | None,
    model: Path | None,
    decider: str | None,
    pair: tuple[str, ...] | None,
    headless: bool,
    local: bool,
    protocol: str | None,
    **named: Any,
) -> None:
    """Detect movement in a live EEG stream, and publish markers."""
    if named["markers"] and not named["out"]:
        raise click.UsageError("--markers chooses what to save, so it needs --out DIR.")
    start_lsl(local)
    from rtcomplexity._live.streams import Finder

    finder = Finder()  # it searches while the rest loads

    from rtcomplexity._cli.deciders import model_or_decider
    from rtcomplexity._cli.running import run_live
    from rtcomplexity._live.options import RunOptions
    from rtcomplexity._live.protocol.course import Visit
    from rtcomplexity._live.watchers import Watchers
    from rtcomplexity._models.loading import as_model, choose_model, following
    from rtcomplexity._recordings.session.files import fresh_path

    run_options = RunOptions.of(**named)
    chosen = choose_model(config, model_or_decider(model, decider), pair)
    visit = None
    if protocol:
        folder = run_options.out or fresh_path(Path.cwd(), "protocol")
        visit = Visit.of_file(protocol, folder, chosen)
        run_options = replace(run_options, out=None)
        chosen = following(as_model(fitted), chosen) if (fitted := visit.record.model) else chosen
    advise(chosen)
    run_live(run_options, chosen, finder, Watchers(), headless=headless, visit=visit)


@click.command("demo")
@options.config
@options.model
@options.decider
@options.headless
@options.duration
def demo_command(
    config: str | None,
    model: Path | None,
    decider: str | None,
    headless: bool,
    duration: float | None,
) -> None:
    """Run the detector on a simulated person. It needs no hardware.

    Try --model general or --config omega-rise, or switch between them in the window.
    """
    click.echo(
        "SIMULATED data: this subject's rhythms fall and Ω rises as it moves, and Ω dips as it "
        "stops. It says nothing about accuracy.",
        err=True,
    )
    start_lsl(local=True)
    from rtcomplexity._live.streams import Finder

    finder = Finder()

    from rtcomplexity._cli.deciders import model_or_decider
    from rtcomplexity._cli.running import run_live
    from rtcomplexity._live.options import DEFAULT_NAME, RunOptions
    from rtcomplexity._live.output.outlets import free_name
    from rtcomplexity._live.replay import simulated_stream
    from rtcomplexity._live.watchers import Watchers
    from rtcomplexity._models.loading import choose_model

    chosen, watchers = choose_model(config, model_or_decider(model, decider)), Watchers()
    advise(chosen)
    with simulated_stream(watchers) as stream:
        name = free_name(finder, DEFAULT_NAME)
        run_options = RunOptions(stream, name=name, duration=duration, emg="EMG", is_demo=True)
        run_live(run_options, chosen, finder, watchers, headless=headless)


@click.command("replay")
@click.argument("source", type=options.PATH, metavar="FILE|SCENARIO")
@click.option(
    "--name",
    callback=options.stream_name,
    metavar="NAME",
    help="The stream's name; by default, the file's.",
)
@click.option(
    "--speed", type=options.POSITIVE, default=1.0, metavar="X", help="Play X times as fast."
)
@click.option("--loop", is_flag=True, help="Start again at the end.")
@options.sfreq
@options.labels
@options.local
def replay_command(
    source: Path,
    name: str | None,
    speed: float,
    loop: bool,
    sfreq: float | None,
    labels: tuple[str, ...] | None,
    local: bool,
) -> None:
    """Play a recording or a scenario as an LSL stream.

    Its annotations go to the marker stream NAME-markers. A scenario is a TOML file, or the name
    of one that comes with the package, such as `simulated`, `dropouts` or `bad-electrodes`.
    """
    start_lsl(local)
    from rtcomplexity._live.replay import Player
    from rtcomplexity._recordings.simulation.scenario import load_source

    scenario, recording = load_source(source, sfreq, labels)
    name = name or printable(source.resolve().stem)
    player = Player(recording, scenario, name, speed)
    logger.info(
        "%s: %d channels at %g Hz, %.0f s%s. Waiting for a consumer; Ctrl-C stops.",
        *(name, recording.layout.n_channels, recording.layout.sfreq, recording.duration),
        ", SIMULATED" * scenario.is_simulated,
    )
    with (
        seconds_bar(None if loop else recording.duration, name) as bar,
        suppress(KeyboardInterrupt),
    ):
        player.play(loop, bar.update)
    logger.info("Sent %d samples.", player.n_sent)


@click.command("streams")
@options.local
def streams_command(local: bool) -> None:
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
