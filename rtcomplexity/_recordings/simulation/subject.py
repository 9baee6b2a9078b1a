"""A seeded, simulated subject. It is for rehearsal and tests, and says nothing about accuracy."""

import numpy as np

from rtcomplexity._core.arrays import Floats
from rtcomplexity._core.channels import MOTOR_GRID
from rtcomplexity._core.layout import Layout
from rtcomplexity._recordings.recording import Annotation, Recording

# Each electrode's place, in grid spacings to the right of and in front of Cz.
_PLACES = {
    **{
        name: ((-3, -2, -1, 1, 2, 3)[index % 6], 1 - index // 6)
        for index, name in enumerate(MOTOR_GRID)
    },
    "Cz": (0, 0),
    "Fp1": (-1, 4),
    "Fp2": (1, 4),
}
_FIRST_MOVEMENT = 14.0
_MOVEMENT_SECONDS = _REBOUND_SECONDS = 1.5
_TAPER_SECONDS = 0.2
_HAND_AREAS = ((-1.8, -0.4), (1.8, -0.4))
# The amplitude in microvolts of μ, low β and high β, and their frequency over each hand area.
_RHYTHMS = ((10.0, (10.3, 11.1)), (7.0, (16.9, 15.6)), (9.0, (22.7, 24.2)))


class SimulatedSubject:
    """EEG and one EMG channel, in microvolts, made as it is asked for.

    The EEG has a 1/f background, μ and β rhythms over each hand area, mains, offsets and blinks.
    A movement brings a burst of EMG and a slow potential, and the rhythms fall, so Ω rises. As it
    ends they return, with a rebound that couples the hemispheres, which is the paper's dip in Ω.
    """

    def __init__(self, sfreq: float = 250.0, seed: int = 0, hold: float = 0.0) -> None:
        n_eeg = len(_PLACES)
        self.layout = Layout(
            sfreq, (*_PLACES, "EMG"), ("eeg",) * n_eeg + ("emg",), ("microvolts",) * (n_eeg + 1)
        )
        self.onsets: list[float] = []
        self.hold = hold  # if set, each movement lasts so long, and the pauses stay as they are
        self._seed = seed
        self._pace = np.random.default_rng([seed, 0])
        self._offsets = np.random.default_rng([seed, 1]).uniform(-5000, 5000, (n_eeg, 1))
        self._phases = np.random.default_rng([seed, 3]).uniform(0, 2 * np.pi, (len(_RHYTHMS), 2, 1))
        self._hand_areas = np.column_stack([_spread(place, 1.2) for place in _HAND_AREAS])
        self._next_onset = _FIRST_MOVEMENT
        self._n_block = 2 * round(4 * sfreq)
        self._blocks: dict[int, Floats] = {}
        mixing = np.array([_spread(place, 1.1) for place in _PLACES.values()])
        self._mixing = mixing / np.linalg.norm(mixing, axis=1, keepdims=True)

    @property
    def movement_seconds(self) -> float:
        return self.hold or _MOVEMENT_SECONDS

    def move_freely(self, until: float) -> list[float]:
        """Add self-paced movements that begin before `until`, and return their onsets."""
        n_before = len(self.onsets)
        while self._next_onset < until:
            self.onsets.append(round(self._next_onset * self.layout.sfreq) / self.layout.sfreq)
            self._next_onset += self._pace.uniform(9, 15) + (
                self.movement_seconds - _MOVEMENT_SECONDS
            )
        return self.onsets[n_before:]

    def hold_still(self, until: float) -> None:
        """Make no self-paced movement until some seconds after `until`."""
        self._next_onset = max(self._next_onset, until + 4)

    def read(self, start: int, stop: int) -> Floats:
        """Return the samples [start, stop), shape (n_channels, n_times)."""
        times = np.arange(start, stop) / self.layout.sfreq
        background = self._background(start, stop)
        eeg, emg = background[:-1], background[-1]
        effort, rebound, slow_wave = np.zeros((3, len(times)))
        seconds = self.movement_seconds
        for onset in self.onsets:
            if (
                start / self.layout.sfreq - seconds - _REBOUND_SECONDS
                < onset
                < stop / self.layout.sfreq
            ):
                since = times - onset
                effort += _plateau(since, seconds)
                rebound += _plateau(since - seconds + _TAPER_SECONDS, _REBOUND_SECONDS)
                slow_wave += np.sin(np.pi * np.clip(since / 1.2, 0, 1)) ** 2
        eeg += self._hand_areas @ (self._rhythms(times) * (1 - np.minimum(effort, 1)))
        eeg += np.outer(_spread((0, 0), 12.0), 36 * rebound * np.sin(2 * np.pi * 9 * times))
        eeg += np.outer(_spread((0, 0), 1.5), -25 * slow_wave)
        eeg += self._offsets + 12 * np.sin(2 * np.pi * 50 * times)
        return np.vstack([eeg, emg * (1 + 25 * effort)])

    def _rhythms(self, times: Floats) -> Floats:
        """Return each hand area's rhythms at rest, which wander a little in size and frequency."""
        total = np.zeros((len(_HAND_AREAS), len(times)))
        for (amplitude, frequencies), phases in zip(_RHYTHMS, self._phases, strict=True):
            cycles = np.outer(frequencies, times)
            wander = np.sin(cycles / 13 + phases) + np.sin(cycles / 5.3 - phases)
            total += amplitude * (1 + 0.05 * wander) * np.sin(2 * np.pi * cycles + wander)
        return total

    def _background(self, start: int, stop: int) -> Floats:
        """Overlap independent blocks under sine tapers, which keeps the power steady."""
        half = self._n_block // 2
        numbers = range(start // half, (stop - 1) // half + 2)
        self._blocks = {
            n: self._blocks[n] if n in self._blocks else self._block(n) for n in numbers
        }
        signal = np.zeros((self.layout.n_channels, stop - start))
        for number, block in self._blocks.items():
            first = (number - 1) * half
            low, high = max(start, first), min(stop, first + self._n_block)
            signal[:, low - start : high - start] += block[:, low - first : high - first]
        return signal

    def _block(self, number: int) -> Floats:
        rng, sfreq = np.random.default_rng([self._seed, 2, number]), self.layout.sfreq
        frequencies = np.fft.rfftfreq(self._n_block, 1 / sfreq)

        def noise(n_series: int, gain: Floats) -> Floats:
            spectra = np.fft.rfft(rng.standard_normal((n_series, self._n_block))) * gain
            return np.fft.irfft(spectra) / np.sqrt(np.mean(gain**2))

        one_over_f = np.maximum(frequencies, 0.5) ** -0.5
        eeg = 11 * self._mixing @ noise(len(_PLACES), one_over_f)
        eeg += rng.standard_normal(eeg.shape)
        since_blink = np.arange(self._n_block) / sfreq - rng.uniform(2, 6)
        eeg += np.outer(_spread((0, 4.5), 2.0), 160 * np.exp(-((since_blink / 0.09) ** 2)))
        emg = 3 * noise(1, (frequencies > 20).astype(float))
        taper = np.sin(np.pi * (np.arange(self._n_block) + 0.5) / self._n_block)
        return np.vstack([eeg, emg]) * taper


def simulate(
    duration: float = 120.0,
    *,
    sfreq: float = 250.0,
    seed: int = 0,
    moving: bool = True,
    hold: float = 0.0,
) -> Recording:
    """Return a simulated recording with a ``movement`` annotation at each true onset."""
    subject = SimulatedSubject(sfreq, seed, hold)
    onsets = subject.move_freely(duration - 3 - hold) if moving else []
    annotations = tuple(Annotation(onset, subject.movement_seconds, "movement") for onset in onsets)
    return Recording(
        "simulated", subject.layout, round(duration * sfreq), subject.read, annotations
    )


def _plateau(times: Floats, duration: float) -> Floats:
    """Return 1 from time 0 to `duration`, with tapered edges, and 0 outside."""
    return np.clip(np.minimum(times, duration - times) / _TAPER_SECONDS, 0, 1)


def _spread(source: tuple[float, float], width: float) -> Floats:
    """Return how strongly each electrode sees a source."""
    distances = np.linalg.norm(np.array(list(_PLACES.values())) - source, axis=1)
    return np.exp(-((distances / width) ** 2))
