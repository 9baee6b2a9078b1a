"""A bare pylsl relay: it computes nothing, and answers each hop's last sample with a marker."""

import sys

import pylsl


def main(stream, prefix, hop):
    outlet = pylsl.StreamOutlet(
        pylsl.StreamInfo(f"{prefix}-traces", "Markers", 1, 0, "float32", prefix)
    )
    info = pylsl.resolve_byprop("name", stream)[0]
    inlet = pylsl.StreamInlet(info, as_numpy=True)
    n_hop, n_seen = round(float(hop) * info.nominal_srate()), 0
    while True:
        _, stamps = inlet.pull_chunk(1.0, n_hop - n_seen)
        n_seen = (n_seen + len(stamps)) % n_hop
        if len(stamps) and not n_seen:
            outlet.push_sample([0.0], stamps[-1])


if __name__ == "__main__":
    main(*sys.argv[1:])
