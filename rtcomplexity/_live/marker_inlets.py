"""Listening to other programs' marker streams."""

import logging
import threading
from collections.abc import Callable, Collection
from contextlib import suppress

import pylsl

from rtcomplexity._live.clock import PAST
from rtcomplexity._live.discovery import Finder, Stream
from rtcomplexity._live.header import read_header
from rtcomplexity._live.inlet import CONNECTION_ERRORS, PATIENCE

logger = logging.getLogger(__name__)

ALL = "all"


def is_asked_for(stream: Stream, names: Collection[str]) -> bool:
    return ALL in names or any(map(stream.answers_to, names))


class MarkerInlets:
    """Follows each marker stream in `wanted`, from whenever it appears, in a thread of its own."""

    def __init__(
        self, finder: Finder, own_source: str, deliver: Callable[[Stream, float, str], None]
    ) -> None:
        self.wanted: set[str] = set()
        self._finder, self._own_source, self._deliver = finder, own_source, deliver
        self._following: dict[str, Stream] = {}
        self._closing = threading.Event()
        self._thread = threading.Thread(target=self._watch, name="marker streams", daemon=True)
        self._thread.start()

    @property
    def names(self) -> list[str]:
        return sorted({stream.name for stream in list(self._following.values())})

    def report_absent(self) -> None:
        """Warn of each stream that was asked for by name and is not there."""
        for name in sorted(self.wanted - {ALL}):
            if not any(stream.answers_to(name) for stream in self._finder.streams()):
                logger.warning(
                    "There is no marker stream '%s' yet. It is saved from when it appears; "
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
                    self._following[stream.uid] = stream
                    threading.Thread(target=self._follow, args=[stream], daemon=True).start()

    def _follow(self, stream: Stream) -> None:
        with suppress(*CONNECTION_ERRORS):
            inlet = pylsl.StreamInlet(stream.info, recover=False, as_numpy=True)
            inlet.open_stream(PATIENCE)
            keeps_own_pace = read_header(inlet.info(PATIENCE)).speed != 1
            logger.info("Receiving markers from %s.", stream.name)
            inlet.time_correction(PATIENCE)
            while not self._closing.is_set():
                values, stamp = inlet.pull_sample(0.2)
                if stamp is not None:
                    stamp += inlet.time_correction(PATIENCE)
                    if not keeps_own_pace and abs(stamp - pylsl.local_clock()) > PAST:
                        stamp = pylsl.local_clock()
                    self._deliver(stream, stamp, " ".join(map(_as_text, values)))
        del self._following[stream.uid]


def _as_text(value: bytes | float) -> str:
    return value.decode("utf-8", "replace") if isinstance(value, bytes) else f"{value:.12g}"
