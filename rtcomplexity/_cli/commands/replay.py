"""``rtcomplexity replay``."""

import logging
from contextlib import suppress
from pathlib import Path

import click

from rtcomplexity._cli import options
from rtcomplexity._cli.console import printable, seconds_bar
from rtcomplexity._cli.lsl import start_lsl

logger = logging.getLogger(__name__)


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
def command(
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
