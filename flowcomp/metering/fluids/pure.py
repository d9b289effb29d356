"""Xenon and isobutane, each by its own equation of state, in the phase that the run declares."""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import dataclass
from functools import lru_cache
from typing import TYPE_CHECKING

import numpy as np

from flowcomp.metering.fluids.base import Values
from flowcomp.metering.fluids.gas import EquationGas, density_and_z
from flowcomp.metering.inputs.validation import Inputs
from flowcomp.metering.results import BY_NAME
from flowcomp.metering.settings.config_keys import choice, key
from flowcomp.metering.status import Status
from flowcomp.metrology.arrays import ZERO_CELSIUS_K, Floats
from flowcomp.metrology.gases.fluid_constants import PURE_FLUIDS
from flowcomp.metrology.gases.gas import Gas
from flowcomp.metrology.gases.properties import PROPERTY_NAMES
from flowcomp.metrology.gases.pure_fluid import PureFluid, fluid

if TYPE_CHECKING:
    from flowcomp.metering.settings.run_settings import RunSpec

NEAR_SATURATION = 0.01
_PUBLISHED = [name for name in PROPERTY_NAMES if name in BY_NAME and name != "pressure_abs_MPa"]


def _in_declared_phase(
    gas: PureFluid, liquid: bool, inputs: Inputs, kelvin: Floats, MPa: Floats, properties: bool
) -> Values:
    if properties:
        state = gas.state(kelvin, MPa)
        found = {name: getattr(state, name) for name in ("density_kg_m3", "z", *_PUBLISHED)}
        saturation_MPa = found["saturation_pressure_abs_MPa"] = gas.saturation_pressure(kelvin)
    else:
        found = density_and_z(gas, kelvin, MPa)
        saturation_MPa = gas.saturation_pressure(kelvin, near_MPa=MPa)
    ratio = np.where(np.isnan(found["density_kg_m3"]), np.nan, MPa / saturation_MPa)
    inputs.flag(np.abs(ratio - 1) <= NEAR_SATURATION, Status.NEAR_SATURATION)
    # On the line itself rounding decides the solver's phase, so take the declared one there too.
    wrong = (ratio <= 1 + 1e-12) if liquid else (ratio >= 1 - 1e-12)
    if wrong.any():
        line = gas.saturation(kelvin[wrong])
        for name in found.keys() & PROPERTY_NAMES:
            found[name][wrong] = getattr(line.liquid if liquid else line.vapour, name)
    if liquid:  # too warm for any liquid, and not dense fluid either
        constants = gas.constants
        wrong |= (kelvin > gas.saturation_range_K[1]) & (MPa < constants.critical_pressure_MPa)
    inputs.flag(wrong, Status.WRONG_PHASE)
    return found


@lru_cache(maxsize=512)
def _boiling_liquid(name: str, celsius: float, MPa: float) -> tuple[float, float] | None:
    """The saturated liquid's density and Z, if a liquid would boil at these conditions."""
    line = fluid(name).saturation(np.array([celsius + ZERO_CELSIUS_K]))
    if line.pressure_abs_MPa[0] >= MPa:
        return float(line.liquid.density_kg_m3[0]), float(line.liquid.z[0])
    return None


@dataclass(frozen=True, kw_only=True)
class Pure(EquationGas):
    names = tuple(PURE_FLUIDS)
    starter = "phase: gas                     # or liquid"

    phase: str = key(
        "phase",
        "Xenon and isobutane: what the line is meant to hold",
        choice("gas", "liquid"),
        "gas",
    )

    @property
    def is_compressible(self) -> bool:
        return self.phase != "liquid"

    @property
    def properties(self) -> tuple[str, ...]:
        return ("viscosity_uPa_s",) if self.name == "isobutane" else ()

    def equation(self, spec: RunSpec) -> PureFluid:
        return fluid(self.name)

    def state(
        self, gas: Gas, inputs: Inputs, kelvin: Floats, MPa: Floats, detailed: bool
    ) -> Values:
        liquid = self.phase == "liquid"
        return _in_declared_phase(fluid(self.name), liquid, inputs, kelvin, MPa, detailed)

    def base_state(self, gas: Gas, celsius: float) -> tuple[float, float]:
        """Above the critical temperature there is no liquid, so the one phase there is used."""
        if self.phase == "liquid" and (
            saturated := _boiling_liquid(self.name, celsius, self.base_pressure_abs_MPa)
        ):
            return saturated
        return super().base_state(gas, celsius)

    def standard(self, spec: RunSpec) -> str:
        return f"{super().standard(spec)}, as a {self.phase}"

    def advice(self, spec: RunSpec) -> Iterator[str]:
        yield from super().advice(spec)
        critical_C = PURE_FLUIDS[self.name].critical_temperature_K - ZERO_CELSIUS_K
        if self.phase == "liquid" and spec.base_temperature_C > critical_C:
            yield (
                f"{self.name} has no liquid above {critical_C:.1f} °C, "
                "so its base volume is that of the gas"
            )
