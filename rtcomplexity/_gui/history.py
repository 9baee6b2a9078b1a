"""Everything that the plots show, whether it came from a live run or from a file."""

import math
from bisect import bisect_left, bisect_right, insort
from typing import Literal, NamedTuple

import numpy as np

from rtcomplexity._core.arrays import Floats
from rtcomplexity._core.layout import SFREQ
from rtcomplexity._gui import wording
from rtcomplexity._gui.signal_store import Rows, SignalStore, around
from rtcomplexity._live import messages
from rtcomplexity._live.messages import Started, Trace

_RECENT_SECONDS = 10.0  # over which the share of lost samples is taken
_FLAGS_LAST = 8.0  # seconds, within which any new detector has made its first hop


MarkKind = Literal[
    "detection", "withheld", "hit", "false", "incoming", "onset", "missed", "note", "change"
]


class Mark(NamedTuple):
    time: float
    kind: MarkKind
    label: str


class Further(NamedTuple):
    ch_names: list[str]
    rows: Rows  # the time, and then each channel


class History:
    """Holds `seconds` of a run. Past that, it forgets the older half."""

    def __init__(self, started: messages.Started, seconds: float) -> None:
        self.ch_names = list(started.ch_names)  # of `signal`: those that any detector has read
        self.signal = SignalStore(len(self.ch_names), seconds)
        self.periods = [Period(started, 0.0, seconds)]
        self.marks: list[Mark] = []
        self.emg = Rows(math.ceil(seconds * SFREQ), 3, np.float64)  # time, envelope, in a burst
        self.emg_threshold = math.nan
        self.further: dict[str, Further] = {}
        self.filling = _Filling()
        self._n_filled: int | None = None
        self._seconds = seconds
        self._columns = list(range(len(self.ch_names)))  # where a `Signal`'s channels go

    @property
    def started(self) -> messages.Started:
        """The newest detector."""
        return self.periods[-1].started

    @property
    def now(self) -> float:
        """A time that nothing in the history is later than."""
        return max(self.signal.stop, self.periods[-1].start) + 1 / SFREQ

    @property
    def electrodes(self) -> list[str]:
        """The channels of EEG, with those that were excluded from the start."""
        return list(dict.fromkeys([*self.ch_names, *self.started.excluded]))

    def add(self, report: messages.Report) -> None:
        match report:
            case messages.Signal():
                self._add_signal(report)
            case messages.Trace():
                self.periods[-1].add(report)
            case messages.EmgEnvelope(times, values, in_burst, threshold):
                self.emg.extend(np.column_stack([times, values, in_burst]))
                self.emg_threshold = threshold
            case messages.FurtherSamples(name, ch_names, times, samples):
                if name not in self.further or self.further[name].ch_names != ch_names:
                    rows = Rows(
                        math.ceil(1.1 * self._seconds * SFREQ), 1 + len(ch_names), np.float64
                    )
                    self.further[name] = Further(ch_names, rows)
                self.further[name].rows.extend(np.column_stack([times, samples]))
            case messages.DetectorChanged(time, started):
                insort(self.marks, Mark(time, "change", _name_change(self.started, started)))
                self._begin_period(started, time)
            case messages.Status():
                self._add_status(report)
        if mark := _mark_of(report):
            insort(self.marks, mark)
            if self.signal.start:
                del self.marks[: bisect_left(self.marks, (self.signal.start,))]

    def period_at(self, time: float) -> "Period":
        return self.periods[self._index_at(time)]

    def periods_between(self, start: float, stop: float) -> list["Period"]:
        return self.periods[self._index_at(start) : self._index_at(stop) + 1]

    def flags_at(self, time: float) -> dict[str, int]:
        """Return the channels' flags. Until a new detector's first hop, the last one's hold."""
        for period in reversed(self.periods_between(time - _FLAGS_LAST, time)):
            if flags := period.flags_at(time):
                return flags
        return {}

    def marks_between(self, start: float, stop: float) -> list[Mark]:
        return self.marks[bisect_left(self.marks, (start,)) : bisect_left(self.marks, (stop,))]

    def _index_at(self, time: float) -> int:
        return max(0, bisect_right(self.periods, time, key=lambda period: period.start) - 1)

    def _add_signal(self, report: messages.Signal) -> None:
        shape = (len(report.samples), len(self.ch_names))
        samples, flags = np.full(shape, np.nan), np.zeros(shape, np.uint8)
        samples[:, self._columns] = report.samples.clip(-1e30, 1e30)
        flags[:, self._columns] = report.flags
        self.signal.add(report.start, samples, flags)

    def _add_status(self, status: messages.Status) -> None:
        self.periods[-1].set_threshold(status.time, status.threshold)
        if self._n_filled is not None:
            self.filling.add(status.time, (status.n_filled - self._n_filled) / self.started.sfreq)
        self._n_filled = status.n_filled
        self.filling.forget_before(self.signal.start)

    def _begin_period(self, started: messages.Started, time: float) -> None:
        del self.periods[: self._index_at(self.signal.start)]
        self.periods.append(Period(started, time, self._seconds))
        if new := [name for name in started.ch_names if name not in self.ch_names]:
            self.ch_names += new
            self.signal.widen(len(self.ch_names))
        self._columns = [self.ch_names.index(name) for name in started.ch_names]


class Period:
    """A detector's traces and thresholds from `start` on. A model's features are traces too."""

    def __init__(self, started: Started, start: float, seconds: float) -> None:
        self.started, self.start = started, start
        self.decisive = decisive_trace(started)
        self.thresholds = [(start, started.threshold)]
        n_hops = math.ceil(seconds / started.hop) + 2
        self.traces = Rows(n_hops, len(started.columns), np.float64)
        # A saved session brings its own traces, so what follows has times of its own.
        self.hop_times = Rows(n_hops, 1, np.float64)
        self.spectra = Rows(n_hops, started.settings["embedding"]["temporal_dim"], np.float32)
        self._features = Rows(n_hops, len(started.features), np.float64)
        self._focus = Rows(n_hops, len(started.spatial), np.float32)
        self._channel_flags = Rows(n_hops, len(started.ch_names), np.uint8)

    def add(self, trace: Trace) -> None:
        self.traces.extend(np.array([trace.row]))
        self.hop_times.extend(np.array([trace.row[:1]]))
        self.spectra.extend(np.sort(trace.spectrum)[None, ::-1])
        unknown = np.full(len(self.started.features), np.nan)
        self._features.extend((trace.contributions if len(trace.contributions) else unknown)[None])
        self._focus.extend(trace.focus[None])
        self._channel_flags.extend(trace.channel_flags[None])

    def set_threshold(self, time: float, value: float) -> None:
        if math.isfinite(value) and value != self.thresholds[-1][1]:
            self.thresholds.append((max(time, self.thresholds[-1][0]), value))

    def threshold_at(self, time: float) -> float:
        index = bisect_left(self.thresholds, (time, math.inf))
        return self.thresholds[max(0, index - 1)][1]

    def trace(self, name: str, start: float, stop: float) -> tuple[Floats, Floats]:
        """Return a trace's times and values in a span, and one beyond each end."""
        times, values = self._column(name)
        chosen = around(times, start, stop)
        return times[chosen], values[chosen]

    def value_at(self, name: str, time: float) -> float:
        times, values = self._column(name)
        index = _hop_at(times, time)
        return math.nan if index is None else values[index]

    def focus_at(self, time: float) -> Floats | None:
        index = _hop_at(self.hop_times.kept[:, 0], time)
        return None if index is None else self._focus.kept[index]

    def flags_at(self, time: float) -> dict[str, int]:
        """Return each channel's flags by name, or nothing before the first hop."""
        if (index := _hop_at(self.hop_times.kept[:, 0], time)) is None:
            return {}
        flags = self._channel_flags.kept[index].tolist()
        return dict(zip(self.started.ch_names, flags, strict=True))

    def _column(self, name: str) -> tuple[Floats, Floats]:
        columns, features = self.started.columns, self.started.features
        if name in columns:
            return self.traces.kept[:, 0], self.traces.kept[:, columns.index(name)]
        if name in features:
            return self.hop_times.kept[:, 0], self._features.kept[:, features.index(name)]
        return np.empty(0), np.empty(0)


class _Filling:
    """Keeps the running total of samples filled in, at the times at which it rose."""

    def __init__(self) -> None:
        self._times: list[float] = []
        self._seconds = [0.0]  # filled in before each of the times, and after the last

    def add(self, time: float, seconds: float) -> None:
        """Count `seconds` of signal that were filled in up to `time`."""
        if seconds > 0:
            self._times.append(time)
            self._seconds.append(self._seconds[-1] + seconds)

    def forget_before(self, time: float) -> None:
        count = bisect_left(self._times, time)
        del self._times[:count], self._seconds[:count]

    def share_at(self, time: float) -> float:
        first, last = (bisect_left(self._times, t) for t in (time - _RECENT_SECONDS, time + 1e-3))
        filled = self._seconds[last] - self._seconds[first]
        return filled and filled / max(filled, min(time, _RECENT_SECONDS))


def decisive_trace(started: Started) -> str:
    """Name the trace that is held against the threshold."""
    return "score" if started.calibrated else "p_value"


def _mark_of(report: messages.Report) -> Mark | None:
    match report:
        case messages.MarkerMade(time, label, _, "sent"):
            return Mark(time, "detection", label)
        case messages.MarkerMade(time, _, _, delivery):
            return Mark(time, "withheld", f"not sent: {wording.WHY_WITHHELD[delivery]}")
        case messages.Incoming(time, _, label):
            return Mark(time, "incoming", label)
        case messages.TrueOnset(time):
            return Mark(time, "onset", "onset")
        case messages.NoteAdded(time, text):
            return Mark(time, "note", text)
        case messages.ArmingChanged(time, armed):
            return Mark(time, "change", "armed" if armed else "disarmed")
    return None


def _name_change(before: messages.Started, after: messages.Started) -> str:
    title = wording.detector_title(after)
    is_same = title == wording.detector_title(before) and before.summary == after.summary
    has_other_channels = (before.ch_names, before.pair) != (after.ch_names, after.pair)
    return "other channels" if is_same and has_other_channels else title


def _hop_at(times: Floats, time: float) -> int | None:
    """Find the newest hop up to a time. A marker's rounded time still finds its own."""
    index = bisect_left(times, time + 1e-3) - 1
    return index if index >= 0 else None
