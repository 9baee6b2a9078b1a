"""The scalar measures by name, as settings files and the command line ask for them."""

import inspect
from collections.abc import Callable, Mapping
from dataclasses import dataclass
from types import MappingProxyType

from rtcomplexity._core.arrays import Floats
from rtcomplexity._core.errors import InputError, suggestion
from rtcomplexity.measures import _entropy, _singular
from rtcomplexity.measures._estimate import Estimate, explain
from rtcomplexity.measures._parameters import check_parameters

Option = int | float | str | bool

_FUNCTIONS: tuple[Callable[..., float], ...] = (
    _singular.singular_entropy,
    _singular.first_value_entropy,
    _singular.fisher_information,
    _entropy.approximate_entropy,
    _entropy.sample_entropy,
    _entropy.spectral_entropy,
    _entropy.kolmogorov_entropy,
)
SCALAR_MEASURES: Mapping[str, Callable[..., float]] = MappingProxyType(
    {function.__name__: function for function in _FUNCTIONS}
)

# For the functions that leave the embedding to their caller. The mutual information of waking
# EEG has its first minimum near 30 ms.
_DIM = 5
_LAG_SECONDS = 0.03


@dataclass(frozen=True)
class BoundMeasure:
    """A measure with its parameters fixed: a function of one channel's window.

    It never warns. It checks a window's length before its content, so a window of NaN tests
    the length without compiling anything.
    """

    name: str
    parameters: dict[str, Option]

    def __call__(self, window: Floats) -> float:
        return self.explain(window).value

    def explain(self, window: Floats) -> Estimate[float]:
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
    embedding = {"dim": _DIM, "lag": max(1, round(_LAG_SECONDS * sfreq))}
    defaults = {
        parameter.name: embedding[parameter.name]
        if parameter.default is parameter.empty
        else parameter.default
        for parameter in accepted
        if parameter.default is not None
    }
    return BoundMeasure(name, {**defaults, **options})
