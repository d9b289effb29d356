"""The hour and the contract day that hold an instant. Times are milliseconds since 1970 UTC."""

from datetime import UTC, datetime, time, timedelta
from zoneinfo import ZoneInfo

HOUR_MS = 3_600_000
_EPOCH = datetime(1970, 1, 1, tzinfo=UTC)
_MILLISECOND = timedelta(milliseconds=1)


def local(time_ms: int, zone: str) -> datetime:
    return (_EPOCH + time_ms * _MILLISECOND).astimezone(ZoneInfo(zone))


def to_ms(moment: datetime) -> int:
    return (moment - _EPOCH) // _MILLISECOND


def offset_ms(time_ms: int, zone: str) -> int:
    return (local(time_ms, zone).utcoffset() or timedelta()) // _MILLISECOND


def iso(time_ms: int, zone: str) -> str:
    return local(time_ms, zone).isoformat(timespec="milliseconds" if time_ms % 1000 else "seconds")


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
