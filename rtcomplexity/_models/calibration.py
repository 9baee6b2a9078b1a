"""What every calibration shares: its options, its hops, and folds that keep the test unseen."""

import logging
import math
from collections.abc import Callable, Iterable, Iterator, Sequence
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np

from rtcomplexity._core.arrays import Bools, Floats, Ints
from rtcomplexity._core.errors import InputError
from rtcomplexity._core.layout import Layout
from rtcomplexity._core.limits import MAX_HOLD_SECONDS
from rtcomplexity._detection.bad_channels import ChannelTracker
from rtcomplexity._detection.decider import Decider
from rtcomplexity._detection.model import Method, Model
from rtcomplexity._detection.pipeline import HopStream, hops_of
from rtcomplexity._detection.training import GAP, Piece, Replayed, Span, Training
from rtcomplexity._models.features import N_BANDS, STEP
from rtcomplexity._models.matching import EMISSION_RULE, Rule

logger = logging.getLogger(__name__)

LONGEST_LATENCY = 3.8
_USUAL_LATENCY = 1.8
# A marker at the longest delay has this many seconds to spare under the rule.
_SPARE = 0.2
_SHORTEST_HOLD = 2.0  # seconds; sooner, the rhythms have hardly fallen before they rebound
_REBOUND = 2.64  # seconds after a release by which the rhythms have shown theirs
_ROUGHEST_ONSETS = 2.0  # seconds; a wider search would reach the next movement
HOLD_BUDGET = 0.5  # a switch can wait for better evidence, and is mostly idle


class _Default(float):
    """A number that the user did not choose."""


USUAL_BUDGET: float = _Default(1.0)


@dataclass(frozen=True)
class CalibrationOptions:
    """What a user may ask of a calibration. `calibrate` describes each."""

    false_per_minute: float = USUAL_BUDGET
    max_latency: float | None = None
    channels: tuple[str, ...] = ()
    cued: bool = False  # the onsets are cues, so the brain's response to them must not be learnt
    hold: float = 0.0
    onsets_within: float = 0.0
    with_allowance: bool = True  # without it, the threshold that holds at rest holds throughout
    start_from: Model | None = None
    person: str = ""
    movement: str = ""
    # What is fitted in place of our matched filters.
    estimator: Any = None
    inputs: str = "features"
    band: tuple[float, float] | None = None
    window: float | None = None
    decider: Decider | None = None

    def __post_init__(self) -> None:
        if self.estimator is not None and self.decider is not None:
            raise InputError("--estimator and --decider each name what to fit. Give one.")
        if self.inputs not in ("features", "epochs"):
            raise InputError(f'--inputs must be "features" or "epochs", not {self.inputs!r:.40}.')
        if self.inputs == "epochs" and self.estimator is None:
            raise InputError("Epochs are the inputs of a classifier. Give it as --estimator.")
        if self.inputs != "epochs" and not (self.band is None and self.window is None):
            raise InputError('--band and --window describe epochs. Add inputs="epochs".')
        if self.start_from and not (self.estimator is None and self.decider is None):
            raise InputError("--from names the detector. Leave out --estimator and --decider.")
        if self.start_from and not self.hold:
            object.__setattr__(self, "hold", self.start_from.hold)
        if self.hold:
            self._check_hold()
        if self.onsets_within:
            self._check_onsets_within()
        if not 0 < self.budget <= 20:
            raise InputError(
                f"--false-per-minute must be above 0 and at most 20, not {self.budget:g}."
            )
        if self.max_latency is not None and not self.max_latency >= STEP:
            raise InputError(f"--max-latency must be {STEP:g} s or more, not {self.max_latency:g}.")
        if self.max_latency is not None and self.max_latency > LONGEST_LATENCY:
            logger.warning(
                f"A model decides at most {LONGEST_LATENCY:g} s after an onset, so that is used "
                f"in place of {self.max_latency:g} s."
            )

    def _check_onsets_within(self) -> None:
        if not 0 < self.onsets_within <= _ROUGHEST_ONSETS:
            raise InputError(
                f"--onsets-within must be above 0 and at most {_ROUGHEST_ONSETS:g} s, not "
                f"{self.onsets_within:g}. Mark the movements more closely."
            )
        if not (self.estimator is None and self.decider is None):
            raise InputError(
                "Only our own model can find the movements' times. Leave out --onsets-within, or "
                "--estimator and --decider."
            )

    def _check_hold(self) -> None:
        if not _SHORTEST_HOLD <= self.hold <= MAX_HOLD_SECONDS:
            raise InputError(
                f"--hold must be from {_SHORTEST_HOLD:g} to {MAX_HOLD_SECONDS:g} s, not "
                f"{self.hold:g}."
            )
        if self.max_latency is not None:
            raise InputError("With --hold a model decides after the release. Drop --max-latency.")

    @property
    def budget(self) -> float:
        """The false markers a minute that set the threshold."""
        if not isinstance(self.false_per_minute, _Default):
            return self.false_per_minute
        if self.start_from and self.start_from.hold == self.hold:
            return self.start_from.budget
        return HOLD_BUDGET if self.hold else float(USUAL_BUDGET)

    @property
    def latency(self) -> float:
        if self.hold:
            return self.hold + _REBOUND
        return min(self.max_latency or _USUAL_LATENCY, LONGEST_LATENCY)

    def time_to_spare(self, training: Training[Any]) -> float:
        """Return how freely a marker may come early, from 0 to 1. A class takes time to show."""
        return min(1.0, self.latency / LONGEST_LATENCY) if any(training.classes) else 1.0

    @property
    def delays(self) -> Ints:
        """The steps from an onset to a decision that are allowed."""
        longest = int(self.latency / STEP + 1e-9)
        return np.arange(longest if self.hold else 1, longest + 1)

    @property
    def rule(self) -> Rule:
        """The rule under which a marker at the longest delay is a hit."""
        if self.hold:
            return Rule.of(self.hold)
        after = max(EMISSION_RULE.after, round(self.latency + _SPARE, 6))
        return EMISSION_RULE._replace(after=after)

    @property
    def look_back(self) -> float:
        """The seconds of signal behind a decision of ours, which folds must keep apart."""
        return float(self.delays[-1]) * STEP + _FOLDS.lead


@dataclass(frozen=True)
class FoldSettings:
    n_blocks: int = 5
    most_folds: int = 10  # of files; more would cost time, and add little to train on
    fewest_to_train: int = 8  # movements, or else blocks are held out in place of files
    lead: float = 2.2  # seconds before an onset that a template spans
    memory: float = 1.2  # seconds of signal that a hop remembers, through its window and filters
    # Seconds by which a block begins ahead of its first onset, so that no cut divides a hit.
    head_start: float = 2.4


_FOLDS = FoldSettings()


class Signal(NamedTuple):
    """One recording as arrays. Times are seconds from its first sample."""

    layout: Layout
    pieces: Callable[[], Iterable[Floats]]  # each of shape (n_channels, n_times)
    duration: float
    onsets: Floats
    classes: Sequence[str]
    controls: Floats
    blanked: Sequence[Span] = ()  # the stretches that hold a stimulus artefact


def gather(
    signals: Sequence[Signal], model: Model, progress: Callable[[float], object]
) -> tuple[Training[Any], Bools]:
    """Measure the signals with the code that runs live. `progress` gets their seconds.

    Return the training, and which of the model's channels were flagged in each hop.
    """
    method = model.method
    n_gap = math.ceil(round((GAP + method.hold) / method.hop, 6))
    sizes = [int(signal.duration / method.hop) + 2 + 2 * n_gap for signal in signals]
    firsts = (np.cumsum([0, *sizes[:-1]]) + n_gap).tolist()
    times, flagged = np.full(sum(sizes), np.nan), []
    is_reported, is_clean, is_warm = np.zeros((3, len(times)), bool)

    def pieces() -> Iterator[Piece]:
        for source, (signal, start) in enumerate(zip(signals, firsts, strict=True)):
            tracker = ChannelTracker(method.tracking, len(method.ch_names))
            first_time = (HopStream(signal.layout, model).n_first_hop - 1) / signal.layout.sfreq
            for hops in filter(
                None, hops_of(signal.layout, model, signal.pieces(), signal.blanked)
            ):
                rows, usable = slice(start, start := start + len(hops)), tracker.push(hops)
                times[rows] = [hop.time for hop in hops]
                is_reported[rows] = times[rows] >= first_time
                is_clean[rows], is_warm[rows] = usable.is_clean, usable.can_decide
                flagged.append(usable.flags != 0)
                yield Piece(source, rows, hops)
            progress(signal.duration)

    def as_hops(events: Iterable[Floats]) -> Floats:
        placed = []
        for seconds, first, size in zip(events, firsts, sizes, strict=True):
            last = np.count_nonzero(~np.isnan(times[first : first + size - n_gap])) - 1
            placed.append(first + np.clip((seconds - times[first]) / method.hop, 0, last))
        return np.concatenate(placed)

    measured = method.measure(pieces(), len(times))
    training = Training(
        method.ch_names,
        method.hop,
        measured,
        times,
        source=np.repeat(np.arange(len(sizes)), sizes),
        is_rest=np.repeat([not len(signal.onsets) for signal in signals], sizes),
        is_given=~np.isnan(times),
        is_reported=is_reported,
        is_clean=is_clean,
        can_decide=is_warm & is_reported,
        onsets=as_hops(signal.onsets for signal in signals),
        classes=np.array([name for signal in signals for name in signal.classes], dtype=np.str_),
        controls=as_hops(signal.controls for signal in signals),
        hold=method.hold,
    )
    return training, np.concatenate(flagged)


class CrossValidation(NamedTuple):
    """Each hop's decision by a fit that never saw it."""

    margins: Replayed  # each fold has a threshold of its own, so these scores are less theirs
    folds: str  # in words
    electrode_shares: dict[str, float]


def held_out_decisions(
    method: Method, training: Training[Any], look_back: float, progress: Callable[[float], object]
) -> CrossValidation:
    """Calibrate without each fold in turn, and decide on it. `progress` gets shares of the work."""
    folds, words = outer_folds(training)
    margins, shares = Replayed.blank(len(training.times)), []
    for held_out in filter(np.any, folds):
        fitted = method.calibrate(apart_from(training, held_out, look_back))
        replayed = fitted.replay(training, held_out)
        replayed = replayed._replace(scores=replayed.scores - fitted.threshold)
        for joined, own in zip(margins, replayed, strict=True):
            joined[held_out] = own[held_out]
        shares += [fitted.electrode_shares] if fitted.electrode_shares else []
        progress(1 / len(folds))
    names = shares[0] if shares else ()
    mean = {name: sum(each[name] for each in shares) / len(shares) for name in names}
    return CrossValidation(margins, words, mean)


def outer_folds(training: Training[Any]) -> tuple[list[Bools], str]:
    """Return the hops that each fold holds out, and words for them.

    Whole files of movement are held out if there are several, or else blocks. Rest is always cut
    into blocks, so that a single rest file serves both the fit and the test.
    """
    sources, counts = np.unique(training.source[training.onset_hops], return_counts=True)
    n_folds = min(len(sources), _FOLDS.most_folds)
    n_to_train = counts.sum() - max(counts[i::n_folds].sum() for i in range(n_folds))
    if n_to_train < _FOLDS.fewest_to_train:
        return blocks(training, np.ones_like(training.is_rest)), f"{_FOLDS.n_blocks} blocks"
    folds = [
        np.isin(training.source, sources[index::n_folds]) | rest
        for index, rest in enumerate(_rest_blocks(training, training.is_rest, n_folds))
    ]
    return folds, f"{n_folds} files" if n_folds == len(sources) else f"{n_folds} groups of files"


def blocks(training: Training[Any], within: Bools) -> list[Bools]:
    """Cut hops into blocks, each with a fair share of the movements and of the rest."""
    onsets, n_blocks = training.onset_hops[within[training.onset_hops]], _FOLDS.n_blocks
    firsts = np.arange(1, n_blocks if len(onsets) else 1) * len(onsets) // n_blocks
    gaps = np.diff(onsets, prepend=0)[firsts]
    cuts = onsets[firsts] - np.minimum(training.n_hops(_FOLDS.head_start), gaps // 3)
    number = np.searchsorted(cuts, np.arange(len(within)), side="right")
    return [
        (within & ~training.is_rest & (number == index)) | rest
        for index, rest in enumerate(_rest_blocks(training, within & training.is_rest, n_blocks))
    ]


def apart_from(training: Training[Any], held_out: Bools, look_back: float) -> Training[Any]:
    """Keep the hops that share no signal with held-out decisions, which look back so long."""
    n_before = np.concatenate([[0], np.cumsum(held_out & training.is_reported)])
    hops = np.arange(len(held_out))
    reach = [hops - training.n_hops(_FOLDS.memory), hops + training.n_hops(look_back) + 1]
    first, last = np.clip(reach, 0, len(hops))
    return training.only((n_before[first] == n_before[last]) & ~held_out)


def held_out_scores(
    training: Training[Any], fit: Callable[[Training[Any]], Method], look_back: float
) -> Floats:
    """Return each hop's score by a fit to the other blocks. Thresholds are set on such scores."""
    scores = np.full(len(training.times), np.nan)
    for block in blocks(training, training.is_clean):
        if (scored := block & training.can_decide).any():
            fitted = fit(apart_from(training, block, look_back))
            scores[scored] = fitted.replay(training, scored).scores[scored]
    return scores


def evenly(hops: Bools, most: int) -> Ints:
    """Return at most so many of the hops, spread evenly."""
    chosen = np.flatnonzero(hops)
    stride = -(-len(chosen) // most) or 1
    # A whole number of turns of the bands would meet only one of them.
    return chosen[:: stride + (stride % N_BANDS == 0)]


def _rest_blocks(training: Training[Any], rest: Bools, n_blocks: int) -> list[Bools]:
    n_before = np.cumsum(rest & training.is_reported)
    number: Ints = np.maximum(n_before - 1, 0) * n_blocks // max(1, n_before[-1])
    return [rest & (number == index) for index in range(n_blocks)]
