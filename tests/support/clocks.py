"""A sender that keeps bad time, with the truth known. The soak benchmark uses it too."""

from dataclasses import dataclass, field

import numpy as np

from rtcomplexity._signal.time.stamps import find_unit, measure_pace
from rtcomplexity._signal.time.stream import LONGEST_HOLD_IN_SILENCE, StreamTime
from rtcomplexity._signal.time.timeline import place_recorded

START = 5000.0
STAMPING = ("exact", "on arrival", "backdated", "counted")
FAULTS = ("loss", "pauses", "stall", "step", "restart", "stray")


@dataclass
class Sender:
    sfreq: float = 250.0
    burst: float = 0.04  # seconds of samples that are sent at once
    stamping: str = "exact"
    jitter: float = 0.0  # the mean delay of a burst
    late_share: float = 0.0  # of bursts that are up to 0.3 s later still
    drift: float = 0.0  # of the amplifier's clock
    origin: float = 0.0
    ticks_a_second: float = 1.0
    faults: list = field(default_factory=list)  # of (kind, second, size)

    @classmethod
    def drawn(cls, rng, seconds, spacing=15.0, **fixed):
        """Return a sender with a random mixture of habits, and a fault every `spacing` seconds."""
        burst = rng.choice([0.008, 0.036, 0.2, 0.5])
        habits = {
            "sfreq": rng.choice([128.0, 250.0, 256.0, 500.0]),
            "burst": burst,
            "stamping": rng.choice(STAMPING),
            "jitter": rng.choice([0.0002, 0.003, 0.01]),
            "late_share": rng.choice([0, 0.4]) * burst,
            "drift": rng.choice([0, 1]) * rng.uniform(-3e-4, 3e-4),
            "origin": rng.choice([0, 0, -START, 1.7e9, 77.7]),
            "ticks_a_second": rng.choice([1, 1, 1e3, 1e6, 1e9]),
        }
        sizes = {
            "loss": lambda: rng.choice([0.27, 0.5, 1, 5]),
            "pauses": lambda: rng.uniform(1.2, 1.8),
            "stall": lambda: rng.uniform(0.3, 5),
            "step": lambda: rng.choice([-1, 1]) * 10 ** rng.uniform(-1.5, 5),
            "restart": lambda: rng.choice([0, 0.5, 5]),
            "stray": lambda: rng.choice([-1.7e9, -30, -0.1, 0.15, 2, 1.7e9, np.nan, np.inf]),
        }
        moments = np.arange(rng.uniform(3, 10), seconds - 8, spacing)
        kinds = rng.choice(FAULTS, len(moments))
        faults = [
            (str(k), float(t), float(sizes[k]())) for k, t in zip(kinds, moments, strict=True)
        ]
        return cls(**{name: value.item() for name, value in habits.items()} | fixed, faults=faults)

    def send(self, seconds, rng):
        size = max(1, round(self.burst * self.sfreq))
        taken = np.arange(int(seconds * self.sfreq) // size * size)
        for start, duration in self._losses():
            first = int(start * self.sfreq) // size * size  # whole bursts go, and part of one
            taken = taken[(taken < first) | (taken >= first + round(duration * self.sfreq))]
        true = START + taken / (self.sfreq * (1 + self.drift))
        ends = np.flatnonzero(np.diff(taken // size, append=-1)) + 1
        counts = np.diff(ends, prepend=0)
        sent = true[ends - 1] + rng.exponential(self.jitter, len(ends))
        sent += (rng.random(len(ends)) < self.late_share) * rng.uniform(0.1, 0.3, len(ends))
        for kind, at, duration in self.faults:
            if kind == "stall":
                sent[(sent > START + at) & (sent < START + at + duration)] = START + at + duration
        arrivals = np.repeat(np.maximum.accumulate(sent), counts)
        to_end = np.repeat(ends - 1, counts) - np.arange(len(taken))
        stamps = {
            "exact": true.copy(),
            "on arrival": arrivals - 1e-5 * to_end,
            "backdated": arrivals - to_end / self.sfreq,
            "counted": START + np.arange(len(taken)) / self.sfreq,
        }[self.stamping] + self.origin
        for kind, at, amount in self.faults:
            sample = np.searchsorted(taken, int(at * self.sfreq) // size * size)
            if kind == "step":
                stamps[sample:] += amount
            elif kind == "restart":
                stamps[sample:] -= stamps[sample]
            elif kind == "stray":
                stamps[sample + size // 2] += amount
        stamps *= self.ticks_a_second
        return Delivery(self.sfreq, taken, true, stamps, arrivals + 2e-4, ends)

    def _losses(self):
        for kind, at, size in self.faults:
            if kind in ("loss", "restart"):
                yield at, size
            elif kind == "pauses":  # longer than the data between them
                yield from ((at + turn * (size + 1), size) for turn in range(3))


@dataclass
class Delivery:
    """The samples that arrived: their numbers, true times, stamps and arrival times."""

    sfreq: float  # as declared
    numbers: np.ndarray
    true: np.ndarray
    stamps: np.ndarray
    arrivals: np.ndarray
    ends: np.ndarray  # of the bursts

    def bursts(self):
        """Yield each burst's samples, and whether the sender falls silent after it."""
        pauses = np.diff(self.arrivals[self.ends - 1], append=np.inf)
        bursts = map(slice, np.r_[0, self.ends[:-1]].tolist(), self.ends.tolist())
        return zip(bursts, (pauses > LONGEST_HOLD_IN_SILENCE).tolist(), strict=True)


def through_a_stream(delivery):
    """Return each sample's time, and the number lost before it."""
    stream, times, lost = StreamTime(delivery.sfreq), [], np.zeros(len(delivery.true))
    n_placed = 0
    for burst, falls_silent in delivery.bursts():
        stamps = delivery.stamps[burst].copy()
        placed = stream.receive(stamps, delivery.arrivals[burst], is_final=falls_silent)
        for gap in placed.gaps:
            lost[n_placed + gap.sample] += gap.n_lost
        times.append(placed.times)
        n_placed += len(placed.times)
    return np.concatenate(times), lost


def through_a_file(delivery):
    sfreq, lost = delivery.sfreq, np.zeros(len(delivery.true))
    stamps = delivery.stamps / find_unit(delivery.stamps, sfreq).ticks_a_second
    placed = place_recorded(stamps, measure_pace(stamps, sfreq), sfreq)
    for gap in placed.gaps:
        lost[gap.sample] += gap.n_lost
    return placed.times, lost
