"""Looks for the devices on one bus: their unit ids and serial settings. It only reads."""

from collections.abc import AsyncIterator, Callable, Collection, Sequence
from itertools import product
from typing import NamedTuple

from flowcomp.config.field_models import Bus
from flowcomp.errors import JobError
from flowcomp.field.master import Master
from flowcomp.field.plan import Read
from flowcomp.field.reply import Outcome

BAUDS = (9600, 19200, 38400, 115200, 57600, 4800, 2400, 1200)  # the commonest first
_PARITIES = ("none", "even", "odd")
_FRAMINGS = (("rtu", 8), ("ascii", 8), ("ascii", 7))
_LIKELY_UNITS = (1, 2, 3, 10, 247)
_ENRON_FLOAT = Read(3, 7001, 1)


class Found(NamedTuple):
    bus: Bus
    unit_id: int
    dialect: str


def settings_to_try(bus: Bus) -> list[Bus]:
    """What the user has given stays as it is."""
    if bus.tcp:
        return [bus]
    changes: list[dict[str, object]] = [{"framing": "rtu"}, {"framing": "ascii"}]
    if bus.serial:
        changes = [
            {"framing": framing, "data_bits": bits, "baud": baud, "parity": parity}
            for (framing, bits), baud, parity in product(_FRAMINGS, BAUDS, _PARITIES)
        ]
    given = {key: getattr(bus, key) for key in bus.model_fields_set}
    found: list[Bus] = []
    for change in changes:
        one = bus.model_copy(update=change | given)
        if one not in found and (one.data_bits == 8 or one.framing == "ascii"):
            found.append(one)
    return found


async def _ask(master: Master, bus: Bus, unit_id: int, read: Read) -> Found | None:
    """An exception shows that a device is there as well as a value does."""
    for each in (read, _ENRON_FLOAT):
        await master.make_ready()
        reply = await master.read(unit_id, each, bus.timeout_s, bus.pause_s)
        if reply.dialect:
            return Found(bus, unit_id, reply.dialect)
        is_its_own = reply.frame and reply.frame.intact and reply.frame.unit_id == unit_id
        if each is read and (reply.is_silence or not is_its_own):
            return None
        if reply.outcome is Outcome.GOOD:
            break
    return Found(bus, unit_id, "modbus")


async def _sweep(bus: Bus, units: Collection[int], read: Read) -> AsyncIterator[Found]:
    slow: list[int] = []  # their replies came when their time was up
    master = Master(bus, lambda frame, _: slow.append(frame.unit_id))
    try:
        if not await master.make_ready():
            raise JobError(master.link.problem)
        for unit_id in units:
            if found := await _ask(master, bus, unit_id, read):
                slow[:] = [unit for unit in slow if unit != unit_id]
                yield found
        for unit_id in sorted(set(slow) & set(units)):
            yield Found(bus, unit_id, "modbus")
    finally:
        master.close()


async def scan(
    bus: Bus, units: Sequence[int], read: Read, tell: Callable[[Bus, int], None]
) -> list[Found]:
    """A line has one setting, so the search ends with the first at which anything answers.

    A few likely ids are tried at every setting first. `tell` hears of each sweep before it begins.
    """
    usable, problems = settings_to_try(bus), []
    likely = [unit for unit in units if unit in _LIKELY_UNITS] if len(usable) > 1 else []
    for is_glance in (True, False) if 0 < len(likely) < len(units) else (False,):
        for setting in list(usable):
            try:
                if is_glance and not [one async for one in _sweep(setting, likely, read)]:
                    continue
                tell(setting, len(units))
                if found := [one async for one in _sweep(setting, units, read)]:
                    return list({one.unit_id: one for one in reversed(found)}.values())[::-1]
            except JobError as error:  # as a port that has no parity
                usable.remove(setting)
                problems.append(error)
    if not usable:
        raise problems[0]
    return []
