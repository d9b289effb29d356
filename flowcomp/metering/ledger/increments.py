"""From the meter's readings to what each row adds to the totals and averages."""

from collections.abc import Mapping
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from flowcomp.metering.conversion.columns import Lines, joined
from flowcomp.metering.conversion.factors import split
from flowcomp.metering.conversion.to_base import Rated
from flowcomp.metering.inputs.alarms import watch
from flowcomp.metering.inputs.readings import Notice, Readings
from flowcomp.metering.inputs.timestamps import Timeline
from flowcomp.metering.inputs.validation import Inputs
from flowcomp.metering.ledger import maintenance, unresolved
from flowcomp.metering.ledger.counter_balance import PENDING
from flowcomp.metering.ledger.line import Stretch
from flowcomp.metering.meters.base import Aside, Block, Booking
from flowcomp.metering.meters.kinds import meter_of
from flowcomp.metering.periods.record import FLOWING_S
from flowcomp.metering.results import BY_NAME, RATE_OF, reverse
from flowcomp.metering.settings.run_settings import RunSpec
from flowcomp.metering.state import RunState
from flowcomp.metering.status import Status
from flowcomp.metering.uncertainty import sensitivity
from flowcomp.metrology.arrays import Floats, Ints


class Increments(NamedTuple):
    """The fields are as in `meters.base.Booking`."""

    totals: Lines
    sums: Lines
    counts: Mapping[str, list[int]]
    span_ms: Floats
    gap_ms: Floats
    waiting_ms: Floats
    covered_ms: Ints | None
    status: Ints  # the flags that go to the periods
    late: Mapping[int, list[Stretch]]
    pending: list[int] | None
    pending_before: int
    notices: list[Notice]


def open_cases(state: RunState, aside: Aside, clock_ms: Ints, time_ms: Ints) -> RunState:
    """Number the meter's new cases, and add their amounts to what it has set aside."""
    for row, arisen in aside.cases:
        assert state.terms
        case = maintenance.case_apart(state.maintenance, arisen, int(clock_ms[row]))
        dated = replace(case, time_ms=int(time_ms[row]), basis=state.terms.basis)
        found = unresolved.with_case(state.cases, dated, state.last_case + 1)
        is_new = len(found) > len(state.cases)
        number = next((one.number for one in found if one not in state.cases), state.last_case)
        state = replace(state, cases=found, last_case=max(found[-1].number, state.last_case))
        aside.late[row].append(unresolved.arising(case, int(clock_ms[row])))
        if is_new or not case.goes_on:
            details = {"number": number, "amount": case.amount, "why": case.why}
            unit = BY_NAME[case.quantity].unit
            aside.notices.append(Notice(row, "unresolved", details | {"unit": unit}))
    return state


def _totals_and_sums(booking: Booking) -> tuple[Lines, Lines]:
    totals, sums = ([part] for part in split(booking.forward))
    if booking.reverse:
        for parts, lines in zip((totals, sums), split(booking.reverse), strict=True):
            parts.append(Lines(tuple(map(reverse, lines.names)), lines.table))
    sums.append(Lines((FLOWING_S,), booking.flowing_ms[None] / 1000))
    return joined(totals), joined(sums)


def book(
    spec: RunSpec,
    state: RunState,
    readings: Readings,
    timeline: Timeline,
    inputs: Inputs,
    rated: Rated,
) -> tuple[RunState, Increments]:
    """Add the rates to its values and the meter's flags to `inputs`, and return the increments."""
    meter, (values, flow, factors, means, _) = meter_of(spec), rated
    paused, pause = meter.pauses(state.meter.pause, readings, ~np.isnan(flow), spec)
    block = Block(spec, readings, timeline, inputs, flow, pause, factors, means, state.totals)
    after, booking = meter.book(replace(state.meter, pause=paused), block)
    if spec.quantities:
        inputs.flag(pause.in_gap, Status.GAP)
        values["meter_factor"] = booking.meter_factor
        for name, rate in zip(factors.names, factors.table * booking.rate, strict=True):
            if name in RATE_OF:
                values[RATE_OF[name]] = rate
    if spec.uncertainty_limit_pct:  # raised last, as it says nothing against the amounts
        percent = values[sensitivity.limited(spec)]
        is_flowing = (np.abs(booking.rate) > 0) & (inputs.status == 0)
        inputs.flag(is_flowing & ~(percent <= spec.uncertainty_limit_pct), Status.UNCERTAINTY_HIGH)
    totals, sums = _totals_and_sums(booking)
    aside, windows, clock_ms = booking.aside, spec.entries.maintenance, readings.clock_ms
    aside.notices += watch(spec, inputs, values)
    if windows:
        inputs.status |= maintenance.flags(windows, clock_ms)
        totals, sums = maintenance.rows_apart(windows, totals, sums, clock_ms, booking.span_ms)
        for late in aside.late.values():
            late[:] = [maintenance.stretch_apart(windows, stretch) for stretch in late]
    period_status = inputs.status.copy()
    inputs.status |= booking.shown

    still_open = state.cases
    if still_open:
        first_ms = int(readings.clock_ms[0])
        still_open, settled = unresolved.settle(still_open, spec, first_ms)
        aside.late[0] += settled
    if still_open or aside.cases:  # the alarm stands until every case is settled
        first_row = 0 if still_open else aside.cases[0][0]
        inputs.status[first_row:] |= int(Status.UNRESOLVED)
    pending_before = state.totals.get(PENDING, 0)
    state = replace(state, meter=after, cases=still_open, maintenance=windows)
    state = open_cases(state, aside, readings.clock_ms, readings.time_ms)
    return state, Increments(
        totals=totals,
        sums=sums,
        counts=booking.counts,
        span_ms=booking.span_ms,
        gap_ms=pause.gap_ms,
        waiting_ms=booking.waiting_ms,
        covered_ms=meter.covered_ms(readings),
        status=period_status,
        late=aside.late,
        pending=booking.pending,
        pending_before=pending_before,
        notices=pause.notices + aside.notices,
    )
