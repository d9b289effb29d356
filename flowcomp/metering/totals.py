"""Totals as whole numbers of 1e-15 m3 or kg.

Sums of integers are exact and don't depend on their order. So a small increment still counts on
a huge total, hours add up to days, and blocks can be cut anywhere. In arrays a number is split
in two, thousandths and the rest, to fit 64 bits.
"""

from collections.abc import Sequence
from typing import Any

import numpy as np

from flowcomp.metering.results import MAIN_TOTALS, PER_DIRECTION, TOTALS
from flowcomp.metrology.arrays import Floats

DECIMALS = 15
ONE: int = 10**DECIMALS
_LOW = 10**12
ZEROS = (0,) * len(TOTALS)


def is_kept(name: str, totalled: int) -> bool:
    """Whether a run that keeps so many of the main totals has this one."""
    quantity = name.removeprefix("reverse_").removeprefix("fault_").removeprefix("uncorrected_")
    return any(result.name == quantity for result in MAIN_TOTALS[:totalled])


def to_float(total: int) -> float:
    return total / ONE


def rounded(total: int, decimals: int) -> int:
    step: int = 10 ** (DECIMALS - decimals)
    return (total + step // 2) // step * step


def to_text(total: int, decimals: int = DECIMALS) -> str:
    whole, fraction = divmod(abs(rounded(total, decimals)), ONE)
    return f"{'-' * (total < 0)}{whole}.{fraction:015d}"[: decimals - DECIMALS or None]


def from_text(text: str) -> int:
    whole, _, fraction = text.partition(".")
    return int(whole + fraction.ljust(DECIMALS, "0")[:DECIMALS])


class Ledger:
    """A block's increments as integers. Totals that the block doesn't touch cost nothing."""

    def __init__(self, forward: Floats, reverse: Floats | None) -> None:
        lines = np.flatnonzero(forward.any(axis=1))
        amounts = forward[lines]
        self._lines: list[int] = lines.tolist()
        if reverse is not None and reverse.any():
            amounts = np.vstack([amounts, reverse])
            self._lines += range(PER_DIRECTION, 2 * PER_DIRECTION)
        amounts *= 1e3
        high = np.floor(amounts)
        amounts -= high
        amounts *= _LOW
        # Only readings that no meter gives could overflow 64 bits; Python's integers take those.
        huge = high.size and high.max() * high.shape[1] >= 2.0**62
        self._high: Any = np.frompyfunc(int, 1, 1)(high) if huge else high.astype(np.int64)
        self._low = np.rint(amounts, out=amounts).astype(np.int64)

    def sum(self, rows: slice) -> dict[int, int]:
        """What the rows add, by the total's place."""
        high, low = (part[:, rows].sum(axis=1).tolist() for part in (self._high, self._low))
        return {line: a * _LOW + b for line, a, b in zip(self._lines, high, low, strict=True)}

    def running(self, opening: Sequence[int], count: int) -> dict[str, Floats]:
        """The first `count` main totals after each row."""
        moving = [line for line in self._lines if line < count]
        high, low = np.zeros((2, count, self._low.shape[1]), dtype=self._high.dtype)
        high[moving] = self._high[: len(moving)].cumsum(axis=1)
        low[moving] = self._low[: len(moving)].cumsum(axis=1)
        low += np.array([total % _LOW for total in opening[:count]], dtype=np.int64)[:, None]
        carry = low // _LOW
        start = np.array([float(total // _LOW) for total in opening[:count]])[:, None]
        totals = ((start + (high + carry) + (low - carry * _LOW) / _LOW) / 1e3).astype(np.float64)
        return {result.name: line for result, line in zip(MAIN_TOTALS, totals, strict=False)}
