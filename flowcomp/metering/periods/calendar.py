"""The kinds of period, and the one of each kind that holds an instant.

A kind of period is nothing but its calendar. A local time that occurs twice means the first, and
one that is skipped means an hour later.
"""

import math
import re
from bisect import bisect_right
from collections.abc import Iterable
from datetime import date, datetime, time, timedelta
from typing import NamedTuple
from zoneinfo import ZoneInfo

from flowcomp.common.dates import HOUR_MS, local, offset_ms, parse_time, to_ms

KINDS = ("hour", "two-hour", "shift", "day", "month", "batch")
FIRST_KINDS = ("hour", "day", "batch")  # SCADA and MQTT get the others only if they are asked for
# Releases 1 and 2 kept no such periods. For their time, each is a sum of the kind that is named.
SUMMED_FROM = {"two-hour": "hour", "shift": "hour", "month": "day"}
MINUTE_MS = 60_000
LONGEST_PERIOD_MS = 32 * 24 * HOUR_MS  # of those that end by the clock
_MONTH = re.compile(r"\d{4}-(0[1-9]|1[0-2])")


def hour_around(time_ms: int, zone: str) -> tuple[int, int]:
    start_ms = time_ms - (time_ms + offset_ms(time_ms, zone)) % HOUR_MS
    return start_ms, start_ms + HOUR_MS


def _between(
    time_ms: int, zone: str, days: Iterable[date], minutes: Iterable[int]
) -> tuple[int, int]:
    """Of the edges at those minutes of those days, the two around a time."""
    edges = sorted(
        to_ms(datetime.combine(day, time(*divmod(minute, 60)), ZoneInfo(zone)))
        for minute in minutes
        for day in days
    )
    after = bisect_right(edges, time_ms)
    return edges[after - 1], edges[after]


def _days_around(time_ms: int, zone: str) -> list[date]:
    today = local(time_ms, zone).date()
    return [today + timedelta(days) for days in (-2, -1, 0, 1, 2)]


def day_around(time_ms: int, zone: str, contract_hour: int) -> tuple[int, int]:
    return _between(time_ms, zone, _days_around(time_ms, zone), [60 * contract_hour])


def month_around(time_ms: int, zone: str, contract_hour: int) -> tuple[int, int]:
    first = local(time_ms, zone).date().replace(day=1)
    firsts = [(first + timedelta(days)).replace(day=1) for days in (-1, 0, 32, 63)]
    return _between(time_ms, zone, firsts, [60 * contract_hour])


class Calendar(NamedTuple):
    timezone: str
    contract_hour: int
    shifts: tuple[int, ...] = ()  # the minute of the day at which each begins

    @property
    def kinds(self) -> tuple[str, ...]:
        """Those that end by the clock."""
        return tuple(kind for kind in KINDS if kind != "batch" and (self.shifts or kind != "shift"))

    @property
    def finest_ms(self) -> int:
        """Within an hour, every period ends at a multiple of this."""
        return math.gcd(60, *self.shifts) * MINUTE_MS

    def around(self, kind: str, time_ms: int) -> tuple[int, int]:
        """The start and the end of that kind's period."""
        zone, hour = self.timezone, self.contract_hour
        if kind == "hour":
            return hour_around(time_ms, zone)
        if kind == "day":
            return day_around(time_ms, zone, hour)
        if kind == "month":
            return month_around(time_ms, zone, hour)
        minutes = self.shifts if kind == "shift" else range(hour % 2 * 60, 24 * 60, 120)
        return _between(time_ms, zone, _days_around(time_ms, zone)[1:-1], minutes)

    def time_of(self, text: str, now_ms: int, kind: str = "") -> int:
        """As a user writes it. `today`, `yesterday` and `2026-12` begin at the contract hour.

        So does a date that names a period of that `kind`, if that is a day or a month.
        """
        if text == "now":
            return now_ms
        if text in ("today", "yesterday"):
            today_ms, _ = self.around("day", now_ms)
            return today_ms if text == "today" else self.around("day", today_ms - 1)[0]
        if names_a_day(text, kind):
            first = "-01" if _MONTH.fullmatch(text) else ""
            text += f"{first}T{self.contract_hour:02}:00"
        return parse_time(text, self.timezone)


def names_a_day(text: str, kind: str = "") -> bool:
    """Whether a time, as a user writes it, means the start of a day by the contract."""
    is_a_date = kind in ("day", "month") and re.fullmatch(r"\d{4}-\d\d-\d\d", text)
    return bool(text in ("today", "yesterday") or _MONTH.fullmatch(text) or is_a_date)


def kinds_that_move(old: Calendar, new: Calendar, time_ms: int) -> list[str]:
    """Those whose period around a time has other ends by the new calendar, or only by one."""
    both = {*old.kinds} & {*new.kinds}
    return [
        kind
        for kind in KINDS
        if kind in (*old.kinds, *new.kinds)
        and (kind not in both or old.around(kind, time_ms) != new.around(kind, time_ms))
    ]
