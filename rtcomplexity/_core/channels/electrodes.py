"""Which electrode a label names: 10-5 positions, common references and numbered caps."""

import re
from collections import Counter
from collections.abc import Mapping, Sequence
from functools import lru_cache
from typing import NamedTuple

import numpy as np

from rtcomplexity._core.arrays import Floats
from rtcomplexity._core.errors import InputError, listing

MOTOR_GRID = tuple(f"{row}{column}" for row in ("FC", "C", "CP") for column in (5, 3, 1, 2, 4, 6))

_OLD_NAMES = {"T3": "T7", "T4": "T8", "T5": "P7", "T6": "P8"}
_ELECTRODE = re.compile(
    r"(FP|AFP?|AFF|FFC|FFT|FCC|FTT|FC|FT|CCP|CPP|CP|TTP|TPP|TP|PPO|POO|PO|OI|[FCTPOIN])(\d\d?H?|Z)"
)
_EEG_PREFIX = re.compile(r"^(EEG|RAW)[\s._:-]*(?=[A-Z])")
_REFERENCE_SUFFIX = re.compile(r"[\s_:-]+(REF\d?|LE|RE|AVG?|AR|CAR|[AM][12]|A1A2|M1M2)$")
_UNIT_SUFFIX = re.compile(r"\s*[(\[](\w?V|\w*VOLTS?)[)\]]$|[\s_][UΜM]V$")
_DERIVATION = re.compile(r"([A-Z]+\d*H?)\.*\s*[-–:/_]\s*(\S.*)")
# In a bipolar montage, no one electrode is the second of this many derivations.
_SHARE_OF_COMMON_REFERENCE = 0.75


@lru_cache(maxsize=4096)
def canonical(label: str) -> str:
    """Return the standard spelling of an electrode: ``EEG C3-Ref``, ``c3..`` and ``C3`` agree.

    A label that names no 10-5 position comes back trimmed and otherwise unchanged.
    """
    bare = _REFERENCE_SUFFIX.sub("", undecorated(label)).strip(". ")
    if not _ELECTRODE.fullmatch(bare):
        return label.strip()
    return _OLD_NAMES.get(bare, bare).replace("Z", "z").replace("FP", "Fp").replace("H", "h")


def is_electrode(label: str) -> bool:
    """Tell whether a label names a position of the 10-5 system."""
    return bool(_ELECTRODE.fullmatch(canonical(label).upper()))


def undecorated(label: str) -> str:
    """Return a label in upper case, without ``EEG`` before it or a unit after it."""
    return _EEG_PREFIX.sub("", _UNIT_SUFFIX.sub("", label.strip().upper()))


def without_common_reference(labels: Sequence[str]) -> list[str]:
    """Return standard spellings, in which ``C3-Pz`` is C3 if the others are against Pz too."""
    names = list(map(canonical, labels))
    derivations = {
        index: (canonical(match[1]), match[2].strip(". "))
        for index, label in enumerate(labels)
        if (match := _DERIVATION.fullmatch(undecorated(label)))
        and is_electrode(match[1])
        and not is_electrode(label)
    }
    references = Counter(reference for _, reference in derivations.values())
    for common, count in references.most_common(1):
        if count >= max(2, _SHARE_OF_COMMON_REFERENCE * len(derivations)):
            for index, (electrode, reference) in derivations.items():
                if reference == common and electrode not in names:
                    names[index] = electrode
    return names


# The tables below give the electrode of a numbered cap at each of these positions. It is the
# nearest in MNE's montage, chosen so that left and right mirror each other; a test measures the
# distances. EGI's C3 and C4 are the ones that its users call so. The tables are written out because
# a live run cannot wait for MNE to load.
_POSITIONS = """
    F5   F3   F1   Fz   F2   F4   F6
    FC5  FC3  FC1  FCz  FC2  FC4  FC6
    C5   C3   C1   Cz   C2   C4   C6
    CP5  CP3  CP1  CPz  CP2  CP4  CP6
    P5   P3   P1   Pz   P2   P4   P6
    Fp1  Fp2  O1   O2   F7   F8   T7   T8   P7   P8
"""


def _nearest(electrodes: str) -> dict[str, str]:
    """Take electrodes in the order of `_POSITIONS`, with a dash where none is near."""
    pairs = zip(electrodes.split(), _POSITIONS.split(), strict=False)
    return {electrode: position for electrode, position in pairs if electrode != "-"}


def _wired(positions: str) -> dict[str, str]:
    """Take the positions of a 10-10 cap in the order of its wires, A1 to A32 and then B1."""
    return {f"{'AB'[i // 32]}{i % 32 + 1}": name for i, name in enumerate(positions.split())}


BIOSEMI = {
    32: _wired("""
        Fp1 AF3 F7 F3 FC1 FC5 T7 C3 CP1 CP5 P7 P3 Pz PO3 O1 Oz
        O2 PO4 P4 P8 CP6 CP2 C4 T8 FC6 FC2 F4 F8 AF4 Fp2 Fz Cz
    """),
    64: _wired("""
        Fp1 AF7 AF3 F1 F3 F5 F7 FT7 FC5 FC3 FC1 C1 C3 C5 T7 TP7
        CP5 CP3 CP1 P1 P3 P5 P7 P9 PO7 PO3 O1 Iz Oz POz Pz CPz
        Fpz Fp2 AF8 AF4 AFz Fz F2 F4 F6 F8 FT8 FC6 FC4 FC2 FCz Cz
        C2 C4 C6 T8 TP8 CP6 CP4 CP2 P2 P4 P6 P8 P10 PO8 PO4 O2
    """),
    128: _nearest("""
        D6   D4   C25  C21  C12  C4   C6
        D10  D12  C24  C23  C11  B31  B29
        D21  D19  D14  A1   B20  B22  B24
        D26  D28  D17  A3   B19  B18  B16
        D30  A7   A5   A19  A32  B4   B12
        C29  C16  A15  A28  D7   C7   D23  B26  D31  B11
    """),
    160: _nearest("""
        D24  D19  D13  D4   C28  C21  C16
        E6   D27  D17  D2   C24  C23  C9
        E11  E4   E2   A1   C3   C7   B30
        E14  E26  E25  A3   B24  B23  B21
        E29  A7   A5   A19  A32  B4   B13
        D9   C32  A15  A28  D32  C12  E9   B32  E18  B17
    """),
    256: _nearest("""
        F14  F7   E23  E17  E6   D27  D20
        G8   F23  F18  E1   D4   D5   D7
        G13  G16  F21  A1   C25  C23  C30
        G25  H6   H2   A4   B21  B23  C15
        H9   H19  A7   A6   A24  B18  B26
        E29  D32  H29  B9   F28  D12  G11  C18  G30  C11
    """),
}

# The vertex is the reference, and has the number after the last.
EGI = {
    32: _nearest("""
        -    E3   -    E17  -    E4   -
        -    -    -    E28  -    -    -
        -    E5   -    E33  -    E6   -
        -    -    -    -    -    -    -
        -    E7   -    E19  -    E8   -
        E1   E2   E9   E10
    """),
    64: _nearest("""
        E13  E12  E9   E6   E3   E60  E59
        E19  E14  E7   E4   E54  E57  E56
        -    E20  E16  E65  E51  E50  -
        E25  -    E21  -    E41  -    E48
        E27  E28  -    E34  -    E42  E45
        E10  E5   E35  E39
    """),
    128: _nearest("""
        E27  E24  E19  E11  E4   E124 E123
        E34  E28  E13  E6   E112 E117 E116
        E40  E36  E30  E129 E105 E104 E109
        E46  E42  E37  E55  E87  E93  E102
        E51  E52  E61  E62  E78  E92  E97
        E22  E9   E70  E83
    """),
    256: _nearest("""
        E40  E36  E23  E15  E6   E224 E223
        E49  E42  E24  E8   E207 E206 E213
        E64  E59  E44  E257 E185 E183 E194
        E71  E66  E80  E81  E131 E164 E181
        E86  E87  E100 E101 E129 E153 E162
        E33  E19  E116 E150
    """),
}


BANK_LABEL = re.compile(r"[A-H]([1-9]|[12]\d|3[0-2])")

_BANK_SIZE = 32
# A 10-10 cap has F1 to F10, so it takes more labels with one letter to show a bank.
_MOST_IN_A_ROW = 10
_EGI_LABEL = re.compile(r"E[1-9]\d{0,2}")
_EGI_VERTEX = ("VREF", "VERTEX REFERENCE")
_BIOSEMI_EXTRAS = re.compile(r"STATUS|TRIG1|EXG?[1-8]")
# Published recordings often lack the bad electrodes, or those on the neck and the cheeks.
_LEAST_SHARE = 0.7
# Other amplifiers also number 32 channels in this way, so a maker's own channel must be there too.
_SMALLEST_CAP = 32


class Cap(NamedTuple):
    """`positions` gives the 10-10 name for each upper-case label that has one."""

    name: str
    positions: Mapping[str, str]
    has_banks: bool = False

    def position_of(self, label: str) -> str:
        """Other electrodes of a bank are marked, since C1 and F9 would pass for positions."""
        bare = undecorated(label)
        is_in_bank = self.has_banks and BANK_LABEL.fullmatch(bare)
        return self.positions.get(bare, f"bank {bare}" if is_in_bank else label)


def find_cap(labels: Sequence[str]) -> Cap | None:
    """Return the cap that the labels belong to, if they do not name positions themselves."""
    present = set(map(undecorated, labels))
    return _biosemi(present) or _egi(present)


def blank_banks(labels: Sequence[str], samples: Floats) -> list[int]:
    """Return the channels of the banks that a BioSemi sends beyond its cap, which are flat."""
    if not (cap := find_cap(labels)) or not cap.has_banks:
        return []
    bare = map(undecorated, labels)
    banks = {i: label[0] for i, label in enumerate(bare) if BANK_LABEL.fullmatch(label)}
    last = max((bank for i, bank in banks.items() if np.ptp(samples[i]) > 0), default="")
    if not last or _size_up_to(last) not in BIOSEMI:
        return []
    return [index for index, bank in banks.items() if bank > last]


def _size_up_to(bank: str) -> int:
    return _BANK_SIZE * (ord(bank) - ord("A") + 1)


def _biosemi(present: set[str]) -> Cap | None:
    counts = Counter(label[0] for label in present if BANK_LABEL.fullmatch(label))
    banks = sorted(bank for bank, count in counts.items() if count > _MOST_IN_A_ROW)
    size = _size_up_to(banks[-1]) if banks else 0
    if size not in BIOSEMI or counts.total() < _LEAST_SHARE * size:
        return None
    if size == _SMALLEST_CAP and not any(map(_BIOSEMI_EXTRAS.fullmatch, present)):
        return None
    return Cap(f"BioSemi's cap of {size}", BIOSEMI[size], has_banks=True)


def _egi(present: set[str]) -> Cap | None:
    numbers = [int(label[1:]) for label in present if _EGI_LABEL.fullmatch(label)]
    size = next((size for size in EGI if max(numbers, default=0) <= size + 1), None)
    if not size or len(numbers) < _LEAST_SHARE * size:
        return None
    if size == _SMALLEST_CAP and present.isdisjoint({f"E{size + 1}", "CZ", *_EGI_VERTEX}):
        return None
    positions = EGI[size] | dict.fromkeys(_EGI_VERTEX, "Cz")
    # A position that a label already names is not given twice.
    free = {label: name for label, name in positions.items() if name.upper() not in present}
    return Cap(f"EGI's HydroCel net of {size}", free)


# The 10-10 positions that are also labels in BioSemi's banks.
_AMBIGUOUS = re.compile(r"c[1-6]|f([1-9]|10)")


def electrode_names(ch_names: Sequence[str]) -> list[str]:
    """Return each channel's 10-10 name where the labels as a whole show it, else its label."""
    names = without_common_reference(ch_names)
    cap = find_cap(names)
    return list(map(cap.position_of, names)) if cap else names


def find_channels(
    wanted: Sequence[str], ch_names: Sequence[str], remedy: str, *, by_label: bool = False
) -> list[int]:
    """Return where each wanted channel is, in any spelling, or say which is missing.

    On a BioSemi cap, C3 is the position over the hand area. It is the third electrode of bank C
    with `by_label`, or in a list such as ``C3,D19``, which can only be of labels.
    """
    keys = [canonical(name).casefold() for name in wanted]
    labels = [canonical(name).casefold() for name in ch_names]
    positions = [name.casefold() for name in electrode_names(ch_names)]
    if set(keys) <= set(labels) and (by_label or not all(map(_AMBIGUOUS.fullmatch, keys))):
        positions = labels

    def places(key: str) -> list[int]:
        names = positions if key in positions or _AMBIGUOUS.fullmatch(key) else labels
        return [index for index, name in enumerate(names) if name == key]

    matches = dict(zip(wanted, map(places, keys), strict=True))
    present = listing(name or "(no label)" for name in ch_names)
    if missing := [name for name, found in matches.items() if not found]:
        raise InputError(f"No channel {listing(missing)} among: {present}. {remedy}")
    if repeated := [name for name, found in matches.items() if len(found) > 1]:
        raise InputError(
            f"More than one channel is labelled {listing(repeated)} among: {present}. "
            "Give each channel its own name with --labels."
        )
    return [matches[name][0] for name in wanted]
