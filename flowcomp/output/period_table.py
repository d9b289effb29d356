"""Hours, days or batches as a table for a terminal."""

from collections.abc import Iterable, Iterator
from itertools import pairwise
from typing import TextIO

from flowcomp.common import dates
from flowcomp.metering.ledger import totals
from flowcomp.metering.ledger.revisions import Listed
from flowcomp.metering.periods.group_record import compared_total
from flowcomp.metering.periods.record import DIFFERENCE_OF, Period
from flowcomp.metering.results import (
    BY_NAME,
    FIRST_TOTALS,
    LATER_TOTALS,
    Result,
    amount_name,
    reverse,
    unresolved,
)
from flowcomp.output import periods
from flowcomp.output.display import Display
from flowcomp.output.files import aligned

_MEANS = ["temperature_C", "pressure_gauge_MPa", "density_line_kg_m3"]


def _header(display: Display, shown: list[Result]) -> tuple[str, ...]:
    columns = (*shown, *map(BY_NAME.__getitem__, _MEANS))
    names = (display.column(amount_name(result.name), result.unit) for result in columns)
    return ("run", "from", "to", *names, "flowing_s", "gap_s", "flags")


def _table_row(
    listed: Listed, period: Period, title: str, display: Display, shown: list[Result]
) -> list[str]:
    period = display.period(period)
    found = periods.figures(period, listed.run, listed.zone, decimals=3)
    flags = found["status_text"]
    for name in period.quantities:
        for total in (unresolved(name), reverse(unresolved(name))):
            if amount := period.amount(total):
                column = display.column(amount_name(total), BY_NAME[name].unit)
                flags += f" ({column} {totals.to_text(amount, 3)})"
    if period.terms and (name := DIFFERENCE_OF[compared_total(period.terms)]) in found:
        flags += f" ({name} {float(found[name]):+.4f})"
    product = found["product"] if period.terms and period.terms.product else ""
    return [
        " ".join(filter(None, (title, found["batch"], product))),
        found["time"],
        found["end"] if listed.record else "(still open)",
        *(found.get(amount_name(result.name), "") for result in shown),
        *(
            f"{display.value(float(found[name]), BY_NAME[name].unit):.6g}" if name in found else ""
            for name in _MEANS
        ),
        *("" if period.parts else f"{seconds:.0f}" for seconds in (period.flowing_s, period.gap_s)),
        flags,
    ]


def write_table(
    file: TextIO, listed: Iterable[Listed], kept: set[str], units: dict[str, str]
) -> None:
    """Runs that are shown in other units get a table of their own. `kept` are their totals."""
    shown = [*FIRST_TOTALS, *(result for result in LATER_TOTALS if result.name in kept)]
    tables: dict[tuple[str, ...], list[list[str]]] = {}
    corrections: dict[tuple[tuple[str, ...], str], totals.Totals] = {}
    for one in listed:
        display = Display.for_period(units, one.period)
        rows = tables.setdefault(header := _header(display, shown), [])
        rows.append(_table_row(one, one.period, one.run, display, shown))
        for revision in one.revisions:
            rows.append(_table_row(one, revision.period, "  revised", display, shown))
            rows[-1][-1] += f" (revision {revision.number} by {revision.by}: {revision.reason})"
        if last := one.last_revision:
            moved = display.totals(totals.minus(last.period.closing, one.period.closing))
            key = header, one.run
            corrections[key] = totals.plus(corrections.get(key, {}), moved)
    for (header, name), moved in corrections.items():
        amounts = [totals.to_text(moved.get(result.name, 0), 3) for result in shown]
        tables[header].append([name, "(all corrections)", "", *amounts, *[""] * (len(_MEANS) + 3)])
    for header, rows in (tables or {_header(Display.of(units, True), shown): []}).items():
        file.writelines(f"{line}\n" for line in aligned([header, *rows], range(3, len(header) - 1)))


def missing_amounts(listed: list[Listed]) -> Iterator[str]:
    """As after a restore, whose totals went on beyond the records of the copy."""
    for before, after in pairwise(listed):
        opening, closing = after.period.opening, before.period.closing
        is_apart = any(opening.get(n, 0) != closing.get(n, 0) for n in after.period.quantities)
        if before.run == after.run and is_apart:
            times = (before.period.end_ms, after.period.start_ms)
            start, end = (dates.iso(time_ms, after.zone) for time_ms in times)
            yield (
                f"{after.run}: the totals moved between {start} and {end}, "
                f"and no {after.period.kind} holds that; 'flowcomp audit' says why"
            )
