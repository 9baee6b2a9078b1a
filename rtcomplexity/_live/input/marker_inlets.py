"""Listening to other programs' marker streams."""

import logging
import math
import socket
import threading
import time
from collections.abc import Callable, Collection
from contextlib import suppress

import pylsl

from rtcomplexity._core.channels import trigger_codes
from rtcomplexity._core.markers import labels_by_channel
from rtcomplexity._live.input.inlet import CONNECTION_ERRORS, PATIENCE
from rtcomplexity._live.streams import Finder, Stream, StreamHeader, read_header
from rtcomplexity._signal.time.stream import SenderClock, marker_time

logger = logging.getLogger(__name__)

ALL = "all"


def is_asked_for(stream: Stream, names: Collection[str]) -> bool:
    return ALL in names or any(map(stream.answers_to, names))


class MarkerInlets:
    """Follows each marker stream in `wanted`, from whenever it appears, in a thread of its own.

    That thread gives `deliver` each marker's stamp and channels, and tells `on_change` whether the
    stream has been connected or has gone.
    """

    def __init__(
        self,
        finder: Finder,
        own_source: str,
        deliver: Callable[[Stream, float, list[str]], None],
        on_change: Callable[[Stream, bool], None] = lambda *_: None,
    ) -> None:
        self.wanted: set[str] = set()
        self.eeg_clock = SenderClock()
        self._gone: set[str] = set()
        self._finder, self._own_source, self._deliver = finder, own_source, deliver
        self._on_change = on_change
        self._following: set[str] = set()  # by uid, also while they are being connected
        self._connected: dict[str, Stream] = {}
        self._closing = threading.Event()
        self._thread = threading.Thread(target=self._watch, name="marker streams", daemon=True)
        self._thread.start()

    @property
    def connected(self) -> list[Stream]:
        """The streams of which no further marker will be missed."""
        return list(self._connected.values())

    def report_absent(self) -> None:
        """Warn of each stream that was asked for by name and is not there."""
        for name in sorted(self.wanted - {ALL}):
            if not any(s.is_markers and s.answers_to(name) for s in self._finder.streams()):
                logger.warning(
                    "There is no marker stream '%s' yet. It is followed from when it appears; "
                    "`rtcomplexity streams` lists the names.",
                    name,
                )

    def close(self) -> None:
        self._closing.set()
        self._thread.join()

    def _watch(self) -> None:
        while not self._closing.wait(0.1):
            for stream in self._finder.streams() if self.wanted else ():
                if (
                    stream.is_markers
                    and stream.uid not in self._following
                    and not stream.source_id.startswith(self._own_source)
                    and is_asked_for(stream, set(self.wanted))
                ):
                    self._following.add(stream.uid)
                    threading.Thread(target=self._follow, args=[stream], daemon=True).start()

    def _follow(self, stream: Stream) -> None:
        with suppress(*CONNECTION_ERRORS):
            inlet = pylsl.StreamInlet(stream.info, recover=False, as_numpy=True)
            header = read_header(inlet.info(PATIENCE))
            inlet.open_stream(PATIENCE)
            again = " again" if stream.name in self._gone else ""
            self._gone.discard(stream.name)
            logger.info("Receiving markers from %s%s.", stream.name, again)
            self._connected[stream.uid] = stream
            try:
                self._on_change(stream, True)
                self._receive(stream, inlet, header)
            finally:
                del self._connected[stream.uid]
                self._announce_gone(stream)
        self._following.remove(stream.uid)

    def _announce_gone(self, stream: Stream) -> None:
        if not self._closing.is_set():
            self._on_change(stream, False)
            self._gone.add(stream.name)
            logger.warning(
                "The marker stream %s has gone. Its markers are missed until it is back.",
                stream.name,
            )

    def _receive(self, stream: Stream, inlet: pylsl.StreamInlet, header: StreamHeader) -> None:
        """Deliver markers until the stream goes or the run ends."""
        is_trigger_line = stream.sfreq and not stream.is_text
        # A sender may push and leave at once, so nothing waits for LSL to compare the clocks.
        correction = _correction(inlet, 0.0 if stream.host == socket.gethostname() else math.nan)
        latest: list[str] = []
        has_warned, in_sight_at = False, time.monotonic()
        while not self._closing.is_set():
            values, stamp = inlet.pull_sample(0.2)
            if stamp is None:
                # A sender whose computer went down closes nothing, but it stops answering.
                if stream in self._finder.streams():
                    in_sight_at = time.monotonic()
                elif time.monotonic() > in_sight_at + PATIENCE:
                    return
                continue
            arrival, in_sight_at = pylsl.local_clock(), time.monotonic()
            if is_trigger_line:
                values = trigger_codes(values, header.layout.ch_names[0])
            earlier, latest = latest, [_as_text(value) for value in values]
            # A sampled trigger line marks an event only when it changes to another code.
            if is_trigger_line and (latest == earlier or not values.any()):
                continue
            if math.isnan(correction := _correction(inlet, correction)):
                moment: float | None = arrival
            elif header.speed == 1:
                moment = marker_time(stamp, correction, arrival, self.eeg_clock)
            else:
                moment = stamp + correction
            if moment is None and not has_warned:
                has_warned = True
                logger.warning(
                    "%s keeps another clock, so its markers are timed as they arrive.", stream.name
                )
            named = None
            if not (stream.is_text or is_trigger_line):
                named = labels_by_channel(list(values), header.layout.ch_names, stream.kind)
            for channels in [latest] if named is None else [[label] for label, _ in named]:
                self._deliver(stream, arrival if moment is None else moment, channels)


def _correction(inlet: pylsl.StreamInlet, so_far: float) -> float:
    """Return what to add to the sender's stamps, without waiting for a first estimate."""
    with suppress(*CONNECTION_ERRORS):
        return float(inlet.time_correction(0.0))
    return so_far


def _as_text(value: bytes | float) -> str:
    return value.decode("utf-8", "replace") if isinstance(value, bytes) else f"{value:.12g}"
