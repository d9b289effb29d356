"""The logged totals beside the recalculated ones, period by period."""

from collections import deque

import numpy as np

from flowcomp.common import dates
from flowcomp.metering.ledger import totals
from flowcomp.metering.periods.record import Period
from flowcomp.metering.results import MAIN_TOTALS, amount_name
from flowcomp.metering.run import Results
from flowcomp.metering.state import RunState
from flowcomp.metrology.arrays import Floats
from flowcomp.output.files import aligned
from flowcomp.replay.stream import Block

TOLERANCE = 1e-9  # by this share, another processor may round otherwise
NAMES = [amount_name(result.name) for result in MAIN_TOTALS]
COLUMNS = [f"{what}_{name}" for name in NAMES for what in ("old", "new", "difference")]
_LISTED = {"hour": 48, "day": 400}
_ROWS_KEPT = 5000


def main_totals(exact: totals.Totals) -> Floats:
    return np.array([totals.to_float(exact.get(result.name, 0)) for result in MAIN_TOTALS])


def _lines(values: dict[str, Floats], rows: int) -> Floats:
    return np.array([values.get(r.name, np.full(rows, np.nan)) for r in MAIN_TOTALS])


class Differences:
    def __init__(self, start: RunState) -> None:
        self.rows_changed = 0
        self.old = self._new = main_totals(start.totals)
        self._openings = {period.kind: main_totals(period.opening) for period in start.periods}
        self._start = self.old
        self._earlier = [self._new[:, None], self.old[:, None]]
        self._listed = {
            kind: deque[tuple[Period, Floats]](maxlen=n + 1) for kind, n in _LISTED.items()
        }

    def add(self, block: Block, results: Results, first_row: int) -> list[Floats]:
        """Returns what the log says passed in each period that the block closes."""
        count = results.status.size
        changed = np.zeros(count, bool)
        for name, logged in block.logged.items():
            if name in results.values:
                changed |= ~np.isclose(
                    results.values[name], logged, TOLERANCE, 1e-12, equal_nan=True
                )
        self.rows_changed += int(changed.sum())
        old = np.column_stack([self.old, _lines(block.logged, count)])
        new = np.column_stack([self._new, _lines(results.values, count)])
        self.old, self._new = old[:, -1], new[:, -1]
        amounts = []
        for period in results.closed:
            # The row that closes a period is shared between two, in the log as it is here.
            at = period.closed_by_row - first_row
            added, before = new[:, at + 1] - new[:, at], main_totals(period.closing) - new[:, at]
            share = np.divide(before, added, out=np.ones(added.size), where=added > 0)
            closing = old[:, at] + share * (old[:, at + 1] - old[:, at])
            # One that closed late ends where the logged total was when ours was at its closing.
            for line in np.flatnonzero(before < 0):
                ours, logged = (
                    np.concatenate((kept[line], now[line, : at + 1]))
                    for kept, now in zip(self._earlier, (new, old), strict=True)
                )
                closing[line] = np.interp(before[line] + new[line, at], ours, logged)
            amounts.append(self.close(period, closing))
        self._earlier = [
            np.hstack((kept, now))[:, -_ROWS_KEPT:]
            for kept, now in zip(self._earlier, (new, old), strict=True)
        ]
        return amounts

    def old_at(self, period: Period) -> Floats:
        """The logged totals when ours stood at a period's closing."""
        lines = zip(main_totals(period.closing), *self._earlier, strict=True)
        return np.array([np.interp(*line) for line in lines])

    def close(self, period: Period, closing: Floats) -> Floats:
        amount: Floats = closing - self._openings.get(period.kind, self._start)
        self._openings[period.kind] = closing
        if period.kind in self._listed:
            self._listed[period.kind].append((period, amount))
        return amount

    def lines(self, kind: str | None, zone: str) -> list[str]:
        if not self.rows_changed:
            return ["against the log: every row agrees with what was logged"]
        kind = kind if kind in _LISTED else "hour"
        if len(self._listed[kind]) > _LISTED[kind]:
            kind = "day"
        rows = [
            (f"  {dates.iso(period.start_ms, zone)}", name, *figures)
            for period, old in self._listed[kind]
            for name, figures in zip(NAMES, triples(period, old, 3), strict=True)
            if figures[0]
        ]
        table = aligned([(f"  {kind}", "", "old", "new", "difference"), *rows], (2, 3, 4))
        return [f"against the log: {self.rows_changed} rows differ", *(table if rows else ())]


def triples(period: Period, old: Floats, decimals: int) -> list[tuple[str, str, str]]:
    """Old, new and their difference, for each main total."""
    new = main_totals(period.closing) - main_totals(period.opening)
    return [
        ("", "", "")
        if np.isnan(a) or result.name not in period.quantities
        else (f"{a:.{decimals}f}", f"{b:.{decimals}f}", f"{b - a:z.{decimals}f}")
        for result, a, b in zip(MAIN_TOTALS, old, new, strict=True)
    ]
