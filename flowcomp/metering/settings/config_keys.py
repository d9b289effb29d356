"""How a fluid declares a configuration key: a field that knows how to read its own text."""

import dataclasses
from collections.abc import Callable
from typing import Any, NamedTuple

from flowcomp.errors import InputError, suggest
from flowcomp.metrology.units import Kind, parse_between


class Reader(NamedTuple):
    read: Callable[[Any], Any]  # raises InputError
    schema: dict[str, Any]  # for editors, as JSON Schema


class Key(NamedTuple):
    name: str  # as the configuration has it
    description: str
    default: str | float | None  # as it would be written
    reader: Reader


def key(name: str, description: str, reader: Reader, default: str | float | None = None) -> Any:
    return dataclasses.field(
        default=None if default is None else reader.read(default),
        metadata={"key": Key(name, description, default, reader)},
    )


def keys_of(kind: type) -> dict[str, Key]:
    """A dataclass's keys, by the name of the field that each fills."""
    return {f.name: f.metadata["key"] for f in dataclasses.fields(kind) if "key" in f.metadata}


def text_of(value: object) -> str:
    if not isinstance(value, str | int | float):
        raise InputError("expected a single value here")
    return str(value)


def choice(*words: str) -> Reader:
    def read(value: object) -> str:
        word = text_of(value).lower()
        if word not in words:
            raise InputError(f"'{value}' is not allowed; {suggest(word, words)}")
        return word

    return Reader(read, {"type": "string", "enum": list(words)})


def number(low: float, high: float) -> Reader:
    def read(value: object) -> float:
        text = text_of(value)
        try:
            found = float(text)
        except ValueError:
            raise InputError(f"'{text}' is not a number, with a point for decimals") from None
        if not low <= found <= high:
            raise InputError(f"'{text}' is outside the limits; give {low:g} to {high:g}")
        return found

    return Reader(read, {"type": "number", "minimum": low, "maximum": high})


def quantity(kind: Kind, low: str, high: str) -> Reader:
    return Reader(
        lambda value: parse_between(text_of(value), kind, low, high),
        {"type": "string", "title": kind.noun},
    )
