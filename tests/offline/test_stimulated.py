"""Calibrating on a session in which each onset brought a stimulus, and its artefact."""

from dataclasses import replace

import numpy as np
import pytest
from support.live import live_run, playing, unique_name
from support.subjects import cued_session, samples, with_samples

from rtcomplexity import calibrate, read_recording
from rtcomplexity._offline.calibration import fit_and_validate


@pytest.fixture(scope="module")
def session(tmp_path_factory):
    """Nobody moves in it, so all that follows an onset is the stimulator's wave."""
    folder, name = tmp_path_factory.mktemp("stimulated") / "session", unique_name()
    still = cued_session(0, fall=0, controls=False, n_trials=20)
    times = np.arange(still.recording.n_times) / 125
    wave = sum(np.exp(-(((times - onset - 0.55) / 0.08) ** 2)) for onset in still.onsets)
    recording = with_samples(still, samples(still) + np.outer([30, 10, 0, 0], wave)).recording
    with playing(recording, name, 100), live_run(name, out=folder) as live:
        live.wait_for_samples(recording.n_times)
    rows = "".join(f"{onset}\t0\tmovement\n" for onset in still.onsets)
    (events := folder.with_name("events.tsv")).write_text(f"onset\tduration\ttrial_type\n{rows}")
    return folder, events, still.onsets


def test_what_was_blanked_live_is_not_learnt(session):
    folder, events, onsets = session
    assert calibrate(folder, events_files=events).beats_chance
    with (folder / "log.tsv").open("a", encoding="utf-8") as log:
        log.writelines(f"{onset + 0.25}\t0.6\tblanked\tstimulus\n" for onset in onsets)
    for given in (folder, read_recording(folder / "recording.xdf")):
        assert not calibrate(given, events_files=events).beats_chance


def test_recordings_of_different_people_bring_a_warning(caplog):
    days = [cued_session(seed, n_trials=8, controls=False) for seed in (0, 1)]
    for day, person in zip(days, ("P01", "P02"), strict=True):
        day.recording, day.classes = replace(day.recording, subject=person), ("",) * 8
    assert fit_and_validate(days).model.person == ""
    assert "name different people: P01, P02" in caplog.text
