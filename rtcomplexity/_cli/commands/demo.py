"""``rtcomplexity demo``."""

from pathlib import Path

import click

from rtcomplexity._cli import options
from rtcomplexity._cli.lsl import start_lsl


@click.command("demo")
@options.config
@options.model
@options.headless
@options.duration
def command(config: str | None, model: Path | None, headless: bool, duration: float | None) -> None:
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

    from rtcomplexity._cli.advice import advise
    from rtcomplexity._cli.running import run_live
    from rtcomplexity._live.options import DEFAULT_NAME, RunOptions
    from rtcomplexity._live.output.outlets import free_name
    from rtcomplexity._live.replay import simulated_stream
    from rtcomplexity._live.watchers import Watchers
    from rtcomplexity._model.choice import Choice

    choice, watchers = Choice.of(config, model), Watchers()
    advise(choice.setup)
    with simulated_stream(watchers) as stream:
        name = free_name(finder, DEFAULT_NAME)
        run_options = RunOptions(stream, name=name, duration=duration, is_demo=True)
        run_live(run_options, choice, finder, watchers, headless=headless)
