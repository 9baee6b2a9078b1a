"""What the user says about a live run, apart from its detector."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, fields
from numbers import Integral, Real
from pathlib import Path
from typing import Any, Self

from rtcomplexity._core.errors import InputError
from rtcomplexity._recordings.session.files import Identity

DEFAULT_NAME = "rtcomplexity"
_LARGEST = 1e9  # of any number here, well within what the system's timers take


@dataclass(frozen=True)
class Limits:
    """When a marker or a stimulus may leave, and what follows it. Times are in seconds."""

    max_delay: float = 1.0  # beyond the stream's usual delay
    least_interval: float = 0.0  # since the last marker that was sent, and the last stimulus
    blanking: float | None = None  # by default some with a trigger, and else none
    max_triggers: int | None = None  # in the whole run
    disarm_after: float | None = None  # of outage; by default only with a trigger and a window
    trigger_delay: float | None = None  # from the estimated onset; by default a stimulus is at once

    def __post_init__(self) -> None:
        _check_number("--max-delay", self.max_delay)
        _check_number("--least-interval", self.least_interval, may_be_zero=True)
        for flag, value in (("--blanking", self.blanking), ("--trigger-delay", self.trigger_delay)):
            if value is not None:
                _check_number(flag, value, may_be_zero=True)
        if self.disarm_after not in (None, math.inf):
            _check_number("--disarm-after", self.disarm_after)
        if (most := self.max_triggers) is not None and not (
            isinstance(most, Integral) and most > 0
        ):
            raise InputError(f"--max-triggers must be a whole number above 0, not {most!r}.")


@dataclass(frozen=True)
class RunOptions:
    """The fields are named after the options of `run`."""

    stream: str | None = None
    board: str | None = None
    port: str | None = None
    sfreq: float | None = None
    labels: Sequence[str] | None = None
    name: str = DEFAULT_NAME
    duration: float | None = None
    out: Path | None = None
    markers: Sequence[str] = ()
    disarmed: bool = False
    control: str | None = None
    triggers: Sequence[str] = ()
    limits: Limits = field(default_factory=Limits)
    codes: bool = False
    emg: str | None = None
    also: Sequence[str] = ()
    known_labels: Mapping[str, Sequence[str]] = field(default_factory=dict)  # from earlier windows
    identity: Identity = field(default_factory=Identity)
    is_demo: bool = False

    def __post_init__(self) -> None:
        if not (isinstance(self.name, str) and self.name.strip() and self.name.isprintable()):
            raise InputError("--name must be made of ordinary letters, digits and signs.")
        if self.board and self.stream:
            raise InputError(
                "The EEG comes from either --board or --stream. Leave one of them out."
            )
        if self.port and not self.board:
            raise InputError("--port says where a board is, so it needs --board, such as cyton.")
        if self.stream in self.also:
            raise InputError(f"{self.stream} is the EEG. Give --also only the streams beside it.")
        for flag, value in (("--sfreq", self.sfreq), ("--duration", self.duration)):
            if value is not None:
                _check_number(flag, value)

    @classmethod
    def of(cls, **named: Any) -> Self:
        """Take the fields of `Limits` and `Identity` among the others, as users give them."""
        limits = Limits(**{each.name: named.pop(each.name) for each in fields(Limits)})
        identity = Identity(*(str(named.pop(name)) for name in Identity._fields))
        return cls(limits=limits, identity=identity, **named)


def _check_number(flag: str, value: object, *, may_be_zero: bool = False) -> None:
    if not (
        isinstance(value, Real) and (0 < float(value) <= _LARGEST or (may_be_zero and not value))
    ):
        least = "of 0 or more" if may_be_zero else "above 0"
        raise InputError(f"{flag} must be an ordinary number {least}, not {value!r}.")
