"""Finding what spoils the whole cap: no head in it, sweat, and leads that sway.

A head makes neighbouring channels alike, and gives low frequencies more power than high ones.
Sweat and sway add slow swings to most channels, so that no one electrode stands out.
"""

import logging
import math
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from rtcomplexity._core.arrays import Bytes, Floats, Ints
from rtcomplexity._core.flags import NOISY
from rtcomplexity._core.jit import vector_kernel
from rtcomplexity._signal.quality.blocks import BLOCKS_A_SECOND, N_BANDS, BlockSummary
from rtcomplexity._signal.quality.electrodes import quantile

logger = logging.getLogger(__name__)

NO_HEAD = (
    "The signal is noise and no EEG, as when nobody wears the cap. Put it on, and check the "
    "reference and the ground."
)
SWEAT = (
    "The electrodes drift slowly, as with sweat. Cool the room, dry the skin, and check the gel."
)
SWAY = "The signal swings about once a second, as when leads sway or pulse. Fasten the leads."
# Hz. A high-pass here leaves a fiftieth of a sway at 1.5 Hz, and all of the μ rhythm.
SWINGS_BELOW = 4.0


class Findings:
    """What a check finds of the whole signal, each with its remedy. The user is told each once."""

    def __init__(self) -> None:
        self.now = ""
        self.so_far: list[str] = []

    def update(self, finding: str) -> None:
        self.now = finding
        if finding and finding not in self.so_far:
            self.so_far.append(finding)
            logger.warning(finding)


class Guarding(NamedTuple):
    """What the method that reads the signal needs from this check."""

    # It was fitted to a signal that was not white, or whose channels were related, so the lack of
    # that is flagged from the start. Otherwise it is flagged only once this signal has shown it,
    # since a generator's noise is how a set-up is tried on the bench.
    expects_colour: bool = False
    expects_relation: bool = False
    # It may read slow waves, and cannot judge them by itself.
    removes_swings: bool = False


@dataclass(frozen=True)
class CapSettings:
    """Counts are in seconds. Levels are in dB over the power at 8-20 Hz, of the median channel."""

    # White noise has these levels above 2 Hz and above 30 Hz, and its swings stay under the third.
    white: tuple[float, float, float] = (5.5, 1.5, -10.0)
    # dB from those. No public recording comes within the first, and nearly all pass the second.
    is_white: float = 1.2
    is_coloured: float = 3.5
    # The squared correlation with the likest other channel. Noise gives under 0.1 and caps over
    # 0.35. A headband, whose electrodes are far apart, gives 0.2 and so counts as neither.
    is_unrelated: float = 0.09
    is_related: float = 0.3
    fewest_to_relate: int = 4  # channels; fewer may all be far apart
    fewest_to_warn: int = 6  # channels, if no head was seen or expected
    memory: int = 3  # of the correlations, and of the levels of a lone channel
    to_see_head: int = 10  # in a row, so that noise cannot pass for one by chance
    to_miss_head: int = 2  # in a row, so that an artefact cannot pass for noise
    # Swings count from this level on if they have risen by so much, and from a higher one in any
    # case. Moving eyes reach 14 dB in the public recordings.
    swing: float = 6.0
    swing_rise: float = 9.0
    lone_swing: float = 16.0
    swing_memory: int = 60  # of their usual level
    swing_evidence: int = 12  # a stretch or a yawn is over sooner
    switching: int = 4  # flagged as their removal starts or stops, while a method's filters settle
    # The correlation of a swing with itself a quarter of a second on: 0.7 at 0.5 Hz, and 0 at 1 Hz.
    sweat_smoothness: float = 0.55


_SETTINGS = CapSettings()
_N_PROBES = 5  # the channels whose likest neighbours are sought


class _Sign:
    """One sign of a head, which is missed only once it has been seen or if it is expected."""

    def __init__(self, is_expected: bool) -> None:
        self.is_expected, self.is_absent = is_expected, False
        self._n_present = self._n_absent = 0

    def push(self, is_present: bool, is_absent: bool) -> None:
        self._n_present = self._n_present + 1 if is_present else 0
        self._n_absent = self._n_absent + 1 if is_absent else 0
        self.is_expected |= self._n_present >= _SETTINGS.to_see_head
        if self.is_absent:
            self.is_absent = self._n_present < _SETTINGS.to_miss_head
        else:
            self.is_absent = self._n_absent >= _SETTINGS.to_miss_head


class CapCheck:
    """Its `flag` is for every channel. While `is_removing`, the swings must be filtered out."""

    def __init__(self, n_channels: int, guarding: Guarding) -> None:
        self.findings, self.flag, self.is_removing = Findings(), 0, False
        self._guarding, self._n_channels = guarding, n_channels
        self._correlations = np.zeros((min(n_channels, _N_PROBES), n_channels))
        self._colour = _Sign(guarding.expects_colour)
        self._relation = _Sign(guarding.expects_relation)
        # The median of many channels is steady by itself, and so shows a change at once.
        self._level_memory = math.ceil(_SETTINGS.memory / math.sqrt(n_channels))
        self._eeg = self._emg = self._swing = self._usual_swing = self._smoothness = 0.0
        self._n_seconds = self._n_usual = self._evidence = self._n_switching = 0
        self._swinging = ""

    def push(self, block: BlockSummary, verdicts: Bytes) -> None:
        """Take the block that ends a second, and the flags of single electrodes."""
        self._n_switching -= self._n_switching > 0
        rate = 1 / min(self._n_seconds + 1, _SETTINGS.memory)
        eeg, emg, swing, smoothness, relation = _measure(
            block.second, block.eeg, block.n_sound, verdicts, self._correlations, rate
        )
        if not math.isnan(eeg):
            self._n_seconds += 1
            self._look_for_head(eeg, emg, swing, relation)
            self._follow_swings(swing, smoothness)
        if (
            is_removing := bool(self._swinging) and self._guarding.removes_swings
        ) != self.is_removing:
            self.is_removing, self._n_switching = is_removing, _SETTINGS.switching
        self._conclude()

    def _look_for_head(self, eeg: float, emg: float, swing: float, relation: float) -> None:
        rate = 1 / min(self._n_seconds, self._level_memory)
        white_eeg, white_emg, white_swing = _SETTINGS.white
        # Each mean is bounded, or it would take long to come back from far away.
        far = 1.5 * _SETTINGS.is_coloured
        self._eeg += rate * (min(max(eeg - white_eeg, -far), far) - self._eeg)
        self._emg += rate * (min(max(emg - white_emg, -far), far) - self._emg)
        self._swing += rate * (min(swing - white_swing, far) - self._swing)
        colour = max(abs(self._eeg), abs(self._emg), self._swing)
        self._colour.push(colour > _SETTINGS.is_coloured, colour < _SETTINGS.is_white)
        if self._n_channels >= _SETTINGS.fewest_to_relate:
            self._relation.push(relation > _SETTINGS.is_related, relation < _SETTINGS.is_unrelated)

    def _follow_swings(self, swing: float, smoothness: float) -> None:
        limit = _SETTINGS.lone_swing
        if self._n_usual >= _SETTINGS.swing_evidence:
            limit = min(limit, max(_SETTINGS.swing, self._usual_swing + _SETTINGS.swing_rise))
        # Once they are found, half the power is enough, or a borderline cap would come and go.
        if swing > limit - 3 * bool(self._swinging):
            self._evidence = min(self._evidence + 1, _SETTINGS.swing_evidence)
            self._smoothness += (smoothness - self._smoothness) / self._evidence
        elif self._evidence:
            self._evidence -= 1
        else:
            self._n_usual += 1
            rate = 1 / min(self._n_usual, _SETTINGS.swing_memory)
            self._usual_swing += rate * (swing - self._usual_swing)
        if not self._evidence:
            self._swinging = ""
        elif self._evidence == _SETTINGS.swing_evidence and not self._swinging:
            self._swinging = SWEAT if self._smoothness > _SETTINGS.sweat_smoothness else SWAY

    def _conclude(self) -> None:
        is_empty = is_doubtful = False
        for sign in (self._colour, self._relation):
            is_empty |= sign.is_absent and sign.is_expected
            is_doubtful |= sign.is_absent and self._n_channels >= _SETTINGS.fewest_to_warn
        self.flag = NOISY if is_empty or self._n_switching else 0
        # Heavy sweat drowns what the channels share, too.
        self.findings.update(self._swinging or (NO_HEAD if is_empty or is_doubtful else ""))


@vector_kernel
def _measure(
    second: Floats, eeg: Floats, n_sound: Ints, verdicts: Bytes, correlations: Floats, rate: float
) -> tuple[float, float, float, float, float]:
    """Return the median channel's three levels, its swing's smoothness, and its highest r².

    `correlations` is a running mean of those of the probes with every channel. All five are NaN
    unless half of the channels are sound.
    """
    n_channels, n_good = len(n_sound), 0
    ratios, scales = np.empty((4, n_channels)), np.zeros(n_channels)
    for t in range(len(eeg)):
        for c in range(n_channels):
            scales[c] += eeg[t, c] ** 2
    for c in range(n_channels):
        is_good = n_sound[c] >= BLOCKS_A_SECOND and not verdicts[c] and scales[c] > 0
        n_good += is_good
        scales[c], rhythms = (scales[c] ** -0.5, second[1, c]) if is_good else (0.0, np.nan)
        ratios[0, c], ratios[1, c] = second[0, c] / rhythms, second[2, c] / rhythms
        ratios[2, c] = second[N_BANDS, c] / rhythms
        ratios[3, c] = second[N_BANDS + 1, c] / second[N_BANDS, c] if is_good else np.nan
    if 2 * n_good < n_channels:
        return np.nan, np.nan, np.nan, np.nan, np.nan

    products, likest = np.empty(n_channels), np.empty(len(correlations))
    for row in range(len(correlations)):
        probe, best = row * n_channels // len(correlations), 0.0
        for c in range(n_channels):
            products[c] = 0.0
        for first in range(0, len(eeg), 8):
            for c in range(n_channels):
                for k in range(8):
                    products[c] += eeg[np.uint64(first + k), probe] * eeg[np.uint64(first + k), c]
        for c in range(n_channels if scales[probe] else 0):
            newest = products[c] * scales[probe] * scales[c] if c != probe else 0.0
            correlations[row, c] += rate * (newest - correlations[row, c])
            best = max(best, correlations[row, c] ** 2)
        likest[row] = best if scales[probe] else np.nan
    return (
        10 * np.log10(quantile(ratios[0], 0.5)),
        10 * np.log10(quantile(ratios[1], 0.5)),
        10 * np.log10(quantile(ratios[2], 0.5) + 1e-9),
        quantile(ratios[3], 0.5),
        quantile(likest, 0.5),
    )
