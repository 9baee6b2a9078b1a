import numpy as np
import pytest
from support.front_end import between, cap, condition, times_of
from support.reference import noise

from rtcomplexity._core.channels import canonical
from rtcomplexity._core.flags import BRIDGED, FLAT, NOISY
from rtcomplexity._recordings.reading import open_recording

GRID = ["FC3", "FCz", "FC4", "C3", "Cz", "C4", "P3", "Pz", "P4"]
SPOILERS = {
    "hiss": lambda data: 200 * noise(1, data.shape[1], seed=5)[0],
    "rumble": lambda data: 200 * noise(1, data.shape[1], 1, seed=5)[0],
    "swing": lambda data: 100 * np.sin(2 * np.pi * 0.4 * times_of(data)),
}


def only(n_channels, flag, *channels):
    return np.isin(range(n_channels), channels) * flag


@pytest.mark.parametrize("unit", [1e-6, 1e3])
@pytest.mark.parametrize("n_channels", [3, 9, 64])
@pytest.mark.parametrize("kind", SPOILERS)
def test_an_electrode_that_is_bad_from_the_start_is_flagged_alone(kind, n_channels, unit):
    data = cap(n_channels, 20)
    assert not condition(data * unit)[1].flags.any()
    data[1] += SPOILERS[kind](data)
    flags = condition(data * unit)[1].flags
    assert (between(flags, 8 if kind == "swing" else 1.1) == only(n_channels, NOISY, 1)).all()


def test_an_electrode_is_named_once_and_returns_when_mended(caplog):
    data = cap(9, 60)
    data[4] += SPOILERS["rumble"](data) * (np.abs(times_of(data) - 25) < 15)
    conditioner, result = condition(data, GRID)
    assert (between(result.flags, 18, 40) == only(9, NOISY, 4)).all()
    assert not between(result.flags, 52).any()
    assert (conditioner.gains == 1).all()
    assert [message.split(".")[0] for message in caplog.messages] == [
        "Left out as noisy or swinging: Cz"
    ]


def test_two_electrodes_that_swing_together_are_both_flagged():
    data = cap(9, 20)
    data[[2, 6]] += 3 * SPOILERS["swing"](data)
    assert (between(condition(data)[1].flags, 8) == only(9, NOISY, 2, 6)).all()


@pytest.mark.parametrize(("n_channels", "leak"), [(3, 0.1), (9, 0.0), (9, 0.2), (64, 0.0)])
def test_both_ends_of_a_bridge_are_flagged(n_channels, leak):
    data = cap(n_channels, 15)
    data[1] = data[0] + 500 + leak * noise(1, data.shape[1], seed=5)
    assert (between(condition(data)[1].flags, 6) == only(n_channels, BRIDGED, 0, 1)).all()


def test_a_partial_bridge_in_a_dense_cap_is_named_and_kept(caplog):
    data = cap(64, 15)
    data[1] = data[0] + 0.4 * noise(1, data.shape[1], seed=5)
    assert not condition(data)[1].flags.any()
    assert caplog.messages == ["Probably bridged by gel, but still in use: 1, 2."]


def test_an_input_that_carries_only_the_amplifiers_noise_is_flat():
    data = cap(9, 10)
    data[3] = 0.1 * noise(1, data.shape[1], seed=5)
    assert (between(condition(data)[1].flags, 1.1)[:, 3] & (FLAT | NOISY)).all()


@pytest.mark.parametrize("n_floating", [4, 6])
def test_sound_eeg_is_not_flat_beside_many_inputs_that_float(n_floating):
    data = np.random.default_rng(0).normal(0, 6, (8, 3750))
    data[-n_floating:] *= 35
    assert not condition(data)[1].flags[:, :2].any()


def test_drift_a_pop_and_unrelated_channels_are_not_noise():
    data = cap(9, 40)
    times = times_of(data)
    data[0] += 20 * times
    data[5] += 300 * np.exp(-np.abs(times - 20) / 0.2) * (times > 20)
    assert not (between(condition(data)[1].flags, 8) & NOISY).any()
    assert not condition(noise(9, 10_000))[1].flags.any()


def test_quiet_sensors_among_unnamed_channels_do_not_condemn_the_eeg():
    data = np.vstack([cap(7, 15), 0.01 * noise(7, 3750, seed=5)])
    assert not condition(data)[1].flags[:, :7].any()


@pytest.mark.parametrize(
    "name",
    ["selfpaced-foot/dorsiflexion_raw.fif", "eegmmidb/S001R03.edf", "eegmmidb/S012R08.edf"],
)
def test_sound_public_recordings_are_left_alone(data_dir, name):
    recording = open_recording(data_dir / name)
    layout = recording.layout
    eeg = [index for index, kind in enumerate(layout.ch_types) if kind != "emg"]
    names = [canonical(layout.ch_names[index]) for index in eeg]
    data = recording.read(0, recording.n_times)[eeg]
    conditioner, result = condition(data, names, sfreq=layout.sfreq)
    assert not (result.flags & (NOISY | BRIDGED)).any()
    assert (conditioner.gains == 1).all()
