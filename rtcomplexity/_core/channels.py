"""Recognising electrodes, and what is not EEG, from the labels that devices give them."""

import re
from collections.abc import Sequence

from rtcomplexity._core.errors import InputError, listing

MOTOR_GRID = tuple(f"{row}{column}" for row in ("FC", "C", "CP") for column in (5, 3, 1, 2, 4, 6))

_OLD_NAMES = {"T3": "T7", "T4": "T8", "T5": "P7", "T6": "P8"}
_ELECTRODE = re.compile(
    r"(FP|AFP?|AFF|FFC|FFT|FCC|FTT|FC|FT|CCP|CPP|CP|TTP|TPP|TP|PPO|POO|PO|OI|[FCTPOIN])(\d\d?H?|Z)"
)
_EEG_PREFIX = re.compile(r"^(EEG|RAW)[\s._:-]*(?=[A-Z])")
_REFERENCE_SUFFIX = re.compile(r"[\s_:-]+(REF\d?|LE|RE|AVG?|AR|CAR|[AM][12]|A1A2|M1M2)$")
_UNIT_SUFFIX = re.compile(r"\s*[(\[](\w?V|\w*VOLTS?)[)\]]$|[\s_][UΜM]V$")
_EEG_TYPES = {"", "eeg", "exg", "signal", "data", "unknown", "electrode", "voltage"}
_STIM_TYPES = {"marker", "markers", "trigger", "triggers", "trg", "trig", "event", "events"}
# The first match wins. Labels are upper case here, with spaces for digits and underscores.
_NOT_EEG = (
    # What devices derive from the EEG: band powers, contact quality, mental states.
    ("misc", r"^(POW|PM|MOT|EQ|FE|MC)\.|\b(DELTA|THETA|ALPHA|BETA|GAMMA|HSI)\b|MARKER ?INDEX"),
    (
        "stim",
        r"TRIG|\bTRG|\bSTI\b|STIM|STATUS|MARK|\bMK|EVENT|\bTTL|\bDIN?\b|DIGITAL|ANNOTATION|"
        r"^(LABEL|CLASS|CONDITION|TARGET|CUE|TRIAL TYPE)S?$",
    ),
    ("eog", r"EOG|\bEYE|\b[LR]OC\b"),
    ("emg", r"EMG|\bCHIN\b"),
    ("ecg", r"ECG|EKG"),
    (
        "misc",
        r"COUNT|\bCNT\b|INDEX|SAMPLE|PACKET|PACKAGE|\bSEQ|TIME|ACC|GYR|\bMAG|\b[XYZ]\b|AUX|BATT|"
        r"VALID|INTERPOLATED|QUALITY|CQ\b|IMPED|RESP|TEMP|GSR|\bEDA\b|PPG|PLET|SPO|SAO|PULSE|"
        r"PHOTO|ANALOG|\bERGO?\b|\bDC\b|MISC|OTHER|\bBIP\b|NOT USED|UNUSED|HEADBAND|"
        r"\$|^(REF|GND|EPOCH|TRIAL|SUBJECT|SESSION|RUN|BLOCK|FRAME|ROW|ID|DATE)\b",
    ),
)


def canonical(label: str) -> str:
    """Return the standard spelling of an electrode: ``EEG C3-Ref``, ``c3..`` and ``C3`` agree.

    A label that names no 10-5 position comes back trimmed and otherwise unchanged.
    """
    bare = _UNIT_SUFFIX.sub("", label.strip().upper())
    bare = _REFERENCE_SUFFIX.sub("", _EEG_PREFIX.sub("", bare)).strip(". ")
    if not _ELECTRODE.fullmatch(bare):
        return label.strip()
    return _OLD_NAMES.get(bare, bare).replace("Z", "z").replace("FP", "Fp").replace("H", "h")


def is_electrode(label: str) -> bool:
    """Tell whether a label names a position of the 10-5 system."""
    return bool(_ELECTRODE.fullmatch(canonical(label).upper()))


def channel_kind(label: str, declared_type: str = "") -> str:
    """Return ``eeg``, or what else the channel is. Devices often declare everything as EEG."""
    if not is_electrode(label):
        words = re.sub(r"[\d_]+", " ", label.upper())
        for kind, pattern in _NOT_EEG:
            if re.search(pattern, words):
                return kind
    declared_type = declared_type.strip().lower()
    if declared_type in _STIM_TYPES:
        return "stim"
    return "eeg" if declared_type in _EEG_TYPES else declared_type


def find_channels(wanted: Sequence[str], ch_names: Sequence[str], remedy: str) -> list[int]:
    """Return where each wanted channel is, in any spelling, or say which is missing."""
    keys = [canonical(name).casefold() for name in ch_names]
    matches = {
        name: [index for index, key in enumerate(keys) if key == canonical(name).casefold()]
        for name in wanted
    }
    present = listing(name or "(no label)" for name in ch_names)
    if missing := [name for name, found in matches.items() if not found]:
        raise InputError(f"No channel {listing(missing)} among: {present}. {remedy}")
    if repeated := [name for name, found in matches.items() if len(found) > 1]:
        raise InputError(
            f"More than one channel is labelled {listing(repeated)} among: {present}. "
            "Give each channel its own name with --labels."
        )
    return [matches[name][0] for name in wanted]
