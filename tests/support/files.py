"""Writing small recordings in the formats that we read, with other people's writers or by hand."""

import struct

import edfio
import mne
import numpy as np
import pybv

XDF_BOUNDARY = bytes.fromhex("43a546dccbf5410fb30ed5467383cbe4")
_XDF_FORMATS = {"f4": "float32", "f8": "double64", "i2": "int16", "i4": "int32"}


def noise(n_channels, n_times, seed=0):
    """Microvolts with two decimals, which every format holds well."""
    return np.random.default_rng(seed).normal(0, 30, (n_channels, n_times)).round(2)


def everything(recording):
    return recording.read(0, recording.n_times)


def eeg_of(recording):
    return everything(recording)[[kind == "eeg" for kind in recording.layout.ch_types]]


def events_of(recording):
    return [(round(a.onset, 6), a.label) for a in recording.annotations]


def write_binary(path, data, sfreq, names, events=()):
    """Write microvolts and (onset, label) events in the format that the path's suffix names."""
    if path.suffix in (".edf", ".bdf"):
        kind, signal = (
            (edfio.Edf, edfio.EdfSignal) if path.suffix == ".edf" else (edfio.Bdf, edfio.BdfSignal)
        )
        signals = [
            signal(row, sfreq, label=name, physical_dimension="uV", physical_range=(-300, 300))
            for row, name in zip(data, names, strict=True)
        ]
        notes = [edfio.EdfAnnotation(onset, None, label) for onset, label in events]
        kind(signals, annotations=notes).write(path)
    elif path.suffix == ".vhdr":
        notes = [
            {"onset": round(onset * sfreq), "description": label, "type": "Comment"}
            for onset, label in events
        ]
        pybv.write_brainvision(
            data=data * 1e-6,
            sfreq=sfreq,
            ch_names=list(names),
            fname_base=path.stem,
            folder_out=path.parent,
            events=notes or None,
        )
    else:
        info = mne.create_info(list(names), sfreq, "eeg")
        raw = mne.io.RawArray(data * 1e-6, info, first_samp=1000, verbose="error")
        raw.set_annotations(mne.Annotations([e[0] for e in events], 0, [e[1] for e in events]))
        raw.save(path, verbose="error")
    return path


class Xdf:
    """Builds an XDF file chunk by chunk, straight from the specification."""

    def __init__(self):
        self.content = bytearray(b"XDF:")
        self._chunk(1, b"<?xml version='1.0'?><info><version>1.0</version></info>")
        self._n_streams = 0

    def stream(self, name, kind, n_channels=1, sfreq=0, dtype=None, source_id="", channels=()):
        """Declare a stream, and return its id. `channels` holds (label, unit) pairs."""
        self._n_streams += 1
        described = "".join(
            f"<channel><label>{label}</label><unit>{unit}</unit></channel>"
            for label, unit in channels
        )
        xml = (
            f"<info><name>{name}</name><type>{kind}</type><source_id>{source_id}</source_id>"
            f"<channel_count>{n_channels}</channel_count><nominal_srate>{sfreq}</nominal_srate>"
            f"<channel_format>{_XDF_FORMATS.get(dtype, 'string')}</channel_format>"
            f"<desc><channels>{described}</channels></desc></info>"
        )
        self._chunk(2, struct.pack("<I", self._n_streams) + xml.encode())
        return self._n_streams

    def samples(self, stream, stamps, values, size=100):
        """Add strings, or an array of shape (n_channels, n_times). A stamp of None is left out."""
        if isinstance(values, np.ndarray):
            samples = [sample.tobytes() for sample in values.T]
        else:
            samples = [bytes([1, len(text.encode())]) + text.encode() for text in values]
        rows = [
            (b"\0" if stamp is None else struct.pack("<Bd", 8, stamp)) + sample
            for stamp, sample in zip(stamps, samples, strict=True)
        ]
        for start in range(0, len(rows), size):
            part = rows[start : start + size]
            self._chunk(3, struct.pack("<IBI", stream, 4, len(part)) + b"".join(part))

    def clock_offset(self, stream, time, offset):
        self._chunk(4, struct.pack("<Idd", stream, time, offset))

    def boundary(self):
        self._chunk(5, XDF_BOUNDARY)

    def save(self, path):
        path.write_bytes(self.content)
        return path

    def _chunk(self, tag, content):
        self.content += struct.pack("<BIH", 4, len(content) + 2, tag) + content
