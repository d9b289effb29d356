"""`flowcomp report`."""

from itertools import pairwise
from pathlib import Path
from typing import TextIO

import click

from flowcomp.cli import common
from flowcomp.common import dates
from flowcomp.errors import InputError
from flowcomp.metering.ledger import totals
from flowcomp.metering.periods.groups import compared_total
from flowcomp.metering.periods.record import DIFFERENCE_OF, KINDS, Period
from flowcomp.metering.results import (
    BY_NAME,
    FIRST_TOTALS,
    LATER_TOTALS,
    Result,
    amount_name,
    reverse,
    unresolved,
)
from flowcomp.metrology.shown_units import PRESETS
from flowcomp.output import document, periods
from flowcomp.output.display import Display
from flowcomp.output.events import describe_event
from flowcomp.output.files import csv_cell, csv_line, open_output
from flowcomp.output.template import render
from flowcomp.store.listing import Listed, closed_periods, open_periods, tickets, units_of
from flowcomp.store.reader import LogReader, read_log

_MEANS = ["temperature_C", "pressure_gauge_MPa", "density_line_kg_m3"]


def _header(display: Display, shown: list[Result]) -> tuple[str, ...]:
    columns = (*shown, *map(BY_NAME.__getitem__, _MEANS))
    names = (display.column(amount_name(result.name), result.unit) for result in columns)
    return ("run", "from", "to", *names, "flowing_s", "gap_s", "flags")


def _table_row(
    listed: Listed, period: Period, title: str, display: Display, shown: list[Result]
) -> list[str]:
    period = display.period(period)
    found = periods.figures(period, listed.run.name, listed.run.spec.timezone, decimals=3)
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


def _write_table(file: TextIO, listed: list[Listed], units: dict[str, str]) -> None:
    """Runs that are shown in other units get a table of their own."""
    kept = {name for one in listed for name in one.period.quantities}
    shown = [*FIRST_TOTALS, *(result for result in LATER_TOTALS if result.name in kept)]
    tables = {} if listed else {_header(Display.of(units, True), shown): list[list[str]]()}
    corrections: dict[tuple[tuple[str, ...], str], totals.Totals] = {}
    for one in common.tracked("laying out", listed):
        display = Display.for_period(units, one.period)
        rows = tables.setdefault(header := _header(display, shown), [])
        rows.append(_table_row(one, one.period, one.run.name, display, shown))
        for revision in one.revisions:
            rows.append(_table_row(one, revision.period, "  revised", display, shown))
            rows[-1][-1] += f" (revision {revision.number} by {revision.by}: {revision.reason})"
        if last := one.last_revision:
            moved = display.totals(totals.minus(last.period.closing, one.period.closing))
            key = header, one.run.name
            corrections[key] = totals.plus(corrections.get(key, {}), moved)
    for (header, name), moved in corrections.items():
        amounts = [totals.to_text(moved.get(result.name, 0), 3) for result in shown]
        tables[header].append([name, "(all corrections)", "", *amounts, *[""] * (len(_MEANS) + 3)])
    for header, rows in tables.items():
        common.print_table([header, *rows], range(3, len(header) - 1), file)
    if any(one.period.amount(reverse(name)) for one in listed for name in one.period.quantities):
        common.note("note: this is forward flow; the CSV and the tickets have the reverse flow too")


def _note_what_is_missing(listed: list[Listed]) -> None:
    """As after a restore, whose totals went on beyond the records of the copy."""
    for before, after in pairwise(listed):
        opening, closing, run = after.period.opening, before.period.closing, after.run
        is_apart = any(opening.get(n, 0) != closing.get(n, 0) for n in after.period.quantities)
        if before.run is run and is_apart:
            times = (before.period.end_ms, after.period.start_ms)
            start, end = (dates.iso(time_ms, run.spec.timezone) for time_ms in times)
            common.note(
                f"warning: {run.name}: the totals moved between {start} and {end}, "
                f"and no {after.period.kind} holds that; 'flowcomp audit' says why"
            )


def _units(log: LogReader, preset: str | None) -> dict[str, str]:
    return PRESETS[preset] if preset else units_of(log)


def _write_events(
    file: TextIO, log: LogReader, run: str | None, span: tuple[int, int], zone: str, form: str
) -> None:
    header = ("record", "time", "run", "event", "details")
    rows = [
        (
            str(e.seq),
            dates.iso(e.time_ms, zone),
            e.run,
            e.name,
            describe_event(e.name, e.details),
        )
        for e in log.events(*span)
        if run is None or e.run in (run, "")
    ]
    log.let_go()
    if form == "csv":
        file.writelines(csv_line(map(csv_cell, row)) for row in (header, *rows))
    elif form == "html":
        file.write(document.page("Events", "<h1>Events</h1>" + document.table(header, rows)))
    else:
        common.print_table([header, *rows], [0], file)


@click.command("report")
@common.log_argument
@click.option("--period", "kind", type=click.Choice(KINDS), default="hour", show_default=True)
@click.option("--events", is_flag=True, help="List the event log instead.")
@click.option("--open", "with_open", is_flag=True, help="In CSV and HTML, add the open period too.")
@click.option(
    "--format",
    "form",
    type=click.Choice(["text", "csv", "html"]),
    help="By default as -o ends, else text.",
)
@click.option("--template", type=common.FILE, help="Your own, for the tickets of --format html.")
@click.option("--number", type=click.IntRange(1), metavar="N", help="Only this batch.")
@click.option(
    "--units", "preset", type=click.Choice(list(PRESETS)), help="In place of the station's."
)
@common.run_option
@common.from_option
@common.to_option
@common.output_option
def command(
    db: Path,
    kind: str,
    events: bool,
    with_open: bool,
    form: str | None,
    template: Path | None,
    number: int | None,
    preset: str | None,
    run_name: str | None,
    since: str | None,
    until: str | None,
    output: Path | None,
) -> None:
    """Print hours, days, batches or events as a table, CSV or printable tickets."""
    form = form or ("html" if template else None)
    form = form or {".csv": "csv", ".html": "html"}.get(output.suffix if output else "", "text")
    if template and (events or form != "html"):
        raise InputError("--template is for tickets; leave out --events, and use --format html")
    if number and (events or kind != "batch"):
        raise InputError("--number picks a batch; add --period batch")
    with read_log(db) as log, open_output(output, [db, *filter(None, [template])]) as file:
        runs = log.runs_named(run_name)
        zone = runs[0].spec.timezone if runs else "UTC"
        span = common.time_span(since, until, zone)
        if events:
            _write_events(file, log, run_name, span, zone, form)
            return
        listed: list[Listed] = []
        for run in runs:
            with common.progress(f"reading {run.name}", None):
                listed += closed_periods(log, run, kind, *span)
            listed += [
                Listed(run, period, None, [])
                for period in open_periods(log, run)
                if period.kind == kind and span[0] <= period.start_ms < span[1]
                if with_open or form == "text"
            ]
        _note_what_is_missing(listed)
        listed = [one for one in listed if number in (None, one.period.batch)]
        units = _units(log, preset) if form != "csv" else {}
        log.let_go()
        nothing = f"no {kind} has closed in that span; --open adds the present one"
        if form == "text":
            _write_table(file, listed, units)
        elif form == "csv":
            periods.write_header(file)
            for one in common.tracked("writing", listed, common.leaves_the_terminal_free(output)):
                zone, revision = one.run.spec.timezone, one.last_revision
                periods.write_period(file, one.period, one.run.name, zone, revision=revision)
            if not listed:
                common.note(nothing)
        elif listed:
            name = str(log.setting("name"))
            file.write(
                render(
                    f"{name}: {kind} tickets",
                    tickets(name, common.tracked("laying out", listed), units),
                    template,
                )
            )
        else:
            raise InputError(nothing)
