"""What a protocol tells a window, and what the window may ask of it."""

import math
from dataclasses import dataclass, field
from typing import Any, Literal

# The operator's keys, as labels of a `Cue`: for a movement that no EMG shows, and for the last
# marker if no attempt preceded it.
ATTEMPTED, FALSE = "attempted", "false"
CROSS = "+"  # the sign on which the participant rests their eyes

Phase = Literal[
    "waiting",  # for "continue": at a check, in a break or a pause, or before a visit resumes
    "lead_in",
    "running",  # a detection block waits for the operator to arm, and counts only while armed
    "fitting",
    "judged",  # a fit or a test has failed, and the operator decides
    "over",
]
Action = Literal[
    "continue",  # when "judged": go on all the same, and use the model if there is one
    "pause",
    "end_block",
    "skip_to_fit",  # go on with what has been recorded
    "repeat",  # the last recorded block, whose recordings are then left out
    "more",  # record the last calibration block once more, and fit again
    "give_up",  # for good; a visit whose run merely ends can be resumed
]


@dataclass(frozen=True)
class Prompt:
    """What the participant's screen shows. It is sent whenever that changes."""

    instruction: str = ""
    sign: str = ""  # in the middle: a cue's word, a number, or the cross
    is_prominent: bool = False  # whether the instruction is to be read now
    picture: str = ""  # a path; it takes the sign's place
    sound: str = ""  # a path or "beep", played once as this report arrives
    countdown: float | None = None  # seconds to the nearest movement, negative once it has passed


@dataclass(frozen=True)
class ProtocolState:
    """Where a protocol stands. It is sent at each change, and with each `Status`."""

    title: str  # in a study, with the participant and the visit
    folder: str
    blocks: list[str]  # the names of all
    index: int  # of the block under way; when "over", their number
    kind: str  # of that block, as in the file
    phase: Phase
    actions: list[Action]  # what `Steer` may ask now
    keys: list[str] = field(default_factory=list)  # the labels that a `Cue` may have now
    elapsed: float = 0.0  # s of this block; while "fitting", the share that is done
    seconds: float = math.inf  # its length; while "fitting", 1
    n_movements: int = 0  # in all calibration blocks so far, or else in this block
    n_stimuli: int = 0
    dose: int = 0  # the stimuli that end this block, or 0
    is_blinded: bool = False  # no picture, tally or true onset is reported meanwhile
    is_study: bool = False  # a change of the settings then needs a reason
    result: str = ""  # of the last check, fit, test, practice or detection block, as a sentence
    warning: str = ""  # that holds now


@dataclass(frozen=True)
class Fitted:
    """A saved model with its cross-validated result, or else only `lines` that say why not."""

    lines: list[str]
    model: str = ""  # its path
    verdict: str = "No detector could be fitted"
    is_good: bool = False  # enough to be put to use at once
    figures: list[list[str]] = field(default_factory=list)  # values and their names
    # Means over the movements, each as [name, times from the onset, values].
    potentials: list[list[Any]] = field(default_factory=list)  # by electrode
    scores: list[list[Any]] = field(default_factory=list)  # as margins over the threshold
    # From strict thresholds to lax ones: [false markers a minute, hit rates, chances], and then
    # the first two at the model's own.
    trade: list[list[float]] | None = None


@dataclass(frozen=True)
class NeedReason:
    """A request departs from the study's plan. It is carried out once `GiveReason` comes."""

    what: str  # such as "Move the threshold to 3.1"


@dataclass(frozen=True)
class RunProtocol:
    """Begin a protocol, such as a guided calibration, which records into a new folder."""

    content: dict[str, Any]  # the tables of its file
    folder: str
    earlier: list[dict[str, Any]] = field(default_factory=list)  # `Source`s that its fits add


@dataclass(frozen=True)
class Steer:
    action: Action


@dataclass(frozen=True)
class GiveReason:
    reason: str


ProtocolReport = Prompt | ProtocolState | Fitted | NeedReason
ProtocolRequest = RunProtocol | Steer | GiveReason
