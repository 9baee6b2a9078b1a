"""A replay scenario: a source, how it presents itself, and the faults to inject."""

import math
from collections.abc import Iterator, Sequence
from dataclasses import replace
from pathlib import Path
from typing import Literal, Self

import numpy as np
from pydantic import Field, model_validator

from rtcomplexity._core.arrays import Floats
from rtcomplexity._core.channels import find_channels, identify_channels
from rtcomplexity._core.layout import Layout
from rtcomplexity._core.limits import check_size
from rtcomplexity._core.schema import AnyCase, Schema, load_toml
from rtcomplexity._core.shipped import file_or_shipped
from rtcomplexity._recordings.reading import open_recording
from rtcomplexity._recordings.recording import Recording
from rtcomplexity._recordings.simulation.subject import simulate

SIMULATED = "simulated"
SignalFault = Literal["nan", "flat", "rail", "mains", "clench"]
TransportFault = Literal["dropout", "stall", "clock_step", "restart"]

# In microvolts. The rail is that of an ADS1299 at a gain of 24.
_RAIL, _MAINS, _CLENCH = 187_500.0, 600.0, 150.0


class Fault(Schema):
    """A table in the list `faults`. Times are in seconds."""

    kind: AnyCase[Literal[SignalFault, TransportFault]]
    at: float = Field(ge=0)
    duration: float = Field(default=0.0, ge=0)
    every: float | None = Field(default=None, ge=1)
    channels: tuple[str, ...] = ()  # those affected, or those left after a restart; [] is all
    step: float = 5.0  # for clock_step, in seconds

    @model_validator(mode="after")
    def _check_repeats(self) -> Self:
        if self.every is not None and self.every <= self.duration:
            raise ValueError("'every' must be longer than 'duration'.")
        return self

    def spans(self, sfreq: float, start: int, stop: int) -> Iterator[tuple[int, int]]:
        """Yield the occurrences that touch the samples [start, stop), each at least one long."""
        length = max(1, round(self.duration * sfreq))
        skipped = int(max(0, (start - length) / sfreq - self.at) // self.every) if self.every else 0
        time = self.at + skipped * (self.every or 0)
        while time * sfreq < stop:
            if start - length < (first := round(time * sfreq)) < stop:
                yield first, first + length
            time += self.every or math.inf


class Presentation(Schema):
    """How the stream differs from a well-behaved one."""

    labels: tuple[str, ...] | None = None  # [] sends none
    extra_channels: tuple[str, ...] = ()  # counters, typed as EEG
    sample_type: AnyCase[Literal["double64", "float32", "int32", "int16"]] = "double64"
    scale: float = 1.0  # multiplies the values
    offset: float = 0.0  # shifts them
    unit: str | None = None  # what they are declared as
    declared_sfreq: float | None = Field(default=None, ge=0)  # the rate in the header
    drift_ppm: float = Field(default=0.0, ge=-1e5, le=1e5)  # how far the true rate is off
    burst: int = Field(default=0, ge=0, le=10_000)  # samples sent at once, with bunched stamps
    clock: AnyCase[Literal["lsl", "unix", "milliseconds"]] = "lsl"
    source_id: AnyCase[Literal["own", "shared", "none"]] = "own"  # "shared" with the markers
    twin: bool = False  # a second stream of the same name


class Scenario(Schema):
    format_version: Literal[1] = 1
    source: str = SIMULATED  # or a recording's path, counted from the scenario's folder
    duration: float = Field(default=120.0, gt=0, le=1e6)  # these three shape a simulated source
    sfreq: float = Field(default=250.0, ge=100, le=10_000)
    seed: int = Field(default=0, ge=0)
    stream: Presentation = Field(default_factory=Presentation)
    faults: tuple[Fault, ...] = ()

    @property
    def is_simulated(self) -> bool:
        return self.source == SIMULATED


def load_source(
    path: Path, sfreq: float | None = None, labels: Sequence[str] | None = None
) -> tuple[Scenario, Recording]:
    """Open a scenario, by path or name, or a recording as a scenario without faults."""
    if path.suffix.lower() == ".toml" or not (path.suffix or path.exists()):
        path = file_or_shipped(path, "replay", "scenario")
        scenario = load_toml(Scenario, path)
        path = path.parent / scenario.source
    else:
        scenario = Scenario(source=str(path.resolve()))
    if not scenario.is_simulated:
        return scenario, open_recording(path, sfreq, labels)
    recording = simulate(scenario.duration, sfreq=scenario.sfreq, seed=scenario.seed)
    layout = replace(recording.layout, sfreq=sfreq or recording.layout.sfreq)
    layout = identify_channels(layout, labels)
    check_size("The simulation", layout.n_channels, layout.sfreq)
    return scenario, replace(recording, layout=layout)


def fault_rows(fault: Fault, layout: Layout) -> list[int]:
    """Return the channels that a fault names."""
    rows = find_channels(fault.channels, layout.ch_names, "Correct the scenario's fault.")
    return rows or list(range(layout.n_channels))


def with_signal_faults(recording: Recording, faults: tuple[Fault, ...]) -> Recording:
    """Return the recording with every fault that is in the signal and not in its transport."""
    sfreq = recording.layout.sfreq
    rows = [fault_rows(fault, recording.layout) for fault in faults]

    def read(start: int, stop: int) -> Floats:
        data = recording.read(start, stop).copy()
        for fault, channels in zip(faults, rows, strict=True):
            for first, last in fault.spans(sfreq, start, stop):
                samples = np.arange(max(first, start), min(last, stop))
                stretch = np.ix_(np.array(channels), samples - start)
                data[stretch] = _spoil(fault.kind, data[stretch], samples / sfreq)
        return data

    return replace(recording, read=read)


def _spoil(kind: str, clean: Floats, times: Floats) -> Floats | float:
    match kind:
        case "nan":
            return np.nan
        case "flat":
            return 0.0
        case "rail":
            return _RAIL
        case "mains":
            return clean + _MAINS * np.sin(2 * np.pi * 50 * times)
        case "clench":
            # Many tones make noise that depends on the time alone, however it is cut into pieces.
            rng = np.random.default_rng(0)
            phases = 2 * np.pi * np.outer(rng.uniform(20, 48, 40), times)
            return clean + _CLENCH * rng.normal(0, 0.2, (len(clean), 40)) @ np.sin(phases)
    return clean
