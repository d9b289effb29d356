"""From a block's inputs to the fluid's results at the meter."""

from flowcomp.metering.fluids.base import Values
from flowcomp.metering.inputs.validation import Inputs
from flowcomp.metering.meters.kinds import meter_of
from flowcomp.metering.settings.run_settings import RunSpec
from flowcomp.metering.status import Status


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
