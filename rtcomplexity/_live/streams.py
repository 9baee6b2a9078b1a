"""Finding LSL streams, and reading and writing their descriptions."""

import time
from collections.abc import Iterable
from dataclasses import dataclass, field
from typing import NamedTuple

import pylsl

from rtcomplexity._core.layout import Layout
from rtcomplexity._core.markers import holds_markers

NOTHING_IN_SIGHT = (
    "No LSL stream is in sight. Start the amplifier's LSL program; if it runs on another "
    "computer, check that both share a network and that no firewall blocks LSL."
)
_FIRST_ANSWERS = 1.0  # s for every sender to answer once, so that a second candidate is not missed
_UNICORN = "Data", 17, 250  # g.tec's headset, whose type does not say that it is EEG


class StreamHeader(NamedTuple):
    layout: Layout
    simulated: bool = False
    speed: float = 1.0  # of a replay, whose stamps keep the recording's pace and not the clock's


def read_header(info: pylsl.StreamInfo) -> StreamHeader:
    """Read an inlet's full info. Its channel list may be missing, short or too long."""
    fields: list[tuple[str, str, str]] = []
    channel = info.desc().child("channels").child("channel")
    if channel.empty():  # Neuroelectrics puts them straight under desc, and calls a label its name
        channel = info.desc().child("channel")
    while len(fields) < info.channel_count():
        label, kind, unit = (channel.child_value(key).strip() for key in ("label", "type", "unit"))
        fields.append((label or channel.child_value("name").strip(), kind.lower(), unit))
        channel = channel.next_sibling("channel")
    ch_names, ch_types, units = zip(*fields, strict=True)
    replay = info.desc().child("rtcomplexity_replay")
    return StreamHeader(
        Layout(info.nominal_srate(), ch_names, ch_types, units),
        replay.child_value("simulated") == "true",
        float(replay.child_value("speed") or 1),
    )


def describe_stream(
    name: str, kind: str, source_id: str, sample_type: str, header: StreamHeader
) -> pylsl.StreamInfo:
    """Return the info for an outlet, with full channel metadata."""
    layout = header.layout
    info = pylsl.StreamInfo(name, kind, layout.n_channels, layout.sfreq, sample_type, source_id)
    channels = info.desc().append_child("channels")
    for label, ch_type, unit in zip(layout.ch_names, layout.ch_types, layout.units, strict=True):
        channel = channels.append_child("channel")
        for key, value in (("label", label), ("type", ch_type), ("unit", unit)):
            channel.append_child_value(key, value)
    if header.simulated or header.speed != 1:
        replay = info.desc().append_child("rtcomplexity_replay")
        replay.append_child_value("simulated", str(header.simulated).lower())
        replay.append_child_value("speed", repr(header.speed))
    return info


@dataclass(frozen=True)
class Stream:
    """A stream's short description. Names are matched here, so no text enters an LSL query."""

    name: str
    kind: str
    n_channels: int
    sfreq: float
    is_text: bool
    host: str
    source_id: str
    uid: str
    info: pylsl.StreamInfo = field(repr=False, compare=False)

    @classmethod
    def of(cls, info: pylsl.StreamInfo) -> "Stream":
        return cls(
            info.name(),
            info.type(),
            info.channel_count(),
            info.nominal_srate(),
            info.channel_format() == pylsl.cf_string,
            info.hostname(),
            info.source_id(),
            info.uid(),
            info,
        )

    @property
    def is_eeg(self) -> bool:
        is_unicorn = (self.kind, self.n_channels, self.sfreq) == _UNICORN
        return not self.is_text and (self.kind.lower() in ("eeg", "exg") or is_unicorn)

    @property
    def is_markers(self) -> bool:
        return holds_markers(self.kind, self.sfreq, self.n_channels, is_text=self.is_text)

    @property
    def rate(self) -> str:
        return f"{self.sfreq:g} Hz" if self.sfreq else "irregular"

    def answers_to(self, name: str) -> bool:
        return name in (self.name, self.source_id, self.uid)

    def id_among(self, streams: Iterable["Stream"]) -> str:
        """Return its source_id, or its uid if that alone tells it from another of its kind."""
        has_twin = any(
            (other.source_id, other.is_markers) == (self.source_id, self.is_markers)
            for other in streams
            if other.uid != self.uid
        )
        return self.uid if has_twin else self.source_id or self.uid

    def describe(self, among: Iterable["Stream"] = ()) -> str:
        return (
            f"{self.name} ({self.kind or 'no type'}, {self.n_channels} channels, {self.rate}, "
            f"on {self.host}, id {self.id_among(among)})"
        )


class Finder:
    """Keeps looking in the background, from the moment that it is made."""

    def __init__(self) -> None:
        self._resolver = pylsl.ContinuousResolver(forget_after=3.0)
        self._settled_at = time.monotonic() + _FIRST_ANSWERS

    @property
    def time_to_settle(self) -> float:
        return max(0.0, self._settled_at - time.monotonic())

    def streams(self) -> list[Stream]:
        found = map(Stream.of, self._resolver.results())
        return sorted(found, key=lambda stream: (stream.name, stream.uid))


def eeg_candidates(streams: list[Stream], name: str | None) -> list[Stream]:
    """Return the streams that could be meant: those typed as EEG, or else the next best."""
    if name is None:
        others = [s for s in streams if not s.kind and s.sfreq and not s.is_text]
    else:
        streams = [stream for stream in streams if stream.answers_to(name)]
        others = [stream for stream in streams if not stream.is_markers]
    return [stream for stream in streams if stream.is_eeg] or others
