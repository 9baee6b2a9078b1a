"""The public `load_model`."""

from os import PathLike
from typing import Any

from rtcomplexity._core.errors import naming_arguments
from rtcomplexity._model.loading import load_method


@naming_arguments(model="path")
def load_model(path: str | PathLike[str]) -> Any:
    """Read a model that `calibrate` or a session saved, in this release or any earlier one.

    Parameters
    ----------
    path : path
        The JSON file, or ``"general"`` for the model that needs no calibration.

    Returns
    -------
    model
        As from `calibrate`, but without ``expected``.
    """
    return load_method(path)
