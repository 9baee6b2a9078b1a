"""Where the stored samples of a file lie on the regular grid, by its time stamps and its pauses."""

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
