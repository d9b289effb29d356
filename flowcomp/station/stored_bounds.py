"""The hours and days as the station had them, whatever this machine's rules for the zone say."""

import json
from collections.abc import Iterable
from typing import NamedTuple
from zoneinfo import ZoneInfoNotFoundError

from flowcomp.common.dates import HOUR_MS
from flowcomp.errors import JobError
from flowcomp.metering.periods.calendar import by_zone_rules
from flowcomp.metering.settings.run_settings import RULES
from flowcomp.store.contents import StoredRun
from flowcomp.store.reader import LogReader

_LENGTH_H = {"hour": (1, 1), "day": (22, 26)}


def is_plausible(kind: str, start_ms: int, end_ms: int) -> bool:
    """As the length of an hour or a day, under any zone's rules."""
    least_h, most_h = _LENGTH_H[kind]
    return least_h <= (end_ms - start_ms) / HOUR_MS <= most_h


class _Due(NamedTuple):
    closed_by_row: float
    start_ms: int
    end_ms: int
    calendar: tuple[str, int] | None  # zone and contract hour; None where rules 1 began it


class StoredBounds:
    """A `periods.Bounds`. Call `move_to` before each group of rows."""

    def __init__(self, log: LogReader, run: StoredRun) -> None:
        self._row, self._rules = 0, RULES
        self._dues = {kind: list(self._read(log, run, kind)) for kind in _LENGTH_H}
        self._next = dict.fromkeys(_LENGTH_H, 0)

    def move_to(self, row: int, rules: int) -> None:
        self._row, self._rules = row, rules

    @staticmethod
    def _read(log: LogReader, run: StoredRun, kind: str) -> Iterable[_Due]:
        for row, due, zone, hour, is_old in log.stored_bounds(run.id, kind):
            start_ms, end_ms = json.loads(due)
            yield _Due(row, start_ms, end_ms, None if is_old or zone is None else (zone, hour))
        for period in run.state.periods:
            if period.kind == kind:
                start_ms, end_ms = period.due or (period.start_ms, period.end_ms)
                terms = None if period.begun_by_release_1 else period.terms
                calendar = (terms.timezone, terms.contract_hour) if terms else None
                yield _Due(float("inf"), start_ms, end_ms, calendar)

    def _stored(
        self, kind: str, time_ms: int, calendar: tuple[str, int] | None
    ) -> tuple[int, int] | None:
        dues = self._dues[kind]
        while self._next[kind] < len(dues) and dues[self._next[kind]].closed_by_row < self._row:
            self._next[kind] += 1
        for at in range(self._next[kind], len(dues)):
            _, start_ms, end_ms, kept_by = dues[at]
            holds = start_ms <= time_ms < end_ms and kept_by == calendar
            if holds and is_plausible(kind, start_ms, end_ms):
                return start_ms, end_ms
        return None

    def __call__(self, kind: str, time_ms: int, zone: str, contract_hour: int) -> tuple[int, int]:
        stored = self._stored(kind, time_ms, (zone, contract_hour) if self._rules > 1 else None)
        try:
            ours = by_zone_rules(kind, time_ms, zone, contract_hour)
        except ZoneInfoNotFoundError:
            ours = None
        if bounds := stored or ours:
            return bounds
        raise JobError(f"this machine does not know the zone {zone}; update its tzdata")
