"""An archive: each row gives the amount, or the mean rate, of the interval that it ends.

The interval's length is the row's `flow_age_ms`. It is booked at the row's own conditions alone.
Time that no interval covers is a gap, and so is an interval whose reading has failed.
"""

import numpy as np

from flowcomp.common.dates import HOUR_MS
from flowcomp.metering.inputs.gaps import Gaps, GapState
from flowcomp.metering.inputs.readings import Notice, Readings
from flowcomp.metering.ledger.unresolved import Case
from flowcomp.metering.meters.base import Block, Booking, LateEntries, Meter
from flowcomp.metering.meters.calibration import meter_factor, rate_flags
from flowcomp.metering.meters.rate import WILD, is_wild
from flowcomp.metering.meters.state import MeterState
from flowcomp.metering.results import INDICATED
from flowcomp.metering.settings.run_settings import RunSpec
from flowcomp.metrology.arrays import Ints, Mask
from flowcomp.metrology.units import COUNTERS, Kind


class Amount(Meter):
    def covered_ms(self, readings: Readings) -> Ints:
        return readings.flow_age_ms

    def gaps_of(
        self, state: GapState, readings: Readings, usable: Mask, spec: RunSpec
    ) -> tuple[GapState, Gaps]:
        clock, length_ms = readings.clock_ms, readings.flow_age_ms
        last_ms = clock[0] - length_ms[0] if state.usable_ms is None else state.usable_ms
        span_ms = np.where(usable, length_ms, 0).astype(np.float64)
        gap_ms = np.maximum(np.diff(clock, prepend=last_ms) - span_ms, 0.0)
        notices = [
            Notice(row, "gap", {"seconds": float(gap_ms[row]) / 1000})
            for row in gap_ms.nonzero()[0].tolist()
        ]
        never, previous = np.zeros(clock.size, bool), np.arange(-1, clock.size - 1)
        gaps_of = Gaps(usable, previous, span_ms, never, gap_ms, 0 * gap_ms, gap_ms > 0, notices)
        return GapState(int(clock[-1]), started=True), gaps_of

    def book(self, state: MeterState, block: Block) -> tuple[MeterState, Booking]:
        meter, kind = block.spec.meter_in_force, block.spec.inputs["flow"].kind
        hours = block.readings.flow_age_ms / HOUR_MS
        indicated = block.flow / meter.pulses_per_unit
        if kind not in COUNTERS:
            indicated = indicated * hours * (3600 if kind == Kind.PULSE_RATE else 1)
        speed = np.abs(indicated) / hours
        block.inputs.status |= rate_flags(meter, speed, speed)
        wild, factor = is_wild(meter, speed), meter_factor(meter, speed)
        # A mean below the cut-off may be a short time of real flow, so nothing is cut off.
        amount = np.where(wild | ~block.gap.usable, 0.0, indicated * factor)

        per_unit, late_entries = block.per_unit(), LateEntries()
        per_unit.column(INDICATED)[:] = np.where(block.gap.usable, 1 / factor, 0.0)
        for row in wild.nonzero()[0].tolist():
            case = Case(
                amount=float(indicated[row]),
                quantity=meter.quantity,
                why=WILD,
                meter_factor=float(factor[row]),
                per_unit=per_unit.at(row),
            )
            late_entries.cases.append((row, case))
        return state, Booking(
            forward=per_unit.times(np.maximum(amount, 0)),
            reverse=per_unit.times(np.maximum(-amount, 0)) if (amount < 0).any() else None,
            span_ms=block.gap.span_ms,
            flowing_ms=np.where(amount != 0, block.gap.span_ms, 0.0),
            waiting_ms=block.gap.open_ms,
            rate=np.where(wild, np.nan, indicated * factor / hours),
            meter_factor=factor,
            late_entries=late_entries,
        )
