"""What users write to detect in a way of their own, and what it is given."""

from abc import ABC, abstractmethod
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from types import MappingProxyType
from typing import NamedTuple

from rtcomplexity._core.arrays import Bytes, Floats


@dataclass(slots=True)
class Hop:
    """What a decider is given at each hop, the step from one decision to the next.

    Parameters
    ----------
    time : float
        Seconds from the first sample of the signal to the newest one.
    samples : ndarray, shape (n_channels, n_times)
        The decider's channels since the last hop, at 125 Hz and in the input's unit, without
        offset and mains. They are finite: a dead channel gives zeros.
    flags : ndarray of uint8, shape (n_channels, n_times)
        The quality flags of those samples. 0 is clean.
    traces : dict of float
        This hop's three Ω, ``mu_power``, ``p_value``, and ``flagged``, the flags that spoil the
        p-value. It is empty until the first window is full. At a hop under 1/16 s it is renewed
        about five times a second. On a cap without Ω's pair, the traces that read it are NaN.
    """

    time: float
    samples: Floats
    flags: Bytes
    traces: dict[str, float] = field(default_factory=dict)


class Decision(NamedTuple):
    """A decider's answer to one hop.

    Parameters
    ----------
    score : float
        The evidence for a movement. NaN means that there is no decision, and so no marker.
    label : str or None
        The label of the marker, if one is sent now. By default it is the settings' ``label``.
    onset_delay : float
        Seconds from the movement's estimated onset to this hop.
    flagged : int
        The quality flags that kept the decider from deciding, or 0.
    contributions : dict of float
        Named parts of the score, which the window draws.
    """

    score: float
    label: str | None = None
    onset_delay: float = 0.0
    flagged: int = 0
    contributions: Mapping[str, float] = MappingProxyType({})


class Example(NamedTuple):
    """An unbroken stretch of a recording to learn from. `Decider.fit` describes the fields."""

    ch_names: tuple[str, ...]
    samples: Floats
    flags: Bytes
    onsets: Floats
    labels: tuple[str, ...]
    controls: Floats
    traces: dict[str, Floats]


class Decider(ABC):
    """Subclass this to detect in a way of your own, and pass an instance as ``model``.

    Write `decide`, and set whichever attributes should differ. A marker is sent when the score is
    above `threshold`, unless the last one is less than `refractory` old, more than a third of the
    channels are flagged, or the first window of the traces (4 s by default) is not yet full.

    Each recording or stream gets a deep copy of the instance, so no state passes between them.
    Give it to `calibrate` as ``decider`` to have it fitted, cross-validated and given a threshold.

    Attributes
    ----------
    hop : float
        Seconds between decisions, at least 0.04.
    ch_names : sequence of str
        The channels to receive, in this order. If it is empty, all the EEG channels are given.
    threshold : float
        The score above which a marker is sent.
    refractory : float
        Seconds after a marker in which no other is sent.
    features : sequence of str
        The names in each `Decision`'s ``contributions``, if it gives any.
    """

    hop: float = 0.12
    ch_names: Sequence[str] = ()
    threshold: float = 0.0
    refractory: float = 3.0
    features: Sequence[str] = ()

    def fit(self, examples: Sequence[Example]) -> object:  # noqa: B027
        """Learn from movements whose onsets are known. It is optional.

        `calibrate` calls it on a fresh copy for each fold, before `start`, and never with signal
        that the copy is then scored on. What it returns is ignored.

        Parameters
        ----------
        examples : list
            Unbroken stretches of the recordings. Each has ``ch_names``; ``samples`` and ``flags``,
            as in a `Hop`; ``onsets``, in seconds from its first sample, and the class of each in
            ``labels``; ``controls``, the times of cues with no movement; and ``traces``, with an
            array for each of a `Hop`'s and for their ``time``. One without onsets is rest.
        """

    def start(self, ch_names: Sequence[str]) -> None:  # noqa: B027
        """Prepare for a new signal. It is optional.

        Parameters
        ----------
        ch_names : sequence of str
            The channels that its hops will hold, in their order.
        """

    @abstractmethod
    def decide(self, hop: Hop) -> Decision | float:
        """Return the score of a hop, or a `Decision` to give a label or an onset as well.

        Parameters
        ----------
        hop : Hop
            The `time`, `samples`, `flags` and `traces` of what arrived since the last call.

        Returns
        -------
        score : float or Decision
            NaN while there is nothing to say.
        """
