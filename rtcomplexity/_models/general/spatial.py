"""Spatial filters for the two hand areas: the population's directions, in a person's own whitening.

Whitening makes people, amplifiers and units alike, so directions can pass from one to another.
"""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from itertools import compress

import numpy as np

from rtcomplexity._core.arrays import Floats
from rtcomplexity._core.errors import InputError, listing
from rtcomplexity._core.positions import position
from rtcomplexity._models.covariance import of_eigenvalues, whitener

HAND_ELECTRODES = ("C3", "C4")


@dataclass(frozen=True)
class SpatialSettings:
    """Distances are in the units of `position`."""

    loading: float = 0.012  # of the mean power, so that amplifier noise is not blown up
    rounding: float = 1e-12  # of the largest power: all that electrodes with one signal differ by
    floor: float = 0.2  # added to whitened powers before their log, so the weakest cannot lead
    main_directions: int = 4  # in which the power falls most: two at each hand area
    fewest_neighbours: int = 3  # for a filter of each hand, and one for elsewhere to spare
    most_electrodes: int = 21  # beyond a 10-10 cap's three central rows they add only noise
    # From the F row to the P row, and from T7 to T8. What lies beyond sees the eyes and the visual
    # cortex, and so the cues.
    reach_to_front: float = 0.48
    reach_to_side: float = 0.81
    smoothness: float = 0.5  # the distance over which electrodes are interpolated


_SETTINGS = SpatialSettings()


@dataclass(frozen=True, eq=False)
class Population:
    """Many people's mean covariances, each of shape (n_bands, n_electrodes, n_electrodes)."""

    bands: tuple[tuple[float, float], ...]
    electrodes: tuple[str, ...]
    resting: Floats
    moving: Floats

    def falls(self, ch_names: Sequence[str]) -> Floats:
        """Return the main changes of whitened power, (n_bands, n_channels, n_channels).

        A channel that is out of reach has none.
        """
        is_used = np.array([is_within_reach(name) for name in ch_names])
        if not is_used.any():
            return np.zeros((len(self.bands), len(ch_names), len(ch_names)))
        seen = np.zeros((len(ch_names), len(self.electrodes)))
        seen[is_used] = interpolation(self.electrodes, list(compress(ch_names, is_used)))
        seen[is_used] -= seen[is_used].mean(axis=0)
        resting, moving = (seen @ part @ seen.T for part in (self.resting, self.moving))
        whitening = whitener_of((resting + moving) / 2)
        is_main = np.arange(len(ch_names)) < _SETTINGS.main_directions
        return of_eigenvalues(
            whitening @ (moving - resting) @ whitening, lambda each: each * is_main
        )


class SpatialFilters:
    """For one set of electrodes. The filters sum to zero, so the reference does not matter."""

    def __init__(self, population: Population, electrodes: Sequence[str]) -> None:
        centring = np.eye(len(electrodes)) - 1 / len(electrodes)
        self._basis = np.linalg.eigh(centring)[1][:, 1:].T
        seen = self._basis @ interpolation(population.electrodes, electrodes)
        resting, moving = (seen @ part @ seen.T for part in (population.resting, population.moving))
        whitening = whitener_of((resting + moving) / 2)
        before, during = (
            of_eigenvalues(
                whitening @ part @ whitening, lambda powers: np.log(powers + _SETTINGS.floor)
            )
            for part in (resting, moving)
        )
        directions = np.linalg.eigh(during - before)[1].mT
        # The two that fall most mix the hemispheres. Turn them into a left and a right one.
        sides = np.sign([place[0] for name in electrodes if (place := position(name))])
        hands = directions[:, :2] @ self._basis
        directions[:, :2] = np.linalg.eigh(hands * sides @ hands.mT)[1].mT @ directions[:, :2]
        self._directions = directions

    def adapted_to(self, covariances: Floats) -> Floats:
        """Return filters (n_bands, n_electrodes - 1, n_electrodes), the two hand areas first.

        Signal with these `covariances` comes out of each with a power of about 1.
        """
        differences = self._basis @ covariances @ self._basis.T
        rounding = _SETTINGS.rounding * covariances.max() * np.eye(len(self._basis))
        return self._directions @ whitener_of(differences + rounding) @ self._basis


def whitener_of(covariances: Floats) -> Floats:
    """Return the whitener of covariances (..., n, n) to whose diagonal a little has been added."""
    share = _SETTINGS.loading / (1 + _SETTINGS.loading)
    return whitener(covariances, share) * math.sqrt(1 - share)


def choose_electrodes(ch_names: Sequence[str]) -> tuple[str, ...]:
    """Return those nearest to the motor strip, in an order that does not depend on the input's."""
    present = listing(ch_names)
    if missing := [name for name in HAND_ELECTRODES if name not in ch_names]:
        raise InputError(
            f"The general model needs C3 and C4, and finds no {' or '.join(missing)} among the EEG "
            f"channels: {present}. Name the channels with --labels, or calibrate instead."
        )
    others = filter(is_within_reach, set(ch_names) - set(HAND_ELECTRODES))
    neighbours = sorted(others, key=lambda name: (_distance_from_hands(name), name))
    if len(neighbours) < _SETTINGS.fewest_neighbours:
        wanted = [name for name in ("Cz", "P3", "P4", "F3", "F4") if name not in neighbours]
        raise InputError(
            f"The general model needs {_SETTINGS.fewest_neighbours} electrodes besides C3 and C4 "
            f"in the F, FC, C, CP or P row, and finds {len(neighbours)} among: {present}. Add some "
            f"of {listing(wanted)}, correct --labels, or calibrate instead."
        )
    return (*HAND_ELECTRODES, *neighbours)[: _SETTINGS.most_electrodes]


def is_within_reach(name: str) -> bool:
    """Tell whether an electrode is near enough to the motor strip to be used."""
    right, front = position(name) or (math.inf, math.inf)
    return abs(front) <= _SETTINGS.reach_to_front and abs(right) <= _SETTINGS.reach_to_side


def interpolation(known: Sequence[str], wanted: Sequence[str]) -> Floats:
    """Return the matrix (n_wanted, n_known) that estimates electrodes from the known ones.

    It is a Gaussian process, so a known electrode is its own estimate. Rows sum to 1, so the
    reference is kept.
    """
    sources, targets = (np.array([position(name) for name in names]) for names in (known, wanted))

    def kernel(places: Floats) -> Floats:
        distances = np.linalg.norm(places[:, np.newaxis] - sources, axis=2) / _SETTINGS.smoothness
        return (1 + distances) * np.exp(-distances)

    weights = np.linalg.solve(kernel(sources), kernel(targets).T).T
    return weights / weights.sum(axis=1, keepdims=True)


def _distance_from_hands(name: str) -> float:
    """Steps along the motor strip count for less than steps away from it."""
    right, front = position(name) or (math.inf, math.inf)
    return math.hypot(0.7 * (abs(right) - 0.3), front)
