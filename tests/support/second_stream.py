"""Several signal streams from one experiment, each at its own rate and on its own clock."""

import threading
import time
from contextlib import contextmanager
from dataclasses import dataclass

import numpy as np
import pylsl
from scipy import signal

from rtcomplexity._core.layout import Layout
from rtcomplexity._live.streams import StreamHeader, describe_stream


@dataclass
class Device:
    """`samples` has shape (n_times, n_channels). Its crystal runs fast by the share `drift`."""

    name: str
    kind: str
    labels: tuple
    sfreq: float
    samples: np.ndarray
    drift: float = 0.0
    counts: bool = False  # whether its stamps come from that crystal, and not from LSL's clock
    origin: float = 0.0  # of its stamps
    is_irregular: bool = False

    def outlet(self, speed=1.0):
        blank = ("",) * len(self.labels)
        layout = Layout(0 if self.is_irregular else self.sfreq, tuple(self.labels), blank, blank)
        header = StreamHeader(layout, speed=speed)
        info = describe_stream(self.name, self.kind, self.name, "double64", header)
        return pylsl.StreamOutlet(info, max_buffered=600)

    def true_times(self):
        return np.arange(len(self.samples)) / (self.sfreq * (1 + self.drift))

    def stamps(self):
        own = np.arange(len(self.samples)) / self.sfreq if self.counts else self.true_times()
        return self.origin + own


def split_off_emg(recording, names, drift, factor=1, **clock):
    """Return a recording's EEG, and its EMG from a second device, at `factor` times the rate.

    The samples are the same, so what befell one at `t` now happens at ``t / (1 + drift)``.
    """
    layout, data = recording.layout, recording.read(0, recording.n_times)
    index = layout.ch_names.index("EMG")
    labels = [name for name in layout.ch_names if name != "EMG"]
    eeg = Device(names[0], "EEG", labels, layout.sfreq, np.delete(data, index, 0).T)
    samples = signal.resample_poly(data[index], factor, 1, padtype="line")[:, None]
    return eeg, Device(
        names[1], "EMG", ["Tibialis"], factor * layout.sfreq, samples, drift, **clock
    )


@contextmanager
def sending(*devices, speed=1.0, waits=True):
    """Begin once each has a consumer. The streams stay until the block ends."""
    outlets, stopping = [device.outlet(speed) for device in devices], threading.Event()
    times, stamps = [d.true_times() for d in devices], [d.stamps() for d in devices]

    def send():
        while waits and not all(outlet.have_consumers() for outlet in outlets):
            if stopping.wait(0.05):
                return
        start, sent = pylsl.local_clock(), [0] * len(devices)
        while not stopping.is_set():
            time.sleep(0.01)
            now = (pylsl.local_clock() - start) * speed
            for n, (device, outlet) in enumerate(zip(devices, outlets, strict=True)):
                due = slice(sent[n], np.searchsorted(times[n], now))
                if len(samples := np.ascontiguousarray(device.samples[due])):
                    outlet.push_chunk(samples, (start + stamps[n][due]).tolist())
                sent[n] = due.stop

    thread = threading.Thread(target=send)
    thread.start()
    try:
        yield
    finally:
        stopping.set()
        thread.join()
