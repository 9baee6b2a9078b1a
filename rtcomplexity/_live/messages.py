"""What a live run tells those who watch it, and what a window may ask of it.

Times are seconds from the first sample since the latest `Started`.
"""

import base64
import json
import math
from dataclasses import dataclass, field
from typing import TYPE_CHECKING, Any, Literal, Self, get_args

import numpy as np

from rtcomplexity._core.arrays import Bytes, Floats
from rtcomplexity._core.channels import canonical, electrode_names, find_channels
from rtcomplexity._core.layout import SFREQ, Layout
from rtcomplexity._live.protocol.messages import ProtocolReport, ProtocolRequest
from rtcomplexity._recordings.session.files import Delivery

if TYPE_CHECKING:
    from rtcomplexity._detection.pipeline import HopResult, Pipeline

# The labels on the cue outlet. The demo's subject follows them too.
REST_BLOCK, CUED_BLOCK, SELF_PACED_BLOCK = "rest_block", "cued_block", "self_paced_block"
KEY_PRESS_BLOCK, COUNTDOWN_BLOCK = "key_press_block", "countdown_block"
COUNTDOWN = "countdown"  # its end, which is only near the movement
CUE, KEY_PRESS, BLOCKS_END = "cue", "key_press", "blocks_end"
CONTROL_CUE = "control_cue"  # looks like a cue, but asks for no movement


_MOST_DRAWN = 8  # channels of a further stream, which share one lane

# Reports. The first five only serve to be drawn, and a watcher that falls behind misses some.


@dataclass(frozen=True)
class Signal:
    """The EEG as the detector sees it: filtered, at 125 Hz, shape (n_times, n_channels)."""

    start: int  # the index of its first sample
    samples: Floats
    flags: Bytes


@dataclass(frozen=True)
class Trace:
    row: list[float]  # as `Started.columns`
    channel_flags: Bytes
    focus: Floats  # v*
    spectrum: Floats  # the singular values behind temporal Ω, unordered, summing to 1
    contributions: Floats  # the part of the score that comes from each of `Started.features`

    @classmethod
    def of(cls, pipeline: "Pipeline", hop: "HopResult", row: list[float]) -> Self:
        parts = [hop.contributions.get(name, np.nan) for name in pipeline.decider.features]
        return cls(row, hop.channel_flags, hop.focus, hop.spectrum, np.array(parts, np.float64))


@dataclass(frozen=True)
class EmgEnvelope:
    """The next piece of the EMG's envelope, in the stream's unit. All have shape (n_times,)."""

    times: Floats
    values: Floats
    in_burst: Bytes
    threshold: float  # that a burst must pass; NaN until known


@dataclass(frozen=True)
class RawSignal:
    """The samples as they arrive, unfiltered, between two `CheckElectrodes`."""

    ch_names: list[str]  # all of the stream's, also those left out or excluded
    samples: Floats  # shape (n_times, n_channels), at `Started.sfreq`, in the stream's units


@dataclass(frozen=True)
class FurtherSamples:
    """The next piece of a signal stream beside the EEG, thinned to what can be seen."""

    name: str
    ch_names: list[str]
    times: Floats
    samples: Floats  # shape (n_times, n_channels), with NaN for what was lost

    @classmethod
    def of(cls, name: str, layout: Layout, times: Floats, samples: Floats) -> Self:
        """Of a fast stream, keep the extremes of each bin."""
        samples = samples[:, :_MOST_DRAWN]
        if (sfreq := layout.sfreq or len(times) / max(float(np.ptp(times)), 0.1)) > SFREQ:
            edges = np.arange(0, len(times), math.ceil(2 * sfreq / SFREQ))
            extremes = [reducer.reduceat(samples, edges) for reducer in (np.fmin, np.fmax)]
            times = times[edges].repeat(2)
            samples = np.stack(extremes, axis=1).reshape(len(times), -1)
        return cls(name, layout.numbered_names[:_MOST_DRAWN], times, samples)


Picture = Signal | Trace | EmgEnvelope | RawSignal | FurtherSamples


@dataclass(frozen=True)
class Started:
    """A detector has been set up for a new stream or layout. Time starts again."""

    stream: str
    simulated: bool
    sfreq: float  # of the stream; `Signal` is always at the detector's 125 Hz
    ch_names: list[str]  # the channels of `Signal` and of `Trace.channel_flags`
    other_ch_names: list[str]  # what was left out, such as EMG
    unit: str
    pair: list[str]
    spatial: list[str]  # the channels of `Trace.focus`
    columns: list[str]
    window: float
    hop: float
    tested: str  # the trace under the dip test
    calibrated: bool  # a marker needs `score` above the threshold, and else `p_value` below it
    threshold: float
    settings: dict[str, Any]
    detector: str  # its name: a preset's, "general", or a file's
    summary: list[str]  # lines about a model and its calibration
    model_path: str  # if the model came from a file of the user's
    default_threshold: float  # the calibrated one, or the level in the settings
    excluded: list[str]
    features: list[str]  # a model's, strongest first
    hold: float = 0.0  # seconds for which its movement is held, if it marks the release

    @classmethod
    def of(cls, pipeline: "Pipeline", stream: str, simulated: bool) -> Self:
        """Describe a new pipeline, whose threshold is still the default."""
        montage, model, layout = pipeline.montage, pipeline.model, pipeline.layout
        others = (name for i, name in enumerate(layout.ch_names) if i not in montage.picks)
        names, labels = channel_names(pipeline), _labels(layout)
        excluded = find_channels(model.settings.channels.exclude, labels, "")
        return cls(
            stream=stream,
            simulated=simulated,
            sfreq=layout.sfreq,
            ch_names=list(montage.ch_names),
            other_ch_names=list(others),
            unit=layout.units[montage.picks[0]],
            pair=[montage.ch_names[index] for index in montage.pair],
            spatial=[montage.ch_names[index] for index in montage.spatial],
            columns=list(model.columns),
            window=model.settings.window.length,
            hop=model.settings.window.hop,
            tested=model.settings.test.trace,
            calibrated=not model.is_dip_test,
            threshold=pipeline.threshold,
            settings=model.settings.model_dump(mode="json"),
            default_threshold=pipeline.threshold,
            detector=model.title,
            summary=model.summary.splitlines(),
            model_path=model.path,
            features=list(pipeline.decider.features),
            hold=model.hold,
            excluded=[names[index] for index in excluded],
        )


@dataclass(frozen=True)
class DetectorChanged:
    """Another detector, or one with other channels, takes over. Time and `Signal.start` go on.

    From here on `started` describes the reports. Its channels, columns and hop may be others.
    """

    time: float
    started: Started


def channel_names(pipeline: "Pipeline") -> list[str]:
    """Name every channel of the stream as the detector does, whether it uses it or not."""
    montage = pipeline.montage
    used = dict(zip(montage.picks, montage.ch_names, strict=True))
    names = electrode_names(_labels(pipeline.layout))
    return [used.get(index, name) for index, name in enumerate(names)]


def _labels(layout: Layout) -> list[str]:
    return [canonical(name) or str(number) for number, name in enumerate(layout.ch_names, 1)]


State = Literal["waiting", "receiving", "silent", "reconnecting"]


@dataclass(frozen=True)
class Streams:
    """No stream was named and there is not exactly one. Repeated until `ChooseStream`."""

    descriptions: dict[str, str]  # by uid


@dataclass(frozen=True)
class NeedPair:
    """The stream lacks the pair. The run waits for `ChoosePair`."""

    ch_names: list[str]
    problem: str


@dataclass(frozen=True)
class Electrodes:
    """The EEG channels of the stream that is being set up, for `NameElectrodes`."""

    amplifier: str  # under which their names can be remembered
    own_labels: list[str]  # the stream's, or the channel's number
    labels: list[str]  # those in use


@dataclass(frozen=True)
class FurtherStream:
    name: str
    state: State | None  # None unless it is followed
    kind: str
    sfreq: float
    channels: list[str]  # as `ChooseTruth.emg` takes them; none if it is not in sight


@dataclass(frozen=True)
class FurtherStreams:
    """The signal streams beside the EEG that are in sight or followed, whenever they change."""

    streams: list[FurtherStream]


@dataclass(frozen=True)
class Refused:
    """A request was not carried out, and the run goes on as before.

    A run whose first model does not fit the stream says so as a refused `UseDetector`. It goes on
    with the dip test, disarmed.
    """

    request: str  # the name of its class
    problem: str


@dataclass(frozen=True)
class MarkerMade:
    """The detector made a marker, which was sent or withheld."""

    time: float
    label: str
    score: float
    delivery: Delivery = "sent"


@dataclass(frozen=True)
class Incoming:
    """A marker from another stream, or one of our cues."""

    time: float
    stream: str
    label: str


@dataclass(frozen=True)
class ArmingChanged:
    time: float
    armed: bool
    cause: str  # such as "window", "calibration" or the name of the control stream


@dataclass(frozen=True)
class NoteAdded:
    time: float
    text: str


@dataclass(frozen=True)
class TrueOnset:
    """A movement began, according to the EMG or the marker stream that is the truth."""

    time: float


@dataclass(frozen=True)
class Tally:
    """Markers against true onsets, sent or not, since the detector or the truth last changed."""

    n_hits: int
    n_misses: int
    n_false: int
    false_per_minute: float  # NaN until known
    latency: float  # the median over the hits, in seconds; NaN without one


@dataclass(frozen=True)
class Status:
    """The run's state and health, a few times a second and at once when it is (dis)armed."""

    state: State
    time: float
    measured_sfreq: float  # NaN until known
    latency: float  # seconds from the newest hop's last sample to its decision; NaN until known
    n_received: int
    n_lost: int
    n_filled: int  # of `n_lost` and of NaN, the samples that were filled in

    threshold: float
    mismatch: str  # how the signal differs from that of the calibration, if it does
    disturbance: str  # what spoils the whole signal, such as sweat, with its remedy
    n_events: int  # the markers of the detector in use, sent or not
    n_withheld: int  # of `n_events`

    armed: bool
    disarmed_by: str  # the cause, as in `ArmingChanged`; "" while armed
    cannot_arm: str  # why not, in a sentence; "" if it can
    cautions: list[str]  # what to ask about before arming; none without a trigger
    control_connected: bool
    n_words: int  # that the control stream has sent

    triggers: dict[str, str]  # by URL, its problem or ""
    trigger_keys: list[str]  # those that the triggers press, as pynput names them
    n_triggers: int  # how often they have fired, tests included
    n_stimuli: int  # what `max_triggers` is held against
    # As in `SetTriggers`. They are those of a run with a trigger, whether one is set yet or not.
    least_interval: float
    blanking: float
    max_triggers: int | None
    disarm_after: float
    trigger_delay: float | None

    recordings: list[str]  # the folders being written
    recorded_seconds: dict[str, float]  # by folder
    disk_trouble: bool
    subject: str
    session: str
    task: str

    marker_streams: list[str]
    emg: str  # the channel that is the truth, if any
    emg_problem: str  # why it shows no movement, such as a dead lead
    truth_stream: str  # or else the marker stream that is, if any
    is_demo: bool  # the run brings its own subject, so it needs no amplifier


@dataclass(frozen=True)
class Notice:
    text: str
    warning: bool


@dataclass(frozen=True)
class RecordingEnded:
    """Everything of a recording is on disk, or else `problem` says why not."""

    folder: str
    problem: str
    is_loss: bool = False  # EEG arrived that is not on disk


@dataclass(frozen=True)
class Ended:
    """The run is over, and all that could be saved has been. Nothing follows."""

    has_failed: bool


Report = (
    Streams
    | NeedPair
    | Electrodes
    | FurtherStreams
    | Refused
    | Started
    | DetectorChanged
    | Picture
    | MarkerMade
    | Incoming
    | ArmingChanged
    | NoteAdded
    | TrueOnset
    | Tally
    | Status
    | Notice
    | RecordingEnded
    | Ended
    | ProtocolReport
)


# Requests. `Requests.submit` has the handler of each; what it cannot do, it answers with `Refused`.


@dataclass(frozen=True)
class Ready:
    """The window is open, and Esc would work. It is repeated; 3 s without one disarms."""


@dataclass(frozen=True)
class ChooseStream:
    uid: str


@dataclass(frozen=True)
class ChoosePair:
    pair: list[str]


@dataclass(frozen=True)
class NameElectrodes:
    """Give a label to each of `Electrodes`. Detection starts anew, with `Started`."""

    labels: list[str]


@dataclass(frozen=True)
class FollowStreams:
    """Show and record these signal streams, beside the EEG and the stream that has the EMG."""

    names: list[str]


@dataclass(frozen=True)
class ExcludeChannels:
    """Leave out these channels and no others. Answered with `DetectorChanged`."""

    ch_names: list[str]


@dataclass(frozen=True)
class UseDetector:
    """Switch to a model, or else to a preset. Answered with `DetectorChanged`."""

    model: str = ""  # a path, or "general"
    preset: str = ""  # such as "paper" or "omega-rise"


@dataclass(frozen=True)
class SetThreshold:
    value: float


@dataclass(frozen=True)
class SetArmed:
    armed: bool


@dataclass(frozen=True)
class SetCalibrating:
    """A calibration disarms, and nobody can arm until it is over. Its end does not arm."""

    calibrating: bool


@dataclass(frozen=True)
class SetTriggers:
    """Use these triggers and no others. Any change disarms."""

    urls: list[str]
    least_interval: float  # seconds from one marker that is sent to the next
    blanking: float  # seconds of EEG that the detector ignores after a trigger
    max_triggers: int | None = None  # in the whole run
    disarm_after: float | None = None  # seconds of outage; infinity for never, None for the default
    trigger_delay: float | None = None  # seconds from the estimated onset; None for at once


@dataclass(frozen=True)
class SendTestTrigger:
    """Fire each trigger once, armed or not, with no LSL marker."""


@dataclass(frozen=True)
class CheckElectrodes:
    """Begin or end the `RawSignal` reports."""

    checking: bool


@dataclass(frozen=True)
class ChooseTruth:
    """Tally against an EMG channel, a marker stream, or nothing. The tally starts again."""

    emg: str = ""
    stream: str = ""
    labels: list[str] = field(default_factory=list)  # of the stream's onsets; none means all


@dataclass(frozen=True)
class SetIdentity:
    """Say whose session it is, for the recordings under way and those to come."""

    subject: str
    session: str
    task: str


@dataclass(frozen=True)
class AddNote:
    """Put a note in every recording. Answered with `NoteAdded`."""

    text: str
    seconds_ago: float = 0.0  # when the operator began to type it


@dataclass(frozen=True)
class StartRecording:
    """Several recordings may run at once. One that cannot start gives `RecordingEnded`."""

    folder: str
    marker_streams: list[str]  # by name, or ["all"]


@dataclass(frozen=True)
class StopRecording:
    folder: str


@dataclass(frozen=True)
class Cue:
    """Publish a label on the cue outlet, and put it in every recording."""

    label: str


@dataclass(frozen=True)
class Quit:
    """The operator closed the window."""


Request = (
    Ready
    | ChooseStream
    | ChoosePair
    | NameElectrodes
    | FollowStreams
    | ExcludeChannels
    | UseDetector
    | SetThreshold
    | SetArmed
    | SetCalibrating
    | SetTriggers
    | SendTestTrigger
    | CheckElectrodes
    | ChooseTruth
    | SetIdentity
    | AddNote
    | StartRecording
    | StopRecording
    | Cue
    | Quit
    | ProtocolRequest
)


# Both kinds pass through the pipes between a run and its window, as lines of JSON.
_KINDS = {kind.__name__: kind for kind in (*get_args(Report | Request), FurtherStream)}


def encode(message: Report | Request) -> bytes:
    """Return a message as one line of JSON."""
    return json.dumps(_pack(message), default=_pack).encode("ascii") + b"\n"


def decode(line: bytes) -> Any:
    """Return the message that `encode` wrote."""
    return json.loads(line, object_hook=_unpack)


def _pack(value: Any) -> dict[str, Any]:
    if isinstance(value, np.ndarray):
        data = base64.b64encode(value.tobytes()).decode()
        return {"$array": [value.dtype.str, value.shape, data]}
    return {"$message": [type(value).__name__, vars(value)]}


def _unpack(content: dict[str, Any]) -> Any:
    match content:
        case {"$array": [dtype, shape, data]}:
            return np.frombuffer(base64.b64decode(data), dtype).reshape(shape)
        case {"$message": [name, fields]}:
            return _KINDS[name](**fields)
    return content
