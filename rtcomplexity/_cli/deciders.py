"""``--decider MODULE:CLASS``. Only the command line can name code to run, and never a file."""

import sys
from importlib import import_module
from pathlib import Path
from typing import Any

from rtcomplexity._core.errors import InputError
from rtcomplexity._detection.decider import Decider
from rtcomplexity._detection.model import Model
from rtcomplexity._models.loading import read_model


def model_or_decider(model: Path | None, decider: str | None) -> Path | Model | Decider | None:
    """Return what ``--model`` and ``--decider`` name together."""
    if not decider:
        return model
    if not model:
        return new_decider(decider)
    kind = _find_class(decider)
    learnt = read_model(model, trusted=[kind])
    if not (learnt.method.is_code and learnt.method.name == kind.__name__):
        raise InputError(f"{model} was not calibrated with {decider}. Give only one of the two.")
    return learnt


def to_calibrate(start_from: Path | None, decider: str | None) -> dict[str, Any]:
    """Return the argument of a calibration that ``--from`` and ``--decider`` name together."""
    return {"start_from" if start_from else "decider": model_or_decider(start_from, decider)}


def new_decider(named: str) -> Decider:
    kind = _find_class(named)
    try:
        return kind()
    except TypeError as error:
        raise InputError(
            f"{named} cannot be made: {error}. It needs a decide method, and a default for each "
            "argument."
        ) from error


def _find_class(named: str) -> type[Decider]:
    place, _, name = named.rpartition(":")  # a path on Windows has a colon of its own
    is_file = place.endswith(".py")
    folder, module = (Path(place).parent, Path(place).stem) if is_file else (Path(), place)
    if not (name.isidentifier() and module and not module.startswith(".")):
        raise InputError(f"--decider takes MODULE:CLASS, as in mine:MuFall, not {named!r:.60}.")
    # Last, so that no file there can take a library's place.
    sys.path.append(str(folder.absolute()))
    try:
        kind = getattr(import_module(module), name, None)
    except Exception as error:  # the user's module can fail in any way
        raise InputError(
            f"{place} cannot be imported ({type(error).__name__}: {error}). Give --decider a .py "
            "file or an installed module that Python can run."
        ) from error
    if not (isinstance(kind, type) and issubclass(kind, Decider)):
        raise InputError(
            f"{sys.modules[module]!r} has no class {name} that subclasses rtcomplexity.Decider. "
            "Correct --decider."
        )
    return kind
