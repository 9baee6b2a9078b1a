"""The scalar measures by name, as settings files and the command line ask for them."""

import inspect
from collections.abc import Callable, Mapping
from dataclasses import dataclass
from types import MappingProxyType

from rtcomplexity import measures
from rtcomplexity._core.arrays import Floats
from rtcomplexity._core.errors import InputError, suggestion
from rtcomplexity.measures._estimate import Estimate, check_parameters, explain

Option = int | float | str | bool

_FUNCTIONS: tuple[Callable[..., float], ...] = (
    measures.temporal_omega,
    measures.singular_entropy,
    measures.first_value_entropy,
    measures.fisher_information,
    measures.approximate_entropy,
    measures.sample_entropy,
    measures.spectral_entropy,
    measures.kolmogorov_entropy,
    measures.correlation_dimension,
    measures.capacity_dimension,
    measures.information_dimension,
    measures.hurst_exponent,
    measures.lyapunov_rosenstein,
    measures.lyapunov_wolf,
    measures.third_order_autocovariance,
    measures.time_reversal_asymmetry,
    measures.prediction_error,
    measures.delay_vector_variance,
)
SCALAR_MEASURES: Mapping[str, Callable[..., float]] = MappingProxyType(
    {function.__name__: function for function in _FUNCTIONS}
)

# For the functions that leave the embedding to their caller. The lag is Kannathal's: five
# samples at 173.61 Hz.
DEFAULT_DIM = 5
DEFAULT_LAG_SECONDS = 0.03


@dataclass(frozen=True)
class BoundMeasure:
    """A measure with its parameters fixed: a function of one channel's window.

    It never warns. It checks a window's length before its content, so a window of NaN tests
    the length without compiling anything.
    """

    name: str
    parameters: dict[str, Option]

    def __call__(self, window: Floats) -> float:
        return self._explained(window).value

    def _explained(self, window: Floats) -> Estimate[float]:
        """The hook that `explain` calls."""
        try:
            return explain(SCALAR_MEASURES[self.name], window, **self.parameters)
        except InputError as error:
            raise InputError(f"{self.name}: {error}") from error


def bind_measure(name: str, sfreq: float, options: Mapping[str, Option]) -> BoundMeasure:
    """Look a measure up, check the user's options and supply the rest."""
    if name not in SCALAR_MEASURES:
        raise InputError(f"There is no measure '{name}'. {suggestion(name, SCALAR_MEASURES)}")
    _, *accepted = inspect.signature(SCALAR_MEASURES[name]).parameters.values()
    names = [parameter.name for parameter in accepted]
    for option in options:
        if option not in names:
            remedy = suggestion(option, names) if names else "It takes none."
            raise InputError(f"{name} has no option '{option}'. {remedy}")
    try:
        check_parameters(**options)
    except InputError as error:
        raise InputError(f"{name}: {error}") from error
    embedding = {"dim": DEFAULT_DIM, "lag": max(1, round(DEFAULT_LAG_SECONDS * sfreq))}
    defaults = {
        parameter.name: embedding[parameter.name]
        if parameter.default is parameter.empty
        else parameter.default
        for parameter in accepted
        if parameter.default is not None
    }
    return BoundMeasure(name, {**defaults, **options})
