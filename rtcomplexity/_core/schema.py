"""Validated, immutable documents, such as settings and scenarios, with errors a user can act on."""

import json
import tomllib
from collections.abc import Mapping
from pathlib import Path
from typing import Annotated, Any, TypeVar, get_args

from pydantic import BaseModel, BeforeValidator, ConfigDict, ValidationError, model_validator

from rtcomplexity._core.errors import InputError, suggestion
from rtcomplexity._core.limits import MAX_SETTINGS_BYTES
from rtcomplexity._core.text import read_text

Choice = TypeVar("Choice")
AnyCase = Annotated[
    Choice, BeforeValidator(lambda word: word.strip().lower() if isinstance(word, str) else word)
]


class Schema(BaseModel):
    """A table whose keys may be in any letter case, and where a misspelt key is an error."""

    model_config = ConfigDict(frozen=True, extra="forbid", allow_inf_nan=False, defer_build=True)

    def to_json(self) -> str:
        """Return the file's text, a key a line, so that its head can be read in an editor."""
        content = self.model_dump(mode="json")
        lines = (f'  "{key}": {json.dumps(value)}' for key, value in content.items())
        return "{\n" + ",\n".join(lines) + "\n}\n"

    @model_validator(mode="before")
    @classmethod
    def _check_keys(cls, table: Any) -> Any:
        if not isinstance(table, Mapping):
            return table
        lowered = {str(key).strip().lower(): value for key, value in table.items()}
        if len(lowered) < len(table):
            raise ValueError("a key stands twice, in different letter case. Keep one of them.")
        version = lowered.get("format_version", 1)
        known = cls.model_fields.get("format_version")
        if known and isinstance(version, int) and version > max(get_args(known.annotation)):
            raise ValueError(f"its format, version {version}, is newer. Upgrade rtcomplexity.")
        for key, value in lowered.items():
            if key not in cls.model_fields:
                raise ValueError(f"unknown key '{key}'. {suggestion(key, cls.model_fields)}")
            if isinstance(value, bool) and cls.model_fields[key].annotation is not bool:
                raise ValueError(f"'{key}' cannot be true or false. Give it a value.")
        return lowered


AnySchema = TypeVar("AnySchema", bound=Schema)


def validated(kind: type[AnySchema], content: object, source: str) -> AnySchema:
    """Build a table from plain data, or name the first field that is wrong."""
    try:
        return kind.model_validate(content)
    except ValidationError as errors:
        error = errors.errors()[0]
        field = ".".join(part for part in error["loc"] if isinstance(part, str) and "[" not in part)
        problem = error["msg"].removeprefix("Value error, ")
        if error["type"] not in ("value_error", "missing"):
            problem += f", but it is {error['input']!r:.60}."
        raise InputError(f"In {source}{', ' * bool(field)}{field}: {problem}") from None


def load_toml(kind: type[AnySchema], path: Path) -> AnySchema:
    """Read and validate a TOML file."""
    return validated(kind, read_toml(path), str(path))


def read_toml(path: Path) -> dict[str, Any]:
    try:
        return tomllib.loads(read_text(path, MAX_SETTINGS_BYTES))
    except (tomllib.TOMLDecodeError, RecursionError) as error:
        raise InputError(
            f"{path} is not valid TOML: {error}. Write `key = value`, with a decimal point in "
            'numbers, straight "quotes" around text, and # before a comment.'
        ) from None
