"""Writes dataclasses as JSON under keys that a table fixes, and reads them back.

So a file's format is its table, and a field in the code can be renamed or moved freely.
"""

import dataclasses
import json
from collections.abc import Callable, Mapping, Sequence
from functools import cache
from types import UnionType
from typing import Any, NamedTuple, TypeVar, get_args, get_origin, get_type_hints

from pydantic import TypeAdapter

_Value = TypeVar("_Value")
_Rename = Callable[[Any], Any]


class Key(NamedTuple):
    """A key whose field has another name, or that came later."""

    stored: str
    field: str
    is_later: bool = False  # it is left out while empty, so that older texts come out the same


def later(key: str) -> Key:
    return Key(key, key, is_later=True)


def _unchanged(value: Any) -> Any:
    return value


@cache
def _adapter(kind: type) -> TypeAdapter[Any]:
    return TypeAdapter(kind)


class JsonRecords:
    """`table` has each class's keys, in the order in which they are written."""

    def __init__(self, table: Mapping[type, Sequence[str | Key]]) -> None:
        self.table = {
            kind: [Key(key, key) if isinstance(key, str) else key for key in keys]
            for kind, keys in table.items()
        }
        self._renamer = cache(self._make_renamer)

    def keys_of(self, kind: type) -> list[Key]:
        """A class from outside, such as a user's own fluid, goes by its fields' names."""
        if kind not in self.table:
            self.table[kind] = [Key(field.name, field.name) for field in dataclasses.fields(kind)]
        return self.table[kind]

    def fields(self, value: object) -> dict[str, Any]:
        """By key. It serves as a JSON encoder's `default`, which takes care of what is nested."""
        return {
            stored: getattr(value, field)
            for stored, field, is_later in self.keys_of(type(value))
            if not is_later or getattr(value, field)
        }

    def plain(self, value: object) -> Any:
        """As dictionaries and lists, as its JSON would give it back."""
        return json.loads(json.dumps(value, default=self.fields))

    def read(self, kind: type[_Value], stored: Any) -> _Value:
        """A key that is absent takes its field's default. Raises `ValueError` for a misfit."""
        any_kind: type = kind
        value: _Value = _adapter(any_kind).validate_python(self._renamer(any_kind)(stored))
        return value

    def _make_renamer(self, hint: Any) -> _Rename:
        """The function that turns the keys within a value of that type into field names."""
        if hint in self.table:
            return self._record_renamer(hint)
        inner = [self._renamer(member) for member in get_args(hint)]
        rename = next((one for one in inner if one is not _unchanged), _unchanged)
        if rename is _unchanged or get_origin(hint) is UnionType:
            return rename
        if get_origin(hint) is dict:
            return lambda members: {name: rename(member) for name, member in members.items()}
        return lambda members: [rename(member) for member in members]

    def _record_renamer(self, kind: type) -> _Rename:
        hints = get_type_hints(kind)
        keys = [(key, self._renamer(hints[key.field])) for key in self.table[kind]]

        def rename(record: Any) -> Any:
            if not isinstance(record, dict):  # None, or read already
                return record
            return {
                key.field: inner(record[key.stored]) for key, inner in keys if key.stored in record
            }

        return rename
