"""Choosing which channels feed which measure."""

import logging
from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass

from rtcomplexity._core.channels import MOTOR_GRID, canonical, channel_kind, find_channels
from rtcomplexity._core.errors import InputError, listing
from rtcomplexity._core.layout import Layout
from rtcomplexity._detection.settings import Channels

logger = logging.getLogger(__name__)

_BIOSEMI_BANKS = {"A3", "B3", "C3", "C4"}


class NoPairError(InputError):
    """The pair is not among the channels, so a window can offer `ch_names` instead."""

    def __init__(self, message: str, ch_names: Sequence[str]) -> None:
        super().__init__(message)
        self.ch_names = tuple(ch_names)


@dataclass(frozen=True)
class Montage:
    """The channels in use. `picks` indexes the input; the other indices count within `picks`."""

    picks: tuple[int, ...]
    ch_names: tuple[str, ...]
    pair: tuple[int, ...]
    spatial: tuple[int, ...]
    model: tuple[int, ...]
    left_out: tuple[str, ...]

    def describe(self) -> str:
        """Tell the user what is used and what is not."""
        pair = " and ".join(self.ch_names[index] for index in self.pair)
        text = f"Using {pair}, and {len(self.spatial)} of the EEG channels for spatial Ω."
        return f"{text} Left out: {listing(self.left_out, 12)}." if self.left_out else text


def choose_montage(layout: Layout, wanted: Channels, model_names: Sequence[str] = ()) -> Montage:
    """Find the EEG, the pair, the spatial channels and a model's channels in a layout."""
    names = [canonical(name) or str(number) for number, name in enumerate(layout.ch_names, 1)]
    kinds = list(map(channel_kind, layout.ch_names, layout.ch_types))
    for index in find_channels(wanted.exclude, names, "Correct channels.exclude in the settings."):
        kinds[index] = "excluded"
    eeg = [index for index, kind in enumerate(kinds) if kind == "eeg"]
    _refuse_repeats([names[index] for index in eeg])

    model = find_channels(
        model_names, names, "The model needs it. Add it, correct --labels, or calibrate again."
    )
    pair = _find_pair(layout, wanted, names, eeg)
    spatial = _find_spatial(wanted, names, eeg, pair)
    picks = sorted({*eeg, *pair, *spatial, *model})
    position = {pick: index for index, pick in enumerate(picks)}
    return Montage(
        picks=tuple(picks),
        ch_names=tuple(names[pick] for pick in picks),
        pair=tuple(position[pick] for pick in pair),
        spatial=tuple(position[pick] for pick in spatial),
        model=tuple(position[pick] for pick in model),
        left_out=tuple(f"{names[i]} ({kind})" for i, kind in enumerate(kinds) if i not in position),
    )


def _refuse_repeats(names: list[str]) -> None:
    if repeated := [name for name, count in Counter(names).items() if count > 1]:
        raise InputError(
            f"More than one channel is labelled {listing(repeated)} among: {listing(names)}. "
            "Give each channel its own name with --labels."
        )


def _find_pair(layout: Layout, wanted: Channels, names: list[str], eeg: list[int]) -> list[int]:
    if len(eeg) == 1 and wanted.pair == Channels().pair:
        return eeg
    if set(names) >= _BIOSEMI_BANKS and wanted.pair == Channels().pair:
        logger.warning(
            "The labels are BioSemi's banks (A1, B1, C1, ...), in which C3 and C4 are not the "
            "electrodes over the hand areas. Choose those with --pair: D19,B22 on a cap of 128."
        )
    remedy = "Choose two with --pair A,B, or name the channels with --labels."
    if not any(layout.ch_names):
        remedy = f"The channels have no labels, so they go by number. {remedy}"
    try:
        return find_channels(wanted.pair, names, remedy)
    except InputError as error:
        raise NoPairError(str(error), [names[index] for index in eeg]) from None


def _find_spatial(wanted: Channels, names: list[str], eeg: list[int], pair: list[int]) -> list[int]:
    if isinstance(wanted.spatial, tuple):
        found = find_channels(wanted.spatial, names, "Correct channels.spatial in the settings.")
    elif wanted.spatial == "auto" and set(MOTOR_GRID) <= set(names):
        found = [index for name in MOTOR_GRID if (index := names.index(name)) in eeg]
    else:
        found = pair if wanted.spatial == "pair" else eeg
    return found or pair
