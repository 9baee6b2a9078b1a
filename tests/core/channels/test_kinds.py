"""What is not EEG shows in how it behaves, and what is EEG stays EEG however ill it is."""

import numpy as np
import pytest

from rtcomplexity._core.channels import (
    find_channels,
    identify_channels,
    needs_samples,
    trigger_codes,
)
from rtcomplexity._core.errors import InputError
from rtcomplexity._core.layout import Layout

SFREQ = 250
INDEX = np.arange(5000)
NOISE = np.random.default_rng(0).normal(0, 10, (8, len(INDEX)))


def layout_of(*labels):
    return Layout(SFREQ, labels, ("eeg",) * len(labels), ("",) * len(labels))


def kind_of(values, n_times=None):
    data = np.vstack([NOISE[:2], values, NOISE[2]])[:, :n_times]
    pieces = np.array_split(data, 1 if n_times else 5, axis=1)
    return identify_channels(layout_of("C3", "C4", "Ch3", "Ch4"), None, pieces).ch_types[2]


@pytest.mark.parametrize("n_times", [SFREQ // 2, None])
@pytest.mark.parametrize(
    "values",
    [
        INDEX,
        INDEX % 16,
        np.delete(np.arange(5100), np.s_[::51]) * 2 % 256,
        np.round(INDEX % 128 / 0.0916) * 0.0916,
        INDEX * 4,
        INDEX // 12 % 256,
        (8000 + INDEX / SFREQ).astype("f4"),
        1.7e9 + INDEX / SFREQ,
        (1.7e9 + INDEX / SFREQ).astype("f4"),
        500 + np.cumsum(np.random.default_rng(1).exponential(1 / SFREQ, len(INDEX))),
        np.full(len(INDEX), 80),
        90 - INDEX // 2000,
        3.9 - INDEX // 700 * 0.01,
        INDEX % 1000 != 999,
    ],
)
def test_counters_clocks_batteries_and_flags_are_not_eeg(values, n_times):
    assert kind_of(values, n_times) == "misc"


@pytest.mark.parametrize("idle", [0, -1])
def test_a_trigger_line_is_found_even_if_its_first_code_comes_late(idle):
    assert kind_of(np.where(INDEX == 4700, 5, idle)) == "stim"


@pytest.mark.parametrize("n_times", [SFREQ // 2, None])
@pytest.mark.parametrize(
    "values",
    [
        NOISE[3] * 1e-6 + 0.5,
        np.round(NOISE[3] / 10) + 50,
        np.repeat(np.round(NOISE[3]) + 512, 4)[: len(INDEX)],
        NOISE[3] + 1e6 * (1 - np.exp(-INDEX / 500)),
        np.zeros(len(INDEX)),
        np.full(len(INDEX), 187500.02),
        np.full(len(INDEX), 2**31 - 1),
        np.where(INDEX < 4900, 32767, np.round(NOISE[3]) + 30000),
        np.full(len(INDEX), np.nan),
        np.sin(INDEX / 4),
    ],
)
def test_a_quiet_settling_dead_or_railed_electrode_stays_eeg(values, n_times):
    assert kind_of(values, n_times) == "eeg"


def test_a_named_electrode_is_never_judged_by_its_samples():
    layout = layout_of("C3", "C4", "Trigger")
    assert not needs_samples(layout)
    assert identify_channels(layout, None, [np.array([INDEX] * 3)]).ch_types[0] == "eeg"


@pytest.mark.parametrize("n_labels", [0, 8, 17])
def test_a_unicorn_has_eight_channels_of_eeg_whichever_are_labelled(n_labels):
    extras = [*NOISE[:6] / 100, np.full(len(INDEX), 86.67), INDEX + 1, np.ones(len(INDEX))]
    opening = np.vstack([NOISE + 1e5, *extras])[:, : SFREQ // 2]
    labels = ["Fz", "C3", "Cz", "C4", "Pz", "PO7", "Oz", "PO8", *"abcdefghi"][:n_labels]
    layout = identify_channels(layout_of(*[""] * 17), labels, [opening])
    assert layout.ch_types == ("eeg",) * 8 + ("misc",) * 9
    assert list(layout.ch_names[:n_labels]) == labels


def test_emotivs_extras_are_known_though_it_types_them_eeg():
    layout = layout_of("Timestamp", "Counter", "Interpolate", "AF3", "HardwareMarker")
    assert identify_channels(layout).ch_types == ("misc", "misc", "misc", "eeg", "stim")


@pytest.mark.parametrize(
    ("labels", "kind"),
    [
        (("C3", "C4", "EXG1"), "misc"),
        (("A1", "B7", "EX8"), "misc"),
        (("C3-Cz", "C4-Cz", "ExG 1"), "misc"),
        (("EXG1", "EXG2", "EXG3"), "eeg"),
    ],
)
def test_external_inputs_are_eeg_only_where_there_is_no_cap(labels, kind):
    assert identify_channels(layout_of(*labels)).ch_types[-1] == kind


def test_a_wrong_number_of_labels_is_refused_with_the_right_ones():
    with pytest.raises(InputError, match="each of those 2, or for all 3, counting channel 1"):
        identify_channels(layout_of("", "", ""), ["C3"], [np.vstack([INDEX, NOISE[:2]])])


def test_a_status_word_and_an_idle_value_hold_no_codes():
    assert list(trigger_codes([-8192000, -8192000 + 5, -1, np.nan, 70000])) == [0, 5, 0, 0, 70000]
    assert list(trigger_codes([0x120000, 0x120005], "Status")) == [0, 5]


@pytest.mark.parametrize(("gravity", "eeg_unit"), [(1, 1), (9.81, 1), (1000, 1e-6), (9810, 1000)])
def test_an_unlabelled_accelerometer_is_known_by_gravity(gravity, eeg_unit):
    axes = gravity * (np.array([[0.1], [0.95], [-0.3]]) + NOISE[:3] / 3000)
    opening = np.vstack([NOISE * eeg_unit, axes])[:, : SFREQ // 2]
    layout = identify_channels(layout_of(*[""] * 11), None, [opening])
    assert layout.ch_types == ("eeg",) * 8 + ("misc",) * 3


@pytest.mark.parametrize("gravity", [1, 9.81, 1000, 9810])
def test_electrodes_whose_offsets_add_up_to_gravity_stay_eeg(gravity):
    opening = gravity * (3**-0.5 + NOISE / 1000)
    assert set(identify_channels(layout_of(*[""] * 8), None, [opening]).ch_types) == {"eeg"}


@pytest.mark.parametrize(("n_live", "c3"), [(64, 12), (128, 114), (256, 207), (0, 207)])
def test_a_biosemi_cap_is_as_large_as_the_banks_that_are_not_blank(n_live, c3):
    banks = [f"{bank}{number}" for bank in "ABCDEFGH" for number in range(1, 33)]
    opening = np.zeros((257, SFREQ // 2))
    opening[:n_live] = NOISE[0, : SFREQ // 2]
    layout = identify_channels(layout_of(*banks, "Trig1"), None, [opening])
    assert layout.ch_types.count("eeg") == (n_live or 256)
    assert find_channels(["C3"], layout.ch_names, "") == [c3]
