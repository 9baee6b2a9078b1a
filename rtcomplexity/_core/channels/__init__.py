"""Which channels are EEG, and which electrode each is: one set of rules for files and streams."""

from rtcomplexity._core.channels.behaviour import trigger_codes
from rtcomplexity._core.channels.electrodes import (
    MOTOR_GRID,
    canonical,
    electrode_names,
    find_channels,
    is_electrode,
)
from rtcomplexity._core.channels.kinds import (
    OPENING_SECONDS,
    channel_kind,
    identify_channels,
    needs_samples,
)

__all__ = [
    "MOTOR_GRID",
    "OPENING_SECONDS",
    "canonical",
    "channel_kind",
    "electrode_names",
    "find_channels",
    "identify_channels",
    "is_electrode",
    "needs_samples",
    "trigger_codes",
]
