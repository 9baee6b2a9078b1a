"""How a measure checks its parameters, and gives its value, its curve or its reason for none."""

import functools
import inspect
import math
import warnings
from collections.abc import Callable
from dataclasses import dataclass
from numbers import Integral, Real
from typing import Any, Generic, ParamSpec, TypeVar

from rtcomplexity._core.arrays import Floats
from rtcomplexity._core.errors import InputError, suggestion

Parameters = ParamSpec("Parameters")
Value = TypeVar("Value")

# What each parameter may be. A name means the same thing in every function.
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


@dataclass(frozen=True, eq=False)
class Curve:
    """The points behind an estimate.

    Attributes
    ----------
    x, y : ndarray
        Their coordinates.
    x_label, y_label : str
        What those are, for the axes of a plot.
    fitted : slice
        The points that decided the estimate.
    """

    x: Floats
    y: Floats
    x_label: str
    y_label: str
    fitted: slice


@dataclass(frozen=True, eq=False)
class Estimate(Generic[Value]):
    """A measure's value with its working.

    Attributes
    ----------
    value : object
        What the measure itself returns.
    curve : Curve or None
        What it fitted, if anything.
    reason : str
        Why the value is missing, or else empty.
    """

    value: Value
    curve: Curve | None = None
    reason: str = ""


class NoEstimateWarning(RuntimeWarning):
    """Says why a measure returned NaN. `explain` gives the same reason without a warning."""


class NoEstimateError(Exception):
    """Ends a measure early: the input is acceptable, but it supports no estimate."""

    def __init__(self, reason: str, curve: Curve | None = None) -> None:
        super().__init__(reason)
        self.curve = curve


def explain(
    measure: Callable[Parameters, Value], /, *args: Parameters.args, **kwargs: Parameters.kwargs
) -> Estimate[Value]:
    """Call a measure, and return its value with the curve it fitted and the reason for a NaN.

    ``explain(correlation_dimension, x, dim=5, lag=4).curve`` holds ln C(r) against ln r.

    Parameters
    ----------
    measure : callable
        Any function of this package, or one of your own.
    *args, **kwargs
        Passed on to it.

    Returns
    -------
    Estimate
        It comes without a warning, whatever the data.
    """
    if explained := getattr(measure, "_explained", None):
        return explained(*args, **kwargs)
    value = measure(*args, **kwargs)
    undefined = isinstance(value, float) and math.isnan(value)
    return Estimate(value, reason="the measure is undefined for this signal" if undefined else "")


def estimator(
    missing: object,
) -> Callable[[Callable[Parameters, Estimate[Value]]], Callable[Parameters, Value]]:
    """Turn a function that returns an `Estimate` into a public one that returns its value.

    Parameters are checked by name. `missing` is the value when `NoEstimateError` is raised.
    """

    def decorate(body: Callable[Parameters, Estimate[Value]]) -> Callable[Parameters, Value]:
        signature = inspect.signature(body)

        def explained(*args: Any, **kwargs: Any) -> Estimate[Any]:
            given = signature.bind(*args, **kwargs).arguments
            for name, value in given.items():
                if value is not signature.parameters[name].default:
                    check_parameters(**{name: value})
            try:
                return body(*args, **kwargs)
            except NoEstimateError as error:
                return Estimate(missing, error.curve, str(error))

        @functools.wraps(body)
        def plain(*args: Parameters.args, **kwargs: Parameters.kwargs) -> Value:
            estimate = explained(*args, **kwargs)
            if estimate.reason:
                message = f"{body.__name__} has no estimate: {estimate.reason}."
                warnings.warn(message, NoEstimateWarning, stacklevel=2)
            return estimate.value

        (value_type,) = signature.return_annotation.__args__
        vars(plain).update(
            _explained=explained, __signature__=signature.replace(return_annotation=value_type)
        )
        return plain

    return decorate


def scalar_measure(body: Callable[Parameters, Estimate[float]]) -> Callable[Parameters, float]:
    """As `estimator`, for a single number that may be NaN."""
    return estimator(math.nan)(body)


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
