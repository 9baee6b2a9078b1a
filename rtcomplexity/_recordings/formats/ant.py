"""ANT Neuro's .cnt through antio. MNE's reader crashes on a file that describes no patient."""

from pathlib import Path

from rtcomplexity._core.arrays import Floats
from rtcomplexity._core.errors import InputError
from rtcomplexity._core.layout import Layout
from rtcomplexity._core.limits import check_size
from rtcomplexity._recordings.formats.files import in_lower_case, warn_joined
from rtcomplexity._recordings.recording import Annotation, Recording, to_microvolts

BEGINNINGS = (b"RIFF", b"RF64")

_CONNECTION_LABELS = {"start": "Amplifier disconnected", "stop": "Amplifier reconnected"}


def open_ant(path: Path) -> Recording:
    try:
        import antio.parser
    except ImportError as error:
        raise InputError(
            f"Reading {path} needs the package antio. Install it: pip install antio"
        ) from error
    link = in_lower_case(path)
    try:
        file = antio.read_cnt(link.path if link else path)
        starts, lengths, labels, _, breaks = antio.parser.read_triggers(file)
    except (RuntimeError, ValueError) as error:
        raise InputError(
            f"Cannot read {path} as ANT Neuro's .cnt. It may be incomplete: its index comes last. "
            "Copy or export it again."
        ) from error
    if link:
        link.keep_for(file)
    sfreq = float(file.get_sample_frequency())
    check_size(path.name, file.get_channel_count(), sfreq)
    names, stated_units, *_ = antio.parser.read_info(file)
    scales, units = to_microvolts(stated_units)
    marks = [*zip(starts, lengths, labels, strict=True)]
    marks += [(at, 0, label) for key, label in _CONNECTION_LABELS.items() for at in breaks[key]]

    if breaks["start"]:
        warn_joined(path.name, [at / sfreq for at in breaks["start"]])

    def read(start: int, stop: int) -> Floats:
        return antio.parser.read_data(file, start, min(stop, file.get_sample_count())) * scales

    return Recording(
        path.name,
        Layout(sfreq, tuple(names), ("",) * len(names), units),
        file.get_sample_count(),
        read,
        tuple(Annotation(start / sfreq, length / sfreq, label) for start, length, label in marks),
        antio.parser.read_meas_date(file),
    )
