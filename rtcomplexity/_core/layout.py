"""What a stream or a file says about its channels, and the rate at which the detector works."""

from dataclasses import dataclass

# The paper's rate. Every input is resampled to it, because the embedding lags count samples.
SFREQ = 125.0


# The source_id of each of a run's outlets starts with this, on the network and in a recording.
OUR_SOURCE = "rtcomplexity:"
# The type of an EEG channel that its file marks as bad.
BAD = "bad"


@dataclass(frozen=True)
class Layout:
    """The rate and the channels of a signal. An unknown name, type or unit is ``""``.

    Types are lower case, such as ``eeg``, ``emg``, ``eog``, ``stim`` or ``misc``. Units are spelt
    as in LSL, such as ``microvolts``.
    """

    sfreq: float
    ch_names: tuple[str, ...]
    ch_types: tuple[str, ...]
    units: tuple[str, ...]
    has_final_types: bool = False  # a table gave them, and no label may overrule it

    @property
    def n_channels(self) -> int:
        return len(self.ch_names)

    @property
    def numbered_names(self) -> list[str]:
        """The labels, with its number from 1 for a channel that has none."""
        return [name or str(number) for number, name in enumerate(self.ch_names, 1)]


MARKER_LAYOUT = Layout(0.0, ("marker",), ("marker",), ("",))
