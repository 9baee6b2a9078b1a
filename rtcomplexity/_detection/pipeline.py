"""The one detector: samples in, hops out. `Detector` is its public face."""

import copy
import math
from collections.abc import Callable, Iterable, Iterator, Mapping
from dataclasses import dataclass
from operator import itemgetter
from typing import NamedTuple

import numpy as np

from rtcomplexity._core.arrays import Bytes, Floats
from rtcomplexity._core.errors import InputError
from rtcomplexity._core.layout import SFREQ, Layout
from rtcomplexity._core.limits import check_size
from rtcomplexity._detection.compiling import compile_side_by_side
from rtcomplexity._detection.decider import Decision, Hop
from rtcomplexity._detection.dip import steps_a_hop
from rtcomplexity._detection.firing import Event, FiringRule, Marker
from rtcomplexity._detection.model import Model
from rtcomplexity._detection.montage import choose_montage
from rtcomplexity._detection.traces import Reading, WindowReader
from rtcomplexity._signal.conditioning import Conditioned, Conditioner

LOWEST_SFREQ = 64.0


class Step(NamedTuple):
    """The end of a step, within a chunk of conditioned samples."""

    stop: int  # the index of the first sample after it
    ends_window: bool  # a whole window lies behind it
    hop: Hop | None  # the hop that ends here


class HopStream:
    """The grid of steps at which the window is measured. A hop is one step or several.

    Its hops hold the model's channels, or all the EEG if it names none.
    """

    def __init__(self, layout: Layout, model: Model) -> None:
        settings, method, ch_names = model.settings, model.method, model.ch_names
        check_size("The signal", layout.n_channels, layout.sfreq)
        if layout.sfreq < LOWEST_SFREQ:
            raise InputError(
                f"A sampling rate of {layout.sfreq:g} Hz is too low for raw EEG; the detector "
                f"needs {LOWEST_SFREQ:g} Hz or more. If the rate is wrong, give it with --sfreq."
            )
        self.montage = choose_montage(
            layout,
            settings.channels,
            ch_names,
            by_label=method.by_label,
            needs_pair=method.needs_pair(settings),
        )
        n_picks = len(self.montage.picks)
        self._picks = slice(None) if n_picks == layout.n_channels else np.array(self.montage.picks)
        self._channels = np.array(self.montage.model) if ch_names else None
        self.ch_names = tuple(
            self.montage.ch_names[i] for i in self.montage.model or range(n_picks)
        )
        compile_side_by_side()
        self.conditioner = Conditioner(
            layout.sfreq, n_picks, settings.bands.signal, self.montage.ch_names, method.guarding
        )

        self._sfreq, self._n_window = layout.sfreq, settings.window.n_times
        self.n_first_hop = self.conditioner.inputs_for(self._n_window)
        self._steps_a_hop = steps_a_hop(settings.test, settings.window.hop)
        self._stride = settings.window.hop * SFREQ / self._steps_a_hop
        # Step 0 ends with the first full window. The ones before it only feed the decider.
        self._step = 1 - math.ceil((self._n_window - 0.5) / self._stride)
        self._step_end = self._end_of(self._step)
        self._n_seen = 0
        self._earlier: list[tuple[Floats, Bytes]] = []  # the unfinished hop's, from past chunks

    def condition(self, chunk: Floats) -> Conditioned:
        """Take samples of shape (n_channels, n_times), where NaN stands for a lost sample."""
        return self.conditioner.push(chunk[self._picks])

    def cut(self, conditioned: Conditioned) -> Iterator[Step]:
        """Yield each step that ends within what `condition` returned."""
        samples, flags = conditioned.broadband, conditioned.flags
        if self._channels is not None:
            samples, flags = samples.take(self._channels, 1), flags.take(self._channels, 1)
        first, start = self._n_seen, 0
        self._n_seen += len(samples)
        while (end := self._step_end) <= self._n_seen:
            step, stop, hop = self._step, end - first, None
            self._step, self._step_end = step + 1, self._end_of(step + 1)
            if step % self._steps_a_hop == 0:
                hop, start = self._hop(end, samples[start:stop], flags[start:stop]), stop
            yield Step(stop, step >= 0, hop)
        if start < len(samples):
            self._earlier.append((samples[start:], flags[start:]))

    def samples_until_hop(self, position: int) -> int:
        """Return how many input samples must follow the first `position` to end a hop."""
        elapsed = position * SFREQ / self._sfreq - self._n_window
        step = math.floor(elapsed / (self._stride * self._steps_a_hop)) * self._steps_a_hop
        while (needed := self.conditioner.inputs_for(self._end_of(step))) <= position:
            step += self._steps_a_hop
        return needed - position

    def _hop(self, end: int, samples: Floats, flags: Bytes) -> Hop:
        if self._earlier:
            samples, flags = map(np.concatenate, zip(*self._earlier, (samples, flags), strict=True))
            self._earlier = []
        return Hop((self.conditioner.inputs_for(end) - 1) / self._sfreq, samples.T, flags.T)

    def _end_of(self, step: int) -> int:
        end = self._n_window + math.floor(step * self._stride + 0.5)
        return end if end > 0 else 1


@dataclass(slots=True)
class HopResult:
    """What one hop measured and decided."""

    sample: int  # the index of the newest input sample used
    values: dict[str, float]  # by column; `Pipeline.row` adds the measures that can wait
    marker: Marker | None
    event: Event | None
    reading: Reading
    n_filled: int  # the lost input samples that have been filled in so far
    contributions: Mapping[str, float]  # the parts of the score, where the decider names them

    @property
    def channel_flags(self) -> Bytes:
        return self.reading.channel_flags

    @property
    def focus(self) -> Floats:
        return self.reading.focus

    @property
    def spectrum(self) -> Floats:
        return self.reading.spectrum


class Pipeline:
    """Conditions, measures and decides. It is causal, and the chunking does not matter."""

    def __init__(self, layout: Layout, model: Model) -> None:
        self.layout, self.model, self.columns = layout, model, model.columns
        self._in_column_order = itemgetter(*self.columns)
        self._hops = HopStream(layout, model)
        self.montage, self.n_first_hop = self._hops.montage, self._hops.n_first_hop
        self._reader = WindowReader(self.montage, model.settings)
        self.has_later_measures = bool(self._reader.meter.later_measures)
        self.decider = method = model.method.started(self._hops.ch_names)
        self._firing = FiringRule(method.firing, method.threshold, model.settings.label, method.hop)
        self.onset_delay = 0.0  # seconds since the onset, as estimated at the latest hop

    @property
    def threshold(self) -> float:
        """The threshold on the decider's score. For the dip test that is a p-value."""
        return self._firing.threshold

    @threshold.setter
    def threshold(self, value: float) -> None:
        self._firing.threshold = value

    @property
    def disturbance(self) -> str:
        """What spoils the whole signal now, with its remedy, or nothing."""
        return self._hops.conditioner.findings.now or self.decider.findings.now

    @property
    def disturbances(self) -> list[str]:
        """All that has done so until now."""
        return self._hops.conditioner.findings.so_far + self.decider.findings.so_far

    def push(
        self, chunk: Floats, on_marker: Callable[[Marker, int], object] | None = None
    ) -> tuple[list[HopResult], Conditioned]:
        """Take samples of shape (n_channels, n_times), where NaN stands for a lost sample.

        `on_marker` is given each marker, with the index of its sample, the moment that it is made.
        """
        conditioned, results = self._hops.condition(chunk), []
        self._reader.begin(conditioned)
        steps = list(self._hops.cut(conditioned))
        decisions = self.decider.decide_each([hop for _, _, hop in steps if hop])
        for stop, ends_window, hop in steps:
            if hop is None:
                if ends_window:
                    self._reader.read(stop)
            elif not ends_window:
                # The decider sees every hop. One before the first traces is not reported, so it
                # must not reach the firing rule, where it would start a refractory time unseen.
                next(decisions)
            else:
                results.append(self._decide(hop, stop, decisions, on_marker))
        self._reader.end()
        return results, conditioned

    def row(self, hop: HopResult, *, skip_slow_measures: bool = False) -> list[float]:
        """Return a hop's traces. The slow measures are made here, after its marker has gone."""
        meter = self._reader.meter
        for name in meter.later_measures:
            samples = None if skip_slow_measures else hop.reading.pair_samples
            hop.values[name] = meter.measure(name, samples)
        return list(self._in_column_order(hop.values))

    def samples_until_hop(self, position: int) -> int:
        """Return how many samples must follow the first `position` to end a hop."""
        return self._hops.samples_until_hop(position)

    def blank(self, start: int, stop: int) -> None:
        """Ignore the input samples [start, stop), apart from those that were already pushed."""
        self._hops.conditioner.blank(start, stop)

    @property
    def pending_event(self) -> Event | None:
        """The event that `finish` would return now."""
        return copy.deepcopy(self._firing).finish()

    def finish(self) -> Event | None:
        """Return the event that is still open, if there is one."""
        return self._firing.finish()

    def _decide(
        self,
        hop: Hop,
        stop: int,
        decisions: Iterator[Decision],
        on_marker: Callable[[Marker, int], object] | None,
    ) -> HopResult:
        reading = None
        if self.decider.reads_traces:
            reading = self._reader.read(stop)
            hop.traces = reading.values
        decision = next(decisions)
        marker, event = self._firing.step(hop.time, decision)
        sample = round(hop.time * self.layout.sfreq)
        self.onset_delay = self.decider.firing.peak_delay or decision.onset_delay
        if marker and on_marker:
            on_marker(marker, sample)
        reading = reading or self._reader.read(stop)
        values = reading.values.copy()
        values["time"], values["score"], values["flagged"] = hop.time, math.nan, decision.flagged
        values[self.decider.column] = decision.score
        n_filled = self._hops.conditioner.n_filled_before(sample + 1)
        return HopResult(sample, values, marker, event, reading, n_filled, decision.contributions)


def hops_of(
    layout: Layout,
    model: Model,
    pieces: Iterable[Floats],
    blanked: Iterable[tuple[float, float]] = (),
) -> Iterator[list[Hop]]:
    """Yield the hops of each piece of a signal, as a `Pipeline` would give them to the model.

    `blanked` has the start and the end, in seconds, of each stretch to ignore.
    """
    stream = HopStream(layout, model)
    for start, stop in blanked:
        stream.conditioner.blank(round(start * layout.sfreq), round(stop * layout.sfreq))
    reader = WindowReader(stream.montage, model.settings) if model.method.reads_traces else None
    for piece in pieces:
        conditioned = stream.condition(piece)
        steps = list(stream.cut(conditioned))
        if reader:
            reader.begin(conditioned)
            for stop, ends_window, hop in steps:
                if ends_window and (values := reader.read(stop).values) and hop:
                    hop.traces = values
            reader.end()
        yield [step.hop for step in steps if step.hop]


def shifted(event: Event, seconds: float) -> Event:
    return event._replace(onset=event.onset + seconds, emitted=event.emitted + seconds)


class SwitchingPipeline:
    """Each pipeline starts afresh, but samples and times count from the signal's beginning."""

    def __init__(self, first: Pipeline) -> None:
        self.current = first
        self.position = 0  # samples so far
        self.sfreq = first.layout.sfreq
        self.n_filled = 0  # lost samples that were filled in, up to the latest hop
        self._start = self._blanked_until = self._n_filled_earlier = 0

    @property
    def time(self) -> float:
        """The time of the next sample."""
        return self.position / self.sfreq

    @property
    def pending_event(self) -> Event | None:
        """The event that is still open, as it would be if the signal ended now."""
        return self._on_our_axis(self.current.pending_event)

    @property
    def is_fresh(self) -> bool:
        """Whether the current pipeline has yet to see a sample."""
        return self.position == self._start

    @property
    def n_still_blanked(self) -> int:
        return max(0, self._blanked_until - self.position)

    def switch(self, pipeline: Pipeline) -> Event | None:
        """Give the coming samples to a new pipeline, and return the old one's open event."""
        event = self.finish()
        self.current, self._start = pipeline, self.position
        self._n_filled_earlier = self.n_filled
        if self.n_still_blanked:
            self.blank(self.n_still_blanked)
        return event

    def blank(self, n_times: int) -> None:
        """Keep the next samples from the detector, since they hold a stimulus artefact."""
        self._blanked_until = max(self._blanked_until, self.position + n_times)
        self.current.blank(self.position - self._start, self.position - self._start + n_times)

    def push(
        self, chunk: Floats, on_marker: Callable[[Marker, int], object] | None = None
    ) -> tuple[list[HopResult], Conditioned]:
        """As `Pipeline.push`."""

        def pass_on(marker: Marker, sample: int) -> None:
            if on_marker:
                sample += self._start
                on_marker(marker._replace(emitted=sample / self.sfreq), sample)

        hops, conditioned = self.current.push(chunk, pass_on if self._start else on_marker)
        self.position += chunk.shape[1]
        for hop in hops if self._start else ():
            hop.sample += self._start
            hop.n_filled += self._n_filled_earlier
            hop.values["time"] = time = hop.sample / self.sfreq
            hop.marker = hop.marker and hop.marker._replace(emitted=time)
            hop.event = self._on_our_axis(hop.event)
        if hops:
            self.n_filled = hops[-1].n_filled
        return hops, conditioned

    def samples_until_hop(self, position: int) -> int:
        """As `Pipeline.samples_until_hop`. Another thread may ask, and during a switch too."""
        return self.current.samples_until_hop(max(0, position - self._start))

    def finish(self) -> Event | None:
        return self._on_our_axis(self.current.finish())

    def _on_our_axis(self, event: Event | None) -> Event | None:
        if not (event and self._start):
            return event
        # By way of its sample, the event's time is the very number that its marker had.
        emitted = (round(event.emitted * self.sfreq) + self._start) / self.sfreq
        return shifted(event, self._start / self.sfreq)._replace(emitted=emitted)
