"""Choosing the channels that a calibrated model reads."""

import logging
import re
from collections.abc import Sequence
from itertools import compress

from rtcomplexity._core.arrays import Bools
from rtcomplexity._core.channels import find_channels, is_electrode
from rtcomplexity._core.errors import InputError, listing
from rtcomplexity._core.layout import Layout
from rtcomplexity._core.limits import MAX_CHANNELS
from rtcomplexity._detection.montage import choose_montage
from rtcomplexity._detection.settings import Channels
from rtcomplexity._models.storage import MAX_MODEL_CHANNELS

logger = logging.getLogger(__name__)

# Further out, eye movements and the response to a cue could pass for movement.
_CENTRAL = re.compile(r"(FC|C|CP)[1-6z]|[FP][34z]")
_NEIGHBOURS = re.compile(r"[FP][12]")
# With fewer central channels than this, their neighbours are taken too.
_ENOUGH_CENTRAL = 18


def choose_channels(
    layouts: Sequence[Layout],
    settings: Channels,
    named: Sequence[str],
    *,
    central: bool = True,
    earlier: Sequence[str] = (),
) -> list[str]:
    """Return those that are named, an `earlier` model's, or else the central ones or all.

    Every recording has them.
    """
    montages = [choose_montage(layout, settings, needs_pair=False) for layout in layouts]
    first = montages[0]
    pair = [first.ch_names[index] for index in first.pair]
    shared = [name for name in first.ch_names if all(name in m.ch_names for m in montages)]
    if named:
        remedy = "--channels takes EEG channels that every recording has."
        named = [first.ch_names[index] for index in find_channels(named, first.labels, remedy)]
        chosen = [shared[index] for index in sorted(set(find_channels(named, shared, remedy)))]
    elif earlier:
        chosen = [name for name in shared if name in earlier]
    elif not central:
        chosen = shared
    elif any(map(is_electrode, shared)):
        is_sparse = sum(bool(_CENTRAL.fullmatch(name)) for name in shared) < _ENOUGH_CENTRAL
        chosen = [
            name
            for name in shared
            if name in pair
            or _CENTRAL.fullmatch(name)
            or (is_sparse and _NEIGHBOURS.fullmatch(name))
        ]
    else:
        chosen = shared
        logger.warning(
            "The labels do not say which channels are central, so all are used, and eye or muscle "
            "activity could pass for movement. Name the central ones with --channels."
        )
    if not 0 < len(chosen) <= (MAX_MODEL_CHANNELS if central else MAX_CHANNELS):
        raise InputError(
            f"A model reads 1 to {MAX_MODEL_CHANNELS} channels that all the recordings share, but "
            f"there are {len(chosen)}: {listing(chosen, 12) or 'none'}. Choose with --channels."
        )
    return chosen


def working_channels(names: Sequence[str], is_flagged: Bools) -> list[str]:
    """Leave out a channel that is flagged in most of the hops in which any other works."""
    usable = is_flagged[~is_flagged.all(axis=1)]
    is_broken = (usable.sum(axis=0) >= len(usable) / 2) | (len(usable) < len(is_flagged) / 20)
    broken = listing(compress(names, is_broken))
    if is_broken.all():
        raise InputError(
            f"Every channel is flagged most of the time: {broken}. Check the electrodes; "
            "`rtcomplexity detect` names the faults in quality.tsv."
        )
    if broken:
        logger.warning(f"Left out of the model, as flagged most of the time: {broken}.")
    return list(compress(names, ~is_broken))
