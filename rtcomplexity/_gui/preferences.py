"""The operator's choices, remembered from one run to the next."""

import json
import os
from contextlib import suppress
from pathlib import Path
from typing import Any, TypeVar

import click

_FORMAT_VERSION = 1
_Choice = TypeVar("_Choice")


def preferences_file() -> Path:
    return Path(click.get_app_dir("rtcomplexity")) / "window.json"


def recall(name: str, default: _Choice) -> _Choice:
    """Return what was remembered, or `default` if it is absent or not of the default's type."""
    choice = _read().get(name, default)
    if type(choice) is type(default):
        return choice
    from pydantic import TypeAdapter  # the window opens without it

    with suppress(ValueError):
        return TypeAdapter(type(default)).validate_python(choice)
    return default


def remember(name: str, choice: object) -> None:
    """Save a dataclass or a plain value. A failure costs only a convenience, so it is ignored."""
    path = preferences_file()
    content = _read() | {"format_version": _FORMAT_VERSION, name: choice}
    with suppress(OSError):
        path.parent.mkdir(parents=True, exist_ok=True)
        unfinished = path.with_suffix(f".{os.getpid()}.tmp")
        unfinished.write_text(json.dumps(content, default=vars, indent=2), encoding="utf-8")
        unfinished.replace(path)


def recall_labels() -> dict[str, list[str]]:
    """Return the names that were given to each amplifier's electrodes."""
    known: dict[str, Any] = recall("electrodes", {})
    return {
        amplifier: labels
        for amplifier, labels in known.items()
        if isinstance(labels, list) and all(isinstance(label, str) for label in labels)
    }


def remember_labels(amplifier: str, labels: list[str] | None) -> None:
    others = {key: known for key, known in recall_labels().items() if key != amplifier}
    remember("electrodes", others | ({amplifier: labels} if labels else {}))


def _read() -> dict[str, Any]:
    try:
        content = json.loads(preferences_file().read_text(encoding="utf-8"))
    except (OSError, ValueError):
        return {}
    is_ours = isinstance(content, dict) and content.get("format_version") == _FORMAT_VERSION
    return content if is_ours else {}
