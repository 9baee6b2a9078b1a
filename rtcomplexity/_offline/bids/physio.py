"""Writing a run's further signals as BIDS physiological recordings, in the EEG's time."""

import gzip
import json
import logging
import math
import re
from itertools import count
from pathlib import Path

import numpy as np

from rtcomplexity._core.errors import InputError
from rtcomplexity._core.text import MISSING
from rtcomplexity._recordings.mne_export import distinct_names
from rtcomplexity._recordings.recording import MICROVOLTS, Recording, Timed
from rtcomplexity._recordings.session.files import LONGEST_LABEL

logger = logging.getLogger(__name__)

_VALUES_A_PIECE = 1 << 16
_RATES_OF_IRREGULAR = 1, 1000  # Hz, between which an irregular stream is given its usual rate


def write_physio(recording: Recording, header: Path) -> None:
    """Write each further signal beside the run whose ``_eeg.vhdr`` is `header`."""
    stem, taken = header.name.rpartition("_")[0], set()
    for signal in recording.further:
        try:
            timed = signal.load()
        except InputError as error:
            logger.warning("%s It is left out.", error)
            continue
        plain = re.sub("[^A-Za-z0-9]", "", signal.name)[: LONGEST_LABEL // 2] or "signal"
        labels = (f"{plain}{number if number > 1 else ''}" for number in count(1))
        label = next(label for label in labels if label.lower() not in taken)
        taken.add(label.lower())
        _write(timed, recording.duration, header.with_name(f"{stem}_recording-{label}_physio"))


def _write(timed: Timed, duration: float, stem: Path) -> None:
    """BIDS knows only even rates, so each row has the sample that is nearest to its time."""
    layout = timed.recording.layout
    sfreq = layout.sfreq or _usual_rate(timed)
    start, stop = max(timed.times.item(0), 0.0), min(timed.times.item(-1), duration)
    n_times = max(0, math.floor((stop - start) * sfreq + 1e-6)) + 1
    size = max(1, _VALUES_A_PIECE // layout.n_channels)
    row = "\t".join(["%.9g"] * layout.n_channels) + "\n"
    with gzip.GzipFile(stem.with_suffix(".tsv.gz"), "wb", compresslevel=4, mtime=0) as file:
        for first in range(0, n_times, size):
            samples = timed.at(start + np.arange(first, min(first + size, n_times)) / sfreq)
            text = row * samples.shape[1] % tuple(samples.T.ravel().tolist())
            file.write(re.sub("nan|-?inf", MISSING, text).encode("ascii"))
    columns = distinct_names(layout.numbered_names)
    described = {
        name: {"Units": "µV" if unit == MICROVOLTS else unit}
        for name, unit in zip(columns, layout.units, strict=True)
        if unit
    }
    sidecar = described | {
        "SamplingFrequency": sfreq,
        "StartTime": round(start, 6),
        "Columns": columns,
        "Description": f"The LSL stream '{timed.recording.name}'. Each row holds the sample "
        "nearest to its time on the EEG's clock, or n/a where that was lost.",
    }
    text = json.dumps(sidecar, indent=4, ensure_ascii=False) + "\n"
    stem.with_suffix(".json").write_text(text, encoding="utf-8")


def _usual_rate(timed: Timed) -> float:
    least, most = _RATES_OF_IRREGULAR
    step = float(np.median(np.diff(timed.times))) if len(timed.times) > 1 else 1.0
    return float(max(round(1 / max(step, 1 / most)), least))
