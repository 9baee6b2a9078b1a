"""Bounds far above real use, so that a wrong header or setting fails before it allocates."""

from rtcomplexity._core.errors import InputError

MAX_CHANNELS = 1024
MAX_SFREQ = 50_000.0
MAX_WINDOW_SECONDS = 60.0
MAX_HOLD_SECONDS = 10.0
MAX_SETTINGS_BYTES = 1 << 20
MAX_MODEL_BYTES = 16 << 20
MAX_EVENTS_BYTES = 64 << 20
MAX_TEXT_RECORDING_BYTES = 2 << 30


def check_size(source: str, n_channels: int, sfreq: float) -> None:
    """Refuse a stream or file whose header is past the limits."""
    if not 0 < n_channels <= MAX_CHANNELS:
        raise InputError(
            f"{source} has {n_channels} channels, and the limit is 1 to {MAX_CHANNELS}. "
            "Check that it is EEG and undamaged, or keep only the channels that you need."
        )
    if not 0 < sfreq <= MAX_SFREQ:
        raise InputError(
            f"{source} has a sampling rate of {sfreq:g} Hz, but it must be above 0 and at most "
            f"{MAX_SFREQ:g} Hz. Give the true rate with --sfreq."
        )
