"""What a run must know of a point: where it is on the wire, and as a counter, how it counts."""

from flowcomp.config.analyser_models import Analyser
from flowcomp.config.field_models import Device
from flowcomp.config.point_models import Part, Point, register_count
from flowcomp.config.runs import Source
from flowcomp.metering.inputs.validation import ANALYSIS, COMPONENT_INPUTS
from flowcomp.metering.settings.run_settings import MeterIdentity
from flowcomp.metrology.gases.composition import C6_PLUS
from flowcomp.metrology.units import COUNTERS, Kind


def _values_in_a_turn(part: Point | Part) -> float | None:
    words = register_count(part.type)
    if part.type.startswith("bcd"):
        return 10.0 ** (4 * words)
    return 2.0 ** (16 * words) if "int" in part.type else None


def _how(point: Point, device: Device, scale: float) -> str:
    """A counter read from elsewhere, or in another way, can't be subtracted from the old one."""
    order = point.byte_order or device.byte_order
    where = f"{device.unit_id}/{point.table}/{point.address}/{point.type}/{order}"
    how = f"{where}*{scale:.12g}{point.offset:+.12g}"
    for part in point.plus:
        how += f" + {part.address}/{part.type}/{part.byte_order or order}*{part.scale:.12g}"
    if power := point.power_of_ten:
        how += f" * 10^({power.address}/{power.type}{power.offset:+})"
    return how + (f" as {point.range.low} to {point.range.high}" if point.range else "")


def source_of_point(name: str, point: Point, kind: Kind, device: Device, link: str) -> Source:
    unit_scale = point.unit.scale if point.unit else 1.0
    parts: list[Point | Part] = [point, *point.plus]
    parts.sort(key=lambda part: (abs(part.scale), "float" not in part.type))
    finest, coarsest = parts[0], parts[-1]
    counts = kind in COUNTERS and not point.power_of_ten
    turn = _values_in_a_turn(coarsest) if counts else None
    how = _how(point, device, point.scale * unit_scale)
    return Source(
        name=name,
        kind=kind,
        wrap=turn and abs(coarsest.scale * unit_scale) * turn,
        detail=f" ({how})",
        identity=MeterIdentity(link=link, point=how),
        scale=abs(finest.scale * unit_scale),
        is_integer=counts
        and not point.follow_unit_code
        and not any("float" in part.type for part in parts),
    )


def analysis_sources(analyser: Analyser) -> dict[str, Source]:
    """The station shares C6+ out, so that is not among them."""
    device, how = analyser.device, f" (stream {analyser.stream}, codes {analyser.codes})"
    shares = {name: Source(device, Kind.PERCENTAGE) for name in COMPONENT_INPUTS if name != C6_PLUS}
    return shares | {ANALYSIS: Source(device, Kind.NUMBER, detail=how)}
