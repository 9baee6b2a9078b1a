"""Which streams hold markers, and what a sample of one says: the same live and in a file."""

import math
import re
from collections.abc import Sequence

_MARKER_TYPE = re.compile(r"mark|event|trig|(?<!e)stim|annotation", re.IGNORECASE)
# Sensors that report at no fixed rate, whose numbers are no codes.
_MEASUREMENT = re.compile(
    r"e[emocx]g|heart|pulse|batt|temp|imped|quality|gaze|pupil|position|force|accel|resp(?!ons)|"
    r"(?<![a-z])(hrv?|rr|ibi|bpm|gsr|eda|ppg|spo2|rssi|acc)(?![a-z])",
    re.IGNORECASE,
)
# Emotiv sends the code between two times.
_CODE_CHANNEL = re.compile(r"marker[ _]?value", re.IGNORECASE)


def holds_markers(kind: str, sfreq: float, n_channels: int, *, is_text: bool) -> bool:
    """Tell a marker stream by its header. `kind` is its type."""
    is_lone_number = not sfreq and n_channels == 1 and not _MEASUREMENT.search(kind)
    return is_text or is_lone_number or bool(_MARKER_TYPE.search(kind))


def code_label(code: float) -> str:
    """Write a code as users type it: ``1``, not ``1.0``."""
    return f"{code:.0f}" if code % 1 == 0 else f"{code:.6g}"


def labels_by_channel(
    values: Sequence[float], ch_names: Sequence[str], kind: str
) -> list[tuple[str, float]] | None:
    """Return the labels and durations in a sample of numbers, if its channels' names give them.

    mne-lsl has a channel for each label, which holds the duration, or -1 for none.
    """
    named = list(zip(ch_names, values, strict=True))
    if codes := [value for name, value in named if _CODE_CHANNEL.fullmatch(name)]:
        return [(code_label(codes[0]), 0.0)]
    if "annotation" in kind.lower() and all(ch_names):
        return [(name, max(value, 0.0)) for name, value in named if value and math.isfinite(value)]
    return None
