"""Another flow computer's figures against ours."""

import heapq
from typing import NamedTuple

import numpy as np

from flowcomp.common import dates
from flowcomp.metering.results import ALL_ROW_NAMES, BY_NAME, MAIN_TOTALS, amount_name
from flowcomp.metering.run import Results
from flowcomp.metering.status import Status
from flowcomp.metrology.arrays import Floats, Ints
from flowcomp.output.files import aligned
from flowcomp.replay.stream import Block

_WORST = 25
_TOTAL_OF = {amount_name(result.name): result for result in MAIN_TOTALS}
COMPARABLE = {name: BY_NAME[name] for name in ALL_ROW_NAMES} | _TOTAL_OF


class Pairs(NamedTuple):
    time_ms: Ints
    ours: Floats
    theirs: Floats


class Comparison:
    """Rows where both figures are zero, or either is missing, are left out.

    A total is compared step by step, so that one bad step fails no other. An amount, such as
    `mass_kg`, is compared with what our total has gained since their last figure.
    """

    def __init__(self, name: str, tolerance: float) -> None:
        self.name, self.result, self._tolerance = name, COMPARABLE[name], tolerance
        self._is_total, self._is_amount = "_total" in name, name in _TOTAL_OF
        self._rows = self._within = self._falls = 0
        self._ours = self._theirs = 0.0
        self._last: tuple[float, float] | None = None
        self._worst: list[tuple[float, int, float, float]] = []
        self.latest: Pairs | None = None  # of the last block

    def _steps(self, pairs: Pairs, block: Block) -> Pairs:
        from_zero = self._is_amount and block.spec.meter.gives_amounts
        ours_before, theirs_before = self._last or (0.0 if from_zero else np.nan, np.nan)
        self._last = pairs.ours[-1], pairs.theirs[-1]
        ours, theirs = np.diff(pairs.ours, prepend=ours_before), pairs.theirs
        if self._is_total:
            theirs = np.diff(theirs, prepend=theirs_before)
            self._falls += int((theirs < 0).sum())
            theirs[theirs < 0] = np.nan  # ours never goes back
        return Pairs(pairs.time_ms, ours, theirs)

    def _pairs(self, block: Block, results: Results) -> Pairs | None:
        if self.name not in block.theirs or self.result.name not in results.values:
            return None
        pairs = Pairs(
            block.readings.time_ms, results.values[self.result.name], block.theirs[self.name]
        )
        if self._is_total or self._is_amount:
            known = np.isfinite(pairs.theirs) | (self._is_amount and block.spec.meter.gives_amounts)
            if self._is_total:  # a step that is pending is judged with the next
                known &= (results.status & int(Status.NO_RATE) == 0) | (block.readings.marks != 0)
                known[0] |= self._last is None and np.isfinite(pairs.theirs[0])
            if not known.any():
                return None
            pairs = self._steps(
                Pairs(pairs.time_ms[known], pairs.ours[known], pairs.theirs[known]), block
            )
        rows = np.isfinite(pairs.ours + pairs.theirs) & ((pairs.ours != 0) | (pairs.theirs != 0))
        return Pairs(pairs.time_ms[rows], pairs.ours[rows], pairs.theirs[rows])

    def add(self, block: Block, results: Results) -> None:
        self.latest = self._pairs(block, results)
        if self.latest is None:
            return
        time_ms, ours, theirs = self.latest
        with np.errstate(divide="ignore"):
            apart = np.abs(ours / theirs - 1)
        self._rows += apart.size
        self._within += int(np.count_nonzero(apart <= self._tolerance))
        self._ours, self._theirs = self._ours + ours.sum(), self._theirs + theirs.sum()
        top = apart.argsort()[-_WORST:]
        candidates = zip(
            *(part[top].tolist() for part in (apart, time_ms, ours, theirs)), strict=True
        )
        self._worst = heapq.nlargest(_WORST, [*self._worst, *candidates])

    @property
    def agrees(self) -> bool:
        return 0 < self._rows == self._within

    def verdict(self) -> list[str]:
        if not self._rows:
            return [f"compare {self.name}: no row has both figures, other than zero"]
        difference, what = self._ours - self._theirs, "steps" if self._is_total else "rows"
        share = f" ({(self._ours / self._theirs - 1) * 100:+.4f} %)" if self._theirs else ""
        lines = [
            f"compare {self.name}: {self._within} of {self._rows} {what} "
            f"({self._within / self._rows * 100:.1f} %) within {self._tolerance * 100:g} %"
        ]
        if self._is_total or self._is_amount:
            both = f"ours {self._ours:.9g}, theirs {self._theirs:.9g}"
            lines.append(
                f"  overall: {both}, difference {difference:+.6g} {self.result.unit}{share}"
            )
        else:
            lines.append(f"  bias, ours less theirs: {difference / self._rows:+.6g}{share}")
        if self._falls:
            other = f"if it holds each interval's amount, compare {amount_name(self.name)}"
            lines.append(f"  their total falls in {self._falls} step(s), left out here; {other}")
        return lines

    def lines(self, zone: str) -> list[str]:
        outside = [row for row in self._worst if row[0] > self._tolerance]
        worst = [
            (
                f"  {dates.iso(time_ms, zone)}",
                f"{a:.9g}",
                f"{b:.9g}",
                f"{(a / b - 1) * 100:+.4f} %" if b else "-",
            )
            for _, time_ms, a, b in outside or self._worst[:3]
        ]
        if not worst:
            return self.verdict()
        table = aligned([("  worst rows", "ours", "theirs", "apart"), *worst], (1, 2, 3))
        return self.verdict() + table
