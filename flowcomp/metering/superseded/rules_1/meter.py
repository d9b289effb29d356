"""What every meter declares and does, and the steps of booking that they share."""

from abc import ABC, abstractmethod
from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from typing import NamedTuple

import numpy as np

from flowcomp.metering.conversion.columns import Columns
from flowcomp.metering.inputs.gaps import Gaps, GapState
from flowcomp.metering.inputs.readings import Notice, Readings
from flowcomp.metering.inputs.validation import Inputs
from flowcomp.metering.results import MASS, VOLUME
from flowcomp.metering.settings.run_settings import MeterSpec, RunSpec
from flowcomp.metering.status import Status
from flowcomp.metering.superseded.rules_1.counter_steps import CounterState
from flowcomp.metrology.arrays import Floats, Mask

CEILING_PER_H = {VOLUME: 1e6, MASS: 1e9}  # more than any one meter passes


@dataclass(frozen=True)
class FlowState:
    source: str = ""
    pause: GapState = field(default_factory=GapState)
    last_rate: float = 0.0
    last_worth: dict[str, float] = field(default_factory=dict)
    count: CounterState | None = None
    waiting: tuple[float, float] = (0.0, 0.0)  # forward and reverse, not yet corrected
    waiting_since_ms: int = 0


class Block(NamedTuple):
    """All that a meter is given of a block of rows."""

    spec: RunSpec
    readings: Readings
    inputs: Inputs
    flow: Floats  # its own readings, NaN where they failed
    pause: Gaps
    factors: Columns
    values: dict[str, Floats]


class Booking(NamedTuple):
    forward: Columns  # amounts times worth
    reverse: Columns | None
    rate: Floats  # in the meter's own quantity, with the meter factor
    meter_factor: Floats
    span_ms: Floats  # the time before each row over which its amounts accrued
    flowing: Mask
    notices: list[Notice]


class Meter(ABC):
    def readings(self, inputs: Inputs) -> Floats:
        return inputs.get("flow")

    @abstractmethod
    def book(self, state: FlowState, block: Block) -> tuple[FlowState, Booking]: ...


def calibrate(meter: MeterSpec, inputs: Inputs, indicated_rate: Floats) -> tuple[Floats, Floats]:
    """The meter factor at each rate, and the same with 0 below the cut-off."""
    rates, factors = zip(*meter.factor_curve, strict=True)
    speed = np.abs(indicated_rate)
    cut = speed < meter.cutoff_rate
    if len(rates) == 1:
        factor = np.full(speed.size, factors[0])
    else:
        factor = np.interp(speed, rates, factors)
        beyond = (speed > rates[-1]) | ((speed < rates[0]) & (speed > 0) & ~cut)
        inputs.flag(beyond, Status.EXTRAPOLATED)
    return factor, np.where(cut, 0.0, factor)


def at_left_ends(lines: Columns, carried: Mapping[str, float], pause: Gaps) -> Columns:
    """Each line's value at the usable row before each row, which may lie in an earlier block."""
    before = np.array([carried.get(name, 0.0) for name in lines.names])[:, None]
    if pause.usable.all():
        return Columns(lines.names, np.concatenate((before, lines.table[:, :-1]), axis=1))
    earlier = lines.table.take(pause.previous, axis=1)
    return Columns(lines.names, np.where(pause.previous < 0, before, earlier))


def carry(state: FlowState, rate: Floats, worth: Columns, pause: Gaps) -> FlowState:
    """Keep the last usable row, as the left end of the next block's first interval."""
    if not pause.usable.any():
        return state
    last = int(pause.usable.nonzero()[0][-1])
    last_rate = 0.0 if np.isnan(rate[last]) else float(rate[last])
    return replace(state, last_rate=last_rate, last_worth=worth.at(last))
