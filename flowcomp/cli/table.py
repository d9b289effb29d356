"""`flowcomp table`."""

import re
import shutil

import click
import numpy as np

from flowcomp.cli.common import print_table
from flowcomp.errors import InputError
from flowcomp.metrology.arrays import Floats
from flowcomp.metrology.liquids import crude_tables


def _select(option: str, text: str | None, axis: Floats, bin_width: float) -> Floats:
    if text is None:
        return axis
    match = re.fullmatch(r"(\d+(?:\.\d+)?)(?:\s*(?:\.\.|:|-)\s*(\d+(?:\.\d+)?))?", text.strip())
    low, high = (float(match[1]), float(match[2] or match[1])) if match else (np.nan, np.nan)
    chosen = axis[(axis + bin_width >= low - 1e-9) & (axis <= high + 1e-9)]
    if not chosen.size:
        raise InputError(
            f"{option}: the table has nothing at '{text}'; give a value or a range "
            f"within {axis[0]:g}..{axis[-1] + bin_width:.5g}"
        )
    return chosen


@click.command("table")
@click.argument("name")
@click.option("--density", metavar="LOW..HIGH", help="Only these densities, in kg/m3.")
@click.option("--temperature", metavar="LOW..HIGH", help="Only these temperatures, in °C.")
@click.option("--format", "form", type=click.Choice(["text", "csv"]), default="text")
def command(name: str, density: str | None, temperature: str | None, form: str) -> None:
    """Print a table of GOST 8.602, B.1 to B.10, or a part of one."""
    table = crude_tables.find_table(name)
    binned = isinstance(table, crude_tables.CoefficientTable)
    width = crude_tables.BIN - 1e-6 if binned else 0.0
    densities, temperatures = crude_tables.axes(table)
    densities = _select("--density", density, densities, width)
    temperatures = _select("--temperature", temperature, temperatures, width)
    cells = crude_tables.cell(table, densities[None, :], temperatures[:, None])
    rows = [["temperature_C", *(f"{value:.0f}" for value in densities)]]
    for t, line in zip(temperatures, cells.tolist(), strict=True):
        rows.append([f"{t:.1f}", *(f"{cell:.{table.decimals}f}" for cell in line)])
    if form == "csv":
        click.echo("\n".join(",".join(row) for row in rows))
        return
    click.echo(f"GOST 8.602-2010, table {table.name}: {table.title}")
    if binned:
        click.echo("Columns are densities in kg/m3. Each heading is a bin's lower edge.")
    else:
        click.echo("Columns are densities in kg/m3.")
    rows[0][0] = "t, °C"
    per_page = max((shutil.get_terminal_size().columns - 6) // 7, 1)
    for start in range(1, len(rows[0]), per_page):
        click.echo()
        print_table(([row[0], *row[start : start + per_page]] for row in rows), range(per_page + 1))
