"""A recording together with what is known of the movements in it."""

import hashlib
import logging
from collections.abc import Sequence

import numpy as np
from numpy.typing import ArrayLike

from rtcomplexity._core.arrays import Floats, Ints
from rtcomplexity._core.errors import InputError
from rtcomplexity._recordings.recording import Recording

logger = logging.getLogger(__name__)

# In seconds. Two sources often mark the same movement a few samples apart.
SAME_MOVEMENT = 0.25


class LabelledRecording:
    """Times are in seconds, and in order. Without any `onsets` it is a rest recording.

    `classes` has the name of each onset's movement, or "". `controls` are cues with no movement.
    """

    def __init__(
        self,
        recording: Recording,
        onsets: ArrayLike = (),
        classes: Sequence[str] | None = None,
        controls: ArrayLike = (),
    ) -> None:
        self.recording = recording
        onsets, controls = (np.array(times, dtype=np.float64) for times in (onsets, controls))
        kept = self._distinct(onsets, "onsets")
        self.onsets: Floats = onsets[kept]
        self.classes = tuple(classes[index] if classes else "" for index in kept)
        self.controls: Floats = controls[self._distinct(controls, "control cues")]

    @property
    def is_rest(self) -> bool:
        return not len(self.onsets)

    @property
    def fingerprint(self) -> str:
        """A digest that knows the recording again under another name."""
        digest, n_times = hashlib.sha256(), self.recording.n_times
        for start in range(0, n_times, n_times // 8 + 1):
            digest.update(self.recording.read(start, min(start + 100, n_times)).tobytes())
        return digest.hexdigest()[:16]

    def between(self, start: float, stop: float) -> "LabelledRecording":
        """Return the same recording with only the onsets and controls of a stretch."""
        first, last = np.searchsorted(self.onsets, [start, stop])
        controls = self.controls[(self.controls >= start) & (self.controls < stop)]
        return LabelledRecording(
            self.recording, self.onsets[first:last], self.classes[first:last], controls
        )

    def _distinct(self, times: Floats, what: str) -> Ints:
        """Return the indices, in order of time, of those within the recording, without repeats."""
        recording, order = self.recording, np.argsort(times, kind="stable")
        inside = order[(times[order] >= 0) & (times[order] < recording.duration)]
        if n_outside := len(times) - len(inside):
            problem = (
                f"{n_outside} of {len(times)} {what} lie outside the {recording.duration:.0f} s of "
                f"{recording.name}"
            )
            if not len(inside):
                raise InputError(f"{problem}. Give them in seconds from the first sample.")
            logger.warning(f"{problem}, and are left out.")
        return inside[np.diff(times[inside], prepend=-np.inf) > SAME_MOVEMENT]
