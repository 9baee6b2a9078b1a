"""Setting any model's threshold to one person, today, from their rest alone."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from rtcomplexity._core.arrays import Floats
from rtcomplexity._core.errors import InputError
from rtcomplexity._detection.firing import Event
from rtcomplexity._detection.model import Model
from rtcomplexity._models.thresholds import NormalScale, crossing_level, toward_rest
from rtcomplexity._models.user import UserMethod
from rtcomplexity._offline.detecting import Progress
from rtcomplexity._offline.evaluation import DetectorRun, Evaluation, run_detector
from rtcomplexity._recordings.labelled import LabelledRecording

# In seconds. Less says next to nothing of rhythms that wax and wane for seconds on end.
_SHORTEST_REST = 15.0
_N_BLOCKS = 5
# A summary has one line that begins so, however often its model is adapted.
_OPENING = "Rest moved the threshold"


def adapt_to_rest(
    recordings: Sequence[LabelledRecording], start: Model, budget: float, progress: Progress
) -> tuple[Model, Evaluation]:
    """Return the model with its new threshold, and its markers in rest that was held out."""
    if start.is_dip_test:
        raise InputError("The test of Ω has a level, and no threshold to set. Give --from a model.")
    runs = [run_detector(item, start, progress) for item in recordings]
    scores = np.concatenate([run.scores for run in runs])
    is_scored = np.isfinite(scores)
    if (seconds := is_scored.sum() * start.method.hop) < _SHORTEST_REST:
        raise InputError(
            f"The model could decide in only {seconds:.0f} s of this rest. Check the electrodes, "
            "and record a minute or more."
        )
    threshold = _threshold(scores, start, budget)
    block = np.maximum(np.cumsum(is_scored) - 1, 0) * _N_BLOCKS // is_scored.sum()
    without = [np.where(block == each, np.nan, scores) for each in range(_N_BLOCKS)]
    margins = scores - np.take([_threshold(others, start, budget) for others in without], block)
    by_run = np.split(margins, np.cumsum([len(run.times) for run in runs])[:-1])
    name = f"{start.method.name}, its threshold cross-validated over {_N_BLOCKS} blocks"
    expected = Evaluation(name, list(map(_fired_at_zero, runs, by_run)))
    effect = "fewer" if threshold > start.threshold else "more"
    line = (
        f"{_OPENING} from {start.threshold:.3g} to {threshold:.3g}, to keep false markers to "
        f"{budget:g} a minute. In these {seconds:.0f} s it sends {expected.score.n_false} "
        f"(cross-validated), where it sent {sum(len(run.events) for run in runs)}. It will find "
        f"{effect} movements than before, and rest cannot tell how many."
    )
    earlier = [each for each in start.summary.splitlines() if not each.startswith(_OPENING)]
    method, summary = replace(start.method, threshold=threshold), "\n".join([line, *earlier])
    return replace(start, method=method, summary=summary), expected


def _threshold(scores: Floats, start: Model, budget: float) -> float:
    if not isinstance(start.method, UserMethod):
        return round(_moved(start.threshold, scores, start, budget), 3)
    # A user's score may be anything but normal.
    scale = NormalScale.of(scores, np.isfinite(scores))
    level = float(scale.match_of(np.array(start.threshold)))
    return scale.score_of(_moved(level, scale.match_of(scores), start, budget))


def _moved(threshold: float, scores: Floats, start: Model, budget: float) -> float:
    """The earlier threshold stands for its own budget, so it first moves to this one."""
    hop = start.method.hop
    level, earlier = (crossing_level(scores, hop, each) for each in (budget, start.budget))
    return toward_rest(threshold + level - earlier, level, np.isfinite(scores).sum() * hop / 60)


def _fired_at_zero(run: DetectorRun, margins: Floats) -> DetectorRun:
    times, label = run.times, run.settings.label
    events = [
        Event(times[at], 0, label, times[at], margins[at])
        for at in run.firing.hops(times, margins, 0.0)
    ]
    return replace(run, events=events, traces={"margin": margins}, threshold=0.0)
