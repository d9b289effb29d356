"""From the meter's readings to what each row adds to the totals and averages."""

from dataclasses import replace
from typing import NamedTuple

import numpy as np

from flowcomp.metering.conversion.columns import Columns, joined
from flowcomp.metering.conversion.factors import factors_of
from flowcomp.metering.inputs import gaps
from flowcomp.metering.inputs.readings import Notice, Readings
from flowcomp.metering.inputs.validation import Inputs
from flowcomp.metering.results import MASS, RATE_OF, reverse
from flowcomp.metering.settings.run_settings import RunSpec
from flowcomp.metering.status import Status
from flowcomp.metering.superseded.rules_1.counter import Counter
from flowcomp.metering.superseded.rules_1.meter import Block, FlowState, Meter
from flowcomp.metering.superseded.rules_1.rate import NoMeter, Rate
from flowcomp.metering.superseded.rules_1.worth import split
from flowcomp.metrology.arrays import Floats
from flowcomp.metrology.units import COUNTERS


class Increments(NamedTuple):
    totals: Columns
    sums: Columns  # flowing seconds, and the averages' weights and weighted values
    span_ms: Floats  # the time before each row over which these accrued
    gap_ms: Floats
    notices: list[Notice]


def _meter_of(spec: RunSpec) -> Meter:
    if "flow" not in spec.inputs:
        return NoMeter()
    return Counter() if spec.inputs["flow"].kind in COUNTERS else Rate()


def _for_this_meter(spec: RunSpec, state: FlowState) -> FlowState:
    """Another meter's counter has nothing to do with the old one's."""
    flow = spec.inputs.get("flow")
    source = f"{flow.kind.value} {spec.meter.quantity == MASS} {flow.source}" if flow else ""
    if source == state.source:
        return state
    same_quantity = state.source.split()[1:2] == source.split()[1:2]
    return FlowState(source, waiting=state.waiting if same_quantity else (0.0, 0.0))


def book(
    spec: RunSpec, state: FlowState, readings: Readings, inputs: Inputs, values: dict[str, Floats]
) -> tuple[FlowState, Increments]:
    """Add the rates to `values`, and return each row's increments."""
    meter, factors = (
        _meter_of(spec),
        factors_of(spec, inputs, spec.fluid.amounts(spec, inputs, values)),
    )
    state, flow = _for_this_meter(spec, state), meter.readings(inputs)
    after, pause = gaps.measure(state.pause, readings, ~np.isnan(flow), spec.max_gap_s * 1000)
    block = Block(spec, readings, inputs, flow, pause, factors, values)
    state, booking = meter.book(replace(state, pause=after), block)
    if spec.quantities:
        inputs.flag(pause.in_gap, Status.GAP)
        values["meter_factor"] = booking.meter_factor
        for name, rate in zip(factors.names, factors.table * booking.rate, strict=True):
            if name in RATE_OF:
                values[RATE_OF[name]] = rate
    totals, sums = split(booking.forward)
    if booking.reverse:
        reverse_totals, reverse_sums = split(booking.reverse)
        totals = joined([totals, Columns(tuple(map(reverse, totals.names)), reverse_totals.table)])
        sums.table[:] += reverse_sums.table
    flowing_s = np.where(booking.flowing, booking.span_ms * 1e-3, 0.0)
    sums = joined([Columns(("flowing_s",), flowing_s[None]), sums])
    notices = pause.notices + booking.notices
    return state, Increments(totals, sums, booking.span_ms, pause.gap_ms, notices)
