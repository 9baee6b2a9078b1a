"""A measure as the command line names it: ``NAME`` or ``NAME:OPTION=VALUE,...``."""

import inspect
from collections.abc import Callable, Iterable, Sequence
from contextlib import suppress
from dataclasses import dataclass

from rtcomplexity._core.errors import InputError
from rtcomplexity.measures._catalogue import (
    DEFAULT_DIM,
    DEFAULT_LAG_SECONDS,
    SCALAR_MEASURES,
    BoundMeasure,
    Option,
    bind_measure,
)


@dataclass(frozen=True)
class MeasureChoice:
    """A measure and its options. The label is the user's own text, and names it in tables."""

    label: str
    name: str
    options: dict[str, Option]

    def bind(self, sfreq: float) -> BoundMeasure:
        return bind_measure(self.name, sfreq, self.options)


def parse_choices(texts: Iterable[str]) -> list[MeasureChoice]:
    """Read and check the choices. ``all`` stands for every measure."""
    labels = (label for text in texts for label in (SCALAR_MEASURES if text == "all" else [text]))
    return [_parse(label) for label in dict.fromkeys(labels)]


def describe_measures() -> str:
    """List each measure with its options and their defaults."""
    rows = [(name, _options(function)) for name, function in SCALAR_MEASURES.items()]
    return aligned([("measure", "options"), *rows])


def aligned(rows: Sequence[Sequence[str]]) -> str:
    """Lay rows out in columns."""
    widths = [max(map(len, column)) for column in zip(*rows, strict=True)]
    return "\n".join("  ".join(map(str.ljust, row, widths)).rstrip() for row in rows)


def _options(function: Callable[..., float]) -> str:
    _, *parameters = inspect.signature(function).parameters.values()
    embedding = {"dim": DEFAULT_DIM, "lag": f"({1000 * DEFAULT_LAG_SECONDS:g} ms)"}
    defaults = {
        p.name: embedding[p.name] if p.default is p.empty else p.default for p in parameters
    }
    return ", ".join(f"{name}={'(auto)' if d is None else d}" for name, d in defaults.items())


def _parse(label: str) -> MeasureChoice:
    name, _, rest = label.partition(":")
    options: dict[str, Option] = {}
    for item in rest.split(",") if rest else ():
        key, equals, value = (part.strip() for part in item.partition("="))
        if not equals or key in options:
            raise InputError(
                f"Cannot read '{label}'. Give each option once, as in {name}:dim=3,lag=2."
            )
        options[key] = _number_or_word(value)
    if "," in name:
        raise InputError(f"'{name}' names several measures. Repeat the option for each one.")
    choice = MeasureChoice(label, name.strip(), options)
    choice.bind(1.0)  # a mistake should show before any file is read
    return choice


def _number_or_word(text: str) -> Option:
    for kind in (int, float):
        with suppress(ValueError):
            return kind(text)
    return text
