"""Hours, days and batches.

- An interval that straddles the hour is shared by time. A day closes only together with an hour,
  on the same totals, so hours add up to days exactly.
- Hours in which no row fell get no record: the next record opens on the totals that the last
  one closed on. A clock that leaps ahead therefore closes one hour and opens one.
- When the clock steps back by less than an hour, the open hour runs on. After a longer step it
  is closed, and the earlier hour gets a further record of its own.
"""

import numpy as np

from flowcomp.common import dates
from flowcomp.metering.inputs.readings import Readings
from flowcomp.metering.ledger.totals import ExactColumns, Totals, minus, plus
from flowcomp.metering.periods.calendar import FIRST_KINDS
from flowcomp.metering.periods.record import Period
from flowcomp.metering.results import MAIN_TOTALS
from flowcomp.metering.settings.run_settings import RunSpec
from flowcomp.metering.superseded.rules_1.booking import Increments
from flowcomp.metrology.arrays import Ints


class _Open:
    """A period while a block is being added to it."""

    def __init__(self, period: Period) -> None:
        self.period = period
        self.start_ms, self.end_ms = period.start_ms, period.end_ms
        self.sums = period.sums
        self.gap_s, self.status, self.marks = period.gap_s, period.status, period.marks

    def frozen(self, spec: RunSpec, closing: Totals | None = None, row: int = 0) -> Period:
        had = {*self.period.quantities, *spec.quantities}
        return Period(
            kind=self.period.kind,
            start_ms=self.start_ms,
            end_ms=self.end_ms,
            opening=self.period.opening,
            closing=closing or {},
            sums=self.sums,
            gap_s=self.gap_s,
            status=self.status,
            marks=self.marks,
            batch=self.period.batch,
            closed_by_row=row,
            quantities=tuple(result.name for result in MAIN_TOTALS if result.name in had),
            basis="" if closing is None else spec.basis,
        )


class PeriodKeeper:
    """Adds one block to the totals and the open periods, and collects the periods that close."""

    def __init__(
        self,
        spec: RunSpec,
        totals: Totals,
        periods: tuple[Period, ...],
        first_row: int,
    ) -> None:
        self.totals = totals
        self.closed: list[Period] = []
        self._spec = spec
        self._row = first_row
        self._open = {period.kind: _Open(period) for period in periods}

    def open_periods(self) -> tuple[Period, ...]:
        return tuple(self._open[kind].frozen(self._spec) for kind in FIRST_KINDS)

    def _begin(self, kind: str, time_ms: int) -> None:
        spec, batch = self._spec, 0
        if kind != "batch":
            bounds = spec.terms.calendar.around(kind, time_ms)
        else:
            bounds, batch = (time_ms, time_ms), spec.entries.batch
        self._open[kind] = _Open(Period(kind, *bounds, self.totals, batch=batch))

    def _roll(self, kind: str, time_ms: int, row: int) -> None:
        self.closed.append(self._open[kind].frozen(self._spec, self.totals, self._row + row))
        self._begin(kind, time_ms)

    def _add(self, amounts: Totals, sums: dict[str, float], status: int, marks: int) -> None:
        self.totals = plus(self.totals, amounts)
        for period in self._open.values():
            period.sums = plus(period.sums, sums)
            period.status |= status
            period.marks |= marks

    def _cross(
        self,
        row: int,
        time_ms: int,
        ledger: ExactColumns,
        steps: Increments,
        flags: tuple[int, int],
    ) -> None:
        """Add the row that leaves the open hour."""
        span_ms, gap_ms = int(steps.span_ms[row]), float(steps.gap_ms[row])
        left, sums = ledger.sum(slice(row, row + 1)), steps.sums.at(row)
        from_ms = time_ms - span_ms

        def add_gap(period: _Open, since_ms: float) -> None:
            overlap_ms = min(time_ms, period.end_ms) - max(time_ms - gap_ms, since_ms)
            period.gap_s += max(overlap_ms, 0) / 1000

        while True:
            hour, day = self._open["hour"], self._open["day"]
            stepped_back = time_ms < hour.start_ms - dates.HOUR_MS
            if not stepped_back and time_ms < hour.end_ms:
                break
            inside_ms = 0 if stepped_back else max(hour.end_ms - from_ms, 0)
            share = (1, 1) if time_ms == hour.end_ms else (inside_ms, time_ms - from_ms or 1)
            part = {name: amount * share[0] // share[1] for name, amount in left.items()}
            part_sums = {name: value * (share[0] / share[1]) for name, value in sums.items()}
            self._add(part, part_sums, *flags)
            left, sums = minus(left, part), minus(sums, part_sums)
            from_ms = time_ms if stepped_back else max(from_ms, hour.end_ms)
            add_gap(hour, hour.start_ms)
            self._roll("hour", from_ms, row)
            if not day.start_ms <= from_ms < day.end_ms:
                add_gap(day, day.start_ms)
                self._roll("day", from_ms, row)
        self._add(left, sums, *flags)
        add_gap(hour, hour.start_ms)
        add_gap(day, day.start_ms)
        self._open["batch"].gap_s += gap_ms / 1000

    def add(
        self, readings: Readings, status: Ints, ledger: ExactColumns, steps: Increments
    ) -> None:
        times, count = readings.time_ms, len(readings)
        for kind in FIRST_KINDS:
            if kind not in self._open:
                self._begin(kind, int(times[0]))
        batch = self._open["batch"]
        if batch.period.batch != self._spec.entries.batch:
            self._roll("batch", batch.end_ms, 0)
        in_order = count == 1 or bool((times[1:] >= times[:-1]).all())
        start = 0
        while start < count:
            hour = self._open["hour"]
            earliest_ms = hour.start_ms - dates.HOUR_MS
            if in_order and times[start] >= earliest_ms:
                stop = max(int(times.searchsorted(hour.end_ms)), start)
            else:
                outside = (times[start:] >= hour.end_ms) | (times[start:] < earliest_ms)
                stop = start + int(outside.argmax()) if outside.any() else count
            if stop > start:
                rows = slice(start, stop)
                seen = (int(np.bitwise_or.reduce(bits[rows])) for bits in (status, readings.marks))
                self._add(ledger.sum(rows), steps.sums.sum(rows), *seen)
                gap_s = float(steps.gap_ms[rows].sum()) / 1000
                for period in self._open.values():
                    period.gap_s += gap_s
            if stop < count:
                flags = int(status[stop]), int(readings.marks[stop])
                self._cross(stop, int(times[stop]), ledger, steps, flags)
            start = stop + 1
        self._open["batch"].end_ms = int(times[-1])
