"""What a dip test or a model says at each hop."""

from typing import NamedTuple


class Decision(NamedTuple):
    score: float  # NaN when there is none
    fire: bool  # send a marker now
    blocked: bool  # flagged signal kept the detector from deciding
    onset_delay: float  # seconds from the estimated onset to now
