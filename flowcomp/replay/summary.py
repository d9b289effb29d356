"""What a replay found, in a few lines."""

from collections import Counter, defaultdict

import numpy as np

from flowcomp.common import dates
from flowcomp.metering.ledger import totals
from flowcomp.metering.results import TOTALS, amount_name
from flowcomp.metering.run import Results
from flowcomp.metering.status import MEANINGS, names
from flowcomp.output.events import describe_event
from flowcomp.replay.stream import Block
from flowcomp.tables.options import LISTED, Tally

_RANGED = ("density_15_kg_m3", "density_line_kg_m3")


class Summary:
    def __init__(self) -> None:
        self.rows = 0
        self._statuses: Counter[int] = Counter()
        self._notices: Counter[str] = Counter()
        self._listed: dict[str, list[str]] = defaultdict(list)
        self._gap_s = 0.0
        self._ranges: dict[str, tuple[float, float]] = {}

    def add(self, block: Block, results: Results) -> None:
        self.rows += results.status.size
        kinds, counts = np.unique(results.status[results.status != 0], return_counts=True)
        self._statuses.update(dict(zip(kinds.tolist(), counts.tolist(), strict=True)))
        for row, name, details in results.notices:
            self._notices[name] += 1
            self._gap_s += details.get("seconds", 0)
            if self._notices[name] <= LISTED:
                time = dates.iso(int(block.readings.time_ms[row]), block.spec.timezone)
                self._listed[name].append(f"  {time}: {describe_event(name, details)}")
        for name in results.values.keys() & _RANGED:
            low, high = self._ranges.get(name, (np.inf, -np.inf))
            values = results.values[name]
            self._ranges[name] = (
                np.fmin.reduce(values, initial=low),
                np.fmax.reduce(values, initial=high),
            )

    @property
    def flagged(self) -> int:
        return self._statuses.total()

    def lines(
        self, tally: Tally, span: list[str], passed: totals.Totals, quantities: set[str]
    ) -> list[str]:
        found = [*tally.notes]
        skipped = sum(tally.skipped.values())
        found.append(f"rows: {tally.rows_read} read, {skipped} skipped, {self.rows} calculated")
        for reason, count in sorted(tally.skipped.items()):
            places = ", ".join(tally.places[reason])
            if count > LISTED:
                places += ", ..."
            found.append(f"  {count} skipped, as the line {reason}: {places}")
        found.append(f"flagged: {self.flagged} rows")
        flags = Counter[str]()
        for bits, count in self._statuses.items():
            flags.update(dict.fromkeys(names(bits), count))
        found += [f"  {count} {flag}: {MEANINGS[flag]}" for flag, count in flags.most_common()]
        first, last = span
        found.append(f"time span: {first} to {last}")
        found.append(f"gaps: {self._notices['gap']}, {self._gap_s / 3600:.2f} h in all")
        for name in sorted(self._notices, key=lambda name: name != "gap"):
            if name != "gap":
                found.append(f"{name}: {self._notices[name]}")
            found += self._listed[name]
        for name, (low, high) in sorted(self._ranges.items()):
            if low <= high:
                found.append(f"{name}: {low:.3f} to {high:.3f}")
        amounts = [
            f"  {amount_name(result.name)}: {totals.to_text(passed.get(result.name, 0), 6)}"
            for result in TOTALS
            if result.name in quantities or passed.get(result.name)
        ]
        return [*found, "totals:", *amounts] if amounts else found
