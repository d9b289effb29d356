"""Brine, whose density falls by 0.4 kg/m3 for each degree. A test copies this into `fluids/`."""

from dataclasses import dataclass

import numpy as np

from flowcomp.metering.fluids.base import Fluid
from flowcomp.metering.settings.config_keys import key, quantity
from flowcomp.metrology.units import Kind


@dataclass(frozen=True, kw_only=True)
class Brine(Fluid):
    names = ("brine",)
    starter = "density_at_0: 1200 kg/m3"

    density_at_0_kg_m3: float = key(
        "density_at_0",
        "Brine: its density at 0 °C",
        quantity(Kind.DENSITY, "1000 kg/m3", "1300 kg/m3"),
        "1100 kg/m3",
    )

    def base_pressure_MPa(self, spec):
        return spec.atmosphere_MPa

    def standard(self, spec):
        return "the brine rule"

    def correct(self, spec, inputs, line, detailed):
        celsius = line["temperature_C"]
        base = self.density_at_0_kg_m3 - 0.4 * spec.base_temperature_C
        return {
            "density_line_kg_m3": self.density_at_0_kg_m3 - 0.4 * celsius,
            "density_base_kg_m3": np.full(celsius.size, base),
        }
