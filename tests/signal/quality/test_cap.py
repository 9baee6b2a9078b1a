"""Faults of the whole cap: no head in it, sweat and sway."""

import numpy as np
import pytest
from support.front_end import SFREQ, between, cap, slow_noise, times_of
from support.reference import noise

from rtcomplexity import Decider, Detector, read_recording
from rtcomplexity._core.flags import NOISY
from rtcomplexity._recordings.simulation.subject import simulate
from rtcomplexity._signal.conditioning import Conditioner
from rtcomplexity._signal.quality.cap import NO_HEAD, SWAY, SWEAT, Guarding

EMPTY_CAPS = {
    "white": lambda n, size: 10 * noise(n, size, seed=5),
    "pink": lambda n, size: 15 * noise(n, size, 1, seed=5),
    "floating reference": lambda n, size: 10 * noise(1, size, seed=6) + noise(n, size, seed=5),
    "mains": lambda n, size: (
        5 * noise(n, size, seed=5) + 99 * np.sin(np.arange(size) * np.pi / 2.5)
    ),
}
EXPECTING = {"expects_colour": True, "expects_relation": True}
REST = simulate(70, moving=False)
NAMES, CLEAN = REST.layout.ch_names, REST.read(0, REST.n_times)


def checked(data, sfreq=SFREQ, **needs):
    conditioner = Conditioner(sfreq, len(data), (1, 40), guarding=Guarding(**needs))
    return conditioner.findings, conditioner.push(data)


def sent(data, model):
    return np.array([m.emitted for m in Detector(SFREQ, NAMES, model=model).push(data).markers])


@pytest.mark.parametrize("unit", [1e-6, 1])
@pytest.mark.parametrize("n_channels", [4, 9, 64])
@pytest.mark.parametrize("kind", EMPTY_CAPS)
def test_a_cap_that_is_taken_off_is_flagged_until_it_is_back(kind, n_channels, unit):
    data = cap(n_channels, 70)
    data[:, 20 * SFREQ : 45 * SFREQ] = EMPTY_CAPS[kind](n_channels, 25 * SFREQ)
    findings, result = checked(unit * data)
    assert (findings.so_far, findings.now) == ([NO_HEAD], "")
    assert (between(result.flags, 31, 45) & NOISY).all()
    assert not between(result.flags, 0, 20).any()
    assert not between(result.flags, 60).any()


@pytest.mark.parametrize("n_channels", [1, 2])
def test_white_noise_is_told_from_a_head_on_few_channels(n_channels):
    data = np.hstack([cap(n_channels, 30), EMPTY_CAPS["white"](n_channels, 30 * SFREQ)])
    assert (between(checked(data)[1].flags, 45) & NOISY).all()


@pytest.mark.parametrize("sfreq", [125, 160, 1000])
def test_noise_from_the_start_is_named_and_stops_only_what_expects_a_head(sfreq):
    data = noise(8, 10 * sfreq)
    findings, result = checked(data, sfreq)
    assert findings.now == NO_HEAD
    assert not result.flags.any()
    assert (between(checked(data, sfreq, **EXPECTING)[1].flags, 4) & NOISY).all()


class Eager(Decider):
    def decide(self, hop):
        return 1.0


@pytest.mark.parametrize(
    "way",
    [None, "general", "general-hold", Eager()],
    ids=["dip", "general", "general-hold", "decider"],
)
def test_no_way_to_detect_decides_once_the_cap_is_off(way, caplog):
    data = CLEAN.copy()
    data[:, 20 * SFREQ :] = EMPTY_CAPS["pink"](len(data), 50 * SFREQ)
    detector = Detector(SFREQ, NAMES, model=way)
    traces = dict(zip(detector.columns, detector.push(data).traces.T, strict=True))
    assert np.isnan(traces["score" if way else "p_value"][traces["time"] > 28]).all()
    assert NO_HEAD in caplog.messages


def test_a_model_of_a_head_sends_nothing_into_an_empty_cap(model):
    for way in (model, "general"):
        assert not len(sent(EMPTY_CAPS["white"](len(NAMES), 60 * SFREQ), way))


@pytest.mark.parametrize(
    ("cause", "n_sources", "band"), [(SWEAT, 9, (0.03, 0.25)), (SWAY, 1, (0.5, 1.5))]
)
def test_swings_are_named_and_filtered_out_while_they_last(cause, n_sources, band):
    clean = cap(9, 100)
    envelope = np.clip(5 - np.abs(times_of(clean) - 42) / 5, 0, 1)
    data = clean + 300 / np.sqrt(band[1] / 0.25) * envelope * slow_noise(n_sources, clean, band)
    findings, result = checked(data, removes_swings=True)
    assert (findings.so_far, findings.now) == ([cause], "")
    assert between(result.broadband, 42, 60).std() < clean.std()
    assert not between(result.flags, 42, 60).any()
    untouched = checked(data)[1]
    np.testing.assert_array_equal(between(result.broadband, 92), between(untouched.broadband, 92))

    cut = Conditioner(SFREQ, 9, (1, 40), guarding=Guarding(removes_swings=True))
    pieces = [cut.push(piece).broadband for piece in np.array_split(data, 77, axis=1)]
    np.testing.assert_array_equal(np.vstack(pieces), result.broadband)


class SlowWave(Decider):
    ch_names, threshold = ["C3"], 80.0

    def decide(self, hop):
        return abs(hop.samples.mean())


def test_a_users_decider_of_slow_waves_is_kept_from_firing_by_sweat():
    assert not len(sent(CLEAN, SlowWave()))
    markers = sent(CLEAN + 400 * slow_noise(len(CLEAN), CLEAN, (0.03, 0.25)), SlowWave())
    assert 0 < len(markers) == np.count_nonzero(markers < 20)


@pytest.mark.parametrize(
    "name",
    ["eegmmidb/S010R08.edf", "formats/muse.csv", "formats/emotiv.csv", "grasp/S02_run0_raw.fif"],
)
def test_real_caps_with_moving_eyes_or_few_electrodes_are_left_alone(data_dir, name):
    recording = read_recording(data_dir / name)
    eeg = recording.get_data()[[kind == "eeg" for kind in recording.ch_types]]
    assert not checked(eeg, recording.sfreq, **EXPECTING)[0].so_far
