"""`flowcomp report`."""

from pathlib import Path
from typing import TextIO

import click

from flowcomp.cli import common
from flowcomp.errors import InputError
from flowcomp.metering import calendar
from flowcomp.metering.periods import KINDS, Period, so_far
from flowcomp.metering.results import MAIN_TOTALS, amount_name
from flowcomp.output import document, periods
from flowcomp.output.events import describe_event
from flowcomp.output.files import csv_cell, csv_line, open_output
from flowcomp.output.ticket import ticket
from flowcomp.store.reader import LogReader, StoredRun, read_log

_AMOUNTS = [amount_name(result.name) for result in MAIN_TOTALS]
_MEANS = ["temperature_C", "pressure_gauge_MPa", "density_line_kg_m3"]
_Listed = list[tuple[StoredRun, Period, tuple[int, str] | None]]


def _write_table(file: TextIO, listed: _Listed) -> None:
    rows = [["run", "from", "to", *_AMOUNTS, *_MEANS, "flowing_s", "gap_s", "flags"]]
    for run, period, record in listed:
        found = periods.figures(period, run.name, run.spec.timezone, decimals=3)
        rows.append([
            f"{run.name} {found['batch']}".strip(),
            found["time"],
            found["end"] if record else "(still open)",
            *(found.get(name, "") for name in _AMOUNTS),
            *(f"{float(found[name]):.6g}" if name in found else "" for name in _MEANS),
            f"{period.flowing_s:.0f}",
            f"{period.gap_s:.0f}",
            found["status_text"],
        ])  # fmt: skip
    common.print_table(rows, range(3, len(rows[0]) - 1), file)


def _write_events(
    file: TextIO, log: LogReader, run: str | None, span: tuple[int, int], zone: str, form: str
) -> None:
    header = ("record", "time", "run", "event", "details")
    rows = [
        (
            str(e.seq),
            calendar.iso(e.time_ms, zone),
            e.run,
            e.name,
            describe_event(e.name, e.details),
        )
        for e in log.events(*span)
        if run is None or e.run in (run, "")
    ]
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
    run_name: str | None,
    since: str | None,
    until: str | None,
    output: Path | None,
) -> None:
    """Print hours, days, batches or events as a table, CSV or printable tickets."""
    form = form or {".csv": "csv", ".html": "html"}.get(output.suffix if output else "", "text")
    with read_log(db) as log, open_output(output, [db]) as file:
        runs = log.runs_named(run_name)
        zone = runs[0].spec.timezone if runs else "UTC"
        span = common.time_span(since, until, zone)
        if events:
            _write_events(file, log, run_name, span, zone, form)
            return
        listed: _Listed = []
        for run in runs:
            listed += [(run, p, (seq, hash)) for seq, hash, p in log.periods(run.id, kind, *span)]
            listed += [
                (run, so_far(period, run.state.totals), None)
                for period in run.state.periods
                if period.kind == kind and span[0] <= period.start_ms < span[1]
                if with_open or form == "text"
            ]
        nothing = f"no {kind} has closed in that span; --open adds the present one"
        if form == "text":
            _write_table(file, listed)
        elif form == "csv":
            periods.write_header(file)
            for run, period, _ in listed:
                periods.write_period(file, period, run.name, run.spec.timezone)
            if not listed:
                common.note(nothing)
        elif listed:
            name = str(log.setting("name"))
            tickets = (ticket(name, r.name, r.spec.timezone, p, record) for r, p, record in listed)
            file.write(document.page(f"{name}: {kind} tickets", "".join(tickets)))
        else:
            raise InputError(nothing)
