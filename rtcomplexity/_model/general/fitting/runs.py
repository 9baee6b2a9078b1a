"""The recordings that the general model is fitted to, as the live front end gives them."""

from dataclasses import dataclass
from functools import cached_property
from pathlib import Path

import numpy as np

from rtcomplexity._core.arrays import Floats
from rtcomplexity._core.errors import InputError
from rtcomplexity._detection.decider import Hop
from rtcomplexity._detection.pipeline import HopStream
from rtcomplexity._detection.settings import Settings
from rtcomplexity._model.general.covariances import HOP
from rtcomplexity._recordings.labelled import LabelledRecording
from rtcomplexity._recordings.reading import open_recording

REST, EYES_CLOSED, EXECUTED, IMAGINED = (1,), (2,), (3, 7, 11), (4, 8, 12)


@dataclass(frozen=True, eq=False)
class TrainingRun:
    person: str
    number: int
    labelled: LabelledRecording
    ch_names: tuple[str, ...]
    hops: list[Hop]

    @cached_property
    def times(self) -> Floats:
        return np.array([hop.time for hop in self.hops])

    @cached_property
    def fingerprint(self) -> str:
        return self.labelled.fingerprint


def training_run(person: str, number: int, labelled: LabelledRecording) -> TrainingRun:
    """Condition a recording, and cut it into the general model's hops."""
    recording = labelled.recording
    settings = Settings().changed("the general model", window={"hop": HOP})
    stream = HopStream(recording.layout, settings, ())
    stretches = (
        item for piece in recording.pieces() for item in stream.cut(stream.condition(piece))
    )
    hops = [stretch.hop for stretch in stretches if stretch.hop]
    return TrainingRun(person, number, labelled, stream.ch_names, hops)


def read_eegmmidb(folder: Path) -> list[TrainingRun]:
    """Read the rest and the one-fist runs of the EEG Motor Movement/Imagery Dataset."""
    runs = []
    for path in sorted(folder.rglob("S[0-9][0-9][0-9]R[0-9][0-9].edf")):
        if (number := int(path.stem[5:])) in (*REST, *EYES_CLOSED, *EXECUTED, *IMAGINED):
            recording = open_recording(path)
            onsets = [item.onset for item in recording.annotations if item.label in ("T1", "T2")]
            runs.append(training_run(path.stem[:4], number, LabelledRecording(recording, onsets)))
    if all(run.labelled.is_rest for run in runs):
        raise InputError(
            f"{folder} holds no runs such as S001R03.edf. docs/accuracy.md says how to get them."
        )
    return runs
