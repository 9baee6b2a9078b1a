"""The outlets of a run, under names that no other person's run can have."""

import hashlib
import itertools
import json
import logging
import socket
import threading
import time
from collections.abc import Callable, Iterator

import pylsl

from rtcomplexity._core.errors import InputError
from rtcomplexity._core.layout import MARKER_LAYOUT, OUR_SOURCE, Layout
from rtcomplexity._detection.model import Model
from rtcomplexity._live.input.inlet import CONNECTION_ERRORS
from rtcomplexity._live.messages import Status
from rtcomplexity._live.options import RunOptions
from rtcomplexity._live.streams import Finder, Stream, StreamHeader, describe_stream

logger = logging.getLogger(__name__)

_FLUSH_SECONDS = 0.2  # for the last samples to leave, since liblsl does not flush
_LOOK_INTERVAL = 2.0  # s between two looks for a twin, each of which takes time from the worker
_PATIENCE = 1.0  # s for a twin to show that it is still there

# The channels of the state outlet.
_STATE: dict[str, Callable[[Status], float]] = {
    "armed": lambda status: status.armed,
    "receiving": lambda status: status.state == "receiving",
    "recording": lambda status: bool(status.recordings),
    "control_connected": lambda status: status.control_connected,
    "n_words": lambda status: status.n_words,
    "n_stimuli": lambda status: status.n_stimuli,
}
_STATE_LAYOUT = Layout(0.0, tuple(_STATE), ("misc",) * len(_STATE), ("none",) * len(_STATE))


class Outlets:
    """``PREFIX-events``, ``-traces`` and ``-state``, and on request ``-codes`` and ``-cues``."""

    def __init__(self, prefix: str, source: str, model: Model, has_codes: bool) -> None:
        self.prefix, self.source = prefix, source
        self.events: pylsl.StreamOutlet = self._open("events", "Markers", "string", MARKER_LAYOUT)
        # Numbers in several channels, which no program takes for markers.
        self.state: pylsl.StreamOutlet = self._open("state", "State", "double64", _STATE_LAYOUT)
        self.codes: pylsl.StreamOutlet | None = None
        if has_codes:
            self.codes = self._open("codes", "Markers", "int32", MARKER_LAYOUT)
        self.cues: pylsl.StreamOutlet | None = None
        self._code_of: dict[str, int] = {}
        self._trace_layout: Layout | None = None
        self.traces: pylsl.StreamOutlet = None
        self.fit_to(model)

    def send_marker(self, label: str, stamp: float) -> None:
        self.events.push_sample([label], stamp)
        if self.codes:
            self.codes.push_sample([self._code(label)], stamp)

    def send_state(self, status: Status) -> None:
        self.state.push_sample([float(read(status)) for read in _STATE.values()])

    def fit_to(self, model: Model) -> None:
        """Number a model's labels, and open the trace outlet anew if its rate is another."""
        for label in model.labels if self.codes else ():
            self._code(label)
        if (layout := model.trace_layout) != self._trace_layout:
            if self._trace_layout:
                # liblsl can crash if an outlet is closed while it sends, so the old one lingers.
                threading.Timer(_FLUSH_SECONDS, [self.traces].clear).start()
            self._trace_layout = layout
            self.traces = self._open("traces", "Complexity", "double64", layout)

    def open_cues(self) -> None:
        self.cues = self._open("cues", "Markers", "string", MARKER_LAYOUT)

    def close(self) -> None:
        """Give the last samples time to leave, since liblsl does not flush."""
        outlets = self.events, self.traces, self.state, self.codes, self.cues
        if any(outlet and outlet.have_consumers() for outlet in outlets):
            time.sleep(_FLUSH_SECONDS)
        # pylsl closes an outlet by dropping it.
        self.events = self.traces = self.state = self.codes = self.cues = None

    def _code(self, label: str) -> int:
        """A label keeps its number for the whole run. One that is a number is its own."""
        if label not in self._code_of:
            own = [int(label)] if label.isdecimal() and len(label) < 10 else []
            taken = self._code_of.values()
            code = next(n for n in itertools.chain(own, itertools.count(1)) if n not in taken)
            self._code_of[label] = code
            logger.info("On %s-codes, '%s' is %d.", self.prefix, label, code)
        return self._code_of[label]

    def _open(self, part: str, kind: str, sample_type: str, layout: Layout) -> pylsl.StreamOutlet:
        name, source_id = f"{self.prefix}-{part}", self.source + part
        info = describe_stream(name, kind, source_id, sample_type, StreamHeader(layout))
        return pylsl.StreamOutlet(info, max_buffered=3600 if layout.sfreq else 360)


def source_prefix(options: RunOptions) -> str:
    """Return how the source_ids of a run's outlets begin.

    A listener reconnects by itself to an outlet with the id that it knows. That is wanted when a
    run is started again, but not for the demo, nor for a run on another stream or subject.
    """
    prefix = f"{OUR_SOURCE}{'demo:' * options.is_demo}{socket.gethostname()}:{options.name}:"
    whose = [options.stream or "", options.identity.subject]
    if options.is_demo or not any(whose):
        return prefix
    return f"{prefix}{hashlib.sha256(json.dumps(whose).encode()).hexdigest()[:8]}:"


def refuse_taken_name(finder: Finder, name: str) -> None:
    """Wait until every sender has answered, and refuse a name under which another run publishes."""
    time.sleep(finder.time_to_settle)
    if twin := next(filter(_answers, _namesakes(finder, name)), None):
        raise _taken(twin)


def free_name(finder: Finder, name: str) -> str:
    """Return `name`, or the first of ``NAME-2``, ``NAME-3`` and so on that no run has."""
    time.sleep(finder.time_to_settle)
    names = itertools.chain([name], (f"{name}-{number}" for number in itertools.count(2)))
    return next(each for each in names if not any(_namesakes(finder, each)))


class TwinWatch:
    """Runs that start at the same moment do not see each other until their outlets are open."""

    def __init__(self, finder: Finder, name: str, events: pylsl.StreamOutlet) -> None:
        self._finder, self._name, self._ours = finder, name, Stream.of(events.get_info())
        self._known = {self._ours.uid}
        self._look_at = 0.0

    def check(self) -> None:
        """Raise `InputError` in the younger of two twins on one computer, and else warn."""
        if time.monotonic() < self._look_at:
            return
        self._look_at = time.monotonic() + _LOOK_INTERVAL
        ours = self._ours
        for twin in _namesakes(self._finder, self._name):
            if twin.uid in self._known:
                continue
            self._known.add(twin.uid)
            is_older = twin.host == ours.host and twin.info.created_at() < ours.info.created_at()
            if not is_older:
                logger.warning("%s", _taken(twin))
            elif _answers(twin):
                raise _taken(twin)


def _namesakes(finder: Finder, name: str) -> Iterator[Stream]:
    return (stream for stream in finder.streams() if stream.name == f"{name}-events")


def _answers(stream: Stream) -> bool:
    """A run that has just ended lingers in the finder."""
    try:
        pylsl.StreamInlet(stream.info, recover=False).info(_PATIENCE)
    except CONNECTION_ERRORS:
        return False
    return True


def _taken(twin: Stream) -> InputError:
    return InputError(
        f"Another run, on {twin.host}, publishes {twin.name}, so an experiment could get the "
        "wrong person's markers. Give each run its own --name."
    )
