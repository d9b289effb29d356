"""A line's rows converted again, by the same code as at the time, with and without changes.

Each step is converted at both its ends, and one that spans the edge of a time is shared by time.
"""

from collections.abc import Iterable, Mapping, Sequence
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from flowcomp.common.dates import HOUR_MS
from flowcomp.metering.conversion.columns import Columns
from flowcomp.metering.conversion.to_base import convert_rows
from flowcomp.metering.inputs.readings import Readings
from flowcomp.metering.inputs.timestamps import Timestamps
from flowcomp.metering.inputs.validation import HELD, Inputs
from flowcomp.metering.ledger.correction import Change
from flowcomp.metering.ledger.counter_balance import FORWARD, REVERSE
from flowcomp.metering.ledger.increments import Increments, book
from flowcomp.metering.ledger.line import Allowance, Line, Stretch
from flowcomp.metering.ledger.open_lines import NOTHING
from flowcomp.metering.ledger.sums import Direction, durations, exact, sum_name
from flowcomp.metering.ledger.totals import from_float, plus, to_float
from flowcomp.metering.meters.kinds import meter_of
from flowcomp.metering.meters.state import MeterState
from flowcomp.metering.recalculation.changes import changed_readings, changed_settings, plain
from flowcomp.metering.recalculation.steps import RawSteps
from flowcomp.metering.results import out_of_service
from flowcomp.metering.settings.run_settings import RunSpec
from flowcomp.metering.state import RunState
from flowcomp.metrology.arrays import Floats, Ints

Span = tuple[int, int]  # from and to
Numbers = tuple[int, ...]  # of corrections
_TIMES_THE_MEAN_RATE = 10  # the allowance of a line that states none


class LoggedRows(NamedTuple):
    """Consecutive rows under one set of settings."""

    spec: RunSpec
    first_row: int
    readings: Readings
    held: dict[str, float]  # before the first
    indicated_per_h: Floats  # the rate that was logged with each, NaN where none was


def passed(amounts: Mapping[str, int], own: str, way: Direction) -> int:
    """In the meter's own quantity, delivered or not."""
    return sum(amounts.get(way.name_of(name), 0) for name in (own, out_of_service(own)))


def _shares(from_ms: Floats, to_ms: Ints, span: Span) -> Floats:
    from_ms = np.minimum(from_ms, to_ms - 1)
    inside_ms = np.minimum(to_ms, span[1]) - np.maximum(from_ms, span[0])
    shares: Floats = np.maximum(inside_ms, 0) / (to_ms - from_ms)
    return shares


def _summed(columns: Columns, shares: Floats) -> dict[str, float]:
    taken = np.flatnonzero(shares)
    sums = (columns.table[:, taken] * shares[taken]).sum(axis=1).tolist()
    return {name: x for name, x in zip(columns.names, sums, strict=True) if x}


class RowSums:
    """What a line's rows come to in each span of time, under each set of changes."""

    def __init__(
        self, line: Line, spans: Sequence[Span], changes: Mapping[Numbers, Sequence[Change]]
    ) -> None:
        self._line, self._spans, self._changes = line, spans, {(): (), **changes}
        self._meters = dict.fromkeys(self._changes, MeterState())
        self._next_row, self._last_clock_ms = 0, 0
        self.sums = {numbers: [NOTHING] * len(spans) for numbers in self._changes}
        self.read_ms = [0.0] * len(spans)  # the time of each that they explain
        self.spec: RunSpec | None = None  # of the line's last row
        # A line that begins while its meter is silent also gets what passed earlier in its hour.
        self._earliest_ms = line.due[0] if line.due else line.start_ms
        self.since_ms = self._earliest_ms if line.start_ms == line.end_ms else line.start_ms

    def within_the_line(self, span: Span) -> Span:
        return max(span[0], self.since_ms), min(span[1], self._line.end_ms)

    def _counter(self, rows: LoggedRows) -> RawSteps:
        line, per_unit = self._line, rows.spec.meter.pulses_per_unit
        period = line.as_period()
        amounts = {name: period.amount(name) for name in line.closing}
        ways = {way: passed(amounts, line.terms.meter.quantity, way) for way in Direction}
        counts = to_float(period.amount(FORWARD) + period.amount(REVERSE))
        counts = counts or to_float(sum(ways.values())) * per_unit
        per_h = _TIMES_THE_MEAN_RATE * counts * HOUR_MS / max(1000 * period.flowing_s, 1000)
        flowed = [way for way, amount in ways.items() if amount]
        return RawSteps(
            line.allowance or Allowance(per_h, rows.spec.meter.scale),
            flowed[0] if len(flowed) == 1 else None,
            rows.indicated_per_h * per_unit,
        )

    def _book(
        self, numbers: Numbers, spec: RunSpec, rows: LoggedRows, stamps: Timestamps
    ) -> tuple[Increments, Inputs]:
        changes, is_counter = self._changes[numbers], meter_of(spec).counts
        readings = changed_readings(spec, rows.readings, changes)
        spec = changed_settings(spec, changes)
        inputs = Inputs(spec.inputs_in_force, spec.atmosphere_MPa, readings, rows.held)
        converted = convert_rows(spec, inputs, detailed=False)
        state = RunState(terms=spec.terms, meter=self._meters[numbers])
        meter = self._counter(rows) if is_counter else None
        state, increments = book(spec, state, readings, stamps, inputs, converted, meter)
        self._meters[numbers] = state.meter
        return increments, inputs

    def _note_when_it_began(self, rows: LoggedRows, row: Ints) -> None:
        line, time_ms = self._line, rows.readings.time_ms
        is_earlier = row < line.from_row
        if (~is_earlier & (time_ms <= line.start_ms)).any():
            self.since_ms = line.start_ms
        elif is_earlier.any():
            flow = rows.readings.values.get("flow", np.zeros(row.size))
            if self.since_ms == line.start_ms:
                self.since_ms = self._earliest_ms
            read_ms = time_ms[is_earlier & ~np.isnan(flow)].max(initial=self.since_ms)
            self.since_ms = min(int(read_ms), line.start_ms)

    def _add(self, numbers: Numbers, steps: Increments, stamps: Timestamps, row: Ints) -> None:
        line, time_ms = self._line, stamps.time_ms
        is_its_own = (row >= line.from_row) & (row < line.next_row)
        lasted_ms = stamps.elapsed_ms * (stamps.elapsed_ms <= 1000 * line.terms.max_gap_s)
        for place, span in enumerate(map(self.within_the_line, self._spans)):
            shares = _shares(time_ms - steps.span_ms, time_ms, span) * is_its_own
            amounts = {n: from_float(x) for n, x in _summed(steps.totals, shares).items()}
            sums = exact({n: x for n, x in _summed(steps.sums, shares).items() if sum_name(n)})
            flagged_ms = lasted_ms * _shares(time_ms - 1.0 * lasted_ms, time_ms, span) * is_its_own
            for bits in np.unique(steps.status[flagged_ms > 0]).tolist():
                sums = plus(sums, durations(bits, flagged_ms[steps.status == bits].sum() / 1000))
            more = Stretch(0, 0, amounts, sums)
            self.sums[numbers][place] = self.sums[numbers][place].taking(more)
            if not numbers:
                self.read_ms[place] += float(shares @ steps.span_ms)

    def _take(self, rows: LoggedRows) -> None:
        spec, readings = plain(rows.spec), rows.readings
        if rows.first_row != self._next_row or self.spec is None:
            self._meters = dict.fromkeys(self._changes, MeterState())
            self._last_clock_ms = int(readings.clock_ms[0])
        row = rows.first_row + np.arange(len(readings))
        elapsed_ms = np.diff(readings.clock_ms, prepend=self._last_clock_ms)
        stamps = Timestamps(readings.time_ms, elapsed_ms, np.zeros(row.size, bool), {})
        self._note_when_it_began(rows, row)
        for numbers in self._changes:
            steps, inputs = self._book(numbers, spec, rows._replace(readings=readings), stamps)
            if not numbers:
                unheld = np.full(row.size, np.nan)
                held = {HELD + name: inputs.substitutes.get(name, unheld) for name in spec.inputs}
                readings = replace(readings, values=readings.values | held)
            self._add(numbers, steps, stamps, row)
        self.spec, self._next_row = spec, int(row[-1]) + 1
        self._last_clock_ms = int(readings.clock_ms[-1])

    def take(self, logged: Iterable[LoggedRows]) -> None:
        """From just before its hour. Those of another meter, fluid or product are not its own."""
        ours = self._line.terms
        for rows in (one for one in logged if one.first_row < self._line.next_row):
            theirs = rows.spec.terms
            same_fluid = (theirs.fluid, theirs.product) == (ours.fluid, ours.product)
            if same_fluid and theirs.has_same_meter(ours):
                with np.errstate(all="ignore"):
                    self._take(rows)
