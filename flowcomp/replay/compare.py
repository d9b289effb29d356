"""Another flow computer's figures against ours."""

import heapq

import numpy as np

from flowcomp.metering import calendar
from flowcomp.metering.run import Results
from flowcomp.output.files import aligned
from flowcomp.replay.stream import Block

_WORST = 25


class Comparison:
    """Rows where both figures are zero, or either is missing, are left out.

    A total is compared by what it has gained since the first row that has both.
    """

    def __init__(self, name: str, tolerance: float) -> None:
        self._name, self._tolerance = name, tolerance
        self._rows = self._within = 0
        self._ours = self._theirs = 0.0
        self._origins: tuple[float, float] | None = None if "_total" in name else (0.0, 0.0)
        self._worst: list[tuple[float, int, float, float]] = []

    def add(self, block: Block, results: Results) -> None:
        if self._name not in block.theirs or self._name not in results.values:
            return
        ours, theirs = results.values[self._name], block.theirs[self._name]
        rows = np.flatnonzero(np.isfinite(ours + theirs))
        if not rows.size:
            return
        self._origins = self._origins or (ours[rows[0]], theirs[rows[0]])
        ours, theirs = ours - self._origins[0], theirs - self._origins[1]
        rows = rows[(ours[rows] != 0) | (theirs[rows] != 0)]
        ours, theirs, time_ms = ours[rows], theirs[rows], block.readings.time_ms[rows]
        with np.errstate(divide="ignore"):
            apart = np.abs(ours / theirs - 1)
        self._rows += rows.size
        self._within += int(np.count_nonzero(apart <= self._tolerance))
        self._ours, self._theirs = self._ours + ours.sum(), self._theirs + theirs.sum()
        top = apart.argsort()[-_WORST:]
        candidates = zip(
            *(part[top].tolist() for part in (apart, time_ms, ours, theirs)), strict=True
        )
        self._worst = heapq.nlargest(_WORST, [*self._worst, *candidates])

    def lines(self, zone: str) -> list[str]:
        if not self._rows:
            return [f"compare {self._name}: no row has both figures, other than zero"]
        bias = (self._ours - self._theirs) / self._rows
        share = f" ({(self._ours / self._theirs - 1) * 100:+.4f} %)" if self._theirs else ""
        outside = [row for row in self._worst if row[0] > self._tolerance]
        worst = [
            (
                f"  {calendar.iso(time_ms, zone)}",
                f"{a:.9g}",
                f"{b:.9g}",
                f"{(a / b - 1) * 100:+.4f} %" if b else "-",
            )
            for _, time_ms, a, b in outside or self._worst[:3]
        ]
        return [
            f"compare {self._name}: {self._within} of {self._rows} rows "
            f"({self._within / self._rows * 100:.1f} %) within {self._tolerance * 100:g} %",
            f"  bias, ours less theirs: {bias:+.6g}{share}",
            *aligned([("  worst rows", "ours", "theirs", "apart"), *worst], (1, 2, 3)),
        ]
