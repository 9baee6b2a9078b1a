"""What the operator chose for a calibration, and the protocol that carries it out."""

from dataclasses import dataclass
from typing import Any, Literal

Onsets = Literal["countdown", "cues", "emg", "helper", "keys", "markers"]

LATEST_MARKER = 3.8  # seconds after an onset, the most that a model can be fitted for
_INTERVAL = (8.0, 12.0)  # seconds between cues, at random so that no rhythm can be learned
_BRIEF_SECONDS = 1.5  # for which a brief movement's cue is shown
# The two cues look alike, so that only the movement differs in the EEG.
_CUES = [*[{"say": "MOVE"}] * 3, {"say": "STAY", "control": True}]
_WORDS = {"pause": "A short pause. You may move.", "end": "Thank you. You can relax."}
_FIXATE = "Keep your eyes on the cross."


@dataclass(frozen=True)
class Plan:
    """With no movement block, the rest only sets the threshold of `start_from`."""

    onsets: Onsets = "cues"
    source: str = ""  # the EMG channel or the marker stream
    labels: tuple[str, ...] = ()  # of the markers that are onsets; none stands for all
    movement: str = "Clench your right hand"
    is_held: bool = False  # for `hold_seconds`, as imagery and a switch should be
    rest_seconds: float = 60.0
    movement_seconds: float = 180.0  # of each block
    n_movement_blocks: int = 2
    false_per_minute: float | None = None  # by default, what suits the kind of model
    hold_seconds: float = 4.0
    at_release: bool = False  # the marker answers the end of a held movement, and not its onset
    max_latency: float | None = None  # seconds from an onset to its marker
    start_from: str = ""  # "current", or the name of a shipped model


def protocol_of(plan: Plan) -> dict[str, Any]:
    """Return the tables that a protocol's file would have."""
    rest = {"kind": "rest", "seconds": plan.rest_seconds, "say": f"Sit still and relax.\n{_FIXATE}"}
    pause = {"kind": "break", "say": "Take a break. You may move."}
    fit = {
        "kind": "fit",
        "start_from": plan.start_from,
        "movement": plan.movement,
        "false_per_minute": plan.false_per_minute,
        "max_latency": plan.max_latency,
    }
    if plan.at_release:
        fit["hold"] = plan.hold_seconds
    elif plan.is_held:
        fit["max_latency"] = plan.max_latency or LATEST_MARKER
    blocks = [rest, *[pause, _movement_block(plan)] * plan.n_movement_blocks, fit]
    return {"title": "Guided calibration", "words": _WORDS, "blocks": blocks}


def _movement_block(plan: Plan) -> dict[str, Any]:
    block = {"kind": "calibration", "seconds": plan.movement_seconds, "say": _instruction(plan)}
    if plan.onsets not in ("cues", "countdown"):
        onsets = {"keys": "participant", "helper": "operator"}.get(plan.onsets, "measured")
        return block | {"onsets": onsets}
    shown = plan.hold_seconds if plan.is_held else _BRIEF_SECONDS
    # A held movement leaves as long a rest after it as a brief one.
    block |= {"cue_seconds": shown, "interval": [end + shown - _BRIEF_SECONDS for end in _INTERVAL]}
    return block | (
        {"pace": "cued", "cues": _CUES} if plan.onsets == "cues" else {"pace": "countdown"}
    )


def _instruction(plan: Plan) -> str:
    held = f"for {plan.hold_seconds:g} seconds, " * plan.is_held
    if plan.onsets == "cues":
        when = "for as long as MOVE is shown" if plan.is_held else "when MOVE appears"
        return f"{plan.movement} {when}.\nKeep still when STAY appears. {_FIXATE}"
    if plan.onsets == "countdown":
        return f"{plan.movement} {held}as the ring meets the circle.\n{_FIXATE}"
    key = ", and press the space bar as you do" * (plan.onsets == "keys")
    pace = "Rest 5 to 10 seconds in between."
    return f"{plan.movement} {held}whenever you choose{key}.\n{pace} {_FIXATE}"
