"""What each parameter of a measure may be. A name means the same thing in every function."""

import math
from numbers import Integral, Real

from rtcomplexity._core.errors import InputError, suggestion

_LARGEST = 1_000_000
_WHOLE_NUMBERS = {
    "bins": (2, 1024),
    "dim": (1, 1024),
    "evolve": (1, _LARGEST),
    "generations": (1, _LARGEST),
    "lag": (1, _LARGEST),
    "max_dim": (2, 1024),
    "max_lag": (1, _LARGEST),
    "n_neighbours": (1, _LARGEST),
    "n_surrogates": (1, _LARGEST),
    "population": (2, _LARGEST),
    "seed": (0, 2**128),
    "theiler": (0, _LARGEST),
}
_UPPER_BOUNDS = {
    "alpha": 1.0,
    "max_angle": math.pi / 2,
    "max_separation": math.inf,
    "min_separation": math.inf,
    "threshold": 1.0,
    "tolerance": math.inf,
}
_CHOICES = {
    "basis": ("svd", "ica"),
    "derivative": ("five_point", "forward", "spline"),
    "method": ("iaaft", "aaft", "random_phase", "phase_shuffle"),
    "metric": ("chebyshev", "euclidean"),
    "tail": ("both", "lower", "upper"),
}


def check_parameters(**parameters: object) -> None:
    """Refuse a value of the wrong kind or out of range."""
    for name, value in parameters.items():
        if name in _CHOICES:
            _check_choice(name, value)
        elif name in _WHOLE_NUMBERS:
            _check_whole_number(name, value)
        elif name in _UPPER_BOUNDS:
            _check_positive(name, value)


def _check_choice(name: str, value: object) -> None:
    if value not in _CHOICES[name]:
        raise InputError(f"{name} cannot be {value!r}. {suggestion(str(value), _CHOICES[name])}")


def _check_whole_number(name: str, value: object) -> None:
    least, most = _WHOLE_NUMBERS[name]
    if isinstance(value, bool) or not isinstance(value, Integral) or int(value) < least:
        raise InputError(f"{name} must be a whole number, {least} or more, not {value!r}.")
    if int(value) > most:
        raise InputError(f"{name} must be at most {most}, not {value}.")


def _check_positive(name: str, value: object) -> None:
    bound = _UPPER_BOUNDS[name]
    if isinstance(value, bool) or not isinstance(value, Real) or not 0 < float(value) < bound:
        below = f" and below {bound:.3g}" if math.isfinite(bound) else ""
        raise InputError(f"{name} must be a number above 0{below}, not {value!r}.")
