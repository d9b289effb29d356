"""A counter that is read at another place may be one that was read before, as after a new port.

Nothing but a serial number can tell. So if its first reading goes on from a former one's last, the
step between them is unresolved.
"""

from dataclasses import dataclass

from flowcomp.common.dates import DAY_MS
from flowcomp.metering.counting.memory import Limits
from flowcomp.metering.settings.run_settings import Terms
from flowcomp.metrology.units import Kind

KEPT = 4  # enough for a few tries at the right setting
_SLACK_MS = DAY_MS  # the clock may have missed some of the time between


@dataclass(frozen=True, kw_only=True)
class FormerMeter:
    kind: Kind | None
    serial: str
    reading: int  # its last, as the judge counts
    clock_ms: int

    @classmethod
    def of(cls, terms: Terms, reading: int, clock_ms: int) -> "FormerMeter":
        serial = terms.meter.identity.serial
        return cls(kind=terms.flow_kind, serial=serial, reading=reading, clock_ms=clock_ms)


def same_meter_before(
    former_meters: tuple[FormerMeter, ...], now: FormerMeter, limits: Limits
) -> tuple[FormerMeter, int] | None:
    """The latest from which `now`, the first reading at a new place, could go on; and the step."""
    for former in reversed(former_meters):
        if former.kind != now.kind or (former.serial and now.serial not in ("", former.serial)):
            continue
        most = (limits.max_rate or limits.ceiling) * (now.clock_ms - former.clock_ms + _SLACK_MS)
        least = 0 if limits.forward_only else -most
        turns = (0, limits.wrap, -limits.wrap) if limits.wrap else (0,)
        steps = [now.reading - former.reading + turn for turn in turns]
        if fitting := [step for step in steps if least <= step <= most]:
            return former, min(fitting, key=abs)
    return None
