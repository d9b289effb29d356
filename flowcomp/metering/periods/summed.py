"""A two-hour period, a shift or a month from before its kind was kept: a sum of hours or days."""

from collections.abc import Sequence
from dataclasses import replace
from functools import reduce
from operator import or_

from flowcomp.metering.ledger.totals import minus, plus
from flowcomp.metering.periods.groups import with_parts
from flowcomp.metering.periods.record import Period


def sum_of(kind: str, due: tuple[int, int], periods: Sequence[Period]) -> Period:
    """They follow each other, on one basis."""
    first, last = periods[0], periods[-1]
    whole = replace(last, parts=(), opening=first.opening, closing=first.opening, sums={})
    for one in periods:
        closing = plus(whole.closing, minus(one.closing, one.opening))
        whole = replace(whole, closing=closing, sums=plus(whole.sums, one.sums))
        whole = with_parts(whole, one.parts, one)
    return replace(
        whole,
        kind=kind,
        start_ms=first.start_ms,
        batch=0,
        gap_s=sum(one.gap_s for one in periods),
        status=reduce(or_, (one.status for one in periods)),
        quantities=tuple(n for n in last.quantities if all(n in one.quantities for one in periods)),
        begun_by_release_1=any(one.begun_by_release_1 or not one.terms for one in periods),
        due=due,
        metered_from_ms=first.metered_from_ms
        or (first.start_ms if first.start_ms > due[0] else None),
    )
