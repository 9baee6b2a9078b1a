"""The worker of a live run: it connects, detects, and connects again."""

import logging
import math
import threading
import time
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from queue import SimpleQueue

from rtcomplexity._core.errors import InputError
from rtcomplexity._detection.montage import NoPairError
from rtcomplexity._detection.pipeline import Pipeline
from rtcomplexity._detection.setup import Setup
from rtcomplexity._live.discovery import Finder, Stream
from rtcomplexity._live.inlet import CONNECTION_ERRORS, Inlet
from rtcomplexity._live.mailbox import Watchers
from rtcomplexity._live.marker_inlets import MarkerInlets
from rtcomplexity._live.messages import Incoming, NeedPair, Started, State, Status
from rtcomplexity._live.outlets import Outlets
from rtcomplexity._live.publisher import Publisher
from rtcomplexity._live.reception import Reception
from rtcomplexity._live.recordings import Recordings
from rtcomplexity._live.selection import Selection
from rtcomplexity._live.track import Track
from rtcomplexity._recordings.session_writer import Source

logger = logging.getLogger(__name__)

_TICK = 0.05
_STATUS_INTERVAL = 0.25


@dataclass(frozen=True)
class Wanted:
    """What the user said about the stream."""

    name: str | None = None
    sfreq: float | None = None
    labels: Sequence[str] | None = None
    is_demo: bool = False


class Worker:
    """Owns the state of a run. Other threads change it only through `later`."""

    def __init__(
        self, finder: Finder, wanted: Wanted, setup: Setup, prefix: str, watchers: Watchers
    ) -> None:
        self.setup = setup
        self.can_ask = False  # whether a window is there to choose a stream or a pair
        self.stopping = threading.Event()
        self.watchers = watchers
        self.outlets = Outlets(prefix, setup, wanted.is_demo)
        self.recordings = Recordings(prefix, watchers)
        self.selection = Selection(finder, wanted.name, watchers)
        self.marker_inlets = MarkerInlets(finder, self.outlets.source, self._receive_marker)
        self.track: Track | None = None
        self._finder, self._wanted = finder, wanted
        self._publisher = Publisher(self.outlets, watchers, self.recordings)
        self._jobs: SimpleQueue[Callable[[], None]] = SimpleQueue()
        self._reception: Reception | None = None
        self._status_due = 0.0

    def later(self, job: Callable[[], None]) -> None:
        """Have the worker's thread do something between two blocks of samples."""
        self._jobs.put(job)

    def run(self) -> None:
        """Work until `stopping` is set."""
        while not self.stopping.is_set():
            self._keep_house()
            if stream := self.selection.pick(self.can_ask):
                self._follow(stream)
            else:
                self.stopping.wait(_TICK)

    def finish(self) -> Status:
        """Send and save what is left, and return the last status."""
        self.marker_inlets.close()
        track = self.track
        try:
            self._do_jobs()
            self._end_track()
        finally:
            self.recordings.close()
        self.outlets.close()
        return self._status(track)

    def use_setup(self, setup: Setup) -> None:
        """Go on with another pair or model. Raises `InputError` if the stream does not suit it."""
        if self.track:
            self._begin_track(Pipeline(self.track.source.layout, setup), self.track.source)
        self.setup = setup
        self.outlets.fit_traces(setup)

    def post_incoming(self, stream: str, stamp: float, label: str) -> None:
        if self.track and self.track.position:
            self.watchers.post(Incoming(self.track.time_at(stamp), stream, label))

    def _follow(self, stream: Stream) -> None:
        try:
            inlet = Inlet(stream, self._wanted.sfreq, self._wanted.labels, self.stopping)
            if self._set_up_for(inlet):
                self._receive(inlet)
        except CONNECTION_ERRORS:
            if not self.stopping.is_set():
                logger.warning(
                    "%s is in sight but does not answer. Check the firewall.", stream.name
                )
        except InputError as error:
            if self.stopping.is_set():
                return
            if self.track is None:
                raise
            logger.warning("%s came back changed, and is refused. %s", stream.name, error)
            self.selection.set_aside(stream, math.inf)
        self.selection.set_aside(stream)

    def _set_up_for(self, inlet: Inlet) -> bool:
        stream = inlet.stream
        source = Source(stream.name, inlet.layout, inlet.dtype, inlet.header.simulated)
        logger.info("Connected to %s.", stream.describe())
        if self.track is None or source != self.track.source:
            if not (pipeline := self._pipeline_for(inlet)):
                return False
            if self.track:
                logger.warning("The stream's channels or rate changed. Detection starts anew.")
                pipeline.threshold = self.track.pipeline.threshold
            self._begin_track(pipeline, source)
        self.selection.remember(stream)
        return True

    def _pipeline_for(self, inlet: Inlet) -> Pipeline | None:
        while not self.stopping.is_set():
            tried = self.setup
            try:
                return Pipeline(inlet.layout, tried)
            except NoPairError as error:
                if self.track or not self.can_ask:
                    raise
                self.watchers.post(NeedPair(list(error.ch_names), str(error)))
            while self.can_ask and self.setup is tried and not self.stopping.wait(_TICK):
                self._keep_house()
        return None

    def _begin_track(self, pipeline: Pipeline, source: Source) -> None:
        self._end_track()
        self.track = Track(pipeline, source, self._publisher)
        logger.info(pipeline.montage.describe())
        self.watchers.post(Started.of(pipeline, source.name, source.simulated))

    def _end_track(self) -> None:
        if self.track:
            self._publisher.publish_event(self.track.pipeline.finish())
            self._publisher.catch_up(patience=0.3)
            self.track = None
        self.recordings.end_parts()

    def _receive(self, inlet: Inlet) -> None:
        """Detect until the sender goes, another takes its place, or the run is stopped."""
        assert self.track
        try:
            self._reception = reception = Reception(inlet, self.track)
            self.marker_inlets.report_absent()
            self.outlets.report_twin(self._finder.streams())
            while not (inlet.ended or self.stopping.is_set()):
                self._pass_on(reception, _TICK)
                self._keep_house()
                # A sender whose computer went down closes nothing: it just stays silent.
                if reception.silent and self.selection.has_successor():
                    break
            inlet.close()
            while self._pass_on(reception, timeout=0):
                pass
        finally:
            inlet.close()
            self._reception = None
        if inlet.failure:
            raise inlet.failure
        if not self.stopping.is_set():
            logger.warning("%s has gone. Waiting for it to come back.", inlet.stream.name)

    def _pass_on(self, reception: Reception, timeout: float) -> bool:
        """Feed the track the next block, and tell whether there was one."""
        is_first = not reception.n_taken
        if not (taken := reception.take(timeout)):
            return False
        block, may_have_gap = taken
        assert self.track
        if is_first and not self.track.shows_as_gap(block.stamps[0]):
            # The seam must not pass for signal, here or in the recording.
            logger.warning("The new stamps do not follow a pause. Detection starts anew.")
            threshold = self.track.pipeline.threshold
            self.use_setup(self.setup)
            self.track.pipeline.threshold = threshold
        self.track.feed(block, may_have_gap)
        reception.align(self.track)
        return True

    def _receive_marker(self, stream: Stream, stamp: float, label: str) -> None:
        def deliver() -> None:
            self.recordings.add_marker(stream, label, stamp)
            self.post_incoming(stream.name, stamp, label)

        self.later(deliver)

    def _keep_house(self) -> None:
        self._do_jobs()
        if time.monotonic() >= self._status_due:
            self._status_due = time.monotonic() + _STATUS_INTERVAL
            if self._reception:
                self._reception.check_health()
                self.selection.note_namesakes(self._reception.inlet.last_arrival)
            self.watchers.post(self._status(self.track))

    def _do_jobs(self) -> None:
        while not self._jobs.empty():
            try:
                self._jobs.get()()
            except InputError as error:
                logger.warning("%s", error)  # a refused request must not end the session

    def _status(self, track: Track | None) -> Status:
        reception = self._reception
        state: State = "reconnecting" if track else "waiting"
        if reception:
            state = "silent" if reception.silent else "receiving"
        return Status(
            state=state,
            time=track.position / track.pipeline.layout.sfreq if track else 0.0,
            measured_sfreq=reception.rate.measured if reception else math.nan,
            latency=track.latency if track else math.nan,
            n_received=self._publisher.n_received,
            n_lost=self._publisher.n_lost,
            n_events=self._publisher.n_events,
            threshold=track.pipeline.threshold if track else math.nan,
            recordings=self.recordings.folders,
            disk_trouble=self.recordings.in_trouble,
            marker_streams=self.marker_inlets.names,
        )
