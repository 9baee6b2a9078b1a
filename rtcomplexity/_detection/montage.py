"""Choosing which channels feed which measure."""

import logging
from collections import Counter
from collections.abc import Callable, Sequence
from dataclasses import dataclass

from rtcomplexity._core.channels import MOTOR_GRID, canonical, electrode_names, find_channels
from rtcomplexity._core.channels.electrodes import find_cap
from rtcomplexity._core.channels.kinds import kinds_by_label
from rtcomplexity._core.errors import InputError, listing
from rtcomplexity._core.layout import BAD, Layout
from rtcomplexity._detection.settings import Channels

logger = logging.getLogger(__name__)

_BIOSEMI_BANKS = {"A3", "B3", "C3", "C4"}

_Find = Callable[[Sequence[str], str], list[int]]


class NoPairError(InputError):
    """The pair is not among the channels, so a window can offer `ch_names` instead."""

    def __init__(self, message: str, ch_names: Sequence[str]) -> None:
        super().__init__(message)
        self.ch_names = tuple(ch_names)


@dataclass(frozen=True)
class Montage:
    """The channels in use. `picks` indexes the input; the other indices count within `picks`.

    `ch_names` are 10-10 names wherever they can be told. `labels` are the input's own.
    """

    picks: tuple[int, ...]
    ch_names: tuple[str, ...]
    pair: tuple[int, ...]  # empty on a cap without C3 and C4, if the method does without them
    spatial: tuple[int, ...]
    model: tuple[int, ...]
    left_out: tuple[str, ...]
    labels: tuple[str, ...] = ()
    cap: str = ""

    def describe(self) -> str:
        """Tell the user what is used and what is not."""
        pair = " and ".join(self.ch_names[index] for index in self.pair)
        if self.cap:
            pair += f" ({' and '.join(self.labels[index] for index in self.pair)} of {self.cap})"
        spatial = f"{len(self.spatial)} of the EEG channels for spatial Ω"
        text = f"Using {pair}, and {spatial}."
        if not self.pair:
            text = f"Using {spatial}. Spatio-temporal Ω and μ power need C3 and C4, or --pair."
        return f"{text} Left out: {listing(self.left_out, 12)}." if self.left_out else text


def choose_montage(
    layout: Layout,
    wanted: Channels,
    model_names: Sequence[str] = (),
    *,
    by_label: bool = False,
    needs_pair: bool = True,
) -> Montage:
    """Find the EEG, the pair, the spatial channels and a model's channels in a layout.

    `by_label` is for a version 1 model, which knows its channels by their labels: if they are all
    there, no cap is mapped to positions and no reference is taken off.
    """
    labels = [canonical(name) or str(number) for number, name in enumerate(layout.ch_names, 1)]
    by_label = by_label and set(map(canonical, model_names)) <= set(labels)
    names = labels if by_label else electrode_names(labels)
    cap = None if by_label else find_cap(labels)

    def find(channels: Sequence[str], remedy: str) -> list[int]:
        return find_channels(channels, labels, remedy, by_label=by_label)

    kinds = list(layout.ch_types)
    if not layout.has_final_types:
        kinds = kinds_by_label(layout.ch_names, kinds)
    for index in find(wanted.exclude, "Correct channels.exclude in the settings."):
        kinds[index] = "excluded"
    eeg = [index for index, kind in enumerate(kinds) if kind == "eeg"]
    _refuse_repeats([names[index] for index in eeg])

    model = find(model_names, "The model needs it. Add it, correct --labels, or calibrate again.")
    try:
        pair = _find_pair(layout, wanted, names, eeg, find)
    except NoPairError:
        # A pair that the user named must be found, since it may be misspelt.
        if needs_pair or wanted.pair != Channels().pair or not (eeg or model):
            raise
        pair = []
    spatial = _find_spatial(wanted, names, eeg, pair or eeg or model, find)
    picks = sorted({*eeg, *pair, *spatial, *model})
    position = {pick: index for index, pick in enumerate(picks)}
    if bad := [names[pick] for pick in picks if kinds[pick] == BAD]:
        logger.warning(f"Marked as bad, but used as the pair or by name: {listing(bad)}.")
    return Montage(
        picks=tuple(picks),
        ch_names=tuple(names[pick] for pick in picks),
        pair=tuple(position[pick] for pick in pair),
        spatial=tuple(position[pick] for pick in spatial),
        model=tuple(position[pick] for pick in model),
        left_out=tuple(f"{names[i]} ({kind})" for i, kind in enumerate(kinds) if i not in position),
        labels=tuple(labels[pick] for pick in picks),
        cap=cap.name if cap else "",
    )


def _refuse_repeats(names: list[str]) -> None:
    if repeated := [name for name, count in Counter(names).items() if count > 1]:
        raise InputError(
            f"More than one channel is labelled {listing(repeated)} among: {listing(names)}. "
            "Give each channel its own name with --labels."
        )


def _find_pair(
    layout: Layout, wanted: Channels, names: list[str], eeg: list[int], find: _Find
) -> list[int]:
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
        return find(wanted.pair, remedy)
    except InputError as error:
        raise NoPairError(str(error), [names[index] for index in eeg]) from None


def _find_spatial(
    wanted: Channels, names: list[str], eeg: list[int], pair: list[int], find: _Find
) -> list[int]:
    if isinstance(wanted.spatial, tuple):
        found = find(wanted.spatial, "Correct channels.spatial in the settings.")
    elif wanted.spatial == "auto" and set(MOTOR_GRID) <= set(names):
        found = [index for name in MOTOR_GRID if (index := names.index(name)) in eeg]
    else:
        found = pair if wanted.spatial == "pair" else eeg
    return found or pair
