"""MkDocs hooks: the README as the home page, and the reference that is made from the code.

A page asks for a part of the reference with a comment such as ``<!-- generated: commands -->``,
which shows nothing where the page is read on its own.
"""

import html
import importlib
import inspect
import json
import re
from collections.abc import Iterable, Iterator
from pathlib import Path
from types import UnionType
from typing import Annotated, Any, Literal, Union, get_args, get_origin

import click
from mkdocs.exceptions import PluginError
from mkdocs.structure.files import File
from pydantic import BaseModel
from pydantic.fields import FieldInfo

from rtcomplexity._cli import main

ROOT = Path(__file__).parents[1]
_REQUEST = re.compile(r"<!-- generated: (\w+)(.*?)-->")
_LINK_OUT_OF_DOCS = re.compile(r"\[([^]]+)\]\(\.\./([^)]+)\)")
_BOUNDS = {"gt": ">", "ge": "≥", "lt": "<", "le": "≤"}
_TYPES = {bool: "true or false", int: "integer", float: "number", str: "text"}


def on_files(files, config):
    readme = (ROOT / "README.md").read_text(encoding="utf-8")
    home = re.sub(r"\]\((?!https:)", "](../", readme).replace("](../docs/", "](")
    files.append(File.generated(config, "index.md", content=home))
    return files


def on_page_markdown(markdown, **_):
    parts = {"commands": commands, "names": names, "keys": keys, "file": file}
    markdown = _LINK_OUT_OF_DOCS.sub(_name_the_file, markdown.replace("../README.md", "index.md"))
    return _REQUEST.sub(lambda ask: "\n\n".join(parts[ask[1]](*ask[2].split())), markdown)


def _name_the_file(link: re.Match[str]) -> str:
    """The site holds no source, so a link to some becomes its path."""
    text, path = link.groups()
    if not (ROOT / path).exists():
        raise PluginError(f"The manual links to {path}, which does not exist.")
    return f"`{path}`" if text.strip("`/") in path else f"{text} (`{path}`)"


def commands(group: click.Group = main, prefix: str = "") -> Iterator[str]:
    """Yield each command's usage, help and options."""
    for name, command in group.commands.items():
        if isinstance(command, click.Group):
            yield from commands(command, f"{name} ")
            continue
        context = click.Context(command)
        usage = " ".join(command.collect_usage_pieces(context))
        yield f"## `{prefix}{name}`\n\n```text\nrtcomplexity {prefix}{name} {usage}\n```"
        for paragraph in inspect.cleandoc(command.help).split("\n\n"):
            is_example = paragraph.startswith("\b")  # click's mark for text that is not rewrapped
            yield f"```sh\n{inspect.cleandoc(paragraph[1:])}\n```" if is_example else paragraph
        records = filter(None, (option.get_help_record(context) for option in command.params))
        if rows := [(f"`{flag}`", html.escape(text, quote=False)) for flag, text in records]:
            yield _table(("Option", "Meaning"), rows)


def names(package: str) -> Iterator[str]:
    """Yield what makes mkdocstrings describe a package's public names."""
    for name in importlib.import_module(package).__all__:
        # A model's other members are ours alone, as its docstring says.
        members = "\n    options: {members: [save]}" if name == "Model" else ""
        yield f"::: {package}.{name}{members}"


def keys(module: str, *schemas: str) -> Iterator[str]:
    """Yield a table of each schema's own keys, with the comments that they have in the source."""
    for name in schemas:
        schema = getattr(importlib.import_module(f"rtcomplexity.{module}"), name)
        if rows := list(_key_rows(schema)):
            kind = schema.model_fields.get("kind")
            if kind and not kind.is_required():
                yield f'### `kind = "{kind.default}"`'
            yield inspect.cleandoc(schema.__doc__ or "")
            n_columns = 4 if any(row[3] for row in rows) else 3
            header = ("Key", "Default", "Allowed", "Meaning")[:n_columns]
            yield _table(header, (row[:n_columns] for row in rows))


def file(path: str) -> Iterator[str]:
    yield f"```{Path(path).suffix[1:]}\n{(ROOT / path).read_text(encoding='utf-8')}```"


def _key_rows(schema: type[BaseModel], prefix: str = "") -> Iterator[tuple[str, ...]]:
    source = inspect.getsource(schema)
    for key, field in schema.model_fields.items():
        line = re.search(rf"((?:^    # .*\n)*)^    {key}: .*?(  # .*)?$", source, re.MULTILINE)
        if not line or (key == "kind" and not field.is_required()):
            continue
        if inspect.isclass(field.annotation) and issubclass(field.annotation, BaseModel):
            yield from _key_rows(field.annotation, f"{prefix}{key}.")
            continue
        meaning = " ".join(re.findall(r"# (.*)", "".join(line.groups(""))))
        yield f"`{prefix}{key}`", _default(field), _allowed(field), meaning


def _default(field: FieldInfo) -> str:
    if field.is_required():
        return "required"
    value = field.get_default(call_default_factory=True)
    return "" if value is None else f"`{json.dumps(value, ensure_ascii=False)}`"


def _allowed(field: FieldInfo) -> str:
    bounds = [
        f"{sign} {getattr(rule, name):g}"
        for rule in field.metadata
        for name, sign in _BOUNDS.items()
        if hasattr(rule, name)
    ]
    return ", ".join([_in_words(field.annotation), *bounds])


def _in_words(kind: Any) -> str:
    origin, arguments = get_origin(kind), get_args(kind)
    if origin is Annotated:
        return _allowed(FieldInfo.from_annotation(kind))
    if origin is Literal:
        return ", ".join(f"`{json.dumps(choice)}`" for choice in arguments)
    if origin in (Union, UnionType):
        return " or ".join(_in_words(each) for each in arguments if each is not type(None))
    if origin is tuple:
        return "list" if ... in arguments else f"list of {len(arguments)}"
    return _TYPES.get(kind, "table")


def _table(header: tuple[str, ...], rows: Iterable[tuple[str, ...]]) -> str:
    return "\n".join(f"| {' | '.join(row)} |" for row in (header, ["---"] * len(header), *rows))
