"""Opening any recording that we read."""

from collections.abc import Sequence
from pathlib import Path

from rtcomplexity._core.layout import Layout
from rtcomplexity._recordings.recording import Annotation, Recording


def open_recording(
    path: Path, sfreq: float | None = None, labels: Sequence[str] | None = None
) -> Recording:
    """Open a file. `sfreq` and `labels` supply what it leaves out."""
    import mne

    raw = mne.io.read_raw(path, verbose="error")
    names = tuple(raw.ch_names)
    layout = Layout(
        raw.info["sfreq"], names, tuple(raw.get_channel_types()), ("microvolts",) * len(names)
    )
    annotations = tuple(
        Annotation(float(a["onset"] - raw.first_time), float(a["duration"]), str(a["description"]))
        for a in raw.annotations
    )
    return Recording(
        path.name,
        layout.overridden(sfreq, labels),
        int(raw.n_times),
        lambda start, stop: raw.get_data(start=start, stop=stop) * 1e6,
        annotations,
    )
