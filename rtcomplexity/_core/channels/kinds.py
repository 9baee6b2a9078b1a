"""Settling what each channel is, from its label, the user's labels and its samples."""

import re
from collections.abc import Iterable, Sequence
from dataclasses import replace
from itertools import chain

from rtcomplexity._core.arrays import Floats
from rtcomplexity._core.channels.behaviour import FEWEST_SAMPLES, Behaviour, behaviours
from rtcomplexity._core.channels.electrodes import (
    BANK_LABEL,
    blank_banks,
    electrode_names,
    is_electrode,
    undecorated,
    without_common_reference,
)
from rtcomplexity._core.errors import InputError, listing
from rtcomplexity._core.layout import BAD, Layout

# The declared types that say EEG, or say nothing.
_EEG_TYPE = re.compile(
    r"(|n/?a|none|unknown|signals?|data|raw|electrodes?|voltage|scalp|electroencephalo\w*|"
    r"(raw|scalp)?[ _-]*e[ex]g[ _-]*(raw|data|signals?|channels?|electrodes?)?)"
)
# The first match wins. Labels are upper case here, with spaces for digits and underscores.
_KINDS_BY_WORD = (
    # What devices derive from the EEG: band powers, contact quality, mental states.
    ("misc", r"^(POW|PM|MOT|EQ|FE|MC)[. ]|\b(DELTA|THETA|ALPHA|BETA|GAMMA|HSI)\b|MARKER ?INDEX"),
    (
        "stim",
        r"TRIG|\bTRG|\bSTI\b|STIM|STATUS|MARK|\bMK|EVENT|\bTTL|\bDIN?\b|DIGITAL|ANNOTATION|"
        r"^(LABEL|CLASS|CONDITION|TARGET|CUE|TRIAL TYPE)S?$",
    ),
    ("eog", r"EOG|OCULOGRA|\bEYE|\b[LR]OC\b|\b[HV]EO[LRU]?\b|^[LIS]O $"),
    ("emg", r"EMG|MYOGRA|\b(CHIN|LEG)\b"),
    ("ecg", r"ECG|CARDIOGRA|EKG|HEART"),
    (
        "misc",
        r"COUNT|\bCNT\b|INDEX|SAMPLE|PACKET|PACKAGE|\bSEQ|TIME|ACC|GYR|\bMAG|\b[XYZ]\b|AUX|BATT|"
        r"VALID|INTERPOLAT|QUALITY|CQ\b|IMPED|RESP|TEMP|GSR|\bEDA\b|PPG|PLET|SPO|SAO|PULSE|"
        r"SNORE|FLOW|THORAX|ABDO|BREATH|AUDIO|DIODE|OPTICS|FORCE|BUFFER|ATTENTION|MEDITATION|"
        r"\b(IBI|BVP|MIC|ANA|LIGHT|BURSTS|SUPPR|POSITION|BUTTON)\b|"
        r"PHOT[OI]|ANALOG|\bERGO?\b|\bDC\b|MISC|OTHER|\bBIP\b|NOT USED|UNUSED|HEADBAND|"
        r"CLOCK|STAMP|FLAG|\bSYNC|RSSI|\bQUAT|\b(AIB|PIB|BAT|CM|HR)\b|"
        r"\$|^(REF|GND|EPOCH|TRIAL|SUBJECT|SESSION|RUN|BLOCK|FRAME|ROW|ID|DATE)\b",
    ),
)
# BioSemi's and CGX's sockets for loose electrodes, which mostly go to the eyes or the mastoids.
_EXTERNAL_INPUT = re.compile(r"EXG? ?\d\d?(-.*)?")

# How much of a stream is enough to judge it by, even at the lowest rate.
OPENING_SECONDS = 0.5

_KIND_OF_BEHAVIOUR = dict.fromkeys(("counter", "clock", "level", "motion"), "misc") | {
    "codes": "stim"
}
# g.tec's Unicorn sends 8 channels of EEG, 6 of motion, its battery, a counter and a flag.
_UNICORN_MOTION, _UNICORN_BATTERY, _UNICORN_COUNTER, _UNICORN_FLAG = 8, 14, 15, 16
_MOST_ADDED_BY_RECORDERS = 2  # columns at either end, such as a time and a marker


def identify_channels(
    layout: Layout, labels: Sequence[str] | None = None, pieces: Iterable[Floats] = ()
) -> Layout:
    """Return the layout with the user's labels, and with the types that the detector goes by.

    `labels` name all the channels, or the EEG alone. `pieces` are the samples from the first on,
    each (n_channels, n_times); without them, only the labels are judged.
    """
    pieces = iter(pieces)
    if needs_samples(layout) and (first := next(pieces, None)) is not None:
        layout, pieces = _without_blank_banks(layout, first), chain([first], pieces)
    seen = _kinds_by_behaviour(layout, pieces)
    names = list(layout.ch_names)
    if labels:
        for index, label in zip(_labelled_by(labels, layout, seen), labels, strict=True):
            names[index] = label
            if is_electrode(label):
                seen.pop(index, None)
    kinds = kinds_by_label(names, layout.ch_types)
    kinds = [seen.get(i, kind) if kind == "eeg" else kind for i, kind in enumerate(kinds)]
    return replace(layout, ch_names=tuple(names), ch_types=tuple(kinds))


def needs_samples(layout: Layout) -> bool:
    """Tell whether the labels leave a doubt that the first samples could settle."""
    return bool(_doubtful(layout))


def channel_kind(label: str, declared_type: str = "") -> str:
    """Return ``eeg``, or what else the channel is.

    Devices often declare everything as EEG or as auxiliary, so then a telling label comes first.
    """
    declared = declared_type.strip().lower()
    if _EEG_TYPE.fullmatch(declared):
        declared = "eeg"
    elif (kind := _kind_by_word(declared)) not in ("", "misc"):
        return kind
    return (not is_electrode(label) and _kind_by_word(label)) or declared


def _kind_by_word(text: str) -> str:
    words = re.sub(r"[\d_]+", " ", text.upper())
    return next((kind for kind, pattern in _KINDS_BY_WORD if re.search(pattern, words)), "")


def kinds_by_label(labels: Sequence[str], declared_types: Sequence[str]) -> list[str]:
    """Return each channel's kind, given what the others are called.

    Beside a cap, ``EXG1`` is an external input. Without one, it is how OpenBCI says EEG.
    """
    kinds = list(map(channel_kind, labels, declared_types))
    names = without_common_reference(labels)
    if not any(is_electrode(name) or BANK_LABEL.fullmatch(name) for name in names):
        return kinds
    return [
        "misc" if kind == "eeg" and _EXTERNAL_INPUT.fullmatch(undecorated(label)) else kind
        for label, kind in zip(labels, kinds, strict=True)
    ]


def _doubtful(layout: Layout) -> list[int]:
    kinds = kinds_by_label(layout.ch_names, layout.ch_types)
    names = electrode_names(layout.ch_names)
    return [i for i, name in enumerate(names) if kinds[i] == "eeg" and not is_electrode(name)]


def _without_blank_banks(layout: Layout, samples: Floats) -> Layout:
    """Rename the channels beyond a BioSemi's cap, since the labels are what tells its size."""
    blank = blank_banks(layout.ch_names, samples) if samples.shape[1] >= FEWEST_SAMPLES else []
    names = (f"unused {name}" if i in blank else name for i, name in enumerate(layout.ch_names))
    return replace(layout, ch_names=tuple(names))


def _kinds_by_behaviour(layout: Layout, pieces: Iterable[Floats]) -> dict[int, str]:
    """Return the kinds of the channels that pass for EEG by their labels, but are not."""
    found = behaviours(pieces, _doubtful(layout), layout.sfreq)
    seen = {
        index: _KIND_OF_BEHAVIOUR[how] for index, how in found.items() if how in _KIND_OF_BEHAVIOUR
    }
    seen |= dict.fromkeys(_unicorn_extras(layout, found), "misc")
    # Amplifiers put what is not EEG last, so a flat channel among those is a flag at rest.
    for index, how in found.items():
        is_last = all(found.get(i) != "signal" for i in range(index, layout.n_channels))
        if how == "flat" and index - 1 in seen and is_last:
            seen[index] = "misc"
    n_eeg = kinds_by_label(layout.ch_names, layout.ch_types).count("eeg")
    # If no EEG would be left, these are test signals, and the user wants them analysed.
    return seen if len(seen) < n_eeg else {}


def _unicorn_extras(layout: Layout, found: dict[int, Behaviour]) -> range:
    """Return the channels that follow a Unicorn's EEG, or none for any other amplifier."""
    for first in range(_MOST_ADDED_BY_RECORDERS + 1):
        if _is_unicorn(layout, found, first):
            return range(first + _UNICORN_MOTION, min(first + _UNICORN_FLAG + 1, layout.n_channels))
    return range(0)


def _is_unicorn(layout: Layout, found: dict[int, Behaviour], first: int) -> bool:
    """Tell whether a battery and a counter are in their places, counting from channel `first`."""
    n_after_counter = layout.n_channels - first - _UNICORN_FLAG
    motion = range(first + _UNICORN_MOTION, first + _UNICORN_BATTERY)
    if (
        not 0 <= n_after_counter <= 1 + _MOST_ADDED_BY_RECORDERS
        or any(found.get(index) == "signal" for index in range(first))
        or not all(index in found for index in motion)
    ):
        return False
    battery, counter = found.get(first + _UNICORN_BATTERY), first + _UNICORN_COUNTER
    # Where no flag follows, a flat channel in the battery's place is more likely a dead electrode.
    if battery == "signal" or (battery == "flat" and not n_after_counter):
        return False
    # The reader of a table has already typed its counter, and named it if it had no name.
    is_typed = layout.ch_types[counter] == "misc" and battery == "level"
    return found.get(counter) == "counter" or layout.ch_names[counter] == "Counter" or is_typed


def _labelled_by(labels: Sequence[str], layout: Layout, seen: dict[int, str]) -> Sequence[int]:
    """Return the channels that the user's labels are for, which their number tells.

    Users count all the channels or the EEG, and may take a counter or an external input for EEG.
    """
    everything = range(layout.n_channels)
    kinds = kinds_by_label(layout.ch_names, layout.ch_types)
    by_label = [i for i in everything if kinds[i] in ("eeg", BAD)]
    eeg = [i for i in by_label if i not in seen]
    kinds_alone = map(channel_kind, layout.ch_names, layout.ch_types)
    with_external = [i for i, kind in enumerate(kinds_alone) if kind in ("eeg", BAD)]
    for channels in (everything, eeg, by_label, with_external):
        if len(channels) == len(labels):
            return channels
    others = [layout.ch_names[i] or f"channel {i + 1}" for i in everything if i not in eeg]
    rest = f", or for all {len(everything)}, counting {listing(others, 12)}" if others else ""
    raise InputError(
        f"--labels names {len(labels)} channels, but there are {len(eeg)} of EEG. "
        f"Give a label, in order, for each of those {len(eeg)}{rest}."
    )
