"""A meter that gives a running count. `counting/` judges its steps, and this books them.

A step passed at the mean of the conditions at its two ends.
"""

import math
from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from flowcomp.common.dates import DAY_MS, HOUR_MS
from flowcomp.metering.conversion.columns import Columns
from flowcomp.metering.conversion.factors import flag_all
from flowcomp.metering.counting.judge import Judge
from flowcomp.metering.counting.memory import JudgeState, Limits
from flowcomp.metering.counting.speeds import present_rate
from flowcomp.metering.counting.steps import TALLY, to_count
from flowcomp.metering.counting.verdicts import book_move, meter_change_case, to_amount
from flowcomp.metering.inputs.readings import Notice
from flowcomp.metering.ledger import counter_balance
from flowcomp.metering.ledger.line import Allowance, Stretch
from flowcomp.metering.ledger.uncorrected import convert_late
from flowcomp.metering.meters.base import (
    Block,
    Booking,
    LateEntries,
    Meter,
    last_usable,
    per_unit_at_left_ends,
)
from flowcomp.metering.meters.calibration import CEILING_PER_H, meter_factor, rate_flags
from flowcomp.metering.meters.meter_change import FormerMeter, same_meter_before
from flowcomp.metering.meters.state import MeterState
from flowcomp.metering.results import BASE_VOLUME, INDICATED, MASS, VOLUME, uncorrected
from flowcomp.metering.settings.run_settings import RunSpec, Terms
from flowcomp.metering.status import Mark, Status
from flowcomp.metrology.units import COUNTERS

LONGEST_SILENCE_MS = 7 * DAY_MS  # hours wait so long for their share of a silent meter's flow
MODEST_PER_H = {
    VOLUME: 100.0,
    BASE_VOLUME: 1000.0,
    MASS: 1e5,
}  # with no max_flow, believed with no history
_TIMES_THE_PEAK = 4  # the allowance, once flow has been believed beyond max_flow or without it
_NO_RATE = int(Status.NO_RATE)
_RESTART, _REBOOT, _LAST = int(Mark.RESTART), int(Mark.REBOOT), int(Mark.LAST)


def _limits(terms: Terms) -> Limits:
    meter = terms.meter
    per_h = meter.pulses_per_unit * 1e9 / HOUR_MS
    return Limits(
        wrap=to_count(meter.wrap) if meter.wrap else None,
        scale=meter.scale,
        is_integer=meter.is_integer,
        resolution=meter.resolution / meter.scale if meter.resolution else None,
        forward_only=meter.forward_only,
        max_rate=meter.max_rate * per_h if meter.max_rate else None,
        modest_rate=MODEST_PER_H[meter.quantity] * per_h,
        ceiling=CEILING_PER_H[meter.quantity] * per_h,
        max_gap_ms=terms.max_gap_s * 1000,
        needs_rate=bool(meter.cutoff_rate) or len(meter.factor_curve) > 1,
        is_polled=bool(meter.identity.link),
    )


class _Counting:
    """Takes a block's rows through the judge, and makes late entries of the unusual steps."""

    def __init__(
        self, state: MeterState, block: Block, per_unit: Columns, mean_per_unit: Columns
    ) -> None:
        self.block, self.per_unit, self.mean_per_unit = block, per_unit, mean_per_unit
        self.terms, self.replaced_reading = block.spec.terms, state.replaced_reading
        self.judge = Judge(state.judge.copy() if state.judge else JudgeState(), _limits(self.terms))
        self.held_per_unit, self.to_convert = dict(state.held_per_unit), list(state.to_convert)
        self.late_entries, self.former_meters = LateEntries(), state.former_meters
        self.steps: list[int] = []  # the ordinary ones
        self.pending: list[int] = []
        # For each row: its step's span and speeds, the rate, the time that waits, and flags.
        self.figures: list[tuple[float, ...]] = []

    def _take_up(self, row: int, clock_ms: int) -> None:
        """Begin at a meter's first reading."""
        first = self.judge.state.shown * TALLY
        tallies = {
            counter_balance.TAKEN_UP: first - counter_balance.reading(self.block.totals),
            counter_balance.IS_READ: 1,
        }
        self.late_entries.late[row].append(Stretch(clock_ms, clock_ms, tallies))
        if self.replaced_reading is not None:
            readings = {"old": self.replaced_reading, "new": self.judge.state.shown / 1e9}
            self.late_entries.notices.append(Notice(row, "meter_changed", readings))
            self.replaced_reading = None
        now = FormerMeter.of(self.terms, self.judge.state.shown, clock_ms)
        if found := same_meter_before(self.former_meters, now, _limits(self.terms)):
            former, step = found
            self.former_meters = self.former_meters[self.former_meters.index(former) + 1 :]
            if step:
                case = meter_change_case(self.terms.meter, former, now, step, self.per_unit.at(row))
                self.late_entries.cases.append((row, case))

    def _book_verdicts(self, row: int, clock_ms: int) -> int:
        judge, flags = self.judge, 0
        for move in judge.moves:
            per_unit = self.held_per_unit.get(move.to_ms) or self.mean_per_unit.at(row)
            move_flags, more = book_move(self.terms.meter, move, per_unit, row, self.late_entries)
            flags |= move_flags
            self.to_convert += [replace(one, since_ms=clock_ms) for one in more]
        if judge.dropped:
            details = {"reading": judge.dropped[0] / 1e9, "count": len(judge.dropped)}
            self.late_entries.notices.append(Notice(row, "counter_glitch", details))
        judge.moves, judge.dropped = [], []
        waiting = [seen.first_row_ms for seen in judge.state.held]
        waiting += [one.to_ms for one in judge.state.deferred]
        if clock_ms in waiting:  # it keeps the conditions at which it passed
            factors = self.mean_per_unit if self.block.gap.span_ms[row] else self.per_unit
            self.held_per_unit[clock_ms] = factors.at(row)
        self.held_per_unit = {
            ms: self.held_per_unit[ms] for ms in waiting if ms in self.held_per_unit
        }
        return flags

    def _convert_late(self, row: int, clock_ms: int, marks: int) -> int:
        per_unit, status = self.per_unit.at(row), int(self.block.inputs.status[row])
        waiting, self.to_convert, flags = self.to_convert, [], 0
        for one in waiting:
            if marks & _RESTART:
                one = replace(one, since_ms=clock_ms)
            left, booked = convert_late(
                one, self.terms, per_unit, status, clock_ms, bool(marks & _LAST)
            )
            self.to_convert += [left] if left else []
            self.late_entries.late[row] += booked
            flags |= Status.ESTIMATED if booked else 0
        return flags

    def _waiting_ms(self, clock_ms: int) -> int:
        state = self.judge.state
        earliest_ms = state.anchor.last_row_ms if state.anchor else clock_ms
        silent_ms = clock_ms - max(earliest_ms, state.started_ms)
        if silent_ms > LONGEST_SILENCE_MS and not state.held:
            earliest_ms = clock_ms
        if self.to_convert or state.deferred:
            starts = [one.from_ms for one in self.to_convert] + [
                one.from_ms for one in state.deferred
            ]
            earliest_ms = min(earliest_ms, *starts)
        return clock_ms - earliest_ms

    def run(self) -> None:
        readings, stamps, judge = self.block.readings, self.block.stamps, self.judge
        state, pace = judge.state, judge.state.pace
        rows = zip(
            self.block.flow.tolist(),
            readings.clock_ms.tolist(),
            (readings.clock_ms - readings.flow_age_ms).tolist(),
            readings.marks.tolist(),
            strict=True,
        )
        for row, (value, clock_ms, read_ms, marks) in enumerate(rows):
            step, flags, anchor = 0, 0, state.anchor
            if marks & _RESTART:
                state.started_ms = clock_ms
            if marks & _REBOOT:
                judge.rebooted(clock_ms)
            judge.date_in_doubt = marks != 0 and bool(stamps.in_doubt[row])
            if row in stamps.hidden_ms:
                judge.learn_the_date(stamps.hidden_ms[row])
            span_ms = clock_ms - anchor.last_row_ms if anchor else 0
            is_read = not math.isnan(value)
            if is_read and (anchor is None or read_ms > state.read_ms):
                step = judge.see(value, read_ms, clock_ms)
                if anchor is None:
                    self._take_up(row, clock_ms)
            if marks & _LAST:
                judge.decide(final=True)
            if judge.moves or judge.dropped or state.held:
                flags = self._book_verdicts(row, clock_ms)
            if self.to_convert:
                flags |= self._convert_late(row, clock_ms, marks)
            rate = present_rate(judge.counter) if is_read else math.nan
            if rate is None:
                rate, flags = math.nan, flags | _NO_RATE
            is_settled = step and not (self.to_convert or state.deferred)
            waiting_ms = 0 if is_settled or marks & _LAST else self._waiting_ms(clock_ms)
            speeds = pace.rate, pace.cut_rate, pace.least, pace.most
            self.figures.append((span_ms, *speeds, rate, waiting_ms, flags))
            self.steps.append(step)
            self.pending.append(state.pending * TALLY)


class Counter(Meter):
    kinds = COUNTERS
    counts = True

    def book(self, state: MeterState, block: Block) -> tuple[MeterState, Booking]:
        meter, gap, per_unit = block.spec.meter_in_force, block.gap, block.per_unit()
        left_per_unit = per_unit_at_left_ends(per_unit, state, gap)
        mean_per_unit = Columns(per_unit.names, (left_per_unit.table + per_unit.table) / 2)
        if meter.by_interval:  # a row's conditions are then the means of its own step
            mean_per_unit = Columns(per_unit.names, per_unit.table.copy())
        counting = _Counting(state, block, per_unit, mean_per_unit)
        counting.run()
        span_ms, *rates, waiting_ms, shown = np.array(counting.figures).T
        pace, cut_pace, least, most, rate = (to_amount(meter, 1) * HOUR_MS * r for r in rates)

        steps = counting.steps
        indicated = np.array([to_amount(meter, step) for step in steps])
        factor, is_cut = meter_factor(meter, np.abs(pace)), cut_pace < meter.cutoff_rate
        flags = rate_flags(meter, least, most) * (
            ((rate != 0) & ~np.isnan(rate)) | (indicated != 0)
        )
        if flags.any():
            block.inputs.status |= flags
            flag_all(block.spec, mean_per_unit, flags != 0)
        mean_per_unit.column(INDICATED)[:] = 1 / factor
        amount = np.where(is_cut, 0.0, indicated * factor)
        cuts = list(zip(steps, is_cut.tolist(), strict=True))
        counts = {counter_balance.FORWARD: [0 if cut or n < 0 else n * TALLY for n, cut in cuts]}
        if meter.cutoff_rate:
            counts[counter_balance.CUT_OFF] = [n * TALLY if cut else 0 for n, cut in cuts]
        reverse = None
        if (amount < 0).any():
            counts[counter_balance.REVERSE] = [0 if cut or n > 0 else -n * TALLY for n, cut in cuts]
            reverse = mean_per_unit.times(np.maximum(-amount, 0))
        rate = np.where(is_cut & ~np.isnan(rate), 0.0, rate * factor)
        flowing = (amount != 0) | (np.abs(rate) > 0)

        after = replace(
            state,
            last_per_unit=last_usable(per_unit, state.last_per_unit, gap),
            judge=counting.judge.state,
            held_per_unit=counting.held_per_unit,
            to_convert=tuple(counting.to_convert),
            replaced_reading=counting.replaced_reading,
            former_meters=counting.former_meters,
        )
        return after, Booking(
            forward=mean_per_unit.times(np.maximum(amount, 0)),
            reverse=reverse,
            span_ms=np.where(indicated != 0, span_ms, gap.span_ms),
            flowing_ms=np.where(flowing, gap.span_ms, 0.0),
            waiting_ms=waiting_ms,
            rate=rate,
            meter_factor=np.where(np.isnan(rate), np.nan, factor)
            if len(meter.factor_curve) > 1
            else factor,
            late_entries=counting.late_entries,
            shown=shown.astype(np.int64),
            counts=counts,
            pending=counting.pending,
        )

    def wind_up(
        self, state: MeterState, terms: Terms, for_good: bool
    ) -> tuple[MeterState, LateEntries, int]:
        late_entries, waiting = LateEntries(), list(state.to_convert)
        if state.judge is None:
            return state, late_entries, 0
        judge = Judge(state.judge.copy(), _limits(terms))
        judge.decide(hurried=True, final=for_good)
        own = terms.meter.quantity  # with no row since a change of terms, no conditions are known
        last_per_unit = state.last_per_unit or {own: 1.0, uncorrected(own): 1.0}
        for move in judge.moves:
            per_unit = state.held_per_unit.get(move.to_ms) or last_per_unit
            waiting += book_move(terms.meter, move, per_unit, 0, late_entries)[1]
        for one in waiting:
            _, booked = convert_late(
                one, terms, state.last_per_unit, 0, one.since_ms, last_chance=True
            )
            late_entries.late[0] += booked
        pending = judge.state.pending * TALLY
        if for_good and pending:  # a count of wobble, which no further reading will undo
            last_ms = judge.state.anchor.last_row_ms if judge.state.anchor else 0
            late_entries.late[0].append(
                Stretch(last_ms, last_ms, {counter_balance.CUT_OFF: pending})
            )
            pending = 0
        return replace(state, judge=judge.state, to_convert=()), late_entries, pending

    def allowance(self, state: MeterState, terms: Terms) -> Allowance | None:
        if (judge := state.judge) is None:
            return None
        limits, meter = _limits(terms), terms.meter
        rate = limits.max_rate or limits.modest_rate
        if not limits.max_rate or judge.pace.peak > rate:
            rate = max(rate, _TIMES_THE_PEAK * judge.pace.peak)
        count = judge.grain.likely(judge.shown / 1e9 / meter.scale, limits.resolution) * meter.scale
        return Allowance(float(f"{rate * HOUR_MS / 1e9:.9g}"), float(f"{count:.9g}"))

    def advice(self, spec: RunSpec) -> Iterator[str]:
        if not spec.meter.max_rate:
            yield "it has a counter; set max_flow, or some of its flow may be left unresolved"
