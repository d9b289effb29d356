"""A meter that gives its rate, which is integrated by the trapezoid rule."""

import numpy as np

from flowcomp.common.dates import HOUR_MS
from flowcomp.metering.conversion.columns import Columns
from flowcomp.metering.inputs.gaps import Gaps
from flowcomp.metering.inputs.validation import Inputs
from flowcomp.metering.status import Status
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
from flowcomp.metrology.arrays import Floats, Mask
from flowcomp.metrology.units import Kind


def _trapezoid(
    state: FlowState, rate: Floats, worth: Columns, pause: Gaps
) -> tuple[Columns, Columns | None, Mask]:
    """Each end of an interval books its own half. A reversal is split where the rate is zero."""
    carried = {"rate": state.last_rate}
    left_rate = at_left_ends(Columns(("rate",), rate[None]), carried, pause).column("rate")
    left_worth = at_left_ends(worth, state.last_worth, pause)
    half_hours = pause.span_ms / (2 * HOUR_MS)
    left, right = left_rate * half_hours, rate * half_hours
    flowing = (left != 0) | (right != 0)

    def booked(left: Floats, right: Floats) -> Columns:
        return Columns(worth.names, left_worth.table * left + worth.table * right)

    if not ((left < 0).any() or (right < 0).any()):
        return booked(left, right), None, flowing
    reversal, both = left * right < 0, np.abs(left) + np.abs(right)
    left = np.where(reversal, left * np.abs(left) / both, left)
    right = np.where(reversal, right * np.abs(right) / both, right)
    forward = booked(np.maximum(left, 0), np.maximum(right, 0))
    return forward, booked(np.maximum(-left, 0), np.maximum(-right, 0)), flowing


def _integrate(
    state: FlowState, block: Block, rate: Floats, factor: Floats
) -> tuple[FlowState, Booking]:
    pause = block.pause
    worth = worth_of(block.spec, block.factors, block.inputs.status != 0, block.values)
    known_rate = np.where(pause.usable, rate, 0.0)
    forward, reverse, flowing = _trapezoid(state, known_rate, worth, pause)
    if pause.bridged.any():
        for booked in filter(None, (forward, reverse)):
            flag_all(block.spec, booked, pause.bridged)
    booking = Booking(forward, reverse, rate, factor, pause.span_ms, flowing, [])
    return carry(state, known_rate, worth, pause), booking


class Rate(Meter):
    def book(self, state: FlowState, block: Block) -> tuple[FlowState, Booking]:
        meter, flow, indicated = block.spec.meter, block.spec.inputs["flow"], block.flow
        if flow.kind == Kind.PULSE_RATE:
            indicated = indicated * (3600 / meter.pulses_per_unit)
        if not flow.valid:
            limit = meter.max_rate or CEILING_PER_H[meter.quantity]
            block.inputs.flag(np.abs(indicated) > limit, Status.OUT_OF_RANGE)
        factor, gain = calibrate(meter, block.inputs, indicated)
        state, booking = _integrate(state, block, indicated * gain, factor)
        block.inputs.flag(block.pause.bridged, Status.ESTIMATED)
        return state, booking


class NoMeter(Meter):
    """A run with no flow has no totals. A steady rate makes its averages plain time averages."""

    def readings(self, inputs: Inputs) -> Floats:
        return np.ones(inputs.status.size)

    def book(self, state: FlowState, block: Block) -> tuple[FlowState, Booking]:
        state, booking = _integrate(state, block, block.flow, block.flow)
        return state, booking._replace(flowing=np.zeros(block.flow.size, bool))
