"""The hour and the contract day that hold an instant."""

from collections.abc import Callable
from datetime import datetime, time, timedelta
from zoneinfo import ZoneInfo

from flowcomp.common.dates import HOUR_MS, local, offset_ms, to_ms

# The start and end of the hour or day around a time, given a zone and a contract hour.
Bounds = Callable[[str, int, str, int], tuple[int, int]]


def hour_around(time_ms: int, zone: str) -> tuple[int, int]:
    start_ms = time_ms - (time_ms + offset_ms(time_ms, zone)) % HOUR_MS
    return start_ms, start_ms + HOUR_MS


def day_around(time_ms: int, zone: str, contract_hour: int) -> tuple[int, int]:
    """A contract hour that occurs twice means the first; one that is skipped, the next hour."""
    today = local(time_ms, zone).date()
    edges = [
        to_ms(datetime.combine(today + timedelta(days), time(contract_hour), ZoneInfo(zone)))
        for days in (-1, 0, 1)
    ]
    return (edges[0], edges[1]) if time_ms < edges[1] else (edges[1], edges[2])


def by_zone_rules(kind: str, time_ms: int, zone: str, contract_hour: int) -> tuple[int, int]:
    if kind == "hour":
        return hour_around(time_ms, zone)
    return day_around(time_ms, zone, contract_hour)
