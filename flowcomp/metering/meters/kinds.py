"""Which kind of meter a run has. The unit of its flow mostly tells."""

from flowcomp.metering.meters.amount import Amount
from flowcomp.metering.meters.base import Meter
from flowcomp.metering.meters.counter import Counter
from flowcomp.metering.meters.differential import DifferentialMeter
from flowcomp.metering.meters.rate import NoMeter, Rate
from flowcomp.metering.settings.run_settings import RunSpec, Terms
from flowcomp.metrology.units import Kind

_BY_KIND: dict[Kind | None, Meter] = {
    None: NoMeter(),
    **{kind: meter for meter in (Rate(), Counter(), DifferentialMeter()) for kind in meter.kinds},
}


def meter_under(terms: Terms) -> Meter:
    return Amount() if terms.meter.gives_amounts else _BY_KIND[terms.flow_kind]


def meter_of(spec: RunSpec) -> Meter:
    return meter_under(spec.terms)
