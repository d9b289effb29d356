"""A meter that gives a running count. `counter_steps` judges each step, and this books it."""

from dataclasses import replace

import numpy as np

from flowcomp.metering.conversion.columns import Columns
from flowcomp.metering.inputs.readings import last_true
from flowcomp.metering.results import uncorrected
from flowcomp.metering.status import ANY_INPUT_FAILED, Status
from flowcomp.metering.superseded.rules_1 import counter_steps
from flowcomp.metering.superseded.rules_1.meter import (
    CEILING_PER_H,
    Block,
    Booking,
    FlowState,
    Meter,
    at_left_ends,
    calibrate,
    carry,
)
from flowcomp.metering.superseded.rules_1.worth import flag_all, worth_of
from flowcomp.metrology.arrays import Floats

# How long flow from a pause waits for good conditions before substituted ones will do.
_PATIENCE_MS = 60_000


def _release_late(
    state: FlowState, block: Block, late: list[Floats], worth: Columns
) -> tuple[FlowState, list[Columns]]:
    """Flow from a pause is counted at once as the meter gave it, and corrected when it can be."""
    inputs, clock_ms, own = block.inputs, block.readings.clock_ms, block.spec.meter.quantity
    latest = last_true(late[0] + late[1] > 0)
    since_ms = np.where(latest < 0, state.waiting_since_ms, clock_ms[latest])
    good = (inputs.status & ANY_INPUT_FAILED == 0) | (clock_ms - since_ms >= _PATIENCE_MS)
    ready = (good & (worth.column(uncorrected(own)) == 0)).nonzero()[0]
    # Each amount goes to the first ready row from its own on, or else on to the next block.
    destination = ready.searchsorted(np.arange(clock_ms.size))
    booked, waiting = [], []
    for side, carried in zip(late, state.waiting, strict=True):
        due = np.bincount(destination, side, minlength=ready.size + 1)
        due[0] += carried
        released = np.zeros(side.size)
        released[ready] = due[:-1]
        inputs.flag(released > 0, Status.ESTIMATED)
        lines = worth.times(released)
        lines.column(own)[:] = side
        flag_all(block.spec, lines, slice(None))
        booked.append(lines)
        waiting.append(float(due[-1]))
    state = replace(state, waiting=(waiting[0], waiting[1]), waiting_since_ms=int(since_ms[-1]))
    return state, booked


def _book_counted(
    state: FlowState, block: Block, steps: counter_steps.Steps, worth: Columns
) -> tuple[FlowState, Columns, Columns]:
    """A step of the counter passed at the mean of the conditions at its two ends."""
    left_worth = at_left_ends(worth, state.last_worth, block.pause)
    mean_worth = Columns(worth.names, (left_worth.table + worth.table) / 2)
    if steps.flags.any():
        flag_all(block.spec, mean_worth, steps.flags != 0)
    state = carry(state, steps.rate_per_h, worth, block.pause)
    is_late = steps.flags & int(Status.ESTIMATED) != 0
    sides = [np.maximum(steps.amount, 0), np.maximum(-steps.amount, 0)]
    forward, reverse = (mean_worth.times(side * ~is_late) for side in sides)
    if is_late.any() or any(state.waiting):
        state, released = _release_late(state, block, [side * is_late for side in sides], worth)
        forward.table[:] += released[0].table
        reverse.table[:] += released[1].table
    return state, forward, reverse


class Counter(Meter):
    def book(self, state: FlowState, block: Block) -> tuple[FlowState, Booking]:
        meter, inputs = block.spec.meter, block.inputs
        max_rate = (meter.max_rate or CEILING_PER_H[meter.quantity]) * meter.pulses_per_unit
        limits = counter_steps.Limits(
            meter.wrap, max_rate, bool(meter.max_rate), block.spec.max_gap_s * 1000
        )
        count, steps = counter_steps.differences(
            state.count or counter_steps.CounterState(), limits, block.readings, block.flow
        )
        rate = steps.rate_per_h / meter.pulses_per_unit
        factor, gain = calibrate(meter, inputs, rate)
        # An amount with no rate takes the factor at the middle of the curve, and is never cut off.
        middle = meter.factor_curve[len(meter.factor_curve) // 2][1]
        amount = steps.amount / meter.pulses_per_unit * np.where(np.isnan(gain), middle, gain)
        worth = worth_of(block.spec, block.factors, inputs.status != 0, block.values)
        inputs.status |= steps.flags
        state, forward, reverse = _book_counted(
            replace(state, count=count), block, steps._replace(amount=amount), worth
        )
        return state, Booking(
            forward,
            reverse if reverse.table.any() else None,
            rate * gain,
            factor,
            steps.span_ms,
            amount != 0,
            steps.notices,
        )
