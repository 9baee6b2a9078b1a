"""The signal streams beside the EEG, in a file as LabRecorder writes it."""

import numpy as np
import pytest
from support.files import Xdf, noise

from rtcomplexity._core.errors import InputError
from rtcomplexity._offline.onsets import from_emg
from rtcomplexity._recordings.reading import open_recording

ONSETS = np.array([6.0, 17.3, 33.1, 44.4, 54.2])


def muscle(times):
    effort = ((times[:, None] >= ONSETS) & (times[:, None] < ONSETS + 1)).any(axis=1)
    return noise(1, len(times))[0] * (1 + 25 * effort)


@pytest.fixture
def xdf():
    """A minute of EEG from the recorder's second 100 on, which loses 2 s."""
    xdf = Xdf()
    times = np.r_[0:5000, 5500:15000] / 250
    eeg = xdf.stream("amp", "EEG", 2, 250, "f4", channels=[("C3", "uV"), ("C4", "uV")])
    xdf.samples(eeg, 100 + times, noise(2, len(times)).astype("f4"))
    return xdf


def add_emg(xdf, times, stamps, name="arm", source_id="arm"):
    stream = xdf.stream(name, "EMG", 1, 1000, "f4", source_id, [("Biceps", "mV")])
    xdf.samples(stream, stamps, muscle(times)[None].astype("f4"))
    return stream


def onsets(xdf, tmp_path, channel="biceps"):
    return from_emg(open_recording(xdf.save(tmp_path / "lab.xdf")), channel).onsets


@pytest.mark.parametrize("stamping", ["exact", "jittered", "milliseconds", "on arrival"])
def test_emg_is_found_at_its_own_rate_whatever_its_clock_and_losses(xdf, tmp_path, stamping):
    times = np.r_[-3000:25000, 28000:62000] / 1002
    stamps = {
        "exact": 100 + times,
        "jittered": 100 + times + np.random.default_rng(0).exponential(0.003, len(times)),
        "milliseconds": 1000 * (100 + times),
        "on arrival": 100 + times[99::100].repeat(100),
    }
    add_emg(xdf, times, stamps[stamping])
    assert onsets(xdf, tmp_path) == pytest.approx(ONSETS - 0.015, abs=0.015)


def test_a_device_that_restarts_is_one_signal_and_its_absence_is_told(xdf, tmp_path, caplog):
    for times in (np.arange(0, 25, 0.001), np.arange(40, 60, 0.001)):
        add_emg(xdf, times, 100 + times)
    assert onsets(xdf, tmp_path, "arm") == pytest.approx(np.delete(ONSETS, 2), abs=0.03)
    assert "covers only 45 of the 60 s" in caplog.text


def test_advice_on_namesakes_works_and_another_clock_is_refused(xdf, tmp_path):
    times = np.arange(0, 60, 0.001)
    add_emg(xdf, times, 100 + times, source_id="left")
    add_emg(xdf, times, 1.7e9 + times, source_id="right")
    with pytest.raises(InputError, match="one of: arm #2:Biceps, arm #3:Biceps"):
        onsets(xdf, tmp_path)
    assert onsets(xdf, tmp_path, "arm #2:Biceps") == pytest.approx(ONSETS, abs=0.03)
    with pytest.raises(InputError, match="No sample of 'arm #3' falls within the EEG"):
        onsets(xdf, tmp_path, "arm #3:1")
