"""Totals as whole numbers of 1e-15 m3 or kg.

Sums of integers are exact and don't depend on their order. So a small increment still counts on
a huge total, hours add up to days, and blocks can be cut anywhere. In arrays a number is split
in two, thousandths and the rest, to fit 64 bits.
"""

from collections.abc import Iterable, Mapping
from itertools import accumulate
from typing import Any, TypeVar

import numpy as np

from flowcomp.metering.conversion.columns import Columns
from flowcomp.metrology.arrays import Floats

DECIMALS = 15
ONE: int = 10**DECIMALS
_LOW = 10**12
_FEW_ROWS = 10

Totals = dict[str, int]  # by name. One that is absent is zero
_Number = TypeVar("_Number", int, float)


def plus(a: Mapping[str, _Number], b: Mapping[str, _Number]) -> dict[str, _Number]:
    both = dict(a)
    for name, amount in b.items():
        if amount:
            both[name] = both.get(name, 0) + amount
    return both


def minus(a: Mapping[str, _Number], b: Mapping[str, _Number]) -> dict[str, _Number]:
    return plus(a, {name: -amount for name, amount in b.items()})


def from_float(amount: float) -> int:
    return round(amount * ONE)


def to_float(total: int) -> float:
    return total / ONE


def rounded(total: int, decimals: int) -> int:
    step: int = 10 ** (DECIMALS - decimals)
    return (total + step // 2) // step * step


def to_text(total: int, decimals: int = DECIMALS) -> str:
    whole, fraction = divmod(abs(rounded(total, decimals)), ONE)
    sign = "-" if rounded(total, decimals) < 0 else ""
    return f"{sign}{whole}.{f'{fraction:015d}'[:decimals]}"


def from_text(text: str) -> int:
    whole, _, fraction = text.partition(".")
    return int(whole + fraction.ljust(DECIMALS, "0")[:DECIMALS])


class ExactColumns:
    """A block's increments as integers. Totals that the block doesn't touch cost nothing."""

    def __init__(self, added: Columns) -> None:
        moving = np.flatnonzero(added.table.any(axis=1))
        self._names = [added.names[column] for column in moving.tolist()]
        amounts = added.table[moving]
        amounts *= 1e3
        high = np.floor(amounts)
        amounts -= high
        amounts *= _LOW
        # Only readings that no meter gives could overflow 64 bits; Python's integers take those.
        huge = high.size and high.max() * high.shape[1] >= 2.0**62
        self._high: Any = np.frompyfunc(int, 1, 1)(high) if huge else high.astype(np.int64)
        self._low = np.rint(amounts, out=amounts).astype(np.int64)

    def sum(self, rows: slice) -> Totals:
        """What the rows add."""
        high, low = (part[:, rows].sum(axis=1).tolist() for part in (self._high, self._low))
        return {name: a * _LOW + b for name, a, b in zip(self._names, high, low, strict=True)}

    def _running_in_turn(
        self, opening: Totals, names: list[str], extra: list[tuple[int, Totals]]
    ) -> dict[str, Floats]:
        """For the daemon's few rows, arrays would only cost time."""
        columns = dict(
            zip(self._names, zip(self._high.tolist(), self._low.tolist(), strict=True), strict=True)
        )
        found, none = {}, [0] * self._low.shape[1]
        for name in names:
            added = [a * _LOW + b for a, b in zip(*columns.get(name, (none, none)), strict=True)]
            added[0] += opening.get(name, 0)
            for row, amounts in extra:
                added[row] += amounts.get(name, 0)
            parts = (divmod(total, _LOW) for total in accumulate(added))
            found[name] = np.array([(a + b / _LOW) / 1e3 for a, b in parts])
        return found

    def running(
        self, opening: Totals, wanted: Iterable[str], extra: Iterable[tuple[int, Totals]] = ()
    ) -> dict[str, Floats]:
        """The wanted totals after each row. `extra` has further amounts, each with its row."""
        names = list(wanted)
        if self._low.shape[1] <= _FEW_ROWS:
            return self._running_in_turn(opening, names, list(extra))
        moving = [at for at, name in enumerate(names) if name in self._names]
        columns = [self._names.index(names[at]) for at in moving]
        high, low = np.zeros((2, len(names), self._low.shape[1]), dtype=self._high.dtype)
        high[moving], low[moving] = self._high[columns], self._low[columns]
        for row, amounts in extra:
            for column, name in enumerate(names):
                thousandths, rest = divmod(amounts.get(name, 0), _LOW)
                if thousandths > 2**40:
                    high = high.astype(object)
                high[column, row] += thousandths
                low[column, row] += rest
        high, low = high.cumsum(axis=1), low.cumsum(axis=1)
        starts = [divmod(opening.get(name, 0), _LOW) for name in names]
        low += np.array([rest for _, rest in starts], dtype=np.int64)[:, None]
        carry = low // _LOW
        start = np.array([float(thousandths) for thousandths, _ in starts])[:, None]
        totals = ((start + (high + carry) + (low - carry * _LOW) / _LOW) / 1e3).astype(np.float64)
        return dict(zip(names, totals, strict=True))
