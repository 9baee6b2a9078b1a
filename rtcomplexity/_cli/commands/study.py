"""The commands of a study, from its first files to its report."""

import logging
import sys
from dataclasses import replace
from pathlib import Path

import click

from rtcomplexity._cli import options
from rtcomplexity._cli.console import progress_bar
from rtcomplexity._cli.process import start_lsl
from rtcomplexity._core.errors import InputError

logger = logging.getLogger(__name__)

# How many times as fast a rehearsal runs: where an operator follows it, and where nobody does.
_WATCHED_SPEED, _HEADLESS_SPEED = 3.0, 40.0

_folder = click.argument("folder", type=options.PATH, metavar="DIR")
_unblind = click.option("--unblind", is_flag=True, help="Include what tells the arms apart.")
_rehearsal = click.option("--rehearsal", is_flag=True, help="Take the last rehearsal's visits.")


@click.group("study")
def study_command() -> None:
    """Run a whole study: a protocol, participants, visits, sham arms and a report."""


@study_command.command("init")
@_folder
def _init(folder: Path) -> None:
    """Write a commented study, which can be rehearsed as it is."""
    from rtcomplexity._study.files import write_example

    for path in write_example(folder):
        click.echo(f"Wrote {path}")
    logger.info("Edit them, and then try `rtcomplexity study rehearse %s`.", folder)


@study_command.command("allocate")
@_folder
@click.option(
    "--seed",
    type=click.IntRange(0, 2**53),
    metavar="N",
    help="Whoever knows it can work out the arms.  [default: a secret one]",
)
def _allocate(folder: Path, seed: int | None) -> None:
    """Give an arm to each participant who has none. It is not for the operator to run."""
    from rtcomplexity._study.allocation import ALLOCATION, allocate
    from rtcomplexity._study.files import Study

    new = allocate(Study.open(folder), seed)
    click.echo(f"Allocated {len(new)} new. The arms and the seed are in {folder / ALLOCATION}.")
    logger.info("Keep a copy of that file. The operator must not open it.")


@study_command.command("run")
@_folder
@click.option(
    "--subject", "--participant", metavar="CODE", help="Who it is, or else you are asked."
)
@options.headless
@options.local
@click.option("--model", type=options.PATH, metavar="FILE", help="In place of the person's newest.")
@click.option("--give-up", is_flag=True, help="End their interrupted visit, and begin the next.")
@click.option(
    "--reason", default="", metavar="TEXT", help="For --model or --give-up. It is logged."
)
def _run(
    folder: Path,
    subject: str | None,
    headless: bool,
    local: bool,
    model: Path | None,
    give_up: bool,
    reason: str,
) -> None:
    """Run a participant's next visit, or resume the one that was interrupted."""
    start_lsl(local)
    from rtcomplexity._live.streams import Finder

    finder = Finder()  # it searches while the rest loads

    from rtcomplexity._cli.running import need_display, run_live
    from rtcomplexity._live.watchers import Watchers
    from rtcomplexity._study.files import Study
    from rtcomplexity._study.visits import Overrides, first_model, prepare_visit, standing

    study = Study.open(folder)
    first_model(study)
    if not headless:
        need_display()
    person = study.person(subject or _pick(study.design.title, standing(study), headless))
    overrides = Overrides(model, give_up, reason)
    visit, run_options, chosen = prepare_visit(study, person, overrides, is_attended=not headless)
    run_live(run_options, chosen, finder, Watchers(), headless=headless, visit=visit)


@study_command.command("rehearse")
@_folder
@options.headless
def _rehearse(folder: Path, headless: bool) -> None:
    """Run the protocol, shortened, with a simulated person in each arm.

    No trigger fires, LSL stays on this computer, and all goes into DIR/rehearsal.
    """
    start_lsl(local=True)
    from rtcomplexity._cli.running import need_display, run_live
    from rtcomplexity._live.replay import simulated_stream
    from rtcomplexity._live.streams import Finder
    from rtcomplexity._live.watchers import Watchers
    from rtcomplexity._study.files import Study
    from rtcomplexity._study.rehearsal import make_rehearsal
    from rtcomplexity._study.visits import Overrides, prepare_visit

    real, speed = Study.open(folder), _HEADLESS_SPEED if headless else _WATCHED_SPEED
    if not headless:
        need_display()
    study, finder = make_rehearsal(real, speed, is_attended=not headless), Finder()
    people = [person for person in study.design.participants for _ in range(study.design.visits)]
    for seed, person in enumerate(people, 1):
        visit, given, model = prepare_visit(study, person, Overrides(), is_attended=not headless)
        with simulated_stream(watchers := Watchers(), speed, seed) as stream:
            given = replace(given, stream=stream, name=f"{given.name}-{stream}", is_demo=True)
            run_live(given, model, finder, watchers, headless=headless, visit=visit)
        if visit.record.current:
            break
    logger.info("See `rtcomplexity study report %s --rehearsal --unblind --out report`.", folder)


@study_command.command("report")
@_folder
@click.option("--out", type=options.PATH, required=True, metavar="OUT", help="The report's folder.")
@_unblind
@_rehearsal
def _report(folder: Path, out: Path, unblind: bool, rehearsal: bool) -> None:
    """Write sessions.tsv, stimuli.tsv and report.html."""
    from rtcomplexity._study.report import open_visits, write_report

    study, visits = open_visits(folder, is_rehearsal=rehearsal)
    with progress_bar(len(visits), "Scoring", "visit") as bar:
        paths = write_report(study, visits, out, bar.update, unblind=unblind)
    for path in paths:
        click.echo(f"Wrote {path}")


@study_command.command("export")
@_folder
@click.option(
    "--bids",
    "root",
    type=options.PATH,
    required=True,
    metavar="ROOT",
    help="The data set's folder.",
)
@_unblind
@_rehearsal
def _export(folder: Path, root: Path, unblind: bool, rehearsal: bool) -> None:
    """Add every visit to a BIDS data set. What is there already is left as it is."""
    from rtcomplexity._study.report import export_study, open_visits

    _, visits = open_visits(folder, is_rehearsal=rehearsal)
    with progress_bar(len(visits), "Exporting", "visit") as bar:
        n_added, n_held = export_study(visits, root, bar.update, unblind=unblind)
    click.echo(f"Added {n_added} recordings to {root}.")
    if n_held:
        logger.info("Left out %d of blinded blocks, which --unblind adds.", n_held)


def _pick(title: str, rows: list[list[str]], headless: bool) -> str:
    from rtcomplexity._gui.link import pick_participant
    from rtcomplexity._offline.wording import aligned

    if not headless:
        if not (code := pick_participant(title, rows)):
            raise click.exceptions.Exit(0)
        return code
    click.echo(aligned([[code, due or "finished", note] for code, due, note in rows]), err=True)
    if not sys.stdin.isatty():
        raise InputError("Say who it is, with --subject CODE.")
    return click.prompt("Participant", err=True)
