"""`flowcomp registers`."""

import sys
from pathlib import Path

import click

from flowcomp.cli.common import config_argument, note, print_json, print_table
from flowcomp.config.loader import Config, load_config
from flowcomp.errors import InputError, suggest
from flowcomp.output.files import csv_cell, csv_line
from flowcomp.scada.own_map import describe
from flowcomp.scada.registers import register_map

_COLUMNS = ("run", "name", "address", "type", "unit", "description")


def _own_rows(config: Config) -> list[tuple[str | None, str, int, str, str, str]]:
    scada = config.scada
    where = f"Your map, unit {scada.map.unit_id or scada.unit_id}" if scada.map else ""
    return [
        (
            one.keys.run,
            one.keys.value,
            one.keys.address,
            one.type,
            one.unit,
            f"{where}: {describe(one)}",
        )
        for one in sorted(config.own_map, key=lambda one: one.keys.address)
    ]


@click.command("registers")
@config_argument
@click.option("--format", "form", type=click.Choice(["text", "json", "csv"]), default="text")
@click.option("--own", is_flag=True, help="Only those of scada.map.")
@click.option("--run", "run_name", metavar="NAME", help="Only this run's or group's.")
def command(config_path: Path, form: str, own: bool, run_name: str | None) -> None:
    """Print the register map. Addresses count from 0."""
    config = load_config(config_path)
    rows = [
        (run, register.name, register.address, register.type, register.unit, register.description)
        for run, register in (() if own else register_map(config))
    ]
    if own or form == "text" or not config.scada.map_has_own_unit:
        rows += _own_rows(config)
    elif config.own_map:
        note("note: scada.map has a unit id of its own; --own lists it")
    if run_name is not None:
        if run_name not in (names := config.runs_and_groups):
            raise InputError(f"there is no run '{run_name}'; {suggest(run_name, names)}")
        rows = [row for row in rows if row[0] == run_name]
    if form == "json":
        print_json([dict(zip(_COLUMNS[:-1], row, strict=False)) for row in rows])
    elif form == "csv":
        for run, *rest in (_COLUMNS, *rows):
            sys.stdout.write(csv_line(csv_cell(str(cell)) for cell in (run or "", *rest)))
    else:
        print_table([_COLUMNS, *((run or "(station)", *rest) for run, *rest in rows)], [2])
