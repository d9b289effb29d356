"""A counter's steps as they were read. They only weight the rows: nothing is judged again."""

from dataclasses import dataclass, replace

import numpy as np

from flowcomp.common.dates import HOUR_MS
from flowcomp.metering.conversion.columns import Columns
from flowcomp.metering.ledger.line import Allowance
from flowcomp.metering.ledger.sums import Direction
from flowcomp.metering.meters.base import (
    Block,
    Booking,
    LateEntries,
    Meter,
    at_left_ends,
    last_usable,
    per_unit_at_left_ends,
)
from flowcomp.metering.meters.calibration import meter_factor
from flowcomp.metering.meters.state import MeterState
from flowcomp.metering.results import INDICATED
from flowcomp.metrology.arrays import Floats

_LONGEST_REFRESH_MS = 60_000  # a step may bring so much time's flow. A larger one is no weight


@dataclass
class RawSteps(Meter):
    most: Allowance
    only: Direction | None  # where the line has one direction, a step against it is taken back
    logged_per_h: Floats  # the rate that each row logged, in the counter's unit. NaN for none

    def book(self, state: MeterState, block: Block) -> tuple[MeterState, Booking]:
        meter, gap, per_unit = block.spec.meter, block.gap, block.per_unit()
        readings = Columns(("reading",), block.flow[None])
        step = block.flow - at_left_ends(readings, state.last_rates, gap).table[0]
        if meter.wrap:
            step -= np.round(step / meter.wrap) * meter.wrap
        most = self.most.per_h * np.maximum(gap.span_ms, _LONGEST_REFRESH_MS) / HOUR_MS
        fits = (gap.span_ms > 0) & (np.abs(step) <= most + self.most.one_count)
        step = np.where(fits, step, 0.0)
        per_h = np.abs(step) * HOUR_MS / np.maximum(gap.span_ms, 1)
        speed = np.where(np.isnan(self.logged_per_h), per_h, self.logged_per_h)
        speed /= meter.pulses_per_unit
        factor = meter_factor(meter, speed)
        amount = np.where(speed < meter.cutoff_rate, 0.0, step / meter.pulses_per_unit * factor)

        both_ends = per_unit_at_left_ends(per_unit, state, gap).table + per_unit.table
        mean = Columns(per_unit.names, both_ends / 2)
        mean.column(INDICATED)[:] = 1 / factor
        forward, reverse = np.maximum(amount, 0), np.maximum(-amount, 0)
        if self.only is Direction.FORWARD:
            forward, reverse = amount, 0 * amount
        elif self.only is Direction.REVERSE:
            forward, reverse = 0 * amount, -amount
        after = replace(
            state,
            last_rates=last_usable(readings, state.last_rates, gap),
            last_per_unit=last_usable(per_unit, state.last_per_unit, gap),
        )
        return after, Booking(
            forward=mean.times(forward),
            reverse=mean.times(reverse) if reverse.any() else None,
            span_ms=gap.span_ms * fits,
            flowing_ms=0 * amount,
            waiting_ms=0 * amount,
            rate=speed * factor,
            meter_factor=factor,
            late_entries=LateEntries(),
        )
