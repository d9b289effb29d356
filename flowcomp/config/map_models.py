"""The keys of a register map of the user's own."""

import re
from typing import Annotated

from pydantic import BeforeValidator, WithJsonSchema

from flowcomp.config.values import (
    ByteOrder,
    Integer,
    PlainType,
    Section,
    from_text,
    lower_case,
    option,
    written_as,
)
from flowcomp.errors import InputError
from flowcomp.metrology.units import is_bare_pressure, parse_unit

MAX_MAPPED = 2000
MappedType = Annotated[PlainType, BeforeValidator(lower_case)]


def _unit(text: str) -> str:
    if re.search(r"(?i)scf|[sn]m[3³]|stb|mcf|ст|нм", text):
        raise InputError(f"'{text}' has a base of its own; set the run's base, and write m3 or ft3")
    if is_bare_pressure(text):  # any other must say gauge or absolute
        text += "(d)"
    parse_unit(text)
    return text


class MappedRegister(Section):
    address: Integer = option("As on the wire, from 0", ge=0, le=65535)
    run: str | None = option("Or a group. With none, the value is the station's", None)
    value: str = option("A name that 'flowcomp registers' lists, or any total's")
    type: MappedType | None = option("By default that of our own register", None)
    unit: Annotated[str, from_text(_unit), written_as("unit")] | None = option(
        "By default that of our own register", None
    )
    scale: float = option("value = register * scale + offset", 1)
    offset: float = option("In that unit", 0)
    byte_order: ByteOrder | None = option("By default the map's", None)
    rollover: Integer | None = option(
        "The count at which a total's register returns to 0", None, ge=2
    )
    marker: (
        Annotated[str, from_text(str), WithJsonSchema({"type": ["number", "string"]})] | None
    ) = option(
        "A number, or bits like 0x8000. By default NaN, a signed type's least, or all bits set",
        None,
    )


class OwnMap(Section):
    unit_id: Integer | None = option("With one of its own, any address is free", None, ge=1, le=247)
    byte_order: ByteOrder | None = option("By default scada.byte_order", None)
    registers: list[MappedRegister] = option("Read-only", min_length=1, max_length=MAX_MAPPED)
