"""The live job on mne-lsl's `StreamLSL`, with its own filters and buffer."""

import sys
import time

import pylsl
from mne_lsl.stream import StreamLSL

from benchmarks.peers.scipy_detector import WindowTest


def main(name, prefix, hop):
    outlet = pylsl.StreamOutlet(
        pylsl.StreamInfo(f"{prefix}-traces", "Misc", 5, 0, "double64", prefix)
    )
    # It polls once a millisecond, as by default, but in this thread, which spares it a hand-over.
    stream = StreamLSL(bufsize=5, name=name).connect(acquisition_delay=None, timeout=20)
    n_hop, n_seen, test = round(float(hop) * stream.info["sfreq"]), 0, WindowTest()
    due = []

    def on_samples(data, stamps, _info):
        nonlocal n_seen
        n_seen += len(stamps)
        due.append(n_seen >= 2000 and n_seen % n_hop < len(stamps))
        return data, stamps

    stream.notch_filter(50).notch_filter(60).filter(1, 40).add_callback(on_samples)
    while True:
        stream.acquire()
        if due and due.pop():
            data, stamps = stream.get_data(4)
            outlet.push_sample(test(data[:, 3::4].astype(float)), stamps[-1])
        time.sleep(0.001)


if __name__ == "__main__":
    main(*sys.argv[1:])
