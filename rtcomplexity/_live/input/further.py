"""Signal streams beside the EEG, such as EMG, force or motion: finding and following them.

Each is followed on a thread of its own, so the worker never waits for one.
"""

import logging
import math
import threading
import time
from collections import Counter
from collections.abc import Callable, Collection, Iterable, Iterator
from contextlib import closing, suppress
from dataclasses import replace
from queue import Empty, Queue
from typing import NamedTuple

import numpy as np
import pylsl

from rtcomplexity._core.errors import InputError, listing
from rtcomplexity._core.layout import OUR_SOURCE, Layout
from rtcomplexity._live.input.feed import Feed
from rtcomplexity._live.input.inlet import CONNECTION_ERRORS, PATIENCE, Arrived, Block, Inlet
from rtcomplexity._live.messages import FurtherStream, FurtherStreams, Report, State
from rtcomplexity._live.streams import Finder, Stream, read_header
from rtcomplexity._recordings.session.xdf_writer import Source
from rtcomplexity._signal.emg import NoEmgError, find_emg, full_names
from rtcomplexity._signal.time.stamps import SLOWEST_SAMPLED
from rtcomplexity._signal.time.stream import LONGEST_HOLD_IN_SILENCE, SenderClock, marker_time

logger = logging.getLogger(__name__)

_TURN = 0.1  # s between two looks, at the network or at a stream's samples
_SILENCE = 1.5  # s: three of a Bluetooth device's bursts, beyond a slow stream's own period
_RETRY_AFTER = 5.0  # s: a stream that has gone lingers in the finder for a moment
_HEADERS_TIME = 0.5  # s for which a stream that does not answer may keep the EMG from being chosen
_ROOMY_RATE = 1000.0  # Hz, for which the buffers of an irregular stream are made
# A backlog reaches the worker in pieces of so many seconds, and gets so much of its time at once.
_PIECE_SECONDS, _WORKERS_TIME = 0.5, 0.001
_MOST_WAITING = 128  # pieces. Beyond them the inlets buffer.


class Piece(NamedTuple):
    """Samples of a further stream, which are the receiver's to keep. Lost ones are NaN."""

    source: Source
    kind: str  # the stream's type
    block: Block
    lost: bool


def signal_streams(streams: Iterable[Stream], eeg: Stream) -> dict[str, Stream]:
    """Return those that could be followed, each by its name, with what tells it from namesakes."""
    newest = {
        (stream.name, stream.kind, stream.source_id or stream.uid): stream
        for stream in sorted(streams, key=lambda stream: stream.info.created_at())
        if not (stream.is_markers or stream.source_id.startswith(OUR_SOURCE))
        and (stream.name, stream.kind, stream.source_id) != (eeg.name, eeg.kind, eeg.source_id)
    }
    everything = [eeg, *newest.values()]
    names = Counter(stream.name for stream in everything)
    kinds = Counter((stream.name, stream.kind) for stream in everything)

    def title(stream: Stream) -> str:
        if names[stream.name] == 1:
            return stream.name
        if kinds[stream.name, stream.kind] == 1:
            return f"{stream.name} {stream.kind}".strip()
        return f"{stream.name} {stream.id_among(everything)}"

    return {title(stream): stream for stream in newest.values()}


class FurtherInlets:
    """Follows each stream that is wanted, from whenever it appears, once the EEG is known."""

    def __init__(
        self, finder: Finder, post: Callable[[Report], None], wanted: Iterable[str]
    ) -> None:
        self.eeg: Stream | None = None
        self.is_watched = False  # by a window, which offers every stream and draws those followed
        self._finder, self._post = finder, post
        self._pieces: Queue[Piece] = Queue(_MOST_WAITING)
        self._layouts: dict[str, Layout | None] = {}  # by uid; None while its header is on its way
        self._followers: list[_Follower] = []
        self._lock = threading.Lock()
        self._closing = threading.Event()
        self._wanted, self._emg = list(wanted), ""
        self._thread = threading.Thread(target=self._watch, name="further streams", daemon=True)

    @property
    def states(self) -> dict[str, State]:
        return {follower.title: follower.state for follower in self._followers}

    def begin(self, eeg: Stream) -> None:
        is_first, self.eeg = self.eeg is None, eeg
        if is_first:
            self._arrange()
            self._thread.start()

    def want(self, names: Iterable[str]) -> None:
        """Follow these and no others, apart from the stream that has the EMG."""
        self._wanted = list(names)
        self._arrange()

    def want_emg(self, stream: str) -> None:
        self._emg = stream
        self._arrange()

    def seek_emg(self, channel: str, eeg: Layout, *, patiently: bool) -> str:
        """Name the stream to follow for a channel, or none if one that is awaited may bring it.

        Raises `InputError` if no stream has it, or several. Those that are followed come first.
        """
        began = time.monotonic()
        while True:
            layouts, is_whole = self._read_layouts()
            waited = time.monotonic() - began if patiently else math.inf
            if is_whole or waited > _HEADERS_TIME:
                with suppress(NoEmgError):
                    ours = {name: layouts[name] for name in self.states if name in layouts}
                    return find_emg(channel, eeg, ours).stream
                try:
                    return find_emg(channel, eeg, layouts).stream
                except NoEmgError as error:
                    stream = channel.rpartition(":")[0]
                    if stream and stream not in layouts:
                        return stream
                    if any(follower.title not in layouts for follower in self._followers):
                        return ""
                    if waited > PATIENCE:
                        wait = "To wait for another device, give it as STREAM:CHANNEL."
                        raise InputError(f"{error} {wait}") from None
            time.sleep(0.02)

    def pieces(self) -> Iterator[Piece]:
        """Yield what has come, for as long as the worker can spare."""
        deadline = time.perf_counter() + _WORKERS_TIME
        while not self._pieces.empty() and time.perf_counter() < deadline:
            yield self._pieces.get()

    def close(self) -> list[Piece]:
        """Stop following, and return all that has come."""
        self._closing.set()
        with self._lock:
            followers, pieces = self._followers, []
        for follower in followers:
            follower.stopping.set()
        while any(f.is_receiving for f in followers) or not self._pieces.empty():
            with suppress(Empty):
                pieces.append(self._pieces.get(timeout=0.01))
        return pieces

    def _in_sight(self) -> dict[str, Stream]:
        return signal_streams(self._finder.streams(), self.eeg) if self.eeg else {}

    def _arrange(self) -> None:
        """Start and stop followers. Two names for one stream get one of them."""
        with self._lock:
            if not self.eeg or self._closing.is_set():
                return
            kept: list[_Follower] = []
            for name in filter(None, [*self._wanted, self._emg]):
                if not any(follower.answers_to(name) for follower in kept):
                    running = (f for f in self._followers if f.answers_to(name))
                    kept.append(
                        next(running, None) or _Follower(name, self._in_sight, self._pieces)
                    )
            for follower in set(self._followers) - set(kept):
                follower.stopping.set()
            self._followers = kept

    def _watch(self) -> None:
        told = FurtherStreams([])
        while not self._closing.wait(_TURN):
            if len(self._followers) > 1:
                self._arrange()
            if (self.is_watched or self._followers) and (now := self._describe()) != told:
                self._post(told := now)

    def _describe(self) -> FurtherStreams:
        layouts, states = self._read_layouts()[0], self.states
        kinds = {title: stream.kind for title, stream in self._in_sight().items()}
        streams = [
            FurtherStream(
                name, states.get(name), kinds.get(name, ""), layout.sfreq, full_names(name, layout)
            )
            for name, layout in layouts.items()
        ]
        absent = (
            FurtherStream(name, states[name], "", 0, []) for name in states if name not in layouts
        )
        return FurtherStreams(sorted([*streams, *absent], key=lambda stream: stream.name))

    def _read_layouts(self) -> tuple[dict[str, Layout], bool]:
        """Return the channels of the streams in sight, and whether all of these have answered."""
        with self._lock:
            streams, layouts = self._in_sight(), {}
            for uid in self._layouts.keys() - {stream.uid for stream in streams.values()}:
                del self._layouts[uid]
            titles = {f.stream.uid: f.title for f in self._followers if f.stream}
            for title, stream in streams.items():
                if stream.uid not in self._layouts:
                    self._layouts[stream.uid] = None
                    threading.Thread(target=self._read_layout, args=[stream], daemon=True).start()
                if layout := self._layouts[stream.uid]:
                    layouts[titles.get(stream.uid, title)] = layout
            return layouts, len(layouts) == len(streams)

    def _read_layout(self, stream: Stream) -> None:
        try:
            inlet = pylsl.StreamInlet(stream.info, 1, recover=False)
            layout = read_header(inlet.info(PATIENCE)).layout
            with self._lock:
                self._layouts[stream.uid] = layout
        except CONNECTION_ERRORS:
            self._closing.wait(_RETRY_AFTER)
            with self._lock:
                self._layouts.pop(stream.uid, None)


class _Follower:
    """Follows one sender through its restarts. `name` is its title, its name or its id."""

    def __init__(
        self, name: str, in_sight: Callable[[], dict[str, Stream]], pieces: Queue[Piece]
    ) -> None:
        self.title = self._name = name
        self.stream: Stream | None = None
        self.state: State = "waiting"
        self.stopping = threading.Event()
        self._in_sight, self._pieces = in_sight, pieces
        self._namesakes: Collection[str] = ()  # which ran beside it, and so are other devices
        self._complaint = ""
        self._connection: _Connection | None = None
        threading.Thread(target=self._run, name=f"stream {name}", daemon=True).start()

    @property
    def is_receiving(self) -> bool:
        return self.state in ("receiving", "silent")

    def answers_to(self, name: str) -> bool:
        return name in (self._name, self.title)

    def _run(self) -> None:
        tried, retry_at = "", 0.0
        while not self.stopping.is_set():
            stream = self._pick()
            if stream and (stream.uid != tried or time.monotonic() > retry_at):
                self._follow(stream)
                tried, retry_at = stream.uid, time.monotonic() + _RETRY_AFTER
            self.stopping.wait(_TURN)

    def _pick(self) -> Stream | None:
        streams = self._in_sight()
        if before := self.stream:
            again = (
                stream
                for stream in streams.values()
                if (stream.name, stream.kind, stream.host)
                == (before.name, before.kind, before.host)
                and (stream.source_id or stream.uid) not in self._namesakes
            )
            return max(again, key=lambda stream: stream.info.created_at(), default=None)
        found = {t: s for t, s in streams.items() if s.answers_to(self._name)}
        found = {self._name: streams[self._name]} if self._name in streams else found
        if len(found) == 1:
            ((self.title, self.stream),) = found.items()
        elif found:
            self._complain(f"Several streams are called {self._name}. Name one: {listing(found)}.")
        elif not self._complaint:
            self._complain(
                f"There is no signal stream '{self._name}' beside the EEG yet. It is followed from "
                f"when it appears. In sight: {listing(streams) or 'none'}."
            )
        return self.stream

    def _complain(self, text: str) -> None:
        if text != self._complaint and not self.stopping.is_set():
            logger.warning("%s", text)
        self._complaint = text

    def _follow(self, stream: Stream) -> None:
        self.stream = stream
        try:
            with closing(Inlet(stream, stream.sfreq or _ROOMY_RATE, self.stopping)) as inlet:
                inlet.open()
                logger.info("Receiving %s beside the EEG.", stream.describe())
                self._connection = _Connection(
                    inlet, self.title, self._pieces.put, self._connection
                )
                self._receive(inlet, self._connection)
            self._complain(f"{self.title} has gone. The EEG goes on, and it is awaited.")
        except CONNECTION_ERRORS:
            if not self._complaint:
                self._complain(f"{self.title} is in sight but does not answer. Check the firewall.")
        except Exception as error:  # whatever befalls it, the EEG goes on
            self._complain(f"{self.title} cannot be followed. {error}")
        self.state = "reconnecting"

    def _receive(self, inlet: Inlet, connection: "_Connection") -> None:
        self.state, self._complaint = "receiving", ""
        ours, sfreq, look_at = inlet.stream, inlet.stream.sfreq, 0.0
        while not (self.stopping.wait(_TURN) or inlet.ended):
            has_samples = connection.pass_on()
            is_quiet = connection.seconds_silent > _SILENCE + (1 / sfreq if sfreq else 0)
            if sfreq:
                self._note_silence(is_quiet)
            if (has_samples or is_quiet) and time.monotonic() > look_at:
                look_at, streams = time.monotonic() + 1, self._in_sight().values()
                if has_samples:
                    others = (s for s in streams if s.name == ours.name and s.uid != ours.uid)
                    ids = {s.source_id or s.uid for s in others} - {ours.source_id}
                    self._namesakes = {*self._namesakes, *ids}
                elif ours not in streams:  # a computer that went down closes nothing
                    break
        inlet.close()
        connection.pass_on(is_final=True)
        if inlet.failure:
            raise inlet.failure

    def _note_silence(self, is_silent: bool) -> None:
        was_silent, self.state = self.state == "silent", "silent" if is_silent else "receiving"
        if is_silent and not was_silent:
            logger.warning("%s has fallen silent. The EEG goes on.", self.title)
        elif was_silent and not is_silent:
            logger.info("%s is sending again.", self.title)


class _Connection:
    """Gives a stream's samples their true times, and is its feed's sink."""

    def __init__(
        self,
        inlet: Inlet,
        title: str,
        hand_over: Callable[[Piece], None],
        earlier: "_Connection | None",
    ) -> None:
        layout = replace(inlet.layout, sfreq=inlet.stream.sfreq)
        dtype = np.promote_types(inlet.dtype, np.float32)  # which can hold NaN
        self.source = Source(title, layout, dtype, inlet.header.simulated)
        self.position: int = 0
        self.last_stamp: float = math.nan
        self.n_lost, self.usual_delay = 0, 0.0
        if earlier and earlier.source == self.source:  # so that the outage becomes a gap
            self.position, self.last_stamp = earlier.position, earlier.last_stamp
        self._inlet, self._hand_over = inlet, hand_over
        self._n_a_piece = math.ceil(_PIECE_SECONDS * inlet.layout.sfreq)
        self._feed: Feed[_Connection] | None = None
        if layout.sfreq >= SLOWEST_SAMPLED:
            self._feed = Feed(self, inlet.header.speed, name=title)
        inlet.clock_correction(wait=True)
        self._opened = pylsl.local_clock()

    @property
    def seconds_silent(self) -> float:
        heard = self._inlet.last_arrival if self._inlet.ring.n_written else self._opened
        return float(pylsl.local_clock() - heard)

    def pass_on(self, *, is_final: bool = False) -> bool:
        """Pass on what has come, and tell whether there was anything."""
        ring, feed, correction = self._inlet.ring, self._feed, self._inlet.clock_correction()
        n_waiting = n_left = len(ring)
        while n_left >= 0 and (arrived := ring.take(0)):
            n_left -= len(arrived.stamps)
            if feed:
                feed.correction = correction
                feed.push(arrived)
            else:
                self._push_one_by_one(arrived, correction)
        if feed and (
            is_final or (feed.is_holding and self.seconds_silent > LONGEST_HOLD_IN_SILENCE)
        ):
            feed.flush()
        return n_waiting > 0

    def push(self, block: Block, lost: bool) -> None:
        for start in range(0, len(block.stamps), self._n_a_piece):
            samples, stamps = (part[start : start + self._n_a_piece] for part in block)
            own = Block(samples.astype(self.source.dtype), stamps)
            self._hand_over(Piece(self.source, self._inlet.stream.kind, own, lost))
            self.position, self.last_stamp = self.position + len(stamps), stamps.item(-1)

    def _push_one_by_one(self, arrived: Arrived, correction: float) -> None:
        """Without a rate to go by, each sample is timed as a marker is."""
        samples, stamps, arrivals = arrived
        times = [
            marker_time(stamp, correction, arrival, SenderClock()) or arrival
            for stamp, arrival in zip(stamps.tolist(), arrivals.tolist(), strict=True)
        ]
        self.push(Block(samples, np.array(times)), lost=False)
