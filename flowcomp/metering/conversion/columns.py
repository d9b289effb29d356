"""Named figures for each row of a block, held in one array so that they can be scaled at once."""

from collections.abc import Iterable, Mapping
from typing import NamedTuple

import numpy as np

from flowcomp.metrology.arrays import Floats


class Columns(NamedTuple):
    names: tuple[str, ...]
    table: Floats  # indexed by name, and then by row

    def column(self, name: str) -> Floats:
        """Writing to it changes the table."""
        found: Floats = self.table[self.names.index(name)]
        return found

    def times(self, amounts: Floats) -> "Columns":
        return Columns(self.names, self.table * amounts)

    def at(self, row: int) -> dict[str, float]:
        """One row's figures, less those that are zero."""
        return self._named(self.table[:, row])

    def sum(self, rows: slice) -> dict[str, float]:
        return self._named(self.table[:, rows].sum(axis=1))

    def _named(self, figures: Floats) -> dict[str, float]:
        return {name: x for name, x in zip(self.names, figures.tolist(), strict=True) if x}


def columns_from(figures: Mapping[str, Floats | float], rows: int) -> Columns:
    table = np.empty((len(figures), rows))
    for place, values in enumerate(figures.values()):
        table[place] = values
    return Columns(tuple(figures), table)


def joined(parts: Iterable[Columns]) -> Columns:
    first, *others = parts
    if not others:
        return first
    names = [name for part in (first, *others) for name in part.names]
    return Columns(tuple(names), np.concatenate([part.table for part in (first, *others)]))
