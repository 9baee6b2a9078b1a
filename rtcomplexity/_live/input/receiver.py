"""Choosing the EEG stream, watching its health, and finding it again when it has gone."""

import logging
import math
import threading
import time
from collections import deque
from collections.abc import Callable, Sequence
from contextlib import closing
from functools import partial
from statistics import median

import pylsl

from rtcomplexity._core.errors import InputError, listing
from rtcomplexity._core.layout import OUR_SOURCE, Layout
from rtcomplexity._live.detector import LiveDetector
from rtcomplexity._live.input.feed import Feed
from rtcomplexity._live.input.inlet import CONNECTION_ERRORS, Inlet
from rtcomplexity._live.messages import State, Streams
from rtcomplexity._live.options import RunOptions
from rtcomplexity._live.streams import NOTHING_IN_SIGHT, Finder, Stream, eeg_candidates
from rtcomplexity._live.watchers import Watchers
from rtcomplexity._recordings.session.xdf_writer import Source
from rtcomplexity._signal.time.stream import LONGEST_HOLD_IN_SILENCE, SenderClock

logger = logging.getLogger(__name__)

TICK = 0.05  # s: the longest that the worker waits for samples before it attends to other things
_HINT_AFTER = 8.0  # s without a stream, by when one that is there has been found
# A stream that has gone lingers in the finder for a moment. One that still answers is tried again.
_RETRY_AFTER = 5.0  # s
_SILENCE = 1.5  # s: three of a Bluetooth headset's bursts

_RATE_SPAN = 2.0  # s over which the rate is measured once
# How many spans must agree, and by what share they must all differ from the declared rate. A
# dropout or a catch-up touches one or two.
_RATE_EVIDENCE = ((2, 0.1), (8, 0.02))
_STEADY = 0.1  # the share within which spans agree


class Selection:
    """`name` is the name, source_id or uid that the user gave or picked, if any.

    `further` names streams that are to be followed beside the EEG, whatever their type says.
    """

    def __init__(
        self, finder: Finder, name: str | None, watchers: Watchers, further: Sequence[str] = ()
    ) -> None:
        self.name, self._further = name, further
        self._previous: Stream | None = None
        self._namesakes: set[str] = set()
        self._in_sight: tuple[float, list[Stream]] = 0.0, []
        self._finder, self._watchers = finder, watchers
        self._set_aside: deque[tuple[str, float]] = deque(maxlen=64)
        self._hint_at = time.monotonic() + _HINT_AFTER

    def remember(self, stream: Stream) -> None:
        """From now on only this sender will do."""
        if self._previous is None:
            self._rule_out(self._finder.streams(), stream)
        elif stream.source_id != self._previous.source_id:
            logger.warning(
                "%s is back with another id. Check that it is the same amplifier.", stream.name
            )
        self._previous = stream

    def note_namesakes(self, last_arrival: float) -> None:
        """A stream that was in sight while ours went on sending is another sender's."""
        assert self._previous
        seen_at, streams = self._in_sight
        if last_arrival > seen_at:
            self._rule_out(streams, self._previous)
        # Looking takes time from the worker, and a restart needs more than a second anyway.
        if (now := pylsl.local_clock()) > seen_at + 1:
            self._in_sight = now, self._finder.streams()

    def _rule_out(self, streams: list[Stream], ours: Stream) -> None:
        ids = {name for s in streams if s.name == ours.name for name in (s.uid, s.source_id)}
        self._namesakes |= ids - {"", ours.uid, ours.source_id}

    def set_aside(self, stream: Stream, seconds: float = _RETRY_AFTER) -> None:
        self._set_aside.append((stream.uid, time.monotonic() + seconds))

    def pick(self, can_ask: bool) -> Stream | None:
        """Return the stream to connect to, if there is one yet."""
        if self._finder.time_to_settle:
            return None
        streams = self._available()
        if self._previous:
            return self._successor(streams)
        if self.name is None:
            streams = [s for s in streams if not any(map(s.answers_to, self._further))]
        candidates = eeg_candidates(streams, self.name)
        if len(candidates) == 1:
            return candidates[0]
        others = [stream for stream in streams if not stream.source_id.startswith(OUR_SOURCE)]
        if can_ask and (candidates or self.name is None):
            self._watchers.post(
                Streams({s.uid: s.describe(others) for s in others if not s.is_markers})
            )
        elif candidates:
            raise InputError(
                "There is more than one EEG stream. Give a name or id with --stream:\n"
                + "\n".join(f"  {stream.describe(candidates)}" for stream in candidates)
            )
        if not candidates and time.monotonic() > self._hint_at:
            self._hint_at = float("inf")
            seen = listing((stream.describe(others) for stream in others), most=8)
            logger.info(f"Still waiting. --stream can name: {seen}." if seen else NOTHING_IN_SIGHT)
        return None

    def has_successor(self) -> bool:
        return self._successor(self._available()) not in (None, self._previous)

    def _available(self) -> list[Stream]:
        resting = {uid for uid, until in self._set_aside if time.monotonic() < until}
        return [stream for stream in self._finder.streams() if stream.uid not in resting]

    def _successor(self, streams: list[Stream]) -> Stream | None:
        """Find the same sender again, and never a namesake on another person's head."""
        previous = self._previous
        assert previous
        again = [
            stream
            for stream in eeg_candidates(streams, previous.name)
            if stream.host == previous.host and not {stream.uid, stream.source_id} & self._namesakes
        ]
        return max(
            again,
            key=lambda stream: (stream.source_id == previous.source_id, stream.info.created_at()),
            default=None,
        )


class RateMeter:
    """Warns, once, of a steady rate that is not the declared one."""

    def __init__(self, sfreq: float, speed: float) -> None:
        self.measured = math.nan
        self._sfreq = sfreq
        self._then = math.nan, math.nan, 0
        self._rates: deque[float] = deque(maxlen=_RATE_EVIDENCE[-1][0])
        self._warned = speed != 1  # a fast replay's pace says nothing about the recording

    def update(self, arrival: float, stamp: float, count: int) -> None:
        """Note that `count` samples had come by `arrival`, the newest of them stamped `stamp`."""
        then, stamp_then, count_then = self._then
        if arrival - then < _RATE_SPAN:
            return
        self._then = arrival, stamp, count
        self.measured = (count - count_then) / (arrival - then)
        # Stamps that outrun the clock are a file's, played fast, and its rate may well be right.
        is_played_fast = stamp - stamp_then > (1 + _STEADY) * (arrival - then)
        if math.isfinite(self.measured) and not is_played_fast:
            self._rates.append(self.measured)
        if not self._warned and (rate := self._other_rate()):
            self._warned = True
            logger.warning(
                "The stream declares %g Hz but sends about %.0f Hz, so Ω and the times are wrong. "
                "Mend the link if it drops samples; if that is the true rate, use --sfreq %.0f.",
                *(self._sfreq, rate, rate),
            )

    def _other_rate(self) -> float | None:
        for n_spans, tolerance in _RATE_EVIDENCE:
            rates = list(self._rates)[-n_spans:]
            is_steady = len(rates) == n_spans and max(rates) < (1 + _STEADY) * min(rates)
            if is_steady and all(abs(rate / self._sfreq - 1) > tolerance for rate in rates):
                return median(rates)
        return None


class _Connection:
    """Making it opens the inlet, if that is not open yet."""

    def __init__(self, inlet: Inlet, feed: Feed[LiveDetector]) -> None:
        self.inlet, self.feed = inlet, feed
        self.rate = RateMeter(inlet.layout.sfreq, inlet.header.speed)
        self.silent = False
        inlet.samples_until_hop = feed.samples_until_hop
        inlet.open()
        feed.correction = inlet.clock_correction(wait=True)
        self._opened = self._checked = pylsl.local_clock()

    def pass_on(self, timeout: float) -> bool:
        """Give the feed the next samples, and tell whether there were any."""
        if arrived := self.inlet.ring.take(timeout):
            self.feed.push(arrived)
        elif self.feed.is_holding and self._seconds_silent() > LONGEST_HOLD_IN_SILENCE:
            self.feed.flush()
        return arrived is not None

    def close(self) -> None:
        """Stop receiving, and pass on all that has come."""
        self.inlet.close()
        while self.pass_on(timeout=0):
            pass
        self.feed.flush()

    def check_health(self) -> None:
        inlet, feed, now = self.inlet, self.feed, pylsl.local_clock()
        we_stalled, self._checked = now - self._checked > 1, now
        feed.correction = inlet.clock_correction()
        feed.note_usual_delay()
        if feed.time.timeline and not feed.is_holding:
            n_sent = inlet.ring.n_written + feed.n_skipped
            self.rate.update(inlet.last_arrival, feed.sink.last_stamp, n_sent)
        was_silent, self.silent = self.silent, self._seconds_silent() > _SILENCE and not we_stalled
        if self.silent and not was_silent:
            logger.warning("%s has fallen silent. Check the amplifier.", inlet.stream.name)
        elif was_silent and not self.silent:
            logger.info("%s is sending again.", inlet.stream.name)

    def _seconds_silent(self) -> float:
        heard = self.inlet.last_arrival if self.inlet.ring.n_written else self._opened
        return float(pylsl.local_clock() - heard)


class Receiver:
    """It runs on the worker's thread, and calls `attend` between any two blocks of samples.

    `begin` gives a detector whose time starts anew, or None if the run is stopping. It raises
    `InputError` if the stream will not do.
    """

    def __init__(
        self,
        selection: Selection,
        options: RunOptions,
        stopping: threading.Event,
        begin: Callable[[Source], LiveDetector | None],
        attend: Callable[[], None],
        on_other_amplifier: Callable[[], None],
    ) -> None:
        self._selection, self._options, self._stopping = selection, options, stopping
        self._begin, self._attend, self._on_other_amplifier = begin, attend, on_other_amplifier
        self._amplifier: tuple[str, Layout] | None = None  # its source_id, rate and channels
        self._source: Source | None = None
        self._declared: Layout | None = None
        self._detector: LiveDetector | None = None
        self._connection: _Connection | None = None

    @property
    def state(self) -> State:
        if self._connection:
            return "silent" if self._connection.silent else "receiving"
        return "reconnecting" if self._detector else "waiting"

    @property
    def measured_sfreq(self) -> float:
        return self._connection.rate.measured if self._connection else math.nan

    @property
    def sender_clock(self) -> SenderClock:
        return self._connection.feed.time.sender_clock if self._connection else SenderClock()

    def check_health(self) -> None:
        """Call this a few times a second."""
        if self._connection:
            self._connection.check_health()
            self._selection.note_namesakes(self._connection.inlet.last_arrival)

    def keep_up_with(self, detector: LiveDetector | None) -> None:
        """Feed the detector that has taken the place of ours, if one has."""
        if detector and self._detector and detector is not self._detector:
            self._detector = detector
            if self._connection:
                self._connection.feed.change_sink(detector)

    def follow(self, stream: Stream) -> None:
        """Detect until the sender goes, another takes its place, or the run is stopped."""
        try:
            with closing(Inlet(stream, self._options.sfreq, self._stopping)) as inlet:
                if detector := self._detector_for(inlet):
                    self._receive(inlet, detector)
        except CONNECTION_ERRORS:
            if not self._stopping.is_set():
                logger.warning(
                    "%s is in sight but does not answer. Check the firewall.", stream.name
                )
        except InputError as error:
            if self._stopping.is_set():
                return
            # With a connection, the error is not the stream's but the detector's or the run's.
            if self._detector is None or self._connection:
                raise
            logger.warning("%s came back changed, and is refused. %s", stream.name, error)
            self._selection.set_aside(stream, math.inf)
        finally:
            self._connection = None
        self._selection.set_aside(stream)

    def _detector_for(self, inlet: Inlet) -> LiveDetector | None:
        stream, earlier = inlet.stream, self._source
        logger.info("Connected to %s.", stream.describe())
        previous, self._amplifier = self._amplifier, (stream.source_id, inlet.header.layout)
        if earlier and previous != self._amplifier:
            self._on_other_amplifier()
        # A sender that comes back as it was is not judged anew, which could come out otherwise.
        if earlier and inlet.layout == self._declared:
            layout = earlier.layout
        else:
            layout = inlet.identify(self._options.labels)
        source = Source(stream.name, layout, inlet.dtype, inlet.header.simulated)
        if source != earlier:
            if not self._start_anew(source):
                return None
            self._source, self._declared = source, inlet.layout
            if earlier:
                logger.warning("The stream's channels or rate changed. Detection starts anew.")
        self._selection.remember(stream)
        return self._detector

    def _start_anew(self, source: Source) -> LiveDetector | None:
        detector = self._begin(source)
        self._detector = detector or self._detector
        return detector

    def _receive(self, inlet: Inlet, detector: LiveDetector) -> None:
        assert self._source
        feed = Feed(detector, inlet.header.speed, partial(self._start_anew, self._source))
        self._connection = connection = _Connection(inlet, feed)
        while not (inlet.ended or self._stopping.is_set()):
            connection.pass_on(TICK)
            self._attend()
            # A sender whose computer went down closes nothing: it just stays silent.
            if connection.silent and self._selection.has_successor():
                break
        connection.close()
        if inlet.failure:
            raise inlet.failure
        if not self._stopping.is_set():
            logger.warning("%s has gone. Waiting for it to come back.", inlet.stream.name)
