"""The XDF files of our own sessions, whose gaps were settled live and must not be judged again."""

import numpy as np

from rtcomplexity._core.arrays import Ints
from rtcomplexity._core.layout import OUR_SOURCE
from rtcomplexity._recordings.formats.xdf.file import XdfFile, XdfStream
from rtcomplexity._signal.time.stamps import LONGEST_GAP, TOLERANCE, Gap, Placement, Step
from rtcomplexity._signal.time.timeline import pauses_as_gaps

_MARK = "rtcomplexity"
_VERSION_1_HEADER = b'<?xml version="1.0"?><info><version>1.0</version></info>'
# In version 1, every pause above the first number was a gap, which lasted the second at most.
_VERSION_1_GAPS = 0.25, 600.0
# Since then gaps are written down, and a pause without one is what a failing disk left out.
_UNRECORDED_GAPS = 1.0, LONGEST_GAP


def is_traces(stream: XdfStream) -> bool:
    return stream.source_id.startswith(OUR_SOURCE) and stream.type == "Complexity"


def is_our_output(stream: XdfStream) -> bool:
    """Tell whether a stream holds what we made of the EEG, and so nothing that was observed."""
    is_ours = stream.source_id.startswith(OUR_SOURCE)
    return is_traces(stream) or (is_ours and stream.source_id.endswith((":events", ":gaps")))


def session_placement(file: XdfFile, eeg: XdfStream, sfreq: float) -> Placement | None:
    """Return the times and gaps of the live run, or None if another program wrote the file."""
    stamps = np.frombuffer(eeg.stamps)
    if file.info.find(_MARK) is not None:
        lost = dict(pauses_as_gaps(stamps, sfreq, *_UNRECORDED_GAPS)) | _recorded_gaps(file, eeg)
    elif _is_version_1(file):
        lost = dict(pauses_as_gaps(stamps, sfreq, *_VERSION_1_GAPS))
    else:
        return None
    falls: Ints = np.flatnonzero(stamps[1:] < stamps[:-1]) + 1
    falls = falls[stamps[falls] < stamps[falls - 1] - TOLERANCE]
    steps = [Step(int(i), float(stamps[i] - stamps[i - 1] - 1 / sfreq)) for i in falls]
    for step, end in zip(steps, [*falls[1:], len(stamps)], strict=False):
        stamps[step.sample : end] -= stamps[step.sample] - stamps[step.sample - 1] - 1 / sfreq
    return Placement(stamps, [Gap(*gap) for gap in sorted(lost.items())], steps)


def _is_version_1(file: XdfFile) -> bool:
    """It had no mark. But a recorder copies each stream's uid into the file, and we did not."""
    return (
        file.header == _VERSION_1_HEADER
        and len(file.streams) > 1
        and is_traces(file.streams[1])
        and all(stream.info.find("uid") is None for stream in file.streams)
    )


def _recorded_gaps(file: XdfFile, eeg: XdfStream) -> dict[int, int]:
    """Each record holds a number of samples, which were lost where it stands in the file."""
    lost: dict[int, int] = {}
    for stream in file.streams:
        if is_our_output(stream) and stream.type == "Gaps" and stream.sample_type and len(stream):
            for record, count in enumerate(stream.read(0, len(stream))[0].tolist()):
                sample = eeg.samples_before(stream.place_of(record))
                if sample and 0 < count < 1 << 31:
                    lost[sample] = lost.get(sample, 0) + round(count)
    return lost
