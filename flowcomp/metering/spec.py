"""All that a run's calculation needs to know, in working units.

The log stores these as JSON, so a new field needs a default that keeps old results.
"""

from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import Literal

from flowcomp.metering.status import IMPURITIES
from flowcomp.metrology.units import COUNTERS, PRESSURES, RATES, Kind

CRUDE_OIL = "crude-oil"
NATURAL_GAS = "natural-gas"
FIXED_Z = "fixed-z"

INPUT_KINDS: dict[str, tuple[Kind, ...]] = {
    "density": (Kind.DENSITY,),
    "density_temperature": (Kind.TEMPERATURE,),
    "density_pressure": PRESSURES,
    "temperature": (Kind.TEMPERATURE,),
    "pressure": PRESSURES,
    "flow": (*RATES, *COUNTERS),
    "water": (Kind.PERCENTAGE,),
    "salts": (Kind.CONCENTRATION, Kind.PERCENTAGE),
    "sediment": (Kind.PERCENTAGE,),
}


@dataclass(frozen=True)
class InputSpec:
    kind: Kind
    source: str = ""  # names where readings come from, so that a change of meter is noticed
    constant: float | None = None
    valid: tuple[float, float] | None = None
    hold: bool = False
    fixed: float | None = None


@dataclass(frozen=True)
class MeterSpec:
    """Rates are per hour and amounts are in m3, or in kg where `by_mass`."""

    by_mass: bool = False
    pulses_per_unit: float = 1.0
    factor_curve: tuple[tuple[float, float], ...] = ((0.0, 1.0),)  # one point is a constant
    cutoff_rate: float = 0.0
    max_rate: float | None = None
    wrap: float | None = None  # in the counter's own working unit


@dataclass(frozen=True)
class Entries:
    """What operators have entered over the configuration's constants."""

    values: dict[str, float] = field(default_factory=dict)  # by input, in its first kind
    composition: dict[str, float] | None = None
    batch: int = 1


@dataclass(frozen=True)
class RunSpec:
    fluid: str
    inputs: dict[str, InputSpec]
    atmosphere_MPa: float
    base_temperature_C: float
    base_pressure_abs_MPa: float
    max_gap_s: float
    timezone: str = "UTC"
    contract_hour: int = 0
    meter: MeterSpec = MeterSpec()
    hydrometer: int | None = None
    phase: Literal["gas", "liquid"] = "gas"
    composition: dict[str, float] | None = None
    z_ratio: float = 1.0
    mass_from_densitometer: bool = False
    deviation_limit_pct: float = 1.0
    entries: Entries = field(default_factory=Entries)

    @cached_property
    def inputs_in_force(self) -> dict[str, InputSpec]:
        return self.inputs | {
            name: InputSpec(INPUT_KINDS[name][0], constant=value)
            for name, value in self.entries.values.items()
        }

    @property
    def composition_in_force(self) -> dict[str, float]:
        return self.entries.composition or self.composition or {}

    @property
    def measured(self) -> list[str]:
        return [name for name, spec in self.inputs.items() if spec.constant is None]

    @property
    def has_counter(self) -> bool:
        return "flow" in self.inputs and self.inputs["flow"].kind in COUNTERS

    @property
    def totalled(self) -> int:
        """How many of volume, base volume, mass and net mass, in that order, the run has."""
        return {CRUDE_OIL: 4, FIXED_Z: 2}.get(self.fluid, 3) if "flow" in self.inputs else 0

    @property
    def basis(self) -> str:
        """What a base volume means."""
        kPa = (
            self.atmosphere_MPa if self.fluid == CRUDE_OIL else self.base_pressure_abs_MPa
        ) * 1000
        return f"{self.fluid}, base {self.base_temperature_C:g} °C and {kPa:g} kPa(a)"

    def can_enter(self, name: str) -> bool:
        """Entries replace an oil run's constants, never its transmitters."""
        if self.fluid != CRUDE_OIL:
            return False
        if name in IMPURITIES:
            return name not in self.measured
        return not {"density", "density_temperature"} & set(self.measured)

    def with_entries_of(self, old: "RunSpec") -> "RunSpec":
        """Carry entries into a new configuration, but for those whose setting it has changed."""

        def survives(name: str) -> bool:
            group = [name] if name in IMPURITIES else ["density", "density_temperature"]
            same = all(self.inputs.get(member) == old.inputs.get(member) for member in group)
            same &= name in IMPURITIES or self.hydrometer == old.hydrometer
            return same and self.can_enter(name)

        values = {name: value for name, value in old.entries.values.items() if survives(name)}
        composition = old.entries.composition if self.composition == old.composition else None
        return replace(self, entries=Entries(values, composition, old.entries.batch))
