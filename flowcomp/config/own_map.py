"""Checks a register map of the user's own against the results that the station has."""

import math
import re
import struct
from collections.abc import Iterable, Mapping
from typing import NamedTuple

from flowcomp.config.document import Report
from flowcomp.config.map_models import MappedRegister
from flowcomp.config.point_models import register_count
from flowcomp.config.station_models import Scada
from flowcomp.errors import InputError, suggest
from flowcomp.metering.results import TOTAL_NAMES, TOTALS, totals_kept
from flowcomp.metering.settings.run_settings import RunSpec
from flowcomp.metrology.units import Unit, find_unit, parse_unit
from flowcomp.modbus.register_table import (
    BLOCK,
    ON_REQUEST,
    RUN_LIVE,
    RUN_STORED,
    Register,
    station_registers,
)

_OF_A_RUN = {r.name: Register(0, r.name, "float64", r.unit, "") for r in TOTALS}
_OF_A_RUN |= {register.name: register for register in (*RUN_LIVE, *RUN_STORED)}
_KIND_OF = {one.name: kind for kind, registers in ON_REQUEST.items() for one in registers}
_OF_A_RUN |= {one.name: one for registers in ON_REQUEST.values() for one in registers}
_OF_LIQUIDS = tuple(map(parse_unit, ("SG", "°API")))


class Mapped(NamedTuple):
    keys: MappedRegister
    type: str
    unit: str
    conversion: tuple[Unit, Unit] | None  # from our register's unit to that
    byte_order: str
    marker: bytes

    @property
    def words(self) -> int:
        return register_count(self.type)


def kinds_asked_for(own_map: Iterable[Mapped]) -> set[str]:
    """Of period, beyond those that every run publishes."""
    return {_KIND_OF[one.keys.value] for one in own_map if one.keys.value in _KIND_OF}


def packed(type: str, raw: float) -> bytes | None:
    """Big-endian. None for a number that the type cannot hold."""
    size = 2 * register_count(type)
    try:
        if type.startswith("float"):
            return struct.pack(">f" if size == 4 else ">d", raw) if math.isfinite(raw) else None
        if type.startswith("bcd"):
            return (
                bytes.fromhex(f"{round(raw):0{2 * size}d}") if 0 <= round(raw) < 100**size else None
            )
        return round(raw).to_bytes(size, "big", signed=type.startswith("int"))
    except (OverflowError, ValueError):
        return None


def _marker(type: str, text: str | None) -> bytes:
    size = 2 * register_count(type)
    if text is None and type.startswith("float"):
        return struct.pack(">f" if size == 4 else ">d", math.nan)
    if text is None:
        return b"\x80".ljust(size, b"\0") if type.startswith("int") else b"\xff" * size
    if re.fullmatch(rf"0[xX][\da-fA-F]{{1,{2 * size}}}", text):
        return int(text, 16).to_bytes(size, "big")
    number = r"-?\d{1,40}(\.\d*)?([eE]-?\d+)?" if type.startswith("float") else r"-?\d{1,40}"
    if re.fullmatch(number, text) and (
        data := packed(type, float(text) if "float" in type else int(text))
    ):
        return data
    raise InputError(f"a {type} cannot hold that marker")


def _ours(keys: MappedRegister, spec: RunSpec | None, station: list[Register]) -> Register:
    known = _OF_A_RUN if spec else {register.name: register for register in station}
    if keys.value not in known:
        cure = "say of which with 'run:'" if keys.value in _OF_A_RUN else suggest(keys.value, known)
        raise InputError(f"{'a run' if spec else 'the station'} has no '{keys.value}'; {cure}")
    if spec and _KIND_OF.get(keys.value) == "shift" and not spec.shifts:
        raise InputError("the station has no shifts; set station.shifts, like ['08:00', '20:00']")
    is_fixed_total = spec and not spec.products and keys.value in TOTAL_NAMES
    if (
        spec
        and is_fixed_total
        and keys.value not in totals_kept(spec.quantities, spec.meter.quantity)
    ):
        raise InputError(f"'{keys.run}' keeps no {keys.value}; remove it")
    return known[keys.value]


def _conversion(
    keys: MappedRegister, ours: Register, spec: RunSpec | None
) -> tuple[Unit, Unit] | None:
    if not keys.unit:
        return None
    own, theirs = find_unit("kPa(d)" if ours.unit == "kPa" else ours.unit), parse_unit(keys.unit)
    if own is None or own.kind != theirs.kind:
        like = f"is in {ours.unit}" if ours.unit else "has none"
        raise InputError(f"that unit is of another kind: {keys.value} {like}")
    if theirs in _OF_LIQUIDS and spec and not spec.fluid.is_liquid:
        raise InputError("that unit is for liquids; a gas has the value relative_density")
    return own, theirs


def _check(mapped: Mapped, ours: Register) -> None:
    keys, type = mapped.keys, mapped.type
    if not keys.scale:
        raise InputError("scale cannot be 0")
    if keys.address + mapped.words > 65536:
        raise InputError("it would reach beyond address 65535")
    if (
        ours.type in ("uint32", "uint64")
        and type.startswith("float")
        and type[-2:] <= ours.type[-2:]
    ):
        raise InputError(f"a {type} would lose its last bits; take a whole type")
    if "status" in keys.value and ((keys.scale, keys.offset) != (1, 0) or not any(mapped.marker)):
        raise InputError("a status takes no scale or offset, and no marker of 0, which means good")
    if keys.rollover and keys.value not in (*TOTAL_NAMES, "cycle"):
        raise InputError("only a total, or cycle, can roll over")
    if keys.rollover and not packed(type, keys.rollover - 1):
        raise InputError(f"a {type} cannot count to that rollover")
    if keys.rollover and keys.value != "cycle" and packed(type, keys.rollover - 1) == mapped.marker:
        raise InputError("its last count would look like the marker; lower the rollover")


def mapped_of(
    keys: MappedRegister, spec: RunSpec | None, station: list[Register], byte_order: str
) -> Mapped:
    ours = _ours(keys, spec, station)
    type, conversion = keys.type or ours.type, _conversion(keys, ours, spec)
    order, marker = keys.byte_order or byte_order, _marker(type, keys.marker)
    _check(mapped := Mapped(keys, type, keys.unit or ours.unit, conversion, order, marker), ours)
    return mapped


def resolve_map(
    scada: Scada,
    runs: Mapping[str, tuple[int, RunSpec]],
    device_numbers: Mapping[str, int | None],
    report: Report,
) -> list[Mapped]:
    if scada.map is None:
        return []
    station, found = station_registers(device_numbers), []
    taken: dict[int, str] = {}
    if not scada.map_has_own_unit:
        blocks = [(0, station), *((BLOCK * n, [*RUN_LIVE, *RUN_STORED]) for n, _ in runs.values())]
        cure = "move it, or give the map a unit_id of its own"
        for base, register in ((base, one) for base, block in blocks for one in block):
            words = range(base + register.address, base + register.address + register.words)
            taken |= dict.fromkeys(words, f"our {register.name}; {cure}")
    for place, keys in enumerate(scada.map.registers):
        try:
            if keys.run is not None and keys.run not in runs:
                raise InputError(f"there is no run '{keys.run}'; {suggest(keys.run, runs)}")
            _, spec = runs[keys.run] if keys.run else (None, None)
            mapped = mapped_of(keys, spec, station, scada.map.byte_order or scada.byte_order)
            words = range(keys.address, keys.address + mapped.words)
            if clashes := [word for word in words if word in taken]:
                raise InputError(f"address {clashes[0]} holds {taken[clashes[0]]}")
        except InputError as error:
            report(("scada", "map", "registers", place), str(error))
            continue
        taken |= dict.fromkeys(words, f"{keys.value}, from address {keys.address}; move one")
        found.append(mapped)
    return found
