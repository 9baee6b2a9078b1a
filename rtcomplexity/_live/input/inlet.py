"""One connection to an EEG stream, with the thread that fills its ring buffer."""

import math
import threading
import time
from collections.abc import Callable, Sequence
from contextlib import suppress
from dataclasses import replace
from queue import Empty, SimpleQueue
from typing import Any, NamedTuple, TypeVar

import numpy as np
import pylsl
from numpy.typing import DTypeLike, NDArray
from pylsl.util import LostError
from pylsl.util import TimeoutError as LslTimeoutError

from rtcomplexity._core.arrays import Floats
from rtcomplexity._core.channels import OPENING_SECONDS, identify_channels, needs_samples
from rtcomplexity._core.errors import InputError
from rtcomplexity._core.layout import Layout
from rtcomplexity._core.limits import check_size
from rtcomplexity._live.streams import Stream, read_header

CONNECTION_ERRORS = (LostError, LslTimeoutError)
PATIENCE = 3.0  # s for a sender to answer
_TURN = 0.2  # s of each wait within that, so that a request to stop is heard

# Each buffer holds so many seconds, or fewer if they would be more values than this.
_RING_SECONDS, _RING_VALUES = 30, 1 << 22
# What liblsl holds back for us. Past that it drops the oldest, which shows as a gap in the stamps.
_BACKLOG_SECONDS, _BACKLOG_VALUES = 600, 1 << 26
# A backlog is worked off in pieces, so that it does not swell every array downstream.
_VALUES_A_BLOCK = 1 << 16
_BATCH_SECONDS = 0.03  # about a frame of the window
_PULL_TIMEOUT = 0.05  # s after which a batch is passed on unfilled


class Block(NamedTuple):
    """Samples with their true local times. Whoever keeps them must copy them."""

    samples: NDArray[Any]  # (n_times, n_channels), in the stream's own type
    stamps: Floats


class Arrived(NamedTuple):
    """Views into the ring, valid until the next `take`."""

    samples: NDArray[Any]
    stamps: Floats  # as the sender made them
    arrivals: Floats  # in local time


class RingBuffer:
    """For one writer and one reader. When it is full the writer waits: nothing is overwritten."""

    def __init__(self, capacity: int, n_channels: int, dtype: DTypeLike) -> None:
        self._samples = np.zeros((capacity, n_channels), dtype)
        self._stamps, self._arrivals = np.zeros((2, capacity))
        self._capacity = capacity
        self._largest_block = _VALUES_A_BLOCK // n_channels
        self.n_written = self._n_taken = self._n_freed = 0
        # The cheapest wake-up that Python has: one lock, handled in C.
        self._bell: SimpleQueue[None] = SimpleQueue()

    def __len__(self) -> int:
        return self.n_written - self._n_taken

    def space(self, most: int) -> NDArray[Any]:
        """Return up to `most` free rows for the writer to fill. There may be none."""
        start = self.n_written % self._capacity
        free = self._capacity - (self.n_written - self._n_freed)
        return self._samples[start : start + min(most, free)]

    def commit(self, stamps: Floats, arrival: float) -> None:
        """Hand over as many rows of the last `space` as there are stamps."""
        start = self.n_written % self._capacity
        self._stamps[start : start + len(stamps)] = stamps
        self._arrivals[start : start + len(stamps)] = arrival
        self.n_written += len(stamps)
        if self._bell.empty():
            self._bell.put(None)

    def opening(self, most: int) -> NDArray[Any]:
        """Return the first samples that have come, without taking them. None may be taken yet."""
        return self._samples[: min(most, self.n_written)]

    def take(self, timeout: float) -> Arrived | None:
        """Free the previous block and return the next, or None if nothing came in time."""
        self._n_freed = self._n_taken
        try:
            while not len(self):
                self._bell.get(timeout=timeout)
        except Empty:
            return None
        start = self._n_taken % self._capacity
        stop = min(start + min(len(self), self._largest_block), self._capacity)
        self._n_taken += stop - start
        taken = slice(start, stop)
        return Arrived(self._samples[taken], self._stamps[taken], self._arrivals[taken])


Result = TypeVar("Result")


class Inlet:
    """Raises one of `CONNECTION_ERRORS` if the stream is gone before it is open."""

    def __init__(
        self,
        stream: Stream,
        sfreq: float | None,
        stopping: threading.Event,
    ) -> None:
        self.stream, self._stopping = stream, stopping
        check_size(f"Stream '{stream.name}'", stream.n_channels, sfreq or stream.sfreq or 1)
        values_a_second = stream.n_channels * (sfreq or stream.sfreq or 1)
        backlog = max(10, min(_BACKLOG_SECONDS, int(_BACKLOG_VALUES / values_a_second)))
        # liblsl's own recovery would keep the old header, even if the channels had changed.
        self._inlet = pylsl.StreamInlet(stream.info, backlog, recover=False, as_numpy=True)
        self.header = read_header(self._patiently(self._inlet.info))
        self.layout = replace(self.header.layout, sfreq=sfreq or self.header.layout.sfreq)
        if not self.layout.sfreq:
            raise InputError(
                f"Stream '{stream.name}' declares no sampling rate, and {self._measure_rate()}. "
                "Give its true rate with --sfreq."
            )
        self.dtype = np.dtype(self._inlet.np_dtype)
        capacity = min(_RING_SECONDS * self.layout.sfreq, _RING_VALUES / stream.n_channels)
        self.ring = RingBuffer(math.ceil(capacity), stream.n_channels, self.dtype)
        self.last_arrival = math.nan
        # How many samples follow the n-th until a hop ends.
        self.samples_until_hop: Callable[[int], int] | None = None
        self.failure: Exception | None = None
        self._correction = 0.0
        self._closing = False
        self._thread: threading.Thread | None = None

    def open(self) -> None:
        """Start receiving, unless that has begun."""
        if self._thread:
            return
        if self.header.speed > 1:  # a fast replay waits for us, and would pile up samples meanwhile
            self.clock_correction(wait=True)
        self._patiently(self._inlet.open_stream)
        self._thread = threading.Thread(target=self._fill, daemon=True)
        self._thread.start()

    def identify(self, labels: Sequence[str] | None) -> Layout:
        """Return the layout with its labels and types, which may take the first samples."""
        if not needs_samples(self.layout):
            return identify_channels(self.layout, labels)
        self.open()
        n_needed = math.ceil(OPENING_SECONDS * self.layout.sfreq)
        deadline = time.monotonic() + PATIENCE
        while len(self.ring) < n_needed and time.monotonic() < deadline and not self.ended:
            if self._stopping.wait(0.02):
                break
        opening = self.ring.opening(n_needed).T.astype(float)
        return identify_channels(self.layout, labels, [opening] if opening.size else ())

    @property
    def ended(self) -> bool:
        """Whether the sender has gone. The ring may still hold samples."""
        return not (self._thread and self._thread.is_alive())

    def clock_correction(self, *, wait: bool = False) -> float:
        """Return what to add to the sender's stamps. The first estimate takes about 0.6 s."""
        with suppress(*CONNECTION_ERRORS):
            estimate = self._inlet.time_correction
            self._correction = self._patiently(estimate) if wait else estimate(0.0)
        return self._correction

    def close(self) -> None:
        self._closing = True
        if self._thread:
            self._thread.join()

    def _patiently(self, call: Callable[[float], Result]) -> Result:
        """Wait for liblsl in short turns, so that a request to stop is not kept waiting."""
        deadline = time.monotonic() + PATIENCE
        while time.monotonic() < deadline and not self._stopping.is_set():
            with suppress(LslTimeoutError):
                return call(_TURN)
        raise LslTimeoutError

    def _fill(self) -> None:
        try:
            while not self._closing:
                self._pull()
        except LostError:
            pass
        except Exception as error:
            self.failure = error

    def _pull(self) -> None:
        # Waking for each sample would waste the processor, so wait for a batch or the hop's end.
        wanted = math.ceil(_BATCH_SECONDS * self.layout.sfreq)
        if self.samples_until_hop:
            # A batch that ends just before the hop comes with it, and would only hold it up.
            until_hop = self.samples_until_hop(self.ring.n_written)
            wanted = until_hop if until_hop < 2 * wanted else wanted
        space = self.ring.space(max(wanted, self._inlet.samples_available()))
        if not len(space):  # the reader is behind, as while a window asks: that is no silence
            self.last_arrival = pylsl.local_clock()
            time.sleep(0.005)
            return
        _, stamps = self._inlet.pull_chunk(_PULL_TIMEOUT, len(space), space)
        if len(stamps):
            self.last_arrival = pylsl.local_clock()
            self.ring.commit(stamps, self.last_arrival)

    def _measure_rate(self) -> str:
        arrivals, counts, deadline = [], [], time.monotonic() + 2.5
        while time.monotonic() < deadline and not self._stopping.is_set():
            if count := len(self._inlet.pull_chunk(0.1, min_samples=1)[1]):
                arrivals.append(time.monotonic())
                counts.append(count)
        if len(arrivals) < 3:
            return "sends next to nothing"
        return f"sends about {np.polyfit(arrivals, np.cumsum(counts), 1)[0]:.0f} Hz"
