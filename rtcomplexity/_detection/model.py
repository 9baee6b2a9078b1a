"""The one contract for a way to detect, and the `Model` in which users hold one.

The dip test, the general and calibrated models, an estimator and a user's `Decider` are each a
`Method`. The pipeline, calibration and storage know them by this contract alone.
"""

import math
import re
from collections.abc import Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass, field, replace
from os import PathLike
from pathlib import Path
from typing import Any, ClassVar, Self

import numpy as np

from rtcomplexity._core.arrays import Bools, Floats
from rtcomplexity._core.errors import InputError, naming_arguments
from rtcomplexity._core.layout import Layout
from rtcomplexity._core.schema import Schema
from rtcomplexity._detection.bad_channels import Tracking
from rtcomplexity._detection.decider import Decider, Decision, Hop
from rtcomplexity._detection.firing import Firing, whole_hops
from rtcomplexity._detection.settings import BASE_TRACES, Settings
from rtcomplexity._detection.training import Piece, Replayed, Training
from rtcomplexity._signal.quality.cap import Findings, Guarding

# How the file of every kind of model names its format.
_FORMAT = re.compile(rb"rtcomplexity-(\w+-)?model")


@dataclass(kw_only=True, eq=False, repr=False)
class Method(Decider):
    """A `Decider` with all that the package needs of one. Only its decision must be written.

    Its fields are its settings and what it has learnt, and are never changed. Whatever belongs to
    one signal is made in `start`, on a copy.
    """

    name: str  # what results call it
    hop: float
    ch_names: tuple[str, ...] = ()
    threshold: float = 0.0
    hold: float = 0.0  # seconds; if set, it marks the release of a movement that is held so long
    settings: Settings = field(default_factory=Settings)  # unless the user gives others
    # How much of the score each of its `features`, and each electrode, carries, if that is known.
    feature_shares: Mapping[str, float] = field(default_factory=dict)
    electrode_shares: Mapping[str, float] = field(default_factory=dict)

    column: ClassVar = "score"  # the trace that holds its score
    reads_traces: ClassVar = False  # if not, it decides before they are measured
    by_label: ClassVar = False  # `ch_names` are a cap's own labels, and not 10-20 places
    mismatch = ""  # how the signal differs from that of the calibration, if it does
    findings: Findings = field(default_factory=Findings, init=False)  # those that it makes itself

    # How it decides.

    @property
    def firing(self) -> Firing:
        return Firing(whole_hops(self.refractory, self.hop))

    @property
    def tracking(self) -> Tracking:
        return Tracking()

    @property
    def class_names(self) -> tuple[str, ...]:
        """The labels of its markers, if it is known to tell movements apart."""
        return ()

    @property
    def guarding(self) -> Guarding:
        """What the front end must do for it. Unless it says otherwise, it may read anything."""
        return Guarding(removes_swings=True)

    def needs_pair(self, settings: Settings) -> bool:
        """Tell whether it reads Ω's pair, so that a cap without it must be refused."""
        return False

    def started(self, ch_names: Sequence[str]) -> Self:
        """Return a copy that is ready for a new signal, whose hops will hold these channels."""
        running = replace(self)
        running.start(ch_names)
        return running

    def decide(self, hop: Hop) -> Decision:
        return next(self.decide_each([hop]))

    def decide_each(self, hops: Sequence[Hop]) -> Iterator[Decision]:
        """Write this in place of `decide` to work on many hops at once, which speeds up a file."""
        return map(self.decide, hops)

    # How it is fitted.

    def measure(self, pieces: Iterable[Piece], n_hops: int) -> Any:
        """Return what `calibrate` and `replay` need of the signal. All the folds share it."""
        hops: list[Hop | None] = [None] * n_hops
        for piece in pieces:
            hops[piece.rows] = piece.hops
        return hops

    def calibrate(self, training: Training[Any]) -> "Method":
        """Return a copy that is fitted to the training, with a threshold for its budget."""
        raise InputError(f"The {self.name} cannot be calibrated.")

    def replay(self, training: Training[Any], wanted: Bools) -> Replayed:
        """Decide as a `Pipeline` would, at least at the `wanted` hops."""
        replayed = Replayed.blank(len(wanted))
        for own in training.recordings():
            if not len(last := own.start + np.flatnonzero(wanted[own])[-1:]):
                continue
            rows = [row for row in range(own.start, last[0] + 1) if training.measured[row]]
            # Each fold must see the same signal, whatever a decider does to its hops.
            hops = [training.measured[row] for row in rows]
            hops = [Hop(h.time, h.samples.copy(), h.flags.copy(), dict(h.traces)) for h in hops]
            decisions = self.started(training.ch_names).decide_each(hops)
            for row, (score, label, delay, *_) in zip(rows, decisions, strict=True):
                replayed.scores[row], replayed.delays[row] = score, delay
                replayed.labels[row] = label
        replayed.scores[~training.is_reported] = np.nan
        return replayed

    def prior(self, kind: str, ch_names: Sequence[str]) -> Floats | None:
        """Return what it expects a movement to do to a kind of feature, for a fit to start from."""
        return None

    @property
    def reads(self) -> str:
        """What its score is made of, in words. It is empty unless it is a model of ours."""
        return ""

    def describe(self) -> list[str]:
        """Return what a new model's summary should say of how it works."""
        return []

    # How it is stored.

    @property
    def is_code(self) -> bool:
        """Whether it takes a user's own code to run, which no session can keep."""
        return False

    def stored(self, model: "Model") -> Schema | None:
        """Return the content of the model's file, or None if its settings say all there is."""
        return None


def describe_hold(hold: float) -> list[str]:
    """Return what a user must know of a model for a movement that is held so long, if it is one."""
    return [
        f"Hold the movement for about {hold:g} s, and let go. The marker comes about 2 s after "
        "that, so it suits a switch and not a stimulus."
    ] * bool(hold)


class Undecided(Method):
    """It never has a score. It serves where only a signal's hops or traces are wanted."""

    def decide(self, hop: Hop) -> Decision:
        return Decision(math.nan)


@dataclass(frozen=True, eq=False, repr=False)
class Model:
    """A way to detect, as `calibrate` and `load_model` return it. Pass it as ``model``.

    Do not build one yourself. Only `save` and the attributes below are public.

    Attributes
    ----------
    summary : str
        What to expect of it, in plain words.
    beats_chance : bool
        Whether it did so when it was cross-validated.
    threshold : float
        The score above which it sends a marker. A calibrated model's is in standard deviations of
        the background, and a `Decider`'s in its own unit.
    ch_names : tuple of str
        The channels that it needs. It is empty if the model chooses among those that there are.
    hold : float
        The seconds for which its movement is held, or 0 if it marks a movement's start.
    person, date, movement : str
        Whom it was fitted to, the day of the latest recording (YYYY-MM-DD), and what they did.
        Each is empty where it is not known.
    expected : result of `evaluate`, or None
        The cross-validated result. A model that was read from a file has only its `summary`.
    """

    method: Method
    settings: Settings  # those in use, with the method's hop
    summary: str = ""
    beats_chance: bool = True
    fingerprints: tuple[str, ...] = ()  # of the recordings that it was fitted to
    person: str = ""
    date: str = ""
    movement: str = ""
    cued: bool = False
    budget: float = 1.0  # the false markers a minute that its threshold was set for
    expected: Any = None
    # How the user chose it: by which name, and from which file.
    title: str = ""
    path: str = ""
    # Exclusions that the user typed must be found, since they may be misspelt. Others need not.
    are_exclusions_typed: bool = True

    @classmethod
    def of(cls, method: Method, **facts: Any) -> Self:
        return cls(method, method.settings, title=method.name, **facts).using(method.settings)

    def __repr__(self) -> str:
        return f"<Model: {self.method.name}, threshold {self.threshold:g}>"

    @property
    def threshold(self) -> float:
        return self.method.threshold

    @property
    def ch_names(self) -> tuple[str, ...]:
        return self.method.ch_names

    @property
    def hold(self) -> float:
        return self.method.hold

    @property
    def is_dip_test(self) -> bool:
        return self.method.column == "p_value"

    @property
    def labels(self) -> tuple[str, ...]:
        """The labels that its markers are known to have, in alphabetical order."""
        return tuple(sorted(self.method.class_names)) or (self.settings.label,)

    @property
    def columns(self) -> tuple[str, ...]:
        """The names of the traces. `score` is always there, so that outlets outlive a new model."""
        decided = "p_value", "score", "flagged", "bad_channels"
        return "time", *BASE_TRACES, *decided, *self.settings.measures

    @property
    def trace_layout(self) -> Layout:
        """The traces as a stream, whose stamps take the place of `time`."""
        names = self.columns[1:]
        return Layout(1 / self.method.hop, names, ("misc",) * len(names), ("none",) * len(names))

    def using(self, settings: Settings) -> Self:
        """Return it with other settings for the traces, the channels and the label."""
        hop = {"hop": self.method.hop}
        return replace(self, settings=settings.changed(f"the {self.method.name}", window=hop))

    def with_pair(self, pair: Sequence[str]) -> Self:
        return self.using(self.settings.changed("--pair", channels={"pair": pair}))

    def excluding(self, ch_names: Sequence[str]) -> Self:
        """Leave out these channels of the stream, and no others."""
        settings = self.settings.changed("the channels", channels={"exclude": ch_names})
        return replace(self, settings=settings, are_exclusions_typed=False)

    def to_json(self) -> str | None:
        stored = self.method.stored(self)
        return stored.to_json() if stored else None

    @naming_arguments(out="path")
    def save(self, path: str | PathLike[str]) -> None:
        """Write the model as JSON, for `load_model` and ``--model``. It holds no code.

        Parameters
        ----------
        path : path
            It may replace an earlier model, and no other kind of file. A failure leaves the
            earlier one as it was.
        """
        check_destination(path := Path(path))
        if (text := self.to_json()) is None:
            raise InputError(f"The {self.method.name} has only settings, so there is no model.")
        partial = path.with_name(f"{path.name}.partial")
        try:
            path.parent.mkdir(parents=True, exist_ok=True)
            partial.write_text(text, encoding="utf-8", newline="\n")
            partial.replace(path)
        except OSError as error:
            raise InputError(
                f"Cannot write {path}: {error.strerror}. Choose another place for the model."
            ) from error


def check_destination(path: Path) -> None:
    """Refuse to replace anything but an earlier model, such as a recording named by a slip."""
    if path.is_dir():
        raise InputError(f"{path} is a folder. Give --out a file name, such as model.json.")
    if path.is_file() and path.stat().st_size:
        with path.open("rb") as file:
            head = file.read(200)
        if not _FORMAT.search(head):
            raise InputError(f"{path} exists and is not a model. Give --out another name.")
