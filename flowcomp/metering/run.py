"""The one calculation. The daemon, replay and the audit all call `calculate`.

It is pure: the state that goes in is not changed, and the results don't depend on how the rows
were cut into blocks, beyond the last bit of a float.
"""

from dataclasses import replace
from itertools import pairwise
from typing import NamedTuple

import numpy as np

from flowcomp.common.dates import EARLIEST_MS
from flowcomp.metering.conversion.to_base import Converted, convert_rows, correct
from flowcomp.metering.inputs import timestamps
from flowcomp.metering.inputs.readings import Notice, Readings
from flowcomp.metering.inputs.validation import Inputs
from flowcomp.metering.ledger.counter_balance import PENDING
from flowcomp.metering.ledger.increments import book
from flowcomp.metering.ledger.posting import Posting
from flowcomp.metering.ledger.totals import ExactColumns
from flowcomp.metering.meters.kinds import meter_of
from flowcomp.metering.periods.calendar import Bounds, by_zone_rules
from flowcomp.metering.periods.closing import Closing, with_pending
from flowcomp.metering.periods.open_periods import PeriodKeeper
from flowcomp.metering.periods.record import Period
from flowcomp.metering.settings.run_settings import RunSpec
from flowcomp.metering.state import RunState
from flowcomp.metering.status import Mark, Status
from flowcomp.metering.superseded.rules_1 import run as rules_1
from flowcomp.metrology.arrays import Floats, Ints

_BREAKS = int(Mark.REJOINED | Mark.READINGS_LOST)  # these act between two rows


class Results(NamedTuple):
    status: Ints
    values: dict[str, Floats]  # only those that the run has
    closed: list[Period]
    notices: list[Notice]


def _before_the_block(
    spec: RunSpec, state: RunState, readings: Readings, bounds: Bounds
) -> Closing:
    marks, time_ms = int(readings.marks[0]), int(readings.time_ms[0])
    if state.rules_1:
        away_ms = max(time_ms - (state.time_ms or time_ms), 1)
        last_clock_ms = state.rules_1.meter.pause.usable_ms or 0
        last_clock_ms = max(last_clock_ms, int(readings.clock_ms[0]) - away_ms)
        state = rules_1.upgraded(spec, state, last_clock_ms)
    if marks & Mark.READINGS_LOST and state.open_periods and state.terms:
        keeper = PeriodKeeper(state.terms, bounds, state.open_periods)
        keeper.mark_readings_lost(int(Status.TOTALS_INTERRUPTED))
        state = replace(state, open_periods=keeper.open_periods)
    closing = Closing(state, bounds)
    if marks & Mark.REJOINED:
        closing.close_all(keeps_meter=False)
    closing.follow(spec)
    if closing.state.open_periods is None:
        if (covered_ms := meter_of(spec).covered_ms(readings)) is not None:
            time_ms -= int(covered_ms[0])
        last_ms = closing.state.time_ms
        from_ms = last_ms if last_ms is not None and last_ms <= time_ms else EARLIEST_MS
        closing.state = replace(closing.state, time=None)
        closing.begin(spec, time_ms, from_ms, spec.entries.batch)
    return closing


def _total(
    spec: RunSpec,
    state: RunState,
    readings: Readings,
    inputs: Inputs,
    converted: Converted,
    detailed: bool,
    bounds: Bounds,
) -> tuple[RunState, list[Period], list[Notice]]:
    closing = _before_the_block(spec, state, readings, bounds)
    before = closing.state
    assert before.open_periods
    time, line = timestamps.follow(before.time, readings)
    state, steps = book(spec, before, readings, line, inputs, converted)
    added = ExactColumns(steps.totals)
    if detailed:
        late = [(row, one.amounts) for row, stretches in steps.late.items() for one in stretches]
        converted.values.update(added.running(before.totals, spec.quantities, late))
    keeper = PeriodKeeper(spec.terms, bounds, before.open_periods, closing.closed)
    posting = Posting(keeper, readings, line, steps, added, before.totals)
    posting.add(before.time.time_ms if before.time else int(line.time_ms[0]), before.rows)
    totals = with_pending(posting.totals, steps.pending[-1]) if steps.pending else posting.totals
    state = replace(
        state, totals=totals, terms=spec.terms, time=time, open_periods=keeper.open_periods
    )
    return state, keeper.closed, closing.notices + steps.notices


def _joined(parts: list[tuple[int, Results]]) -> Results:
    return Results(
        np.concatenate([part.status for _, part in parts]),
        {n: np.concatenate([part.values[n] for _, part in parts]) for n in parts[0][1].values},
        [period for _, part in parts for period in part.closed],
        [one._replace(row=start + one.row) for start, part in parts for one in part.notices],
    )


def calculate(
    spec: RunSpec,
    state: RunState,
    readings: Readings,
    detailed: bool = True,
    bounds: Bounds = by_zone_rules,
    converted: Converted | None = None,
) -> tuple[RunState, Results]:
    """Correct and total a block of one or more rows.

    Unless `detailed`, it leaves out what no period needs: each row's running totals, and a gas's
    enthalpy and the like. `rated` is for unflagged rows whose first part is done already.
    """
    if len(readings) > 1 and (breaks := np.flatnonzero(readings.marks[1:] & _BREAKS) + 1).size:
        parts = []
        for start, stop in pairwise([0, *breaks.tolist(), len(readings)]):
            state, results = calculate(spec, state, readings[start:stop], detailed, bounds)
            parts.append((start, results))
        return state, _joined(parts)
    with np.errstate(all="ignore"):
        inputs = Inputs(spec.inputs_in_force, spec.atmosphere_MPa, readings, state.held)
        if spec.rules == 1:
            values = correct(spec, inputs, detailed)
            after, closed, notices = rules_1.total(
                spec, state, readings, inputs, values, detailed, bounds
            )
        else:
            converted = converted or convert_rows(spec, inputs, detailed)
            values, inputs.held = converted.values, converted.held
            after, closed, notices = _total(
                spec, state, readings, inputs, converted, detailed, bounds
            )
    after = replace(after, rows=state.rows + len(readings), held=inputs.held)
    return after, Results(inputs.status, values, closed, notices)


def one_row(spec: RunSpec) -> tuple[dict[str, float], int]:
    """The results and the status of a run whose inputs are all constants."""
    _, results = calculate(spec, RunState(), Readings.of_one_row({}))
    return {name: x.item() for name, x in results.values.items()}, int(results.status[0])


def close(
    spec: RunSpec, state: RunState, keeps_meter: bool = False, bounds: Bounds = by_zone_rules
) -> tuple[RunState, list[Period], list[Notice]]:
    """Close all periods at the last row, as when the run is removed. `spec` is that row's."""
    if state.rules_1:
        return *rules_1.closed(state, spec.basis, keeps_meter), []
    closing = Closing(state, bounds)
    with np.errstate(all="ignore"):
        closing.close_all(keeps_meter)
    return closing.state, closing.closed, closing.notices


def catch_up(state: RunState, bounds: Bounds = by_zone_rules) -> tuple[RunState, list[Period]]:
    """Close every hour that has ended by the last row, as no more rows will come."""
    if not (state.open_periods and state.terms and state.time):
        return state, []
    keeper = PeriodKeeper(state.terms, bounds, state.open_periods)
    keeper.close_all_hours(state.time.time_ms, state.totals.get(PENDING, 0), state.rows - 1)
    return replace(state, open_periods=keeper.open_periods), keeper.closed
