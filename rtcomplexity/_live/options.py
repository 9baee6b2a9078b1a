"""What the user says about a live run, apart from its detector."""

from collections.abc import Sequence
from dataclasses import dataclass, field, fields
from numbers import Real
from pathlib import Path
from typing import Any, Self

from rtcomplexity._core.errors import InputError
from rtcomplexity._recordings.session.files import Identity

DEFAULT_NAME = "rtcomplexity"
# Seconds: enough for a single stimulus or a short train, and for an amplifier to recover.
TRIGGER_BLANKING = 0.5
_LARGEST = 1e9  # of any number here, well within what the system's timers take


@dataclass(frozen=True)
class Timing:
    """When a marker may leave, and what follows it. All are in seconds."""

    max_delay: float = 1.0  # beyond the stream's usual delay
    least_interval: float = 0.0  # since the last marker that was sent
    blanking: float | None = None  # by default `TRIGGER_BLANKING` with a trigger, and else none

    def __post_init__(self) -> None:
        _check_number("--max-delay", self.max_delay)
        _check_number("--least-interval", self.least_interval, may_be_zero=True)
        if self.blanking is not None:
            _check_number("--blanking", self.blanking, may_be_zero=True)

    def seconds_blanked(self, *, has_trigger: bool) -> float:
        return TRIGGER_BLANKING * has_trigger if self.blanking is None else self.blanking


@dataclass(frozen=True)
class RunOptions:
    """The fields are named after the options of `run`."""

    stream: str | None = None
    sfreq: float | None = None
    labels: Sequence[str] | None = None
    name: str = DEFAULT_NAME
    duration: float | None = None
    out: Path | None = None
    markers: Sequence[str] = ()
    disarmed: bool = False
    control: str | None = None
    triggers: Sequence[str] = ()
    timing: Timing = field(default_factory=Timing)
    emg: str | None = None
    identity: Identity = field(default_factory=Identity)
    is_demo: bool = False

    def __post_init__(self) -> None:
        if not (isinstance(self.name, str) and self.name.strip() and self.name.isprintable()):
            raise InputError("--name must be made of ordinary letters, digits and signs.")
        for flag, value in (("--sfreq", self.sfreq), ("--duration", self.duration)):
            if value is not None:
                _check_number(flag, value)

    @classmethod
    def of(cls, **named: Any) -> Self:
        """Take the fields of `Timing` and `Identity` among the others, as users give them."""
        timing = Timing(**{each.name: named.pop(each.name) for each in fields(Timing)})
        identity = Identity(*(str(named.pop(name)) for name in Identity._fields))
        return cls(timing=timing, identity=identity, **named)


def _check_number(flag: str, value: object, *, may_be_zero: bool = False) -> None:
    if not (
        isinstance(value, Real) and (0 < float(value) <= _LARGEST or (may_be_zero and not value))
    ):
        least = "of 0 or more" if may_be_zero else "above 0"
        raise InputError(f"{flag} must be an ordinary number {least}, not {value!r}.")
