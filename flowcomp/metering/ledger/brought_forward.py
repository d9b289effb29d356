"""The ledger's first lines, where a run had open periods before it had a ledger.

The open hour, day and batch each hold all that has passed since their start. So what passed between
two of those starts is the difference of two of them, and is one line.
"""

from dataclasses import dataclass, replace
from itertools import chain
from typing import NamedTuple

from flowcomp.metering.ledger.counter_balance import PENDING
from flowcomp.metering.ledger.line import Heading, Line, Stretch
from flowcomp.metering.ledger.open_lines import NOTHING, End, Ledger, LineKeeper, OpenLine
from flowcomp.metering.ledger.sums import as_floats, flags_that_lasted
from flowcomp.metering.ledger.totals import minus
from flowcomp.metering.periods.calendar import FIRST_KINDS, SUMMED_FROM, Calendar
from flowcomp.metering.periods.open_periods import OpenPeriod, OpenPeriods

_BEFORE_THE_BATCH, _IN_THE_BATCH = 1, 2  # the keys of the two lines that the open hour may have


@dataclass(frozen=True)
class OldBooks:
    """The open periods of release 1 or 2, each with all that it has taken."""

    hour: OpenPeriod
    day: OpenPeriod  # of its closed hours
    batch: OpenPeriod
    backlog: tuple[Stretch, ...] = ()  # this and the rest are as in `OpenPeriods`
    doubted_from_ms: int | None = None
    boot_clock_ms: int = 0
    hidden_ms: int = 0


class BroughtForward(NamedTuple):
    ledger: Ledger
    periods: OpenPeriods
    stored: list[Line]  # of the time before the open hour


def _less(whole: Stretch, part: Stretch) -> Stretch:
    """A flag that the part has too stays only if it lasted longer in the whole."""
    amounts, sums = minus(whole.amounts, part.amounts), minus(whole.sums, part.sums)
    longer = flags_that_lasted(whole.status, as_floats(sums))
    status, marks = whole.status & ~part.status | longer, whole.marks & ~part.marks
    return replace(whole, amounts=amounts, sums=sums, status=int(status), marks=marks)


def _backlog_by_line(periods: OldBooks) -> tuple[Stretch, ...]:
    batch_ms, parts = periods.batch.start_ms, list[Stretch]()
    for stretch in periods.backlog:
        has_flags_of_both = not stretch.amounts and stretch.from_ms < batch_ms < stretch.to_ms
        parts += stretch.cut(batch_ms) if has_flags_of_both else [stretch]
    is_in_the_hour = batch_ms >= periods.hour.start_ms
    return tuple(
        replace(one, line=_BEFORE_THE_BATCH)
        if is_in_the_hour and one.to_ms <= batch_ms
        else replace(one, line=_IN_THE_BATCH)
        for one in parts
    )


def _sum_of(old: OpenPeriod, stored: list[list[Line]]) -> OpenPeriod:
    period = replace(old, content=NOTHING)
    for line in chain.from_iterable(stored):
        period = period.with_line(line)
    return period


def _of_every_kind(hour: OpenPeriod, day: OpenPeriod, calendar: Calendar) -> dict[str, OpenPeriod]:
    """A kind that is new begins with the open hour, or the open day."""
    found = {"hour": hour, "day": day}
    for kind in (kind for kind in calendar.kinds if kind in SUMMED_FROM):
        first = found[SUMMED_FROM[kind]]
        due = calendar.around(kind, first.start_ms)
        found[kind] = replace(first, end_ms=due[1], due=due)
    return {kind: found[kind] for kind in calendar.kinds}


def bring_forward(periods: OldBooks, last: End) -> BroughtForward:
    """`last` is that of the last row."""
    backlog, hour = _backlog_by_line(periods), periods.hour
    day, batch = periods.day.taking(hour.content), periods.batch
    for waiting in (one for one in backlog if one.line == _IN_THE_BATCH):
        batch = replace(batch, content=_less(batch.content, waiting))  # no hour has that yet
    books = {"day": day, "hour": hour, "batch": batch}
    kinds = sorted(books, key=lambda kind: books[kind].start_ms)
    by_start = [books[kind] for kind in kinds]

    lines = []
    for place, period in enumerate(by_start):
        heading = Heading(
            kind="brought_forward",
            batch=batch.batch if place >= kinds.index("batch") else 0,
            is_from_release_1=period.begun_by_release_1,
        )
        line = OpenLine(
            _IN_THE_BATCH if heading.batch else _BEFORE_THE_BATCH, heading, last.next_row
        )
        content, end = period.content, None
        if later := next(iter(by_start[place + 1 :]), None):
            content = _less(content, later.content)
            end = replace(
                last,
                time_ms=min(later.start_ms, last.time_ms),
                pending=later.opening.get(PENDING, 0),
            )
        lines.append(replace(line, content=NOTHING.taking(content), end=end))

    first, in_the_hour = by_start[0], kinds.index("hour")
    keeper = LineKeeper(Ledger(until_ms=first.start_ms, totals=first.opening))
    stored: list[list[Line]] = []  # for each place: its line, or none if it is empty
    for line in lines[:in_the_hour]:
        assert line.end
        if line.content == NOTHING and not any(stored):  # as before the run began
            keeper.start_at(line.end.time_ms)
        stored.append(keeper.store(line, line.end, None))
    ledger = replace(keeper.ledger, lines=tuple(lines[in_the_hour:]), last_key=_IN_THE_BATCH)
    hour, day, batch = (_sum_of(books[kind], stored[kinds.index(kind) :]) for kind in FIRST_KINDS)
    doubt = periods.doubted_from_ms, periods.boot_clock_ms, periods.hidden_ms
    sums = OpenPeriods(_of_every_kind(hour, day, last.terms.calendar), batch, backlog, *doubt)
    return BroughtForward(ledger, sums, list(chain.from_iterable(stored)))
