"""From register bytes to a reading in working units, or the reason why there is none."""

import math
import struct
from collections.abc import Sequence
from typing import NamedTuple

from flowcomp.config.point_models import Part, Point, Range, StatusCheck, UnitCode, Word
from flowcomp.metrology.units import API_GRAVITY, Unit, unit_like
from flowcomp.modbus.codes import reorder

FORMATS = {
    "int16": ">h",
    "uint16": ">H",
    "int32": ">i",
    "uint32": ">I",
    "int64": ">q",
    "uint64": ">Q",
    "float32": ">f",
    "float64": ">d",
}
TYPES = (*FORMATS, "bcd16", "bcd32", "bcd64", "signmag16", "signmag32")
LEAST_MA, MOST_MA = 3.6, 21.0  # beyond these a transmitter signals its failure (NAMUR NE 43)
_LARGEST_POWER = 12


class Reading(NamedTuple):
    value: float  # NaN if it failed
    read_s: float = -math.inf  # on the monotonic clock
    problem: str = ""
    data: bytes = b""


class _NoValueError(Exception):
    """Says why."""


def unpack(data: bytes, data_type: str, byte_order: str) -> float:
    """NaN for BCD with a digit above 9."""
    data = reorder(data, byte_order)
    if code := FORMATS.get(data_type):
        value: float = struct.unpack(code, data)[0]
        return value
    if data_type.startswith("bcd"):
        return int(data.hex()) if data.hex().isdecimal() else math.nan
    is_negative, size = divmod(int.from_bytes(data, "big"), 1 << 8 * len(data) - 1)
    return -size if is_negative else size


def _order(data: bytes, own_order: str | None, wide_order: str) -> str:
    # A device's order is that of its wide values. Single registers are big-endian regardless.
    return own_order or (wide_order if len(data) > 2 else "ABCD")


def _number(word: Point | Word, data: bytes, wide_order: str) -> float:
    raw = unpack(data, word.type, _order(data, word.byte_order, wide_order))
    if not math.isfinite(raw):
        what = f"{data.hex().upper()}, which is not BCD" if "bcd" in word.type else raw
        raise _NoValueError(f"the device gives {what}")
    return raw


def _measured(point: Point | Part, data: bytes, wide_order: str) -> float:
    """A marker may be written as the value (-32768, -9999.9) or as its bits (0x8000)."""
    raw = _number(point, data, wide_order)
    if not point.bad_value:
        return raw * point.scale
    pattern = int.from_bytes(reorder(data, _order(data, point.byte_order, wide_order)), "big")
    exact = point.type != "float32"
    if any(
        raw == marker or (not exact and math.isclose(raw, marker, rel_tol=6e-8))
        for marker in point.bad_value
    ) or (pattern in point.bad_value and ("float" not in point.type or pattern > 0xFFFFFF)):
        raise _NoValueError(f"the device gives its 'no data' marker, {raw:g}")
    return raw * point.scale


def _check_status(check: StatusCheck, data: bytes, device_order: str) -> None:
    is_bit = len(data) == 1
    bits = data[0] if is_bit else int(unpack(data, check.type, _order(data, None, device_order)))
    if check.fails_on(bits):
        shown = f"bit {check.address} is {bits}"
        if not is_bit:
            shown = f"register {check.address} shows {bits:#06x}"
        if check.means:
            raise _NoValueError(f"status {shown} ({check.means})")
        raise _NoValueError(f"status {shown}")


def _converted_by_scale(point: Point, ours: Unit, register: UnitCode) -> list[str]:
    """The device's units that `scale` turns into ours. An integer's power of ten places a point."""
    if point.scale == 1:
        return []
    is_decimal = math.isclose(abs(point.scale), 10 ** round(math.log10(abs(point.scale) or 1)))
    if is_decimal and "float" not in point.type:
        return []
    return [
        text
        for text in register.codes.values()
        if (unit := unit_like(text, ours.kind))
        and math.isclose(unit.scale, ours.scale * point.scale, rel_tol=1e-4)
    ]


def _unit_in_force(point: Point, ours: Unit, register: UnitCode, code: float) -> Unit:
    text = register.codes.get(int(code))
    if text is None:
        raise _NoValueError(
            f"its unit register {register.address} shows the unknown code {code:g}; "
            "set another unit in the device, or add this one to unit_code"
        )
    theirs = unit_like(text, ours.kind)
    if theirs and theirs.kind == ours.kind:
        if point.follow_unit_code:
            return theirs
        same = math.isclose(theirs.scale, ours.scale) and theirs.offset == ours.offset
        converted = _converted_by_scale(point, ours, register)
        if (text in converted if converted else same) and type(theirs) is type(ours):
            return ours
    raise _NoValueError(
        f"the device is set to {text}; make the point's unit and the device's agree"
    )


def _from_current(current_mA: float, span: Range) -> float:
    if not LEAST_MA <= round(current_mA, 5) <= MOST_MA:
        what = "a broken loop or a failed transmitter" if current_mA < 4 else "a failed transmitter"
        raise _NoValueError(f"the current is {current_mA:.4g} mA, which means {what}")
    share = (current_mA - 4) / 16
    if span.low.unit == API_GRAVITY:  # the current is then linear in °API, and not in kg/m3
        low, high = (API_GRAVITY.from_working(end.value) for end in span)
        return API_GRAVITY.to_working(low + share * (high - low))
    return span.low.value + share * (span.high.value - span.low.value)


def _value(point: Point, device_order: str, data: bytes, others: Sequence[bytes]) -> float:
    for check, status in zip(point.status, others[-len(point.status) :], strict=False):
        _check_status(check, status, device_order)
    order, rest = point.byte_order or device_order, iter(others)
    value = _measured(point, data, device_order)
    for part in point.plus:
        value += _measured(part, next(rest), order)
    if point.power_of_ten:
        power = _number(point.power_of_ten, next(rest), order) + point.power_of_ten.offset
        if abs(power) > _LARGEST_POWER or power % 1:
            raise _NoValueError(f"its power of ten is {power:g}; check that register")
        value = value * 10**power if power >= 0 else value / 10**-power
    if point.range:
        return _from_current(value + point.offset, point.range)
    if point.unit and point.unit_code:
        code = _number(point.unit_code, next(rest), order)
        if (theirs := _unit_in_force(point, point.unit, point.unit_code, code)) != point.unit:
            value = point.unit.from_working(theirs.to_working(value))
    value += point.offset
    value = point.unit.to_working(value) if point.unit else value
    if not math.isfinite(value):
        raise _NoValueError(f"the device gives {value}")
    return value


def decode(
    point: Point, device_order: str, data: bytes, others: Sequence[bytes], read_s: float
) -> Reading:
    """`others` are the data of the point's further `words`."""
    shown = b"".join((data, *others[: len(point.value_words) - 1])) if others else data
    try:
        return Reading(_value(point, device_order, data, others), read_s, "", shown)
    except _NoValueError as problem:
        return Reading(math.nan, read_s, str(problem), shown)
