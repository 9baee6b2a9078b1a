"""The one error that users are meant to see, and help with wording it."""

import re
from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from difflib import get_close_matches


class InputError(ValueError):
    """The input or the settings are at fault. The message names the cause and the remedy."""

    def __init__(self, message: str = "", *details: object) -> None:
        super().__init__(message, *details)
        # The message as it was written, which names flags. A Python caller's names arguments.
        self.for_command = message


def listing(names: Iterable[str], most: int = 70) -> str:
    """Join names for a message, cutting a long list short."""
    names = list(names)
    rest = f" and {len(names) - most} more" if len(names) > most else ""
    return ", ".join(names[:most]) + rest


def counted(count: int, noun: str) -> str:
    return f"{count} {noun}{'s' * (count != 1)}"


def suggestion(word: str, choices: Iterable[str]) -> str:
    """Return a sentence that offers the nearest choice, or all of them if none is near."""
    choices = list(choices)
    if nearest := get_close_matches(word, choices, n=1):
        return f"Did you mean '{nearest[0]}'?"
    return f"Choose from: {listing(choices)}."


# A flag stands alone, so a file or a label that merely holds two hyphens is left as it is.
_FLAG = re.compile(r"(?<![^\s(`])--([a-z]+(?:-[a-z]+)*)(?![\w-]|\.\w)")
_ARGUMENTS = {"events_file": "events_files", "from": "start_from"}


@contextmanager
def naming_arguments(**renamed: str) -> Iterator[None]:
    """Turn ``--max-latency`` into `max_latency` in any `InputError`. It also decorates.

    The keywords give the argument for a flag of another name, as in ``labels="ch_names"``.
    """
    arguments = _ARGUMENTS | renamed

    def argument(flag: re.Match[str]) -> str:
        name = flag[1].replace("-", "_")
        return f"`{arguments.get(name, name)}`"

    try:
        yield
    except InputError as error:
        error.args = (_FLAG.sub(argument, error.for_command),)
        raise
