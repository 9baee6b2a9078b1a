"""Sending each marker and each hop to the outlets, the watchers and the recordings."""

import logging
import math
import time
from collections import deque
from collections.abc import Sequence
from concurrent.futures import Future, ThreadPoolExecutor
from contextlib import ExitStack
from pathlib import Path

import numpy as np
from numpy.typing import ArrayLike

from rtcomplexity._core.layout import SFREQ
from rtcomplexity._detection.firing import Event, Marker
from rtcomplexity._detection.model import Model
from rtcomplexity._detection.pipeline import HopResult, Pipeline
from rtcomplexity._live.messages import MarkerMade, RawSignal, Signal, Trace, channel_names
from rtcomplexity._live.options import RunOptions
from rtcomplexity._live.output.gate import Gate
from rtcomplexity._live.output.outlets import Outlets, TwinWatch, refuse_taken_name, source_prefix
from rtcomplexity._live.output.recorder import Recorder
from rtcomplexity._live.output.triggers import TriggerSet
from rtcomplexity._live.protocol.dosing import Dosing
from rtcomplexity._live.streams import Finder
from rtcomplexity._live.watchers import Watchers
from rtcomplexity._recordings.session.files import Delivery, SavedStimulus
from rtcomplexity._recordings.session.writer import PartWriter, SessionWriter
from rtcomplexity._signal.conditioning import Conditioned

logger = logging.getLogger(__name__)

_LONGEST_LAG = 5.0  # s by which further measures may fall behind, before they are skipped
_CATCHING_UP = 0.3  # s that a change of detector waits for them


class SignalSender:
    def __init__(self, watchers: Watchers) -> None:
        self.shows_raw = False
        self._watchers = watchers
        self._ch_names: list[str] = []
        self._position = 0

    def begin(self, pipeline: Pipeline, time: float) -> None:
        """What follows comes from a new pipeline, whose first sample has this time."""
        self._ch_names = channel_names(pipeline)
        self._position = max(self._position, round(time * SFREQ)) if time else 0

    def show(self, conditioned: Conditioned, raw: ArrayLike | None) -> None:
        """The arrays are copied, since their buffers are used again."""
        if len(conditioned.banded):
            signal = Signal(self._position, conditioned.banded.copy(), conditioned.flags)
            self._watchers.post(signal)
            self._position += len(signal.samples)
        if self.shows_raw and raw is not None:
            self._watchers.post(RawSignal(self._ch_names, np.array(raw, np.float64)))


class _TraceSender:
    def __init__(self, outlets: Outlets, watchers: Watchers) -> None:
        self._outlets, self._watchers = outlets, watchers
        self._measurer = ThreadPoolExecutor(1, "further measures")
        self._pending: deque[Future[None]] = deque()
        self._hurry_at = math.inf
        self._said_slow = self._said_failed = False

    @property
    def pending(self) -> list[Future[None]]:
        """The rows that have yet to be sent and saved."""
        return list(self._pending)

    def send(
        self, pipeline: Pipeline, hop: HopResult, stamp: float, parts: Sequence[PartWriter]
    ) -> None:
        """`parts` are those that hold the hop's samples, even if they are stopped meanwhile."""
        if not pipeline.has_later_measures:
            self._send(pipeline, hop, pipeline.row(hop), stamp, parts)
            return
        while self._pending and self._pending[0].done():
            self._pending.popleft().result()
        skip_at = time.monotonic() + _LONGEST_LAG

        def measure_and_send() -> None:
            self._send(pipeline, hop, self._measure(pipeline, hop, skip_at), stamp, parts)

        self._pending.append(self._measurer.submit(measure_and_send))

    def catch_up(self, patience: float) -> None:
        """Send the rows that still wait; after `patience` seconds, without further measures."""
        self._hurry_at = time.monotonic() + patience
        while self._pending:
            self._pending.popleft().result()
        self._hurry_at = math.inf

    def close(self) -> None:
        self._measurer.shutdown()

    def _measure(self, pipeline: Pipeline, hop: HopResult, skip_at: float) -> list[float]:
        if time.monotonic() <= min(skip_at, self._hurry_at):
            try:
                return pipeline.row(hop)
            except Exception as error:  # these measures decide nothing, so they must end nothing
                if not self._said_failed:
                    self._said_failed = True
                    logger.warning(
                        "A further measure failed (%s), so some of their values are n/a. "
                        "Markers are not affected.",
                        str(error) or type(error).__name__,
                    )
        elif not self._said_slow:
            self._said_slow = True
            logger.warning(
                "The further measures cannot keep up, so some of their values are n/a. Markers "
                "are not affected. Lengthen the hop, or compute them afterwards with `detect`."
            )
        return pipeline.row(hop, skip_slow_measures=True)

    def _send(
        self,
        pipeline: Pipeline,
        hop: HopResult,
        row: list[float],
        stamp: float,
        parts: Sequence[PartWriter],
    ) -> None:
        if not self._watchers.censor:  # they would tell a sham from a detection
            self._outlets.traces.push_sample(row[1:], stamp)
        for part in parts:
            part.add_trace(row, stamp)
        self._watchers.post(Trace.of(pipeline, hop, row))


class Publisher:
    def __init__(
        self, outlets: Outlets, gate: Gate, recorder: Recorder, watchers: Watchers
    ) -> None:
        self.n_markers = self.n_withheld = 0
        self.dosing: Dosing | None = None  # that of a protocol's latest detection block
        self._gate, self._recorder, self._watchers = gate, recorder, watchers
        self._traces = _TraceSender(outlets, watchers)
        self._unsaved: dict[float, tuple[Marker, Delivery]] = {}  # by time, until the event is over

    def send_marker(
        self, marker: Marker, stamp: float, usual_delay: float, onset_delay: float
    ) -> None:
        if (dosing := self.dosing) and not dosing.is_over:
            delivery = dosing.send(marker, stamp, usual_delay, onset_delay)
        else:
            delivery = self._gate.send(marker.trial_type, stamp, usual_delay, onset_delay)
        self._watchers.post(MarkerMade(*marker, delivery))
        self._unsaved[marker.emitted] = marker, delivery
        self.n_markers += 1
        if delivery == "sent":
            self._recorder.add_own_marker("events", marker.trial_type, stamp)
        else:
            self.n_withheld += 1

    def send_hop(
        self, pipeline: Pipeline, hop: HopResult, stamp: float, usual_delay: float
    ) -> None:
        if (dosing := self.dosing) and not dosing.is_over:
            could_decide = math.isfinite(hop.values[pipeline.model.method.column])
            dosing.pass_hop(
                hop.values["time"], stamp, usual_delay, pipeline.onset_delay, could_decide
            )
        self._traces.send(pipeline, hop, stamp, self._recorder.parts)
        self._save(hop.event)

    def end_detector(self, open_event: Event | None) -> None:
        """Send and save all that a detector has made, before another one begins."""
        self._save(open_event)
        # A user's decider may have failed between a marker and its event.
        for (emitted, label, score), _ in list(self._unsaved.values()):
            self._save(Event(emitted, 0, label, emitted, score))
        self._traces.catch_up(_CATCHING_UP)

    def restart_count(self) -> None:
        self.n_markers = self.n_withheld = 0

    def stop_recording(self, folder: Path, open_event: Event | None) -> None:
        """End a recording, with its last marker and the traces that are still being measured."""
        if open_event and (part := self._recorder.part_in(folder)):
            part.add_event(open_event, self._unsaved[open_event.emitted][1])
        self._recorder.stop(folder, after=self._traces.pending)

    def close(self) -> None:
        self._traces.close()

    def _save(self, event: Event | None) -> None:
        if event:
            _, delivery = self._unsaved.pop(event.emitted)
            for part in self._recorder.parts:
                part.add_event(event, delivery)


class Outputs:
    """Raises `InputError`, and leaves nothing behind, if a trigger, name or folder will not do."""

    def __init__(
        self, options: RunOptions, model: Model, finder: Finder, watchers: Watchers
    ) -> None:
        self.watchers = watchers
        armed = not options.disarmed
        with ExitStack() as undo:
            self.triggers = TriggerSet(self._add_stimulus)
            undo.callback(self.triggers.close)
            self.triggers.use(options.triggers)
            refuse_taken_name(finder, options.name)
            self.outlets = Outlets(options.name, source_prefix(options), model, options.codes)
            undo.callback(self.outlets.close)
            self.recorder = Recorder(options.name, options.identity, armed, watchers)
            if options.out:
                self.recorder.start(SessionWriter(options.out), options.markers)
            undo.pop_all()
        self.signals = SignalSender(watchers)
        self.twins = TwinWatch(finder, options.name, self.outlets.events)
        self.gate = Gate(self.outlets, self.triggers, options.limits, armed)
        self.publisher = Publisher(self.outlets, self.gate, self.recorder, watchers)

    def close(self) -> None:
        """Save everything. The caller has closed the triggers already, since saving can be slow."""
        try:
            self.publisher.close()
            self.recorder.close()
        finally:
            self.outlets.close()

    def _add_stimulus(self, stimulus: SavedStimulus) -> None:
        self.gate.witness.add_stimulus(stimulus)
