"""Fitted objects as text in a model's file. skops does it without pickle, and so without code.

Unpacking builds only the estimators of scikit-learn, pyRiemann and MNE, with their usual parts,
and whatever else the caller trusts.
"""

import base64
import re
from collections.abc import Collection
from importlib import import_module
from typing import Any, NamedTuple

from rtcomplexity._core.errors import InputError, listing

# Importing any other module of these libraries could run a program.
_LIBRARY_MODULE = re.compile(r"(sklearn|pyriemann|mne\.decoding)(\.(?!__|tests|conftest)\w+)+")
# What fitted estimators hold beside other estimators. All that these modules define only computes.
_MODULES_OF_PARTS = re.compile(
    r"""sklearn\.(
        calibration | ensemble\._hist_gradient_boosting\.predictor
        | feature_selection\.(_mutual_info | _univariate_selection) | gaussian_process\.kernels
        | metrics\.(_classification | _dist_metrics | _ranking | _scorer) | model_selection\._split
        | neighbors\.(_ball_tree | _kd_tree) | neural_network\._stochastic_optimizers
        | tree\._tree | utils\._bunch
    ) | pyriemann\.geometry\.kernel""",
    re.VERBOSE,
)
# The function that it binds is checked like anything else.
_PARTIAL = "functools.partial"


class Packed(NamedTuple):
    """Some objects, ready to be stored."""

    text: str
    foreign: tuple[str, ...] = ()  # the classes and functions that a caller must trust
    problem: str = ""  # why there is no text

    def checked_text(self) -> str:
        if self.problem:
            raise InputError(
                f"This model cannot be saved without pickle ({self.problem}). Keep to arrays, "
                "numbers, lists, dicts, and classes and functions that can be imported by name."
            )
        return self.text


def pack(objects: object) -> Packed:
    """Unpack the result at once, since a file that will not open must never be written."""
    from skops import io

    try:
        data = io.dumps(objects)
        names = io.get_untrusted_types(data=data)
        io.loads(data, trusted=names)
    except Exception as error:  # any object may be in there, and fail in a way of its own
        return Packed("", problem=f"{error!s:.120}" or type(error).__name__)
    return Packed(base64.b64encode(data).decode("ascii"), _foreign(names))


def unpack(text: str, trusted: Collection[str], source: str) -> tuple[Any, Packed]:
    """Return the objects, and the same as `pack` would make of them."""
    from skops import io

    try:
        data = base64.b64decode(text, validate=True)
        names = io.get_untrusted_types(data=data)
        foreign = _foreign(names)
        if not (refused := [name for name in foreign if name not in trusted]):
            return io.loads(data, trusted=names), Packed(text, foreign)
    except Exception as error:  # damage can show in any way
        raise InputError(
            f"The estimator in {source} cannot be read ({error!s:.120}). Install the libraries "
            "that it was made with, or calibrate again."
        ) from error
    raise InputError(
        f"{source} needs {listing(refused)}, which is no estimator of scikit-learn, pyRiemann or "
        "MNE, and a file alone never runs code. If you trust it, name it: --decider MODULE:CLASS "
        f"for a decider, or load_model(path, trusted={refused}) in Python."
    )


def _foreign(names: list[str]) -> tuple[str, ...]:
    return tuple(name for name in names if name != _PARTIAL and not _is_of_a_library(name))


def _is_of_a_library(name: str) -> bool:
    from sklearn.base import BaseEstimator

    module, _, member = name.rpartition(".")
    if not _LIBRARY_MODULE.fullmatch(module):
        return False
    thing = getattr(import_module(module), member, None)
    # A module also holds whatever it imports, from any other.
    if getattr(thing, "__module__", None) != module:
        return False
    is_estimator = isinstance(thing, type) and issubclass(thing, BaseEstimator)
    return is_estimator or bool(_MODULES_OF_PARTS.fullmatch(module))
