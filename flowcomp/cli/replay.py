"""`flowcomp replay`."""

import signal
import tempfile
from contextlib import ExitStack, suppress
from dataclasses import replace
from pathlib import Path
from typing import Any

import click

from flowcomp.cli import common
from flowcomp.errors import InputError
from flowcomp.metrology.units import Kind
from flowcomp.output.files import is_sqlite, open_output, refuse_to_replace
from flowcomp.replay import input_summary
from flowcomp.replay.choices import Choices, split_pair
from flowcomp.replay.compare import Comparison
from flowcomp.replay.from_files import file_stream
from flowcomp.replay.job import Replay
from flowcomp.replay.plan import Plan, understand
from flowcomp.replay.questions import asking
from flowcomp.replay.setup import Setup, make_setup
from flowcomp.replay.stream import Stream
from flowcomp.tables.options import FileOptions, Tally
from flowcomp.tables.source import Source

_MARKS = {"point": ".", "comma": ",", ".": ".", ",": ","}
_LONG_BYTES, _LONG_ROWS = 5_000_000, 100_000  # work beyond these gets a progress bar


def _pairs(option: str, texts: tuple[str, ...], form: str) -> dict[str, str]:
    pairs = [split_pair(option, text, form) for text in texts]
    if len(dict(pairs)) < len(pairs):
        raise InputError(f"{option} names one thing twice; keep one")
    return dict(pairs)


def _tolerance(text: str) -> float:
    try:
        share = float(text.rstrip("% ")) / (100 if text.endswith("%") else 1)
    except ValueError:
        share = -1
    if not share >= 0:
        raise InputError(f"--tolerance: cannot read '{text}'; write 1e-4 or 0.01%")
    return share


class _Remembering(click.Command):
    def parse_args(self, ctx: click.Context, args: list[str]) -> list[str]:
        ctx.meta["typed"] = ["flowcomp", "replay", *args]
        return super().parse_args(ctx, args)


def _plan(
    files: tuple[Path, ...], options: FileOptions, setup: Setup, choices: Choices, scratch: Path
) -> Plan:
    sources = [Source(path, options, scratch) for path in files]
    if options.is_preview and any(source.size > _LONG_BYTES for source in sources):
        with suppress(InputError):  # what the start of a file lacks may come later
            return understand(sources, options, setup, choices, scratch)
    return understand(sources, replace(options, is_preview=False), setup, choices, scratch)


def _read(plan: Plan, scratch: Path) -> Stream:
    size = sum(table.source.size for table in plan.tables)
    with common.progress("reading", size, size > _LONG_BYTES) as advance:
        return file_stream(plan, scratch, advance)


def _warnings(tally: Tally) -> list[str]:
    return [f"warning: {text}" for text in tally.warnings]


@click.command("replay", cls=_Remembering)
@click.argument("files", nargs=-1, required=True, type=common.FILE)
@click.option("--config", "config_path", type=common.FILE, help="Take the run from this file.")
@common.run_option
@click.option("--fluid", metavar="NAME", help="Or just name the fluid.")
@click.option(
    "--map", "maps", multiple=True, metavar="'INPUT=COLUMN[UNIT]'", help="An input's column."
)
@click.option(
    "--set",
    "sets",
    multiple=True,
    metavar="'INPUT=Q'",
    help="A constant, a run's key, or 'INPUT.valid=LOW..HIGH UNIT'.",
)
@click.option(
    "--flow",
    type=click.Choice(["rate", "counter", "amount"]),
    help="What the flow column is. An amount is that of each row's interval.",
)
@click.option(
    "--stamp",
    type=click.Choice(["instant", "start", "end"]),
    help="What a row's time stands for: an instant, or an interval's start or end.",
)
@click.option("--interval", type=common.QuantityType(Kind.TIME), help="Where rows don't show it.")
@click.option("--where", multiple=True, metavar="COLUMN=VALUE", help="Take only these rows.")
@click.option("--good", multiple=True, metavar="COLUMN=V,...", help="A quality's good values.")
@click.option("--dry-run", is_flag=True, help="Only say what is understood of the files.")
@click.option("--composition", metavar="CH4=96.5,...", help="Of natural gas, in mole percent.")
@click.option("--period", type=click.Choice(["hour", "day"]), help="A row for each period.")
@common.output_option
@click.option("--report", type=common.FILE, metavar="FILE.html", help="Also write a page of plots.")
@click.option(
    "--compare",
    "compares",
    multiple=True,
    metavar="'RESULT=COLUMN[UNIT]'",
    help="Check a column against our result.",
)
@click.option("--tolerance", default="0.01%", show_default=True, help="For --compare, relative.")
@click.option("--hold", type=common.QuantityType(Kind.TIME), help="How long a merged value stands.")
@click.option("--max-gap", metavar="Q", help="A longer pause is a gap, and is not integrated.")
@click.option("--timezone", metavar="ZONE", help="Of times with no offset, and of the output.")
@click.option(
    "--time", "time_columns", metavar="COLUMN[,COLUMN]", help="The time, or date and time."
)
@click.option("--time-format", metavar="FORMAT", help="epoch, epoch-ms, excel, or like %d.%m.%Y.")
@click.option(
    "--date-order", type=click.Choice(["dmy", "mdy", "ymd"]), help="For dates like 03/04/2026."
)
@click.option("--date", metavar="YYYY-MM-DD", help="Of the first row, where the file has no dates.")
@click.option(
    "--decimal", type=click.Choice(list(_MARKS)), metavar="point|comma", help="For 1,234."
)
@click.option("--encoding", metavar="NAME", help="Such as cp866, where it is not found.")
@click.option("--sheet", metavar="NAME", help="Of a workbook.")
@click.option("--long", "long_columns", metavar="TAG,VALUE", help="The columns of a long layout.")
def command(
    files: tuple[Path, ...],
    config_path: Path | None,
    run_name: str | None,
    fluid: str | None,
    maps: tuple[str, ...],
    sets: tuple[str, ...],
    flow: str | None,
    stamp: str | None,
    interval: float | None,
    where: tuple[str, ...],
    good: tuple[str, ...],
    dry_run: bool,
    composition: str | None,
    period: str | None,
    output: Path | None,
    report: Path | None,
    compares: tuple[str, ...],
    tolerance: str,
    hold: float | None,
    max_gap: str | None,
    timezone: str | None,
    decimal: str | None,
    **of_files: Any,
) -> None:
    """Recalculate logged data.

    FILES are CSV, TSV, XLSX, XLS or ODS, gzipped or not, '-' for standard input, or our own log.
    """
    signal.signal(signal.SIGTERM, signal.default_int_handler)  # leave no scratch files behind
    # Once glibc has seen a block this large freed, it keeps freed memory for reuse. Otherwise it
    # hands every array back to the kernel, and faulting them in again takes a quarter of the time.
    bytes(30_000_000)
    shortcuts = {"composition": composition, "max_gap": max_gap, "timezone": timezone}
    settings = _pairs("--set", sets, "INPUT=Q") | {
        key: text for key, text in shortcuts.items() if text
    }
    mapped = _pairs("--map", maps, "INPUT=COLUMN[UNIT]")
    compared = _pairs("--compare", compares, "RESULT=COLUMN[UNIT]")
    share = _tolerance(tolerance)
    if interval is not None and interval < 0.001:
        raise InputError("--interval must be above zero")
    is_log = any(map(is_sqlite, files))
    if (config_path and fluid) or not (config_path or fluid or (is_log and not settings)):
        raise InputError("give either --config CONFIG or --fluid NAME, such as --fluid crude-oil")
    if is_log and (len(files) > 1 or mapped or compared or flow or stamp or where):
        raise InputError(
            "our own log is replayed alone, with no --map, --compare, --flow, --stamp or --where"
        )
    if both := mapped.keys() & settings.keys():
        raise InputError(f"{', '.join(both)} has both --map and --set; keep one")
    if "time" in mapped:
        of_files["time_columns"] = mapped.pop("time")
    inputs = [*files, *filter(None, [config_path])]
    for target in filter(None, (output, report)):
        refuse_to_replace(target, inputs)
        inputs.append(target)
    setup = make_setup(config_path, run_name, fluid, settings) if config_path or fluid else None
    with ExitStack() as stack:
        plan, units = None, dict(setup.station.units) if setup else {}
        if is_log or setup is None:
            from flowcomp.replay.from_log import log_stream
            from flowcomp.store.listing import units_of
            from flowcomp.store.reader import read_log

            tally = Tally()
            log = stack.enter_context(read_log(files[0]))
            units = units or units_of(log)
            stream = log_stream(log, run_name, setup, tally)
            understood = input_summary.of_log(stream.specs[-1])
        else:
            scratch = Path(stack.enter_context(tempfile.TemporaryDirectory(prefix="flowcomp-")))
            options = FileOptions(
                decimal=decimal and _MARKS[decimal],
                zone=setup.station.timezone if setup.zone_is_stated else None,
                where=_pairs("--where", where, "COLUMN=VALUE"),
                good=_pairs("--good", good, "COLUMN=VALUE,..."),
                is_preview=dry_run,
                **of_files,
            )
            choices = Choices(
                maps=mapped,
                compares=compared,
                run_name=run_name,
                hold_s=hold,
                flow=flow,
                stamp=stamp,
                interval_s=interval,
                by_period=bool(period or report),
                is_dry_run=dry_run,
                command=click.get_current_context().meta["typed"],
            )
            stack.enter_context(asking(choices.command))
            plan = _plan(files, options, setup, choices, scratch)
            tally, understood = plan.tally, input_summary.of_files(plan)
        common.note("\n".join(understood + _warnings(tally) * dry_run))
        if dry_run:
            return
        file = stack.enter_context(open_output(output))
        page = stack.enter_context(open_output(report)) if report else None
        if plan:
            stream = _read(plan, scratch)
        comparisons = [Comparison(name, share) for name in compared]
        replay, watchers = Replay(stream, file, period), [one.add for one in comparisons]
        if page:
            from flowcomp.replay.report import Report

            sheet = Report(stream, comparisons, period, units)
            watchers.append(sheet.plots.add)
            replay.period_watchers.append(sheet.add_period)
        is_long = stream.rows > _LONG_ROWS and not file.isatty()
        with common.progress("calculating", stream.rows, is_long) as advance:
            replay.run(watchers, advance)
        lines = replay.summary(tally) + _warnings(tally)
        lines += [line for one in comparisons for line in one.lines(stream.specs[0].timezone)]
        if page:
            page.write(sheet.page(replay, tally.warnings, understood + lines))
    common.note("\n".join(lines))
