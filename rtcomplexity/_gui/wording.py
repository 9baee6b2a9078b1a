"""Numbers and names as the window shows and saves them."""

import html
import math
import os
import re
from collections.abc import Sequence
from pathlib import Path

from rtcomplexity._core.errors import counted as counted
from rtcomplexity._live.messages import Started

SIMULATED_NOTE = "SIMULATED data: it says nothing about accuracy."

_HOLD = "Hold for 4 s. It answers after the release, so it is a switch and no stimulus."
# The detectors that need no calibration, each with its title and what to expect of it.
BUILT_IN_DETECTORS = {
    "paper": ("The paper's dip test", "It is at chance on real recordings."),
    "omega-rise": ("Ω rise", "It is uncalibrated, and misses most movements."),
    "omega-hold": ("Ω, for a held fist", f"{_HOLD} It is uncalibrated, and misses most."),
    "general": ("General model", "It is fitted to other people, and is for hands, not feet."),
    "general-hold": ("General model, for a held fist", f"{_HOLD} It is fitted to other people."),
}
SHIPPED_MODELS = ("general", "general-hold")  # the others are presets
WHY_WITHHELD = {"disarmed": "disarmed", "late": "too late", "too_soon": "too soon", "sham": "sham"}


def detector_title(started: Started) -> str:
    """Name a detector. Most model files are called model.json, so their folder is named too."""
    if started.model_path:
        path = Path(started.model_path)
        folder = path.absolute().parent.name
        if path.stem.startswith("model"):
            return folder if path.stem == "model" else f"{folder}/{path.stem}"
        return path.name
    return BUILT_IN_DETECTORS.get(started.detector, (started.detector,))[0]


def window_title(started: Started) -> str:
    return f"{'SIMULATED · ' * started.simulated}{started.stream} – rtcomplexity"


def clock(seconds: float, decimals: int = 0) -> str:
    """Format a time as ``2:05`` or ``1:02:05``."""
    minutes, rest = divmod(round(seconds, decimals), 60)
    hours, minutes = divmod(int(minutes), 60)
    start = f"{hours}:{minutes:02}" if hours else str(minutes)
    return f"{start}:{rest:0{2 + bool(decimals) + decimals}.{decimals}f}"


def length(seconds: float) -> str:
    """Format a stretch of time in its natural unit."""
    if seconds < 120:
        return f"{seconds:.3g} s"
    return f"{seconds / 60:.3g} min" if seconds < 7200 else f"{seconds / 3600:.2g} h"


def number(value: float, digits: int = 3) -> str:
    """Format a reading. One that is not known is left blank."""
    return f"{value:.{digits}g}".replace("-", "−") if math.isfinite(value) else ""


def round_step(value: float, steps: int = 0) -> float:
    """Return the nearest of ..., 1, 2, 5, 10, ..., or the one that is `steps` further on."""
    decade, place = divmod(round(3 * math.log10(value)) + steps, 3)
    return float(f"{(1, 2, 5)[place]}e{decade}")


def short_names(ch_names: Sequence[str], most: int = 5) -> list[str]:
    """Fit names into a few letters: ``EXG Channel 3`` becomes ``3`` among its like."""
    shared = os.path.commonprefix(list(ch_names)).rstrip("0123456789")  # noqa: RUF071
    n_dropped = len(shared) if max(map(len, ch_names)) > most else 0
    return [(name[n_dropped:] or name)[-most:] for name in ch_names]


def tooltip(text: str) -> str:
    """Qt guesses whether a tooltip is markup, so make it markup that shows the text as it is."""
    return f"<p style='white-space: pre-wrap'>{html.escape(text)}</p>"


def identity_prefix(*parts: str) -> str:
    """Return the start of a folder's name, such as ``P07-day2-foot-``, safe on any system."""
    return "".join(f"{word[:24]}-" for part in parts if (word := re.sub(r"\W", "", part)))


def split_labels(text: str) -> list[str]:
    """Read labels that were typed with commas between them."""
    return list(filter(None, map(str.strip, text.split(","))))
