"""The ledger's first lines, where a run had open periods before it had a ledger.

The open hour, day and batch each hold all that has passed since their start. So what passed between
two of those starts is the difference of two of them, and is one line.
"""

from dataclasses import replace
from typing import NamedTuple

from flowcomp.metering.ledger.counter_balance import PENDING
from flowcomp.metering.ledger.line import Heading, Line, Stretch
from flowcomp.metering.ledger.open_lines import NOTHING, End, Ledger, LineKeeper, OpenLine
from flowcomp.metering.ledger.sums import ONE, lasting
from flowcomp.metering.ledger.totals import minus
from flowcomp.metering.periods.open_periods import OpenPeriod, OpenPeriods
from flowcomp.metering.status import Status, names

_BEFORE_THE_BATCH, _IN_THE_BATCH = 1, 2  # the keys of the two lines that the open hour may have
_1_MS = ONE // 1000  # less is the rounding of the floats that release 2 kept


class BroughtForward(NamedTuple):
    ledger: Ledger
    periods: OpenPeriods  # whose backlog now names its lines
    stored: list[Line]  # of the time before the open hour


def _less(whole: Stretch, part: Stretch) -> Stretch:
    """A flag that the part has too stays only if it lasted longer in the whole."""
    amounts, sums = minus(whole.amounts, part.amounts), minus(whole.sums, part.sums)
    longer = sum(
        flag for flag in Status(whole.status) if sums.get(lasting(names(flag)[0]), 0) > _1_MS
    )
    status, marks = whole.status & ~part.status | longer, whole.marks & ~part.marks
    return replace(whole, amounts=amounts, sums=sums, status=int(status), marks=marks)


def _backlog_by_line(periods: OpenPeriods) -> tuple[Stretch, ...]:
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


def bring_forward(periods: OpenPeriods, last: End) -> BroughtForward:
    """`last` is that of the last row."""
    backlog, hour = _backlog_by_line(periods), periods.hour
    day, batch = periods.day.taking(hour.content), periods.batch
    for waiting in (one for one in backlog if one.line == _IN_THE_BATCH):
        batch = replace(batch, content=_less(batch.content, waiting))  # no hour has that yet
    by_start: list[OpenPeriod] = sorted((day, hour, batch), key=lambda period: period.start_ms)

    lines = []
    for place, period in enumerate(by_start):
        heading = Heading(
            kind="brought_forward",
            batch=batch.batch if place >= by_start.index(batch) else 0,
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

    first, in_the_hour = by_start[0], by_start.index(hour)
    keeper = LineKeeper(Ledger(until_ms=first.start_ms, totals=first.opening))
    stored: list[Line] = []
    for line in lines[:in_the_hour]:
        assert line.end
        if line.content == NOTHING and not stored:  # as before the run began
            keeper.start_at(line.end.time_ms)
        stored += keeper.store(line, line.end, None)
    ledger = replace(keeper.ledger, lines=tuple(lines[in_the_hour:]), last_key=_IN_THE_BATCH)
    return BroughtForward(ledger, replace(periods, backlog=backlog), stored)
