"""The types of configuration values, each of which reads its own text."""

import ipaddress
import os
import re
import zoneinfo
from collections.abc import Callable
from typing import Annotated, Any, Literal

from pydantic import BaseModel, BeforeValidator, ConfigDict, Field, PlainValidator, WithJsonSchema

from flowcomp.common.endpoints import Endpoint, parse_endpoint
from flowcomp.errors import InputError, nearest
from flowcomp.metering.settings.config_keys import text_of
from flowcomp.metrology import units
from flowcomp.metrology.units import Kind, Quantity, Unit

LOCALTIME = "localtime"
Network = ipaddress.IPv4Network | ipaddress.IPv6Network


class Section(BaseModel):
    """A key is its field's name less the unit: `cycle: 1 s` fills `cycle_s`."""

    model_config = ConfigDict(
        extra="forbid",
        frozen=True,
        defer_build=True,  # a command pays only for the sections that it reads
        validate_default=True,
        allow_inf_nan=False,
        alias_generator=lambda name: re.sub(r"_(s|C|MPa|MB|pct)$", "", name),
    )


def option(description: str, default: Any = ..., **limits: Any) -> Any:
    return Field(default, description=description, **limits)


def from_text(read: Callable[[str], object]) -> PlainValidator:
    return PlainValidator(lambda value: read(text_of(value)))


def written_as(title: str) -> WithJsonSchema:
    return WithJsonSchema({"type": "string", "title": title})


def measure(kind: Kind, low: str, high: str) -> PlainValidator:
    """A quantity between two limits, as a float in the working unit."""
    return from_text(lambda text: units.parse_between(text, kind, low, high))


def _hexadecimal(value: object) -> object:
    if isinstance(value, str) and re.fullmatch(r"0[xX][\da-fA-F]+|0[bB][01]+", value):
        return int(value, 0)
    return value


def _listed(value: object) -> object:
    return value if isinstance(value, list | tuple) else [value]


def lower_case(value: object) -> object:
    return value.lower() if isinstance(value, str) else value


def _upper_case(value: object) -> object:
    return value.upper() if isinstance(value, str) else value


def machine_zone() -> str:
    """The name of this machine's own zone, which `localtime` stands for."""
    name = os.path.realpath("/etc/localtime").partition("/zoneinfo/")[2]
    if not name:
        raise InputError("'localtime' is another zone on each machine; name it, like Europe/Moscow")
    return name


def parse_timezone(text: str) -> str:
    if text == LOCALTIME:
        return machine_zone()  # the log keeps the name, so that an audit elsewhere agrees
    try:
        zoneinfo.ZoneInfo(text)
    except (zoneinfo.ZoneInfoNotFoundError, ValueError, OSError):
        near = nearest(text, zoneinfo.available_timezones())
        cure = f"did you mean '{near}'?" if near else "use a name like Europe/Moscow or UTC"
        raise InputError(f"unknown time zone '{text}'; {cure}") from None
    return text


def _network(text: str) -> Network:
    try:
        return ipaddress.ip_network(text, strict=False)
    except ValueError:
        raise InputError(f"'{text}' is not an address or a network like 192.0.2.0/24") from None


def _path(text: str) -> str:
    if not text or "\0" in text:
        raise InputError("this is not a file name; give a path")
    return text


ONE_OR_MORE = BeforeValidator(_listed)
HEXADECIMAL = BeforeValidator(_hexadecimal)
Integer = Annotated[int, HEXADECIMAL]
FilePath = Annotated[str, from_text(_path), written_as("path")]
Duration = Annotated[float, measure(Kind.TIME, "0 s", "36500 d"), written_as("time")]
Timeout = Annotated[float, measure(Kind.TIME, "1 ms", "60 s"), written_as("time")]
Pause = Annotated[float, measure(Kind.TIME, "0 s", "10 s"), written_as("time")]
AnyQuantity = Annotated[Quantity, from_text(units.parse_quantity), written_as("quantity")]
AnyUnit = Annotated[Unit, from_text(units.parse_unit), written_as("unit")]
Timezone = Annotated[str, from_text(parse_timezone), written_as("time zone")]
Listen = Annotated[
    Endpoint,
    from_text(parse_endpoint),
    WithJsonSchema({"type": ["string", "integer"], "title": "host:port"}),
]
Remote = Annotated[Endpoint, from_text(lambda t: parse_endpoint(t, 502)), written_as("host:port")]
Networks = Annotated[
    list[Annotated[Network, from_text(_network), written_as("network")]], ONE_OR_MORE
]
ByteOrder = Annotated[Literal["ABCD", "CDAB", "BADC", "DCBA"], BeforeValidator(_upper_case)]
Table = Annotated[Literal["holding", "input"], BeforeValidator(lower_case)]
Parity = Annotated[Literal["none", "even", "odd"], BeforeValidator(lower_case)]
StatusTable = Annotated[
    Literal["holding", "input", "discrete", "coil"], BeforeValidator(lower_case)
]
PlainType = Literal[
    "int16",
    "uint16",
    "int32",
    "uint32",
    "int64",
    "uint64",
    "float32",
    "float64",
    "bcd16",
    "bcd32",
    "bcd64",
]
DataType = Annotated[
    Literal[PlainType, "signmag16", "signmag32"],
    BeforeValidator(lower_case),
]
