"""What `run` and `demo` share: a live run with its terminal and its window."""

import logging
import math
import shutil
import sys
import time
from collections import Counter
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager, suppress
from dataclasses import replace
from typing import TextIO

import click

from rtcomplexity._cli.console import printable, surviving
from rtcomplexity._cli.process import answering_promptly, one_interrupt, suspending_within
from rtcomplexity._core.errors import InputError, listing
from rtcomplexity._core.flags import describe
from rtcomplexity._detection.model import Model
from rtcomplexity._gui.link import WindowLink, display_problem
from rtcomplexity._gui.preferences import recall_labels
from rtcomplexity._live import messages
from rtcomplexity._live.messages import EmgEnvelope, FurtherSamples, RawSignal, Signal
from rtcomplexity._live.options import RunOptions
from rtcomplexity._live.protocol.course import Visit
from rtcomplexity._live.protocol.file import check_onsets
from rtcomplexity._live.protocol.messages import ProtocolState
from rtcomplexity._live.runner import Runner
from rtcomplexity._live.streams import Finder
from rtcomplexity._live.watchers import Mailbox, Watchers
from rtcomplexity._recordings.session.files import Identity, is_bids_label
from rtcomplexity._recordings.session.writer import refuse_session_in

logger = logging.getLogger(__name__)

# Where the output is a log and not a terminal, a line cannot be redrawn.
_LOG_INTERVAL = 5.0  # s
_WHY_WITHHELD = {"disarmed": "while disarmed", "late": "as late", "too_soon": "as too soon"}


class _StatusLine:
    """Prints the markers that were sent on standard output, and all else on standard error."""

    def __init__(self) -> None:
        self.has_lost_data = False
        self._deliveries: Counter[str] = Counter()
        self._tally: messages.Tally | None = None
        self._started: messages.Started | None = None
        self._trace: messages.Trace | None = None
        self._protocol: ProtocolState | None = None
        self._absent: list[str] = []  # the further streams that are not sending
        self._drawn = 0
        self._log_due = 0.0

    def show(self, report: messages.Report) -> None:
        match report:
            case (messages.Started() as started) | messages.DetectorChanged(_, started):
                self._started, self._trace = started, None
            case messages.Trace():
                self._trace = report
            case ProtocolState():
                self._show_protocol(report)
            case messages.FurtherStreams(streams):
                self._absent = [s.name for s in streams if s.state not in (None, "receiving")]
            case messages.Tally():
                self._tally = report
            case messages.MarkerMade():
                self._show_marker(report)
            case messages.ArmingChanged(_, armed, cause):
                self._say(f"{'Armed' if armed else 'Disarmed'} ({cause}).")
            case messages.Notice(text, warning):
                self._say("Warning: " * warning + text)
            case messages.RecordingEnded(folder, ""):
                self._say(f"Closed the recording in {folder}.")
            case messages.Refused(_, problem) | messages.RecordingEnded(_, problem, False):
                self._say(f"Warning: {problem}")
            case messages.RecordingEnded(_, problem):
                self.has_lost_data = True
                self._say(f"Warning: {problem}")
            case messages.Status():
                self._tally = self._tally if report.emg or report.truth_stream else None
                self._draw(report)

    def erase(self) -> None:
        if self._drawn:
            _write(sys.stderr, " " * self._drawn + "\r")
            self._drawn = 0

    def summary(self, status: messages.Status) -> str:
        """Sum up a run that has ended."""
        counts = self._deliveries
        text = (
            f"Received {status.n_received} samples, lost {status.n_lost}, "
            f"and sent {counts['sent']} markers."
        )
        if withheld := [
            f"{counts[key]} {why}" for key, why in _WHY_WITHHELD.items() if counts[key]
        ]:
            text += f" Withheld {', '.join(withheld)}."
        if status.n_filled:
            text += f" Filled in {status.n_filled} samples."
        if (tally := self._tally) and not self._protocol:  # whose blocks have their own results
            text += f" Against {status.emg or status.truth_stream}: {_counts(tally)}"
            text += f", median latency {tally.latency:.2f} s." if tally.n_hits else "."
        return text

    def _show_protocol(self, state: ProtocolState) -> None:
        last, self._protocol = self._protocol, state
        if state.result and not (last and last.result == state.result):
            self._say(state.result)
        if state.warning and not (last and last.warning == state.warning):
            self._say(f"Warning: {state.warning}")
        if not (last and last.index == state.index) and state.phase != "over":
            self._say(
                f"Block {state.index + 1} of {len(state.blocks)}: {state.blocks[state.index]}."
            )
        if state.is_blinded:
            self._tally = self._trace = None

    def _show_marker(self, marker: messages.MarkerMade) -> None:
        kind = "score" if self._started and self._started.calibrated else "p"
        score = "" if math.isnan(marker.score) else f"  ({kind} = {marker.score:.3g})"
        line = printable(f"{marker.time:9.2f} s  {marker.label}{score}")
        self._deliveries[marker.delivery] += 1
        if marker.delivery == "sent":
            self.erase()
            _write(sys.stdout, line + "\n")
        else:
            self._say(f"{line}  withheld {_WHY_WITHHELD[marker.delivery]}")

    def _say(self, text: str) -> None:
        self.erase()
        _write(sys.stderr, printable(text) + "\n")

    def _draw(self, status: messages.Status) -> None:
        text = printable(" | ".join(self._fields(status)))
        if sys.stderr.isatty():
            text = text[: shutil.get_terminal_size().columns - 1]
            _write(sys.stderr, text.ljust(self._drawn) + "\r")
            self._drawn = len(text)
        elif status.state != "waiting" and time.monotonic() > self._log_due:
            self._log_due = time.monotonic() + _LOG_INTERVAL
            self._say(text)

    def _fields(self, status: messages.Status) -> list[str]:
        """The most urgent come first, since a narrow terminal cuts the rest."""
        if not (started := self._started):
            return ["waiting for a stream"]
        fields = [f"{'SIMULATED ' * started.simulated}{status.state} {status.time:.0f} s"]
        if status.triggers or not status.armed:
            fields.append("ARMED" if status.armed else "DISARMED")
        if any(status.triggers.values()):
            fields.append("TRIGGER FAULT")
        if status.disturbance:
            fields.append("SIGNAL DISTURBED")
        if status.recordings:
            fields.append("DISK TROUBLE" if status.disk_trouble else "REC")
        if (state := self._protocol) and state.dose:
            fields.append(f"{state.n_stimuli} of {state.dose}")
        else:
            fields.append(f"{status.n_events} events")
        fields += (f"NO {name}" for name in self._absent)
        if self._tally:
            fields.append("EMG FAULT" if status.emg_problem else _counts(self._tally))
        if self._trace:
            fields += _trace_fields(started, self._trace)
        if math.isfinite(status.measured_sfreq):
            fields.append(f"{status.measured_sfreq:.0f} Hz")
        fields.append(f"{status.n_lost} lost")
        return [*fields, f"{status.n_filled} filled in"] if status.n_filled else fields


def _counts(tally: messages.Tally) -> str:
    return f"{tally.n_hits} hit, {tally.n_misses} missed, {tally.n_false} false"


def _write(stream: TextIO, text: str) -> None:
    with surviving(stream):
        print(text, end="", file=stream, flush=True)


def _trace_fields(started: messages.Started, trace: messages.Trace) -> list[str]:
    flagged: dict[str, list[str]] = {}
    for name, flags in zip(started.ch_names, trace.channel_flags.tolist(), strict=True):
        if flags:
            flagged.setdefault(describe(flags), []).append(name)
    fields = [
        f"{fault}: {','.join(names) if len(names) < 4 else f'{len(names)} channels'}"
        for fault, names in flagged.items()
    ]
    values = dict(zip(started.columns, trace.row, strict=True))
    omegas = (values[f"omega_{kind}"] for kind in ("spatial", "temporal", "spatiotemporal"))
    name, value = ("score", values["score"]) if started.calibrated else ("p", values["p_value"])
    numbers = ["Ω " + " ".join(f"{omega:.1f}" for omega in omegas), f"{name} {value:.2f}"]
    return fields + [number.replace("nan", "n/a") for number in numbers]


def run_live(
    options: RunOptions,
    model: Model,
    finder: Finder,
    watchers: Watchers,
    *,
    headless: bool,
    visit: Visit | None = None,
) -> None:
    """Detect until the time is up, the window closes, Ctrl-C, or a headless protocol's end."""
    if options.out:
        refuse_session_in(options.out)
    _check_labels(options.identity)
    if options.triggers and not headless:  # also if the window cannot open after all
        options = replace(options, disarmed=True)
    if visit and not headless:
        need_display()
    if not headless and (problem := display_problem()):
        remedy = " To fire triggers with no window, give --headless." * bool(options.triggers)
        logger.warning("Running headless, since %s%s", problem, remedy)
        headless = True
    if not headless:
        options = replace(options, known_labels=recall_labels())
    if visit:
        check_onsets(visit.record.protocol, bool(options.emg), is_attended=not headless)
    terminal = _StatusLine()
    mailbox = watchers.add(Mailbox(unwanted=(Signal, RawSignal, EmgEnvelope, FurtherSamples)))

    def show_reports() -> None:
        for report in mailbox.collect():
            terminal.show(report)

    with ExitStack() as stack:
        window = None if headless else WindowLink(watchers)
        if window:
            stack.callback(window.close)
        run = Runner(options, model, watchers, finder)
        stack.enter_context(one_interrupt())
        stack.enter_context(suspending_within(run.gate.paused))
        stack.callback(terminal.erase)
        stack.callback(show_reports)
        stack.enter_context(_logging_to(watchers))
        stack.enter_context(answering_promptly())
        if window:
            window.serve(run)
        if visit:
            run.conductor.begin(visit, is_whole_run=True)
        with suppress(KeyboardInterrupt), run:
            _greet(options, headless, visit)
            while not run.wait(0.05):
                show_reports()
    _sum_up(run, terminal)
    if visit and (block := visit.record.current):
        stop = f"Stopped in the block '{block.name}', where {visit.record.folder} can be resumed."
        if run.conductor.failure:
            raise click.ClickException(f"{run.conductor.failure} {stop}")
        logger.info("%s", stop)


def need_display() -> None:
    """A protocol must not go on without the operator whom it expects."""
    if problem := display_problem():
        raise InputError(f"There can be no window, since {problem} Or give --headless.")


@contextmanager
def _logging_to(watchers: Watchers) -> Iterator[None]:
    """Keep the run's threads off the terminal, which blocks when text is selected in it."""
    package = logging.getLogger("rtcomplexity")
    direct, package.handlers = package.handlers, [watchers]
    try:
        yield
    finally:
        package.handlers = direct


def _check_labels(identity: Identity) -> None:
    for flag, label in (
        ("--subject", identity.subject.removeprefix("sub-")),
        ("--session", identity.session.removeprefix("ses-")),
    ):
        if label and not is_bids_label(label):
            logger.warning(
                "%s %s is saved as it is, but BIDS takes only letters A to Z and digits, so "
                "`export` will need another.",
                *(flag, label),
            )


def _greet(options: RunOptions, headless: bool, visit: Visit | None) -> None:
    stream = f"the stream '{options.stream}'" if options.stream else "an EEG stream"
    logger.info("Listening for %s. Markers go to %s-events. Ctrl-C stops.", stream, options.name)
    if options.limits.trigger_delay is not None and headless and not options.triggers:
        logger.warning("--trigger-delay does nothing without a --trigger. Markers leave at once.")
    if visit:
        logger.info("%s. Recording in %s.", visit.title, visit.record.folder)
    elif not options.disarmed:
        if options.triggers:
            logger.info("Armed: each marker fires %s.", listing(options.triggers))
    elif headless and not options.control:
        logger.warning("Disarmed, with no window and no --control to arm it: nothing will be sent.")
    else:
        logger.info("Disarmed: nothing is sent until the run is armed.")


def _sum_up(run: Runner, terminal: _StatusLine) -> None:
    if (status := run.last_status) and status.n_received:
        logger.info("%s", terminal.summary(status))
    else:
        logger.warning("No EEG arrived. `rtcomplexity streams` lists what is on the network.")
    if terminal.has_lost_data:
        raise click.exceptions.Exit(1)
