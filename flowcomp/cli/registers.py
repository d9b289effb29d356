"""`flowcomp registers`."""

import sys
from pathlib import Path

import click

from flowcomp.cli.common import config_argument, print_json, print_table
from flowcomp.config.loader import load_config
from flowcomp.output.files import csv_cell, csv_line
from flowcomp.scada.registers import register_map

_COLUMNS = ("run", "name", "address", "type", "unit", "description")


@click.command("registers")
@config_argument
@click.option("--format", "form", type=click.Choice(["text", "json", "csv"]), default="text")
def command(config_path: Path, form: str) -> None:
    """Print the register map. Addresses count from 0."""
    rows = [
        (run, register.name, register.address, register.type, register.unit, register.description)
        for run, register in register_map(load_config(config_path))
    ]
    if form == "json":
        print_json([dict(zip(_COLUMNS[:-1], row, strict=False)) for row in rows])
    elif form == "csv":
        for run, *rest in (_COLUMNS, *rows):
            sys.stdout.write(csv_line(csv_cell(str(cell)) for cell in (run or "", *rest)))
    else:
        print_table([_COLUMNS, *((run or "(station)", *rest) for run, *rest in rows)], [2])
