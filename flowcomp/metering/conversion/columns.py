"""Named figures for each row of a block, held in one array so that they can be scaled at once."""

from collections.abc import Iterable, Mapping
from typing import NamedTuple

import numpy as np

from flowcomp.metrology.arrays import Floats


class Lines(NamedTuple):
    names: tuple[str, ...]
    table: Floats  # a line for each name, and a column for each row

    def line(self, name: str) -> Floats:
        """Writing to it changes the table."""
        found: Floats = self.table[self.names.index(name)]
        return found

    def times(self, amounts: Floats) -> "Lines":
        return Lines(self.names, self.table * amounts)

    def at(self, row: int) -> dict[str, float]:
        """One row's figures, less those that are zero."""
        return self._named(self.table[:, row])

    def sum(self, rows: slice) -> dict[str, float]:
        return self._named(self.table[:, rows].sum(axis=1))

    def _named(self, figures: Floats) -> dict[str, float]:
        return {name: x for name, x in zip(self.names, figures.tolist(), strict=True) if x}


def lines_of(figures: Mapping[str, Floats | float], rows: int) -> Lines:
    table = np.empty((len(figures), rows))
    for line, values in enumerate(figures.values()):
        table[line] = values
    return Lines(tuple(figures), table)


def joined(parts: Iterable[Lines]) -> Lines:
    first, *others = parts
    if not others:
        return first
    names = [name for part in (first, *others) for name in part.names]
    return Lines(tuple(names), np.concatenate([part.table for part in (first, *others)]))
