"""What the tables of every set of recordings share."""

from collections.abc import Iterable, Sequence

from rtcomplexity._models.loading import choose_model
from rtcomplexity._offline.evaluation import Evaluation, evaluate_model
from rtcomplexity._offline.wording import figure, percent
from rtcomplexity._recordings.labelled import LabelledRecording

FIGURES = ("Hits", "Chance", "p", "False a minute", "Latency")
WITH_PAPER = (*FIGURES, "Paper's rule (chance)")


def figures(result: Evaluation) -> list[str]:
    score = result.score
    return [
        *(percent(score.hit_rate), percent(score.chance)),
        "< 0.001" if score.p_value < 0.001 else f"{score.p_value:.3f}",
        *(f"{score.false_per_minute:.2f}", figure(score.latency, "{:.2f} s")),
    ]


def with_paper(result: Evaluation) -> list[str]:
    paper = result.paper_score
    return [*figures(result), f"{percent(paper.hit_rate)} ({percent(paper.chance)})"]


def pooled(results: Iterable[Evaluation]) -> Evaluation:
    results = list(results)
    return Evaluation("", [run for result in results for run in result.runs], results[0].rule)


def dip_tests(recordings: Sequence[LabelledRecording]) -> dict[str, Evaluation]:
    """Score the paper's test on its own trace, and on the μ power."""
    return {
        "Dip test": evaluate_model(recordings, choose_model()),
        "μ power, same test": evaluate_model(
            recordings, choose_model({"test": {"trace": "mu_power"}})
        ),
    }
