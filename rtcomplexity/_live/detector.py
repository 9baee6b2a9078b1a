"""The detector of a live run: feeding it, passing on its results, and changing it."""

import logging
import math
from collections.abc import Iterable, Sequence
from dataclasses import replace
from pathlib import Path

import pylsl

from rtcomplexity._core.errors import InputError, listing
from rtcomplexity._core.flags import FLAT, MISSING, RAILED
from rtcomplexity._detection.firing import Marker
from rtcomplexity._detection.model import Model
from rtcomplexity._detection.pipeline import HopResult, Pipeline, SwitchingPipeline
from rtcomplexity._live.input.further import FurtherInlets, Piece
from rtcomplexity._live.input.inlet import Block
from rtcomplexity._live.messages import (
    ChooseTruth,
    DetectorChanged,
    FurtherSamples,
    Started,
    channel_names,
)
from rtcomplexity._live.naming import Naming, renamed
from rtcomplexity._live.output.interlock import Cause
from rtcomplexity._live.output.publisher import Outputs
from rtcomplexity._live.truth import Truth
from rtcomplexity._models.loading import fitted_to, following
from rtcomplexity._models.matching import Rule
from rtcomplexity._recordings.session.files import LogEntry
from rtcomplexity._recordings.session.xdf_writer import Source
from rtcomplexity._signal.conditioning import Conditioned
from rtcomplexity._signal.emg import is_among, with_emg

logger = logging.getLogger(__name__)

_CLOCK_ERROR = -0.005  # s: a sample can seem this much younger than now, by LSL's estimate alone


class LiveDetector:
    """It lasts through dropouts, reconnections and changes of pipeline."""

    def __init__(
        self,
        pipeline: Pipeline,
        source: Source,
        outputs: Outputs,
        truth: Truth,
        earlier: "LiveDetector | None",
    ) -> None:
        self.source, self.pipelines = source, SwitchingPipeline(pipeline)
        self.last_stamp = self.latency = math.nan
        self.n_received: int = earlier.n_received if earlier else 0
        self.n_lost: int = earlier.n_lost if earlier else 0
        # Seconds from a sample's time to its arrival when nothing is held up. It is infinite for a
        # replay that does not keep the clock's pace.
        self.usual_delay: float = earlier.usual_delay if earlier else 0.0
        self._truth, self._is_dead = truth, False
        self._publisher, self._recorder = outputs.publisher, outputs.recorder
        self._gate, self._signals = outputs.gate, outputs.signals
        self._score_column = pipeline.model.method.column
        self._signals.begin(pipeline, 0.0)

    @property
    def position(self) -> int:
        """The samples so far, received or lost."""
        return self.pipelines.position

    def samples_until_hop(self, position: int) -> int:
        return self.pipelines.samples_until_hop(position)

    def stamp_at(self, moment: float) -> float:
        """Return the stamp that the EEG had at a recent moment of the local clock."""
        lead = self.last_stamp - pylsl.local_clock()
        # A replay's stamps may part from the clock, and the moment belongs beside its samples.
        is_apart = self.position and (lead > 0 or math.isinf(self.usual_delay))
        return moment + lead if is_apart else moment

    def time_at(self, stamp: float) -> float:
        """Return the seconds from the first sample at a local LSL time near the present."""
        if not self.position:
            return 0.0
        return (self.position - 1) / self.pipelines.sfreq + stamp - self.last_stamp

    def push(self, block: Block, lost: bool) -> None:
        """Take the next samples, with their true local times. Lost ones are NaN."""
        samples, stamps = block
        if not len(stamps):
            return
        # A recording's times count from its first sample, so that cannot be a gap.
        if self._recorder.needs_part and not lost:
            self._open_parts()
        self._blank()
        start = self.position

        def send(marker: Marker, sample: int) -> None:
            stamp, onset_delay = stamps.item(sample - start), self.pipelines.current.onset_delay
            self._publisher.send_marker(marker, stamp, self.usual_delay, onset_delay)

        try:
            hops, conditioned = self.pipelines.push(samples.T, send)
            for hop in hops:
                self._pass_on(hop, stamps.item(hop.sample - start))
        finally:  # the samples on which a user's decider fails are those needed to mend it
            self._record(block, lost)
        self.last_stamp = stamps.item(-1)
        self._blank()
        self._report_signal(conditioned, len(stamps))
        self._truth.add_samples(samples, start)
        self._signals.show(conditioned, None if lost else samples)

    def switch(self, pipeline: Pipeline) -> None:
        """Go on with another pipeline, in the same parts of the recordings if it fits them."""
        has_same_columns = pipeline.columns == self.pipelines.current.columns
        self._publisher.end_detector(self.pipelines.switch(pipeline))
        if not has_same_columns:
            self._recorder.end_parts()
        time = self.pipelines.time
        self._score_column = pipeline.model.method.column
        self._signals.begin(pipeline, time)
        for part in self._recorder.parts:
            part.add_detector(time, pipeline.model, pipeline.threshold)

    def finish(self) -> None:
        self._publisher.end_detector(self.pipelines.finish())
        self._recorder.end_parts()

    def _open_parts(self) -> None:
        """The detector starts afresh, so that it knows nothing which the recording lacks.

        A user's own code goes on: it may not expect that, and no session can repeat it anyway.
        """
        current = self.pipelines.current
        if not (self.pipelines.is_fresh or current.model.method.is_code):
            fresh = Pipeline(current.layout, current.model)
            fresh.threshold = current.threshold
            self.switch(fresh)
            logger.info("The detector starts afresh with the recording, and needs some seconds.")
        self._recorder.open_parts(self.source, self.pipelines)

    def _blank(self) -> None:
        """After a stimulus, ignore the EEG from now on, and so also what is still on its way."""
        if not ((seconds := self._gate.take_blanking()) and self.position):
            return
        if math.isfinite(self.usual_delay):
            seconds += max(0.0, pylsl.local_clock() - self.last_stamp)
        n_times, time = math.ceil(seconds * self.pipelines.sfreq), self.pipelines.time
        self.pipelines.blank(n_times)
        self._recorder.add_entry(
            LogEntry(time, n_times / self.pipelines.sfreq, "blanked", "stimulus")
        )

    def _report_signal(self, conditioned: Conditioned, n_times: int) -> None:
        if len(conditioned.flags):
            self._is_dead = bool((conditioned.flags[-1] & (MISSING | FLAT | RAILED)).all())
        with self._gate.interlock() as interlock:
            interlock.hear_eeg(n_times / self.pipelines.sfreq, is_dead=self._is_dead)

    def _pass_on(self, hop: HopResult, stamp: float) -> None:
        self._publisher.send_hop(self.pipelines.current, hop, stamp, self.usual_delay)
        age = pylsl.local_clock() - stamp
        self.latency = age if age > _CLOCK_ERROR else math.nan  # a fast replay has none
        self._truth.add_hop(
            hop.values["time"],
            has_marker=bool(hop.marker),
            could_decide=math.isfinite(hop.values[self._score_column]),
        )

    def _record(self, block: Block, lost: bool) -> None:
        if lost:
            self.n_lost += len(block.stamps)
            for part in self._recorder.parts:
                part.xdf.add_gap(block.stamps)
        else:
            self.n_received += len(block.stamps)
            self._recorder.add_samples(block, self.pipelines.sfreq)


class DetectorHost:
    """Holds the user's choice, and the detector made from it once there is a stream.

    A method that raises `InputError` has changed nothing.
    """

    def __init__(
        self, model: Model, outputs: Outputs, truth: Truth, further: FurtherInlets, naming: Naming
    ) -> None:
        self.model, self.truth, self.further, self.naming = model, truth, further, naming
        self.detector: LiveDetector | None = None
        self._outputs = outputs

    def begin(self, source: Source) -> LiveDetector:
        """Start time again, for a new stream or layout."""
        naming = replace(self.naming, source=source)
        if not self.detector:  # a window may have to name its electrodes first
            self.naming = naming
            self._outputs.watchers.post(naming.report())
        return self._begin(naming, renamed(self.model, source.layout, naming.layout()))

    def name_electrodes(self, labels: Sequence[str]) -> None:
        naming = self.naming.with_labels(labels)
        model = renamed(self.model, self.naming.layout(), naming.layout())
        if not self.detector:
            self.naming, self.model = naming, model
        elif naming.layout() != self.naming.layout():
            self._begin(naming, model)
            self._outputs.gate.report(Cause.DETECTOR_CHANGED)

    def add_further(self, pieces: Iterable[Piece]) -> None:
        """Save and show the samples of other streams. They wait until the EEG has a time."""
        if not (self.detector and self.detector.position):
            return
        for piece in pieces:
            source, kind, (samples, stamps), lost = piece
            times = stamps + self.detector.time_at(0.0)
            if times[-1] < 0:
                continue
            for part in self._outputs.recorder.parts:
                part.xdf.add_further(source, kind, None if lost else samples, stamps)
            self.truth.add_further(piece, times.item(-1))
            if self.further.is_watched:
                picture = FurtherSamples.of(source.name, source.layout, times, samples)
                self._outputs.watchers.post(picture)

    def _begin(self, naming: Naming, model: Model) -> LiveDetector:
        assert naming.source
        source = naming.source._replace(layout=naming.layout())
        if (emg := self.truth.choice.emg) and is_among(emg, source.layout):
            source = source._replace(layout=with_emg(source.layout, emg)[0])
        model = fitted_to(model, source.layout)
        pipeline, started = self._prepare(source, model, keeps_threshold=True)
        self.truth.rule = Rule.of(model.hold)
        self.truth.begin(source.layout)
        self.model, self.naming = model, naming
        if self.detector:
            self.detector.finish()
            self._outputs.watchers.post(naming.report())
        self.detector = LiveDetector(
            pipeline, source, self._outputs, self.truth, earlier=self.detector
        )
        _describe(pipeline, started)
        self._outputs.watchers.post(started)
        return self.detector

    def use(self, model: Model) -> None:
        """Go on with another detector, whose markers are counted afresh."""
        self._change(following(model, self.model), keeps_threshold=False)
        self._outputs.publisher.restart_count()

    def use_pair(self, pair: Sequence[str]) -> None:
        self._change(self.model.with_pair(pair), keeps_threshold=True)

    def exclude(self, ch_names: Sequence[str]) -> None:
        """Leave out these channels and no others."""
        model = self.model.excluding(ch_names)
        if self.detector:
            pipeline, started = self._prepare(self.detector.source, model, keeps_threshold=False)
            earlier = self.model.settings.channels.exclude
            if needed := [name for name in _needed_anyway(started) if name not in earlier]:
                raise InputError(
                    f"The detector cannot do without {listing(needed)}. Mend the electrode, or "
                    "use a pair or a model that does not need it."
                )
            if emg := self._emg_within(pipeline):
                raise InputError(f"{emg} is the EMG, which the detector must not see.")
        self._change(model, keeps_threshold=True)

    def use_truth(self, truth: ChooseTruth) -> None:
        """A channel that becomes the EMG is kept from the detector, which could else cheat."""
        earlier = self.truth.choice
        self.truth.choose(truth)
        if self.detector and (emg := self._emg_within(self.detector.pipelines.current)):
            try:
                self.exclude([*self.model.settings.channels.exclude, emg])
            except InputError:
                self.truth.choose(earlier)
                raise
            self._outputs.recorder.add_emg(self.detector.pipelines.time, emg)

    def set_threshold(self, value: float) -> None:
        if not math.isfinite(value):
            raise InputError(f"A threshold must be a number, not {value}.")
        if self.detector:
            self.detector.pipelines.current.threshold = value
            for part in self._outputs.recorder.parts:
                part.add_threshold(self.detector.pipelines.time, value)

    def stop_recording(self, folder: Path) -> None:
        open_event = self.detector.pipelines.pending_event if self.detector else None
        self._outputs.publisher.stop_recording(folder, open_event)

    def _emg_within(self, pipeline: Pipeline) -> str:
        """Name the channel that is the truth, if the pipeline reads it."""
        if not (self.truth.choice.emg and is_among(self.truth.choice.emg, pipeline.layout)):
            return ""
        _, index = with_emg(pipeline.layout, self.truth.choice.emg)
        return channel_names(pipeline)[index] if index in pipeline.montage.picks else ""

    def _change(self, model: Model, keeps_threshold: bool) -> None:
        if detector := self.detector:
            pipeline, started = self._prepare(detector.source, model, keeps_threshold)
            self._outputs.gate.report(Cause.DETECTOR_CHANGED)
            detector.switch(pipeline)
            self.truth.rule = Rule.of(model.hold)
            self.truth.restart_tally()
            _describe(pipeline, started)
            self._outputs.watchers.post(DetectorChanged(detector.pipelines.time, started))
        self.model = model
        self._outputs.outlets.fit_to(model)

    def _prepare(
        self, source: Source, model: Model, keeps_threshold: bool
    ) -> tuple[Pipeline, Started]:
        """Make a new pipeline. It keeps the operator's threshold if it is the same detector."""
        pipeline = Pipeline(source.layout, model)
        started = Started.of(pipeline, source.name, source.simulated)
        if keeps_threshold and self.detector:
            pipeline.threshold = self.detector.pipelines.current.threshold
        return pipeline, replace(started, threshold=pipeline.threshold)


def _needed_anyway(started: Started) -> list[str]:
    return [name for name in started.excluded if name in started.ch_names]


def _describe(pipeline: Pipeline, started: Started) -> None:
    logger.info("%s", pipeline.montage.describe())
    if needed := _needed_anyway(started):
        logger.warning("The detector needs %s, and uses it though it is excluded.", listing(needed))
