"""What the commands share: argument types, tables, JSON and progress."""

import json
import sys
import time
from collections.abc import Callable, Iterable, Iterator, Sequence
from contextlib import contextmanager
from pathlib import Path
from typing import Any, TextIO, TypeVar

import click

from flowcomp.common.dates import EARLIEST_MS, LATEST_MS
from flowcomp.errors import InputError
from flowcomp.metering.periods.calendar import Calendar
from flowcomp.metrology.arrays import STANDARD_ATMOSPHERE_MPA
from flowcomp.metrology.units import PRESSURES, Kind, parse_quantity
from flowcomp.output.files import aligned, without_nan

_Item = TypeVar("_Item")
_MANY = 500
FILE = click.Path(path_type=Path, allow_dash=True)
config_argument = click.argument("config_path", metavar="CONFIG", type=FILE)
log_argument = click.argument("db", type=FILE)
output_option = click.option("-o", "--output", type=FILE, help="Write to this file.")
run_option = click.option("--run", "run_name", metavar="NAME", help="Only this run.")
json_option = click.option("--json", "as_json", is_flag=True, help="Print JSON.")
from_option = click.option(
    "--from",
    "since",
    metavar="T",
    help="From this time, in the station's zone: 2026-03-01T08:00, 2026-12, yesterday.",
)
to_option = click.option(
    "--to", "until", metavar="T", help="Up to this time, and not including it."
)


class QuantityType(click.ParamType):  # type: ignore[type-arg]
    """Gives the value in a kind's working unit. Pressures are joined by the standard atmosphere."""

    name = "Q"

    def __init__(self, kind: Kind) -> None:
        self._kind = kind

    def convert(
        self, value: Any, param: click.Parameter | None, ctx: click.Context | None
    ) -> float:
        try:
            quantity = parse_quantity(value, PRESSURES if self._kind in PRESSURES else [self._kind])
        except InputError as error:
            self.fail(str(error), param, ctx)
        return quantity.expressed_as(self._kind, STANDARD_ATMOSPHERE_MPA)


def now_ms() -> int:
    return round(time.time() * 1000)


def time_span(
    since: str | None, until: str | None, time_of: Callable[[str, int], int] | None
) -> tuple[int, int]:
    """`time_of` reads a text, given the present time. Without it, times are in UTC."""

    def read(option: str, text: str) -> int:
        try:
            return (time_of or Calendar("UTC", 0).time_of)(text, now_ms())
        except InputError as error:
            raise InputError(f"{option}: {error}") from None

    span = (
        read("--from", since) if since else EARLIEST_MS,
        read("--to", until) if until else LATEST_MS,
    )
    if span[0] > span[1]:
        raise InputError("--from is after --to; swap them")
    return span


def note(message: str) -> None:
    click.echo(message, err=True)


def print_table(
    rows: Iterable[Sequence[object]], right: Iterable[int] = (), file: TextIO | None = None
) -> None:
    click.echo("\n".join(aligned(rows, right)), file)


def print_json(value: object) -> None:
    click.echo(json.dumps(without_nan(value), indent=2, ensure_ascii=False))


@contextmanager
def progress(
    description: str, total: float | None, shown: bool = True
) -> Iterator[Callable[[int], None]]:
    """A bar on a terminal, and nothing elsewhere. With no total it only shows life."""
    if not (shown and sys.stderr.isatty()):
        yield lambda _: None
        return
    from rich.console import Console
    from rich.progress import Progress

    with Progress(console=Console(stderr=True), transient=True, redirect_stdout=False) as bar:
        task = bar.add_task(description, total=total)
        yield lambda amount: bar.advance(task, amount)


def tracked(description: str, items: Sequence[_Item], shown: bool = True) -> Iterator[_Item]:
    with progress(description, len(items), shown and len(items) > _MANY) as advance:
        for item in items:
            yield item
            advance(1)


def leaves_the_terminal_free(output: Path | None) -> bool:
    """A bar must not run through the data."""
    return (output is not None and str(output) != "-") or not sys.stdout.isatty()
