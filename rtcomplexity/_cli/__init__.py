"""The command line: parse, call, show."""

from typing import Any

import click

from rtcomplexity._cli import process
from rtcomplexity._cli.commands import analysis, detecting, files, live, study
from rtcomplexity._cli.console import attach_console
from rtcomplexity._core.errors import InputError
from rtcomplexity._core.version import __version__


class _BadInput(click.ClickException):
    exit_code = 2


class _Commands(click.Group):
    """Turns a command's errors into one message and an exit status."""

    def main(self, *args: Any, **options: Any) -> Any:
        options["windows_expand_args"] = False  # `resolve_command` does it with more care
        return super().main(*args, **options)

    def resolve_command(
        self, ctx: click.Context, args: list[str]
    ) -> tuple[str | None, click.Command | None, list[str]]:
        name, command, rest = super().resolve_command(ctx, args)
        if command and process.IS_WINDOWS:
            rest = process.expand_arguments(command, rest)
        return name, command, rest

    def invoke(self, ctx: click.Context) -> object:
        try:
            with process.starting_quickly(), attach_console():
                return super().invoke(ctx)
        except InputError as error:
            raise _BadInput(error.for_command) from error
        except BrokenPipeError:
            raise  # click ends quietly when a reader such as `head` has had enough
        except OSError as error:
            raise click.ClickException(str(error)) from error


_COMMANDS = [
    value
    for module in (live, detecting, files, analysis)
    for value in vars(module).values()
    if isinstance(value, click.Command)
] + [study.study_command]


@click.group(
    cls=_Commands, commands=_COMMANDS, context_settings={"help_option_names": ["-h", "--help"]}
)
@click.version_option(__version__, prog_name="rtcomplexity")
def main() -> None:
    """Detect movement in EEG, live and without cues. Try `rtcomplexity demo` first."""
