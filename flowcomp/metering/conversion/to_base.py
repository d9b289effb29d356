"""The part of the calculation that needs no meter's history: what one unit of flow comes to."""

from typing import NamedTuple

from flowcomp.metering.conversion.columns import Columns
from flowcomp.metering.conversion.factors import factors_of, means_of
from flowcomp.metering.fluids.base import Mean, Values
from flowcomp.metering.inputs.validation import Inputs
from flowcomp.metering.meters.kinds import meter_of
from flowcomp.metering.settings.run_settings import RunSpec
from flowcomp.metering.status import Status
from flowcomp.metering.uncertainty import sensitivity
from flowcomp.metrology.arrays import Floats


class Converted(NamedTuple):
    values: Values
    flow: Floats  # the meter's own readings, NaN where they failed
    factors: Columns
    means: dict[str, Mean]
    held: dict[str, float]  # after the last row


def correct(spec: RunSpec, inputs: Inputs, detailed: bool) -> Values:
    gauge, absolute = inputs.pressures("pressure")
    line = {
        "temperature_C": inputs.get("temperature"),
        "pressure_gauge_MPa": gauge,
        "pressure_abs_MPa": absolute,
    }
    meter, needs_uncertainty = meter_of(spec), bool(spec.uncertainties) and not inputs.shifts
    line = meter.conditions(spec, inputs, line)
    values = line | spec.fluid.correct(
        spec, inputs, line, detailed or meter.needs_properties or needs_uncertainty
    )
    if spec.accepts_extrapolation:
        inputs.extrapolated = inputs.withdraw(Status.EXTRAPOLATED)
    return values


def convert_rows(spec: RunSpec, inputs: Inputs, detailed: bool) -> Converted:
    """The rows' flags go to `inputs`."""
    meter, values = meter_of(spec), correct(spec, inputs, detailed)
    amounts = spec.fluid.amounts(spec, inputs, values)
    flow = meter.readings(spec, inputs, values)
    factors = factors_of(spec, inputs, amounts)
    means = means_of(spec, inputs, values, amounts) | meter.means(values)
    if spec.uncertainties and spec.quantities:
        means |= sensitivity.weigh(spec, inputs, values, amounts, correct)
    return Converted(values, flow, factors, means, inputs.held)
