"""Noticing another reference, filter or polarity than the calibration's."""

import numpy as np
import pytest
from scipy import signal
from support.subjects import samples, subject

from rtcomplexity import Detector, calibrate, load_model, read_recording
from rtcomplexity._models.resemblance import PolarityCheck


def rereferenced(data):
    return data - data.mean(axis=0)


def filtered(*design):
    sos = signal.butter(*design, fs=250, output="sos")
    return lambda data: signal.sosfilt(sos, data - data[:, :1])


def warnings_of(model, ch_names, data, caplog):
    caplog.clear()
    Detector(250, ch_names, model=model).push(data)
    return [message for message in caplog.messages if "resemble" in message]


@pytest.mark.parametrize(
    ("change", "cause"),
    [(rereferenced, "reference"), (filtered(4, 15, "lowpass"), "low-pass")],
)
def test_a_saved_model_names_the_change_once(model, tmp_path, caplog, change, cause):
    model.save(tmp_path / "model.json")
    other = subject(70, seed=3)
    names, data = other.recording.layout.ch_names[:9], samples(other)[:9]
    assert not warnings_of(load_model(tmp_path / "model.json"), names, data, caplog)
    (message,) = warnings_of(load_model(tmp_path / "model.json"), names, change(data), caplog)
    assert cause in message


def test_each_change_to_a_real_recording_is_named(data_dir, caplog):
    recording = read_recording(data_dir / "selfpaced-foot" / "dorsiflexion_raw.fif")
    model = calibrate([recording], "emg_onset")
    names, data = recording.ch_names[:9], recording.get_data()[:9, : 120 * 250]
    assert not warnings_of(model, names, data, caplog)
    changes = {"reference": rereferenced, "polarity": np.negative}
    for cause, change in (changes | {"high-pass": filtered(2, 0.5, "highpass")}).items():
        (message,) = warnings_of(model, names, change(data), caplog)
        assert cause in message


def test_an_hour_of_background_is_not_taken_for_inverted():
    check = PolarityCheck(level=3.0)
    assert not any(map(check.is_inverted, np.random.default_rng(0).normal(size=30_000).tolist()))
