"""What a fit is given: the recordings with their true onsets, and the settings."""

from dataclasses import replace
from pathlib import Path

from rtcomplexity._detection.settings import Settings
from rtcomplexity._gui.calibration.plan import CalibrationSource
from rtcomplexity._gui.wording import BUILT_IN_DETECTORS
from rtcomplexity._live.messages import CONTROL_CUE, Started
from rtcomplexity._model.choice import Choice
from rtcomplexity._offline.onsets import OnsetSource, from_annotations
from rtcomplexity._recordings.labelled import LabelledRecording
from rtcomplexity._recordings.reading import open_parts, open_recording


def open_source(source: CalibrationSource) -> list[LabelledRecording]:
    """Return a file, or each part of a session."""
    path = Path(source.path)
    recordings = [part.recording for part in open_parts(path)] or [open_recording(path)]
    # The blocks of every calibration have the same names.
    recordings = [replace(each, name=f"{path.parent.name}/{each.name}") for each in recordings]
    if source.emg:
        return OnsetSource(emg=source.emg).label(recordings)
    controls = [CONTROL_CUE] * source.cued
    return [from_annotations(recording, source.events, controls) for recording in recordings]


def settings_to_fit_with(started: Started) -> Settings:
    """Keep the user's settings, but not the band and the window that a built-in detector needs."""
    in_use = Choice.of(started.settings)
    is_built_in = started.detector in BUILT_IN_DETECTORS
    return (Choice.of().following(in_use) if is_built_in else in_use).setup.settings
