"""Telling what is not EEG by its label."""

import re
from collections.abc import Sequence

from rtcomplexity._core.channels.electrodes import (
    BANK_LABEL,
    is_electrode,
    undecorated,
    without_common_reference,
)

_DECLARED_AS = {
    "eeg": ("", "eeg", "exg", "signal", "data", "unknown", "electrode", "voltage"),
    "stim": ("marker", "markers", "trigger", "triggers", "trg", "trig", "event", "events"),
    "eog": ("veog", "heog"),
}
_KIND_OF_TYPE = {declared: kind for kind, types in _DECLARED_AS.items() for declared in types}
# The first match wins. Labels are upper case here, with spaces for digits and underscores.
_NOT_EEG = (
    # What devices derive from the EEG: band powers, contact quality, mental states.
    ("misc", r"^(POW|PM|MOT|EQ|FE|MC)[. ]|\b(DELTA|THETA|ALPHA|BETA|GAMMA|HSI)\b|MARKER ?INDEX"),
    (
        "stim",
        r"TRIG|\bTRG|\bSTI\b|STIM|STATUS|MARK|\bMK|EVENT|\bTTL|\bDIN?\b|DIGITAL|ANNOTATION|"
        r"^(LABEL|CLASS|CONDITION|TARGET|CUE|TRIAL TYPE)S?$",
    ),
    ("eog", r"EOG|\bEYE|\b[LR]OC\b|\b[HV]EO[LRU]?\b|^[LIS]O $"),
    ("emg", r"EMG|\b(CHIN|LEG)\b"),
    ("ecg", r"ECG|EKG|HEART"),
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


def channel_kind(label: str, declared_type: str = "") -> str:
    """Return ``eeg``, or what else the channel is. Devices often declare everything as EEG."""
    if not is_electrode(label):
        words = re.sub(r"[\d_]+", " ", label.upper())
        for kind, pattern in _NOT_EEG:
            if re.search(pattern, words):
                return kind
    declared_type = declared_type.strip().lower()
    return _KIND_OF_TYPE.get(declared_type, declared_type)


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
