"""A `Decider` that a user wrote, with the guards, the folds and the threshold that ours have."""

import copy
import math
from collections.abc import Collection, Iterator, Sequence
from dataclasses import dataclass, field, replace
from numbers import Real
from typing import Any, Literal, Self

import numpy as np
from pydantic import Field

from rtcomplexity._core.errors import InputError
from rtcomplexity._core.layout import SFREQ
from rtcomplexity._core.limits import MAX_CHANNELS
from rtcomplexity._detection.bad_channels import ChannelTracker
from rtcomplexity._detection.decider import Decider, Decision, Example, Hop
from rtcomplexity._detection.firing import Firing, whole_hops
from rtcomplexity._detection.model import Method, Model
from rtcomplexity._detection.training import Training
from rtcomplexity._models.calibration import CalibrationOptions, held_out_scores
from rtcomplexity._models.packing import pack, unpack
from rtcomplexity._models.storage import StoredPersonal
from rtcomplexity._models.thresholds import MOVEMENT_SPANS, NormalScale, choose_threshold

# In seconds. A shorter stretch between two held-out blocks teaches nothing.
_SHORTEST_EXAMPLE = 1.0


@dataclass(kw_only=True, eq=False, repr=False)
class UserMethod(Method):
    decider: Decider
    options: CalibrationOptions = field(default_factory=CalibrationOptions)

    reads_traces = True

    @classmethod
    def of(cls, decider: Decider) -> Self:
        name = type(decider).__name__
        if isinstance(decider.ch_names, str):
            raise InputError(f"{name}.ch_names must be a list of names, not one string.")
        for attribute in ("hop", "threshold", "refractory"):
            value = getattr(decider, attribute)
            if not (isinstance(value, Real) and math.isfinite(value)):
                raise InputError(f"{name}.{attribute} must be a number, not {value!r}.")
        return cls(
            name=name,
            hop=decider.hop,
            ch_names=tuple(decider.ch_names),
            threshold=float(decider.threshold),
            decider=_copy(decider),
        )

    @property
    def firing(self) -> Firing:
        return Firing(whole_hops(self.decider.refractory, self.hop))

    @property
    def is_code(self) -> bool:
        return True

    def start(self, ch_names: Sequence[str]) -> None:
        self._running = _copy(self.decider)
        self._running.start(ch_names)
        self.features = self._running.features
        self._tracker = ChannelTracker(self.tracking, len(ch_names))

    def decide(self, hop: Hop) -> Decision:
        """A dead channel's zeros look like a fall in power, and must not pass for a movement."""
        usable, answer = self._tracker.push([hop]), self._running.decide(hop)
        try:
            decision = answer if isinstance(answer, Decision) else Decision(answer)
            score = float(decision.score)
        except (TypeError, ValueError):
            raise InputError(
                f"{self.name}.decide must return one number or a Decision, not {answer!r:.60}. "
                "Return NaN while there is nothing to say."
            ) from None
        if not usable.is_clean[0]:
            return Decision(math.nan, flagged=usable.blocked_by.item())
        label = None if decision.label is None else str(decision.label)
        return decision._replace(score=score, label=label)

    def calibrate(self, training: Training[Any]) -> Self:
        """Its score stays as it is, so the threshold is taken back to its unit."""
        options = replace(self.options, with_allowance=False)
        if type(self.decider).fit is Decider.fit:
            scores = self.replay(training, training.can_decide).scores
        else:
            scores = held_out_scores(training, self._fitted, options.look_back)
        if not (is_scored := training.can_decide & np.isfinite(scores)).any():
            raise InputError(f"{self.name}.decide gave no score but NaN, so it has no threshold.")
        scored = replace(training, can_decide=is_scored)
        scale = NormalScale.of(scores, scored.away_from_onsets(MOVEMENT_SPANS))
        matches = np.nan_to_num(scale.match_of(scores))[:, np.newaxis]
        level, _ = choose_threshold(scored, matches, self.firing, options)
        return replace(self._fitted(training), threshold=scale.score_of(level))

    def stored(self, model: Model) -> "StoredDecider":
        return StoredDecider.of(model, decider=pack(self.decider).checked_text())

    def _fitted(self, training: Training[Any]) -> Self:
        decider = _copy(self.decider)
        decider.fit(list(_examples(training)))
        return replace(self, decider=decider)


class StoredDecider(StoredPersonal):
    """What a decider has learnt. Its class is not here, and the user must name it."""

    format: Literal["rtcomplexity-decider-model"] = "rtcomplexity-decider-model"
    format_version: Literal[1] = 1
    ch_names: tuple[str, ...] = Field(min_length=1, max_length=MAX_CHANNELS)
    decider: str

    def load(self, source: str, trusted: Collection[str]) -> Model:
        decider, _ = unpack(self.decider, trusted, source)
        if not isinstance(decider, Decider):
            raise InputError(f"{source} holds no Decider. Calibrate again.")
        own = UserMethod.of(decider)
        return self.model(UserMethod, name=own.name, hop=own.hop, decider=decider)


def _copy(decider: Decider) -> Decider:
    try:
        return copy.deepcopy(decider)
    except TypeError as error:
        raise InputError(
            f"Each signal needs its own copy of {type(decider).__name__}, which cannot be copied "
            f"({error}). Open files, ports and locks in its start method."
        ) from error


def _examples(training: Training[list[Hop]]) -> Iterator[Example]:
    """Yield each unbroken stretch of the hops that are not held out."""
    edges = np.flatnonzero(np.diff(training.is_given, prepend=False, append=False))
    for start, stop in edges.reshape(-1, 2).tolist():
        if (stop - start) * training.hop < _SHORTEST_EXAMPLE:
            continue
        hops, rows = training.measured[start:stop], np.arange(start, stop)
        times = (np.cumsum([hop.samples.shape[1] for hop in hops]) - 1) / SFREQ
        is_own, is_own_control = (
            (start <= own) & (own < stop) for own in (training.onset_hops, training.control_hops)
        )
        traces = {
            name: np.array([hop.traces.get(name, math.nan) for hop in hops])
            for name in next((hop.traces for hop in reversed(training.measured) if hop), ())
        }
        yield Example(
            training.ch_names,
            np.hstack([hop.samples for hop in hops]),
            np.hstack([hop.flags for hop in hops]),
            np.interp(training.onsets[is_own], rows, times),
            tuple(training.classes[is_own].tolist()),
            np.interp(training.controls[is_own_control], rows, times),
            traces | {"time": times},
        )
