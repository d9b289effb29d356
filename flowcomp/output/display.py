"""The units in which people are shown figures. What is stored and published never changes."""

import re
from dataclasses import dataclass, replace
from fractions import Fraction
from typing import NamedTuple

from flowcomp.metering.fluids import FLUIDS
from flowcomp.metering.ledger.totals import Totals
from flowcomp.metering.periods.record import Period
from flowcomp.metering.results import BY_NAME, INDICATED, reverse
from flowcomp.metrology.arrays import Values
from flowcomp.metrology.shown_units import CHOICES
from flowcomp.metrology.units import API_GRAVITY, WATER_60_F_KG_M3, Unit, parse_unit


class Shown(NamedTuple):
    text: str
    unit: Unit


@dataclass(frozen=True)
class Display:
    """For one run. `shown` has an entry for each working unit that is shown as another."""

    shown: dict[str, Shown]

    @classmethod
    def of(cls, chosen: dict[str, str], is_liquid: bool) -> "Display":
        units = {key: choices[0] for key, choices in CHOICES.items()} | chosen
        volume, density = (
            units[key if is_liquid else f"gas_{key}"] for key in ("volume", "density")
        )
        texts = {
            "kg": units["mass"],
            "kg/h": f"{units['mass']}/h",
            "m3": volume,
            "m3/h": f"{volume}/h",
            "degC": units["temperature"],
            "MPa(g)": f"{units['pressure']}(g)",
            "MPa(a)": f"{units['pressure']}(a)",
            "kg/m3": density,
            "MJ": units["energy"],
            "MJ/h": f"{units['energy']}/h",
            "MJ/m3": {"kWh": "kWh/m3", "MWh": "kWh/m3", "MMBtu": "Btu/ft3"}.get(
                units["energy"], "MJ/m3"
            ),
        }
        return cls(
            {own: Shown(text, parse_unit(text)) for own, text in texts.items() if text != own}
        )

    @classmethod
    def for_period(cls, chosen: dict[str, str], period: Period) -> "Display":
        fluid = FLUIDS.get(period.terms.fluid if period.terms else period.basis.partition(",")[0])
        return cls.of(chosen, bool(fluid and fluid.is_liquid))

    def in_words(self, text: str) -> str:
        """With each temperature, as in a base's name, in °F too if that is shown."""

        def both(match: re.Match[str]) -> str:
            return f"{float(match[1]) * 1.8 + 32:.4g} °F ({match[0]})"

        return re.sub(r"(-?[\d.]+) °C", both, text) if self.unit("degC") == "degF" else text

    def unit(self, working_unit: str) -> str:
        return self.shown[working_unit].text if working_unit in self.shown else working_unit

    def value(self, value: Values, working_unit: str) -> Values:
        shown = self.shown.get(working_unit)
        return shown.unit.from_working(value) if shown else value

    def label(self, name: str) -> str:
        return f"{BY_NAME[name].label}, {self.unit(BY_NAME[name].unit)}"

    def column(self, name: str, working_unit: str) -> str:
        """`mass_kg` becomes `mass_t`."""
        if working_unit not in self.shown:
            return name
        suffix = {"degC": "C", "kg/m3": "kg_m3"}.get(working_unit, working_unit.split("(")[0])
        text = self.unit(working_unit).split("(")[0].replace("/", "_").replace(" ", "_")
        return name.removesuffix(suffix) + text.lstrip("°")

    def totals(self, exact: Totals, own: str = "") -> Totals:
        """`own` is the total that the meter measures."""
        found = dict(exact)
        for name, total in exact.items():
            result = BY_NAME.get(own if name in (INDICATED, reverse(INDICATED)) else name)
            if result and result.unit in self.shown:
                found[name] = round(total / Fraction(str(self.shown[result.unit].unit.scale)))
        return found

    def period(self, period: Period) -> Period:
        """With its totals as shown. Its means and its counter's readings are left as they are."""
        own = period.terms.meter.quantity if period.terms else ""
        opening, closing = (self.totals(side, own) for side in (period.opening, period.closing))
        return replace(period, opening=opening, closing=closing)

    def conversions(self) -> list[str]:
        """What a reader needs to multiply a volume by a density."""
        found = [
            f"1 {shown.text} = {shown.unit.scale:.12g} {own}"
            for own, shown in self.shown.items()
            if own in ("kg", "m3", "kg/m3", "MJ") and shown.unit != API_GRAVITY
        ]
        if self.unit("kg/m3") == "°API":
            found.append(f"kg/m3 = {WATER_60_F_KG_M3} × 141.5 / (°API + 131.5)")
        return found

    def for_the_page(self) -> dict[str, dict[str, object]]:
        """A value is shown as (value − offset) / scale, or else as over / value − offset."""
        found: dict[str, dict[str, object]] = {}
        for own, (text, unit) in self.shown.items():
            found[own] = {"unit": text, "scale": unit.scale, "offset": unit.offset}
            if unit == API_GRAVITY:
                found[own] = {"unit": text, "over": unit.to_working(0.0) * 131.5, "offset": 131.5}
        return found
