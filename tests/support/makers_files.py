"""Writing small recordings as the makers' programs do, from each format's description."""

import struct
from datetime import UTC, datetime, timedelta

import numpy as np

START = datetime(2024, 5, 1, 12, tzinfo=UTC)


def write_bci2000(path, counts, states, parameters, data_format="int16"):
    """`states` maps a name to its width in bits and its values. They are packed without gaps."""
    lines, packed, bit = ["[ State Vector Definition ] "], 0, 0
    for name, (width, values) in states.items():
        lines.append(f"{name} {width} 0 {bit // 8} {bit % 8}")
        packed, bit = packed + (np.asarray(values, "u8") << np.uint64(bit)), bit + width
    lines.append("[ Parameter Definition ] ")
    lines += [f"Source:Signal%20Properties {line} // a note" for line in parameters]
    rest = "\r\n".join([*lines, "", ""])
    first = "BCI2000V= 1.1 HeaderLen= {:6d} SourceCh= {} StatevectorLen= 8 DataFormat= {}\r\n"
    size = len(first.format(0, len(counts), data_format)) + len(rest)
    frames = np.empty(counts.shape[1], [("x", data_format, len(counts)), ("states", "<u8")])
    frames["x"], frames["states"] = counts.T, packed
    header = first.format(size, len(counts), data_format) + rest
    path.write_bytes(header.encode() + frames.tobytes())
    return path


def write_neuroscan(path, counts, sfreq, names, events, width, n_declared):
    """A count is 0.5 µV. `events` are (sample, code) pairs."""
    model = bytearray(b"Version 3.0".ljust(900, b"\0"))
    start, frame = 900 + 75 * len(names), width * len(names)
    struct.pack_into("<H4xH", model, 370, len(names), sfreq)
    struct.pack_into("<i", model, 864, n_declared)
    struct.pack_into("<i", model, 886, start + frame * counts.shape[1])
    for index, name in enumerate(names):
        electrode = bytearray(name.encode().ljust(75, b"\0"))
        struct.pack_into("<ff", electrode, 19, np.cos(index) * (9 + index), np.sin(index) * 9)
        struct.pack_into("<f8xf", electrode, 59, 102.4, 1.0)
        model += electrode
    table = b"".join(
        struct.pack("<HBBl11x", code, 0, 0, start + frame * (sample + 1)) for sample, code in events
    )
    samples = counts.T.astype(f"<i{width}").tobytes()
    path.write_bytes(model + samples + struct.pack("<Bll", 2, len(table), 0) + table)
    return path


def write_ant(path, data, sfreq, names):
    """This goes through ANT Neuro's own library, which rounds to 1/128 µV."""
    from antio.libeep import pyeep

    channels = pyeep.create_channel_info()
    for name in names:
        pyeep.add_channel(channels, name, "CPz", "uV")
    file = pyeep.write_cnt(str(path), sfreq, channels, 0)
    pyeep.add_samples(file, data.T.ravel().tolist(), len(names))
    pyeep.close(file)
    return path


def write_curry(path, data, sfreq, names, events):
    """The last channel is in the group of others. A path in .dat gives Curry 7's files."""

    def section(name, **fields):
        lines = "".join(f"   {key} = {value}\n" for key, value in fields.items())
        return f"{name} START\n{lines}{name} END\n\n"

    def listed(name, rows):
        lines = "".join(f"{row}\n" for row in rows)
        return f"{section(name)}{name} START_LIST\t# Do not edit!\n{lines}{name} END_LIST\n\n"

    date = zip(["Year", "Month", "Day", "Hour", "Min", "Sec"], START.timetuple(), strict=False)
    header = section(
        "DATA_PARAMETERS",
        DataByteOrder="INTEL",
        DataSampOrder="SAMP",
        AmplifierInfo="Synamps",
        FileVersion=800,
        NumSamples=data.shape[1],
        NumTrials=1,
        NumChannels=len(names),
        **{f"Start{part}": value for part, value in date},
        StartMillisec=0,
        SampleTimeUsec=1e6 / sfreq,
        SampleFreqHz=sfreq,
    )
    header += section("DEVICE_PARAMETERS", DataUnit="uV", NumChanThisGroup=len(names) - 1)
    header += section("DEVICE_PARAMETERS_OTHERS", DataUnit="uV", NumChanThisGroup=1)
    labels = "\n" + listed("LABELS", names[:-1]) + listed("LABELS_OTHERS", names[-1:])
    labels += listed("SENSORS", (f"{10 * i}\t5\t90" for i in range(len(names) - 1)))
    numbers = (f"{at} 0 {code} -1 {at} {at} 0 0 0 0 0" for at, code in events)
    marks = listed("NUMBER_LIST", numbers) + listed("REMARK_LIST", [""] * len(events))
    texts = {".cdt.dpa": header + labels, ".cdt.cef": marks}
    if path.suffix == ".dat":
        texts = {".dap": header, ".rs3": labels, ".cef": marks}
    for suffix, text in texts.items():
        path.with_suffix(suffix).write_text(text, encoding="ascii")
    data.T.astype("<f4").tofile(path)
    return path


def write_mff(path, blocks, sfreq, events, net="HydroCel GSN 32 1.0"):
    """This goes through EGI's own library. A pause of 1 s parts the blocks."""
    from mffpy import Writer
    from mffpy.bin_writer import BinWriter

    samples, writer = BinWriter(sfreq), Writer(str(path))
    for index, block in enumerate(blocks):
        samples.add_block(block.astype("f4"), offset_us=1_000_000 if index else None)
    writer.addxml("fileInfo", recordTime=START)
    marks = [
        {"beginTime": START + timedelta(seconds=onset), "duration": 0, "code": code}
        for onset, code in events
    ]
    writer.addxml("eventTrack", filename="Events_a.xml", name="a", trackType="STIM", events=marks)
    writer.add_coordinates_and_sensor_layout(net)
    writer.addbin(samples)
    writer.write()
    return path


def write_egi_simple(path, counts, sfreq, code, line, n_bits, full_range):
    date = (*START.timetuple()[:6], 0)
    sizes = (sfreq, len(counts), 1, n_bits, full_range, counts.shape[1], 1)
    header = struct.pack(">i6hi5hih", 2, *date, *sizes) + code.encode()
    path.write_bytes(header + np.vstack([counts, line]).T.astype(">i2").tobytes())
    return path
