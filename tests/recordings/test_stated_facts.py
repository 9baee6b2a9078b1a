"""What a file says is believed: its units, its types, its rate, and that it is not continuous."""

import edfio
import mne
import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy.io import savemat
from support.files import Xdf, eeg_of, everything, noise, write_binary
from support.makers_files import write_bci2000

from rtcomplexity import Detector
from rtcomplexity._core.channels import channel_kind
from rtcomplexity._core.errors import InputError
from rtcomplexity._recordings.reading import open_recording, recording_from_mne

DATA, NAMES = noise(2, 1000), ["C3", "C4"]


def table(path, header, *columns):
    np.savetxt(
        path, np.c_[*columns, DATA.T], "%.10g", ",", header=header, comments="", encoding="utf-8"
    )
    return path


def as_raw():
    return mne.io.RawArray(DATA * 1e-6, mne.create_info(NAMES, 250, "eeg"), verbose="error")


@pytest.mark.parametrize(
    ("units", "factor"),
    [
        (["micro volts", "Micro-Volt", "[uV]", "µVolt", "ÂµV", "Î¼V", "?V", "1e-6 V", "UV"], 1),
        (["mVolts", "MV", "10^-3 V", "(mV)"], 1e3),
        (["nanovolts", "-9"], 1e-3),
        (["Volts", "v"], 1e6),
        (["g", "counts", "kV", "V/m", "µS"], None),
    ],
)
def test_a_unit_however_it_is_spelt(tmp_path, units, factor):
    xdf, data = Xdf(), noise(len(units), 100)
    channels = [(f"C{n}", unit) for n, unit in enumerate(units, 1)]
    stream = xdf.stream("amp", "EEG", len(units), 250, "f8", channels=channels)
    xdf.samples(stream, np.arange(100) / 250, data)
    recording = open_recording(xdf.save(tmp_path / "a.xdf"))
    assert list(recording.layout.units) == (["microvolts"] * len(units) if factor else units)
    assert_allclose(everything(recording), data * (factor or 1))


@pytest.mark.parametrize(
    "header", ["C3 in mV,C4/mV", "C3_millivolts,C4 [mVolt]", "# Units: mV\nC3,C4"]
)
def test_the_unit_of_a_table(tmp_path, header):
    recording = open_recording(table(tmp_path / "a.csv", header), sfreq=250)
    assert list(recording.layout.ch_names) == NAMES
    assert_allclose(everything(recording), DATA * 1e3)


@pytest.mark.parametrize(
    "line",
    [
        "sampling_rate_hz=1250",
        "SamplingFrequency: 1250.0",
        "Sample rate [kHz]: 1.25",
        "Sampling rate: 1,250 Hz",
        "EEG_sample_rate,1.25e3",
        "Abtastrate = 1250",
        "Rate: 1250 Hz",
        "Samples per second: 1250",
        "Sampling interval (ms): 0.8",
        "Low pass frequency: 30 Hz\n# Frequency: 1250 Hz",
    ],
)
def test_the_rate_above_a_table(tmp_path, line):
    assert open_recording(table(tmp_path / "a.csv", f"# {line}\nC3,C4")).layout.sfreq == 1250


def test_the_rate_in_a_column(tmp_path):
    recording = open_recording(table(tmp_path / "a.csv", "SampleRate,C3,C4", np.full(1000, 200)))
    assert (recording.layout.sfreq, list(recording.layout.ch_names)) == (200, NAMES)


def test_matlab_gives_one_unit_for_all_a_rate_as_text_and_types(tmp_path):
    types = np.array(["EEG", "EMG"], object)
    savemat(tmp_path / "a.mat", {"x": DATA, "Fs": "200 Hz", "unit": "mV", "chantype": types})
    recording = open_recording(tmp_path / "a.mat")
    assert (recording.layout.sfreq, recording.layout.ch_types) == (200, ("eeg", "emg"))
    assert_allclose(everything(recording), DATA * 1e3)


def test_eeglab_gives_types_that_mne_does_not_know(tmp_path):
    places = np.array([("C3", "EEG"), ("E2", "VEOG")], [("labels", "O"), ("type", "O")])
    fields = {"nbchan": 2, "pnts": 1000, "trials": 1, "srate": 200.0, "xmin": 0.0, "event": []}
    savemat(tmp_path / "a.set", {**fields, "data": DATA, "chanlocs": places})
    assert open_recording(tmp_path / "a.set").layout.ch_types == ("eeg", "eog")


@pytest.mark.parametrize(
    ("label", "declared", "kind"),
    [
        ("C3", "EEG_raw", "eeg"),
        ("C3", "Electroencephalography", "eeg"),
        ("C3", "n/a", "eeg"),
        ("Aux 1", "EMG", "emg"),
        ("Aux 1", "EKG", "ecg"),
        ("Input", "Stimulus", "stim"),
        ("EMG left", "misc", "emg"),
        ("C3", "AUX", "aux"),
    ],
)
def test_a_type_however_it_is_spelt(label, declared, kind):
    assert channel_kind(label, declared) == kind


def test_what_mne_filled_with_zeros_is_lost_and_is_no_event():
    raw = as_raw().set_annotations(mne.Annotations([1], [0.5], ["BAD_ACQ_SKIP"]))
    recording = recording_from_mne(raw)
    assert np.flatnonzero(np.isnan(everything(recording)[0])).tolist() == [*range(250, 375)]
    assert not recording.annotations


def test_recordings_that_were_put_together_are_told(tmp_path, caplog):
    recording_from_mne(mne.concatenate_raws([as_raw(), as_raw()], verbose="error"))
    open_recording(
        write_binary(tmp_path / "a.edf", DATA, 250, NAMES, [(0, "boundary"), (3, "boundary")])
    )
    counter = np.r_[0:500, 600:1100] % 256
    open_recording(table(tmp_path / "a.csv", "Sample Index,C3,C4", counter), sfreq=250)
    assert [text.split(" at ")[1][:6] for text in caplog.messages] == ["4.0 s.", "3.0 s.", "2.0 s."]


def test_an_edf_that_claims_to_be_continuous_is_judged_by_its_records(tmp_path):
    signals = [edfio.EdfSignal(row, 250, label=name) for row, name in zip(DATA, NAMES, strict=True)]
    content = edfio.Edf(signals, annotations=[]).to_bytes()
    (tmp_path / "a.edf").write_bytes(content.replace(b"+3\x14\x14", b"+8\x14\x14"))
    is_lost = np.isnan(eeg_of(open_recording(tmp_path / "a.edf"))[0])
    assert np.flatnonzero(is_lost).tolist() == [*range(750, 2000)]


def test_a_pause_in_matlabs_times_counts_though_the_rate_is_stated(tmp_path):
    savemat(tmp_path / "a.mat", {"x": DATA, "fs": 250, "time": np.r_[0:500, 750:1250] / 250})
    is_lost = np.isnan(eeg_of(open_recording(tmp_path / "a.mat"))[0])
    assert np.flatnonzero(is_lost).tolist() == [*range(500, 750)]


def test_a_leap_in_bci2000s_clock_is_told_and_its_wrapping_is_not(tmp_path, caplog):
    blocks = np.arange(1000) // 10
    clock = (65_000 + 40 * blocks + 9000 * (blocks >= 50)) % 65_536
    states, parameters = {"SourceTime": (16, clock)}, ["int SamplingRate= 250"]
    open_recording(write_bci2000(tmp_path / "a.dat", DATA.round(), states, parameters))
    assert "put together at 2.0 s." in caplog.text


def test_the_general_model_is_refused_on_an_epoc_without_advice_that_would_fail():
    epoc = "AF3 F7 F3 FC5 T7 P7 O1 O2 P8 T8 FC6 F4 F8 AF4"
    with pytest.raises(InputError, match="calibrate instead") as refusal:
        Detector(128, epoc.split(), model="general")
    assert "pair" not in str(refusal.value)
