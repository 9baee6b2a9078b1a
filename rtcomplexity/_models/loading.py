"""From what the user names, at the start or in mid-run, to the model that a detector runs."""

import json
import logging
from collections.abc import Collection, Iterable, Sequence
from dataclasses import replace
from os import PathLike
from pathlib import Path
from typing import Any

from rtcomplexity._core.channels import find_channels
from rtcomplexity._core.errors import InputError, naming_arguments
from rtcomplexity._core.layout import Layout
from rtcomplexity._core.limits import MAX_MODEL_BYTES
from rtcomplexity._core.schema import validated
from rtcomplexity._core.text import read_text
from rtcomplexity._detection.decider import Decider
from rtcomplexity._detection.dip import DipMethod
from rtcomplexity._detection.model import Model
from rtcomplexity._detection.settings import Channels, Config, load_settings

logger = logging.getLogger(__name__)

GENERAL, GENERAL_HOLD = "general", "general-hold"
# The models that come with the package, by their names.
SHIPPED = {
    name: Path(__file__).with_name("general") / f"{name}.json" for name in (GENERAL, GENERAL_HOLD)
}

ModelArgument = str | PathLike[str] | Model | Decider | None


def choose_model(
    config: Config = None, model: ModelArgument = None, pair: Sequence[str] | None = None
) -> Model:
    """Resolve ``--config``, ``--model`` and ``--pair``. Without a model, the dip test decides."""
    if model is None:
        chosen = Model.of(DipMethod.of(load_settings(config)))
        if isinstance(config, str | PathLike | None):
            chosen = replace(chosen, title=Path(config or "paper").name)
    else:
        chosen = as_model(model)
        chosen = chosen if config is None else chosen.using(load_settings(config))
    chosen = replace(chosen, are_exclusions_typed=config is not None)
    return chosen.with_pair(pair) if pair else chosen


def as_model(model: ModelArgument, flag: str = "--model") -> Model:
    """Return what a flag names, or what a Python caller gave in its place."""
    if isinstance(model, Model):
        return model
    if isinstance(model, str | PathLike):
        return read_model(Path(model), flag=flag)
    if isinstance(model, Decider):
        from rtcomplexity._models.user import UserMethod

        return Model.of(UserMethod.of(model))
    raise InputError(
        f"{flag} takes a path, {GENERAL!r}, a model or an instance of a Decider, not "
        f"{model!r:.60}. To use a scikit-learn classifier, give it to calibrate as its estimator."
    )


@naming_arguments(model="path")
def load_model(path: str | PathLike[str], *, trusted: Iterable[Any] = ()) -> Model:
    """Read a model that `calibrate` or a session saved, in this release or any earlier one.

    Parameters
    ----------
    path : path
        The JSON file, or ``"general"`` or ``"general-hold"``, which need no calibration.
    trusted : list of class, function or str
        What else the file may build, beside the estimators of scikit-learn, pyRiemann and MNE:
        your `Decider`, or a step of your own in a pipeline. A name is ``"module.Name"``.

    Returns
    -------
    model : Model
        As from `calibrate`, but without ``expected``.
    """
    if not isinstance(path, str | PathLike):
        return as_model(path)
    return read_model(Path(path), [trusted] if isinstance(trusted, str | type) else trusted)


def read_model(named: Path, trusted: Iterable[Any] = (), flag: str = "--model") -> Model:
    path = named if named.is_file() else SHIPPED.get(str(named).lower(), named)
    if not path.exists():
        raise InputError(
            f"There is no model {path}. Give {flag} a file made by `rtcomplexity calibrate`, or "
            f"{GENERAL!r} or {GENERAL_HOLD!r}, which need no calibration."
        )
    names = {each if isinstance(each, str) else _full_name(each) for each in trusted}
    model = _from_content(_read_content(path), str(path), names)
    if not model.beats_chance:
        logger.warning(f"{path} did not beat chance in calibration. Its markers may mean nothing.")
    return replace(model, title=named.name, path=str(path.absolute()) if path == named else "")


def fitted_to(model: Model, layout: Layout) -> Model:
    """Forget the exclusions of a model or a window that name channels which are not there."""
    excluded = model.settings.channels.exclude
    if model.are_exclusions_typed or not excluded:
        return model
    return model.excluding([name for name in excluded if _has_channel(layout, name)])


def following(model: Model, earlier: Model) -> Model:
    """Take over from another model what belongs to the person and the experiment.

    That is the excluded channels, a pair that was chosen, the label that listeners wait for, and
    the further measures, so that the traces keep their columns.
    """
    content, kept = model.settings.model_dump(), earlier.settings
    tested = model.settings.test.trace
    needed = {name: table for name, table in content["measures"].items() if name == tested}
    content |= {"label": kept.label, "measures": kept.measures | needed}
    content["channels"]["exclude"] = kept.channels.exclude
    if kept.channels.pair != Channels().pair:
        content["channels"]["pair"] = kept.channels.pair
    typed = earlier.are_exclusions_typed
    return replace(model, settings=load_settings(content), are_exclusions_typed=typed)


def _read_content(path: Path) -> dict[str, Any]:
    text = read_text(path, MAX_MODEL_BYTES)
    try:
        content = json.loads(text)
    except (ValueError, RecursionError) as error:
        raise InputError(
            f"{path} is not valid JSON: {error}. Restore it, or calibrate again."
        ) from None
    return content if isinstance(content, dict) else {}


def _from_content(content: dict[str, Any], source: str, trusted: Collection[str]) -> Model:
    """Each method is imported only when a file needs it, so that a run starts sooner."""
    match content.get("format"), content.get("format_version", 1):
        case "rtcomplexity-general-model", _:
            from rtcomplexity._models.general.method import StoredGeneral

            return validated(StoredGeneral, content, source).load()
        case "rtcomplexity-model", 1:
            from rtcomplexity._models.version_1 import StoredVersion1

            return validated(StoredVersion1, content, source).load()
        case "rtcomplexity-model", _:
            from rtcomplexity._models.matched_filters import StoredMatchedFilters

            return validated(StoredMatchedFilters, content, source).load()
        case "rtcomplexity-estimator-model", _:
            from rtcomplexity._models.estimators import StoredEstimator

            return validated(StoredEstimator, content, source).load(source, trusted)
        case "rtcomplexity-decider-model", _:
            from rtcomplexity._models.user import StoredDecider

            return validated(StoredDecider, content, source).load(source, trusted)
    raise InputError(f"{source} is not a model. Give a file made by `rtcomplexity calibrate`.")


def _full_name(thing: Any) -> str:
    return f"{thing.__module__}.{thing.__name__}"


def _has_channel(layout: Layout, name: str) -> bool:
    labels = [label or str(number) for number, label in enumerate(layout.ch_names, 1)]
    try:
        return bool(find_channels([name], labels, remedy=""))
    except InputError:
        return False
