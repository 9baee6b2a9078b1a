"""The cued fist movements of ``eegmmidb``: in a series, alone, from few, and by pyRiemann."""

from collections.abc import Callable
from dataclasses import replace
from functools import cache
from typing import NamedTuple

import numpy as np

from benchmarks.accuracy_tables import (
    EXECUTED,
    FIGURES,
    IMAGINED,
    REST,
    Results,
    eegmmidb,
    figures,
    hit_range,
    hits,
    worst_rate,
)
from benchmarks.harness import print_table
from benchmarks.peers.riemann_detector import RiemannDetector
from benchmarks.uncalibrated import general_for
from rtcomplexity._detection.firing import Event
from rtcomplexity._detection.model import Model
from rtcomplexity._detection.settings import Channels
from rtcomplexity._models.calibration import CalibrationOptions, gather
from rtcomplexity._models.channels import choose_channels
from rtcomplexity._offline.calibration import Calibration, as_signal, fit_and_validate, validate
from rtcomplexity._offline.evaluation import DetectorRun, Evaluation, evaluate_model
from rtcomplexity._recordings.labelled import LabelledRecording

TASKS = {"Executed": EXECUTED, "Imagined": IMAGINED}
CUED = CalibrationOptions(cued=True)
LONE = replace(CUED, with_allowance=False)
VARIANTS = {
    "`--cued`": CUED,
    "A lone movement": LONE,
    "`--max-latency 1`": replace(CUED, max_latency=1.0),
    "Occipital": replace(CUED, channels=("P7", "Pz", "P8", "PO7", "POz", "PO8", "O1", "Oz", "O2")),
    "Without `--cued`": CalibrationOptions(),
    "pyRiemann": LONE,
}
RATES_AT_REST = (0.5, 1.0, 2.0)


class Measured(NamedTuple):
    moving: Results
    resting: Results  # of those who have rest, which no model saw


def by_riemann(runs: list[LabelledRecording], options: CalibrationOptions) -> Calibration:
    layouts = [run.recording.layout for run in runs]
    ch_names = tuple(choose_channels(layouts, Channels(), ()))
    method = RiemannDetector(ch_names=ch_names, options=options)
    training, _ = gather(list(map(as_signal, runs)), Model.of(method), lambda seconds: None)
    expected = validate(runs, method, training, options, options.rule, lambda seconds: None)
    return Calibration(Model.of(method.calibrate(training)), expected)


@cache
def cross_validated(runs: str, variant: str) -> Measured:
    """Each run is scored by a model of the other two, and rest by that of all three."""
    fit = by_riemann if variant == "pyRiemann" else fit_and_validate
    fitted = {p: fit(own, VARIANTS[variant]) for p, own in eegmmidb(runs).items()}
    resting = [
        evaluate_model(own, fitted[p].model) for p, own in eegmmidb(REST).items() if p in fitted
    ]
    return Measured([each.expected for each in fitted.values()], resting)


def from_one_run(start_for: Callable[[str], Model | None]) -> Measured:
    moving, resting = [], []
    for person, (first, *later) in eegmmidb(EXECUTED).items():
        model = fit_and_validate([first], replace(LONE, start_from=start_for(person))).model
        moving.append(evaluate_model(later, model))
        if rest := eegmmidb(REST).get(person):
            resting.append(evaluate_model(rest, model))
    return Measured(moving, resting)


def at_rates(measured: Measured) -> list[str]:
    """Return the hits when everyone's threshold moves alike, until rest has each of the rates."""
    runs = [run for result in measured.resting for run in result.runs]
    minutes, shifts = sum(each.score.minutes for each in measured.resting), np.arange(2, -2, -0.01)
    rates = [sum(len(shifted(run, shift).events) for run in runs) / minutes for shift in shifts]
    cells = []
    for rate in RATES_AT_REST:
        shift = shifts[np.argmax(np.array(rates) > rate) - 1]
        moved = ([shifted(run, shift) for run in result.runs] for result in measured.moving)
        cells.append(hits([Evaluation("", own) for own in moved]))
    return cells


def shifted(run: DetectorRun, shift: float) -> DetectorRun:
    times = run.times[run.firing.hops(run.times, run.scores, run.threshold + shift)]
    return replace(run, events=[Event(time, 0, "", time, 0) for time in times])


def main() -> None:
    if not eegmmidb(EXECUTED):
        return
    print("### Cued fists\n")
    found = (
        ((task, name), cross_validated(runs, name))
        for name in VARIANTS
        for task, runs in TASKS.items()
    )
    rows = (
        [*key, *figures(*each), hit_range(each.moving), worst_rate(each.moving)]
        for key, each in found
    )
    print_table(("Fist", "Detector", *FIGURES, "People", "Worst in the task"), rows)
    if not eegmmidb(REST):
        return
    compared = {
        f"{task}, {name}": cross_validated(runs, name)
        for task, runs in TASKS.items()
        for name in ("A lone movement", "pyRiemann")
    }
    compared["15 executed"] = from_one_run(lambda person: None)
    compared["15 executed, `--from general`"] = from_one_run(general_for)
    print("### Hits of a lone movement, by the false markers a minute at rest\n")
    rows = ([name, *at_rates(each), *figures(*each)[:2]] for name, each in compared.items())
    print_table(("Detector", *map("{:g}".format, RATES_AT_REST), *FIGURES[:2]), rows)
