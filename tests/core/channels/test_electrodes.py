"""Labels, numbered caps and the manual's commands lead to the right electrodes."""

import re
from pathlib import Path

import mne
import numpy as np
import pytest

from rtcomplexity._core.channels import (
    MOTOR_GRID,
    canonical,
    channel_kind,
    electrode_names,
    electrodes,
    find_channels,
    identify_channels,
)
from rtcomplexity._core.errors import InputError
from rtcomplexity._core.layout import Layout
from rtcomplexity._detection.montage import choose_montage
from rtcomplexity._detection.settings import Channels

BANKS = [f"{bank}{number}" for bank in "ABCDEFGH" for number in range(1, 33)]
NUMBERED = [f"E{number}" for number in range(1, 258)]

MANUAL = Path(__file__).parents[3] / "docs" / "amplifiers.md"
CAP = ["Fz", "C3", "Cz", "C4"]
BIOSEMI_LABELS = [f"{bank}{number}" for bank in "ABCD" for number in range(1, 33)]
EPOC = ["AF3", "F7", "F3", "FC5", "T7", "P7", "O1", "O2", "P8", "T8", "FC6", "F4", "F8", "AF4"]
# What comes before the EEG, the EEG, what comes after it, and the places of the pair in the EEG.
STREAMS = {
    "ANT Neuro": ([], CAP, ["TRIGGER", "sample_counter"], (1, 3)),
    "BioSemi": (["Trig1"], BIOSEMI_LABELS, [f"EX{number}" for number in range(1, 9)], (114, 53)),
    "Brain Products": ([], CAP, ["AUX_1", "ACC_X", "Markers"], (1, 3)),
    "CGX": ([], CAP, ["ExG 1", "ACC21", "Packet Counter", "TRIGGER"], (1, 3)),
    "EGI": ([], [f"E{number}" for number in range(1, 33)], ["PIB1"], (4, 5)),
    "Emotiv": (["Timestamp", "Counter", "Interpolate"], EPOC, ["HardwareMarker"], (3, 10)),
    "g.tec Unicorn": ([], [""] * 8, [""] * 9, (1, 3)),
    "Muse": ([], ["TP9", "AF7", "AF8", "TP10"], ["Right AUX"], (0, 3)),
    "Neuroelectrics": ([], CAP, [], (1, 3)),
    "OpenBCI": ([], [""] * 8, [], (2, 4)),
}


def directions(montage_name):
    """Return each electrode's direction from the middle of the head."""
    montage, centre = mne.channels.make_standard_montage(montage_name), 0
    if not montage_name.startswith("biosemi"):  # those lie on a sphere already
        montage, centre = mne.channels.montage.transform_to_head(montage), np.array([0, 0, 0.04])
    places = montage.get_positions()["ch_pos"]
    return {name: (at - centre) / np.linalg.norm(at - centre) for name, at in places.items()}


def montage_of(labels, model_names=(), by_label=False, **settings):
    layout = Layout(250, tuple(labels), ("eeg",) * len(labels), ("",) * len(labels))
    return choose_montage(layout, Channels(**settings), model_names, by_label=by_label)


def labels_at(montage, indices):
    return [montage.labels[index] for index in indices]


@pytest.mark.parametrize("size", [128, 160, 256])
def test_biosemis_positions_lie_within_9_degrees_in_mnes_montage(size):
    cap, standard = directions(f"biosemi{size}"), directions("biosemi64")
    for label, position in electrodes.BIOSEMI[size].items():
        assert cap[label] @ standard[position] > np.cos(np.radians(9)), position


@pytest.mark.parametrize("size", [32, 64])
def test_biosemis_small_caps_are_wired_in_the_order_of_mnes_montage(size):
    names = electrode_names([*BANKS[:size], "Status"])
    assert names[:-1] == mne.channels.make_standard_montage(f"biosemi{size}").ch_names


@pytest.mark.parametrize(("size", "name"), [(32, "32"), (64, "65_1.0"), (128, "129"), (256, "257")])
def test_egis_positions_lie_within_14_degrees_in_mnes_montage(size, name):
    is_renamed = "colin27_1005" in mne.channels.get_builtin_montages()
    standard = directions("colin27_1005" if is_renamed else "standard_1005")
    net = directions(f"GSN-HydroCel-{name}")
    for label, position in electrodes.EGI[size].items():
        assert net.get(label, net["Cz"]) @ standard[position] > np.cos(np.radians(14)), position


@pytest.mark.parametrize(
    ("labels", "pair"),
    [
        (BANKS[:128], ["D19", "B22"]),
        (BANKS, ["G16", "C23"]),
        (["Trig1", *BANKS[:64], "EX1"], ["A13", "B18"]),
        (NUMBERED[:128], ["E36", "E104"]),
        ([*NUMBERED[:124], "Cz"], ["E36", "E104"]),
        (NUMBERED, ["E59", "E183"]),
        (NUMBERED[:64], ["E20", "E50"]),
        ([*NUMBERED[:32], "VREF"], ["E5", "E6"]),
    ],
)
def test_the_default_pair_lies_over_the_hand_areas(labels, pair):
    montage = montage_of(labels)
    assert labels_at(montage, montage.pair) == pair
    assert " and ".join(pair) in montage.describe()


def test_the_bank_c1_to_c6_is_not_the_central_row():
    montage = montage_of(BANKS[:128])
    row = [montage.ch_names.index(name) for name in ("C5", "C3", "C1", "Cz", "C2", "C4", "C6")]
    assert labels_at(montage, row) == ["D21", "D19", "D14", "A1", "B20", "B22", "B24"]
    assert [montage.ch_names[index] for index in montage.spatial] == list(MOTOR_GRID)


@pytest.mark.parametrize(
    ("wanted", "found"),
    [
        (["D19", "B22"], ["D19", "B22"]),
        (["C3", "D19"], ["C3", "D19"]),
        (["C3", "Cz", "A2"], ["D19", "A1", "A2"]),
        (["C3", "bank C5"], ["D19", "C5"]),
    ],
)
def test_a_list_is_of_labels_only_where_it_cannot_be_of_positions(wanted, found):
    assert [BANKS[index] for index in find_channels(wanted, BANKS[:128], "")] == found


def test_a_missing_position_is_not_replaced_by_its_namesake_in_the_bank():
    with pytest.raises(InputError, match="No channel C3"):
        montage_of([label for label in BANKS[:128] if label != "D19"])


@pytest.mark.parametrize("labels", [BANKS[:32], NUMBERED[:32], NUMBERED[:8]])
def test_channels_that_anyone_might_number_so_are_not_mapped(labels):
    assert electrode_names(labels) == labels


@pytest.mark.parametrize("spelling", ["EEG {}-Pz", "{}:CPz", "{} - LM", "{}/Cz", "{}-(A1+A2)/2"])
def test_a_common_reference_is_taken_off(spelling):
    labels = [spelling.format(site) for site in ("F3", "C3", "C4", "T3")]
    assert electrode_names([*labels, "ECG"]) == ["F3", "C3", "C4", "T7", "ECG"]


def test_a_bipolar_montage_is_not_taken_for_electrodes():
    labels = ["F3-C3", "C3-P3", "P3-O1", "T5-O1", "F4-C4", "C4-P4"]
    assert electrode_names(labels) == labels


@pytest.mark.parametrize(
    ("labels", "fitted_on"),
    [
        (BANKS[:128], ["C3", "C4", "C1", "C2", "C5", "C6"]),
        (BANKS[:128], ["D19", "B22", "C1", "C3"]),
        (NUMBERED[:128], ["E36", "E104"]),
        (["EEG F3-Pz", "EEG C3-Pz", "EEG C4-Pz"], ["EEG C3-Pz", "EEG C4-Pz"]),
    ],
)
def test_a_version_1_model_finds_the_channels_that_it_was_fitted_on(labels, fitted_on):
    montage = montage_of(labels, fitted_on, by_label=True, pair=fitted_on[:2])
    assert [labels[montage.picks[index]] for index in montage.model] == fitted_on
    assert montage.pair == montage.model[:2]
    assert len(montage.spatial) == len(labels)


@pytest.mark.parametrize(
    "label", ["C3..", "EEG C3-Ref", "c3", "EEG.C3", "RAW_C3", "C3 (µV)", "C3_uV"]
)
def test_spellings_of_an_electrode(label):
    assert canonical(label) == "C3"


@pytest.mark.parametrize(
    ("kind", "labels"),
    [
        ("eeg", ["", "Fp1", "T3", "EXG Channel 0", "Channel 5", "A17", "E128", "EEG 001", "ch1"]),
        ("stim", ["Status", "STI 014", "DIG DTRIG", "Marker0", "TRIGGER", "label"]),
        ("eog", ["VEOG", "EOG left"]),
        ("misc", ["Sample Index", "AccX", "Right AUX", "Timestamp", "EEG.RawCq", "CQ.AF3"]),
        ("misc", ["POW.AF3.Theta", "Alpha_TP9", "MarkerIndex", "Not Used", "epoch"]),
    ],
)
def test_the_label_outweighs_a_declared_type_of_eeg(kind, labels):
    assert {channel_kind(label, "EEG") for label in labels} == {kind}


@pytest.mark.parametrize("maker", STREAMS)
def test_the_manuals_command_suits_what_the_amplifier_sends(maker):
    before, eeg, after, pair = STREAMS[maker]
    (row,) = re.findall(rf"^\| {maker}.*", MANUAL.read_text("utf-8"), re.MULTILINE)
    options = {flag: text.split(",") for flag, text in re.findall(r"--(\w+) ([\w,]+)", row)}
    labels = (*before, *eeg, *after)
    opening = np.random.default_rng(0).normal(0, 10, (len(labels), 125))
    if maker == "g.tec Unicorn":
        opening[14:] = np.full(125, 80), np.arange(125), np.ones(125)
    sent = Layout(250, labels, ("eeg",) * len(labels), ("",) * len(labels))
    layout = identify_channels(sent, options.pop("labels", None), [opening])
    montage = choose_montage(layout, Channels(**options))
    assert montage.picks == tuple(range(len(before), len(before) + len(eeg)))
    assert montage.pair == pair
