"""A model that reads the slow potential, under sweat and swaying leads."""

from pathlib import Path

import numpy as np
import pytest
from support.front_end import slow_noise
from support.recordings import in_memory

from rtcomplexity import Detector, calibrate, read_recording
from rtcomplexity._models.matching import match
from rtcomplexity._offline.evaluation import run_detector
from rtcomplexity._recordings.labelled import LabelledRecording
from rtcomplexity._signal.quality.cap import SWAY, SWEAT

SWEAT_BAND, SWAY_BAND = (0.03, 0.25), (0.5, 1.5)


@pytest.fixture(scope="module")
def foot(data_dir):
    path = data_dir / "selfpaced-foot" / "dorsiflexion_raw.fif"
    recording, model = read_recording(path), calibrate([path], events=["emg_onset"])
    onsets = [event.onset for event in recording.annotations]

    def run(artefact):
        data = recording.get_data()[:9]
        detector = Detector(250, recording.ch_names[:9], model=model)
        markers = detector.push(data + artefact(data)).markers
        is_hit = match([marker.emitted for marker in markers], onsets).is_hit
        return is_hit.sum(), (~is_hit).sum() * 60 / 400

    return run


@pytest.mark.parametrize(
    ("cause", "share", "artefact"),
    [
        (SWEAT, 0.5, lambda data: 50 * slow_noise(9, data, SWEAT_BAND)),
        (SWAY, 0.9, lambda data: np.linspace([12], [28], 9) * slow_noise(1, data, SWAY_BAND)),
    ],
    ids=["sweat", "sway"],
)
def test_real_movements_are_still_found_and_no_more_is_sent(foot, caplog, cause, share, artefact):
    clean_hits, clean_false = foot(lambda _: 0)
    assert not caplog.messages
    hits, false = foot(artefact)
    assert hits >= share * clean_hits
    assert false < clean_false + 1
    assert caplog.messages[0].startswith(cause)


@pytest.mark.parametrize("version", [1, 2])
@pytest.mark.parametrize("band", [SWEAT_BAND, SWAY_BAND], ids=["sweat", "sway"])
def test_a_stored_model_notices_and_recovers_however_the_signal_is_cut(later, version, band):
    path, layout = Path(__file__).with_name(f"version_{version}.json"), later.recording.layout
    clean = later.recording.read(0, later.recording.n_times)
    envelope = np.clip(8 - np.abs(np.arange(clean.shape[1]) / 250 - 24) / 2, 0, 1)
    sizes = np.random.default_rng(0).uniform(50, 150, (len(clean), 1))
    data = clean + envelope * sizes * slow_noise(len(clean) if band[1] < 1 else 1, clean, band)

    whole, cut = (Detector(250, layout.ch_names, model=path) for _ in range(2))
    traces = whole.push(data).traces
    assert whole._pipeline.decider.findings.so_far
    assert not whole._pipeline.decider.findings.now
    pieces = [cut.push(piece).traces for piece in np.array_split(data, 211, axis=1)]
    np.testing.assert_array_equal(np.vstack(pieces), traces)


def test_the_report_names_a_disturbance_with_its_remedy(model, later):
    recording = later.recording
    clean = recording.read(0, recording.n_times)
    sweaty = in_memory(
        "a", recording.layout, clean + 300 * slow_noise(len(clean), clean, SWEAT_BAND)
    )
    run = run_detector(LabelledRecording(sweaty, later.onsets), model, lambda _: None)
    assert SWEAT in run.disturbances
