"""The open hour, day and batch, and how they close.

- Whatever spans an hour's end is shared by time. So every hour and day has a record, also in an
  outage, and each starts where the last one ended.
- An hour closes only once no more flow can come for it. Until then, what lies beyond its end
  waits in the backlog.
- A day is the sum of its hours, exactly. A batch takes everything as it is booked.
- All that an hour takes is posted to a line of the ledger too, so each period is a sum of lines.
"""

from collections.abc import Iterable
from dataclasses import dataclass, replace

from flowcomp.common.dates import EARLIEST_MS, HOUR_MS
from flowcomp.metering.ledger.counter_balance import with_pending
from flowcomp.metering.ledger.line import Closed, Stretch
from flowcomp.metering.ledger.open_lines import End, Hour, HourEnd, LineKeeper
from flowcomp.metering.ledger.sums import GAP_S, as_floats, exact, lasting
from flowcomp.metering.ledger.totals import Totals, plus
from flowcomp.metering.periods.calendar import Bounds
from flowcomp.metering.periods.record import Period
from flowcomp.metering.settings.run_settings import Terms
from flowcomp.metering.status import Mark

HOURS_AT_ONCE = 100  # so that a long outage doesn't stall a cycle; the rest follow with later rows


@dataclass(frozen=True)
class OpenPeriod:
    start_ms: int
    end_ms: int
    opening: Totals
    content: Stretch
    due: tuple[int, int] | None = None
    batch: int = 0
    begun_by_release_1: bool = False

    def taking(self, stretch: Stretch) -> "OpenPeriod":
        content = self.content.taking(stretch)
        fields = (self.due, self.batch, self.begun_by_release_1)
        return OpenPeriod(self.start_ms, self.end_ms, self.opening, content, *fields)

    def closing(self, pending: int) -> Totals:
        return with_pending(plus(self.opening, self.content.amounts), pending)

    def record(self, kind: str, terms: Terms, pending: int, row: int = 0) -> Period:
        sums = as_floats(self.content.sums)
        return Period(
            kind=kind,
            start_ms=self.start_ms,
            end_ms=self.end_ms,
            opening=self.opening,
            closing=self.closing(pending),
            gap_s=sums.pop(GAP_S, 0.0),
            sums=sums,
            status=self.content.status,
            marks=self.content.marks,
            batch=self.batch,
            closed_by_row=row,
            quantities=terms.quantities,
            basis=f"{terms.fluid}, base {terms.base_conditions}",
            terms=terms,
            begun_by_release_1=self.begun_by_release_1,
            due=self.due,
        )


@dataclass(frozen=True)
class OpenPeriods:
    hour: OpenPeriod
    day: OpenPeriod  # of its closed hours
    batch: OpenPeriod
    backlog: tuple[Stretch, ...] = ()
    # The last boot on a doubtful date: its first row's filing time while the doubt lasts, and
    # afterwards that row's clock and the time that the outage before it hid.
    doubted_from_ms: int | None = None
    boot_clock_ms: int = 0
    hidden_ms: int = 0

    def time_of(self, clock_ms: int, now_clock_ms: int, now_ms: int) -> int:
        """The filing time of an earlier instant on the clock."""
        hidden_ms = self.hidden_ms if clock_ms < self.boot_clock_ms else 0
        return now_ms - (now_clock_ms - clock_ms) - hidden_ms

    def so_far(self, terms: Terms, pending: int, time_ms: int) -> tuple[Period, ...]:
        """The three as they stand. An hour that waits for its meter holds the backlog too."""
        hour = self.hour
        for stretch in self.backlog:
            hour = hour.taking(stretch)
        return (
            hour.record("hour", terms, pending),
            self.day.taking(hour.content).record("day", terms, pending),
            replace(self.batch, end_ms=time_ms).record("batch", terms, pending),
        )


def _empty(
    start_ms: int, end_ms: int, opening: Totals, due: tuple[int, int] | None = None, batch: int = 0
) -> OpenPeriod:
    return OpenPeriod(start_ms, end_ms, opening, Stretch(start_ms, start_ms), due, batch)


NONE_OPEN = OpenPeriods(_empty(0, 0, {}), _empty(0, 0, {}), _empty(0, 0, {}))


@dataclass
class PeriodKeeper:
    """Works on the open periods, and collects the lines and periods that close."""

    terms: Terms
    bounds: Bounds
    open_periods: OpenPeriods
    lines: LineKeeper
    closed: list[Closed]

    def _around(self, kind: str, time_ms: int) -> tuple[int, int]:
        return self.bounds(kind, time_ms, self.terms.timezone, self.terms.contract_hour)

    def begin(self, totals: Totals, batch: int, time_ms: int, from_ms: int) -> None:
        """New periods around a time. None starts before `from_ms`, where the last ones ended."""
        nothing = _empty(time_ms, time_ms, totals, batch=batch)
        self.open_periods = OpenPeriods(nothing, nothing, nothing)
        self._begin_day(time_ms, from_ms, totals)
        self._begin_hour(time_ms, from_ms, totals)
        self.lines.start_at(time_ms)

    def _begin_day(self, time_ms: int, from_ms: int, opening: Totals) -> None:
        due = self._around("day", time_ms)
        day = _empty(max(due[0], from_ms), due[1], opening, due=due)
        self.open_periods = replace(self.open_periods, day=day)

    def _begin_hour(self, time_ms: int, from_ms: int, opening: Totals) -> None:
        due, day = self._around("hour", time_ms), self.open_periods.day
        start_ms, end_ms = max(due[0], from_ms, day.start_ms), min(due[1], day.end_ms)
        self.open_periods = replace(
            self.open_periods, hour=_empty(start_ms, end_ms, opening, due=due)
        )

    def take(self, stretch: Stretch) -> None:
        """What lies before the open hour goes into it: a closed record is never changed."""
        if not stretch.line and (current := self.lines.current):
            stretch = replace(stretch, line=current.key)
        open_periods = self.open_periods
        hour, backlog = open_periods.hour, open_periods.backlog
        if stretch.to_ms <= hour.end_ms and open_periods.doubted_from_ms is None:
            hour = hour.taking(stretch)
            self.lines.post(stretch)
        else:
            backlog = self._backlog_with(stretch)
        doubt = (open_periods.doubted_from_ms, open_periods.boot_clock_ms, open_periods.hidden_ms)
        self.open_periods = OpenPeriods(
            hour, open_periods.day, open_periods.batch.taking(stretch), backlog, *doubt
        )

    def _backlog_with(self, new: Stretch) -> tuple[Stretch, ...]:
        """Stretches are joined where a later cut would lose nothing, to keep the state small."""
        backlog, end_ms = list(self.open_periods.backlog), self.open_periods.hour.end_ms
        boot_ms = self.open_periods.doubted_from_ms
        step_ms = HOUR_MS if boot_ms is None else HOUR_MS // 12  # as the hour's end is not known
        for at in reversed(range(len(backlog))):
            old = backlog[at]
            from_ms, to_ms = min(old.from_ms, new.from_ms), max(old.to_ms, new.to_ms)
            in_one_hour = (from_ms - end_ms) // step_ms >= (to_ms - 1 - end_ms) // step_ms
            only_flags = not (old.amounts or new.amounts)
            alike = (old.status, old.marks) == (new.status, new.marks)
            goes_on = only_flags and alike and old.to_ms == new.from_ms
            spans_the_boot = boot_ms is not None and from_ms < boot_ms <= to_ms
            if (in_one_hour or goes_on) and not spans_the_boot and old.line == new.line:
                backlog[at] = old.joined(new)
                return tuple(backlog)
        return (*backlog, new)

    def doubt_the_date(self, time_ms: int, clock_ms: int) -> None:
        self.open_periods = replace(
            self.open_periods, doubted_from_ms=time_ms, boot_clock_ms=clock_ms, hidden_ms=0
        )

    def learn_the_date(self, hidden_ms: int) -> None:
        """All since the boot took place so much later, and the outage was so much longer."""
        open_periods, boot_ms = self.open_periods, self.open_periods.doubted_from_ms
        if boot_ms is None:
            return
        longer = exact({GAP_S: hidden_ms / 1000, lasting("gap"): hidden_ms / 1000})
        backlog, batch = [], open_periods.batch
        for stretch in open_periods.backlog:
            from_ms = stretch.from_ms + (hidden_ms if stretch.from_ms >= boot_ms else 0)
            to_ms = stretch.to_ms + (hidden_ms if stretch.to_ms >= boot_ms else 0)
            sums = stretch.sums
            if stretch.from_ms < boot_ms == stretch.to_ms and GAP_S in sums:
                sums = plus(sums, longer)
                if batch.start_ms < boot_ms:
                    batch = batch.taking(Stretch(from_ms, to_ms, sums=longer))
            backlog.append(replace(stretch, from_ms=from_ms, to_ms=to_ms, sums=sums))
        self.lines.postpone(boot_ms, hidden_ms)
        if batch.start_ms >= boot_ms:
            batch = replace(batch, start_ms=batch.start_ms + hidden_ms)
        self.open_periods = OpenPeriods(
            open_periods.hour,
            open_periods.day,
            batch,
            tuple(backlog),
            None,
            open_periods.boot_clock_ms,
            hidden_ms,
        )

    def _post_to_the_hour(self, stretches: Iterable[Stretch], backlog: Iterable[Stretch]) -> None:
        """`backlog` is what goes on waiting."""
        hour = self.open_periods.hour
        for stretch in stretches:
            hour = hour.taking(stretch)
            self.lines.post(stretch)
        self.open_periods = replace(self.open_periods, hour=hour, backlog=tuple(backlog))

    def store_ended_lines(self) -> None:
        """Those that ended in the open hour, and have nothing that may belong to a later one."""
        hour = self.open_periods.hour
        if self.open_periods.doubted_from_ms is not None:
            return
        for line in self.lines.ledger.lines:
            backlog = self.open_periods.backlog
            own = [stretch for stretch in backlog if stretch.line == line.key]
            if line.end is None or max([line.end.time_ms, *(s.to_ms for s in own)]) > hour.end_ms:
                return
            self._post_to_the_hour(own, (one for one in backlog if one.line != line.key))
            self.closed += self.lines.store_oldest(Hour(hour.start_ms, hour.due))

    def _close_hour(
        self, end_ms: int, pending: int, row: int, last_ms: int | None = None
    ) -> Totals:
        """With `last_ms`, no row follows that one in this hour, so it takes all that waits."""
        inside, rest = [], []
        for stretch in self.open_periods.backlog:
            if last_ms is not None or stretch.to_ms <= end_ms:
                inside.append(stretch)
            elif stretch.from_ms >= end_ms:
                rest.append(stretch)
            else:
                within, beyond = stretch.cut(end_ms)
                inside.append(within)
                rest.append(beyond)
        self._post_to_the_hour(inside, rest)
        hour = self.open_periods.hour
        end = End(end_ms, row + 1, pending, self.terms)
        if last_ms is not None:
            end = End(min(last_ms, end_ms), row, pending, self.terms)
        keys_waiting, is_last = {stretch.line for stretch in rest}, last_ms is not None
        self.closed += self.lines.close_hour(
            HourEnd(Hour(hour.start_ms, hour.due), end, keys_waiting, is_last)
        )
        record = replace(hour, end_ms=end_ms).record("hour", self.terms, pending, row)
        self.closed.append(record)
        day = self.open_periods.day
        begun_by_release_1 = day.begun_by_release_1 or hour.begun_by_release_1
        day = replace(day.taking(hour.content), begun_by_release_1=begun_by_release_1)
        self.open_periods = replace(self.open_periods, day=day)
        return record.closing

    def _close_day(self, end_ms: int, pending: int, row: int) -> None:
        day = replace(self.open_periods.day, end_ms=end_ms)
        self.closed.append(day.record("day", self.terms, pending, row))

    def close_hours(
        self, until_ms: int, pending: int, row: int, limit: int = HOURS_AT_ONCE
    ) -> None:
        """Close those that have ended by then, and each day with its last hour."""
        for _ in range(limit):
            end_ms = self.open_periods.hour.end_ms
            if end_ms > until_ms:
                return
            closing = self._close_hour(end_ms, pending, row)
            if end_ms >= self.open_periods.day.end_ms:
                self._close_day(end_ms, pending, row)
                self._begin_day(end_ms, end_ms, closing)
            self._begin_hour(end_ms, end_ms, closing)

    def close_all_hours(self, until_ms: int, pending: int, row: int) -> None:
        self.close_hours(until_ms, pending, row, limit=2**31)

    def leap(self, last_ms: int, time_ms: int, pending: int, row: int) -> None:
        """The clock has gone back, or years ahead. Hours go on from its new time."""
        self.close_all_hours(last_ms - 1, pending, row)
        hour, day = self.open_periods.hour, self.open_periods.day
        closing = self._close_hour(hour.end_ms, pending, row, last_ms)
        if not day.start_ms <= time_ms < day.end_ms:
            self._close_day(day.end_ms, pending, row)
            self._begin_day(time_ms, EARLIEST_MS, closing)
        self._begin_hour(time_ms, EARLIEST_MS, closing)
        self.lines.leap_to(time_ms, row)

    def close_batch(self, time_ms: int, pending: int, row: int) -> None:
        self.lines.end(End(time_ms, row, pending, self.terms))
        self.store_ended_lines()
        batch = self.open_periods.batch
        record = replace(batch, end_ms=time_ms).record("batch", self.terms, pending, row)
        self.closed.append(record)
        following = _empty(time_ms, time_ms, record.closing, batch=batch.batch + 1)
        self.open_periods = replace(self.open_periods, batch=following)

    def close_all(self, time_ms: int, pending: int, row: int) -> None:
        """Cut the three short at the last row. What has not begun has no record."""
        self.close_all_hours(time_ms - 1, pending, row)
        self.lines.end(End(time_ms, row, pending, self.terms))
        hour, day = self.open_periods.hour, self.open_periods.day
        end_ms = max(time_ms, hour.start_ms)
        holds_something = hour.content.amounts or hour.content.sums or self.open_periods.backlog
        has_hour = (
            end_ms > hour.start_ms or holds_something or hour.closing(pending) != hour.opening
        )
        if has_hour:
            end_ms = max(end_ms, hour.start_ms + 1)  # the clock may have gone back
            self._close_hour(end_ms, pending, row, last_ms=end_ms)
        else:  # its lines can hold flags at most, which are the batch's alone
            while self.lines.ledger.lines:
                self.closed += self.lines.store_oldest(None)
        if has_hour or end_ms > day.start_ms:
            self._close_day(end_ms, pending, row)
        self.close_batch(time_ms, pending, row)

    def mark_readings_lost(self, status: int) -> None:
        start_ms = self.open_periods.hour.start_ms
        self.take(Stretch(start_ms, start_ms, status=status, marks=int(Mark.READINGS_LOST)))
