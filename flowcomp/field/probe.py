"""Reads a few registers and tries every way to understand them. It never writes."""

import math
from collections.abc import Iterator
from typing import NamedTuple

from flowcomp.config.field_models import Bus
from flowcomp.config.point_models import register_count
from flowcomp.errors import JobError
from flowcomp.field.decode import TYPES, unpack
from flowcomp.field.master import Master
from flowcomp.field.plan import Read
from flowcomp.field.reply import Outcome

BYTE_ORDERS = ("ABCD", "CDAB", "BADC", "DCBA")
_INTEGER_SCALES = (1, 0.1, 0.01, 0.001, 0.0001)


class View(NamedTuple):
    address: int
    type: str
    byte_order: str
    value: float
    scale: float = 1


async def _speaks_ascii(bus: Bus, unit_id: int, read: Read) -> bool:
    master = Master(bus.model_copy(update={"framing": "ascii"}))
    try:
        await master.make_ready()
        return (await master.read(unit_id, read, bus.timeout_s)).frame is not None
    finally:
        master.close()


async def read_value(bus: Bus, unit_id: int, read: Read) -> dict[int, bytes]:
    """One address of 32 bits, as two words."""
    master = Master(bus)
    try:
        await master.make_ready()
        reply = await master.read(unit_id, read, bus.timeout_s)
    finally:
        master.close()
    if reply.outcome is not Outcome.GOOD:
        raise JobError(f"unit {unit_id}, address {read.address}: {reply.describe()}")
    return {read.address: reply.data[:2], read.address + 1: reply.data[2:]}


async def read_around(bus: Bus, unit_id: int, function: int, address: int) -> dict[int, bytes]:
    """The registers from one before the address to four after, as far as the device gives them."""
    master = Master(bus)
    words: dict[int, bytes] = {}
    first_problem = ""
    try:
        # Devices refuse registers that they lack, and some refuse half a value.
        for offset, quantity in ((-1, 6), (0, 4), (0, 2), (-1, 2), (1, 2), (0, 1), (-1, 1), (1, 1)):
            read = Read(function, address + offset, quantity)
            wanted = range(read.address, read.end)
            if read.address < 0 or read.end > 65536 or words.keys() >= set(wanted):
                continue
            await master.make_ready()
            reply = await master.read(unit_id, read, bus.timeout_s, bus.pause_s)
            if reply.outcome is Outcome.GOOD:
                words |= {at: read.cut(reply.data, Read(function, at, 1)) for at in wanted}
                continue
            first_problem = reply.why or first_problem or reply.describe()
            if reply.outcome is not Outcome.EXCEPTION:
                break  # a late reply could be taken for the next request's
    finally:
        master.close()
    if not words:
        if reply.dialect:
            first_problem += ", and here add --dialect"
        is_silent = reply.is_silence and reply.outcome is not Outcome.LINK_DOWN and not reply.why
        may_be_ascii = is_silent and not bus.tcp and bus.framing == "rtu"
        if may_be_ascii and await _speaks_ascii(bus, unit_id, Read(function, address, 1)):
            first_problem = "it answers Modbus ASCII; add --framing ascii, and 'framing: ascii'"
        raise JobError(f"unit {unit_id}, address {address}: {first_problem}")
    return words


def views(words: dict[int, bytes], address: int) -> Iterator[View]:
    for data_type in TYPES:
        span = range(address, address + register_count(data_type))
        if words.keys() >= set(span):
            data = b"".join(words[at] for at in span)
            for order in BYTE_ORDERS if len(span) > 1 else ("ABCD", "BADC"):
                yield View(address, data_type, order, unpack(data, data_type, order))


def _rarity(data_type: str) -> int:
    return 0 if "float" in data_type else 1 if "int" in data_type else 2


def matches(words: dict[int, bytes], address: int, expected: float, within: float) -> list[View]:
    """The readings near a value, likeliest first: plain before scaled, narrow before wide."""
    found = [
        view._replace(value=view.value * scale, scale=scale)
        for at in (address, address - 1, address + 1)
        for view in views(words, at)
        for scale in (_INTEGER_SCALES if "float" not in view.type else (1,))
        if math.isclose(view.value * scale, expected, rel_tol=within)
    ]
    return sorted(found, key=lambda v: (_rarity(v.type), register_count(v.type), -v.scale))
