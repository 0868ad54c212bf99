"""Every public name of the packages."""

import dataclasses
import inspect
from collections.abc import Iterator, Mapping
from functools import cached_property
from importlib import import_module
from typing import Any

from pydantic import BaseModel

from tools.manual.reference.markdown import code, docstring, field_notes, paragraphs, sentence, table

PACKAGES = ("countries", "calibration", "forecasting", "ecdc_model", "ecdc_model.classic")


def page() -> str:
    parts = ["# Python", "These names are the public API. Everything else may change."]
    for package in map(import_module, PACKAGES):
        parts += [f"## `{package.__name__}`", docstring(package)]
        for name in sorted(package.__all__, key=str.lower):
            parts += [f"### `{name}`", *_entry(name, getattr(package, name))]
    return paragraphs(*parts)


def _entry(name: str, value: Any) -> Iterator[str]:
    if not callable(value):
        yield _constant(value)
        return
    if isinstance(value, type) and issubclass(value, BaseModel):
        yield from (docstring(value), "Its fields are [the config's keys](config.md).")
        return
    if not (isinstance(value, type) and issubclass(value, Exception)):
        arguments = _arguments(value)
        if not any(argument.startswith("_") for argument in arguments):
            line = f"{name}({', '.join(arguments)})"
            wrapped = "".join([f"{name}(\n", *(f"    {argument},\n" for argument in arguments), ")"])
            yield f"```python\n{line if len(line) < 80 else wrapped}\n```"
    if not (value.__doc__ or "").startswith(f"{name}("):  # what dataclass writes where there is none
        yield docstring(value)
    if isinstance(value, type) and (members := list(_members(value))):
        yield table(["member", "meaning"], members)


def _constant(value: Any) -> str:
    if isinstance(value, Mapping):
        return f"A mapping with the keys {code(*value)}."
    return f"The values {code(*value)}." if isinstance(value, tuple | list) else f"The value {code(repr(value))}."


def _arguments(function: Any) -> list[str]:
    bare = [item.replace(annotation=item.empty) for item in inspect.signature(function).parameters.values()]
    simple = str | int | float | tuple | None
    words = [
        str(item) if item.default is item.empty or isinstance(item.default, simple) else f"{item.name}=..."
        for item in bare
    ]
    kinds = [item.kind for item in bare]
    if inspect.Parameter.KEYWORD_ONLY in kinds and inspect.Parameter.VAR_POSITIONAL not in kinds:
        words.insert(kinds.index(inspect.Parameter.KEYWORD_ONLY), "*")
    return [word if len(word) < 60 else f"{word.split('=')[0]}=..." for word in words if word != "self"]


def _members(kind: type) -> Iterator[tuple[str, str]]:
    """Fields that have a comment, and every method or property that has a docstring."""
    if dataclasses.is_dataclass(kind):
        yield from ((code(name), note) for name, note in field_notes(kind).items() if not name.startswith("_"))
    ours = [base for base in kind.__mro__[::-1] if base.__module__.partition(".")[0] in PACKAGES]
    for name, member in {name: member for base in ours for name, member in vars(base).items()}.items():
        is_property = isinstance(member, property | cached_property)
        if name.startswith("_") or not (is_property or inspect.isroutine(member)) or not member.__doc__:
            continue
        label = name if is_property else f"{name}({', '.join(_arguments(getattr(kind, name)))})"
        yield code(label), sentence(docstring(member).split("\n\n")[0])
