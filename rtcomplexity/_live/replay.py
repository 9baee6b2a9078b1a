"""Playing recordings and the simulated subject as LSL streams."""

import logging
import math
import os
import threading
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from dataclasses import replace
from typing import get_args

import numpy as np
import pylsl

from rtcomplexity._core.arrays import Floats
from rtcomplexity._core.errors import InputError
from rtcomplexity._core.layout import MARKER_LAYOUT, SFREQ, Layout
from rtcomplexity._live import messages
from rtcomplexity._live.protocol.messages import ProtocolState
from rtcomplexity._live.streams import StreamHeader, describe_stream
from rtcomplexity._live.watchers import Mailbox, Watchers
from rtcomplexity._recordings.recording import Annotation, Recording
from rtcomplexity._recordings.simulation.scenario import (
    Fault,
    Presentation,
    Scenario,
    TransportFault,
    fault_rows,
    with_signal_faults,
)
from rtcomplexity._recordings.simulation.subject import SimulatedSubject

logger = logging.getLogger(__name__)

_CHUNK_SECONDS = 0.02  # as amplifiers commonly send
_MOST_VALUES = 1 << 18  # in a chunk, which bounds the memory of a fast replay
_BUFFERED_SECONDS = 600  # for a consumer that falls behind
_FLUSH_SECONDS = 0.3  # for the last chunk to leave
_TRANSPORT = get_args(TransportFault)


class _Sender:
    """An EEG outlet ``NAME`` and a marker outlet ``NAME-markers``."""

    def __init__(self, name: str, header: StreamHeader, style: Presentation) -> None:
        n_channels = header.layout.n_channels
        if style.labels and len(style.labels) != n_channels:
            raise InputError(f"The scenario's stream.labels must name {n_channels} channels.")
        self._name, self._header, self._style = name, header, style
        self._source_id = "" if style.source_id == "none" else f"replay:{name}"
        self._epoch = time.time() - pylsl.local_clock() if style.clock == "unix" else 0.0
        self._ticks_a_second = 1000 if style.clock == "milliseconds" else 1
        marker_id = self._source_id + ":markers" * (style.source_id == "own")
        marker_header = header._replace(layout=MARKER_LAYOUT)
        info = describe_stream(f"{name}-markers", "Markers", marker_id, "string", marker_header)
        self.markers = pylsl.StreamOutlet(info)
        self.open(list(range(n_channels)))
        self._twin = self._eeg_outlet(f"{self._source_id}:twin") if style.twin else None

    def open(self, rows: list[int]) -> None:
        """Open the EEG outlet, with some of the channels."""
        self._rows = rows
        self.eeg: pylsl.StreamOutlet = self._eeg_outlet(self._source_id)

    def close(self) -> None:
        """Close the EEG outlet, after a wait: liblsl can crash if it is still sending."""
        deadline = time.monotonic() + _FLUSH_SECONDS
        while self.eeg.have_consumers() and time.monotonic() < deadline:
            time.sleep(0.02)
        self.eeg = None

    def push(self, data: Floats, first: int, stamps: Floats) -> None:
        """Send samples of shape (n_channels, n_times), of which the first has index `first`."""
        style = self._style
        samples = data[self._rows].T * style.scale + style.offset
        if style.extra_channels:
            counter = np.arange(first, first + len(stamps)) % 256
            samples = np.column_stack([samples, *[counter] * len(style.extra_channels)])
        if style.sample_type.startswith("int"):
            limits = np.iinfo(style.sample_type)
            samples = np.nan_to_num(samples).round().clip(limits.min, limits.max)
        if style.burst:
            stamps = stamps[-1] - 1e-5 * np.arange(len(stamps))[::-1]
        self.eeg.push_chunk(samples, ((stamps + self._epoch) * self._ticks_a_second).tolist())

    def _eeg_outlet(self, source_id: str) -> pylsl.StreamOutlet:
        header = self._header._replace(layout=self._presented_layout())
        info = describe_stream(self._name, "EEG", source_id, self._style.sample_type, header)
        return pylsl.StreamOutlet(info, max_buffered=_BUFFERED_SECONDS)

    def _presented_layout(self) -> Layout:
        true, style = self._header.layout, self._style
        names = true.ch_names if style.labels is None else style.labels or [""] * true.n_channels
        channels = [(names[i], true.ch_types[i], style.unit or true.units[i]) for i in self._rows]
        channels += [(name, "eeg", "") for name in style.extra_channels]
        ch_names, ch_types, units = zip(*channels, strict=True)
        layout = Layout(true.sfreq, ch_names, tuple(map(str.upper, ch_types)), units)
        return (
            layout if style.declared_sfreq is None else replace(layout, sfreq=style.declared_sfreq)
        )


class Player:
    """Sample ``i`` is stamped ``i / sfreq`` after the first, at any speed and across loops."""

    def __init__(
        self, recording: Recording, scenario: Scenario, name: str, speed: float = 1.0
    ) -> None:
        self.stopping = threading.Event()
        self.position = self.n_sent = 0
        self._recording = with_signal_faults(recording, scenario.faults)
        self._faults = [fault for fault in scenario.faults if fault.kind in _TRANSPORT]
        self._sfreq, self._speed = recording.layout.sfreq, speed
        self._period = 1 / (self._sfreq * (1 + scenario.stream.drift_ppm * 1e-6))
        self._most = _MOST_VALUES // recording.layout.n_channels
        paced = min(self._most, math.ceil(_CHUNK_SECONDS * self._sfreq * speed))
        self._chunk_size = scenario.stream.burst or paced
        header = StreamHeader(recording.layout, scenario.is_simulated, speed)
        self._sender = _Sender(name, header, scenario.stream)
        self._piece, self._piece_start = np.empty((0, 0)), 0
        # The LSL times at which sample 0 is due and is stamped, and the sender's clock error.
        self._due_origin = self._stamp_origin = self._clock_error = 0.0

    def play(
        self,
        loop: bool = False,
        progress: Callable[[float], object] | None = None,
        linger: float = 0.7,
    ) -> None:
        """Wait for a consumer, then play to the end or until `stopping` is set.

        At the end it stays for `linger` seconds, since a consumer loses what it has yet to pull.
        """
        self._wait_for_consumer()
        # Whoever wants the markers too needs a moment to find them, and gets no history.
        self._sender.markers.wait_for_consumers(0.7)
        self._due_origin = self._stamp_origin = pylsl.local_clock()
        while not self.stopping.is_set() and (loop or self.position < self._recording.n_times):
            before = self.position
            self._play_on()
            if progress:
                progress((self.position - before) / self._sfreq)
        self.stopping.wait(linger)
        self._sender.close()

    def _read(self, start: int, most: int) -> Floats:
        """Return up to `most` samples of the recording. Files are read well ahead, in pieces."""
        if not 0 <= start - self._piece_start <= self._piece.shape[1] - most:
            size = max(most, min(self._most, 50 * most))
            self._piece = self._recording.read(start, min(start + size, self._recording.n_times))
            self._piece_start = start
        return self._piece[:, start - self._piece_start :][:, :most]

    def _annotations(self, start: int, stop: int) -> list[Annotation]:
        first, last = start / self._sfreq, stop / self._sfreq
        return [note for note in self._recording.annotations if first <= note.onset < last]

    def _play_on(self) -> None:
        """Play one chunk, or a transport fault if one begins here."""
        stop = self.position + self._chunk_size
        for first, last, fault in self._faults_before(stop):
            if first > self.position:
                stop = min(stop, first)
            elif first == self.position and self._inject(fault, last):
                return
        self._send_until(stop)

    def _faults_before(self, stop: int) -> list[tuple[int, int, Fault]]:
        return [
            (first, last, fault)
            for fault in self._faults
            for first, last in fault.spans(self._sfreq, self.position, stop)
        ]

    def _inject(self, fault: Fault, end: int) -> bool:
        """Tell whether the fault took the place of the samples up to `end`."""
        logger.info("Injecting a %s at %.1f s.", fault.kind, self.position / self._sfreq)
        if fault.kind == "clock_step":
            self._clock_error += fault.step
            return False
        if fault.kind == "restart":
            self._sender.close()
        self._wait_until_due(end - 1)
        if fault.kind == "stall":
            return False
        self.position = end
        if fault.kind == "restart":
            self._sender.open(fault_rows(fault, self._recording.layout))
            self._wait_for_consumer()
            now = pylsl.local_clock()
            self._due_origin = now - end * self._period / self._speed
            self._stamp_origin = max(self._stamp_origin, now - end * self._period)
        return True

    def _send_until(self, stop: int) -> None:
        start = self.position % self._recording.n_times
        data = self._read(start, stop - self.position)
        stop = self.position + data.shape[1]
        stamps = self._stamp_origin + np.arange(self.position, stop) * self._period
        self._wait_until_due(stop - 1)
        self._sender.push(data, self.position, stamps + self._clock_error)
        for note in self._annotations(start, start + len(stamps)):
            stamp = stamps[0] + (note.onset * self._sfreq - start) * self._period
            self._sender.markers.push_sample([note.label], stamp)
        self.position = stop
        self.n_sent += len(stamps)

    def _wait_until_due(self, sample: int) -> None:
        due = self._due_origin + sample * self._period / self._speed
        # In short waits, since Windows cannot interrupt one.
        while (remaining := due - pylsl.local_clock()) > 0:
            if self.stopping.wait(min(remaining, 0.2)):
                break

    def _wait_for_consumer(self) -> None:
        while not (self._sender.eeg.wait_for_consumers(0.2) or self.stopping.is_set()):
            pass


_ENDLESS = 1 << 50  # samples
_MOST_AHEAD = 1.5  # s: over a hop of the dip test, for which a run may hold samples back
_MOVES_FREELY = {
    messages.REST_BLOCK: False,
    messages.CUED_BLOCK: False,
    messages.KEY_PRESS_BLOCK: False,
    messages.COUNTDOWN_BLOCK: False,
    messages.SELF_PACED_BLOCK: True,
    messages.BLOCKS_END: True,
}
# The user's key press stands for the subject's own.
_REACTION_SECONDS = {messages.CUE: 0.3, messages.KEY_PRESS: 0.0, messages.COUNTDOWN: 0.0}


class _SubjectPlayer(Player):
    """Makes each chunk only when it is due, so that a cue can still change it."""

    def __init__(self, name: str, cues: Mailbox, speed: float, seed: int) -> None:
        self._subject, self._cues = SimulatedSubject(seed=seed), cues
        self._heard_until = math.inf  # the time that the run has reached
        self._self_paced = True
        recording = Recording(name, self._subject.layout, _ENDLESS, self._subject.read)
        super().__init__(recording, Scenario(), name, speed)

    def _read(self, start: int, most: int) -> Floats:
        now, sfreq = start / self._sfreq, self._sfreq
        self._listen(now)
        # A fast subject waits for a run that falls behind, or would hear its cues far too late.
        while self._speed > 1 and now - self._heard_until > _MOST_AHEAD:
            if self.stopping.wait(0.002):
                break
            self._listen(now)
            self._due_origin = pylsl.local_clock() - now / self._speed
        if self._self_paced:
            self._subject.move_freely((start + most) / sfreq)
        else:
            self._subject.hold_still(now)
        return self._subject.read(start, start + most)

    def _listen(self, now: float) -> None:
        for report in self._cues.collect():
            if isinstance(report, messages.Signal):
                self._heard_until = (report.start + len(report.samples)) / SFREQ
            elif isinstance(report, messages.Started):
                self._subject.hold = report.hold
            elif isinstance(report, messages.DetectorChanged):
                self._subject.hold = report.started.hold
            elif isinstance(report, ProtocolState) and report.kind == "rest":
                self._self_paced = False  # already while it reads the instruction
            elif isinstance(report, messages.Incoming):
                label = report.label.partition("/")[0]  # every class is the same movement here
                self._self_paced = _MOVES_FREELY.get(label, self._self_paced)
                if label in _REACTION_SECONDS:
                    onset = math.ceil((now + _REACTION_SECONDS[label]) * self._sfreq)
                    self._subject.onsets.append(onset / self._sfreq)
                    self._subject.hold_still(now + 5)

    def _annotations(self, start: int, stop: int) -> list[Annotation]:
        onsets = (t for t in self._subject.onsets if start <= round(t * self._sfreq) < stop)
        return [Annotation(onset, 0, "true_onset") for onset in onsets]


@contextmanager
def simulated_stream(watchers: Watchers, speed: float = 1.0, seed: int = 0) -> Iterator[str]:
    """Stream the subject, and give the stream's name. It hears the run's cues."""
    name = f"simulated-{os.getpid()}" + f"-{seed}" * bool(seed)
    player = _SubjectPlayer(name, watchers.add(Mailbox(), sees_all=True), speed, seed)
    thread = threading.Thread(target=player.play, name="simulated subject", daemon=True)
    thread.start()
    try:
        yield name
    finally:
        player.stopping.set()
        thread.join()
