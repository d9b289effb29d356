"""`flowcomp proof`."""

from pathlib import Path

import click

from flowcomp.audit.proof import make_proof
from flowcomp.cli import common
from flowcomp.common import dates
from flowcomp.errors import InputError
from flowcomp.metering.periods.calendar import KINDS
from flowcomp.output.files import open_output
from flowcomp.store.contents import StoredRun
from flowcomp.store.reader import LogReader, read_log


def _record(log: LogReader, run: StoredRun, kind: str, number: int | None, at: str | None) -> int:
    if kind == "batch" and number:
        found = [seq for seq, _, period in log.periods(run.id, kind) if period.batch == number]
    elif at and not number:
        if kind == "day" and len(at) == len("2026-03-01"):
            at += f"T{run.spec.contract_hour:02}:00"  # the day that begins on that date
        time_ms = dates.parse_time(at, run.spec.timezone)
        from_ms = dates.EARLIEST_MS if kind == "batch" else time_ms - 2 * dates.DAY_MS
        periods = log.periods(run.id, kind, from_ms, time_ms + dates.DAY_MS)
        spans = {seq: ((p.start_ms, p.end_ms), p.due or (0, 0)) for seq, _, p in periods}
        found = [seq for seq, ((start, end), _) in spans.items() if start <= time_ms < end]
        found = found or [seq for seq, (_, (start, end)) in spans.items() if start <= time_ms < end]
    else:
        raise InputError("choose a batch by --number N, or an hour or a day by --at TIME")
    if not found:
        raise InputError(f"no such {kind} has closed; 'flowcomp report --period {kind}' lists them")
    if len(found) > 1:
        raise InputError(f"that {kind} has several records; give a time within one, to the second")
    return found[0]


@click.command("proof")
@common.log_argument
@common.run_option
@click.option("--period", "kind", type=click.Choice(KINDS), default="batch", show_default=True)
@click.option("--number", type=click.IntRange(1), metavar="N", help="The batch.")
@click.option("--at", metavar="TIME", help="A time within the hour or the day.")
@click.option("-o", "--output", type=common.FILE, required=True, help="Write to this file.")
def command(
    db: Path, run_name: str | None, kind: str, number: int | None, at: str | None, output: Path
) -> None:
    """Write one closed period's evidence, for the other party to verify."""
    with read_log(db) as log, open_output(output, [db]) as file:
        run = log.only_run(run_name)
        with common.progress("gathering", None):
            data = make_proof(log, run, _record(log, run, kind, number, at))
        file.buffer.write(data)
    common.note(f"wrote {output}, {len(data):,} bytes; check it with 'flowcomp verify {output}'")
