"""Local clock times to UTC, through the hour that is skipped and the hour that is repeated."""

from datetime import datetime, timedelta
from zoneinfo import ZoneInfo

import numpy as np

from flowcomp.common import dates
from flowcomp.common.dates import DAY_MS, HOUR_MS, offsets_ms
from flowcomp.errors import Doubt
from flowcomp.metrology.arrays import Floats, Ints, Mask

# Short names that mean one thing wherever logs are kept, in hours. CST, IST and AST do not.
_SHORT_NAMES = {
    name: hours
    for names, hours in {
        "HST": -10,
        "AKST": -9,
        "PST AKDT": -8,
        "MST PDT": -7,
        "MDT": -6,
        "EST CDT": -5,
        "EDT": -4,
        "WET UT": 0,
        "CET MEZ WEST BST": 1,
        "CEST MESZ EET SAST": 2,
        "EEST MSK МСК": 3,
        "AWST SGT HKT": 8,
        "JST KST": 9,
        "AEST": 10,
        "AEDT": 11,
        "NZST": 12,
        "NZDT": 13,
    }.items()
    for name in names.split()
}
_NO_ZONE = ("H", "HR", "HRS", "LT", "LOCAL", "UHR", "Ч")


def is_zone_name(text: str) -> bool:
    return text.upper() in (*_SHORT_NAMES, "UTC", "GMT", "CST", "IST", "AST")


def offset_of_name_ms(name: str, zone: str | None, file: str) -> int | None:
    """The stated zone's own use of the name comes first. None leaves the time a local one."""
    name = name.upper()
    for month in (1, 7) if zone else ():
        moment = datetime(2024, month, 1, tzinfo=ZoneInfo(zone or ""))
        if moment.tzname() == name:
            return (moment.utcoffset() or timedelta()) // timedelta(milliseconds=1)
    if name in _SHORT_NAMES:
        return _SHORT_NAMES[name] * HOUR_MS
    if name in _NO_ZONE or (zone and zone != "UTC"):
        return None
    like = {"CST": "America/Chicago", "IST": "Asia/Kolkata"}.get(name, "ZONE")
    raise Doubt(
        f"{file}: the times end in '{name}', which does not name one zone; give it with --timezone",
        *("--timezone", like),
    )


def _direction(time_ms: Ints) -> int:
    """1 if the oldest row comes first, and -1 if the newest does."""
    return -1 if np.sign(np.diff(time_ms)).sum() < 0 else 1


class Localiser:
    """For one series. In a repeated hour, the second pass begins where the clock turns back."""

    def __init__(self, zone: str, are_ends: bool = False) -> None:
        self._zone, self._direction, self._are_ends = zone, 0, are_ends
        self._before_ms = [0, 0]  # the last two times that differed
        self._turned_ms = 0

    def _is_second_pass(self, local_ms: int, shift_ms: int) -> bool:
        earlier_ms, last_ms = self._before_ms
        moved_ms = (local_ms - last_ms) * self._direction
        # The same time again is a repeated row, unless rows are as far apart as the shift.
        turns = moved_ms < 0 or (moved_ms == 0 and abs(last_ms - earlier_ms) >= shift_ms)
        if turns and abs(moved_ms) <= shift_ms:
            self._turned_ms = local_ms
        return (abs(local_ms - self._turned_ms) <= shift_ms) == (self._direction > 0)

    def _remember(self, local_ms: Ints) -> None:
        for time_ms in local_ms.tolist():
            if time_ms != self._before_ms[1]:
                self._before_ms = [self._before_ms[1], time_ms]

    def _mend_ends(self, local_ms: Ints, before: Ints, utc_ms: Ints, exists: Mask) -> None:
        """The hour that ends as clocks change may be stamped by the clock that it began under."""
        by_old_clock = local_ms - before
        at_change = offsets_ms(by_old_clock - 1, self._zone) != offsets_ms(by_old_clock, self._zone)
        has_twin = np.roll(local_ms, -self._direction) == local_ms
        mended = at_change & (~exists | has_twin)
        utc_ms[mended], exists[mended] = by_old_clock[mended], True

    def to_utc(self, local_ms: Ints) -> tuple[Ints, Mask]:
        """The instants, and which times the zone's clocks ever showed."""
        self._direction = self._direction or _direction(local_ms)
        before, after = (offsets_ms(local_ms + shift, self._zone) for shift in (-DAY_MS, DAY_MS))
        utc_ms, exists = local_ms - before, np.ones(local_ms.size, bool)
        seen = 0
        if (before != after).any():
            as_before = offsets_ms(utc_ms, self._zone) == before
            as_after = offsets_ms(local_ms - after, self._zone) == after
            exists, late = as_before | as_after, ~as_before
            for row in np.flatnonzero(as_before & as_after & (before != after)).tolist():
                self._remember(local_ms[max(seen, row - 4) : row])
                seen = row
                late[row] = self._is_second_pass(int(local_ms[row]), int(before[row] - after[row]))
            utc_ms = np.where(late, local_ms - after, utc_ms)
            if self._are_ends:
                self._mend_ends(local_ms, before, utc_ms, exists)
        self._remember(local_ms[max(seen, local_ms.size - 4) :])
        return utc_ms, exists


def find_autumn(local_ms: Ints, columns: list[Floats]) -> int | None:
    """The row at which a file of no stated zone seems to show clocks being put back."""
    steps = np.diff(local_ms) * _direction(local_ms)
    back = np.flatnonzero(steps <= 0).tolist()
    for row in back if len(back) < min(20, steps.size / 2) else ():
        moment, spacing_ms = dates.local(int(local_ms[row]), "UTC"), np.median(steps)
        in_season = moment.month in (3, 4, 9, 10, 11) and moment.weekday() == 6 and moment.hour <= 3
        repeated = steps[row] == 0 and all(column[row] == column[row + 1] for column in columns)
        if in_season and not repeated and abs(spacing_ms - steps[row] - HOUR_MS) <= spacing_ms / 2:
            return int(row) + 1
    return None
