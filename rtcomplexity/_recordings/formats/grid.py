"""Where the samples and the markers of a file lie on the regular grid, by stamps and pauses."""

import logging
from collections.abc import Callable, Sequence
from dataclasses import dataclass

import numpy as np

from rtcomplexity._core.arrays import Floats, Ints
from rtcomplexity._core.errors import InputError
from rtcomplexity._signal.time.stamps import LONGEST_GAP, Gap, Pace, Placement
from rtcomplexity._signal.time.timeline import place_recorded

logger = logging.getLogger(__name__)

_Reader = Callable[[int, int], Floats]

# Gaps cost no memory, but every command would spend time on them.
_MOST_LOST_SECONDS = 4 * 3600
_MOST_LOST_RATIO = 10

# Shares of the rate. No amplifier's clock is off by the first, and the second moves every band.
_RATE_ERROR_TO_WARN = 0.02
_RATE_ERROR_TO_REFUSE = 0.1
# Over less time than this, jitter alone can look like another rate.
_SECONDS_TO_JUDGE = 2.0
# A clock that steps by an hour this often, and more than once a minute, is damaged.
_MOST_LONG_STEPS = 20


@dataclass(frozen=True)
class Grid:
    """Unbroken runs of samples. Run ``k`` holds the stored samples from ``firsts[k]`` up to
    ``firsts[k + 1]``, and ``lost[k]`` samples were lost before it in all."""

    firsts: Ints
    lost: Ints

    @classmethod
    def unbroken(cls, n_stored: int) -> "Grid":
        return cls(np.array([0, n_stored]), np.array([0]))

    @classmethod
    def from_gaps(cls, n_stored: int, gaps: Sequence[Gap]) -> "Grid":
        firsts = np.array([0, *(gap.sample for gap in gaps), n_stored])
        return cls(firsts, np.cumsum([0, *(gap.n_lost for gap in gaps)]))

    @property
    def n_times(self) -> int:
        return int(self.firsts[-1] + self.lost[-1])

    def report_gaps(self, name: str, sfreq: float, doubt: str = "") -> None:
        """Warn of gaps, and refuse a file that is little else."""
        held, lost = self.firsts[-1] / sfreq, self.lost[-1] / sfreq
        if lost > max(_MOST_LOST_SECONDS, _MOST_LOST_RATIO * held):
            raise InputError(
                f"The time stamps of {name} put {lost:.0f} s of gaps among {held:.0f} s of "
                "samples, so they must be damaged. Export the samples without them."
            )
        if lost:
            total = f"{lost:.1f}" if lost >= 1 else f"{lost:.3f}"
            logger.warning(
                f"{name} has {len(self.lost) - 1} gap(s) in its time stamps, {total} s in all, "
                f"the first at {self.firsts[1] / sfreq:.1f} s. That time counts as lost samples."
                + doubt
            )

    def position(self, stored: int) -> int:
        """Return the place on the grid of a stored sample."""
        return int(self.positions(np.array(stored)))

    def positions(self, stored: Ints) -> Ints:
        return stored + self.lost[np.searchsorted(self.firsts[:-1], stored, "right") - 1]

    def reader(self, read_stored: _Reader, n_channels: int) -> _Reader:
        """Turn a reader of stored samples into a reader of the grid, with NaN in the gaps."""
        if len(self.lost) == 1:
            return read_stored
        starts, stops = self.firsts[:-1] + self.lost, self.firsts[1:] + self.lost

        def read(start: int, stop: int) -> Floats:
            data = np.full((n_channels, stop - start), np.nan)
            runs = range(np.searchsorted(stops, start, "right"), np.searchsorted(starts, stop))
            if runs:  # read at once, since single lost samples can make very many runs
                first = max(start, int(starts[runs[0]])) - int(self.lost[runs[0]])
                end = min(stop, int(stops[runs[-1]])) - int(self.lost[runs[-1]])
                data[:, self.positions(np.arange(first, end)) - start] = read_stored(first, end)
            return data

        return read


def check_rate(name: str, sfreq: float, pace: Pace, *, is_settled: bool) -> None:
    """Object to a rate that the stamps contradict. One that the user settled gets a warning."""
    if not (pace.differs_from(sfreq, _RATE_ERROR_TO_WARN) and pace.seconds >= _SECONDS_TO_JUDGE):
        return
    if pace.differs_from(sfreq, _RATE_ERROR_TO_REFUSE) and not is_settled:
        raise InputError(
            f"{name} declares {sfreq:g} Hz, but its time stamps show {pace.sfreq:.4g} Hz. Either "
            "samples were lost all along, or one of the two is wrong. Give the true rate with "
            "--sfreq."
        )
    logger.warning(
        f"{name} is read at {sfreq:g} Hz, but its time stamps show {pace.sfreq:.4g} Hz. "
        "If they are right, give that rate with --sfreq."
    )


def place_samples(name: str, stamps: Floats, pace: Pace, sfreq: float) -> tuple[Grid, Placement]:
    """Return the grid and the true times, which overwrite the stamps (in seconds)."""
    # Stamps that stand still, or run at quite another rate, cannot count the samples in a gap.
    if not 0.5 < pace.sfreq / sfreq < 2:
        if len(stamps) > _SECONDS_TO_JUDGE * sfreq:
            logger.warning(f"The time stamps of {name} cannot show whether samples were lost.")
        return Grid.unbroken(len(stamps)), Placement(stamps, [], [])
    placement = place_recorded(stamps, pace, sfreq)
    grid = Grid.from_gaps(len(stamps), placement.gaps)
    n_long = sum(step.seconds > LONGEST_GAP for step in placement.steps)
    if n_long > max(_MOST_LONG_STEPS, len(stamps) / sfreq / 60):
        raise InputError(
            f"The time stamps of {name} put {n_long} gaps of an hour or so, or more, among its "
            "samples, so they must be damaged. Export the samples without them."
        )
    grid.report_gaps(name, sfreq, " A file cannot tell that from a clock that stepped forward.")
    if steps := placement.steps:
        direction = "back" if steps[0].seconds < 0 else "forward"
        others = f", and {len(steps) - 1} more time(s) later" if len(steps) > 1 else ""
        logger.warning(
            f"The clock of {name} steps {direction} by {abs(steps[0].seconds):.4g} s at "
            f"{grid.position(steps[0].sample) / sfreq:.1f} s{others}. The samples are taken to "
            "follow each other. If the recording paused there, the file does not show for how long."
        )
    return grid, placement


class MarkerPlacer:
    """Finds the places of markers on the grid, by the EEG's true times, which it takes over."""

    def __init__(self, placement: Placement, grid: Grid, sfreq: float) -> None:
        self._times, self._grid, self._sfreq = placement.times, grid, sfreq
        np.fmax.accumulate(self._times, out=self._times)  # only jitter keeps them from being sorted
        # The steps cut the EEG into stretches, and in each its clock is off by one amount.
        self._edges = np.array([0, *(step.sample for step in placement.steps), len(self._times)])
        self._errors = np.cumsum([0.0, *(step.seconds for step in placement.steps)])

    @np.errstate(invalid="ignore", over="ignore")
    def places(self, stamps: Floats, near: Sequence[int] | None) -> Floats:
        """Return each marker's place, or NaN where no sample was taken at its time.

        If the EEG's clock steps, that of the markers may step with it or go on steadily. The
        reading wins that places the most markers, and then the one that puts them nearest to the
        samples `near`, which were written beside them.
        """
        readings = [self._locate(stamps - error) for error in self._errors[[0, -1]]]
        if len(self._errors) > 1:
            steps_too = bool((np.diff(stamps) < -1).any())
            readings.insert(0 if steps_too else 2, self._on_the_eegs_clock(stamps, near))
        beside = np.array([self._grid.position(sample) for sample in near or ()])

        def misfit(places: Floats) -> tuple[int, float]:
            distance = float(np.nansum(np.abs(places - beside))) if near else 0.0
            return int(np.isnan(places).sum()), distance

        return min(readings, key=misfit)

    def _on_the_eegs_clock(self, stamps: Floats, near: Sequence[int] | None) -> Floats:
        """A clock that steps back shows some times twice, so the file's order has to choose."""
        starts, ends = self._times[self._edges[:-1]], self._times[self._edges[1:] - 1]
        moments, latest = np.full(len(stamps), np.nan), starts[0]
        for marker, stamp in enumerate(stamps):
            options = stamp - self._errors
            options = options[(starts - 1 / self._sfreq <= options) & (options <= ends)]
            if near and len(options):
                moments[marker] = options[np.abs(options - self._times[near[marker]]).argmin()]
            elif len(options):
                moments[marker] = latest = options[(options >= latest).argmax()]
        return self._locate(moments)

    def _locate(self, moments: Floats) -> Floats:
        times, period = self._times, 1 / self._sfreq
        samples = (np.searchsorted(times, moments, "right") - 1).clip(min=0)
        places = self._grid.positions(samples)
        room = self._grid.positions((samples + 1).clip(max=len(times) - 1)) - places
        places_after = np.rint(((moments - times[samples]) * self._sfreq).clip(0, room))
        is_within = (times[0] - period <= moments) & (moments <= times[-1] + period)
        return np.where(is_within & np.isfinite(moments), places + places_after, np.nan)
