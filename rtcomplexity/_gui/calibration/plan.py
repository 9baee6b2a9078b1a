"""What the operator chose for a calibration, and what the person is told."""

from dataclasses import dataclass
from typing import Literal

Onsets = Literal["cues", "emg", "keys", "markers"]

CAUTIONS: dict[Onsets, str] = {
    "cues": (
        "Cues can inflate the result: the brain's response to a cue can pass for movement, and "
        "it will be absent when the person moves freely."
    ),
    "keys": "The model learns the key press itself, so press with the movement to be detected.",
}


@dataclass(frozen=True)
class Plan:
    onsets: Onsets
    source: str = ""  # the EMG channel or the marker stream
    labels: tuple[str, ...] = ()  # of the markers that are onsets; none stands for all
    movement: str = "Clench your right hand"
    rest_seconds: float = 60.0
    movement_seconds: float = 300.0
    false_per_minute: float = 1.0

    def instruction(self, is_rest: bool) -> str:
        if is_rest:
            return "Sit still and relax.\nKeep your eyes on the cross."
        when = "each time that MOVE appears" if self.onsets == "cues" else "whenever you choose"
        key = ", and press the space bar as you do" * (self.onsets == "keys")
        pace = "Relax in between." if self.onsets == "cues" else "Rest 5 to 10 seconds in between."
        return f"{self.movement} {when}{key}.\n{pace} Keep your eyes on the cross."
