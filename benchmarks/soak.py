"""A simulated day of a live run with a model, bad clocks, a second stream and many recordings."""

import logging
import sys
from collections import Counter
from functools import partial
from unittest import mock

import numpy as np
import pylsl

import rtcomplexity
from benchmarks.harness import report_checks
from benchmarks.rig import RTCOMPLEXITY, Amplifier, running, scratch
from benchmarks.virtual_amplifier import BURSTS, VirtualAmplifier
from rtcomplexity._live import messages
from rtcomplexity._live.detector import LiveDetector
from rtcomplexity._live.options import RunOptions
from rtcomplexity._live.runner import Runner
from rtcomplexity._live.streams import Finder, describe_stream
from rtcomplexity._live.truth import Truth
from rtcomplexity._live.watchers import Watchers
from rtcomplexity._models.loading import choose_model
from rtcomplexity._recordings.mne_export import to_mne
from rtcomplexity._recordings.reading import open_recording
from rtcomplexity._recordings.simulation.subject import simulate

PASSING = 10.0  # seconds from a fault's start until it has passed
RECORDED_MINUTES = 10, 20


class Audit:
    """Compares what reaches the detector with the truth, and keeps no more than an hour of it."""

    def __init__(self):
        self.counts, self.worst = Counter(), 0.0
        self.recordings, self.problems = {}, []
        self.worst_second = 0.0
        self._times, self._lost, self._n_times = [], Counter(), 0

    def post(self, report):
        if isinstance(report, messages.MarkerMade):
            self.counts[report.delivery] += 1
        elif isinstance(report, messages.TrueOnset):
            self.counts["onsets"] += 1
        elif isinstance(report, messages.RecordingEnded) and report.problem:
            self.problems.append(report.problem)

    def note(self, block, lost):
        if lost:
            self._lost[self._n_times] += len(block.stamps)
        else:
            self._times.append(block.stamps)
            self._n_times += len(block.stamps)
            self.counts["received"] += len(block.stamps)

    def note_second(self, piece, device):
        self.counts["second lost" if piece.lost else "second"] += len(piece.block.stamps)
        error = piece.block.stamps[-1] - device.true_time(self.counts["second"] - 1)
        self.worst_second = max(self.worst_second, abs(error))

    def close_hour(self, sender, sent):
        times, lost = np.concatenate(self._times), np.zeros(self._n_times)
        lost[list(self._lost)] = list(self._lost.values())
        lost[0] = 0  # the reconnection
        self._times, self._lost, self._n_times = [], Counter(), 0
        seconds, real = sent.numbers / sent.sfreq, np.diff(sent.numbers, prepend=-1) - 1
        is_calm = seconds > PASSING
        for _, at, _ in sender.faults:
            during = slice(*np.searchsorted(seconds, [at - 1, at + PASSING]))
            is_calm[during] = False
            self.counts["faults"] += 1
            if real[during].any():
                self.counts["losses"] += 1
                self.counts["counted"] += abs((lost - real)[during].sum()) < 0.25 * sent.sfreq
            else:
                self.counts["invented"] += np.count_nonzero(lost[during])
        self.counts["invented"] += np.count_nonzero(lost[is_calm])
        errors = np.abs(times - sent.true)[is_calm]
        self.counts.update(calm=len(errors), off=np.count_nonzero(errors > 0.05))
        self.worst = max(self.worst, errors.max())


def live_through(hours, audit):
    """Return the amplifier, after a run has taken all its hours."""
    subject, folder = simulate(600), scratch()
    model = rtcomplexity.calibrate([to_mne(simulate(300))], events=["movement"])
    push, add_further, watchers = LiveDetector.push, Truth.add_further, Watchers()
    watchers.add(audit)

    def on_minute(hour, minute):
        # A request would wait for another thread, while the simulated clock ran on.
        path = folder / f"hour-{hour}"
        if minute == RECORDED_MINUTES[0]:
            run.control.record(path, [])
        elif minute == RECORDED_MINUTES[1]:
            run.control.end_recording(path)
            if not hour:
                run.control.end_recording(folder / "first")
        if minute in RECORDED_MINUTES:
            audit.recordings.setdefault(path, []).append(audit.counts["received"])

    def audited_push(detector, block, lost):
        audit.note(block, lost)
        push(detector, block, lost)

    def audited_further(truth, piece, time):
        audit.note_second(piece, amplifier.second)
        add_further(truth, piece, time)

    def connect(*arguments):
        if amplifier.delivery:
            audit.close_hour(amplifier.sender, amplifier.delivery)
            amplifier.delivery = None
        if amplifier.hour >= hours:
            run.control.stop()
        return amplifier.connect(*arguments)

    amplifier = VirtualAmplifier(subject, hours, on_minute)
    in_sight = Amplifier("soak", subject.layout.n_channels, subject.layout.sfreq, 1)
    header = amplifier.second.header
    second = pylsl.StreamOutlet(describe_stream("soak-emg", "EMG", "soak-emg", "float32", header))
    options = RunOptions("soak", name="soak-run", out=folder / "first", emg="Muscle")
    run = Runner(options, choose_model(model=model), watchers, Finder())
    with (
        mock.patch("pylsl.local_clock", partial(getattr, amplifier, "now")),
        mock.patch("rtcomplexity._live.input.receiver.Inlet", connect),
        mock.patch("rtcomplexity._live.input.further.Inlet", amplifier.second.connect),
        mock.patch.object(LiveDetector, "push", audited_push),
        mock.patch.object(Truth, "add_further", audited_further),
        run,
    ):
        while not run.wait(1):
            pass
    del in_sight, second
    return amplifier


def recording_checks(audit):
    # A request is carried out after the burst that follows it, so each end may be a burst off.
    leeway, n_whole = 250 * max(BURSTS) * 2, 0
    for path, (start, stop) in audit.recordings.items():
        saved = sum(np.isfinite(x[0]).sum() for x in open_recording(path).pieces())
        n_whole += abs(saved - (stop - start)) <= leeway
    with running(*RTCOMPLEXITY, "detect", scratch() / "first", "--out", scratch() / "again") as run:
        run.wait()
    live, again = (
        np.loadtxt(scratch() / name / "events.tsv", str, skiprows=1, usecols=range(5)).tolist()
        for name in ("first", "again")
    )
    n_recordings = len(audit.recordings)
    yield (
        "Recordings begun in mid-run that are whole",
        f"{n_whole} of {n_recordings}",
        n_whole == n_recordings and not audit.problems,
    )
    yield "Events live, and by `detect` on the session", f"{len(live)}, {len(again)}", live == again


def cost_checks(costs):
    """Small bursts cost more a sample, so an hour is compared with those of its burst length."""
    each = np.array([cost.seconds / cost.n_samples for cost in costs])
    bursts = np.array([cost.burst for cost in costs])
    ratios = each / [np.median(each[bursts == burst]) for burst in bursts]
    quarter = max(1, len(costs) // 4)
    growth = np.median(ratios[-quarter:]) / np.median(ratios[:quarter])
    yield "Time a sample", f"{1e6 * each.mean():.0f} µs", True
    yield "The same in the last quarter, over that in the first", f"{growth:.2f}", growth < 1.3
    if nonsense := [ratio for ratio, cost in zip(ratios, costs, strict=True) if cost.is_nonsense]:
        yield "The same with nonsense stamps, at worst", f"{max(nonsense):.2f}", max(nonsense) < 2
    memory = [cost.megabytes for cost in costs]
    early, late = np.median(memory[quarter:][:quarter] or memory), np.median(memory[-quarter:])
    yield "Memory, early and late", f"{early:.0f} MB, {late:.0f} MB", late < early + 20


def main(hours=24):
    logging.getLogger("rtcomplexity").setLevel(logging.ERROR)
    audit = Audit()
    amplifier, n = live_through(hours, audit), audit.counts
    sent = amplifier.n_sent
    checks = [
        ("Samples sent, and received", f"{sent}, {n['received']}", sent == n["received"]),
        (
            f"Losses counted, among {n['faults']} faults",
            f"{n['counted']} of {n['losses']}",
            n["counted"] == n["losses"],
        ),
        ("Gaps where nothing was lost", n["invented"], not n["invented"]),
        (
            "Times over 50 ms off once a fault has passed, and the worst",
            f"{n['off'] / n['calm']:.3%}, {1000 * audit.worst:.0f} ms",
            not n["off"],
        ),
        ("Markers sent, and withheld as late", f"{n['sent']}, {n['late']}", n["sent"] > n["late"]),
        (
            "Samples of the second stream sent, received and lost",
            f"{amplifier.second.n_written}, {n['second']}, {n['second lost']}",
            amplifier.second.n_written == n["second"] > 0 and not n["second lost"],
        ),
        ("Its worst time", f"{1000 * audit.worst_second:.0f} ms", audit.worst_second < 0.02),
        ("Onsets in its EMG", n["onsets"], n["onsets"] > 0),
        *recording_checks(audit),
        *cost_checks(amplifier.costs),
    ]
    report_checks(checks)


if __name__ == "__main__":
    main(*map(int, sys.argv[1:]))
